"""From a user's file or frame to clean columns, by one reader for every table."""

from .table import read_for_model, read_table

__all__ = ["read_for_model", "read_table"]
