"""Whatever the bytes, the reader gives a store that adds up or an error of its own."""

import io
import os

import numpy as np
import pandas as pd
import pytest

from cohim_xr import InputError
from tests.reading.packing import COMPRESSIONS
from tests.reading.studies import as_text, random_studies
from tests.reading.tables import read, tabbed

ROUNDS = int(os.environ.get("COHIM_FUZZ_ROUNDS", "25"))
PLAIN = as_text(random_studies(np.random.default_rng(0), 1, 12)[0])
SEEDS = {
    "tabs": PLAIN.encode(),
    "spaces": PLAIN.replace("\t", "  ").encode(),
    "semicolons": PLAIN.replace("\t", ";").replace(".", ",").encode(),
    "utf-16": PLAIN.encode("utf-16"),
    "ids": b'"ID","ALLELES","TEST","LOG10P"\n"1:5:A:G","A/G",ADD,2\n'
    b'"chr2_7",CT,AGE,1e3\nX:9,,ADD,0\n',
    "wide": b"chr pos ref alt p_a p_b or_a se_a\n1 5 A G 0 1e-400 2 1\n23 6 C T 1 0.5 0.5 0\n",
    "vcf": tabbed("""
        ##fileformat=VCFv4.2
        #CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b
        1 5 x G A . . . ES:SE:LP 1:1:2 -1:1:3
        2 6 y G A . . . LP:ES 4:-1 5
        """).encode(),
    "parquet": pd.read_csv(io.StringIO(PLAIN), sep="\t").to_parquet(compression=None),
    **{name: pack(PLAIN.encode()) for name, pack in COMPRESSIONS.items()},
}
PIECES = [
    *(bytes([code]) for code in b"\t\n\r ,;|\"'#:._-+eE019\0\x1a\xff\xc3"),
    *(b"NA", b"inf", b"nan", b"1e-999", b"1e999", b"9" * 30, b"chr", b"\xef\xbb\xbf", b"\n#", b"P"),
    *("\u00b2".encode(), "\u0663".encode(), "\u2028".encode(), b"e-" + b"9" * 400, b"\tTEST"),
]


def mutated(rng, data):
    for _ in range(rng.integers(1, 5)):
        at, size = int(rng.integers(len(data) + 1)), int(rng.geometric(0.3))
        piece = PIECES[rng.integers(len(PIECES))]
        copied = data[rng.integers(len(data) + 1) :][: 5 * size]
        new = [piece, piece, piece * size, b"", copied, rng.bytes(size)][rng.integers(6)]
        removed = [0, len(new), size, len(data)][rng.choice(4, p=[0.35, 0.3, 0.3, 0.05])]
        data = data[:at] + new + data[at + removed :]
    return data


@pytest.mark.parametrize("name", SEEDS)
def test_mutated_files(write, name):
    rng = np.random.default_rng(list(SEEDS).index(name))
    other = write(as_text(random_studies(np.random.default_rng(0), 2, 12)[1]))
    read(write(SEEDS[name]))
    for _ in range(ROUNDS):
        path = write(data := mutated(rng, SEEDS[name]), "mutated")
        sources = [path, other] if rng.random() < 0.3 else path
        options = [{}, {}, {"order": "file"}, {"join": "id"}, {"keep": "union"}][rng.integers(5)]
        try:
            store = read(sources, **options)
        except InputError:
            continue
        except BaseException as error:
            error.add_note(f"With {options}, the file was {data!r}")
            raise
        assert not (store.ds["mlog10p"] < 0).any()
