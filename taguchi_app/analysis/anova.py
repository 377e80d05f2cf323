"""The textbook's tests of the level terms: the analysis of variance, and Lenth's method."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from taguchi_app.analysis.layout import Layout
from taguchi_app.analysis.level_model import LevelFit
from taguchi_app.analysis.linear_model import LinearModel, SumOfSquares, r_squared
from taguchi_app.analysis.records import Anova, AnovaRow, Lenth
from taguchi_app.analysis.terms import LevelTerm, model_matrix
from taguchi_app.core.factors import condition_phrase
from taguchi_app.core.files import plain
from taguchi_app.core.wording import quoted

if TYPE_CHECKING:
    import pandas as pd

SUMS_OF_SQUARES = "Type II"


def analyze_variance(
    layout: Layout, fit: LevelFit, pooled: tuple[str, ...], block_name: str
) -> Anova:
    """Return the ANOVA table of a fit, with Taguchi's percent contributions.

    A term's *pure* sum of squares is SS − df·MS_error. The error gains what the terms lose.

    Args:
        layout: The runs, for the note on nested factors.
        fit: The fit after pooling.
        pooled: The names of the terms that are in the error.
        block_name: What the blocks stand for, if the fit has any.
    """
    total = fit.model.total
    sums = {term.name: fit.sum_of_squares(term) for term in fit.terms}
    terms_df = sum(square.df for square in sums.values())
    total_row = AnovaRow(
        "Total",
        total.df,
        _unscaled(fit, total.ss),
        percent=_percent(fit, total.ss),
        pure_percent=None if fit.error.ms is None else _percent(fit, total.ss),
    )
    blocks = fit.model.between_blocks
    block_row = None
    if blocks.df:
        block_row = AnovaRow(
            block_name, blocks.df, _unscaled(fit, blocks.ss), _unscaled(fit, blocks.ms)
        )
    return Anova(
        terms=tuple(_term_row(fit, name, square) for name, square in sums.items()),
        error=_row(fit, "Error", fit.error, pure_df=terms_df),
        total=total_row,
        pooled=pooled,
        removed=block_row,
        r_squared=r_squared(fit.error, total),
        notes=_notes(layout, fit, sums, pooled, block_name),
    )


def _term_row(fit: LevelFit, name: str, square: SumOfSquares) -> AnovaRow:
    if not square.df:
        return AnovaRow(name, 0)
    f, p = square.f_test(fit.error)
    return _row(fit, name, square, pure_df=-square.df, f=f, p=p)


def _row(
    fit: LevelFit,
    source: str,
    square: SumOfSquares,
    pure_df: int,
    f: float | None = None,
    p: float | None = None,
) -> AnovaRow:
    """Make a row whose pure sum of squares is its own plus `pure_df` error mean squares."""
    pure_percent = None
    if fit.error.ms is not None:
        pure_percent = _percent(fit, square.ss + pure_df * fit.error.ms)
    return AnovaRow(
        source=source,
        df=square.df,
        ss=_unscaled(fit, square.ss),
        ms=_unscaled(fit, square.ms),
        f=f,
        p=p,
        percent=_percent(fit, square.ss),
        pure_percent=pure_percent,
    )


def _unscaled(fit: LevelFit, square: float | None) -> float | None:
    """Convert a square to the values' own unit. It is None if that overflows."""
    if square is None:
        return None
    value = square * fit.model.scale * fit.model.scale
    return value if math.isfinite(value) else None


def _percent(fit: LevelFit, ss: float) -> float | None:
    total = fit.model.total.ss
    return 100 * (ss / total) if total else None


def _notes(
    layout: Layout,
    fit: LevelFit,
    sums: dict[str, SumOfSquares],
    pooled: tuple[str, ...],
    block_name: str,
) -> tuple[str, ...]:
    total = fit.model.total
    notes = [
        f"{SUMS_OF_SQUARES} sums of squares: each term is adjusted for all others but the "
        "interactions that contain it."
    ]
    if layout.has_nested_factors:
        notes.append(_nesting_note(layout))
    sum_of_rows = sum(square.ss for square in sums.values()) + fit.error.ss
    if total.ss and abs(sum_of_rows - total.ss) > 1e-6 * total.ss:
        notes.append("The terms overlap in this unbalanced data, so they do not add up to Total.")
    if fit.model.between_blocks.df:
        notes.append(f"Differences by {block_name} were taken out first, and are not in Total.")
    if pooled:
        notes.append(f"Pooled into the error: {quoted(pooled)}.")
    aliased = [name for name, square in sums.items() if not square.df]
    if aliased:
        notes.append(f"No sum of squares for {quoted(aliased)}: other terms hide the whole effect.")
    if _unscaled(fit, total.ss) is None:
        notes.append("Some sums of squares are too large to write down. F, p and percent hold.")
    if not total.df:
        notes.append(f"No two readings share a {block_name}, so there is nothing to compare.")
    elif not total.ss:
        notes.append("The values do not vary, so there is nothing to test.")
    elif not fit.error.df:
        notes.append("No F or p: the terms use every degree of freedom, leaving none for error.")
    elif not fit.error.ss:
        notes.append("No F or p: the model fits exactly, so the error variance is zero.")
    return tuple(notes)


def _nesting_note(layout: Layout) -> str:
    nested = []
    for factor, codes in zip(layout.factors, layout.codes.T, strict=True):
        if factor.when:
            active_runs = np.count_nonzero(codes < len(factor.levels))
            nested.append(f"{factor.name} ({condition_phrase(factor)}; {active_runs} runs)")
    return (
        f"Nested, and judged only where active: {', '.join(nested)}. A factor that they depend on "
        "is tested with them averaged over their levels."
    )


def lenth(
    model: LinearModel[LevelTerm], terms: Sequence[LevelTerm], confidence: float
) -> Lenth | None:
    """Judge the m effects c of a saturated two-level design by Lenth's method (1989).

        s₀  = 1.5·median |c|
        PSE = 1.5·median of the |c| below 2.5·s₀
        ME  = t(1 − α/2, m/3)·PSE

    Returns None unless the design is saturated, orthogonal and of two levels, and PSE is above 0.
    """
    from scipy.special import stdtrit

    count = len(terms)
    if count < 3 or count != model.total.df or any(term.df != 1 for term in terms):
        return None
    signs = np.column_stack([np.ones(len(model.points)), model_matrix(terms, model.points)])
    if not np.allclose(signs.T @ signs, len(signs) * np.eye(count + 1)):
        return None

    effects = 2 * model.fit(terms).coefficients * model.scale
    sizes = np.abs(effects)
    if np.median(sizes) <= model.tie_width:
        return None
    small = sizes[sizes < 2.5 * 1.5 * np.median(sizes) - model.tie_width]
    pseudo_standard_error = 1.5 * float(np.median(small))
    if pseudo_standard_error <= 1.5 * model.tie_width:
        return None

    def margin_at(level: float) -> float:
        return pseudo_standard_error * float(stdtrit(count / 3, (1 + level) / 2))

    margin = margin_at(confidence)
    by_name = {term.name: effect for term, effect in zip(terms, effects.tolist(), strict=True)}
    return Lenth(
        effects=by_name,
        pseudo_standard_error=pseudo_standard_error,
        margin=margin,
        simultaneous_margin=margin_at(confidence ** (1 / count)),
        active=tuple(name for name, effect in by_name.items() if abs(effect) > margin),
    )


def anova_frame(rows: Sequence[object]) -> "pd.DataFrame":
    """Return the row records of an ANOVA as numbers, indexed by their source."""
    import pandas as pd

    frame = pd.DataFrame(plain(rows)).set_index("source")
    return frame.astype(float).astype({"df": int})
