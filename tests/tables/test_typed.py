"""Workbooks, labelled files and frames: sources whose cells have types."""

import datetime
import decimal
import struct
import types
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest

from bdprem_stan import BdpremError, BdpremWarning, read_table

pytestmark = pytest.mark.filterwarnings("error::bdprem_stan.errors.BdpremWarning")


def values(column):
    return [None if pd.isna(cell) else cell for cell in column]


@pytest.fixture
def workbook(tmp_path):
    def write(hidden=(), **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            sheet.sheet_state = "hidden" if name in hidden else "visible"
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "data.xlsx")
        return tmp_path / "data.xlsx"

    return write


@pytest.fixture
def spss(tmp_path):
    def write(cells, labels):
        path = tmp_path / "data.sav"
        pyreadstat.write_sav(pd.DataFrame({"x": cells}), path, variable_value_labels={"x": labels})
        return path

    return write


def test_several_sheets_with_data_need_a_choice(workbook):
    sheets = {"pilot": [["a", "b"], [1, 2]], "main": [["a", "b"], [3, 4]]}
    path = workbook(**sheets)
    with pytest.raises(BdpremError, match=r"'pilot' \(2 rows\), 'main'.*--sheet"):
        read_table(path)
    for sheet in ("main", "Main", 2, "2"):
        assert values(read_table(path, sheet=sheet)["a"]) == [3]
    with pytest.raises(BdpremError, match="Did you mean 'main'"):
        read_table(path, sheet="mian")
    assert values(read_table(workbook(hidden=["main"], **sheets))["a"]) == [1]


def test_workbook_cells_keep_their_meaning(workbook):
    day = datetime.date(2020, 1, 2)
    rows = [[], ["id", "x", "ok", "y"], ["007", 1.234, True, 1], [], [7, "2,5", False, day]]
    table = read_table(workbook(data=rows))
    assert (table.index.name, list(table.index)) == ("row", [3, 5])
    assert table.to_dict("list") == {
        "id": ["007", "7"],
        "x": [1.234, 2.5],
        "ok": [True, False],
        "y": ["1", "2020-01-02"],
    }


@pytest.mark.parametrize("cell", ["=A2*2", "#DIV/0!"])
def test_formulas_without_a_value_are_announced(workbook, cell):
    with pytest.warns(BdpremWarning, match="formulas that failed"):
        assert values(read_table(workbook(data=[["a", "b"], [1, cell], [2, 3]]))["b"]) == [None, 3]


def test_a_workbook_with_faulty_zip_timestamps(workbook, tmp_path):
    sound, path = workbook(data=[["a", "b"], [1, 2]]), tmp_path / "faulty.xlsx"
    with zipfile.ZipFile(sound) as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            entry = zipfile.ZipInfo(name)
            entry.extra = b"UT" + struct.pack("<HBII", 9, 7, 0, 0)  # Promises three, holds two.
            target.writestr(entry, source.read(name))
    assert read_table(path).to_dict("list") == {"a": [1], "b": [2]}


def test_labels_become_levels_in_the_order_of_their_codes(spss):
    path = spss([10, 2, None, 1], {1: "None", 2: "Some", 10: "All", 11: "Unused"})
    column = read_table(path)["x"]
    assert list(column.cat.categories) == ["None", "Some", "All"]
    assert values(column) == ["All", "Some", None, "None"]
    assert values(read_table(path, labels=False)["x"]) == [10, 2, None, 1]


def test_codes_that_share_a_label_stay_apart(spss):
    column = read_table(spss([1, 2, 3], {1: "A", 2: "Other", 3: "Other"}))["x"]
    assert values(column) == ["A", "Other (2)", "Other (3)"]


@pytest.mark.parametrize("labels", [{0: "none"}, {0: "never", 1: "1 time", 5: "5 or more"}])
def test_a_count_with_labels_stays_a_count(spss, labels):
    assert values(read_table(spss([0, 1, 5], labels))["x"]) == [0, 1, 5]


def test_a_labelled_non_answer_is_pointed_out(spss):
    path = spss([0, 3, 99], {0: "none", 99: "Refused"})
    with pytest.warns(BdpremWarning, match="99 = 'Refused'.*does not declare 99 missing"):
        assert values(read_table(path)["x"]) == [0, 3, 99]
    assert values(read_table(path, na_values=99)["x"]) == [0, 3, None]


@pytest.mark.parametrize("writer", ["to_csv", "to_excel", "to_parquet", "to_stata", None])
def test_na_values_apply_to_numbers_in_every_format(tmp_path, writer):
    table = pd.DataFrame({"y": [1, 88, 3], "x": [0.5, 1.5, -9], "arm": ["-9", "a", "b"]})
    path = tmp_path / "data.xlsx"
    if writer:
        getattr(table, writer)(path)
    found = read_table(path if writer else table, na_values=["-9", 88])
    expected = [[1, None, 3], [0.5, 1.5, None], [None, "a", "b"]]
    assert [values(found[name]) for name in table] == expected
    assert table.y[1] == 88


@pytest.mark.parametrize("code", [9, "Refused"])
def test_na_values_take_a_code_or_its_label(spss, code):
    path = spss([1, 2, 9], {1: "male", 2: "female", 9: "Refused"})
    assert values(read_table(path, na_values=code)["x"]) == ["male", "female", None]


def test_a_partly_labelled_category_is_pointed_out(spss):
    with pytest.warns(BdpremWarning, match=r"none for 3.*C\(x\)"):
        assert values(read_table(spss([1, 2, 3], {1: "a", 2: "b"}))["x"]) == [1, 2, 3]


def test_stata_missing_values_and_text_identifiers(tmp_path):
    table = pd.DataFrame({"y": [1.0, "a", np.nan], "id": ["007", "7", ""]})
    pyreadstat.write_dta(
        table,
        tmp_path / "data.dta",
        missing_user_values={"y": ["a"]},
        variable_value_labels={"y": {"a": "refused"}},
    )
    found = read_table(tmp_path / "data.dta")
    assert (values(found["y"]), values(found["id"])) == ([1, None, None], ["007", "7", None])


def test_the_smallest_ibm_float_is_a_sas_zero(tmp_path):
    path = tmp_path / "data.xpt"
    pyreadstat.write_xport(pd.DataFrame({"y": [1.0, 2.0]}), path)
    one = bytes.fromhex("4110000000000000")
    path.write_bytes(path.read_bytes().replace(one, bytes.fromhex("0010000000000000")))
    assert values(read_table(path)["y"]) == [0, 2]


def test_a_sas_transport_file_that_is_cut_short_is_refused(tmp_path):
    path = tmp_path / "data.xpt"
    pyreadstat.write_xport(pd.DataFrame({"y": np.arange(50.0)}), path)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(BdpremError, match="cut short"):
        read_table(path)


def test_sas_labels_come_from_the_catalogue_beside_the_file(tmp_path, monkeypatch):
    path = tmp_path / "data.xpt"
    table = pd.DataFrame({"arm": [2.0, 1.0], "y": [3.0, 4.0]})
    pyreadstat.write_xport(table, path, variable_format={"arm": "ARMF8.", "y": "BEST12."})
    with pytest.warns(BdpremWarning, match=r"labels of 'arm' \(ARMF\) are not in the file"):
        assert values(read_table(path)["arm"]) == [2, 1]
    # pyreadstat cannot write a catalogue, so its reader is replaced.
    catalogue = types.SimpleNamespace(value_labels={"ARMF.": {1.0: "usual", 2.0: "new"}})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda _: (None, catalogue))
    (tmp_path / "formats.sas7bcat").touch()
    assert list(read_table(path)["arm"].cat.categories) == ["usual", "new"]


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx", "a.sav"])
def test_dates_stay_dates(name, tmp_path):
    table = pd.DataFrame({"y": [1, 2], "day": [datetime.date(2020, 1, 2), None]})
    writers = {"csv": pd.DataFrame.to_csv, "xlsx": pd.DataFrame.to_excel}
    writers.get(name[2:], pyreadstat.write_sav)(table, tmp_path / name)
    assert values(read_table(tmp_path / name)["day"]) == [pd.Timestamp("2020-01-02"), None]


def test_a_pandas_frame_is_neither_interpreted_nor_shared():
    frame = pd.DataFrame({" a ": ["NA", "1"], "b": [1, 2]}, index=[5, 5])
    table = read_table(frame)
    pd.testing.assert_frame_equal(table, frame)
    table.iloc[0, 1] = 9
    assert frame.iloc[0, 1] == 1


@pytest.mark.parametrize("through_parquet", [False, True])
def test_polars_types(through_parquet, tmp_path, monkeypatch):
    source = pl.DataFrame(
        {
            "dose": pl.Series(["high", "low", None], dtype=pl.Enum(["low", "high"])),
            "site": pl.Series(["b", "a", None], dtype=pl.Categorical),
            "id": [2**53 + 1, 2**53, None],
            "ok": [True, False, None],
            "cost": [decimal.Decimal("1.5"), decimal.Decimal("2.0"), None],
        }
    )
    if through_parquet:
        source.write_parquet(tmp_path / "data.parquet")
        source = tmp_path / "data.parquet"
    else:
        monkeypatch.setattr(pl.Series, "to_arrow", None)
    table = read_table(source)
    assert list(table["dose"].cat.categories) == ["low", "high"]
    assert table["site"].dtype != "category"
    assert values(table["id"]) == [2**53 + 1, 2**53, None]
    assert values(table["ok"]) == [True, False, None]
    assert table["cost"].dtype == float
