"""The models side by side, and what they say together."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from textwrap import fill

import numpy as np
import pandas as pd

from ...display import as_html
from ...errors import joined
from ...fit.fit import Fit
from ...tables.columns import label
from ..evidence.units import Units
from .candidates import OWN, call, stated_priors
from .scoring import Scored

_SLIGHT = 4.0  # a difference in elpd that is too small for its standard error to be trusted
_PRIMARY = (
    "This is a sensitivity analysis. A trial's primary model is the one that was named "
    "beforehand, whichever predicts best."
)


@dataclass(frozen=True, eq=False, repr=False)
class Robustness:
    """An effect under several models, of which the user's own is called "as fitted".

    Attributes:
        table: A row for each model, the best predictor first: `elpd_difference` from the best and
            its `elpd_difference_error`; `equal`, whether it is within two errors, or within 4;
            `contrast`'s columns; the checks that it `fails`; and the `flagged_subjects`, whose
            Pareto k is too high. With several comparisons, each model has a row for each.
        fits: The fits, by the same names.
        calls: The Python that makes each.
        failed: Why each model that was tried and is not in the table could not be fitted.
        not_tried: Why the data do not allow a part.
        comparisons: What each of a model's rows compares, in words.
        scale: "ratio" or "difference".
        level: The probability of the intervals.
    """

    table: pd.DataFrame
    fits: dict[str, Fit]
    calls: dict[str, str]
    failed: dict[str, str]
    not_tried: dict[str, str]
    comparisons: tuple[str, ...]
    scale: str
    level: float

    @property
    def null(self) -> float:
        """The value of no effect."""
        return 1.0 if self.scale == "ratio" else 0.0

    def by_comparison(self) -> dict[str, pd.DataFrame]:
        """The table of each comparison, indexed by the models alone."""
        table = self.table.set_axis(self.table.index.get_level_values("model"))
        step = len(self.comparisons)
        return {words: table.iloc[k::step] for k, words in enumerate(self.comparisons)}

    @property
    def sentence(self) -> str:
        """Whether the conclusion holds among the equals, in a sentence for each comparison."""
        return " ".join(self._verdict(*each) for each in self.by_comparison().items())

    def _verdict(self, comparison: str, table: pd.DataFrame) -> str:
        side = (table["lower"] > self.null).astype(int) - (table["upper"] < self.null)
        equals, sides = table[table["equal"]], side[table["equal"]]
        if len(table) == 1:
            return f"No other model could be fitted, so nothing checks {comparison}."
        if sides.nunique() > 1:
            opening = "The conclusion depends on the model"
        elif sides.iloc[0] != side[OWN]:
            opening = "The conclusion changes"
        elif table.loc[OWN, "equal"] or _agree(table["median"][OWN], equals):
            opening = "The conclusion holds"
        else:
            opening = "The effect's size changes"
        span = " to ".join(dict.fromkeys(map(_shown, np.sort(equals["median"])[[0, -1]])))
        who = f"the {len(equals)} models that predict about equally well put"
        who = who if len(equals) > 1 else "the one model that predicts best puts"
        text = f"{opening}: {who} the {self.scale} for {comparison} at {span}, {self._lying(sides)}"
        if not table.loc[OWN, "equal"]:
            text += f", while the model as fitted gives {_shown(table['median'][OWN])} and "
            text += "predicts worse"
        return f"{text}."

    def _lying(self, sides: pd.Series) -> str:
        """Where the intervals lie, given the side of no effect that each is on, or 0."""
        interval, null = f"{100 * self.level:g}% interval", f"{self.null:g}"
        where = {1: f"is above {null}", -1: f"is below {null}", 0: f"includes {null}"}
        if sides.nunique() == 1:
            return f"and {'every' if len(sides) > 1 else 'its'} {interval} {where[sides.iloc[0]]}"
        counts = (f"{where[k]} in {np.sum(sides == k)} of them" for k in (1, -1) if k in set(sides))
        return f"but the {interval} {joined(counts)}"

    @property
    def notes(self) -> list[str]:
        """What a reader must know besides."""
        return [*self._cautions(), *self._absences(), _PRIMARY]

    def _cautions(self) -> Iterator[str]:
        table = next(iter(self.by_comparison().values()))
        if (table["fails"][table["equal"]] != "").all():
            yield "Every model that predicts well fails a check, so none describes the data fully."
        for name in table.index[table["elpd_difference"].isna()]:
            yield f"“{name}” cannot use the records, so its score cannot be compared."
        if flagged := list(table.index[table["equal"] & (table["flagged_subjects"].fillna(0) > 0)]):
            whose = (
                joined(f"“{name}”" for name in flagged) if len(flagged) < 3 else "several models"
            )
            yield f"A few subjects sway {whose}, so those scores may be too kind."
        own = stated_priors(self.fits[OWN].model)
        lost = [
            name
            for name in own
            if any(
                name in (*fit.model.design.rows.blocks, *fit.model.prior.variances)
                and name not in stated_priors(fit.model)
                for fit in self.fits.values()
            )
        ]
        if lost:
            yield (
                f"Your prior for {joined(lost)} gives way to the default in the models whose parts "
                "change its meaning."
            )

    def _absences(self) -> Iterator[str]:
        yield from (f"“{name}” failed. {why}" for name, why in self.failed.items())
        yield from (f"“{name}” was not tried. {why}" for name, why in self.not_tried.items())

    def _shown_table(self) -> pd.DataFrame:
        table = self.table
        gaps = zip(table["elpd_difference"], table["elpd_difference_error"], strict=True)
        elpd = ["" if np.isnan(gap) else f"{gap:.1f} ({error:.1f})" for gap, error in gaps]
        shown = table[["equal", "median", "lower", "upper", "fails"]].copy()
        shown.insert(0, "elpd_difference", elpd)
        return shown

    def __repr__(self) -> str:
        best, table = next(iter(self.fits)), self._shown_table()
        lines = [table.to_string(float_format="{:#.3g}".format), ""]
        lines += [fill(text, 100) for text in (self.sentence, *self.notes)]
        return "\n".join([*lines, f"The best predictor is {self.calls[best]}"])

    def _repr_html_(self) -> str:
        best = f"The best predictor is {self.calls[next(iter(self.fits))]}"
        return as_html("Other models", self.sentence, self._shown_table(), [*self.notes, best])


def _agree(own: float, equals: pd.DataFrame) -> bool:
    """Whether the user's estimate lies within the interval of each of the equals."""
    return bool(((equals["lower"] <= own) & (own <= equals["upper"])).all())


def _shown(value: float) -> str:
    return f"{value:.2f}" if 0.1 <= abs(value) < 1000 else f"{value:#.2g}"


def assemble(
    found: Sequence[Scored],
    failed: dict[str, str],
    not_tried: dict[str, str],
    units: Units,
    column: str,
    scale: str,
    level: float,
) -> Robustness:
    """The result of a search."""
    ranked = {each.candidate.name: each for each in sorted(found, key=lambda each: -each.elpd)}
    best = next(iter(ranked.values()))
    rows = {name: _rows(each, best, units) for name, each in ranked.items()}
    table = pd.concat(rows, names=["model"]).astype({"flagged_subjects": "Int64"})
    if len(best.effect) == 1:
        table = table.set_axis(pd.Index(list(rows), name="model"))
    table.attrs = ranked[OWN].effect.attrs
    fits = {name: each.fit for name, each in ranked.items()}
    calls = {name: call(fit.model, name, fit.provenance["engine"]) for name, fit in fits.items()}
    words = tuple(_comparison(row, column) for row in _records(best.effect))
    return Robustness(table, fits, calls, failed, not_tried, words, scale, level)


def _rows(model: Scored, best: Scored, units: Units) -> pd.DataFrame:
    gap = error = np.nan
    if model.scores is not None and best.scores is not None:
        gaps = model.scores - best.scores
        gap, error = gaps.sum(), units.error(gaps / units.weights)
    scores = {"elpd_difference": gap, "elpd_difference_error": error}
    equal = bool(-gap <= max(2 * error, _SLIGHT))
    rows = pd.DataFrame(scores | {"equal": equal}, model.effect.index)
    rows[list(model.effect.columns)] = model.effect
    return rows.assign(fails=", ".join(model.fails), flagged_subjects=model.flagged)


def _records(effect: pd.DataFrame) -> list[tuple[dict[str, object], object]]:
    """Each comparison's values of `by` and the column, and its reference."""
    names = list(map(str, effect.index.names))
    keys = effect.index if names[1:] else [(key,) for key in effect.index]
    places = [dict(zip(names, key, strict=True)) for key in keys]
    return list(zip(places, effect["reference"], strict=True))


def _comparison(record: tuple[dict[str, object], object], column: str) -> str:
    place, reference = record
    others = [f"{name} = {label(value)}" for name, value in place.items() if name != column]
    where = f" ({joined(others)})" if others else ""
    return f"{column} = {label(place[column])} against {label(reference)}{where}"
