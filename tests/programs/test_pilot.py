import tracemalloc

import numpy as np
import pandas as pd
import pytest
from reporting_fits import quiet_model
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from bdprem_stan import BdpremError, datasets, sample
from bdprem_stan.programs.pilot import pilot, scoring
from bdprem_stan.programs.pilot.stages import Staged


def test_it_settles_on_large_counts_with_a_random_bias_and_few_records():
    data = datasets.flocks()
    data["record"] = data["true"].where(data["image"] % 3 == 2)
    options = {"bias": "~ 1 + (1 | image)", "recorded": "record"}
    model = quiet_model(data, "estimate ~ 1 + (1 | image)", **options)
    found = pilot(model.design, model.prior, model.likelihood)
    assert found.kind == "pilot"
    # The images' own rates determine their average, so it stays on the log scale.
    assert found.data["psi_at"] not in found.data["softened"]


def households(count, raters=3):
    """Simulated: two people a household and two visits each, by raters who go everywhere."""
    rng, person = np.random.default_rng(3), np.arange(4 * count) // 2
    y = rng.poisson(np.exp(1 + rng.normal(0, 0.5, count)[person // 2]))
    columns = {"y": y, "person": person, "home": person // 2, "region": person // 2 % 4}
    return pd.DataFrame(columns | {"rater": rng.integers(raters, size=person.size)})


def coordinates(model):
    return pilot(model.design, model.prior, model.likelihood)


def test_the_stages_are_the_gaussian_that_a_plain_inverse_gives():
    rng, level = np.random.default_rng(1), np.arange(400) % 50
    coarse, fine = np.eye(5)[level % 5], np.eye(50)[level]
    X = np.hstack([rng.normal(size=(400, 3)), coarse, fine, fine * rng.normal(size=(400, 1))])
    priors = [np.eye(3) / 4, 2 * np.eye(5), np.kron([[2, 1], [1, 3]], np.eye(50))]
    precision = X.T @ X + block_diag(*priors)
    covariance, (u, v) = np.linalg.inv(precision), rng.normal(size=(2, 108))
    found = Staged(csr_array(X.T @ X), priors, is_positive=True)
    assert found.times(np.eye(108)) == pytest.approx(covariance, abs=1e-12)
    assert found.inner(u, v) == pytest.approx(u @ precision @ v)
    other = X.T @ (X * rng.normal(size=108))
    assert found.trace(csr_array(other)) == pytest.approx(np.trace(other @ covariance))
    own = [covariance[8 + i :: 50, 8 + i :: 50] for i in range(50)]
    assert found.level_covariances(2, 2) == pytest.approx(np.array(own))


def test_thousands_of_nested_levels_take_no_matrix_over_their_pairs():
    formula = "y ~ 1 + (1 | region) + (1 | rater) + (1 | home) + (1 | person)"
    model = quiet_model(households(2500), formula)
    tracemalloc.start()
    try:
        kind, peak = coordinates(model).kind, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert kind == "pilot"
    assert peak < 8 * 2500**2


def test_thousands_of_crossed_levels_are_refused_before_any_work():
    model = quiet_model(households(3000, raters=2500), "y ~ 1 + (1 | rater) + (1 | person)")
    for call in (model.stan_data, lambda: sample(model, engine="stanli")):
        with pytest.raises(BdpremError, match=r"effects of 'rater' are linked.* limit is 2,000"):
            call()


def test_the_pilot_is_judged_by_its_results_and_not_by_the_processors_flags(monkeypatch):
    model, linearize = quiet_model(households(20), "y ~ 1 + (1 | person)"), scoring._linearize

    def raising_flags(*arguments):
        np.ones(1) / np.zeros(1)
        return linearize(*arguments)

    monkeypatch.setattr(scoring, "_linearize", raising_flags)
    assert coordinates(model).kind == "pilot"
    monkeypatch.setattr(scoring, "_predictor_root", lambda *arguments: np.inf)
    assert coordinates(model).kind == "plain"
