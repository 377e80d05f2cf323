"""The regression equation of one response, as users see it, and the records that it holds."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from taguchi_app.analysis.anova import anova_frame
from taguchi_app.analysis.records import BaselineGain, Interval
from taguchi_app.analysis.surface.equation import Surfaces
from taguchi_app.core.factors import Level, Settings
from taguchi_app.core.files import plain

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class RegressionTerm:
    """A coefficient in the factors' own units, with its t test.

    Attributes:
        coded: The coefficient with each range scaled to run from −1 to 1. It is None unless the
            model is hierarchical, since coding would otherwise change the equation.
    """

    term: str
    coefficient: float
    se: float | None
    t: float | None
    p: float | None
    coded: float | None


@dataclass(frozen=True)
class RegressionSource:
    """A row of the equation's ANOVA.

    Attributes:
        p: The usual p, which takes all readings as independent.
        p_runs: The p that takes only the runs as independent.
    """

    source: str
    df: int
    ss: float
    ms: float | None
    f: float | None = None
    p: float | None = None
    p_runs: float | None = None


@dataclass(frozen=True)
class LeftOut:
    """A term that the runs cannot estimate.

    Attributes:
        reason: Why not, as part of a sentence.
        aliases: The terms of the equation whose coefficients include any effect of this one.
    """

    term: str
    reason: str
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True)
class BestSettings:
    """The best point of the equation within the tested ranges.

    Attributes:
        settings: The value of each factor that is in the equation.
        prediction: The prediction there, by runs. Its `selected` allows for selection bias.
        at_limit: The factors that are at an end of their range.
        on_target: Whether the prediction meets the target, or None for a goal without one.
    """

    settings: Settings
    prediction: Interval
    at_limit: tuple[str, ...]
    on_target: bool | None


@dataclass(frozen=True)
class EquationPrediction:
    """The equation's value at `settings`, with three intervals.

    Attributes:
        mean: The usual confidence interval, which takes all readings as independent.
        new_reading: The usual prediction interval for one more reading.
        by_runs: The confidence interval that takes only the runs as independent.
        warnings: A warning, if the prediction is an extrapolation.
    """

    settings: Settings
    mean: Interval
    new_reading: Interval
    by_runs: Interval
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class RegressionEquation:
    """A regression of the readings, in the factors' own units. Whatever is undefined is None.

    Attributes:
        response: What was fitted.
        equation: The equation as text.
        terms: The intercept and the other coefficients.
        s: The standard deviation of the error.
        r2: R², as a share of 1.
        r2_adjusted: 1 − MS_error/MS_total.
        r2_predicted: 1 − PRESS/SS_total, leaving out one reading at a time.
        r2_predicted_runs: The same, leaving out a whole run at a time.
        anova: The model, each term, any blocks, the error and its parts, and the total.
        lack_of_fit: That row of the ANOVA, if some settings were repeated.
        left_out: The terms of the requested model that the runs cannot estimate.
        best: The best settings, if the goal prefers any.
        gain: Their predicted gain over the baseline, if one was given.
        warnings: What the equation cannot show.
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
        """Predict at any `settings`. A factor that they leave out stays at its best."""
        surfaces = self._surfaces
        equation = surfaces.main
        confidence = surfaces.confidence
        complete = surfaces.complete(settings)
        point = surfaces.point(complete)
        return EquationPrediction(
            settings=complete,
            mean=equation.interval(point, equation.error, confidence),
            new_reading=equation.interval(point, equation.error, confidence, new_variance=1),
            by_runs=equation.interval(point, equation.run_error, confidence),
            warnings=surfaces.extrapolation(complete),
        )

    def coefficient_table(self) -> "pd.DataFrame":
        """Return a row for each coefficient, with its standard error, t and p."""
        import pandas as pd

        return pd.DataFrame(plain(self.terms)).set_index("term").astype(float)

    def anova_table(self) -> "pd.DataFrame":
        """Return a row for the model, each term, the error and its parts, and the total."""
        return anova_frame(self.anova)

    def to_dict(self) -> dict[str, Any]:
        """Return the `regression` of analysis.json."""
        public = [field.name for field in fields(self) if not field.name.startswith("_")]
        document = {name: plain(getattr(self, name)) for name in public}
        document["gain"] = self.gain.to_dict() if self.gain else None
        return document

    def __repr__(self) -> str:
        return self.equation


def surfaces_of(regression: RegressionEquation) -> Surfaces:
    """Return the fitted equations, which `RegressionEquation` keeps out of its public interface."""
    return regression._surfaces
