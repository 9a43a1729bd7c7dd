"""The report's checks of simulated studies: means by arm and visit, and the doubted effects."""

import numpy as np
import pandas as pd
import pytest
from made_fits import made_fit, trial
from written_page import Page, assert_shows

import bdprem_stan as bd

pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")
QUICK = {"chains": 2, "draws": 150, "warmup": 100, "cores": 1, "seed": 1, "progress": False}


def written(fits, folder, **options):
    return Page(bd.write_report(fits, folder / "report.html", **options))


def test_observed_means_stand_beside_fitted_ones_by_visit_and_arm(tmp_path):
    data = trial().drop(index=4)
    fit = made_fit(data, "y ~ arm * wave + (1 | id)", family="prem", spread=0)
    page = written(fit, tmp_path)
    table, fitted = page.table("Observed and fitted"), fit.predict(data, subject="known")["mean"]
    assert len(table) == 9
    for (wave, arm), rows in data.groupby(["wave", "arm"]):
        size, seen, expected = table[f"{wave}: {arm}"]
        assert_shows([size, seen], [len(rows), rows["y"].mean()])
        assert_shows(expected.split()[0], fitted[rows.index].mean(), error=0.15)
    assert "arm = c" in page.picture("The same means")


def test_a_shrunken_effect_heads_the_page_and_shows_in_the_means(tmp_path):
    rng = np.random.default_rng(1)
    arm = np.arange(600) % 2
    y = bd.distributions.marginal_sample(5, np.exp(3 * arm - 1), seed=rng)
    bd.fit_bdprem(pd.DataFrame({"arm": arm, "y": y}), "y ~ arm", **QUICK).save(tmp_path / "a.nc")
    page = written(bd.load_fit(tmp_path / "a.nc"), tmp_path)
    assert "effect of arm on the mean may be wrong" in page.sections["Read this first"][:120]
    assert "Do not quote" in page.sections["Main findings"]
    assert page.table("Observed and fitted")["1"][2] in page.bold


@pytest.mark.parametrize("time", ["wave", "C(wave)"])
def test_a_straight_line_through_a_dip_is_an_alarm(time, tmp_path):
    person, wave = np.indices((60, 3)).reshape(2, -1)
    y = np.random.default_rng(1).poisson(np.where(wave == 1, 2, 6))
    data = pd.DataFrame({"id": person, "wave": wave, "y": y})
    page = written(bd.fit_prem(data, f"y ~ {time} + (1 | id)", **QUICK), tmp_path)
    assert ("misses the mean report" in page.text) == (time == "wave")
    if time == "wave":
        assert f"1 (observed {y[wave == 1].mean():.2f}" in page.sections["Read this first"]


def test_the_comparison_names_what_was_left_out(tmp_path):
    data = trial(24).assign(site=lambda d: d.index // 9)
    formulas = {"site": "y ~ (1 | site)", "nested": "y ~ (1 | site/id)"}
    fits = {name: bd.fit_prem(data, formula, **QUICK) for name, formula in formulas.items()}
    text = written(fits, tmp_path).sections["Comparison"]
    assert "One level of site is left out at a time" in text
    assert "standard errors across levels of site" in text
