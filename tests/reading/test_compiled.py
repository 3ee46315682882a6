"""The compiled loops against what Python, NumPy and Arrow do slowly."""

import re
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cohim_xr.reading.arrow_strings import hash_strings, padded, take_strings
from cohim_xr.reading.columns.cells import MISSING
from cohim_xr.reading.parse.decimals import plain_decimals
from cohim_xr.reading.parse.delimited_fast import split_plain
from cohim_xr.reading.parse.dialect import Dialect
from cohim_xr.reading.parse.encoding import LineBatch
from cohim_xr.reading.sort.argsort import sort_order
from cohim_xr.storage.strings import sized_text


def split(text, separator, n_fields, numeric=()):
    dialect = Dialect([], 1, separator, n_fields, False, [])
    batch = LineBatch.of(text.encode(), 2, text.count("\n"))
    columns = split_plain(batch, dialect, range(n_fields), dict.fromkeys(numeric, False))
    return columns and [column.to_pylist() for column in columns.values()]


@settings(max_examples=150)
@given(
    st.lists(st.lists(st.sampled_from([*MISSING[::9], "", "a", "#", "1" * 17]), max_size=3)),
    st.sampled_from(["\t", " ", " \t "]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_fields_are_those_of_str_split(rows, gap, end):
    lines = [gap.join(row) for row in [["x", "y"], *rows]]
    fields = [line.split("\t" if gap == "\t" else None) for line in lines]
    got = split("".join(line + end for line in lines), gap[0], 2)
    if any(len(own) != 2 or own[0].startswith("#") for own in fields):
        assert got is None
    else:
        columns = zip(*fields, strict=True)
        assert got == [[None if cell in MISSING else cell for cell in own] for own in columns]


def test_every_spelling_of_missing_is_seen():
    for word in MISSING:
        assert split(f"1\t{word}\n2\t12345\n", "\t", 2)[1] == [None, "12345"]


def test_numbers_equal_pythons_to_the_bit_or_stay_text():
    rng = np.random.default_rng(0)
    values = rng.normal(size=1500) * 10.0 ** rng.integers(-25, 25, 1500)
    texts = [f"{value:.{rng.integers(18)}{rng.choice(list('efgE'))}}" for value in values]
    texts += ["".join(rng.choice(list("0011599..e-+"), rng.integers(1, 9))) for _ in range(1500)]
    texts += ["9007199254740993", "18446744073709551617", "1e18446744073709551617", "1:5", "1/2"]
    n_read = 0
    for text in texts:
        [[got]] = split(f"{text}\n", "\t", 1, numeric=[0])
        if isinstance(got, float):
            assert got.hex() == float(text).hex()
            n_read += 1
        else:
            assert got == text or text in MISSING
    assert n_read > 1000


@pytest.mark.parametrize("digits_only", [False, True])
def test_a_number_owes_nothing_to_its_neighbours_or_its_place(digits_only):
    rng = np.random.default_rng(2)
    symbols = list("0000123456789" * 2 + "..--e+")
    n_read = 0
    for _ in range(300):  # Short sources, since the first numbers of each are read from a copy.
        texts = ["".join(rng.choice(symbols, rng.integers(rng.choice([8, 36])))) for _ in range(12)]
        source = padded(np.frombuffer(rng.choice(list("\t.7e")).join(texts).encode(), np.uint8))
        marks = np.cumsum([-1, *(len(text) + 1 for text in texts)], dtype=np.int32)
        values, n_left = plain_decimals(source, marks[:-1], marks[1:], digits_only=digits_only)
        assert n_left == np.isnan(values).sum()
        for text, value in zip(texts, values.tolist(), strict=True):
            if np.isnan(value):
                assert not re.fullmatch(r"-?\d{1,15}", text)
                assert digits_only or not re.fullmatch(r"-?\d{1,7}\.\d{0,8}(e-\d)?", text)
            else:
                assert value.hex() == float(text).hex()
                assert not digits_only or text.removeprefix("-").isdigit()
                n_read += 1
    assert n_read > 500


def test_long_numbers_among_missing_ones_equal_pythons_to_the_bit():
    rng = np.random.default_rng(1)
    values = rng.normal(size=20_000) * 10.0 ** rng.integers(-8, 4, 20_000)
    # Halfway between two floats, rounding is decided by the last of many digits.
    halves = (Decimal(x) / 2 + Decimal(np.nextafter(x, 1e9)) / 2 for x in values[:5000].tolist())
    texts = [*map(repr, values.tolist()), *(f"{x:.18g}" for x in halves), "1e-200", "NA", "0.5"]
    [got] = split("".join(f"{text}\n" for text in texts), "\t", 1, numeric=[0])
    assert got == [None if text == "NA" else float(text) for text in texts]


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 2**62))), st.integers(0, 62))
def test_the_sort_is_the_stable_one(pairs, shift):
    first, second = np.array(pairs, np.int64).reshape(-1, 2).T
    second >>= shift
    assert sort_order(first, second).tolist() == np.lexsort((second, first)).tolist()


@given(st.lists(st.text(max_size=40), min_size=2), st.randoms())
def test_strings_are_taken_sized_and_hashed_wherever_they_lie(texts, random):
    strings, texts = pa.array(texts)[1:], texts[1:]
    rows = np.array(random.choices(range(len(texts)), k=9))
    taken = take_strings(strings, rows)
    assert taken.to_pylist() == [texts[row] for row in rows]
    assert hash_strings(taken).tolist() == hash_strings(strings)[rows].tolist()
    assert len(set(hash_strings(strings))) == len(set(texts))
    sized = [len(data).to_bytes(4, "little") + data for data in map(str.encode, texts)]
    assert sized_text(strings).data.tobytes() == b"".join(sized)
