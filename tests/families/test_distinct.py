"""Rows that are alike are computed once, and count as often as they occur."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import log_joint

from bdprem_stan import LogDensity, Model
from bdprem_stan.families.distinct import distinct

pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")


@given(st.lists(st.tuples(st.integers(0, 2), st.sampled_from([-0.5, 0, 1e9]), st.booleans())))
def test_distinct_rows_are_those_of_a_sorted_set(rows):
    table = np.array(rows, dtype=float).reshape(-1, 3)
    first, place = distinct(table[:, 0], table[:, 1:])
    expected = sorted(set(rows))
    assert first.tolist() == [rows.index(row) for row in expected]
    assert place.tolist() == [expected.index(row) for row in rows]


def repetitive():
    """Shuffled rows, many of them the same, with reports that need factors of every degree."""
    rng = np.random.default_rng(4)
    y = np.r_[np.arange(21), 130, 130, rng.poisson(3, 97)]
    columns = {"id": 9, "arm": 2, "t": 2, "days": 2}
    rows = pd.DataFrame({name: rng.integers(top, size=y.size) for name, top in columns.items()})
    return rows.assign(y=rng.permutation(y), days=rows.days + 1)


@pytest.mark.parametrize("family", ["bdprem", "negbin", "prem"])
@pytest.mark.parametrize("random", ["", "+ (1 | id)", "+ (0 + days | id)", "+ (1 + t | id)"])
def test_the_density_of_repeated_rows_is_the_sum_over_all_of_them(family, random):
    reporting = None if family == "prem" else "~ arm"
    formula = f"y ~ t + offset(log(days)) {random}"
    model = Model(repetitive(), formula, family=family, reporting=reporting)
    data = model.stan_data()
    assert data["P"] == 4 * (1 + bool(reporting))
    assert data["N_alike"] < data["N"] == data["alike_rows"].sum() == len(data["X"])
    rng = np.random.default_rng(5)
    values = {name: rng.uniform(0.5, 0.9) for name in model.parameter_names}
    if random:
        r = model.design.H.shape[1]
        variance = model.design.rows.unflatten(values) | {"D_beta": np.eye(r) + 0.2}
        values = dict(zip(values, model.design.rows.flatten(variance), strict=True))
        values["beta"] = rng.normal(0, 0.5, (9, r))
    assert LogDensity(model)(values)[0] == pytest.approx(log_joint(model, values), abs=1e-8)


@pytest.mark.parametrize("arguments", [{}, {"family": "prem", "dispersion": "~ arm"}])
def test_a_large_study_has_the_density_of_its_rows_one_by_one(arguments):
    rows = pd.concat([repetitive().eval(f"id = id + 9 * {k % 70}") for k in range(150)])
    model = Model(rows.reset_index(drop=True), "y ~ t + arm + (1 | id)", **arguments)
    density, rng = LogDensity(model), np.random.default_rng(6)
    values = dict.fromkeys(model.parameter_names, 0.4)
    at, gaps = model.design.rows.unflatten(values), []
    for beta in rng.normal(0, 0.5, (2, 630, 1)):
        by_row = model.likelihood(model.design.rows.predictors(at | {"beta": beta})).sum()
        gaps.append(density(values | {"beta": beta})[0] - by_row + np.sum(beta**2) / 0.8)
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-7)
