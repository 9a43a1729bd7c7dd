"""Pictures in matplotlib, all readable in grey.

Each takes an `ax` to draw on (for several panels, an array of them), makes a figure if it is given
none, and returns what it drew on.
"""

from .bias import bias_analysis
from .checks import rootogram, traces
from .counts import reported_against_true, true_counts
from .cross_check import agreement
from .distributions import reporting_distributions
from .dropout import dropout_analysis
from .estimates import forest
from .given_truth import reporting_curve
from .group_effects import group_effects
from .held_out import check_true_counts
from .means import means
from .other_models import robustness
from .power import power
from .prior_predictive import prior_predictive
from .rounding import heaps, rounding_table
from .trajectories import trajectories

__all__ = [
    "agreement",
    "bias_analysis",
    "check_true_counts",
    "dropout_analysis",
    "forest",
    "group_effects",
    "heaps",
    "means",
    "power",
    "prior_predictive",
    "reported_against_true",
    "reporting_curve",
    "reporting_distributions",
    "robustness",
    "rootogram",
    "rounding_table",
    "traces",
    "trajectories",
    "true_counts",
]
