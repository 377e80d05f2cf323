"""Carrying out a request to analyse a table."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from taguchi_app.analysis.experiment import analyze_readings
from taguchi_app.analysis.responses import CombinedAnalysis, Response, analyze_responses
from taguchi_app.analysis.result import Analysis
from taguchi_app.analysis.surface.grouping import group_levels
from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import option
from taguchi_app.core.goals import CustomGoal, Goal, goal_class, one_target, parse_goal
from taguchi_app.core.goals.ready_made import ReadyMade
from taguchi_app.core.wording import quoted
from taguchi_app.designs.terms import parse_interactions, parse_pool
from taguchi_app.lab import headings
from taguchi_app.lab.combining import ResponseSpec, response_name
from taguchi_app.lab.extras import with_extras
from taguchi_app.lab.names import find_columns, find_terms
from taguchi_app.lab.options import Request
from taguchi_app.lab.plan import WorksheetPlan
from taguchi_app.lab.reading import SheetReader
from taguchi_app.lab.roles import Roles
from taguchi_app.lab.runs import Experiment
from taguchi_app.lab.source import Data
from taguchi_app.lab.trials import check_default_goal, other_metrics, with_failures_counted
from taguchi_app.tables.table import Sheet

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SheetAnalysis:
    result: Analysis | CombinedAnalysis
    experiment: Experiment
    goal_origin: str  # who chose the goal, unless the caller did
    goal_is_guessed: bool
    interactions: Sequence[str]
    pool: Sequence[str]

    @property
    def columns(self) -> dict[str, Any]:
        """What each column was taken for."""
        roles = self.experiment.roles
        return {
            "factors": list(roles.factors),
            "readings": list(roles.readings),
            "run": roles.run,
            "signal": roles.signal,
            "blocks": list(roles.blocks),
            "unused": [name for name in self.experiment.table.names if name not in roles.used],
        }


def analyze_sheet(data: Data, request: Request) -> SheetAnalysis:
    _check_combination(request)
    reader = SheetReader(data, request)
    experiment = reader.read()
    table, roles, plan = experiment.table, experiment.roles, reader.source.plan
    specs, signal_values = reader.specs, reader.signal_values
    _log.debug("Read %d rows from %s", len(table), table.source)
    has_signal = bool(roles.signal or signal_values)
    planned = plan.goal if plan else None
    inherited = _inherited_goal(planned, experiment, specs, request)
    goal, origin, doubts = _goal(request, plan if inherited else None, roles, specs, has_signal)
    target = one_target(request.target, request.target_value)
    if target is None and inherited and goal_class(goal).takes_target:
        target = inherited.target
    _log.debug("Took the factors %s and the readings %s", roles.factors, roles.readings)
    model = _model(table, roles.factors, request, plan)
    _log.debug("Analysing %d runs for the goal %r, with %s", len(experiment.runs), goal, model)
    categorical, grouping = find_columns(table, request.categorical), None
    if request.fit is not None:
        pairs = parse_interactions(model["interactions"], roles.factors)
        grouping = group_levels(experiment.factors, experiment.runs, pairs, categorical)
    if grouping:
        experiment = replace(experiment, factors=grouping.factors, runs=grouping.runs)
    result: Analysis | CombinedAnalysis
    if specs:
        responses = [
            _response(experiment, spec, goal, target, request, signal_values, planned)
            for spec in specs
        ]
        result = analyze_responses(
            responses, method=str(request.method or "grey").casefold(), **model
        )
    else:
        aim = ReadyMade() if roles.holds_sn else parse_goal(goal, target, request.reference)
        experiment = _counting_failures(experiment, roles.readings, aim, planned)
        readings = experiment.readings(roles.readings, response_name(roles.readings), signal_values)
        if readings.signal is not None and not goal_class(goal).needs_signal:
            table.note(
                f"There is a signal, but the goal is {aim.name!r}, which counts the signal's "
                "effect as noise. To fit a line to it, use the goal 'dynamic'."
            )
        result = analyze_readings(readings, goal=aim, **model)
    result = with_extras(result, request.fit, categorical, request.baseline, grouping)
    if grouping:
        experiment = replace(experiment, factors=grouping.exact_factors, runs=grouping.exact_runs)
    warnings = (*table.notes, *result.warnings, *doubts)
    return SheetAnalysis(
        replace(result, warnings=warnings),
        experiment,
        goal_origin=origin,
        goal_is_guessed=bool(doubts),
        interactions=model["interactions"],
        pool=model["pool"],
    )


def _counting_failures(
    experiment: Experiment, columns: Sequence[str], goal: Goal, planned: Goal | None
) -> Experiment:
    table = with_failures_counted(experiment.table, columns, goal, planned)
    return replace(experiment, table=table)


def _inherited_goal(
    planned: Goal | None, experiment: Experiment, specs: list[ResponseSpec], request: Request
) -> Goal | None:
    """The plan's goal, unless it would fall to a metric of a study that it was not meant for."""
    columns = experiment.roles.readings
    if specs:
        columns = tuple(name for one in specs if "goal" not in one.settings for name in one.columns)
    others = other_metrics(experiment.table, columns)
    if planned is None or not others:
        return planned
    if request.goal is None and not experiment.roles.holds_sn:
        check_default_goal(others, planned)
    return None


def _check_combination(request: Request) -> None:
    if request.combine is not None and request.response is not None:
        raise InputError(
            f"{option('response')} is for one response, and {option('combine')} for several. Use "
            "only one of them."
        )
    if request.combine is None and request.method is not None:
        raise InputError(
            f"{option('method')} says how to combine responses. Give {option('combine')} for each "
            "one."
        )


def _goal(
    request: Request,
    plan: WorksheetPlan | None,
    roles: Roles,
    specs: list[ResponseSpec],
    has_signal: bool,
) -> tuple[str | CustomGoal, str, list[str]]:
    """The goal, where it came from, and a warning if nobody stated it."""
    if request.goal is not None or roles.holds_sn:
        return request.goal or "larger", "", []
    if plan and plan.goal:
        return plan.goal.name, f"from {plan.source}", []
    default = f"the default; see {option('goal')}"
    if has_signal:
        return "dynamic", default, []
    if roles.goal_shown and not specs:
        column, goal = roles.goal_shown
        warning = (
            f"No goal was given, so it is {goal_class(goal).title}, whose S/N ratios the column "
            f"{column!r} holds. For another, use {option('goal')}."
        )
        return goal, f"from the column {column!r}", [warning]
    unstated = [
        spec.name for spec in specs if "goal" not in spec.settings and not _holds_sn(spec, request)
    ]
    if specs and not unstated:
        return "smaller", default, []
    warning = (
        f"No goal was given{f' for {quoted(unstated)}' if specs else ''}, so smaller readings were "
        f"taken to be better. If larger ones are, the best levels are wrong: use "
        f"{option('goal', 'larger')}. To silence this, use {option('goal', 'smaller')}."
    )
    return "smaller", default, [warning]


def _holds_sn(spec: ResponseSpec, request: Request) -> bool:
    return (
        request.sn is None
        and len(spec.columns) == 1
        and headings.is_signal_to_noise(spec.columns[0])
    )


def _model(
    table: Sheet, factors: Sequence[str], request: Request, plan: WorksheetPlan | None
) -> dict[str, Any]:
    """The terms given, or else those of the plan that this analysis can use."""
    left_out = {table.find(factor.name) for factor in plan.factors} - {*factors} if plan else set()

    def terms(key: str, rule: Callable[[list[str]], object]) -> list[str]:
        if (given := getattr(request, key)) is not None or plan is None:
            return find_terms(table, given)
        usable = []
        for term in find_terms(table, getattr(plan, key)):
            try:
                rule([term])
                usable.append(term)
            except InputError as error:
                # Whoever leaves a factor out expects its terms to go with it.
                if not left_out & {term, *term.split(":")}:
                    table.note(f"Left {term!r} out of the `{key}` in {plan.source}. {error}")
        return usable

    interactions = terms("interactions", lambda term: parse_interactions(term, factors))
    pairs = parse_interactions(interactions, factors)
    pool = terms("pool", lambda term: parse_pool(term, factors, pairs))
    return {
        "interactions": interactions,
        "pool": pool,
        "confidence": request.confidence,
        "ln_s": bool(request.ln_s),
    }


def _response(
    experiment: Experiment,
    spec: ResponseSpec,
    goal: str | CustomGoal,
    target: float | None,
    request: Request,
    signal_values: list[float] | None,
    planned: Goal | None,
) -> Response:
    """A response without a goal of its own takes the experiment's."""
    settings = dict(spec.settings)
    if "goal" not in settings:
        settings = {"goal": goal, "target": target} | settings
    try:
        dynamic = goal_class(settings["goal"]).needs_signal
        own_goal = parse_goal(
            settings.pop("goal"),
            settings.pop("target", None),
            request.reference if dynamic else None,
        )
    except InputError as error:
        raise InputError(f"Response {spec.name!r}: {error}") from None
    if _holds_sn(spec, request) and own_goal.target is None and not dynamic:
        own_goal = ReadyMade()
        experiment.table.note(f"Took {spec.columns[0]!r} for S/N ratios, so the highest is best.")
    experiment = _counting_failures(experiment, spec.columns, own_goal, planned)
    readings = experiment.readings(spec.columns, spec.name, signal_values if dynamic else None)
    return Response(readings, own_goal, **settings)
