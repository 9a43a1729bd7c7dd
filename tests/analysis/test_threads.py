import pytest
import threadpoolctl
from made_fits import made_fit, trial

import bdprem_stan as bd

ANALYSES = {
    "predict": lambda fit: fit.predict(trial()),
    "contrast": lambda fit: bd.contrast(fit, "arm"),
    "simulate": lambda fit: bd.simulate(fit.model, fit.summary()["mean"], seed=1),
    "prior_predictive": lambda fit: bd.prior_predictive(fit, draws=2, seed=1),
    "from_previous": bd.priors.from_previous,
}


@pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")
@pytest.mark.parametrize("name", ANALYSES)
def test_matrix_products_are_held_to_one_thread(name, monkeypatch):
    fit, asked, real = made_fit(draws=50), [], threadpoolctl.threadpool_limits
    monkeypatch.setattr(
        threadpoolctl, "threadpool_limits", lambda limits: asked.append(limits) or real(limits)
    )
    ANALYSES[name](fit)
    assert set(asked) == {1}
