"""The fields of a screen: parsing what was typed, and showing each error beside its field."""

import math
import re
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from taguchi_app.core.errors import InputError
from taguchi_app.core.goals import Goal
from taguchi_app.tables.cells import parse_number
from taguchi_app.web.wording import with_labels

_Result = TypeVar("_Result")


class Form:
    """The fields that a screen posted, and the errors found in them.

    Attributes:
        fields: The text of each field that the user has touched, by its name. A checkbox is "on"
            or "".
        errors: The first error for each field, by its name.
    """

    def __init__(self, fields: Mapping[str, str]) -> None:
        self.fields = fields
        self.errors: dict[str, str] = {}

    def text(self, name: str, default: str = "") -> str:
        """Return a field's text, without surrounding space."""
        return self.fields.get(name, default).strip()

    def choice(self, name: str, allowed: Container[str], default: str = "") -> str:
        """Return what is chosen in a menu, or `default` if that is not one of its entries."""
        text = self.text(name)
        return text if text in allowed else default

    def ticked(self, name: str, default: bool = False) -> bool:
        """Whether a checkbox is ticked. `default` applies if it has not been touched."""
        return bool(self.fields.get(name, default))

    def number(self, name: str) -> float | None:
        """Return a field's number, or None if it is empty or has an error."""
        with self.beside(name):
            text = self.text(name)
            if text:
                return required_number(text)
        return None

    def target(self, name: str, goal: type[Goal]) -> float | None:
        """Return the value to aim at, or None if this goal takes none."""
        target = self.number(name) if goal.takes_target else None
        if target is None and goal.needs_target:
            self.refuse(name, "This goal needs the value to aim at.")
        return target

    def refuse(self, name: str, message: object) -> None:
        """Record an error for a field, unless it has one already."""
        self.errors.setdefault(name, with_labels(str(message)))

    @contextmanager
    def beside(self, name: str) -> Iterator[None]:
        """Catch an `InputError` in the block, and record it for this field."""
        try:
            yield
        except InputError as error:
            self.refuse(name, error)

    def attempt(
        self,
        work: Callable[[dict[str, Any]], _Result],
        options: Mapping[str, Mapping[str, Any]],
    ) -> _Result | None:
        """Call `work` with all fields' options. If it fails, record the error and return None.

        The library's errors do not say which option is at fault. To find out, fields are removed
        from the end until the error changes or goes away. The last one removed gets it.

        Args:
            work: A function of the merged options.
            options: The options that each field gives, by the field's name. The first field's are
                always used.
        """
        first, *others = options
        fields = [first, *(name for name in others if options[name])]

        def merged() -> dict[str, Any]:
            return merged_options(options[name] for name in fields)

        try:
            return work(merged())
        except InputError as error:
            message = str(error)

        def fails_in_the_same_way() -> bool:
            try:
                work(merged())
            except InputError as error:
                return str(error) == message
            return False

        culprit = fields.pop()
        while fields and fails_in_the_same_way():
            culprit = fields.pop()
        self.refuse(culprit, message)
        return None


def merged_options(groups: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """Merge the options of several fields."""
    merged: dict[str, Any] = {}
    for options in groups:
        merged |= options
    return merged


def given(**options: Any) -> dict[str, Any]:
    """Return the options that were not left empty."""
    return {
        name: value
        for name, value in options.items()
        if value is not None and value is not False and value not in ("", [])
    }


def typed_number(text: str) -> float | None:
    """Parse a number with a decimal point or comma. Return None for any other text."""
    number = parse_number(text)
    if number is None:
        return None
    if number.ambiguous and "," in text:
        raise InputError(
            f"{text} could be {number.with_point} or {number.with_comma}. Write the one you mean."
        )
    value = number.value(number.mark or ".")
    if not math.isfinite(value):
        raise InputError(f"{text} is too large. Use another unit.")
    return value


def required_number(text: str) -> float:
    """Parse a number as `typed_number` does, and refuse any other text."""
    number = typed_number(text)
    if number is None:
        raise InputError(f"{text!r} is not a number. Type it without a unit, as in 2.5.")
    return number


def typed_list(text: str) -> list[str]:
    """Split a list at semicolons or tabs if it has any, and otherwise at commas."""
    if ";" in text or "\t" in text:
        pieces = text.replace("\t", ";").split(";")
    else:
        pieces = text.split(",")
        if " " in text and re.search(r"\d,\d", text):
            raise InputError(
                "It is unclear which commas separate. Put a space after each, as in 1, 2, 3; or "
                "use semicolons with decimal commas, as in 0,5; 1,5."
            )
    return [piece.strip() for piece in pieces if piece.strip()]
