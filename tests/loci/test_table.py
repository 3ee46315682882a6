from itertools import zip_longest

import numpy as np
import pandas as pd
import pytest

import cohim_xr
from cohim_xr import simulate
from cohim_xr.results.grouping import grouping
from cohim_xr.results.loci import loci_table, plain_loci, snps_of_loci
from cohim_xr.results.parts import part_of
from cohim_xr.results.tables import map_discoveries_with_rows
from tests.guard.fitting import fit, select


@pytest.fixture(scope="module")
def result():
    ds = simulate.linked(n_snps=20_000, shared=0.3, opposite=0.5, n_chroms=3)
    return fit(ds, signs=True).compute()


@pytest.mark.parametrize("gap", [500, 20_000, 10**9])
def test_loci_equal_their_definition(result, gap):
    snps, loci = result.cohim.discoveries(), result.cohim.loci(gap=gap)
    groups = snps.groupby(((snps.pos.diff() > gap) | (snps.chrom != snps.chrom.shift())).cumsum())
    spans = groups.pos.agg(["min", "max", "size"])
    np.testing.assert_array_equal(loci[["start", "end", "n_snps"]], spans)
    leads = [group[["p_study1", "p_study2"]].max(axis=1).min() for _, group in groups]
    assert loci[["p_study1", "p_study2"]].max(axis=1).tolist() == leads
    pd.testing.assert_frame_equal(loci[snps.columns], snps.loc[loci.index])


def test_loci_show_the_direction_of_their_lead(result):
    loci = result.cohim.loci(gap=5000)
    marks = np.where(result.z.values[:, loci.index] > 0, "+", "-")
    assert loci.direction.tolist() == ["".join(column) for column in marks.T]
    assert {"++", "+-"} <= set(loci.direction)


def test_the_lead_for_two_of_three_has_the_smallest_second_p_value():
    result = fit(simulate.linked(n_snps=10_000, n_studies=3), model="joint", at_least=2)
    snps, (lead,) = result.cohim.discoveries(), result.cohim.loci(gap=10**9).index
    second = snps[["p_study1", "p_study2", "p_study3"]].median(axis=1)
    assert second[lead] == second.min()


@pytest.mark.parametrize("gap", [None, 20_000])
def test_parts_join_to_the_whole(result, gap):
    snps, rule = result.cohim.discoveries(), grouping(result, gap)
    parts = [rule.part(snps.iloc[first : first + 97]) for first in range(0, len(snps), 97)]
    part = part_of(result)
    blocks = map_discoveries_with_rows(part, len, snps_of_loci(part, rule))
    rows_of_loci = [rows for _, rows in blocks]
    pieces = zip_longest(parts, rows_of_loci, fillvalue=snps.iloc[:0])
    pd.testing.assert_frame_equal(loci_table(part, rule, pieces), plain_loci(part, gap))


def test_a_rolled_result_is_refused(result):
    with pytest.raises(cohim_xr.InputError, match="have moved"):
        result.roll(snp=700).cohim.loci()


def test_without_positions_spans_count_snps(result):
    loci = result.drop_vars(["pos", "chrom"]).cohim.loci(gap=50)
    assert (loci.start.iloc[0], loci.end.iloc[-1]) == tuple(np.flatnonzero(result.reject)[[0, -1]])
    assert (loci.start.values[1:] - loci.end.values[:-1] > 50).all()


def test_no_discovery_gives_the_columns_and_no_row(result):
    empty = select(result, q=1e-300).cohim.loci()
    assert (len(empty), list(empty)) == (0, list(result.cohim.loci()))


def test_a_negative_gap_is_refused(result):
    with pytest.raises(cohim_xr.InputError, match="gap"):
        result.cohim.loci(gap=-1)


@pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")
@pytest.mark.parametrize("guard", ["on", "off"])
def test_only_a_row_with_the_lead_of_one_locus_has_its_figures(result, guard):
    result, cases = select(result, guard=guard).compute(), set()
    tested = result.cohim.loci()
    figures = ["qvalue", *tested.loc[:, "lfdr":]]
    for gap in (500, 200_000, 10**9):
        for _, row in result.cohim.loci(gap=gap).iterrows():
            near = tested[tested.chrom == row.chrom]
            near = near[(near.start <= row.end) & (row.start <= near.end)]
            if near.locus.tolist() == [row.locus] and row.start <= near.pos.iloc[0] <= row.end:
                cases.add("own")
                assert row[figures].tolist() == near[figures].iloc[0].tolist()
            else:
                cases.add("merged" if len(near) > 1 else "part")
                assert row[figures].isna().all()
    assert cases == {"own", "merged", "part"}
