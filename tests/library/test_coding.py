import numpy as np
import pytest
import zarr
from scipy import special, stats

from cohim_xr import add_to_library, open_library
from cohim_xr.library import coding
from cohim_xr.schema import two_sided_mlog10p
from cohim_xr.stats.hmm.grid import GRID
from tests.library.traits import assert_values, trait


def round_trip(**values):
    codes = coding.encode({name: np.asarray(own) for name, own in values.items()})
    return {name: coding.decode(name, dict(enumerate(codes))) for name in values}


@pytest.mark.parametrize("test", ["normal", "t", "unrelated"])
def test_values_keep_their_precision_at_any_size(test):
    rng = np.random.default_rng(0)
    z = rng.normal(size=400_000) * rng.choice([0.001, 1, 3, 30, 300], 400_000)
    se = np.exp(rng.uniform(-40, 20, z.size))
    mlog10p = {
        "normal": two_sided_mlog10p(z),
        "t": -np.log10(2 * stats.t.sf(abs(z), 20)),
        "unrelated": two_sided_mlog10p(rng.permutation(z)),
    }[test]
    found = round_trip(mlog10p=mlog10p, sign=np.sign(z).astype(np.int8), beta=z * se, se=se)
    assert_values(found, mlog10p, z * se, se)
    np.testing.assert_array_equal(found["sign"], np.sign(z))
    np.testing.assert_array_equal(np.sign(found["beta"]), np.sign(z))


def test_each_p_stays_in_its_bin_of_the_grid():
    edges = np.concatenate([GRID.edges[1:] * (1 + 1e-12), GRID.edges[1:] * (1 - 1e-12)])
    mlog10p = np.append(np.random.default_rng(0).uniform(0, 10, 10**5) ** 2, edges)
    found = round_trip(mlog10p=mlog10p, sign=np.ones(mlog10p.size, np.int8))["mlog10p"]
    before, after = np.empty((2, mlog10p.size), np.uint16)
    GRID.code(mlog10p, before)
    GRID.code(found, after)
    np.testing.assert_array_equal(after, before)
    assert (abs(found - mlog10p) <= 0.002 * np.fmax(mlog10p, 1)).all()


def test_each_value_may_be_missing_or_extreme_by_itself():
    nan, inf = np.nan, np.inf
    rows = [
        # -log10 p, sign, beta, se
        (0.0, 0, 0.0, 0.5),
        (1e-9, -1, -1e-10, 0.5),
        (3.0, 0, nan, 0.5),
        (3.0, 1, nan, nan),
        (3.0, -1, -0.25, nan),
        (0.2, 0, 0.0, nan),
        (0.2, 1, 0.0, 0.5),
        (inf, 1, 8.0, 0.125),
        (1e6, -1, -1e20, 1e-20),
    ]
    mlog10p, sign, beta, se = np.array(rows).T
    found = round_trip(mlog10p=mlog10p, sign=sign.astype(np.int8), beta=beta, se=se)
    with np.errstate(invalid="ignore"):
        assert_values(found, mlog10p, beta, se)
    np.testing.assert_array_equal(found["sign"], sign)
    assert (found["mlog10p"] == 0).tolist() == (mlog10p == 0).tolist()
    assert (found["beta"] == 0).tolist() == (beta == 0).tolist()
    assert found["mlog10p"][7] == inf
    absent = round_trip(mlog10p=[nan], sign=np.ones(1, np.int8), beta=[1.0], se=[1.0])
    np.testing.assert_array_equal(np.concatenate(list(absent.values())), [nan, 0, nan, nan])


def test_zarr_and_the_manuals_formulas_read_a_trait(tmp_path):
    frame = trait(1, 3000)
    gap = frame.index.isin(range(1000, 2100))
    add_to_library(tmp_path / "lib", {"a": frame[~gap]}, variants=frame)
    (folder,) = (tmp_path / "lib/traits").iterdir()
    codes = zarr.open_array(folder, mode="r")[:].astype(float)
    assert not codes[:, gap].any()
    codes[codes == 0] = np.nan
    z = (codes[0] // 2 - 1) / 512 * np.where(codes[0] % 2, -1, 1)
    se = 2 ** ((codes[1] - 2**18) / 128)
    beta = se * (z + codes[2] // 2 * np.where(codes[2] % 2, 1, -1) / 128)
    found = open_library(tmp_path / "lib").sel(study="a")
    np.testing.assert_allclose(found["mlog10p"], -np.log10(2 * special.ndtr(-abs(z))))
    np.testing.assert_allclose(found["beta"], beta)
    np.testing.assert_allclose(found["se"], se)
