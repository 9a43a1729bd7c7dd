"""A batch under code that has changed while its version number has not."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from batch_helpers import start

import bdprem_stan
from bdprem_stan import BdpremError, batch, priors
from bdprem_stan.batch import models, planning, software, worker
from bdprem_stan.batch.folder import Folder
from bdprem_stan.programs.assembly import STAN_DIR


@pytest.fixture
def package(tmp_path):
    """A copy of the package elsewhere, laid out as a wheel is."""
    copy = shutil.copytree(Path(bdprem_stan.__file__).parent, tmp_path / "site" / "bdprem_stan")
    shutil.copytree(STAN_DIR, copy / "stan", dirs_exist_ok=True)
    return copy


def resume(package, spec, out):
    environment = os.environ | {"PYTHONPATH": str(package.parent)}
    run = start("run", spec, "--out", out, env=environment, stderr=subprocess.PIPE, text=True)
    said = run.communicate()[1]
    return run.returncode, said


def append(path, text):
    path.write_bytes(path.read_bytes() + text)


def test_edited_code_stops_a_batch_and_is_named(finished, package, matches_reference):
    append(package / "engines" / "stan" / "nuts.py", b"MAX_TREEDEPTH = 3\n")
    append(package / "stan" / "tuned.stan", b"// edited\n")
    code, said = resume(package, *finished)
    assert code == 2
    assert "4 finished tasks" in said
    assert "Changed: the code of bdprem-stan (in engines, stan)." in said
    assert matches_reference(finished[1])


def test_another_place_line_ending_or_picture_is_no_change(finished, package):
    append(package / "plots" / "style.py", b"WIDTH = 3\n")
    nuts = package / "engines" / "stan" / "nuts.py"
    nuts.write_bytes(b"\r\n".join([*nuts.read_bytes().splitlines(), b""]))
    (package / "model" / "._prior.py").write_bytes(b"left by a Mac")
    assert resume(package, *finished) == (0, "")


def test_a_default_prior_that_has_changed_is_named(finished, monkeypatch):
    other = priors.normal(alpha={"progabide": (0, 9)})
    monkeypatch.setattr(models, "apply_prior", lambda build, *_, **__: build(other))
    versions = planning.versions("stanli") | {"code:model": "other"}
    monkeypatch.setattr(planning, "versions", lambda engine: versions)
    with pytest.raises(BdpremError, match=r"\(in model\), the prior that 'default' gives\."):
        batch.run(*finished)


def test_a_task_gives_no_result_if_the_code_changes_under_it(
    reference, package, tmp_path, monkeypatch
):
    batch.plan(reference.spec, tmp_path / "out")
    folder, sample = Folder(tmp_path / "out"), bdprem_stan.sample

    def upgrade_and_sample(*arguments, **options):
        append(package / "fit" / "fit.py", b"# upgraded\n")
        return sample(*arguments, **options)

    monkeypatch.setattr(software, "_PACKAGE", package)
    monkeypatch.setattr(bdprem_stan, "sample", upgrade_and_sample)
    with pytest.raises(BdpremError, match=r"the code of bdprem-stan \(in fit\)"):
        worker.execute(folder, folder.tasks()[0], 1)
    assert batch.status(folder.path).counts["done"] == 0
