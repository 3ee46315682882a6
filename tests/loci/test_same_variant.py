"""`same_variant` reaches the locus test, is recorded, and is put into words."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cohim_xr import InputError, open_result, simulate
from cohim_xr.cli.answer import answer
from cohim_xr.report.page import render
from cohim_xr.stats.loci.candidates import LocusTest
from tests.loci.genomes import genome, with_signal

pytestmark = pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")


@cache
def planted():
    """Return three studies, and a variant that is surely associated in all."""
    return with_signal(genome(1, {"111": 0.1, "110": 0.05}, n_regions=150)[0], 20, [9, 8, 8])


@cache
def result(kind, same_variant=False):
    options = {"max_iter": 2} if kind == "fit" else {}
    return getattr(planted()[0].cohim, kind)(same_variant=same_variant, **options)


def is_asked(found):
    return found.cohim.summary()["options"]["same_variant"]


@pytest.fixture
def distinct_variants(monkeypatch):
    """Make the test doubt that any locus has one variant."""
    posterior = LocusTest.posterior

    def doubting(test, hypothesis, *others):
        found = posterior(test, replace(hypothesis, same_variant=False), *others)
        return replace(found, lfdr=0.9 + found.lfdr / 10) if hypothesis.same_variant else found

    monkeypatch.setattr(LocusTest, "posterior", doubting)


@pytest.mark.parametrize("kind", ["find_loci", "fit"])
def test_it_is_saved_and_kept_by_select_until_turned_off(kind, tmp_path):
    assert (is_asked(result(kind)), is_asked(result(kind, True))) == (False, True)
    result(kind, True).cohim.save(tmp_path / "result.zarr")
    saved = open_result(tmp_path / "result.zarr")
    loci = saved.cohim.loci()
    assert len(loci) > 0
    assert_allclose(loci.pp_same_variant, 1 - loci.lfdr, atol=1e-12)
    assert is_asked(saved.cohim.select(q=0.01))
    assert is_asked(saved.cohim.select(inflation=1.1))
    for start, wanted in ((saved, False), (result(kind), True)):
        again = start.cohim.select(same_variant=wanted)
        assert is_asked(again) is wanted
        assert_allclose(again.cohim.loci().qvalue, result(kind, wanted).cohim.loci().qvalue)


def test_select_asks_the_stored_test_for_the_whole_hypothesis(monkeypatch):
    found, asked, candidates = result("find_loci"), [], LocusTest.candidates
    monkeypatch.setattr("cohim_xr.api.find_loci.fit_locus_test", None)
    monkeypatch.setattr(
        LocusTest, "candidates", lambda test, x, each: asked.append(x) or candidates(test, x, each)
    )
    found.cohim.select(same_variant=True, at_least=2, where={"B": True}, direction="same")
    last = asked[-1]
    assert (last.same_variant, last.at_least, last.present) == (True, 2, (1,))
    assert last.same_direction


@pytest.mark.parametrize("kind", ["find_loci", "fit"])
def test_options_without_it_mean_false(kind):
    options = json.loads(result(kind).attrs["options"])
    del options["same_variant"]
    older = result(kind).assign_attrs(options=json.dumps(options))
    assert "replicate at q" in answer(older, older.cohim.loci())
    assert is_asked(older.cohim.select()) is False


@pytest.mark.parametrize("hypothesis", [{"at_least": 1}, {"where": {"A": True, "C": False}}])
def test_one_study_has_no_variant_to_share(hypothesis):
    ds = planted()[0]
    for ask in (
        lambda: ds.cohim.find_loci(same_variant=True, **hypothesis),
        lambda: ds.cohim.fit(model="joint", same_variant=True, **hypothesis),
        lambda: result("find_loci", True).cohim.select(**hypothesis),
    ):
        with pytest.raises(InputError, match="needs only one study"):
            ask()
    chances = result("find_loci").cohim.select(**hypothesis).pp_same_variant
    assert chances.size > 0
    assert chances.isnull().all()


def test_it_must_be_a_flag():
    with pytest.raises(InputError, match="same_variant must be True or False"):
        result("find_loci").cohim.select(same_variant="yes")


@pytest.mark.usefixtures("distinct_variants")
def test_discoveries_stay_in_the_loci_even_without_ld_unless_the_guard_is_off():
    plain = simulate.paper("two_studies_1", mean=3).cohim.fit()
    assert not plain.cohim.summary()["guard"]["applied"]
    strict = plain.cohim.select(same_variant=True)
    for name in ("rlis", "evalue", "reject_hmm"):
        assert_array_equal(strict[name], plain[name])
    assert_array_equal(strict.reject, plain.reject & (strict.locus > 0))
    assert strict.reject.sum() < plain.reject.sum()
    assert "one causal variant" in strict.cohim.summary()["guard"]["reason"]
    assert_array_equal(strict.cohim.select(guard="off").reject, plain.reject)


@pytest.mark.parametrize("kind", ["find_loci", "fit"])
def test_the_terminal_and_the_report_state_the_claim(kind):
    for asked in (False, True):
        found = result(kind, asked)
        loci = found.cohim.loci()
        page = render(found, loci)
        for text in (answer(found, loci), page):
            assert ("loci replicate through one causal variant at q" in text) is asked
        assert ("counted as true only if one causal variant" in page) is asked
        assert "trust PP same variant" in page
    assert ("Single SNPs were not tested for it" in page) == (kind == "fit")


def test_the_claim_is_not_made_of_snps_that_are_grouped_by_gap():
    found = result("fit", True)
    text = answer(found, found.cohim.loci(gap=10**9))
    assert "replicate at q" in text
    assert "as tested for one causal variant" in text


@pytest.mark.usefixtures("distinct_variants")
def test_distinct_variants_are_given_as_the_reason():
    found, variant = result("find_loci").cohim.select(same_variant=True), planted()[1]
    reason = found.cohim.explain(variant).reason
    assert reason.startswith("Not reported")
    assert "associated through one causal variant in all 3 studies is 0.10" in reason
    assert "with a chance of 1.00, but probably through distinct variants" in reason
    assert "--no-same-variant" in render(found, None)


def test_a_study_without_the_signal_is_not_blamed_on_distinct_variants():
    ds, variant = with_signal(planted()[0], 50, [9, 8, 0])
    explained = ds.cohim.find_loci(same_variant=True).cohim.explain(variant)
    assert np.isfinite(explained.studies.pp_in).all()
    assert "falls short in C" in explained.reason
    assert "distinct variants" not in explained.reason
