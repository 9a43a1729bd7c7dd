"""An assumed bias under a ceiling, on made-up draws."""

import numpy as np
import pytest
from days import days
from drawn_fits import drawn_fit
from scipy.special import expit

import bdprem_stan as bd


@pytest.fixture(scope="module")
def fit():
    return drawn_fit(days(top=[7, 14, 30]), "y ~ arm", family="prem", out_of="n")


@pytest.mark.parametrize(("at", "top"), [({"n": 30}, 30), ("observed", 17)])
def test_the_bias_moves_the_log_odds_and_the_effect_is_in_days(fit, at, top):
    level, effect = fit.posterior["alpha"].reshape(-1, 2).T
    found = bd.bias_analysis(fit, "arm", bias=0.2, reference_bias=0.5, at=at, scale="difference")
    gap = top * (expit(level + effect - np.log(0.1)) - expit(level - np.log(0.5)))
    assert found.table["median"].item() == pytest.approx(np.median(gap))
    assert found.tipping_points["estimate"].item() == pytest.approx(np.median(np.exp(effect)))
    assert "odds" in repr(found)


def test_no_bias_is_the_contrast_and_the_tipping_point_is_no_effect(fit):
    point = bd.bias_analysis(fit, "arm").tipping_points["estimate"].item()
    medians = bd.bias_analysis(fit, "arm", bias=[1, point]).table["median"].droplevel(0)
    assert medians[1.0] == pytest.approx(bd.contrast(fit, "arm")["median"].item())
    assert medians[point] == pytest.approx(1, abs=1e-4)


def test_ceilings_that_differ_are_refused(fit):
    with pytest.raises(bd.BdpremError, match="ceiling changes with 'n'"):
        bd.bias_analysis(fit, "n")
