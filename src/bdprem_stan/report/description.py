"""What was fitted: the model in words, the priors and the provenance."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.evidence.same_rows import same_rows
from ..datasets import simulated_clear
from ..design import Design
from ..design.rows import SUBJECT
from ..design.rows import Block as Effects
from ..engines.posterior import DESIGN_EFFECTS
from ..errors import joined, sentence_case
from ..fit.fit import Fit
from ..fit.pooling import WORST
from . import answers, imputed
from .blocks import EMPTY, MINUS, Block, Table, Text, number
from .units import are_subjects, unit

_RECALL = {"slope": "log b", "wild": "logit w"}


def title(fits: Mapping[str, Fit]) -> str:
    """A title from the responses."""
    responses = dict.fromkeys(
        " to ".join(fit.model.design.spec.left.labels) for fit in fits.values()
    )
    return f"Analysis of the reported counts: {joined(responses)}"


def subtitle(fits: Mapping[str, Fit]) -> str:
    """The families and the size of the data, in a line."""
    families = joined(dict.fromkeys(fit.model.composition.title for fit in fits.values()))
    designs = [fit.model.design for fit in fits.values()]
    # Fits of one table can differ in their grouping factors, and so in their numbers of subjects.
    sizes = {answers.size(design) for design in designs}
    size = sizes.pop() if len(sizes) == 1 else answers.extent(designs[0])
    first, *others = designs
    if not all(np.array_equal(first.y, each.y) or same_rows(first, each) for each in others):
        size = "different sets of rows"
    line = f"{sentence_case(families)}, fitted to {size}."
    if any(d.is_paper and np.array_equal(d.y, simulated_clear()["partners"]) for d in designs):
        line += " The data are a simulated stand-in for the CLEAR trial."
    return line


def model(fits: Mapping[str, Fit]) -> Iterator[Block]:
    """Each family in words, and then each distinct design."""
    families = dict.fromkeys(fit.model.composition for fit in fits.values())
    for family in families:
        names = [name for name, fit in fits.items() if fit.model.composition == family]
        plain = len(families) == 1 or all(name.startswith(family.title) for name in names)
        whose = "" if plain else f" It is the model of {joined(f'“{name}”' for name in names)}."
        yield Text(family.words + whose)
    # A fit with a mean alone is described with the first that adds only a rate to the same mean.
    alike: dict[tuple[Any, ...], list[str]] = {}
    for name in sorted(fits, key=lambda name: len(fits[name].model.design.formulas) == 1):
        design = fits[name].model.design
        kind = design.rows_digest, design.spec.out_of, design.spec.recall
        key = (*kind, *_effects_in_words(design), *design.formulas.items())
        if len(design.formulas) == 1:
            key = next((k for k in alike if k[:-1] == key and k[-1][0] == "reporting"), key)
        alike.setdefault(key, []).append(name)
    last_rows = None
    for names in alike.values():
        design = fits[names[0]].model.design
        regressions = fits[names[0]].model.composition.regressions
        if len(alike) > 1:
            yield Text("; ".join(names), "heading")
        formulas = ((regressions[part], text) for part, text in design.formulas.items())
        yield Text(
            "\n".join(f"{sentence_case(r.noun)} {r.letter}:  {t}" for r, t in formulas), "code"
        )
        if (design.rows_digest, design.spec.out_of) != last_rows:
            yield Text(" ".join(answers.in_words(design)))
            yield from answers.bands(design)
        last_rows = design.rows_digest, design.spec.out_of
        yield Text(" ".join([*_effects_in_words(design), *_terms_in_words(design)]))
    yield from imputed.copies(fits)


def _effects_in_words(design: Design) -> Iterator[str]:
    if not design.rows.random:
        yield "There are no random effects, so the rows are taken to be independent."
        return
    for factor in reversed(design.rows.factors):
        blocks = [block for block in design.rows.random if block.factor == factor]
        name = design.factor_name(blocks[0])
        if factor != SUBJECT:
            who = f"of the {design.levels(blocks[0]):,} levels of {name}"
        elif are_subjects(design) and len(design.rows.factors) > 1 and name != "subject":
            who = f"subject ({name})"
        else:
            who = unit(design)
        yield f"Each {who} has {', and '.join(map(_block_in_words, blocks))}."
    yield f"A typical {unit(design)} has random effects of zero."


def _block_in_words(block: Effects) -> str:
    terms = joined(
        "a random intercept" if term == "Intercept" else f"a random slope for {term}"
        for term in block.terms
    )
    apart = " (uncorrelated)" if len(block.terms) > 1 and not block.correlated else ""
    return f"{terms} in the {block.regression.noun}{apart}"


def _terms_in_words(design: Design) -> Iterator[str]:
    if levels := [f"{name} = {level}" for name, level in design.references.items()]:
        yield f"Where a ratio compares categories, the reference is {joined(levels)}."
    if design.is_paper:
        yield "I and T are the in-person and telephone arms, and PB is any visit after baseline."


def priors(fits: Mapping[str, Fit]) -> Iterator[Block]:
    """Each parameter's prior, with a column for each distinct prior."""
    tables = {name: fit.model.prior.table() for name, fit in fits.items()}
    cells = {
        name: pd.Series([_moments(*row) for row in table[["mean", "sd"]].to_numpy()], table.index)
        for name, table in tables.items()
    }
    frame = pd.concat(cells, axis=1, sort=False).fillna(EMPTY).rename_axis("Parameter")
    used: dict[str, dict[str, None]] = {}
    for own in (r for fit in fits.values() for r in fit.model.composition.regressions.values()):
        used.setdefault(own.coefficients, {})[f"{own.link.name} {own.letter}"] = None
    blocks = joined(f"{name} those of {' or '.join(scales)}" for name, scales in used.items())
    caption = (
        "Prior means (SDs), with ∞ where the tails are too heavy for one. Here "
        f"{blocks.replace('those', 'are the coefficients', 1)}."
    )
    if any(fit.model.design.spec.heaping for fit in fits.values()):
        caption += (
            " Each heaping[k] is the log odds of rounding a count near k to a multiple of k, "
            "against giving it as it is, and heaping[size] is their slope in the log of the count."
        )
    terms = dict.fromkeys(
        t for fit in fits.values() for t in fit.model.composition.recall.constants
    )
    for term in terms:
        caption += f" The row recall[{term}] is {_RECALL[term]}."
    if any(fit.model.design.rows.random for fit in fits.values()):
        caption += " The rows that start with D are the random effects' variances and covariances."
    if len(fits) == 1:
        frame = frame.set_axis(["Mean (SD)"], axis=1).assign(
            Source=next(iter(tables.values()))["source"]
        )
    for name, fit in fits.items():
        prior, sources = fit.model.prior, joined(map(repr, tables[name]["source"].unique()))
        lead = f"{name}: the" if len(fits) > 1 else "The"
        sentences = [
            f"{lead} coefficients have normal priors"
            + (", or else a pre-prior times the likelihood of cases." if prior.has_cases else "."),
            *(f"For {label}: {variance}." for label, variance in prior.variances.items()),
        ]
        if len(fits) > 1:
            sentences.append(f"Source: {sources}.")
        yield Text(" ".join(sentences))
    yield Table(caption, frame, words=["Source"])


def _moments(mean: float, sd: float) -> str:
    if np.isnan(sd):
        return "from cases"
    plain = 0.1 <= sd < 100 and abs(mean) < 100
    return "{} ({})".format(
        *(f"{x:z.2f}".replace("-", MINUS) if plain else number(x) for x in (mean, sd))
    )


def provenance(fits: Mapping[str, Fit]) -> Iterator[Block]:
    """What is needed to run each fit again: first what the fits share, then each one's own."""
    records = {name: dict(_flattened(fit.provenance)) for name, fit in fits.items()}
    frame = pd.DataFrame(records).fillna(EMPTY)
    same = frame.nunique(axis=1) == 1
    rows = {item: values.iloc[0] for item, values in frame[same].iterrows()}
    for item, values in frame[~same].iterrows():
        for value, group in values.groupby(values, sort=False):
            rows[f"{item} ({'; '.join(group.index)})"] = value
    table = pd.DataFrame({"Value": rows}).rename_axis("Item")
    yield Table("The software, settings and hashes behind the results.", table, words=["Value"])


def _flattened(record: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, Mapping):
            value = ", ".join(f"{name} {each}" for name, each in value.items() if each is not None)
        if value is not None and key not in (WORST, DESIGN_EFFECTS):
            yield key.replace("_", " "), f"{value:.4g}" if isinstance(value, float) else str(value)
