"""A survey's columns, read into a design."""

import numpy as np
import pandas as pd
import pytest

import bdprem_stan as bd
from bdprem_stan import BdpremError, BdpremWarning, Model, Survey

pytestmark = pytest.mark.filterwarnings("error::bdprem_stan.BdpremWarning")
DATA = bd.datasets.simulated_survey()
FIRST = DATA[DATA["wave"] == 0].reset_index(drop=True)
DESIGN = {"weights": "weight", "strata": "stratum", "psu": "psu"}
PANEL, ONCE = "drinks ~ smoker + wave + (1 | person)", "drinks ~ smoker"


def model(data=DATA, formula=PANEL, missing_codes=None, **fields):
    survey = Survey(**DESIGN | fields)
    return Model(data, formula, family="prem", survey=survey, missing_codes=missing_codes)


def changed(column, rows, value, data=DATA):
    return data.assign(**{column: data[column].mask(data.index.isin(rows), value)})


def with_replicates(data=DATA):
    factors = np.random.default_rng(0).choice([0.5, 1.5], (data["person"].max() + 1, 12))
    columns = {f"rep{k}": data["weight"] * factors[data["person"], k] for k in range(12)}
    return data.assign(**columns)


REPLICATED = {"strata": None, "psu": None, "replicates": "REP*", "scale": 1 / 3}


def test_psu_numbers_restart_and_weights_have_any_scale():
    one = model().design
    assert (one.survey.stratum.size, one.survey.degrees_of_freedom) == (60, 40)
    named = DATA.assign(psu=DATA["stratum"].astype(str) + "/" + DATA["psu"].astype(str))
    other = model(named.assign(weight=1e6 * DATA["weight"])).design
    assert other.survey.degrees_of_freedom == 40
    assert other.weights == pytest.approx(FIRST["weight"] / FIRST["weight"].mean())


def test_a_psu_counts_however_it_loses_its_rows():
    lost = (DATA["stratum"] == 1) & (DATA["psu"] > 1)
    designs = [
        model(DATA.assign(weight=DATA["weight"].mask(lost, 0))).design,
        model(DATA.assign(kept=~lost), domain="kept").design,
        model(DATA.assign(kept=np.where(lost, "No", "Yes")), domain="kept").design,
        model(domain="stratum > 1 | psu == 1").design,
    ]
    with pytest.warns(BdpremWarning, match="Rows were dropped"):
        designs.append(model(DATA.assign(drinks=DATA["drinks"].mask(lost))).design)
    for design in designs:
        assert design.frame.index.equals(DATA.index[~lost])
        assert (design.survey.stratum.size, design.survey.degrees_of_freedom) == (60, 38)
    with pytest.warns(BdpremWarning, match="1 of the strata has only one PSU.*give the survey a d"):
        model(DATA[~lost])


def test_a_row_whose_domain_is_unknown_is_outside_it():
    data = changed("age", [0, 1, 2], 999)
    with pytest.warns(BdpremWarning, match="cannot be told in 3 rows"):
        design = model(data, missing_codes=[999], domain="age >= 40").design
    assert design.frame.index.equals(data.index[data["age"].between(40, 100)])


def test_a_missed_wave_may_weigh_nothing():
    data = changed("drinks", [1], np.nan, changed("weight", [1], 0))
    assert "Rows with a weight of zero: 1" in model(data).describe()


@pytest.mark.parametrize(
    ("data", "fields", "message"),
    [
        (changed("weight", [3, 7], np.nan), {}, "'weight' are missing in rows 3, 7"),
        (changed("weight", [4], -9), {}, r"negative .*-9 \(row 4\)"),
        (changed("weight", [4], np.inf), {}, r"infinite .*\(row 4\)"),
        (changed("weight", [4], 1), {}, "vary within .* rows 3, 4, 5.*longitudinal weight"),
        (changed("weight", [4], 0), {}, "vary within .* rows 3, 4, 5"),
        (changed("weight", [6], 99), {"missing_codes": {"weight": 99}}, "are missing in row 6"),
        (DATA.assign(weight=0), {}, "Every weight"),
        (changed("psu", [4], 2), {}, "more than one PSU, in rows 3, 4, 5"),
        (changed("stratum", [4], 2), {"psu": None}, "more than one stratum, in rows 3, 4, 5"),
        (changed("psu", [5], np.nan), {}, "PSU in 'psu' is missing in row 5"),
        (DATA, {"weights": "wieght"}, "Did you mean 'weight'"),
        (DATA, {"psu": "stratum"}, "0 degrees of freedom"),
        (DATA, {"domain": "age"}, "must be true or false.*age == "),
        (DATA, {"domain": "age + 1"}, "neither a column nor a condition"),
        (DATA, {"domain": "smokes"}, "Did you mean 'smoker'"),
        (DATA, {"domain": "age > 200"}, "No row is in the domain"),
        (DATA, {"weights": DATA["weight"]}, "name of one column"),
        (DATA, {"scale": 1}, "Give those too"),
        (DATA, {"replicates": "rep*"}, "but not both"),
        (DATA, REPLICATED | {"scale": None}, "need their scale.*Fay"),
        (DATA, REPLICATED | {"scale": -1}, "must be positive"),
        (DATA, REPLICATED | {"weights": None}, "the full sample's"),
        (DATA, REPLICATED, "gives no column"),
        (with_replicates(), REPLICATED | {"scale": [1, 2]}, "12 replicates and 2 scales"),
        (with_replicates().assign(repeat=1), REPLICATED, "'repeat' cannot be replicate"),
        (with_replicates().assign(weight=1), REPLICATED, "If they are factors"),
        (
            changed("rep3", [2], np.nan, with_replicates()),
            REPLICATED,
            "'rep3' are missing in row 2",
        ),
        (changed("rep3", [2], 1, with_replicates()), REPLICATED, "'rep3' vary within"),
    ],
)
def test_refusals(data, fields, message):
    with pytest.raises(BdpremError, match=message):
        model(data, **fields)


def test_models_that_no_survey_can_have():
    with pytest.raises(BdpremError, match="one grouping factor"):
        model(formula=f"{PANEL} + (1 | stratum)")
    with pytest.raises(BdpremError, match="must be a Survey"):
        Model(DATA, PANEL, survey="weight")
    with pytest.raises(BdpremError, match="quadrature engine, which takes at most"):
        bd.sample(model(formula="drinks ~ wave + (1 + wave + age + smoker | person)"))
    with pytest.raises(BdpremError, match='"stanli" cannot fit a survey'):
        bd.sample(model(), engine="stanli")
    for refused in (Model.stan_code, Model.stan_data, bd.LogDensity):
        with pytest.raises(BdpremError, match="has no survey design"):
            refused(model())


def test_few_psus_draw_a_notice():
    with pytest.warns(BdpremWarning, match="only 6 degrees of freedom"):
        model(domain="stratum <= 3")
    with pytest.warns(BdpremWarning, match="Fewer than 4 PSUs have town = small"):
        model(DATA.assign(town=np.where(DATA["stratum"] == 1, "small", "big")), "drinks ~ town")


@pytest.mark.parametrize("fields", [{"domain": "age > 30"}, REPLICATED])
def test_a_stored_model_keeps_its_design(fields):
    one = model(with_replicates(), **fields)
    again = Model.from_record(record := one.to_record())
    assert (again, again.describe(), record["design"]["version"]) == (one, one.describe(), 3)
    assert again.design.digest == one.design.digest != model().design.digest
    record["design"]["survey"]["weights"][0] = -1
    with pytest.raises(BdpremError, match="damaged"):
        Model.from_record(record)


def test_unused_weights_draw_a_notice():
    call = r'Survey\(weights="weight", strata="stratum", psu="psu"\)'
    with pytest.warns(BdpremWarning, match=call):
        Model(DATA, PANEL)
    with pytest.warns(BdpremWarning, match="'weight' looks like survey weights"):
        model(weights=None)
    plain, weights = FIRST[["drinks", "smoker"]], FIRST["weight"]
    for name in ("WTMEC2YR", "_LLCPWT", "wtssall", "perwt", "sampling_weight", "finalwt"):
        with pytest.warns(BdpremWarning, match=f"'{name}' looks like"):
            Model(plain.assign(**{name: weights}), ONCE, family="prem")
    with pytest.warns(BdpremWarning, match="'wt' looks like"):
        Model(plain.assign(wt=weights / weights.mean()), ONCE, family="prem")


@pytest.mark.parametrize(
    ("name", "median", "sd"),
    [
        ("weight", 80, 0.25),
        ("Weight", 180, 0.25),
        ("final_weight", 80, 0.25),
        ("wt", 3300, 0.2),
        ("weight", 20, 0.9),
    ],
)
def test_a_bodys_weight_draws_none(name, median, sd):
    bodies = pd.Series(np.random.default_rng(0).lognormal(np.log(median), sd, len(FIRST)))
    beside = ["stratum", "psu"] if sd < 0.3 else []
    data = FIRST[["drinks", "smoker", *beside]].assign(**{name: bodies})
    assert Model(data, ONCE, family="prem").notices == ()
