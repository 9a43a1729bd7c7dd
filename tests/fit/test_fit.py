from dataclasses import replace

import arviz as az
import numpy as np
import pytest
from oracles import true_count_weights
from studies import study

from bdprem_stan import BdpremError, fit_bdprem, fit_negbin, fit_prem
from bdprem_stan.fit import arviz_diagnostics, diagnostics

pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")


def test_the_summary_is_arvizs(epil_bdprem):
    theirs = az.summary(epil_bdprem.idata, round_to="none")
    ours = epil_bdprem.summary()
    for column in ("mean", "sd", "r_hat"):
        expected = theirs.loc[ours.index, column].to_numpy(float)
        assert ours[column].to_numpy() == pytest.approx(expected, rel=1e-3)
    # ArviZ 1.x takes other quantiles for the tail unless it is told.
    for method, options in (("bulk", {}), ("tail", {"prob": (0.05, 0.95)})):
        ess = az.ess(epil_bdprem.idata, method=method, **options)
        expected = np.hstack([ess[name].to_numpy() for name in ("alpha", "psi", "D_beta")])
        assert ours[f"ess_{method}"].to_numpy() == pytest.approx(expected, rel=0.02)
    assert "beta[59]" in theirs.index


@pytest.mark.parametrize("level", [0.95, 0.5])
def test_intervals_are_equal_tailed(epil_bdprem, level):
    row = epil_bdprem.summary(level=level).loc["D_beta"]
    draws = epil_bdprem.idata["posterior"]["D_beta"].to_numpy()
    assert [(draws < row["lower"]).mean(), (draws > row["upper"]).mean()] == pytest.approx(
        [(1 - level) / 2] * 2, abs=1e-3
    )


def test_true_counts_match_a_brute_force_sum():
    data = study(subjects=6, visits=3, slope_sd=0.4).sample(frac=1, random_state=1)
    data.index = [f"visit {i}" for i in range(len(data))]
    data.loc["visit 4", "arm"] = None
    formula, reporting = "y ~ t + offset(log(days)) + (1 + t | id)", "~ arm + (1 | id)"
    fit = fit_bdprem(data, formula, reporting=reporting, engine="stanli", seed=1)
    counts, draws = fit.true_counts(), fit.idata["posterior"]
    assert list(counts.index) == list(data.index.drop("visit 4"))
    for label, row in data.iloc[:4].iterrows():
        own = draws.sel(subject=str(int(row["id"])))
        mean = row["days"] * np.exp((own["alpha"].values + own["beta"].values) @ [1, row["t"]])
        rate = np.exp(own["psi"].values @ [1, row["arm"]] + own["epsilon"].values)
        weights = [
            true_count_weights(int(row["y"]), *at) for at in zip(mean.flat, rate.flat, strict=True)
        ]
        expected = np.mean([each @ np.arange(each.size) / each.sum() for each in weights])
        found = counts.loc[label]
        assert found["mean"] == pytest.approx(expected, abs=4 * found["sd"] / np.sqrt(mean.size))
        assert found[["reported", "mu", "bd_rate"]].tolist() == pytest.approx(
            [row["y"], mean.mean(), rate.mean()]
        )


def test_draws_of_true_counts(epil_bdprem, epil_prem):
    draws = epil_bdprem.sample_true_counts()
    assert draws.shape == (4, 1000, 236)
    assert draws.mean(axis=(0, 1)) == pytest.approx(epil_bdprem.true_counts()["mean"].to_numpy())
    rows = epil_bdprem.model.design.frame.index[[9, 2]]
    one, again, other = (epil_bdprem.sample_true_counts(seed, rows=rows) for seed in (5, 5, 6))
    assert np.array_equal(one, again)
    assert not np.array_equal(one, other)
    assert (epil_prem.sample_true_counts(rows=rows) == epil_prem.model.design.y[[9, 2]]).all()
    with pytest.raises(BdpremError, match="rows names 9999"):
        epil_bdprem.sample_true_counts(rows=[9999])


def test_the_negative_binomial_has_no_true_counts():
    fit = fit_negbin(study(subjects=10), "y ~ t", engine="stanli", draws=20, seed=1)
    with pytest.raises(BdpremError, match="no true counts"):
        fit.true_counts()


def test_rows_are_whole_labels():
    data = study(subjects=4, visits=2).set_index(["id", "t"], drop=False).rename_axis(["a", "b"])
    fit = fit_prem(data, "y ~ t", engine="stanli", draws=20, seed=1)
    assert fit.sample_true_counts(rows=(2, 1.0))[0, 0].tolist() == [data["y"].iloc[5]]
    for rows in ([2], [[2]], slice(2)):
        with pytest.raises(BdpremError, match="rows"):
            fit.sample_true_counts(rows=rows)


def test_the_draws_cannot_be_changed_through_arviz(epil_prem):
    with pytest.raises(ValueError, match="read-only"):
        epil_prem.idata["posterior"]["alpha"].values[0] = 0


def test_tail_ess_is_small_when_a_chain_never_reaches_the_tail():
    walks = np.random.default_rng(1).normal(size=(4, 1000, 3)).cumsum(axis=1)
    expected = arviz_diagnostics.convergence(walks)["ess_tail"]
    assert diagnostics.convergence(walks)["ess_tail"] == pytest.approx(expected, rel=0.05)


def test_a_fit_says_when_the_pilot_failed(epil_prem):
    plain = replace(epil_prem, provenance=epil_prem.provenance | {"coordinates": "plain"})
    assert "pilot approximation failed" in repr(plain)
    assert "pilot" not in repr(epil_prem)
