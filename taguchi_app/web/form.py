"""What was typed into a screen, and which field each complaint belongs beside."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from taguchi_app.core.errors import InputError
from taguchi_app.core.goals import Goal
from taguchi_app.tables.cells import parse_number
from taguchi_app.web.wording import with_labels

_Result = TypeVar("_Result")


class Form:
    """The text of each field that was touched, by name. A tick is "on", and its absence ""."""

    def __init__(self, fields: Mapping[str, str]) -> None:
        self.fields = fields
        self.errors: dict[str, str] = {}

    def text(self, name: str, default: str = "") -> str:
        return self.fields.get(name, default).strip()

    def ticked(self, name: str, default: bool = False) -> bool:
        return bool(self.fields.get(name, default))

    def number(self, name: str) -> float | None:
        """None if the field is empty, or is refused."""
        with self.beside(name):
            if text := self.text(name):
                return required_number(text)
        return None

    def target(self, name: str, goal: type[Goal]) -> float | None:
        """The value to aim at, if this goal has a use for one."""
        target = self.number(name) if goal.takes_target else None
        if target is None and goal.needs_target:
            self.refuse(name, "This goal needs the value to aim at.")
        return target

    def refuse(self, name: str, complaint: object) -> None:
        self.errors.setdefault(name, with_labels(str(complaint)))

    @contextmanager
    def beside(self, name: str) -> Iterator[None]:
        """Bad input ends the block, and its message goes beside this field."""
        try:
            yield
        except InputError as error:
            self.refuse(name, error)

    def attempt(
        self,
        work: Callable[[dict[str, Any]], _Result],
        options: Mapping[str, Mapping[str, Any]],
    ) -> _Result | None:
        """`work` with the options of all fields, or else None and a complaint beside one of them.

        The library's errors do not say which option is at fault. It is that of the last field
        without which, and without those after it, the complaint is another or none.
        """
        fields = [name for at, name in enumerate(options) if at == 0 or options[name]]

        def merged() -> dict[str, Any]:
            return {key: value for name in fields for key, value in options[name].items()}

        try:
            return work(merged())
        except InputError as error:
            complaint = str(error)
        while (suspect := fields.pop()) and fields:
            try:
                work(merged())
                break
            except InputError as error:
                if str(error) != complaint:
                    break
        self.refuse(suspect, complaint)
        return None


def given(**options: Any) -> dict[str, Any]:
    """Without the options that were left empty."""
    return {
        name: value
        for name, value in options.items()
        if value is not None and value is not False and value != ""
    }


def typed_number(text: str) -> float | None:
    """A number with a decimal point or comma, or None for any other text."""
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
    if (number := typed_number(text)) is None:
        raise InputError(f"{text!r} is not a number. Type it without a unit, as in 2.5.")
    return number


def typed_list(text: str) -> list[str]:
    """Items between commas; or between semicolons or tabs, so that they may hold commas."""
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
