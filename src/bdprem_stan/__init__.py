"""The birth-death Poisson random effects model for misreported longitudinal counts."""

__version__ = "0.1.0"
