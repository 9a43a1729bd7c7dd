"""The record of a fit."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..display import as_html
from ..engines.posterior import DESIGN_EFFECTS, Posterior
from ..engines.settings import seed_after
from ..errors import sentence_case, warn
from ..model.model import Model
from . import diagnostics, pooling, true_counts
from .intervals import describe, wants_draws
from .single_rows import differences_called_error


@dataclass(frozen=True, repr=False)
class Fit:
    """A model with draws from its posterior.

    Attributes:
        model: The model, with its rows and its prior.
        posterior: The draws, as in `posterior["alpha"]`.
        provenance: Versions, engine, seed, sampler settings, and hashes of data and program.
        warnings: What was wrong with the sampling, and any effect that the data do not bear out.

    Examples:
        >>> fit.converged, fit.provenance["seed"]
        (True, 1)
    """

    model: Model
    posterior: Posterior
    provenance: dict[str, Any]
    warnings: tuple[str, ...] = ()

    @cached_property
    def idata(self) -> Any:
        """The labelled draws, as the installed ArviZ takes them."""
        from .groups import for_arviz, groups

        for values in self.posterior.arrays().values():  # it must not be a way to change them
            values.flags.writeable = False
        return for_arviz(groups(self.model, self.posterior))

    def parameter_draws(self) -> np.ndarray:
        """The draws of the rows of `summary`, as (chain, draw, parameter).

        Examples:
            >>> draws = fit.parameter_draws()[..., fit.model.parameter_names.index("alpha[lbase]")]
            >>> print((draws > 0).mean())  # the probability that the coefficient is positive
            1.0
        """
        return self.model.design.rows.flatten(self.posterior.parameters)

    @property
    def copies(self) -> tuple[Fit, ...]:
        """The fit of each imputed copy, whose chains this one pools; or else this fit alone."""
        if self.model.imputation is None:
            return (self,)
        shared = {key: each for key, each in self.provenance.items() if key != pooling.WORST}
        return tuple(
            Fit(model, draws, shared | {"seed": seed_after(shared["seed"], k)})
            for k, (model, draws) in enumerate(pooling.by_copy(self.model, self.posterior))
        )

    @cached_property
    def _convergence(self) -> dict[str, np.ndarray]:
        if before_thinning := self.provenance.get(pooling.WORST):
            return {name: np.array(values) for name, values in before_thinning.items()}
        return pooling.worst(diagnostics.convergence(f.parameter_draws()) for f in self.copies)

    @property
    def converged(self) -> bool:
        """Whether R-hat, the effective sample sizes and the engine's own checks are acceptable."""
        summary = self.summary()
        return all(
            diagnostics.converged(summary, each.posterior, each.provenance) for each in self.copies
        )

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each parameter's mean, SD, equal-tailed interval, effective sample sizes and R-hat.

        With imputed copies, the last three are those of the worst copy, and `fmi` is the fraction
        of missing information. Under a survey design, `design_effect` is the variance over that
        in a simple random sample of as many subjects.

        Args:
            level: The probability of the equal-tailed intervals.

        Examples:
            >>> list(fit.summary(level=0.9).columns)
            ['mean', 'sd', 'lower', 'upper', 'ess_bulk', 'ess_tail', 'r_hat']
        """
        draws = self.parameter_draws()
        columns = describe(draws, level) | self._convergence
        if self.model.imputation:
            columns["fmi"] = pooling.missing_information(draws, len(self.model.copies))
        if DESIGN_EFFECTS in self.provenance:
            columns["design_effect"] = np.array(self.provenance[DESIGN_EFFECTS])
        return pd.DataFrame(columns, index=self.model.parameter_names)

    def true_counts(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each row's report, its true count's posterior, and posterior means of mu and lambda.

        On a row with a record, `mean`, `lower` and `upper` are the record. `reported` is NaN for a
        band or no report, and data with bands also get `reported_low` and `reported_high`. `mu` is
        the mean count, under a ceiling too. Estimated counts have `error_sd` in place of `bd_rate`.

        It warns where the model has no repeated reports, dispersion or records, since it then
        cannot tell a real difference between people from an error.

        Args:
            level: The probability of the equal-tailed interval.

        Examples:
            >>> list(fit.true_counts())
            ['reported', 'mean', 'sd', 'lower', 'upper', 'mu', 'bd_rate']
        """
        table = true_counts.summarize(self.model, self.posterior, self.provenance["seed"], level)
        self._warn_of_single_rows()
        return table

    def sample_true_counts(self, seed: int | None = None, *, rows: Any = None) -> np.ndarray:
        """Exact draws of the true counts, as (chain, draw, row).

        Args:
            seed: By default the fit's. A fit by the hand-coded sampler then gives its own draws.
            rows: The rows wanted, by their labels in the data's index. By default, all.

        Examples:
            >>> fit.sample_true_counts(rows=[96, 97, 98]).shape[-1]
            3
        """
        draws = true_counts.sample(self.model, self.posterior, self.provenance["seed"], seed, rows)
        self._warn_of_single_rows()
        return draws

    def _warn_of_single_rows(self) -> None:
        if notice := differences_called_error(self.model):
            warn(notice)

    def predict(
        self,
        new_data: Any,
        quantity: str = "mean",
        subject: str | Mapping[str, str] = "typical",
        *,
        level: float = 0.95,
        seed: int | None = None,
        draws: bool = False,
    ) -> pd.DataFrame:
        """The `mean`, `lower`, `upper` and `median` of a quantity, for each new row.

        A mean that a few extreme draws rule is NaN, with a notice.

        Args:
            new_data: A frame or the path of a table, with the columns that the quantity needs.
            quantity: The "mean" mu, the "reported_mean" E(Y), the "bd_rate" lambda, an
                estimate's "error_sd", or the "dispersion", "bias", "false_reports" or share of
                "exact_reports", with a credible interval; or a fresh "true_count" or "reported"
                count, with a prediction interval. Reports are rounded as the model says, and are
                not put in bands. Under a ceiling the means are still counts.
            subject: "typical" has random effects of zero; "known" is the fitted subject named in
                the row; "new" is drawn from the population; "population" is the average over it.
                With several grouping factors the word holds for each of them, or each gets its
                own, as in {"site": "known", "person": "new"}.
            level: The probability of the equal-tailed interval.
            seed: For simulated counts and new subjects. It defaults to the fit's.
            draws: Give the draws themselves, with a row for each and a column for each new row.

        Examples:
            >>> import pandas as pd
            >>> new = pd.DataFrame({"trt": ["placebo", "progabide"], "lbase": 0})
            >>> placebo, progabide = fit.predict(new)["median"]
            >>> round(placebo), progabide < placebo
            (6, True)
        """
        from .prediction import predict

        seed = self.provenance["seed"] if seed is None else seed
        asked = quantity, subject, level, seed, wants_draws(draws)
        return predict(self.model, self.posterior, new_data, *asked)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one NetCDF file, which `load_fit` and ArviZ open. It holds the columns used.

        Args:
            path: The file to write. An earlier one is replaced only once the new one is whole.

        Examples:
            >>> fit.save("fit.nc")
        """
        from .storage import save

        save(self.model, self.posterior, self.provenance, self.warnings, path)

    def _shown(self) -> tuple[str, str, pd.DataFrame, list[str]]:
        """The title, the model, the summary and the warnings."""
        chains, draws = self.copies[0].posterior.shape
        each = " for each copy" if self.model.imputation else ""
        title = (
            f"{sentence_case(self.model.composition.title)}: {chains} chains of {draws:,} draws"
            f"{each} by {self.provenance['engine']}, seed {self.provenance['seed']}"
        )
        table = self.summary()
        for name, digits in (("ess_bulk", 0), ("ess_tail", 0), ("r_hat", 3)):
            table[name] = table[name].map(f"{{:.{digits}f}}".format, na_action="ignore")
        notes = [f"Warning: {each}" for each in self.warnings]
        if self.provenance.get("coordinates") == "plain":
            notes.append(
                "Note: the pilot approximation failed, so the sampler ran in plain coordinates. "
                "That is slower, and the posterior is the same."
            )
        return title, self.model.describe(), table, notes

    def __repr__(self) -> str:
        title, model, table, notes = self._shown()
        return "\n".join([title, model, "", table.to_string(float_format="{:#.3g}".format), *notes])

    def _repr_html_(self) -> str:
        return as_html(*self._shown())


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """Open a fit that `Fit.save` wrote.

    Args:
        path: The saved file, from this release or an earlier one.

    Examples:
        >>> fit.save("fit.nc")
        >>> bd.load_fit("fit.nc") == fit
        True
    """
    from .storage import load

    return Fit(*load(path))
