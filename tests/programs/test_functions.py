"""The Stan functions' values and gradients, one row at a time."""

import numpy as np
import pytest
import stanli
from oracles import REFERENCE, marginal_with_slopes
from reporting_programs import density
from scipy import special, stats

from bdprem_stan.distributions.reports import Reports
from bdprem_stan.engines.stan.stanli import parsed
from bdprem_stan.programs.assembly import STAN_DIR

LOG_RATES = [-30, -12, -3, 0, 2, 12, 30]


def flat(log_prob_grad):
    """A function of (log mean, log rate) that gives the value and then its gradient."""

    def evaluate(log_mean, log_rate):
        value, gradient = log_prob_grad([log_mean, log_rate])
        return value, *gradient

    return evaluate


def exact(y, family="bdprem"):
    return flat(density(Reports([y]), ["rate"], name=family))


def truncated(y, z_max):
    return flat(density(Reports([y]), ["rate"], z_max=z_max))


def birth_death(y, z):
    function = (STAN_DIR / "parts/birth_death.stan").read_text(encoding="utf-8")
    code = (
        f"functions {{\n{function}}}\ndata {{ int y, z; }}"
        "\nparameters { real log_mu, log_lambda; }"
        "\nmodel { target += birth_death_lpmf(y | z, log_lambda); }"
    )
    return flat(stanli.Model(mir=parsed(code), data={"y": y, "z": z}).log_prob_grad)


@pytest.mark.parametrize("case", REFERENCE["bd_logpmf"])
def test_birth_death_reference(case):
    value = birth_death(case["y"], case["z"])(0, np.log(case["rate"]))[0]
    assert value == pytest.approx(case["value"], abs=1e-9)


@pytest.mark.parametrize("case", REFERENCE["marginal_logpmf"])
def test_marginal_reference(case):
    at, expected = np.log([case["mean"], case["rate"]]), pytest.approx(case["value"], abs=1e-9)
    assert exact(case["y"])(*at)[0] == expected
    if case["y"] <= 300:
        assert truncated(case["y"], case["y"] + 200)(*at)[0] == expected


@pytest.mark.parametrize("y", [0, 1, 2, 5, 6, 47, 128, 129, 3000, 100_000])
def test_exact_over_the_range_of_rates(y):
    evaluate = exact(y)
    for log_rate in LOG_RATES if y < 10_000 else (-30, 0, 30):
        for log_mean in (np.log(y + 1), -3) if y < 10_000 else (np.log(y),):
            expected = marginal_with_slopes(y, log_mean, log_rate)
            # Terms as large as 60 y cancel, and each is rounded.
            tolerance = max(1e-9, 1e-12 * y)
            assert evaluate(log_mean, log_rate) == pytest.approx(expected, abs=tolerance, rel=1e-12)


@pytest.mark.parametrize("family", ["bdprem", "negbin"])
def test_wild_values_never_look_probable(family):
    for at in [(-70, 20), (-130, 110), (-400, 300), (-900, 0)]:
        assert exact(9, family)(*at)[0] < -100


def test_wild_values_never_look_probable_when_truncated():
    for at in [(-130, 110), (70, 0), (300, -2)]:
        assert truncated(9, 60)(*at)[0] < -100


@pytest.mark.parametrize(("y", "z_max"), [(0, 150), (1, 150), (2, 150), (60, 250), (420, 1100)])
def test_truncated_over_the_range_of_rates(y, z_max):
    evaluate = truncated(y, z_max)
    for log_rate in LOG_RATES:
        for log_mean in (np.log(y + 1), -3):
            expected = marginal_with_slopes(y, log_mean, log_rate)
            assert evaluate(log_mean, log_rate) == pytest.approx(expected, abs=1e-9, rel=1e-12)


@pytest.mark.parametrize("y", [0, 3])
@pytest.mark.parametrize("z_max", [3, 4, 7, 10, 11])
def test_truncated_stops_at_its_bound(y, z_max):
    z = np.arange(z_max + 1)
    reports = [np.exp(birth_death(y, int(each))(0, 0.3)[0]) if each or not y else 0 for each in z]
    expected = np.log(stats.poisson.pmf(z, 6) @ reports)
    assert truncated(y, z_max)(np.log(6), 0.3)[0] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("y", [0, 1, 9, 2000])
def test_negative_binomial_over_the_range_of_rates(y):
    evaluate = exact(y, "negbin")
    for log_rate in LOG_RATES:
        odds, mean, k = 2 * np.exp(log_rate), y + 2.0, np.arange(y)
        steps = mean + k * odds
        spent = mean * np.log1p(odds) / odds
        value = np.log(steps).sum() - special.gammaln(y + 1) - y * np.log1p(odds) - spent
        by_rate = np.sum(k * odds / steps) - (y * odds + mean) / (1 + odds) + spent
        expected = value, np.sum(mean / steps) - spent, by_rate
        assert evaluate(np.log(mean), log_rate) == pytest.approx(expected, abs=2e-9)
