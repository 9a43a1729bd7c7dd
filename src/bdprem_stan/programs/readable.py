"""The Stan program that reads like the paper, and its data. It needs nothing from the pilot."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..design import Design
from ..families import Family
from ..prior.prior import Prior
from ..prior.variances import HalfT, joint
from .assembly import render
from .names import Call, Coefficients, Effects, level_name, suffix
from .tuned_data import case_effects, effect_rows, prior_cases

_PRIOR_FILES = {"half-t": "priors/half_t.stan", "half-t and LKJ": "priors/half_t_lkj.stan"}


def readable_code(design: Design, prior: Prior, family: Family) -> str:
    """The program. Unlike the tuned one, it has only the kinds of prior that the model has."""
    rows, recording = design.rows, family.recording
    forms = {name: form for name, (form, _) in _priors(design, prior).items()}
    mean_cases, rate_cases = prior_cases(design, prior)
    wanted = {
        "parts/heaping.stan": recording.multiples,
        "readable/closed_band.stan": recording.multiples or recording.allows_bands,
        "readable/open_band.stan": recording.allows_bands and not family.count.has_ceiling,
        "parts/birth_death.stan": rate_cases.Z.size,
        **{file: form in forms.values() for form, file in _PRIOR_FILES.items()},
    }
    own = [family.count, family.recall] if family.recall.errs else [family.count]
    functions = [file for part in own for file in part.stan_files]
    functions += [file for file in wanted if wanted[file]]
    return render(
        "readable.stan",
        rows,
        family,
        functions,
        given=_what_a_report_depends_on(design, family),
        level_names={suffix(f, rows): level_name(suffix(f, rows)) for f in rows.factors},
        prior_forms=forms,
        mean_cases=bool(mean_cases.Z.size),
        case_effects=Effects(rows.blocks["beta"], rows) if prior.cases_have_effects else None,
        rate_cases=bool(rate_cases.Z.size),
    )


def readable_data(design: Design, prior: Prior, bounds: np.ndarray) -> dict[str, Any]:
    """Its data, with a row for each report. A name that the tuned data share means the same."""
    rows, reports = design.rows, design.reports
    data: dict[str, Any] = {"N": design.y.size, "y": design.y, "z_max": bounds}
    data |= {"log_exposure": design.offset, "subject": design.subject + 1}
    high = reports.high
    if reports.ceiling is not None:
        data["out_of"], high = reports.ceiling, np.minimum(high, reports.ceiling)
    if design.spec.left.is_interval or design.high is not None:
        data["y_high"] = np.where(np.isinf(high), -1, high).astype(np.int64)
    if design.record is not None:
        data["record"] = reports.record
    if reports.multiples:
        data |= {"N_multiples": len(reports.multiples), "multiples": np.array(reports.multiples)}
    for block in rows.blocks.values():
        named = Coefficients(block, rows) if block.factor is None else Effects(block, rows)
        data[named.size] = len(block.terms)
        if block.factor is not None or block in rows.regressions:
            data[named.matrix] = block.matrix
    for factor in rows.factors:
        data[f"n{suffix(factor, rows)}"] = effect_rows(design, prior, factor)
        data[level_name(suffix(factor, rows))] = rows.levels[factor] + 1
    for _, values in _priors(design, prior).values():
        data |= values
    return data | _cases(design, prior)


def _what_a_report_depends_on(design: Design, family: Family) -> dict[str, str]:
    """Besides the true count, as the end of a list of arguments and of a call."""
    declared = [("int", "out_of")] if family.count.has_ceiling else []
    if family.recall.errs:
        named = Call.of(family.recall, design.rows, family).regressions
        declared += [("real", each.predictor) for each in named]
    if family.recall.constants:
        declared += [("vector", "recall")]
    if family.recording.multiples:
        declared += [("vector", "heaping"), ("array[] int", "multiples")]
    wrap = "\n    " if len(declared) > 1 else " "
    arguments = ", ".join(f"{kind} {name}" for kind, name in declared)
    return {
        "arguments": f",{wrap}{arguments}" if declared else "",
        "names": "".join(f", {name}" for _, name in declared),
        "in_row": "".join(f", {name}{'[i]' if kind == 'int' else ''}" for kind, name in declared),
    }


def _priors(design: Design, prior: Prior) -> dict[str, tuple[str, dict[str, Any]]]:
    """The form and the data of each array's prior, by the array's name in the program."""
    rows, found = design.rows, {}
    for block in rows.fixed:
        found[block.name] = _normal(Coefficients(block, rows), prior)
    for block in rows.random:
        named = Effects(block, rows)
        form, values = _variance(named, joint(prior.variances[block.variance]))
        found[named.variance] = form, {f"{named.variance}_{k}": v for k, v in values.items()}
    return found


def _normal(named: Coefficients, prior: Prior) -> tuple[str, dict[str, Any]]:
    name, normal = named.name, prior.coefficients[named.name]
    if not normal.proper.any():
        return "flat", {}
    root, mean = normal.cholesky(), {f"{name}_mean": normal.mean}
    if not normal.proper.all():
        which = {
            f"{named.size}_normal": len(root),
            f"{name}_normal": np.flatnonzero(normal.proper) + 1,
        }
        return "partly flat", mean | which | {f"{name}_cholesky": root}
    if np.count_nonzero(root) == len(root):
        return "independent", mean | {f"{name}_sd": np.diag(root)}
    return "correlated", mean | {f"{name}_cholesky": root}


def _variance(named: Effects, prior: Any) -> tuple[str, dict[str, Any]]:
    def each(values: np.ndarray) -> Any:
        return float(values[0]) if named.is_intercept else values

    if isinstance(prior, HalfT):
        values = {"df": prior.df, "sd_scale": each(prior.scale)}
        if named.is_correlated:
            return "half-t and LKJ", values | {"eta": prior.eta, "basis": prior.basis}
        return "half-t", values
    if named.is_correlated:
        return "inverse Wishart", {"df": prior.df, "scale": prior.scale}
    shape = (prior.df - prior.size + 1) / 2
    return "inverse gamma", {"shape": shape, "rate": each(np.diag(prior.scale) / 2)}


def _cases(design: Design, prior: Prior) -> dict[str, Any]:
    (mean, rate), data = prior_cases(design, prior), dict[str, Any]()
    if mean.Z.size:
        H, subject = case_effects(design, mean)
        data |= {"K1": mean.Z.size, "Z0": mean.Z, "log_exposure0": mean.offset, "X0": mean.X}
        data |= {"H0": H, "subject0": subject + 1}
    if rate.Z.size:
        data |= {"K2": rate.Z.size, "W0": rate.W}
        data |= {"Y0": rate.Y.astype(np.int64), "Z0_rate": rate.Z.astype(np.int64)}
    return data
