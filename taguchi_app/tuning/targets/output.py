"""Finding the result in a command's output."""

import codecs
import functools
import hashlib
import json
import os
import re
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import is_number
from taguchi_app.core.trials import LARGEST_RESPONSE, Hint, Trial
from taguchi_app.tuning.running.job import TrialError
from taguchi_app.tuning.running.worker import readable

# Fortran writes 0.11D+03 in double precision, and drops the letter from 0.11E+105 to save room.
_FORTRAN = (
    r"(?:\d+\.\d*|\.\d+)[dD][-+]?\d+"
    r"|\d+[dD][-+]\d+"
    r"|\d?\.\d\d+[-+][1-9]\d\d(?!\.?\d)"
)
_DECIMAL = r"(?:\d+\.?\d*|(?<![\w.])\.\d+)(?:[eE][-+]?\d+)?"
_SIGN = r"(?:(?<![\w-])[-+\N{MINUS SIGN}])?"  # and not a hyphen
NUMBER = rf"{_SIGN}(?:{_FORTRAN}|{_DECIMAL})"

_SIGNED_FORTRAN = re.compile(rf"[-+]?(?:{_FORTRAN})")
_FORTRAN_EXPONENT = re.compile(r"[dD]|(?<=\d)(?=[-+])")
_JSON_TOKEN = re.compile(rf'"(?:\\.|[^"\\\n])*"?|(?P<number>{NUMBER})')
_NUMBER = re.compile(NUMBER)
# With thousands separators or a decimal comma, and not within a longer row of values.
_NUMBER_WITH_COMMAS = re.compile(
    r"(?<![\d.,])(?:\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d{1,3}(?:\.\d{3})+,\d+|\d+,\d+)(?![.,]?\d)"
)
_LONGEST_NUMBER = 400


def read_number(text: str) -> float | None:
    """Parse `text` as one number, or return None."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if _SIGNED_FORTRAN.fullmatch(text):
        text = _FORTRAN_EXPONENT.sub("e", text, count=1)
    try:
        return None if "_" in text else float(text)
    except ValueError:
        return None


def as_json_numbers(text: str) -> str:
    """`text` with Fortran's numbers respelt, since one of them would spoil a whole JSON object."""

    def respelt(token: re.Match[str]) -> str:
        is_fortran = token["number"] and _SIGNED_FORTRAN.fullmatch(token[0])
        return json.dumps(read_number(token[0])) if is_fortran else token[0]

    might_have_one = re.search(r"[\d.][dD][-+\d]|\d[-+]\d{3}", text)
    return _JSON_TOKEN.sub(respelt, text) if might_have_one else text


def number_cut_by(match: re.Match[str]) -> str | None:
    """The whole number, if the match's group caught only a part that has another value."""
    whole = _token_cut_by(match, _NUMBER)
    return whole if whole and read_number(whole) != read_number(match[match.re.groups]) else None


def comma_number_cut_by(match: re.Match[str]) -> str | None:
    """Like `number_cut_by`, for text such as 1,234, which may be one number or two."""
    return _token_cut_by(match, _NUMBER_WITH_COMMAS)


def _token_cut_by(match: re.Match[str], tokens: re.Pattern[str]) -> str | None:
    text, (start, end) = match.string, match.span(match.re.groups)
    for token in tokens.finditer(text, max(start - _LONGEST_NUMBER, 0), end + _LONGEST_NUMBER):
        for edge, outside in ((start, start - 1), (end, end)):
            if token.start() < edge < token.end():
                splits_digits = text[edge - 1 : edge + 1].isdigit()
                if splits_digits or not _is_spelt_out(match, outside):
                    return token[0]
    return None


def _is_spelt_out(match: re.Match[str], position: int) -> bool:
    r"""Whether the pattern asks for this very character, as `-(\d)` does, unlike `.*(\d)`."""
    text, group = match.string, match.re.groups
    altered = match.re.match(f"{text[:position]}#{text[position + 1 :]}", match.start())
    return altered is None or altered.span(group) != match.span(group)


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


_CHUNK = 2**16
_LONG_AGO = 315_619_200 * 10**9  # 1980, the earliest that every file system can record


class ResultFile:
    """The result file of one trial, which must run inside `watched()`."""

    def __init__(self, path: Path, rule: ResultRule) -> None:
        self._path, self._rule = path, rule
        # Messages leave out the trial's own folder, so that equal failures are grouped.
        self.name = path.name
        self.was_appended = False
        self._old_time: int | None = None
        self._old_size, self._old_digest = 0, b""

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Note what the file holds, and backdate it so that any write shows on a coarse clock."""
        before = None
        with suppress(OSError, ValueError):
            if self._path.is_file():
                before = self._path.stat()
                with suppress(OSError):  # only the file's owner may set its time
                    os.utime(self._path, ns=(before.st_atime_ns, _LONG_AGO))
                self._old_time, self._old_size = self._path.stat().st_mtime_ns, before.st_size
                self._old_digest = self._digest_of_start()
        try:
            yield
        finally:
            with suppress(OSError):
                if before and self._path.stat().st_mtime_ns == _LONG_AGO:
                    os.utime(self._path, ns=(before.st_atime_ns, before.st_mtime_ns))

    def result(self, trial: Trial) -> Trial:
        try:
            if not self._path.is_file() or self._path.stat().st_mtime_ns == self._old_time:
                raise TrialError(f"did not write {self.name}")
            has_grown = 0 < self._old_size < self._path.stat().st_size
            self.was_appended = has_grown and self._digest_of_start() == self._old_digest
            return self._read().result(trial)
        except OSError as error:
            raise TrialError(f"left {self.name} unreadable: {error.strerror}") from None

    def _read(self) -> ResultReader:
        whole = ResultReader(self._rule, self.name, is_file=True)
        added = ResultReader(self._rule, f"what it added to {self.name}", is_file=True)
        with self._path.open("rb") as file:
            for chunk in _chunks(file, self._old_size if self.was_appended else 0):
                whole.feed(chunk)
            old_result = whole.last_found()
            while chunk := file.read(_CHUNK):
                whole.feed(chunk)
                if self.was_appended:
                    added.feed(chunk)
        # A file that is written afresh may also begin with its old contents, as 12 does with 1.
        # So the new part is read alone only where the whole gives the old result.
        return added if self.was_appended and whole.last_found() == old_result else whole

    def _digest_of_start(self) -> bytes:
        digest = hashlib.sha256()
        with self._path.open("rb") as file:
            for chunk in _chunks(file, self._old_size):
                digest.update(chunk)
        return digest.digest()


def _chunks(file: BinaryIO, size: int) -> Iterator[bytes]:
    """The next `size` bytes."""
    while size and (chunk := file.read(min(size, _CHUNK))):
        size -= len(chunk)
        yield chunk
