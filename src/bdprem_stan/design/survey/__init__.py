"""A survey's design: the columns that a user names, and what they say of each row."""

from .columns import Survey
from .drawn import Drawn

__all__ = ["Drawn", "Survey"]
