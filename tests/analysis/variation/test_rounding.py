import numpy as np
import pytest
from made_fits import fit_at, made_fit, trial
from matplotlib.figure import Figure
from reporting_oracles import ways

from bdprem_stan import BdpremError, plots, rounding_table

MULTIPLES = [5, 10, 30]
DRAWS = np.random.default_rng(0).normal([-2, -1, -0.5, 1], 0.3, (2, 20, 4))


@pytest.fixture(scope="module")
def fit():
    truth = {f"heaping[{k}]": DRAWS[..., j] for j, k in enumerate([*MULTIPLES, "size"])}
    truth["alpha[Intercept]"] = 1
    return fit_at(truth, trial(), "y ~ 1", draws=20, family="prem", heaping=MULTIPLES)


@pytest.mark.parametrize("count", [0, 2, 3, 8, 15, 23, 60])
def test_each_way_has_its_result_and_its_chance(fit, count):
    table = rounding_table(fit, [count, 99, count], level=0.8).loc[count]
    each = np.array([ways(count, MULTIPLES, d) for d in DRAWS.reshape(-1, 4)], dtype=float)
    assert table["written"].dropna().tolist() == each[0, :, 0].tolist()
    assert list(table.index) == [
        "none",
        *(f"nearest {k}" for k in MULTIPLES if count >= k / 2),
        "any",
    ]
    chances = np.column_stack([each[..., 1], 1 - each[:, 0, 1]])
    expected = [chances.mean(axis=0), *np.quantile(chances, [0.1, 0.9], axis=0)]
    np.testing.assert_allclose(table[["mean", "lower", "upper"]].T, expected, atol=1e-12)


@pytest.mark.parametrize("counts", [[], -1, 2.5, "eight", [[1, 2]], None, np.nan])
def test_bad_counts_are_named(fit, counts):
    with pytest.raises(BdpremError, match="counts"):
        rounding_table(fit, counts)


def test_a_fit_with_no_heaping_is_told_how_to_get_it():
    with pytest.raises(BdpremError, match=r"heaping=\[5, 10\]"):
        rounding_table(made_fit())


def test_the_picture_shows_the_table(fit):
    ax, table = plots.rounding_table(fit, 23, ax=Figure().subplots()), rounding_table(fit, 23)
    np.testing.assert_allclose([bar.get_width() for bar in ax.patches], table["mean"][:-1])
    assert ax.get_yticklabels()[2].get_text() == "23 becomes 20 (nearest 10)"
