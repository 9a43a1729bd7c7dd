"""Data to try the models on: two real studies and two simulated ones."""

from .birds import flocks
from .clear import simulated_clear
from .epil import epilepsy
from .panel import simulated_survey

__all__ = ["epilepsy", "flocks", "simulated_clear", "simulated_survey"]
