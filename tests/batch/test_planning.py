import hashlib
import json

import pytest
from batch_helpers import BOTH, PLAIN, QUICK, STUDY, TRUTH, write_spec

from bdprem_stan import BdpremError, batch
from bdprem_stan.batch import planning
from bdprem_stan.batch.folder import Folder
from bdprem_stan.batch.worker import execute, task_model


def planned(home, text):
    home.mkdir(exist_ok=True)
    batch.plan(write_spec(home, text), home / "out")
    return Folder(home / "out")


def seeds(folder):
    return {task.id: (task.seed, task.data_seed) for task in folder.tasks()}


def test_a_longer_or_reordered_grid_keeps_each_task_and_its_seeds(tmp_path):
    short = seeds(planned(tmp_path / "a", PLAIN + QUICK + TRUTH))
    grid = '[grid]\ndraws = [50, 40]\nfamily = ["negbin", "prem", "bdprem"]\n'
    long = seeds(planned(tmp_path / "b", PLAIN + QUICK + grid + TRUTH.replace("= 2", "= 3")))
    assert short.items() < long.items()
    assert len({seed for seed, _ in long.values()}) == 18
    assert len({data_seed for _, data_seed in long.values()}) == 3
    other = seeds(planned(tmp_path / "c", PLAIN.replace("= 7", "= 8") + QUICK + TRUTH))
    assert not {*sum(other.values(), ())} & {*sum(short.values(), ())}


def test_every_model_meets_the_same_data_on_the_rows_that_it_can_use(tmp_path):
    grid = BOTH + 'formula = ["y ~ 1", "y ~ age"]\n'
    folder = planned(tmp_path, PLAIN + "missing_codes = { age = [31] }" + QUICK + grid + TRUTH)
    counts = [task_model(folder, task).design.frame["y"] for task in folder.tasks()]
    assert len(counts[1]) < len(counts[0])
    assert all(each.equals(counts[0].loc[each.index]) for each in counts[1:4])
    assert not counts[4].equals(counts[0])


def test_a_planned_trial_needs_no_counts_and_takes_a_truth_for_each_effect(tmp_path):
    truths = "[simulation.truths]\nnone.alpha.progabide = 0\nhuge.alpha.progabide = 3"
    folder = planned(tmp_path, PLAIN.replace("y ~", "unseen ~") + QUICK + TRUTH + truths)
    none, huge = (task_model(folder, task).design for task in folder.tasks()[:2])
    treated = none.X[:, 1] == 1
    assert huge.y[treated].mean() > 5 * none.y[treated].mean()


def test_the_manifest_records_hashes_versions_and_seeds(reference):
    manifest = json.loads((reference.out / "manifest.json").read_text())
    data = (reference.spec.parent / "visits.csv").read_bytes()
    assert manifest["files"] == {"visits.csv": hashlib.sha256(data).hexdigest()}
    assert {"bdprem-stan", "numpy", "stanli"} <= set(manifest["cells"][0]["versions"])
    assert [task["seed"] for task in manifest["tasks"]] == list(reference.table["seed"].unique())


def test_the_engine_is_pinned_when_the_batch_is_first_planned(tmp_path, monkeypatch):
    engines = iter(["gibbs", "stanli"])
    monkeypatch.setattr(
        planning.choose, "choose_engine", lambda name: next(engines) if name == "auto" else name
    )
    planned(tmp_path, PLAIN)
    tasks = planned(tmp_path, PLAIN + BOTH).tasks()
    assert [task.cell["settings"]["engine"] for task in tasks] == ["gibbs", "gibbs"]


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        ("spec.toml", "draws = 40", "draws = 50", r"draws \(40 is now 50\)"),
        ("spec.toml", "seed = 7", "seed = 8", "Changed: seed"),
        ("spec.toml", "D_beta = 0.4", "D_beta = 0.5", "the truth's D_beta"),
        ("visits.csv", ",1\n", ",0\n", "the file visits.csv"),
    ],
)
def test_a_change_is_named_and_never_mixed_in(finished, file, old, new, named):
    spec, out = finished
    path = spec.with_name(file)
    before = path.read_text()
    path.write_text(before.replace(old, new, 1))
    with pytest.raises(BdpremError, match=f"4 finished tasks.*{named}"):
        batch.run(spec, out)
    assert batch.status(out).complete
    assert batch.plan(spec, out, accept_changes=True).counts["waiting"] == 4
    path.write_text(before)
    assert batch.plan(spec, out).complete


def test_another_version_is_noticed_by_the_plan_and_by_a_worker(finished, monkeypatch):
    spec, out = finished
    monkeypatch.setattr(planning, "__version__", "99.0")
    planning.versions.cache_clear()
    try:
        with pytest.raises(BdpremError, match=r"the version of bdprem-stan .* is now '99.0'"):
            batch.run(spec, out)
        with pytest.raises(BdpremError, match="It was planned with"):
            execute(Folder(out), Folder(out).tasks()[0], 1)
    finally:
        planning.versions.cache_clear()


def test_more_replicates_or_other_resources_keep_what_is_done(finished):
    spec, out = finished
    more = STUDY.replace("replicates = 2", "replicates = 3").replace("cores = 1", "cores = 2")
    spec.write_text(more + '[slurm]\nmemory = "9G"')
    assert list(batch.plan(spec, out).tasks["state"]) == ["done"] * 4 + ["waiting"] * 2


@pytest.mark.parametrize("codes", ["[2, 3, 7]", '{ Y = ["2", 3.0] }'])
def test_missing_codes_cost_a_simulation_no_rows_through_its_counts(tmp_path, codes):
    folder = planned(tmp_path, PLAIN + f"missing_codes = {codes}" + QUICK + TRUTH)
    counts = task_model(folder, folder.tasks()[0]).design.y
    assert len(counts) == 30 * 4
    assert 2 in counts
