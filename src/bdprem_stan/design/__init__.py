"""From a user's table and formulas to checked design matrices."""

from .build import build_design
from .collinear import aliased
from .design import Design
from .rows import Rows

__all__ = ["Design", "Rows", "aliased", "build_design"]
