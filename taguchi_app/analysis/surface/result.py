"""The regression equation of one response, as its users see it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from taguchi_app.analysis.records import BaselineGain, Interval
from taguchi_app.analysis.surface.equation import Surfaces
from taguchi_app.analysis.surface.estimable import LeftOut
from taguchi_app.analysis.surface.statistics import RegressionSource, RegressionTerm
from taguchi_app.core.factors import Level, Settings
from taguchi_app.core.files import plain

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class EquationPrediction:
    """The equation's value at `settings`, with three intervals.

    `mean` and `new_reading` take all readings as independent, as other programs do. `by_runs` is
    for the mean too, and takes only the runs as independent.
    """

    settings: Settings
    mean: Interval
    new_reading: Interval
    by_runs: Interval
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class BestSettings:
    """`prediction.selected` allows for `settings` having been picked from the same data.

    `settings` has the factors that are in the equation, and `at_limit` those among them that are at
    an end of their range. `on_target` is None for a goal without a target.
    """

    settings: Settings
    prediction: Interval
    at_limit: tuple[str, ...]
    on_target: bool | None


@dataclass(frozen=True, eq=False, repr=False)
class RegressionEquation:
    """A regression of the readings, in the factors' own units. What is undefined is None.

    `r2_predicted` leaves out a reading at a time, and `r2_predicted_runs` a whole run.
    """

    response: str
    equation: str
    terms: tuple[RegressionTerm, ...]
    s: float | None
    r2: float | None
    r2_adjusted: float | None
    r2_predicted: float | None
    r2_predicted_runs: float | None
    anova: tuple[RegressionSource, ...]
    lack_of_fit: RegressionSource | None
    left_out: tuple[LeftOut, ...]
    best: BestSettings | None
    gain: BaselineGain | None
    warnings: tuple[str, ...]
    _surfaces: Surfaces

    def predict(self, settings: Mapping[str, Level] | None = None) -> EquationPrediction:
        """The equation at any `settings`. A factor that they leave out stays at its best."""
        surfaces = self._surfaces
        equation, confidence = surfaces.main, surfaces.confidence
        complete = surfaces.complete(settings)
        point = surfaces.region.point(complete)
        return EquationPrediction(
            complete,
            equation.interval(point, equation.error, confidence),
            equation.interval(point, equation.error, confidence, spread=1),
            equation.interval(point, equation.run_error, confidence),
            surfaces.extrapolation(complete),
        )

    def coefficient_table(self) -> "pd.DataFrame":
        """A row a term: its coefficient, standard error, t and p."""
        import pandas as pd

        return pd.DataFrame(plain(self.terms)).set_index("term").astype(float)

    def anova_table(self) -> "pd.DataFrame":
        """A row for the model, each term, the error and its parts, and the total."""
        import pandas as pd

        frame = pd.DataFrame(plain(self.anova)).set_index("source")
        return frame.astype(float).astype({"df": int})

    def to_dict(self) -> dict[str, Any]:
        """The `regression` of analysis.json."""
        public = (field.name for field in fields(self) if not field.name.startswith("_"))
        document = {name: plain(getattr(self, name)) for name in public}
        return document | {"gain": self.gain and self.gain.to_dict()}

    def __repr__(self) -> str:
        return self.equation


def surfaces_of(regression: RegressionEquation) -> Surfaces:
    return regression._surfaces
