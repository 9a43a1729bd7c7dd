"""Band labels, as questionnaires and statistical programs write them."""

from math import inf

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bdprem_stan.tables import worded_numbers

SPELLINGS = {
    (0, 0): "None|never|0|0 times|No|No drinks|not at all|Nil|1. None|None (0)|less than 1|(-1,0]",
    (1, 1): "Once|1|one|1 time|Only once|1x|b) once|Once a week|1.0|[1,2)|Exactly one",
    (3, 3): "3|three times|3 days|4 = 3|3 times in the past 30 days|[4] 3",
    (25, 25): "twenty-five|Twenty five",
    (1, 2): "1 or 2|Once or twice|one or two times|Rarely (1-2 times)|Yes, 1-2 times|1 - 2",
    (2, 4): "2-4|2 \u2013 4 times|2\u20144|2..4|2 through 4|2, 3 or 4|two to four|2~4|2-4 a week",
    (5, 9): "5 to 9|3. 5-9|(3) 5-9|3) 5 to 9|c. 5-9|[5,10)|(4, 9]|(4.0, 9.0]|[5;9]|5 - <10|05-09"
    "|between 5 and 9|from 5 to 9|5 to less than 10|at least 5 but fewer than 10|>4 and <=9"
    "|5 days to 9 days|5-9 cigarettes/day|5-9 (often)|Often: 5-9|5 or more but less than 10",
    (0, 4): "less than 5|<5|< 5 times|up to 4|at most 4|4 or fewer|4 times or less|<=4|≤4|under 5"
    "|no more than 4|Fewer than five|4 and under|(-Inf,4]|(-0.001, 4.0]|less than or equal to 4",
    (
        10,
        inf,
    ): "10+|10 +|10 or more|>=10|≥ 10|10 or more times|10 drinks or more|at least 10|10 plus"
    "|10 and over|10 & up|ten or more|[10,Inf)|[10.0, inf)|5. 10+|10+ (heavy)|\uff11\uff10\uff0b",
    (11, inf): "more than 10|over 10|>10|above 10|Greater than ten|(10,Inf]|6. >10",
    (7, 9): "7, 8, or 9|7, 8 or 9 days|7 or 8 or 9|7, 8, 9|seven, eight, and nine",
    (30, 30): "All 30 days|On all 30 days|all of the 30 days|Every day (all 30 days)",
    (1000, inf): "1,000+|[1e+03,Inf)",
}


@pytest.mark.parametrize("band", SPELLINGS)
def test_the_ways_to_write_a_band(band):
    labels = SPELLINGS[band].split("|")
    assert [worded_numbers.read([label])[label] for label in labels] == [band] * len(labels)


@pytest.mark.parametrize(
    ("fault", "labels"),
    [
        (
            worded_numbers.DATE,
            "4-Feb|02-Apr|5 Sep|Oct-19|2/4/2024|2024-02-04|2024-02-04 00:00:00|04. Feb",
        ),
        (worded_numbers.NO_ANSWER, "Refused|Don't know|No answer|9. Not asked|DK"),
        (
            worded_numbers.UNCLEAR,
            "a few|several|many|about 10|~10|10ish|10 or so|10-|-3|10>|9-5|2 or 5|1.5|2.5-4|1,5|5 9"
            "|2 dozen|1k+|10 oder mehr|10 o más|10 max|3 to many|Never or rarely|Daily|(5,10)|<0"
            "|None of the above|1 - Twice|None (8)|less than once a week|5-9 or more|10 (top code)"
            "|not more|5%|2/4|1-2-3-4|10 or more (11+)|",
        ),
    ],
)
def test_what_is_not_guessed_at(fault, labels):
    labels = labels.split("|")
    assert {label: worded_numbers.read([label])[label] for label in labels} == dict.fromkeys(
        labels, fault
    )


def test_an_unknown_unit_is_known_by_its_recurring():
    found = worded_numbers.read(["1 mal", "2-4 mal", "5 mal oder mehr"])
    assert list(found.values()) == [(1, 1), (2, 4), worded_numbers.UNCLEAR]


def test_units_must_agree():
    assert not worded_numbers.in_other_units(
        ["No drinks", "1 glass", "2-3 glasses a day", "4+ daily"]
    )
    for pair in [("1-3 a month", "1-2 a week"), ("1-10 cigarettes", "1-2 packs")]:
        assert set(worded_numbers.in_other_units(["Never", *pair])) == set(pair)


@pytest.mark.parametrize(
    "period", ["a semester", "per term", "this year", "annually", "a shift", "each visit", "ever"]
)
def test_any_other_period_is_not_a_month(period):
    labels = ["Never", f"1-2 times {period}", f"3-4 times {period}"]
    assert list(worded_numbers.read(labels).values()) == [(0, 0), (1, 2), (3, 4)]
    assert not worded_numbers.in_other_units(labels)
    assert worded_numbers.in_other_units([*labels, "5+ times a month"])


@pytest.mark.parametrize("things", ["meals skipped", "missing teeth", "doses refused", "skipped"])
def test_things_skipped_are_counted_and_questions_skipped_are_not(things):
    counts = {f"No {things}": (0, 0), f"1-2 {things}": (1, 2), f"3 or more {things}": (3, inf)}
    lost = dict.fromkeys(["Skipped", "Refused", "Missing"], worded_numbers.NO_ANSWER)
    assert worded_numbers.read([*counts, *lost]) == counts | lost
    codes = ["97 missing", "98 missing", "99 system missing", "96 legitimate skip", "90-95 refused"]
    assert worded_numbers.non_answers(codes) == codes


@settings(derandomize=True)
@given(st.integers(0, 10**7), st.integers(0, 1000) | st.just(inf))
def test_a_band_is_read_as_it_is_spelled(low, width):
    text = worded_numbers.spell((low, low + width))
    assert worded_numbers.read([text]) == {text: (low, low + width)}


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.sets(st.integers(0, 80), min_size=1, max_size=6), st.booleans())
def test_the_labels_of_cut_hold_the_counts_that_were_cut(halves, right):
    counts = np.arange(45)
    cut = pd.Series(pd.cut(counts, [-inf, *sorted(h / 2 for h in halves), inf], right=right))
    for interval, inside in pd.Series(counts).groupby(cut, observed=True):
        high = inf if interval.right == inf else inside.max()
        assert worded_numbers.read([str(interval)])[str(interval)] == (inside.min(), high)


@settings(derandomize=True, max_examples=300)
@given(st.text("0123456789 -+<>=.,()[]/&einfortw", max_size=14) | st.text(max_size=8))
def test_any_text_gives_a_band_or_a_fault(text):
    found = worded_numbers.read([text])[text]
    assert isinstance(found, str) or 0 <= found[0] <= found[1]
