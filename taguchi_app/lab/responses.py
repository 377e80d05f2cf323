"""Which responses a table is analysed for: those in the options, or those that its plan declares.

Both have the keys of a study's [responses]. An option overrides the plan, key by key.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import option
from taguchi_app.core.goals import goal_class, resolve_target
from taguchi_app.core.responses import Response, written_response
from taguchi_app.core.wording import quoted
from taguchi_app.designs.experiment import Experiment
from taguchi_app.lab.headings import stem
from taguchi_app.lab.options import Request, combined_keys, find_columns, without_unit
from taguchi_app.lab.trials import holds_trials, relative_column
from taguchi_app.lab.worksheet import reading_headings
from taguchi_app.tables.cells import folded
from taguchi_app.tables.table import Sheet


@dataclass(frozen=True)
class WantedResponse:
    """A response that the options or the plan ask for.

    Attributes:
        keys: Its keys, as in [responses]. The goal may be missing.
        columns: The columns of its readings.
        has_planned_goal: Whether its goal is the plan's.
        raw_columns: Where `columns` are a study's percentages, those in its own units.
    """

    keys: Mapping[str, Any]
    columns: tuple[str, ...]
    has_planned_goal: bool = False
    raw_columns: tuple[str, ...] = ()

    @property
    def lacks_goal(self) -> bool:
        """Whether it needs a goal from elsewhere. One that only has limits needs none."""
        has_limit = "at_most" in self.keys or "at_least" in self.keys
        only_has_limits = has_limit and not self.keys.get("weight")
        return "goal" not in self.keys and not only_has_limits


def wanted_responses(
    table: Sheet, request: Request, plan: Experiment | None
) -> dict[str, WantedResponse]:
    """Return the responses to analyse, by name. Empty means one response that has no name."""
    declared = {response.name: response for response in plan.responses} if plan else {}
    columns = declared_columns(table, plan) if plan else {}
    if request.given_responses is not None:
        wanted = _from_options(table, request, declared, columns)
    elif plan and not request.sn:
        wanted = _from_plan(table, request, plan, columns)
    else:
        wanted = {}
    left_out = [name for name, one in declared.items() if one.has_limit and name not in wanted]
    if left_out:
        table.note(f"The plan has a limit on {quoted(left_out)}, which this analysis leaves out.")
    return wanted


def declared_columns(table: Sheet, plan: Experiment) -> dict[str, tuple[str, ...]]:
    """Return the columns of each of the plan's responses. There may be none.

    They are those that `design` wrote, and any more that are numbered like them.
    """
    names = [response.name for response in plan.responses]
    if holds_trials(table):
        return {name: (name,) if name in table.columns else () for name in names}
    owners: dict[str, str | None] = {folded(factor.name): None for factor in plan.factors}
    for name in names:
        owners |= dict.fromkeys(map(folded, reading_headings(name, plan.replicates)), name)
    by_name = {folded(name): name for name in names}

    def owner(column: str) -> str | None:
        if folded(column) in owners:
            return owners[folded(column)]
        spellings = [column, stem(column), stem(without_unit(column))]
        return next((by_name[folded(s)] for s in spellings if s and folded(s) in by_name), None)

    columns = {}
    for name in names:
        # "wear (mm)" stands for "wear", but beside wear1 and wear2 it may be their summary.
        with_unit = [one for one in table.names if folded(without_unit(one)) == folded(name)]
        own = [column for column in table.names if owner(column) == name]
        columns[name] = tuple(own or (with_unit if len(with_unit) == 1 else ()))
    return columns


def check_responses_are_not_lost(table: Sheet, plan: Experiment) -> None:
    """Refuse to do without a plan that lacks a factor's column, if the table has its responses."""
    if len(plan.responses) > 1 and all(declared_columns(table, plan).values()):
        missing = [factor.name for factor in plan.factors if table.match(factor.name) is None]
        raise InputError(
            f"{table.source} has no column for the factor {missing[0]!r}, so the responses in "
            f"{plan.origin.name} cannot be used. Give the column that name again, or give "
            f"{option('combine')} for each response."
        )


def _from_options(
    table: Sheet,
    request: Request,
    declared: Mapping[str, Response],
    columns: Mapping[str, tuple[str, ...]],
) -> dict[str, WantedResponse]:
    wanted = {}
    for name, keys in combined_keys(request).items():
        written = keys.pop("columns", name)
        own = columns.get(name) if written == name else None
        own = own or find_columns(table, written)
        if not own:
            raise InputError(f"The response {name!r} has no columns. Name them first.")
        if name not in declared:
            wanted[name] = WantedResponse(keys, own)
            continue
        planned = written_response(declared[name])
        takes_common_goal = request.goal is not None and declared[name].is_objective
        keeps_goal = "goal" not in keys and not takes_common_goal
        if not keeps_goal:
            planned = _without_goal(planned, keys.get("goal", request.goal))
        wanted[name] = WantedResponse(planned | keys, own, keeps_goal)
    return wanted


def _from_plan(
    table: Sheet, request: Request, plan: Experiment, columns: Mapping[str, tuple[str, ...]]
) -> dict[str, WantedResponse]:
    if plan.origin.unread_responses and request.response is None:
        raise InputError(
            f"The goal of {quoted(plan.origin.unread_responses)} is Python code, which "
            f"{plan.origin.name} cannot hold. Give the responses again with {option('combine')}."
        )
    if not plan.responses:
        return {}
    if request.response is not None:
        columns = _named_columns(table, request, columns)
    else:
        columns = _unclaimed_columns(table, request, plan, columns)
    wanted = {
        response.name: WantedResponse(written_response(response), columns[response.name], True)
        for response in plan.responses
        if response.name in columns
    }
    if request.response is None:
        wanted |= _as_percentages(table, wanted)
    target = resolve_target(request.target, request.target_value)
    if len(wanted) == 1:
        return {name: _alone(one, request.goal, target) for name, one in wanted.items()}
    if wanted and (request.goal is not None or target is not None):
        raise InputError(
            f"{quoted(wanted)} each have their own goal, in {plan.origin.name}. Leave out "
            f"{option('goal' if request.goal is not None else 'target')}, or analyse one of them "
            f"with {option('response', next(iter(wanted)))}."
        )
    return wanted


def _as_percentages(
    table: Sheet, wanted: Mapping[str, WantedResponse]
) -> dict[str, WantedResponse]:
    """Return the responses that a study with `relative_to` analysed as percentages."""
    changed = {}
    for name, one in wanted.items():
        relative = relative_column(table, name)
        if relative and relative not in wanted:
            changed[name] = replace(one, columns=(relative,), raw_columns=one.columns)
    if changed:
        table.note(
            f"As in the study, the figures for {quoted(changed)} are percentages, relative to each "
            "instance's reference value. Limits, and the means beside them, are not."
        )
    return changed


def _named_columns(
    table: Sheet, request: Request, columns: Mapping[str, tuple[str, ...]]
) -> dict[str, tuple[str, ...]]:
    """Return the declared responses among the columns of the option `response`."""
    if isinstance(request.response, str):
        texts: Sequence[str] = [request.response]
    else:
        texts = request.response or ()
    named = [column for text in texts for column in columns.get(text) or find_columns(table, text)]
    chosen = {name: tuple(one for one in own if one in named) for name, own in columns.items()}
    chosen = {name: own for name, own in chosen.items() if own}
    others = [column for column in named if not any(column in own for own in chosen.values())]
    if len(chosen) < 2:
        return {name: (*own, *others) for name, own in chosen.items()}
    if others:
        table.note(
            f"Left out {quoted(others)}, for which the plan declares no response. To add one, give "
            f"{option('combine')} for each response."
        )
    return chosen


def _unclaimed_columns(
    table: Sheet, request: Request, plan: Experiment, columns: Mapping[str, tuple[str, ...]]
) -> dict[str, tuple[str, ...]]:
    """Return every declared response's columns, less those that an option gives another role."""
    for name, own in columns.items():
        if not own:
            raise InputError(
                f"{table.source} has no column for the response {name!r}, which "
                f"{plan.origin.name} declares. Give its columns that name again, or name the "
                f"columns of each response with {option('combine')}."
            )
    roles = (request.ignore, request.factors, request.block, request.noise)
    taken = {column for names in roles for column in find_columns(table, names)}
    free = {name: tuple(one for one in own if one not in taken) for name, own in columns.items()}
    return {name: own for name, own in free.items() if own}


def _alone(wanted: WantedResponse, goal: Any, target: float | None) -> WantedResponse:
    """Return a response that is analysed by itself, for which the options may change the goal."""
    keys = dict(wanted.keys)
    if not keys["weight"]:
        # With no objective to hold back, its limits only say which values are better.
        keys = {key: keys[key] for key in ("goal", "target") if key in keys}
    if goal is not None:
        keys = _without_goal(keys, goal) | {"goal": goal}
    if target is not None:
        keys["target"] = target
    return replace(wanted, keys=keys, has_planned_goal=goal is None)


def _without_goal(keys: Mapping[str, Any], new_goal: Any) -> dict[str, Any]:
    """Return the planned keys that still apply under another goal."""
    dropped = {"goal"} if goal_class(new_goal).takes_target else {"goal", "target"}
    return {key: value for key, value in keys.items() if key not in dropped} | {
        "weight": keys.get("weight") or 1.0
    }
