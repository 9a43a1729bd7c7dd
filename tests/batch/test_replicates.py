"""Simulation studies of the general model, looked at through each task's data and not sampled."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from batch_helpers import QUICK

from bdprem_stan import BdpremError, Model, batch
from bdprem_stan.batch.folder import Folder
from bdprem_stan.batch.worker import execute, task_model

MEAN = "alpha = { Intercept = 2.0, arm = -0.5 }\npsi.Intercept = -1\n"
ONE = 'formula = "y ~ arm + (1 | person)"\n'
NESTED = 'formula = "y ~ arm + (1 | site/person)"\n'
BANDS = 'bands = ["0", "1-4", "5 to 9", "10+"]\n'


def trial(sites=6, people=5):
    """A plan with no counts. Sites are randomized, and the numbers in `seat` restart in each."""
    index = pd.MultiIndex.from_product([range(sites), range(people), range(2)])
    plan = index.to_frame(index=False, name=["site", "seat", "wave"])
    return plan.assign(person=plan["site"] * people + plan["seat"], arm=plan["site"] % 2)


@pytest.fixture
def planned(tmp_path):
    def plan(top, simulation, grid="", data=None, replicates=1):
        (trial() if data is None else data).to_csv(tmp_path / "plan.csv", index=False)
        text = f'data = "plan.csv"\n{top}{QUICK}[grid]\n{grid}\n[simulation]\n'
        (tmp_path / "spec.toml").write_text(f"{text}replicates = {replicates}\n{simulation}")
        batch.plan(tmp_path / "spec.toml", tmp_path / "out")
        return Folder(tmp_path / "out")

    return plan


def designs(folder):
    return [task_model(folder, task).design for task in folder.tasks()]


def test_each_new_argument_is_a_key_and_can_be_varied_or_left_out(tmp_path):
    data = trial().assign(y=np.arange(60) % 9 + 1, claims=lambda d: d["y"].where(d["seat"] < 2) + 1)
    data.to_csv(tmp_path / "d.csv", index=False)
    keys = {"formula": "y ~ arm + (1 | site/person)", "subject": "site", "recorded": "claims"}
    keys |= {"dispersion": "~ arm", "false_reports": "~ 1"}
    grid = '[grid]\nfamily = ["bdprem", "prem"]\nbias = ["~ arm", ""]\nheaping = [[10, 5], []]'
    top = "".join(f'{key} = "{value}"\n' for key, value in keys.items())
    (tmp_path / "spec.toml").write_text(f'data = "d.csv"\n{top}{QUICK}{grid}')
    status, folder = batch.plan(tmp_path / "spec.toml", tmp_path / "o"), Folder(tmp_path / "o")
    models = [task_model(folder, task) for task in folder.tasks()]
    assert len(models) == 4 + 2
    assert models[0] == Model(tmp_path / "d.csv", **keys, bias="~ arm", heaping=[5, 10])
    assert models[3] == Model(tmp_path / "d.csv", **keys)
    del keys["recorded"], keys["false_reports"]
    assert models[4] == Model(tmp_path / "d.csv", **keys, family="prem", heaping=[5, 10])
    assert status.tasks.loc[0, ["dispersion", "heaping"]].tolist() == ["~ arm", "[5, 10]"]


def test_records_follow_the_truth_and_reports_its_bias(planned):
    truth = "dispersion.Intercept = -1\nbias = { Intercept = -0.2, arm = -0.5 }\npsi.arm = 0\n"
    top = 'formula = "y ~ arm"\ndispersion = "~ 1"\nbias = "~ arm"\n'
    (design,) = designs(planned(top, MEAN + truth + "validated = 1", data=trial(40, 50)))
    control = design.X[:, 1] == 0
    z, y, mu = design.record, design.y, np.exp(2)
    assert [z[control].mean(), z[~control].mean()] == pytest.approx(np.exp([2, 1.5]), rel=0.06)
    assert z[control].var() == pytest.approx(mu + np.exp(-1) * mu**2, rel=0.15)
    ratios = [y[rows].sum() / z[rows].sum() for rows in (control, ~control)]
    assert ratios == pytest.approx(np.exp([-0.2, -0.7]), rel=0.04)


def test_a_validated_share_is_of_whole_subjects_drawn_anew_for_each_replicate(planned):
    grid = 'validated = [0, 0.2, 0.5]\nfamily = ["bdprem", "prem"]'
    folder = planned(ONE, MEAN + "D_beta = 0.3", grid, replicates=2)
    tasks, found = batch.status(folder.path).tasks, designs(folder)
    assert tasks["validated"].fillna(-1).tolist() == [0, -1, 0.2, 0.5] * 2
    none, prem, few, half, _, _, again, _ = found
    assert none.record is prem.record is None
    assert all(np.array_equal(design.y, none.y) for design in (prem, few, half))
    for design, subjects in [(few, 6), (half, 15), (again, 6)]:
        per_subject = np.bincount(design.subject, design.record >= 0)
        assert sorted(per_subject) == [0] * (30 - subjects) + [2] * subjects
    assert np.array_equal(half.record[few.record >= 0], few.record[few.record >= 0])
    assert not np.array_equal(few.record >= 0, again.record >= 0)
    assert np.array_equal(designs(folder)[2].record, few.record)


def test_a_column_of_records_says_only_which_rows_have_one(planned):
    data = trial().assign(claims=lambda d: np.where(d["wave"] == 0, 0, 99))
    top = ONE + 'recorded = "claims"\nmissing_codes = [99]\n'
    exact = 'alpha = { Intercept = 3, arm = 0 }\nD_beta = 0.3\nfamily = "prem"'
    (design,) = designs(planned(top, exact, data=data))
    assert np.array_equal(design.record, np.where(data["wave"] == 0, design.y, -1))


def test_a_replicate_whose_records_miss_an_arm_fails_and_is_not_left_to_the_prior(planned):
    top = ONE + 'bias = "~ arm"\nreporting = "~ 1"\n'
    truth = MEAN + "D_beta = 0.1\nbias = { Intercept = 0, arm = 0 }\nvalidated = 0.1"
    folder, refused = planned(top, truth, replicates=12), 0
    for task in folder.tasks():
        try:
            design = task_model(folder, task).design
            assert set(design.X[design.record >= 0, 1]) == {0, 1}
        except BdpremError as error:
            refused += "rows with a record do not" in str(error)
    assert 0 < refused < 12


def test_reports_are_rounded_and_then_each_model_puts_them_in_its_bands(planned):
    lefts = ["y", "interval(y)", "interval(y, top=6)"]
    grid = f"formula = {json.dumps([f'{left} ~ arm + (1 | person)' for left in lefts])}"
    truth = MEAN + "D_beta = 0.3\nheaping = { 5 = 30, size = 0 }\n"
    exact, banded, topped = designs(planned("", ONE + BANDS + truth, grid))
    assert set(exact.y[exact.y > 2] % 5) == {0}
    band = np.digitize(exact.y, [1, 5, 10])
    assert np.array_equal(banded.y, np.array([0, 1, 5, 10])[band])
    assert np.array_equal(banded.upper, np.array([0, 4, 9, np.inf])[band])
    assert np.array_equal(topped.y, exact.y.clip(max=6))
    assert np.array_equal(topped.upper, np.where(exact.y >= 6, np.inf, exact.y))


@pytest.mark.parametrize("left", ["interval(low, high)", "interval(band)"])
def test_the_file_s_bands_are_kept_wave_by_wave(planned, left):
    asked = [[(0, 4), (5, 9), (10, None)], [(0, 2), (3, 7), (8, None)]]
    data = trial()
    ends = [asked[row.wave][row.person % 3] for row in data.itertuples()]
    data[["low", "high"]] = pd.DataFrame(ends)
    data["band"] = [f"{low}-{high}" if high else f"{low}+" for low, high in ends]
    truth = MEAN + "D_beta = 0.3"
    (exact,) = designs(planned(ONE, truth, data=data))
    kept = ["low", "high"] if "low" in left else ["band"]
    data = data[[*trial().columns, *kept]]
    (banded,) = designs(planned(ONE.replace("y ~", f"{left} ~"), truth, data=data))
    for wave, y, low, high in zip(data["wave"], exact.y, banded.y, banded.upper, strict=True):
        assert [(low, high)] == [(a, b or np.inf) for a, b in asked[wave] if a <= y <= (b or y)]


@pytest.mark.parametrize(
    "variances",
    ['D_beta = 0.1\n"D_beta|site" = 0.5', "D_beta = { seat = 0.1, site = 0.5 }"],
)
def test_sites_and_people_vary_as_the_truth_says(planned, variances):
    top = 'formula = "y ~ 1 + (1 | site/seat)"\nfamily = "prem"\n'
    folder = planned(top, f"alpha.Intercept = 6\n{variances}", data=trial(300, 4))
    logs = np.log(designs(folder)[0].y).reshape(300, 4, 2).mean(axis=2)
    assert logs.var(axis=1, ddof=1).mean() == pytest.approx(0.1, rel=0.15)
    assert logs.mean(axis=1).var(ddof=1) == pytest.approx(0.5 + 0.1 / 4, rel=0.25)
    assert folder.tasks()[0].true_values == {
        "alpha[Intercept]": 6,
        "D_beta": 0.1,
        "D_beta|site": 0.5,
    }


ALPHA = {"alpha[Intercept]": 2, "alpha[arm]": -0.5}
RATE = {"psi[Intercept]": -1}
LEVELS = {"D_beta": 0.3, "D_beta|site": 0.2}


@pytest.mark.parametrize(
    ("fitted", "truth", "expected"),
    [
        (ONE, "", ALPHA | RATE),
        ('formula = "y ~ arm + (1 | site)"\n', "", ALPHA | RATE),
        ('formula = "y ~ arm + (1 | site) + (1 | seat)"\n', "", ALPHA | RATE),
        (
            'formula = "y ~ arm + (1 | site) + (1 | person)"\nsubject = "site"\n',
            'subject = "person"',
            ALPHA | RATE | {"D_beta": 0.2, "D_beta|person": 0.3},
        ),
        (NESTED.replace("arm", "1"), "", RATE | LEVELS),
        (NESTED.replace("arm", "arm * wave"), "", ALPHA | RATE | LEVELS),
        (
            NESTED,
            'bias = { formula = "~ arm", Intercept = 0, arm = 1 }\npsi.arm = 1',
            ALPHA | LEVELS,
        ),
        (NESTED, "bias.Intercept = 1", ALPHA | RATE | LEVELS),
        (NESTED + 'family = "negbin"\n', 'family = "bdprem"', ALPHA | RATE | LEVELS),
        (
            NESTED + 'family = "negbin"\n',
            'family = "bdprem"\ndispersion.Intercept = 0',
            ALPHA | LEVELS,
        ),
        (
            NESTED + "heaping = [5]\n",
            "heaping = { 5 = 1, 10 = 1, size = 0 }",
            ALPHA | RATE | LEVELS,
        ),
        (
            NESTED + "heaping = [5]\n",
            "heaping = { 5 = 1, size = 0 }",
            ALPHA | RATE | LEVELS | {"heaping[5]": 1, "heaping[size]": 0},
        ),
    ],
)
def test_another_model_gets_the_right_true_values_or_none(planned, fitted, truth, expected):
    folder = planned(fitted, f"{NESTED}{MEAN}D_beta = {{ person = 0.3, site = 0.2 }}\n{truth}")
    table = batch.performance(folder.path).set_index("parameter")
    assert table["true_value"].dropna().to_dict() == expected


def test_a_factor_or_term_whose_truth_is_zero_can_be_left_out(planned):
    truth = (
        NESTED.replace("arm", "arm * wave")
        + 'D_beta = { person = 0.3, site = 0 }\nfamily = "prem"\n'
    )
    truth += "alpha = { Intercept = 2, arm = -0.5, wave = 0 }\n[simulation.truths]\n"
    folder = planned(ONE, truth + 'a.alpha."arm:wave" = 0\nb.alpha."arm:wave" = 1')
    null, other = (task.true_values for task in folder.tasks())
    assert null.items() >= (ALPHA | {"D_beta": 0.3}).items()
    assert other == {"D_beta": 0.3}


def test_a_truth_can_leave_out_a_part_and_share_its_true_counts(planned):
    shared = (
        MEAN + "D_beta = 0.3\nvalidated = 1\nbias.Intercept = -1\nheaping = { 5 = 1, size = 0 }\n"
    )
    truths = '[simulation.truths]\nbiased = {}\nfair = { bias = "", heaping = [] }'
    folder = planned(ONE + 'bias = "~ 1"\n', shared + truths)
    biased, fair = designs(folder)
    assert np.array_equal(biased.record, fair.record)
    assert biased.y.sum() < 0.5 * fair.y.sum()
    assert "bias[Intercept]" not in folder.tasks()[1].true_values


def test_only_a_plan_that_release_0_1_0_would_misread_has_version_2(planned):
    truth = f"{NESTED}{MEAN}D_beta = {{ person = 0.3, site = 0.2 }}"
    assert planned(NESTED, truth).read_manifest()["version"] == 1
    assert planned(ONE, truth).read_manifest()["version"] == 2


def test_a_study_of_everything_runs_and_is_collected(planned):
    top = NESTED.replace("y ~", "interval(y, top=20) ~") + 'bias = "~ 1"\nheaping = [5]\n'
    truth = "bias.Intercept = -0.7\nheaping = { 5 = 0, size = 0 }\nvalidated = 0.5\n"
    folder = planned(top, MEAN + truth + "D_beta = { person = 0.1, site = 0.1 }")
    execute(folder, folder.tasks()[0], 1)
    row = batch.collect(folder.path).set_index("parameter").loc["bias[Intercept]"]
    assert (row["true_value"], row["validated"]) == (-0.7, 0.5)
    assert abs(row["mean"] + 0.7) < 3 * row["sd"] < 0.5
    study = batch.performance(folder.path).set_index("parameter").loc["bias[Intercept]"]
    assert (study["bias_formula"], study["bias"]) == ("~ 1", pytest.approx(row["mean"] + 0.7))


@pytest.mark.parametrize(
    ("top", "simulation", "grid", "message"),
    [
        ("validated = 0.5\n", "", "", r"validated belongs under \[simulation\]"),
        ("", "validated = [0.1, 0.5]", "", r"List several under \[grid\]"),
        ("", "truths.a.validated = 0.5", "", r"a.validated belongs under"),
        ("", "validated = 20", "", "from 0 to 1; got 20"),
        ("", "validated = 0.01", "", "is none of 30 subjects"),
        ("", "", "heaping = [5, 10]", r"heaping = \[\[5, 10\], \[\]\]"),
        ("heaping = [1]\n", "", "", "whole numbers from 2"),
        ("heaping = [5]\n", "", "", r"needs a value for heaping\[5\], heaping\[size\]"),
        ('recorded = "claims"\n', "", "", "no column 'claims'.*validated = 0.2"),
        ('bias = "~ 1"\n', "bias.Intercept = 0", "validated = [0.5, 0]", "no row has a record"),
        ("", "bias = { Intercept = 0, arm = 0 }", "", "no formula for bias"),
        ("", "validated = 0.5\nfalse_reports.Intercept = 0", "", "The truth has false reports"),
        ("", 'validated = 0.5\nfamily = "negbin"', "", "has no true counts"),
        ("", '"D_beta|clinic" = 1', "", "'clinic', which is no grouping factor"),
        ("", '"D_beta|person" = 1', "", "D_beta twice"),
        ("", BANDS, "", r"bands needs a formula that begins as interval\(y\)"),
        ("", "", 'formula = "interval(y) ~ arm"', "no column 'y' to show what the bands are"),
        ("", 'bands = ["0-5", "5-9"]', 'formula = "interval(y) ~ arm"', "'0-5'.*'5-9'"),
        ("", 'formula = "interval(y, top=9) ~ arm + (1 | person)"', "", "must be the truth's"),
    ],
)
def test_a_study_that_cannot_be_run_is_refused_when_planned(
    planned, top, simulation, grid, message
):
    with pytest.raises(BdpremError, match=message):
        planned(ONE + top, f"{MEAN}D_beta = 0.3\n{simulation}", grid)


def test_several_factors_give_no_marginal_likelihood(planned):
    top = NESTED + 'compute = ["marginal_likelihood"]\n'
    with pytest.raises(BdpremError, match="several grouping factors"):
        planned(top, MEAN + "D_beta = { person = 0.3, site = 0.2 }", "draws = 200")


def test_the_manual_s_studies_are_planned_without_a_notice(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "simulation.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    sizes = []
    for k, spec in enumerate(re.findall(r"```toml\n(.*?)```", page, re.DOTALL)):
        Path("spec.toml").write_text(spec)
        sizes.append(len(batch.plan("spec.toml", str(k)).tasks))
        assert Folder(str(k)).read_manifest()["notices"] == []
    assert sizes == [1200, 80, 80, 600]


def test_a_ceiling_and_the_recall_are_keys_for_the_models_that_can_use_them(tmp_path):
    data = trial().assign(y=np.arange(60) % 9 + 1, claims=lambda d: d["y"].where(d["seat"] < 2) + 1)
    data.assign(days=14).to_csv(tmp_path / "d.csv", index=False)
    keys = {"formula": "y ~ arm", "recorded": "claims", "exact_reports": "~ 1"}
    top = "".join(f'{key} = "{value}"\n' for key, value in keys.items())
    grid = (
        'false_reports = "~ 1"\n[grid]\nfamily = ["bdprem", "prem", "negbin"]\n'
        'out_of = [30, "days", ""]\nrecall = ["birth-death", "estimate"]'
    )
    (tmp_path / "spec.toml").write_text(f'data = "d.csv"\n{top}{grid}')
    status, folder = batch.plan(tmp_path / "spec.toml", tmp_path / "o"), Folder(tmp_path / "o")
    models = [task_model(folder, task) for task in folder.tasks()]
    assert len(models) == 6 + 3 + 1
    assert models[0] == Model(tmp_path / "d.csv", **keys, out_of=30, false_reports="~ 1")
    assert models[3] == Model(tmp_path / "d.csv", **keys, out_of="days", recall="estimate")
    assert status.tasks.loc[3, ["out_of", "recall"]].tolist() == ["days", "estimate"]


ESTIMATED = (
    f"{MEAN}bias.Intercept = 0.2\nexact_reports.Intercept = -1\n"
    "recall = { slope = -0.1, wild = -3 }\nvalidated = 0.5\n"
)


@pytest.mark.parametrize("out_of", ["4", '"days"'])
def test_a_parameter_has_a_true_value_only_on_the_truths_scale(planned, out_of):
    top = f'formula = "y ~ arm"\nout_of = {out_of}\nbias = "~ 1"\nexact_reports = "~ 1"\n'
    grid = f'out_of = [{out_of}, ""]\nrecall = ["estimate", ""]\nfalse_reports = "~ 1"'
    folder = planned(top, ESTIMATED, grid, trial().assign(days=lambda d: 3 + d["wave"]))
    assert {design.y.max() for design in designs(folder)} == {4}
    true = [{name.partition("[")[0] for name in task.true_values} for task in folder.tasks()]
    assert true == [
        {"alpha", "psi", "bias", "exact_reports", "recall"},
        {"alpha", "exact_reports"},
        {"exact_reports"},
        {"exact_reports"},
    ]
    assert folder.tasks()[0].true_values["recall[slope]"] == -0.1


def test_a_model_that_cannot_hold_the_truths_counts_is_refused(planned):
    with pytest.raises(BdpremError, match="truth's counts can pass that"):
        planned('formula = "y ~ arm"\n', MEAN, "out_of = [30]")
    with pytest.raises(BdpremError, match="truth has estimated counts, so a record of 0"):
        planned('formula = "y ~ arm"\n', ESTIMATED)
