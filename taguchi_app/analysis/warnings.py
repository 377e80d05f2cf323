"""The warnings of an analysis."""

import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np

from taguchi_app.analysis.level_model import Model, type_two
from taguchi_app.analysis.linear_model import Fit
from taguchi_app.analysis.optimum import tie_width
from taguchi_app.analysis.readings import Readings
from taguchi_app.analysis.records import QUANTITY_NAMES, RunSummary
from taguchi_app.analysis.terms import Codes, Layout
from taguchi_app.core.goals import SignalToNoise
from taguchi_app.core.wording import quoted, runs_named, some


def undefined_sn(undefined: Mapping[SignalToNoise, Sequence[int | str]]) -> Iterator[str]:
    for ratio, labels in undefined.items():
        yield (
            f"The S/N is undefined in {runs_named(labels)}: {ratio.reason}. To get it, "
            f"{ratio.cure}."
        )


def gaps(readings: Readings, runs: Sequence[RunSummary], layout: Layout) -> Iterator[str]:
    if empty := [run.run for run in runs if not run.n]:
        yield f"There are no readings for {runs_named(empty)}; the analysis uses the other runs."
    holes = set(readings.run_index[np.isnan(readings.values)].tolist())
    most = max(run.n for run in runs)
    if short := [run.run for at, run in enumerate(runs) if run.n and (run.n < most or at in holes)]:
        yield (
            f"Readings are missing in {runs_named(short)}, or fewer were taken. Each run is "
            "summarised from the readings that it has, which biases it if the missing ones had "
            "harder or easier conditions."
        )
    elif readings.blocks is not None and not _share_blocks(readings.blocks, readings):
        yield (
            f"The runs did not all meet the same values of {readings.block_name}. Only the ANOVA "
            "of the single readings allows for that: the other tables and the best levels do not."
        )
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


def _share_blocks(blocks: Sequence[Hashable], readings: Readings) -> bool:
    pairs = zip(readings.run_index.tolist(), blocks, strict=True)
    met = set(itertools.compress(pairs, ~np.isnan(readings.values)))
    return len(met) == len({run for run, _ in met}) * len({block for _, block in met})


def structure(model: Model, fit: Fit, balanced: bool) -> Iterator[str]:
    """`fit` is any fit of all the terms that `model` keeps."""
    for term in model.dropped:
        partners = fit.regression.fit([*fit.terms, term]).confounded_with(term)
        yield (
            f"The interaction {term.name!r} cannot be told apart from "
            f"{quoted(other.name for other in partners)}, and is left out of the model. Its table "
            "shows their effect too. Pool what is known to be small, or use a larger array."
        )
    tested = {term: type_two(fit, term)[1] for term in fit.terms}
    if hidden := [term for term in fit.terms if not tested[term]]:
        partners = [other for term in hidden for other in fit.confounded_with(term)]
        others = dict.fromkeys(other.name for other in partners if other not in hidden)
        yield (
            f"{quoted(term.name for term in hidden)} cannot be told apart from "
            f"{quoted(others) or 'each other'} in these runs: the effects are completely "
            "confounded (aliased), and a response table may show another term's effect. Add runs "
            "that vary them separately, or leave one out."
        )
    if short := [term for term in fit.terms if 0 < tested[term] < term.df]:
        lost = some(f"{t.name!r} ({tested[t]} of {t.df} df left)" for t in short)
        yield (
            f"The runs cannot separate all of the effects, which are confounded: {lost}. Other "
            "levels may be better than those chosen. Add runs, or leave out or pool a term."
        )
    for term in fit.terms:
        if not fit.regression.layout.counts(term)[np.ix_(*term.spanned)].all():
            yield f"No run has some pairs of levels of {term.name!r}, so those cannot be chosen."
    if not balanced:
        yield (
            "The runs are unbalanced for this model. The response tables show plain averages, "
            "which carry some of the other terms' effects. The best levels and the ANOVA come from "
            "the fitted model, which allows for that, so the best level need not have the best "
            "average."
        )


def error_estimates(model: Model, fits: Mapping[str, Fit]) -> Iterator[str]:
    varying = {QUANTITY_NAMES[name]: fit for name, fit in fits.items() if fit.regression.total}
    if saturated := [name for name, fit in varying.items() if not fit.error_df]:
        yield (
            f"The design is saturated: the terms use every degree of freedom, so the ANOVA of the "
            f"{some(saturated)} has no F or p. Pooling fills those in, but only an effect that "
            "dwarfs the smallest ones can be shown to matter. A larger array would test them all."
        )
    if exact := [name for name, fit in varying.items() if fit.error_ms == 0]:
        yield (
            f"The model fits the {some(exact)} exactly. With zero error variance there is no F "
            "or p. Check that the readings were measured, and not rounded or copied."
        )
    if any(model.pooled_in(fit) for fit in fits.values()):
        yield (
            "Pooling effects because they look small makes the error look small too, which "
            "flatters F and p in the ANOVA tables. The conclusions in words allow for that."
        )


def choice(fit: Fit, basis: str, best: Codes) -> Iterator[str]:
    if not fit.regression.total:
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
    layout = fit.regression.layout
    modelled = sorted({position for term in fit.terms for position in term.factors})
    if tied := [layout.names[at] for at in modelled if _is_tied(fit, best, at)]:
        yield (
            f"Another level of {quoted(tied)} is exactly as good as the one shown. Choose by cost "
            "or convenience."
        )


def _is_tied(fit: Fit, best: Codes, position: int) -> bool:
    layout = fit.regression.layout
    rivals = np.tile(best, (layout.sizes[position], 1))
    rivals[:, position] = np.arange(len(rivals))
    parts = [fit.table(t).ravel()[t.cells(rivals)] for t in fit.terms if position in t.factors]
    values = np.sum(parts, axis=0)
    equals = rivals[np.abs(values - values[best[position]]) <= tie_width(fit)]
    return sum(map(layout.allows, equals)) > 1
