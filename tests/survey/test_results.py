"""What a fit under a survey design gives, each by a second route."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import bdprem_stan as bd
from bdprem_stan import BdpremError, Survey, batch
from bdprem_stan.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")
DATA = bd.datasets.simulated_survey().query("stratum <= 8")
FIRST = DATA[DATA["wave"] == 0]
SURVEY, FORMULA = Survey("weight", "stratum", "psu"), "drinks ~ smoker + wave + (1 | person)"
NODES = np.linspace(-7, 7, 281)
WEIGHTS = stats.norm.pdf(NODES)


@pytest.fixture(scope="module")
def panel():
    return bd.fit_bdprem(DATA, FORMULA, survey=SURVEY, draws=500, seed=1)


@pytest.fixture(scope="module")
def poisson():
    return bd.fit_prem(FIRST, "drinks ~ smoker", survey=SURVEY, seed=1)


def variance_of_total(terms, people):
    """The design's, for terms (person, total), from its formula."""
    totals = pd.DataFrame(terms, people.index).groupby([people["stratum"], people["psu"]]).sum()
    return sum(len(each) * np.cov(each.T) for _, each in totals.groupby("stratum"))


def gradient(function, x, step=1e-4):
    moves = step * np.eye(len(x))
    return np.stack([(function(x + h) - function(x - h)) / (2 * step) for h in moves], axis=-1)


def test_each_subjects_integral_is_weighted():
    """The estimates and the sandwich of a Poisson mixed model, by brute force."""
    fit = bd.fit_prem(DATA, FORMULA, survey=SURVEY, thin_effects=100, draws=2500, seed=1)
    x = np.column_stack([np.ones(len(DATA)), DATA["smoker"], DATA["wave"]])
    y, weights = DATA["drinks"].to_numpy(), (FIRST["weight"] / FIRST["weight"].mean()).to_numpy()

    def by_subject(theta):
        eta = x @ theta[:3] + np.exp(theta[3] / 2) * NODES[:, None]
        logs = (y * eta - np.exp(eta)).reshape(len(NODES), -1, 3).sum(axis=-1)
        return special.logsumexp(logs, axis=0, b=WEIGHTS[:, None])

    best = optimize.minimize(lambda theta: -weights @ by_subject(theta), np.zeros(4)).x
    bread = np.linalg.inv(gradient(lambda t: weights @ gradient(by_subject, t), best))
    scores = gradient(by_subject, best)
    se = np.sqrt(np.diag(bread @ variance_of_total(weights[:, None] * scores, FIRST) @ bread))
    draws = np.concatenate(fit.parameter_draws())
    draws[:, 3] = np.log(draws[:, 3])
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
    assert np.abs((median - best) / se).max() < 0.15
    assert (upper - lower) / 2 == pytest.approx(stats.t.ppf(0.975, 16) * se, rel=0.06)
    simple = np.diag(bread @ (weights * scores.T) @ scores @ bread)
    assert fit.summary()["design_effect"].to_numpy() == pytest.approx(se**2 / simple, rel=0.06)


def test_the_subjects_effects_follow_the_stretched_draws_and_have_no_weight(panel):
    alpha, rate = (np.concatenate(panel.posterior[name]) for name in ("alpha", "psi"))
    sd, beta = np.sqrt(panel.posterior["D_beta"].ravel()), np.concatenate(panel.posterior["beta"])
    for person in FIRST["weight"].argmax(), FIRST["weight"].argmin():
        rows, effects = DATA.iloc[3 * person : 3 * person + 3], sd[:, None] * NODES
        density = WEIGHTS
        for smoker, wave, y in rows[["smoker", "wave", "drinks"]].to_numpy():
            mu, k = np.exp(alpha @ [[1], [smoker], [wave]] + effects), np.arange(1, y + 1)
            kept = 1 / (1 + np.exp(rate))  # y is a Poisson number of geometric counts
            ways = (
                stats.poisson.pmf(k, (mu * kept)[..., None])
                * stats.nbinom.pmf(y - k, k, kept)[:, None]
            )
            density = density * (ways.sum(axis=-1) if y else np.exp(-mu * kept))
        mean, square = (np.average(effects**p, 1, density) for p in (1, 2))
        z = (beta[:, person, 0] - mean) / np.sqrt(square - mean**2)
        assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=0.07)


def test_what_only_the_prior_tells_keeps_its_spread():
    prior = bd.priors.normal(alpha={"unseen": (0.3, 0.5)})
    data = FIRST.assign(unseen=1e-6 * FIRST["age"])
    fit = bd.fit_prem(data, "drinks ~ unseen", prior=prior, survey=Survey("weight"), seed=1)
    found = fit.summary().loc["alpha[unseen]", ["mean", "sd", "design_effect"]]
    assert found.tolist() == pytest.approx([0.3, 0.5, 1], abs=0.03)


def test_a_rate_and_a_variance_near_zero_keep_their_skewed_intervals():
    """Where the model is true and the sample is simple, the sandwich has nothing to mend."""
    data = DATA.drop(columns="weight").assign(drinks=np.random.default_rng(0).poisson(3, len(DATA)))
    options = {"engine": "quadrature", "thin_effects": 100, "seed": 1}
    fits = (bd.fit_bdprem(data, FORMULA, survey=each, **options) for each in (None, Survey()))
    plain, sandwich = (np.exp(f.summary()["upper"]).iloc[-2:] - [0, 1] for f in fits)
    assert sandwich.tolist() == pytest.approx(plain.tolist(), rel=0.3)


def test_three_psus_still_give_a_mean_with_its_wide_interval():
    fit = bd.fit_prem(DATA.query("stratum == 1"), FORMULA, survey=SURVEY, seed=1)
    lower, upper = bd.means(fit).loc["all", ["lower", "upper"]]
    assert 0 < 2 * lower < upper < np.inf


def test_auto_stops_on_the_draws_that_it_gives_and_cores_change_none():
    options = {"survey": SURVEY, "draws": "auto", "ess": 1500, "seed": 2}
    one, two = (bd.fit_prem(FIRST, "drinks ~ smoker", cores=n, **options) for n in (1, 2))
    assert (one.provenance["engine"], one.provenance["stopped_by"]) == ("quadrature", "converged")
    assert one.summary()[["ess_bulk", "ess_tail"]].min(axis=None) >= 1500
    assert one.posterior == two.posterior


def test_a_saved_fit_gives_the_same_averages(panel, tmp_path):
    panel.save(tmp_path / "fit.nc")
    again = bd.load_fit(tmp_path / "fit.nc")
    assert again == panel
    pd.testing.assert_frame_equal(bd.means(again, "wave"), bd.means(panel, "wave"))


def test_separate_calls_share_their_draws_of_the_sample(panel):
    both = bd.means(panel, "wave", draws=True)
    assert bd.means(panel, draws=True)["all"].to_numpy() == pytest.approx(both.mean(axis=1))
    gaps = bd.contrast(panel, "wave", at="observed", subject="population", draws=True)
    assert gaps[2].to_numpy() == pytest.approx(both[2] / both[0])


def test_the_checks_and_the_variances_are_those_of_rows_repeated_by_their_weights():
    data = DATA.assign(weight=1 + 2 * DATA["smoker"])
    fit = bd.fit_bdprem(data, FORMULA, survey=SURVEY, draws=50, chains=2, seed=1)
    more = [
        data[data["smoker"] == 1].assign(person=lambda d, k=k: d["person"] + k) for k in (1e4, 2e4)
    ]
    repeated = pd.concat([data, *more], ignore_index=True)
    plain = bd.fit_prem(repeated, FORMULA, engine="quadrature", draws=4, chains=1, seed=1)
    for by in (None, "wave"):
        ours, theirs = (bd.predictive_checks(f, by=by, replicates=4) for f in (fit, plain))
        assert ours["observed"].to_dict() == pytest.approx(theirs["observed"].to_dict(), rel=1e-3)
    pd.testing.assert_frame_equal(bd.decompose_variance(fit), bd.decompose_variance(fit, repeated))
    squares = (data["drinks"] - fit.true_counts()["mu"]) ** 2
    found = bd.decompose_residuals(fit, breaks=[])["mrse"].item()
    assert found == pytest.approx(np.average(squares, weights=data["weight"]))


def test_loo_is_the_weighted_score_of_each_subject_left_out(poisson):
    """Under a flat prior a group's mean has a gamma posterior, and a new report is an NB2."""
    weights, y = FIRST["weight"] / FIRST["weight"].mean(), FIRST["drinks"]
    events, people = (
        x.groupby(FIRST["smoker"]).transform("sum") - x for x in (weights * y, weights)
    )
    scores = stats.nbinom.logpmf(y, events, people / (people + 1))
    found = bd.loo(poisson)
    assert found.estimate == pytest.approx(weights @ scores, abs=0.5)
    terms = weights * (scores - np.average(scores, weights=weights))
    assert found.error == pytest.approx(np.sqrt(variance_of_total(terms, FIRST)), rel=0.01)

    rival = bd.fit_prem(FIRST[::-1], "drinks ~ 1", survey=SURVEY, seed=1)
    with pytest.warns(bd.BdpremWarning, match="no Bayes factor. Under a survey design"):
        table = bd.compare({"smoker": poisson, "none": rival})
    events, people = (x.sum() - x for x in (weights * y, weights))
    gaps = stats.nbinom.logpmf(y, events, people / (people + 1)) - scores
    terms = weights * (gaps - np.average(gaps, weights=weights))
    expected = weights @ gaps, np.sqrt(variance_of_total(terms, FIRST))
    assert table.iloc[1, 2:4].tolist() == pytest.approx(expected, rel=0.03)


def test_what_has_no_meaning_is_refused(poisson):
    with pytest.raises(BdpremError, match="marginal likelihood has no meaning"):
        bd.log_marginal_likelihood(poisson)
    with pytest.raises(BdpremError, match="leave out the survey's weights"):
        bd.to_arviz(poisson)
    plain = bd.fit_prem(FIRST, "drinks ~ smoker", engine="quadrature", draws=100, seed=1)
    for refused in bd.compare, bd.cross_check:
        with pytest.raises(BdpremError, match="different survey designs"):
            refused(poisson, plain)


def test_a_refit_is_a_domain(poisson):
    kept = Survey("weight", "stratum", "psu", domain="person > 20")
    domain = bd.fit_prem(FIRST, "drinks ~ smoker", survey=kept, prior=poisson.model.prior, seed=1)
    refit = bd.refit_without(poisson, range(1, 21))
    assert refit.parameter_draws() == pytest.approx(domain.parameter_draws(), abs=1e-4)


def test_imputations_and_held_out_records_in_a_domain():
    data = FIRST.assign(diary=FIRST["drinks"].where(FIRST["person"] % 3 == 0))
    data["drinks"] += data["person"] % 2 * (data["drinks"] > 0)
    survey = Survey("weight", "stratum", "psu", domain="age > 40")
    fit = bd.fit_bdprem(data, "drinks ~ smoker", recorded="diary", survey=survey, draws=100, seed=1)
    copies = bd.impute_true_counts(fit, data[::-1], m=2)
    assert copies["true_count"].notna().equals((copies["age"] > 40) | copies["diary"].notna())
    check = bd.check_true_counts(fit, folds=2)
    errors, weights = check.table["raw"] - check.table["record"], data["weight"][check.table.index]
    found = check.summary().loc["reports", "mean_error"]
    assert found == pytest.approx(np.average(errors, weights=weights))


def test_imputed_copies_each_have_the_design():
    copies = [FIRST.assign(copy=k, age=FIRST["age"] + k * (FIRST.index % 7 == 0)) for k in (1, 2)]
    options = {"formula": "drinks ~ smoker + age", "survey": SURVEY, "cores": 1, "draws": 200}
    fit = bd.fit_prem(pd.concat(copies), imputation="copy", seed=1, **options)
    second = bd.fit_prem(copies[1], prior=fit.model.prior, seed=2, **options)
    found = bd.means(fit, draws=True)["all"].to_numpy()
    assert found[800:] == pytest.approx(bd.means(second, draws=True)["all"].to_numpy(), abs=1e-4)


def test_the_report_gives_the_design(panel, tmp_path):
    page = bd.write_report(panel, tmp_path / "report.html").read_text("utf-8")
    assert "24 PSUs (psu) in 8 strata (stratum)" in page
    assert "with 16 degrees of freedom" in page
    assert f">{panel.summary().loc['alpha[smoker]', 'design_effect']:.2f}<" in page
    assert "could not be computed" not in page


def test_the_flags_and_the_keys(poisson, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    FIRST.to_csv("people.csv", index=False)
    command = ["fit", "people.csv", "--formula", "drinks ~ smoker", "--family", "prem", "--dry-run"]
    assert main([*command, "--weights", "weight", "--strata", "stratum", "--psu", "psu"]) == 0
    said, expected = capsys.readouterr().out, poisson.summary()
    assert "Degrees of freedom: 16" in said
    assert f"alpha[smoker]     {expected['design_effect'].iloc[1]:.2f}" in said
    assert main([*command, "--survey"]) == 0
    assert "alpha[smoker]     1.00" in capsys.readouterr().out

    spec = 'data = "people.csv"\nformula = "drinks ~ smoker"\nfamily = "prem"\n'
    spec += '[survey]\nweights = "weight"\nstrata = "stratum"\npsu = "psu"\n'
    (tmp_path / "spec.toml").write_text(spec)
    assert main(["batch", "run", "spec.toml", "--out", "out"]) == 0
    assert main(["batch", "collect", "out"]) == 0
    found = pd.read_csv("out/results.csv")
    assert found["sd"].tolist() == pytest.approx(expected["sd"].tolist(), rel=0.06)
    (tmp_path / "spec.toml").write_text('compute = ["marginal_likelihood"]\n' + spec)
    with pytest.raises(BdpremError, match="A survey gives no marginal likelihood"):
        batch.plan("spec.toml", "other")
