"""The conclusions and warnings of a comparison, as sentences derived from its statistics."""

import math
from collections.abc import Iterator
from dataclasses import astuple

import numpy as np
import pandas as pd

from taguchi_app.compare.statistics.comparison import Comparison, Group
from taguchi_app.compare.statistics.paired import ALPHA, PairedTest
from taguchi_app.compare.statistics.results import ResultTable, display_name, solver_names, tied
from taguchi_app.core.wording import count, p_clause, some

_SMALL_PERCENT = 1.0
_MOST_GROUPS = 13
# Within an exact solver's tolerances, a feasible plan can beat its optimum by this percentage.
_OPTIMUM_TOLERANCE = 1e-4


def headline(comparison: Comparison, group: Group | None = None) -> str:
    """Say which solver to prefer and by how much, in one `group` or by default on all problems."""
    if group is None:
        group = comparison.overall
    solvers = comparison.results.solvers
    measure = comparison.results.measure
    opening = f"Across {scope(group)}"
    among = len(group.pairs)
    measured = [pair for pair in group.pairs if pair.problems]
    significant = [pair for pair in group.pairs if pair.significant]
    decided = [pair for pair in group.pairs if pair.winner]
    if not measured:
        return f"{opening}, no two solvers have a result for the same problem."
    if all(pair.ties == pair.problems for pair in group.pairs):
        return f"{opening}, the solvers' {measure.plural} are identical."
    if significant and not decided:
        return f"{opening}, the evidence is mixed. {_mixed_evidence(significant[0], among)}"
    if not decided:
        widest = max(measured, key=_difference_size)
        return (
            f"{opening}, no solver is shown to be {measure.better} than another. "
            f"The widest difference: {_mean_clause(widest, _better_by_mean(widest), among)}."
        )
    for solver in solvers:
        won = [pair for pair in decided if pair.winner == solver]
        if len(won) == len(solvers) - 1:
            closest = min(won, key=_difference_size)
            rival = display_name(closest.rival(solver))
            which = ", the next best" if len(won) > 1 else ""
            return (
                f"{opening}, {display_name(solver)} is the {measure.best} solver: it "
                f"{lead_phrase(closest, solver)} than {rival}{which} "
                f"({_evidence(closest, solver, len(won))}).{_small_effect_note(closest, len(won))}"
                + "".join(_plain_mean_note(pair, solver) for pair in won)
            )
    beaten = {pair.rival(pair.winner) for pair in decided if pair.winner}
    unbeaten = [solver for solver in solvers if solver not in beaten]
    leaders = f" (unbeaten: {solver_names(unbeaten)})" if unbeaten else ""
    widest = max(decided, key=_difference_size)
    leader = _better_by_mean(widest)
    return (
        f"{opening}, no solver is shown to beat all the others{leaders}. The widest clear "
        f"difference: {_mean_clause(widest, leader, among)}."
        f"{_small_effect_note(widest, among)}{_plain_mean_note(widest, leader)}"
    )


def conclusions(comparison: Comparison) -> list[str]:
    """Return sentences on all problems, each size class, the references and the one-way ANOVAs."""
    groups = comparison.groups if len(comparison.groups) <= _MOST_GROUPS else [comparison.overall]
    return [
        *(headline(comparison, group) for group in groups),
        *_optimum_sentences(comparison),
        *_reference_sentences(comparison.results),
        pairing_sentence(comparison),
    ]


def verdict(pair: PairedTest) -> str:
    """Name the winner of a pair, or say in a word or two why there is none."""
    if pair.winner:
        return display_name(pair.winner)
    if pair.significant:
        return "mixed"
    if not pair.problems:
        return "no data"
    return "tied" if pair.ties == pair.problems else "unclear"


def comparison_warnings(comparison: Comparison) -> list[str]:
    """Warn of anything in the results that weakens the tests."""
    results = comparison.results
    values = results.measure.plural
    warnings = []
    if not (comparison.log or results.measure.is_gap):
        warnings.append(
            f"Some {values} are zero or negative and have no logarithm, so the paired and blocked "
            f"tests use plain differences, in which problems with large {values} weigh more."
        )
    tested = results.costs[list(results.solvers)].dropna(how="all")
    missing = [name for name in tested if tested[name].isna().any()]
    if missing:
        warnings.append(
            f"Some {values} are missing for {solver_names(missing)}. Each test uses the problems "
            "on which all of its solvers have one, which favours a solver that fails on hard ones."
        )
    gaps = results.gaps()
    beyond_optimum = [name for name in gaps if (gaps[name] < -_OPTIMUM_TOLERANCE).any()]
    if beyond_optimum:
        side = "below" if results.measure.direction < 0 else "above"
        warnings.append(
            f"Some {values} of {solver_names(beyond_optimum)} lie {side} "
            f"{display_name(results.optimum or '')}, which is taken as the optimum. Check both: "
            "their gaps are negative."
        )
    needed = problems_needed(comparison)
    too_small = []
    for group in comparison.groups:
        if 0 < max(pair.wins + pair.losses for pair in group.pairs) < needed:
            too_small.append(scope(group))
    if too_small:
        warnings.append(
            f"Wilcoxon's test cannot show a difference of any size across {some(too_small)}: "
            f"it takes at least {needed} problems on which two solvers differ."
        )
    mixed = dict.fromkeys(
        f"{display_name(pair.first)} vs {display_name(pair.second)}"
        for pair in comparison.all_pairs
        if pair.significant and not pair.winner
    )
    if mixed:
        warnings.append(
            f"Where a verdict is 'mixed' ({some(mixed)}), the mean does not bear out what the "
            "ranks say: look for a few problems with very large differences. More runs on each "
            "may settle it."
        )
    return warnings


def problems_needed(comparison: Comparison) -> int:
    """Return the fewest problems on which Wilcoxon's test could show a difference."""
    # The smallest p that n differences can give is 2/2ⁿ, which Holm multiplies by the pairs.
    return math.floor(math.log2(2 * len(comparison.overall.pairs) / ALPHA)) + 1


def _optimum_sentences(comparison: Comparison) -> Iterator[str]:
    """List the mean gaps to the optimum, if it is known for any problem."""
    results = comparison.results
    known = int(results.has_optimum.sum())
    if not known:
        return
    excess = {standing.name: standing.mean_gap_to_optimum for standing in comparison.standings}
    ordered = pd.Series(excess).drop(results.optimum).dropna().sort_values(kind="stable")
    percent = results.gaps_in_percent
    gaps = [f"{display_name(str(name))} {figure(gap, percent)}" for name, gap in ordered.items()]
    if not gaps:
        return
    where = ""
    if known < len(results.problems):
        where = f", on the {count(known, 'problem')} where it is known"
    what = "excess over" if results.measure.direction < 0 else "shortfall from"
    yield f"Mean {what} the optimum{where}: {', '.join(gaps)}."


def _reference_sentences(results: ResultTable) -> Iterator[str]:
    """Count each solver's wins and losses against each reference other than the optimum."""
    measure = results.measure
    for reference in results.references:
        if reference == results.optimum:
            continue
        tallies = []
        for solver in results.solvers:
            losses = -measure.direction * results.common_costs((solver, reference), None)
            if len(losses):
                solver_losses, reference_losses = losses.T
                differ = ~tied(solver_losses, reference_losses)
                better = (differ & (solver_losses < reference_losses)).sum()
                worse = (differ & (solver_losses > reference_losses)).sum()
                tallies.append(
                    f"{display_name(solver)} is {measure.better} on {better} and {measure.worse} "
                    f"on {worse} of {len(losses)}"
                )
        if tallies:
            yield f"Against {display_name(reference)}, problem by problem: {'; '.join(tallies)}."


def _difference_size(pair: PairedTest) -> float:
    return abs(pair.difference.value)


def scope(group: Group) -> str:
    """Describe a group's problems, as in "the 10 small problems"."""
    name = group.size_class
    if name and name.isalpha() and len(name) > 2:
        return f"the {count(group.problems, f'{name} problem')}"
    return f"the {count(group.problems, 'problem')}" + (f" of class {name}" if name else "")


def _better_by_mean(pair: PairedTest) -> str:
    """Return the solver with the better mean or, if equal, the one that ranks do not favour."""
    difference = pair.difference.value
    if difference == 0:
        difference = -pair.rank_biserial
    return pair.first if pair.measure.direction * difference > 0 else pair.second


def _mixed_evidence(pair: PairedTest, among: int) -> str:
    """Describe a pair whose ranks favour one solver, but whose arithmetic mean does not."""
    usual = pair.better_by_ranks
    lower = pair.lower_by_ranks
    typical = f"The ranks favour {display_name(usual)} ({'; '.join(_tally(pair, usual))})"
    if pair.log and _better_by_mean(pair) == usual:
        typical = f"Typically {_mean_clause(pair, usual, among)}"
    excess = pair.mean_excess(lower)
    is_reversed = excess.value > 0
    shown = excess if is_reversed else excess.negated()
    amount, low, high = (figure(value, pair.log) for value in astuple(shown))
    outcome = "the lead is lost" if is_reversed else "the lead is unproven"
    return (
        f"{typical}. But by the arithmetic mean, in which a few large differences count in full, "
        f"{outcome}: {display_name(lower)} {pair.measure.differs(amount, upwards=is_reversed)} "
        f"than {display_name(pair.rival(lower))} (95% interval {low} to {high})."
    )


def _plain_mean_note(pair: PairedTest, winner: str) -> str:
    """Say so if the mean cost, which weighs large problems more, favours the winner's rival."""
    winner_mean = float(pair.costs_of(winner).mean())
    rival_mean = float(pair.costs_of(pair.rival(winner)).mean())
    if pair.measure.direction * (winner_mean - rival_mean) >= 0:
        return ""
    return (
        f" Yet the plain mean, which the largest problems decide, favours "
        f"{display_name(pair.rival(winner))}: {rival_mean:.6g} against {winner_mean:.6g}."
    )


def _mean_clause(pair: PairedTest, solver: str, among: int) -> str:
    return (
        f"{display_name(solver)} {lead_phrase(pair, solver)} than "
        f"{display_name(pair.rival(solver))} ({_evidence(pair, solver, among)})"
    )


def lead_phrase(pair: PairedTest, solver: str) -> str:
    """Describe `solver`'s lead over its rival, as in "costs 5% less"."""
    return pair.measure.lead(figure(abs(pair.excess(solver).value), pair.log))


def _evidence(pair: PairedTest, solver: str, among: int) -> str:
    """Give the interval of the lead and the test's result, for the solver with the better mean."""
    excess = pair.excess(solver, among)
    saving = excess.negated() if pair.measure.direction < 0 else excess
    parts = ["geometric mean" if pair.log else "mean difference"]
    if not math.isnan(saving.low):
        low = figure(saving.low, pair.log)
        high = figure(saving.high, pair.log)
        parts.append(f"95% interval {low} to {high}")
    return "; ".join([*parts, *_tally(pair, solver)])


def _tally(pair: PairedTest, solver: str) -> list[str]:
    wins = pair.wins if solver == pair.first else pair.losses
    ties = f", tied on {pair.ties}" if pair.ties else ""
    return [
        f"{pair.measure.better} on {wins} of {pair.problems}{ties}",
        f"adjusted {p_clause(pair.wilcoxon_p_holm)}",
    ]


def _small_effect_note(pair: PairedTest, among: int) -> str:
    saving = pair.excess(_better_by_mean(pair), among)
    if pair.log and max(abs(saving.low), abs(saving.high)) < _SMALL_PERCENT:
        return f" In practice that is small: under {_SMALL_PERCENT:g}% across the interval."
    return ""


def figure(value: float, percent: bool) -> str:
    """Format a number. A percentage gets one decimal, or two significant digits if it is small."""
    if not percent:
        return f"{value + 0.0:.4g}"
    if abs(value) >= 0.995:
        return f"{value:.1f}%" if abs(value) < 1e6 else f"{value:.1e}%"
    digits = np.format_float_positional(round(value, 8) + 0.0, 2, fractional=False, trim="-")
    return f"{digits}%"


def pairing_sentence(comparison: Comparison) -> str:
    """Count the differences that the one-way ANOVAs find, and those that the paired tests do."""
    cases = comparison.side_by_side
    one_way = sum(anova.p < ALPHA for anova, _ in cases)
    paired = sum(pair.significant for _, pair in cases)
    return (
        f"One-way ANOVA, which ignores that the solvers met the same problems, finds a difference "
        f"in {one_way} of {count(len(cases), 'comparison')} at the 5% level. "
        f"Wilcoxon's paired test finds {paired}, after Holm's correction."
    )
