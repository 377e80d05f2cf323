"""The estimates of error that the conclusions about one quantity rest on.

The ANOVA table follows the textbook and pools what the user asks for, which makes its error too
small. The conclusions and intervals use the unpooled fit and the errors of this module instead.
"""

import functools
from dataclasses import dataclass

import numpy as np

from taguchi_app.analysis.error_estimates import (
    LEAST_DF,
    ErrorEstimate,
    ResidualError,
    estimate_error,
)
from taguchi_app.analysis.level_model import LevelFit, TermSelection
from taguchi_app.analysis.linear_model import LinearModel, SumOfSquares
from taguchi_app.analysis.seeds import SharedSeeds, seed_error
from taguchi_app.analysis.terms import LevelTerm
from taguchi_app.core.numerics import Floats


@dataclass(frozen=True, eq=False)
class Evidence:
    """One quantity's unpooled fit, with everything that tells how large its error is.

    Attributes:
        fit: The fit of all terms, including the pooled ones.
        is_pooled: Whether the tables pool any term.
        seeds: The seeds that the runs shared, if any.
        shifts: The quantity's jackknife shifts (see `SharedSeeds`), in the fit's scaled unit.
        least_variance: The variance that rounding the readings gives a run, in the same unit.
    """

    fit: LevelFit
    is_pooled: bool
    seeds: SharedSeeds | None
    shifts: Floats | None
    least_variance: float

    @functools.cached_property
    def squares(self) -> dict[LevelTerm, SumOfSquares]:
        """The Type II sum of squares of each term that can be tested."""
        squares = {term: self.fit.sum_of_squares(term) for term in self.fit.terms}
        return {term: square for term, square in squares.items() if square.df}

    @property
    def uses_smallest(self) -> bool:
        """Whether the smallest effects serve as error, because the residual alone cannot."""
        return len(self.squares) > 1 and (self.is_pooled or self.fit.error.df < LEAST_DF)

    def run_error(self, tested: LevelTerm | None = None) -> ErrorEstimate | None:
        """Estimate how far runs deviate from the model, by noise, set-up and interactions.

        The `tested` term is kept out of its own error.
        """
        effects = []
        if self.uses_smallest:
            effects = [square for term, square in self.squares.items() if term is not tested]
        return estimate_error(
            effects,
            self.fit.error,
            may_be_zero=self.shifts is not None,
            least_variance=self.least_variance,
        )

    def seed_error(self, *terms: LevelTerm) -> ResidualError | None:
        """Estimate how much the effects of `terms` vary from seed to seed."""
        if self.shifts is None or not terms:
            return None
        contrasts = np.vstack([self.contrasts(term) for term in terms])
        return seed_error(contrasts @ self.shifts)

    def contrasts(self, term: LevelTerm) -> Floats:
        """Return the orthonormal contrasts of the runs behind the term's Type II sum of squares."""
        return self.fit.without_containing(term).contrasts(term)


def gather_evidence(
    quantity: str,
    model: LinearModel[LevelTerm],
    selection: TermSelection,
    seeds: SharedSeeds | None,
    rounding_error: float,
) -> Evidence:
    """Collect the evidence on one quantity.

    Terms are pooled because they look small, which biases the error. So they are put back into the
    fit, unless they would be confounded with the other terms.
    """
    kept = model.fit(selection.kept)
    unpooled = model.fit(term for term in model.terms if term not in selection.dropped)
    is_separable = unpooled.rank == kept.rank + sum(term.df for term in selection.pooled)
    shifts = None
    if seeds is not None and quantity in seeds.shifts:
        shifts = seeds.shifts[quantity] / model.scale
    return Evidence(
        fit=unpooled if is_separable else kept,
        is_pooled=selection.auto_pool or bool(selection.pooled),
        seeds=seeds,
        shifts=shifts,
        least_variance=(rounding_error / model.scale) ** 2,
    )
