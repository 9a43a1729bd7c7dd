import os

import pytest
from hypothesis import HealthCheck, settings
from references import reference_model

import bdprem_stan
from bdprem_stan.engines.stan import cmdstan

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Hide any CmdStan from an unmarked test, its fixtures and the processes that they start."""
    with pytest.MonkeyPatch.context() as patch:
        if not item.get_closest_marker("cmdstan"):
            patch.setenv("CMDSTAN", os.devnull)
        return (yield)


def pytest_runtest_setup(item):
    if item.get_closest_marker("cmdstan") and (obstacle := cmdstan.obstacle()):
        pytest.skip(obstacle)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips") and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", report.longrepr[-1]
    return report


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
