"""What differs for a nested factor, which is active in only some of the runs."""

from collections.abc import Iterator, Mapping

import numpy as np

from taguchi_app.analysis import optimum
from taguchi_app.analysis.linear_model import Fit
from taguchi_app.analysis.terms import Layout, Term
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Level, Settings, active_settings, condition_phrase
from taguchi_app.core.numerics import Floats
from taguchi_app.core.wording import quoted


def average_rows(fit: Fit, term: Term) -> Floats:
    """A row for each level of a term. A nested factor's lie in the branches where it is active."""
    layout, rows = fit.regression.layout, fit.level_rows(term)
    position, *others = term.factors
    if others or not layout.factors[position].when:
        return rows
    count = len(layout.factors[position].levels)
    active = layout.codes[layout.codes[:, position] < count]
    above = _ancestors(layout, position)
    for parent in fit.terms:
        if set(parent.factors) <= above:
            rows[:, fit.spans[parent]] = parent.contrasts[parent.cells(active)].mean(axis=0)
    return rows[:count]


def _ancestors(layout: Layout, position: int) -> set[int]:
    parents = {layout.names.index(name) for name, _ in layout.factors[position].when}
    return parents.union(*(_ancestors(layout, parent) for parent in parents))


def completed(fit: Fit, sign: int, best: Settings, given: Mapping[str, Level]) -> Settings:
    """`best`, changed by `given`. A factor that this makes active takes its own best level."""
    layout, wanted = fit.regression.layout, {**best, **given}
    if not any(factor.when for factor in layout.factors):
        return wanted
    layout.check_names(given)
    # What hangs on a factor that is still open can be settled only after it.
    while layout.lacking(active := active_settings(layout.factors, wanted)):
        found = layout.settings(optimum.highest_given(fit, sign, layout.codes_of(active)))
        if missing := [name for name in layout.lacking(active) if name not in found]:
            raise InputError(
                f"No run has readings with {quoted(missing)} active, so nothing can be predicted "
                "in that branch."
            )
        wanted |= {name: found[name] for name in layout.lacking(active)}
    for factor in layout.factors:
        if factor.name in given and factor.name not in active:
            raise InputError(
                f"{factor.name!r} is inactive at these settings: it needs "
                f"{condition_phrase(factor)}. Set that too, or leave {factor.name!r} out."
            )
    return active


def nesting_cautions(layout: Layout) -> Iterator[str]:
    for term in layout.requested[len(layout.factors) :]:
        if not term.df and any(layout.factors[at].when for at in term.factors):
            yield (
                f"The interaction {term.name!r} is left out of the model: its factors do not both "
                "vary in the runs where both are active."
            )
    if optimum.may_miss_allowed(layout):
        yield (
            "A constraint ties too many factors together to try every combination. The best levels "
            "meet it, but other levels that do may be better still."
        )


def nesting_note(layout: Layout) -> str:
    """For under an ANOVA table."""
    nested = [
        f"{factor.name} ({condition_phrase(factor)}; {np.sum(codes < len(factor.levels))} runs)"
        for factor, codes in zip(layout.factors, layout.codes.T, strict=True)
        if factor.when
    ]
    if not nested:
        return ""
    return (
        f"Nested, and judged only where active: {', '.join(nested)}. A factor that they depend on "
        "is tested with them averaged over their levels."
    )
