"""The analysis of variance, and Lenth's method."""

import math
from collections.abc import Sequence

import numpy as np

from taguchi_app.analysis.level_model import type_two
from taguchi_app.analysis.linear_model import Fit, Regression
from taguchi_app.analysis.nesting import nesting_note
from taguchi_app.analysis.optimum import tie_width
from taguchi_app.analysis.records import Anova, AnovaRow, Lenth
from taguchi_app.analysis.terms import Term, columns
from taguchi_app.core.wording import quoted

SUMS_OF_SQUARES = "Type II"


def analyze_variance(fit: Fit, pooled: tuple[str, ...], block_name: str = "") -> Anova:
    regression = fit.regression
    sums = {term.name: type_two(fit, term) for term in fit.terms}
    terms = tuple(_term_row(fit, name, ss, df) for name, (ss, df) in sums.items())
    lost = sum(df for _, df in sums.values())
    error = _row(fit, "Error", fit.error_ss, fit.error_df, pure_shift=lost)
    total = AnovaRow(
        "Total",
        regression.df,
        _unscaled(fit, regression.total),
        percent=_percent(fit, regression.total),
        pure_percent=None if fit.error_ms is None else _percent(fit, regression.total),
    )
    removed = None
    if df := regression.block_df:
        ss = regression.block_ss
        removed = AnovaRow(block_name, df, _unscaled(fit, ss), _unscaled(fit, ss / df))
    explained = max(0.0, 1 - fit.error_ss / regression.total) if regression.total else None
    notes = _notes(fit, sums, pooled, block_name)
    return Anova(terms, error, total, pooled, removed, explained, notes)


def _unscaled(fit: Fit, ss: float) -> float | None:
    value = ss * fit.regression.scale * fit.regression.scale
    return value if math.isfinite(value) else None


def _percent(fit: Fit, ss: float) -> float | None:
    return 100 * (ss / fit.regression.total) if fit.regression.total else None


def _row(
    fit: Fit,
    source: str,
    ss: float,
    df: int,
    pure_shift: int,
    f: float | None = None,
    p: float | None = None,
) -> AnovaRow:
    """`pure_shift` is the number of error mean squares that the pure sum of squares gains."""
    pure = None if fit.error_ms is None else _percent(fit, ss + pure_shift * fit.error_ms)
    mean_square = _unscaled(fit, ss / df) if df else None
    return AnovaRow(source, df, _unscaled(fit, ss), mean_square, f, p, _percent(fit, ss), pure)


def _term_row(fit: Fit, name: str, ss: float, df: int) -> AnovaRow:
    from scipy.special import fdtrc

    if not df:
        return AnovaRow(name, 0)
    if not fit.error_ms:
        return _row(fit, name, ss, df, -df)
    f = ss / df / fit.error_ms
    return _row(fit, name, ss, df, -df, f, float(fdtrc(df, fit.error_df, f)))


def _notes(
    fit: Fit, sums: dict[str, tuple[float, int]], pooled: tuple[str, ...], block_name: str
) -> tuple[str, ...]:
    total = fit.regression.total
    notes = [
        f"{SUMS_OF_SQUARES} sums of squares: each term is adjusted for all others but the "
        "interactions that contain it."
    ]
    if nested := nesting_note(fit.regression.layout):
        notes.append(nested)
    if abs(sum(ss for ss, _ in sums.values()) + fit.error_ss - total) > 1e-6 * total > 0:
        notes.append("The terms overlap in this unbalanced data, so they do not add up to Total.")
    if fit.regression.block_df:
        notes.append(f"Differences by {block_name} were taken out first, and are not in Total.")
    if pooled:
        notes.append(f"Pooled into the error: {quoted(pooled)}.")
    if hidden := [name for name, (_, df) in sums.items() if not df]:
        notes.append(f"No sum of squares for {quoted(hidden)}: other terms hide the whole effect.")
    if _unscaled(fit, total) is None:
        notes.append("Some sums of squares are too large to write down. F, p and percent hold.")
    if not fit.regression.df:
        notes.append(f"No two readings share a {block_name}, so there is nothing to compare.")
    elif not total:
        notes.append("The values do not vary, so there is nothing to test.")
    elif not fit.error_df:
        notes.append("No F or p: the terms use every degree of freedom, leaving none for error.")
    elif not fit.error_ss:
        notes.append("No F or p: the model fits exactly, so the error variance is zero.")
    return tuple(notes)


def lenth(regression: Regression, terms: Sequence[Term], confidence: float) -> Lenth | None:
    """None unless the terms are all the orthogonal two-level contrasts that the runs have."""
    from scipy.special import stdtrit

    count = len(terms)
    if count < 3 or count != regression.df or any(term.df != 1 for term in terms):
        return None
    signs = columns(terms, regression.layout.codes)
    signs = np.column_stack([np.ones(len(signs)), signs])
    if not np.allclose(signs.T @ signs, len(signs) * np.eye(count + 1)):
        return None
    fit = regression.fit(terms)
    effects = 2 * fit.coefficients * regression.scale
    sizes = np.abs(effects)
    if np.median(sizes) <= tie_width(fit):
        return None
    small = sizes[sizes < 2.5 * 1.5 * np.median(sizes) - tie_width(fit)]
    error = 1.5 * float(np.median(small))
    if error <= 1.5 * tie_width(fit):
        return None
    margin, simultaneous = (
        error * float(stdtrit(count / 3, (1 + level) / 2))
        for level in (confidence, confidence ** (1 / count))
    )
    named = dict(zip((term.name for term in terms), effects.tolist(), strict=True))
    active = tuple(name for name, effect in named.items() if abs(effect) > margin)
    return Lenth(named, error, margin, simultaneous, active)
