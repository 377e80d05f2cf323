"""Finding the result in a command's output, however long that is."""

import codecs
import functools
import json
import re
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import is_number
from taguchi_app.core.trials import LARGEST_RESPONSE, Hint, Trial
from taguchi_app.tuning.running.attempt import readable
from taguchi_app.tuning.running.trial import TrialError
from taguchi_app.tuning.targets.numbers import (
    NUMBER,
    as_json_numbers,
    comma_number_cut_by,
    number_cut_by,
    read_number,
)

_WINDOW = 4 * 2**20
_MOST_METRICS = 100
_LONGEST_QUOTE = 80
_HINT_BYTES, _LONGEST_HINT_LINE = 2000, 200
_LABELLED_NUMBER = re.compile(
    r"(?P<label>(?:[^\W\d]\w* )?[^\W\d]\w*)[\s:=]+"
    rf"(?P<number>{NUMBER})(?!,?\d)"
)
# Regex groups for hints. The first also matches NaN or Fortran's ****, so that a failed run
# does not get the number from an earlier line.
_GROUPS = (r"(\S+)", r"([-+.\d]+(?:[eEdD][-+]?\d+)?)")
_LONE_NUMBER = r"^\s*([-+.\deEdD]+)\s*$"


@dataclass(frozen=True)
class ResultRule:
    """The last match of `regex`, the last JSON object's `json_key`, or else the last line."""

    regex: str | None = None
    json_key: str | None = None

    def __post_init__(self) -> None:
        try:
            groups = re.compile(self.regex or "").groups
        except (re.error, OverflowError) as error:
            raise InputError(f"`regex` is not a regular expression: {error}. Correct it.") from None
        if groups > 1:
            raise InputError(
                f"`regex` has {groups} groups. Put one around the number, and write the others "
                "as (?:...)."
            )

    def find(self, text: str) -> "_Found | None":
        if self.regex:
            matches = deque(re.finditer(self.regex, text, re.MULTILINE), maxlen=1)
            if not matches:
                return None
            match = matches[0]
            start, end = text.rfind("\n", 0, match.start()) + 1, text.find("\n", match.end() - 1)
            group, line = match[match.re.groups] or "", text[start : end if end >= 0 else None]
            if read_number(group) is None:
                return _Found(group, line, {})
            return _Found(group, line, {}, number_cut_by(match), comma_number_cut_by(match))
        if self.json_key:
            return _last_json_value(text, self.json_key)
        line = text.rstrip().rpartition("\n")[2].strip()
        return _Found(line, line, {}) if line else None

    @property
    def absence(self) -> str:
        if self.regex:
            return f"nothing that matches {self.regex!r}"
        return f"no JSON object with the key {self.json_key!r}" if self.json_key else "nothing"


class _Found(NamedTuple):
    text: str
    line: str
    beside: Mapping[str, Any]
    cut_from: str | None = None  # the number of which `text` is only a part
    maybe_cut_from: str | None = None  # the same, if a comma does not separate two numbers

    @property
    def number(self) -> float | None:
        return None if self.cut_from else read_number(self.text)


class KeyHint(NamedTuple):
    """A study key and its value, which would read a number that the output has."""

    purpose: str  # such as "To read 3.5 from 'cost: 3.5'"
    key: str
    value: str

    def as_hint(self) -> Hint:
        return Hint(f"{self.purpose}, set", self.key, self.value)


class ResultReader:
    """Searches the output window by window, so that a flood of it takes no more memory."""

    def __init__(
        self, rule: ResultRule, place: str = "standard output", is_file: bool = False
    ) -> None:
        self._rule = rule
        self._is_file = is_file
        self._verb, self._place = (
            ("wrote", f"in {place}") if is_file else ("printed", f"on {place}")
        )
        self._window = bytearray()
        self._earlier: _Found | None = None

    def feed(self, chunk: bytes) -> None:
        self._window += chunk
        if len(self._window) > 2 * _WINDOW:
            self._earlier = self._find(self._window[: self._window.rfind(b"\n") + 1])
            # The mark keeps the rest of a line that was cut from passing for a number.
            cut = self._window.find(b"\n", -_WINDOW)
            self._window[: cut if cut >= 0 else -_WINDOW] = b"..."

    def line_with_result(self) -> str | None:
        found = self._find(self._window)
        return found.line.strip()[:_LONGEST_QUOTE] if found and found.number is not None else None

    def result(self, trial: Trial) -> Trial:
        """Return `trial` with the result in the output, or raise TrialError."""
        found = self._find(self._window)
        if found and found.number is not None:
            ended = trial.with_result(found.number, numbers_in(found.beside))
            if not found.maybe_cut_from:
                return ended
            warning = (
                f"`regex` read {found.text} from {found.maybe_cut_from}. If that is one number, "
                "the results are wrong: print it without commas. If it is two, put the comma "
                "into the pattern."
            )
            return replace(ended, warning=warning)
        if found and found.cut_from:
            raise self._cut_number_error(found)
        if found:
            where = f" {self._place}" if self._is_file else ""
            fault = f"{found.text[:_LONGEST_QUOTE]!r}{where} where a number should be"
        else:
            fault = f"{self._rule.absence} {self._place}"
        hint = self.key_hint()
        raise TrialError(f"{self._verb} {fault}", hint.as_hint() if hint else None)

    def key_hint(self) -> KeyHint | None:
        """A line near the end that has a number, and the key that would read it."""
        text = _decoded(self._window[-_HINT_BYTES:])
        for document in _json_objects(text):
            if key := next(_numeric_keys(document), None):
                return KeyHint(f"To read {json.dumps(document):.{_LONGEST_QUOTE}}", "json_key", key)
        lines = [line.strip() for line in reversed(text.splitlines())]
        for line in lines:
            if hint := next(_labelled_numbers(line, text), None):
                return hint[1]
        for line in lines:
            if read_number(line) is not None:
                purpose = f"To read the line {line!r:.{_LONGEST_QUOTE}}"
                return KeyHint(purpose, "regex", _LONE_NUMBER)
        return None

    def last_found(self) -> str | None:
        """The text that would be the result if the output ended here."""
        found = self._find(self._window)
        return found.text if found else None

    def _cut_number_error(self, found: "_Found") -> TrialError:
        hints = _labelled_numbers(found.line.strip(), _decoded(self._window[-_HINT_BYTES:]))
        return TrialError(
            f"{self._verb} {found.cut_from:.{_LONGEST_QUOTE}} {self._place}, and `regex` matches "
            f"only the part {found.text!r:.{_LONGEST_QUOTE}} of that number",
            next((hint.as_hint() for number, hint in hints if number == found.cut_from), None),
        )

    def _find(self, output: bytearray) -> _Found | None:
        return self._rule.find(_decoded(output)) or self._earlier


def _labelled_numbers(line: str, text: str) -> Iterator[tuple[str, KeyHint]]:
    """Each number in `line` that a regex would find in `text`, with the hint that gives it."""
    for match in _LABELLED_NUMBER.finditer(line[:_LONGEST_HINT_LINE]):
        label = r"\s+".join(map(re.escape, match["label"].split()))
        for group in _GROUPS:
            regex = rf"{label}[\s:=]+{group}"
            found = ResultRule(regex).find(text)
            if found and found.number is not None and found.line.strip() == line:
                purpose = f"To read {found.text} from {line!r:.{_LONGEST_QUOTE}}"
                yield found.text, KeyHint(purpose, "regex", regex)


def numbers_in(mapping: Mapping[Any, Any]) -> dict[str, float | None]:
    """The entries that are scalars, also of NumPy or PyTorch. Non-finite ones become None."""
    found: dict[str, float | None] = {}
    for key, value in mapping.items():
        if getattr(value, "ndim", None) == 0:
            value = value.item()
        if is_number(value) and len(found) < _MOST_METRICS:
            found[readable(str(key))] = value if abs(value) <= LARGEST_RESPONSE else None
    return found


def _decoded(output: bytearray) -> str:
    is_utf16 = output.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) and 0 in output[:4]
    return readable(output.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace"))


def _json_objects(text: str) -> Iterator[dict[str, Any]]:
    """The JSON objects in `text`, from the last to the first."""
    text = as_json_numbers(text)
    # An indented brace belongs to a larger object, where a key would mean something else.
    openings = re.finditer(r'(?:\A\s*|^)\{(?=\s*")', text, re.MULTILINE)
    for start in reversed([match.end() - 1 for match in openings]):
        with suppress(ValueError, RecursionError):
            yield json.JSONDecoder().raw_decode(text, start)[0]


def _numeric_keys(document: Mapping[str, Any]) -> Iterator[str]:
    yield from numbers_in(document)
    for key, inner in document.items():
        yield from (
            f"{key}.{name}" for name in (numbers_in(inner) if isinstance(inner, dict) else ())
        )


def _last_json_value(text: str, key: str) -> _Found | None:
    for document in _json_objects(text):
        *path, last = [key] if key in document else key.split(".")
        try:
            holder = functools.reduce(_step, path, document)
            value = _step(holder, last)
        except (ValueError, LookupError, TypeError):
            continue
        inner = holder if isinstance(holder, dict) else {}
        beside = {name: item for name, item in inner.items() if name != last}
        if holder is not document:
            beside = document | beside
        return _Found(
            value if isinstance(value, str) else json.dumps(value), json.dumps(document), beside
        )
    return None


def _step(holder: Any, part: str) -> Any:
    return holder[int(part) if isinstance(holder, list) else part]
