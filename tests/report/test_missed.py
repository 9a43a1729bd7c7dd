"""The page's account of missed visits, and the command that tests the assumption."""

import numpy as np
import pandas as pd
import pytest
from drawn_fits import drawn_fit

import bdprem_stan as bd
from bdprem_stan.cli import main
from bdprem_stan.report.blocks import Opening, Picture, Table
from bdprem_stan.report.missed import missed

WHO = np.repeat(np.arange(40), 3)
DUE = pd.DataFrame(
    {"id": WHO, "wave": np.tile([0, 1, 2], 40), "arm": np.array(["a", "b"])[WHO % 2]}
)
DUE["y"] = np.random.default_rng(0).poisson(3, 120) * 1.0
# Two people never report, and ten more in arm b miss the last wave.
LOST = DUE.assign(y=DUE["y"].mask((WHO < 2) | ((DUE["wave"] == 2) & (WHO % 2 == 1) & (WHO > 20))))


def fit_of(data, left="y"):
    fit = drawn_fit(data, f"{left} ~ arm * wave + (1 | id)", family="prem", spread=0.03)
    fit.posterior["alpha"][..., -1] -= 0.4
    return fit


def blocks(fit, data=None, arm="arm"):
    return list(missed({"fit": fit}, data, None, arm))


def test_much_that_is_missing_goes_to_the_top_with_the_tipping_point():
    text, table, top, _, picture = blocks(fit := fit_of(LOST), LOST)
    assert "16 of the 120 reports that were due are missing (13%), and 30% of" in text.text
    assert "missing at random" in text.text
    assert table.frame.loc["2"].to_dict() == {
        "arm = a": "1 of 20 (5.0%)",
        "arm = b": "11 of 20 (55%)",
    }
    point = bd.dropout_analysis(fit, LOST, "arm").tipping_points["interval"].iloc[-1]
    assert top.alarm
    assert f"would reach no effect if that arm's missed visits had {point:.3g}" in top.block.text
    assert isinstance(picture, Picture)


def test_without_the_table_the_page_says_whom_it_cannot_count():
    text = blocks(fit_of(LOST))[0].text
    assert "10 of the 114 reports" in text
    assert "Only the people who have a fitted row" in text


def test_a_missed_visit_that_is_kept_as_an_open_band_is_shown_as_missed():
    data = LOST.assign(low=LOST["y"].fillna(0))
    assert "16 of the 120 reports" in blocks(fit_of(data, "interval(low, y)"))[0].text


def test_little_that_is_missing_stays_in_its_section():
    assert [type(each) for each in blocks(fit_of(DUE[:-1]))[1:]] == [Table]
    assert "Everyone in the data has a report" in blocks(fit_of(DUE))[0].text
    assert not any(isinstance(each, Opening) for each in blocks(fit_of(LOST), LOST, None))


def test_the_commands_take_the_table(tmp_path, capsys):
    (fit := fit_of(LOST)).save(tmp_path / "fit.nc")
    LOST.assign(why=WHO % 4).to_csv(file := tmp_path / "trial.csv", index=False)
    flags = ["--arm", "arm", "--visit", "wave", "--delta", "1,2", "--only", "why=1"]
    assert main(["dropout", str(tmp_path), str(file), *flags, "--out", str(tmp_path)]) == 0
    expected = bd.dropout_analysis(fit, file, "arm", delta=[1, 2], only={"why": 1})
    assert repr(expected) in capsys.readouterr().out
    written = pd.read_csv(tmp_path / "dropout.csv")["median"]
    assert written.tolist() == pytest.approx(expected.table["median"].tolist())
    assert (tmp_path / "dropout.png").exists()
    assert main(["dropout", str(tmp_path), str(file), "--arm", "arm", "--reference", "c"]) == 2
    page = tmp_path / "page.html"
    assert main(["report", str(tmp_path), "--data", str(file), "--out", str(page)]) == 0
    assert "16 of the 120 reports" in page.read_text("utf-8").partition("Main findings</h2>")[0]
