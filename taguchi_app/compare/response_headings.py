"""Headings that name both a solver and a response, such as NRGA_IGD, IGD_NRGA or "IGD (NRGA)"."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import option
from taguchi_app.core.wording import quoted
from taguchi_app.tables.cells import Cell, Grid, Row, folded, is_name, looks_numeric
from taguchi_app.tables.table import Sheet

_SEPARATOR = r"[\s_.,:/|()\[\]–-]+"
# What may follow a response's name without changing its meaning: a unit, an arrow, or "mean".
_TRAILER = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$|\s*[↑↓]$|[\s_.-](?:mean|avg|average)$", re.I)
_MEAN = re.compile(r"^(?:mean|avg|average)[\s_.-]+|[\s_.-]+(?:mean|avg|average)$", re.I)
_STATISTICS = {"sd", "std", "stdev", "variance", "gap", "min", "max", "median", "best", "worst"}
# Two of these among the headings show that the columns are not all solvers.
_RESPONSE_WORDS = {
    *("igd", "igd+", "gd", "hv", "hypervolume", "nps", "nos", "mid", "sns", "ras", "sm", "dm"),
    *("spacing", "spread", "diversity", "coverage", "epsilon", "rpd", "makespan", "tardiness"),
    *("accuracy", "precision", "recall", "f1", "auc", "rmse", "mae", "mse", "error", "loss"),
    *("cost", "objective", "quality", "ratio", "time", "runtime", "cpu", "memory", "latency"),
}


def with_joined_headings(grid: Grid) -> Grid:
    """Join two rows of headings that cross solvers with responses, so that each names one column.

    The upper heading may be repeated over its columns, as pandas writes it, or stand only once.
    """
    rows = grid.rows
    top = next((at for at, row in enumerate(rows) if sum(map(looks_numeric, row.cells)) > 3), 0)
    # pandas gives the name of the problems' column a third row.
    names_row = rows[top - 1] if top > 2 and len(rows[top - 1].filled) < 3 else None
    start = top - (3 if names_row else 2)
    if start < 0:
        return grid
    upper, lower = rows[start : start + 2]
    counts = Counter(filter(is_name, lower.cells))
    repeated = [position for position, cell in enumerate(lower.cells) if counts[cell] > 1]
    if len(repeated) < 4 or upper.at(repeated[0]) is None:
        return grid
    cells: list[Cell] = []
    above = None
    for position in range(max(len(upper.cells), len(lower.cells))):
        own, below = upper.at(position), lower.at(position)
        if position >= repeated[0] and below is not None:
            above = above if own is None else own
            cells.append(f"{above} {below}")
        elif names_row and names_row.at(position):
            cells.append(names_row.at(position))
        else:
            cells.append(own if below is None else below)
    names = [cell for cell in cells if cell is not None]
    if len(set(names)) < len(names):
        return grid
    return replace(grid, rows=[*rows[:start], Row(rows[top - 1].number, cells), *rows[top:]])


def full_heading(table: Sheet, name: str) -> str:
    """Return a column's name with the upper heading that it shares with its neighbours."""
    group = table.columns[name].group
    return name if not group or name.startswith(f"{group} ") else f"{group} {name}"


def words_of(text: str) -> list[str]:
    """Split a heading into its words, so that two spellings of it compare equal."""
    return [word for word in re.split(_SEPARATOR, folded(text)) if word]


def is_heading_of(heading: str, response: str) -> bool:
    """Return whether a heading is the response's name, perhaps with a unit."""
    return any(words_of(form) == words_of(response) for form in _forms(heading))


def solver_in(heading: str, response: str) -> str | None:
    """Return the solver that a heading names before or after the response, if it names both."""
    name = _SEPARATOR.join(map(re.escape, words_of(response)))
    patterns = (rf"(.+?{_SEPARATOR}){name}[)\]]?", rf"{name}({_SEPARATOR}.+)")
    for form in _forms(heading):
        for pattern in patterns:
            match = re.fullmatch(pattern, form, re.IGNORECASE)
            solver = _MEAN.sub("", _trimmed(match[1])) if match else ""
            if solver:
                return solver
    return None


def is_statistic_of(solver: str, others: Sequence[str]) -> bool:
    """Return whether a name such as NRGA_sd is a further figure of another solver."""
    words = words_of(solver)
    known = [words_of(other) for other in others]
    return (words[-1] in _STATISTICS and words[:-1] in known) or (
        words[0] in _STATISTICS and words[1:] in known
    )


def doubt_about_solvers(table: Sheet, columns: Sequence[str], *, were_named: bool) -> str:
    """Check that columns which are about to be compared are solvers, and not responses.

    Args:
        table: The sheet.
        columns: The columns.
        were_named: Whether the user chose them, so that they are never refused.

    Returns:
        A warning if their headings cross two lists of names, as solvers by responses would.

    Raises:
        InputError: If the headings name several well-known responses.
    """
    headings = [full_heading(table, name) for name in columns]
    known = _known_responses(headings)
    if len(known) > 1 and not were_named:
        flags = " ".join(option("response", f"{name},goal=GOAL") for name in known[:2])
        raise InputError(
            f"The columns of {table.source} seem to hold several responses, such as "
            f"{quoted(known)}, which cannot be compared with each other. Name each response with "
            f"its goal, smaller or larger, as in {flags}. If every column is a solver, list them "
            f"with {option('solvers')}."
        )
    crossed = [] if were_named else _crossed(headings)
    if len(known) < 2 and not crossed:
        return ""
    return (
        f"Each column was taken for a solver, although {quoted(crossed or columns)} look like "
        f"solvers by responses. If they are, this comparison means nothing: name each response "
        f"with {option('response')}."
    )


def _forms(heading: str) -> Iterator[str]:
    """Yield a heading, and then what is left of it without each trailing unit or the like."""
    while heading:
        yield heading
        heading, trailers = _TRAILER.subn("", heading, count=1)
        if not trailers:
            return


def _trimmed(text: str) -> str:
    """Strip the separators around a name, but keep the brackets of "GA (tuned)"."""
    text = text.strip(" _.,:/|–-").rstrip("([ ")
    if text[:1] in "([" and text[-1:] in ")]":
        text = text[1:-1]
    return text if words_of(text) else ""


def _known_responses(headings: Sequence[str]) -> list[str]:
    """Return the well-known responses that start or end a heading, as they are written there."""
    found: dict[str, str] = {}
    for heading in headings:
        for form in _forms(heading):
            words = [word for word in re.split(_SEPARATOR, form) if word]
            ends = [word for word in words[-1:] + words[:1] if folded(word) in _RESPONSE_WORDS]
            if ends:
                found.setdefault(folded(ends[0]), ends[0])
                break
    return list(found.values())


def _crossed(headings: Sequence[str]) -> list[str]:
    """Return four headings that combine two beginnings with two endings, if there are any."""
    by_start: dict[tuple[str, ...], dict[tuple[str, ...], str]] = defaultdict(dict)
    for heading in headings:
        words = tuple(words_of(heading))
        for split in range(1, len(words)):
            by_start[words[:split]][words[split:]] = heading
    for first, second in combinations(by_start.values(), 2):
        shared = [ending for ending in first if ending in second][:2]
        if len(shared) == 2:
            return [endings[ending] for endings in (first, second) for ending in shared]
    return []
