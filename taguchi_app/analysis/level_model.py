"""The model of the analysis by levels: which terms it keeps, and its fit to each quantity."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from taguchi_app.analysis.layout import Layout
from taguchi_app.analysis.linear_model import (
    Estimate,
    Fit,
    LinearModel,
    adjusted_r_squared,
    r_squared,
)
from taguchi_app.analysis.readings import TESTED_QUANTITIES, Readings, run_values
from taguchi_app.analysis.records import LevelCoefficient, LevelModel, RunSummary
from taguchi_app.analysis.terms import Codes, LevelTerm, encode
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Level
from taguchi_app.core.numerics import ROUNDING, Floats
from taguchi_app.designs.terms import AUTO, parse_interactions, parse_pool

Interactions = Iterable[str | Sequence[str]]
LevelFit = Fit[LevelTerm]

# In decibels. S/N ratios that are closer than this differ only by rounding error.
_SN_RESOLUTION = 1e-9


@dataclass(frozen=True)
class TermSelection:
    """The choice of terms that all quantities share.

    Attributes:
        kept: The terms of the model, before any automatic pooling.
        pooled: The terms that the user moved into the error.
        dropped: The interactions that are completely aliased with kept terms.
        auto_pool: Whether the smallest terms are pooled too, for each quantity separately.
    """

    kept: tuple[LevelTerm, ...]
    pooled: tuple[LevelTerm, ...]
    dropped: tuple[LevelTerm, ...]
    auto_pool: bool

    def fit(self, model: LinearModel[LevelTerm]) -> LevelFit:
        """Return the fit of the selected terms, after any automatic pooling."""
        if self.auto_pool:
            return model.fit(_pool_smallest(model, self.kept))
        return model.fit(self.kept)

    def pooled_in(self, fit: LevelFit) -> tuple[str, ...]:
        """Return the names of the terms that `fit` pools, whether by name or automatically."""
        return tuple(
            term.name
            for term in fit.model.terms
            if term not in fit.terms and term not in self.dropped
        )


@dataclass(frozen=True, eq=False)
class FittedExperiment:
    """One selection of terms, fitted to every quantity of an experiment.

    Attributes:
        layout: The runs and their terms.
        selection: Which terms are kept, pooled and dropped.
        terms: The kept and the pooled terms.
        balanced: Whether terms that share no factor are orthogonal.
        run_fits: The fit of each quantity that has one value a run.
        readings_fit: The fit of the single readings, with their blocks.
    """

    layout: Layout
    selection: TermSelection
    terms: tuple[LevelTerm, ...]
    balanced: bool
    run_fits: dict[str, LevelFit]
    readings_fit: LevelFit

    @property
    def tested_fits(self) -> dict[str, LevelFit]:
        """The run fits from which conclusions and predictions are drawn."""
        return {name: fit for name, fit in self.run_fits.items() if name in TESTED_QUANTITIES}

    @property
    def anova_fits(self) -> dict[str, LevelFit]:
        """The fits that get an ANOVA table."""
        return {**self.tested_fits, "readings": self.readings_fit}


def fit_experiment(
    readings: Readings,
    runs: tuple[RunSummary, ...],
    interactions: Interactions,
    pool: str | Iterable[str],
    ln_s: bool = False,
) -> FittedExperiment:
    """Select the terms, and fit them to each quantity and to the single readings."""
    has_readings = [run.n > 0 for run in runs]
    if not any(has_readings):
        raise InputError(f"There are no readings of {readings.response!r}. Enter them first.")
    pairs = parse_interactions(interactions, (factor.name for factor in readings.factors))
    measured_runs = list(itertools.compress(readings.runs, has_readings))
    layout = Layout(readings.factors, measured_runs, pairs, readings.constraints)

    models = {}
    for quantity, values in run_values(runs, ln_s).items():
        resolution = _resolution(quantity, readings, values)
        models[quantity] = LinearModel(layout.terms, layout.codes, values, resolution)
    selection = _select_terms(layout, models["mean"], pool)
    terms = tuple(term for term in layout.terms if term not in selection.dropped)

    present = ~np.isnan(readings.values)
    row_of_run = np.cumsum(has_readings) - 1
    readings_model = LinearModel(
        layout.terms,
        layout.codes,
        readings.values[present],
        models["mean"].resolution,
        runs=row_of_run[readings.run_index[present]],
        blocks=_blocks(readings, present),
    )
    return FittedExperiment(
        layout=layout,
        selection=selection,
        terms=terms,
        balanced=_is_balanced(models["mean"], terms),
        run_fits={quantity: selection.fit(model) for quantity, model in models.items()},
        readings_fit=selection.fit(readings_model),
    )


def block_name(readings: Readings) -> str:
    """Return what the blocks of the single readings stand for, such as "instance"."""
    names = []
    if readings.blocks is not None:
        names.append(readings.block_name)
    if readings.signal is not None:
        names.append("signal value")
    return " and ".join(names)


def _blocks(readings: Readings, present: Iterable[bool]) -> Codes | None:
    """Number the blocks: one for each combination of block label and signal value."""
    conditions = [column for column in (readings.blocks, readings.signal) if column is not None]
    if not conditions:
        return None
    return encode(itertools.compress(zip(*conditions, strict=True), present))


def _resolution(quantity: str, readings: Readings, values: Floats) -> float:
    """Return the floating-point error that a quantity inherits from the readings."""
    if quantity in ("sn", "ln_std"):
        return _SN_RESOLUTION
    source = values if quantity == "slope" else readings.values
    return ROUNDING * float(np.nanmax(np.abs(source)))


def _is_balanced(model: LinearModel[LevelTerm], terms: Sequence[LevelTerm]) -> bool:
    return all(
        model.are_orthogonal(first, second)
        for first, second in itertools.combinations(terms, 2)
        if set(first.factors).isdisjoint(second.factors)
    )


def _select_terms(
    layout: Layout, model: LinearModel[LevelTerm], pool: str | Iterable[str]
) -> TermSelection:
    """Keep every main effect that is not pooled, and each interaction that adds to the rank."""
    pairs = [
        (layout.names[term.factors[0]], layout.names[term.factors[1]])
        for term in layout.interactions
    ]
    pooled_names = parse_pool(pool, layout.names, pairs)
    auto_pool = AUTO in pooled_names and AUTO not in layout.names
    pooled = tuple(term for term in layout.terms if term.name in pooled_names)
    wanted = [term for term in layout.terms if term not in pooled]
    if not wanted:
        raise InputError("Pooling every term leaves nothing to test. Keep the largest effects.")

    kept = wanted
    if model.fit(wanted).rank < sum(term.df for term in wanted):
        kept = []
        for term in wanted:
            if len(term.factors) == 1 or not kept or model.rank([*kept, term]) > model.rank(kept):
                kept.append(term)
    dropped = tuple(term for term in wanted if term not in kept)
    return TermSelection(tuple(kept), pooled, dropped, auto_pool)


def _pool_smallest(model: LinearModel[LevelTerm], terms: tuple[LevelTerm, ...]) -> list[LevelTerm]:
    """Pool the smallest mean squares while the error has at most half of the total df.

    Returns the terms that remain. A factor remains as long as one of its interactions does. So
    does a completely aliased term, whose size is unknown.
    """
    full = model.fit(terms)
    mean_squares = {}
    for term in terms:
        mean_square = full.sum_of_squares(term).ms
        if mean_square is not None:
            mean_squares[term] = mean_square

    kept = list(terms)
    while len(kept) > 1:
        poolable = [
            term
            for term in kept
            if term in mean_squares and not any(other.contains(term) for other in kept)
        ]
        if not poolable:
            break
        smallest = min(poolable, key=lambda term: mean_squares[term])
        remaining = [term for term in kept if term is not smallest]
        error_df = model.total.df - model.rank(remaining)
        if 2 * error_df > model.total.df:
            break
        kept = remaining
    return kept


def cell_effects(fit: LevelFit, term: LevelTerm) -> Floats:
    """Return what `term` adds to the prediction in each cell, with an axis for each factor."""
    effects = term.contrasts @ fit.coefficients[fit.spans[term]]
    return effects.reshape(term.shape) * fit.model.scale


def cell_rows(fit: LevelFit, term: LevelTerm) -> Floats:
    """Return a model row for each cell of `term`, with the other terms averaged over levels."""
    rows = np.zeros((len(term.contrasts), fit.coefficients.size))
    rows[:, fit.spans[term]] = term.contrasts
    return rows


def summarize_model(layout: Layout, fit: LevelFit) -> LevelModel:
    """Return a fit in Minitab's form: S, R², and a coefficient for each level."""
    constant = fit.predict(np.zeros(fit.coefficients.size))
    coefficients = [_coefficient(fit, "Constant", (), constant)]
    for term in fit.terms:
        factors = [layout.factors[position] for position in term.factors]
        rows = cell_rows(fit, term).reshape(*term.shape, -1)
        for cell in itertools.product(*term.compared_levels):
            levels = tuple(factor.levels[code] for factor, code in zip(factors, cell, strict=True))
            coefficients.append(_coefficient(fit, term.name, levels, fit.contrast(rows[cell])))
    return LevelModel(
        s=fit.error_std,
        r2=r_squared(fit.error, fit.model.total),
        r2_adjusted=adjusted_r_squared(fit.error, fit.model.total),
        coefficients=tuple(coefficients),
    )


def _coefficient(
    fit: LevelFit, term: str, levels: tuple[Level, ...], estimate: Estimate | None
) -> LevelCoefficient:
    if estimate is None:
        return LevelCoefficient(term, levels, None)
    standard_error, t, p = fit.t_test(estimate)
    return LevelCoefficient(term, levels, estimate.value, standard_error, t, p)
