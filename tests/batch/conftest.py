import shutil
import warnings
from types import SimpleNamespace

import pytest
from batch_helpers import STUDY, write_spec

from bdprem_stan import BdpremWarning, batch


@pytest.fixture(autouse=True)
def _ignore_short_chains():
    warnings.simplefilter("ignore", BdpremWarning)


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """A small simulation study, run once on one worker."""
    home = tmp_path_factory.mktemp("reference")
    spec, out = write_spec(home, STUDY), home / "out"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BdpremWarning)
        status = batch.run(spec, out, workers=1)
        assert status.complete, status
        table = batch.collect(out)
    return SimpleNamespace(spec=spec, out=out, table=table, csv=(out / "results.csv").read_bytes())


@pytest.fixture
def finished(reference, tmp_path):
    """A copy of the reference's spec and folder, free to be changed."""
    home = shutil.copytree(reference.spec.parent, tmp_path / "a copy")
    return home / "spec.toml", home / "out"


@pytest.fixture
def matches_reference(reference):
    def matches(out):
        batch.collect(out)
        return (out / "results.csv").read_bytes() == reference.csv

    return matches
