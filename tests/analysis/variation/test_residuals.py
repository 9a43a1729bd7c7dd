import numpy as np
import pytest
from made_fits import made_fit

from bdprem_stan import BdpremError, decompose_residuals


def test_table_4_matches_a_direct_calculation_from_draws_of_the_true_counts(clear_fit):
    design, draws = clear_fit.model.design, clear_fit.posterior
    mu = np.exp(draws["alpha"] @ design.X.T + draws["beta"][:, :, design.subject, 0]).mean(
        axis=(0, 1)
    )
    rate = np.exp(draws["psi"] @ design.W.T).mean(axis=(0, 1))
    # Twenty batches of draws give the direct calculation's own standard error.
    batches = clear_fit.sample_true_counts(seed=3).reshape(20, -1, len(mu)).mean(axis=1)
    table = decompose_residuals(clear_fit)
    assert list(table.index) == ["below 0.05", "0.05 to 1", "1 and above"]
    bands = [rate < 0.05, (rate >= 0.05) & (rate < 1), rate >= 1]
    for (_, row), band in zip(table.iterrows(), bands, strict=True):
        assert row["rows"] == band.sum()
        if not band.any():
            continue
        y, m = design.y[band], mu[band]

        def parts(z, y=y, m=m):
            return np.mean([(y - z) ** 2, (z - m) ** 2, 2 * (y - z) * (z - m)], axis=1)

        direct = parts(batches.mean(axis=0)[band])
        error = np.std([parts(z[band]) for z in batches], axis=0, ddof=1) / np.sqrt(20)
        assert row["mrse"] == pytest.approx(np.mean((y - m) ** 2))
        assert (abs(row[["measurement", "sampling", "cross_product"]] - direct) < 4 * error).all()
        assert row.filter(like="_share").sum() == pytest.approx(1)


def test_a_range_without_rows_is_kept_and_empty():
    fit = made_fit(thin_effects=3)
    table = decompose_residuals(fit, breaks=[1e6])
    assert list(table["rows"]) == [90, 0]
    assert table["mrse"].isna().tolist() == [False, True]
    assert decompose_residuals(fit, breaks=[]).loc["all", "mrse"] == table["mrse"].iloc[0]


@pytest.mark.parametrize("breaks", [(1, 0.5), (0, 1), (1, 1), "low", (np.nan,), None])
def test_bad_breaks_are_refused(breaks):
    with pytest.raises(BdpremError, match="breaks"):
        decompose_residuals(made_fit(), breaks=breaks)


@pytest.mark.parametrize("family", ["prem", "negbin"])
def test_only_the_bdprem_has_true_counts(family):
    with pytest.raises(BdpremError, match="fit_bdprem"):
        decompose_residuals(made_fit(family=family))
