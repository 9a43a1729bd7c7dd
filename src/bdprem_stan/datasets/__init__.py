"""Data to try the models on: two real studies and a simulated one."""

from .birds import flocks
from .clear import simulated_clear
from .epil import epilepsy

__all__ = ["epilepsy", "flocks", "simulated_clear"]
