"""The join equals the obvious one, and does not depend on how the files are written or cut."""

from dataclasses import replace

import numpy as np
import pytest

from tests.reading.packing import COMPRESSIONS
from tests.reading.studies import CHROMS, as_text, random_studies, slow_join
from tests.reading.tables import read

SEPARATORS = ("\t", ",", ";", " ", "   ", "|")
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")


def pick(rng, options):
    return list(options)[rng.integers(len(options))]


def shuffled(rng, rows):
    return [rows[index] for index in rng.permutation(len(rows))]


@pytest.mark.parametrize("keep", ["shared", "union"])
@pytest.mark.parametrize("seed", range(4))
def test_the_join_equals_the_obvious_one(write, small_pieces, seed, keep):
    rng = np.random.default_rng(seed)
    studies = random_studies(rng, n_studies=1 + seed, n_variants=400)
    store = read([write(as_text(shuffled(rng, rows))) for rows in studies], keep=keep)
    wanted = slow_join(studies, keep)
    columns = store.chroms, store["pos"], store["effect_allele"], store["other_allele"]
    keys = list(zip(*columns, strict=True))
    assert sorted(keys) == sorted(wanted)
    assert keys == sorted(keys, key=lambda key: (CHROMS.index(key[0]), key[1]))
    p, sign = np.array([wanted[key] for key in keys]).T
    store.assert_p(*p)
    assert store["sign"] == sign.tolist()


@pytest.mark.parametrize("seed", range(12))
def test_how_files_are_written_leaves_the_store_unchanged(write, request, seed):
    rng = np.random.default_rng(seed)
    studies = random_studies(rng)
    options = {"keep": pick(rng, ["shared", "union"]), "join": pick(rng, ["position", "id"])}
    if seed % 3 == 0:
        studies[2] = [replace(row, pos=row.pos + 1) for row in studies[2]]
    clean = read([write(as_text(rows)) for rows in studies], **options)

    def rewritten(rows):
        rows = [row.swapped() if rng.random() < 0.5 else row for row in shuffled(rng, rows)]
        text = as_text(rows, pick(rng, SEPARATORS), pick(rng, ["\n", "\r\n"]))
        return pick(rng, [bytes, *COMPRESSIONS.values()])(text.encode(pick(rng, ENCODINGS)))

    request.getfixturevalue("small_pieces")
    store = read([write(rewritten(rows)) for rows in studies], **options)
    store.assert_same(clean)
    assert [store.dropped(study) for study in range(3)] == list(map(clean.dropped, range(3)))
