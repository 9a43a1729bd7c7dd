"""A prior's numbers as readable TOML, and back, with no loss."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from ..design.rows import variance_name
from ..errors import BdpremError, did_you_mean, require_choice
from ..regressions import COEFFICIENTS, EXACT_REPORTS, RECALL, VARIANCES
from .cases import MeanCases, ReportingCases
from .coefficients import Coefficients
from .frozen import finite, frozen_array, positive, standard_deviation
from .sources import names_a_scale
from .variances import InverseWishart, VariancePrior, variance_from_record

VERSION = 4
_VARIANCE_KEYS = {
    "inverse_gamma": (["a", "b"], ["terms"]),
    "inverse_wishart": (["df", "scale"], ["terms", "centring"]),
    "half_t": (["df", "scale"], ["eta", "centre"]),
}


def to_text(
    coefficients: Mapping[str, Coefficients],
    variances: Mapping[str, VariancePrior],
    terms: dict[str, Any],
) -> str:
    """The file's text, in the oldest version that can hold it."""
    lines, stated = [], {name: block for name, block in coefficients.items() if block.terms}
    for name, block in stated.items():
        lines += ["", f"[{name}]", *_assign(_block_table(block))]
        if block.cases is not None:
            lines += ["", f"[{name}.cases]", *_assign(block.cases.to_record())]
    for name, variance in variances.items():
        lines += [
            "",
            f"[{_inline(name) if '|' in name else name}]",
            *_assign(_variance_table(variance)),
        ]
    head = {key: value or None for key, value in terms.items()}
    head_lines = _assign({"version": _oldest_version({**stated, **variances}, terms), **head})
    comment = "# A prior for bdprem-stan. Coefficients are on the log scale."
    return "\n".join([comment, *head_lines, *lines, ""])


def _oldest_version(parts: Mapping[str, Any], terms: dict[str, Any]) -> int:
    records = [part.to_record() for part in parts.values()]
    keys = {key for record in records for key in record}
    sources = [s for record in records for s in record.get("sources", [record.get("source", "")])]
    if {EXACT_REPORTS.part, RECALL.part} & set(parts) or any(map(names_a_scale, sources)):
        return 4  # an older release would take log odds for the logs of counts
    if {*parts, *terms} - {
        "alpha",
        "psi",
        "D_beta",
        "D_epsilon",
        "beta_terms",
    } or "correlated" in keys:
        return 3
    matrix = any(np.ndim(record.get("centre", 0)) > 1 for record in records)
    return 2 if matrix or keys & {"centring", "factor"} else 1


def _block_table(block: Coefficients) -> dict[str, Any]:
    sd = np.sqrt(np.diag(block.covariance))
    by_sd = np.array_equal(np.diag(sd**2), block.covariance)
    terms = [
        {
            "term": term,
            "mean": float(block.mean[i]),
            "sd": float(sd[i]) if by_sd else None,
            "source": block.sources[i],
            "inherited": block.inherited.get(term),
            "baseline": block.baselines.get(term),
            "centring": block.centring.get(term),
        }
        for i, term in enumerate(block.terms)
    ]
    covariance = None if by_sd else block.covariance.tolist()
    return {"terms": terms, "covariance": covariance, "factor": block.to_record().get("factor")}


def _variance_table(variance: VariancePrior) -> dict[str, Any]:
    record = variance.to_record()
    if isinstance(variance, InverseWishart) and variance.size == 1 and not variance.centring:
        a, b = record.pop("df") / 2, record.pop("scale")[0][0] / 2
        record = {"kind": "", "a": a, "b": b} | record | {"kind": "inverse_gamma"}
    return {key: value for key, value in record.items() if value != []}


def _assign(table: dict[str, Any]) -> Iterator[str]:
    """`key = value` lines, with a line to each row of a matrix or table."""
    for key, value in table.items():
        if isinstance(value, list) and value and isinstance(value[0], list | dict):
            yield from [f"{key} = [", *(f"  {_inline(row)}," for row in value), "]"]
        elif value is not None:
            yield f"{key} = {_inline(value)}"


def _inline(value: Any) -> str:
    import tomli_w

    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, dict):
        pairs = [
            f"{key if key.isascii() and key.isalpha() else _inline(key)} = {_inline(item)}"
            for key, item in value.items()
            if item is not None
        ]
        return f"{{ {', '.join(pairs)} }}"
    return tomli_w.dumps({"_": value}).removeprefix("_ = ").removesuffix("\n")


def from_document(document: dict[str, Any]) -> dict[str, Any]:
    """The arguments of the `Prior` that a parsed file's numbers state."""
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise BdpremError("It was written by a newer bdprem-stan. Upgrade to read it.")
    if isinstance(version, str) and version.isdecimal():
        raise BdpremError(f"Its version is text. Write it without quotes: version = {version}")
    if type(version) is not int or version < 1:
        raise BdpremError("Its first setting must be its version, as in the line: version = 1")
    readers: dict[str, Any] = dict.fromkeys(COEFFICIENTS, _read_block) | {"beta_terms": _texts}
    variances = [name for name in document if name.partition("|")[0] in VARIANCES]
    readers |= dict.fromkeys([*VARIANCES, *variances], read_variances)
    readers["effect_terms"] = lambda key, table: {
        name: _texts(f"{key}.{name}", terms) for name, terms in _table(key, table).items()
    }
    readers["factors"] = lambda key, table: {
        name: _text(f"{key}.{name}", factor) for name, factor in _table(key, table).items()
    }
    require_keys("The file", document, [], ["version", "step", *readers])
    found = {name: read(name, document[name]) for name, read in readers.items() if name in document}
    for own in (name for name in variances if isinstance(found[name], dict)):
        for factor, variance in found.pop(own).items():
            if (name := variance_name(own, factor)) in found:
                raise BdpremError(f"It gives {name} twice. Remove one.")
            found[name] = variance
    return found


def require_keys(name: str, table: Any, required: Iterable[str], optional: Iterable[str]) -> None:
    """Refuse what is not a table with the required keys and no unknown one."""
    if not isinstance(table, dict):
        raise BdpremError(f"{name} must be a table of settings; got {table!r:.80}.")
    known = [*required, *optional]
    for key in table:
        if key not in known:
            raise BdpremError(f"{name} has no setting {key!r}.{did_you_mean(key, known)}")
    for key in required:
        if key not in table:
            raise BdpremError(f"{name} needs the setting {key!r}.")


def read_variances(name: str, table: Any) -> VariancePrior | dict[str, VariancePrior]:
    """A variance's prior from its table, or one for each factor from a table of such tables."""
    entries = list(table.values()) if isinstance(table, dict) and name in VARIANCES else []
    if entries and all(isinstance(entry, dict) for entry in entries):
        return {factor: _read_variance(f"{name}.{factor}", each) for factor, each in table.items()}
    return _read_variance(name, table)


def _read_variance(name: str, table: Any) -> VariancePrior:
    kind = table.get("kind", "") if isinstance(table, dict) else ""
    require_choice(f"{name}.kind", kind, _VARIANCE_KEYS)
    required, optional = _VARIANCE_KEYS[kind]
    require_keys(name, table, ["kind", *required], [*optional, "source", "correlated"])
    if not isinstance(table.get("correlated", True), bool):
        raise BdpremError(f"{name}.correlated must be true or false, without quotes.")
    record = table | {"source": _text(f"{name}.source", table.get("source", "given"))}
    if "terms" in table:
        record["terms"] = _texts(f"{name}.terms", table["terms"])
    if "centring" in table:
        weights = _table(f"{name}.centring", table["centring"]).items()
        record["centring"] = {term: _weights(f"{name}'s {term}", each) for term, each in weights}
    if kind == "inverse_gamma":
        a, b = (positive(f"{name}.{key}", record.pop(key)) for key in "ab")
        record |= {"kind": "inverse_wishart", "df": 2 * a, "scale": 2 * b}
    return variance_from_record(record)


def _read_block(part: str, table: Any) -> Coefficients:
    require_keys(part, table, ["terms"], ["covariance", "factor", "cases"])
    if not isinstance(table["terms"], list):
        raise BdpremError(f"{part}.terms must be a list of {{ term = ..., mean = ..., sd = ... }}.")
    required = ["term", "mean"] + (["sd"] if "covariance" not in table else [])
    terms, means, sds, sources = [], [], [], []
    inherited, baselines, centring = {}, {}, {}
    for number, row in enumerate(table["terms"], 1):
        entry = f"Entry {number} of {part}.terms"
        require_keys(entry, row, required, ["source", "inherited", "baseline", "centring"])
        terms.append(term := _text(f"{entry}'s term", row["term"]))
        name = f"{part}[{term}]"
        means.append(finite(f"The mean of {name}", row["mean"]))
        sources.append(_text(f"The source of {name}", row.get("source", "given")))
        if "sd" in row:
            flat = row["sd"] == np.inf
            sds.append(np.inf if flat else standard_deviation(f"The SD of {name}", row["sd"]))
        if "inherited" in row:
            inherited[term] = _text(f"The inherited coding of {name}", row["inherited"])
        if "baseline" in row:
            held = _table(f"The baseline of {name}", row["baseline"])
            baselines[term] = {k: _texts(f"{name}'s {k}", v) for k, v in held.items()}
        if "centring" in row:
            centring[term] = _weights(name, row["centring"])
    cases = None
    if "cases" in table:
        if not (kind := {"alpha": MeanCases, "psi": ReportingCases}.get(part)):
            raise BdpremError(f"Only alpha and psi can have cases, and {part} cannot.")
        require_keys(f"{part}.cases", table["cases"], [field.name for field in fields(kind)], [])
        cases = kind(**table["cases"])
    covariance = frozen_array(f"{part}.covariance", table.get("covariance", np.diag(sds) ** 2))
    notes = inherited, cases, baselines, centring, table.get("factor")
    return Coefficients(tuple(terms), np.array(means), covariance, tuple(sources), *notes)


def _table(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise BdpremError(f"{name} must be a table.")
    return value


def _weights(name: str, value: Any) -> dict[str, float]:
    what = f"The centring of {name}"
    return {term: finite(what, weight) for term, weight in _table(what, value).items()}


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise BdpremError(f"{name} must be text in quotes; got {value!r:.80}.")
    return value


def _texts(name: str, values: Any) -> tuple[str, ...]:
    if not isinstance(values, list):
        raise BdpremError(f"{name} must be a list of names; got {values!r:.80}.")
    return tuple(_text(f"Each of {name}", value) for value in values)
