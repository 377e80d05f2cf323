"""Reading a file of solvers by responses, in any layout, into a table for each response.

The solvers may be in the headings or in a column, and so may the responses. Several rows for one
solver on one problem are its runs.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from taguchi_app.compare.response_headings import (
    full_heading,
    is_heading_of,
    is_statistic_of,
    solver_in,
    words_of,
)
from taguchi_app.compare.results_file import (
    DIMENSIONS,
    PROBLEM,
    REPEAT,
    SHAPE,
    SIZE_CLASS,
    find_column,
    first_column_of_labels,
    heading_key,
    label_texts,
    problem_labels,
    read_size_classes,
    solvers_to_test,
    without_summary_rows,
)
from taguchi_app.compare.runs import measure_of
from taguchi_app.compare.statistics.comparison import compare_solvers
from taguchi_app.compare.statistics.ranking import ComparedResponse
from taguchi_app.compare.statistics.results import ResultTable, is_reference
from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.front_end import option
from taguchi_app.core.responses import NUMBER_KEYS, Response, parse_responses
from taguchi_app.core.wording import count, quoted
from taguchi_app.lab.options import typed_number
from taguchi_app.tables.cells import looks_numeric
from taguchi_app.tables.table import Sheet

_SOLVER = ("solver", "algorithm", "method", "algo", "alg", "optimizer", "heuristic", "approach")
_RESPONSE = ("metric", "response", "indicator", "measure", "criterion")
_RUN = ("run", "replicate", "replication", "rep", "repeat", "repetition", "trial", "seed")
_PROBLEM = (*PROBLEM[:5], "test problem", "problem no", "problem id", "function", "case")
_OWN_COLUMNS = ("status", "failure reason", "counted as")  # of trials.csv
_TYPED_KEYS = ("goal", *NUMBER_KEYS)


def typed_responses(texts: Sequence[str], goal: str | None = None) -> tuple[Response, ...]:
    """Parse responses such as "IGD,goal=smaller,weight=2". `goal` serves those without one."""
    table: dict[str, dict[str, Any]] = {}
    for text in texts:
        pieces = text.split(",")
        keys: dict[str, Any] = {}
        while len(pieces) > 1 and "=" in pieces[-1]:
            key, _, value = (part.strip() for part in pieces.pop().partition("="))
            if key not in _TYPED_KEYS:
                hint = suggestion(key, _TYPED_KEYS)
                raise InputError(f"{option('response', text)} has the unknown key {key!r}. {hint}")
            keys[key] = typed_number(value, key) if key in NUMBER_KEYS else value
        name = ",".join(pieces).strip()
        if not words_of(name):
            raise InputError(f"{option('response', text)} has no name. Write NAME,goal=smaller.")
        if any(words_of(name) == words_of(other) for other in table):
            raise InputError(f"{option('response')} gives {name!r} twice. Give it once.")
        if not keys.keys() & {"goal", "at_most", "at_least"}:
            if goal is None:
                raise InputError(
                    f"The response {name!r} has no goal. Write "
                    f"{option('response', f'{name},goal=smaller')}, or goal=larger."
                )
            keys["goal"] = goal
        table[name] = keys
    responses = parse_responses(table) if table else ()
    for response in responses:
        measure_of(response)  # it refuses a goal that cannot rank single results
    return responses


def is_long(table: Sheet) -> bool:
    """Return whether a column names each row's solver or response, and is no mere remark."""
    keys = _keys(table)
    if not (_solver_column(table) or _text_column(table, _RESPONSE)):
        return False
    problem = find_column(keys, (*_PROBLEM, *PROBLEM))
    size_class = find_column(keys, SIZE_CLASS)
    if problem is None:
        return True
    labels = zip(*(table.texts(name) for name in (problem, size_class) if name), strict=True)
    return len(set(labels)) < len(table)


def only_response(table: Sheet, goal: str | None) -> Response:
    """Return the response of a long table, if it can have only one."""
    layout = _Layout(table.with_separate_notes(), ())
    names = layout.value_columns()
    if layout.response_column:
        names = list(dict.fromkeys(table.texts(layout.response_column)))
    if len(names) != 1:
        example = option("response", f"{names[0] if names else 'NAME'},goal=smaller")
        raise InputError(
            f"{table.source} has numbers for {quoted(names) or 'no response'}, with a column "
            f"{layout.solver_column or layout.response_column!r} that says what each row is. Name "
            f"each response to compare, with its goal, as in {example}."
        )
    if goal is None:
        table.note(
            f"Smaller values of {names[0]!r} were taken to be better. If larger ones are, add "
            f"{option('goal', 'larger')}."
        )
    return parse_responses({names[0]: goal or "smaller"})[0]


def responses_from(
    table: Sheet, responses: Sequence[Response], asked: Sequence[str] | None = None
) -> list[ComparedResponse]:
    """Compare the solvers in a sheet by each response, and add notes on whatever is left out.

    Args:
        table: The sheet that was read.
        responses: The responses to find in it.
        asked: The solvers to test. By default, all but the references.
    """
    layout = _Layout(table, responses)
    found = [layout.readings(response) for response in responses]
    names = list(dict.fromkeys(name for readings in found for name in readings["solver"]))
    if len(names) < 2:
        raise InputError(
            f"A comparison needs at least two solvers, and {table.source} has only {names[0]!r}."
        )
    solvers = solvers_to_test(table, names, asked)
    if unused := layout.unused_columns():
        table.note(f"Left out {quoted(unused)}: not among the responses that were named.")
    return [
        layout.compare(response, readings, solvers)
        for response, readings in zip(responses, found, strict=True)
    ]


def _keys(table: Sheet) -> dict[str, str]:
    return {name: heading_key(name) for name in table.names}


def _solver_column(table: Sheet) -> str | None:
    return _text_column(table, _SOLVER)


def _text_column(table: Sheet, headings: Sequence[str]) -> str | None:
    texts = {
        name: key.removesuffix(" name").removesuffix("s")
        for name, key in _keys(table).items()
        if not (table.is_numeric(name) or table.is_empty(name))
    }
    return find_column(texts, headings)


def _without_units(table: Sheet, problem: str) -> Sheet:
    """Leave out a first row that has neither a problem nor a number, such as a row of units."""
    cells = {name: column.cells[0] for name, column in table.columns.items() if column.cells}
    if not cells or cells[problem] is not None or any(map(looks_numeric, cells.values())):
        return table
    return table.without([0], "it has no problem and no result")


class _Layout:
    """The roles of a sheet's columns, and the problem that each of its rows belongs to."""

    def __init__(self, table: Sheet, responses: Sequence[Response]) -> None:
        self._responses = responses
        self._spellings: dict[tuple[str, ...], str] = {}  # the first spelling of each solver
        self.solver_column = _solver_column(table)
        self.response_column = _text_column(table, _RESPONSE)
        # A response may be called "size", which would otherwise name the classes.
        keys = {
            name: key
            for name, key in _keys(table).items()
            if not any(is_heading_of(name, response.name) for response in responses)
        }
        self._run_columns = [name for name, key in keys.items() if key in _RUN]
        size_class = find_column(keys, SIZE_CLASS)
        shape = find_column(keys, SHAPE)
        named = [self.solver_column, self.response_column, size_class, shape, *self._run_columns]
        problem = self._problem_column(table, {n: k for n, k in keys.items() if n not in named})
        self._used = {*named, problem}
        for column in (problem, *self._run_columns[:1], self.solver_column):
            table = without_summary_rows(table, column) if column else table
        table = _without_units(table, problem) if problem else table
        if not len(table):
            raise InputError(f"{table.source} has only rows of averages. Give each problem a row.")
        self._table = table
        labels = self._row_labels(problem)
        classes = read_size_classes(table, size_class)
        places = list(zip(labels, classes or [""] * len(table), strict=True))
        first_rows: dict[tuple[str, str], int] = {}
        for index, place in enumerate(places):
            first_rows.setdefault(place, index)
        positions = {place: position for position, place in enumerate(first_rows)}
        self._problem = problem
        self._problem_of_row = np.array([positions[place] for place in places])
        self._problems = problem_labels([label for label, _ in first_rows])
        self._classes = tuple(name for _, name in first_rows) if classes else None
        shapes = table.texts(shape) if shape and not table.is_empty(shape) else None
        self._shapes = tuple(shapes[row] for row in first_rows.values()) if shapes else None

    def value_columns(self) -> list[str]:
        """Return the columns of numbers that have no role yet."""
        return [
            name
            for name, key in _keys(self._table).items()
            if name not in self._used
            and self._table.columns[name].named
            and self._table.is_numeric(name)
            and key not in (*REPEAT, *_OWN_COLUMNS)
            and (key if len(key) > 1 else name) not in DIMENSIONS
        ]

    def unused_columns(self) -> list[str]:
        return [name for name in self.value_columns() if name not in self._used]

    def readings(self, response: Response) -> pd.DataFrame:
        """Return a response's values, each with its `solver`, its problem's `row` and `line`."""
        table = self._table
        lines = np.arange(len(table))
        if self.response_column:
            names = table.levels(self.response_column)
            lines = lines[[is_heading_of(str(name), response.name) for name in names]]
            if not lines.size:
                raise self._not_found(response, list(dict.fromkeys(map(str, names))))
        if self.solver_column:
            solvers = np.array(list(map(str, table.levels(self.solver_column))), dtype=object)
            parts = [(solvers[lines], self._column_of(response))]
        else:
            parts = [(np.array(s, dtype=object), c) for s, c in self._solver_columns(response)]
        if not self.response_column:
            self._used |= {column for _, column in parts}
        frames = [
            pd.DataFrame(
                {
                    "line": lines,
                    "row": self._problem_of_row[lines],
                    "solver": np.broadcast_to(solver, lines.shape),
                    "value": table.numbers(column)[lines],
                }
            )
            for solver, column in parts
        ]
        readings = pd.concat(frames, ignore_index=True)
        self._check_repeats(readings)
        return readings

    def compare(
        self, response: Response, readings: pd.DataFrame, solvers: tuple[str, ...]
    ) -> ComparedResponse:
        """Average a response's readings by problem and solver, and compare the solvers."""
        present = list(dict.fromkeys(readings.dropna()["solver"]))
        if lacking := [name for name in solvers if name not in present]:
            raise InputError(
                f"{self._table.source} has no {response.name} for {quoted(lacking)}. Add it, or "
                f"choose among the solvers with {option('solvers')}."
            )
        names = [name for name in present if name in solvers or is_reference(name)]
        readings = readings[readings["solver"].isin(names)]
        runs = readings.assign(value=response.goal.measured(readings["value"].to_numpy()))

        def means(frame: pd.DataFrame) -> pd.DataFrame:
            table = frame.groupby(["row", "solver"])["value"].mean().unstack()
            table = table.reindex(index=range(len(self._problems)), columns=names)
            return table.rename_axis(index=None, columns=None)

        has_runs = runs.duplicated(["row", "solver"]).any()
        if has_runs and (empty := runs["value"].isna()).any():
            self._table.note(
                f"{response.name} is empty in {count(int(empty.sum()), 'run')} of "
                f"{quoted(runs['solver'][empty].unique())}. The means leave those out, which "
                "favours a solver whose runs failed."
            )
        costs = means(runs)
        results = ResultTable(
            self._problems,
            costs,
            costs[[]],
            solvers,
            self._classes,
            self._shapes,
            measure_of(response),
            # An exact solver is optimal on one response, and not on its time, say.
            optimum_by_name=len(self._responses) == 1,
            runs=runs[["row", "solver", "value"]] if has_runs else None,
        )
        return ComparedResponse(response, compare_solvers(results), means(readings))

    def _problem_column(self, table: Sheet, keys: dict[str, str]) -> str | None:
        problem = find_column(keys, (*_PROBLEM, *PROBLEM))
        if problem:
            return problem
        if not (self.solver_column or self.response_column):
            first = table.names[0]
            is_result = any(solver_in(full_heading(table, first), r.name) for r in self._responses)
            return first_column_of_labels(table, keys) if first in keys and not is_result else None
        for name, key in keys.items():
            if not (table.is_numeric(name) or table.is_empty(name) or key in _OWN_COLUMNS):
                table.note(f"No column is called 'problem', so {name!r} is taken to name them.")
                return name
        return None

    def _row_labels(self, problem: str | None) -> list[str]:
        table = self._table
        if problem:
            labels = label_texts(table, problem)
            if "" in labels:
                complaint = "the problem has no name. Give it one, or delete the row."
                table.refuse(problem, labels.index(""), complaint)
            return labels
        if self.solver_column or self.response_column or self._run_columns:
            table.note(
                "No column is called 'problem', so all rows are taken to be of one problem. The "
                "tests need several: if a column names them, call it 'problem'."
            )
            return ["1"] * len(table)
        return [str(number) for number in range(1, len(table) + 1)]

    def _column_of(self, response: Response) -> str:
        """Return the column of a response's values, in a table with a column of solvers."""
        table = self._table
        if self.response_column:
            columns = self.value_columns()
            value = find_column({name: heading_key(name) for name in columns}, ["value"])
            if value is None and len(columns) != 1:
                raise InputError(
                    f"{table.source} names its responses in the column {self.response_column!r}, "
                    "so one column must hold their values. Call it 'value'."
                )
            return value or columns[0]
        exact = table.match(response.name)
        columns = [exact] if exact else [n for n in table.names if is_heading_of(n, response.name)]
        if not columns:
            raise self._not_found(response, self.value_columns())
        if columns[1:]:
            raise InputError(
                f"{quoted(columns)} in {table.source} could each be {response.name!r}. Give "
                f"{option('response')} the whole heading."
            )
        return columns[0]

    def _solver_columns(self, response: Response) -> list[tuple[str, str]]:
        """Return each solver with its column of a response, in a table without a column of them."""
        if self.response_column:
            columns = self.value_columns()
            if not columns:
                raise InputError(f"{self._table.source} has no column of numbers for a solver.")
            return [(name, name) for name in columns if not is_statistic_of(name, columns)]
        found: dict[str, str] = {}
        for column in self._table.names:
            solver, owner = self._split(column)
            if owner is not response:
                continue
            if solver in found:
                raise InputError(
                    f"{quoted([found[solver], column])} in {self._table.source} both seem to be "
                    f"the {response.name} of {solver!r}. Rename or delete one."
                )
            found[solver] = column
        if not found:
            raise self._not_found(response, self.value_columns())
        return [(s, column) for s, column in found.items() if not is_statistic_of(s, list(found))]

    def _split(self, column: str) -> tuple[str, Response | None]:
        """Return the solver and the response in a heading. "IGD plus" goes before "IGD"."""
        heading = full_heading(self._table, column)
        for response in sorted(self._responses, key=lambda response: -len(response.name)):
            solver = solver_in(heading, response.name)
            if solver:
                return self._spellings.setdefault(tuple(words_of(solver)), solver), response
        return "", None

    def _not_found(self, response: Response, names: Sequence[str]) -> InputError:
        table = self._table
        if self.solver_column or self.response_column:
            hint = suggestion(response.name, names)
            return InputError(f"{table.source} has no response {response.name!r}. {hint}".strip())
        return InputError(
            f"{table.source} has no column such as 'SOLVER_{response.name}', and no column "
            f"'solver' with a solver's name in each row. Its columns are {quoted(table.names)}. "
            "Correct the response's name, or the headings."
        )

    def _check_repeats(self, readings: pd.DataFrame) -> None:
        """Refuse a run that is there twice, and say so if repeats are only assumed to be runs."""
        table = self._table
        lines = readings["line"].to_numpy()
        runs = [np.array(table.texts(name))[lines] for name in self._run_columns]
        keys = [readings["row"], readings["solver"], *runs]
        first_lines = readings.groupby(keys)["line"].transform("first").to_numpy()
        repeats = np.flatnonzero(first_lines != lines)
        if not repeats.size:
            return
        if self.solver_column and not runs:
            table.note(
                "Rows with the same solver and problem were averaged, as its runs. A column "
                "called 'run' would confirm that."
            )
            return
        hint = "Delete one, or add a column 'run' that numbers the runs."
        if runs:
            hint = "Delete one, or tell their problems apart in a column 'problem'."
        column = self._run_columns[0] if runs else self._problem or table.names[0]
        table.refuse(
            column,
            int(lines[repeats[0]]),
            f"this {'run' if runs else 'problem'} is also in row "
            f"{table.rows[first_lines[repeats[0]]]}. {hint}",
        )
