import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from reporting_fits import fit_at, quiet_model, validated
from reporting_oracles import joint
from scipy.stats import linregress, norm, poisson

from bdprem_stan import BdpremError, BdpremWarning, check_true_counts, plots, priors
from bdprem_stan.analysis.checks import held_out

DATA = validated().head(90).assign(record=lambda d: d["true"].where(d["subject"] <= 12))
FULL = {"bias": "~ arm", "false_reports": "~ 1", "recorded": "record"}


def made(data=DATA, formula="y ~ arm + (1 | subject)", **options):
    return fit_at(quiet_model(data, formula, **FULL | options), 100)


@pytest.fixture
def refits(monkeypatch):
    """The models that the check fits, which get made-up draws."""
    seen = []

    def sample(model, **_):
        seen.append(model)
        noise, shapes = np.random.default_rng(0).normal, model.design.rows.shapes
        return fit_at(model, 400, **{k: abs(noise(0, 0.1, (400, *s))) for k, s in shapes.items()})

    monkeypatch.setattr(held_out, "sample", sample)
    return seen


def test_real_refits_match_a_sum_over_the_mean_and_the_true_count():
    rows = pd.DataFrame(
        {
            "low": [0, 5, 3, 10, 1, np.nan, 2, 5],
            "high": [0, 9, 4, np.nan, 1, np.nan, 2, 9],
            "record": [1, 12, 3, 9, 2, 30, np.nan, 4],
        },
        index=list("abcdefgg"),
    )
    pinned = {"psi": {"Intercept": (np.log(0.5), 0.001)}, "heaping": {"5": (0.3, 0.001)}}
    pinned["heaping"]["size"] = (0.8, 0.001)
    prior = priors.normal(alpha={"Intercept": (1.5, 0.5)}, **pinned)
    model = quiet_model(
        rows, "interval(low, high) ~ 1", recorded="record", heaping=[5], prior=prior
    )
    check = check_true_counts(fit_at(model, 4), folds=2, draws=1500, cores=1)
    table = check.table

    z, grid = np.arange(90), np.linspace(0.3, 3, 100)
    given_z = joint(90, 40, (5,), (0.3, 0.8), rate=0.5) / poisson.pmf(z, 40)[:, None]
    ends = zip(rows["low"].fillna(0), rows["high"].fillna(200) + 1, strict=True)
    reports = np.array([given_z[:, int(a) : int(b)].sum(axis=1) for a, b in ends])
    both = poisson.pmf(z, np.exp(grid)[:, None, None]) * reports  # (mean, row, z)
    fold = np.insert(table["fold"].to_numpy(), 6, 0)
    for k in (1, 2):
        allowed = np.isin(fold, (0, k))[:, None] | (z == rows[["record"]].to_numpy())
        each = (both * allowed).sum(axis=2)
        weight = norm.pdf(grid, 1.5, 0.5) * each.prod(axis=1)
        pmf = np.tensordot(weight / weight.sum(), both / each[..., None], 1)[fold == k]
        found, sd = table[table["fold"] == k], np.sqrt(pmf @ z**2 - (pmf @ z) ** 2)
        assert (abs(found["estimate"] - pmf @ z) < 0.15 * sd).all()
        for end, p in (("lower", 0.025), ("upper", 0.975)):
            assert (abs(found[end] - (pmf.cumsum(axis=1) < p).sum(axis=1)) <= 1).all()
        np.testing.assert_allclose(found["log_estimate"], pmf @ np.log1p(z), atol=0.04)
        below, at = ((pmf * f(z, found[["record"]].to_numpy())).sum(1) for f in (np.less, np.equal))
        assert found["rank"].between(below - 0.03, below + at + 0.03).all()

    np.testing.assert_array_equal(table["raw"], [0, 7, 3.5, np.nan, 1, np.nan, 7])
    assert not table.loc["f", "covered"]
    summary = check.summary()
    assert summary["rows"].tolist() == [5, 5, 2]
    errors = summary.loc["reports", ["mean_error", "mae", "rmse"]].tolist()
    assert errors == pytest.approx([-3.5 / 5, 10.5 / 5, np.sqrt(36.25 / 5)])
    assert "band's middle" in repr(check)
    left, right = plots.check_true_counts(check)
    assert len(left.collections[0].get_segments()) == 4
    assert 30 in right.lines[1].get_xdata()
    assert len(right.lines[0].get_xdata()) == round(7 * check.coverage)
    plt.close("all")


def test_a_true_model_covers_at_each_level_and_the_line_never_sees_its_own_fold(monkeypatch):
    rng = np.random.default_rng(0)
    z = rng.poisson(2, 2000)
    alive = rng.binomial(z, 0.5)  # the birth-death process at a rate of 1
    y = alive + np.where(alive, rng.negative_binomial(np.maximum(alive, 1), 0.5), 0)
    model = quiet_model(pd.DataFrame({"y": y, "record": z}), "y ~ 1", recorded="record")
    monkeypatch.setattr(held_out, "sample", lambda model, **_: fit_at(model, 200, alpha=np.log(2)))
    with pytest.warns(BdpremWarning, match="R-hat"):
        check = check_true_counts(fit_at(model, 4), folds=2)
    np.testing.assert_allclose(check.coverages, [0.5, 0.8, 0.95], atol=0.03)
    assert check.coverage > 0.97
    x, truth, fold, errors = np.log1p(y), np.log1p(z), check.table["fold"].to_numpy(), []
    for k in (1, 2):
        slope, intercept, *_ = linregress(x[fold != k], truth[fold != k])
        errors += list((intercept + slope * x - truth)[fold == k])
    expected = [np.sqrt(np.mean(np.square(each))) for each in (errors, x - truth)]
    np.testing.assert_allclose(check.log_errors[["line", "reports"]], expected)
    assert check.log_errors["model"] == pytest.approx(expected[0], rel=0.03)
    assert f"{expected[0]:.3f} for a fitted line" in repr(check)


@pytest.mark.filterwarnings("error::bdprem_stan.BdpremWarning")
def test_each_refit_loses_whole_subjects_records_and_nothing_else(refits):
    fit = made()
    table = check_true_counts(fit, folds=4).table
    assert table.index.tolist() == list(range(36))
    assert (table.groupby(DATA["subject"])["fold"].nunique() == 1).all()
    assert table["fold"].value_counts().tolist() == [9] * 4
    assert (pd.crosstab(table["fold"], DATA["arm"]) > 0).all(axis=None)
    for k, model in enumerate(refits, 1):
        left = DATA["record"].mask(DATA.index.isin(table.index[table["fold"] == k]))
        assert model.design.record.tolist() == left.fillna(-1).tolist()
        assert model.design.y.tolist() == DATA["y"].tolist()
        assert model.prior == fit.model.prior
    assert check_true_counts(fit, folds=4).table.equals(table)
    assert not check_true_counts(fit, folds=4, seed=2).table["fold"].equals(table["fold"])
    assert check_true_counts(fit, folds=50).table["fold"].nunique() == 12


def test_records_that_a_bias_term_cannot_spare_stay_in_every_fit(refits):
    lone = DATA.loc[(DATA["arm"] == 1) & (DATA["record"] > 0), "subject"].iloc[0]
    data = DATA.assign(record=DATA["record"].where((DATA["arm"] == 0) | (DATA["subject"] == lone)))
    with pytest.warns(BdpremWarning, match=f"records of subject {lone} are not checked"):
        check = check_true_counts(made(data), folds=2)
    assert check.table.index.equals(data.index[data["record"].notna() & (data["arm"] == 0)])
    assert all((model.design.record[data["subject"] == lone] >= 0).all() for model in refits)
    data = data.assign(record=data["record"].where(data["subject"] == lone))
    with pytest.raises(BdpremError, match="No subject's records can be held out"):
        check_true_counts(made(data, bias="~ 1"))


def test_records_that_belong_to_another_factor_are_held_out_by_it(refits):
    data = DATA.assign(record=DATA["wave"] + 3)
    fit = made(data, "y ~ 1 + (1 | subject) + (1 | wave)", bias="~ 1")
    with pytest.warns(BdpremWarning, match="flatters the model. Give by='wave'"):
        check_true_counts(fit, folds=2)
    check = check_true_counts(fit, by="wave")
    assert check.warnings == ()
    assert len(set(zip(check.table["fold"], data["wave"], strict=True))) == 3


def test_a_refit_that_has_not_mixed_is_owned_up_to(monkeypatch):
    drift = np.linspace(0, 1, 100)[:, None]
    monkeypatch.setattr(held_out, "sample", lambda model, **_: fit_at(model, 100, alpha=drift))
    with pytest.warns(BdpremWarning, match="R-hat above 1.05 in fold 1, 2"):
        assert "Warning: The refit" in repr(check_true_counts(made(), folds=2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, "folds"),
        ({"folds": 2.5}, "folds"),
        ({"level": 95}, "level"),
        ({"by": "site"}, "site"),
        ({"fold": 3}, "not a sampler setting"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(BdpremError, match=message):
        check_true_counts(made(), **options)


def test_it_needs_records_and_its_plot_needs_a_check():
    fit = fit_at(quiet_model(DATA, "y ~ 1"), 4)
    with pytest.raises(BdpremError, match="no records"):
        check_true_counts(fit)
    with pytest.raises(BdpremError, match=r"result of check_true_counts\(fit\)"):
        plots.check_true_counts(fit)
