"""Reading a user's text file, in whichever encoding an editor or a spreadsheet saved it."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import option

_LARGEST_FILE = 256 * 2**20
# UTF-32 first, since its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ASCII_STARTS = ((rb"[\s!-~]\0", "utf-16-le"), (rb"\0[\s!-~]", "utf-16-be"))
_SAMPLE_BYTES = 100_000
# Western text has isolated accents, while other scripts have runs of non-ASCII bytes.
_NON_WESTERN = re.compile(
    rb"[\x80-\xff]{3}|(?:[\x80-\xff][@-~]?){4}|[\x81-\x9f][@-\xff][\x81-\x9f]"
)
_CYRILLIC_WORD = re.compile(r"[А-ЯЁІЇЄҐ]?[а-яёіїєґ]+|[А-ЯЁІЇЄҐ]{1,3}")
_VOWEL = re.compile("[аеёиоуыэюяіїє]")
_MIN_COMMON_SHARE = 0.75


def read_text(path: Path, kind: str) -> str:
    """Read a JSON or TOML file, which must be in a Unicode encoding.

    Args:
        path: The file.
        kind: What messages call the file, such as "parameter file".
    """
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise InputError(f"{path} is over 256 MB, too large for a {kind}. Check the path.")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read the {kind} {path}: {error.strerror}. Check the path."
        ) from None
    encoding = _unicode_encoding(content) or "utf-8"
    try:
        return content.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(
            f"{path}, line {line}, is not UTF-8 text. Save the {kind} as UTF-8."
        ) from None


def decode_any(source: str, content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """Decode a file that may be in a legacy code page.

    Args:
        source: What messages call the file.
        content: The file's bytes.
        encoding: The encoding that the user named, if any. A byte order mark overrides it.

    Returns:
        The text, and a list with a note for the user if the encoding had to be guessed.
    """
    encoding = _unicode_encoding(content) or encoding
    if encoding:
        try:
            return content.decode(encoding), []
        except LookupError:
            raise InputError(
                f"{encoding!r} is not an encoding. Use a name such as utf-8, cp1250 or shift_jis."
            ) from None
        except UnicodeError:
            raise InputError(
                f"{source} is not valid {encoding} text. Save it again as CSV UTF-8."
            ) from None
    try:
        return content.decode("utf-8"), []
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    if pages := _likely_code_pages(content):
        best, *others = pages
        text = content.decode(best.name)
        word = re.findall(r"[^\0-\x7f]+", text[:100_000] + "…")[0][:20]
        hint = option("encoding", others[0].name if others else None)
        return text, [
            f"{source} is not UTF-8 (row {line}), so it was read as {best.script} text "
            f"({best.name}). If names such as {word!r} look wrong, give its code page with {hint}."
        ]
    try:
        text = content.decode("cp1252")
    except UnicodeDecodeError:
        # Latin-1 keeps every byte distinct, so levels of another code page stay apart.
        text = content.decode("latin-1")
    return text, [
        f"{source} is not UTF-8 (row {line}), so it was read as Windows Western text. If names "
        f"look wrong, give its code page, as in {option('encoding', 'cp1250')}."
    ]


def _unicode_encoding(content: bytes) -> str | None:
    """Detect a Unicode encoding from a byte order mark or from zero bytes, if possible."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of each digit and delimiter.
    even = content[0:2000:2]
    odd = content[1:2000:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 3 + 10 * others.count(0):
            return encoding
    # Where most of the text is not Latin, it still starts with an ASCII character.
    return next((order for start, order in _ASCII_STARTS if re.match(start, content)), None)


class _CodePage(NamedTuple):
    """A legacy encoding. `common_ranges` are the two-byte codes of its common characters."""

    name: str
    script: str
    common_ranges: tuple[tuple[int, int], ...] = ()


# The order breaks ties: an earlier code page has narrower ranges, so its fit is stronger evidence.
_CODE_PAGES = (
    _CodePage("cp1251", "Cyrillic"),
    _CodePage("cp949", "Korean", ((0xA1A1, 0xA3FE), (0xA7A1, 0xA7EF), (0xB0A1, 0xC8FE))),
    _CodePage(
        "gb18030", "simplified Chinese", ((0xA1A1, 0xA3FE), (0xA6A1, 0xA6D8), (0xB0A1, 0xD7F9))
    ),
    _CodePage("cp950", "traditional Chinese", ((0xA140, 0xC67E),)),
    _CodePage("cp932", "Japanese", ((0x8140, 0x83D6), (0x889F, 0x9872))),
    _CodePage("koi8_r", "Cyrillic"),
    _CodePage("cp866", "Cyrillic"),
    _CodePage("euc_jp", "Japanese", ((0xA1A1, 0xA6D8), (0xB0A1, 0xCFD3))),
)


def _likely_code_pages(content: bytes) -> list[_CodePage]:
    """Return the East Asian and Cyrillic code pages that fit `content`, the best first.

    A table has too few words for letter statistics. But a wrong code page decodes to rare
    characters,
    and each national standard keeps its common characters in known ranges. The list is empty for
    Western text.
    """
    if not _NON_WESTERN.search(content):
        return []
    shares = {page: _common_share(content, page) for page in _CODE_PAGES}
    return sorted(
        (page for page in shares if shares[page] >= _MIN_COMMON_SHARE),
        key=lambda page: -shares[page],
    )


def _common_share(content: bytes, page: _CodePage) -> float:
    """Return the share of the non-ASCII text that looks ordinary in this code page."""
    try:
        text = content.decode(page.name)
    except UnicodeDecodeError:
        return 0
    foreign = " ".join(re.findall(r"[A-Za-z]*+[^\0-\x7f][^\0-@\[-`{-\x7f]*", text[:_SAMPLE_BYTES]))
    if not page.common_ranges:
        words = re.findall(r"[^\s°№«»µ·–—]+", foreign)
        plausible = [word for word in words if _looks_cyrillic(word)]
        return sum(map(len, plausible)) / max(sum(map(len, words)), 1)
    codes = [int.from_bytes(c.encode(page.name, "replace")) for c in foreign if not c.isascii()]
    # Only in Big5 and Shift JIS can the second byte of a common character be ASCII.
    min_second_byte = 0xA1 if page.common_ranges[0][0] & 0x80 else 0
    common = [
        code
        for code in codes
        if code & 0xFF >= min_second_byte
        and any(low <= code <= high for low, high in page.common_ranges)
    ]
    return len(common) / max(len(codes), 1)


def _looks_cyrillic(word: str) -> bool:
    if not _CYRILLIC_WORD.fullmatch(word):
        return False
    return len(word) < 4 or _VOWEL.search(word.lower()) is not None
