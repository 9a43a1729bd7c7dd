"""What the parts of a family have in common: a true count, and how it is recalled."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..distributions.factors import Factors
from ..regressions import Regression
from .alike import Alike

Values = Mapping[str, np.ndarray]
"""Each regression's quantity, or its log, by `part`. The rows are on the last axis."""


class Population(Protocol):
    """Averages over subjects, for some rows."""

    def __call__(self, part: str, power: int = 1) -> np.ndarray:
        """The average of a part's quantity to this power, which is 1 for a part that is absent."""

    def average(self, function: Callable[[Values], Any], nodes: Mapping[str, int]) -> np.ndarray:
        """That of any function, by quadrature over the random effects of the parts in `nodes`."""


class Stan(NamedTuple):
    """A likelihood's statement in a Stan program, and the files of `stan/` that it needs."""

    statement: str
    functions: tuple[str, ...]
    data: tuple[str, ...] = ()


class Likelihood(ABC):
    """The probability of some rows' reports. Only `__call__` and `stan` have to be written.

    The Stan statement leaves out the terms in `constant`.
    """

    stan: Stan
    product_form: str | None = None  # the closed form, if any, that the compiled quadrature has

    def __init__(self, y: np.ndarray) -> None:
        from scipy.special import gammaln

        self.y, self.constant = y, -gammaln(y + 1)

    @abstractmethod
    def __call__(self, logs: Values) -> np.ndarray:
        """Each row's log likelihood, with every constant."""

    def information(self, logs: Values) -> np.ndarray | None:
        """Roughly the Fisher information on the logs, as (part, part, ...), if it is known."""
        return None

    def stan_data(self, alike: Alike) -> dict[str, Any]:
        """What the files in `stan.data` declare."""
        return {}


class ProductLikelihood(Likelihood):
    """A likelihood that holds a product over k < y of (1 + r_k w)."""

    rising = True  # whether the r_k are 1, 2, ..., and not Laguerre's roots

    def __init__(self, y: np.ndarray) -> None:
        super().__init__(y)
        self.factors = Factors.of(y, rising=self.rising)

    @staticmethod
    def in_stan(file: str) -> Stan:
        """The statements of one whose exponent and 1 / w are proportional to the mean."""
        return Stan(
            f"#include model/{file}.stan\n#include model/products.stan",
            ("row_total", "products"),
            ("tallies", "factors", "several_pairs"),
        )

    def stan_data(self, alike: Alike) -> dict[str, Any]:
        return alike.tallies(self.y) | alike.by_pair(self.y, rising=self.rising)


@dataclass(frozen=True)
class Part(ABC):
    """`equation` heads the Stan program, and `words` go in the report."""

    regressions: tuple[Regression, ...]
    equation: str
    words: str

    @abstractmethod
    def law(self, at: Values) -> dict[str, Any]:
        """Its arguments of `Law`, which draws from the model and runs it backwards to Z."""

    def variances(self, population: Population) -> dict[str, np.ndarray]:
        """What this part adds to the Poisson variance of a report, by the name of the source."""
        return {}


class Count(Part, ABC):
    """The distribution of the true count."""

    likelihood: type[Likelihood]  # where it is reported exactly
    stan_dispersion: str | None = None  # its log phi in Stan, if it has one
    is_true = True  # False if the model does not claim that its counts are the true ones


class Recall(Part, ABC):
    """How a true count is recalled."""

    errs = True

    @abstractmethod
    def closed_form(self, count: Count) -> type[Likelihood] | None:
        """The likelihood of exact reports of such counts, if it has one of its own."""
