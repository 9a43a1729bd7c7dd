import numpy as np
import pandas as pd
import pytest
from made_fits import fit_at

import bdprem_stan as bd
from bdprem_stan.fit.shared_bias import bias_warnings

TRUTH = {"alpha[Intercept]": 2.5, "psi[Intercept]": -1.2, "bias[Intercept]": 0, "D_beta": 0.3}
TRUTH |= {"recall[slope]": 0, "recall[wild]": -30, "D_bias": 0.1}


def study(sd, seed, people=30):
    """Simulated estimates with an error SD of 0.3, and each person's own bias with this SD."""
    rng, who = np.random.default_rng(seed), np.repeat(np.arange(people), 4)
    z = rng.poisson(np.exp(rng.normal(2.5, 0.5, people))[who])
    error = rng.normal(0, sd, people)[who] + rng.normal(0, np.exp(-1.2), who.size)
    return pd.DataFrame({"person": who, "y": np.floor((z + 0.5) * np.exp(error)), "record": z})


def warnings_of(data, bias="~ 1"):
    options = {"bias": bias, "recall": "estimate", "recorded": "record", "draws": 2}
    return bias_warnings(fit_at(TRUTH, data, "y ~ 1 + (1 | person)", **options))


def test_it_is_rare_where_everyone_has_one_bias():
    assert sum(len(warnings_of(study(0, seed))) for seed in range(40)) <= 1


def test_it_gives_the_correlation_of_a_persons_errors_and_the_formula_to_use():
    data = study(0.2, 1, people=400)
    (warning,) = warnings_of(data)
    found = float(warning.split("correlation of ")[1][:4])
    assert found == pytest.approx(0.04 / (0.04 + np.exp(-2.4)), abs=0.08)
    assert 'bias="~ 1 + (1 | person)"' in warning
    assert not warnings_of(data, "~ 1 + (1 | person)")
    assert not warnings_of(data.assign(record=data["record"][::4]))


def test_a_fit_gives_it():
    options = {"bias": "~ 1", "recorded": "record", "seed": 1, "draws": 100, "chains": 2}
    with pytest.warns(bd.BdpremWarning) as given:
        fit = bd.fit_bdprem(study(0.5, 2, 12), "y ~ 1 + (1 | person)", **options)
    (warning,) = [each for each in fit.warnings if "records contradict" in each]
    assert warning in [str(each.message) for each in given]
