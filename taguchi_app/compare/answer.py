"""The findings of a comparison as sentences: who leads on what, the limits, and the ranking."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from taguchi_app.analysis.intervals import holm
from taguchi_app.compare.origin import Origin, all_conclusions, all_warnings
from taguchi_app.compare.record import Answer, ComparisonRecord, LimitCheck, Tuning
from taguchi_app.compare.statistics.comparison import Group
from taguchi_app.compare.statistics.conclusions import comparison_warnings, figure, headline, scope
from taguchi_app.compare.statistics.paired import ALPHA
from taguchi_app.compare.statistics.ranking import (
    DRAWS,
    ComparedResponse,
    Place,
    Ranking,
    rank_solvers,
)
from taguchi_app.compare.statistics.results import display_name, solver_names
from taguchi_app.core.grades import GRADE_NAMES, Method
from taguchi_app.core.responses import Response
from taguchi_app.core.wording import count, level, listing, some
from taguchi_app.reporting.formats import number

_MOST_CLASSES = 12


def comparison_record(
    compared: Sequence[ComparedResponse],
    origin: Origin,
    method: Method = Method.GREY,
    tunings: Sequence[Tuning] = (),
) -> ComparisonRecord:
    """Draw the conclusions from the comparison by each response."""
    limits = tuple(_limit_checks(compared))
    limit_sentences = tuple(
        _limit_sentence(each.response, limits) for each in compared if each.response.has_limit
    )
    rankings: tuple[Ranking, ...] = ()
    firm = firm_leads(compared)
    if len(compared) == 1:
        comparison = compared[0].comparison
        lead, *details = all_conclusions(comparison, origin)
        sentences = [*_none_keeps(limits), lead, *_breaches([comparison.best], limits)]
        answer = Answer(" ".join(sentences), tuple(details), limit_sentences)
        warnings = all_warnings(comparison, origin)
    else:
        groups = compared[0].comparison.groups
        groups = groups if len(groups) <= 1 + _MOST_CLASSES else groups[:1]
        ranked = (rank_solvers(compared, method, group.size_class) for group in groups)
        rankings = tuple(ranking for ranking in ranked if ranking)
        objectives = [each for each in compared if each.response.is_objective]
        answer = Answer(
            f"{lead_sentences(compared, limits)} {origin.headline_warning}".strip(),
            (
                *(_headline_on(each) for each in objectives),
                *(_leaders_sentence(objectives, position) for position in range(1, len(groups))),
            ),
            limit_sentences,
            tuple(_ranking_sentences(rankings)),
            tuple(_methods(compared, rankings)),
        )
        warnings = [*origin.warnings, *_warnings(compared, rankings)]
    return ComparisonRecord(
        tuple(compared), origin, answer, tuple(warnings), rankings, limits, tuple(tunings), firm
    )


# Who leads on what


def firm_leads(compared: Sequence[ComparedResponse]) -> tuple[str, ...]:
    """Return the responses whose best solver is still shown to be so when all are allowed for.

    A solver is the best only if it beats every rival, so its p-value is the largest of its
    one-sided ones. Bonferroni's factor allows for its being picked from the solvers, and Holm's
    method for the responses.
    """
    p_values = []
    for each in compared:
        best = each.comparison.best
        pairs = [pair for pair in each.comparison.overall.pairs if best and pair.winner == best]
        one_sided = max((pair.wilcoxon_p / 2 for pair in pairs), default=1.0)
        p_values.append(min(one_sided * len(each.comparison.results.solvers), 1.0))
    return tuple(each.name for each, p in zip(compared, holm(p_values), strict=True) if p < ALPHA)


def lead_sentences(compared: Sequence[ComparedResponse], limits: Sequence[LimitCheck] = ()) -> str:
    """Say who is the best on which response, what each leader gives up, and what may be chance."""
    objectives = [each for each in compared if each.response.is_objective]
    leaders = _leaders(objectives, 0)
    sentences = [*_none_keeps(limits), _leaders_sentence(objectives, 0), *_last(objectives)]
    for solver in leaders:
        losses: dict[str, list[str]] = {}
        for rival, loss in filter(None, (_loss(each, solver) for each in objectives)):
            losses.setdefault(rival, []).append(loss)
        if losses:
            clauses = [
                f"than {display_name(rival)} on {listing(losses[rival])}" for rival in losses
            ]
            sentences.append(f"{display_name(solver)} does worse {', and '.join(clauses)}.")
    sentences += _breaches(list(leaders), limits)
    led = [each.name for each in objectives if each.comparison.best]
    return " ".join([*sentences, _chance_sentence(led, compared)])


def _best_in(group: Group, solvers: Sequence[str]) -> str | None:
    winners = [pair.winner for pair in group.pairs]
    return next((name for name in solvers if winners.count(name) == len(solvers) - 1), None)


def _leaders(objectives: Sequence[ComparedResponse], position: int) -> dict[str, list[str]]:
    """Map each solver to the responses on which it beats all others, in one group of problems."""
    leaders: dict[str, list[str]] = {}
    for each in objectives:
        best = _best_in(each.comparison.groups[position], each.comparison.results.solvers)
        if best:
            leaders.setdefault(best, []).append(each.name)
    return dict(sorted(leaders.items(), key=lambda leader: -len(leader[1])))


def _leaders_sentence(objectives: Sequence[ComparedResponse], position: int) -> str:
    opening = f"Across {scope(objectives[0].comparison.groups[position])}"
    leaders = _leaders(objectives, position)
    if not leaders:
        where = "any response" if objectives[1:] else objectives[0].name
        return f"{opening}, no solver is shown to beat all the others on {where}."
    clauses = [
        f"{display_name(solver)} is the best on {listing(names)}"
        for solver, names in leaders.items()
    ]
    sentence = f"{opening}, {'; '.join(clauses)}."
    led = {name for names in leaders.values() for name in names}
    undecided = [each.name for each in objectives if each.name not in led]
    if undecided:
        sentence += f" On {listing(undecided)}, no solver is shown to beat all the others."
    return sentence


def _last(objectives: Sequence[ComparedResponse]) -> Iterator[str]:
    """Name any solver that all others beat. Of two, that would only repeat who is the best."""
    solvers = objectives[0].comparison.results.solvers
    for solver in solvers if len(solvers) > 2 else ():
        names = []
        for each in objectives:
            losers = [p.rival(p.winner) for p in each.comparison.overall.pairs if p.winner]
            if losers.count(solver) == len(solvers) - 1:
                names.append(each.name)
        if names:
            yield f"{display_name(solver)} is the worst on {listing(names)}."


def _loss(each: ComparedResponse, solver: str) -> tuple[str, str] | None:
    """Return the rival and the size of `solver`'s widest clear loss on a response, if any."""
    lost = [
        pair
        for pair in each.comparison.overall.pairs
        if solver in (pair.first, pair.second) and pair.winner == pair.rival(solver)
    ]
    if not lost:
        return None
    pair = max(lost, key=lambda pair: abs(pair.difference.value))
    excess = pair.excess(solver).value
    side = "higher" if excess > 0 else "lower"
    if each.response.goal.target is not None:
        side = "farther from the target" if excess > 0 else "nearer to the target"
    amount = figure(abs(excess), pair.log)
    if pair.log and excess >= 100:
        amount = number(1 + excess / 100, 3)
        side = "times as high" if each.response.goal.target is None else "times as far off target"
    return pair.rival(solver), f"{each.name} ({amount} {side})"


def _chance_sentence(led: Sequence[str], compared: Sequence[ComparedResponse]) -> str:
    sentence = "Each response is tested by itself, at the 5% level."
    if not led:
        return sentence
    firm = firm_leads(compared)
    weak = [name for name in led if name not in firm]
    if not weak:
        outcome = "every lead still holds" if led[1:] else "the lead still holds"
    else:
        outcome = f"the {'leads' if weak[1:] else 'lead'} on {listing(weak)} could be chance"
    sentence += f" With a correction for testing {len(compared)} responses, {outcome}."
    results = compared[0].comparison.results
    # The smallest one-sided p that n problems can give is 1/2ⁿ.
    needed = math.floor(math.log2(len(results.solvers) * len(compared) / ALPHA)) + 1
    if len(results.problems) < needed:
        sentence += (
            f" No lead of any size passes that correction with fewer than {needed} problems."
        )
    return sentence


def _headline_on(each: ComparedResponse) -> str:
    text = headline(each.comparison)
    goal = each.response.goal
    return f"On {each.name} ({goal.phrase}), {text[0].lower()}{text[1:]}"


# Limits


def _limit_checks(compared: Sequence[ComparedResponse]) -> Iterator[LimitCheck]:
    for each in compared:
        if each.response.has_limit:
            for solver in each.comparison.results.solvers:
                mean = float(each.measured[solver].mean())
                kept = bool(each.response.excess(np.array(mean)) == 0)
                yield LimitCheck(each.name, solver, mean, kept)


def _none_keeps(limits: Sequence[LimitCheck]) -> list[str]:
    solvers = {check.solver for check in limits}
    if not limits or solvers != {check.solver for check in limits if not check.kept}:
        return []
    names = dict.fromkeys(check.response for check in limits)
    which = "all the limits" if len(names) > 1 else "the limit"
    return [f"No solver keeps {which} on {listing(names)}."]


def _breaches(leaders: Sequence[str | None], limits: Sequence[LimitCheck]) -> Iterator[str]:
    for solver in leaders:
        broken = [check.response for check in limits if check.solver == solver and not check.kept]
        if solver and broken and not _none_keeps(limits):
            noun = "limits" if broken[1:] else "limit"
            yield f"{display_name(solver)} breaks the {noun} on {listing(broken)}."


def _limit_sentence(response: Response, limits: Sequence[LimitCheck]) -> str:
    bounds = (("at least", response.at_least), ("at most", response.at_most))
    limit = listing(f"{words} {level(bound)}" for words, bound in bounds if bound is not None)
    checks = [check for check in limits if check.response == response.name]
    known = [check for check in checks if not math.isnan(check.mean)]
    clauses = []
    for verb, kept in (("kept", True), ("broken", False)):
        means = [
            f"{display_name(check.solver)} ({_beside_limit(check, response)})"
            for check in known
            if check.kept == kept
        ]
        if means:
            clauses.append(f"{verb} by {some(means)}")
    if unknown := [check.solver for check in checks if check not in known]:
        clauses.append(f"unknown for {solver_names(unknown)}, for lack of results")
    return (
        f"The limit on {response.name}, an arithmetic mean of {limit} over these problems, is "
        f"{'; it is '.join(clauses)}."
    )


def _beside_limit(check: LimitCheck, response: Response) -> str:
    """Format a mean with enough digits to show which side of the limit it is on."""
    for digits in range(4, 17):
        text = number(check.mean, digits)
        if (response.excess(np.array(float(text))) == 0) == check.kept:
            break
    return text


# The ranking


def _ranking_sentences(rankings: Sequence[Ranking]) -> Iterator[str]:
    if not rankings:
        return
    overall, *by_class = rankings
    yield _order_sentence(overall)
    if not overall.places[0].keeps_limits:
        return
    if len(overall.weights) > 1:
        yield _weights_sentence(overall)
    if overall.places[0].share_of_resamples is not None:
        shares = _shares(overall, lambda place: place.share_of_resamples or 0)
        yield f"Of {DRAWS:,} resamples of the problems, {shares}."
    if by_class:
        classes: dict[str, list[str | None]] = {}
        for ranking in by_class:
            classes.setdefault(_first(ranking), []).append(ranking.size_class)
        firsts = [f"{first} in {listing(names)}" for first, names in classes.items()]
        yield f"By size class, first place goes to {', and to '.join(firsts)}."


def _first(ranking: Ranking) -> str:
    firsts = [place.solver for place in ranking.places if place.rank == 1]
    return solver_names(firsts) + (" equally" if firsts[1:] else "")


def _order_sentence(ranking: Ranking) -> str:
    weights = ranking.weights
    if not ranking.places[0].keeps_limits:
        names = solver_names(place.solver for place in ranking.places)
        return f"No solver keeps the limits. From the nearest to the farthest, they are {names}."
    if len(weights) == 1:
        (name,) = weights
        basis = f"{name} within the limits"
    elif len(set(weights.values())) == 1:
        basis = f"the {GRADE_NAMES[ranking.method]} with equal weights"
    else:
        shown = listing(f"{name} {level(weight)}" for name, weight in weights.items())
        basis = f"the {GRADE_NAMES[ranking.method]} with the weights {shown}"
    entries = []
    for place in ranking.places:
        value = f"{place.grade:.3f}" if len(weights) > 1 else number(place.values[name])
        breach = "" if place.keeps_limits else ", beyond a limit"
        entries.append(f"{display_name(place.solver)} ({value}{breach})")
    sentences = [f"Ranked by {basis}, the order is {some(entries)}."]
    if ranking.leader is None:
        sentences.append(f"First place goes to {_first(ranking)}.")
    else:
        sentences += _behind_on(ranking)
    return " ".join([*sentences, "This order describes these results, and is not a test."])


def _behind_on(ranking: Ranking) -> list[str]:
    if not ranking.leader_trails_on or len(ranking.weights) == 1:
        return []
    ahead: dict[str, list[str]] = {}
    for name, solver in ranking.leader_trails_on.items():
        ahead.setdefault(solver, []).append(name)
    clauses = [f"{display_name(solver)} on {listing(names)}" for solver, names in ahead.items()]
    leader = display_name(ranking.places[0].solver)
    return [f"By its averages, {leader} is behind {', and behind '.join(clauses)}."]


def _weights_sentence(ranking: Ranking) -> str:
    shares = _shares(ranking, lambda place: place.share_of_weightings)
    sentence = f"Of {DRAWS:,} random weightings, {shares}."
    if ranking.changes:
        change = ranking.changes[0]
        verb = "rose" if change.new_weight > change.weight else "fell"
        sentence += (
            f" {display_name(change.leader)} would come first if the weight of {change.response} "
            f"{verb} from {level(change.weight)} to {_past(change.new_weight, change.weight)}."
        )
    elif ranking.leader:
        sentence += " No change of one weight alone puts another solver first."
    return sentence


def _past(turning_point: float, start: float) -> str:
    """Round to three digits away from `start`, so that the weight shown does change the leader."""
    unit = 10.0 ** (math.floor(math.log10(turning_point)) - 2)
    rounded = (math.ceil if turning_point > start else math.floor)(turning_point / unit) * unit
    return level(float(f"{rounded:.3g}"))


def _shares(ranking: Ranking, share_of: Callable[[Place], float]) -> str:
    def percent(share: float) -> str:
        if share == 1:
            return "all"
        return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"

    places = sorted(filter(share_of, ranking.places), key=share_of, reverse=True)
    return some(
        f"{display_name(place.solver)} {'' if at else 'is first '}in {percent(share_of(place))}"
        for at, place in enumerate(places)
    )


def _methods(compared: Sequence[ComparedResponse], rankings: Sequence[Ranking]) -> Iterator[str]:
    yield (
        f"Each of the {len(compared)} responses was tested by itself at the 5% level. A solver's "
        "lead over all the others was then checked across the responses: its largest one-sided "
        "Wilcoxon p-value was multiplied by the number of solvers, and corrected by Holm's method."
    )
    if any(each.response.has_limit for each in compared):
        yield "Limits apply to a solver's mean over the problems, without any runs that failed."
    if not rankings:
        return
    ranking = rankings[0]
    plain = [name for name in ranking.weights if name not in ranking.geometric]
    if not ranking.geometric:
        mean = "arithmetic mean"
    else:
        mean = "geometric mean" + (f" (arithmetic for {listing(plain)})" if plain else "")
    averages = f"each solver's {mean} over {count(ranking.problems, 'problem')}"
    if len(ranking.weights) == 1:
        yield f"The ranking is by {averages}, with solvers that break a limit last."
        return
    yield (
        f"The ranking is by the {GRADE_NAMES[ranking.method]} of {averages}. Its dependence on "
        f"the weights was measured on {DRAWS:,} weightings drawn uniformly from all that add up "
        "to 1."
    )


def _warnings(compared: Sequence[ComparedResponse], rankings: Sequence[Ranking]) -> Iterator[str]:
    """Yield each warning once, with the responses that it concerns unless those are all."""
    concerned: dict[str, list[str]] = {}
    for each in compared:
        for text in comparison_warnings(each.comparison):
            concerned.setdefault(text, []).append(each.name)
    for text, names in concerned.items():
        yield text if len(names) == len(compared) else f"{listing(names)}: {text}"
    problems = len(compared[0].comparison.results.problems)
    if not rankings:
        yield "There is no ranking, since no problem has every response of every solver."
        return
    ranking = rankings[0]
    if ranking.problems < problems:
        yield (
            f"The ranking uses the {ranking.problems} of {problems} problems that have every "
            "response of every solver."
        )
    if ranking.method is Method.DESIRABILITY and sum(not p.grade for p in ranking.places) > 1:
        yield (
            "Several solvers have a desirability of 0, as any does that is the worst on one "
            "response or outside its `low` and `high`. Give each response a wider `low` and "
            "`high`, or combine by grey or topsis."
        )
