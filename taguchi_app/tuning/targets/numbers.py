"""Numbers as programs print them, and whether a regular expression has caught only part of one."""

import json
import re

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
