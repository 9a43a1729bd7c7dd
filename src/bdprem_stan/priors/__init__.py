"""Ways to turn knowledge into a `Prior`. Mix the results with `|`; the right-hand side wins."""

from .direct import elicit, half_t, inverse_gamma, inverse_wishart, normal, paper
from .files import load

__all__ = ["elicit", "half_t", "inverse_gamma", "inverse_wishart", "load", "normal", "paper"]
