"""The epilepsy trial, saved in every format and manner, gives one and the same Stan data."""

import csv
import gzip
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

from bdprem_stan import BdpremError, BdpremWarning, datasets, read_table
from bdprem_stan.design import build_design

FORMULA = "y ~ trt * period + lbase + lage + V4 + (1 | subject)"
COLUMNS = ["subject", "y", "trt", "period", "lbase", "lage", "V4"]
ARMS = {1: "placebo", 2: "progabide"}


@pytest.fixture(scope="module")
def epil():
    table = datasets.epilepsy()
    # Excel keeps 15 significant digits, so no format has to round these.
    return table[COLUMNS].round(12).reset_index(drop=True)


def assert_same_design(source, epil):
    found, clean = (build_design(each, FORMULA, {"reporting": "~ trt"}) for each in (source, epil))
    assert found.y.tolist() == epil["y"].tolist()
    for name in ("y", "X", "H", "W", "offset", "subject", "subjects", "alpha_terms", "psi_terms"):
        np.testing.assert_array_equal(getattr(found, name), getattr(clean, name), err_msg=name)


def text(table, **how):
    return table.to_csv(**{"index": False, "lineterminator": "\n", **how})


def coded(table):
    return table.assign(trt=table["trt"].map({label: code for code, label in ARMS.items()}))


def like_r(table, **how):
    numbered = table.set_axis([str(n + 1) for n in table.index])
    return text(numbered, index=True, quoting=csv.QUOTE_NONNUMERIC, **how)


TEXTS = {
    "plain": text,
    "tabs": lambda t: text(t, sep="\t"),
    "bars": lambda t: text(t, sep="|"),
    "semicolons and decimal commas": lambda t: text(t, sep=";", decimal=","),
    "tabs and decimal commas": lambda t: text(t, sep="\t", decimal=","),
    "quoted decimal commas": lambda t: text(t, decimal=","),
    "separator line": lambda t: "sep=;\n" + text(t, sep=";"),
    "windows": lambda t: text(t, lineterminator="\r\n") + "\x1a",
    "old mac": lambda t: text(t, lineterminator="\r"),
    "all quoted": lambda t: text(t, quoting=csv.QUOTE_ALL),
    "padded": lambda t: text(t).replace(",", " , "),
    "padded quotes": lambda t: text(t, quoting=csv.QUOTE_ALL).replace(",", " , "),
    "title": lambda t: "Seizures, by visit\n\nExported,2020\n" + text(t),
    "title from a sheet": lambda t: "Seizures,,,,,,\n,,,,,,\n" + text(t) + ",,,,,,\n",
    "group headings": lambda t: ",Outcome,,,Baseline,,\n" + text(t),
    "comments": lambda t: "# a, b\n" + text(t).replace("\n", "\n# checked\n", 2) + "# end\n",
    "commented header": lambda t: "# " + text(t),
    "blank lines": lambda t: text(t).replace("\n", "\n\n"),
    "empty columns": lambda t: "".join(f",{line},,\n" for line in text(t).splitlines()),
    "trailing delimiters": lambda t: text(t).replace("\n", ",\n").replace(",\n", "\n", 1),
    "header case": lambda t: text(t.rename(columns=lambda name: f" {name.upper()} ")),
    "two files joined": lambda t: text(t[:100]) + "\ufeff" + text(t[100:]),
    "whole numbers with points": lambda t: text(t.astype({"y": float, "subject": float})),
    "typographic minus": lambda t: text(t).replace("-", "\u2212"),
    "booleans": lambda t: text(t.assign(V4=t["V4"].map({0: "FALSE", 1: "TRUE"}))),
    "pandas index": lambda t: text(t, index=True),
    "write.csv": like_r,
    "write.csv2": lambda t: like_r(t, sep=";").replace(".", ","),
    "write.table": lambda t: like_r(t, sep=" ").removeprefix('"" '),
}


@pytest.mark.parametrize("manner", TEXTS)
@pytest.mark.filterwarnings("ignore:.*read as a number with a decimal comma")
def test_text(manner, epil, tmp_path):
    path = tmp_path / "epil.csv"
    path.write_bytes(TEXTS[manner](epil).encode())
    assert_same_design(path, epil)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode(encoding, epil, tmp_path):
    path = tmp_path / "epil.txt"
    path.write_bytes(text(epil.assign(site="Zürich"), sep="\t").encode(encoding))
    assert_same_design(path, epil)
    assert set(read_table(path)["site"]) == {"Zürich"}


def test_code_page(epil, tmp_path):
    path = tmp_path / "epil.csv"
    path.write_bytes(text(epil.assign(site="Zürich")).encode("cp1252"))
    with pytest.warns(BdpremWarning, match="read as cp1252, which makes line 2 say 'Zürich'"):
        assert_same_design(path, epil)


def write_sheet_with_title(table, path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Notes": ["See the next sheet"]}).to_excel(book, index=False)
        table.to_excel(book, sheet_name="data", index=False, startrow=3, startcol=1)
        book.sheets["data"]["A1"] = "Seizure counts"


def with_refusal(table):
    extra = table[:1].assign(y=99, period=5)
    return coded(pd.concat([table, extra], ignore_index=True))


WRITERS = {
    "plain.xlsx": lambda t, p: t.to_excel(p, index=False),
    "text cells.xlsx": lambda t, p: t.astype(str).to_excel(p, index=False),
    "merged subjects.xlsx": lambda t, p: t.set_index(["subject", "period"]).to_excel(p),
    "title.xlsx": write_sheet_with_title,
    "old.dta": lambda t, p: t.to_stata(p, version=114),
    "new.dta": lambda t, p: t.to_stata(p, version=118),
    "labels.dta": lambda t, p: coded(t).to_stata(p, value_labels={"trt": ARMS, "y": {0: "none"}}),
    "plain.sav": pyreadstat.write_sav,
    "compressed.zsav": lambda t, p: pyreadstat.write_sav(t, p, compress=True),
    "declared missing.sav": lambda t, p: pyreadstat.write_sav(
        with_refusal(t),
        p,
        variable_value_labels={"trt": ARMS, "y": {99: "refused"}},
        missing_ranges={"y": [99]},
    ),
    "version 5.xpt": lambda t, p: pyreadstat.write_xport(t, p, file_format_version=5),
    "version 8.xpt": pyreadstat.write_xport,
    "plain.parquet": lambda t, p: t.to_parquet(p),
    "indexed.parquet": lambda t, p: t.set_index("subject").to_parquet(p),
    "polars.parquet": lambda t, p: pl.from_pandas(t).write_parquet(p),
    "plain.csv": lambda t, p: t.to_csv(p, index=False),
}
if hasattr(pyreadstat, "write_sas7bdat"):
    WRITERS["plain.sas7bdat"] = pyreadstat.write_sas7bdat


@pytest.mark.filterwarnings("ignore:.*[Dd]ropped")
@pytest.mark.parametrize("name", WRITERS)
def test_formats_are_known_by_content_and_may_be_gzipped(name, epil, tmp_path):
    WRITERS[name](epil, tmp_path / name)
    assert_same_design(tmp_path / name, epil)
    (tmp_path / "no suffix").write_bytes(gzip.compress((tmp_path / name).read_bytes()))
    pd.testing.assert_frame_equal(read_table(tmp_path / "no suffix"), read_table(tmp_path / name))


def test_polars(epil):
    frame = pl.from_pandas(epil)
    assert_same_design(frame, epil)
    assert_same_design(frame.lazy(), epil)
    assert_same_design(frame.cast({"trt": pl.Categorical, "V4": pl.Boolean, "y": pl.UInt8}), epil)


@pytest.mark.parametrize(
    ("name", "module", "package"),
    [
        ("plain.xlsx", "python_calamine", "python-calamine"),
        ("new.dta", "pyreadstat", "pyreadstat"),
        ("plain.parquet", "pyarrow.parquet", "pyarrow"),
    ],
)
def test_a_missing_reader_gives_the_install_command(
    name, module, package, epil, tmp_path, monkeypatch
):
    WRITERS[name](epil[:4], tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(BdpremError, match=rf'pip install {package}`.*pip install "\.\[formats\]"'):
        read_table(tmp_path / name)
