"""The folder of results, with Windows' refusal to touch an open file injected."""

import errno
import os
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from made_fits import made_fit, trial

from bdprem_stan import load_fit, sampling
from bdprem_stan.cli import main
from bdprem_stan.errors import warn
from bdprem_stan.report import page

pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")


@pytest.fixture(scope="module")
def fit():
    return made_fit(trial(6), "y ~ 1 + (1 | id)", draws=50)


@pytest.fixture
def out(tmp_path):
    for name in ("fit.nc", "summary.csv", "ratios.csv"):
        (tmp_path / name).write_text("old")
    return tmp_path


def hold_open(monkeypatch, held):
    def refusing(function):
        def call(*paths, **options):
            if str(held) in map(str, paths):
                raise PermissionError(errno.EACCES, "It is being used by another process")
            return function(*paths, **options)

        return call

    for name in ("rename", "replace", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))


def test_an_open_result_is_found_before_sampling(out, monkeypatch, capsys):
    monkeypatch.setattr(sampling, "sample", lambda *_, **__: pytest.fail("It sampled."))
    hold_open(monkeypatch, out / "ratios.csv")
    assert main(["demo", "--out", str(out)]) == 2
    said = capsys.readouterr().err
    assert "ratios.csv" in said
    assert "close it in Excel" in said


@pytest.mark.parametrize("name", ["ratios.csv", "fit.nc"])
def test_one_opened_meanwhile_costs_neither_fit(fit, out, monkeypatch, capsys, name):
    def sample(model, **settings):
        hold_open(monkeypatch, out / name)
        return fit

    monkeypatch.setattr(sampling, "sample", sample)
    assert main(["demo", "--out", str(out)]) == 2
    assert "The new fit is kept as" in capsys.readouterr().err
    assert load_fit(out / "fit-2.nc") == fit
    assert {(out / each).read_text() for each in ("fit.nc", "summary.csv", "ratios.csv")} == {"old"}


def test_a_batchs_open_table_is_found_before_any_other_is_replaced(tmp_path, monkeypatch, capsys):
    stored = Path(__file__).parents[1] / "formats" / "batch_v1"
    out = shutil.copytree(stored, tmp_path / "out", ignore=shutil.ignore_patterns("results.csv"))
    main(["batch", "collect", str(out)])
    before = (out / "results.csv").read_text()
    next((out / "tasks").glob("*.json")).unlink()
    hold_open(monkeypatch, out / "missing.csv")
    assert main(["batch", "collect", str(out)]) == 2
    assert "close it in Excel" in capsys.readouterr().err
    assert (out / "results.csv").read_text() == before


def test_each_notice_of_sampling_is_shown_once(fit, monkeypatch, capsys):
    def sample(model, **settings):
        for notice in ("Kept with the fit.", "Only said.", "Only said."):
            warn(notice)
        return replace(fit, warnings=("Kept with the fit.",))

    monkeypatch.setattr(sampling, "sample", sample)
    assert main(["demo"]) == 0
    said = "".join(capsys.readouterr())
    assert said.count("Kept with the fit.") == said.count("Only said.") == 1


def test_the_report_keeps_to_the_cores_that_were_given(fit, out, monkeypatch):
    given = []
    monkeypatch.setattr(sampling, "sample", lambda *_, **__: fit)
    monkeypatch.setattr(page, "write_report", lambda *_, cores, **__: given.append(cores) or out)
    assert main(["demo", "--cores", "3", "--out", str(out)]) == 0
    assert main(["report", str(out), "--cores", "5", "--out", str(out / "page.html")]) == 0
    assert given == [3, 5]
