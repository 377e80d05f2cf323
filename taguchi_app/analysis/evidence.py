"""What one quantity's values can be judged against, whatever the tables pool."""

import functools
from dataclasses import dataclass

import numpy as np

from taguchi_app.analysis.error_estimates import (
    LEAST_DF,
    ErrorEstimate,
    ResidualError,
    Square,
    from_smallest,
)
from taguchi_app.analysis.level_model import Model, adjusting_fit, type_two
from taguchi_app.analysis.linear_model import Fit, Regression
from taguchi_app.analysis.seeds import SharedSeeds, seed_error
from taguchi_app.analysis.terms import Term
from taguchi_app.core.numerics import Floats


@dataclass(frozen=True, eq=False)
class Evidence:
    """`fit` pools nothing. `shifts` are those of `seeds`, if any.

    `least_variance` is what the rounding of the readings gives a run. Like `shifts`, it is in the
    fit's scaled unit.
    """

    fit: Fit
    pools: bool
    seeds: SharedSeeds | None
    shifts: Floats | None
    least_variance: float

    @functools.cached_property
    def squares(self) -> dict[Term, Square]:
        found = {term: type_two(self.fit, term) for term in self.fit.terms}
        return {term: square for term, square in found.items() if square[1]}

    @property
    def uses_smallest(self) -> bool:
        return len(self.squares) > 1 and (self.pools or self.fit.error_df < LEAST_DF)

    def run_error(self, tested: Term | None = None) -> ErrorEstimate | None:
        """How far runs stray from the model: by noise, by their set-up, and by interactions."""
        others = []
        if self.uses_smallest:
            others = [square for term, square in self.squares.items() if term != tested]
        residual = self.fit.error_ss, self.fit.error_df
        return from_smallest(others, residual, self.shifts is not None, self.least_variance)

    def contrasts(self, term: Term) -> Floats:
        """Orthonormal rows over the runs, which give `term`'s sum of squares of any values."""
        return adjusting_fit(self.fit, term).contrasts(term)

    def seed_error(self, *terms: Term) -> ResidualError | None:
        """How far the effects of `terms` move from seed to seed."""
        if self.shifts is None or not terms:
            return None
        contrasts = np.vstack([self.contrasts(term) for term in terms])
        return seed_error(contrasts @ self.shifts)


def gather_evidence(
    quantity: str,
    regression: Regression,
    model: Model,
    seeds: SharedSeeds | None,
    rounding_error: float,
) -> Evidence:
    """A term is pooled for looking small, so it comes back, unless that confounds the others."""
    kept = regression.fit(model.kept)
    whole = regression.fit(t for t in regression.layout.terms if t not in model.dropped)
    separable = whole.rank == kept.rank + sum(term.df for term in model.pooled)
    shifts = seeds.shifts.get(quantity) if seeds else None
    return Evidence(
        whole if separable else kept,
        model.auto or bool(model.pooled),
        seeds,
        None if shifts is None else shifts / regression.scale,
        (rounding_error / regression.scale) ** 2,
    )
