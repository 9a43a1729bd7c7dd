import numpy as np
import pytest
from made_fits import alpha, made_fit, trial

from bdprem_stan import BdpremError, datasets, estimates_table
from bdprem_stan.analysis.fits import named, thinned


@pytest.fixture(scope="module")
def fits():
    data = datasets.simulated_clear()
    return [
        made_fit(data, None, prior="ds"),
        made_fit(data, None, prior="ps/pe"),
        made_fit(data, None, prior="ps/pe", family="prem"),
    ]


def test_table_1_has_the_papers_rows_and_priors(fits):
    table = estimates_table(fits)
    assert (len(table), table.index[-1]) == (18, "D_beta")
    assert list(table["posterior"].columns.unique(0)) == list(named(fits))
    assert list(named(fits)) == ["BDPREM, DS", "BDPREM, PS/PE", "PREM, PS/PE"]
    row, draws = table.loc["alpha[IDU]"], alpha(fits[2], "IDU")
    np.testing.assert_allclose(row["posterior"]["PREM, PS/PE"], [draws.mean(), draws.std(ddof=1)])
    np.testing.assert_allclose(row["prior"]["BDPREM, DS"], [0.21, 0.77])


def test_table_2_leaves_out_the_prem(fits):
    table = estimates_table(fits, "reporting")
    assert table.shape == (6, 8)
    assert table.loc["psi[CASUAL]", ("prior", "BDPREM, PS/PE", "mean")] == 1.85
    with pytest.raises(BdpremError, match="no reporting part"):
        estimates_table(fits[2], "reporting")


def test_fits_with_different_terms_share_a_table():
    table = estimates_table([made_fit(trial(), f"y ~ {x} + (1 | id)") for x in ("age", "wave")])
    assert list(table.index) == ["alpha[Intercept]", "alpha[age]", "alpha[wave]", "D_beta"]
    assert table["posterior"]["BDPREM (1)"]["mean"].isna().tolist() == [False, False, True, False]


@pytest.mark.parametrize("fits", [[], {}, "fit.nc", [None], 3])
def test_only_fits_are_taken(fits):
    with pytest.raises(BdpremError, match=r"(?i)fit"):
        named(fits)


def test_thinning_keeps_each_draw_with_its_own_effects():
    fit = made_fit(thin_effects=4)
    draws = thinned(fit, 20).posterior
    np.testing.assert_array_equal(draws["alpha"], fit.posterior["alpha"][:, ::20])
    np.testing.assert_array_equal(draws["beta"], fit.posterior["beta"][:, ::5])
