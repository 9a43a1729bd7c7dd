import numpy as np
import pytest

from bdprem_stan import BdpremError, Model, datasets, priors

EPIL = datasets.epilepsy()
FORMULA = "y ~ age + trt + (1 | subject)"


def implied(model):
    """The prior's mean and covariance of the log mean of some rows."""
    X, alpha = model.design.X[::20], model.prior.alpha
    return X @ alpha.mean + model.design.offset[::20], X @ alpha.covariance @ X.T


def test_the_default_has_its_documented_numbers():
    model = Model(EPIL, FORMULA, reporting="~ trt + (1 | subject)")
    prior, sd = model.prior, model.prior.table()["sd"]
    assert sd["alpha[trt[progabide]]"] == sd["psi[trt[progabide]]"] == 2.5
    assert sd["alpha[age]"] == pytest.approx(2.5 / (2 * EPIL["age"].std(ddof=0)))
    x, w = model.design.X.mean(axis=0), model.design.W.mean(axis=0)
    assert x @ prior.alpha.covariance @ x == pytest.approx(5**2)
    assert w @ prior.psi.covariance @ w == pytest.approx(2.5**2)
    for variance in (prior.D_beta, prior.D_epsilon):
        assert (variance.df, variance.scale.tolist(), variance.source) == (3, [1], "default")


def test_the_default_is_the_same_in_any_units():
    formula = "y ~ age + period + offset(log(weeks)) + (1 + period | subject)"
    one = Model(EPIL.assign(weeks=2), formula)
    moved = EPIL.assign(weeks=14, age=EPIL["age"] * 365 - 9, period=2000 + EPIL["period"] / 26)
    two = Model(moved, formula)
    for ours, theirs in zip(implied(one), implied(two), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-4)
    spread = [
        model.design.H[:4] @ model.prior.D_beta.sample(3, np.random.default_rng(1)) @ H.T
        for model in (one, two)
        for H in [model.design.H[:4]]
    ]
    np.testing.assert_allclose(*spread, atol=1e-4)


def test_the_default_never_looks_at_the_counts():
    assert Model(EPIL, FORMULA).prior == Model(EPIL.assign(y=EPIL["y"] + 1), FORMULA).prior


def test_given_terms_are_kept_and_the_rest_filled_in():
    model = Model(EPIL, FORMULA, prior=priors.normal({"age": (0.1, 0.2)}))
    table = model.prior.table()
    assert list(table.index) == model.parameter_names
    assert table.loc["alpha[age]"].tolist() == pytest.approx([0.1, 0.2, "given"])
    assert set(table["source"].drop("alpha[age]")) == {"default"}
    assert model.design.X.mean(axis=0) @ model.prior.alpha.mean == pytest.approx(0)
    assert model.with_prior(model.prior) == model


def test_a_models_prior_serves_a_smaller_model():
    prior = Model(EPIL, "y ~ age + trt + (1 + age | subject)").prior
    smaller = Model(EPIL, "y ~ trt + (1 + period | subject)", prior=prior)
    assert smaller.prior.D_beta.centre.tolist() == [2.5]


def test_a_typed_term_that_the_model_lacks_is_an_error():
    with pytest.raises(BdpremError, match=r"alpha\[agee\].*Did you mean 'age'"):
        Model(EPIL, FORMULA, prior=priors.normal({"agee": (0, 1)}))


def test_the_prem_ignores_psi():
    prior = priors.normal(psi={"anything": (0, 1)}, D_epsilon=priors.half_t())
    assert Model(EPIL, FORMULA, family="prem", prior=prior) == Model(EPIL, FORMULA, family="prem")


def test_collinear_terms_need_a_prior_of_their_own():
    formula = "y ~ trt + progabide + (1 | subject)"
    with pytest.raises(BdpremError, match="collinear"):
        Model(EPIL, formula)
    assert Model(EPIL, formula, prior=priors.normal({"progabide": (0, 1)})).design.X.shape[1] == 3


def test_variance_priors_must_fit_the_random_effects():
    slopes = "y ~ period + (1 + period | subject)"
    prior = priors.normal(D_beta=priors.half_t(4, 2))
    assert Model(EPIL, slopes, prior=prior).prior.D_beta == priors.half_t(4, [2, 2])
    with pytest.raises(BdpremError, match="model has 2"):
        Model(EPIL, slopes, prior=priors.normal(D_beta=priors.inverse_gamma(3, 2)))
    with pytest.raises(BdpremError, match="rate has no random effect"):
        Model(EPIL, slopes, prior=priors.normal(D_epsilon=priors.half_t()))


@pytest.mark.parametrize("prior", [{}, 0, {"age": (0, 1)}, priors.half_t(), np.zeros(2)])
def test_only_a_prior_or_a_name_is_taken(prior):
    with pytest.raises(BdpremError, match="prior must be a Prior"):
        Model(EPIL, FORMULA, prior=prior)
