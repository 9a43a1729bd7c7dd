"""The programs that are assembled from stan/, and the files there."""

import re

import numpy as np
import pytest
from compositions import programs
from studies import study

from bdprem_stan import Model, priors
from bdprem_stan.engines.stan.stanli import parsed
from bdprem_stan.programs.assembly import STAN_DIR

pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")

DATA = study(subjects=20)
TEMPLATES = {
    path.relative_to(STAN_DIR).as_posix(): path.read_text(encoding="utf-8")
    for path in sorted(STAN_DIR.rglob("*.stan"))
}


def stan_lines(template):
    """A pattern for each line of a template that is Stan, whatever its expressions stand for."""
    for line in re.sub(r"{%.*?%}|{#.*?#}", "", template, flags=re.DOTALL).splitlines():
        pieces = re.split(r"{{.*?}}", line.strip())
        if "".join(pieces).strip():
            yield "(?s:.{0,150}?)".join(map(re.escape, pieces))


@pytest.fixture(scope="module")
def compiled():
    return [program.code for program in programs().values()]


def test_every_line_is_in_a_program_that_cmdstan_compiles(compiled):
    # LogDensity's coordinates run on stanli alone.
    every = "\n".join(compiled)
    unreached = [
        (name, pattern)
        for name, template in TEMPLATES.items()
        for pattern in stan_lines(template)
        if name != "coordinates/natural.stan" and not re.search(pattern, every)
    ]
    assert unreached == []


def test_every_function_in_a_program_is_called_there(compiled):
    for code in compiled:
        assert parsed(code)
        for name in re.findall(r"^  (?:real|vector|matrix) (\w+)\(", code, re.MULTILINE):
            assert code.count(f"{name.removesuffix('_lpdf')}(") + code.count(f"{name}(") > 1, name


def test_no_line_is_over_100_columns():
    lines = [(name, line) for name, text in TEMPLATES.items() for line in text.splitlines()]
    assert [each for each in lines if len(each[1]) > 100] == []


@pytest.mark.parametrize("readable", [False, True])
@pytest.mark.parametrize(
    ("family", "absent"),
    [
        ("prem", "lambda|psi|epsilon|cell"),
        ("bdprem", "epsilon|truncated|nb1|heaping|record"),
        ("negbin", "Laguerre|birth_death_lpmf"),
    ],
)
def test_a_program_has_only_what_its_model_uses(family, absent, readable):
    code = Model(DATA, "y ~ t + (1 | id)", family=family).stan_code(readable=readable)
    assert not re.search(rf"\b({absent})|#include", code)
    assert "log mu = X alpha + H beta_i + offset" in code.partition("functions {")[0]


def test_priors_and_sizes_are_data():
    prior = priors.normal({"t": (0, 1)}, D_beta=priors.inverse_gamma(3, 2))
    one = Model(DATA, "y ~ t + (1 | id)", prior=prior)
    two = Model(DATA[:50], "y ~ t * arm + offset(log(days)) + (1 + t | id)", reporting="~ x")
    assert one.stan_code() == two.stan_code()


@pytest.mark.parametrize("marginalize", ["exact", "truncated"])
@pytest.mark.parametrize("readable", [False, True])
def test_a_program_does_not_depend_on_which_rows_there_are(marginalize, readable):
    rows = DATA.assign(high=DATA["y"] + np.resize([0, 2, np.inf], len(DATA)), record=DATA["z"])
    codes = {
        Model(some, "interval(y, high) ~ t", recorded="record", marginalize=marginalize).stan_code(
            readable=readable
        )
        for some in (rows, rows[::3], rows[1::3], rows.assign(record=rows["z"][:5]))
    }
    assert len(codes) == 1
