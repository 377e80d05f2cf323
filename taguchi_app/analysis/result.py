"""The result of analysing one response."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from taguchi_app.analysis import views
from taguchi_app.analysis.evidence import Evidence
from taguchi_app.analysis.level_model import LevelModel
from taguchi_app.analysis.nesting import completed
from taguchi_app.analysis.prediction import Predictor
from taguchi_app.analysis.readings import Readings
from taguchi_app.analysis.records import (
    Anova,
    BaselineGain,
    Conclusions,
    Confirmation,
    Effect,
    InteractionTable,
    Interval,
    Lenth,
    Residuals,
    RunSummary,
    TwoStep,
)
from taguchi_app.analysis.surface.result import RegressionEquation, surfaces_of
from taguchi_app.core.factors import Level, Settings, condition_phrase
from taguchi_app.core.goals import Goal, Reference

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """An analysed experiment.

    The mappings are keyed by quantity, and lack the key of one that is undefined in some run:

    - `effects[quantity][factor]`, `interactions[quantity]["A:B"]`: "sn", "mean", "std", "slope";
    - `anova[quantity]`, `residuals[quantity]`: "sn", "mean", "slope", "readings";
    - `prediction[quantity]`, at `best`, and `lenth[quantity]`: "sn", "mean", "slope".

    `residuals` needs a model that leaves some, and `lenth` a saturated two-level design.
    `best_basis` is the quantity that chose `best`, and `conclusions.matters` lists the terms that
    are shown to affect it. `models[quantity]` has S, R² and each level's coefficient. `regression`
    and `gain` are there on request, and so is the quantity "ln_std". `best` and the runs' levels
    lack the factors that are inactive there.
    """

    response: str
    goal: str
    target: float | None
    reference: Reference | None
    confidence: float
    balanced: bool
    runs: tuple[RunSummary, ...]
    effects: Mapping[str, Mapping[str, Effect]]
    interactions: Mapping[str, Mapping[str, InteractionTable]]
    anova: Mapping[str, Anova]
    residuals: Mapping[str, Residuals]
    lenth: Mapping[str, Lenth]
    conclusions: Conclusions
    best: Settings
    best_basis: Literal["sn", "mean"]
    prediction: Mapping[str, Interval]
    two_step: TwoStep | None
    warnings: tuple[str, ...]
    _predictor: Predictor
    _readings: Readings
    models: Mapping[str, LevelModel]
    regression: RegressionEquation | None = None
    gain: BaselineGain | None = None

    def predict(self, settings: Mapping[str, Level] | None = None) -> dict[str, Interval]:
        """Each quantity at `settings`, with a confidence interval.

        Args:
            settings: A tested level for some factors; the others stay at their best. With a
                `regression`, the equation predicts, at any settings, and its best ones fill in
                the rest.
        """
        if self.regression:
            return surfaces_of(self.regression).predict(settings)
        return self._predictor.predict(settings_at(self, self.best, settings or {}))

    def confirm(
        self,
        readings: Sequence[float] | Sequence[Sequence[float]],
        settings: Mapping[str, Level] | None = None,
        *,
        signal: ArrayLike | None = None,
    ) -> dict[str, Confirmation]:
        """Check new readings against what `predict` gives, for each quantity.

        Args:
            readings: One confirmation run's readings, or a list of such lists for several runs.
            settings: Where they were taken, as for `predict`. By default, at `best`.
            signal: For the goal "dynamic", the signal value of each of one run's readings.
        """
        if self.regression:
            expected = partial(surfaces_of(self.regression).expected, settings)
            return self._predictor.check(readings, signal, expected)
        at = settings_at(self, self.best, settings or {})
        return self._predictor.confirm(readings, at, signal)

    def run_table(self) -> "pd.DataFrame":
        """A row a run: its levels, number of readings, mean, standard deviation and S/N."""
        return views.run_table(self)

    def response_table(self, quantity: str | None = None) -> "pd.DataFrame":
        """A row for each level of each factor.

        Args:
            quantity: A key of `effects`, such as "sn" or "mean". By default, `best_basis`.
        """
        return views.response_table(self, quantity or self.best_basis)

    def interaction_table(self, interaction: str, quantity: str | None = None) -> "pd.DataFrame":
        """The average at each pair of levels of two factors.

        Args:
            interaction: One that is in the model, such as "A:B".
            quantity: A key of `interactions`, such as "sn" or "mean". By default, `best_basis`.
        """
        return views.interaction_table(self, interaction, quantity or self.best_basis)

    def anova_table(self, quantity: str | None = None) -> "pd.DataFrame":
        """A row for each term, the error and the total.

        Args:
            quantity: A key of `anova`, such as "sn" or "mean". By default, `best_basis`.
        """
        return views.anova_table(self, quantity or self.best_basis)

    def to_dict(self) -> dict[str, Any]:
        """The document that `analyze --json` prints."""
        return views.document(self)

    def __repr__(self) -> str:
        return shown(self, as_html=False)

    def _repr_html_(self) -> str:
        return shown(self, as_html=True)


def shown(result: Any, *, as_html: bool) -> str:
    """A notebook asks the result itself for its summary, so this reaches up to `reporting`."""
    from taguchi_app.reporting import analysis_summary, page, plain_text

    blocks = analysis_summary.summary(result)
    return page.as_notebook_html(blocks) if as_html else plain_text.as_text(blocks)


def goal_of(analysis: Analysis) -> Goal:
    """The public `Analysis.goal` is only its name."""
    return analysis._predictor.goal


def settings_at(analysis: Analysis, best: Settings, given: Mapping[str, Level]) -> Settings:
    """`best` with the `given` levels, and with just the factors that are then active."""
    basis = analysis.best_basis
    sign = 1 if basis == "sn" else goal_of(analysis).direction
    return completed(analysis._predictor.fits[basis], sign, best, given)


def factor_names(analysis: Analysis) -> list[str]:
    """All of them, whether or not they are active at the best levels."""
    return analysis._predictor.layout.names


def conditions_of(analysis: Analysis) -> dict[str, str]:
    """When each nested factor is active, in words."""
    return {f.name: condition_phrase(f) for f in analysis._readings.factors if f.when}


def decisive_check(
    analysis: Analysis, checks: Mapping[str, Confirmation]
) -> tuple[str, Confirmation]:
    """The check of the quantity that chose the levels, or of the mean where that is undefined."""
    basis = checks.get(analysis.best_basis)
    quantity = analysis.best_basis if basis and basis.observed is not None else "mean"
    return quantity, checks[quantity]


def evidence_of(analysis: Analysis, quantity: str) -> Evidence:
    return analysis._predictor.evidence[quantity]


def seed_margin_of(analysis: Analysis, quantity: str) -> float:
    return analysis._predictor.seed_margin(quantity)


def readings_of(analysis: Analysis) -> Readings:
    return analysis._readings
