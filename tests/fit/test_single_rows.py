import warnings

import pytest
from drawn_fits import drawn_fit
from made_fits import trial

from bdprem_stan import BdpremWarning, impute_true_counts

DATA = trial(12).assign(row=range(36), claims=lambda d: (d["y"] + 1).where(d["wave"] == 0))
USES = {
    "summary": lambda fit: fit.true_counts(),
    "draws": lambda fit: fit.sample_true_counts(rows=[0]),
    "copies": lambda fit: impute_true_counts(fit, DATA, m=2),
}


def notices(fit, use):
    with warnings.catch_warnings(record=True, action="always", category=BdpremWarning) as caught:
        USES[use](fit)
    return [text for each in caught if "between people" in (text := str(each.message))]


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(
    ("formula", "options", "cause"),
    [
        ("y ~ arm", {}, "no grouping factor in the mean"),
        ("y ~ arm", {"reporting": "~ (1 | id)"}, "no grouping factor in the mean"),
        ("y ~ arm + (1 | row)", {}, "one report for each level"),
    ],
)
def test_true_counts_warn_once_where_people_cannot_be_told_from_error(use, formula, options, cause):
    (notice,) = notices(drawn_fit(DATA, formula, draws=20, **options), use)
    assert cause in notice


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ arm + (1 | id)", {}),
        ("y ~ arm", {"dispersion": "~ 1"}),
        ("y ~ arm", {"recorded": "claims"}),
    ],
)
def test_repeats_a_dispersion_or_records_give_no_such_notice(formula, options):
    assert not notices(drawn_fit(DATA, formula, draws=20, **options), "summary")
