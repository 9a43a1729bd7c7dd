"""A model as plain values: a design, a prior and a family."""
