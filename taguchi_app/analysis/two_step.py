"""Taguchi's two steps for a nominal goal: reduce the variation, then move the mean to target."""

import itertools
from collections.abc import Mapping, Sequence

from taguchi_app.analysis.prediction import Predictor
from taguchi_app.analysis.records import Findings, TwoStep
from taguchi_app.analysis.terms import LevelTerm
from taguchi_app.core.factors import Level, Settings, is_number
from taguchi_app.core.wording import some

_NO_ADJUSTMENT = (
    "Step 2: no factor was found that moves the mean and leaves the S/N alone, so reaching "
    "a target may cost some S/N. Compare the two response tables, or test another factor."
)


def two_step(
    predictor: Predictor,
    terms: Sequence[LevelTerm],
    best: Settings,
    findings: Mapping[str, Findings],
) -> TwoStep:
    """Choose the robust factors and the adjustment factor, and word the advice.

    With k factors, a robust factor has a share of at least 50/k percent in the variation of the
    S/N. `_adjustment_factor` has the rule for the other.

    Args:
        predictor: The fits of the S/N and the means.
        terms: All terms, including the pooled ones, so that pooling hides no share.
        best: The levels with the highest S/N.
        findings: The tests of the terms, for each quantity.
    """
    sn_shares = _shares(predictor, "sn", terms)
    even_share = 100 / len(sn_shares)
    sn_shares = {name: share for name, share in sn_shares.items() if name in best}
    adjustment = _adjustment_factor(
        predictor, sn_shares, _shares(predictor, "mean", terms), even_share
    )
    large = [name for name in sn_shares if name != adjustment and sn_shares[name] >= even_share / 2]
    robust = tuple(sorted(large, key=lambda name: -sn_shares[name]))

    affect_sn = _significant_factors(findings["sn"], terms, predictor.layout.names)
    affect_mean = _significant_factors(findings["mean"], terms, predictor.layout.names)
    unproven = tuple(name for name in robust if name not in affect_sn)
    proven = [name for name in sn_shares if name in affect_sn]
    # The adjustment factor is saved for step 2, unless it alone is shown to affect the S/N.
    if affect_sn != {adjustment}:
        proven = [name for name in proven if name != adjustment]
    advice = _first_step(proven, unproven, best)
    if adjustment is None:
        return TwoStep(robust, None, None, None, f"{advice} {_NO_ADJUSTMENT}", unproven)

    if adjustment in affect_mean:
        effect = "also has an effect" if adjustment in affect_sn else "shows no effect"
        advice += (
            f" Step 2: move the mean to its target with {adjustment}, which {effect} on the S/N."
        )
        if adjustment in findings["mean"].like_drift:
            advice += (
                " The runs are not in a random order, though, so a drift over time could pass for "
                "its effect on the mean."
            )
    else:
        unproven += (adjustment,)
        advice += (
            f" Step 2: the likeliest factor for moving the mean to its target is {adjustment}, "
            "but that is unproven."
        )

    target = predictor.goal.target
    means = _means_by_level(predictor, best, adjustment)
    if target is None or not means:
        return TwoStep(robust, adjustment, None, None, advice, unproven)
    nearest = min(means, key=lambda level: abs(means[level] - target))
    advice += (
        f" Of its tested levels, {nearest} comes nearest to {target:g}, with a predicted mean of "
        f"{means[nearest]:.6g}.{_interpolation_advice(means, target)}"
    )
    settings = {**best, adjustment: nearest}
    return TwoStep(robust, adjustment, settings, means[nearest], advice, unproven)


def _shares(predictor: Predictor, quantity: str, terms: Sequence[LevelTerm]) -> dict[str, float]:
    """Return each factor's percent of the variation, including that of its interactions."""
    model = predictor.fits[quantity].model
    fit = model.fit(terms)
    shares: dict[str, float] = {}
    for term in terms:
        percent = 100 * fit.sum_of_squares(term).ss / (model.total.ss or 1)
        for position in term.factors:
            name = predictor.layout.names[position]
            shares[name] = shares.get(name, 0) + percent
    return shares


def _adjustment_factor(
    predictor: Predictor,
    sn_shares: Mapping[str, float],
    mean_shares: Mapping[str, float],
    even_share: float,
) -> str | None:
    """Return the factor whose share of the means most exceeds its share of the S/N.

    It must have less than an even share of the S/N, and over half an even share of the means.
    """
    # Moving a factor on which others depend would change the branch, and not only the mean.
    parents: set[str] = set()
    for factor in predictor.layout.factors:
        parents.update(name for name, _ in factor.when)

    candidates = []
    for term in predictor.fits["mean"].terms:
        name = term.name
        if name not in sn_shares or name in parents:
            continue
        moves_mean = mean_shares[name] > max(sn_shares[name], even_share / 2)
        if moves_mean and sn_shares[name] < even_share:
            candidates.append(name)
    return max(candidates, key=lambda name: mean_shares[name] - sn_shares[name], default=None)


def _significant_factors(
    findings: Findings, terms: Sequence[LevelTerm], names: Sequence[str]
) -> set[str]:
    """Return the factors that occur in a term that matters."""
    factors: set[str] = set()
    for term in terms:
        if term.name in findings.matters:
            factors.update(names[position] for position in term.factors)
    return factors


def _means_by_level(predictor: Predictor, best: Settings, name: str) -> dict[Level, float]:
    """Predict the mean at each allowed level of one factor, with the others at their best."""
    layout = predictor.layout
    means = {}
    for level in layout.factors[layout.names.index(name)].levels:
        settings = {**best, name: level}
        mean = predictor.value("mean", settings)
        if mean is not None and layout.allows(layout.point(settings)):
            means[level] = mean
    return means


def _first_step(proven: Sequence[str], unproven: Sequence[str], best: Settings) -> str:
    def listed(names: Sequence[str]) -> str:
        return some(f"{name} = {best[name]}" for name in names)

    if proven:
        advice = f"Step 1: reduce the variation with {listed(proven)}."
    else:
        advice = "Step 1: no factor is shown to reduce the variation."
    if unproven:
        advice += f" {listed(unproven)} may help, but that is unproven."
    return advice


def _interpolation_advice(means: Mapping[Level, float], target: float) -> str:
    """Return a sentence, with a leading space, on reaching the target between numeric levels."""
    if not min(means.values()) <= target <= max(means.values()):
        return " The target lies beyond what its tested levels reach."
    points = sorted((level, mean) for level, mean in means.items() if is_number(level))
    for (left, left_mean), (right, right_mean) in itertools.pairwise(points):
        if min(left_mean, right_mean) < target < max(left_mean, right_mean):
            level = left + (right - left) * (target - left_mean) / (right_mean - left_mean)
            return f" If it can be set between levels, try {level:.4g}."
    return ""
