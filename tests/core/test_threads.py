"""Mapping over threads, and that the loci do not depend on how many there are."""

import time

import dask
import pandas as pd
import pytest

from cohim_xr import simulate
from cohim_xr.execution.threads import map_on_threads


@pytest.mark.parametrize("n_threads", [1, 2, 64])
def test_results_keep_their_order_and_few_items_are_taken_ahead(n_threads):
    taken = []

    def items():
        for item in range(20):
            taken.append(item)
            yield item

    def slow_if_even(item):
        time.sleep(0.002 * (item % 2 == 0))
        return item

    results = [(x, len(taken)) for x in map_on_threads(slow_if_even, items(), lambda: n_threads)]
    assert [item for item, _ in results] == list(range(20))
    assert max(n_taken - item for item, n_taken in results) == {1: 1, 2: 3, 64: 5}[n_threads]


def test_an_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(map_on_threads(lambda x: 1 / x, [2, 1, 0, 1], lambda: 2))


@pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")
def test_the_loci_are_the_same_to_the_bit_on_any_number_of_threads():
    ds = simulate.linked(n_snps=40_000, n_studies=3, shared=0.1).load()
    tables = []
    for n_threads in (1, 4):
        with dask.config.set(num_workers=n_threads):
            tables.append(ds.cohim.find_loci().cohim.loci())
    assert len(tables[0]) > 5
    pd.testing.assert_frame_equal(*tables, check_exact=True)
