"""The `Design`: a study's rows, coded for the model."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..distributions.reports import Reports
from ..errors import BdpremError, did_you_mean, require_choice, warn
from ..formulas import matrix
from ..formulas.bases import BASES
from ..formulas.variables import LOGICAL, Variables
from ..regressions import BIRTH_DEATH, EXACT_REPORTS
from ..tables import column_names, columns, read_for_model
from ..tables.missing import complete_rows, explain
from . import answers, ceiling, paper
from .bands.schemes import Schemes
from .grouping import find_levels, innermost, number_levels
from .label_notices import warn_of_non_answers
from .precision import like_fitted
from .recipe import PARTS, Recipe
from .rows import SUBJECT, Block, Rows
from .stored_frames import frame_from_record, frame_to_record
from .survey import Drawn

RECORD_VERSION = 3


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """The rows that a model is fitted to. Make one with `build_design`.

    Row n has the reported count `y[n]` and belongs to `subjects[subject[n]]`. `rows` holds the
    matrices, and `frame` the columns behind them, as the formulas spell them, on the user's index.
    A row with no report has the band from 0 to infinity. `high` is None if every report is exact,
    and `record` if no row has one.
    """

    spec: Recipe
    frame: pd.DataFrame
    y: np.ndarray
    rows: Rows
    labels: dict[str, tuple[str, ...]]  # of each grouping factor's levels
    dropped: dict[str, int]
    notices: tuple[str, ...] = ()
    high: np.ndarray | None = None  # the upper ends of bands, whose lower ends are in y
    record: np.ndarray | None = None  # the true counts, or -1
    schemes: Schemes | None = None  # with interval() or records, how each row is written down
    survey: Drawn | None = None

    def __post_init__(self) -> None:
        if (top := self.rows.ceiling) is not None:
            ceiling.require_within(self.response, self.y, top, self.frame.index)
            if self.record is not None:
                ceiling.require_within(str(self.spec.recorded), self.record, top, self.frame.index)
        matrices = (block.matrix for block in self.rows.blocks.values())
        for array in (
            self.y,
            self.offset,
            *self.rows.levels.values(),
            *matrices,
            *self._known.values(),
        ):
            array.setflags(write=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

    # The paper's own model, under the paper's names.
    X = property(lambda self: self.rows.X)
    H = property(lambda self: self.rows.H)
    W = property(lambda self: self.rows.W)
    alpha_terms = property(lambda self: self.rows.terms("alpha"))
    beta_terms = property(lambda self: self.rows.terms("beta"))
    psi_terms = property(lambda self: self.rows.terms("psi"))
    random_rate = property(lambda self: "epsilon" in self.rows.blocks)
    formula = property(lambda self: self.formulas["mean"])
    reporting = property(lambda self: self.formulas.get("reporting"))

    formulas = property(lambda self: self.spec.formulas)
    is_paper = property(lambda self: self.spec.is_paper)
    subjects = property(lambda self: self.labels[SUBJECT])
    offset = property(lambda self: self.rows.offset)
    subject = property(lambda self: self.rows.subject)

    @property
    def response(self) -> str:
        """The column of `frame` that holds the reports, or the call that names two of them."""
        return (self.spec.response if self.spec.left.high else self.spec.left.report).label

    @property
    def upper(self) -> np.ndarray:
        """The most that each report can be: `high`, even where every report is exact."""
        return self.y.astype(float) if self.high is None else self.high

    @property
    def exact(self) -> np.ndarray:
        """The rows whose report is one number."""
        return self.y == self.upper

    @property
    def _known(self) -> dict[str, np.ndarray]:
        """Whichever there are of the upper ends and the records."""
        arrays = {"high": self.high, "record": self.record}
        return {name: array for name, array in arrays.items() if array is not None}

    @property
    def group(self) -> str | None:
        """The column of `frame` that identifies subjects. With none, each row is a subject."""
        return self.spec.group

    @property
    def has_people(self) -> bool:
        """False if the subject's levels seem to be visits, rows, sites or the like."""
        if self.group is None:
            return True
        spec, one_row = self.spec, len(self.subjects) == len(self.y)
        others = [innermost(name, spec.factors) for name in spec.factors if spec.key(name)]
        beside_people = any(column_names.is_person(name) and name != self.group for name in others)
        if column_names.is_person(self.group):
            return not (one_row and beside_people)
        is_cell = len(spec.subject_columns) > 1 and self.group in spec.covariates()
        return not (one_row or beside_people or is_cell or column_names.is_not_person(self.group))

    @property
    def subject_noun(self) -> str:
        """What to call the subject's levels, in the plural."""
        return "subjects" if self.has_people else f"levels of {':'.join(self.spec.subject_columns)}"

    def levels(self, block: Block) -> int:
        """How many levels have their own values of these random effects."""
        return len(self.labels[str(block.factor)])

    def factor_name(self, block: Block) -> str:
        """The user's name for their grouping factor."""
        return next(name for name in self.spec.factors if self.spec.key(name) == block.factor)

    @cached_property
    def weights(self) -> np.ndarray | None:
        """Each subject's weight in a survey, scaled to a mean of 1."""
        if self.survey is None:
            return None
        weights = self.survey.weights[self.first_rows]
        return weights / weights.mean() if weights.size else weights

    @property
    def row_weights(self) -> np.ndarray:
        """The same for each row, and 1 where there is no survey."""
        return np.ones(len(self.y)) if self.weights is None else self.weights[self.subject]

    @cached_property
    def first_rows(self) -> np.ndarray:
        """The position of each subject's first row."""
        return np.unique(self.subject, return_index=True)[1]

    @cached_property
    def reports(self) -> Reports:
        """What is known of each row's count."""
        return Reports(self.y, self.high, self.record, self.spec.heaping, self.rows.ceiling)

    @property
    def references(self) -> dict[str, str]:
        """The level that each category's other levels are compared with."""
        found = {name: [level] for name, level in paper.REFERENCES.items() if self.is_paper}
        for layout in self.layouts.values():
            for factor in (f for column in layout.values() for f in column if f.contrast):
                variable = self.variables[factor.node]
                found.setdefault(variable.name, []).append(variable.levels[0])
        return {name: " and ".join(dict.fromkeys(levels)) for name, levels in found.items()}

    def coding(self, part: str, term: str) -> str:
        """What a term of a block such as "alpha" measures; equal texts mean equal coding."""
        require_choice("part", part, [block.name for block in self.rows.regressions])
        layout = self.layouts[part]
        if term not in layout:
            raise BdpremError(f"{part} has no term {term!r}.{did_you_mean(term, layout)}")
        return matrix.meaning(layout[term], self.variables)

    @cached_property
    def variables(self) -> Variables:
        """How the formulas' variables are coded, on no rows."""
        return self.spec.variables(self.frame.iloc[:0])

    @cached_property
    def layouts(self) -> dict[str, dict[str, matrix.Column]]:
        """What each column of each block multiplies."""
        return self.spec.layouts(self.variables)

    def encode(
        self,
        new_data: Any,
        *,
        parts: Iterable[str] = PARTS,
        subjects: bool | Collection[str] = False,
    ) -> Rows:
        """Code new rows as the fitted ones were, with the same levels and constants.

        Only the columns of the `parts` asked for are needed, and those of the grouping factors
        whose levels are looked up: all of them if `subjects` is true, or those that it names.
        """
        parts = (parts,) if isinstance(parts, str) else tuple(parts)
        for part in parts:
            require_choice("parts", part, PARTS)
        if subjects and self.group is None:
            raise BdpremError("The model has no grouping factor, so it has no subjects to look up.")
        covariates = self.spec.covariates(parts)
        factors = self.spec.factors
        known = list(factors) if subjects is True else subjects or []
        group = [column for name in known for column in factors[name]]
        table = read_for_model(new_data)
        raw, _, _ = complete_rows(
            table,
            list(dict.fromkeys(covariates + group)),
            self.spec.missing_codes,
            refusal="New rows need a value in every column that the model uses.",
        )
        warn_of_non_answers(self.spec, table, covariates)
        frame = pd.DataFrame(
            {name: self.conform(raw[name]).array for name in covariates}, raw.index
        )
        levels = dict.fromkeys(self.labels, np.full(len(raw), -1))
        for name in known:
            key = self.spec.key(name)
            levels[key] = find_levels(
                raw, factors[name], self.labels[key], "levels" if key else "subjects"
            )
        variables = self.spec.variables(frame)
        rows = self.spec.rows(variables, levels, parts)
        self._warn_of_extrapolation(variables, parts)
        return rows

    def _warn_of_extrapolation(self, new: Variables, parts: Iterable[str]) -> None:
        fitted = self.spec.variables(self.frame)
        for node in self.spec.calls(parts):
            if node.value in BASES and BASES[node.value].diverges and len(self.frame):
                x, seen = new.column(source := node.args[0]), fitted.column(source)
                low, high, slack = seen.min(), seen.max(), 1e-9 * np.ptp(seen)
                if (beyond := (x < low - slack) | (x > high + slack)).any():
                    warn(
                        f"{source.label} = {x[beyond][0]:g} is outside the fitted range, {low:g} "
                        f"to {high:g}. {node.text} extrapolates as a polynomial there, which can "
                        "be far off. Stay within the range, or use ns(), which goes on straight."
                    )

    def conform(self, column: pd.Series) -> pd.Series:
        """A covariate of new rows, as numbers or labels like the fitted ones."""
        if self.is_paper and column.name in paper.COVARIATES:
            return paper.to_standard(column)
        if columns.is_category(self.frame[column.name]):
            return columns.to_category(column)
        return like_fitted(columns.to_numbers(column), self.frame[column.name])

    def banded(self, counts: Any) -> tuple[np.ndarray, np.ndarray]:
        """The ends of the bands that counts of shape (..., rows) would be written down as.

        Each row keeps its own scheme of bands, and a row with no report gives 0 and infinity.
        """
        counts = np.asarray(counts)
        self._require_rows("counts", counts.shape[-1:])
        if self.schemes is None:
            return counts, counts.astype(float)
        return self.schemes.apply(counts)

    def with_counts(self, y: Any, true_counts: Any = None) -> Design:
        """The same rows with other reports, `banded`. Notices about the old data are left behind.

        So are the columns that only served to compute the old counts, as `acts` in `round(acts)`.
        `true_counts` replace the records, on the rows that have one.
        """
        spec, schemes = self.spec, self.schemes
        written, read = answers.written(
            spec.left, *self.banded(self._counts("y", y, self.response))
        )
        if true_counts is not None and self.record is not None:
            counts, known = self._counts("true_counts", true_counts), self.record >= 0
            written[str(spec.recorded)] = answers.spread(counts[known], known)
        needed = {*written, spec.recorded, *spec.identifiers, *spec.covariates()}
        needed.update(schemes.by if schemes else ())
        frame = self.frame[[name for name in self.frame.columns if name in needed]].copy()
        for name, values in written.items():
            frame[name] = values
        return self._on(frame, spec, schemes and replace(schemes, labels=read))

    def with_records(self, record: Any) -> Design:
        """The same rows and reports with other records. -1 or NaN is no record, and None hides all.

        A design that had none gains a column for them, which `spec.recorded` names.
        """
        values = np.full(len(self.y), -1) if record is None else np.asarray(record, dtype=float)
        self._require_rows("record", values.shape)
        name, known = self.spec.recorded or "record", (values != -1) & ~np.isnan(values)
        while name != self.spec.recorded and name in map(columns.fold, self.frame.columns):
            name += "_"
        frame = self.frame.copy()
        counts = self._counts("record", np.where(known, values, 0))
        frame[name] = answers.spread(counts[known], known)
        schemes = self.schemes or Schemes(((),), np.zeros(len(self.y), dtype=np.int64))
        return self._on(frame, replace(self.spec, recorded=name), schemes)

    def _require_rows(self, argument: str, shape: tuple[int, ...]) -> None:
        if shape != self.y.shape:
            raise BdpremError(
                f"The design has {len(self.y):,} rows, but {argument} has shape {shape}."
            )

    def _counts(self, argument: str, values: Any, name: str | None = None) -> np.ndarray:
        self._require_rows(argument, np.shape(values))
        return columns.to_counts(
            pd.Series(np.asarray(values), self.frame.index, name=name or argument)
        )

    def _on(
        self, frame: pd.DataFrame, spec: Recipe, schemes: Schemes | None, **changes: Any
    ) -> Design:
        """With the reports and records that another frame holds."""
        found = answers.arrays(spec, frame, schemes)
        return replace(
            self, spec=spec, frame=frame, schemes=schemes, notices=(), **found, **changes
        )

    def take(self, mask: Any) -> Design:
        """The rows where `mask` is true, with the same terms and coding."""
        mask = np.asarray(mask)
        if mask.dtype != bool or mask.shape != self.y.shape:
            raise BdpremError(f"The mask needs True or False for each of {len(self.y):,} rows.")
        frame = self.frame.loc[mask]
        levels, labels = _levels(self.spec, frame)
        rows = replace(self.rows.take(mask), levels=levels)
        schemes = self.schemes and self.schemes.take(mask)
        survey = self.survey and self.survey.take(mask)
        return self._on(frame, self.spec, schemes, rows=rows, labels=labels, survey=survey)

    def to_record(self) -> dict[str, Any]:
        """The design as plain values that JSON can hold.

        Version 2 can code a logical variable as a category, and hold more than the paper's model.
        Version 3 can hold a ceiling, exact reports, estimated counts and a survey. A design is
        written in the oldest version that holds it, as a batch names its tasks by this.
        """
        spec = self.spec
        needs = {
            1: True,
            2: LOGICAL in spec.learned or self._beyond_paper or self.schemes,
            3: self.survey
            or spec.out_of
            or spec.recall != BIRTH_DEATH
            or EXACT_REPORTS.part in spec.formulas,
        }
        return {
            "version": max(version for version, needed in needs.items() if needed),
            "spec": self.spec.to_record(),
            "frame": frame_to_record(self.frame),
            "dropped": dict(self.dropped),
            "notices": list(self.notices),
            **({"schemes": self.schemes.to_record()} if self.schemes else {}),
            **({"survey": self.survey.to_record()} if self.survey else {}),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Design:
        """Rebuild a design from `to_record`, checking its formulas and counts again."""
        try:
            if (version := record["version"]) in range(1, RECORD_VERSION + 1):
                dropped = {str(reason): int(rows) for reason, rows in record["dropped"].items()}
                spec = Recipe.from_record(record["spec"])
                schemes, complete = None, [*spec.identifiers, *spec.covariates()]
                if spec.left.is_interval or spec.recorded:
                    schemes = Schemes.from_record(record["schemes"])
                else:
                    complete += spec.left.labels
                design = assemble(
                    spec, frame_from_record(record["frame"], complete), dropped, schemes
                )
                if not np.array_equal(design.banded(design.y), (design.y, design.upper)):
                    raise ValueError("the reports are not in the bands that were stored with them")
                if "survey" in record:
                    design = replace(
                        design, survey=Drawn.from_record(record["survey"], len(design.y))
                    )
                return replace(design, notices=tuple(map(str, record["notices"])))
            newer = version > RECORD_VERSION
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            raise BdpremError(f"The stored design is damaged: {error}") from error
        if newer:
            raise BdpremError("The design was stored by a newer bdprem-stan. Upgrade to read it.")
        raise BdpremError(f"The stored design is damaged: there is no version {version!r}.")

    @cached_property
    def digest(self) -> str:
        """A SHA-256 of the numbers that the model sees and the names of their terms."""
        terms = [self.alpha_terms, self.beta_terms, self.psi_terms, self.random_rate]
        terms += [[block.name, block.terms, block.correlated] for block in self._beyond_paper]
        arrays = [self.y, self.X, self.H, self.W, self.offset, self.subject]
        arrays += [level for factor, level in self.rows.levels.items() if factor != SUBJECT]
        terms, arrays = [*terms, *self._known], [*arrays, *self._known.values()]
        if self.rows.ceiling is not None:
            terms, arrays = [*terms, "out_of"], [*arrays, self.rows.ceiling]
        if drawn := self.survey:
            arrays += [drawn.weights, drawn.psu, drawn.stratum, drawn.replicates]
        return _digest(terms, arrays + [block.matrix for block in self._beyond_paper])

    @property
    def _beyond_paper(self) -> list[Block]:
        papers = ["alpha", "beta", "psi"] + (
            ["epsilon"] if self.rows.terms("epsilon") == ("Intercept",) else []
        )
        return [b for name, b in self.rows.blocks.items() if name not in papers or not b.correlated]

    @property
    def has_papers_effects(self) -> bool:
        """Whether the random effects are the paper's: one factor, and no slope in the rate."""
        return all(block.factor is None for block in self._beyond_paper)

    @cached_property
    def rows_digest(self) -> str:
        """A SHA-256 of the reports, records and subjects, whatever the covariates."""
        return _digest(self.subjects, [self.y, self.subject, *self._known.values()])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Design):
            return NotImplemented
        return self is other or self.to_record() == other.to_record()

    def __hash__(self) -> int:
        return hash(self.rows_digest)

    def __repr__(self) -> str:
        return f"<Design of {len(self.y):,} rows: {self.formula}>"

    def describe_survey(self) -> list[str]:
        """The survey's design in a few lines, if there is one."""
        return self.survey.describe("subject" if self.group else "row") if self.survey else []

    def describe(self) -> str:
        """The sizes, the rows dropped and why, how bands were read, and the reference levels."""
        subjects = f" from {len(self.subjects):,} {self.subject_noun}" if self.group else ""
        if self.group:
            subjects += f" ({self.group})" if self.has_people else " (the subject factor)"
        sizes = [
            f"{len(self.alpha_terms)} in the mean",
            f"{sum(len(b.terms) for b in self.rows.effects_of('mean'))} random",
        ]
        sizes += [f"{len(b.terms)} in the {b.regression.noun}" for b in self.rows.regressions[1:]]
        lines = [f"Rows: {len(self.y):,}{subjects}"]
        if others := [f"{len(self.labels[f]):,} of {f}" for f in self.labels if f != SUBJECT]:
            lines.append(f"Levels of other grouping factors: {', '.join(others)}")
        if self.dropped:
            lines.append(
                f"Rows dropped: {sum(self.dropped.values()):,}, for {explain(self.dropped)}"
            )
        lines += self.describe_survey()
        if self.schemes:
            lines += self.schemes.describe(self.y, self.upper)
        if self.record is not None:
            lines.append(
                f"Records: {np.sum(self.record >= 0):,} true counts ({self.spec.recorded})"
            )
        if (top := self.rows.ceiling) is not None and top.size:
            span = " to ".join(f"{n:,}" for n in dict.fromkeys([top.min(), top.max()]))
            column = f" ({self.spec.out_of})" if isinstance(self.spec.out_of, str) else ""
            lines.append(f"Ceiling: {span}{column}")
        lines.append(f"Terms: {', '.join(sizes)}")
        if levels := [f"{name} = {level}" for name, level in self.references.items()]:
            lines.append(f"Reference levels: {', '.join(levels)}")
        return "\n".join(lines)


def assemble(
    spec: Recipe,
    frame: pd.DataFrame,
    dropped: dict[str, int],
    schemes: Schemes | None,
    variables: Variables | None = None,
) -> Design:
    """The design of a frame of clean columns, as coded by `variables` or else by the spec."""
    found = answers.arrays(spec, frame, schemes)
    levels, labels = _levels(spec, frame)
    rows = spec.rows(variables or spec.variables(frame), levels)
    design = Design(
        spec, frame, rows=rows, labels=labels, dropped=dropped, schemes=schemes, **found
    )
    others = [block for block in design.rows.random if block.factor != SUBJECT]
    if (effects := sum(design.levels(b) * len(b.terms) for b in others)) > limits.MAX_GROUP_EFFECTS:
        raise BdpremError(
            f"The grouping factors other than the subject have {effects:,} random effects over all "
            f"their levels, and the limit is {limits.MAX_GROUP_EFFECTS:,}. Leave out a factor or a "
            "slope, and let the factor with the most levels be the subject."
        )
    return design


def _levels(spec: Recipe, frame: pd.DataFrame) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """Each factor's level in every row, and its labels. With no factor, each row is a subject."""
    found = {spec.key(name): number_levels(frame, own) for name, own in spec.factors.items()}
    if not found:
        found[SUBJECT] = np.arange(len(frame)), tuple(map(str, range(1, len(frame) + 1)))
    order = sorted(found, key=lambda key: (key == SUBJECT, len(found[key][1])))
    return {key: found[key][0] for key in order}, {key: found[key][1] for key in order}


def _digest(names: object, arrays: list[np.ndarray]) -> str:
    digest = hashlib.sha256(json.dumps([names, [array.shape for array in arrays]]).encode())
    for array in arrays:
        digest.update(array.tobytes())
    return digest.hexdigest()
