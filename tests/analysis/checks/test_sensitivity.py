import numpy as np
import pandas as pd
import pytest

from bdprem_stan import BdpremError, Fit, Model, datasets, priors, sensitivity
from bdprem_stan.engines.posterior import Posterior

EPIL = datasets.epilepsy()


def conjugate(prior_sd, estimate, se, D_beta=None):
    """A fit whose slope has a normal likelihood, and whose D_beta is its prior unless given."""
    normals = {"Intercept": (0, 1), "V4": (1, prior_sd)}
    prior = priors.normal(normals, D_beta=priors.inverse_gamma(1, 1))
    model, rng = (
        Model(EPIL, "y ~ V4 + (1 | subject)", family="prem", prior=prior),
        np.random.default_rng(1),
    )
    variance = 1 / (prior_sd**-2 + se**-2)
    mean = variance * (1 / prior_sd**2 + estimate / se**2)
    alpha = rng.normal([0, mean], [0.1, np.sqrt(variance)], (4, 2000, 2))
    D = 1 / rng.exponential(size=(4, 2000, 1, 1))
    D = D if D_beta is None else D_beta * rng.lognormal(0, 0.1, D.shape)
    posterior = Posterior({"alpha": alpha, "D_beta": D}, {"beta": np.zeros((4, 2000, 59, 1))})
    return Fit(model, posterior, {"engine": "stanli", "seed": 1})


def test_shift_and_contraction_are_the_conjugate_ones():
    result = sensitivity({"wide": conjugate(2, 2, 0.5), "narrow": conjugate(0.5, 2, 0.5)})
    rows = result.table.loc["alpha[V4]"]
    assert list(rows.index) == ["wide", "narrow"]
    assert rows["contraction"].tolist() == pytest.approx([16 / 17, 0.5], abs=0.03)
    assert rows["shift"].tolist() == pytest.approx([8 / 17, 1], abs=0.03)
    assert rows["prior_sd"].tolist() == [2, 0.5]
    beside = result.side_by_side()
    assert list(beside.index) == ["alpha[Intercept]", "alpha[V4]", "D_beta"]
    assert beside.loc["alpha[V4]", ("narrow", "mean")] == pytest.approx(1.5, abs=0.02)


@pytest.mark.parametrize(
    ("prior_sd", "estimate", "se", "note"),
    [
        (2, 2, 0.2, ""),
        (1, 3, 0.2, ""),
        (1, 4, 0.2, "conflict: the data want it higher"),
        (0.1, -3, 0.5, "conflict: the data want it lower"),
        (1, 1, 30, "the data say nothing, and"),
        (1, 1, 1.5, "the data say little"),
    ],
)
def test_flags(prior_sd, estimate, se, note):
    row = sensitivity(conjugate(prior_sd, estimate, se)).table.loc["alpha[V4]"].iloc[0]
    assert row["note"].startswith(note)
    assert (row["conflict"], row["uninformed"]) == ("conflict" in note, "say" in note)


def test_a_variance_is_judged_though_its_prior_has_no_moments():
    result = sensitivity(*(conjugate(1, 1, 0.1, D) for D in (None, 1, 0.02)))
    rows = result.table.loc["D_beta"]
    assert rows["uninformed"].tolist() == [True, False, False]
    assert rows["conflict"].tolist() == [False, False, True]
    assert "D_beta under given (3): conflict" in repr(result)


def test_poisson_data_leave_psi_to_its_prior_and_a_wrong_prior_conflicts():
    rng = np.random.default_rng(1)
    x = rng.integers(2, size=200)
    model = Model(pd.DataFrame({"x": x, "y": rng.poisson(np.exp(1 + x / 2))}), "y ~ x")
    wrong = priors.normal({"x": (-0.5, 0.1)})
    settings = {"engine": "stanli", "seed": 1, "cores": 1}
    result = sensitivity(model, priors={"weak": "default", "wrong": wrong}, **settings)
    assert list(result.flags.xs("weak", level="prior").index) == ["psi[Intercept]"]
    assert "not the data, sets its lower limit" in result.flags["psi[Intercept]", "weak"]
    assert result.table.loc[("alpha[x]", "wrong"), "conflict"]


def test_real_overdispersion_is_not_flagged(epil_bdprem):
    assert not sensitivity(epil_bdprem).table.loc["psi[Intercept]", "uninformed"].item()


def test_only_one_model_is_taken(epil_bdprem, epil_prem):
    with pytest.raises(BdpremError, match="not only in their priors"):
        sensitivity(epil_bdprem, epil_prem)
    for arguments in [(), (epil_prem.model,), (epil_prem, ["da"])]:
        with pytest.raises(BdpremError, match="priors="):
            sensitivity(*arguments)
    with pytest.raises(BdpremError, match="paper's design"):
        sensitivity(epil_prem, priors=["default", "da"])
