import numpy as np
import pandas as pd
import pytest
from reporting_fits import fit_at, quiet_model

from bdprem_stan import BdpremWarning, datasets, fit_bdprem, priors
from bdprem_stan.fit.error_share import prior_share

ROWS = pd.DataFrame({"y": [1, 4, 9, 2], "x": [0, 1, 0, 1], "record": [2, None, None, None]})
MU = 6


def weighed(m, knowledge):
    """A fit to data that tell the total to 3%, and the share to within `knowledge`.

    Its draws are the prior's, resampled by that likelihood. The shares come with it.
    """
    prior = priors.normal(
        psi={"Intercept": (-1, 1.2), "x": (1, 1.8)},
        dispersion={"Intercept": (-1, 2)},
        bias={"Intercept": (0, 1)},
    )
    bias = {"bias": "~ 1"} if m != 1 else {}
    model = quiet_model(ROWS, "y ~ 1", reporting="~ x", dispersion="~ 1", prior=prior, **bias)
    rng = np.random.default_rng(3)
    *psi, log_phi = rng.normal([-1, 1, -1], [1.2, 1.8, 2], (400_000, 3)).T
    error = m - 1 + np.sqrt((m - 1) ** 2 + 4 * m * np.exp(2 * psi[0] + psi[1]))
    total = error + np.exp(log_phi) * m * MU
    share = error / total
    weight = np.exp(-((np.log(total / 3) / 0.03) ** 2 + ((share - 0.5) / knowledge) ** 2) / 2)
    at = rng.choice(len(weight), 6000, p=weight / weight.sum())
    drawn = {"psi": np.transpose(psi)[at], "dispersion": log_phi[at, None]}
    return fit_at(model, len(at), alpha=np.log(MU), bias=np.log(m), **drawn), share[at]


@pytest.mark.parametrize("m", [1, 0.5, 1.4])
def test_the_figure_is_the_variance_left_of_that_given_the_total_alone(m):
    (blind, before), (informed, after) = weighed(m, np.inf), weighed(m, 0.15)
    assert prior_share(blind).from_prior == pytest.approx(1, abs=0.05)
    split = prior_share(informed)
    assert split.from_prior == pytest.approx(after.var() / before.var(), rel=0.06)
    expected = [after.mean(), *np.quantile(after, [0.025, 0.975])]
    assert [split.share, split.lower, split.upper] == pytest.approx(expected)
    assert [sds[0] for sds in split.sds.values()] == pytest.approx([1.5, 2])
    assert f"about {split.from_prior:.0%} of that split comes from the prior" in split.sentence


@pytest.mark.parametrize(
    "options",
    [{}, {"dispersion": "~ 1", "family": "prem"}, {"dispersion": "~ 1", "recorded": "record"}],
)
def test_other_models_have_no_split_in_doubt(options):
    assert prior_share(fit_at(quiet_model(ROWS, "y ~ 1", **options), 4)) is None


def test_fitting_gives_the_notice_and_still_converges():
    with pytest.warns(BdpremWarning, match="of that split comes from the prior") as notices:
        fit = fit_bdprem(
            datasets.epilepsy().head(60), "y ~ lbase", dispersion="~ 1", seed=1, cores=1
        )
    assert prior_share(fit).sentence in [str(notice.message) for notice in notices]
    assert fit.converged
    assert not any("split" in warning for warning in fit.warnings)


def test_one_record_among_many_rows_leaves_the_split_in_doubt():
    rows = pd.DataFrame({"y": np.arange(1, 41), "record": [2] + [None] * 39})
    model = quiet_model(rows, "y ~ 1", dispersion="~ 1", recorded="record")
    logs = np.random.default_rng(1).normal(-1, 1, (2, 400, 1))
    fit = fit_at(model, 400, alpha=np.log(MU), psi=logs[0], dispersion=logs[1])
    assert prior_share(fit).sentence.startswith("With a report and a record above zero in only 1 ")


def test_a_narrow_interval_is_not_called_weak():
    model = quiet_model(ROWS, "y ~ 1", dispersion="~ 1")
    psi = np.random.default_rng(1).normal(-4, 0.3, (400, 1))
    sentence = prior_share(fit_at(model, 400, alpha=np.log(60), psi=psi, dispersion=1)).sentence
    assert "put at under 1% of a typical report's variance" in sentence  # 0.04 in 160
    assert "weakly" not in sentence
