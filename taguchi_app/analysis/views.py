"""An analysis as a JSON document and as DataFrames."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from taguchi_app.analysis.anova import SUMS_OF_SQUARES
from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.factors import written_levels
from taguchi_app.core.files import plain

if TYPE_CHECKING:
    import pandas as pd

    from taguchi_app.analysis.result import Analysis

Part = TypeVar("Part")


def document(analysis: "Analysis") -> dict[str, Any]:
    anova = analysis.anova
    details = ("pooled", "removed", "r_squared", "notes")
    return plain(
        {
            "format": 1,
            "response": analysis.response,
            "goal": analysis.goal,
            "target": analysis.target,
            "reference": analysis.reference,
            "confidence": analysis.confidence,
            "balanced": analysis.balanced,
            "runs": analysis.runs,
            "effects": {"sn": None, **analysis.effects},
            "interactions": {name: found for name, found in analysis.interactions.items() if found},
            "anova": {"sn": None} | {name: table.rows for name, table in anova.items()},
            "sums_of_squares": SUMS_OF_SQUARES,
            "anova_details": {
                name: {key: getattr(table, key) for key in details} for name, table in anova.items()
            },
            "lenth": analysis.lenth,
            "conclusions": analysis.conclusions,
            "best": analysis.best,
            "best_basis": analysis.best_basis,
            "prediction": {"sn": None, **analysis.prediction},
            "two_step": analysis.two_step,
            "models": analysis.models,
            "regression": analysis.regression and analysis.regression.to_dict(),
            "gain": analysis.gain and analysis.gain.to_dict(),
            "warnings": analysis.warnings,
            **_region(analysis),
        }
    )


def _region(analysis: "Analysis") -> dict[str, Any]:
    """Only where conditions or constraints restrict the levels."""
    if not analysis._predictor.layout.is_restricted:
        return {}
    readings = analysis._readings
    texts = [constraint.text for constraint in readings.constraints]
    return {"region": {"factors": written_levels(readings.factors), "constraints": texts}}


def level_frame(analysis: "Analysis", figures: Mapping[str, Iterable[Any]]) -> "pd.DataFrame":
    """A row a run, with its levels and then `figures`. A factor may share a figure's name."""
    import pandas as pd

    levels = {
        name: level_series(run.levels.get(name, pd.NA) for run in analysis.runs)
        for name in analysis._predictor.layout.names
    }
    numbers = {name: pd.to_numeric(pd.Series(column)) for name, column in figures.items()}
    frame = pd.concat([pd.DataFrame(levels), pd.DataFrame(numbers)], axis=1)
    return frame.set_axis(pd.Index([run.run for run in analysis.runs], name="run"))


def run_table(analysis: "Analysis") -> "pd.DataFrame":
    sloped = any(run.slope is not None for run in analysis.runs)
    names = ["n", "mean", "std"]
    if "ln_std" in analysis.effects:
        names.append("ln_std")
    if sloped:
        names.append("slope")
    names.append("sn")
    return level_frame(analysis, {n: [getattr(run, n) for run in analysis.runs] for n in names})


def response_table(analysis: "Analysis", quantity: str) -> "pd.DataFrame":
    import pandas as pd

    rows = [
        (name, level, count, value, adjusted, effect.delta, effect.rank)
        for name, effect in _pick(analysis.effects, quantity, "response table").items()
        for level, count, value, adjusted in zip(
            effect.levels,
            effect.counts,
            effect.values,
            effect.adjusted or [float("nan")] * len(effect.levels),
            strict=True,
        )
    ]
    names = ["factor", "level", "runs", quantity, "adjusted", "delta", "rank"]
    frame = pd.DataFrame(rows, columns=names).assign(level=level_series(row[1] for row in rows))
    return frame.drop(columns="adjusted") if frame["adjusted"].isna().all() else frame


def interaction_table(analysis: "Analysis", interaction: str, quantity: str) -> "pd.DataFrame":
    import pandas as pd

    known = _pick(analysis.interactions, quantity, "interaction table")
    if interaction not in known:
        cure = suggestion(str(interaction), known) or "Ask for it with `interactions`."
        raise InputError(f"The analysis has no interaction {interaction!r}. {cure}")
    table = known[interaction]
    return pd.DataFrame(
        list(table.values),
        index=pd.Index(table.first_levels, name=table.first, dtype=object),
        columns=pd.Index(table.second_levels, name=table.second, dtype=object),
        dtype=float,
    )


def anova_table(analysis: "Analysis", quantity: str) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(plain(_pick(analysis.anova, quantity, "ANOVA").rows)).set_index("source")
    return frame.astype(float).astype({"df": int})


def level_series(levels: Iterable[Any]) -> "pd.Series":
    """A column in which whole numbers stay whole, and None stays None."""
    import pandas as pd

    column = list(levels)
    return pd.Series(column, dtype=None if len(set(map(type, column))) == 1 else object)


def _pick(parts: Mapping[str, Part], quantity: str, kind: str) -> Part:
    if quantity not in parts:
        raise InputError(
            f"This analysis has no {kind} of {quantity!r}. Choose from: {', '.join(parts)}."
        )
    return parts[quantity]
