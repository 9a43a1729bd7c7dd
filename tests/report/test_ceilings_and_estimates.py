"""What a user sees of a ceiling, exact reports and estimated counts, against brute force."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from made_fits import fit_at
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit
from wider_oracles import count_table, recall_table, written_table
from written_page import Page, assert_shows

import bdprem_stan as bd
from bdprem_stan import BdpremError, BdpremWarning
from bdprem_stan.analysis.variation.given_truth import QUANTILES, reports_given_truth
from bdprem_stan.report.tables import write_tables

pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")

ROW = np.arange(40)
DATA = pd.DataFrame({"id": ROW // 4, "x": np.sin(ROW), "y": ROW * 5 % 13, "top": 12 + ROW % 2 * 2})
DATA["record"] = (DATA["y"] + ROW % 3 - 1).clip(DATA["y"].clip(upper=1), 12).where(ROW < 24)
TRUTH = {
    "alpha[Intercept]": 0.6,
    "alpha[x]": 0.9,
    "psi[Intercept]": -1.3,
    "dispersion[Intercept]": -1.5,
    "bias[Intercept]": 0.5,
    "exact_reports[Intercept]": -1.0,
    "recall[slope]": -0.2,
    "recall[wild]": -2.5,
    "heaping[5]": -0.5,
    "heaping[size]": 0.3,
    "D_beta": 0.2,
}
KINDS = {
    "days": {"out_of": "top", "exact_reports": "~ 1", "heaping": [5]},
    "estimated": {"recall": "estimate"},
    "all": {"out_of": 12, "exact_reports": "~ 1", "recall": "estimate"},
}
NODES, WEIGHTS = hermegauss(15)
WEIGHTS /= WEIGHTS.sum()


def made(draws=4, **options):
    """A fit whose every draw is the truth, with subjects' effects of zero."""
    usual = {"dispersion": "~ 1", "bias": "~ 1", "recorded": "record"}
    return fit_at(TRUTH, DATA, "y ~ x + (1 | id)", draws=draws, **usual | options)


class Case:
    def __init__(self, options):
        self.options, self.fit, self.recall = options, made(**options), options.get("recall")
        self.rows = [self.at(row) for row in ROW]
        self._recalled = {}

    def at(self, row, effect=0.0):
        eta, has = 0.6 + 0.9 * DATA["x"][row] + effect, self.fit.model.parameter_names
        at = {name.removesuffix("[Intercept]"): np.exp(TRUTH[name]) for name in has}
        at |= {"reporting": at["psi"], "mean": np.exp(eta)}
        if "exact_reports" in at:
            at["exact_reports"] = expit(-1.0)
        if top := self.options.get("out_of"):
            at |= {"out_of": DATA[top][row] if top == "top" else top, "mean": expit(eta)}
        return at

    def recalled(self, at):
        if (top := at.get("out_of")) not in self._recalled:
            self._recalled[top] = recall_table(self.recall, at)
        return self._recalled[top]

    def joint(self, at):
        """P(z, y)."""
        return count_table(at)[:, None] * self.recalled(at) @ written_table(at)


def mean(p, power=1):
    return p @ np.arange(p.shape[-1]) ** power


@pytest.fixture(scope="module", params=KINDS)
def case(request):
    yield Case(KINDS[request.param])
    plt.close("all")


@pytest.fixture(scope="module")
def page(case, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "page.html"
    return Page(bd.write_report(case.fit, path, true_count_check=False, identifiers=True))


def test_the_page_uses_the_models_own_words(case, page):
    words = " ".join([*page.sections.values(), *page.pictures.values(), repr(case.fit)])
    assert "could not be computed" not in words
    assert bool(re.search(r"birth-death|\b[Rr]ates?\b|λ", words)) == (case.recall is None)
    has_ceiling = "out_of" in case.options
    for phrase in ("Odds ratios of shares", "on the log odds of their shares", "logit p"):
        assert (phrase in words) == has_ceiling
    assert ("Ratios of means" in words) != has_ceiling
    assert ("share at the ceiling" in words.lower()) == has_ceiling
    assert "m below 1 is under-reporting" not in words
    if "exact_reports" in case.options:
        assert_shows(page.table("Levels of the exact shares")["Intercept"], [expit(-1)] * 3)


def test_the_misreporting_in_plain_terms(case, page):
    ratio, *others = page.table("The misreporting in plain").values()
    joints = [case.joint(at) for at in case.rows]
    reported, true = (sum(mean(p.sum(axis=axis)) for p in joints) for axis in (0, 1))
    assert abs(reported / true - np.exp(0.5)) > 0.05
    assert_shows(ratio, [reported / true] * 3, 0.002)
    expected = [np.exp(np.exp(-1.3))] if case.recall else []
    expected += [expit(-1)] if "exact_reports" in case.options else []
    expected += [2 ** np.exp(-0.2), expit(-2.5)] if case.recall else []
    assert_shows([cell for (cell,) in others], np.repeat(expected, 3))
    z, *moments = page.said(
        r"true count of (\d+).*? as (\S+) on average, with an SD of ([\d.]*\d)"
    ).split(" ; ")
    top = {"out_of": 13} if case.options.get("out_of") == "top" else {}
    p = case.recalled(case.rows[0] | top)[int(z)]
    assert_shows(moments, [mean(p), np.sqrt(mean(p, 2) - mean(p) ** 2)])


def test_the_curve_is_the_reports_distribution_at_each_true_count(case):
    curve = reports_given_truth(case.fit, 12)
    joints = [case.joint(at)[:13] for at in case.rows]
    size = max(p.shape[1] for p in joints)
    given = sum(np.pad(p, [(0, 0), (0, size - p.shape[1])]) for p in joints)
    given /= given.sum(axis=1, keepdims=True)
    error = np.sqrt((mean(given, 2) - mean(given) ** 2) / 20_000)
    if case.options.get("out_of") == "top":  # 1,000 rows are averaged, with means within 2
        error += 1 / np.sqrt(1000)
    assert (abs(curve["mean"] - mean(given)) < 4 * error).all()
    for q in QUANTILES:
        low, high = ((given.cumsum(axis=1) < q + gap).sum(axis=1) for gap in (-0.01, 0.01))
        assert curve[q].between(low, high).all()
    ax = bd.plots.reporting_curve(case.fit)
    drawn = {tuple(point) for point in ax.collections[2].get_offsets().tolist()}
    assert drawn == set(zip(DATA["record"][:24], DATA["y"][:24], strict=True))


def test_the_curve_shows_bands_and_needs_true_counts():
    data = DATA.assign(high=DATA["y"].where(DATA["y"] < 9, 12))
    options = {"out_of": 12, "recorded": "record", "draws": 4}
    ax = bd.plots.reporting_curve(fit_at(TRUTH, data, "interval(y, high) ~ x", **options))
    assert len(ax.collections[-1].get_segments()) == DATA["y"][:24].between(9, 11).sum()
    with pytest.raises(BdpremError, match="does not tell true counts"):
        bd.plots.reporting_curve(fit_at(TRUTH, DATA, "y ~ x", family="prem", draws=4))
    plt.close("all")


def test_the_variance_and_the_covariance(case):
    sources = []
    for row in ROW:  # these differ only in x, so a few nodes stand in for them
        p = np.array([count_table(case.at(row, 0.2**0.5 * node)) for node in NODES])
        given = case.recalled(case.rows[row])
        centre, means = mean(given), p @ mean(given)
        within = WEIGHTS @ (p @ centre**2 - means**2), WEIGHTS @ p @ (mean(given, 2) - centre**2)
        sources.append([*within, WEIGHTS @ means**2 - (WEIGHTS @ means) ** 2])
    table = bd.decompose_variance(case.fit)["variance"]
    assert list(table.index) == ["true_count", "reporting", "subjects", "total"]
    np.testing.assert_allclose(table[:3], np.mean(sources, axis=0), rtol=2e-3)
    matrix = bd.visit_covariance(case.fit, DATA.iloc[[3, 3]])
    np.testing.assert_allclose(matrix.iloc[0], [sum(sources[3]), sources[3][2]], rtol=2e-3)


def test_true_counts_residuals_and_predictions_are_counts(case, tmp_path):
    fit, noise = case.fit, "error_sd" if case.recall else "bd_rate"
    joints = [case.joint(at) for at in case.rows]
    mu = np.array([mean(p.sum(axis=1)) for p in joints])
    z = [mean(p[:, y]) / p[:, y].sum() for p, y in zip(joints, DATA["y"], strict=True)]
    z = DATA["record"].fillna(pd.Series(z))
    table = fit.true_counts()
    np.testing.assert_allclose(table[["mu", noise]], np.c_[mu, 0 * mu + np.exp(-1.3)], 1e-6)
    residuals = bd.decompose_residuals(fit, breaks=[])
    assert residuals.index.name == noise
    squares = np.mean((DATA["y"] - z) ** 2), np.mean((z - mu) ** 2)
    np.testing.assert_allclose(residuals.loc["all", ["measurement", "sampling"]], squares, 1e-5)
    np.testing.assert_allclose(fit.predict(DATA)["mean"], mu, 1e-6)
    reported = [mean(p.sum(axis=0)) for p in joints[:4]]
    np.testing.assert_allclose(fit.predict(DATA[:4], "reported_mean")["mean"], reported, 1e-4)
    np.testing.assert_allclose(fit.predict(DATA[["x"]], noise)["mean"], np.exp(-1.3))
    with pytest.raises(BdpremError, match=f"Ask for '{noise}'"):
        fit.predict(DATA, "bd_rate" if case.recall else "error_sd")
    if "exact_reports" in case.options:
        np.testing.assert_allclose(fit.predict(DATA[["x"]], "exact_reports")["mean"], expit(-1))
    assert write_tables(fit, tmp_path)[3].read_text().startswith(noise)


def test_nothing_passes_a_ceiling_that_differs_by_row():
    case = Case(KINDS["days"])
    fit, top = made(200, **case.options), DATA["top"].to_numpy()
    drawn = [fit.predict(DATA, each, "new", draws=True) for each in ("true_count", "reported")]
    drawn += [bd.to_arviz(fit, progress=False).posterior_predictive["y"].to_numpy()[0]]
    for counts in drawn:
        assert (np.max(counts, axis=0) == top).mean() > 0.9
        assert (np.max(counts, axis=0) <= top).all()
    assert bd.impute_true_counts(fit, DATA).eval("true_count <= top").all()
    checks = bd.predictive_checks(fit)
    assert "maximum" not in checks.index
    assert checks.loc["at_ceiling", "observed"] == np.mean(DATA["y"] == top)
    expected = np.mean([case.joint(at)[:, -1].sum() for at in case.rows])
    assert checks.loc["at_ceiling", "mean"] == pytest.approx(expected, abs=0.015)
    labels = [each.get_text() for each in bd.plots.rootogram(fit, largest=20).get_xticklabels()]
    assert not any("+" in label for label in labels)
    assert bd.rounding_table(fit)["written"].dropna().tolist() == [8, 10, 14, 14]
    with pytest.raises(BdpremError, match="above the ceiling of 14"):
        bd.rounding_table(fit, 15)
    assert bd.plots.group_effects(fit)[0].get_xlabel().startswith("Odds ratio")
    assert "log odds scale" in bd.plots.forest(fit).get_xlabel()
    plt.close("all")


def test_odds_ratios_never_share_a_table_with_ratios_of_means(tmp_path):
    fits = {"open": made(), "capped": made(out_of=12, recall="estimate")}
    path = bd.write_report(fits, tmp_path / "page.html", comparison=False, true_count_check=False)
    captions = " ".join(Page(path).tables)
    assert "effects on the mean count of a typical subject in “open”" in captions
    assert "effects on the odds of a typical subject in “capped”" in captions
    assert "rates in “open”" in captions
    assert "error SDs in “capped”" in captions
    for show in (bd.estimates_table, bd.plots.forest):
        with pytest.warns(BdpremWarning, match="cannot be compared.*log odds"):
            show(fits)
    assert list(bd.estimates_table(fits, "recall").index) == ["recall[slope]", "recall[wild]"]
    plt.close("all")
