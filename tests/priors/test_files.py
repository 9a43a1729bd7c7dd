import contextlib
import copy
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from bdprem_stan import BdpremError, Model, Prior, datasets, priors
from bdprem_stan.prior.coefficients import independent
from bdprem_stan.priors.loading import apply_prior, files_read

SAMPLE = Path(__file__).parents[1] / "formats" / "prior-1.toml"
EPIL = datasets.epilepsy()
MODEL = Model(EPIL, "y ~ trt + (1 | subject)")
STEPS = """version = 1
[[step]]
builder = "from_cases"
mean_cases = "mean.csv"
reporting_cases = "reports.csv"
pre_prior = "before.toml"
exact = true
[[step]]
builder = "from_studies"
table = "studies.csv"
inflate = 2
[[step]]
builder = "elicit"
alpha = { Intercept = [5, 50] }
"""


@pytest.fixture
def folder(tmp_path):
    files = {
        "prior.toml": STEPS,
        "mean.csv": "trt,Z\nplacebo,6\nprogabide,4.5\n",
        "reports.csv": "Y,Z\n9,6\n",
        "studies.csv": "term,estimate,se,citation\nIntercept,1,1,A\ntrt[progabide],-0.3,0.2,B\n",
        "before.toml": 'version = 1\nD_beta = { kind = "half_t", df = 4, scale = 0.5 }\n',
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_version_1_is_still_read_and_written(tmp_path):
    prior = priors.load(SAMPLE)
    assert prior.alpha.covariance.tolist() == [[0.25, -0.1], [-0.1, 0.5]]
    assert prior.alpha.baselines["Intercept"]["trt"] == ("'placebo'",)
    assert prior.psi.cases.Y.tolist() == [9, 3]
    assert (prior.D_beta, prior.D_epsilon) == (priors.inverse_gamma(3, 0.549), priors.half_t())
    prior.save(tmp_path / "again.toml")
    assert (tmp_path / "again.toml").read_text() == SAMPLE.read_text()


@pytest.mark.parametrize(
    "prior",
    [
        Prior(),
        priors.paper("ds"),
        Model(EPIL, "y ~ age + (1 + period | subject)", reporting="~ 1 + (1 | subject)").prior,
        priors.normal(D_beta=priors.inverse_wishart(5, [[2, 0.1], [0.1, 1]])),
        priors.from_cases(
            MODEL,
            pd.DataFrame({"trt": EPIL["trt"].unique(), "Z": 0.5}),
            None,
            None,
            True,
            random_effects=False,
        ),
    ],
)
def test_nothing_is_lost(prior, tmp_path):
    prior.save(tmp_path / "prior.toml")
    assert priors.load(tmp_path / "prior.toml") == prior


@given(st.dictionaries(st.text(), st.tuples(st.floats(-1e9, 1e9), st.floats(1e-9, 1e9))), st.text())
def test_any_names_and_numbers_survive(tmp_path, normals, source):
    prior = Prior(psi=independent(normals, source))
    prior.save(tmp_path / "prior.toml")
    assert priors.load(tmp_path / "prior.toml") == prior


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_steps_call_the_builders_in_order(folder, encoding):
    (folder / "prior.toml").write_text(STEPS, encoding=encoding, newline="\r\n")
    before = priors.normal(D_beta=priors.half_t(4, 0.5))
    expected = (
        priors.from_cases(MODEL, folder / "mean.csv", folder / "reports.csv", before, exact=True)
        | priors.from_studies(folder / "studies.csv", inflate=2)
        | priors.elicit({"Intercept": (5, 50)})
    )
    assert priors.load(folder / "prior.toml", MODEL) == expected
    assert apply_prior(MODEL, "prior.toml", base=folder) == MODEL.with_prior(expected)


def test_a_step_reads_an_earlier_fit(epil_prem, tmp_path):
    epil_prem.save(tmp_path / "pilot.nc")
    path = tmp_path / "prior.toml"
    path.write_text('version = 1\n[[step]]\nbuilder = "from_previous"\nfit = "pilot.nc"\ng = 4\n')
    assert priors.load(path) == priors.from_previous(epil_prem, g=4)
    assert files_read(path) == [path, tmp_path / "pilot.nc"]


def test_one_file_serves_the_prem_too(folder):
    prem = Model(EPIL, "y ~ trt + (1 | subject)", family="prem")
    assert not apply_prior(prem, folder / "prior.toml").prior.psi.terms
    (folder / "rate.toml").write_text(STEPS.replace('mean_cases = "mean.csv"', ""))
    assert apply_prior(prem, folder / "rate.toml").prior.alpha.sources[0] == "elicited"


def test_cases_need_a_model(folder):
    with pytest.raises(BdpremError, match=r"step 1 \(from_cases\).*load\(path, model\)"):
        priors.load(folder / "prior.toml")


def test_files_read(folder):
    found = [path.name for path in files_read("prior.toml", base=folder)]
    assert found == ["prior.toml", "mean.csv", "reports.csv", "before.toml", "studies.csv"]
    assert files_read("ps/pe") == files_read("default") == files_read(None) == []


def test_names():
    clear = Model(datasets.simulated_clear(), prior="da")
    assert apply_prior(clear, "DS") == clear.with_prior("ds")
    assert apply_prior(clear, "default") == clear.with_prior(None)
    with pytest.raises(BdpremError, match="neither a file nor a prior's name"):
        apply_prior(clear, "dss")


def test_a_file_can_cover_collinear_terms(tmp_path):
    (tmp_path / "cases.csv").write_text("V4,twin,Z\n0,0,5\n1,0,4\n0,1,4\n")
    path = tmp_path / "prior.toml"
    step = 'builder = "from_cases"\nmean_cases = "cases.csv"\nexact = true\n'
    path.write_text(f"version = 1\n[[step]]\n{step}")

    def build(prior):
        return Model(EPIL.assign(twin=EPIL["V4"]), "y ~ V4 + twin + (1 | subject)", prior=prior)

    assert apply_prior(build, path).prior.has_cases
    with pytest.raises(BdpremError, match="collinear"):
        apply_prior(build, "default")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "", "version = 1"),
        ("version = 1", "version = 99", "newer"),
        ("version = 1", "version = 1\nalfa = 1", "Did you mean 'alpha'"),
        ('"elicit"', '"load"', "step 3: builder='load' is not known"),
        ('builder = "elicit"', "", "step 3: It names no builder"),
        ('"elicit"', "elicit", "not valid TOML.*line 13"),
        ("inflate", "inflat", "step 2.*Did you mean 'inflate'"),
        ('table = "studies.csv"', "", "needs the setting 'table'"),
        ("studies.csv", "absent.csv", "step 2.*absent.csv"),
        ("before.toml", "prior.toml", "its own pre-prior"),
        ("[5, 50]", "[5, 5]", r"step 3 \(elicit\).*alpha\[Intercept\]"),
    ],
)
def test_mistakes_are_located(folder, old, new, message):
    (folder / "prior.toml").write_text(STEPS.replace(old, new))
    with pytest.raises(BdpremError, match=f"prior.toml.*{message}"):
        priors.load(folder / "prior.toml", MODEL)


def test_a_file_cannot_state_an_improper_prior(tmp_path):
    text = SAMPLE.read_text().replace("sd = 2.5", "sd = inf").replace("[9.0, 3.0]", "[6, 5]")
    (tmp_path / "prior.toml").write_text(text)
    with pytest.raises(BdpremError, match="psi terms Intercept unidentified"):
        priors.load(tmp_path / "prior.toml")


VALUES = st.recursive(
    st.one_of(st.booleans(), st.integers(), st.floats(), st.text(max_size=4), st.dates()),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=5,
)


def places(node):
    keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else []
    for key in keys:
        yield node, key
        yield from places(node[key])


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::bdprem_stan.BdpremWarning")
@pytest.mark.parametrize("document", [tomllib.loads(SAMPLE.read_text()), tomllib.loads(STEPS)])
@settings(max_examples=200)
@given(data=st.data())
def test_any_damaged_setting_gives_a_sound_prior_or_our_error(folder, document, data):
    damaged = copy.deepcopy(document)
    listed = [place for place in places(damaged) if place[1] != "exact"]  # which would sample
    node, key = listed[data.draw(st.integers(0, len(listed) - 1))]
    if (value := data.draw(st.none() | VALUES)) is None:
        del node[key]
    else:
        node[key] = value
    (folder / "damaged.toml").write_text(tomli_w.dumps(damaged), encoding="utf-8")
    with contextlib.suppress(BdpremError):
        prior = priors.load(folder / "damaged.toml", MODEL)
        assert np.isfinite(prior.alpha.mean).all()
        assert repr(prior)
        assert Prior.from_record(prior.to_record()) == prior


@given(st.integers(0, 900), st.integers(0, 20), st.binary(max_size=8))
def test_any_damaged_bytes_give_a_prior_or_our_error(tmp_path, start, length, patch):
    content = SAMPLE.read_bytes()
    (tmp_path / "damaged.toml").write_bytes(content[:start] + patch + content[start + length :])
    with contextlib.suppress(BdpremError):
        assert isinstance(priors.load(tmp_path / "damaged.toml"), Prior)
