"""Whether two samplers drew from the same posterior."""
