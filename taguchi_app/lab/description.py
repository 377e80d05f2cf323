"""Describing a table as an `Experiment`, from the options, the plan and the cells.

An option overrides the plan, and the plan overrides what the reader inferred from the cells.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, Level
from taguchi_app.core.front_end import option
from taguchi_app.core.goals import CustomGoal, Goal, goal_class, parse_goal, resolve_target
from taguchi_app.core.goals.standard import ReadyMade
from taguchi_app.core.grades import Method, parse_method
from taguchi_app.core.responses import Response, check_some_objective, objectives_of, parse_response
from taguchi_app.core.wording import quoted
from taguchi_app.designs.experiment import Experiment
from taguchi_app.designs.terms import Pair, parse_interactions, parse_pool, term_name
from taguchi_app.lab import headings
from taguchi_app.lab.conditions import applicable_constraints, planned_columns
from taguchi_app.lab.options import Request, find_terms
from taguchi_app.lab.runs import ParsedSheet
from taguchi_app.lab.trials import check_default_goal, holds_trials, other_metrics
from taguchi_app.lab.worksheet import NOISE_PREFIX, SIGNAL_PREFIX
from taguchi_app.tables.table import Sheet


@dataclass(frozen=True)
class GoalChoice:
    """The goal of every response that has none of its own, and how it was chosen.

    Attributes:
        goal: The goal's name, or the caller's `CustomGoal`.
        target: The value to aim at.
        origin: Where the goal came from, for the summary. Empty if the caller gave it.
        warning: Set if the goal is only a guess.
    """

    goal: str | CustomGoal
    target: float | None
    origin: str = ""
    warning: str | None = None


def describe_experiment(sheet: ParsedSheet, request: Request) -> tuple[Experiment, GoalChoice]:
    """Return the experiment that a sheet holds, with every name spelt as in its header."""
    table, plan = sheet.table, sheet.plan
    constraints = applicable_constraints(
        table, plan.constraints if plan else (), sheet.roles.factors
    )
    choice = _choose_goal(sheet, request)
    interactions, pool = _model_terms(sheet, request)
    if sheet.responses:
        responses = tuple(_named_response(sheet, request, name, choice) for name in sheet.responses)
        check_some_objective(responses)
    else:
        responses = (_single_response(sheet, request, choice),)

    goal = objectives_of(responses)[0].goal
    method = request.given_method or (plan.combine_by if plan else Method.GREY)
    experiment = replace(
        plan or Experiment(goal=goal, factors=sheet.factors),
        goal=goal,
        target_value=goal.target,
        goal_is_stated=choice.warning is None,
        responses=responses,
        combine_by=parse_method(method),
        factors=tuple(_control_factors(sheet)),
        noise=tuple(_outer_factor(table, name, NOISE_PREFIX) for name in sheet.roles.repeats),
        signal=_signal_factor(sheet),
        blocks=sheet.roles.blocks,
        constraints=constraints,
        interactions=interactions,
        pool=pool,
        kind=sheet.roles.kind,
    )
    return experiment, choice


# Factors


def _control_factors(sheet: ParsedSheet) -> Iterator[Factor]:
    """Yield the factors with their levels in the table, and their ranges from the plan."""
    planned = planned_columns(sheet.table, sheet.plan.factors if sheet.plan else ())
    for factor in sheet.factors:
        if factor.name in planned:
            yield replace(factor, range=planned[factor.name].range)
        else:
            yield factor


def _signal_factor(sheet: ParsedSheet) -> tuple[Factor, ...]:
    if sheet.signal_values:
        return (Factor("signal", tuple(dict.fromkeys(sheet.signal_values))),)
    if sheet.roles.signal:
        return (_outer_factor(sheet.table, sheet.roles.signal, SIGNAL_PREFIX),)
    return ()


def _outer_factor(table: Sheet, column: str, prefix: str) -> Factor:
    """Return a column of noise or signal values as a factor, named without its `prefix`."""
    rows = {cell: row for row, cell in enumerate(table.columns[column].cells) if cell is not None}
    distinct = table.with_separate_notes().keep(list(rows.values()))
    levels: Sequence[Level]
    try:
        levels = distinct.levels(column)
    except InputError:
        # Noise only labels the readings, so a bad cell must not stop the analysis.
        levels = distinct.texts(column)
    return Factor(column.removeprefix(prefix), tuple(dict.fromkeys(levels)))


# Goals and responses


def _choose_goal(sheet: ParsedSheet, request: Request) -> GoalChoice:
    """Take the goal from the caller, the plan, a signal or a column of S/N ratios, in that order.

    Failing all of those, smaller is better.
    """
    roles, responses = sheet.roles, sheet.responses
    if sheet.plan and responses and all(one.has_planned_goal for one in responses.values()):
        return GoalChoice(sheet.plan.goal.name, None, f"from {sheet.plan.origin.name}")
    lacking_goal = [name for name, response in responses.items() if response.lacks_goal]
    columns = list(roles.readings)
    if responses:
        columns = [column for name in lacking_goal for column in responses[name].columns]
    planned = _planned_goal(sheet, request, columns)
    target = resolve_target(request.target, request.target_value)

    if request.goal is not None or roles.holds_sn:
        goal = request.goal or "larger"
        if target is None and planned and goal_class(goal).takes_target:
            target = planned.target
        return GoalChoice(goal, target)
    if planned and sheet.plan:
        if target is None:
            target = planned.target
        return GoalChoice(planned.name, target, f"from {sheet.plan.origin.name}")

    by_default = f"the default; see {option('goal')}"
    if roles.signal or sheet.signal_values:
        return GoalChoice("dynamic", target, by_default)
    if roles.goal_shown and not responses:
        column, goal = roles.goal_shown
        warning = (
            f"No goal was given, so it is {goal_class(goal).title}, whose S/N ratios the column "
            f"{column!r} holds. For another, use {option('goal')}."
        )
        return GoalChoice(goal, target, f"from the column {column!r}", warning)
    guessed = [name for name in lacking_goal if not _holds_sn(responses[name].columns, request)]
    if responses and not guessed:
        return GoalChoice("smaller", target)
    subject = f" for {quoted(guessed)}" if guessed else ""
    warning = (
        f"No goal was given{subject}, so smaller readings were taken to be better. If larger ones "
        f"are, the best levels are wrong: use {option('goal', 'larger')}. To silence this, use "
        f"{option('goal', 'smaller')}."
    )
    return GoalChoice("smaller", target, by_default, warning)


def _planned_goal(sheet: ParsedSheet, request: Request, columns: Sequence[str]) -> Goal | None:
    """Return the plan's goal, unless `columns` hold a study's metric that it was not meant for."""
    goal = sheet.plan.stated_goal if sheet.plan else None
    if sheet.plan and sheet.plan.responses and (sheet.responses or not holds_trials(sheet.table)):
        return None  # it is that of one declared response
    metrics = other_metrics(sheet.table, columns)
    if goal is None or not metrics:
        return goal
    if request.goal is None and not sheet.roles.holds_sn:
        check_default_goal(metrics, goal)
    return None


def _single_response(sheet: ParsedSheet, request: Request, choice: GoalChoice) -> Response:
    goal: Goal
    if sheet.roles.holds_sn:
        goal = ReadyMade()
    else:
        goal = parse_goal(choice.goal, choice.target, request.reference)
    columns = sheet.roles.readings
    return Response(headings.response_name(columns), goal, columns=columns)


def _named_response(
    sheet: ParsedSheet, request: Request, name: str, choice: GoalChoice
) -> Response:
    """Return one of the responses that the options or the plan name."""
    wanted = sheet.responses[name]
    keys = dict(wanted.keys)
    if wanted.lacks_goal:
        keys["goal"] = choice.goal
        if "target" not in keys:
            keys["target"] = choice.target
    response = replace(parse_response(name, keys, request.reference), columns=wanted.columns)
    takes_ratios = response.goal.target is None and not response.goal.needs_signal
    # What a plan declares is measured, even if it is called "snr".
    if takes_ratios and not wanted.has_planned_goal and _holds_sn(wanted.columns, request):
        sheet.table.note(f"Took {wanted.columns[0]!r} for S/N ratios, so the highest is best.")
        return replace(response, goal=ReadyMade())
    return response


def _holds_sn(columns: Sequence[str], request: Request) -> bool:
    return request.sn is None and len(columns) == 1 and headings.is_signal_to_noise(columns[0])


# The model


def _model_terms(sheet: ParsedSheet, request: Request) -> tuple[tuple[Pair, ...], tuple[str, ...]]:
    """Return the interactions and the terms to pool: those given, or else those of the plan."""
    table, plan, factors = sheet.table, sheet.plan, sheet.roles.factors

    if plan and request.interactions is None:
        planned = [*map(term_name, plan.interactions), *plan.origin.unread_interactions]
        interactions = _usable_terms(
            sheet, plan, "interactions", planned, lambda term: parse_interactions([term], factors)
        )
    else:
        interactions = find_terms(table, request.interactions)
    pairs = parse_interactions(interactions, factors)

    if plan and request.pool is None:
        pool = _usable_terms(
            sheet, plan, "pool", plan.pool, lambda term: parse_pool([term], factors, pairs)
        )
    else:
        pool = find_terms(table, request.pool)
    return pairs, parse_pool(pool, factors, pairs)


def _usable_terms(
    sheet: ParsedSheet,
    plan: Experiment,
    key: str,
    terms: Sequence[str],
    check: Callable[[str], object],
) -> list[str]:
    """Return those of the plan's `terms` that pass `check`, and warn of the others."""
    table = sheet.table
    left_out = {table.find(factor.name) for factor in plan.factors} - set(sheet.roles.factors)
    usable = []
    for term in find_terms(table, terms):
        try:
            check(term)
            usable.append(term)
        except InputError as error:
            # Whoever leaves a factor out expects its terms to go with it.
            if left_out.isdisjoint([term, *term.split(":")]):
                table.note(f"Left {term!r} out of the `{key}` in {plan.origin.name}. {error}")
    return usable
