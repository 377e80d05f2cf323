"""The role of each column of a table, and the state of the search for those roles."""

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

# Each but the last is the name of the option that gives a column this role.
Role = Literal[
    "factors", "response", "sn", "run", "signal", "block", "noise", "ignore", "undecided"
]


@dataclass
class Roles:
    """The names of a table's columns, by role. A role that starts out empty is inferred.

    Attributes:
        factors: The control factors.
        readings: The readings of all responses.
        run: The column that says which rows belong to one run.
        signal: The signal factor.
        blocks: The columns that define blocks.
        ignored: The columns that the user asked to leave out.
        repeats: The columns that tell a run's rows apart: noise factors and replicate numbers.
        row_numbers: The columns that only number the rows.
        run_is_certain: Whether `run` came from the user or the plan, and so must be used.
        holds_sn: Whether the readings are S/N ratios already.
        kind: The kind of design that the factors form.
        goal_shown: A column of S/N ratios calculated from the readings, and the name of its goal.
        reasons: For each column that has been dealt with, why it has its role.
    """

    factors: tuple[str, ...] = ()
    readings: tuple[str, ...] = ()
    run: str | None = None
    signal: str | None = None
    blocks: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()
    repeats: tuple[str, ...] = ()
    row_numbers: tuple[str, ...] = ()
    run_is_certain: bool = False
    holds_sn: bool = False
    kind: DesignKind = DesignKind.ORTHOGONAL_ARRAY
    goal_shown: tuple[str, str] | None = None
    reasons: dict[str, str] = field(default_factory=dict)

    @property
    def is_surface(self) -> bool:
        """Whether the factors form a response-surface design."""
        return self.kind is DesignKind.RESPONSE_SURFACE

    @property
    def used(self) -> list[str]:
        """The columns whose values enter the analysis."""
        single = [name for name in (self.run, self.signal) if name]
        return [*self.factors, *self.readings, *self.blocks, *single]

    @property
    def named(self) -> list[str]:
        """The columns that have a role."""
        return [*self.used, *self.ignored, *self.repeats]

    def role_of(self, name: str) -> Role:
        """Return a column's role. One that was dealt with but has no use is "ignore"."""
        columns: dict[Role, Iterable[str | None]] = {
            "factors": self.factors,
            "sn" if self.holds_sn else "response": self.readings,
            "run": [self.run],
            "signal": [self.signal],
            "block": self.blocks,
            "noise": self.repeats,
            "ignore": self.reasons,
        }
        return next((role for role, names in columns.items() if name in names), "undecided")

    def explain(self, reason: str) -> None:
        """Give `reason` to each column that has a role but no reason yet. Refuse two roles."""
        for name, count in Counter(self.named).items():
            if count > 1:
                raise InputError(f"The column {name!r} is given two purposes. Name it in one only.")
            self.reasons.setdefault(name, reason)

    def mark_as_row_numbers(self, name: str) -> None:
        """Record that a column only numbers the rows."""
        self.row_numbers += (name,)
        self.reasons[name] = "it numbers the rows"


class Columns:
    """A table's columns while their roles are being inferred.

    Each step of the inference takes some columns out of `free`. Those left at the end are factors.

    Attributes:
        free: The columns that have not been dealt with, in the table's order.
        codes: A cached function from a column's name to its codes.
        values: A cached function from a column's name to its different texts, without "".
    """

    def __init__(self, table: Sheet, roles: Roles) -> None:
        self.table = table
        self.roles = roles
        self.free = [name for name in table.names if name not in roles.named]
        self.codes = cache(partial(balance.column_codes, table))
        self.values = cache(lambda name: set(table.texts(name)) - {""})

    def take(self, names: Iterable[str], reason: str) -> tuple[str, ...]:
        """Remove columns from `free`, record why, and return them."""
        taken = tuple(names)
        self.free = [name for name in self.free if name not in taken]
        self.roles.reasons.update(dict.fromkeys(taken, reason))
        return taken

    def leave_out(self, name: str, reason: str) -> None:
        """Take a column that will not be used, with a warning."""
        self.take([name], reason)
        self.table.note(f"Left out the column {name!r}: {reason}.")

    def non_counters(self) -> list[str]:
        """Return the free columns that are not named like counters."""
        return [name for name in self.free if not headings.is_counter(name)]

    def distinct(self, name: str) -> int:
        """Return the number of different values in a column."""
        return int(self.codes(name).max()) + 1

    def position(self, name: str) -> int:
        """Return a column's place in the table, from 0."""
        return self.table.names.index(name)

    def before_readings(self) -> tuple[str, ...]:
        """Return the columns to the left of all the readings."""
        return self.table.names[: min(map(self.position, self.roles.readings))]

    def whole_numbers(self, name: str) -> list[int] | None:
        """Return a column's different values in ascending order, if all are whole numbers."""
        texts = {text.removesuffix(".0") for text in self.values(name)}
        if all(text.removeprefix("-").isdecimal() and len(text) < 10 for text in texts):
            return sorted(set(map(int, texts)))
        return None

    def is_measured(self, name: str) -> bool:
        """Whether a column looks like measurements: numbers that hardly repeat, and no counter."""
        is_leading_run = headings.is_run(name) and name == self.table.names[0]
        if is_leading_run or not balance.is_scattered(self.codes(name)):
            return False
        if not self.table.is_numeric(name):
            return self.table.has_unit(name)
        if not headings.is_counter(name):
            return True
        # "Reading" and "Measurement" name counters in some tables, and results in others.
        numbers = self.whole_numbers(name)
        if not numbers or numbers[0] < 0:
            return True
        return not headings.is_run(name) and numbers[-1] > len(self.table)

    def looks_like_factor(self, name: str) -> bool:
        """Whether a column is balanced, and orthogonal to some other possible factor."""
        others = [other for other in (*self.roles.factors, *self.free) if other != name]
        return balance.is_even(self.codes(name)) and any(
            balance.are_orthogonal(self.codes(name), self.codes(other))
            for other in others
            if self.distinct(other) > 1
        )


def factor_question(
    table: Sheet,
    roles: Roles,
    name: str,
    reason: str,
    otherwise: Literal["ignore", "noise"] = "ignore",
) -> Question:
    """Return the question whether a column is a factor.

    Args:
        table: The table that has the column.
        roles: The roles so far, which have the column among the factors.
        name: The column.
        reason: Why it may be no factor, as a clause.
        otherwise: Its role if it is none.
    """
    if otherwise == "ignore":
        no_factor = Choice(f"Leave out {name!r}", {"ignore": [*roles.ignored, name]})
    else:
        no_factor = Choice(f"{name!r} marks repeated readings", {"noise": [*roles.repeats, name]})
    return Question(
        f"Cannot tell whether the column {name!r} of {table.source} is a factor: {reason}. If it "
        f"is, list the factors with {option('factors')}. If not, use {option(otherwise, name)}.",
        [no_factor, Choice(f"{name!r} is a factor", {"factors": list(roles.factors)})],
    )
