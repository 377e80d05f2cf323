"""The options of an analysis, and parsing the names, numbers and settings that people give."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.factors import Factor, Level, Settings, is_number, parse_level
from taguchi_app.core.front_end import option
from taguchi_app.core.goals import CustomGoal, resolve_target
from taguchi_app.core.goals.goal import AVERAGE, INTERCEPT, Reference
from taguchi_app.core.responses import KEYS, NUMBER_KEYS
from taguchi_app.designs.terms import splits_at
from taguchi_app.lab.headings import family, stem
from taguchi_app.reporting.quantities import level_list
from taguchi_app.tables.cells import folded, parse_number, tidy
from taguchi_app.tables.table import Sheet

Names = str | Sequence[str]
Terms = str | Sequence[str | Sequence[str]]
Rows = str | int | Sequence[object]
Baseline = str | Mapping[str, Level]
Combine = Mapping[str, str | CustomGoal | Mapping[str, Any]]

_MAX_COMMAS_IN_A_NAME = 11
_TRAILING_UNIT = re.compile(r"[(\[].*[)\]]$")
_RESPONSE_KEYS = ("columns", *KEYS)


@dataclass(frozen=True)
class Request:
    """The options of an analysis, as they were given. `analyze` documents them."""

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
    responses: Combine | None = None
    combine_by: str | None = None

    def __post_init__(self) -> None:
        for name, other_name in (("combine", "responses"), ("method", "combine_by")):
            if getattr(self, name) is not None and getattr(self, other_name) is not None:
                raise InputError(
                    f"{option(other_name)} is another name for {option(name)}. Give only one."
                )

    @property
    def given_responses(self) -> Combine | None:
        """The responses, under either of their names."""
        return self.responses if self.combine is None else self.combine

    @property
    def given_method(self) -> str | None:
        """How to combine them, under either of its names."""
        return self.combine_by if self.method is None else self.method


def as_list(value: object) -> list[object]:
    """Return an option's items as a list. None has none, and a text is one item."""
    if value is None:
        return []
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(value)
    return [value]


# Names of columns and terms. Commas separate them, but a name may itself contain a comma.


def find_columns(table: Sheet, names: object) -> tuple[str, ...]:
    """Return the columns that `names` refer to. A stem such as "wear" means wear1, wear2, ..."""

    def matching(name: str) -> list[str]:
        column = table.match(name)
        if column:
            return [column]
        return family(table.names, name) or _columns_under_heading(table, name)

    columns: list[str] = []
    for text in as_list(names):
        for name in _split_names(str(text), matching):
            # `find` raises the error for an unknown name.
            columns += matching(name) or [table.find(name)]
    for position, column in enumerate(columns):
        if column in columns[:position]:
            raise InputError(f"The column {column!r} is named twice. Name it once.")
    return tuple(columns)


def find_terms(table: Sheet, terms: object) -> list[str]:
    """Return factors and interactions such as "A:B", spelt as in the table's header.

    An unknown term is returned as it is, for the caller to refuse.
    """

    def matching(term: str) -> str | None:
        column = table.match(term)
        if column:
            return column
        for before, after in splits_at(term, ":"):
            first, second = table.match(before), table.match(after)
            if first and second:
                return f"{first}:{second}"
        return None

    spelt = []
    for item in as_list(terms):
        text = ":".join(map(str, as_list(item)))  # an item may be a pair of names
        spelt += [matching(term) or term for term in _split_names(text, matching)]
    return spelt


def without_unit(heading: str) -> str:
    """Return "wear" for "wear (mm)"."""
    return _TRAILING_UNIT.sub("", heading).strip()


def _split_names(text: str, is_known: Callable[[str], object]) -> list[str]:
    """Split at commas, except those inside a known name. The longest known name wins."""
    pieces = text.split(",")
    names = []
    while pieces:
        length = min(len(pieces), _MAX_COMMAS_IN_A_NAME + 1)
        while length > 1 and not is_known(",".join(pieces[:length]).strip()):
            length -= 1
        names.append(",".join(pieces[:length]).strip())
        del pieces[:length]
    return [name for name in names if name]


def _columns_under_heading(table: Sheet, name: str) -> list[str]:
    """Return the columns under a shared heading, or those called `name` apart from a unit."""
    by_heading: dict[str, list[str]] = {}
    for column_name, column in table.columns.items():
        for heading in dict.fromkeys([column.group, column_name, stem(column_name)]):
            if not heading:
                continue
            if folded(name) in (folded(heading), folded(without_unit(heading))):
                by_heading.setdefault(heading, []).append(column_name)
    if len(by_heading) != 1:
        return []
    [columns] = by_heading.values()
    return columns


# Several responses


def parse_combine(texts: Sequence[str]) -> Combine:
    """Parse the command line's form of `combine`: "wear1,wear2,goal=smaller,name=wear"."""
    combine = {}
    for text in texts:
        pieces = text.split(",")
        keys: dict[str, Any] = {}
        while len(pieces) > 1 and "=" in pieces[-1]:
            key, _, value = (part.strip() for part in pieces.pop().partition("="))
            keys[key] = typed_number(value, key) if key in NUMBER_KEYS else value
        keys["columns"] = ",".join(pieces)
        name = keys.pop("name", keys["columns"].strip())
        if name in combine:
            raise InputError(
                f"{option('combine')} gives the response {name!r} twice. Give it once."
            )
        combine[name] = keys
    return combine


def combined_keys(request: Request) -> dict[str, dict[str, Any]]:
    """Return the keys that the option `combine` or `responses` gives for each response.

    Their values are checked by `parse_response`, once the goals are known.
    """
    combine = request.given_responses
    if combine is None:
        return {}
    if not isinstance(combine, Mapping) or not combine:
        raise _too_few_responses(request)
    responses = {}
    for name, spec in combine.items():
        keys = dict(spec) if isinstance(spec, Mapping) else {"goal": spec}
        for key in keys:
            if key not in _RESPONSE_KEYS:
                raise InputError(
                    f"The response {name!r} has the unknown key {key!r}. "
                    f"{suggestion(str(key), _RESPONSE_KEYS)}"
                )
        if "target_value" in keys:
            keys["target"] = resolve_target(keys.get("target"), keys.pop("target_value"))
        responses[str(name)] = {key: value for key, value in keys.items() if value is not None}
    has_limit = any({"at_most", "at_least"} & keys.keys() for keys in responses.values())
    if request.combine is not None and len(responses) < 2 and not has_limit:
        raise _too_few_responses(request)
    return responses


def _too_few_responses(request: Request) -> InputError:
    name = "responses" if request.combine is None else "combine"
    return InputError(
        f"Combining takes at least two responses. Give {option(name)} each of them, with its goal."
    )


# Numbers. In an option, a comma separates them and the decimal mark is a point.


def typed_number(text: str, subject: str) -> float:
    """Parse a finite number. An error begins with `subject`, the option that it was given for."""
    value = _finite_number(text)
    if value is None:
        raise InputError(f"{subject}: {text!r} is not a number. Write it with a point, as in 2.5.")
    return value


def typed_numbers(text: str, subject: str) -> list[float]:
    """Parse a list such as "4.1,4.3"."""
    return [typed_number(piece, subject) for piece in text.split(",")]


def typed_reference(text: str) -> Reference:
    """Parse the reference point of a dynamic line: "10,2.5", "10,average" or "intercept"."""
    subject = option("reference")
    match [piece.strip().casefold() for piece in text.split(",")]:
        case [word] if word in (INTERCEPT, AVERAGE):
            return INTERCEPT
        case [signal, response] if response == AVERAGE:
            return typed_number(signal, subject), AVERAGE
        case [signal, response]:
            return typed_number(signal, subject), typed_number(response, subject)
    raise InputError(
        f"{subject} takes a signal value and the response there, as in 10,2.5 or "
        f"10,{AVERAGE}; or {INTERCEPT}, for a line with no fixed point."
    )


def _finite_number(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) else None


# Settings


def parse_baseline(baseline: object, factors: Sequence[Factor], between_levels: bool) -> Settings:
    """Parse the option `baseline`, which is a mapping or a text as for `typed_settings`."""
    if isinstance(baseline, str):
        return typed_settings(baseline, factors, "baseline", between_levels)
    if not isinstance(baseline, Mapping):
        raise InputError(f'The baseline is {baseline!r}. Give its levels, as in {{"speed": 800}}.')
    names = [factor.name for factor in factors]
    for name in baseline:
        if name not in names:
            hint = suggestion(str(name), names)
            raise InputError(f"The baseline names {name!r}, which is not a factor. {hint}")
    return {name: parse_level(name, value) for name, value in baseline.items()}


def typed_settings(
    text: str, factors: Sequence[Factor], option_name: str, between_levels: bool
) -> Settings:
    """Parse settings such as "speed=800,coolant=dry".

    Args:
        text: The settings. Names and levels may themselves contain commas and equals signs.
        factors: The factors that may be set.
        option_name: The option that gave the text, for messages.
        between_levels: Whether a numeric factor may take any number.
    """
    pieces = text.split(",") if text else []
    settings: Settings = {}
    while pieces:
        for length in range(1, len(pieces) + 1):
            assignment = _parse_assignment(",".join(pieces[:length]), factors, between_levels)
            if assignment:
                break
        else:
            raise InputError(f"{option(option_name)}: {_why_no_assignment(pieces[0], factors)}")
        name, level = assignment
        if name in settings:
            raise InputError(
                f"{option(option_name)} sets {name!r} twice. Give one level for each factor."
            )
        settings[name] = level
        del pieces[:length]
    return settings


def match_level(text: str, levels: Sequence[Level]) -> list[Level]:
    """Return the levels that `text` can mean: as written, in another case, or as a number."""
    exact = [level for level in levels if tidy(str(level)) == text]
    if exact:
        return exact
    in_any_case = [level for level in levels if folded(str(level)) == folded(text)]
    if in_any_case:
        return in_any_case
    number = parse_number(text)
    if number is None:
        return []
    return [level for level in levels if _is_same_number(level, number)]


def _is_same_number(level: Level, values: Sequence[float | None]) -> bool:
    """Whether a level equals one of `values`, allowing for what a spreadsheet does to it.

    A spreadsheet drops the zeros of "007", and keeps only 15 digits.
    """
    parsed = parse_number(level) if isinstance(level, str) else None
    number = parsed.value(".") if parsed else level
    if not is_number(number):
        return False
    return any(value is not None and abs(value - number) <= 1e-14 * abs(number) for value in values)


def _parse_assignment(
    text: str, factors: Sequence[Factor], between_levels: bool
) -> tuple[str, Level] | None:
    for before, after in splits_at(text, "="):
        name, value = before.strip(), after.strip()
        named = [factor for factor in factors if factor.name == name]
        if not named:
            named = [factor for factor in factors if folded(factor.name) == folded(name)]
        for factor in named:
            levels = match_level(value, factor.levels)
            if len(levels) == 1:
                return factor.name, levels[0]
            number = _number_for(factor, value)
            if between_levels and number is not None:
                return factor.name, number
    return None


def _number_for(factor: Factor, text: str) -> float | None:
    """Return `text` as a number, if it is one and the factor is numeric."""
    return _finite_number(text) if all(map(is_number, factor.levels)) else None


def _why_no_assignment(text: str, factors: Sequence[Factor]) -> str:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        return f"{text!r} is not FACTOR=LEVEL. Write it as in speed=800,coolant=dry."
    for factor in factors:
        if folded(factor.name) == folded(name):
            hint = f"Choose from: {level_list(factor.levels)}."
            if _number_for(factor, value) is not None:
                hint += f" To go between the levels, add {option('fit', 'quadratic')}."
            return f"{value!r} is not a tested level of {factor.name!r}. {hint}"
    return f"{name!r} is not a factor. {suggestion(name, (factor.name for factor in factors))}"
