"""Samplers. Each engine module has `run(model, settings) -> Run`."""
