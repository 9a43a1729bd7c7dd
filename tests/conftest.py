import pytest
from hypothesis import HealthCheck, settings

import bdprem_stan

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


def _fit_epil(family, **model):
    """The model and prior whose posteriors tests/reference.json holds."""
    from bdprem_stan.model.coefficients import independent
    from bdprem_stan.model.variances import InverseWishart

    alpha = dict.fromkeys(["Intercept", "lbase", "progabide", "lage", "V4"], (0, 2.5))
    psi = dict.fromkeys(["Intercept", "progabide"], (0, 2))
    prior = bdprem_stan.Prior(
        independent(alpha, "given"), independent(psi, "given"), InverseWishart(6, 4)
    )
    formula = "y ~ lbase + progabide + lage + V4 + (1 | subject)"
    model = bdprem_stan.Model(
        bdprem_stan.datasets.epilepsy(), formula, family=family, prior=prior, **model
    )
    return bdprem_stan.sample(model, engine="stanli", seed=1)


@pytest.fixture(scope="session")
def epil_bdprem():
    return _fit_epil("bdprem", reporting="~ progabide")


@pytest.fixture(scope="session")
def epil_prem():
    return _fit_epil("prem")


@pytest.fixture(scope="session")
def clear_fit():
    data = bdprem_stan.datasets.simulated_clear()
    return bdprem_stan.fit_bdprem(data, prior="ds", engine="stanli", seed=1)
