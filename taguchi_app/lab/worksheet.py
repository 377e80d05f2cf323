"""The worksheet that an experimenter fills in, and the public `design` function that makes it."""

import itertools
import logging
import random
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, Settings
from taguchi_app.core.front_end import option
from taguchi_app.core.goals import Goal
from taguchi_app.core.schema import read_keys
from taguchi_app.designs.experiment import Experiment, listed_constraints
from taguchi_app.designs.layout import Design, build_design
from taguchi_app.designs.nested import design_for
from taguchi_app.lab.plan import attach_plan, check_plan_replaceable, write_with_plan
from taguchi_app.tables.cells import folded
from taguchi_app.tables.writer import check_suffix

NOISE_PREFIX = "noise: "
SIGNAL_PREFIX = "signal: "

_MAX_REPLICATES = 1000
_MAX_READINGS = 1_000_000
_RESERVED_NAME = re.compile(r"run|y[0-9]+|(noise|signal) *:.*", re.IGNORECASE | re.DOTALL)

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Worksheet:
    """The table of runs to make, with the designs behind it.

    Attributes:
        experiment: The experiment, with the name of the array that was chosen.
        table: A row for each run of `inner`, run of `outer` and level of the signal.
        inner: The array of the control factors.
        outer: The array of the noise factors, if there are any.
        reading_columns: The empty columns, for repeated readings under their row's conditions.
            Each declared response has its own.
    """

    experiment: Experiment
    table: pd.DataFrame
    inner: Design
    outer: Design | None
    reading_columns: tuple[str, ...]

    @property
    def readings(self) -> int:
        """The number of readings that it asks for."""
        return len(self.table) * len(self.reading_columns)

    @property
    def notes(self) -> list[str]:
        """Remarks on the design, followed by any warning about the run order."""
        notes = list(self.inner.notes)
        if self.order_warning:
            notes.append(self.order_warning)
        return notes

    @property
    def order_warning(self) -> str | None:
        """A warning if the runs are in the array's order, which groups them by their levels."""
        if self.experiment.randomize:
            return None
        return (
            "The runs are not in a random order. If anything drifts while you work down the rows, "
            "such as wear, temperature or skill, it will look like the effect of a factor. For a "
            f"random order, use {option('randomize', True)}."
        )


def design(
    factors: Mapping[str, Any],
    *,
    array: str | None = None,
    interactions: Sequence[str | tuple[str, str]] = (),
    dummy_levels: bool = False,
    replicates: int = 3,
    noise: Mapping[str, Any] | None = None,
    signal: Mapping[str, Any] | None = None,
    randomize: bool = False,
    seed: int = 1,
    constraints: Sequence[str | Callable[..., bool]] = (),
    responses: Mapping[str, Any] | None = None,
    combine_by: str = "grey",
) -> pd.DataFrame:
    """Make a worksheet, with the columns `run`, one for each factor, and `y1`, `y2`, … to fill in.

    Args:
        factors: Each factor's levels, as a list or as `{"low": 1, "high": 9}`.
        array: An array's name, such as "L18". By default, the smallest that fits.
        interactions: Those to keep clear of the factors and of each other, such as "speed:feed".
        dummy_levels: Let a factor repeat some levels, where that saves runs.
        replicates: The number of columns of readings, for each response.
        noise: Noise factors. Each run gets a row for each run of their outer array.
        signal: One signal factor, for the `dynamic` goal. Each run gets a row for each level.
        randomize: Put the runs in a random order, so that a drift over time is not taken for the
            effect of a factor. `run` keeps the array's row number.
        seed: Fixes the random order.
        constraints: What every run and the best levels must meet, such as "elite < pop".
        responses: What is measured, each with a goal or with a dict of "goal", "target", "weight",
            "low", "high", "at_most" and "at_least". The columns to fill in are then named for
            them, as in `wear1`, `wear2`, …, and `analyze` combines them.
        combine_by: How to combine them: "grey", "desirability" or "topsis".

    A factor with a `when` is empty where it is inactive. The frame's `attrs` hold the `array`
    name, `notes` on the design, and its plan, from which `analyze` takes any responses,
    interactions, conditions and constraints. pandas drops `attrs` in a merge or a concat, so copy
    them to the new frame.
    """
    keys = {
        "factors": factors,
        "array": array,
        "interactions": interactions,
        "dummy_levels": bool(dummy_levels),
        "replicates": replicates,
        "noise": noise,
        "signal": signal,
        "randomize": bool(randomize),
        "seed": seed,
        "constraints": constraints,
        "responses": responses,
        "combine_by": combine_by,
    }
    experiment = replace(
        read_keys(Experiment, keys),
        goal_is_stated=responses is not None,
        written_constraints=listed_constraints(constraints),
    )
    worksheet = build_worksheet(experiment)
    if worksheet.order_warning:
        _log.warning("%s", worksheet.order_warning)
    table = worksheet.table
    table.attrs = {"array": worksheet.inner.array_name, "notes": worksheet.notes}
    attach_plan(table, worksheet.experiment)
    return table


def write_worksheet(experiment: Experiment, out: Path, force: bool) -> tuple[Worksheet, str]:
    """Write an experiment's worksheet and its plan.

    Returns:
        The worksheet, and where its plan went, for a message.
    """
    check_writable(experiment, out, force)
    worksheet = build_worksheet(experiment)
    _log.debug("Writing %d rows to %s", len(worksheet.table), out)
    plan_location = write_with_plan(out, worksheet.table, worksheet.experiment)
    goals = _goals(experiment)
    nominal = [goal.name for goal in goals if goal.has_two_steps]
    if worksheet.readings == worksheet.inner.runs * len(goals) and nominal:
        hint = option("replicates", 2)
        _log.warning("The goal %r needs two or more readings a run. Use %s.", nominal[0], hint)
    if experiment.signal and not any(goal.needs_signal for goal in goals):
        _log.warning('The study has a signal, which only the goal "dynamic" makes use of.')
    return worksheet, plan_location


def check_writable(experiment: Experiment, out: Path, force: bool) -> None:
    """Refuse a worksheet that would overwrite something, or that could not be analysed."""
    check_suffix(out)
    if out.is_dir():
        raise InputError(
            f"{out} is a folder. Give {option('out')} a file's name, such as runs.xlsx."
        )
    if out.exists() and not force:
        raise InputError(
            f"{out} exists, and may hold readings. Choose another name, or add "
            f"{option('force', True)} to replace it."
        )
    if out.suffix.lower() != ".xlsx" and not force:
        check_plan_replaceable(out)
    dynamic = [goal.name for goal in _goals(experiment) if goal.needs_signal]
    if dynamic and not experiment.signal:
        raise InputError(
            f'The goal "{dynamic[0]}" needs a signal. Add a table [signal] to the study, '
            "with a line such as voltage = [1, 2, 3]."
        )


def build_worksheet(experiment: Experiment) -> Worksheet:
    """Choose the experiment's arrays, and lay their runs out as a table."""
    inner = design_for(experiment)
    table, outer, reading_columns = run_rows(experiment, inner.settings())
    designed = replace(experiment, array=inner.array_name)
    return Worksheet(designed, table, inner, outer, reading_columns)


def run_rows(
    experiment: Experiment, runs: Sequence[Settings], first: int = 1
) -> tuple[pd.DataFrame, Design | None, tuple[str, ...]]:
    """Lay out `runs` as a worksheet's table, crossed with the noise and the signal.

    Args:
        experiment: Gives the factors, the number of replicates and the run order.
        runs: The settings of the control factors in each run.
        first: The number of the first run.

    Returns:
        The table, the outer array if there is one, and the names of the columns to fill in.
    """
    _check_names(experiment)
    if experiment.replicates > _MAX_REPLICATES:
        raise InputError(
            f"`replicates` is {experiment.replicates}. Use a whole number from 1 to "
            f"{_MAX_REPLICATES}."
        )
    outer = _outer_design(experiment.noise) if experiment.noise else None
    noise_settings = outer.settings() if outer else [{}]
    signal_settings: list[Settings] = [{}]
    if experiment.signal:
        [signal] = experiment.signal
        signal_settings = [{signal.name: level} for level in signal.levels]
    reading_columns = _reading_columns(experiment)
    _check_size(len(runs) * len(noise_settings) * len(signal_settings) * len(reading_columns))
    conditions = [
        noise | level for noise, level in itertools.product(noise_settings, signal_settings)
    ]

    generator = random.Random(experiment.seed) if experiment.randomize else None
    numbers = []
    rows = []
    # A run's rows stay together, since it is set up only once.
    for run in _order(len(runs), generator):
        for condition in _order(len(conditions), generator):
            numbers.append(first + run)
            rows.append(runs[run] | conditions[condition])

    columns = {"run": pd.Series(numbers)}
    for factor in experiment.factors:
        columns[factor.name] = factor_column(factor, rows)
    for factor in experiment.noise:
        columns[NOISE_PREFIX + factor.name] = factor_column(factor, rows)
    for factor in experiment.signal:
        columns[SIGNAL_PREFIX + factor.name] = factor_column(factor, rows)
    table = pd.DataFrame(columns | dict.fromkeys(reading_columns, float("nan")))
    return table, outer, reading_columns


def reading_headings(response: str, replicates: int) -> tuple[str, ...]:
    """Return the headings of a declared response: "wear", or "wear1", "wear2", ..."""
    if replicates == 1:
        return (response,)
    # "f1" and "2" must not run together as "f12".
    separator = "" if response[-1].isalpha() else "_"
    return tuple(f"{response}{separator}{number + 1}" for number in range(replicates))


def factor_column(factor: Factor, rows: Sequence[Settings]) -> pd.Series:
    """Return a factor's level in each row, with `pandas.NA` where it is inactive.

    Levels of mixed types are kept as objects, or pandas would turn 1 into 1.0 and None into NaN.
    """
    cells = [row.get(factor.name, pd.NA) for row in rows]
    is_mixed = len(set(map(type, [*factor.levels, *cells]))) > 1
    return pd.Series(cells, dtype=object if is_mixed else None)


def is_outer(heading: str) -> bool:
    """Whether a heading is that of a noise or signal factor in a worksheet."""
    return folded(heading).startswith((NOISE_PREFIX, SIGNAL_PREFIX))


def _goals(experiment: Experiment) -> list[Goal]:
    return [response.goal for response in experiment.responses] or [experiment.goal]


def _reading_columns(experiment: Experiment) -> tuple[str, ...]:
    """Return the headings of the columns to fill in, and refuse any that are taken."""
    if not experiment.responses:
        return tuple(f"y{number + 1}" for number in range(experiment.replicates))
    owners = {folded(factor.name): f"the factor {factor.name!r}" for factor in experiment.factors}
    owners["run"] = "the runs' numbers"
    columns: list[str] = []
    for response in experiment.responses:
        for heading in reading_headings(response.name, experiment.replicates):
            owner = "noise or a signal" if is_outer(heading) else owners.get(folded(heading))
            if owner:
                raise InputError(
                    f"The response {response.name!r} would have the column {heading!r}, which a "
                    f"worksheet keeps for {owner}. Rename the response."
                )
            owners[folded(heading)] = f"the response {response.name!r}"
            columns.append(heading)
    return tuple(columns)


def _outer_design(noise: Sequence[Factor]) -> Design:
    # No dummy levels: a repeated noise level would have double weight in every S/N ratio.
    try:
        return build_design(noise)
    except InputError:
        raise InputError(
            "The noise factors fit no array of a practical size. Use fewer of them, with two or "
            "three levels each."
        ) from None


def _order(count: int, generator: random.Random | None) -> list[int]:
    """Return the numbers below `count`, shuffled if there is a generator."""
    if generator is None:
        return list(range(count))
    # Unlike `shuffle`, `random` is promised to give the same numbers in every version of Python.
    draws = [generator.random() for _ in range(count)]
    return sorted(range(count), key=draws.__getitem__)


def _check_names(experiment: Experiment) -> None:
    for factor in experiment.factors:
        if _RESERVED_NAME.fullmatch(factor.name.strip()):
            raise InputError(
                f"A factor cannot be called {factor.name!r}: a worksheet uses `run`, y1, y2, ... "
                "and names that start with `noise:` or `signal:` itself. Rename the factor."
            )
    seen: dict[str, str] = {}
    for factor in (*experiment.factors, *experiment.noise, *experiment.signal):
        key = " ".join(factor.name.split()).casefold()
        if key in seen:
            raise InputError(
                f"Two factors are called {seen[key]!r} and {factor.name!r}, which a worksheet "
                "cannot tell apart. Rename one."
            )
        seen[key] = factor.name


def _check_size(readings: int) -> None:
    if readings > _MAX_READINGS:
        raise InputError(
            f"The worksheet would ask for {readings:,} readings, and the limit is "
            f"{_MAX_READINGS:,}. Use fewer levels, noise factors or replicates."
        )
