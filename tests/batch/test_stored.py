"""Folders that release 0.1.0 wrote keep their meaning, and are never added to by other code."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bdprem_stan import BdpremError, batch, load_fit
from bdprem_stan.batch.folder import Folder
from bdprem_stan.batch.worker import execute, task_model

FORMATS = Path(__file__).parents[1] / "formats"
PLAIN = "5daecda08cf28abf18cbfdb173cd5f82108ed9700099009053cb2705128c8577"
DEFAULT = "611a89741842e8b2ace0bd8971254831b2ff3c91b7911d438aae8dddf14b7c73"
PREVIOUS = "7ab13f20b7ba8d5ea1a37682d7ccb23010dbc84d30e343121d9993449b4946e2"
CASES = "196c3863252158200eb766d57cb9eb14192e79a792f818a74b879e4c14547a98"
TASKS = {
    "batch_v1": [
        ("2ece117dc3379d14efcc", PLAIN, "done"),
        ("8267065a10bd95c4b984", PLAIN, "failed"),
        ("f0b586c55e10b16ad407", PLAIN, "waiting"),
    ],
    "batch_v1_priors": [
        ("5d7f034f3230f858e9b7", DEFAULT, "done"),
        ("efb08bfe8920f9374f0e", PREVIOUS, "done"),
        ("e33106fc309db6b4d975", CASES, "done"),
        ("8511cd07b111db6ae5ba", DEFAULT, "done"),
        ("86a27efccaf800fd8563", PREVIOUS, "waiting"),
        ("d45deceb09d725ef5462", CASES, "waiting"),
    ],
}


@pytest.fixture(params=TASKS)
def stored(request, tmp_path):
    return Folder(shutil.copytree(FORMATS / request.param, tmp_path / request.param))


def contents(folder):
    return {path: path.read_bytes() for path in folder.path.rglob("[!.]*.*")}


def holds(found, stored):
    """Whether a record has all that was stored. A later release may add keys."""
    if isinstance(stored, dict):
        return all(key in found and holds(found[key], value) for key, value in stored.items())
    return found == stored


def test_each_task_keeps_its_id_its_state_and_its_prior(stored):
    states = batch.status(stored.path).tasks["state"]
    found = [(task.id, task.cell["model"], states[task.number]) for task in stored.tasks()]
    assert found == TASKS[stored.path.name]
    for task in stored.tasks():
        name = task.cell["model"]
        model = stored.read_model(name)
        assert holds(model.prior.to_record(), json.loads(stored.model(name).read_bytes())["prior"])
        assert model.parameter_names == task.cell["parameters"]


@pytest.mark.parametrize(
    ("number", "sds"),
    [
        (0, [2250.049652, 2.5, 1.118034, 0.001242236]),
        (1, [278.6495, 2.387514, 0.1385090, 0.001111959]),
        (2, [np.nan] * 4),
    ],
)
def test_a_saved_fit_opens_with_its_prior_and_the_collected_estimates(number, sds):
    out = FORMATS / "batch_v1_priors"
    rows = pd.read_csv(out / "results.csv").query(f"task == {number}")
    fit, folder = load_fit(out / rows["fit"].iloc[0]), Folder(out)
    assert fit.model.prior == folder.read_model(folder.tasks()[number].cell["model"]).prior
    np.testing.assert_allclose(fit.model.prior.table()["sd"][:4], sds, rtol=1e-6)
    columns = ["mean", "sd", "lower", "upper"]
    np.testing.assert_allclose(fit.summary()[columns], rows[columns], rtol=1e-10)


def test_collecting_gives_the_same_tables(tmp_path):
    old = FORMATS / "batch_v1_priors"
    new = shutil.copytree(old, tmp_path / "out", ignore=lambda *_: ["results.csv", "missing.csv"])
    batch.collect(new)
    for name in ("results.csv", "true_counts.csv", "missing.csv"):
        assert (new / name).read_bytes() == (old / name).read_bytes()
    before, after = (pd.read_csv(folder / "simulation.csv") for folder in (old, new))
    shares = ["coverage_error", "power_error"]
    assert (before[shares] == 0).any().all()
    before[shares] = before[shares].replace(0, (4 * 2 / 6**3) ** 0.5)  # 2 of 2, or 0 of 2
    pd.testing.assert_frame_equal(after, before, rtol=1e-12)


@pytest.mark.parametrize("resume", [batch.plan, batch.run])
def test_resuming_stops_names_the_code_and_changes_nothing(stored, resume):
    before = contents(stored)
    if stored.path.name == "batch_v1":  # its results.csv was not written in place
        del before[stored.path / "results.csv"]
        (stored.path / "results.csv").unlink()
    with pytest.raises(BdpremError, match=r"finished tasks.*the code of bdprem-stan.*collected"):
        resume(stored.path / "spec.toml", stored.path)
    assert contents(stored) == before


def test_a_task_that_was_still_queued_is_not_fitted_by_other_code(stored):
    with pytest.raises(BdpremError, match=r"It was planned with.*the code of bdprem-stan"):
        execute(stored, stored.tasks()[-1], 1)


def test_accepting_the_change_keeps_the_seeds_and_counts_no_old_result(tmp_path):
    out = shutil.copytree(FORMATS / "batch_v1_priors", tmp_path / "out")
    seeds, results = batch.status(out).tasks["seed"], set(out.glob("tasks/*"))
    status = batch.plan(out / "spec.toml", out, accept_changes=True)
    assert status.counts["waiting"] == 6
    assert status.tasks["seed"].equals(seeds)
    assert set(out.glob("tasks/*")) == results


def test_a_folder_of_format_2_keeps_its_true_values_its_seeds_and_its_data(tmp_path):
    out = shutil.copytree(FORMATS / "batch_v2", tmp_path / "out")
    true = batch.collect(out).set_index("parameter")["true_value"]
    assert true.dropna().tolist() == [1.0, -0.5, -1.0]
    assert np.isnan(true["D_beta"])  # the truth has one, but also sites that the fit lacks
    assert (out / "results.csv").read_text() == (FORMATS / "batch_v2/results.csv").read_text()
    batch.plan(out / "spec.toml", tmp_path / "again")
    for folder in (Folder(out), Folder(tmp_path / "again")):
        tasks = folder.tasks()
        assert [(task.seed, task.data_seed) for task in tasks] == [
            (81844690, 6029888622081428),
            (1830236862, 4433722977439301),
        ]
        design = task_model(folder, tasks[0]).design
        assert design.y.tolist() == [5, 5, 1, 5, 5, 5, 1, 0, 0, 1, 0, 0]
        assert design.record.tolist() == [-1, -1, 3, 5, -1, -1, -1, -1, 0, 2, 3, 0]


def test_a_table_of_power_of_format_3_is_collected(tmp_path):
    table = batch.collect(shutil.copytree(FORMATS / "batch_v3", tmp_path / "out"))
    assert table.loc[40, ["power", "replicates"]].tolist() == [2 / 3, 3]


def test_a_study_of_format_1_is_planned_with_the_same_data(tmp_path):
    old = Folder(FORMATS / "batch_v1_priors")
    batch.plan(old.path / "spec.toml", tmp_path)
    new = Folder(tmp_path)
    assert [task.data_seed for task in new.tasks()] == [task.data_seed for task in old.tasks()]
    saved = load_fit(old.output(old.tasks()[0], "nc")).model.design
    assert np.array_equal(task_model(new, new.tasks()[0]).design.y, saved.y)
    assert new.read_manifest()["version"] == 1
