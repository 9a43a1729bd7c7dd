"""Coefficients, contrasts and means: what a study reports."""
