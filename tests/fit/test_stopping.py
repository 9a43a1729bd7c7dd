"""draws="auto"."""

import arviz
import numpy as np
import pytest
from references import assert_matches_reference, reference_model
from studies import study

from bdprem_stan import BdpremError, BdpremWarning, Model, batch, load_fit, refit_without, sample
from bdprem_stan.cli import main
from bdprem_stan.engines import memory
from bdprem_stan.engines.stan import nuts

AUTO = {"draws": "auto", "seed": 1}
FORMULA = "y ~ t + (1 | id)"
quietly = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")


@pytest.fixture(scope="module")
def small():
    return Model(study(subjects=25, visits=4), FORMULA)


@pytest.fixture(scope="module")
def fit(small):
    return sample(small, **AUTO, ess=1200, cores=1, progress=False)


def test_it_goes_on_until_arviz_too_finds_every_row_converged(fit):
    assert 300 < fit.posterior.shape[1] < 2000
    for draws in np.moveaxis(fit.parameter_draws(), -1, 0):
        assert arviz.rhat(draws) <= 1.01
        assert arviz.ess(draws, method="bulk") >= 1200
        assert arviz.ess(draws, method="tail", prob=(0.05, 0.95)) >= 1200
    assert fit.provenance["stopped_by"] == "converged"
    assert fit.warnings == ()


def test_its_trajectories_are_short_and_its_steps_as_asked():
    fit = sample(Model(study(subjects=150, visits=2), FORMULA), **AUTO)
    stats = fit.posterior.stats
    assert (stats["n_steps"] * stats["step_size"]).mean() < 4
    assert stats["acceptance_rate"].mean() == pytest.approx(0.8, abs=0.06)


def test_its_draws_match_the_reference():
    assert_matches_reference(sample(reference_model("epil", "bdprem"), **AUTO, ess=2000), "epil")


def test_the_provenance_makes_the_fit_again_on_other_cores(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    stored = load_fit(tmp_path / "fit.nc")
    assert sample(stored.model, **stored.provenance["settings"], seed=1, cores=2) == fit


@quietly
def test_a_set_number_of_draws_records_nothing_of_it(small):
    provenance = sample(small, draws=10, seed=1).provenance
    assert not {"ess", "max_draws", "stopped_by"} & {*provenance, *provenance["settings"]}


@quietly
def test_thinned_effects_are_those_of_the_same_draws(small, fit):
    thinned = sample(small, **AUTO, ess=1200, thin_effects=7).posterior
    assert np.array_equal(thinned["alpha"], fit.posterior["alpha"])
    assert np.array_equal(thinned["beta"], fit.posterior["beta"][:, ::7])


def test_the_cap_is_kept_and_told(small):
    with pytest.warns(BdpremWarning) as caught:
        fit = sample(small, **AUTO, ess=5000, max_draws=333)
    assert fit.posterior.shape == (4, 333)
    assert fit.provenance["stopped_by"] == "max_draws"
    for words in ("max_draws=333", "5,000 effective draws", "Try max_draws=1332"):
        assert words in str(caught[0].message)


def test_the_draws_are_kept_when_memory_runs_out(small, monkeypatch):
    free = iter([1e9, 1e3])
    monkeypatch.setattr(memory, "available_memory", lambda: next(free))
    with pytest.warns(BdpremWarning) as caught:
        fit = sample(small, **AUTO, ess=1000, max_draws=10**8, adapt_delta=0.9)
    assert fit.posterior.shape == (4, 250)
    assert "for want of memory, at 250 draws" in str(caught[0].message)


def test_a_run_that_diverges_is_repeated_with_care(small, monkeypatch):
    monkeypatch.setattr(nuts, "ADAPT_DELTA", 0.02)
    fit = sample(small, **AUTO, max_draws=1000)
    assert fit.provenance["repeated_with_care"]
    assert fit.converged


@quietly
def test_a_refit_stops_by_the_same_rule_unless_told_otherwise(fit):
    before, after = (each.provenance["settings"] for each in (fit, refit_without(fit, 3)))
    assert all(after[name] == before[name] for name in ("draws", "ess", "max_draws", "chains"))
    assert refit_without(fit, 3, engine="stanli").provenance["settings"] == before
    assert refit_without(fit, 3, adapt_delta=0.9).provenance["engine"] == "stanli"
    assert refit_without(fit, 3, draws=20).posterior.shape == (4, 20)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"draws": "Auto"}, 'whole number .*, or "auto"'),
        ({"ess": 1000}, 'Give draws="auto" too'),
        ({"draws": 500, "max_draws": 1000}, "leave max_draws out"),
        ({**AUTO, "ess": 0}, "ess must be"),
        ({**AUTO, "max_draws": "many"}, "max_draws must be"),
        ({**AUTO, "max_draws": 50, "thin_effects": 51}, "thin_effects must be"),
        ({**AUTO, "engine": "gibbs"}, "hand-coded sampler makes a set number"),
    ],
)
def test_bad_settings_are_refused(small, arguments, message):
    with pytest.raises(BdpremError, match=message):
        sample(small, **arguments)


def test_the_command_line_takes_it(capsys):
    main(["demo", "--draws", "auto", "--ess", "3000", "--max-draws", "60", "--seed", "1"])
    assert "max_draws=60, before" in capsys.readouterr().out


@quietly
def test_a_batch_takes_it_beside_a_number(tmp_path):
    study(subjects=25, visits=4).to_csv(tmp_path / "visits.csv", index=False)
    (tmp_path / "spec.toml").write_text(
        f'data = "visits.csv"\nformula = "{FORMULA}"\n[sampling]\ness = 700\n'
        '[grid]\ndraws = [20, "auto"]'
    )
    batch.run(tmp_path / "spec.toml", tmp_path / "out", workers=1)
    summary = batch.collect(tmp_path / "out")
    least = summary.groupby("draws")["ess_tail"].min()
    assert least["auto"] >= 700 > least.drop("auto").item()
