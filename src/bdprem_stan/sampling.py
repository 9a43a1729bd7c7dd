"""Fit a model."""

from __future__ import annotations

import hashlib
import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from importlib.metadata import version
from typing import Any, Unpack

from . import __version__
from .design.survey import Survey
from .engines import gibbs, quadrature
from .engines.choose import engine_for, prepare, versions
from .engines.memory import require_memory
from .engines.posterior import Posterior, Run
from .engines.settings import STAN_ENGINES, STOPPING, Sampling, Settings, cores_for_fits, seed_after
from .engines.stan import nuts
from .engines.stan.duration import suggest_quadrature
from .errors import BdpremError, warn
from .families import compose
from .fit import diagnostics, truncation
from .fit.error_share import prior_share
from .fit.fit import Fit
from .fit.pooled_fit import pooled_fit
from .fit.robust.notices import effect_warnings
from .fit.shared_bias import bias_warnings
from .fit.stopping import Stopping
from .model.model import Model, check_recorded
from .prior.prior import Prior
from .processes import side_by_side
from .regressions import BIRTH_DEATH, REGRESSIONS
from .runtime import one_blas_thread


def sample(model: Model, **sampling: Unpack[Sampling]) -> Fit:
    """Draw from a model's posterior.

    With `warmup` and `adapt_delta` left alone, a Stan run that diverges or mixes badly is
    discarded and made again with a long warm-up and small steps. The provenance says so.

    Each effect on the mean is then set beside what the data say when the model's variance rule is
    not assumed. One that is far off, or whose interval is far too narrow, gets a warning. So does
    a bias that is the same for everyone, where the records show that it is not.

    Args:
        model: The model, with its data and its prior.

    Keyword Args:
        engine: "auto" (CmdStan where it can compile, else "stanli"), "cmdstan", "stanli",
            "quadrature", which integrates the subjects' effects out and is far quicker for a large
            study with one grouping factor, or "gibbs", the paper's hand-coded sampler. With a
            survey design, "auto" is "quadrature".
        chains: The number of independent runs of the sampler, 4 by default.
        draws: "auto" samples until every row of the summary has an R-hat of at most 1.01, and a
            bulk and a tail ESS of at least `ess`. A number, 1000 by default, is the draws kept
            from each chain.
        ess: The effective sample size at which draws="auto" stops, 400 by default.
        max_draws: Where draws="auto" gives up and warns, 10,000 a chain by default.
        warmup: The transitions discarded from each chain. The engine chooses by default.
        seed: Makes the run repeatable. By default one is drawn and recorded.
        cores: The most cores to use, by default all that the job was given. It changes no draw.
        progress: Whether to show a progress bar in a terminal or notebook.
        adapt_delta: Stan's target acceptance rate, 0.8 by default. Raise it if draws diverge.
        max_treedepth: Stan's limit on the length of a trajectory, 10 by default.
        thin: Keep one transition in this many.
        thin_effects: Keep the random effects of one draw in this many, to save memory.

    Examples:
        >>> model = bd.Model(epil, "y ~ trt + lbase + (1 | subject)")
        >>> bd.sample(model, draws="auto", seed=1).converged
        True
    """
    if not isinstance(model, Model):
        raise BdpremError(
            f"sample takes a Model, not a {type(model).__name__}. Make one with "
            "Model(data, formula), or call fit_bdprem(data, formula)."
        )
    settings = checked_settings(model, sampling)
    if settings.engine in STAN_ENGINES:
        suggest_quadrature(model, settings)
    with one_blas_thread():
        if model.imputation:
            fit = _pooled(model, settings, cores_for_fits(sampling))
        else:
            fit = run_engine(model, settings)
        found = [*fit.warnings, *effect_warnings(fit.copies[0]), *bias_warnings(fit.copies[0])]
    for problem in found:
        warn(problem)
    if split := prior_share(fit):  # true of every such model, so it is not among the warnings
        warn(split.sentence)
    return replace(fit, warnings=tuple(found))


@one_blas_thread()
def run_engine(model: Model, settings: Settings) -> Fit:
    """The fit of one data set, with the sampler's problems among its warnings but not yet given."""
    fit = {"gibbs": _gibbs, "quadrature": _quadrature}.get(settings.engine, _nuts)(model, settings)
    found = diagnostics.problems(fit.summary(), fit.posterior, fit.provenance)
    if settings.engine in STAN_ENGINES and (bounds := model.stan_likelihood.bounds) is not None:
        mass, advice = truncation.check(model, bounds, fit.posterior, settings.seed)
        fit.provenance["mass_beyond_bounds"] = mass
        found += advice
    return replace(fit, warnings=tuple(found))


def parameters_alone(model: Model, settings: Settings) -> tuple[Posterior, bool]:
    """Draws that need have no random effects, as quickly as may be, and whether they converged."""
    if settings.engine != "quadrature":
        fit = run_engine(model, replace(settings, thin_effects=settings.fewest_draws))
        return fit.posterior, fit.converged
    from .engines.quadrature.mode import find_mode
    from .engines.quadrature.parameters import draw_parameters
    from .engines.quadrature.trust import doubts

    stopping = Stopping(model, settings)
    draws = draw_parameters(find_mode(model, cores=settings.cores), settings, stopping)
    fit = Fit(model, draws.posterior(), {})
    return fit.posterior, fit.converged and not doubts(draws.details)


def _pooled(model: Model, settings: Settings, cores: int) -> Fit:
    """Each imputed copy is fitted by itself, with the seeds that follow the fit's."""
    prepare(settings.engine, model)
    workers = min(cores, len(model.copies))
    own = replace(settings, cores=cores // workers, progress=False)
    tasks = [
        (copy, replace(own, seed=seed_after(own.seed, k))) for k, copy in enumerate(model.copies)
    ]
    return pooled_fit(model, side_by_side(run_engine, tasks, workers, "Copies", settings.progress))


def checked_settings(model: Model, sampling: Mapping[str, Any]) -> Settings:
    """The settings with their engine chosen, once nothing stands in the way of sampling."""
    settings = Settings.from_keywords(sampling)
    settings = replace(settings, engine=engine_for(settings.engine, model))
    if settings.engine == "gibbs":
        gibbs.check(model, settings)
    if settings.engine == "quadrature":
        quadrature.check(model, settings)
    require_memory(model, settings)
    return settings


def _gibbs(model: Model, settings: Settings) -> Fit:
    if model.z_max is not None:
        warn("The hand-coded sampler draws the true counts with no bound, so z_max is not used.")
    return _fit(model, settings, gibbs.run(model, settings))


def _quadrature(model: Model, settings: Settings) -> Fit:
    if model.z_max is not None:
        warn("The quadrature engine sums over the true counts with no bound, so z_max is not used.")
    prepare(settings.engine, model)
    stopping = Stopping(model, settings)
    fit = _fit(model, settings, quadrature.run(model, settings, stopping))
    fit.provenance.update({"stopped_by": stopping.reason} if settings.is_auto else {})
    return fit


def _nuts(model: Model, settings: Settings) -> Fit:
    untuned = settings.warmup is None and settings.adapt_delta is None

    def attempt(careful: bool) -> Fit:
        stopping = Stopping(model, settings)
        fit = _fit(model, settings, nuts.run(model, settings, stopping, careful=careful))
        fit.provenance.update({"stopped_by": stopping.reason} if settings.is_auto else {})
        return fit

    fit = attempt(careful=False)
    if not untuned or fit.provenance["coordinates"] == "plain":
        return fit
    # A short run misses the thresholds for want of draws, which more care would not mend.
    is_long = fit.posterior.size >= 4000 and fit.provenance.get("stopped_by") in (None, "max_draws")
    if not ((is_long and not fit.converged) or diagnostics.divergences(fit.posterior)[1]):
        return fit
    del fit
    fit = attempt(careful=True)
    fit.provenance["repeated_with_care"] = True
    return fit


def _fit(model: Model, settings: Settings, run: Run) -> Fit:
    details = dict(run.details)
    used = {name: details.pop(name, value) for name, value in asdict(settings).items()}
    unrecorded = ["cores", "progress", *([] if settings.is_auto else STOPPING)]
    libraries = {name: version(name) for name in ("numpy", "scipy", "pandas")}
    provenance = {
        "engine": used.pop("engine"),
        "seed": used.pop("seed"),
        "settings": {name: used[name] for name in used if name not in unrecorded},
        "versions": {"bdprem-stan": __version__, "python": platform.python_version()}
        | libraries
        | versions(settings.engine)
        | details.pop("versions", {}),
        "platform": f"{platform.system()} {platform.machine()}",
        "data_sha256": model.design.digest,
    }
    if settings.engine in STAN_ENGINES:
        provenance["program_sha256"] = hashlib.sha256(model.stan_code().encode()).hexdigest()
    return Fit(model, run.posterior, provenance | details)


def fit_bdprem(
    data: Any,
    formula: str | None = None,
    *,
    reporting: str | None = None,
    dispersion: str | None = None,
    bias: str | None = None,
    false_reports: str | None = None,
    exact_reports: str | None = None,
    recall: str = BIRTH_DEATH,
    out_of: int | str | None = None,
    recorded: str | None = None,
    heaping: Sequence[int] | None = None,
    subject: str | None = None,
    prior: Prior | str | None = None,
    missing: str = "drop",
    missing_codes: Any = None,
    survey: Survey | None = None,
    imputation: str | None = None,
    marginalize: str = "exact",
    z_max: int | None = None,
    **sampling: Unpack[Sampling],
) -> Fit:
    """Fit the birth-death Poisson random effects model, in which reports differ from the truth.

    Args:
        data: A data frame or the path of a table, with one row for each visit.
        formula: The formula of the true count's mean, as in lme4. With none, the paper's design.
        reporting: The formula of the birth-death rate, which is the noise in the reports. By
            default "~ 1", or that of `bias` if there is one.
        dispersion: The formula of the true counts' natural dispersion, which makes them NB2.
        bias: The formula of log m, where reports average m times the truth.
        false_reports: The formula of the log mean number of reported events that never happened.
        exact_reports: The formula of the log odds that a report is simply true.
        recall: "birth-death", or "estimate" for errors in proportion to the count. `reporting` then
            gives the log of their SD.
        out_of: The most that a count can be, such as 30 days, or its column. True counts are then
            binomial, or with `dispersion` beta-binomial, and the mean's terms are log odds.
        recorded: The column that holds the true count, and is empty where that is not known.
        heaping: The multiples that people round to, such as [5, 10].
        subject: Which of several grouping factors is the subject, as in `Model`.
        prior: A `Prior`, or the name of one of the paper's. What it leaves out gets the default.
        missing: "drop" rows with a missing value in any column used, or raise an "error".
        missing_codes: Values that mean missing, as a list or as {column: list}.
        survey: A `Survey`, if the rows are a sample with weights, strata or clusters.
        imputation: The column that numbers the copies, if the data are a stack of imputed copies.
        marginalize: Sum the true counts out in "exact" closed form, or over a "truncated" support.
        z_max: The truncated support's bound for every row. By default each row gets its own.
        **sampling: The settings of `sample`, such as draws="auto" and `seed`.

    Examples:
        >>> formula = "y ~ trt + lbase + (1 | subject)"
        >>> fit = bd.fit_bdprem(epil, formula, reporting="~ trt", draws="auto", seed=1)
        >>> fit.converged
        True
    """
    model = Model(
        data,
        formula,
        reporting=reporting,
        dispersion=dispersion,
        bias=bias,
        false_reports=false_reports,
        exact_reports=exact_reports,
        recall=recall,
        out_of=out_of,
        recorded=recorded,
        heaping=heaping,
        subject=subject,
        prior=prior,
        missing=missing,
        missing_codes=missing_codes,
        survey=survey,
        imputation=imputation,
        marginalize=marginalize,
        z_max=z_max,
    )
    return sample(model, **sampling)


def fit_prem(
    data: Any,
    formula: str | None = None,
    *,
    dispersion: str | None = None,
    out_of: int | str | None = None,
    heaping: Sequence[int] | None = None,
    subject: str | None = None,
    prior: Prior | str | None = None,
    missing: str = "drop",
    missing_codes: Any = None,
    survey: Survey | None = None,
    imputation: str | None = None,
    **sampling: Unpack[Sampling],
) -> Fit:
    """Fit the Poisson random effects model, which takes every report as true.

    With a formula for the `dispersion`, it is the usual negative binomial (NB2) mixed model.

    Args:
        data: A data frame or the path of a table, with one row for each visit.
        formula: The formula of the count's mean, as in lme4. With none, the paper's design.
        dispersion: The formula of the true counts' natural dispersion, which makes them NB2.
        out_of: The most that a count can be, such as 30 days, or its column. True counts are then
            binomial, or with `dispersion` beta-binomial, and the mean's terms are log odds.
        heaping: The multiples that people round to, such as [5, 10].
        subject: Which of several grouping factors is the subject, as in `Model`.
        prior: A `Prior`, or the name of one of the paper's. What it leaves out gets the default.
        missing: "drop" rows with a missing value in any column used, or raise an "error".
        missing_codes: Values that mean missing, as a list or as {column: list}.
        survey: A `Survey`, if the rows are a sample with weights, strata or clusters.
        imputation: The column that numbers the copies, if the data are a stack of imputed copies.
        **sampling: The settings of `sample`, such as draws="auto" and `seed`.

    Examples:
        >>> prem = bd.fit_prem(epil, "y ~ trt + (1 | subject)", draws="auto", seed=1)
        >>> list(prem.summary().index)
        ['alpha[Intercept]', 'alpha[trt[progabide]]', 'D_beta']
    """
    _refuse_other_parts("prem", sampling)
    rows: Any = {
        "out_of": out_of,
        "heaping": heaping,
        "subject": subject,
        "missing": missing,
        "missing_codes": missing_codes,
        "survey": survey,
        "imputation": imputation,
    }
    return sample(
        Model(data, formula, family="prem", dispersion=dispersion, prior=prior, **rows), **sampling
    )


def fit_negbin(
    data: Any,
    formula: str | None = None,
    *,
    reporting: str | None = None,
    heaping: Sequence[int] | None = None,
    subject: str | None = None,
    prior: Prior | str | None = None,
    missing: str = "drop",
    missing_codes: Any = None,
    survey: Survey | None = None,
    imputation: str | None = None,
    **sampling: Unpack[Sampling],
) -> Fit:
    """Fit the NB1 mixed model with the BDPREM's mean mu and variance mu (1 + 2 lambda).

    Args:
        data: A data frame or the path of a table, with one row for each visit.
        formula: The formula of the count's mean, as in lme4. With none, the paper's design.
        reporting: The formula of lambda, which here is the dispersion. By default "~ 1".
        heaping: The multiples that people round to, such as [5, 10].
        subject: Which of several grouping factors is the subject, as in `Model`.
        prior: A `Prior`, or the name of one of the paper's. What it leaves out gets the default.
        missing: "drop" rows with a missing value in any column used, or raise an "error".
        missing_codes: Values that mean missing, as a list or as {column: list}.
        survey: A `Survey`, if the rows are a sample with weights, strata or clusters.
        imputation: The column that numbers the copies, if the data are a stack of imputed copies.
        **sampling: The settings of `sample`, such as draws="auto" and `seed`.

    Examples:
        >>> rival = bd.fit_negbin(epil, "y ~ trt + lbase + (1 | subject)", draws="auto", seed=1)
        >>> rival.model.parameter_names == fit.model.parameter_names
        True
    """
    _refuse_other_parts("negbin", sampling)
    rows: Any = {
        "heaping": heaping,
        "subject": subject,
        "missing": missing,
        "missing_codes": missing_codes,
        "survey": survey,
        "imputation": imputation,
    }
    model = Model(data, formula, family="negbin", reporting=reporting, prior=prior, **rows)
    return sample(model, **sampling)


def _refuse_other_parts(family: str, keywords: Mapping[str, Any]) -> None:
    """Say what to use instead, for the arguments that only another family takes."""
    recall = keywords.get("recall", BIRTH_DEATH)
    compose(family, keywords.keys() & REGRESSIONS, "out_of" in keywords, recall)
    check_recorded(family, keywords.get("recorded"))
