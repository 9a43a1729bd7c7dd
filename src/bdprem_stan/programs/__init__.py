"""A model's Stan programs: their assembly, their data, and the pilot that tunes them."""
