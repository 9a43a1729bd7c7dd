"""The sampler's settings, checked."""

from __future__ import annotations

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any, Literal, TypedDict, cast

from ..errors import BdpremError, did_you_mean, require_choice
from ..regressions import REGRESSIONS
from ..runtime import available_cores
from .keywords import advice_for

ENGINES = ("auto", "cmdstan", "stanli", "quadrature", "gibbs")
STAN_ENGINES = ("cmdstan", "stanli")
LARGEST_SEED = 2**32 - 1
STOPPING = {"ess": 400, "max_draws": 10_000}  # the settings of draws="auto", with their defaults
_OF_A_MODEL = (
    *("formula", "recorded", "heaping", "subject", "prior", "missing", "missing_codes"),
    *("imputation", "survey", "marginalize", "z_max", "out_of", "recall", *REGRESSIONS),
)


class Options(TypedDict, total=False):
    """The sampler's settings as keywords, but for those below. `sample` describes them."""

    engine: Literal["auto", "cmdstan", "stanli", "quadrature", "gibbs"] | None
    chains: int | None
    warmup: int | None
    cores: int | None
    progress: bool
    adapt_delta: float | None
    max_treedepth: int | None
    thin: int | None
    thin_effects: int | None


class Sampling(Options, total=False):
    """All of the sampler's settings."""

    draws: int | Literal["auto"] | None
    ess: int | None
    max_draws: int | None
    seed: int | None


@dataclass(frozen=True)
class Settings:
    """None leaves a setting to the engine. Draws and warm-up count for each chain."""

    engine: str = "auto"
    chains: int = 4
    draws: int | Literal["auto"] = 1000
    warmup: int | None = None
    seed: int = field(default_factory=lambda: secrets.randbelow(2**31))
    cores: int = field(default_factory=available_cores)
    progress: bool = True
    adapt_delta: float | None = None
    max_treedepth: int | None = None
    thin: int | None = None
    thin_effects: int = 1
    ess: int | None = None
    max_draws: int | None = None

    def __post_init__(self) -> None:
        require_choice("engine", self.engine, ENGINES)
        self._settle_stopping()
        ranges = {
            "chains": (1, 1000),
            "max_draws" if self.is_auto else "draws": (4, 10**8),
            "ess": (1, 10**8),
            "warmup": (0, 10**8),
            "seed": (0, LARGEST_SEED),
            "cores": (1, 10**6),
            "max_treedepth": (1, 30),
            "thin": (1, 10**6),
            "thin_effects": (1, self.most_draws),
        }
        for name, (low, high) in ranges.items():
            value = getattr(self, name)
            if value is None:
                continue
            if (
                not isinstance(value, Integral)
                or isinstance(value, bool)
                or not low <= int(value) <= high
            ):
                other = ', or "auto"' if name == "draws" else ""
                raise BdpremError(
                    f"{name} must be a whole number from {low} to {high:,}{other}; got {value!r}."
                )
            object.__setattr__(self, name, int(value))
        delta = self.adapt_delta
        if delta is not None and not (isinstance(delta, Real) and 0 < delta < 1):
            raise BdpremError(f"adapt_delta must lie between 0 and 1, such as 0.95; got {delta!r}.")
        object.__setattr__(self, "adapt_delta", None if delta is None else float(delta))
        useful = self.cores if self.engine == "quadrature" else self.chains
        object.__setattr__(self, "cores", min(self.cores, useful, available_cores()))

    def _settle_stopping(self) -> None:
        for name, default in STOPPING.items():
            if self.is_auto and getattr(self, name) is None:
                object.__setattr__(self, name, default)
            elif not self.is_auto and getattr(self, name) is not None:
                raise BdpremError(
                    f'{name} says when draws="auto" stops, and draws is {self.draws!r}. Give '
                    f'draws="auto" too, or leave {name} out.'
                )

    @property
    def is_auto(self) -> bool:
        """Whether the diagnostics decide the number of draws."""
        return isinstance(self.draws, str) and self.draws == "auto"

    @property
    def most_draws(self) -> int:
        """The draws that a chain cannot pass."""
        return cast(int, self.max_draws if self.is_auto else self.draws)

    @property
    def fewest_draws(self) -> int:
        """The draws that a chain is sure to make. Diagnostics of fewer could pass by luck."""
        if self.ess is None:
            return self.most_draws
        return min(self.most_draws, max(100, -(-max(1000, self.ess) // self.chains)))

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Settings:
        """Settings from a user's keyword arguments, where None asks for the default."""
        known = [setting.name for setting in fields(cls)]
        for name in keywords:
            if name not in known:
                raise BdpremError(_refusal(name, known))
        return cls(**{name: value for name, value in keywords.items() if value is not None})


def seed_after(seed: int, steps: int) -> int:
    """A later seed, which goes round to 0 after the largest."""
    return (seed + steps) % (LARGEST_SEED + 1)


def cores_for_fits(keywords: Mapping[str, Any]) -> int:
    """The cores for several fits at once, which one fit's chains do not limit."""
    return min(keywords.get("cores") or available_cores(), available_cores())


def _refusal(name: str, known: list[str]) -> str:
    if advice := advice_for(name):
        return f"{name!r} does not apply here. {advice}"
    if name in _OF_A_MODEL:
        return (
            f"{name!r} does not apply here. Model(...) takes every argument of a model, and "
            "fit_bdprem all but family."
        )
    if get_close_matches(name, _OF_A_MODEL, cutoff=0.8):
        return f"{name!r} is not an argument.{did_you_mean(name, _OF_A_MODEL)}"
    return f"{name!r} is not a sampler setting.{did_you_mean(name, known, likeness=0.7)}"
