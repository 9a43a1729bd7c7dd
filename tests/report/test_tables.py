import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_fits import alpha, made_fit

from bdprem_stan import decompose_residuals
from bdprem_stan.report.tables import write_csv, write_tables


def cells(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "\r=1", "  =1", "-1+1"])
def test_no_cell_header_or_label_is_a_formula(text, tmp_path):
    frame = pd.DataFrame(
        {text: [text], "kind": pd.Categorical([text]), "mixed": np.array([text], dtype=object)},
        pd.MultiIndex.from_tuples([(text, -2)], names=[text, "n"]),
    )
    write_csv(frame, tmp_path / "t.csv")
    safe = f"'{text}"
    assert cells(tmp_path / "t.csv") == [
        [safe, "n", safe, "kind", "mixed"],
        [safe, "-2", *[safe] * 3],
    ]


@given(st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), min_size=1))
def test_any_text_stays_in_its_own_cell(tmp_path, text):
    write_csv(pd.DataFrame({"a": [text], "b": [-0.1]}), tmp_path / "t.csv")
    assert cells(tmp_path / "t.csv")[1:] in ([[text, "-0.1"]], [[f"'{text}", "-0.1"]])


def test_several_levels_of_names_make_one_header(tmp_path):
    write_csv(pd.DataFrame({("prior", "sd"): [1.5, None], ("n", ""): [1, 2]}), tmp_path / "t.csv")
    assert cells(tmp_path / "t.csv") == [["prior sd", "n"], ["1.5", "1"], ["", "2"]]


def test_a_fits_tables(tmp_path):
    fit = made_fit()
    tables = {path.stem: pd.read_csv(path) for path in write_tables(fit, tmp_path / "new")}
    assert set(tables) == {"summary", "ratios", "prior", "residuals", "true_counts"}
    assert list(tables["summary"]["parameter"]) == fit.model.parameter_names
    ratio = tables["ratios"].set_index(["block", "term"]).loc[("alpha", "age"), "median"]
    assert ratio == pytest.approx(np.exp(np.median(alpha(fit, "age"))))
    assert list(tables["true_counts"].iloc[4][["row", "id"]]) == [4, "patient-001"]
    np.testing.assert_allclose(tables["residuals"].iloc[:, 1:], decompose_residuals(fit))


@pytest.mark.parametrize("family", ["prem", "negbin"])
def test_other_families_have_no_tables_of_true_counts(family, tmp_path):
    paths = write_tables(made_fit(family=family), tmp_path)
    assert [path.name for path in paths] == ["summary.csv", "ratios.csv", "prior.csv"]
