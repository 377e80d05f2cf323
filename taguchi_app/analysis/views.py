"""An analysis as a JSON document and as DataFrames."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from taguchi_app.analysis.anova import SUMS_OF_SQUARES
from taguchi_app.analysis.records import Anova
from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.factors import written_levels
from taguchi_app.core.files import plain

if TYPE_CHECKING:
    import pandas as pd

    from taguchi_app.analysis.result import Analysis

_Table = TypeVar("_Table")


def document(analysis: "Analysis") -> dict[str, Any]:
    """Return the contents of analysis.json. The key "sn" is there even if the S/N is undefined."""
    anova = analysis.anova
    interactions = {name: tables for name, tables in analysis.interactions.items() if tables}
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
            "interactions": interactions,
            "anova": {"sn": None} | {name: table.rows for name, table in anova.items()},
            "sums_of_squares": SUMS_OF_SQUARES,
            "anova_details": {name: _anova_details(table) for name, table in anova.items()},
            "lenth": analysis.lenth,
            "conclusions": analysis.conclusions,
            "best": analysis.best,
            "best_basis": analysis.best_basis,
            "prediction": {"sn": None, **analysis.prediction},
            "two_step": analysis.two_step,
            "models": analysis.models,
            "regression": analysis.regression.to_dict() if analysis.regression else None,
            "gain": analysis.gain.to_dict() if analysis.gain else None,
            "warnings": analysis.warnings,
            **_region(analysis),
        }
    )


def _anova_details(anova: Anova) -> dict[str, Any]:
    return {
        "pooled": anova.pooled,
        "removed": anova.removed,
        "r_squared": anova.r_squared,
        "notes": anova.notes,
    }


def _region(analysis: "Analysis") -> dict[str, Any]:
    """Return the key "region" if conditions or constraints restrict the levels, else nothing."""
    layout = analysis._predictor.layout
    if not layout.constraints and not layout.has_nested_factors:
        return {}
    readings = analysis._readings
    texts = [constraint.text for constraint in readings.constraints]
    return {"region": {"factors": written_levels(readings.factors), "constraints": texts}}


def level_frame(analysis: "Analysis", figures: Mapping[str, Iterable[Any]]) -> "pd.DataFrame":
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


def run_table(analysis: "Analysis") -> "pd.DataFrame":
    """Build `Analysis.run_table`."""
    names = ["n", "mean", "std"]
    if "ln_std" in analysis.effects:
        names.append("ln_std")
    if any(run.slope is not None for run in analysis.runs):
        names.append("slope")
    names.append("sn")
    figures = {}
    for name in names:
        figures[name] = [getattr(run, name) for run in analysis.runs]
    return level_frame(analysis, figures)


def response_table(analysis: "Analysis", quantity: str) -> "pd.DataFrame":
    """Build `Analysis.response_table`. The column "adjusted" is there only if it has values."""
    import pandas as pd

    rows = []
    for name, effect in _table_of(analysis.effects, quantity, "response table").items():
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


def interaction_table(analysis: "Analysis", interaction: str, quantity: str) -> "pd.DataFrame":
    """Build `Analysis.interaction_table`."""
    import pandas as pd

    known = _table_of(analysis.interactions, quantity, "interaction table")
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


def anova_table(analysis: "Analysis", quantity: str) -> "pd.DataFrame":
    """Build `Analysis.anova_table`."""
    return anova_frame(_table_of(analysis.anova, quantity, "ANOVA").rows)


def anova_frame(rows: Sequence[object]) -> "pd.DataFrame":
    """Return the row records of an ANOVA as numbers, indexed by their source."""
    import pandas as pd

    frame = pd.DataFrame(plain(rows)).set_index("source")
    return frame.astype(float).astype({"df": int})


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
