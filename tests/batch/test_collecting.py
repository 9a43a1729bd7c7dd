import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from batch_helpers import PLAIN, QUICK, write_spec

import bdprem_stan
from bdprem_stan import BdpremError, BdpremWarning, batch
from bdprem_stan.batch.folder import Folder
from bdprem_stan.cli import main

STORED = Path(__file__).parents[1] / "formats" / "batch_v1"


def test_a_task_gives_what_the_same_fit_gives_by_hand(tmp_path):
    wanted = (
        'compute = ["true_counts", "marginal_likelihood", "loo"]\nkeep_draws = true\nlevel = 0.9'
    )
    spec = write_spec(tmp_path, PLAIN + wanted + QUICK.replace("= 40", "= 150"))
    out = tmp_path / "out"
    assert (status := batch.run(spec, out)).complete, status
    table = batch.collect(out).set_index("parameter")
    first = table.iloc[0]
    sampling = {"engine": "stanli", "chains": 2, "draws": 150, "warmup": 150, "cores": 1}
    fit = bdprem_stan.fit_bdprem(
        tmp_path / "visits.csv", first["formula"], seed=first["seed"], **sampling
    )
    summary = fit.summary(level=0.9)
    pd.testing.assert_frame_equal(
        table[summary.columns], summary, check_names=False, rtol=0, atol=0
    )
    assert first["converged"] == fit.converged
    assert first["loo"] == bdprem_stan.loo(fit).estimate
    assert first["log_marginal_likelihood"] == bdprem_stan.log_marginal_likelihood(fit).estimate
    assert bdprem_stan.load_fit(out / first["fit"]).summary().equals(fit.summary())
    counts = pd.read_csv(out / "true_counts.csv", index_col="row")
    assert list(counts.index) == list(fit.true_counts().index)
    np.testing.assert_allclose(counts["mean"], fit.true_counts()["mean"], rtol=1e-12)

    (out / first["fit"]).unlink()
    assert not batch.status(out).complete


def test_what_is_missing_is_said_and_counted(finished, capsys):
    out = finished[1]
    folder = Folder(out)
    lost = folder.output(folder.tasks()[1]).rename(out / "aside")
    assert main(["batch", "collect", str(out)]) == 1
    assert "1 of 4 tasks are not done" in capsys.readouterr().err
    assert set(pd.read_csv(out / "results.csv")["task"]) == {0, 2, 3}
    assert pd.read_csv(out / "missing.csv")[["task", "state"]].to_numpy().tolist() == [
        [1, "waiting"]
    ]
    counted = pd.read_csv(out / "simulation.csv").groupby("family").first()
    assert counted[["replicates", "not_done", "used"]].to_numpy().tolist() == [[2, 0, 2], [2, 1, 1]]

    lost.rename(folder.output(folder.tasks()[1]))
    assert main(["batch", "collect", str(out)]) == 0
    assert not (out / "missing.csv").exists()


def test_a_batch_with_nothing_done_can_be_collected(reference, tmp_path):
    batch.plan(reference.spec, tmp_path)
    with pytest.warns(BdpremWarning, match="4 of 4 tasks are not done"):
        assert batch.collect(tmp_path).empty
    assert batch.performance(tmp_path)["bias"].isna().all()


def test_the_study_s_table_follows_from_the_results_and_counts_the_unconverged(reference):
    rows = reference.table.query("family == 'prem' and parameter == 'alpha[progabide]'")
    assert list(rows["true_value"]) == [-0.5, -0.5]
    assert not rows["converged"].any()  # 80 draws
    key = ["family", "parameter"]
    found = batch.performance(reference.out).set_index(key).loc["prem", "alpha[progabide]"]
    assert found["bias"] == pytest.approx(rows["mean"].mean() + 0.5)
    assert (found["unconverged"], found["used"]) == (2, 2)
    assert not batch.performance(reference.out, converged_only=True)["used"].any()


def test_a_folder_of_format_1_is_still_read(tmp_path, capsys):
    out = shutil.copytree(STORED, tmp_path / "out", ignore=shutil.ignore_patterns("results.csv"))
    assert main(["batch", "status", str(out), "--all"]) == 1
    assert "1 done, 0 running, 1 waiting, 1 failed" in capsys.readouterr().out
    batch.collect(out)
    assert (out / "results.csv").read_text() == (STORED / "results.csv").read_text()


def test_seeds_are_still_those_of_format_1(tmp_path):
    seeds = batch.plan(STORED / "spec.toml", tmp_path).tasks["seed"]
    assert list(seeds) == list(batch.status(STORED).tasks["seed"])


def test_an_absent_damaged_or_newer_manifest_is_told_apart(tmp_path):
    with pytest.raises(BdpremError, match="holds no batch"):
        batch.status(tmp_path)
    text = (STORED / "manifest.json").read_text()
    newer = json.dumps(json.loads(text) | {"version": 4})
    for content, message in [(text[:99], "damaged"), ("{}", "not a batch's"), (newer, "newer")]:
        (tmp_path / "manifest.json").write_text(content)
        with pytest.raises(BdpremError, match=message):
            batch.collect(tmp_path)


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("simulation.csv", "simulation.csv", "The spec reads"),
        ("true_counts.csv", "visits.csv", "did not write"),
    ],
)
def test_a_folder_whose_files_have_the_results_names_is_refused(tmp_path, name, data, message):
    spec = write_spec(tmp_path, PLAIN.replace("visits.csv", data) + QUICK)
    shutil.copy(tmp_path / "visits.csv", tmp_path / name)
    with pytest.raises(BdpremError, match=message):
        batch.plan(spec, tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"spec.toml", "visits.csv", name}


def test_collecting_spares_what_the_user_wrote_later(finished):
    out = finished[1]
    (out / "true_counts.csv").write_text("mine")
    batch.collect(out)
    (out / "results.csv").write_text("mine")
    with pytest.raises(BdpremError, match=r"results\.csv.*edited"):
        batch.collect(out)
    assert (out / "true_counts.csv").read_text() == (out / "results.csv").read_text() == "mine"
