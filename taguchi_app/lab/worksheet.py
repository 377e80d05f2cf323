"""The worksheet that an experimenter fills in."""

import itertools
import logging
import math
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
from taguchi_app.core.schema import read_keys
from taguchi_app.designs.layout import Design, build_design
from taguchi_app.designs.nested import design_for
from taguchi_app.designs.schema import ExperimentKeys
from taguchi_app.lab.plan import (
    attach_plan,
    check_plan_replaceable,
    listed_constraints,
    plan_of,
    write_with_plan,
)
from taguchi_app.tables.cells import folded
from taguchi_app.tables.writer import check_suffix

NOISE_PREFIX = "noise: "
SIGNAL_PREFIX = "signal: "

_MOST_REPLICATES = 1000
_MOST_READINGS = 1_000_000
_RESERVED = re.compile(r"run|y[0-9]+|(noise|signal) *:.*", re.IGNORECASE | re.DOTALL)

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Worksheet:
    """`table` has a row for each run of `inner`, run of `outer` and level of `signal`.

    The `responses` columns are for repeated readings under the conditions in their row.
    """

    table: pd.DataFrame
    inner: Design
    outer: Design | None
    signal: Factor | None
    responses: tuple[str, ...]
    is_random: bool

    @property
    def readings(self) -> int:
        return len(self.table) * len(self.responses)

    @property
    def notes(self) -> list[str]:
        return [*self.inner.notes, *filter(None, [self.order_warning])]

    @property
    def order_warning(self) -> str | None:
        """An array's own order groups the runs by their levels, so drift looks like an effect."""
        if self.is_random:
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
) -> pd.DataFrame:
    """A worksheet: `run`, a column a factor, and empty columns `y1`, `y2`, … for the readings.

    Args:
        factors: Each factor's levels, as a list or as `{"low": 1, "high": 9}`.
        array: An array's name, such as "L18". By default, the smallest that fits.
        interactions: Those to keep clear of the factors and of each other, such as "speed:feed".
        dummy_levels: Let a factor repeat some levels, where that saves runs.
        replicates: The number of response columns.
        noise: Noise factors. Each run gets a row for each run of their outer array.
        signal: One signal factor, for the `dynamic` goal. Each run gets a row for each level.
        randomize: Put the runs in a random order, so that a drift over time is not taken for the
            effect of a factor. `run` keeps the array's row number.
        seed: Fixes the random order.
        constraints: What every run and the best levels must meet, such as "elite < pop".

    A factor with a `when` is empty where it is inactive. The frame's `attrs` hold the `array`
    name, `notes` on the design, and any interactions, conditions and constraints, for `analyze`.
    pandas drops `attrs` in a merge or a concat, so copy them to the new frame.
    """
    document = {**locals(), "dummy_levels": bool(dummy_levels), "randomize": bool(randomize)}
    keys = read_keys(ExperimentKeys, document)
    sheet = plan_worksheet(keys)
    table = sheet.table
    table.attrs = {"array": sheet.inner.array_name, "notes": sheet.notes}
    if sheet.order_warning:
        _log.warning("%s", sheet.order_warning)
    attach_plan(table, replace(plan_of(keys), goal=None, written=listed_constraints(constraints)))
    return table


def write_worksheet(keys: ExperimentKeys, out: Path, force: bool) -> tuple[Worksheet, str]:
    """Write a study's worksheet, unless it could not be analysed. Says where its plan went."""
    check_writable(keys, out, force)
    sheet, goal = plan_worksheet(keys), keys.goal
    _log.debug("Writing %d rows to %s", len(sheet.table), out)
    place = write_with_plan(out, sheet.table, plan_of(keys))
    if sheet.readings == sheet.inner.runs and goal.has_two_steps:
        cure = option("replicates", 2)
        _log.warning("The goal %r needs two or more readings a run. Use %s.", goal.name, cure)
    if keys.signal and not goal.needs_signal:
        _log.warning('The study has a signal, which only the goal "dynamic" makes use of.')
    return sheet, place


def check_writable(keys: ExperimentKeys, out: Path, force: bool) -> None:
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
    goal = keys.goal
    if goal.needs_signal and not keys.signal:
        raise InputError(
            f'The goal "{goal.name}" needs a signal. Add a table [signal] to the study, with a '
            "line such as voltage = [1, 2, 3]."
        )


def plan_worksheet(keys: ExperimentKeys) -> Worksheet:
    """As `design`, with the designs behind the table."""
    inner = design_for(keys)
    table, outer, responses = run_rows(keys, inner.settings())
    signal = keys.signal[0] if keys.signal else None
    return Worksheet(table, inner, outer, signal, responses, keys.randomize)


def run_rows(
    keys: ExperimentKeys, runs: Sequence[Settings], first: int = 1
) -> tuple[pd.DataFrame, Design | None, tuple[str, ...]]:
    """The table of `runs`, numbered from `first`; its outer design; and its columns to fill in."""
    controls, noises, signals, replicates = keys.factors, keys.noise, keys.signal, keys.replicates
    _check_names(controls, noises + signals)
    if replicates > _MOST_REPLICATES:
        raise InputError(
            f"`replicates` is {replicates}. Use a whole number from 1 to {_MOST_REPLICATES}."
        )
    outer = _outer_design(noises) if noises else None
    parts = [outer.rows.tolist() if outer else [[]]]
    parts += [[[at] for at in range(len(factor.levels))] for factor in signals]
    _check_size(len(runs), [len(part) for part in parts], replicates)
    conditions = [list(itertools.chain(*rows)) for rows in itertools.product(*parts)]
    order = _order(len(runs), len(conditions), random.Random(keys.seed) if keys.randomize else None)

    columns = {"run": pd.Series([run + first for run, _ in order])}
    for factor in controls:
        columns[factor.name] = factor_column(factor, [runs[run] for run, _ in order])
    prefixes = [NOISE_PREFIX] * len(noises) + [SIGNAL_PREFIX] * len(signals)
    for at, (prefix, factor) in enumerate(zip(prefixes, noises + signals, strict=True)):
        met = [{factor.name: factor.levels[conditions[condition][at]]} for _, condition in order]
        columns[prefix + factor.name] = factor_column(factor, met)
    responses = tuple(f"y{number + 1}" for number in range(replicates))
    table = pd.DataFrame(columns | dict.fromkeys(responses, float("nan")))
    return table, outer, responses


def is_outer(heading: str) -> bool:
    """Whether it names a column of noise or of the signal."""
    return folded(heading).startswith((NOISE_PREFIX, SIGNAL_PREFIX))


def _outer_design(noises: Sequence[Factor]) -> Design:
    # No dummy levels: a repeated noise level would weigh double in every S/N ratio.
    try:
        return build_design(noises)
    except InputError:
        raise InputError(
            "The noise factors fit no array of a practical size. Use fewer of them, with two or "
            "three levels each."
        ) from None


def _order(runs: int, conditions: int, generator: random.Random | None) -> list[tuple[int, int]]:
    """The rows as (run, condition). A run's rows stay together, since it is set up once."""

    def arranged(count: int) -> list[int]:
        # Only `random()` is promised to give the same numbers in every version of Python.
        return sorted(range(count), key=lambda at: generator.random() if generator else at)

    return [(run, condition) for run in arranged(runs) for condition in arranged(conditions)]


def factor_column(factor: Factor, rows: Sequence[Settings]) -> pd.Series:
    """Levels of mixed types stay objects, where pandas would turn 1 into 1.0 and None into NaN."""
    cells = [row.get(factor.name, pd.NA) for row in rows]
    mixed = len(set(map(type, [*factor.levels, *cells]))) > 1
    return pd.Series(cells, dtype=object if mixed else None)


def _check_names(controls: Sequence[Factor], others: Sequence[Factor]) -> None:
    for factor in controls:
        if _RESERVED.fullmatch(factor.name.strip()):
            raise InputError(
                f"A factor cannot be called {factor.name!r}: a worksheet uses `run`, y1, y2, ... "
                "and names that start with `noise:` or `signal:` itself. Rename the factor."
            )
    seen: dict[str, str] = {}
    for factor in (*controls, *others):
        key = " ".join(factor.name.split()).casefold()
        if key in seen:
            raise InputError(
                f"Two factors are called {seen[key]!r} and {factor.name!r}, which a worksheet "
                "cannot tell apart. Rename one."
            )
        seen[key] = factor.name


def _check_size(runs: int, conditions: Sequence[int], replicates: int) -> None:
    readings = runs * math.prod(conditions) * replicates
    if readings > _MOST_READINGS:
        raise InputError(
            f"The worksheet would ask for {readings:,} readings, and the limit is "
            f"{_MOST_READINGS:,}. Use fewer levels, noise factors or replicates."
        )
