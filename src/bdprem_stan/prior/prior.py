"""A prior for the whole model."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..design.rows import variance_entries, variance_name
from ..display import as_html
from ..errors import BdpremError
from ..regressions import COEFFICIENTS, VARIANCES
from ..runtime import atomic_path
from . import file as prior_file
from . import text as prior_text
from .cases import MeanCases
from .coefficients import Coefficients
from .frozen import ByValue
from .variances import Uncorrelated, VariancePrior, variance_from_record


@dataclass(frozen=True, eq=False, repr=False)
class Prior(ByValue):
    """Priors for the coefficients and the variances. Build one with the functions in `priors`.

    Each is an attribute, such as `.alpha` or `.D_beta`. Whatever is left out gets the default when
    a `Model` is made. `a | b` mixes two priors, and b wins term by term.

    Attributes:
        alpha: The prior of the mean's coefficients.
        psi: That of the reporting rate's.
        D_beta: That of the variance of the subjects' effects on the mean.
        D_epsilon: That of the variance of their effects on the rate.
        beta_terms: The random effects that `D_beta` is for, if they are known.
        others: The priors of the other parts and grouping factors, by name.
        effect_terms: As `beta_terms`, for each other variance.
        factors: What an earlier fit called its subjects, for each of their variances.

    Examples:
        >>> prior = bd.priors.normal({"lbase": (1, 1)})
        >>> prior |= bd.priors.elicit(psi={"Intercept": (1, 9)})
        >>> list(prior.table().index)
        ['alpha[lbase]', 'psi[Intercept]']
    """

    alpha: Coefficients = field(default_factory=Coefficients)
    psi: Coefficients = field(default_factory=Coefficients)
    D_beta: VariancePrior | None = None
    D_epsilon: VariancePrior | None = None
    beta_terms: tuple[str, ...] = ()
    others: Mapping[str, Any] = field(default_factory=dict)
    effect_terms: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    factors: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, variance in self.variances.items():
            if not isinstance(variance, VariancePrior):
                raise BdpremError(
                    f"{name} takes priors.inverse_gamma(a, b), priors.inverse_wishart(df, scale) "
                    f"or priors.half_t(df, scale); got {variance!r:.80}."
                )
            if len(self.terms_of(name)) not in (0, variance.size):
                key = "beta_terms" if name == "D_beta" else "effect_terms"
                raise BdpremError(f"{key} must name each random effect of {name}'s prior.")

    @classmethod
    def of(cls, parts: Mapping[str, Any]) -> Prior:
        """The prior with these blocks, by name.

        Args:
            parts: Maps names such as "alpha" or "D_beta" to those attributes of other priors.

        Examples:
            >>> list(bd.Prior.of({"D_beta": bd.priors.half_t()}).variances)
            ['D_beta']
        """
        own = {name: each for name, each in parts.items() if name in cls.__dataclass_fields__}
        return cls(**own, others={name: each for name, each in parts.items() if name not in own})

    def __getattr__(self, name: str) -> Any:
        if name not in COEFFICIENTS | VARIANCES:
            raise AttributeError(f"A Prior has no attribute {name!r}")
        return self.others.get(name, Coefficients() if name in COEFFICIENTS else None)

    @property
    def coefficients(self) -> dict[str, Coefficients]:
        """Every regression's block, which has no terms if it was left out."""
        return {name: getattr(self, name) for name in COEFFICIENTS}

    @property
    def variances(self) -> dict[str, VariancePrior]:
        """The variances that have a prior."""
        given = {"D_beta": self.D_beta, "D_epsilon": self.D_epsilon, **self.others}
        names = [name for own in VARIANCES for name in given if name.partition("|")[0] == own]
        return {name: given[name] for name in names if given[name] is not None}

    def terms_of(self, variance: str) -> tuple[str, ...]:
        """The random effects that a variance's prior is for, if they are known.

        Args:
            variance: The name of the variance, such as "D_beta".

        Examples:
            >>> fit.model.prior.terms_of("D_beta")
            ('Intercept',)
        """
        return self.beta_terms if variance == "D_beta" else self.effect_terms.get(variance, ())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a TOML file, which `priors.load` and the command line's --prior take.

        Args:
            path: The file, which is replaced if it exists.

        Args:
            path: The file to write.

        Examples:
            >>> prior = bd.priors.normal(alpha={"age": (0, 0.1)})
            >>> prior.save("prior.toml")
            >>> bd.priors.load("prior.toml") == prior
            True
        """
        text = prior_file.to_text(self.coefficients, self.variances, self._terms_record())
        with atomic_path(path) as scratch:
            scratch.write_text(text, encoding="utf-8", newline="\n")

    def __ror__(self, other: object) -> Prior:
        raise BdpremError(
            f'| mixes two Priors, not a {type(other).__name__}. For a name, use priors.paper("ds").'
        )

    def __or__(self, other: Prior) -> Prior:
        if not isinstance(other, Prior):
            return self.__ror__(other)
        mixed = {name: each | other.coefficients[name] for name, each in self.coefficients.items()}
        replaced = {*other.variances, *map(other._in_full, other.variances)}
        owners = {n: self for n in self.variances if not {n, self._in_full(n)} & replaced}
        owners |= dict.fromkeys(other.variances, other)
        return Prior.of(
            {
                **mixed,
                **{name: owner.variances[name] for name, owner in owners.items()},
                "beta_terms": owners["D_beta"].beta_terms if "D_beta" in owners else (),
                **{
                    key: {n: each for n, p in owners.items() if (each := getattr(p, key).get(n))}
                    for key in ("effect_terms", "factors")
                },
            }
        )

    def _in_full(self, variance: str) -> str:
        """A variance's name, with that of the subject's factor where it is known."""
        return variance_name(variance, self.factors.get(variance, ""))

    @property
    def has_cases(self) -> bool:
        """Whether exact cases are part of the density, which is then not normalized."""
        return any(block.cases is not None for block in self.coefficients.values())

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

        Examples:
            >>> print(fit.model.prior.table().loc["alpha[trt[progabide]]", "sd"].round(1))
            2.5
        """
        rows: dict[str, tuple[float, float, str]] = {}
        for name, block in self.coefficients.items():
            sds = np.sqrt(np.diag(block.covariance))
            for term, mean, sd, source in zip(
                block.terms, block.mean, sds, block.sources, strict=True
            ):
                exact = np.nan, np.nan, f"{source}, exact"
                rows[f"{name}[{term}]"] = (mean, sd, source) if block.cases is None else exact
        for name, variance in self.variances.items():
            (mean, sd), source = variance.moments(), variance.source
            if name == "D_beta" and self.cases_inform_D_beta:
                mean, sd, source = mean * np.nan, sd * np.nan, f"exact cases after {source}"
            numbered = tuple(str(i + 1) for i in range(variance.size))
            correlated = not isinstance(variance, Uncorrelated)
            for entry, at in variance_entries(
                name, self.terms_of(name) or numbered, correlated
            ).items():
                rows[entry] = mean[at], sd[at], source
        return pd.DataFrame(list(rows.values()), list(rows), ["mean", "sd", "source"])

    def __repr__(self) -> str:
        return prior_text.describe(self.coefficients, variance_lines(self))

    def _repr_html_(self) -> str:
        text = "Coefficients are on the log scale. A term that is left out gets the default."
        return as_html("Prior", text, self.table(), variance_lines(self))

    def to_record(self) -> dict[str, Any]:
        # A stored model's digest is over this, which has always had alpha and psi.
        """The prior as plain lists, numbers and text, as a saved fit holds it.

        Examples:
            >>> fit.model.prior.to_record()["beta_terms"]
            ['Intercept']
        """
        stated = {name: each for name, each in self.coefficients.items() if each.terms}
        parts = {"alpha": self.alpha, "psi": self.psi, **stated, **self.variances}
        record = {name: part.to_record() for name, part in parts.items()}
        return record | self._terms_record()

    def _terms_record(self) -> dict[str, Any]:
        others = {name: list(terms) for name, terms in self.effect_terms.items()}
        optional = {"effect_terms": others, "factors": dict(self.factors)}
        return {"beta_terms": list(self.beta_terms)} | {k: v for k, v in optional.items() if v}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Prior:
        """The inverse of `to_record`.

        Args:
            record: What `to_record` gave.

        Examples:
            >>> bd.Prior.from_record(fit.model.prior.to_record()) == fit.model.prior
            True
        """
        readers: dict[str, Any] = dict.fromkeys(COEFFICIENTS, Coefficients.from_record)
        readers |= {"beta_terms": tuple, "factors": dict}
        readers["effect_terms"] = lambda each: {name: tuple(terms) for name, terms in each.items()}
        return cls.of({k: readers.get(k, variance_from_record)(v) for k, v in record.items()})


def variance_lines(prior: Prior) -> list[str]:
    """Each variance's prior in words."""
    lines, several = [], any("|" in name for name in prior.variances)
    for name, variance in prior.variances.items():
        of = f" ({', '.join(prior.terms_of(name))})" if len(prior.terms_of(name)) > 1 else ""
        before = ", before the cases" if name == "D_beta" and prior.cases_inform_D_beta else ""
        of += f", for {prior.factors.get(name)}" if name in prior.factors and several else ""
        lines.append(f"{name}{of}: {variance}{before} [{variance.source}]")
    return lines
