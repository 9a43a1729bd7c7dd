import pytest
from hypothesis import HealthCheck, settings
from references import reference_model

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


@pytest.fixture(scope="session")
def epil_bdprem():
    return bdprem_stan.sample(reference_model("epil", "bdprem"), engine="stanli", seed=1)


@pytest.fixture(scope="session")
def epil_prem():
    return bdprem_stan.sample(reference_model("epil", "prem"), engine="stanli", seed=1)


@pytest.fixture(scope="session")
def clear_fit():
    data = bdprem_stan.datasets.simulated_clear()
    return bdprem_stan.fit_bdprem(data, prior="ds", engine="stanli", seed=1)
