"""The birth-death Poisson random effects model for misreported longitudinal counts.

The names here are the public interface. Each is imported when first used, so that importing the
package and starting its command line cost nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import batch as batch
    from . import datasets as datasets
    from . import distributions as distributions
    from . import plots as plots
    from . import priors as priors
    from .analysis.checks import predictive_checks as predictive_checks
    from .analysis.contrasts import contrast as contrast
    from .analysis.cross_check import cross_check as cross_check
    from .analysis.estimates import estimates_table as estimates_table
    from .analysis.evidence.comparison import compare as compare
    from .analysis.evidence.cross_validation import loo as loo
    from .analysis.evidence.marginal import log_marginal_likelihood as log_marginal_likelihood
    from .analysis.evidence.refit import refit_without as refit_without
    from .analysis.prior_predictive import prior_predictive as prior_predictive
    from .analysis.residuals import decompose_residuals as decompose_residuals
    from .analysis.sensitivity import sensitivity as sensitivity
    from .analysis.simulate import simulate as simulate
    from .analysis.variance import decompose_variance as decompose_variance
    from .analysis.variance import visit_covariance as visit_covariance
    from .data.reading import read_table as read_table
    from .data.wide import from_wide as from_wide
    from .engines.density import LogDensity as LogDensity
    from .errors import BdpremError as BdpremError
    from .errors import BdpremWarning as BdpremWarning
    from .fit.fit import Fit as Fit
    from .fit.fit import load_fit as load_fit
    from .model.model import Model as Model
    from .model.prior import Prior as Prior
    from .report.page import write_report as write_report
    from .sampling import fit_bdprem as fit_bdprem
    from .sampling import fit_negbin as fit_negbin
    from .sampling import fit_prem as fit_prem
    from .sampling import sample as sample

__version__ = "0.1.0"

# Each public name, and the module that holds it. A sub-package is its own home.
_HOMES = {
    "BdpremError": "errors",
    "BdpremWarning": "errors",
    "Fit": "fit.fit",
    "LogDensity": "engines.density",
    "Model": "model.model",
    "Prior": "model.prior",
    "batch": "batch",
    "compare": "analysis.evidence.comparison",
    "contrast": "analysis.contrasts",
    "cross_check": "analysis.cross_check",
    "datasets": "datasets",
    "decompose_residuals": "analysis.residuals",
    "decompose_variance": "analysis.variance",
    "distributions": "distributions",
    "estimates_table": "analysis.estimates",
    "fit_bdprem": "sampling",
    "fit_negbin": "sampling",
    "fit_prem": "sampling",
    "from_wide": "data.wide",
    "load_fit": "fit.fit",
    "log_marginal_likelihood": "analysis.evidence.marginal",
    "loo": "analysis.evidence.cross_validation",
    "plots": "plots",
    "predictive_checks": "analysis.checks",
    "prior_predictive": "analysis.prior_predictive",
    "priors": "priors",
    "read_table": "data.reading",
    "refit_without": "analysis.evidence.refit",
    "sample": "sampling",
    "sensitivity": "analysis.sensitivity",
    "simulate": "analysis.simulate",
    "visit_covariance": "analysis.variance",
    "write_report": "report.page",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = import_module(f"{__name__}.{_HOMES[name]}")
    return module if name == _HOMES[name] else getattr(module, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
