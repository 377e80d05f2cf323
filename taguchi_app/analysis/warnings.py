"""The warnings of an analysis by levels: what the data cannot show, and what to do about it."""

import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np

from taguchi_app.analysis.layout import Layout
from taguchi_app.analysis.level_model import FittedExperiment, LevelFit, cell_effects
from taguchi_app.analysis.optimum import may_miss_best_levels
from taguchi_app.analysis.readings import Readings
from taguchi_app.analysis.records import QUANTITY_NAMES, RunSummary
from taguchi_app.analysis.terms import Codes
from taguchi_app.core.goals import SignalToNoise
from taguchi_app.core.wording import quoted, runs_named, some


def undefined_sn_warnings(undefined: Mapping[SignalToNoise, Sequence[int | str]]) -> list[str]:
    """Return a warning for each cause of an undefined S/N, given the runs that it affects."""
    return [
        f"The S/N is undefined in {runs_named(labels)}: {ratio.reason}. To get it, {ratio.hint}."
        for ratio, labels in undefined.items()
    ]


def analysis_warnings(
    readings: Readings,
    runs: Sequence[RunSummary],
    fitted: FittedExperiment,
    basis: str,
    best: Codes,
    has_limits: bool = False,
) -> Iterator[str]:
    """Yield all other warnings. `basis` is the quantity that chose the level numbers `best`."""
    yield from _missing_readings(readings, runs)
    yield from _untested_levels(readings, fitted.layout)
    yield from _restrictions(fitted.layout)
    yield from _confounding(fitted)
    yield from _best_levels(fitted.layout, fitted.run_fits[basis], basis, best, has_limits)
    yield from _error_estimates(fitted)


def _missing_readings(readings: Readings, runs: Sequence[RunSummary]) -> Iterator[str]:
    empty = [run.run for run in runs if not run.n]
    if empty:
        yield f"There are no readings for {runs_named(empty)}; the analysis uses the other runs."
    with_gaps = set(readings.run_index[np.isnan(readings.values)].tolist())
    full_size = max(run.n for run in runs)
    incomplete = [
        run.run
        for index, run in enumerate(runs)
        if run.n and (run.n < full_size or index in with_gaps)
    ]
    if incomplete:
        yield (
            f"Readings are missing in {runs_named(incomplete)}, or fewer were taken. Each run is "
            "summarised from the readings that it has, which biases it if the missing ones had "
            "harder or easier conditions."
        )
    elif readings.blocks is not None and not _has_complete_blocks(readings, readings.blocks):
        yield (
            f"The runs did not all meet the same values of {readings.block_name}. Only the ANOVA "
            "of the single readings allows for that: the other tables and the best levels do not."
        )


def _has_complete_blocks(readings: Readings, blocks: Sequence[Hashable]) -> bool:
    """Return whether every run has a reading in every block."""
    pairs = zip(readings.run_index.tolist(), blocks, strict=True)
    measured = set(itertools.compress(pairs, ~np.isnan(readings.values)))
    run_count = len({run for run, _ in measured})
    block_count = len({block for _, block in measured})
    return len(measured) == run_count * block_count


def _untested_levels(readings: Readings, layout: Layout) -> Iterator[str]:
    for declared, factor in zip(readings.factors, layout.factors, strict=True):
        if not factor.levels:
            yield (
                f"Factor {factor.name!r} is active in no run that has readings, so its effect is "
                "unknown, and no settings that need it can be chosen."
            )
        elif len(factor.levels) == 1:
            yield (
                f"Factor {factor.name!r} has readings at one level only, {factor.levels[0]!r}, so "
                "its effect is unknown and it is left out of the model."
            )
        untested = [level for level in declared.levels if level not in factor.levels]
        if untested and factor.when and factor.levels:
            yield f"No run with {factor.name!r} active has readings at {quoted(untested)}."
        elif untested and len(factor.levels) > 1:
            yield f"Factor {factor.name!r} has no readings at {quoted(untested)}."


def _restrictions(layout: Layout) -> Iterator[str]:
    for term in layout.interactions:
        if not term.df and any(layout.factors[position].when for position in term.factors):
            yield (
                f"The interaction {term.name!r} is left out of the model: its factors do not both "
                "vary in the runs where both are active."
            )
    if may_miss_best_levels(layout):
        yield (
            "A constraint ties too many factors together to try every combination. The best levels "
            "meet it, but other levels that do may be better still."
        )


def _confounding(fitted: FittedExperiment) -> Iterator[str]:
    # Confounding depends only on the design, so any quantity's model will do.
    model = fitted.run_fits["mean"].model
    fit = model.fit(fitted.selection.kept)
    for term in fitted.selection.dropped:
        aliases = model.fit([*fit.terms, term]).aliases(term)
        yield (
            f"The interaction {term.name!r} cannot be told apart from "
            f"{quoted(alias.name for alias in aliases)}, and is left out of the model. Its table "
            "shows their effect too. Pool what is known to be small, or use a larger array."
        )

    testable_df = {term: fit.sum_of_squares(term).df for term in fit.terms}
    aliased = [term for term in fit.terms if not testable_df[term]]
    if aliased:
        others = []
        for term in aliased:
            others += [alias.name for alias in fit.aliases(term) if alias not in aliased]
        yield (
            f"{quoted(term.name for term in aliased)} cannot be told apart from "
            f"{quoted(dict.fromkeys(others)) or 'each other'} in these runs: the effects are "
            "completely confounded (aliased), and a response table may show another term's "
            "effect. Add runs that vary them separately, or leave one out."
        )
    partly_aliased = [
        f"{term.name!r} ({df} of {term.df} df left)"
        for term, df in testable_df.items()
        if 0 < df < term.df
    ]
    if partly_aliased:
        yield (
            "The runs cannot separate all of the effects, which are confounded: "
            f"{some(partly_aliased)}. Other levels may be better than those chosen. Add runs, or "
            "leave out or pool a term."
        )

    for term in fit.terms:
        if not fitted.layout.counts(term)[np.ix_(*term.compared_levels)].all():
            yield f"No run has some pairs of levels of {term.name!r}, so those cannot be chosen."
    if not fitted.balanced:
        yield (
            "The runs are unbalanced for this model. The response tables show plain averages, "
            "which carry some of the other terms' effects. The best levels and the ANOVA come from "
            "the fitted model, which allows for that, so the best level need not have the best "
            "average."
        )


def _best_levels(
    layout: Layout, fit: LevelFit, basis: str, best: Codes, has_limits: bool
) -> Iterator[str]:
    if not fit.model.total.ss:
        yield (
            f"The {QUANTITY_NAMES[basis]} are the same in every run, so no level is better than "
            "another. The best levels shown are arbitrary."
        )
        return
    if not fit.determines(fit.row(best)):
        yield (
            "The runs do not determine the response at the best levels, so there is no "
            "prediction. Those levels are a guess, from the smallest effects that fit. Complete "
            "the missing runs, or pool a term."
        )
    tied = [
        layout.names[position] for position in fit.factors if _is_tied(layout, fit, best, position)
    ]
    # With limits, an equally good level is no free choice: it may break one.
    if tied and not has_limits:
        yield (
            f"Another level of {quoted(tied)} is exactly as good as the one shown. Choose by cost "
            "or convenience."
        )


def _is_tied(layout: Layout, fit: LevelFit, best: Codes, position: int) -> bool:
    """Return whether another allowed level of one factor predicts the same as its best."""
    candidates = np.tile(best, (layout.sizes[position], 1))
    candidates[:, position] = np.arange(len(candidates))
    effects = np.zeros(len(candidates))
    for term in fit.terms:
        if position in term.factors:
            effects += cell_effects(fit, term).ravel()[term.cells(candidates)]
    equal = candidates[np.abs(effects - effects[best[position]]) <= fit.model.tie_width]
    return len([codes for codes in equal if layout.allows(codes)]) > 1


def _error_estimates(fitted: FittedExperiment) -> Iterator[str]:
    fits = fitted.anova_fits
    varying = {QUANTITY_NAMES[name]: fit for name, fit in fits.items() if fit.model.total.ss}
    saturated = [name for name, fit in varying.items() if not fit.error.df]
    if saturated:
        yield (
            f"The design is saturated: the terms use every degree of freedom, so the ANOVA of the "
            f"{some(saturated)} has no F or p. Pooling fills those in, but only an effect that "
            "dwarfs the smallest ones can be shown to matter. A larger array would test them all."
        )
    exact = [name for name, fit in varying.items() if fit.error.ms == 0]
    if exact:
        yield (
            f"The model fits the {some(exact)} exactly. With zero error variance there is no F "
            "or p. Check that the readings were measured, and not rounded or copied."
        )
    if any(fitted.selection.pooled_in(fit) for fit in fits.values()):
        yield (
            "Pooling effects because they look small makes the error look small too, so F is too "
            "large and p too small in the ANOVA tables. The conclusions in words allow for that."
        )
