"""Data to try the models on: one real trial and one simulated."""

from bdprem_stan.datasets.clear import simulated_clear
from bdprem_stan.datasets.epil import epilepsy

__all__ = ["epilepsy", "simulated_clear"]
