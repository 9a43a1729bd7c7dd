"""Everyday R terms, against columns written out from R's definitions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bdprem_stan.design import Design, build_design
from bdprem_stan.errors import BdpremError, BdpremWarning

rng = np.random.default_rng(1)
x, t = rng.uniform(1, 9, 48).round(3), np.arange(48) % 4
flag = np.arange(48) % 3 == 0
DATA = pd.DataFrame(
    {"y": rng.poisson(3, 48), "x": x, "t": t, "flag": flag, "f": np.repeat(list("abc"), 16)}
).assign(id=np.arange(48) // 4)


def built(right, data=DATA):
    """The design, after checking that new rows and a stored copy are coded as it is."""
    design = build_design(data, f"y ~ {right}")
    assert_allclose(design.encode(data[:3]).X, design.X[:3], atol=1e-12)
    assert Design.from_record(design.to_record()).digest == design.digest
    return design


def same_span(a, b):
    return len({np.linalg.matrix_rank(m, tol=1e-7) for m in (a, b, np.c_[a, b])}) == 1


@pytest.mark.parametrize("kind", [bool, "boolean", object])
@pytest.mark.parametrize(
    "right", ["0 + flag", "flag:x", "flag:f", "flag / x", "0 + flag + f", "0 + I(!flag)"]
)
def test_a_boolean_spans_what_a_category_of_two_levels_does(right, kind):
    worded = DATA.assign(flag=np.where(flag, "yes", "no"))
    expected = built(right.replace("I(!flag)", "flag"), worded).X
    got = built(right, DATA.astype({"flag": kind})).X
    assert got.shape == expected.shape
    assert same_span(got, expected)


@pytest.mark.parametrize(
    ("right", "columns"),
    [
        ("0 + flag", {"flag[FALSE]": ~flag, "flag": flag}),
        ("flag:x", {"Intercept": 1, "flag[FALSE]:x": ~flag * x, "flag:x": flag * x}),
        ("flag * x", {"Intercept": 1, "flag": flag, "x": x, "flag:x": flag * x}),
        ("0 + flag + C(t > 1)", {"flag": flag, "t > 1[0]": t <= 1, "t > 1[1]": t > 1}),
        ("0 + I(t > 1)", {"I(t > 1)[FALSE]": t <= 1, "I(t > 1)": t > 1}),
        ("0 + as.numeric(flag)", {"as.numeric(flag)": flag}),
    ],
)
def test_a_booleans_true_level_has_its_plain_name(right, columns):
    design = built(right)
    assert design.alpha_terms == tuple(columns)
    assert_array_equal(design.X, pd.DataFrame(columns).to_numpy(float))


def test_a_boolean_in_the_other_regressions():
    design = build_design(DATA, "y ~ flag + (0 + flag | id)", {"reporting": "~ 0 + flag"})
    assert design.alpha_terms == ("Intercept", "flag")
    assert design.beta_terms == design.psi_terms == ("flag[FALSE]", "flag")
    assert design.coding("alpha", "flag") != design.coding("psi", "flag")


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("poly(x, 2, raw=TRUE)", np.c_[x, x**2]),
        ("stats::poly(x, degree=2L, raw=T)", np.c_[x, x**2]),
        ("scale(x, scale=FALSE)", x - x.mean()),
        ("scale(x, TRUE, FALSE)", x - x.mean()),
        ("scale(x, center=1, scale=2)", (x - 1) / 2),
        ("scale(x, center=FALSE)", x / np.sqrt(x @ x / 47)),
        ("scale(x, median(x), 2 * sd(x))", (x - np.median(x)) / (2 * x.std(ddof=1))),
        ("I(x - mean(x, na.rm=TRUE))", x - x.mean()),
        ("I((x - min(x)) / max(x))", (x - x.min()) / x.max()),
        ("I(x > quantile(x, 0.75))", x >= np.sort(x)[36]),
        ("log(x, base=2)", np.log2(x)),
        ("round(t * 0.26, 1)", np.array([0, 0.3, 0.5, 0.8])[t]),
        ("round(t + 0.5)", np.array([0, 2, 2, 4])[t]),
        ("pmax(t, x - 4, 1)", np.c_[t, x - 4, np.ones(48)].max(axis=1)),
        ("I(t %% 2 + 10 * t %/% 2)", np.array([0, 1, 10, 11])[t]),
        ("I(t %in% 1:2)", (t == 1) | (t == 2)),
    ],
)
def test_numeric_terms(term, expected):
    assert_allclose(built(term).X[:, 1:], np.c_[expected].astype(float), atol=1e-12)


@pytest.mark.parametrize(
    ("term", "levels", "codes"),
    [
        ("cut(t, c(-Inf, 0, 2, Inf))", ["(-Inf,0]", "(0,2]", "(2,Inf]"], [0, 1, 1, 2]),
        ("cut(t, seq(0, 4, by=2), right=FALSE)", ["[0,2)", "[2,4)"], [0, 0, 1, 1]),
        ("cut(t, c(0, 1, 3), include.lowest=TRUE)", ["[0,1]", "(1,3]"], [0, 0, 1, 1]),
        ("cut(t, 3)", ["(-0.003,1]", "(1,2]", "(2,3]"], [0, 0, 1, 2]),
        ("cut(t, c(-1, 2, 5), labels=c('low', 'high'))", ["low", "high"], [0, 0, 0, 1]),
        ("factor(t, 3:0)", ["3", "2", "1", "0"], [3, 2, 1, 0]),
        ("ordered(t)", ["0", "1", "2", "3"], [0, 1, 2, 3]),
        ("factor(t, labels=c('z', 'y', 'y', 'x'))", ["z", "y", "x"], [0, 1, 1, 2]),
        ("relevel(factor(t > 1), ref='TRUE')", ["1", "0"], [1, 1, 0, 0]),
        ("ifelse(t > 2, 'c', ifelse(t > 0, 'a', 'b'))", ["a", "b", "c"], [1, 0, 0, 2]),
    ],
)
def test_categories(term, levels, codes):
    design = built(f"0 + {term}")
    assert len(design.alpha_terms) == len(levels)
    assert all(map(str.endswith, design.alpha_terms, (f"[{level}]" for level in levels)))
    assert_array_equal(design.X, np.eye(len(levels))[codes][t])


@pytest.mark.parametrize(
    ("levels", "ref", "reference"),
    [
        (list("abc"), "2", "b"),
        ([4, 8, 16], "2", "8"),
        ([2, 4, 8], "'2'", "2"),
        ([1, 2, 3], "2", "2"),
    ],
)
def test_relevel_by_position(levels, ref, reference):
    design = built(f"relevel(f, ref={ref})", DATA.assign(f=np.resize(levels, 48)))
    assert (design.references, design.notices) == ({"f": reference}, ())


def test_relevel_by_a_number_that_is_both_a_label_and_a_position():
    design = built("relevel(f, ref=2)", DATA.assign(f=np.resize([2, 4, 8], 48)))
    assert design.references == {"f": "2"}
    assert "R would take the level in position 2, which is '4'" in design.notices[0]


def test_levels_that_differ_by_rounding_error_are_one():
    doses = np.array([0.1, 0.3, 0.1 + 0.2, 1 / 3])[t]
    design = built("C(dose)", DATA.assign(dose=doses))
    assert design.alpha_terms[1:] == ("dose[0.3]", "dose[0.3333333333333333]")
    assert_array_equal(design.X[:, 1], (t == 1) | (t == 2))
    assert design.encode(pd.DataFrame({"dose": [100.3 - 100]})).X.tolist() == [[1, 1, 0]]


def natural(knots):
    cubes = [np.maximum(x - k, 0) ** 3 for k in knots]
    d = [(cube - cubes[-1]) / (knots[-1] - k) for cube, k in zip(cubes, knots[:-1], strict=False)]
    return np.column_stack([x, *(each - d[-1] for each in d[:-1])])


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("splines::ns(x, 3)", natural(np.quantile(x, np.arange(4) / 3))),
        ("ns(x, knots=4, Boundary.knots=c(2, 7))", natural([2, 4, 7])),
        ("ns(x, 2, Boundary.knots=c(2, 7))", natural([2, np.median(x[(x > 2) & (x < 7)]), 7])),
        ("ns(x, knots=quantile(x, 1:2 / 4))", natural(np.quantile(x, [0, 0.25, 0.5, 1]))),
        ("bs(x, knots=4, degree=2)", np.c_[x, x**2, np.maximum(x - 4, 0) ** 2]),
        ("bs(x, knots=c())", np.c_[x, x**2, x**3]),
        ("bs(x, df=2, degree=1)", np.c_[x, np.maximum(x - np.median(x), 0)]),
    ],
)
def test_splines(term, expected):
    assert same_span(built(term).X, np.c_[np.ones(48), expected])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("term", ["bs(x, df=5)", "poly(x, 2)", "t:bs(log(x))"])
def test_a_polynomial_beyond_its_range_draws_a_warning(term):
    design = built(term)
    design.encode(DATA)
    design.encode(DATA.assign(x=20), parts="reporting")
    with pytest.warns(BdpremWarning, match=r"x\)? = [\d.]+ is outside the fitted range"):
        design.encode(DATA.assign(x=20))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("cut(t, c(0, 1, 3))", r"no interval for 0 \(row 0\).*include.lowest"),
        ("cut(t, c(-1, 1, 1, 3))", "must be distinct"),
        ("cut(t, 2, labels=FALSE)", "a label for each"),
        ("as.numeric(f)", "labels or, as in R, their positions"),
        ("I(max(x, 3))", r"use pmin\(\) or pmax\(\)"),
        ("I(x - quantile(x))", "needs one number"),
        ("I(x - quantile(x, 50))", "probabilities from 0 to 1"),
        ("I(t %in% 1:1e9)", "within 1,000 steps"),
        ("bs(x, df=5, intercept=TRUE)", "wrong arguments"),
        ("ns(x, 2, Boundary.knots=1)", "two numbers"),
        ("scale(x, scale=0)", "must be positive"),
        ("rms::rcs(x, 3)", "cannot call rms::rcs"),
    ],
)
def test_refused_terms(term, message):
    with pytest.raises(BdpremError, match=message):
        build_design(DATA, f"y ~ {term}")
