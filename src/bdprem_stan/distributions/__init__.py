"""The model's distributions on plain arrays. Every function broadcasts its arguments.

`y` is the reported count, `z` the true one, `mean` the Poisson mean mu of the true count and
`rate` the birth-death rate lambda. A rate of zero means that the report is exact.
"""

from .moments import population_mean, reported_covariance, reported_variance, true_count_moments
from .pmfs import bd_logpmf, marginal_logpmf, true_count_logpmf
from .samplers import bd_sample, marginal_sample, true_count_sample

__all__ = [
    "bd_logpmf",
    "bd_sample",
    "marginal_logpmf",
    "marginal_sample",
    "population_mean",
    "reported_covariance",
    "reported_variance",
    "true_count_logpmf",
    "true_count_moments",
    "true_count_sample",
]
