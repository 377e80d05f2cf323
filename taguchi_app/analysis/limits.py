"""Limits on the means of responses: the best levels within them, and whether those keep them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from taguchi_app.analysis.layout import Layout
from taguchi_app.analysis.level_model import LevelFit
from taguchi_app.analysis.optimum import SideCondition, best_levels_within, may_miss_within_limits
from taguchi_app.analysis.records import LimitCheck
from taguchi_app.analysis.result import AnalysisRecord
from taguchi_app.analysis.terms import Codes
from taguchi_app.core.factors import Settings
from taguchi_app.core.numerics import Floats
from taguchi_app.core.responses import Response


@dataclass(frozen=True)
class Limit:
    """A response that has limits, with the analysis of its readings in their own units."""

    response: Response
    analysis: AnalysisRecord

    def excess(self, means: Floats) -> Floats:
        """Return how far each predicted mean is beyond the limits, ignoring rounding error."""
        excess = self.response.excess(means)
        return np.where(excess <= self._fit.model.tie_width, 0.0, excess)

    def check(self, settings: Settings) -> LimitCheck:
        """Compare the predicted mean at `settings` with the limits."""
        mean = self.analysis._predictor.predict(settings)["mean"]
        kept = None if mean.value is None else not self.excess(np.array(mean.value))
        bounds = mean.selected
        is_shown = bounds is not None and not self.excess(np.array([bounds.low, bounds.high])).any()
        runs = [run for run in self.analysis.runs if run.mean is not None]
        excess = self.excess(np.array([run.mean for run in runs]))
        return LimitCheck(
            at_most=self.response.at_most,
            at_least=self.response.at_least,
            mean=mean,
            kept=kept,
            shown=is_shown,
            runs_within=tuple(run.run for run, over in zip(runs, excess, strict=True) if not over),
        )

    def side_condition(self) -> SideCondition:
        """Return the limits for the search, with the excess as a share of the runs' range."""
        spread = float(np.ptp(self._fit.model.values)) or 1.0
        layout = self.analysis._predictor.layout
        return SideCondition(layout, self._fit, lambda means: self.excess(means) / spread)

    @property
    def _fit(self) -> LevelFit:
        return self.analysis._predictor.fits["mean"]


def levels_within(limits: Sequence[Limit], layout: Layout, fit: LevelFit, best: Codes) -> Codes:
    """Return `best` if it keeps the limits, and else the levels that do with the highest `fit`."""
    if not limits:
        return best
    return best_levels_within(layout, fit, [limit.side_condition() for limit in limits], best)


def limit_warnings(layout: Layout) -> Iterator[str]:
    """Yield the warnings for levels that the limits have moved."""
    if may_miss_within_limits(layout):
        yield (
            "There are too many combinations of levels to try each against the limits. Other "
            "levels than those shown may do better."
        )
