"""Every number on the written page, computed again from the draws and the data."""

import re

import numpy as np
import pytest
from made_fits import alpha, made_fit, trial, with_draws
from oracles import bd_pmf
from scipy import stats
from written_page import Page, assert_shows, numbers

from bdprem_stan import BdpremWarning, compare, priors, write_report
from bdprem_stan.analysis.fits import thinned
from bdprem_stan.fit.arviz_import import import_arviz

pytestmark = pytest.mark.filterwarnings("error::bdprem_stan.BdpremWarning")
DATA = trial()
Y, WHO = DATA["y"].to_numpy(), np.arange(90) // 3
MIDDLE = [0.5, 0.025, 0.975]
PRIOR = priors.normal(
    alpha={"age": (0.25, 1.5)}, psi={"arm[b]": (-1, 2)}, D_epsilon=priors.inverse_gamma(4, 6)
)


def written(fits, folder, **options):
    return Page(write_report(fits, folder / "page.html", **options))


@pytest.fixture(scope="module")
def fit():
    """Its subjects' rates are uncertain, so that their means spread less than their draws."""
    fit = made_fit(prior=PRIOR, draws=500)
    epsilon = fit.posterior["epsilon"]
    epsilon = 0.7 * epsilon + np.random.default_rng(2).normal(0, 0.8, epsilon.shape)
    return with_draws(fit, epsilon=epsilon)


@pytest.fixture(scope="module")
def page(fit, tmp_path_factory):
    return written(fit, tmp_path_factory.mktemp("report"), identifiers=True)


class Draws:
    """The model of `made_fit`, written out by hand. Arrays are (draw, row)."""

    def __init__(self, fit):
        for name in ("psi", "D_beta", "D_epsilon", "beta", "epsilon"):
            setattr(self, name, np.concatenate(fit.posterior[name]))
        self.D_epsilon = self.D_epsilon[..., 0]
        wave, b, c = DATA["wave"].to_numpy(), DATA["arm"] == "b", DATA["arm"] == "c"
        columns = {"Intercept": np.ones(90), "arm[b]": b, "arm[c]": c, "wave": wave}
        columns |= {"age": DATA["age"], "arm[b]:wave": b * wave, "arm[c]:wave": c * wave}
        self.alpha = {term: alpha(fit, term) for term in columns}
        fixed = sum(np.outer(self.alpha[term], x) for term, x in columns.items())
        self.typical = DATA["days"].to_numpy() * np.exp(fixed)
        self.typical_rate = np.exp(self.psi @ np.array([np.ones(90), b, c]))
        self.mu = self.typical * np.exp(self.beta[:, WHO, 0] + self.beta[:, WHO, 1] * wave)
        self.rate = self.typical_rate * np.exp(self.epsilon[:, WHO, 0])
        D = self.D_beta[..., None]
        self.spread = D[:, 0, 0] + 2 * D[:, 0, 1] * wave + D[:, 1, 1] * wave**2


@pytest.fixture(scope="module")
def draws(fit):
    return Draws(fit)


@pytest.fixture(scope="module")
def true_counts(draws):
    """Each row's posterior mean of Z, by Bayes' rule over a grid of Z in every draw."""
    means = []
    for y, mu, rate in zip(Y, draws.mu.T, draws.rate.T, strict=True):
        z = np.arange(int(y + mu.max() + 8 * np.sqrt(mu.max()) + 10))
        keep, j = 1 / (1 + rate[:, None]), np.arange(1, y + 1)
        # Of z events j survive, and are counted y times in all.
        ways = stats.binom.pmf(j[:, None], z, 0.5) * 2.0**z
        given = stats.nbinom.pmf(y - j, j, keep) * (keep / (1 - keep)) ** j @ ways if y else 1
        weights = stats.poisson.pmf(z, mu[:, None]) * given * (1 - keep) ** z
        if y:
            np.testing.assert_allclose(
                (given * (1 - keep) ** z)[0], bd_pmf(y, z, rate[0]), 1e-6, 1e-200
            )
        means.append(np.mean(weights @ z / weights.sum(axis=1)))
    return np.array(means)


def assert_ratios(page, caption, logs):
    table = page.table(caption)
    assert set(table) == set(logs)
    for term, (cell, above) in table.items():
        ends = np.exp(np.quantile(logs[term], MIDDLE))
        assert_shows(cell, ends)
        assert_shows(above, [] if term == "Intercept" else np.mean(logs[term] > 0))
        assert (cell in page.bold) == (term != "Intercept" and not ends[1] <= 1 <= ends[2])


def test_these_tests_know_every_table(page):
    known = ["Ratios of means", "Ratios of rates", "SDs of", "SDs of", "Ratios to", "Shares of"]
    known += ["The mean residual", "The reports furthest", "Posterior predictive", "Prior means"]
    known += ["The worst diagnostics", "The software", "The mean count against"]
    known += ["Observed and fitted"]
    assert len(page.tables) == len(known)
    assert all(caption.startswith(tuple(known)) for caption in page.tables)


def test_the_data(page):
    said = page.said(r"are (\S+) reports from (\S+) subjects, with (median .*?) are zero")
    assert_shows(said, [90, 30, np.median(Y), Y.mean(), Y.max(), np.mean(Y == 0)])
    assert "BDPREM, fitted to 90 reports from 30 subjects" in page.text
    assert "a random intercept and a random slope for wave in the mean" in page.text
    assert "the reference is arm = a" in page.text


def test_the_ratios_and_sds(page, draws):
    assert_ratios(page, "Ratios of means:", draws.alpha)
    terms = ["Intercept", "arm[b]", "arm[c]"]
    assert_ratios(page, "Ratios of rates:", dict(zip(terms, draws.psi.T, strict=True)))
    caption = "SDs of the subjects' random effects on the log of their "
    cells = page.table(caption + "means")
    for k, term in enumerate(["SD(Intercept)", "SD(wave)"]):
        assert_shows(cells[term], np.quantile(np.sqrt(draws.D_beta[:, k, k]), MIDDLE))
    sd = np.sqrt(draws.D_epsilon)
    assert_shows(page.table(caption + "rates")["SD(Intercept)"], np.quantile(sd, MIDDLE))


def test_the_arms_over_time(page, draws):
    held = [np.sort(DATA[name])[44] for name in ("age", "days")]
    assert_shows(page.said(r"at age = (\S+) and days = (\S+)\. "), held)
    logs = {
        f"{wave}: {arm}": draws.alpha[f"arm[{arm}]"] + wave * draws.alpha[f"arm[{arm}]:wave"]
        for wave in range(3)
        for arm in "bc"
    }
    assert_ratios(page, "Ratios to the mean at arm = a", logs)


def test_the_shares_of_the_variance(page, draws):
    nu = draws.typical * np.exp(draws.spread / 2)
    parts = {
        "Poisson sampling": nu,
        "Between subjects": draws.typical**2 * np.exp(2 * draws.spread) - nu**2,
        "Reporting error": 2 * nu * draws.typical_rate * np.exp(draws.D_epsilon / 2),
    }
    table = page.table("Shares of")
    assert list(table) == list(parts)
    for source, variance in parts.items():
        share = variance.mean(axis=1) / sum(parts.values()).mean(axis=1)
        assert_shows(table[source], [share.mean(), *np.quantile(share, [0.025, 0.975])])


def test_the_range_of_rates_is_taken_draw_by_draw(page, draws):
    middle, low, high = np.median([np.percentile(r, [50, 10, 90]) for r in draws.rate], axis=0)
    said = page.said(r"rate of (\S+), and it runs from (\S+) to (\S+) over the middle 80% of rows")
    assert_shows(said, [middle, low, high])
    z, sd = page.said(r"a true count of (\d+) is reported with an SD of (\S+)\. ").split(" ; ")
    y = np.arange(200)
    assert_shows(sd, np.sqrt([bd_pmf(each, int(z), middle) for each in y] @ (y - int(z)) ** 2))
    drawn = re.findall(rf"Z = {z}, λ = (\S+)", page.picture(f"How a true count of {z} "))
    assert_shows(drawn, [low, middle, high])


def test_the_residual_error(page, draws, true_counts):
    mu, rate, z = draws.mu.mean(axis=0), draws.rate.mean(axis=0), true_counts
    bands = {"below 0.05": rate < 0.05, "0.05 to 1": (rate >= 0.05) & (rate < 1)}
    bands = {name: at for name, at in (bands | {"1 and above": rate >= 1}).items() if at.any()}
    table = page.table("The mean residual")
    assert list(table) == list(bands)
    for name, at in bands.items():
        mrse = np.mean((Y - mu)[at] ** 2)
        parts = [each[at].mean() for each in ((Y - z) ** 2, (z - mu) ** 2, 2 * (Y - z) * (z - mu))]
        assert_shows(table[name], [at.sum(), mrse, *(x for p in parts for x in (p, p / mrse))])


def test_the_single_true_counts(page, draws, true_counts):
    table = page.table("The reports furthest")
    assert list(map(int, table)) == list(np.argsort(-abs(Y - true_counts))[:10])
    for row, (subject, *cells) in ((int(row), cells) for row, cells in table.items()):
        assert subject == DATA["id"][row]
        medians = np.median([draws.mu[:, row], draws.rate[:, row]], axis=1)
        assert_shows(cells, [Y[row], true_counts[row], *medians])
    panels = re.findall(r"row (\d+)\s+(Y = \d+, mean Z = \S+ λ = \S+)", page.picture("Posteriors"))
    assert len(panels) == 9
    for row, title in ((int(row), title) for row, title in panels):
        # Z is simulated there, and its variance is below Y plus the mean and the variance of mu.
        error = 4 * np.sqrt((Y[row] + draws.mu[:, row].mean() + draws.mu[:, row].var()) / 1000)
        expected = [Y[row], true_counts[row], np.median(draws.rate[:, row])]
        assert_shows(title, expected, [0, error, 0])
    thirds = np.argsort(np.log(draws.rate).mean(axis=0), kind="stable").reshape(3, 30)
    assert [Y[int(row)] for row, _ in panels[2::3]] == list(Y[thirds].max(axis=1))


def test_the_predictive_checks(page, draws):
    rng, keep = np.random.default_rng(3), np.tile(1 / (1 + draws.rate), (20, 1))
    alive = rng.poisson(np.tile(draws.mu, (20, 1)) * keep)
    y = np.vstack([Y, alive + (alive > 0) * rng.negative_binomial(np.maximum(alive, 1), keep)])
    x = np.log1p(y).reshape(-1, 30, 3)
    x -= x.mean(axis=1, keepdims=True)
    near, far = (
        np.sum(2 * a * b, axis=(1, 2)) / np.sum(a**2 + b**2, axis=(1, 2))
        for a, b in ((x[..., :2], x[..., 1:]), (x[..., :1], x[..., 2:]))
    )
    statistics = {
        "Share of zeros": (y == 0).mean(axis=1),
        "Largest report": y.max(axis=1),
        "SD within subjects": np.sqrt(y.reshape(-1, 30, 3).var(axis=2, ddof=1).mean(axis=1)),
        "Fall in correlation between visits": near - far,
    }
    assert "beside 1,000 data sets" in page.text
    assert "ties counting half" in page.caption("Posterior predictive")
    table, p = page.table("Posterior predictive"), np.array(MIDDLE)
    assert list(table) == list(statistics)
    for name, (observed, simulated, above) in table.items():
        seen, others = statistics[name][0], statistics[name][1:]
        assert_shows(observed, seen)
        # Four standard errors of a probability, from the page's 1,000 data sets.
        low, high = (np.quantile(others, p + k * np.sqrt(p * (1 - p) / 1000)) for k in (-4, 4))
        assert_shows(simulated, (low + high) / 2, (high - low) / 2)
        chance = np.mean(others > seen) + np.mean(others == seen) / 2
        assert_shows(above, chance, 4 * np.sqrt(chance * (1 - chance) / 1000))
        missed = not numbers(simulated)[1] <= numbers(observed)[0] <= numbers(simulated)[2]
        assert (observed in page.bold) == missed
        assert bool(re.search(f"misses [^.]*{name}", page.text, re.I)) == missed


def test_ties_count_half(tmp_path):
    fit = made_fit(DATA.assign(y=Y + 1), "y ~ 1", family="prem", spread=0.01)
    fit = with_draws(fit, alpha=fit.posterior["alpha"] + 3)
    assert written(fit, tmp_path).table("Posterior predictive")["Share of zeros"][-1] == "0.50"


def test_the_priors_and_the_provenance(page, fit):
    table = page.table("Prior means")
    assert list(table) == fit.model.parameter_names
    assert_shows(table["alpha[age]"][0], [0.25, 1.5])
    assert_shows(table["psi[arm[b]]"][0], [-1, 2])
    assert_shows(table["D_epsilon"][0], [stats.invgamma(4, scale=6).mean(), np.sqrt(2)])
    assert page.table("The software") == {"engine": ["made up"], "seed": ["1"]}


def test_the_diagnostics_are_those_of_arviz(page, fit):
    az, each = import_arviz(), np.moveaxis(fit.parameter_draws(), -1, 0)
    r_hat, ess = max(map(az.rhat, each)), [min(az.ess(x, method="bulk") for x in each)]
    ess.append(min(az.ess(x, method="tail", prob=(0.05, 0.95)) for x in each))
    (cells,) = page.table("The worst diagnostics").values()
    # The two programs end their sums of autocorrelations a little differently.
    assert_shows(cells, [2, 500, r_hat, *ess], [0, 0, 0, *0.02 * np.array(ess)])
    assert ("The fit passes" in page.text) == (r_hat <= 1.01 and min(ess) >= 400)


@pytest.mark.parametrize(
    ("terms", "levels"),
    [
        ("0 + arm + age", ["arm[a]", "arm[b]", "arm[c]"]),
        ("0 + early + late + age", ["early", "late"]),
        ("0 + late + age", []),
    ],
)
def test_without_an_intercept_levels_are_not_called_ratios(terms, levels, tmp_path):
    data = DATA.assign(early=1 * (DATA["wave"] == 0), late=1 * (DATA["wave"] > 0))
    fit = made_fit(data, f"y ~ {terms}", reporting=f"~ {terms}", family="negbin", draws=50)
    page, names = written(fit, tmp_path), fit.model.design.alpha_terms
    assert "The intercept" not in page.text
    assert "Ratios of means:" not in page.text  # the main findings have them all
    for what, block in (("means", fit.posterior["alpha"]), ("rates", fit.posterior["psi"])):
        logs = dict(zip(names, np.concatenate(block).T, strict=True))
        caption = f"Ratios of {what}"
        table = "The effects on the mean count" if what == "means" else f"{caption}:"
        assert_ratios(page, table, {t: x for t, x in logs.items() if t not in levels})
        assert not any(term in page.picture(f"{caption}.") for term in levels)
        for term in levels:
            cell = page.table(f"Levels of the {what}")[term]
            assert_shows(cell, np.exp(np.quantile(logs[term], MIDDLE)))
    assert ("Levels of" in page.text) == bool(levels)


def test_the_arms_ratios_are_given_once_where_a_typical_subjects_are_the_same(tmp_path):
    fit = made_fit(DATA, "y ~ arm * wave + (1 | id)", family="prem", draws=50)
    page = written(fit, tmp_path)
    assert len(page.table("The mean count against")) == 6
    assert "Ratios to the mean" not in page.text
    assert "under “Main findings”" in page.sections["Means over time"]


def test_what_moves_with_the_time_is_named_with_the_way_to_hold_it(tmp_path):
    data = DATA.assign(post=1 * (DATA["wave"] > 0), drug=1 * (DATA["arm"] == "b"))
    fit = made_fit(data, "y ~ wave + drug:post + (1 | id)", family="prem", draws=50)
    with pytest.warns(BdpremWarning, match="'post' moves with wave") as caught:
        page = written(fit, tmp_path)
    assert len(caught) == 1
    assert str(caught[0].message) in page.text
    assert "at={'post': 0}" in page.text
    assert_ratios(page, "Ratios to", dict.fromkeys(["1: 1", "2: 1"], alpha(fit, "drug:post")))
    assert "fixes at 1 are left out" in page.caption("Ratios to")
    assert "moves with" not in written(fit, tmp_path, at={"post": 1}).text


def test_a_mean_that_does_not_exist_is_not_shown(tmp_path):
    fit = made_fit(DATA, "y ~ 1 + (1 | id)", reporting="~ 1 + (1 | id)", spread=0, draws=50)
    epsilon, D = np.zeros_like(fit.posterior["epsilon"]), fit.posterior["D_epsilon"].copy()
    epsilon[0, 0] = D[0, 0] = 30
    fit = with_draws(fit, epsilon=epsilon, D_epsilon=D)
    page = written(fit, tmp_path, identifiers=True)
    rates = [cells[-1] for cells in page.table("The reports furthest").values()]
    rates += [page.said(r"rate of (\S+)\. "), *re.findall(r"λ = (\S+)", page.picture("Posteriors"))]
    assert_shows(rates, [np.exp(-0.5)] * 20)
    assert list(page.table("The mean residual")) == ["0.05 to 1"]
    assert "In 90 of the rows a median stands in" in page.text


def test_each_fits_thinning_is_told(tmp_path, monkeypatch):
    monkeypatch.setattr("bdprem_stan.report.variation.CELLS", 90 * 200)
    formula = "y ~ 1 + (1 | id)"
    fits = {n: made_fit(DATA, formula, family="prem", draws=d) for n, d in [("a", 50), ("b", 400)]}
    caption = written(fits, tmp_path, comparison=False).caption("Shares of")
    assert caption.endswith("From 200 of the draws of “b”.")


def test_several_fits_stand_in_their_own_columns_and_are_compared(epil_bdprem, epil_prem, tmp_path):
    fits = {"one": thinned(epil_prem, 125), "two": thinned(epil_bdprem, 125)}
    with pytest.warns(BdpremWarning):  # of so few draws, and of one influential patient
        page, found = written(fits, tmp_path), compare(fits, progress=False)
    logs = [np.quantile(alpha(fit, "lbase"), MIDDLE) for fit in fits.values()]
    assert_shows(page.table("The effects on the mean count")["lbase"], np.exp(logs))
    table = page.table("The models compared")
    evidence, error = found["log_marginal_likelihood"], found["log_marginal_likelihood_error"]
    elpd = found[["elpd", "elpd_error"]]
    assert_shows(table["one"], [evidence["one"], error["one"], *elpd.loc["one"]])
    factor = [evidence["two"] - evidence["one"], np.hypot(*error)]
    gap = [found["elpd"]["two"] - found["elpd"]["one"], found["elpd_difference_error"].max()]
    assert_shows(table["two"], [evidence["two"], error["two"], *factor, *elpd.loc["two"], *gap])
    assert "Differences are from “one”" in page.text
