import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from cohim_xr import add_to_library, open_library
from cohim_xr.cli.simulate import simulate
from cohim_xr.simulate import linked, paper, phenome


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--studies 3 --strength 4", lambda **size: linked(n_studies=3, strength=4, **size)),
        ("--design five_studies_2", lambda **size: paper("five_studies_2", **size)),
    ],
)
def test_the_files_hold_what_the_library_simulates(tmp_path, options, expected):
    run = CliRunner().invoke(simulate, ["--out", tmp_path, "--snps", "900", *options.split()])
    written = [pd.read_csv(path, sep="\t").p_value for path in run.stdout.splitlines()]
    np.testing.assert_allclose(written, expected(n_snps=900, n_chroms=4).pvalue)


def test_an_option_that_the_design_would_ignore_is_refused(tmp_path):
    run = CliRunner().invoke(simulate, ["--out", tmp_path, "--design=diabetes", "--studies=3"])
    assert run.exit_code == 2
    assert "--studies goes with --design ld" in run.output


@pytest.mark.parametrize(
    ("design", "option"),
    [
        ("phenome", "--studies"),
        ("phenome", "--strength"),
        ("phenome", "--opposite"),
        ("ld", "--traits"),
        ("diabetes", "--traits"),
    ],
)
def test_a_phenome_and_other_designs_refuse_each_others_options(tmp_path, design, option):
    value = "0.5" if option == "--opposite" else "3"
    run = CliRunner().invoke(simulate, ["--out", tmp_path, "--design", design, option, value])
    assert run.exit_code == 2
    assert f"{option} goes with --design" in run.output
    assert not list(tmp_path.iterdir())


def write_phenome(folder, *options):
    size = ["--design=phenome", "--traits=3", "--snps=8000"]
    return CliRunner().invoke(simulate, ["--out", folder, *size, *options])


@pytest.mark.filterwarnings("error::cohim_xr.CohimWarning")
def test_the_manifest_of_a_phenome_makes_a_library_of_its_traits(tmp_path):
    query, manifest = write_phenome(tmp_path).stdout.splitlines()
    ds = phenome(n_traits=3, n_snps=8000)
    np.testing.assert_allclose(pd.read_csv(query, sep="\t").beta, ds.beta[0])
    add_to_library(tmp_path / "library", manifest)
    library, traits = open_library(tmp_path / "library"), ds.drop_sel(study="query")
    for name in ("study", "category", "description", "effect_allele", "other_allele"):
        assert library[name].values.tolist() == traits[name].values.tolist()
    np.testing.assert_allclose(library.se, traits.se, rtol=0.004)


def test_a_manifest_is_replaced_only_when_asked(tmp_path):
    manifest = tmp_path / "manifest.tsv"
    manifest.write_text("mine")
    assert "manifest.tsv exists" in str(write_phenome(tmp_path).exception)
    assert list(tmp_path.iterdir()) == [manifest]
    assert manifest.read_text() == "mine"
    assert write_phenome(tmp_path, "--overwrite").exit_code == 0
    assert list(pd.read_csv(manifest, sep="\t")) == ["name", "path", "category", "description"]
