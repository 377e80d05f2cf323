"""Finds a trial's result in what a command prints, or in a file that it writes."""

import codecs
import hashlib
import json
import os
import re
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO, Protocol

from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import is_number
from taguchi_app.core.trials import LARGEST_RESPONSE, Hint, Trial
from taguchi_app.tuning.running.job import TrialError
from taguchi_app.tuning.running.worker import printable

_WINDOW_BYTES = 4 * 2**20
_CHUNK_BYTES = 2**16
_MOST_METRICS = 100
_LONGEST_QUOTE = 80
_LONGEST_NUMBER = 400
_HINT_BYTES = 2000
_LONGEST_HINT_LINE = 200
_YEAR_1980 = 315_619_200 * 10**9  # in nanoseconds; the earliest time that every file system has

# Fortran writes 0.11D+03 in double precision, and drops the letter from 0.11E+105 to save room.
_FORTRAN = (
    r"(?:\d+\.\d*|\.\d+)[dD][-+]?\d+"
    r"|\d+[dD][-+]\d+"
    r"|\d?\.\d\d+[-+][1-9]\d\d(?!\.?\d)"
)
_DECIMAL = r"(?:\d+\.?\d*|(?<![\w.])\.\d+)(?:[eE][-+]?\d+)?"
_SIGN = r"(?:(?<![\w-])[-+\N{MINUS SIGN}])?"  # a sign, and not a hyphen after a word
_ANY_NUMBER = rf"{_SIGN}(?:{_FORTRAN}|{_DECIMAL})"

_NUMBER = re.compile(_ANY_NUMBER)
_SIGNED_FORTRAN = re.compile(rf"[-+]?(?:{_FORTRAN})")
_FORTRAN_EXPONENT = re.compile(r"[dD]|(?<=\d)(?=[-+])")
_JSON_STRING_OR_NUMBER = re.compile(rf'"(?:\\.|[^"\\\n])*"?|(?P<number>{_ANY_NUMBER})')
# A number with thousands separators or a decimal comma, that is not part of a longer row.
_NUMBER_WITH_COMMAS = re.compile(
    r"(?<![\d.,])(?:\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d{1,3}(?:\.\d{3})+,\d+|\d+,\d+)(?![.,]?\d)"
)
# One or two words and then a number, as in "best cost: 3.5".
_LABELLED_NUMBER = re.compile(
    r"(?P<label>(?:[^\W\d]\w* )?[^\W\d]\w*)[\s:=]+"
    rf"(?P<number>{_ANY_NUMBER})(?!,?\d)"
)
# The groups that a hint may suggest. The first also matches NaN or Fortran's ****, so that a
# failed run does not get the number from an earlier line.
_SUGGESTED_GROUPS = (r"(\S+)", r"([-+.\d]+(?:[eEdD][-+]?\d+)?)")
_SUGGESTED_FOR_LONE_NUMBER = r"^\s*([-+.\deEdD]+)\s*$"
_SET = ", set"  # joins a hint's purpose to its key


class Reader(Protocol):
    """Reads one stream or file of a trial. `ResultReader` documents the methods."""

    def feed(self, chunk: bytes) -> None: ...

    def result(self, trial: Trial) -> Trial: ...

    def matched_texts(self) -> list[str | None]: ...

    def line_with_result(self) -> str | None: ...

    def suggest_rule(self, action: str) -> Hint | None: ...


class Rule(Protocol):
    """Says which parts of the output are a trial's result."""

    def reader(self, source: str, is_file: bool = False) -> Reader:
        """Return a new reader for the stream or file that messages call `source`."""


@dataclass(frozen=True)
class _Match:
    """The text that a rule selected as the result.

    Attributes:
        text: The selected text, which may not be a number.
        line: The line, or the JSON object, that has it.
        siblings: The other entries of that JSON object.
        whole_number: The number of which a regex matched only a part, if it did.
        comma_number: Text such as 1,234 of which a regex matched a part. It may be two numbers.
    """

    text: str
    line: str
    siblings: Mapping[str, Any] = field(default_factory=dict)
    whole_number: str | None = None
    comma_number: str | None = None

    @property
    def number(self) -> float | None:
        return None if self.whole_number else _parse_number(self.text)


@dataclass(frozen=True)
class ResultRule:
    """Says which part of the output is the result.

    It is the last match of `regex`, or the value of `json_key` in the last JSON object that has
    one, or else the last line.
    """

    regex: str | None = None
    json_key: str | None = None

    def __post_init__(self) -> None:
        try:
            groups = re.compile(self.regex).groups if self.regex else 0
        except (re.error, OverflowError) as error:
            raise InputError(f"`regex` is not a regular expression: {error}. Correct it.") from None
        if groups > 1:
            raise InputError(
                f"`regex` has {groups} groups. Put one around the number, and write the others "
                "as (?:...)."
            )

    def reader(self, source: str, is_file: bool = False) -> "ResultReader":
        return ResultReader(self, source, is_file)

    def find(self, text: str) -> _Match | None:
        if self.regex:
            return _last_regex_match(text, self.regex)
        if self.json_key:
            return _last_json_value(text, self.json_key)
        line = text.rstrip().rpartition("\n")[2].strip()
        return _Match(line, line) if line else None

    def describe_no_match(self) -> str:
        """Describe output without a match, in words that follow "printed"."""
        if self.regex:
            return f"nothing that matches {self.regex!r}"
        if self.json_key:
            return f"no JSON object with the key {self.json_key!r}"
        return "nothing"


class ResultReader:
    """Applies a rule to output of any length, of which it keeps only the last few megabytes.

    Args:
        rule: The rule to apply.
        source: The name of the stream or file, for messages.
        is_file: Whether the source is a file.
    """

    def __init__(
        self, rule: ResultRule, source: str = "standard output", is_file: bool = False
    ) -> None:
        self._rule = rule
        self._is_file = is_file
        self._verb = "wrote" if is_file else "printed"
        self._place = f"in {source}" if is_file else f"on {source}"
        self._window = bytearray()
        self._dropped_match: _Match | None = None  # the last match before the window

    def feed(self, chunk: bytes) -> None:
        """Add the next part of the output."""
        self._window += chunk
        if len(self._window) <= 2 * _WINDOW_BYTES:
            return
        whole_lines = self._window[: self._window.rfind(b"\n") + 1]
        self._dropped_match = self._find(whole_lines)
        cut = self._window.find(b"\n", -_WINDOW_BYTES)
        if cut < 0:
            cut = -_WINDOW_BYTES
        # The dots keep the rest of a line that was cut from being read as a number.
        self._window[:cut] = b"..."

    def result(self, trial: Trial) -> Trial:
        """Return `trial` with the result in the output, or raise TrialError."""
        match = self._find(self._window)
        if match is None or match.number is None:
            raise self._error(match)
        ended = trial.with_result(match.number, numbers_in(match.siblings))
        if match.comma_number:
            warning = (
                f"`regex` read {match.text} from {match.comma_number}. If that is one number, "
                "the results are wrong: print it without commas. If it is two, put the comma "
                "into the pattern."
            )
            return replace(ended, warning=warning)
        return ended

    def matched_texts(self) -> list[str | None]:
        """Return the text that each value would be read from, if the output ended here."""
        match = self._find(self._window)
        return [match.text if match else None]

    def json_object(self) -> dict[str, Any]:
        """Return the JSON object that has the rule's key, or else the last one, or else {}."""
        match = self._find(self._window)
        text = match.line if match else _decode(self._window)
        return next(_json_objects(text), {})

    def labelled_regexes(self, action: str) -> dict[str, Hint]:
        """Suggest a `regex` for each number near the end of the output, by the label before it."""
        text = _decode(self._window[-_HINT_BYTES:])
        hints = {}
        for line in map(str.strip, text.splitlines()):
            by_number = _regex_hints(line, text, action)
            for labelled in _LABELLED_NUMBER.finditer(line[:_LONGEST_HINT_LINE]):
                # Equal numbers on one line share a hint, which has the first one's label.
                if hint := by_number.pop(labelled["number"], None):
                    hints[labelled["label"]] = hint
        return hints

    def line_with_result(self) -> str | None:
        """Return the start of the line in which the rule finds a number, if it finds one."""
        match = self._find(self._window)
        if match is None or match.number is None:
            return None
        return match.line.strip()[:_LONGEST_QUOTE]

    def suggest_rule(self, action: str = _SET) -> Hint | None:
        """Suggest a `json_key` or `regex` that would read a number near the end of the output.

        Args:
            action: The words between the hint's purpose, "To read ...", and its key.
        """
        text = _decode(self._window[-_HINT_BYTES:])
        for document in _json_objects(text):
            if key := next(_numeric_keys(document), None):
                quote = json.dumps(document)[:_LONGEST_QUOTE]
                return Hint(f"To read {quote}{action}", "json_key", key)
        lines = [line.strip() for line in reversed(text.splitlines())]
        for line in lines:
            if hints := _regex_hints(line, text, action):
                return next(iter(hints.values()))
        for line in lines:
            if _parse_number(line) is not None:
                quote = repr(line)[:_LONGEST_QUOTE]
                return Hint(
                    f"To read the line {quote}{action}", "regex", _SUGGESTED_FOR_LONE_NUMBER
                )
        return None

    def _find(self, output: bytearray) -> _Match | None:
        match = self._rule.find(_decode(output))
        return self._dropped_match if match is None else match

    def _error(self, match: _Match | None) -> TrialError:
        """Explain why the output has no result, with a hint at a rule that would find one."""
        if match is None:
            reason = f"{self._verb} {self._rule.describe_no_match()} {self._place}"
            return TrialError(reason, self.suggest_rule())
        if match.whole_number:
            hints = _regex_hints(match.line.strip(), _decode(self._window[-_HINT_BYTES:]), _SET)
            return TrialError(
                f"{self._verb} {match.whole_number:.{_LONGEST_QUOTE}} {self._place}, and `regex` "
                f"matches only the part {match.text!r:.{_LONGEST_QUOTE}} of that number",
                hints.get(match.whole_number),
            )
        place = f" {self._place}" if self._is_file else ""
        reason = f"{self._verb} {match.text[:_LONGEST_QUOTE]!r}{place} where a number should be"
        return TrialError(reason, self.suggest_rule())


class ResultFile:
    """Reads one trial's result from a file, and never what an earlier trial left there.

    The trial must run inside `watched()`.

    Attributes:
        name: The file's name without its folder, so that equal failures have equal messages.
        was_appended: Whether the trial added to what the file held. `result` sets it.
    """

    def __init__(self, path: Path, rule: Rule) -> None:
        self.name = path.name
        self.was_appended = False
        self._path = path
        self._rule = rule
        self._old_time: int | None = None
        self._old_size = 0
        self._old_digest = b""

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Record what the file holds, and backdate it so that any write shows on a coarse clock."""
        before = None
        with suppress(OSError, ValueError):
            if self._path.is_file():
                before = self._path.stat()
                with suppress(OSError):  # only the file's owner may set its time
                    os.utime(self._path, ns=(before.st_atime_ns, _YEAR_1980))
                self._old_time = self._path.stat().st_mtime_ns
                self._old_size = before.st_size
                self._old_digest = self._digest_of_old_part()
        try:
            yield
        finally:
            with suppress(OSError):
                if before and self._path.stat().st_mtime_ns == _YEAR_1980:
                    os.utime(self._path, ns=(before.st_atime_ns, before.st_mtime_ns))

    def result(self, trial: Trial) -> Trial:
        """Return `trial` with the result that it wrote, or raise TrialError."""
        try:
            if not self._path.is_file() or self._path.stat().st_mtime_ns == self._old_time:
                raise TrialError(f"did not write {self.name}")
            has_grown = 0 < self._old_size < self._path.stat().st_size
            self.was_appended = has_grown and self._digest_of_old_part() == self._old_digest
            return self._read().result(trial)
        except OSError as error:
            raise TrialError(f"left {self.name} unreadable: {error.strerror}") from None

    def _read(self) -> Reader:
        """Return a reader that has been fed the part of the file that this trial wrote."""
        whole = self._rule.reader(self.name, is_file=True)
        added = self._rule.reader(f"what it added to {self.name}", is_file=True)
        with self._path.open("rb") as file:
            if self.was_appended:
                for chunk in _chunks(file, self._old_size):
                    whole.feed(chunk)
            old_texts = whole.matched_texts()
            while chunk := file.read(_CHUNK_BYTES):
                whole.feed(chunk)
                if self.was_appended:
                    added.feed(chunk)
        if not self.was_appended:
            return whole
        # A rewritten file may also begin with its old contents, as 12 begins with 1. That shows
        # in a result which is neither the old one nor that of the new part alone.
        texts = zip(whole.matched_texts(), old_texts, added.matched_texts(), strict=True)
        was_rewritten = any(text not in (old, new) for text, old, new in texts)
        return whole if was_rewritten else added

    def _digest_of_old_part(self) -> bytes:
        digest = hashlib.sha256()
        with self._path.open("rb") as file:
            for chunk in _chunks(file, self._old_size):
                digest.update(chunk)
        return digest.digest()


def numbers_in(mapping: Mapping[Any, Any]) -> dict[str, float | None]:
    """Return the entries that are numbers, or NumPy or PyTorch scalars. Non-finite become None."""
    numbers: dict[str, float | None] = {}
    for key, value in mapping.items():
        if getattr(value, "ndim", None) == 0:
            value = value.item()
        if is_number(value) and len(numbers) < _MOST_METRICS:
            numbers[printable(str(key))] = value if abs(value) <= LARGEST_RESPONSE else None
    return numbers


def _chunks(file: BinaryIO, size: int) -> Iterator[bytes]:
    """Yield the file's next `size` bytes, in pieces."""
    while size > 0:
        chunk = file.read(min(size, _CHUNK_BYTES))
        if not chunk:
            return
        size -= len(chunk)
        yield chunk


def _decode(output: bytearray) -> str:
    is_utf16 = output.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) and 0 in output[:4]
    return printable(output.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace"))


def _parse_number(text: str) -> float | None:
    """Parse `text` as one number, in Python's or Fortran's notation, or return None."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if "_" in text:  # Python would accept 1_000
        return None
    if _SIGNED_FORTRAN.fullmatch(text):
        text = _FORTRAN_EXPONENT.sub("e", text, count=1)
    try:
        return float(text)
    except ValueError:
        return None


def _last_regex_match(text: str, regex: str) -> _Match | None:
    last_matches = deque(re.finditer(regex, text, re.MULTILINE), maxlen=1)
    if not last_matches:
        return None
    match = last_matches[0]
    line_start = text.rfind("\n", 0, match.start()) + 1
    line_end = text.find("\n", match.end() - 1)
    line = text[line_start:line_end] if line_end >= 0 else text[line_start:]
    selected = match[match.re.groups] or ""  # the one group, or else the whole match
    value = _parse_number(selected)
    if value is None:
        return _Match(selected, line)
    whole_number = _token_split_by(match, _NUMBER)
    if whole_number and _parse_number(whole_number) == value:
        whole_number = None  # nothing is lost by reading 12 from 12.000
    comma_number = _token_split_by(match, _NUMBER_WITH_COMMAS)
    return _Match(selected, line, whole_number=whole_number, comma_number=comma_number)


def _token_split_by(match: re.Match[str], tokens: re.Pattern[str]) -> str | None:
    """Return the token inside which the match's group starts or ends, unless that is intended."""
    text = match.string
    start, end = match.span(match.re.groups)
    for token in tokens.finditer(text, max(start - _LONGEST_NUMBER, 0), end + _LONGEST_NUMBER):
        for edge, outside in ((start, start - 1), (end, end)):
            if token.start() < edge < token.end():
                splits_digits = text[edge - 1 : edge + 1].isdigit()
                if splits_digits or not _requires_character(match, outside):
                    return token[0]
    return None


def _requires_character(match: re.Match[str], position: int) -> bool:
    r"""Whether the pattern asks for the very character at `position`.

    `-(\d)` asks for the minus sign of -5, and `.*(\d)` does not. The test is whether the match
    survives replacing that character.
    """
    text = match.string
    group = match.re.groups
    altered = match.re.match(f"{text[:position]}#{text[position + 1 :]}", match.start())
    return altered is None or altered.span(group) != match.span(group)


def _regex_hints(line: str, text: str, action: str) -> dict[str, Hint]:
    """For each labelled number in `line`, suggest a regex that would select it from `text`."""
    hints: dict[str, Hint] = {}
    for labelled in _LABELLED_NUMBER.finditer(line[:_LONGEST_HINT_LINE]):
        label = r"\s+".join(map(re.escape, labelled["label"].split()))
        for group in _SUGGESTED_GROUPS:
            regex = rf"{label}[\s:=]+{group}"
            match = _last_regex_match(text, regex)
            if match and match.number is not None and match.line.strip() == line:
                purpose = f"To read {match.text} from {line!r:.{_LONGEST_QUOTE}}"
                hints.setdefault(match.text, Hint(purpose + action, "regex", regex))
    return hints


def _last_json_value(text: str, key: str) -> _Match | None:
    """Find `key`, which may be a dotted path, in the last JSON object that has it."""
    for document in _json_objects(text):
        path = [key] if key in document else key.split(".")
        try:
            parent: Any = document
            for part in path[:-1]:
                parent = _json_child(parent, part)
            value = _json_child(parent, path[-1])
        except (ValueError, LookupError, TypeError):
            continue
        siblings = {} if parent is document else dict(document)
        if isinstance(parent, dict):
            siblings |= {name: item for name, item in parent.items() if name != path[-1]}
        value_text = value if isinstance(value, str) else json.dumps(value)
        return _Match(value_text, json.dumps(document), siblings)
    return None


def _json_child(parent: Any, part: str) -> Any:
    return parent[int(part)] if isinstance(parent, list) else parent[part]


def _json_objects(text: str) -> Iterator[dict[str, Any]]:
    """Yield the JSON objects that start a line of `text`, from the last to the first."""
    text = _convert_fortran_numbers(text)
    # An indented brace belongs to a larger object, where a key would mean something else.
    openings = re.finditer(r'(?:\A\s*|^)\{(?=\s*")', text, re.MULTILINE)
    for start in reversed([match.end() - 1 for match in openings]):
        with suppress(ValueError, RecursionError):
            yield json.JSONDecoder().raw_decode(text, start)[0]


def _convert_fortran_numbers(text: str) -> str:
    """Rewrite Fortran's numbers as JSON's, since one would make a whole object unreadable."""

    def convert(token: re.Match[str]) -> str:
        if token["number"] and _SIGNED_FORTRAN.fullmatch(token[0]):
            return json.dumps(_parse_number(token[0]))
        return token[0]

    may_have_fortran = re.search(r"[\d.][dD][-+\d]|\d[-+]\d{3}", text)  # a much faster search
    return _JSON_STRING_OR_NUMBER.sub(convert, text) if may_have_fortran else text


def _numeric_keys(document: Mapping[str, Any]) -> Iterator[str]:
    """Yield each `json_key` that selects a number, at the top level and then one level down."""
    yield from numbers_in(document)
    for key, inner in document.items():
        if isinstance(inner, dict):
            for name in numbers_in(inner):
                yield f"{key}.{name}"
