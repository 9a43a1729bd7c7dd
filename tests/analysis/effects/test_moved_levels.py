"""Standardized contrasts where a grouping factor depends on the column that is moved."""

import numpy as np
import pytest
from made_sites import invented, multisite

from bdprem_stan import BdpremWarning, contrast

pytestmark = pytest.mark.filterwarnings("error::bdprem_stan.BdpremWarning")
DATA = multisite()
DATA = DATA.assign(drug=1 * (DATA["arm"] == "drug"), cell=DATA["site"] + DATA["arm"])
SITE = DATA["site"].str[1].astype(int).to_numpy() - 1


def ratio(fit, column="arm"):
    table = contrast(fit, column, at="observed", subject="known")
    return table[["lower", "median", "upper"]].iloc[0].tolist()


def ends(draws):
    return pytest.approx(np.quantile(draws, [0.025, 0.5, 0.975]))


def effects(fit, name):
    return np.concatenate(fit.posterior[name])[..., 0]


def slope(fit):
    return np.exp(np.concatenate(fit.posterior["alpha"])[:, 1])


def by_hand(fit, cells):
    own = effects(fit, "beta")[:, fit.model.design.subject] + effects(fit, "beta|site")[:, SITE]
    control, drug = (np.exp(own + effects(fit, cells)[:, 2 * SITE + k]).mean(1) for k in (0, 1))
    return slope(fit) * drug / control


@pytest.mark.parametrize("column", ["arm", "drug"])
def test_a_row_takes_its_sites_effect_for_the_other_arm(column):
    fit = invented(DATA, f"y ~ {column} + (1 | site/person) + (1 | site:arm)", family="prem")
    assert ratio(fit, column) == ends(by_hand(fit, "beta|site:arm"))


def test_the_same_where_the_cells_are_stored_in_a_column():
    fit = invented(DATA, "y ~ arm + (1 | site/person) + (1 | cell)", family="prem")
    with pytest.warns(BdpremWarning, match="Each level of cell is one site at one value of arm"):
        assert ratio(fit) == ends(by_hand(fit, "beta|cell"))


def test_people_numbered_within_their_arm_stay_themselves():
    data = DATA.assign(person=(DATA["person"] + 1) // 2)
    fit = invented(data, "y ~ arm + (1 | site/arm/person)", family="prem")
    assert ratio(fit) == ends(by_hand(fit, "beta|arm"))


def test_sites_that_were_randomized_keep_their_effects():
    fit = invented(DATA.assign(arm=SITE % 2), "y ~ arm + (1 | arm:site)", family="prem")
    assert ratio(fit) == ends(slope(fit))


def test_a_cell_that_was_never_seen_gets_a_new_effect():
    data = DATA[(SITE > 0) | (DATA["drug"] == 0)]
    formula = "y ~ arm + (1 | site) + (1 | site:arm)"
    fit = invented(data, formula, family="prem", spread=1e-6, draws=4000)
    with pytest.warns(BdpremWarning, match="levels of site:arm that the data lack"):
        found = ratio(fit)
    weights = data["site"].value_counts().sort_index() * np.exp(effects(fit, "beta|site")[0])
    new = np.sqrt(fit.posterior["D_beta"].mean()) * np.array([-1.96, 0, 1.96])
    cells = [np.exp(np.insert(effects(fit, "beta")[0], 1, each)).reshape(4, 2) for each in new]
    expected = [slope(fit)[0] * (weights @ each[:, 1]) / (weights @ each[:, 0]) for each in cells]
    assert found == pytest.approx(expected, rel=0.01)
