"""Planned trials: what is simulated, what is counted, and the usual formula."""

import numpy as np
import pandas as pd
import pytest
from drawn_fits import EVERYTHING, drawn_fit, survey
from made_fits import fit_at
from matplotlib.figure import Figure
from scipy import stats
from scipy.special import expit

import bdprem_stan as bd
from bdprem_stan import BdpremError, BdpremWarning
from bdprem_stan.analysis.planning.power import power_table
from bdprem_stan.analysis.planning.trials import Outcome, Scenario, Trials
from bdprem_stan.cli import main


def pilot(subjects=60):
    """A simulated trial at three waves, with twice as many on the drug, which a fifth leave."""
    rng, who = np.random.default_rng(0), np.repeat(np.arange(subjects), 3)
    data = pd.DataFrame({"id": who, "wave": np.tile([0, 1, 2], subjects), "site": who % 4})
    data["arm"] = np.where(who % 3, "drug", "control")
    data["age"], data["y"] = rng.normal(size=subjects)[who], rng.binomial(12, 0.3, len(who))
    return data[(who % 5 > 0) | (data["wave"] == 0)]


def like(formula, data=None, **options):
    fit = drawn_fit(pilot() if data is None else data, formula, draws=20, **options)
    return Trials.like(fit, "arm", sampling={})


@pytest.fixture(scope="module")
def one_visit():
    data = pd.DataFrame({"arm": np.arange(100) % 2, "y": np.arange(100) % 7})
    truth = {"alpha[Intercept]": np.log(3), "alpha[arm]": 0.4, "dispersion[Intercept]": np.log(0.6)}
    return fit_at(truth, data, "y ~ arm", family="prem", dispersion="~ 1")


def test_it_agrees_with_the_formula_for_a_negative_binomial_trial(one_visit):
    table = bd.power(one_visit, "arm", ratio=0.7, subjects=150, replicates=120, cores=1)
    variance = (1 / 3 + 1 / 2.1 + 2 * 0.6) / 75
    expected = stats.norm.cdf(-np.log(0.7) / variance**0.5 - stats.norm.ppf(0.975))
    assert table.index.name == "subjects"
    assert abs(table.loc[150, "power"] - expected) < 3 * table.loc[150, "se"] < 0.14


@pytest.mark.parametrize(
    ("formula", "effects"),
    [
        ("y ~ arm + wave", [1, 1, 1]),
        ("y ~ arm * wave", [0, 0.5, 1]),
        ("y ~ arm * C(wave)", [0, 1, 1]),
        ("y ~ 0 + arm:C(wave)", [0, 1, 1]),
        ("y ~ arm * wave * age", [0, 0.5, 1]),
    ],
)
def test_the_effect_is_set_and_the_reference_arm_is_left_as_it_was(formula, effects):
    trials = like(f"{formula} + (1 | id)", family="prem")
    new = pd.DataFrame({"wave": [0, 1, 2], "age": 0.7})

    def means(values, arm):
        X = trials.model.design.encode(new.assign(arm=arm)).X
        return np.exp(X @ [value for name, value in values.items() if name.startswith("alpha")])

    truth = trials.truth(0.6)
    np.testing.assert_allclose(means(truth, "control"), means(trials.estimates, "control"), 0.01)
    ratios = means(truth, "drug") / means(truth, "control")
    np.testing.assert_allclose(ratios, 0.6 ** np.array(effects), rtol=1e-3)
    assert means(trials.truth(1.0), "drug") == pytest.approx(means(trials.truth(1.0), "control"))


def test_under_a_ceiling_the_ratio_is_still_that_of_the_populations_means():
    trials = like("y ~ arm + (1 | id)", family="prem", out_of=12)
    intercept, effect, variance = trials.truth(0.6).values()
    people = intercept + variance**0.5 * stats.norm.ppf(np.linspace(0, 1, 20001)[1:-1])
    assert expit(people + effect).mean() / expit(people).mean() == pytest.approx(0.6, rel=1e-4)
    with pytest.raises(BdpremError, match="No effect gives a ratio of 3"):
        trials.truth(3.0)


def test_a_trial_has_new_people_at_the_same_sites_in_the_same_proportions():
    trials = like("y ~ arm * wave + age + (1 | site) + (1 | id) + (1 | id:wave)", subject="id")
    design = trials.simulated(Scenario(0.5, None, None, 1500), 0).design
    frame = design.frame
    assert frame.groupby("arm")["id"].nunique().tolist() == [500, 1000]
    assert sorted(map(len, design.labels.values())) == [4, 1500, len(frame)]
    assert (frame["wave"] == 2).sum() / 1500 == pytest.approx(0.8, abs=0.03)
    assert set(frame["age"]) == set(pilot()["age"])


def test_drop_out_and_records_are_as_asked():
    design = like("y ~ arm * wave + (1 | id)").simulated(Scenario(0.5, 0.51, 0.25, 4000), 0).design
    frame = design.frame.assign(known=design.record >= 0)
    np.testing.assert_allclose(frame.groupby("wave").size() / 4000, [1, 0.7, 0.49], atol=0.025)
    assert (frame.groupby("id")["wave"].agg(lambda w: list(w) == list(range(len(w))))).all()
    assert frame.groupby("id")["known"].mean().value_counts().to_dict() == {0: 3000, 1: 1000}
    last = frame[frame["wave"] == 2].groupby("arm")["y"].mean()
    assert last["drug"] / last["control"] == pytest.approx(0.5, rel=0.15)


def test_covariates_that_cannot_be_filled_in_leave_those_who_stayed():
    data = pilot().assign(days=lambda d: 20 + d.index % 11)
    trials = like("y ~ arm + wave + offset(log(days)) + (1 | id)", data)
    with pytest.warns(BdpremWarning, match="only the 48 subjects who made every visit"):
        assert len(trials.simulated(Scenario(1.0, 0.0, None, 30), 0).design.y) == 90


def test_a_model_with_every_part_is_refitted_by_stan():
    fit = drawn_fit(survey(), **EVERYTHING, draws=20)
    options = {"ratio": 0.5, "subjects": 30, "replicates": 2, "draws": 20, "chains": 1, "cores": 1}
    with pytest.warns(BdpremWarning, match="2 of 2 replicates did not converge"):
        table = bd.power(fit, "arm", dropout=0.1, recorded=0.5, value="c", **options)
    assert table.loc[30, ["replicates", "unconverged"]].tolist() == [2, 2]
    with pytest.raises(BdpremError, match="bias"):
        bd.power(fit, "arm", recorded=0, **options)


def outcomes(found, replicates=1000):
    return [Outcome(k < found * replicates, True) for k in range(replicates)]


def test_the_size_for_80_percent_is_the_formulas_and_has_its_spread():
    def true_power(n):
        return stats.norm.cdf(2.8016 * (n / 300) ** 0.5 - 1.96)

    def table(powers):
        sizes = zip((100, 200, 500), powers, strict=True)
        return power_table({Scenario(0.7, None, None, n): outcomes(p) for n, p in sizes})

    exact = table(powers := true_power(np.array([100, 200, 500])))
    assert exact["needed"].iloc[0] == pytest.approx(300, abs=3)
    rng = np.random.default_rng(0)
    again = [table(rng.binomial(1000, powers) / 1000)["needed"].iloc[0] for _ in range(100)]
    assert exact["needed_se"].iloc[0] == pytest.approx(np.std(again), rel=0.25)
    assert table([0.1, 0.3, 0.7])["needed"].isna().all()
    legend = (ax := bd.plots.power(exact, ax=Figure().subplots())).get_legend()
    line = max((each.get_xydata() for each in ax.lines), key=len)
    assert np.interp(exact["needed"].iloc[0], *line.T) == pytest.approx(0.8, abs=0.003)
    assert legend.get_texts()[0].get_text() == f"80% at {exact['needed'].iloc[0]:.0f}"


def test_a_replicate_that_cannot_be_fitted_is_counted_as_finding_nothing(one_visit):
    with pytest.warns(BdpremWarning, match="could not be fitted.*dropped out"):
        table = bd.power(
            one_visit, "arm", ratio=0.01, subjects=[4, 200], dropout=0.9, replicates=4, cores=1
        )
    assert table.loc[4, ["power", "replicates", "unconverged"]].tolist() == [0, 4, 4]


def test_the_command_and_a_batch_print_the_same_table(one_visit, tmp_path, capsys):
    one_visit.save(tmp_path / "fit.nc")
    flags = ["--arm", "arm", "--ratio", "0.5,1", "--subjects", "40", "--replicates", "12"]
    assert main(["power", str(tmp_path), *flags, "--cores", "2", "--out", str(tmp_path)]) == 0
    table = capsys.readouterr().out.partition("\n\nWrote power.csv, power.png")[0]
    (spec := tmp_path / "spec.toml").write_text(
        '[power]\nfit = "fit.nc"\ncolumn = "arm"\nratio = [0.5, 1]\nsubjects = 40\nreplicates = 12'
    )
    out = str(tmp_path / "batch")
    assert main(["batch", "run", str(spec), "--out", out, "--workers", "1"]) == 0
    capsys.readouterr()
    assert main(["batch", "collect", out]) == 0
    assert capsys.readouterr().out.startswith(f"{table}\nWrote")
    assert (tmp_path / "power.csv").read_text() == (tmp_path / "batch/results.csv").read_text()
    spec.write_text(spec.read_text().replace("40", "[40, 80]"))
    assert bd.batch.plan(spec, out).counts == {"done": 4, "running": 0, "waiting": 4, "failed": 0}
    with pytest.warns(BdpremWarning, match="4 of 8 tasks are not done"):
        assert bd.batch.collect(out)["replicates"].tolist() == [12, 0, 12, 0]
    spec.write_text(spec.read_text() + "\nreference = 1")
    with pytest.raises(BdpremError, match="Changed: arms"):
        bd.batch.plan(spec, out)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ratio": 0}, "ratio takes"),
        ({"subjects": 50.5}, "whole numbers of people"),
        ({"subjects": []}, "subjects takes"),
        ({"dropout": 20}, "dropout takes"),
        ({"recorded": 0.2}, "no use for `recorded`"),
        ({"replicates": 1}, "replicates must be"),
        ({"value": 2}, "two different values of 'arm'"),
        ({"visit": "month"}, "no covariate 'month'"),
        ({"draw": 100}, "Did you mean 'draws'"),
    ],
)
def test_refusals(one_visit, options, message):
    with pytest.raises(BdpremError, match=message):
        bd.power(one_visit, "arm", **{"ratio": 0.7, "subjects": 50} | options)
