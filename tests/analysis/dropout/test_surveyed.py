"""Drop-out under a survey's weights, clusters and domain."""

import numpy as np
import pandas as pd
import pytest

import bdprem_stan as bd
from bdprem_stan import BdpremError

pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")
SURVEY = bd.Survey(weights="wt", psu="psu", domain="adult")


def panel():
    """Simulated. In arm 1 whole PSUs leave together, and they are those with the large weights."""
    rng, who = np.random.default_rng(0), np.repeat(np.arange(720), 2)
    data = pd.DataFrame({"id": who, "wave": np.tile([0, 1], 720), "arm": who % 2, "psu": who // 24})
    data["adult"], leaves = who % 6 < 4, data["psu"] % 3 == 0
    y = rng.poisson(40 * np.exp(rng.normal(0, 0.05, 720))[who])
    gone = leaves & (data["arm"] == 1) & (data["wave"] == 1)
    return data.assign(wt=np.where(leaves, 3, 1), y=np.where(gone, np.nan, y))


DATA = panel()


@pytest.fixture(scope="module")
def fit():
    return bd.fit_prem(DATA, "y ~ arm + wave + (1 | id)", survey=SURVEY, seed=1, draws=500, cores=1)


def test_the_missed_share_is_weighted_and_varies_as_the_psus_do(fit):
    found = bd.dropout_analysis(fit, DATA.dropna(), "arm", delta=[1, 1.5], level=0.6827)
    assert found.missing.loc[(1, 1), ["assigned", "missed"]].tolist() == [240, 80]
    same, raised = (found.table.iloc[k] for k in (2, 3))
    primary = bd.contrast(fit, "arm", by="wave", at="observed", subject="population", level=0.6827)
    assert same["upper"] == pytest.approx(primary["upper"].iloc[1], rel=1e-10)
    weights = np.where(gone := np.arange(30) % 3 == 0, 3, 1)
    share = weights @ gone / weights.sum()
    error = np.sqrt(30 / 29 * np.sum((weights * (gone - share)) ** 2)) / weights.sum()
    assert raised["median"] / same["median"] == pytest.approx(1 + share / 2, rel=0.01)
    assert (raised["upper"] - raised["lower"]) / 2 == pytest.approx(error / 2, rel=0.15)


def test_what_cannot_be_matched_to_the_design_is_refused(fit):
    more = pd.concat([DATA, DATA[:1].assign(id=-1, psu=-1, y=np.nan)], ignore_index=True)
    with pytest.raises(BdpremError, match="PSUs are not those of the fit"):
        bd.dropout_analysis(fit, more, "arm")
    with pytest.raises(BdpremError, match="this fit is of a survey"):
        bd.power(fit, "arm", ratio=0.7, subjects=100)
