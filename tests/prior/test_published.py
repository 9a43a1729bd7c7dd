from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bdprem_stan import BdpremError, Model, datasets, priors

PRINTED = pd.read_csv(Path(__file__).with_name("paper_priors.csv"), comment="#", index_col=0)


@pytest.mark.parametrize("name", ["ps/pe", "da", "ds"])
def test_presets_are_the_printed_tables(name):
    table = Model(datasets.simulated_clear(), prior=name).prior.table()[["mean", "sd"]]
    printed = PRINTED[[f"{name} mean", f"{name} sd"]]
    terms = printed.index.drop("D_beta")
    assert list(table.index) == [*terms, "D_beta"]
    np.testing.assert_allclose(table.loc[terms], printed.loc[terms], atol=1e-12)
    # Under DA the table prints a simulation of IG(3, 2), whose mean and SD are 1.
    expected = [1, 1] if name == "da" else printed.loc["D_beta"]
    np.testing.assert_allclose(table.loc["D_beta"], expected, atol=0.005)


def test_ds_has_the_papers_difference_between_arms():
    prior = priors.paper("DS")
    terms = [f"{arm}*Month {month}" for arm in "IT" for month in (3, 6, 9, 15)]
    difference = np.hstack([np.eye(4), -np.eye(4)])
    found = difference @ prior.alpha.select(terms).covariance @ difference.T
    np.testing.assert_allclose(found, 1.175**2 * (0.5 + 0.5 * np.eye(4)))
    assert [1, -1] @ prior.psi.select(["PB*I", "PB*T"]).covariance @ [1, -1] == pytest.approx(
        1.175**2
    )


def test_names():
    assert priors.paper("ps") == priors.paper("pe") == priors.paper(" PS/PE ")
    with pytest.raises(BdpremError, match="'ps/pe', 'da' and 'ds'"):
        priors.paper("flat")


@pytest.mark.parametrize(
    ("name", "builder"), [("pe", "from_studies"), ("da", "from_cases"), ("ds", "from_previous")]
)
def test_on_another_design_the_error_shows_the_builder(name, builder):
    with pytest.raises(BdpremError, match=builder):
        Model(datasets.epilepsy(), "y ~ lbase + (1 | subject)", prior=name)
