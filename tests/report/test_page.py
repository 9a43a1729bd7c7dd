import base64
import re
from dataclasses import replace
from html import unescape
from xml.etree import ElementTree

import numpy as np
import pytest
from browser import CHROMIUM, browser_tab
from made_fits import FORMULA, REPORTING, alpha, made_fit, trial, with_draws

from bdprem_stan import BdpremError, BdpremWarning, write_report
from bdprem_stan.report.blocks import estimate, number

MARKUP = "<img src=x.png>&$"


def words(path):
    """The page's text and that of its pictures, which must be well-formed."""
    page = path.read_text(encoding="utf-8")
    images = re.findall(r"data:image/svg\+xml;base64,([^\"]+)", page)
    drawn = [" ".join(ElementTree.fromstring(base64.b64decode(x)).itertext()) for x in images]
    return unescape(re.sub(r"<[^>]*>", " ", page)) + " ".join(drawn)


def headings(path):
    return re.findall(r"<h2>(.*?)</h2>", path.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def fit():
    """Its labels are markup, its rows are labelled by subject, and one draws a notice."""
    data = trial().replace({"arm": {"c": MARKUP}}).set_index("id", drop=False).rename_axis(None)
    data.iloc[7, data.columns.get_loc("y")] = 99
    fit = made_fit(data, FORMULA, reporting=REPORTING)
    assert any("in row 7" in notice for notice in fit.model.notices)
    return fit


@pytest.fixture(scope="module")
def page(fit, tmp_path_factory):
    return write_report(fit, tmp_path_factory.mktemp("report") / "page.html", title=MARKUP)


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")
def test_a_browser_shows_the_page_without_an_error_or_a_request(page, tmp_path):
    with browser_tab(tmp_path) as tab:
        tab.open(page)
        widths = tab.evaluate("[...document.images].map(image => image.naturalWidth)")
        rows = tab.evaluate("[...document.querySelectorAll('tbody')].map(t => t.rows.length)")
        assert tab.evaluate("document.querySelector('h1').innerText") == MARKUP
        assert tab.evaluate("document.scripts.length") == 0
        assert tab.evaluate("document.body.scrollWidth <= window.innerWidth")
        requests = [each["request"]["url"] for each in tab.reported("Network.requestWillBeSent")]
        problems = ("Log.entryAdded", "Runtime.exceptionThrown", "Runtime.consoleAPICalled")
        assert tab.reported(*problems) == []
        assert [url for url in requests if not url.startswith("data:")] == [page.as_uri()]

        # The same probes do see a page that asks for a file.
        faulty = tmp_path / "faulty.html"
        faulty.write_text("<!DOCTYPE html><img src='absent.png'>")
        tab.open(faulty)
        assert len(tab.reported("Network.requestWillBeSent")) == 2
        assert tab.reported(*problems)
    assert (len(widths), len(rows)) == (10, 13)
    assert min(widths) > 0
    assert min(rows) > 0


def test_estimates_are_ratios_and_labels_are_text(fit, page):
    ends = np.exp(np.quantile(alpha(fit, "age"), [0.5, 0.025, 0.975]))
    assert "{:.2f} ({:.2f} to {:.2f})".format(*ends) in words(page)
    assert MARKUP not in page.read_text(encoding="utf-8")
    assert f"arm = {MARKUP}" in words(page)


def test_subjects_are_named_only_when_asked(fit, page, tmp_path):
    assert "looks like a missing code" in words(page)
    assert "patient" not in words(page)
    assert "patient-002" in words(write_report(fit, tmp_path / "named.html", identifiers=True))


def test_bad_diagnostics_come_first(page, tmp_path):
    fit = made_fit(trial(), "y ~ 1", family="prem")
    apart = fit.posterior["alpha"] + np.array([0, 1])[:, None, None]
    bad = replace(with_draws(fit, alpha=apart), warnings=("R-hat is 2.",))
    path = write_report(bad, tmp_path / "bad.html")
    assert headings(path)[0] == "Read this first"
    assert "R-hat is 2." in words(path)
    assert headings(page)[:2] == ["Read this first", "Main findings"]  # for the missing code


def test_fits_of_different_rows_are_named_and_can_stand_side_by_side(tmp_path):
    fits = {
        "all": made_fit(trial(), "y ~ wave + (1 | id)", family="negbin", thin_effects=3),
        "fewer": made_fit(trial(20), "y ~ 1", family="prem"),
    }
    with pytest.raises(BdpremError, match=r"'all' and 'fewer'.*comparison=False"):
        write_report(fits, tmp_path / "two.html")
    found = headings(write_report(fits, tmp_path / "two.html", comparison=False))
    assert "Means over time" in found
    assert not {"Comparison", "True and reported counts"} & set(found)


def test_a_comparison_keeps_to_the_cores_and_may_fail_alone(tmp_path, monkeypatch):
    def compare(fits, reference, cores=None):
        raise BdpremError(f"It was given cores={cores}.")

    monkeypatch.setattr("bdprem_stan.analysis.evidence.comparison.compare", compare)
    small = made_fit(trial(6), "y ~ 1 + (1 | id)", draws=50)
    with pytest.warns(BdpremWarning, match=r"'Comparison' is incomplete\. It was given cores=1"):
        path = write_report({"a": small, "b": small}, tmp_path / "page.html", cores=1)
    assert "Provenance" in headings(path)


def test_a_runaway_fit_still_gets_its_page(tmp_path):
    fit = made_fit(trial(), "y ~ 1", family="prem")
    runaway = with_draws(fit, alpha=fit.posterior["alpha"] * 400)
    with pytest.warns(BdpremWarning, match="is incomplete"):
        path = write_report(runaway, tmp_path / "page.html")
    assert "could not be computed" in words(path)


@pytest.mark.slow
def test_hundreds_of_terms(tmp_path):
    data = trial(400).assign(site=np.arange(1200) % 150)
    path = write_report(made_fit(data, "y ~ C(site) * age + (1 | id)"), tmp_path / "page.html")
    assert "site[149]:age" in words(path)
    assert "first 30 of 299 terms" in words(path)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("fit.nc", {}, r"must end in \.html"),
        ("page.html", {"time": "month"}, "'month'"),
        ("page.html", {"at": {"age": "old"}}, "'age'"),
        ("page.html", {"cores": 0}, "cores"),
        ("page.html/inside.html", {}, "Could not write"),
    ],
)
def test_bad_input_is_named_and_overwrites_nothing(fit, tmp_path, name, options, message):
    earlier = tmp_path / name.split("/")[0]
    earlier.write_text("earlier")
    with pytest.raises(BdpremError, match=message):
        write_report(fit, tmp_path / name, **options)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_numbers_keep_the_digits_that_matter():
    assert estimate(1.00003, 1.00001, 1.00005) == "1.000030 (1.000010 to 1.000050)"
    assert estimate(0.02, 0.001, 0.4) == "0.0200 (0.00100 to 0.400)"
    assert [number(x) for x in (9.996, 12345.6, 3e-7)] == [
        "10.0",
        "12,346",
        "3.00e\N{MINUS SIGN}07",
    ]
