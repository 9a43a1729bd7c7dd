"""Faults that ordinary studies have, in their codes, subjects, levels and exposures."""

import re

import numpy as np
import pandas as pd
import pytest

from bdprem_stan import Model, datasets
from bdprem_stan.design import build_design
from bdprem_stan.errors import BdpremError, BdpremWarning

person = np.repeat(np.arange(1, 61), 4)
STUDY = pd.DataFrame(
    {
        "person": person,
        "month": np.tile([0, 3, 6, 9], 60),
        "arm": np.where(person % 2, "control", "drug"),
        "drinks": np.random.default_rng(1).poisson(3, 240),
    }
)


def notices(data, right="arm", **options):
    return build_design(data, f"drinks ~ {right} + (1 | person)", **options).notices


def notice(data, right="arm", **options):
    (only,) = notices(data, right, **options)
    return only


def cycled(**columns):
    return STUDY.assign(**{name: np.resize(values, 240) for name, values in columns.items()})


def counts(cells):
    return STUDY.assign(drinks=[cells.get(row, y) for row, y in enumerate(STUDY.drinks)])


@pytest.mark.parametrize("code", [66, 77, 88, 96, 97, 777, 888, 997, 8888, 99997])
def test_a_survey_code_far_above_the_counts(code):
    assert f"missing_codes={{'drinks': [{code}]}}" in notice(counts({3: code}))


def test_a_code_that_is_known_to_be_an_answer_is_not_called_missing(tmp_path):
    data, path = counts({3: 88}), tmp_path / "a.sav"
    assert build_design(data, "ifelse(drinks == 88, 0, drinks) ~ arm").notices == ()
    writer = pytest.importorskip("pyreadstat").write_sav
    writer(data, path, variable_value_labels={"drinks": {88: "None"}})
    assert "88 = 'None'" in notice(path)


def test_a_second_code_beside_the_first():
    tail = {10: 31, 11: 38, 70: 98, 130: 98}
    assert notices(counts(tail)) == ()
    data = counts(tail | {3: 99, 20: 99, 50: 99})
    assert "spike at 98 and 99" in notice(data)
    assert re.search(r"at 98 that.*\[98, 99\]", notice(data, missing_codes=[99]))
    assert notices(data, missing_codes=[98, 99]) == ()


@pytest.mark.parametrize("code", ["UNK", "NASK", "ASKU", "D/K", "N.K.", "Not stated", "?"])
def test_a_text_code_for_a_non_answer(code):
    assert f"{{'smoker': [{code!r}]}}" in notice(cycled(smoker=["yes", "no", code]), "smoker")


@pytest.mark.parametrize("cell", ["10+", ">10", "≥ 10", "10 or more", "more than 10", "5-9"])
def test_a_bound_is_not_called_missing(cell):
    data = counts({3: cell})
    for formula in ("drinks ~ 1", "month ~ drinks"):
        with pytest.raises(BdpremError, match="not a missing value") as error:
            build_design(data, formula)
        assert "missing_codes" not in str(error.value)
    assert "biased without them" in notice(data, missing_codes=[cell])


def restarted(sites, name):
    size = 60 // sites
    labels = np.array(["north", "south", "west"])[(person - 1) // size]
    return STUDY.assign(person=(person - 1) % size + 1, **{name: labels})


@pytest.mark.parametrize("sites", [2, 3])
@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("site", lambda d: d.sample(frac=1, random_state=1)),
        ("clinic_id", lambda d: d.drop(columns="month")),
        ("ward", lambda d: d),
        ("ward", lambda d: d.assign(age=20 + person).sample(frac=1, random_state=1)),
    ],
    ids=["by name", "with no visit", "by the table's order", "by a trait"],
)
def test_identifiers_that_restart(sites, name, change):
    text = notice(change(restarted(sites, name)))
    assert re.search(
        f"^{60 // sites} of the identifiers in 'person'.*restarts in each {name}", text
    )


def test_sites_and_modes_that_merge_nobody():
    assert notices(STUDY.assign(site=person // 20)) == ()
    assert notices(STUDY.assign(site=(STUDY.index + 2) // 40)) == ()  # a few subjects move
    assert notices(restarted(3, "mode"), others={"reporting": "~ mode"}) == ()


@pytest.mark.parametrize(("usual", "padded"), [("{}", "007"), ("S-{}", "S-07")])
def test_an_identifier_with_and_without_leading_zeros(usual, padded, tmp_path):
    data = STUDY.assign(person=STUDY.person.map(usual.format).mask(STUDY.index == 26, padded))
    data.to_csv(tmp_path / "a.csv", index=False)
    assert "leading zeros or the like: lines 26, 28." in notice(tmp_path / "a.csv")


@pytest.mark.parametrize("cell", ["#REF!", "#DIV/0!", "Unknown"])
def test_a_placeholder_for_an_identifier(cell):
    data = STUDY.assign(person=STUDY.person.astype(str).mask(STUDY.index.isin([0, 5]), cell))
    assert "a placeholder, not a subject, in rows 0, 5." in notice(data)


def test_a_single_subject():
    assert "'person' has a single subject" in notice(STUDY.drop(columns="month").assign(person=1))


def test_a_column_filled_only_at_baseline():
    data = STUDY.assign(arm=STUDY.arm.where(STUDY.month == 0))
    cause = r"one value of 'month' is left.*missing arm \(180\)"
    with pytest.raises(BdpremError, match=f"only one level.*{cause}"):
        notices(data, "arm * C(month)")
    with pytest.warns(BdpremWarning) as said, pytest.raises(BdpremError, match="month"):
        Model(data, "drinks ~ arm * month + (1 | person)")
    assert any(re.search(cause, str(each.message)) for each in said)


def test_a_visit_lost_with_the_dropped_rows():
    data = STUDY.assign(arm=STUDY.arm.where(STUDY.month < 9))
    assert "month = 9 was dropped, for missing arm (60)" in notice(data, "arm + C(month)")
    assert notices(STUDY.assign(arm=STUDY.arm.where(person > 9)), "arm + C(month)") == ()


@pytest.mark.parametrize(
    "visits",
    [
        ["Week 2", "Week 4", "Week 8", "Week 12"],
        ["V1", "V2", "V3", "V10"],
        ["Day -7", "Day -1", "Day 1", "Day 7"],
    ],
)
def test_numbered_text_visits_and_the_remedy(visits):
    data = cycled(visit=visits)
    remedy = re.search(r"sorted as text.*write (.*)\.$", notice(data, "visit"))[1]
    design = build_design(data, f"drinks ~ {remedy} + (1 | person)")
    assert design.alpha_terms[1:] == tuple(f"visit[{each}]" for each in visits[1:])
    assert design.notices == ()
    assert notices(data.assign(visit=pd.Categorical(data.visit, visits)), "visit") == ()


def test_numbered_groups_whose_order_changes_nothing():
    assert notices(STUDY.assign(team=[f"T{k % 12 + 1}" for k in person]), "team") == ()


@pytest.mark.parametrize("doses", [[0.1, float(np.float32(0.1)), 1], [0, 0.3 - 0.1 - 0.2, 1]])
def test_levels_that_are_nearly_equal(doses):
    assert "may differ only by rounding" in notice(cycled(dose=doses), "C(dose)")


@pytest.mark.parametrize(
    ("right", "arm", "month", "cell"),
    [
        ("arm * C(month)", "control", 0, "arm[control]:month[0]"),
        ("arm * C(month)", "control", 3, "arm[control]:month[3]"),
        ("arm * C(month)", "drug", 3, "arm[drug]:month[3]"),
        ("arm * I(month > 0)", "drug", 0, "arm[drug]:I(month > 0) = 0"),
    ],
)
def test_a_cell_of_zeros(right, arm, month, cell):
    data = STUDY.assign(drinks=STUDY.drinks.mask((STUDY.arm == arm) & (STUDY.month == month), 0))
    assert notice(data, right).startswith(f"Every count is zero for {cell}. ")
    assert notices(data, right.replace("*", "+")) == ()


def test_a_control_visit_of_zeros_in_the_papers_design():
    data = datasets.simulated_clear()
    assert build_design(data).notices == ()
    data.loc[(data.arm == "control") & (data.month == 3), "partners"] = 0
    assert "zero for arm[control]:month[3]. " in build_design(data).notices[0]


@pytest.mark.parametrize(
    ("name", "values"), [("days", [7, 14, 28]), ("n", [1, 2]), ("years", [1 / 3, 1 / 7])]
)
def test_a_short_exposure_without_its_logarithm(name, values):
    data = cycled(**{name: values}, known=np.log(values))
    assert "needs its logarithm" in notice(data, f"offset({name})")
    assert notices(data, f"offset(log({name}))") == notices(data, "offset(known)") == ()
