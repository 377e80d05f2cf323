"""The terms that a linear model can hold, and the model matrix that they form.

A term turns *points* into columns of the model matrix. `points` is an array with a row for each
run and a column for each variable. A column holds level numbers for a categorical variable, and
coded values for a numeric one. One model may mix both kinds.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from taguchi_app.core.numerics import Floats

# Level numbers, or other positions, counted from 0.
Codes = NDArray[np.intp]
Points = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Term(ABC):
    """A group of columns of the model matrix that are tested together.

    Attributes:
        name: The term's name in tables, such as "A", "A:B" or "A^2".
        factors: The columns of `points` that it depends on, each repeated as often as its power.
    """

    name: str
    factors: tuple[int, ...]

    @property
    @abstractmethod
    def df(self) -> int:
        """The number of columns."""

    @abstractmethod
    def write_columns(self, points: Points, out: Floats) -> None:
        """Write the term's columns into the rows of `out`, which are filled with ones.

        Writing in place matters for speed: a search builds thousands of small model matrices.
        """

    def columns(self, points: Points) -> Floats:
        """Return the term's columns, with a row for each point."""
        return model_matrix([self], points)

    def effect(self, points: Points, coefficients: Floats) -> Floats:
        """Return what the term adds to the prediction at each point."""
        return self.columns(points) @ coefficients

    def block_sums(self, points: Points, runs: Codes, blocks: Codes) -> Floats:
        """Return the sums of the term's columns in each block, given each value's run and block."""
        columns = self.columns(points).T
        return np.column_stack([np.bincount(blocks, column[runs]) for column in columns])

    def contains(self, other: "Term") -> bool:
        """Return whether `other` is a lower-order part of this term, as A is of A:B and A^2."""
        return product_contains(self.factors, other.factors)


def product_contains(outer: Sequence[int], inner: Sequence[int]) -> bool:
    """Return whether the product of the factors `inner` is a proper divisor of that of `outer`."""
    if len(inner) >= len(outer) or not set(inner) <= set(outer):
        return False
    return Counter(inner) < Counter(outer)


def model_matrix(terms: Sequence[Term], points: Points) -> Floats:
    """Return the columns of `terms` side by side. The intercept is not among them."""
    columns = np.ones((sum(term.df for term in terms), len(points)))
    start = 0
    for term in terms:
        term.write_columns(points, columns[start : start + term.df])
        start += term.df
    return columns.T


@dataclass(frozen=True, eq=False)
class LevelTerm(Term):
    """The main effect of a categorical factor, or the interaction of two, in sum-to-zero coding.

    A *cell* is a level, or a pair of levels. A conditional factor has an extra last level, which
    stands for being inactive. The term is zero there, which nests it in the runs where it is
    active.

    Attributes:
        shape: The number of levels of each factor.
        compared_levels: For each factor, the level numbers that the term compares.
    """

    shape: tuple[int, ...]
    compared_levels: tuple[tuple[int, ...], ...]

    @functools.cached_property
    def df(self) -> int:
        return math.prod(max(len(levels) - 1, 0) for levels in self.compared_levels)

    @functools.cached_property
    def contrasts(self) -> Floats:
        """The coding matrix, with a row for each cell and a column for each degree of freedom."""
        codings = []
        for size, levels in zip(self.shape, self.compared_levels, strict=True):
            coding = np.zeros((size, len(levels) - 1))
            coding[list(levels)] = _helmert_contrasts(len(levels))
            codings.append(coding)
        return np.asarray(np.kron(*codings)) if len(codings) == 2 else codings[0]

    def cells(self, points: Points) -> Codes:
        """Return the number of each point's cell."""
        codes = points[:, self.factors].astype(np.intp, copy=False)
        return np.asarray(np.ravel_multi_index(tuple(codes.T), self.shape))

    def write_columns(self, points: Points, out: Floats) -> None:
        out[:] = self.contrasts[self.cells(points)].T

    # These two work on the cells, since a factor with many levels has too many columns to build.

    def effect(self, points: Points, coefficients: Floats) -> Floats:
        return (self.contrasts @ coefficients)[self.cells(points)]

    def block_sums(self, points: Points, runs: Codes, blocks: Codes) -> Floats:
        shape = (int(blocks.max()) + 1, len(self.contrasts))
        counts = np.bincount(blocks * shape[1] + self.cells(points)[runs], None, math.prod(shape))
        return counts.reshape(shape) @ self.contrasts


def _helmert_contrasts(count: int) -> Floats:
    """Return Helmert contrasts, scaled to a mean square of 1. Two levels get −1 and 1."""
    steps = np.arange(1, count)
    levels = np.arange(count)[:, None]
    contrasts = np.where(levels < steps, -1.0, np.where(levels == steps, steps, 0.0))
    return contrasts * np.sqrt(count / (steps * (steps + 1)))


class Variable(NamedTuple):
    """A numeric factor's value or, if `level` is above 0, the 0/1 indicator of that level."""

    position: int
    level: int = 0


# A product of variables. The empty product is 1.
Monomial = tuple[Variable, ...]


@dataclass(frozen=True, eq=False)
class ProductTerm(Term):
    """A term of a polynomial, such as A, A^2 or A:B.

    Attributes:
        monomials: The products from which the columns are made.
        weights: A row for each monomial and a column for each column of the term. None makes
            each monomial a column by itself.
    """

    monomials: tuple[Monomial, ...]
    weights: Floats | None = None

    @functools.cached_property
    def df(self) -> int:
        return len(self.monomials) if self.weights is None else self.weights.shape[1]

    def write_columns(self, points: Points, out: Floats) -> None:
        if self.weights is None:
            _multiply_by_monomials(out, self.monomials, points)
        else:
            out[:] = (monomial_values(self.monomials, points) @ self.weights).T


def monomial_values(monomials: Sequence[Monomial], points: Points) -> Floats:
    """Return the value of each monomial (a column) at each point (a row)."""
    values = np.ones((len(monomials), len(points)))
    _multiply_by_monomials(values, monomials, points)
    return values.T


def _multiply_by_monomials(rows: Floats, monomials: Sequence[Monomial], points: Points) -> None:
    for index, monomial in enumerate(monomials):
        row = rows[index]
        for position, level in monomial:
            if level:
                row *= points[:, position] == level
            else:
                row *= points[:, position]


def encode(values: Iterable[Hashable]) -> Codes:
    """Number the values from 0, in order of first appearance."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(value, len(numbers)) for value in values], dtype=np.intp)
