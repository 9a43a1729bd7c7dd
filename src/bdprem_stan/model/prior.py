"""A prior for the whole model."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..errors import BdpremError
from ..runtime import atomic_path
from . import prior_file, prior_text
from .cases import MeanCases
from .coefficients import Coefficients
from .names import coefficient_names, variance_entries
from .values import Recorded
from .variances import VariancePrior, variance_from_record


@dataclass(frozen=True, eq=False, repr=False)
class Prior(Recorded):
    """Priors for alpha, psi and the variances. Build one with the functions in `priors`.

    Whatever is left out gets the default when a `Model` is made. `a | b` mixes two priors, and b
    wins term by term.
    """

    alpha: Coefficients = field(default_factory=Coefficients)
    psi: Coefficients = field(default_factory=Coefficients)
    D_beta: VariancePrior | None = None
    D_epsilon: VariancePrior | None = None
    beta_terms: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, variance in (("D_beta", self.D_beta), ("D_epsilon", self.D_epsilon)):
            if variance is not None and not isinstance(variance, VariancePrior):
                raise BdpremError(
                    f"{name} takes priors.inverse_gamma(a, b), priors.inverse_wishart(df, scale) "
                    f"or priors.half_t(df, scale); got {variance!r:.80}."
                )
        if self.D_epsilon is not None and self.D_epsilon.size != 1:
            raise BdpremError("D_epsilon is a single variance. Give it a prior for one effect.")
        if self.D_beta is not None and len(self.beta_terms) not in (0, self.D_beta.size):
            raise BdpremError("beta_terms must name each random effect of D_beta's prior.")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a TOML file, which `priors.load` and the command line's --prior take."""
        text = prior_file.to_text(self)
        with atomic_path(path) as scratch:
            scratch.write_text(text, encoding="utf-8", newline="\n")

    def __ror__(self, other: object) -> Prior:
        raise BdpremError(
            f'| mixes two Priors, not a {type(other).__name__}. For a name, use priors.paper("ds").'
        )

    def __or__(self, other: Prior) -> Prior:
        if not isinstance(other, Prior):
            return self.__ror__(other)
        return Prior(
            self.alpha | other.alpha,
            self.psi | other.psi,
            other.D_beta or self.D_beta,
            other.D_epsilon or self.D_epsilon,
            other.beta_terms if other.D_beta else self.beta_terms,
        )

    @property
    def has_cases(self) -> bool:
        """Whether exact cases are part of the density, which is then not normalized."""
        return self.alpha.cases is not None or self.psi.cases is not None

    @property
    def cases_have_effects(self) -> bool:
        """Whether there are exact mean cases with random effects of their own."""
        return isinstance(self.alpha.cases, MeanCases) and self.alpha.cases.H.size > 0

    @property
    def cases_inform_D_beta(self) -> bool:
        """Whether such cases change D_beta's prior. Each flat term of alpha absorbs one case."""
        cases, flat = self.alpha.cases, np.count_nonzero(~self.alpha.proper)
        return bool(cases is not None and self.cases_have_effects and len(cases.Z) > flat)

    def table(self) -> pd.DataFrame:
        """The mean, SD and source of each parameter, in rows named as in `Fit.summary`.

        A moment that does not exist is inf. One that exact cases decide has no closed form, and
        is NaN.
        """
        rows: dict[str, tuple[float, float, str]] = {}
        for name, block in (("alpha", self.alpha), ("psi", self.psi)):
            mean, sd, sources = block.mean, np.sqrt(np.diag(block.covariance)), block.sources
            if block.cases is not None:
                mean = sd = np.full(len(mean), np.nan)
                sources = tuple(f"{source}, exact" for source in sources)
            numbers = zip(mean, sd, sources, strict=True)
            rows.update(zip(coefficient_names(name, block.terms), numbers, strict=True))
        if self.D_beta is not None:
            mean, sd = self.D_beta.moments()
            source = self.D_beta.source
            if self.cases_inform_D_beta:
                mean = sd = np.full(mean.shape, np.nan)
                source = f"exact cases after {source}"
            terms = self.beta_terms or tuple(str(i + 1) for i in range(self.D_beta.size))
            for name, at in variance_entries(terms).items():
                rows[name] = mean[at], sd[at], source
        if self.D_epsilon is not None:
            mean, sd = self.D_epsilon.moments()
            rows["D_epsilon"] = mean[0, 0], sd[0, 0], self.D_epsilon.source
        return pd.DataFrame(list(rows.values()), list(rows), ["mean", "sd", "source"])

    def __repr__(self) -> str:
        return prior_text.describe(self)

    def to_record(self) -> dict[str, Any]:
        parts = {name: getattr(self, name) for name in ("alpha", "psi", "D_beta", "D_epsilon")}
        record = {name: part.to_record() for name, part in parts.items() if part is not None}
        return record | {"beta_terms": list(self.beta_terms)}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Prior:
        """The inverse of `to_record`."""
        return cls(
            Coefficients.from_record(record["alpha"]),
            Coefficients.from_record(record["psi"]),
            variance_from_record(record["D_beta"]) if "D_beta" in record else None,
            variance_from_record(record["D_epsilon"]) if "D_epsilon" in record else None,
            tuple(record["beta_terms"]),
        )
