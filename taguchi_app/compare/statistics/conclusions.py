"""The comparison in words. Every sentence follows from the numbers, whichever solver leads."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import astuple

import numpy as np
import pandas as pd

from taguchi_app.compare.statistics.comparison import Comparison, Group
from taguchi_app.compare.statistics.paired import ALPHA, PairedTest
from taguchi_app.compare.statistics.results import ResultTable, display_name, tied
from taguchi_app.core.wording import count, p_clause, some

_SMALL_PERCENT = 1.0
_MOST_GROUPS = 13
# An exact solver's tolerances let a feasible plan undercut its optimum by about this percentage.
_OPTIMUM_TOLERANCE = 1e-4


def headline(comparison: Comparison, group: Group | None = None) -> str:
    """Which solver to prefer, and by how much, on all problems or on one `group`."""
    group = group or comparison.overall
    solvers, measure = comparison.results.solvers, comparison.results.measure
    opening = f"Across {_scope(group)}"
    among = len(group.pairs)
    decided = [pair for pair in group.pairs if pair.cheaper]
    if not any(pair.problems for pair in group.pairs):
        return f"{opening}, no two solvers have a result for the same problem."
    if all(pair.ties == pair.problems for pair in group.pairs):
        return f"{opening}, the solvers' {measure.plural} are identical."
    if not decided and (mixed := next((pair for pair in group.pairs if pair.significant), None)):
        return f"{opening}, the evidence is mixed. {_typical_and_mean(mixed, among)}"
    if not decided:
        measured = [pair for pair in group.pairs if pair.problems]
        widest = max(measured, key=lambda pair: abs(pair.difference.value))
        return (
            f"{opening}, no solver is shown to be {measure.better} than another. "
            f"The widest difference: {_mean_clause(widest, _better_mean(widest), among)}."
        )
    for solver in solvers:
        won = [pair for pair in decided if pair.cheaper == solver]
        if len(won) == len(solvers) - 1:
            closest = min(won, key=lambda pair: abs(pair.difference.value))
            rival = display_name(closest.rival(solver))
            which = ", the next best" if len(won) > 1 else ""
            return (
                f"{opening}, {display_name(solver)} is the {measure.best} solver: it "
                f"{_amount(closest, solver)} than {rival}{which} "
                f"({_evidence(closest, solver, len(won))}).{_practical(closest, len(won))}"
                + "".join(_against_plain_mean(pair, solver) for pair in won)
            )
    beaten = {pair.rival(pair.cheaper) for pair in decided if pair.cheaper}
    unbeaten = [solver for solver in solvers if solver not in beaten]
    widest = max(decided, key=lambda pair: abs(pair.difference.value))
    leaders = f" (unbeaten: {named(unbeaten)})" if unbeaten else ""
    return (
        f"{opening}, no solver is shown to beat all the others{leaders}. The widest clear "
        f"difference: {_mean_clause(widest, _better_mean(widest), among)}."
        f"{_practical(widest, among)}{_against_plain_mean(widest, _better_mean(widest))}"
    )


def conclusions(comparison: Comparison) -> list[str]:
    """The headline, then each size class, the references, and what the one-way ANOVAs miss."""
    groups = comparison.groups if len(comparison.groups) <= _MOST_GROUPS else [comparison.overall]
    return [
        *(headline(comparison, group) for group in groups),
        *against_references(comparison),
        _what_pairing_adds(comparison),
    ]


def verdict(pair: PairedTest) -> str:
    """A few words for a table cell."""
    if pair.cheaper:
        return display_name(pair.cheaper)
    if pair.significant:
        return "mixed"
    if not pair.problems:
        return "no data"
    return "tied" if pair.ties == pair.problems else "unclear"


def against_references(comparison: Comparison) -> Iterator[str]:
    results = comparison.results
    if known := int(results.has_optimum.sum()):
        excess = {one.name: one.mean_gap_to_optimum for one in comparison.standings}
        ordered = pd.Series(excess).drop(results.optimum).dropna().sort_values(kind="stable")
        percent = results.gaps_in_percent
        gaps = [
            f"{display_name(str(name))} {_figure(gap, percent)}" for name, gap in ordered.items()
        ]
        if gaps:
            scope = ""
            if known < len(results.problems):
                scope = f", on the {count(known, 'problem')} where it is known"
            what = "excess over" if results.measure.direction < 0 else "shortfall from"
            yield f"Mean {what} the optimum{scope}: {', '.join(gaps)}."
    for reference in results.references:
        if reference != results.optimum:
            yield from _against(results, reference)


def cautions(comparison: Comparison) -> list[str]:
    results = comparison.results
    found, values = [], results.measure.plural
    if not (comparison.log or results.measure.is_gap):
        found.append(
            f"Some {values} are zero or negative and have no logarithm, so the paired and blocked "
            f"tests use plain differences, in which problems with large {values} weigh more."
        )
    contested = results.costs[list(results.solvers)].dropna(how="all")
    if missing := [name for name in contested if contested[name].isna().any()]:
        found.append(
            f"Some {values} are missing for {named(missing)}. Each test uses the problems "
            "on which all of its solvers have one, which flatters a solver that fails on hard ones."
        )
    gaps = results.gaps()
    if below := [name for name in gaps if (gaps[name] < -_OPTIMUM_TOLERANCE).any()]:
        side = "below" if results.measure.direction < 0 else "above"
        found.append(
            f"Some {values} of {named(below)} lie {side} {display_name(results.optimum or '')}, "
            "which is taken as the optimum. Check both: their gaps are negative."
        )
    # The least p that n differences can give is 2/2ⁿ, and Holm multiplies it by the pairs.
    needed = math.floor(math.log2(2 * len(comparison.overall.pairs) / ALPHA)) + 1
    if powerless := [
        _scope(group)
        for group in comparison.groups
        if 0 < max(pair.wins + pair.losses for pair in group.pairs) < needed
    ]:
        found.append(
            f"Wilcoxon's test cannot show a difference of any size across {some(powerless)}: "
            f"it takes at least {needed} problems on which two solvers differ."
        )
    if any(pair.significant and not pair.cheaper for g in comparison.groups for pair in g.pairs):
        found.append(
            "Where a verdict is 'mixed', the mean does not bear out what the ranks say: "
            "look for a few problems with very large differences. More runs on each may settle it."
        )
    return found


def named(solvers: Iterable[str]) -> str:
    return some(map(display_name, solvers))


def _scope(group: Group) -> str:
    name = group.size_class
    if name and name.isalpha() and len(name) > 2:
        return f"the {count(group.problems, f'{name} problem')}"
    return f"the {count(group.problems, 'problem')}" + (f" of class {name}" if name else "")


def _better_mean(pair: PairedTest) -> str:
    """Of equal means, the one that the ranks do not favour."""
    lead = pair.measure.direction * (pair.difference.value or -pair.rank_biserial)
    return pair.first if lead > 0 else pair.second


def _typical_and_mean(pair: PairedTest, among: int) -> str:
    """For a pair whose ranks favour one solver, while the mean does not bear that out."""
    usual, lower = pair.better_by_ranks, pair.lower_by_ranks
    typical = f"The ranks favour {display_name(usual)} ({'; '.join(_tally(pair, usual))})"
    if pair.log and _better_mean(pair) == usual:
        typical = f"Typically {_mean_clause(pair, usual, among)}"
    excess = pair.mean_excess(lower)
    is_reversed = excess.value > 0
    shown = excess if is_reversed else excess.negated()
    amount, low, high = (_figure(figure, pair.log) for figure in astuple(shown))
    outcome = "the lead is lost" if is_reversed else "the lead is unproven"
    return (
        f"{typical}. But by the arithmetic mean, in which a few large differences count in full, "
        f"{outcome}: {display_name(lower)} {pair.measure.differs(amount, upwards=is_reversed)} "
        f"than {display_name(pair.rival(lower))} (95% interval {low} to {high})."
    )


def _against_plain_mean(pair: PairedTest, winner: str) -> str:
    """Percentages weigh all problems alike, and the plain mean of the costs does not."""
    own, theirs = (float(pair.costs_of(name).mean()) for name in (winner, pair.rival(winner)))
    if pair.measure.direction * (own - theirs) >= 0:
        return ""
    return (
        f" Yet the plain mean, which the largest problems decide, favours "
        f"{display_name(pair.rival(winner))}: {theirs:.6g} against {own:.6g}."
    )


def _mean_clause(pair: PairedTest, solver: str, among: int) -> str:
    return (
        f"{display_name(solver)} {_amount(pair, solver)} than "
        f"{display_name(pair.rival(solver))} ({_evidence(pair, solver, among)})"
    )


def _amount(pair: PairedTest, solver: str) -> str:
    return pair.measure.lead(_figure(abs(pair.excess(solver).value), pair.log))


def _evidence(pair: PairedTest, solver: str, among: int) -> str:
    """For a `solver` whose mean is the better: the interval of its lead, and the test."""
    excess = pair.excess(solver, among)
    saving = excess.negated() if pair.measure.direction < 0 else excess
    parts = ["geometric mean" if pair.log else "mean difference"]
    if not math.isnan(saving.low):
        low, high = _figure(saving.low, pair.log), _figure(saving.high, pair.log)
        parts.append(f"95% interval {low} to {high}")
    return "; ".join([*parts, *_tally(pair, solver)])


def _tally(pair: PairedTest, solver: str) -> list[str]:
    wins = pair.wins if solver == pair.first else pair.losses
    ties = f", tied on {pair.ties}" if pair.ties else ""
    return [
        f"{pair.measure.better} on {wins} of {pair.problems}{ties}",
        f"adjusted {p_clause(pair.wilcoxon_p_holm)}",
    ]


def _practical(pair: PairedTest, among: int) -> str:
    saving = pair.excess(_better_mean(pair), among)
    if pair.log and max(abs(saving.low), abs(saving.high)) < _SMALL_PERCENT:
        return f" In practice that is small: under {_SMALL_PERCENT:g}% across the interval."
    return ""


def _figure(value: float, percent: bool) -> str:
    """Percentages keep one decimal, or two significant digits when they are small."""
    if not percent:
        return f"{value + 0.0:.4g}"
    if abs(value) >= 0.995:
        return f"{value:.1f}%" if abs(value) < 1e6 else f"{value:.1e}%"
    digits = np.format_float_positional(round(value, 8) + 0.0, 2, fractional=False, trim="-")
    return f"{digits}%"


def _against(results: ResultTable, reference: str) -> Iterator[str]:
    tallies, measure = [], results.measure
    for solver in results.solvers:
        own, theirs = -measure.direction * results.common_costs((solver, reference), None).T
        if len(own):
            differ = ~tied(own, theirs)
            tallies.append(
                f"{display_name(solver)} is {measure.better} on {(differ & (own < theirs)).sum()} "
                f"and {measure.worse} on {(differ & (own > theirs)).sum()} of {len(own)}"
            )
    if tallies:
        yield f"Against {display_name(reference)}, problem by problem: {'; '.join(tallies)}."


def _what_pairing_adds(comparison: Comparison) -> str:
    cases = comparison.side_by_side
    one_way = sum(anova.p < ALPHA for anova, _ in cases)
    paired = sum(pair.significant for _, pair in cases)
    return (
        f"One-way ANOVA, which ignores that the solvers met the same problems, finds a difference "
        f"in {one_way} of {count(len(cases), 'comparison')} at the 5% level. "
        f"Wilcoxon's paired test finds {paired}, after Holm's correction."
    )
