"""Simulated studies, and what they say of a design or a method."""
