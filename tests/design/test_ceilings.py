"""A ceiling's errors and notices, and a column of ceilings. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from days import days
from drawn_fits import drawn_fit
from scipy.special import expit

import bdprem_stan as bd
from bdprem_stan import BdpremError, Model
from bdprem_stan.design import build_design
from bdprem_stan.design.notices import suggested_ceiling

DATA = days(top=[7, 14, 30])  # a ceiling for each wave


def changed(column, value, rows=(4, 9)):
    data = DATA.astype({column: object})
    data.loc[list(rows), column] = value
    return data


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (changed("y", 31), {}, "'y' is above its ceiling"),
        (changed("record", 31), {"recorded": "record"}, "'record' is above its ceiling"),
        (changed("y", "31 to 40"), {"formula": "interval(y) ~ arm"}, "above its ceiling"),
        (changed("n", None), {}, "ceiling 'n' is missing"),
        (changed("n", 99), {"missing_codes": {"n": [99]}}, "ceiling 'n' is missing"),
        (changed("n", 99), {"missing_codes": [99]}, "ceiling 'n' is missing"),
        (changed("n", 0), {}, "positive whole number"),
        (changed("n", -9), {}, "positive whole number"),
        (changed("n", 30.5), {}, "positive whole number"),
        (changed("n", "a month"), {}, "'n'"),
    ],
)
def test_each_error_names_its_rows(data, options, message):
    with pytest.raises(BdpremError, match=rf"{message}.*\b4\b.*\b9\b"):
        Model(data, **{"formula": "y ~ arm", "out_of": "n"} | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "y ~ offset(log(n))"}, "offset has no meaning"),
        ({"family": "negbin"}, "no form with a ceiling"),
        ({"family": "prem", "recall": "estimate"}, "no use for `recall`"),
        ({"family": "prem", "exact_reports": "~ 1"}, "no use for `exact_reports`"),
        ({"recall": "estimate", "false_reports": "~ 1"}, "no use for `false_reports`"),
        ({"recall": "estimate"}, r"psi\[Intercept\], and no row has a record"),
        ({"exact_reports": "~ 1"}, r"exact_reports\[Intercept\], and no row has a record"),
        ({"out_of": "y"}, "response"),
        ({"out_of": "record", "recorded": "record"}, "holds the true counts"),
        ({"out_of": 30.5}, "positive whole number"),
        ({"out_of": "N days"}, "no column"),
    ],
)
def test_what_makes_no_sense_is_refused_with_the_reason(options, message):
    with pytest.raises(BdpremError, match=message):
        Model(DATA, **{"formula": "y ~ arm", "out_of": "n"} | options)


def test_a_missed_visit_needs_no_ceiling_in_a_wide_table():
    wide = pd.DataFrame({"id": [1, 2], "y1": [3, 5], "y2": [20, None], "n1": 7, "n2": [30, None]})
    long = bd.from_wide(wide, {"y": ["y1", "y2"], "n": ["n1", "n2"]}, subject="id")
    assert build_design(long, "y ~ 1", out_of="n").rows.ceiling.tolist() == [7, 30, 7]


def test_a_band_may_straddle_its_ceiling():
    data = pd.DataFrame({"low": [0, 5, 5, 5], "high": [4, 7, 9, None]})
    model = Model(data, "interval(low, high) ~ 1", family="prem", out_of=7)
    logs = model.likelihood({"mean": np.zeros((1, 4))})
    assert np.exp(logs[0]) == pytest.approx(np.array([99, 29, 29, 29]) / 128)


@pytest.fixture(scope="module")
def fit():
    return drawn_fit(DATA, "y ~ arm + wave", family="prem", out_of="n")


def test_new_rows_bring_their_own_ceilings(fit):
    new = pd.DataFrame({"arm": 0, "wave": 0, "n": [7, 90]})
    share = expit(fit.posterior["alpha"][..., 0]).mean()
    assert fit.predict(new)["mean"].tolist() == pytest.approx([7 * share, 90 * share])
    for bad in (new.drop(columns="n"), new.assign(n=[7, None]), new.assign(n=[7, 0])):
        with pytest.raises(BdpremError, match=r"\bn\b"):
            fit.predict(bad)


def test_a_ceiling_is_held_while_the_visit_that_decides_it_varies(fit):
    found, alpha = bd.contrast(fit, "wave", at={"arm": 0}), fit.posterior["alpha"]
    assert "n" in found.attrs["at"]
    ratio = expit(alpha[..., 0] + 2 * alpha[..., 2]) / expit(alpha[..., 0])
    assert found.loc[2, "median"] == pytest.approx(np.median(ratio))


@pytest.mark.parametrize("top", [7, 14, 28, 30, 31, 90, 365])
def test_counts_that_stop_and_pile_up_draw_one_notice(top):
    data = days(top=top, level=0.8, phi=(1, 1))
    design = build_design(data, "y ~ arm")
    (notice,) = design.notices
    assert suggested_ceiling(design) == top
    assert f"out_of={top}" in notice
    assert not build_design(data, "y ~ arm", out_of=top).notices
    assert suggested_ceiling(build_design(data, f"interval(y, top={top}) ~ arm")) is None


def test_counts_that_merely_end_there_draw_none():
    rng, design = np.random.default_rng(1), build_design(days(people=50), "y ~ 1")
    ended = found = 0
    for _ in range(300):
        size = rng.choice([2, 20])
        y = rng.negative_binomial(size, size / (size + rng.choice([2.0, 5, 8, 16])), 150)
        y = np.where((y > 12) & (rng.random(150) < rng.choice([0, 0.8])), (y + 5) // 10 * 10, y)
        ended += y.max() in (7, 14, 28, 30, 31)
        found += suggested_ceiling(design.with_counts(y)) is not None
    assert ended > 50
    assert found <= 2


def test_a_pile_at_the_ceiling_is_no_heap_but_heaps_below_it_are():
    data = days(people=400, level=1, phi=(1, 1))
    data.loc[::40, "y"] = 15  # one spike, which with the pile would pass for a habit
    assert not build_design(data, "y ~ arm", out_of=30).notices
    data.loc[::2, "y"] = (data["y"] + 2) // 5 * 5
    (notice,) = build_design(data, "y ~ arm", out_of=30).notices
    assert notice.endswith("heaping=[5].")


def test_an_experiments_trials_are_not_pooled_studies():
    data = days(waves=20).rename(columns={"wave": "trial"})
    assert not build_design(data, "y ~ (1 | id)", out_of=30).notices
    pooled = days(waves=3).assign(trial=lambda d: d["id"] // 20, id=lambda d: d["id"] % 20)
    assert "numbering restarts" in build_design(pooled, "y ~ (1 | id)", out_of=30).notices[0]


def test_an_arm_that_is_always_at_its_ceiling_draws_a_notice():
    data = DATA.assign(y=DATA["y"].where(DATA["arm"] == 0, DATA["n"]))
    (notice,) = build_design(data, "y ~ arm", out_of="n").notices
    assert "below its ceiling for arm = 1" in notice
