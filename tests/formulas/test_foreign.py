"""The words of other packages' formulas are answered with what to write here."""

import pytest

from bdprem_stan import BdpremError
from bdprem_stan.design import build_design


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("cbind(y, 30 - y) ~ x", "ceiling.*out_of=30"),
        ("y | trials(30) ~ x", "ceiling.*out_of=30"),
        ("p(y, n) ~ x", "ceiling.*out_of=30"),
        ("y | cens(capped) ~ x", r"interval\(low, high\)"),
        ("survival::Surv(a, b, type='interval2') ~ x", r"interval\(low, high\)"),
        ("c(a, b) ~ x", r"interval\(low, high\)"),
        ("y | resp_weights(w) ~ x", "Weights.*not supported"),
        ("y | trunc(lb=1) ~ x", "Truncated.*not supported"),
        ("y | trunc(1) ~ x", "Truncated.*not supported"),
        ("y | mi() ~ x", "Impute"),
        ("y | rate(days) ~ x", r"offset\(log\(days\)\)"),
        ("y ~ me(x, sdx)", "Measurement error"),
        ("y ~ s(x, k=5)", r"ns\(x, df=4\)"),
        ("y ~ x + zi(x)", "Zero inflation"),
        ("y ~ x, zi ~ x", "Zero inflation"),
        ("y ~ x, ziformula = ~1", "Zero inflation"),
        ("bf(y ~ x, zi ~ 1)", "reporting="),
        ("y ~ ar1(wave + 0 | id)", "autoregression.*not supported"),
        ("y ~ exp(wave + 0 | id)", "autoregression.*not supported"),
        ("y ~ (1 | gr(id, by=arm))", r"\(1 \| person\)"),
        ("y ~ (1 | p | id)", "between formulas are not supported"),
        ("y ~ lag(x)", r"lag\(\)\. It can call only"),
        ("y ~ sqr(x)", "Did you mean 'sqrt'"),
    ],
)
def test_the_advice(formula, advice):
    with pytest.raises(BdpremError, match=advice):
        build_design("no such file.csv", formula)
