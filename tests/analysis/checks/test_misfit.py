"""Each fit here has one value for all its draws, so that the truth is known."""

import re

import numpy as np
import pandas as pd
import pytest
from made_fits import fit_at, rounded

from bdprem_stan.analysis.checks.misfit import misfits
from bdprem_stan.cli import main

TRUTH = {"alpha[Intercept]": 2.5, "alpha[x]": 0.8}
RATE = {"psi[Intercept]": 0.0}


def rows(size=1500, seed=0, dispersion=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=size)
    frailty = rng.gamma(1 / dispersion, dispersion, size) if dispersion else 1
    return pd.DataFrame({"x": x, "y": rng.poisson(np.exp(2.5 + 0.8 * x) * frailty)})


def prem(data, formula="y ~ x", truth=(), **options):
    return fit_at(TRUTH | dict(truth), data, formula, family="prem", **options)


def test_the_multiples_are_named_with_the_call():
    """Each search adds a multiple too many about one time in fifty, so one of the four may."""
    data, spare = rows(), 0
    for multiples in [5], [10], [7], [5, 12]:
        y = rounded(data["y"], dict.fromkeys(multiples, -1.5) | {"size": 0.5})
        notice = misfits(prem(data.assign(y=y)))[0]
        found = [int(k) for k in re.search(r"--heaping ([\d,]+)", notice)[1].split(",")]
        assert set(multiples) <= set(found)
        assert f"heaping={found}" in notice
        assert f" {sum(n > 0 and any(n % k == 0 for k in found) for n in y)} of them" in notice
        spare += len(found) - len(multiples)
    assert spare <= 1


def test_a_fit_repeats_the_list_that_its_model_advised():
    data = rows()
    fit = prem(data.assign(y=rounded(data["y"], {5: 0, 12: -3.5, "size": 0})))
    (before,) = (notice for notice in fit.model.notices if "heaping=" in notice)
    assert re.search(r"heaping=\[.*?\]", before)[0] in misfits(fit)[0]


def test_modelled_heaps_draw_no_notice_and_are_kept_in_the_call():
    truth, data = {"heaping[5]": -1, "heaping[size]": 0.5}, rows()
    fives, both = (rounded(data["y"], {5: -1, **more, "size": 0.5}) for more in ({}, {12: -1}))
    assert misfits(prem(data.assign(y=fives), truth=truth, heaping=[5])) == []
    notice = misfits(prem(data.assign(y=both), truth=truth, heaping=[5]))[0]
    assert "multiples of 12:" in notice
    assert "heaping=[5, 12]" in notice


@pytest.mark.parametrize(
    ("truth", "options", "advice"),
    [
        ({}, {"family": "prem"}, 'fit again with dispersion="~ 1"'),
        (RATE, {}, 'fit again with dispersion="~ 1"'),
        (RATE, {"family": "negbin"}, 'use fit_bdprem (--family bdprem) with dispersion="~ 1"'),
        ({"dispersion[Intercept]": -3}, {"family": "prem", "dispersion": "~ 1"}, "covariates"),
    ],
)
def test_overdispersion_is_not_taken_for_heaps(truth, options, advice):
    (notice,) = misfits(fit_at(TRUTH | truth, rows(dispersion=0.5), "y ~ x", **options))
    assert "overdispersed" in notice
    assert advice in notice


def test_bands_that_start_at_round_numbers_are_no_heaps_and_still_show_overdispersion():
    def notices(data):
        low = data["y"].where(data["y"] < 5, data["y"] // 5 * 5).clip(upper=40)
        high = low.where(low < 5, low + 4).where(low < 40)
        return misfits(prem(data.assign(low=low, high=high), "interval(low, high) ~ x"))

    assert notices(rows()) == []
    (notice,) = notices(rows(dispersion=0.3))
    assert "overdispersed" in notice


def test_a_row_with_no_report_is_no_zero():
    data = rows().assign(z=lambda d: d["y"].where(d.index % 2 == 0))
    data["y"] = data["y"].where(data["z"].isna())
    assert misfits(fit_at(TRUTH | {"psi[Intercept]": -9}, data, "y ~ x", recorded="z")) == []


def test_data_from_the_model_seldom_draw_a_notice():
    """At one in twenty, 40 data sets give more than 5 about once in 70 runs."""
    assert sum(bool(misfits(prem(rows(100, seed)))) for seed in range(40)) <= 5


def test_the_command_prints_the_notice(tmp_path, capsys, monkeypatch):
    data = rows(300).assign(y=lambda d: rounded(d["y"], {10: 0, "size": 0}))
    data.to_csv(path := tmp_path / "reports.csv", index=False)
    monkeypatch.setattr("bdprem_stan.sampling.sample", lambda model, **_: prem(data))
    monkeypatch.setattr("bdprem_stan.cli.fitting._write", lambda *_: [])
    assert main(["fit", str(path), "--formula", "y ~ x", "--out", str(tmp_path / "out")]) == 0
    assert "Misfit: The reports heap on multiples of 10" in capsys.readouterr().out
