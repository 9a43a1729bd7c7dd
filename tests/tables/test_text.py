"""What text files are read as, and where the reader stops or warns."""

import numpy as np
import pandas as pd
import pytest

from bdprem_stan import BdpremError, BdpremWarning, read_table
from bdprem_stan.design import build_design
from bdprem_stan.tables import delimited

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


def values(column):
    return [None if pd.isna(cell) else cell for cell in column]


def column_of(cells, delimiter="\t"):
    return f"id{delimiter}x\n" + "".join(f"{n}{delimiter}{c}\n" for n, c in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["007", "7", "8"], ["007", "7", "8"]),
        (["007", "12"], ["007", "12"]),
        (["0", "0.5", "10"], [0, 0.5, 10]),
        (['="007"', "7"], ["007", "7"]),
        (["1.1", "1.10"], ["1.1", "1.10"]),
        (["1E2", "100"], ["1E2", "100"]),
        (["1_1", "11"], ["1_1", "11"]),
        (["7", "7.0", " 7 "], [7, 7, 7]),
        (["9007199254740993", "1"], ["9007199254740993", "1"]),
        (["1", "", "NA", ".", ".a", "n/a", "#N/A", "NULL", "missing"], [1] + [None] * 8),
        (["1", "2", "None"], ["1", "2", "None"]),
        (["None", "Mild", "NA", ""], ["None", "Mild", None, None]),
        (["TRUE", "false", "NA"], [True, False, None]),
        (["T", "F"], ["T", "F"]),
        (["1,5", "1.234", "1.234,5"], [1.5, 1234, 1234.5]),
        (["1.5", "1,234", "1 234"], [1.5, 1234, 1234]),
        (["1.5", "2,5"], [1.5, 2.5]),
        (["1,5", "2,5", "lots", "NA"], ["1.5", "2.5", "lots", None]),
        (["\uff11\uff12", "1e3", "-Inf"], [12, 1000, -np.inf]),
        (["1", "2", "3\u00b2"], ["1", "2", "3\u00b2"]),
        (["cafe\u0301", "caf\u00e9\u200b ", "caf\u00e9\0"], ["café"] * 3),
        (["", "NA"], [None, None]),
    ],
)
def test_cells(read, cells, expected):
    assert values(read(column_of(cells))["x"]) == expected


@pytest.mark.parametrize(
    ("cell", "delimiter", "point", "comma"),
    [("1,234", ";", 1234, 1.234), ("1.234", ";", 1.234, 1234), ('"1,234"', ",", 1234, 1.234)],
)
def test_an_ambiguous_number_needs_the_option(read, cell, delimiter, point, comma):
    content = column_of([12, cell], delimiter)
    with pytest.raises(BdpremError, match=r"'x' has '1.234' in line 3.*--decimal"):
        read(content)
    assert read(content, decimal=".")["x"][3] == point
    assert read(content, decimal=",")["x"][3] == comma


@pytest.mark.parametrize(
    "content",
    ["a;b\n1.234;0,5\n", "a;b\n1.234;0.5\n", 'a,b\n3.401,"1,2"\n', "a\tb\n12,500\t1,2\n"],
)
def test_another_column_never_settles_the_decimal_mark(read, content):
    with pytest.raises(BdpremError, match=r"'a' has .*--decimal"):
        read(content)


def test_a_decimal_point_between_commas(read):
    assert read("a,b\n1.234,5\n")["a"][2] == 1.234
    assert read('a,b\n3.401,"1,2"\n', decimal=".").loc[2].tolist() == [3.401, "1,2"]


def test_na_values_match_numbers_however_spelled(read):
    table = read("x;y;z\n-9.0;-9,00;a\n0.5;0,5;-9.0\n1;2;b\n", na_values=["-9"])
    assert [values(table[name]) for name in table] == [
        [None, 0.5, 1],
        [None, 0.5, 2],
        ["a", None, "b"],
    ]


def test_initials_are_not_a_summary(read):
    assert len(read("id,y\nAB,1\nSD,2\nSD,3\n")) == 3


@pytest.mark.parametrize("cell", ["5%", "$5", "(5)", "5-"])
def test_numbers_dressed_for_display_never_become_a_category(read, cell):
    with pytest.raises(BdpremError, match="line 2"):
        build_design(read(column_of([cell, cell.replace("5", "7")])), "id ~ x")


def test_text_among_decimal_commas_is_refused_by_the_model(read):
    table = read("y;x\n1;0,5\n2;1,5\n3;ca. 2\n4;2,5\n")
    with pytest.raises(BdpremError, match=r"'ca\. 2' \(line 4\)"):
        build_design(table, "y ~ x")


def test_the_index_is_the_line_in_the_file(read):
    table = read('Title\n\nid,note\n1,"two\nlines"\n\n# comment\n2,a\n#3,b\n')
    assert (table.index.name, list(table.index)) == ("line", [4, 8, 9])
    assert values(table["note"]) == ["two\nlines", "a", "b"]


def test_r_tells_the_word_na_from_a_missing_value(read):
    table = read('"","region","y"\n"1","NA",NA\n"2",NA,2\n"3","EU",3\n', na_values=["NA"])
    assert list(table) == ["region", "y"]
    assert values(table["region"]) == ["NA", None, "EU"]
    assert values(table["y"]) == [None, 2, 3]


@pytest.mark.parametrize(
    ("content", "names", "rows"),
    [
        ("id,2019,2020\na,1,2\nb,3,4\n", ["id", "2019", "2020"], 2),
        (",x\nann,a\nbob,b\n", ["rowname", "x"], 2),
        ('"","x"\n"4",1\n"9",2\n', ["rowname", "x"], 2),
        ("Study, pilot\n\nid,y\n1,2\n", ["id", "y"], 1),
        ("#,y\n1,2\n2,3\n", ["#", "y"], 2),
        ("y,Y,y\n1,2,1\n", ["y", "Y"], 1),
        ("id,y,note,more\n1,2,,\n2,3,,\n3,4,,\n4,5,a,b\n", ["id", "y", "note", "more"], 4),
        ("body weight\n1,5\n2,5\n", ["body weight"], 2),
        ("weight, kg;height, m\n1,5;2,5\n", ["weight, kg", "height, m"], 1),
    ],
)
def test_headers(read, content, names, rows):
    table = read(content)
    assert (list(table), len(table)) == (names, rows)


@pytest.mark.parametrize(
    ("content", "message", "last_column"),
    [
        ("id,y\n1,2\n2,3\nTotal,5\n", "summary.*line 4.*'Total'", [2, 3]),
        ("site,id,y\na,1,2\nb,2,3\n,Total,5\n", "summary.*line 4", [2, 3]),
        ("id,y\nA,2\nB,3\nTotal (n=2),5\n", "summary.*line 4", [2, 3]),
        ("id,y\n1,2\nSubtotal,2\n2,3\nSubtotal,3\nTotal,5\n", "line 3.*line 5.*line 6", [2, 3]),
        ("site,id,y\na,1,2\na,Total,2\nb,2,3\n", "kept as data: line 3", [2, 2, 3]),
        ("id,y\n#1,2\n# 2,3\n#3,4\n", "shaped like data: line 3", [2, 4]),
        ('x,y\n1,"1,2"\n2,3\n', "'1,2' in line 2.*decimal comma", [1.2, 3]),
        ("id,y\n1,2\n\nSource: the clinic,\n", "line 4 on", [2]),
        ("id,kg\nPerson,Weight\n1,2\n2,3\n", "start in line 3", [2, 3]),
        ("id,y\n1,2\n2,-\n", "'-' in line 3.*zero", [2, None]),
        ("id,y\n1,EU\n2,NA\n", "'NA' in line 3", ["EU", None]),
        ("id,y\n1,wild\n2,null\n", "'null' in line 3", ["wild", "null"]),
        ('x,y\n0.5,"1,2"\n1.5,"2,3"\n', "'1,2' in line 2.*--decimal", ["1,2", "2,3"]),
        ("id,y,\n1,2,a\n2,3,b\n", "Column 3 has no name", ["a", "b"]),
        ("id,y\n1,Москва\n2,Санкт-Петербург\n".encode("cp1251"), "--encoding", None),
    ],
)
def test_guesses_are_announced(read, content, message, last_column):
    with pytest.warns(BdpremWarning, match=message):
        table = read(content)
    assert last_column is None or values(table.iloc[:, -1]) == last_column


@pytest.mark.parametrize("delimiter", "\t;|")
@pytest.mark.parametrize("cells", [["1", "2", "1,2", "2,3"], ["1", "1,3"], ["12", "3,12", "3"]])
def test_what_may_be_a_list_of_choices_is_never_a_number_in_silence(read, delimiter, cells):
    content = column_of(cells, delimiter)
    with pytest.warns(BdpremWarning, match="'x' has .*list of choices"):
        read(content)
    with pytest.warns(BdpremWarning, match="'x' has .*kept as text"):
        assert values(read(content.replace("\n0", "\n0.5"))["x"]) == cells
    assert values(read(content, decimal=".")["x"]) == cells
    assert values(read(content, decimal=",")["x"]) == [float(c.replace(",", ".")) for c in cells]


def test_three_choices_make_a_list_and_measurements_do_not(read):
    cells = ["1", "2", "1,2", "1,2,3"]
    assert values(read(column_of(cells))["x"]) == cells
    for numbers in ([1, 1.5, 2.5], [1.25, 1.75], [1.2, 3.3], [1.2, 2.05], [1.2, -1.3]):
        cells = [str(number).replace(".", ",") for number in numbers]
        assert values(read(column_of(cells, ";"))["x"]) == numbers


def test_a_repeated_name_matters_only_where_it_is_used(read):
    table = read("y,note,note\n1,a,5\n2,b,6\n")
    assert (list(table), table.iloc[0].tolist()) == (["y", "note", "note"], [1, "a", 5])
    assert build_design(table, "y ~ 1").y.tolist() == [1, 2]
    with pytest.raises(BdpremError, match="'note' could be any of the columns"):
        build_design(table, "y ~ note")


@pytest.mark.parametrize(
    "under",
    [
        ",Response,Open-Ended Response",
        ",,glasses",
        "Respondent,Which group?,3. How many drinks?",
        'Respondent,Group,How many?\n"{""Id"":""a""}","{""Id"":""b""}","{""Id"":""c""}"',
    ],
)
@pytest.mark.parametrize("first", ["2", ""])
def test_further_header_rows_of_a_survey_export(read, under, first):
    with pytest.warns(BdpremWarning, match="units or descriptions"):
        table = read(f"id,arm,y\n{under}\nR_1,a,{first}\nR_2,b,3\nR_3,a,4\n")
    assert values(table["y"]) == [2 if first else None, 3, 4]


@pytest.mark.parametrize("row", ["R_1,a,refused", "R_1,c,10+", "R_1,c,?", "R_1,c,"])
def test_a_first_row_of_data_without_a_number_is_kept(read, row):
    assert len(read(f"id,arm,y\n{row}\nR_2,b,3\nR_3,a,4\n")) == 3


@pytest.mark.parametrize("position", range(3))
@pytest.mark.parametrize(
    "note", ["late\nrang", "late\nrang, twice", "a, b, c\nd", "a\nb, c, d", "a,\n\nb,\nc"]
)
def test_a_note_of_several_lines_in_any_column(read, position, note):
    table = pd.DataFrame({"id": [1, 2, 3], "y": [4, 5, 6]})
    table.insert(position, "note", ["ok", note, "ok"])
    assert read(table.to_csv(index=False)).to_dict("list") == table.to_dict("list")


def test_options_settle_the_guesses(read):
    assert values(read("id,y\n1,EU\n2,NA\n3,\n", na_values=[])["y"]) == ["EU", "NA", None]
    assert values(read("id,y\n1,2\n2,-\n3,-9\n", na_values=["-", -9])["y"]) == [2, None, None]
    assert values(read("id,y\n1,Łódź\n".encode("cp1250"), encoding="cp1250")["y"]) == ["Łódź"]
    assert list(read("a,b\n1,2\n3,4\n", header=2)) == ["1", "2"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no data under"),
        ("1,2\n3,4\n", "names seem to be missing: line 1"),
        ("1,drug\n2,drug\n", "names seem to be missing: line 1"),
        ('a,b,c\n1,",3\n\n4,5,6\n7,",9\n', "quote in line 2 runs on to line 5"),
        ('a,b,c\n",2,3\n",5,6\n', "quote in line 2 runs on to line 3"),
        ("a,b,c\n1,2,3\n4,5\n", r"Line 3 \('4,5'\) has 2 cells"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "Line 3 .* has 3 cells"),
        ("a,b\n1,2,5\n3,4,5\n", "Line 2 .* has 3 cells"),
        ("a,b,c\n1,2,\n3,4,5,\n", "Line 3 .* has 4 cells"),
        ('a,b\n1,"x\n2,y\n', "Line 2 .*Close the quote"),
        ('a,b,c\n1,2,"\n3,4,"\n', "quote in line 2 runs on to line 3"),
        ("a,b\n1,é\n2,".encode() + b"\xe9\n", "Line 3 is not utf-8"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\x01", "not text"),
        ("<!DOCTYPE html>\n<html>", "HTML"),
        (b"RDX3\nX\n", "write.csv"),
        (b"BZh91AY&SY", "Unpack"),
        (b"\x1f\x8b\x08\0\0", "gzip file is damaged"),
    ],
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(BdpremError, match=f"data.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(
    "options", [{"decimal": ";"}, {"encoding": "zip"}, {"header": 0}, {"header": 9}, {"sheet": 1}]
)
def test_bad_options_are_named(read, options):
    with pytest.raises(BdpremError, match=f"{next(iter(options))}="):
        read("a,b\n1,2\n", **options)


def test_large_files_give_the_same_exact_values_by_the_quick_way(read, monkeypatch):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.normal(size=(300, 20)) * 10.0 ** rng.integers(-9, 9, 20))
    table = table.add_prefix("x").assign(id=["007", "7", "a, b"] * 100, n=np.arange(300))
    content = "# method = sample\n" + table.to_csv(index=False) + "# \n#  Elapsed Time: 1\n"
    general = read(content)
    monkeypatch.setattr(delimited, "_LARGE", 0)
    with pytest.warns(BdpremWarning, match="summary"):
        assert len(read("id,x\na,0.12345\nTotal,0.12345\n")) == 1
    with pytest.warns(BdpremWarning, match="shaped like data"):
        read("id,x\n1,0.12345\n# 2,0.12345\n")
    assert values(read("id,x\n1,0.12345\n2,NA\n")["x"]) == [0.12345, None]
    monkeypatch.delattr(delimited, "_parse")
    pd.testing.assert_frame_equal(read(content), general, check_exact=True)
    pd.testing.assert_frame_equal(general.reset_index(drop=True), table, check_exact=True)
