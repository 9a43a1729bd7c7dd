import warnings

import numpy as np
import pandas as pd
import pytest
from drawn_fits import EVERYTHING, drawn_fit, survey
from made_fits import alpha, fit_at, made_fit, trial
from scipy import integrate, special, stats
from toy import TOY

import bdprem_stan as bd
from bdprem_stan import BdpremError, BdpremWarning, contrast, means

# Made-up draws do miss the reports.
pytestmark = pytest.mark.filterwarnings("error::bdprem_stan.BdpremWarning", "ignore:The fit misses")
DATA = trial().drop([2, 5, 11, 13, 20])
FIT = made_fit(DATA, "y ~ arm + wave + age + offset(log(days)) + (1 | id)", draws=30)


def mu(rows, arm=None):
    """The population's mean in each row, as (draw, row), from the formula written out."""
    a = {term: alpha(FIT, term)[:, None] for term in FIT.model.design.alpha_terms}
    arms = rows["arm"].to_numpy() if arm is None else arm
    log = a["Intercept"] + a["wave"] * rows["wave"].to_numpy() + a["age"] * rows["age"].to_numpy()
    log = log + a["arm[b]"] * (arms == "b") + a["arm[c]"] * (arms == "c")
    return rows["days"].to_numpy() * np.exp(log + FIT.posterior["D_beta"].reshape(-1, 1) / 2)


def over_normal(function, centre, variance):
    density = stats.norm(centre, np.sqrt(variance))
    ends = density.ppf([1e-12, 1 - 1e-12])
    return integrate.quad(lambda x: function(x) * density.pdf(x), *ends, limit=200)[0]


def test_each_group_is_averaged_over_its_own_rows():
    table, draws = means(FIT, ["arm", "wave"]), means(FIT, ["arm", "wave"], draws=True)
    assert table.index.names == draws.columns.names == ["arm", "wave"]
    for key, rows in DATA.groupby(["arm", "wave"]):
        each = mu(rows).mean(axis=1)
        assert draws[key].to_numpy() == pytest.approx(each)
        ends = np.quantile(each, [0.5, 0.025, 0.975])
        expected = [each.mean(), each.std(ddof=1), *ends, len(rows)]
        assert table.loc[key].tolist() == pytest.approx(expected)
    assert means(FIT).loc["all", "mean"] == pytest.approx(mu(DATA).mean())


def test_a_column_that_the_model_lacks_is_found_by_its_labels():
    old = (DATA["age"] > 0).rename("old")
    table = means(FIT, old[::-1])
    assert table.loc[True, "mean"] == pytest.approx(mu(DATA[old]).mean())
    assert table.equals(means(FIT, "old", at=DATA.assign(old=old)))


def test_a_frame_with_weights_is_post_stratification():
    cells = DATA.iloc[:12].assign(people=np.arange(12) * 1e6, town=["x", "y"] * 6)
    found = means(FIT, "town", at=cells, weights="people", draws=True)
    gaps = contrast(FIT, "arm", by="town", at=cells, weights="people", scale="difference")
    for town, rows in cells.groupby("town"):
        shares = rows["people"].to_numpy() / rows["people"].sum()
        assert found[town].to_numpy() == pytest.approx(mu(rows) @ shares)
        typical = np.exp(-FIT.posterior["D_beta"].ravel() / 2)
        gap = (mu(rows, "c") - mu(rows, "a")) @ shares * typical
        assert gaps.loc[(town, "c"), "mean"] == pytest.approx(gap.mean())


def test_a_frame_needs_no_column_that_is_set_and_may_name_known_subjects():
    options = {"subject": "known", "scale": "difference", "draws": True}
    own = contrast(FIT, "arm", at=DATA.drop(columns="arm")[::-1], **options)
    pd.testing.assert_frame_equal(own, contrast(FIT, "arm", at="observed", **options))


def test_weights_that_are_not_named_draw_a_notice():
    with pytest.warns(BdpremWarning, match="give weights='weight'"):
        means(FIT, at=DATA.assign(weight=2))


def test_the_draws_are_those_behind_the_tables():
    ratios = contrast(FIT, "arm", draws=True)
    assert ratios["b"].to_numpy() == pytest.approx(np.exp(alpha(FIT, "arm[b]")))
    rows = DATA.iloc[3:6]
    found = FIT.predict(rows, subject="population", draws=True)
    assert found.columns.equals(rows.index)
    assert found.to_numpy() == pytest.approx(mu(rows))
    counts = FIT.predict(rows, "reported", "new", draws=True)
    assert set(counts.dtypes) == {np.dtype("int64")}
    medians = FIT.predict(rows, "reported", "new")["median"]
    assert np.quantile(counts, 0.5, axis=0, method="inverted_cdf").tolist() == medians.tolist()


@pytest.mark.parametrize("least", [1, 14, 100])
@pytest.mark.parametrize("phi", [None, 0.4])
def test_a_share_is_the_tail_of_the_true_count_over_the_population(least, phi):
    truth = {"alpha[Intercept]": 1.5, "alpha[age]": 0.7, "psi[Intercept]": 0, "D_beta": 2.0}
    options = {"dispersion": "~ 1"} if phi else {}
    truth["dispersion[Intercept]"] = np.log(phi or 1)
    data = trial(120)
    fit = fit_at(truth, data, "y ~ age + (1 | id)", draws=2, **options)

    def tail(eta):
        if phi is None:
            return special.pdtrc(least - 1, np.exp(eta))
        return special.betainc(least, 1 / phi, special.expit(eta + np.log(phi)))

    eta, (x, weights) = 1.5 + 0.7 * data["age"].to_numpy(), special.roots_hermitenorm(2000)
    expected = np.mean(tail(eta[:, None] + np.sqrt(2) * x) @ weights / weights.sum())
    assert means(fit, at_least=least)["mean"].item() == pytest.approx(expected, rel=1e-4)
    typical = means(fit, at_least=least, subject="typical")["mean"].item()
    assert typical == pytest.approx(tail(eta).mean(), rel=1e-3)


def test_any_report_at_all_allows_for_a_random_rate():
    truth = {"alpha[Intercept]": 0.2, "psi[Intercept]": -0.5, "psi[wave]": 0.5}
    truth |= {"D_beta": 0.6, "D_epsilon": 2.5}
    fit = fit_at(truth, DATA, "y ~ 1 + (1 | id)", reporting="~ wave + (1 | id)", draws=2)
    x, weights = special.roots_hermitenorm(80)
    table = means(fit, "wave", quantity="reported_mean", at_least=1)
    for wave in range(3):  # no event is remembered with probability exp(-mu / (1 + lambda))
        rate = np.exp(-0.5 + 0.5 * wave + np.sqrt(2.5) * x)
        none = np.exp(-np.exp(0.2 + np.sqrt(0.6) * x[:, None]) / (1 + rate))
        expected = 1 - weights @ none @ weights / weights.sum() ** 2
        assert table.loc[wave, "mean"] == pytest.approx(expected, rel=1e-4)


def test_a_logit_link_and_parts_with_no_closed_form(monkeypatch):
    monkeypatch.setattr("bdprem_stan.families.FAMILIES", (*bd.families.FAMILIES, TOY))
    truth = {"alpha[Intercept]": -0.5, "alpha[wave]": 0.8, "psi[Intercept]": -0.3, "D_beta": 1.5}
    fit = fit_at(truth, DATA, "y ~ wave + (1 | id)", family="toy", draws=2)
    z = np.arange(13)
    given_z = {
        ("mean", None): z,
        ("mean", 12): z >= 12,
        ("mean", 13): 0 * z,
        ("reported_mean", None): z + np.exp(-0.3),
        ("reported_mean", 9): stats.poisson.sf(8, z + np.exp(-0.3)),
    }
    x, weights = special.roots_hermitenorm(200)
    p_z = weights @ stats.binom.pmf(z, 12, special.expit(1.1 + np.sqrt(1.5) * x)[:, None])
    for (quantity, least), values in given_z.items():
        found = means(fit, "wave", quantity=quantity, at_least=least).loc[2, "mean"]
        assert found == pytest.approx(p_z @ values / weights.sum(), rel=1e-4)


@pytest.mark.parametrize(
    ("quantity", "count"), [("mean", "true_count"), ("reported_mean", "reported")]
)
def test_shares_of_a_model_with_everything_match_its_simulated_counts(quantity, count):
    data, subject = survey(), {"site": "known", "id": "population"}
    fit = drawn_fit(data, draws=10, **EVERYTHING)
    found = means(fit, quantity=quantity, subject=subject, at_least=5)["mean"].item()
    counts = [fit.predict(data, count, subject, seed=k, draws=True) for k in range(40)]
    shares = [np.mean(each.to_numpy() >= 5) for each in counts]
    assert found == pytest.approx(np.mean(shares), abs=3.5 * stats.sem(shares))


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"dispersion": "~ 1", "exact_reports": "~ arm", "heaping": [5]},
        {"recall": "estimate", "bias": "~ 1 + (1 | id)"},
    ],
)
def test_means_and_shares_under_ceilings_that_differ(options):
    data = trial(6).assign(most=[7, 7, 30] * 6, y=lambda rows: rows["y"].clip(upper=7))
    options = options | {"out_of": "most", "recorded": "diary"}
    fit = drawn_fit(data.assign(diary=data["y"]), "y ~ age + (1 | id)", draws=2, **options)
    for quantity, count in ("mean", "true_count"), ("reported_mean", "reported"):
        drawn = [fit.predict(data, count, "new", seed=k, draws=True).to_numpy() for k in range(150)]
        for least in (None, 7, 20):
            values = np.mean(drawn if least is None else np.array(drawn) >= least, axis=(1, 2))
            found = means(fit, quantity=quantity, at_least=least)["mean"].item()
            assert found == pytest.approx(values.mean(), abs=3.5 * stats.sem(values))
    assert means(fit, "most", at_least=20).loc[7, "upper"] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("at", [None, "observed"])
def test_a_contrast_of_shares(at):
    truth = {"alpha[Intercept]": 0.2, "alpha[arm[b]]": 0.5, "alpha[arm[c]]": 0, "D_beta": 1}
    fit = fit_at(truth, DATA, "y ~ arm + (1 | id)", family="prem", draws=2)
    a, b = (over_normal(lambda x: -np.expm1(-np.exp(x)), eta, 1) for eta in (0.2, 0.7))
    table = contrast(fit, "arm", at=at, subject="population", at_least=1)
    assert table.loc["b", "mean"] == pytest.approx(b / a, rel=1e-4)
    assert table.loc["c", ["mean", "p_higher", "p_lower"]].tolist() == [1, 0, 0]


def test_the_figure_shows_the_means_that_the_headline_compares():
    (ax,) = bd.plots.trajectories(FIT, at="observed", subject="population")
    for line, arm in zip(ax.lines, "abc", strict=True):
        expected = [np.median(mu(rows, arm).mean(axis=1)) for _, rows in DATA.groupby("wave")]
        assert line.get_ydata() == pytest.approx(expected)
    (ax,) = bd.plots.trajectories(FIT, "age", "arm", at="observed", subject="population")
    age, median = ax.lines[2].get_xydata()[3]
    assert median == pytest.approx(np.median(mu(DATA.assign(age=age), "c").mean(axis=1)))


def test_a_mean_that_the_reports_contradict_draws_a_notice():
    data = pd.DataFrame({"town": ["x", "y"] * 200})
    data["y"] = np.random.default_rng(0).poisson([3, 5] * 200)
    truth = {"alpha[Intercept]": np.log(3), "alpha[town[y]]": np.log(5 / 3)}
    right = fit_at(truth, data, "y ~ town", family="prem", draws=2)
    with warnings.catch_warnings(action="error"):
        means(right, "town")
        means(right, "town", at_least=4)
    wrong = fit_at(truth | {"alpha[town[y]]": np.log(2)}, data, "y ~ town", family="prem", draws=2)
    seen = data["y"][1::2].mean()
    with pytest.warns(BdpremWarning, match=rf"chance, for y \(observed {seen:.3g}, fitted 6\)\."):
        means(wrong, "town")
    with pytest.warns(BdpremWarning, match="share of reports of 6 or more"):
        means(wrong, "town", at_least=6)


def test_the_picture_of_means():
    table = means(FIT, ["wave", "arm"])
    for ax in bd.plots.means(FIT, ["wave", "arm"]), bd.plots.means(table):
        assert ax.lines[1].get_xdata() == pytest.approx(table.xs("b", level="arm")["median"])
        assert [text.get_text() for text in ax.get_yticklabels()] == ["0", "1", "2"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "agee"}, "Did you mean 'age'"),
        ({"by": ["arm", "ARM"]}, "two columns of one name"),
        ({"by": DATA["age"].iloc[1:]}, "one value for each row"),
        ({"by": DATA["age"].where(DATA["wave"] > 0)}, "missing in rows 0, 3"),
        ({"at": {"age": 1}}, "data.assign"),
        ({"at": DATA.drop(columns="age")}, "no column 'age'"),
        ({"at": DATA.iloc[:0]}, "no rows"),
        ({"at": DATA.assign(age=np.nan)}, "'age' is missing in rows 0, 1"),
        ({"at": DATA.assign(w=DATA["wave"] - 1), "weights": "w"}, r"negative .* -1 \(row 0\)"),
        ({"at": DATA.assign(w=np.nan), "weights": "w"}, "missing in rows 0, 1"),
        ({"at": DATA.assign(w=0), "weights": "w"}, "Every weight"),
        ({"weights": "days"}, "survey=Survey"),
        ({"at_least": 0}, "whole number from 1"),
        ({"at_least": 2.5}, "whole number from 1"),
        ({"at_least": 1, "quantity": "bd_rate"}, "about counts"),
        ({"draws": 100}, "True, for all of them"),
        ({"subject": "new"}, "subject='new' is not known"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(BdpremError, match=message):
        means(FIT, **options)
