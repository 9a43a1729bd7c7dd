"""Whether two samplers drew from the same posterior."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...display import as_html
from ...errors import BdpremError, first_few
from ...fit.fit import Fit
from ...runtime import one_blas_thread
from ..fits import within_budget
from .differences import differences, limit
from .draw_table import Draws, count_names, read_draws
from .same_model import model_difference

FALSE_ALARMS = 0.01  # the chance that correct samplers disagree, shared by parameters and counts
RESOLUTION = 0.3  # samplers agree only if a shift of this many SDs would have been found
_POWER_Z = 1.28  # ... nine times in ten
_FEWEST_COUNT_DRAWS = 100
_MOST_COUNT_CELLS = 40_000_000
_WORDS = {"mean": "mean", "sd": "SD", "lower": "lower end", "upper": "upper end"}


@dataclass(frozen=True, eq=False, repr=False)
class CrossCheck:
    """The outcome of `cross_check`.

    Attributes:
        verdict: "agree", "disagree" or "inconclusive".
        reason: The grounds for the verdict, in a sentence or two.
        parameters: A row for the mean, sd, lower and upper of each parameter. Its columns are the
            values `a` and `b`, their `difference`, its Monte Carlo error `mcse`, the test statistic
            `z`, the effective draws `ess_a` and `ess_b`, the `limit` on |z|, and `differs`.
        true_counts: The same for Z[1], Z[2], ..., the true counts of the rows used. It is empty
            if either side has none.
        labels: What `a` and `b` were.
    """

    verdict: str
    reason: str
    parameters: pd.DataFrame
    true_counts: pd.DataFrame
    labels: tuple[str, str]

    def __bool__(self) -> bool:
        return self.verdict == "agree"

    def _shown(self) -> tuple[str, pd.DataFrame, list[str]]:
        """What was compared, a row for each parameter, and the largest differences."""
        means = self.parameters.xs("mean", level="statistic")
        z = self.parameters["z"].to_numpy().reshape(len(means), -1)
        cells = {f"mean {side}": means[side].map("{:#.3g}".format) for side in "ab"}
        for k, statistic in enumerate(self.parameters.index.unique("statistic")):
            cells[f"z {statistic}"] = pd.Series(z[:, k], means.index).map("{:.1f}".format)
        cells |= {f"ess {side}": means[f"ess_{side}"].map("{:.0f}".format) for side in "ab"}
        lines = []
        for name, table in (("Parameters", self.parameters), ("True counts", self.true_counts)):
            if len(table):
                lines.append(
                    f"{name}: {len(table):,} comparisons; the largest |z| is "
                    f"{table['z'].abs().max():.1f}, and the limit {table['limit'].iloc[0]:.1f}."
                )
        sides = f"a: {self.labels[0]}\nb: {self.labels[1]}"
        return sides, pd.DataFrame(cells).rename_axis(None), lines

    def __repr__(self) -> str:
        sides, table, lines = self._shown()
        verdict = f"Verdict: {self.verdict}. {self.reason}"
        return "\n".join([sides, "", table.to_string(), "", *lines, verdict])

    def _repr_html_(self) -> str:
        sides, table, lines = self._shown()
        return as_html(f"Verdict: {self.verdict}", f"{self.reason}\n{sides}", table, lines)


@one_blas_thread()
def cross_check(a: Any, b: Any, *, columns: Mapping[Any, str | None] | None = None) -> CrossCheck:
    """Compare two fits of one model, or a fit and a table of draws from another sampler.

    The mean, SD and 95% interval ends of every parameter and true count are compared, each
    against its Monte Carlo error. Correct samplers "disagree" less than once in a hundred checks.
    They "agree" only if a shift of 0.3 posterior SDs would very likely have been found.

    Args:
        a: A `Fit`, or a table of draws.
        b: The same. A table is a frame or the path of a file, with a row for each draw after the
            warm-up, and a column for each row of `Fit.summary`. It may also have `chain`, `draw`,
            and any of `Z[1]`, `Z[2]`, .... Names that end in two underscores are skipped.
        columns: Maps a table's column names to those above, or to None to skip a column.

    Returns:
        A result with the `verdict`, its `reason`, and the tables `parameters` and `true_counts`.

    Examples:
        >>> import pandas as pd
        >>> draws = pd.DataFrame(fit.parameter_draws()[0], columns=fit.model.parameter_names)
        >>> draws["alpha[lbase]"] += 1  # stands in for a faulty sampler's draws
        >>> bd.cross_check(fit, draws).verdict
        'disagree'
    """
    fits = [each for each in (a, b) if isinstance(each, Fit)]
    if not fits:
        raise BdpremError("cross_check needs at least one Fit. load_fit opens a saved one.")
    model = fits[0].model
    if len(fits) == 2 and columns is not None:
        raise BdpremError("columns names a table's columns, and two fits have none. Leave it out.")
    if len(fits) == 2 and (how := model_difference(model, fits[1].model)):
        raise BdpremError(f"The fits have {how}. Only fits of one posterior can be cross-checked.")
    tables = [None if isinstance(x, Fit) else read_draws(x, model, columns) for x in (a, b)]
    names = count_names(model)
    rows = next((table.rows for table in tables if table), np.arange(len(names)))
    one, two = (table or _draws(x, rows) for x, table in zip((a, b), tables, strict=True))

    parameters = differences(one.parameters, two.parameters, model.parameter_names)
    # The SD is left out here: under heavy tails a few draws carry it, however long the run.
    effective = _effective(parameters).drop("sd", level="statistic")
    share = FALSE_ALARMS / (2 if len(rows) else 1)
    parameters = _judged(parameters, effective.min(), share)
    counts = parameters.iloc[:0]
    if len(rows):
        counts = differences(one.true_counts, two.true_counts, [names[k] for k in rows])
        counts = _judged(counts, min(effective.min(), _effective(counts).median()), share)
    labels = _label(a, one), _label(b, two)
    return CrossCheck(*_verdict(parameters, counts, effective), parameters, counts, labels)


def _draws(fit: Fit, rows: np.ndarray) -> Draws:
    """A fit's draws. Its true counts are its sampler's own, or else drawn given its parameters."""
    parameters, counts = fit.parameter_draws(), fit.posterior.true_counts
    if not len(rows):
        return Draws(parameters, parameters[..., :0], rows)
    if counts is None:
        counts = within_budget(fit, _MOST_COUNT_CELLS, 4 * _FEWEST_COUNT_DRAWS).sample_true_counts()
    if counts.shape[1] < 4:  # too few to split: count the chains as one
        counts = np.resize(counts, (1, max(4, counts[..., 0].size), counts.shape[2]))
    return Draws(parameters, counts if len(rows) == counts.shape[2] else counts[..., rows], rows)


def _label(source: Any, draws: Draws) -> str:
    chains, length = draws.parameters.shape[:2]
    what = "a table"
    if isinstance(source, Fit):
        what = f"{source.provenance['engine']}, seed {source.provenance['seed']}"
    return f"{what}, {chains} chain{'s' if chains > 1 else ''} of {length:,} draws"


def _effective(table: pd.DataFrame) -> pd.Series:
    """The effective draws that, on each side, would give the difference the error that it has."""
    return 2 / (1 / table["ess_a"] + 1 / table["ess_b"])


def _judged(table: pd.DataFrame, effective: float, false_alarms: float) -> pd.DataFrame:
    """One slow parameter casts doubt on every error, so the slowest sets the limit for all."""
    bound = limit(len(table), effective, false_alarms)
    return table.assign(limit=bound, differs=table["z"].abs() > bound)


def _verdict(
    parameters: pd.DataFrame, counts: pd.DataFrame, effective: pd.Series
) -> tuple[str, str]:
    found = [table[table["differs"]] for table in (parameters, counts) if table["differs"].any()]
    if found:
        worst = pd.concat(table.sort_values("z", key=abs, ascending=False) for table in found)
        places = (
            f"the {_WORDS[what]} of {name} ({a:.4g} against {b:.4g})"
            for (name, what), a, b in zip(worst.index, worst["a"], worst["b"], strict=True)
        )
        return "disagree", f"Monte Carlo error does not explain {first_few(places, 3)}."
    resolution = (parameters["limit"].iloc[0] + _POWER_Z) * np.sqrt(2 / effective.min())
    if not resolution <= RESOLUTION:
        slowest = parameters.loc[effective.index].iloc[[int(effective.argmin())]]
        ess_a, ess_b = slowest["ess_a"].iloc[0], slowest["ess_b"].iloc[0]
        return "inconclusive", (
            f"{slowest.index[0][0]} has {ess_a:,.0f} effective draws in a and {ess_b:,.0f} in b, "
            f"too few to rule out a shift of {RESOLUTION} SD. About 700 in each would do: run "
            f"{'a' if ess_a < ess_b else 'b'} for longer."
        )
    if len(counts) and (typical := _effective(counts).median()) < _FEWEST_COUNT_DRAWS:
        return "inconclusive", (
            f"The parameters agree, but the true counts have only about {typical:.0f} effective "
            "draws. Keep more of them, with a smaller thin_effects."
        )
    unseen = " No true counts were compared." if counts.empty else ""
    return "agree", (
        f"No difference exceeds Monte Carlo error, and a shift of {resolution:.2f} SD in any "
        f"parameter would very likely have shown.{unseen}"
    )
