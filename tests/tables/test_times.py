"""Dates and times in every display format, against calendar arithmetic."""

from datetime import datetime, timedelta

import openpyxl
import pandas as pd
import pyreadstat
import pytest

from bdprem_stan import BdpremError, read_table
from bdprem_stan.design import build_design

pytestmark = pytest.mark.filterwarnings("error")

DAY, INSTANT = datetime(2021, 8, 17), datetime(2021, 8, 17, 9, 30, 15)
DAYS = (DAY - datetime(1960, 1, 1)).days
SECONDS = (INSTANT - datetime(1960, 1, 1)).total_seconds()
SPSS = (INSTANT - datetime(1582, 10, 14)).total_seconds()
STATA_DAYS = "%td %tdDD/NN/CCYY %tdMon_DD,_CCYY %-td %d %dD_m_Y %tdCCYY"
STATA_INSTANTS = "%tc %tC %tcDDmonCCYY_HH:MM %tcCCYY-NN-DD!THH:MM:SS %tcHH:MM"
SAS_DAYS = "DATE9. MMDDYY10. YYMMDDN8. WORDDATE18. MONYY7. YYQ6. JULIAN7. YEAR4. E8601DA10. NLDATE."
CASES = [
    ("dta", STATA_DAYS, DAYS, DAY),
    ("dta", "%td", -1, datetime(1959, 12, 31)),
    ("dta", STATA_INSTANTS, SECONDS * 1000, INSTANT),
    ("dta", "%tw", 61 * 52 + 2, datetime(2021, 1, 15)),
    ("dta", "%tm %tmMon_CCYY", 61 * 12 + 7, datetime(2021, 8, 1)),
    ("dta", "%tq", -1, datetime(1959, 10, 1)),
    ("dta", "%th", 61 * 2 + 1, datetime(2021, 7, 1)),
    ("dta", "%tcHH:MM %tcHh:MM:SS.sss_am", 34_215_000, "09:30:15"),
    ("dta", "%ty %tg %9.0g", 2021, 2021),
    ("sav", "DATE11 ADATE10 EDATE10 SDATE10 JDATE7 MOYR8 QYR8 WKYR10", SPSS, DAY),
    ("sav", "DATETIME20 DATETIME23.2 YMDHMS19", SPSS, INSTANT),
    ("sav", "TIME8 DTIME11 MTIME8", 30 * 3600, "30:00:00"),
    ("sav", "TIME11.2", -1.5, "-00:00:01.500000"),
    ("sav", "WKDAY9 MONTH9 F8.2", 3, 3),
    ("xport", SAS_DAYS, DAYS, DAY),
    ("xport", "DATETIME20. DTDATE9. E8601DT19. B8601DN8. NLDATM30. TOD8.", SECONDS, INSTANT),
    ("xport", "TIME8. HHMM5. MMSS8. HOUR4. E8601TM8.", 120 * 3600, "120:00:00"),
    ("xport", "BEST12. NLNUM8. COMMA8.", 3, 3),
]


def write(folder, kind, shown, stored):
    table = pd.DataFrame({"y": [1, 2], "x": [float(stored), None]})
    getattr(pyreadstat, f"write_{kind}")(table, folder / "data", variable_format={"x": shown})
    return folder / "data"


@pytest.mark.parametrize(
    ("kind", "shown", "stored", "expected"),
    [(kind, shown, *rest) for kind, formats, *rest in CASES for shown in formats.split()],
)
def test_formats(tmp_path, kind, shown, stored, expected):
    path = write(tmp_path, kind, shown, stored)
    found, absent = read_table(path)["x"]
    assert found == expected
    assert pd.isna(absent)
    if not isinstance(expected, int):
        with pytest.raises(BdpremError, match="'x' holds dates or times"):
            build_design(path, "y ~ x")


@pytest.mark.parametrize("stored", [3e11, 1e300])
def test_a_far_date_stops_nothing(tmp_path, stored):
    assert build_design(write(tmp_path, "sav", "DATE11", stored), "y ~ 1").y.tolist() == [1, 2]


def test_a_workbooks_durations_pass_a_day(tmp_path):
    book = openpyxl.Workbook()
    for row in (["y", "awake"], [1, timedelta(hours=6)], [2, timedelta(hours=30)]):
        book.active.append(row)
    book.save(tmp_path / "data.xlsx")
    assert read_table(tmp_path / "data.xlsx")["awake"].tolist() == ["06:00:00", "30:00:00"]
