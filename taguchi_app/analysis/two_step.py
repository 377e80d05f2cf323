"""Taguchi's two steps for a nominal goal: reduce the variation, then move the mean to target."""

import itertools
from collections.abc import Mapping, Sequence

from taguchi_app.analysis.level_model import type_two
from taguchi_app.analysis.linear_model import Fit
from taguchi_app.analysis.prediction import Predictor
from taguchi_app.analysis.records import Findings, TwoStep
from taguchi_app.analysis.terms import Term
from taguchi_app.core.factors import Level, Settings, is_number
from taguchi_app.core.wording import some


def two_step(
    predictor: Predictor, terms: Sequence[Term], best: Settings, findings: Mapping[str, Findings]
) -> TwoStep:
    """The adjustment factor is the one whose share of the means most exceeds that of the S/N.

    The shares are those of a fit of `terms`, so that pooling does not hide them.
    """
    sn, mean = (_shares(predictor.fits[name].regression.fit(terms)) for name in ("sn", "mean"))
    even = 100 / len(sn)
    layout = predictor.layout
    sn = {name: share for name, share in sn.items() if name in best}
    # Moving a factor on which others depend would change the branch, and not only the mean.
    parents = {name for factor in layout.factors for name, _ in factor.when}
    fitting = [
        term.name
        for term in predictor.fits["mean"].terms
        if term.name in sn
        and term.name not in parents
        and sn[term.name] < even
        and mean[term.name] > max(sn[term.name], even / 2)
    ]
    adjustment = max(fitting, key=lambda name: mean[name] - sn[name], default=None)
    robust = sorted((n for n in sn if n != adjustment and sn[n] >= even / 2), key=lambda n: -sn[n])
    steadies, moves = (_factors_of(findings[name], terms, layout.names) for name in ("sn", "mean"))
    unproven = tuple(name for name in robust if name not in steadies)
    # The adjustment factor is kept for step 2, unless nothing else is shown to steady the runs.
    spare = {adjustment} if steadies != {adjustment} else set()
    first = _first_step(
        [name for name in sn if name in steadies and name not in spare], unproven, best
    )
    if adjustment is None:
        second = (
            "Step 2: no factor was found that moves the mean and leaves the S/N alone, so reaching "
            "a target may cost some S/N. Compare the two response tables, or test another factor."
        )
        return TwoStep(tuple(robust), None, None, None, f"{first} {second}", unproven)
    if adjustment in moves:
        effect = "also has an effect" if adjustment in steadies else "shows no effect"
        second = f"move the mean to its target with {adjustment}, which {effect} on the S/N"
        advice = f"{first} Step 2: {second}."
        if adjustment in findings["mean"].like_drift:
            advice += (
                " The runs are not in a random order, though, so a drift over time could pass for "
                "its effect on the mean."
            )
    else:
        unproven += (adjustment,)
        advice = (
            f"{first} Step 2: the likeliest factor for moving the mean to its target is "
            f"{adjustment}, but that is unproven."
        )
    target = predictor.goal.target
    levels = layout.factors[layout.names.index(adjustment)].levels
    means = {
        level: value
        for level in levels
        if layout.allows(layout.locate({**best, adjustment: level}))
        and (value := predictor.value("mean", {**best, adjustment: level})) is not None
    }
    if target is None or not means:
        return TwoStep(tuple(robust), adjustment, None, None, advice, unproven)
    level = min(means, key=lambda level: abs(means[level] - target))
    advice += (
        f" Of its tested levels, {level} comes nearest to {target:g}, with a predicted mean of "
        f"{means[level]:.6g}.{_between_levels(means, target)}"
    )
    return TwoStep(
        tuple(robust), adjustment, {**best, adjustment: level}, means[level], advice, unproven
    )


def _factors_of(findings: Findings, terms: Sequence[Term], names: Sequence[str]) -> set[str]:
    return {names[at] for term in terms if term.name in findings.matters for at in term.factors}


def _first_step(proven: Sequence[str], unproven: Sequence[str], best: Settings) -> str:
    sure, unsure = (
        some(f"{name} = {best[name]}" for name in names) for names in (proven, unproven)
    )
    step = (
        f"reduce the variation with {sure}"
        if sure
        else "no factor is shown to reduce the variation"
    )
    if unsure:
        return f"Step 1: {step}. {unsure} may help, but that is unproven."
    return f"Step 1: {step}."


def _shares(fit: Fit) -> dict[str, float]:
    """Each factor's percent of the variation, together with that of its interactions."""
    shares: dict[str, float] = {}
    for term in fit.terms:
        percent = 100 * type_two(fit, term)[0] / (fit.regression.total or 1)
        for position in term.factors:
            name = fit.regression.layout.names[position]
            shares[name] = shares.get(name, 0) + percent
    return shares


def _between_levels(means: Mapping[Level, float], target: float) -> str:
    if not min(means.values()) <= target <= max(means.values()):
        return " The target lies beyond what its tested levels reach."
    points = sorted((level, mean) for level, mean in means.items() if is_number(level))
    for (left, at_left), (right, at_right) in itertools.pairwise(points):
        if min(at_left, at_right) < target < max(at_left, at_right):
            level = left + (right - left) * (target - at_left) / (at_right - at_left)
            return f" If it can be set between levels, try {level:.4g}."
    return ""
