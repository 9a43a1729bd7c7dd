import numpy as np
import pandas as pd
import pytest

from bdprem_stan import BdpremError, BdpremWarning, priors

pytestmark = pytest.mark.filterwarnings("error")


def study(**changes):
    return {"term": "x", "estimate": 0.5, "se": 0.2, "citation": "A"} | changes


def build(*rows, **options):
    return priors.from_studies(pd.DataFrame(rows), **options).table()


@pytest.mark.parametrize(
    "row",
    [
        study(),
        study(se=None, lower=0.108007, upper=0.891993),
        study(se=None, lower=0.171029, upper=0.828971, level=0.9),
        study(estimate=None, ratio=1.648721),
        study(estimate=None, se=None, ratio=1.648721, lower=1.114056, upper=2.439987),
        study(estimate=1.648721, scale="Ratio"),
    ],
)
def test_every_way_to_write_a_study_agrees(row):
    assert build(row).loc["alpha[x]"].tolist() == pytest.approx([0.5, 0.2, "study: A"], abs=1e-5)


def test_pooling_reproduces_the_published_analysis_of_the_bcg_trials():
    # Colditz et al. (1994), JAMA 271:698-702: cases and non-cases, vaccinated and not. By
    # DerSimonian and Laird's method the log risk ratio is -0.7141 (SE 0.1787), with tau^2 0.3088.
    a = np.array([4, 6, 3, 62, 33, 180, 8, 505, 29, 17, 186, 5, 27])
    b = np.array([119, 300, 228, 13536, 5036, 1361, 2537, 87886, 7470, 1699, 50448, 2493, 16886])
    c = np.array([11, 29, 11, 248, 47, 372, 10, 499, 45, 65, 141, 3, 29])
    d = np.array([128, 274, 209, 12619, 5761, 1079, 619, 87892, 7232, 1600, 27197, 2338, 17825])
    se = np.sqrt(1 / a - 1 / (a + b) + 1 / c - 1 / (c + d))
    trials = pd.DataFrame({"term": "x", "ratio": a / (a + b) * (c + d) / c, "se": se})
    mean, sd, source = priors.from_studies(trials.assign(citation="BCG")).table().iloc[0]
    assert [mean, sd] == pytest.approx([-0.7141, np.sqrt(0.1787**2 + 0.3088)], abs=1e-4)
    assert source == "13 studies (tau 0.56): BCG"


def test_studies_that_agree_have_no_heterogeneity():
    row = build(study(), study(citation="B")).iloc[0]
    assert row.tolist() == pytest.approx([0.5, 0.2 / np.sqrt(2), "2 studies (tau 0): A; B"])


def test_errors_are_inflated_or_replaced_by_a_range():
    rows = (
        study(),
        study(term="MSM", estimate=0.03, se=None),
        study(part="psi"),
        study(term="psi[w]"),
    )
    table = build(*rows, inflate=3, ranges={"MSM": 15, "psi[w]": np.exp(0.5 + 1.96)})
    expected = {"alpha[x]": 0.6, "alpha[MSM]": 1.37, "psi[x]": 0.6, "psi[w]": 1}
    assert table["sd"].round(2).to_dict() == expected
    assert table.loc["alpha[MSM]", "mean"] == 0.03


def test_a_file_is_read_as_a_spreadsheet_saves_it(tmp_path):
    path = tmp_path / "studies.csv"
    text = "Term;Ratio;Lower;Upper;Citation\r\nx;2,0;0,5;8,0;Étude A\r\nw;2,5;3,5;4,5;B\r\n"
    path.write_text(text, encoding="utf-8-sig")
    with pytest.raises(BdpremError, match="study of w in line 3"):
        priors.from_studies(path)
    path.write_text(text.partition("w;2,5")[0], encoding="utf-8-sig")
    expected = [np.log(2), np.log(4) / 1.959964, "study: Étude A"]
    assert priors.from_studies(path).table().iloc[0].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"se": 0}, "se must be positive"),
        ({"se": None}, "needs se"),
        ({"estimate": None, "ratio": -1}, "ratio must be positive"),
        ({"ratio": 2}, "not both"),
        ({"estimate": None}, "has no estimate"),
        ({"estimate": np.inf}, "finite"),
        ({"lower": 0.6, "upper": 0.9}, "contain its estimate"),
        ({"lower": 0.9, "upper": 0.1}, "contain its estimate"),
        ({"lower": 0.1}, "both lower and upper"),
        ({"lower": -1.5, "upper": 2.5}, "interval implies 1.02"),
        ({"lower": 0.1, "upper": 0.9, "level": 95}, "fraction"),
        ({"part": "beta"}, "part"),
        ({"scale": "odds"}, "scale"),
        ({}, "repeats"),
    ],
)
def test_a_bad_study_is_named(changes, message):
    with pytest.raises(BdpremError, match=f"study of x in row 1.*{message}"):
        build(study(), study(**changes))


def test_bad_tables_and_options():
    with pytest.raises(BdpremError, match="columns term"):
        build({"name": "x", "estimate": 1})
    with pytest.raises(BdpremError, match="row 1 has no term"):
        build(study(), study(term=None))
    with pytest.raises(BdpremError, match=r"'se'.*'small' \(row 0\)"):
        build(study(se="small"))
    with pytest.raises(BdpremError, match=r"alpha\[y\], which no study"):
        build(study(), ranges={"y": 3})
    with pytest.raises(BdpremError, match="inflate"):
        build(study(), inflate=0)


def test_likely_slips_are_warned_of():
    with pytest.warns(BdpremWarning, match="log effects, not ratios"):
        build(study(estimate=2, se=None, lower=0.5, upper=8))
    with pytest.warns(BdpremWarning, match="block are not used"):
        build(study(block="psi"))
