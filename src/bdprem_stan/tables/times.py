"""Dates and times, which Stata, SPSS and SAS store as numbers and mark only by a display format."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_DAY = 86_400
_STATA = re.compile(r"%-?(?:t([cCdwmqh])|d)(.*)")
_STATA_CLOCK = re.compile(r"(?:[Hh]{2}|MM|mm|SS|ss|\.s+|[ap]\.?m\.?|[AP]\.?M\.?|!.|[\W_])+")
_MONTHS = {"m": 1, "q": 3, "h": 6}
_FORMATS = {
    "SPSS": {
        "date": r"[AEJS]?DATE|QYR|MOYR|WKYR",
        "instant": r"DATETIME|YMDHMS",
        "clock": r"[DM]?TIME",
    },
    "SAS": {
        "date": r"DATE|DAY|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|DOWNAME|JUL(DAY|IAN)"
        r"|MON(NAME|TH|YY)|QTRR?|WEEK(DAT[EX]|DAY|[UVW])|WORDDAT[EX]|YEAR|YYMON|YYWEEK[UVW]"
        r"|PDJUL[GI]|([BE]|IS)8601DA|NLDATE\w*|[A-Z]{3}DF(D[DEN]|DWN|M[NY]|WDX|WKX)"
        r"|H(EB)?DATE|MINGUO|NENGO",
        "instant": r"DATETIME|(DATE|MDY)AMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM\w*"
        r"|([BE]|IS)8601(D[NTXZ]|LX)|[A-Z]{3}DFDT",
        "clock": r"TIME(AMPM)?|TOD|HHMM|HOUR|MMSS|([BE]|IS)8601(T[MXZ]|LZ)|NLTIM(E|AP)",
    },
}


def format_name(shown: str | None) -> str:
    """ARMF8. or TIME11.2 without its width."""
    return (shown or "").upper().rstrip("0123456789.")


def as_times(values: NDArray[np.float64], shown: str | None, program: str) -> NDArray[Any] | None:
    """Dates, or times as text such as 30:15:00. None if the format is not one of a time."""
    if program != "Stata":
        patterns = _FORMATS[program].items()
        kind = next((k for k, names in patterns if re.fullmatch(names, format_name(shown))), None)
        seconds = values * _DAY if (program, kind) == ("SAS", "date") else values
    elif not (match := _STATA.fullmatch(shown or "")):
        return None
    elif match[1] in ("c", "C"):
        kind, seconds = "clock" if _STATA_CLOCK.fullmatch(match[2]) else "instant", values / 1000
    else:
        kind, seconds = "date", _stata_days(np.floor(values), match[1]) * _DAY
    if kind is None:
        return None
    # Stata and SAS also show a whole date and time by its clock alone.
    if kind == "clock" and (program == "SPSS" or not (np.abs(seconds) > 3650 * _DAY).any()):
        codes, distinct = pd.factorize(np.where(np.isfinite(seconds), seconds, np.nan))
        return np.array([*map(clock, distinct), np.nan], dtype=object)[codes]
    if kind == "date":
        seconds = np.floor(seconds / _DAY) * _DAY
    origin = np.datetime64("1582-10-14" if program == "SPSS" else "1960-01-01", "us")
    # NumPy's dates end some 290,000 years away.
    fraction, whole = np.modf(np.where(np.abs(seconds) < 9e12, seconds, np.nan))
    return origin + whole.astype("m8[s]") + np.round(fraction * 1e6).astype("m8[us]")


def _stata_days(values: NDArray[np.float64], unit: str | None) -> NDArray[np.float64]:
    """Days from 1960 to the start of each period. Stata's year has exactly 52 weeks."""
    if unit == "w":
        months, days = values // 52 * 12, values % 52 * 7
    elif unit in _MONTHS:
        months, days = values * _MONTHS[unit], np.zeros(len(values))
    else:
        return values
    months = np.where(np.abs(months) < 1e7, months, np.nan)
    starts = (np.datetime64("1960-01") + months.astype("m8[M]")).astype("M8[D]")
    return (starts - np.datetime64("1960-01-01")) / np.timedelta64(1, "D") + days


def clock(seconds: float) -> str:
    """A time of day or a duration as hours, minutes and seconds. The hours may pass 24."""
    whole, micro = divmod(round(abs(seconds) * 1e6), 10**6)
    sign = "-" if seconds < 0 else ""
    text = f"{sign}{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}"
    return f"{text}.{micro:06}" if micro else text
