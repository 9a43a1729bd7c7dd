"""A true count, its recall and its recording, and what a route through them must give."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..regressions import CEILING, LOG, REGRESSIONS, WHOLE, Link, Regression
from .distinct import DistinctRows
from .parts import Count, Recall, Values
from .recording import Recording

NO_END = 2**53  # stands for the upper end of an open band, among whole numbers
_LARGEST_PREDICTOR = 115.0  # so that no product of two quantities overflows


@dataclass(frozen=True)
class Composition:
    """Z is the true count, R is what the person recalls, and Y is what is written down."""

    count: Count
    recall: Recall
    recording: Recording = field(default_factory=Recording)

    @cached_property
    def regressions(self) -> dict[str, Regression]:
        """Those that the parts need, by `part`."""
        own = {each.part: each for each in self.count.regressions + self.recall.regressions}
        return {part: own[part] for part in REGRESSIONS if part in own}

    def link(self, part: str) -> Link:
        """A regression's link. Constants, such as heaping's, are logs."""
        if part in self.regressions:
            return self.regressions[part].link
        return WHOLE if part == CEILING else LOG

    def quantities(self, predictors: Values) -> dict[str, np.ndarray]:
        """The regressions' quantities, from their linear predictors."""
        return {part: self.link(part).inverse(values) for part, values in predictors.items()}

    def bounded_quantities(self, predictors: Values) -> dict[str, np.ndarray]:
        """The same for predictors that may be wild, as they are where a search has strayed."""
        bounds = -_LARGEST_PREDICTOR, _LARGEST_PREDICTOR
        return self.quantities({part: each.clip(*bounds) for part, each in predictors.items()})

    def sources(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the largest true count that can give each band, but for any ceiling."""
        top = np.minimum(high, NO_END).astype(np.int64)
        least, most = self.recall.sources(*self.recording.sources(low, top))
        return least, np.minimum(most, self.count.largest)

    def draw_counts(self, at: Values, rng: np.random.Generator) -> np.ndarray:
        """True counts."""
        return self.count.sample(at, rng)

    def draw_reports(self, z: np.ndarray, at: Values, rng: np.random.Generator) -> np.ndarray:
        """Reports of these true counts, before they are put in any band."""
        return self.recording.sample(self.recall.sample(z, at, rng), at, rng)

    def draw(self, at: Values, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """True counts and their reports."""
        z = self.draw_counts(at, rng)
        return z, self.draw_reports(z, at, rng)


class Likelihood(ABC):
    """The probability of some rows' reports, as a function of their linear predictors."""

    y: np.ndarray  # the reports, or the lower ends of their bands
    shares_recall = False  # whether it is far quicker where rows differ only in their means

    @abstractmethod
    def __call__(self, logs: Values) -> np.ndarray:
        """Each row's log likelihood, with every constant."""

    def information(self, logs: Values) -> np.ndarray | None:
        """Roughly the Fisher information on the predictors, as (part, part, ...), if known."""
        return None


@dataclass(frozen=True)
class Passage:
    """What a likelihood puts in the tuned Stan program, and what it needs there.

    Attributes:
        statements: The template in `stan/` that adds it to the target.
        functions: The files of the functions that those call, each after any that it calls.
        data: The files that declare its data.
        context: What its templates read.
        row_means: Whether it reads each row's mean, and not only the distinct parts of it.
        cells: Whether it reads each row's cell.
        optimize: Whether it is written for `stanc --O1`, which keeps a vector's values and
            derivatives in two plain arrays.
    """

    statements: str
    functions: tuple[str, ...]
    data: tuple[str, ...]
    context: Mapping[str, Any]
    row_means: bool = True
    cells: bool = True
    optimize: bool = False


class StanLikelihood(ABC):
    """The same probability in the tuned Stan program. Its passage never depends on the rows."""

    constant = 0.0  # the terms of the log likelihood that the passage leaves out
    bounds: np.ndarray | None = None  # the largest true count of each row's sum, if it has one

    @property
    @abstractmethod
    def passage(self) -> Passage:
        """Its share of the program."""

    @abstractmethod
    def data(self, alike: DistinctRows) -> dict[str, Any]:
        """What the files in `passage.data` declare."""

    def work(self, alike: DistinctRows) -> float:
        """Roughly how many values a gradient holds, beyond a few for each row."""
        return 0.0
