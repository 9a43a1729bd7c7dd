"""Several grouping factors: how their formulas are read, and what draws a notice."""

import re

import numpy as np
import pandas as pd
import pytest
from made_sites import multisite, quiet_model

from bdprem_stan import BdpremError, limits
from bdprem_stan.design import Design, build_design

DATA = multisite().drop(columns="record").assign(region=lambda d: d["site"] > "s2")


@pytest.mark.parametrize(
    ("random", "groups", "names"),
    [
        ("(1 | site/person)", {"site": "site", "": "site person"}, "D_beta; D_beta|site"),
        ("(1 | site:person)", {"": "site person"}, "D_beta"),
        ("(1 | site) + (1 | person)", {"site": "site", "": "person"}, "D_beta; D_beta|site"),
        (
            "(1 | region/site/person)",
            {"region": "region", "site": "site", "": "site person"},
            "D_beta; D_beta|region; D_beta|site",
        ),
        (
            "(1 | site/person) + (1 | person)",
            {"site": "site", "person": "person", "": "site person"},
            "D_beta; D_beta|site; D_beta|person",
        ),
        (
            "(1 | id) + (wave | site)",
            {"site": "site", "": "id"},
            "D_beta; D_beta|site[Intercept, Intercept]; D_beta|site[Intercept, wave]; "
            "D_beta|site[wave, wave]",
        ),
        ("(wave || id)", {"": "id"}, "D_beta[Intercept, Intercept]; D_beta[wave, wave]"),
        (
            "(0 + wave | id) + (1 | id)",
            {"": "id"},
            "D_beta[Intercept, Intercept]; D_beta[wave, wave]",
        ),
    ],
)
def test_the_groups_and_variances_are_lme4s(random, groups, names):
    design = build_design(DATA.sample(frac=1, random_state=0), f"y ~ 1 + {random}")
    assert list(design.rows.parameters)[2:] == names.split("; ")
    assert set(design.rows.levels) == set(groups)
    for factor, columns in groups.items():
        expected = DATA.groupby(columns.split()).ngroup()[design.frame.index].to_numpy()
        level = design.rows.levels[factor]
        np.testing.assert_array_equal(level[:, None] == level, expected[:, None] == expected)
    assert Design.from_record(design.to_record()).digest == design.digest


def test_a_nested_factor_is_the_same_in_every_formula():
    model = quiet_model(DATA, "y ~ (1 | site/person)", reporting="~ (1 | person) + (1 | site)")
    assert model.parameter_names[2:] == ["D_beta", "D_beta|site", "D_epsilon", "D_epsilon|site"]
    assert model.design.subjects[:2] == ("s1:1", "s1:2")


@pytest.mark.parametrize(
    "reporting", ["~ (1 | site:person) + (0 + wave | person)", "~ (1 | id) + (0 + wave | ID)"]
)
def test_no_bracket_is_lost_under_a_second_spelling(reporting):
    with pytest.raises(BdpremError, match="one grouping factor, which a formula has twice"):
        build_design(DATA, "y ~ (1 | site/person)", {"reporting": reporting})


def test_labels_with_colons_stay_distinct():
    data = pd.DataFrame({"a": ["1:2", "1"], "b": ["3", "2:3"], "y": [1, 2]})
    design = build_design(data, "y ~ (1 | a:b)")
    assert design.subjects == ("1:(2:3)", "(1:2):3")
    assert design.encode(data, subjects=True).subject.tolist() == [1, 0]


def test_the_subject_can_be_named():
    model = quiet_model(DATA, "y ~ (1 | site/person)", subject="site")
    assert model.parameter_names[2:] == ["D_beta", "D_beta|person"]
    assert (model.design.subjects, model.notices) == (("s1", "s2", "s3", "s4"), ())
    with pytest.raises(BdpremError, match=r"no grouping factor\. Did you mean 'site'"):
        quiet_model(DATA, "y ~ (1 | site/person)", subject="sites")


def test_limits():
    bars = " + ".join(f"(1 | g{k})" for k in range(limits.MAX_FACTORS + 1))
    with pytest.raises(BdpremError, match="9 grouping factors, and the limit is 8"):
        build_design("no such file.csv", f"y ~ {bars}")
    wide = multisite(limits.MAX_GROUP_EFFECTS // 2 + 1, 2, 2)
    with pytest.raises(BdpremError, match=r"5,002 random effects .* the limit is 5,000"):
        build_design(wide, "y ~ (1 + wave | site) + (1 | id)")


@pytest.mark.parametrize(("sites", "people"), [(2, 12), (4, 6), (30, 3)])
@pytest.mark.parametrize("outer", ["site", "ward", "g"])
@pytest.mark.parametrize("time", ["wave", "t"])
def test_restarting_identifiers_draw_a_notice_only_if_crossed(sites, people, outer, time):
    data = multisite(sites, people).drop(columns="id").sample(frac=0.9, random_state=1)
    data = data.rename(columns={"site": outer, "wave": time})
    (notice,) = build_design(data, f"y ~ {time} + (1 | {outer}) + (1 | person)").notices
    assert re.search(rf"the same visit more than once.*write \(1 \| {outer}/person\)", notice)
    assert build_design(data, f"y ~ {time} + (1 | {outer}/person)").notices == ()


def test_a_factor_left_crossed_in_another_formula_draws_it_too():
    design = build_design(DATA, "y ~ (1 | site:person)", {"reporting": "~ (1 | person)"})
    assert "more than once" in " ".join(design.notices)


def test_with_one_row_a_person_the_sites_name_is_the_sign():
    data = DATA.query("wave == 0")[["site", "person", "y"]]
    (notice,) = build_design(data, "y ~ (1 | site) + (1 | person)").notices
    assert "write (1 | site/person)" in notice


@pytest.mark.parametrize(
    ("data", "formula"),
    [
        (DATA, "y ~ (1 | site) + (1 | id)"),
        (DATA, "y ~ (1 | site/person) + (1 | interviewer)"),
        (DATA.rename(columns={"interviewer": "clinic"}), "y ~ (1 | id) + (1 | clinic)"),
        (
            DATA.rename(columns={"interviewer": "clinic", "wave": "t"}),
            "y ~ t + (1 | id) + (1 | clinic)",
        ),
        (
            DATA.query("wave == 0")[["site", "person", "y"]].set_axis(
                ["observer", "image", "y"], axis=1
            ),
            "y ~ (1 | image) + (1 | observer)",
        ),
    ],
    ids=["unique", "interviewers", "people move", "an unnamed time", "all see all"],
)
def test_truly_crossed_designs_draw_none(data, formula):
    for subject in (None, *build_design(data, formula).spec.factors):
        assert build_design(data, formula, subject=subject).notices == ()


@pytest.mark.parametrize(
    ("data", "formula", "message"),
    [
        (pd.concat([DATA, DATA[4:5]]), "y ~ (1 | site/person)", "duplicated.*row 72"),
        (DATA.query("site == 's1'"), "y ~ (1 | site/person)", "'site' has a single level"),
        (DATA.assign(nurse=DATA["site"]), "y ~ (1 | site/id) + (1 | nurse)", "only the sum"),
    ],
)
def test_other_notices(data, formula, message):
    (notice,) = build_design(data, formula).notices
    assert re.search(message, notice)
