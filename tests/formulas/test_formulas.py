"""Formulas to matrices, against columns written out directly."""

import contextlib
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from bdprem_stan import limits
from bdprem_stan.design import aliased, build_design
from bdprem_stan.errors import BdpremError
from bdprem_stan.formulas.functions import FUNCTIONS

rng = np.random.default_rng(1)
DATA = pd.DataFrame(list(product("abc", "uv", "pq", range(4))), columns=["f", "g", "h", "t"])
DATA = DATA.assign(
    y=rng.poisson(3, 48), x=rng.uniform(1, 9, 48), z=rng.normal(size=48), id=np.arange(48) // 4
)
x, z, t = (DATA[name].to_numpy() for name in "xzt")


def matrix(right, data=DATA):
    return build_design(data, f"y ~ {right}").X


def same_span(a, b):
    ranks = {np.linalg.matrix_rank(m, tol=1e-8) for m in (a, b, np.column_stack([a, b]))}
    return len(ranks) == 1


@pytest.mark.parametrize(
    ("right", "terms"),
    [
        ("1", "Intercept"),
        ("f * x", "Intercept f[b] f[c] x f[b]:x f[c]:x"),
        ("x:z + z", "Intercept z x:z"),
        ("x:z + z:x + x:x", "Intercept x x:z"),
        ("0 + f + g", "f[a] f[b] f[c] g[v]"),
        ("-1 + x + g", "x g[u] g[v]"),
        ("g - 1", "g[u] g[v]"),
        ("g:x", "Intercept g[u]:x g[v]:x"),
        ("g / x", "Intercept g[v] g[u]:x g[v]:x"),
        ("g / h", "Intercept g[v] g[u]:h[q] g[v]:h[q]"),
        ("(x + z) / t", "Intercept x z x:z:t"),
        ("0 + g:h", "g[u]:h[p] g[v]:h[p] g[u]:h[q] g[v]:h[q]"),
        ("h + g:h", "Intercept h[q] g[v]:h[p] g[v]:h[q]"),
        ("x * z * t - x:z:t - t:x", "Intercept x z t x:z z:t"),
        ("(x + z + t)^2", "Intercept x z t x:z x:t z:t"),
        ("x * g:z", "Intercept x g[u]:z g[v]:z x:g[u]:z x:g[v]:z"),
        ("C(t)", "Intercept t[1] t[2] t[3]"),
        ("C(f, ref='b')", "Intercept f[a] f[c]"),
        ("relevel(factor(t), 2)", "Intercept t[0] t[1] t[3]"),
        ("factor(f, levels=c('c', 'b', 'a'))", "Intercept f[b] f[a]"),
    ],
)
def test_terms_are_named_and_hold_what_their_names_say(right, terms):
    design = build_design(DATA, f"y ~ {right}")
    assert design.alpha_terms == tuple(terms.split())
    for term, column in zip(design.alpha_terms, design.X.T, strict=True):
        expected = np.ones(len(DATA))
        for factor in set(term.split(":")) - {"Intercept"}:
            name, _, level = factor.rstrip("]").partition("[")
            expected = expected * (DATA[name].astype(str) == level if level else DATA[name])
        assert_allclose(column, expected)


@settings(max_examples=40)
@given(
    st.lists(st.sets(st.sampled_from("fghx"), min_size=1), min_size=1, max_size=4), st.booleans()
)
def test_any_terms_are_coded_at_full_rank_and_span_all_their_cells(terms, intercept):
    cells = [np.ones((len(DATA), int(intercept)))]
    for term in terms:
        labels = [DATA[name] for name in sorted(term - {"x"})]
        dummies = pd.get_dummies(sum(labels, pd.Series("", DATA.index))).to_numpy(float)
        cells.append(dummies * (x[:, None] if "x" in term else 1))
    X = matrix(" + ".join([str(int(intercept)), *(":".join(sorted(term)) for term in terms)]))
    assert np.linalg.matrix_rank(X) == X.shape[1]
    assert same_span(X, np.hstack(cells))


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("log(x)", np.log(x)),
        ("np.sqrt(x + 1)", np.sqrt(x + 1)),
        ("I(-x^2 + z / 2 * t - 1)", -(x**2) + z / 2 * t - 1),
        ("I(x ** -1)", 1 / x),
        ("I(2^-t * 3)", 3 / 2.0**t),
        ("I(t > 0 & !x >= 5 | z < -1)", (t > 0) & (x < 5) | (z < -1)),
        ("I((t > 0) + (t > 1))", np.minimum(t, 2)),
        ("I(f != 'b')", DATA.f != "b"),
        ("I(f %in% c('a', 'c'))", DATA.f != "b"),
        ("I(t %in% [1, 3])", t % 2),
        ("ifelse(t > 0, log(t), 0)", np.log(np.maximum(t, 1))),
        ("pmin(x, 5)", np.minimum(x, 5)),
        ("center(x)", x - x.mean()),
        ("scale(log(x))", (np.log(x) - np.log(x).mean()) / np.log(x).std(ddof=1)),
    ],
)
def test_transformations(term, expected):
    assert_allclose(matrix(term)[:, 1], np.asarray(expected, float), atol=1e-13)


def test_poly_is_the_orthonormalized_powers():
    q, r = np.linalg.qr(np.vander(x, 4, increasing=True))
    assert_allclose(matrix("poly(x, 3)")[:, 1:], (q * np.sign(np.diag(r)))[:, 1:], atol=1e-12)


def test_splines_span_their_truncated_power_bases():
    def cube(knot, at=x):
        return np.maximum(at - knot, 0) ** 3

    cubic = np.column_stack([np.vander(x, 4), cube(3), cube(6)])
    assert same_span(matrix("bs(x, knots=c(3, 6))"), cubic)

    knots, wider = np.quantile(x, [0, 1 / 3, 2 / 3, 1]), np.linspace(-5, 15, 40)
    d = [(cube(k, wider) - cube(knots[-1], wider)) / (knots[-1] - k) for k in knots[:-1]]
    natural = np.column_stack([np.vander(wider, 2), d[0] - d[2], d[1] - d[2]])
    coded = build_design(DATA, "y ~ ns(x, df=3)").encode(pd.DataFrame({"x": wider})).X
    assert coded.shape == natural.shape
    assert same_span(coded, natural)


def test_random_effects_offsets_and_the_rate():
    formula = "y ~ offset(log(x)) + g + (t | id) + offset(z)"
    design = build_design(DATA, formula, {"reporting": "~ h + (1 | id)"})
    assert (design.beta_terms, design.psi_terms) == (("Intercept", "t"), ("Intercept", "h[q]"))
    assert_array_equal(design.H, np.column_stack([np.ones(48), t]))
    assert_allclose(design.offset, np.log(x) + z)
    assert design.random_rate
    assert build_design(DATA, "y ~ (0 + g | id)").beta_terms == ("g[u]", "g[v]")


def test_the_rate_alone_may_have_the_subject():
    design = build_design(DATA, "y ~ x", {"reporting": "~ (1 | id)"})
    assert (design.group, design.H.shape, len(design.subjects)) == ("id", (48, 0), 12)


def test_without_a_subject_each_row_is_one():
    design = build_design(DATA, "y ~ x", {})
    assert (design.group, design.reporting, design.W.shape) == (None, None, (48, 0))
    assert_array_equal(design.subject, np.arange(48))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ (1 + t | id) + (0 + x | id)", "all correlated or all uncorrelated"),
        ("y ~ (1 | id) + (1 + t || id)", "each is written once"),
        ("y ~ (1 | id) + (0 + f | id)", "category cannot have a bracket of its own"),
        ("y ~ (1 | f + id)", "After the bar, name the grouping factor"),
        ("y ~ x + 1 | id", "brackets of their own"),
        ("y ~ x * (1 | id)", "only be added"),
        ("y ~ x - offset(z)", "only be added"),
        ("y ~ x^2", r"I\(x\^2\)"),
        ("y ~ x / 10", r"inside I\(\)"),
        ("y ~ .", "Name each one"),
        ("y ~ 0", "no fixed term"),
        ("~ x", "left of ~"),
        ("y + t ~ x", "one count"),
        ("y ~ x + Y", "is the response"),
        ("y ~ x +", "after 'y ~ x \\+' it ends"),
        ("y ~ my column", "backticks"),
        ("y ~ lgo(x)", "Did you mean 'log'"),
        ("y ~ sqrt(x, 2)", r"It takes sqrt\(x\)"),
        ("y ~ log(t)", r"log\(t\) is infinite or undefined in rows 0, 4, 8"),
        ("y ~ log(f)", "'f' must hold numbers"),
        ("y ~ I(0 < t < 2)", "two ways"),
        ("y ~ I(f == 'bb')", "no level 'bb'.*Did you mean 'b'"),
        ("y ~ I(t == '01')", "without quotes"),
        ("y ~ C(f, ref='d')", "no level 'd'"),
        ("y ~ C(f, levels=c('a', 'b'))", "leaves out 'c'"),
        ("y ~ C(f, base='a')", "wrong arguments"),
        ("y ~ C(x > 0)", "only one level"),
        ("y ~ f + C(f)", "both be called"),
        ("y ~ poly(t, 4)", "less than the number of distinct"),
        ("y ~ ns(t, 20)", "knots must be distinct"),
        ("y ~ log(poly(x, 2))", "several columns"),
        ("y ~ exp(50 * x)", "too large"),
        (3, "must be text"),
    ],
)
def test_refused_formulas(formula, message):
    with pytest.raises(BdpremError, match=message):
        build_design(DATA, formula)


@pytest.mark.parametrize(
    ("reporting", "message"),
    [
        ("~ offset(x)", "cannot have an offset"),
        ("y ~ x", "nothing on the left"),
        ("~ y", "is the response"),
    ],
)
def test_refused_reporting_formulas(reporting, message):
    with pytest.raises(BdpremError, match=message):
        build_design(DATA, "y ~ (1 | id)", {"reporting": reporting})


@pytest.mark.parametrize(
    "call",
    [
        "open({path!r}, 'w')",
        "I(__import__('pathlib').Path({path!r}).touch())",
        "np.savetxt({path!r}, x)",
        "x.to_csv({path!r})",
        "x - eval({path!r})",
    ],
)
def test_a_formula_cannot_run_code(call, tmp_path):
    with pytest.raises(BdpremError, match=r"cannot call|cannot be read"):
        matrix(call.format(path=str(tmp_path / "made")))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "right",
    [
        pytest.param("x + " * limits.MAX_FORMULA_LENGTH + "x", id="length"),
        pytest.param("(" * 5000 + "x" + ")" * 5000, id="brackets"),
        pytest.param("-" * 5000 + "x", id="signs"),
        pytest.param("*".join(f"v{k}" for k in range(40)), id="interaction"),
        pytest.param(f"({'+'.join(f'v{k}' for k in range(900))})^9", id="expansion"),
        pytest.param(":".join(["(a*b*c*d*e*f*g*h)"] * 900), id="repeated products"),
        pytest.param("C(x):C(z)", id="terms"),
        pytest.param("(C(x) | id)", id="random terms"),
    ],
)
def test_limits(right):
    with pytest.raises(BdpremError, match="limit"):
        matrix(right)


def test_a_long_sum_is_not_deep():
    assert_allclose(matrix(f"I({' + '.join(['x'] * 3000)})")[:, 1], 3000 * x)


ATOMS = [
    "x",
    "f",
    "t",
    "id",
    "`g`",
    "0",
    "1",
    "3",
    "1e999",
    "'a'",
    "TRUE",
    "c(1, 2)",
    "[]",
    "c('a')",
    "c(-Inf, 2, Inf)",
]
OPERATORS = ["+", "-", "*", "/", ":", "^", "|", "||", "&", "==", "<", "%in%", "%%", "~"]
JOINTS = [",", ", ref=", ", df=", ", knots=", ", levels=", ", labels=", ", scale=", ", degree="]
expressions = st.recursive(
    st.sampled_from(ATOMS),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from(OPERATORS), inner),
        st.builds("{}({})".format, st.sampled_from(["", "-", "!", *FUNCTIONS]), inner),
        st.builds(
            "{}({}{}{})".format, st.sampled_from(FUNCTIONS), inner, st.sampled_from(JOINTS), inner
        ),
    ),
    max_leaves=5,
)


@settings(max_examples=100)
@given(expressions | st.text("xft01 ()[]+-*:^|~,='`.\n", max_size=12) | st.text(max_size=8))
def test_any_text_gives_a_design_that_replays_or_a_clear_error(right):
    design = None
    with contextlib.suppress(BdpremError):
        design = build_design(DATA, f"y ~ {right}")
    if design is not None:
        assert np.isfinite(design.X).all()
        assert_allclose(design.encode(DATA[:3]).X, design.X[:3], atol=1e-12)
        assert type(design).from_record(design.to_record()).digest == design.digest


@pytest.mark.parametrize(
    ("right", "groups"),
    [
        ("f * g + x", []),
        ("I(t + 2020) + I((t + 2020)^2)", []),
        ("I(x * 1e-12) + I(z * 1e12) + I(1.7e9 + 60 * t)", []),
        ("z + t + I(t+2020)", [["Intercept", "t", "I(t + 2020)"]]),
        ("x + t + z + I(x*1e-9 - z*1e-9)", [["x", "z", "I(x * 1e-9 - z * 1e-9)"]]),
        ("g + I(0*x) + I(g=='u')", [["I(0 * x)"], ["Intercept", "g[v]", "I(g == 'u')"]]),
    ],
)
def test_aliased_terms(right, groups):
    design = build_design(DATA, f"y ~ {right}")
    assert aliased(design.X, design.alpha_terms) == groups


def test_aliased_with_more_terms_than_rows():
    assert aliased(np.array([[1.0, 0, 2], [0, 1, 0]]), "abc") == [["a", "c"]]
    assert aliased(np.zeros((0, 2)), "ab") == [["a"], ["b"]]
    assert aliased(np.zeros((3, 0)), ()) == []
