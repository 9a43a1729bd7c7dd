"""Closed forms for Poisson and negative binomial counts, recalled by a birth-death process."""
