"""The model of the analysis by levels."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from taguchi_app.analysis.linear_model import Fit, Regression
from taguchi_app.analysis.readings import Readings, run_values
from taguchi_app.analysis.records import RunSummary
from taguchi_app.analysis.terms import Codes, Layout, Term, encode
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Level
from taguchi_app.core.numerics import ROUNDING, Floats
from taguchi_app.designs.terms import AUTO, parse_interactions, parse_pool


@dataclass(frozen=True)
class Model:
    """The terms that all quantities share. `dropped` interactions add nothing to `kept`."""

    kept: tuple[Term, ...]
    pooled: tuple[Term, ...]
    dropped: tuple[Term, ...]
    auto: bool

    def fit(self, regression: Regression) -> Fit:
        return regression.fit(_pool_smallest(regression, self.kept) if self.auto else self.kept)

    def pooled_in(self, fit: Fit) -> tuple[str, ...]:
        terms = fit.regression.layout.terms
        return tuple(t.name for t in terms if t not in fit.terms and t not in self.dropped)


def choose_model(regression: Regression, pool: str | Iterable[str]) -> Model:
    pooled, auto = _parse_pool(regression.layout, pool)
    wanted = [term for term in regression.layout.terms if term not in pooled]
    if not wanted:
        raise InputError("Pooling every term leaves nothing to test. Keep the largest effects.")
    kept = wanted
    if regression.fit(wanted).rank < sum(term.df for term in wanted):
        kept = []
        for term in wanted:
            if len(term.factors) == 1 or not kept or _adds_rank(regression, kept, term):
                kept.append(term)
    return Model(tuple(kept), pooled, tuple(term for term in wanted if term not in kept), auto)


def type_two(fit: Fit, term: Term) -> tuple[float, int]:
    """SS and df of `term`, adjusted for every other term but the interactions that contain it."""
    return adjusting_fit(fit, term).extra_sum_of_squares(term)


def adjusting_fit(fit: Fit, term: Term) -> Fit:
    if len(term.factors) > 1 or all(len(other.factors) == 1 for other in fit.terms):
        return fit
    return fit.regression.fit(other for other in fit.terms if not other.contains(term))


def is_orthogonal(regression: Regression, terms: Iterable[Term]) -> bool:
    """Whether terms with no factor in common leave each other's averages alone."""
    products = np.abs(regression.triangle.T @ regression.triangle) / regression.values.size
    return all(
        products[np.ix_(regression.spans[first], regression.spans[second])].max() < 1e-10
        for first, second in itertools.combinations(terms, 2)
        if not set(first.factors) & set(second.factors)
    )


def _adds_rank(regression: Regression, kept: list[Term], term: Term) -> bool:
    return regression.fit([*kept, term]).rank > regression.fit(kept).rank


def _parse_pool(layout: Layout, pool: str | Iterable[str]) -> tuple[tuple[Term, ...], bool]:
    pairs = [term.factors for term in layout.requested if len(term.factors) == 2]
    named = parse_pool(pool, layout.names, [(layout.names[a], layout.names[b]) for a, b in pairs])
    auto = AUTO in named and AUTO not in layout.names
    return tuple(term for term in layout.terms if term.name in named), auto


def _pool_smallest(regression: Regression, terms: tuple[Term, ...]) -> list[Term]:
    """Pool the smallest mean squares while the error has at most half of the total df.

    A factor stays as long as one of its interactions does, and so does a term with no df of its
    own, whose size is unknown.
    """
    full = regression.fit(terms)
    sizes = {term: type_two(full, term) for term in terms}
    mean_squares = {term: ss / df for term, (ss, df) in sizes.items() if df}
    kept = list(terms)
    while len(kept) > 1:
        free = [t for t in kept if t in mean_squares and not any(o.contains(t) for o in kept)]
        if not free:
            break
        smallest = min(free, key=mean_squares.__getitem__)
        rest = [term for term in kept if term != smallest]
        if 2 * regression.fit(rest).error_df > regression.df:
            break
        kept = rest
    return kept


Interactions = Iterable[str | Sequence[str]]

# Decibels. Ratios closer than this differ only by the rounding of their readings.
_SN_RESOLUTION = 1e-9


@dataclass(frozen=True, eq=False)
class Fitted:
    """`values` and `run_fits` have one value a run, and `terms` includes those that are pooled."""

    layout: Layout
    model: Model
    terms: tuple[Term, ...]
    balanced: bool
    values: dict[str, Floats]
    resolutions: dict[str, float]
    run_fits: dict[str, Fit]
    readings_fit: Fit

    @property
    def fits(self) -> dict[str, Fit]:
        return {**self.run_fits, "readings": self.readings_fit}


def fit_experiment(
    readings: Readings,
    runs: tuple[RunSummary, ...],
    interactions: Interactions,
    pool: str | Iterable[str],
    ln_s: bool = False,
) -> Fitted:
    observed = [run.n > 0 for run in runs]
    if not any(observed):
        raise InputError(f"There are no readings of {readings.response!r}. Enter them first.")
    pairs = parse_interactions(interactions, (factor.name for factor in readings.factors))
    made = list(itertools.compress(readings.runs, observed))
    layout = Layout(readings.factors, made, pairs, readings.constraints)
    values = run_values(runs, ln_s)
    resolutions = {name: _resolution(name, readings, column) for name, column in values.items()}
    regressions = {
        name: Regression(layout, column, resolutions[name])
        for name, column in values.items()
        if name != "std"
    }
    model = choose_model(regressions["mean"], pool)
    terms = tuple(term for term in layout.terms if term not in model.dropped)
    present = ~np.isnan(readings.values)
    rows = (np.cumsum(observed) - 1)[readings.run_index[present]]
    singles = Regression(
        layout, readings.values[present], resolutions["mean"], rows, _blocks(readings, present)
    )
    return Fitted(
        layout=layout,
        model=model,
        terms=terms,
        balanced=is_orthogonal(regressions["mean"], terms),
        values=values,
        resolutions=resolutions,
        run_fits={name: model.fit(regression) for name, regression in regressions.items()},
        readings_fit=model.fit(singles),
    )


def block_name(readings: Readings) -> str:
    """What the blocks of the single readings stand for."""
    named = [(readings.block_name, readings.blocks), ("signal value", readings.signal)]
    return " and ".join(name for name, column in named if column is not None)


def _blocks(readings: Readings, present: Iterable[bool]) -> Codes | None:
    """A block for each combination of block label and signal value."""
    conditions = [column for column in (readings.blocks, readings.signal) if column is not None]
    if not conditions:
        return None
    return encode(itertools.compress(zip(*conditions, strict=True), present))


def _resolution(quantity: str, readings: Readings, values: Floats) -> float:
    """The rounding error that a quantity inherits from the readings."""
    if quantity in ("sn", "ln_std"):
        return _SN_RESOLUTION
    return ROUNDING * float(np.nanmax(np.abs(values if quantity == "slope" else readings.values)))


@dataclass(frozen=True)
class LevelCoefficient:
    """What a level, or a pair of levels, adds to the constant. Those of a term sum to zero."""

    term: str
    levels: tuple[Level, ...]
    coefficient: float | None
    se: float | None = None
    t: float | None = None
    p: float | None = None


@dataclass(frozen=True)
class LevelModel:
    """`s` is the standard deviation of the error. The constant is the first of `coefficients`."""

    s: float | None
    r2: float | None
    r2_adjusted: float | None
    coefficients: tuple[LevelCoefficient, ...]


def level_models(fitted: Fitted) -> dict[str, LevelModel]:
    """For every quantity with one value a run, the standard deviation included."""
    return {
        name: _model(
            fitted.run_fits.get(name)
            or fitted.model.fit(Regression(fitted.layout, values, fitted.resolutions[name]))
        )
        for name, values in fitted.values.items()
    }


def _model(fit: Fit) -> LevelModel:
    regression, variance = fit.regression, fit.error_ms
    origin = np.zeros(fit.coefficients.size)
    constant = (fit.estimate(origin), fit.leverage(origin)) if fit.determines(origin) else None
    coefficients = [_coefficient(fit, "Constant", (), constant)]
    for term in fit.terms:
        factors = [regression.layout.factors[at] for at in term.factors]
        rows: Floats = fit.level_rows(term).reshape(*term.shape, -1)
        for cell in itertools.product(*term.spanned):
            levels = tuple(f.levels[code] for f, code in zip(factors, cell, strict=True))
            coefficients.append(_coefficient(fit, term.name, levels, fit.contrast(rows[cell])))
    total = regression.total
    return LevelModel(
        None if variance is None else math.sqrt(variance) * regression.scale,
        max(0.0, 1 - fit.error_ss / total) if total else None,
        1 - variance * regression.df / total if total and variance is not None else None,
        tuple(coefficients),
    )


def _coefficient(
    fit: Fit, term: str, levels: tuple[Level, ...], estimate: tuple[float, float] | None
) -> LevelCoefficient:
    from scipy.special import stdtr

    if estimate is None or not fit.error_ms:
        return LevelCoefficient(term, levels, estimate[0] if estimate else None)
    value, leverage = estimate
    se = math.sqrt(fit.error_ms * leverage) * fit.regression.scale
    p = float(2 * stdtr(fit.error_df, -abs(value / se)))
    return LevelCoefficient(term, levels, value, se, value / se, p)
