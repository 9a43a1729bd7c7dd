"""Who the subject is, numbers that restart, and visits that have several rows."""

import numpy as np
import pandas as pd
import pytest

from bdprem_stan.design import Design, build_design


def every(**sizes):
    """One row for each combination, with simulated counts."""
    index = pd.MultiIndex.from_product([range(1, n + 1) for n in sizes.values()], names=list(sizes))
    data = index.to_frame(index=False)
    return data.assign(y=np.random.default_rng(5).poisson(2, len(data)))


def said(data, formula, **options):
    return build_design(data, formula, **options).notices


@pytest.mark.parametrize(
    "outer", [("school", "classroom"), ("region", "village", "household"), ("a", "b")]
)
def test_numbers_that_restart_at_several_levels(outer):
    data = every(**dict.fromkeys(outer, 3), child=4, wave=2)
    bars = " + ".join(f"(1 | {name})" for name in ("child", *outer))
    (notice,) = said(data, f"y ~ wave + {bars}")
    advice = notice.split("write ")[1].split(")")[0] + ")"
    design = build_design(data, f"y ~ wave + {advice}")
    assert (len(design.subjects), design.notices) == (4 * 3 ** len(outer), ())


@pytest.mark.parametrize(
    "random", ["(1 | school/classroom) + (1 | pupil)", "(1 | school/pupil)", "(1 | school:pupil)"]
)
def test_nesting_that_stops_short(random):
    (notice,) = said(every(school=4, classroom=3, pupil=5, wave=2), f"y ~ {random}")
    assert "(1 | school/classroom/pupil)" in notice


@pytest.mark.parametrize("random", ["(1 | psu)", "(1 | stratum) + (1 | psu) + (1 | id)"])
def test_sampling_units_that_restart_in_each_stratum(random):
    data = every(stratum=8, psu=2, k=5).assign(id=range(80))
    (notice,) = said(data, f"y ~ {random}")
    assert "(1 | stratum/psu)" in notice


@pytest.mark.parametrize(("outer", "inner"), [("site", "person"), ("g", "k")])
@pytest.mark.parametrize("both", ["{0}:{1}", "{1}:{0}"])
def test_the_order_of_a_combination_does_not_matter(outer, inner, both):
    data = every(**{outer: 5, inner: 4}, wave=3)
    formula = f"y ~ wave + (1 | {outer}) + (1 | {both.format(outer, inner)})"
    design = build_design(data, formula)
    assert design.notices == ()
    assert f"60 from 20 subjects ({inner})" in design.describe()
    assert build_design(data, formula, subject=inner) == design


@pytest.mark.parametrize("random", ["(1 | person)", "(1 | person) + (1 | kind)"])
@pytest.mark.parametrize("kinds", [2, 5])
def test_one_age_throughout_shows_that_a_number_is_one_person(random, kinds):
    data, ages = (
        every(kind=kinds, person=20, wave=3),
        np.random.default_rng(1).integers(18, 70, 200),
    )
    assert said(data.assign(age=ages[data["person"]]), f"y ~ {random}") == ()
    (notice,) = said(data.assign(age=ages[data["person"] + 20 * data["kind"]]), f"y ~ {random}")
    assert "kind/person" in notice


@pytest.mark.parametrize(
    ("random", "noun"),
    [
        ("(1 | person/wave)", "levels of person:wave"),
        ("(1 | wave:person) + (1 | person)", "levels of wave:person"),
        ("(1 | person) + (1 | obs)", "levels of obs"),
        ("(1 | person) + (1 | id)", "levels of id"),
    ],
)
def test_visits_as_the_subject(random, noun):
    data = every(person=12, wave=3).assign(obs=range(36), id=range(36))
    design = build_design(data, f"y ~ {random}")
    (notice,) = design.notices
    assert "subject='person'" in notice
    assert f"36 from 36 {noun}" in Design.from_record(design.to_record()).describe()
    assert "D_beta|person" in design.rows.parameters
    for subject in design.spec.factors:
        assert said(data, f"y ~ {random}", subject=subject) == ()


@pytest.mark.parametrize(
    ("random", "shown"),
    [
        ("(1 | stratum/psu)", "12 levels of stratum:psu"),
        ("(1 | stratum) + (1 | stratum:arm)", "12 levels of stratum:arm"),
        ("(1 | stratum/psu/person)", "48 subjects (person)"),
    ],
)
def test_only_people_are_called_subjects(random, shown):
    data = every(stratum=6, psu=2, person=4).assign(arm=lambda d: d["person"] % 2)
    design = build_design(data, f"y ~ arm + {random}")
    assert (shown in design.describe(), design.notices) == (True, ())


@pytest.mark.parametrize("name", ["rater", "who"])
@pytest.mark.parametrize("share", [1, 0.2])
def test_a_second_rater_is_no_duplicate_and_hides_none(name, share):
    data = every(person=30, wave=3, **{name: 2})
    second = np.random.default_rng(1).random(len(data)) < share
    data = data[(data[name] == 1) | second]
    assert said(data, "y ~ (1 | person)") == ()
    (notice,) = said(pd.concat([data, data[:1].assign(y=9)]), "y ~ (1 | person)")
    assert f"person, wave and {name} of an earlier row recur in row {len(data)} " in notice


@pytest.mark.parametrize("name", ["exact", "drinks_per_week", "last_month"])
@pytest.mark.parametrize("visits", [3, 8])
def test_an_unused_count_is_not_the_visit(name, visits):
    data = every(person=40, k=visits).drop(columns="k")
    data = data.assign(**{name: data["y"]}, y=data["y"].clip(upper=3))
    assert said(data, "interval(y, top=3) ~ (1 | person)") == ()


def test_an_unused_count_hides_no_duplicate():
    data = every(person=40, wave=3).assign(drinks_week=lambda d: d["y"] + 1)
    (notice,) = said(pd.concat([data, data[:1].assign(drinks_week=9)]), "y ~ (1 | person)")
    assert "the person and wave of" in notice
