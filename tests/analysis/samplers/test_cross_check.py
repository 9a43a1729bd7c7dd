from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_fits import FORMULA, REPORTING, made_fit, trial

from bdprem_stan import BdpremError, BdpremWarning, Model, cross_check, priors, sample
from bdprem_stan.analysis.samplers.same_model import model_difference


def as_table(fit, *, counts=False):
    draws = fit.parameter_draws()
    table = pd.DataFrame(np.concatenate(draws), columns=fit.model.parameter_names)
    table["chain"], table["draw"] = np.indices(draws.shape[:2]).reshape(2, -1)
    if counts:
        z = pd.DataFrame(np.concatenate(fit.sample_true_counts()))
        table = table.join(z.rename(columns=lambda k: f"Z[{k + 1}]"))
    return table


@pytest.fixture(scope="module")
def other(epil_bdprem):
    return sample(epil_bdprem.model, engine="stanli", seed=2, cores=1)


@pytest.fixture(scope="module")
def small():
    return made_fit(trial(), "y ~ wave + (1 | id)")


def flagged(table):
    return set(table.index[table["differs"]])


def test_correct_samplers_on_different_seeds_agree(epil_bdprem, other):
    check = cross_check(epil_bdprem, other)
    assert check.verdict == "agree"
    assert check
    means = check.parameters.xs("mean", level="statistic")
    np.testing.assert_allclose(means["b"], other.summary()["mean"])
    assert "Verdict: agree" in repr(check)


@pytest.mark.parametrize("name", ["alpha[V4]", "psi[progabide]", "D_beta"])
def test_a_shift_of_three_tenths_of_an_sd_is_caught(epil_bdprem, other, name):
    table = as_table(other)
    table[name] += 0.3 * table[name].std()
    check = cross_check(epil_bdprem, table)
    assert check.verdict == "disagree"
    assert not check
    assert (name, "mean") in flagged(check.parameters)
    assert {quantity for quantity, _ in flagged(check.parameters)} == {name}
    assert name in check.reason


@pytest.mark.parametrize("name", ["alpha[V4]", "psi[progabide]", "D_beta"])
def test_draws_thirty_percent_too_wide_are_caught(epil_bdprem, other, name):
    table = as_table(other)
    table[name] += 0.3 * (table[name] - table[name].mean())
    check = cross_check(table, epil_bdprem)
    assert check.verdict == "disagree"
    assert flagged(check.parameters) <= {(name, "sd"), (name, "lower"), (name, "upper")}


def test_one_wrong_true_count_is_caught(epil_bdprem, other):
    table = as_table(other, counts=True).drop(columns=[f"Z[{k}]" for k in range(1, 200)])
    table["Z[203]"] += 1
    check = cross_check(epil_bdprem, table)
    assert check.verdict == "disagree"
    assert {quantity for quantity, _ in flagged(check.true_counts)} == {"Z[203]"}


def test_few_draws_and_unmixed_chains_are_inconclusive(epil_bdprem, other):
    table = as_table(other)
    short = cross_check(epil_bdprem, table[table["draw"] < 40])
    assert short.verdict == "inconclusive"
    assert "run b for longer" in short.reason
    table["alpha[V4]"] += 0.1 * table["chain"]
    assert cross_check(epil_bdprem, table).verdict == "inconclusive"


@pytest.mark.parametrize("every", [100, 1000])
def test_few_draws_of_the_true_counts_are_inconclusive(every):
    fit = made_fit(trial(), "y ~ wave + (1 | id)", draws=1000, thin_effects=every)
    check = cross_check(fit, fit)
    assert check.verdict == "inconclusive"
    assert "thin_effects" in check.reason


def test_a_file_with_other_names_and_interleaved_chains(small, tmp_path):
    table = as_table(small).sample(frac=1, random_state=1).assign(lp__=0.0, note="x")
    names = {"alpha[wave]": "b1", "chain": ".chain", "draw": ".iteration", "D_beta": " d_beta"}
    table.rename(columns=names).to_csv(tmp_path / "draws.csv", index=False)
    columns = {"b1": "alpha[wave]", "note": None}
    found = cross_check(small, tmp_path / "draws.csv", columns=columns).parameters
    np.testing.assert_allclose(found["difference"], 0, atol=1e-12)
    np.testing.assert_allclose(found["ess_a"], found["ess_b"])


def test_chains_in_the_index_of_unequal_length_or_not_marked(small):
    table = as_table(small)
    assert "2 chains of 400" in cross_check(small, table.set_index(["chain", "draw"])).labels[1]
    assert "1 chain of 800" in cross_check(small, table.drop(columns="chain")).labels[1]
    with pytest.warns(BdpremWarning, match="last 390 draws"):
        cross_check(small, table.iloc[10:])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.rename(columns={"D_beta": "tau"}), r"Missing: 'D_beta'\. Unknown: 'tau'"),
        (lambda t: t.assign(d_beta=1.0), "Given twice: 'D_beta'"),
        (lambda t: t.assign(D_beta=["?", *t["D_beta"][1:]]), r"'D_beta' has '\?' \(row 0\)"),
        (lambda t: t.assign(D_beta=t["D_beta"].mask(t.index == 7)), r"'D_beta' has nan \(row 7"),
        (lambda t: t.assign(D_beta=np.inf), "'D_beta' has inf"),
        (lambda t: t.assign(D_beta=True), "'D_beta' has"),
        (lambda t: t.assign(chain=t["chain"].mask(t.index == 7)), "'chain' has nan"),
        (lambda t: t.assign(**{"Z[2]": 0.5}), r"draws of Z\[2\] are not"),
        (lambda t: t.assign(**{"Z[91]": 1}), r"Unknown: 'Z\[91\]'"),
        (lambda t: t.iloc[:3], "at least 4 draws"),
        (lambda t: t.iloc[:0], "at least 4 draws"),
    ],
)
def test_a_bad_table_is_refused_by_name(small, spoil, message):
    with pytest.raises(BdpremError, match=message):
        cross_check(small, spoil(as_table(small)))


def test_bad_arguments(small):
    table = as_table(small)
    with pytest.raises(BdpremError, match="at least one Fit"):
        cross_check(table, table)
    with pytest.raises(BdpremError, match="no column 'D_bta'"):
        cross_check(small, table, columns={"D_bta": "D_beta"})
    with pytest.raises(BdpremError, match="must map"):
        cross_check(small, table, columns=["D_beta"])
    with pytest.raises(BdpremError, match="two fits have none"):
        cross_check(small, small, columns={})


def model(data=None, formula=FORMULA, **options):
    return Model(trial() if data is None else data, formula, **{"reporting": REPORTING} | options)


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (lambda: model(trial().iloc[1:]), "different data: one has 90 rows"),
        (lambda: model(trial().assign(y=trial()["y"] + 1)), "different data: the counts"),
        (lambda: model(trial().assign(age=trial()["age"] * 2)), "values of age differ"),
        (lambda: model(trial().assign(days=1.0)), "values of offset differ"),
        (lambda: model(trial().assign(id=np.arange(90) % 30)), "grouped into subjects"),
        (lambda: model(family="negbin"), "different models: the BDPREM and the NB1"),
        (lambda: model(reporting="~ arm"), "different models: only one has D_epsilon"),
        (lambda: model(prior=priors.normal(psi={"arm[b]": (0, 1)})), "different priors, for psi"),
        (lambda: model(prior=priors.normal(D_epsilon=priors.inverse_gamma(3, 2))), "D_epsilon"),
    ],
)
def test_fits_of_different_posteriors_are_refused_before_any_draw_is_read(small, changed, message):
    a, b = (replace(small, model=each, posterior=None) for each in (model(), changed()))
    with pytest.raises(BdpremError, match=message):
        cross_check(a, b)


def test_truncation_labels_and_a_priors_source_are_no_difference():
    assert model_difference(model(), model(marginalize="truncated")) is None
    assert model_difference(model(), model(trial().assign(id=-(np.arange(90) // 3)))) is None
    given = priors.normal(D_epsilon=priors.half_t(3, 1))
    assert model_difference(model(), model(prior=given)) is None
