import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bdprem_stan import BdpremError, Prior, priors
from bdprem_stan.prior.cases import MeanCases, ReportingCases
from bdprem_stan.prior.coefficients import Coefficients

COVARIANCE = np.array([[4.0, 1.0, -0.5], [1.0, 2.0, 0.3], [-0.5, 0.3, 1.0]])
JOINT = priors.normal({"a": 1, "b": 2, "c": 3}, alpha_covariance=COVARIANCE)


def exact(rows=2):
    X = np.array([[1.0, 0], [1, 1], [1, 2]])[:rows]
    cases = MeanCases(np.ones(rows), X, np.ones((rows, 1)), np.zeros(rows))
    block = Coefficients(("a", "b"), [0, 0], np.diag([np.inf] * 2), ("cases",) * 2, cases=cases)
    return Prior(block, D_beta=priors.inverse_gamma(3, 2))


def test_the_density_is_scipys():
    values = np.random.default_rng(1).normal(size=(4, 3))
    expected = stats.multivariate_normal([1, 2, 3], COVARIANCE).logpdf(values)
    np.testing.assert_allclose(JOINT.alpha.logpdf(values), expected)
    root = JOINT.alpha.precision_root()
    np.testing.assert_allclose(root.T @ root, np.linalg.inv(COVARIANCE))


def test_flat_terms_drop_out_of_the_density():
    cases = exact().alpha.cases
    block = Coefficients(("a", "b"), [0, 1], np.diag([np.inf, 4]), ("", ""), cases=cases)
    assert block.logpdf(np.array([50.0, 2.0])) == pytest.approx(stats.norm(1, 2).logpdf(2))
    assert exact().alpha.logpdf(np.array([50.0, 2.0])) == 0


def test_the_right_side_wins_and_the_left_keeps_its_joint_distribution():
    mixed = (JOINT | priors.elicit({"b": (1, np.exp(1.96 * 3))})).alpha.select("abc")
    np.testing.assert_allclose(mixed.covariance, [[4, 0, -0.5], [0, 9, 0], [-0.5, 0, 1]])
    assert mixed.mean.tolist() == [1, 0, 3]
    assert mixed.sources == ("given", "elicited", "given")


BLOCKS = st.dictionaries(st.sampled_from("abcd"), st.tuples(st.floats(-3, 3), st.floats(0.1, 3)))


@given(BLOCKS, BLOCKS, BLOCKS)
def test_mixing_is_the_union_of_dictionaries(a, b, c):
    table = (priors.normal(a) | priors.normal(b) | priors.normal(c)).table()
    found = {name[6]: (row["mean"], row["sd"]) for name, row in table.iterrows()}
    assert found == a | b | c


def test_variances_mix_whole():
    first = priors.normal(D_beta=priors.inverse_gamma(3, 2), D_epsilon=priors.half_t())
    mixed = first | priors.normal(D_beta=priors.half_t(4))
    assert (mixed.D_beta, mixed.D_epsilon) == (priors.half_t(4), priors.half_t())


def test_exact_cases_are_replaced_whole_or_not_at_all():
    assert not (exact() | JOINT).has_cases
    assert (exact() | priors.normal(psi={"a": (0, 1)})).has_cases
    for left, right in [(exact(), priors.normal({"a": (0, 1)})), (JOINT, exact())]:
        with pytest.raises(BdpremError, match="whole or not at all"):
            left | right


def test_reordering_terms_reorders_the_cases():
    assert exact().alpha.select("ba").cases.X.tolist() == [[0, 1], [1, 1]]


def test_it_prints_on_both_scales():
    prior = priors.elicit({"arm": (2, 8)}) | priors.normal(D_beta=priors.inverse_gamma(3, 2))
    lines = repr(prior).splitlines()
    assert " ".join(lines[1].split()) == "alpha[arm] 0.693 0.707 2 0.5 to 8 elicited"
    assert lines[2].startswith("D_beta: inverse-gamma(3, 2)")
    assert "a with b (0.35)" in repr(JOINT)
    assert "exp(1.96e+03)" in repr(priors.normal({"a": (0, 1000)}))
    assert "default" in repr(Prior())


def test_exact_cases_never_show_the_pre_prior_as_the_prior():
    table = exact().table()
    assert table.loc[["alpha[a]", "alpha[b]"], ["mean", "sd"]].isna().all(axis=None)
    assert table.loc["D_beta", "mean"] == 1
    assert np.isnan(exact(rows=3).table().loc["D_beta", "mean"])
    assert "pre-prior flat" in repr(exact())
    assert "before the cases" in repr(exact(rows=3))


@pytest.mark.parametrize("prior", [JOINT, exact(), priors.paper("ds"), Prior()])
def test_a_prior_is_a_plain_value(prior):
    assert Prior.from_record(prior.to_record()) == prior == pickle.loads(pickle.dumps(prior))
    assert len({prior, Prior.from_record(prior.to_record())}) == 1
    assert not prior.alpha.mean.flags.writeable


def test_impossible_parts_are_refused():
    with pytest.raises(BdpremError, match="flat"):
        Coefficients(("a",), [0], [[np.inf]], ("",))
    with pytest.raises(BdpremError, match="a column for each"):
        Coefficients(("a",), [0], [[1]], ("",), cases=exact().alpha.cases)
    with pytest.raises(BdpremError, match="cannot have covariances"):
        Coefficients(("a", "b"), [0, 0], [[np.inf, 1], [1, 1]], ("", ""), cases=exact().alpha.cases)
    with pytest.raises(BdpremError, match="Z >= 1"):
        ReportingCases([1], [0], [[1]])
    with pytest.raises(BdpremError, match="one row a case"):
        MeanCases([1, 2], [[1]], [[1]], [0])
