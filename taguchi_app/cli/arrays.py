"""`arrays`: list the orthogonal arrays, or print one."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

from taguchi_app.cli import terminal
from taguchi_app.cli.options import Json, argument, flag, valued
from taguchi_app.core.errors import InputError
from taguchi_app.reporting.plain_text import grid

if TYPE_CHECKING:
    from orthogonal_arrays import OrthogonalArray

_MAX_TABLE_COLUMNS = 64


def command(
    name: Annotated[str | None, argument("NAME", "An array, such as L9 or 'L16(4^5)'.")] = None,
    levels: Annotated[
        str | None, valued("MIX", "Show the design for a mix of levels, such as '2^4 3^1'.")
    ] = None,
    dummy_levels: Annotated[
        bool, flag("--dummy-levels", "With --levels: repeat levels to save runs.")
    ] = False,
    interaction_table: Annotated[
        bool, flag("--interaction-table", "Show where each two columns' interaction falls.")
    ] = False,
    as_json: Json = False,
) -> None:
    """List the orthogonal arrays, or print one.

    \b
    Examples:
      taguchi-app arrays
      taguchi-app arrays L18
      taguchi-app arrays L8 --interaction-table
      taguchi-app arrays --levels "2^4 3^1"
    """
    from orthogonal_arrays import ArrayError, catalogue, lookup

    if interaction_table and (name is None or levels is not None):
        raise InputError("--interaction-table takes an array's name, and no --levels.")
    if dummy_levels and levels is None:
        raise InputError("--dummy-levels needs --levels, as in --levels '2^1 3^3'.")
    try:
        if levels is not None:
            _show_design(levels, name, dummy_levels, as_json)
        elif name is None:
            _show_catalogue(catalogue(), as_json)
        else:
            _show_array(lookup(name), interaction_table, as_json)
    except ArrayError as error:
        hint = "" if levels is not None else " `taguchi-app arrays` lists the standard ones."
        raise InputError(f"{error}{hint}") from None


def _summary(array: "OrthogonalArray") -> dict[str, Any]:
    return {"name": array.name, "runs": array.runs, "levels": array.levels}


def _mix(levels: Sequence[int]) -> str:
    """Format level counts in column order, as "2^1 3^7"."""
    return " ".join(f"{count}^{len(list(group))}" for count, group in itertools.groupby(levels))


def _show_catalogue(arrays: Sequence["OrthogonalArray"], as_json: bool) -> None:
    if as_json:
        terminal.print_json([_summary(array) for array in arrays])
        return
    rows = [[array.name, array.runs, len(array.levels), _mix(array.levels)] for array in arrays]
    _print_table(["Array", "Runs", "Columns", "Levels^columns"], rows, left=(0, 3))
    terminal.say('\nOther mixes are constructed on demand: taguchi-app arrays --levels "2^6 5^1"')


def _show_array(array: "OrthogonalArray", interaction_table: bool, as_json: bool) -> None:
    table = _interactions(array) if interaction_table else {}
    if as_json:
        document = _summary(array) | {"rows": array.rows + 1}
        if interaction_table:
            document["interactions"] = [{"pair": pair, "columns": table[pair]} for pair in table]
        terminal.print_json(document)
        return
    terminal.say(f"{array.name}: {array.runs} runs, levels {_mix(array.levels)}\n")
    numbers = range(1, len(array.levels) + 1)
    if not interaction_table:
        rows = [[run, *row] for run, row in enumerate((array.rows + 1).tolist(), 1)]
        _print_table(["Run", *map(str, numbers)], rows)
        return
    lines = [
        [str(a), *(_ranges(table[a, b]) if a < b else "" for b in numbers[1:])]
        for a in numbers[:-1]
    ]
    _print_table(["Column", *map(str, numbers[1:])], lines, left=(0,))
    terminal.say(
        "\nEach cell lists the columns that the interaction of its row and column falls on, wholly "
        "or in part. Leave them empty to keep it clear."
    )


def _interactions(array: "OrthogonalArray") -> dict[tuple[int, int], tuple[int, ...]]:
    count = len(array.levels)
    if not 2 <= count <= _MAX_TABLE_COLUMNS:
        raise InputError(
            f"An interaction table needs 2 to {_MAX_TABLE_COLUMNS} columns, and {array.name} has "
            f"{count}. List `interactions` in the study, and `design` finds their columns."
        )
    pairs = itertools.combinations(range(1, count + 1), 2)
    return {pair: array.interaction_columns(*pair) for pair in pairs}


def _ranges(numbers: Sequence[int]) -> str:
    """Format ascending numbers compactly, as "1,3-6"."""
    parts = []
    for _, group in itertools.groupby(enumerate(numbers), key=lambda item: item[1] - item[0]):
        run = [str(number) for _, number in group]
        parts += [f"{run[0]}-{run[-1]}"] if len(run) > 2 else run
    return ",".join(parts) or "none"


def _show_design(mix: str, name: str | None, dummy_levels: bool, as_json: bool) -> None:
    from orthogonal_arrays import parse_levels
    from taguchi_app.core.factors import Factor
    from taguchi_app.designs.confounding import describe
    from taguchi_app.designs.layout import build_design
    from taguchi_app.reporting.effects import array_table

    counts = parse_levels(mix)
    factors = [
        Factor(_factor_name(index), tuple(range(1, count + 1)))
        for index, count in enumerate(counts)
    ]
    design = build_design(factors, array=name, dummy_levels=dummy_levels)
    columns = list(design.columns.values())
    if as_json:
        document = {"name": design.array_name, "runs": design.runs, "levels": counts}
        terminal.print_json(
            document | {"columns": columns, "rows": design.rows + 1, "notes": design.notes}
        )
        return
    terminal.say(
        f"{design.array_name}: {design.runs} runs, on columns {', '.join(map(str, columns))}\n"
    )
    table = array_table(design)
    _print_table(table.header, table.rows)
    if remarks := [*design.notes, *describe(design.confounding)]:
        terminal.say("".join(f"\n- {remark}" for remark in remarks))


def _print_table(
    header: Sequence[str], rows: Sequence[Sequence[Any]], left: Sequence[int] = ()
) -> None:
    # A document's table would be truncated, and an array is only useful whole.
    terminal.write(grid(header, [list(map(str, row)) for row in rows], left))


def _factor_name(index: int) -> str:
    """Name factors A to Z, then A1 to Z1, and so on."""
    cycle, position = divmod(index, 26)
    letter = chr(ord("A") + position)
    return f"{letter}{cycle}" if cycle else letter
