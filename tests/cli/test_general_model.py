"""Bias, records, heaping, bands and several grouping factors, from the command line."""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import stanli
from days import days

from bdprem_stan import Model, load_fit
from bdprem_stan.cli import main
from bdprem_stan.cli.model_options import add_model_options, load_model

SITES = "y ~ arm + (1 | site/person)"
BANDED = "interval(band) ~ arm + (1 | site/person)"
EVERYTHING = [
    *("--formula", BANDED, "--dispersion", "~ 1", "--bias", "~ arm + (1 | asker)"),
    *("--false-reports", "~ 1", "--recorded", "claims", "--heaping", "10, 5"),
]


@pytest.fixture
def data(tmp_path, monkeypatch):
    """Simulated counts of 24 people in four sites, in visits.csv in the working folder."""
    monkeypatch.chdir(tmp_path)
    rng, person = np.random.default_rng(3), np.repeat(np.arange(24), 2)
    true = rng.poisson(rng.gamma(3, 1.5, 24)[person]) + 1
    table = pd.DataFrame(
        {
            "person": person + 1,
            "site": np.array(["west", "east", "north", "south"])[person % 4],
            "arm": person % 2,
            "wave": np.tile([0, 1], 24),
            "asker": rng.choice(["kim", "ali", "jo"], 48),
            "y": rng.poisson(0.8 * true),
            "claims": np.where(person < 12, true, np.nan),
        }
    )
    table["band"] = pd.cut(table["y"], [-1, 0, 2, 5, 99], labels=["None", "1-2", "3-5", "6+"])
    table.to_csv("visits.csv", index=False)
    return table


def design_of(*arguments):
    add_model_options(parser := argparse.ArgumentParser())
    return load_model(parser.parse_args(arguments))[1].design


def test_the_flags_give_the_model_that_the_arguments_do(data, capsys):
    assert main(["fit", "visits.csv", *EVERYTHING, "--subject", "site", "--dry-run"]) == 0
    printed = capsys.readouterr().out
    parts = {"dispersion": "~ 1", "bias": "~ arm + (1 | asker)", "false_reports": "~ 1"}
    model = Model("visits.csv", BANDED, **parts, recorded="claims", heaping=[5, 10], subject="site")
    assert str(model) in printed
    for line in ("site: 4 subjects", "person: 24 levels", "; empty in 24 of the rows", "'6+'"):
        assert line in printed


@pytest.mark.parametrize("out_of", [30, "n"])
def test_a_ceiling_and_the_recall_have_flags(tmp_path, capsys, out_of):
    days(top=[7, 14, 30]).to_csv(path := tmp_path / "days.csv", index=False)
    parts = {"out_of": out_of, "recall": "estimate", "exact_reports": "~ 1", "recorded": "record"}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in parts.items()]
    assert main(["fit", str(path), "--formula", "y ~ arm", *flags, "--dry-run"]) == 0
    assert str(Model(path, "y ~ arm", **parts)) in capsys.readouterr().out


@pytest.mark.parametrize("left", ["interval(band)", "interval(low, high)"])
def test_wide_bands_records_and_askers_give_the_same_data_as_long_ones(data, left):
    data["low"] = data["band"].cat.rename_categories([0, 1, 3, 6]).astype(int)
    data["high"] = data["low"].map({0: 0, 1: 2, 3: 5})
    data.to_csv("visits.csv", index=False)
    stacked = ["band", "low", "high", "claims", "asker"]
    wide = data.pivot(index=["person", "site", "arm"], columns="wave", values=stacked)
    wide.set_axis([f"{name}{k}" for name, k in wide.columns], axis=1).to_csv("wide.csv")
    flags = [each.replace("interval(band)", left) for each in EVERYTHING]
    stack = [part for name in stacked for part in ("--wide", f"{name}={name}0,{name}1")]
    long = design_of("visits.csv", *flags)
    assert long.y.tolist() == data["low"].tolist()
    assert design_of("wide.csv", *flags, *stack, "--subject", "person").digest == long.digest


def test_an_export_s_labels_say_which_factor_is_which(data):
    assert main(["export", "visits.csv", *EVERYTHING, "--out", "."]) == 0
    given, labels = (json.loads(Path(f"{name}.json").read_text()) for name in ("data", "labels"))
    site = np.array(labels["beta_g2"])[np.array(given["level_g2"]) - 1]
    asker = np.array(labels["bias_effects_g1"])[np.array(given["level_g1"]) - 1]
    assert site.tolist() == ("site " + data["site"]).tolist()
    assert asker.tolist() == ("asker " + data["asker"]).tolist()
    subjects = np.array(labels["subjects"])[np.array(given["subject"]) - 1]
    assert subjects.tolist() == (data["site"] + ":" + data["person"].astype(str)).tolist()
    assert np.array(given["X_bias"])[:, labels["bias"].index("arm")].tolist() == [*data["arm"]]
    assert given["record"] == data["claims"].fillna(-1).tolist()
    assert labels["heaping"] == ["5", "10", "size"]
    assert (labels["names"]["D_beta_g2"], labels["factors"]["D_beta"]) == ("D_beta|site", "person")
    guide, program = Path("README.txt").read_text(), Path("model.stan").read_text()
    for name, ours in labels["names"].items():
        assert f" {name};" in program
        (line,) = (line for line in guide.splitlines() if line.split()[:1] == [name])
        assert ours in line or labels["factors"].get(name, "coefficients") in line
    coefficients, variances, effects = 2 + 2 + 1 + 2 + 1 + 3, 4, 24 + 4 + 3 + 3
    compiled = stanli.Model(stan_file="model.stan", data="data.json")
    assert compiled.n_unconstrained == coefficients + variances + effects


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--bias", "~ 1"], "(--recorded)"),
        (["--bias", "~ 1"], "(--prior)"),
        (["--recorded", "wave"], "(--false-reports)"),
        (["--recorded", "claims", "--family", "prem"], "(--family bdprem)"),
        (["--dispersion", "~ 1", "--family", "negbin"], "(--family prem)"),
        (["--subject", "persn"], "Did you mean 'person'"),
        (["--heaping", "1,5"], "whole numbers from 2"),
    ],
)
def test_an_error_says_what_to_type(data, capsys, flags, message):
    assert main(["fit", "visits.csv", "--formula", SITES, *flags, "--dry-run"]) == 2
    assert message in capsys.readouterr().err


def test_multiples_that_are_no_numbers_are_refused(data, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["fit", "visits.csv", "--heaping", "5;10", "--dry-run"])
    assert "such as 5,10,30" in capsys.readouterr().err


def test_check_points_to_a_second_fit_and_compares_with_one(capsys):
    stored = str(Path(__file__).parents[1] / "formats" / "fit-2.nc")
    assert main(["check", stored]) == 2
    assert "--against" in capsys.readouterr().err
    assert main(["check", stored, "--against", stored]) == 3  # too few draws to tell
    printed = capsys.readouterr().out
    assert all(name in printed for name in load_fit(stored).model.parameter_names)
