"""How a recalled count is written down: as it is, rounded or in a band, and perhaps checked."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..distributions import rounding
from ..regressions import CEILING, heaping_parts
from .parts import Values


@dataclass(frozen=True)
class Recording:
    """The multiples that people round to, and whether some rows have a band or a record.

    A Stan program goes by whether the formula allows bands, so that it does not depend on the rows.
    """

    multiples: tuple[int, ...] = ()
    banded: bool = False
    recorded: bool = False
    allows_bands: bool = field(default=False, compare=False)

    @property
    def features(self) -> list[str]:
        """What it adds to a model's title."""
        added = {"heaping": self.multiples, "bands": self.banded, "records": self.recorded}
        return [name for name, present in added.items() if present]

    @property
    def words(self) -> str:
        """The same for a reader."""
        sentences = {
            "heaping": "A person may then round the count to a multiple of "
            f"{' or '.join(map(str, self.multiples))}, with a chance that depends on its size.",
            "bands": "Where only a band is known, the report is taken to lie somewhere in it.",
            "records": "Where a row has a record, that is taken to be the true count.",
        }
        return " ".join(sentences[name] for name in self.features)

    @property
    def stan_functions(self) -> list[str]:
        """The files of the functions that it adds to a tuned program."""
        return ["recording/heaping_weights.stan"] if self.multiples else []

    @property
    def stan_data(self) -> list[str]:
        """And those of its data."""
        return ["recording/heaping_data.stan"] if self.multiples else []

    def coefficients(self, at: Values) -> tuple[np.ndarray, ...]:
        """eta_1, ..., eta_K and delta, which are the same in every row."""
        return tuple(np.log(at[part][..., :1]) for part in heaping_parts(self.multiples))

    def ways(self, r: np.ndarray, at: Values) -> tuple[np.ndarray, np.ndarray]:
        """What a recalled count can be written as, and with what chance, along a first axis."""
        heaping = [np.log(at[part]) for part in heaping_parts(self.multiples)]
        return _capped(rounding.written(r, self.multiples), at), rounding.chances(
            r, self.multiples, heaping
        )

    def log_pmf(self, low: np.ndarray, high: np.ndarray, r: np.ndarray, at: Values) -> np.ndarray:
        """log P(low <= Y <= high | R = r)."""
        written, chances = self.ways(r, at)
        return np.log(np.sum(chances * ((low <= written) & (written <= high)), axis=0))

    def sources(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the largest recalled count that can be written inside a closed band."""
        return rounding.window(low, high, self.multiples)

    def sample(self, recalled: np.ndarray, at: Values, rng: np.random.Generator) -> np.ndarray:
        """The reports, before they are put in any band."""
        heaping = [np.broadcast_to(each, recalled.shape) for each in self.coefficients(at)]
        return _capped(rounding.draw(recalled, self.multiples, heaping, rng), at)


def _capped(counts: np.ndarray, at: Values) -> np.ndarray:
    """A count that is rounded past its ceiling is given as that."""
    return np.minimum(counts, at[CEILING].astype(np.int64)) if CEILING in at else counts
