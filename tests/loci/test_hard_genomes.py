"""Very strong signals, long LD, near neighbours, distinct variants and contradictory signs."""

import numpy as np
import pytest

from cohim_xr import simulate
from cohim_xr.records.warnings import WarningKind
from tests.loci.genomes import genome, with_signal
from tests.loci.test_error_rates import TWO, read
from tests.real_studies import COHORTS

pytestmark = pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")


def simulated(n_genomes, length_mb=300, **design):
    for seed in range(n_genomes):
        truth = simulate.continuous(length_mb=length_mb, seed=seed, **design)
        yield truth, truth[["z"]].cohim.find_loci()


def leads(result, **options):
    return result.cohim.select(**options).cohim.loci().index.to_numpy()


def assert_level_holds(is_true, least_rows):
    expected = 0.05 * len(is_true)
    assert len(is_true) >= least_rows
    assert len(is_true) - sum(is_true) <= expected + 2 * expected**0.5


@pytest.mark.parametrize("design", [{"n_strong": 25}, {"n_long_ld": 3}, {"rare_variants": True}])
def test_the_level_holds_with_a_row_for_each_signal(design):
    is_true, n_rows, n_signals = [], 0, 0
    for truth, result in simulated(6, 1000, n_shared=150, n_specific=300, **design):
        found = truth.isel(snp=leads(result))
        is_true += found.replicable.values.tolist()
        loci = result.cohim.loci()
        variants = found.shared_variant.values[(found.shared_variant.values >= 0) & ~loci.long_ld]
        n_rows, n_signals = n_rows + variants.size, n_signals + np.unique(variants).size
    assert_level_holds(is_true, least_rows=250)
    assert n_rows <= 1.15 * n_signals


def test_long_blocks_are_flagged_and_the_rest_is_not():
    ((truth, result),) = simulated(1, n_shared=80, n_specific=120, n_long_ld=3)
    loci = result.cohim.loci()
    n_causal = (abs(truth.causal_effect) >= 10).any("study").groupby(truth.chrom).sum()
    in_block = loci.chrom.astype(str).isin(n_causal.chrom.values[n_causal >= 7].astype(str))
    assert loci.chrom[loci.long_ld].nunique() == 3
    assert loci.long_ld.sum() <= 3 * 3  # Each block has seven variants.
    assert not loci.long_ld[~in_block].any()
    # The other loci's q-values are those that they would have without the blocks.
    others = np.sort(result.lfdr.values[~result.long_ld.values])
    assert others[: (~loci.long_ld).sum()].mean() <= 0.05


def test_most_clear_variants_of_a_dense_trait_lead_a_row():
    ((truth, result),) = simulated(1, n_shared=1200, n_specific=0, strength=4)
    clear = np.flatnonzero((np.minimum(abs(truth.causal_effect), abs(truth.z)) > 5.5).all("study"))
    led = truth.shared_variant.values[leads(result)]
    assert clear.size > 50
    assert np.isin(truth.shared_variant.values[clear], led).mean() > 0.85


@pytest.mark.parametrize("noise_correlation", [0, 0.4])
def test_distinct_variants_in_ld_are_loci_but_not_one_variant(noise_correlation):
    design = {"n_shared": 0, "n_distinct": 150, "noise_correlation": noise_correlation}
    results = [result for _, result in simulated(3, strength=7, **design)]
    assert sum(leads(result).size for result in results) >= 20
    assert sum(leads(result, same_variant=True).size for result in results) <= 1


@pytest.mark.parametrize("n_studies", [2, 3])
def test_one_variant_keeps_its_level_beside_distinct_ones(n_studies):
    is_true, n_before = [], 0
    design = {"n_shared": 150, "n_specific": 300, "n_distinct": 100}
    for truth, result in simulated(2, 1000, n_studies=n_studies, **design):
        n_before += (truth.shared_variant.values[leads(result, at_least=2)] >= 0).sum()
        found = leads(result, at_least=2, same_variant=True)
        is_true += (truth.shared_variant.values[found] >= 0).tolist()
    assert_level_holds(is_true, least_rows=n_before / 2)


@pytest.mark.parametrize("size", [7, 15, 60])
def test_signals_of_any_size_are_one_variant_only_if_their_tops_coincide(size):
    ds, lead = with_signal(genome(0, TWO)[0], 10, [size, size], decay=0.95)
    apart = ds.copy(deep=True)
    apart.mlog10p.values[1, 1000:1100] = np.roll(ds.mlog10p.values[1, 1000:1100], 10)
    for studies, is_one in ((ds, True), (apart, False)):
        loci = studies.cohim.find_loci().cohim.loci()
        (pp_same,) = loci.pp_same_variant[abs(loci.index - lead) <= 10]
        assert pp_same > 0.9 if is_one else pp_same < 0.1


def test_a_lone_shared_locus_is_not_called_distinct_for_want_of_others():
    ds, lead = with_signal(genome(0, {"10": 0.01, "01": 0.01})[0], 10, [10, 10])
    assert ds.cohim.find_loci().cohim.loci().pp_same_variant[lead] > 0.9


def contradictions(result):
    return WarningKind.contradictory_signs.messages(result.cohim.summary()["warnings"])


def test_a_locus_whose_snps_disagree_has_no_direction():
    ds, lead = with_signal(genome(0, TWO)[0], 10, [8, 8], decay=0.95)
    assert not contradictions(ds.cohim.find_loci(direction="same"))
    ds.sign.values[1, [lead - 2, lead - 1, lead + 1, lead + 2, lead + 3]] *= -1
    result = ds.cohim.find_loci()
    same = result.cohim.select(direction="same")
    assert result.cohim.loci().direction[lead] == "??"
    assert lead not in same.cohim.loci().index
    assert all("At 1 locus" in message for (message,) in map(contradictions, (result, same)))
    assert "contradict each other" in same.cohim.explain(f"1:{int(ds.pos[lead])}").reason


def test_the_weak_cohorts_disagree_in_sign_within_their_loci(shared_data, tmp_path):
    result = read(shared_data, COHORTS[1:], tmp_path).cohim.find_loci(q=0.1)
    assert result.cohim.loci().set_index("chrom").direction.to_dict() == {"1": "??", "6": "??"}
    assert contradictions(result)
    assert result.cohim.select(direction="same").cohim.loci().empty


def test_explain_names_the_stronger_signal_that_could_give_a_z():
    ds, lead = with_signal(genome(0, TWO)[0], 10, [0, 8], decay=0.8)
    # The first study has a giant in the next region, whose foothills reach the second's signal.
    foothills = 45 * 0.97 ** abs(np.arange(1000, 1200) - 1130)
    ds.mlog10p.values[0, 1000:1200] = foothills**2 / (2 * np.log(10))
    explanation = ds.cohim.find_loci().cohim.explain(f"1:{int(ds.pos[lead])}")
    assert not explanation.reported
    assert "LD with its stronger signal" in explanation.reason


def test_z_tells_apart_the_snps_whose_p_is_zero():
    truth = simulate.continuous(length_mb=200, n_shared=20, strength=80)
    assert (truth.pvalue == 0).sum() > 100
    with_p, z_alone = (truth[names].cohim.find_loci() for names in (["pvalue", "z"], ["z"]))
    assert leads(with_p).tolist() == leads(z_alone).tolist()


def test_a_study_whose_top_lies_in_the_next_segment_has_a_distinct_variant():
    ds, first = with_signal(genome(0, TWO)[0], 10, [25, 0], decay=0.985)
    ds.mlog10p.values[1, 1000:1100] = np.roll(ds.mlog10p.values[0, 1000:1100], 30)
    loci = ds.cohim.find_loci().cohim.loci()
    here = loci[abs(loci.index - first) < 50]
    assert len(here) > 0
    assert (here.pp_same_variant < 0.1).all()
