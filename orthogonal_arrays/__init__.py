"""Orthogonal arrays of strength two, constructed and verified by counting. Needs only NumPy.

>>> lookup("L9").levels
(3, 3, 3, 3)
>>> select("2^6 5^1").runs
20
"""

from orthogonal_arrays._array import ArrayError, OrthogonalArray, parse_levels, verify
from orthogonal_arrays._catalogue import catalogue, lookup
from orthogonal_arrays._selection import Selection, select

__all__ = [
    "ArrayError",
    "OrthogonalArray",
    "Selection",
    "catalogue",
    "lookup",
    "parse_levels",
    "select",
    "verify",
]
