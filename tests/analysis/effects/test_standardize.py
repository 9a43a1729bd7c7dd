import tracemalloc

import numpy as np
import pytest
from drawn_fits import EVERYTHING, drawn_fit, survey
from made_fits import alpha, made_fit, trial

from bdprem_stan import BdpremError, BdpremWarning, contrast, datasets
from bdprem_stan.fit import predictors

pytestmark = pytest.mark.filterwarnings("error::bdprem_stan.BdpremWarning")
DATA = trial().drop([2, 5, 11, 13, 20])


def by_hand(fit, rows, arm, subject):
    """Each draw's average of mu over the rows, from the formula written out."""
    step = fit.posterior.thin_effects if subject == "known" else 1
    wave = rows["wave"].to_numpy()
    a = {term: alpha(fit, term)[::step, None] for term in fit.model.design.alpha_terms}
    log = a["Intercept"] + a["wave"] * wave + a["age"] * rows["age"].to_numpy()
    log = log + a.get(f"arm[{arm}]", 0) + a.get(f"arm[{arm}]:wave", 0) * wave
    if subject == "population":
        D = fit.posterior["D_beta"].reshape(-1, 4, 1)
        log += (D[:, 0] + 2 * D[:, 1] * wave + D[:, 3] * wave**2) / 2
    if subject == "known":
        beta = np.concatenate(fit.posterior["beta"])[:, rows["id"].str[-3:].astype(int)]
        log += beta[..., 0] + beta[..., 1] * wave
    return (rows["days"].to_numpy() * np.exp(log)).mean(axis=1)


@pytest.mark.parametrize("subject", ["typical", "population", "known"])
def test_the_rows_are_averaged_before_the_arms_are_compared(subject, monkeypatch):
    monkeypatch.setattr(predictors, "_CELLS_AT_ONCE", 5000)
    fit = made_fit(DATA, thin_effects=4)
    ratio = by_hand(fit, DATA, "c", subject) / by_hand(fit, DATA, "a", subject)
    table = contrast(fit, "arm", at="observed", subject=subject)
    expected = [ratio.mean(), *np.quantile(ratio, [0.025, 0.975])]
    assert table.loc["c", ["mean", "lower", "upper"]].tolist() == pytest.approx(expected)
    assert table.attrs["at"] == "observed"

    table = contrast(fit, "arm", by="wave", at="observed", subject=subject, scale="difference")
    for wave, rows in DATA.groupby("wave"):
        gap = by_hand(fit, rows, "b", subject) - by_hand(fit, rows, "a", subject)
        assert table.loc[(wave, "b"), "mean"] == pytest.approx(gap.mean())


def predicted_gap(fit, rows, one, other, *how):
    means = (fit.predict(rows.assign(**each), *how)["mean"].mean() for each in (one, other))
    return next(means) - next(means)


def test_the_papers_terms_follow_the_arm():
    data = datasets.simulated_clear()
    fit = made_fit(data, None, draws=50)
    table = contrast(fit, "arm", by="month", at="observed", scale="difference")
    rows = data[data["month"] == 9]
    gap = predicted_gap(fit, rows, {"arm": "telephone"}, {"arm": "control"})
    assert table.loc[(9, "telephone"), "mean"] == pytest.approx(gap)
    assert (table.loc[0, ["lower", "upper", "p_higher", "p_lower"]] == 0).all(axis=None)


@pytest.mark.parametrize("quantity", ["mean", "reported_mean", "bias"])
def test_a_model_with_everything(quantity):
    data, subject = survey(), {"site": "known", "id": "population"}
    fit = drawn_fit(data, draws=10, thin_effects=2, **EVERYTHING)
    table = contrast(
        fit,
        "arm",
        values="b",
        at="observed",
        scale="difference",
        quantity=quantity,
        subject=subject,
    )
    gap = predicted_gap(fit, data, {"arm": "b"}, {"arm": "a"}, quantity, subject)
    assert table["mean"].item() == pytest.approx(gap)


def test_a_column_that_the_visit_determines_moves_with_it_and_stays_within_it():
    data = DATA.assign(post=(DATA["wave"] > 0) * 1)
    fit = made_fit(data, "y ~ arm * post + wave + age + (1 | id)")
    with pytest.warns(BdpremWarning, match="'post' moves with wave"):
        table = contrast(fit, "wave", at="observed", scale="difference")
    gap = predicted_gap(fit, data, {"wave": 2, "post": 1}, {"wave": 0, "post": 0})
    assert table.loc[2, "mean"] == pytest.approx(gap)
    table = contrast(fit, "arm", by="wave", at="observed")
    ratio = np.exp(alpha(fit, "arm[b]") + alpha(fit, "arm[b]:post"))
    assert table.loc[(1, "b"), "mean"] == pytest.approx(ratio.mean())


def test_a_stored_square_draws_a_notice():
    fit = made_fit(DATA.assign(age2=DATA["age"] ** 2), "y ~ age + age2")
    with pytest.warns(BdpremWarning, match="'age2' may be computed from 'age'.*fit again.$"):
        contrast(fit, "age", values=[0, 1], at="observed")


def test_memory_does_not_grow_with_rows_times_draws():
    fit = made_fit(trial(2000), "y ~ arm + days", draws=1000)
    tracemalloc.start()
    contrast(fit, "arm", values="b", at="observed")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 6000 * 2000 / 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": "sample"}, "at='sample' is not known"),
        ({"at": "observed", "by": {"wave": [7]}}, "none has wave = 7"),
        ({"at": "observed", "values": ["z"]}, "'z'"),
        ({"at": "observed", "subject": "new"}, "subject='new' is not known"),
        ({"subject": "known"}, "subject='known' is not known"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(BdpremError, match=message):
        contrast(made_fit(draws=5), "arm", **options)
