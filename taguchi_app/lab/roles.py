"""What each column of a table is for, and why."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Literal

from taguchi_app.core.errors import Choice, InputError, Question
from taguchi_app.core.front_end import option
from taguchi_app.designs.experiment import DesignKind
from taguchi_app.lab import balance, headings
from taguchi_app.tables.table import Sheet

ROW_NUMBERS = "it numbers the rows"

# Each but the last is the option that gives a column this role.
Role = Literal[
    "factors", "response", "sn", "run", "signal", "block", "noise", "ignore", "undecided"
]


@dataclass
class Roles:
    """Column names by purpose. What starts out empty is inferred."""

    factors: tuple[str, ...] = ()
    readings: tuple[str, ...] = ()
    run: str | None = None
    signal: str | None = None
    blocks: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()
    repeats: tuple[str, ...] = ()  # noise conditions and replicate numbers
    run_is_certain: bool = False
    holds_sn: bool = False  # whether the readings are S/N ratios already
    kind: DesignKind = DesignKind.ORTHOGONAL_ARRAY
    goal_shown: tuple[str, str] | None = None  # a column of S/N ratios, and the goal they are for
    reasons: dict[str, str] = field(default_factory=dict)

    @property
    def is_surface(self) -> bool:
        return self.kind is DesignKind.RESPONSE_SURFACE

    @property
    def used(self) -> list[str]:
        single = [name for name in (self.run, self.signal) if name]
        return [*self.factors, *self.readings, *self.blocks, *single]

    @property
    def named(self) -> list[str]:
        return [*self.used, *self.ignored, *self.repeats]

    def role_of(self, name: str) -> Role:
        purposes: dict[Role, Iterable[str | None]] = {
            "factors": self.factors,
            "sn" if self.holds_sn else "response": self.readings,
            "run": [self.run],
            "signal": [self.signal],
            "block": self.blocks,
            "noise": self.repeats,
            "ignore": self.reasons,
        }
        return next((role for role, names in purposes.items() if name in names), "undecided")

    def explain(self, reason: str) -> None:
        """Give `reason` to each column that has a purpose, and no reason yet."""
        for name, count in Counter(self.named).items():
            if count > 1:
                raise InputError(f"The column {name!r} is given two purposes. Name it in one only.")
            self.reasons.setdefault(name, reason)


class Columns:
    """A table's columns while their roles are found. Those still `free` at the end are factors."""

    def __init__(self, table: Sheet, roles: Roles) -> None:
        self.table = table
        self.roles = roles
        self.free = [name for name in table.names if name not in roles.named]
        self.codes = cache(partial(balance.column_codes, table))
        self.values = cache(lambda name: set(table.texts(name)) - {""})

    def take(self, names: Iterable[str], reason: str) -> tuple[str, ...]:
        taken = tuple(names)
        self.free = [name for name in self.free if name not in taken]
        self.roles.reasons.update(dict.fromkeys(taken, reason))
        return taken

    def leave_out(self, name: str, reason: str) -> None:
        self.take([name], reason)
        self.table.note(f"Left out the column {name!r}: {reason}.")

    def uncounted(self) -> list[str]:
        return [name for name in self.free if not headings.is_counter(name)]

    def distinct(self, name: str) -> int:
        return int(self.codes(name).max()) + 1

    def whole_numbers(self, name: str) -> list[int] | None:
        """The column's different values in order, if all are whole numbers."""
        texts = {text.removesuffix(".0") for text in self.values(name)}
        whole = all(text.removeprefix("-").isdecimal() and len(text) < 10 for text in texts)
        return sorted(set(map(int, texts))) if whole else None

    def is_measured(self, name: str) -> bool:
        leads_as_run = headings.is_run(name) and name == self.table.names[0]
        if leads_as_run or not balance.is_scattered(self.codes(name)):
            return False
        if not self.table.is_numeric(name):
            return self.table.has_unit(name)
        # "Reading" and "Measurement" name counters in some tables, and results in others.
        numbers = self.whole_numbers(name) if headings.is_counter(name) else None
        return not (
            numbers
            and numbers[0] >= 0
            and (headings.is_run(name) or numbers[-1] <= len(self.table))
        )

    def looks_set(self, name: str) -> bool:
        """Whether a column is laid out like a factor of an array."""
        others = [n for n in (*self.roles.factors, *self.free) if n != name]
        return balance.is_even(self.codes(name)) and any(
            balance.are_orthogonal(self.codes(name), self.codes(other))
            for other in others
            if self.distinct(other) > 1
        )


def factor_question(
    table: Sheet, roles: Roles, name: str, doubt: str, otherwise: str = "ignore"
) -> Question:
    """`otherwise` is the option that takes the column if it is no factor: ignore or noise."""
    already = roles.ignored if otherwise == "ignore" else roles.repeats
    label = f"Leave out {name!r}" if otherwise == "ignore" else f"{name!r} marks repeated readings"
    return Question(
        f"Cannot tell whether the column {name!r} of {table.source} is a factor: {doubt}. If it "
        f"is, list the factors with {option('factors')}. If not, use {option(otherwise, name)}.",
        [
            Choice(label, {otherwise: [*already, name]}),
            Choice(f"{name!r} is a factor", {"factors": list(roles.factors)}),
        ],
    )
