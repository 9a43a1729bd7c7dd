"""What a part of a family must give: a true count, or a way in which it is recalled.

A part owns its probability: a log pmf, a sampler, moments, a support and one Stan function. Any
composition of parts then works, by the sum over the true count in `summed`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..regressions import BIRTH_DEATH, CEILING, RECALL, Regression

Values = Mapping[str, np.ndarray]
"""Each regression's quantity, or its linear predictor, by `part`. The arrays broadcast."""


class Part(ABC):
    """Subclasses are frozen dataclasses, or have no fields, so that equal parts compare equal.

    Attributes:
        regressions: Those whose quantities its methods read, each with its link.
        equation: One line for the head of a Stan program.
        words: Sentences for the report.
        assumptions: What its true counts rest on where no record checks them, as clauses. A
            regression's `part` in braces stands for whatever tells its value.
        has_ceiling: Whether it reads each row's ceiling, as "out_of" among the quantities.
        constants: The terms of the block `recall` that it reads, each as the exp of its value.
        stan_function: The name of its Stan function, without `_lpmf`. That takes the count, then
            for a recall the true count, then any ceiling, each regression's linear predictor,
            and any constants as a vector.
        stan_files: Where that is, after any that it calls, in `stan/` or as absolute paths.
        reach: How much further than in the paper's model a true count may lie from its report,
            as a multiple of that distance. It sets the default bounds of a truncated sum.
    """

    regressions: tuple[Regression, ...]
    equation: str
    words: str
    assumptions: tuple[str, ...] = ()
    stan_function: str
    stan_files: tuple[str, ...]
    has_ceiling: bool = False
    constants: tuple[str, ...] = ()
    reach: float = 1.0

    @property
    def reads(self) -> list[str]:
        """The names of all the quantities that its methods read."""
        names = [each.part for each in self.regressions]
        names += [f"{RECALL.part}[{term}]" for term in self.constants]
        return [*names, CEILING] if self.has_ceiling else names


@dataclass(frozen=True)
class Ratios:
    """A count's probabilities by their ratios, which make its truncated sum a quick polynomial.

    The fields are Stan expressions, elementwise in the count's quantities, such as `mu`, and in
    any ceiling `out_of`. The first and the last also read the real number `z`.

    Attributes:
        log_pmf: log P(Z = z).
        step: Any costly factor of the ratios that has no z, so that it is computed once.
        ratio: P(Z = z) / P(Z = z - 1), which may read `step`.
        file: That of any function that these call.
    """

    log_pmf: str
    step: str
    ratio: str
    file: str | None = None


@dataclass(frozen=True)
class Table:
    """A Stan function that gives many of a recall's probabilities at once, to speed the same sum.

    Attributes:
        function: It takes an array of recalled counts, the largest true count, the arguments of
            the recall's own function, and any `constants`. It gives P(r | z), with a row for each z
            from 0 and a column for each r.
        files: Where it is, after any that it calls.
        constants: Gives a matrix for it, from the largest true and recalled counts.
        longest: The largest of those counts that it can take.
    """

    function: str
    files: tuple[str, ...]
    constants: Callable[[int, int], np.ndarray] | None = None
    longest: float = np.inf


@dataclass(frozen=True)
class Count(Part):
    """The distribution of the true count Z, whose first regression is its mean."""

    is_true = True  # False if the model does not claim that its counts are the true ones
    largest = np.inf  # the end of its support
    ratios: ClassVar[Ratios | None] = None

    @abstractmethod
    def log_pmf(self, z: np.ndarray, at: Values) -> np.ndarray:
        """log P(Z = z)."""

    def log_table(self, top: int, at: Values) -> np.ndarray:
        """The same for z = 0..top along a last axis, which a count may give more quickly."""
        return self.log_pmf(np.arange(top + 1), at)

    @abstractmethod
    def sample(self, at: Values, rng: np.random.Generator) -> np.ndarray:
        """Draws, for values that have the draws' full shape."""

    def mean(self, at: Values) -> np.ndarray:
        """E(Z). It is in proportion to the first regression's quantity, and reads no other."""
        return at["mean"]

    @abstractmethod
    def variance(self, at: Values) -> np.ndarray:
        """Var(Z)."""


@dataclass(frozen=True)
class Recall(Part):
    """The distribution of the recalled count R, given the true one."""

    name = BIRTH_DEATH  # the value of `recall=` that asks for it, which by default is the paper's
    errs = True
    has_outliers = False  # whether a few reports may be far from any true count
    stan_table: ClassVar[Table | None] = None

    @property
    def erring(self) -> Recall:
        """The recall of those who may err, which is another's if this one wraps it."""
        return self

    @abstractmethod
    def log_pmf(self, r: np.ndarray, z: np.ndarray, at: Values) -> np.ndarray:
        """log P(R = r | Z = z). As z grows past r, it may rise and then fall, but not again."""

    @abstractmethod
    def sample(self, z: np.ndarray, at: Values, rng: np.random.Generator) -> np.ndarray:
        """Draws, for true counts that have the draws' full shape."""

    @abstractmethod
    def moments(self, z: np.ndarray, at: Values) -> tuple[np.ndarray, np.ndarray]:
        """E(R | Z = z) and Var(R | Z = z)."""

    def blur(self, at: Values) -> np.ndarray | None:
        """If P(r | z) is smooth in log z, the SD of its narrowest peak there.

        Far fewer terms then give the same sum. Its `log_pmf` must take any real z.
        """
        return None

    def sources(self, first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the largest true count that can be recalled as one of first..last."""
        return np.zeros_like(first), np.full(last.shape, np.inf)
