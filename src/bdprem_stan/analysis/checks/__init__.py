"""Whether a model fits its data, and how much it owes to its prior."""
