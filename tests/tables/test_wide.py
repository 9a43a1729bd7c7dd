import argparse
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from bdprem_stan import BdpremError, datasets, from_wide
from bdprem_stan.cli.data_options import add_data_options, load_data
from bdprem_stan.design import build_design

COUNTS = {"y": ["pre", "post"]}


@pytest.fixture
def wide():
    columns = {"id": ["007", "7"], "pre": [1, 2], "post": [3, 4], "mood": [0.5, 1.5]}
    return pd.DataFrame(columns, index=[9, 9])


@pytest.fixture
def path(tmp_path):
    (tmp_path / "wide.csv").write_text("Pilot\nid;Pre;post\na;1;2\nb;3;4,5\n")
    return tmp_path / "wide.csv"


def load(path, *arguments):
    parser = argparse.ArgumentParser()
    add_data_options(parser)
    return load_data(path, parser.parse_args(arguments))


def test_one_row_a_visit(wide):
    before = wide.copy()
    long = from_wide(wide, COUNTS)
    assert long.to_dict("list") == {
        "subject": [1, 1, 2, 2],
        "id": ["007", "007", "7", "7"],
        "mood": [0.5, 0.5, 1.5, 1.5],
        "visit": ["pre", "post", "pre", "post"],
        "y": [1, 3, 2, 4],
    }
    assert build_design(long, "y ~ visit").alpha_terms == ("Intercept", "visit[post]")
    pd.testing.assert_frame_equal(wide, before)


def test_several_variables_and_a_visit_without_one(wide):
    columns = COUNTS | {"mood": [None, "mood"]}
    long = from_wide(wide, columns, visit="month", visits=[0, 6], subject="id")
    assert list(long) == ["id", "month", "y", "mood"]
    np.testing.assert_array_equal(long["month"], [0, 6, 0, 6])
    np.testing.assert_array_equal(long["mood"], [np.nan, 0.5, np.nan, 1.5])


def test_levels_keep_their_order_when_a_visit_lacks_one():
    wide = pd.DataFrame(
        {
            "a": pd.Categorical(["mid", "high"], ["mid", "high"]),
            "b": pd.Categorical(["low", "mid"], ["low", "mid"]),
            "c": np.nan,
        }
    )
    dose = from_wide(wide, {"dose": ["a", "b", "c"]})["dose"]
    assert list(dose.cat.categories) == ["low", "mid", "high"]
    assert list(dose.cat.codes) == [1, 0, -1, 2, 1, -1]


def test_the_epilepsy_trial_comes_back_from_wide():
    epil = datasets.epilepsy()
    wide = epil.pivot(index=["subject", "lbase"], columns="period", values="y").reset_index()
    long = from_wide(wide, {"y": [1, 2, 3, 4]}, visit="period", visits=range(1, 5))
    found, clean = (build_design(t, "y ~ lbase + period + (1 | subject)") for t in (long, epil))
    for name in ("y", "X", "subject"):
        np.testing.assert_array_equal(getattr(found, name), getattr(clean, name))


def test_later_errors_name_the_cell_in_the_file(path):
    with pytest.raises(BdpremError, match=r"fractional count: 4\.5 \(line 4 \[post\]\)"):
        build_design(from_wide(path, COUNTS), "y ~ visit + (1 | subject)")


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        (["pre", "post"], {}, "must map"),
        ({"y": "pre"}, {}, "must map"),
        ({"y": {"pre", "post"}}, {}, "must map"),
        ({"y": ["pre", "posts"]}, {}, "Did you mean 'post'"),
        ({"y": ["pre", "pre"]}, {}, "'pre' 2 times"),
        ({"y": ["pre", None]}, {}, "Visit 2 has no column"),
        (COUNTS | {"m": ["mood"]}, {}, "'y' has 2, 'm' has 1"),
        ({"Mood": ["pre", "post"]}, {}, "two columns called 'Mood'"),
        (COUNTS, {"visit": "subject"}, "two columns called 'subject'"),
        (COUNTS, {"visits": ["a"]}, "2 different labels"),
        (COUNTS, {"visits": ["a", "a"]}, "2 different labels"),
        (COUNTS, {"subject": "who"}, "no column 'who'"),
    ],
)
def test_refusals(wide, columns, options, message):
    with pytest.raises(BdpremError, match=message):
        from_wide(wide, columns, **options)


def test_a_repeated_subject_is_refused(wide):
    with pytest.raises(BdpremError, match="'Subject' repeats"):
        from_wide(wide.assign(Subject=1), COUNTS)


def test_command_line(path):
    assert load(path, "--header", "2", "--decimal", ",").shape == (2, 3)
    long = load(path, "--wide", "y=pre, post", "--wide", "z=,post", "--subject", "id")
    assert list(long) == ["id", "visit", "y", "z"]
    assert list(long["y"]) == [1, 2, 3, 4.5]
    for listed, expected in [("0,1.5", [0, 1.5]), ("b,a", ["b", "a"])]:
        long = load(path, "--wide", "y=pre,post", "--visit", "month", "--visits", listed)
        assert list(long["month"]) == expected * 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--wide", "pre,post"], "NAME=COL1,COL2"),
        (["--wide", "y=pre", "--wide", "y=post"], "twice"),
        (["--visits", "a,b"], "is for wide data"),
    ],
)
def test_command_line_refusals(path, arguments, message):
    with pytest.raises(BdpremError, match=message):
        load(path, *arguments)


def test_building_the_parser_does_not_import_pandas():
    code = "import sys, bdprem_stan.cli.data_options; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_labels_are_not_stacked_with_numbers():
    wide = pd.DataFrame({"m0": pd.Categorical(["low", "high"]), "m1": [1, 4]})
    with pytest.raises(BdpremError, match="'m0' holds labels but 'm1' holds numbers"):
        from_wide(wide, {"m": ["m0", "m1"]})
