"""Fits to a stack of imputed copies."""

import shutil
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest
from drawn_fits import EVERYTHING, survey

import bdprem_stan as bd
from bdprem_stan import BdpremError, BdpremWarning
from bdprem_stan.cli import main
from bdprem_stan.engines.posterior import Posterior
from bdprem_stan.fit.pooling import pool

FORMULA = "y ~ arm * x + (1 | id)"
PRIOR = bd.priors.normal(
    alpha=dict.fromkeys(["Intercept", "arm", "x", "arm:x"], (0, 3)), psi={"Intercept": (0, 1)}
)
QUICK = {"engine": "stanli", "chains": 2, "draws": 300, "seed": 1, "cores": 1}
pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")


def study(subjects=40):
    """Simulated counts at two visits, and a covariate that a third of the subjects lack."""
    rng, who = np.random.default_rng(3), np.repeat(np.arange(subjects), 2)
    x, effect = rng.normal(size=subjects)[who], rng.normal(0, 0.3, subjects)[who]
    data = pd.DataFrame({"id": who, "wave": np.tile([0, 1], subjects), "arm": who % 2})
    return data.assign(
        y=rng.poisson(np.exp(1.5 + 0.5 * x + effect)), x=np.where(who % 3, x, np.nan)
    )


def stack(data, copies=3, column="x", first=0):
    """Copy 0 has the gaps, and the others fill them at random, each about its own centre."""
    rng, tables = np.random.default_rng(4), [data]
    for k in range(copies):
        noise = pd.Series(rng.normal(k, 1, len(data)), data.index).groupby(data["id"])
        tables.append(data.assign(**{column: data[column].fillna(noise.transform("first"))}))
    numbered = (each.assign(**{".imp": k}) for k, each in enumerate(tables) if k >= first)
    return pd.concat(numbered, ignore_index=True)


STACK = stack(study())


@pytest.fixture(scope="module")
def pooled():
    return bd.fit_bdprem(STACK, FORMULA, imputation=".imp", prior=PRIOR, **QUICK)


@pytest.fixture(scope="module")
def separate():
    """The copies fitted as plain tables, under the same prior and the seeds that are promised."""
    return [
        bd.fit_bdprem(STACK[STACK[".imp"] == k], FORMULA, prior=PRIOR, **QUICK | {"seed": k})
        for k in (1, 2, 3)
    ]


def test_the_draws_are_the_separate_fits_put_together(pooled, separate):
    together = np.concatenate([each.parameter_draws() for each in separate])
    np.testing.assert_array_equal(pooled.parameter_draws(), together)
    assert [each.posterior for each in pooled.copies] == [each.posterior for each in separate]


def test_convergence_is_that_of_the_worst_copy(pooled, separate):
    own = pd.concat([each.summary() for each in separate]).groupby(level=0, sort=False)
    summary = pooled.summary()
    np.testing.assert_allclose(summary["r_hat"], own["r_hat"].max())
    np.testing.assert_allclose(summary["ess_tail"], own["ess_tail"].min())
    assert pooled.converged == all(each.converged for each in separate)
    short = bd.sample(pooled.model, **QUICK | {"draws": 30})
    assert "In imputed copy 1, and likewise in 2, 3: There are too few" in " ".join(short.warnings)


def test_too_few_copies_are_said_to_be_so(pooled):
    (notice,) = [each for each in pooled.warnings if "copies are too few" in each]
    assert int(notice.split()[-2]) >= 100 * pooled.summary()["fmi"].max() > 3


def test_each_draw_is_averaged_over_its_own_copys_rows(pooled, separate):
    ratios = []
    for k, fit in enumerate(separate, 1):
        x, alpha = STACK.loc[STACK[".imp"] == k, "x"].to_numpy(), np.vstack(fit.posterior["alpha"])
        means = [np.exp(alpha @ np.array([x**0, a + 0 * x, x, a * x])).mean(1) for a in (0, 1)]
        ratios.append(means[1] / means[0])
    found = bd.contrast(pooled, "arm", at="observed").iloc[0]
    expected = np.quantile(ratios, [0.025, 0.5, 0.975])
    np.testing.assert_allclose(found[["lower", "median", "upper"]].astype(float), expected)
    together = pd.concat([bd.means(each, "arm", draws=True) for each in separate])
    np.testing.assert_allclose(bd.means(pooled, "arm", draws=True), together)
    mu = np.mean([each.true_counts()["mu"].to_numpy() for each in separate], axis=0)
    np.testing.assert_allclose(pooled.true_counts()["mu"], mu)


def test_it_is_saved_whole_and_reported(pooled, tmp_path):
    pooled.save(tmp_path / "fit.nc")
    opened = bd.load_fit(tmp_path / "fit.nc")
    assert opened == pooled
    pd.testing.assert_frame_equal(opened.true_counts(), pooled.true_counts())
    page = bd.write_report(opened, tmp_path / "r.html").read_text("utf-8")
    assert "3 imputed copies" in page
    assert "could not be computed" not in page


def test_the_coding_and_the_prior_are_the_first_copys():
    model = bd.Model(STACK, "y ~ scale(x) + (1 | id)", imputation=".imp")
    first, last = (STACK.loc[STACK[".imp"] == k, "x"] for k in (1, 3))
    np.testing.assert_allclose(model.copies[2].design.X[:, 1], (last - first.mean()) / first.std())
    assert model.copies[2].prior == bd.Model(STACK[STACK[".imp"] == 1], model.design.formula).prior
    assert "Imputed copies: 3 (.imp), of x in 28 rows" in model.describe()
    assert len(model.with_prior(bd.priors.normal(alpha={"Intercept": (1, 1)})).copies) == 3


def test_processes_change_no_draw_and_runs_of_unequal_length_weigh_the_same():
    data = stack(study(12), 2)
    auto = QUICK | {"draws": "auto", "ess": 700, "thin_effects": 3}
    one, two = (
        bd.fit_prem(data, "y ~ x + (1 | id)", imputation=".imp", **auto | {"cores": cores})
        for cores in (1, 2)
    )
    assert one.posterior == two.posterior
    assert one.converged
    assert one.summary()["ess_bulk"].min() >= 700


def test_thinning_keeps_each_effect_beside_its_own_parameters():
    def numbered(draws):
        steps = np.arange(draws, dtype=float)[None, :, None]
        return Posterior({"alpha": steps}, {"beta": steps[:, ::3]}, thin_effects=3)

    pooled = pool([numbered(10), numbered(25), numbered(11)])
    assert pooled.shape == (3, 10)
    np.testing.assert_array_equal(pooled.aligned()["alpha"], pooled["beta"])
    assert pooled["alpha"][1].max() > 15


def test_every_part_of_a_model_survives_the_stack():
    data = survey().assign(age=lambda d: d["age"].mask(d.index < 6))
    fit = bd.fit_bdprem(
        stack(data, 2, "age"), **EVERYTHING, imputation=".imp", **QUICK | {"draws": 40}
    )
    assert bd.Model.from_record(fit.model.to_record()).copies == fit.model.copies
    assert len(bd.predictive_checks(fit)) > 1
    assert len(bd.refit_without(fit, ["patient-001"]).copies) == 2


@pytest.mark.parametrize("style", ["no copy 0", "shuffled by Stata", "labelled by SPSS"])
def test_each_programs_stack_is_the_same_model(style, tmp_path):
    data, name = STACK, ".imp"
    if style == "no copy 0":
        data = stack(study(), first=1)
    elif style == "shuffled by Stata":
        data, name = tmp_path / "stack.dta", "_mi_m"
        table = STACK.rename(columns={".imp": name}).assign(_mi_id=STACK.index % 80 + 1)
        pd.concat([table[:160], table[160:].sample(frac=1, random_state=1)]).to_stata(data)
    else:
        data, name = tmp_path / "stack.sav", "Imputation_"
        labels = {name: {0: "Originaldaten"}}
        pytest.importorskip("pyreadstat").write_sav(
            STACK.rename(columns={".imp": name}), data, variable_value_labels=labels
        )
    found, expected = (
        bd.Model(d, FORMULA, imputation=n) for d, n in [(data, name), (STACK, ".imp")]
    )
    assert [c.design.digest for c in found.copies] == [c.design.digest for c in expected.copies]


def test_a_wide_stack_is_reshaped_a_copy_at_a_time():
    wide = STACK.pivot(index=[".imp", "id", "arm", "x"], columns="wave", values="y").reset_index()
    long = bd.from_wide(wide.drop(columns="id"), {"y": ["0", "1"]})
    found = bd.Model(long, "y ~ arm * x + (1 | subject)", imputation=".imp")
    assert found.copies[2].design.digest == bd.Model(STACK[240:], FORMULA).design.digest


def changed(column, value, row=245):
    data = STACK.astype({column: object})
    data.loc[row, column] = value
    return data


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (changed("y", 99), r"In copy 3.*'y' must be as in copy 1, but is not in row 85\. .*empty"),
        (changed("id", 7), r"In copy 3.*'id' must be as in copy 1, but is not in row 85"),
        (changed("x", None), r"In copy 3.*rows that can be fitted differ.*row 85"),
        (STACK.drop(245), "copy 0 has 80 and copy 3 has 79"),
        (STACK[(STACK[".imp"] == 0) | (STACK["id"] % 3 == 0)], "mi convert flong"),
        (changed(".imp", None), "'.imp' is empty in row 245"),
        (changed(".imp", 1.5), r"must number the copies.*1\.5 \(row 245\)"),
        (STACK[:160], "from 2 to 1,000 copies.*has 1"),
        (study(), "no column '.imp'"),
    ],
)
def test_a_faulty_stack_is_refused_by_name(data, message):
    with pytest.raises(BdpremError, match=message):
        bd.Model(data, FORMULA, imputation=".imp")


def test_notices_point_to_imputation():
    with pytest.warns(BdpremWarning, match="28: missing x.*see `imputation`"):
        bd.Model(study(), FORMULA)
    with pytest.warns(BdpremWarning, match="Give imputation='.imp'"):
        bd.Model(STACK, FORMULA)
    with warnings.catch_warnings(action="error"):
        bd.Model(STACK, FORMULA, imputation=".imp")


@pytest.mark.parametrize(
    "call",
    [
        bd.loo,
        bd.log_marginal_likelihood,
        bd.to_arviz,
        lambda fit: bd.compare(fit.copies[0], fit),
        lambda fit: bd.cross_check(fit, fit),
        lambda fit: bd.impute_true_counts(fit, STACK),
        lambda fit: bd.LogDensity(fit.model),
        lambda fit: fit.model.stan_data(),
    ],
)
def test_what_has_no_pooled_form_says_to_take_one_copy(pooled, call):
    with pytest.raises(BdpremError, match=r"copies\[0\]"):
        call(pooled)


def test_the_command_line_and_a_batch_take_a_stack(tmp_path, capsys):
    STACK.to_csv(tmp_path / "stack.csv", index=False)
    flags = ["--formula", FORMULA, "--imputation", ".imp", "--dry-run"]
    assert main(["fit", str(tmp_path / "stack.csv"), *flags]) == 0
    assert "Imputed copies: 3" in capsys.readouterr().out
    (spec := tmp_path / "spec.toml").write_text(
        'data = "stack.csv"\nformula = "y ~ x"\nfamily = "prem"\nimputation = ".imp"\n'
        'sampling = { engine = "stanli", draws = 50, cores = 1 }'
    )
    assert bd.batch.run(spec, tmp_path / "out").complete
    assert bd.batch.collect(tmp_path / "out")["fmi"].between(0.1, 1).all()


MICE = """
    if (!requireNamespace("mice", quietly = TRUE)) quit(status = 77)
    imputed <- mice::mice(read.csv("study.csv"), m = 20, seed = 1, printFlag = FALSE)
    write.csv(mice::complete(imputed, "long", include = TRUE), "stack.csv", row.names = FALSE)
    fits <- with(imputed, glm(y ~ arm + x, family = poisson))
    write.csv(mice::pool(fits, dfcom = Inf)$pooled, "pooled.csv")
"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_a_stack_from_mice_agrees_with_its_pooling_by_rubins_rules(tmp_path):
    rng = np.random.default_rng(5)
    x, arm = rng.normal(size=300), np.arange(300) % 2
    data = pd.DataFrame({"y": rng.poisson(np.exp(1 + 0.4 * x - 0.3 * arm)), "arm": arm})
    data.assign(x=np.where(rng.random(300) < 0.3, np.nan, x)).to_csv(
        tmp_path / "study.csv", index=False
    )
    done = subprocess.run(["Rscript", "-e", MICE], cwd=tmp_path, capture_output=True, text=True)
    if done.returncode == 77:
        pytest.skip("R's mice is not installed")
    assert done.returncode == 0, done.stderr
    rubin = pd.read_csv(tmp_path / "pooled.csv")
    settings = QUICK | {"draws": 1000}
    ours = bd.fit_prem(tmp_path / "stack.csv", "y ~ arm + x", imputation=".imp", **settings)
    summary, se = ours.summary(), np.sqrt(rubin["t"].to_numpy())
    assert (abs(summary["mean"].to_numpy() - rubin["estimate"]) < 0.1 * se).all()
    np.testing.assert_allclose(summary["sd"], se, rtol=0.04)
    np.testing.assert_allclose(summary["fmi"], rubin["fmi"], atol=0.03)
