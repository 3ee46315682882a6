import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cohim_xr.stats.hmm.chain import GREATEST_DENSITY, LEAST_DENSITY, state_bits
from cohim_xr.stats.hmm.joint_flexible import commonest_states, structured
from cohim_xr.stats.hmm.recursions import CodedSnps, expected_counts, open_edges, posterior
from cohim_xr.stats.hmm.stacks import row_of, stacked
from tests.core import slow

N_CODES = 7
seeds = st.integers(0, 2**32 - 1)


def random_run(rng, n_members, n_snps, n_restarts):
    codes = rng.integers(N_CODES, size=(n_members, n_snps), dtype=np.uint16)
    return CodedSnps(codes, np.unique(np.append(0, rng.integers(n_snps, size=n_restarts))))


def counts_of(run, chain):
    chains = stacked([chain])
    return row_of(expected_counts(run, chains, open_edges(chains)), 0)


def assert_equals(reference, chain, run, rng):
    density = slow.emissions(chain, run.codes)
    log_likelihood, gamma, steps = reference(
        chain.transition, chain.stationary, density, set(run.starts.tolist())
    )
    states = rng.random(chain.n_states) < 0.6
    found = posterior(run, chain, open_edges(chain), states)
    assert_allclose(found, gamma[:, states].sum(axis=1), rtol=1e-8, atol=1e-200)
    counts = counts_of(run, chain)
    assert counts.log_likelihood == pytest.approx(log_likelihood, rel=1e-10, abs=1e-10)
    if chain.n_states > 4:
        per_chance = steps / chain.transition
        steps = [
            *steps[np.ix_(chain.free, chain.free)].reshape(-1, chain.n_states),
            chain.stay * per_chance.diagonal(),
            *(chain.leave * (per_chance @ chain.land.T)).T,
            *(chain.land * (chain.leave.T @ per_chance)),
        ]
    assert_allclose(counts.moves, [*steps, gamma[run.starts].sum(axis=0)], rtol=1e-7, atol=1e-9)
    associated = gamma @ state_bits(len(run.codes))
    weights = [np.bincount(*pair, N_CODES) for pair in zip(run.codes, associated.T, strict=True)]
    assert_allclose(counts.weights, weights, rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize(
    ("n_members", "longest", "jumps"), [(2, 6, False), (3, 4, True), (3, 4, False), (4, 3, True)]
)
@given(seeds)
def test_kernels_equal_the_sum_over_all_paths(n_members, longest, jumps, seed):
    rng = np.random.default_rng(seed)
    chain = slow.random_chain(rng, n_members, N_CODES, jumps=jumps)
    run = random_run(rng, n_members, rng.integers(1, longest + 1), rng.integers(2))
    assert_equals(slow.enumerate_paths, chain, run, rng)


@given(
    seeds,
    st.sampled_from([2, 2, 3, 4, 5, 8]),
    st.sampled_from([0.0, 0.9, 0.9999]),
    st.sampled_from([0.02, 3.0]),
)
def test_kernels_equal_plain_forward_backward(seed, n_members, stay, strength):
    rng = np.random.default_rng(seed)
    chain = slow.random_chain(
        rng, n_members, N_CODES, stay=stay, strength=strength, jumps=n_members > 2
    )
    if n_members > 2 and rng.random() < 0.6:
        chain = slow.flexible_chain(rng, chain)
    run = random_run(
        rng, n_members, rng.integers(1, 2500 if n_members < 7 else 200), rng.integers(5)
    )
    assert_equals(slow.forward_backward, chain, run, rng)


@pytest.mark.parametrize(("n_members", "n_snps"), [(2, 8192), (2, 17_003), (3, 4097), (10, 130)])
def test_kernels_hold_across_their_inner_boundaries(n_members, n_snps):
    rng = np.random.default_rng(n_snps)
    chain = slow.random_chain(
        rng, n_members, N_CODES, stay=0.999, strength=0.1, jumps=n_members > 2
    )
    codes = random_run(rng, n_members, n_snps, 0).codes
    starts = np.array([x for x in (0, 1, 64, 1023, 1024, 2048, 8191, 8192) if x < n_snps])
    assert_equals(slow.forward_backward, chain, CodedSnps(codes, starts), rng)


@pytest.mark.parametrize("n_members", [2, 3, 10])
def test_extreme_densities_give_probabilities(n_members):
    rng = np.random.default_rng(0)
    chain = slow.random_chain(rng, n_members, N_CODES, stay=0.999, jumps=n_members > 2)
    chain.densities[:, :4] = GREATEST_DENSITY, GREATEST_DENSITY, LEAST_DENSITY, LEAST_DENSITY
    run = random_run(rng, n_members, 500, 1)
    run.codes[:, 100], run.codes[:, 101] = 0, 2
    both = posterior(run, chain, open_edges(chain), state_bits(n_members).all(axis=1))
    assert ((both >= 0) & (both <= 1)).all()
    assert_allclose(both[100:102], [1, 0], atol=1e-12)
    assert np.isfinite(counts_of(run, chain).log_likelihood)


@pytest.mark.parametrize("n_members", [3, 7, 8, 10])
def test_a_stored_joint_matrix_regains_its_form(n_members):
    rng = np.random.default_rng(n_members)
    simple = slow.random_chain(rng, n_members, N_CODES, stay=0.9, jumps=True)
    assert_allclose(structured(simple, commonest_states(simple)).transition, simple.transition)
    for chain in (simple, slow.flexible_chain(rng, simple)):
        assert_allclose(chain.transition.sum(axis=1), 1)
        assert_allclose(chain.stationary @ chain.transition, chain.stationary)
        stored = chain.of_matrix(chain.members, chain.transition, chain.stationary, chain.densities)
        assert_allclose(structured(stored, chain.free).chances, chain.chances)
    formless = slow.random_chain(rng, n_members, N_CODES)
    assert structured(formless, simple.free).free.size == formless.n_states
