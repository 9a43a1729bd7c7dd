"""The page for models beyond the paper's, against sums written out from the model's definition."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_fits import with_draws
from made_sites import invented, multisite
from reporting_oracles import transitions
from written_page import Page, assert_shows

import bdprem_stan as bd
from bdprem_stan.analysis.checks.held_out import TrueCountCheck
from bdprem_stan.cli import main
from bdprem_stan.report.notices import anonymous
from bdprem_stan.report.tables import write_tables

DATA = multisite().assign(
    site=lambda d: "clinic-" + d["site"], id=lambda d: "pt" + d["id"].map(str)
)
DATA.loc[1, "y"] = np.nan  # a record with no report
DRUG, WAVE = (DATA["arm"] == "drug").to_numpy(), DATA["wave"].to_numpy()
WHOLE = DATA.fillna({"y": 2})
EVERYTHING = {
    "reporting": "~ 1",
    "dispersion": "~ 1",
    "bias": "~ arm + (1 | interviewer)",
    "false_reports": "~ 1",
    "recorded": "record",
    "heaping": [5],
}
MIDDLE = [0.5, 0.025, 0.975]


@pytest.fixture(scope="module")
def fit():
    return invented(DATA, "y ~ arm * wave + (1 | site) + (1 | id)", draws=60, **EVERYTHING)


def held_out(covered, error, warnings=()):
    """A check of the 24 records, in which each report is 2 too high and each estimate `error`."""
    record = DATA["record"].dropna().astype(int)
    columns = {"fold": record.index % 3 + 1, "record": record, "reported": record + 2.0}
    columns |= {"raw": record + 2.0, "estimate": record + error, "covered": np.arange(24) < covered}
    columns |= {"rank": np.linspace(0.02, 0.98, 24), "log_line": np.log1p(record) - 0.2}
    columns["log_estimate"] = np.log1p(record) + 0.1
    return TrueCountCheck(pd.DataFrame(columns), 0.95, "id", warnings)


@pytest.fixture(scope="module")
def page(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "page.html"
    return Page(bd.write_report(fit, path, true_count_check=held_out(23, np.tile([1, -0.5], 12))))


@pytest.fixture
def write(tmp_path, monkeypatch):
    """A page whose pictures are drawn but not laid out, which would take most of the time."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, to, **k: to.write("<svg/>"))
    return lambda fits, **options: Page(bd.write_report(fits, tmp_path / "page.html", **options))


def draws(fit, name):
    """(draw, the rest)."""
    return fit.posterior[name].reshape(fit.posterior.size, -1)


def typical_mean(fit, drug):
    a = dict(zip(fit.model.design.alpha_terms, draws(fit, "alpha").T[..., None], strict=True))
    slope = a["wave"] + drug * a["arm[drug]:wave"]
    return np.exp(a["Intercept"] + drug * a["arm[drug]"] + slope * WAVE)


def test_it_opens_with_each_visits_effect(page, fit):
    assert list(page.sections)[:3] == ["Read this first", "Main findings", "The model"]
    between = np.exp((draws(fit, "D_beta") + draws(fit, "D_beta|site")) / 2)
    table = page.table("The mean count against that of arm = control at each wave")
    assert list(table) == ["0: drug", "1: drug", "2: drug"]
    for wave, cells in enumerate(table.values()):
        on, off = ((typical_mean(fit, d) * between)[:, wave == WAVE].mean(axis=1) for d in (1, 0))
        ratio, gap = np.quantile(on / off, MIDDLE), np.quantile(on - off, MIDDLE)
        assert_shows(cells, [*ratio, np.mean(on > off), *gap])
    assert "bias that the model estimates. " in page.sections["Main findings"]
    assert "taken not to depend" not in page.text


def test_the_opening_effect_is_averaged_over_the_sample(write):
    data = WHOLE.assign(age=np.linspace(-2, 3, 24)[multisite()["id"]], visit=np.arange(72))
    fit = invented(data, "y ~ arm * age", family="prem", draws=60)
    level, drug, age, both = draws(fit, "alpha").T[..., None]
    off = np.exp(level + age * data["age"].to_numpy())
    ratio = (off * np.exp(drug + both * data["age"].to_numpy())).mean(axis=1) / off.mean(axis=1)
    cell = write(fit, arm="arm").table("The mean count against that of arm = control:")["drug"][0]
    assert_shows(cell, np.quantile(ratio, MIDDLE))
    # With no subjects, no covariate is taken for the arm unasked.
    table = write(fit).table("The effects on")
    assert list(table) == ["arm[drug]", "age", "arm[drug]:age"]
    assert_shows(table["age"][0], np.exp(np.quantile(age, MIDDLE)))
    with pytest.raises(bd.BdpremError, match="'age' has too many values"):
        write(fit, arm="age")


def test_a_covariate_that_may_not_be_the_arm_does_not_open_the_page(write):
    data = WHOLE.assign(man=multisite()["id"] // 12, treated=DRUG * (WAVE > 0) * 1)
    options = {"family": "prem", "draws": 30}
    page = write(invented(data, "y ~ man + wave + treated + (1 | id)", **options))
    assert list(page.table("The effects on")) == ["man", "wave", "treated"]
    page = write(invented(data, "y ~ man + arm * wave + (1 | id)", **options))
    assert "against that of arm = control" in page.sections["Main findings"]


def test_every_source_of_variance_has_its_share(page, fit):
    site, person, asker = (draws(fit, D) for D in ("D_beta|site", "D_beta", "D_bias|interviewer"))
    rate, phi, nu = (np.exp(draws(fit, each)) for each in ("psi", "dispersion", "false_reports"))
    mu = typical_mean(fit, DRUG) * np.exp((site + person) / 2)
    square = mu**2 * np.exp(site + person)
    x = np.linspace(-6, 6, 61)[:, None, None]
    weight = np.exp(-(x**2) / 2) / np.exp(-(x**2) / 2).sum()
    m = np.exp(draws(fit, "bias") @ [np.ones(72), DRUG] + x * np.sqrt(asker))
    o = (m - 1 + np.sqrt((m - 1) ** 2 + 4 * m * rate**2)) / 2
    m1, m2, again, each = ((weight * f).sum(0) for f in (m, m**2, o, m * (o + m * rate**2 / o)))
    parts = {
        "Poisson sampling": mu * m2,
        "Natural overdispersion": phi * square * m2,
        "Between subjects": (square - mu**2 * np.exp(site)) * m1**2,
        "Between levels of site": mu**2 * np.expm1(site) * m1**2,
        "Reporting error": mu * each,
        "False reports": nu * (1 + again),
        "Bias that differs by interviewer": square * (m2 - m1**2),
    }
    total = sum(parts.values()).mean(axis=1)
    parts["All misreporting"] = sum(list(parts.values())[4:])
    table = page.table(
        "Shares of the variance of a report at given covariates, before any rounding"
    )
    assert list(table) == list(parts)
    for source, variance in parts.items():
        share = variance.mean(axis=1) / total
        assert_shows(table[source], [share.mean(), *np.quantile(share, [0.025, 0.975])])
    assert f"Misreporting makes up {table[source][0]} of" in page.sections["Main findings"]


def test_each_regression_has_its_table(page, fit):
    for what, name in [("dispersions", "dispersion"), ("false counts", "false_reports")]:
        level = np.exp(np.quantile(draws(fit, name), MIDDLE))
        assert_shows(page.table(f"Levels of the {what}")["Intercept"], level)
    ratio = np.exp(np.quantile(draws(fit, "bias")[:, 1], MIDDLE))
    assert_shows(page.table("Ratios of bias factors:")["arm[drug]"][0], ratio)
    sds = page.table("SDs of the random effects on the log of the means")
    for row, name in [("SD(Intercept)", "D_beta"), ("SD(Intercept | site)", "D_beta|site")]:
        assert_shows(sds[row], np.quantile(np.sqrt(draws(fit, name)), MIDDLE))
    assert "Each subject (id) has a random intercept in the mean." in page.text
    assert "Each of the 3 levels of interviewer has a random intercept in the bias" in page.text


def test_a_count_is_recalled_with_its_bias_and_false_reports(page, fit):
    asker = pd.Index(fit.model.design.labels["interviewer"]).get_indexer(DATA["interviewer"])
    m = draws(fit, "bias") @ [np.ones(72), DRUG] + draws(fit, "bias_effects|interviewer")[:, asker]
    m = np.median(np.median(np.exp(m), axis=1))
    rate, nu = (np.median(np.exp(draws(fit, name))) for name in ("psi", "false_reports"))
    said = page.said(r"bias factor \((\S+)\) and false count \((\S+)\), a true count of (\d+) is")
    z, y = int(said.split()[-1]), np.arange(90)
    assert_shows(said, [m, nu, z])
    p = transitions(90, rate, m, nu)[z]
    said = page.said(r"reported as (\S+) on average, with an SD of (\S+), before any rounding")
    assert_shows(said, [p @ y, np.sqrt(p @ (y - p @ y) ** 2)])


def test_the_chances_of_rounding(page, fit):
    eta, slope = draws(fit, "heaping").T
    rounded = 1 / (1 + np.exp(-eta - slope * np.log(8 / 5)))
    kept, moved = page.tables[page.caption("The chance that a person")][1:3]
    assert (kept[:3], moved[:3]) == (["8", "none", "8"], ["8", "nearest 5", "10"])
    for cell, chance in ((kept[3], 1 - rounded), (moved[3], rounded)):
        assert_shows(cell, [chance.mean(), *np.quantile(chance, [0.025, 0.975])])
    assert "a multiple of 5" in page.picture("The heaps")


def test_missed_heaps_come_first_and_are_told_once(write):
    y = np.random.default_rng(4).poisson(12, 300)
    data = pd.DataFrame({"y": np.where(np.arange(300) % 3, (y + 2) // 5 * 5, y)})
    fit = invented(data, "y ~ 1", family="prem", draws=60)
    fit = with_draws(fit, alpha=np.random.default_rng(5).normal(np.log(12), 0.02, (2, 60, 1)))
    assert "heaping=[5]" in " ".join(fit.model.notices)
    box = write(fit).sections["Read this first"]
    assert re.match(r"Read this first\s+The reports heap on multiples of 5", box)
    assert box.count("heaping=[") == 1
    assert "multiples of five" not in box


def test_a_row_with_no_report_is_not_a_report_of_zero(page):
    y, both = DATA["y"].dropna(), DATA.dropna()
    assert "72 rows from 24 subjects. Of these, 71 have an exact report and 1 has no" in page.text
    said = page.said(r"The reports have (median .*?) are zero")
    assert_shows(said, [y.median(), y.mean(), y.max(), np.mean(y == 0)])
    assert "true count in 24 of the rows, from 8 of the subjects" in page.text
    said = page.said(r"the reports average (\S+) and the records (\S+)\. ")
    assert_shows(said, [both["y"].mean(), both["record"].mean()])
    assert sum(int(cells[0]) for cells in page.table("The mean residual").values()) == 71


def test_sites_are_named_only_when_asked(page, fit, write):
    assert not re.search(r"clinic|pt\d|\bann\b", page.text + " ".join(page.pictures.values()))
    logs = draws(fit, "beta|site")
    named = write(fit, identifiers=True, true_count_check=False)
    for rank, k in enumerate(np.argsort(np.median(logs, axis=0)), 1):
        expected = [*np.exp(np.quantile(logs[:, k], MIDDLE)), np.mean(logs[:, k] > 0), 6, 18]
        assert_shows(page.table("Ratios to a typical site")[f"#{rank}"], expected)
        assert_shows(named.table("Ratios to a typical site")[f"clinic-s{k + 1}"], expected)
    assert "were not checked against the records" in named.sections["Main findings"]
    assert "Check against the records" not in named.sections


def test_the_check_of_the_true_counts(page):
    table = page.table("Errors against the records")
    assert_shows(table["The model"], [24, 23 / 24, 0.25, 0.75, np.sqrt(0.625)])
    assert_shows(table["The reports as they stand"], [24, 2, 2, 2])
    assert "cover 96% of 24 records" in page.sections["Main findings"]


@pytest.mark.parametrize(
    ("covered", "error", "fault"), [(15, 1, "That is too few"), (24, 3, "are further from")]
)
def test_a_failed_check_is_an_alarm_that_names_nobody(fit, write, covered, error, fault):
    warning = "The records of id pt0, pt1 are not checked, because they are needed."
    with pytest.warns(bd.BdpremWarning, match="pt0"):
        page = write(fit, true_count_check=held_out(covered, error, (warning,)))
    assert fault in page.sections["Read this first"]
    assert "Some records are not checked" in page.sections["Read this first"]
    assert "pt0" not in page.text


@pytest.mark.usefixtures("write")
def test_the_command_checks_unless_told_not_to(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "bdprem_stan.report.records.check_true_counts", lambda _, cores: held_out(24, 1)
    )
    invented(DATA, "y ~ 1", recorded="record", draws=30).save(saved := tmp_path / "fit.nc")
    for flags in ([], ["--no-true-count-check"]):
        assert main(["report", str(saved), "--out", str(tmp_path / "page.html"), *flags]) == 0
        assert ("of 24 records" in Page(tmp_path / "page.html").text) == (not flags)


def test_a_check_of_other_records_is_refused(fit, write):
    check = held_out(24, 1)
    for wrong in ("no", replace(check, table=check.table.assign(record=77))):
        with pytest.raises(bd.BdpremError, match="true_count_check must be"):
            write(fit, true_count_check=wrong)


def test_rows_that_a_notice_lists_are_not_named():
    data = WHOLE.copy()
    data.iloc[3, data.columns.get_loc("id")] = "PT1"
    with pytest.warns(bd.BdpremWarning, match="differ only in case"):
        (notice,) = (n for n in bd.Model(data, "y ~ (1 | id)").notices if "in case" in n)
    assert "rows 3, 4" in notice
    assert "the like: some rows. They are kept apart" in anonymous(notice)


def test_each_label_is_shown_as_it_was_read(write):
    labels = pd.cut(WHOLE["y"], [-1, 0, 2, 5, 999], labels=["None", "1-2", "3 to 5", "6+"])
    page = write(invented(WHOLE.assign(band=labels), "interval(band) ~ arm + (1 | id)", draws=30))
    rows, table = labels.value_counts(), page.table("How the reports were read")
    read = {"0": "None", "1 to 2": "1-2", "3 to 5": "3 to 5", "6 or more": "6+"}
    assert table == {band: [f"“{label}”", str(rows[label])] for band, label in read.items()}
    assert f"{rows['None']} have an exact report and {72 - rows['None']} have only a" in page.text
    assert not re.search("median \\d|maximum|mean residual|Largest report", page.text)


def test_a_top_code_is_not_taken_for_a_count(write):
    data = WHOLE.assign(y=WHOLE["y"].clip(upper=6))
    page = write(invented(data, "interval(y, top=6) ~ arm", family="negbin", draws=30))
    top = np.sum(WHOLE["y"] >= 6)
    assert page.table("How the") == {"6 or more": [str(top)], "Exact counts": [str(72 - top)]}
    assert list(page.table("Shares of")) == ["Poisson sampling", "Overdispersion"]
    assert "Misreporting makes up" not in page.text


ASSUMED = bd.priors.normal(bias={"Intercept": (-0.2, 0.1)}, false_reports={"Intercept": (-1, 0.2)})
CLAIMS = {
    "right on average": lambda has: "bias" not in has,
    "does not allow for reporting bias": lambda has: "bias" not in has,
    "That bias is taken not to depend on arm": lambda has: "bias" in has,
    "never misreported": lambda has: not has & {"false_reports", "recorded"},
    "always reported as zero": lambda has: "false_reports" not in has,
    "calls all of a subject's variation": lambda has: not has & {"dispersion", "recorded"},
    "of that split comes from the prior": lambda has: (
        has & {"dispersion", "recorded"} == {"dispersion"}
    ),
    "nothing has checked these true counts": lambda has: "recorded" not in has,
    "rest on the prior": lambda has: "prior" in has,
    "nobody rounds": lambda has: not has & {"heaping", "recorded"},
}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"dispersion": "~ 1", "heaping": [5]},
        {"bias": "~ 1", "false_reports": "~ 1", "prior": ASSUMED},
        {"dispersion": "~ 1", "bias": "~ 1", "recorded": "record"},
    ],
    ids=" ".join,
)
def test_the_page_claims_only_what_its_model_does(options, write):
    fit = invented(WHOLE, "y ~ arm + (1 | id)", draws=30, **options)
    text = write(fit, true_count_check=False).text
    assert {claim for claim in CLAIMS if claim in text} == {
        claim for claim, holds in CLAIMS.items() if holds(set(options))
    }
    assert "could not be computed" not in text


def test_fits_with_sites_are_compared_without_a_bayes_factor(write):
    formulas = {"one": "y ~ arm + (1 | site) + (1 | id)", "two": "y ~ (1 | site) + (1 | id)"}
    fits = {name: invented(WHOLE, f, family="prem", draws=60) for name, f in formulas.items()}
    with pytest.warns(bd.BdpremWarning):
        page, found = write(fits), bd.compare(fits, reference="one", progress=False)
    assert page.tables[page.caption("The models compared")][0] == ["Fit", "elpd", "elpd difference"]
    columns = ["elpd", "elpd_error", "elpd_difference", "elpd_difference_error"]
    assert_shows(
        page.table("The models compared")["two"], found.loc["two", columns].to_numpy(float)
    )
    assert "One subject is left out at a time" in page.text
    assert "The Bayes factor weighs" not in page.text


def test_the_tables_name_the_site_and_take_no_band_for_a_count(tmp_path):
    data = multisite().assign(y=lambda d: d["y"].clip(upper=6))
    fit = invented(data, "interval(y, top=6) ~ (1 | site/person)", draws=30)
    assert "residuals.csv" not in [path.name for path in write_tables(fit, tmp_path)]
    counts = pd.read_csv(tmp_path / "true_counts.csv")
    assert counts[["site", "person"]].equals(data[["site", "person"]])
