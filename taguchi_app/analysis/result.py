"""The result of analysing one response, with its DataFrames and its JSON document."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from numpy.typing import ArrayLike

from taguchi_app.analysis.anova import SUMS_OF_SQUARES, anova_frame
from taguchi_app.analysis.confirmation import confirm_by_equation, confirm_by_levels
from taguchi_app.analysis.evidence import Evidence
from taguchi_app.analysis.optimum import complete_settings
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
    LevelModel,
    Residuals,
    RunSummary,
    TwoStep,
)
from taguchi_app.analysis.surface.result import RegressionEquation, surfaces_of
from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.factors import Level, Settings, condition_phrase, written_levels
from taguchi_app.core.files import plain
from taguchi_app.core.goals import Goal, Reference

if TYPE_CHECKING:
    import pandas as pd

_Table = TypeVar("_Table")


@dataclass(frozen=True, eq=False, repr=False)
class AnalysisRecord:
    """An analysed experiment.

    The mappings are keyed by *quantity*. "sn", "mean", "std" and "slope" have one value a run, as
    has "ln_std" on request, and "readings" stands for the single readings. A quantity that is
    undefined in some run has no key.

    Attributes:
        response: The name of the response.
        goal: The name of the goal.
        target: The goal's target value, if it has one.
        reference: The reference point of the goal "dynamic".
        confidence: The level of all intervals and tests.
        balanced: Whether the terms are orthogonal, so that plain averages are unbiased.
        runs: The figures of each run. Their levels lack the inactive factors.
        effects: `effects[quantity][factor]` is a column of a response table.
        interactions: `interactions[quantity]["A:B"]` has the averages at each pair of levels.
        anova: The ANOVA table of "readings", and of each other quantity except "std".
        residuals: The residuals of each of those models that leaves any.
        lenth: Lenth's test of the effects, for a saturated two-level design.
        conclusions: The tested findings. `conclusions.matters` lists the terms that are shown to
            affect `best_basis`.
        best: The best level of each factor that is active at the best levels.
        best_basis: The quantity that chose `best`.
        prediction: Each quantity except "std" at `best`, with its intervals.
        two_step: Taguchi's two-step advice, for a nominal goal.
        warnings: What the data cannot show, and what to do about it.
        models: S, R² and each level's coefficient, for each quantity with one value a run.
        regression: The regression equation, if `fit` was given.
        gain: The predicted gain of `best` over the baseline, if `baseline` was given.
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
        """Predict each quantity at `settings`, with a confidence interval.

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
            surfaces = surfaces_of(self.regression)
            return confirm_by_equation(self._predictor, surfaces, readings, settings, signal)
        levels = settings_at(self, self.best, settings or {})
        return confirm_by_levels(self._predictor, readings, levels, signal)

    def run_table(self) -> "pd.DataFrame":
        """Return a row for each run: its levels, n, mean, standard deviation and S/N."""
        names = ["n", "mean", "std"]
        if "ln_std" in self.effects:
            names.append("ln_std")
        if any(run.slope is not None for run in self.runs):
            names.append("slope")
        names.append("sn")
        figures = {}
        for name in names:
            figures[name] = [getattr(run, name) for run in self.runs]
        return level_frame(self, figures)

    def response_table(self, quantity: str | None = None) -> "pd.DataFrame":
        """Return a row for each level of each factor.

        Args:
            quantity: A key of `effects`, such as "sn" or "mean". By default, `best_basis`.
        """
        import pandas as pd

        quantity = quantity or self.best_basis
        rows = []
        for name, effect in _table_of(self.effects, quantity, "response table").items():
            for index, level in enumerate(effect.levels):
                count = effect.counts[index]
                adjusted = effect.adjusted[index] if effect.adjusted else float("nan")
                rows.append(
                    (name, level, count, effect.values[index], adjusted, effect.delta, effect.rank)
                )
        names = ["factor", "level", "runs", quantity, "adjusted", "delta", "rank"]
        frame = pd.DataFrame(rows, columns=names).assign(level=level_series(row[1] for row in rows))
        if frame["adjusted"].isna().all():
            return frame.drop(columns="adjusted")
        return frame

    def interaction_table(self, interaction: str, quantity: str | None = None) -> "pd.DataFrame":
        """Return the average at each pair of levels of two factors.

        Args:
            interaction: One that is in the model, such as "A:B".
            quantity: A key of `interactions`, such as "sn" or "mean". By default, `best_basis`.
        """
        import pandas as pd

        known = _table_of(self.interactions, quantity or self.best_basis, "interaction table")
        if interaction not in known:
            hint = suggestion(str(interaction), known) or "Ask for it with `interactions`."
            raise InputError(f"The analysis has no interaction {interaction!r}. {hint}")
        table = known[interaction]
        return pd.DataFrame(
            list(table.values),
            index=pd.Index(table.first_levels, name=table.first, dtype=object),
            columns=pd.Index(table.second_levels, name=table.second, dtype=object),
            dtype=float,
        )

    def anova_table(self, quantity: str | None = None) -> "pd.DataFrame":
        """Return a row for each term, the error and the total.

        Args:
            quantity: A key of `anova`, such as "sn" or "mean". By default, `best_basis`.
        """
        return anova_frame(_table_of(self.anova, quantity or self.best_basis, "ANOVA").rows)

    def to_dict(self) -> dict[str, Any]:
        """Return the document that `analyze --json` prints."""
        anova = self.anova
        interactions = {name: tables for name, tables in self.interactions.items() if tables}
        return plain(
            {
                "format": 1,
                "response": self.response,
                "goal": self.goal,
                "target": self.target,
                "reference": self.reference,
                "confidence": self.confidence,
                "balanced": self.balanced,
                "runs": self.runs,
                "effects": {"sn": None, **self.effects},
                "interactions": interactions,
                "anova": {"sn": None} | {name: table.rows for name, table in anova.items()},
                "sums_of_squares": SUMS_OF_SQUARES,
                "anova_details": {name: _anova_details(table) for name, table in anova.items()},
                "lenth": self.lenth,
                "conclusions": self.conclusions,
                "best": self.best,
                "best_basis": self.best_basis,
                "prediction": {"sn": None, **self.prediction},
                "two_step": self.two_step,
                "models": self.models,
                "regression": self.regression.to_dict() if self.regression else None,
                "gain": self.gain.to_dict() if self.gain else None,
                "warnings": self.warnings,
                **_region(self),
            }
        )


def level_frame(analysis: AnalysisRecord, figures: Mapping[str, Iterable[Any]]) -> "pd.DataFrame":
    """Return a row for each run, with its levels and then the columns of `figures`.

    A factor may have the same name as a figure.
    """
    import pandas as pd

    levels = {}
    for name in analysis._predictor.layout.names:
        levels[name] = level_series(run.levels.get(name, pd.NA) for run in analysis.runs)
    numbers = {name: pd.to_numeric(pd.Series(column)) for name, column in figures.items()}
    frame = pd.concat([pd.DataFrame(levels), pd.DataFrame(numbers)], axis=1)
    return frame.set_axis(pd.Index([run.run for run in analysis.runs], name="run"))


def level_series(levels: Iterable[Any]) -> "pd.Series":
    """Return levels as a column in which integers stay integers, and None stays None."""
    import pandas as pd

    column = list(levels)
    has_one_type = len({type(level) for level in column}) == 1
    return pd.Series(column, dtype=None if has_one_type else object)


def _table_of(tables: Mapping[str, _Table], quantity: str, kind: str) -> _Table:
    if quantity not in tables:
        raise InputError(
            f"This analysis has no {kind} of {quantity!r}. Choose from: {', '.join(tables)}."
        )
    return tables[quantity]


def _anova_details(anova: Anova) -> dict[str, Any]:
    return {
        "pooled": anova.pooled,
        "removed": anova.removed,
        "r_squared": anova.r_squared,
        "notes": anova.notes,
    }


def _region(analysis: AnalysisRecord) -> dict[str, Any]:
    """Return the key "region" if conditions or constraints restrict the levels, else nothing."""
    layout = analysis._predictor.layout
    if not layout.constraints and not layout.has_nested_factors:
        return {}
    readings = analysis._readings
    texts = [constraint.text for constraint in readings.constraints]
    return {"region": {"factors": written_levels(readings.factors), "constraints": texts}}


# These functions give the package what `Analysis` keeps out of its public interface.


def goal_of(analysis: AnalysisRecord) -> Goal:
    """Return the goal itself. The public `Analysis.goal` is only its name."""
    return analysis._predictor.goal


def readings_of(analysis: AnalysisRecord) -> Readings:
    """Return the input of the analysis."""
    return analysis._readings


def factor_names(analysis: AnalysisRecord) -> list[str]:
    """Return the names of all factors, including those that are inactive at the best levels."""
    return analysis._predictor.layout.names


def conditions_of(analysis: AnalysisRecord) -> dict[str, str]:
    """Return, for each nested factor, a phrase that says when it is active."""
    factors = analysis._readings.factors
    return {factor.name: condition_phrase(factor) for factor in factors if factor.when}


def evidence_of(analysis: AnalysisRecord, quantity: str) -> Evidence:
    """Return the unpooled fit and the estimates of error of one quantity."""
    return analysis._predictor.evidence[quantity]


def seed_margin_of(analysis: AnalysisRecord, quantity: str) -> float:
    """Return how far other seeds could move the average of all runs, in the quantity's unit."""
    predictor = analysis._predictor
    return predictor.seed_margin(quantity) * predictor.fits[quantity].model.scale


def settings_at(analysis: AnalysisRecord, best: Settings, given: Mapping[str, Level]) -> Settings:
    """Return `best` with the `given` levels, and with exactly the factors that are then active."""
    predictor = analysis._predictor
    basis = analysis.best_basis
    direction = 1 if basis == "sn" else predictor.goal.direction
    return complete_settings(predictor.layout, predictor.fits[basis], direction, best, given)


def decisive_check(
    analysis: AnalysisRecord, checks: Mapping[str, Confirmation]
) -> tuple[str, Confirmation]:
    """Return the quantity whose check decides a confirmation, and that check.

    It is the quantity that chose the levels, or the mean if the confirmation runs leave that one
    undefined.
    """
    check = checks.get(analysis.best_basis)
    if check is not None and check.observed is not None:
        return analysis.best_basis, check
    return "mean", checks["mean"]
