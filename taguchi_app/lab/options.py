"""The options of an analysis, and parsing what people type for them."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.factors import Factor, Level, Settings, is_number
from taguchi_app.core.front_end import option
from taguchi_app.core.goals import CustomGoal, Reference, resolve_target
from taguchi_app.core.goals.goal import AVERAGE, INTERCEPT, Reference
from taguchi_app.lab.headings import family, stem
from taguchi_app.reporting.analysis_tables import level_list
from taguchi_app.tables.cells import folded, parse_number, tidy
from taguchi_app.tables.table import Sheet

Names = str | Sequence[str]

_MOST_PIECES_IN_A_NAME = 12
_TRAILING_UNIT = re.compile(r"[(\[].*[)\]]$")


def as_list(names: object) -> list[object]:
    if names is None:
        return []
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def split_names(text: str, is_known: Callable[[str], object]) -> list[str]:
    """Split at commas, but not at those inside a known name."""
    pieces = text.split(",")
    names = []
    while pieces:
        ends = range(min(len(pieces), _MOST_PIECES_IN_A_NAME), 1, -1)
        end = next((end for end in ends if is_known(",".join(pieces[:end]).strip())), 1)
        names.append(",".join(pieces[:end]).strip())
        del pieces[:end]
    return [name for name in names if name]


def find_columns(table: Sheet, names: object) -> tuple[str, ...]:
    """The columns that `names` mean. A stem such as "wear" stands for wear1, wear2 and so on."""

    def known(name: str) -> list[str]:
        if match := table.match(name):
            return [match]
        return family(table.names, name) or _headed(table, name)

    found = [
        column
        for text in as_list(names)
        for name in split_names(str(text), known)
        for column in known(name) or [table.find(name)]
    ]
    for position, column in enumerate(found):
        if column in found[:position]:
            raise InputError(f"The column {column!r} is named twice. Name it once.")
    return tuple(found)


def _headed(table: Sheet, name: str) -> list[str]:
    """The columns under a shared heading, or those that are called `name` but for their unit."""
    found: dict[str, list[str]] = {}
    for own, column in table.columns.items():
        for heading in dict.fromkeys(filter(None, (column.group, own, stem(own)))):
            if folded(name) in (folded(heading), folded(_TRAILING_UNIT.sub("", heading))):
                found.setdefault(heading, []).append(own)
    return next(iter(found.values())) if len(found) == 1 else []


def find_terms(table: Sheet, terms: object) -> list[str]:
    """Factors and interactions such as "A:B", in the spelling of the table's header."""

    def known(term: str) -> str | None:
        cuts = ((term[:at], term[at + 1 :]) for at, mark in enumerate(term) if mark == ":")
        pairs = ((table.match(first), table.match(second)) for first, second in cuts)
        return table.match(term) or next((f"{a}:{b}" for a, b in pairs if a and b), None)

    texts = (":".join(map(str, as_list(term))) for term in as_list(terms))
    return [known(term) or term for text in texts for term in split_names(text, known)]


def typed_number(text: str, subject: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{subject}: {text!r} is not a number. Write it with a point, as in 2.5.")
    return value


def typed_numbers(text: str, subject: str) -> list[float]:
    return [typed_number(piece, subject) for piece in text.split(",")]


def typed_reference(text: str) -> Reference:
    """Read "10,2.5", "10,average" or "intercept"."""
    match [piece.strip().casefold() for piece in text.split(",")]:
        case [word] if word in (INTERCEPT, AVERAGE):
            return INTERCEPT
        case [signal, response]:
            at = typed_number(signal, option("reference"))
            return at, AVERAGE if response == AVERAGE else typed_number(
                response, option("reference")
            )
    raise InputError(
        f"{option('reference')} takes a signal value and the response there, as in 10,2.5 or "
        f"10,{AVERAGE}; or {INTERCEPT}, for a line with no fixed point."
    )


Combine = Mapping[str, str | CustomGoal | Mapping[str, Any]]

_NUMBER_KEYS = ("target", "target_value", "weight", "low", "high")
_KEYS = ("columns", "goal", *_NUMBER_KEYS)


def response_name(columns: Sequence[str]) -> str:
    """The name of the one column, or what numbered columns share, unless that is just "y"."""
    if len(columns) == 1:
        return columns[0]
    stems = {stem(column) for column in columns}
    common = stems.pop() if len(stems) == 1 else None
    return common if common and len(common) > 1 else "response"


def parse_combine(texts: Sequence[str]) -> Combine:
    """From the command line's form: "wear1,wear2,goal=smaller,weight=2,name=wear"."""
    combine = {}
    for text in texts:
        pieces = text.split(",")
        settings: dict[str, Any] = {}
        while len(pieces) > 1 and "=" in pieces[-1]:
            key, _, value = (part.strip() for part in pieces.pop().partition("="))
            settings[key] = typed_number(value, key) if key in _NUMBER_KEYS else value
        settings["columns"] = ",".join(pieces)
        name = settings.pop("name", settings["columns"].strip())
        if name in combine:
            raise InputError(
                f"{option('combine')} gives the response {name!r} twice. Give it once."
            )
        combine[name] = settings
    return combine


def combined_keys(combine: Combine | None) -> dict[str, dict[str, Any]]:
    """Check the option `combine`, and return the keys that it gives for each response."""
    if combine is None:
        return {}
    if not isinstance(combine, Mapping) or len(combine) < 2:
        raise InputError(
            f"Combining takes at least two responses. Give {option('combine')} each of them, with "
            "its goal."
        )
    responses = {}
    for name, spec in combine.items():
        keys = dict(spec) if isinstance(spec, Mapping) else {"goal": spec}
        for key in keys:
            if key not in _KEYS:
                raise InputError(
                    f"The response {name!r} has the unknown key {key!r}. "
                    f"{suggestion(str(key), _KEYS)}"
                )
        if "target_value" in keys:
            keys["target"] = resolve_target(keys.get("target"), keys.pop("target_value"))
        keys.setdefault("columns", name)
        responses[str(name)] = keys
    return responses


def combined_columns(table: Sheet, combine: Combine | None) -> dict[str, tuple[str, ...]]:
    """Return the columns of each response in the option `combine`."""
    columns = {}
    for name, keys in combined_keys(combine).items():
        columns[name] = find_columns(table, keys["columns"])
        if not columns[name]:
            raise InputError(f"The response {name!r} has no columns. Name them first.")
    return columns


def typed_settings(text: str, factors: Sequence[Factor], key: str, between: bool) -> Settings:
    """Read the option `key`. Names and levels may hold commas and equals signs.

    With `between`, a numeric factor may take any number.
    """
    pieces = text.split(",") if text else []
    settings: Settings = {}
    while pieces:
        for end in range(1, len(pieces) + 1):
            if found := _assignment(",".join(pieces[:end]), factors, between):
                break
        else:
            raise InputError(f"{option(key)}: {_fault(pieces[0], factors)}")
        if found[0] in settings:
            raise InputError(
                f"{option(key)} sets {found[0]!r} twice. Give one level for each factor."
            )
        settings[found[0]] = found[1]
        del pieces[:end]
    return settings


def _assignment(text: str, factors: Sequence[Factor], between: bool) -> tuple[str, Level] | None:
    cuts = [(text[:at].strip(), text[at + 1 :].strip()) for at, c in enumerate(text) if c == "="]
    for name, value in cuts:
        exact = [factor for factor in factors if factor.name == name]
        for factor in exact or [f for f in factors if folded(f.name) == folded(name)]:
            if len(levels := match_level(value, factor.levels)) == 1:
                return factor.name, levels[0]
            if between and (number := _number(value, factor)) is not None:
                return factor.name, number
    return None


def _number(text: str, factor: Factor) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) and all(map(is_number, factor.levels)) else None


def _fault(text: str, factors: Sequence[Factor]) -> str:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        return f"{text!r} is not FACTOR=LEVEL. Write it as in speed=800,coolant=dry."
    for factor in factors:
        if folded(factor.name) == folded(name):
            cure = f"Choose from: {level_list(factor.levels)}."
            if _number(value, factor) is not None:
                cure += f" To go between the levels, add {option('fit', 'quadratic')}."
            return f"{value!r} is not a tested level of {factor.name!r}. {cure}"
    return f"{name!r} is not a factor. {suggestion(name, (factor.name for factor in factors))}"


def match_level(text: str, levels: Sequence[Level]) -> list[Level]:
    """The levels that `text` can stand for: as written, in another letter case, or as a number."""
    number = parse_number(text)
    return (
        [level for level in levels if tidy(str(level)) == text]
        or [level for level in levels if folded(str(level)) == folded(text)]
        or [level for level in levels if number and _is_about(level, number)]
    )


def _is_about(level: Level, values: Sequence[float | None]) -> bool:
    """A spreadsheet drops the zeros of "007", and keeps 15 digits."""
    written = parse_number(level) if isinstance(level, str) else None
    own = written.value(".") if written else level
    return is_number(own) and any(
        value is not None and abs(value - own) <= 1e-14 * abs(own) for value in values
    )


Baseline = str | Mapping[str, Level]
Terms = str | Sequence[str | Sequence[str]]
Rows = str | int | Sequence[object]


@dataclass(frozen=True)
class Request:
    """The arguments of `analyze`, which documents them."""

    response: Names | None = None
    factors: Names | None = None
    goal: str | CustomGoal | None = None
    target: float | None = None
    target_value: float | None = None
    interactions: Terms | None = None
    pool: Terms | None = None
    signal: str | Sequence[float] | None = None
    reference: Reference | None = None
    fit: Terms | None = None
    categorical: Names | None = None
    baseline: Baseline | None = None
    ln_s: bool | None = None
    combine: Combine | None = None
    method: str | None = None
    confidence: float = 0.95
    run: str | None = None
    block: Names | None = None
    noise: Names | None = None
    sn: Names | None = None
    ignore: Names | None = None
    keep_rows: Rows | None = None
    skip_rows: Rows | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
