import subprocess
import sys
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from drawn_fits import drawn_fit
from hypothesis import given
from hypothesis import strategies as st
from studies import study

from bdprem_stan import BdpremError, fit_bdprem, fit_prem, load_fit

pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")
FORMATS = Path(__file__).parents[1] / "formats"
TINY = {"engine": "stanli", "chains": 2, "draws": 10, "seed": 1}


@pytest.fixture(scope="module")
def fit():
    data = study(subjects=4, visits=3).assign(surname="Confidential")
    data["arm"] = pd.Categorical.from_codes(data["arm"], ["zéro", "a/b"])
    formula = "y ~ arm + scale(x) + (1 + t | id)"
    return fit_bdprem(data, formula, reporting="~ (1 | id)", thin_effects=3, **TINY)


@pytest.fixture
def saved(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_a_fit_reloads_equal_in_a_new_process(fit, saved, tmp_path):
    again = tmp_path / "again.nc"
    script = "import sys, bdprem_stan; bdprem_stan.load_fit(sys.argv[1]).save(sys.argv[2])"
    subprocess.run([sys.executable, "-c", script, saved, again], check=True)
    loaded = load_fit(again)
    assert loaded == fit
    pd.testing.assert_frame_equal(loaded.true_counts(), fit.true_counts())
    assert list(loaded.model.design.frame) == list(fit.model.design.frame)
    assert not {"surname", "z", "days"} & set(loaded.model.design.frame)


def test_a_fit_without_effects_or_rate_reloads(tmp_path):
    fit = fit_prem(study(subjects=3), "y ~ t", **TINY)
    fit.save(tmp_path / "a folder" / "fit.nc")
    assert load_fit(tmp_path / "a folder" / "fit.nc") == fit


def test_arviz_opens_the_file(fit, saved):
    found = az.from_netcdf(saved)["posterior"]["alpha"].sel(alpha_term="arm[a/b]")
    assert found.mean().item() == pytest.approx(fit.summary().loc["alpha[arm[a/b]]", "mean"])


def test_format_1_opens_whole():
    fit = load_fit(FORMATS / "fit-1.nc")
    with h5py.File(FORMATS / "fit-1.nc") as file:
        assert fit.summary()["mean"].iloc[:3].tolist() == pytest.approx(
            file["posterior/alpha"][()].mean(axis=(0, 1))
        )
        assert np.array_equal(fit.true_counts()["reported"], file["observed_data/y"])
    assert fit.model.design.digest == fit.provenance["data_sha256"]
    assert fit.model.prior.table().loc["D_epsilon", "source"] == "default"
    assert fit.predict(pd.DataFrame({"arm": ["a/b"], "x": [0.0], "t": [0.0]}))["mean"].item() > 0


def test_a_failed_save_leaves_the_old_file(fit, saved, monkeypatch):
    def fill_the_disk(tree, file, **options):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(xr.DataTree, "to_netcdf", fill_the_disk)
    with pytest.raises(BdpremError, match="No space left"):
        fit.save(saved)
    assert list(saved.parent.iterdir()) == [saved]
    assert load_fit(saved) == fit


def test_missing_foreign_newer_and_damaged_files_are_told_apart(saved, tmp_path):
    def refusal(path):
        with pytest.raises(BdpremError) as caught:
            load_fit(path)
        return str(caught.value)

    other = tmp_path / "other.nc"
    assert "Could not open" in refusal(other)
    other.write_text("y,t\n1,2\n")
    assert "is not a fit" in refusal(other)
    xr.Dataset({"a": ("b", [1])}).to_netcdf(other, engine="h5netcdf")
    assert "is not a fit" in refusal(other)
    other.write_bytes(saved.read_bytes()[:5000])
    assert "is damaged" in refusal(other)
    with h5py.File(saved, "r+") as file:
        file["posterior/alpha"][0, 0, 0] += 1
    assert "is damaged" in refusal(saved)
    with h5py.File(saved, "r+") as file:
        file["bdprem"].attrs["format_version"] = 99
    assert "newer bdprem-stan" in refusal(saved)


@given(st.floats(0, 1, exclude_max=True), st.integers(1, 255))
def test_a_changed_byte_gives_the_same_fit_or_an_error(fit, saved, place, change):
    content = bytearray(saved.read_bytes())
    content[int(place * len(content))] ^= change
    saved.with_name("changed.nc").write_bytes(content)
    try:
        loaded = load_fit(saved.with_name("changed.nc"))
    except BdpremError:
        return
    assert loaded == fit


@pytest.mark.parametrize(
    ("names", "arrays"),
    [
        (["ward/bed", "ward_bed"], {"beta|ward_bed_", "beta|ward_bed"}),
        (["site", "site_term"], {"beta|site", "beta|site_term_"}),
        (["é" * 150, "a\tb"], {"beta|" + "é" * 100, "beta|a_b"}),
    ],
    ids=["slash", "clash", "long"],
)
def test_factors_whose_names_netcdf_cannot_take_are_saved(names, arrays, tmp_path):
    data = study(subjects=12, visits=2)
    data[names[0]], data[names[1]] = data["id"] % 3, (data["id"] % 4).map("w\0{}".format)
    formula = "y ~ t + (1 | id) + (1 + t | `{}`) + (1 | `{}`)".format(*names)
    fit = drawn_fit(data, formula, draws=10)
    fit.save(tmp_path / "fit.nc")
    assert load_fit(tmp_path / "fit.nc") == fit
    assert {name for name in fit.idata["posterior"] if name.startswith("beta|")} == arrays


def test_a_band_or_a_missing_report_is_no_observed_count():
    data = pd.DataFrame({"low": [0, 0, 0, 3, 5], "high": [0, np.inf, 2, 3, np.inf]})
    found = drawn_fit(data, "interval(low, high) ~ 1", draws=10).idata
    np.testing.assert_array_equal(found["observed_data"]["y"], [0, np.nan, np.nan, 3, np.nan])
    np.testing.assert_array_equal(found["constant_data"]["y_lower"], data["low"])
    np.testing.assert_array_equal(found["constant_data"]["y_upper"], data["high"])
