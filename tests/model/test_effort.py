import warnings

import numpy as np
import pytest
from made_fits import trial

from bdprem_stan import BdpremError, Model

FORMULA = "y ~ arm + (1 | id)"


def said(data, formula=FORMULA, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        Model(data, formula, **options)
    texts = [str(each.message) for each in caught]
    return [text for text in texts if "as slow" in text or "truncated" in text]


def with_count(count):
    data = trial()
    data.loc[7, "y"] = count
    return data.assign(diary=data["y"].where(data.index % 7 == 0))


def banded(label):
    data = trial()
    return data.assign(band=np.where(data["y"] >= 6, label, data["y"].astype(str)))


@pytest.mark.parametrize("options", [{}, {"recorded": "diary"}])
def test_a_far_end_of_a_band_draws_a_notice_and_an_open_band_does_not(options):
    def notices(label):
        data = banded(label).assign(diary=lambda d: d["y"].where(d["y"] >= 6))
        return said(data, "interval(band) ~ arm + (1 | id)", **options)

    (text,) = notices("6 to 20000")
    assert "6 to 20000" in text.replace(",", "")
    assert "leave the band open" in text
    assert not notices("6 or more") + notices("6 to 365")
    with pytest.raises(BdpremError, match="limit for that is 100,000"):
        notices("6 to 999999")


@pytest.mark.parametrize("options", [{"dispersion": "~ 1"}, {"heaping": [5]}])
def test_one_large_count_draws_a_notice_or_is_refused_where_it_is_costly(options):
    assert not said(with_count(2_000), **options)
    assert "row 7" in said(with_count(50_000), **options)[0]
    with pytest.raises(BdpremError, match=r"row 7.*100,000"):
        Model(with_count(100_001), FORMULA, **options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"family": "negbin"},
        {"family": "prem", "dispersion": "~ 1"},
        {"recorded": "diary", "dispersion": "~ 1"},
    ],
)
def test_a_count_of_any_size_passes_where_there_is_a_closed_form(options):
    assert not said(with_count(5_000_000), **options)


def test_counts_that_are_all_large_draw_no_notice():
    data = trial()
    data["y"] = np.random.default_rng(1).poisson(5_000 * (data["y"] > 1))
    assert not said(data, dispersion="~ 1")


def test_the_truncated_sum_is_limited_by_its_table():
    assert not said(with_count(300), marginalize="truncated")
    assert said(with_count(1_000), marginalize="truncated")
    with pytest.raises(BdpremError, match="limit is 50,000,000"):
        Model(with_count(10_000), FORMULA, marginalize="truncated")
