"""Nothing depends on blocks, chunks, margins, batches or the memory budget."""

import dask
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from cohim_xr import Parameters
from cohim_xr.blocks import source
from cohim_xr.blocks.e_step import BlockEStep
from cohim_xr.blocks.genome import load_genome
from cohim_xr.stats.hmm.grid import GRID
from cohim_xr.stats.hmm.recursions import CodedSnps, expected_counts, open_edges
from cohim_xr.stats.hmm.stacks import stacked
from tests.core import slow

pytestmark = pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")
seeds = st.integers(0, 2**32 - 1)
stays = st.sampled_from([0.5, 0.99, 0.9999])
# Lengths of the genome and of its blocks.
cuts = st.sampled_from([(40, 1), (100, 3), (700, 50), (5000, 999), (9000, 4000)])


def random_genome(rng, n_studies, n_snps):
    chrom = np.sort(rng.integers(rng.choice([1, 4]), size=n_snps))
    return rng.random((n_studies, n_snps)), chrom, np.unique(chrom, return_index=True)[1]


@given(seeds, st.integers(2, 3), stays, cuts, st.sampled_from([0, 5, 64, 2048]))
def test_counts_from_blocks_equal_those_of_the_whole(seed, n_studies, stay, cut, overlap):
    rng = np.random.default_rng(seed)
    chain = slow.random_chain(
        rng, n_studies, GRID.missing + 1, stay=stay, strength=0.05, jumps=n_studies > 2
    )
    pvalue, chrom, starts = random_genome(rng, n_studies, cut[0])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(source, "BLOCK_SNPS", cut[1])
        genome = load_genome(source.Source.of(pvalue, logarithmic=False, chrom=chrom))
    chains = stacked([chain])
    counts = BlockEStep(genome, overlap)(chains)
    run = CodedSnps(source.code(pvalue, False, GRID), starts)
    whole = expected_counts(run, chains, open_edges(chains))
    assert counts.log_likelihood == pytest.approx(whole.log_likelihood, abs=1e-7)
    assert_allclose(counts.moves, whole.moves, rtol=1e-7, atol=1e-9)
    assert_allclose(counts.weights, whole.weights, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(("stay", "relays"), [(0.5, False), (0.9999, True)])
def test_a_margin_that_is_too_short_is_noticed(block_snps, stay, relays):
    rng = np.random.default_rng(0)
    chain = slow.random_chain(rng, 2, GRID.missing + 1, stay=stay, strength=0.05)
    block_snps(3000)
    genome = load_genome(source.Source.of(rng.random((2, 9000)), logarithmic=False))
    e_step = BlockEStep(genome, overlap=2048)
    e_step(stacked([chain]))
    assert e_step.relays == relays


@given(seeds, st.integers(2, 3), stays, cuts)
def test_rlis_from_any_blocks_equals_plain_forward_backward(seed, n_studies, stay, cut):
    rng = np.random.default_rng(seed)
    chain = slow.random_chain(rng, n_studies, 2, stay=stay, jumps=n_studies > 2)
    pvalue, chrom, starts = random_genome(rng, n_studies, cut[0])
    weak = Parameters(transition=chain.transition, densities=[lambda p: 1.1 - 0.2 * p] * n_studies)
    ds = xr.Dataset({"pvalue": (("study", "snp"), pvalue)}, {"chrom": ("snp", chrom)})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(source, "BLOCK_SNPS", cut[1])
        result = ds.cohim.fit(parameters=weak, guard="off")
    chain = chain.of_matrix(
        chain.members, chain.transition, chain.stationary, result["density"].values[0]
    )
    density = slow.emissions(chain, source.code(pvalue, False, GRID))
    _, gamma, _ = slow.forward_backward(chain.transition, chain.stationary, density, set(starts))
    assert_allclose(result["rlis"], gamma[:, :-1].sum(axis=1), atol=1e-8)


@pytest.mark.parametrize("model", ["pairwise", "joint"])
def test_a_fit_in_many_blocks_agrees_with_one_block(three, block_snps, model):
    whole = three.cohim.fit(model=model, tol=1e-13)
    block_snps(700)
    cut = three.cohim.fit(model=model, tol=1e-13)
    assert cut["rlis"].data.npartitions == 9
    assert_allclose(
        cut["log_likelihood"].max("iteration"), whole["log_likelihood"].max("iteration")
    )
    assert_array_equal(cut["reject"], whole["reject"])


@pytest.mark.parametrize(
    ("chunks", "options", "settings"),
    [
        ({"snp": 7, "study": 1}, {}, {}),
        ({"snp": (1, 1, 500, 1, 1497)}, {}, {"scheduler": "synchronous"}),
        ({}, {}, {"num_workers": 1}),
        ({}, {"memory": 0}, {}),
        ({}, {"memory": "3kB"}, {"num_workers": 5}),
    ],
)
def test_chunks_threads_and_spilling_change_no_bit(two, block_snps, chunks, options, settings):
    block_snps(50)
    ds = two.isel(snp=slice(2000))
    expected = ds.cohim.fit(max_iter=6).compute()
    with dask.config.set(settings):
        result = ds.transpose("snp", "study").chunk(chunks).cohim.fit(max_iter=6, **options)
        xr.testing.assert_identical(result.compute(), expected)


def test_spilling_leaves_nothing_behind(two, tmp_path):
    two.cohim.fit(memory=0, scratch=tmp_path / "scratch")
    assert list((tmp_path / "scratch").iterdir()) == []


def test_fit_reads_its_input_once_and_computes_no_result_until_asked(three, block_snps):
    block_snps(2000)
    reads, tasks = [], []

    def read(chunk):
        reads.append(chunk.shape)
        return chunk

    ds = three[["pvalue"]].chunk(snp=2000)
    ds["pvalue"].data = ds["pvalue"].data.map_blocks(read, meta=np.empty((0, 0)))
    with Callback(pretask=lambda key, *_: tasks.append(str(key))):
        result = ds.cohim.fit()
        assert len(reads) == 3
        for name in ("rlis", "pair_rlis", "evalue", "reject_hmm", "reject"):
            assert result[name].chunks is not None
        assert not any("verdict" in task for task in tasks)
        result["reject"][:10].compute()
    assert len(reads) == 4
    assert sum("verdict" in task for task in tasks) == 1
