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


def read_text(path: Path, kind: str) -> str:
    """A JSON or TOML file's text, which must be Unicode. `kind` names the file in messages."""
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise InputError(f"{path} is over 256 MB, too large for a {kind}. Check the path.")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read the {kind} {path}: {error.strerror}. Check the path."
        ) from None
    encoding = _marked_encoding(content) or "utf-8"
    try:
        return content.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(
            f"{path}, line {line}, is not UTF-8 text. Save the {kind} as UTF-8."
        ) from None


def decode_any(source: str, content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text of a file that may be in a code page, and a note if that had to be guessed."""
    if encoding := _marked_encoding(content) or encoding:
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
    if pages := likely_code_pages(content):
        best, *others = pages
        text = content.decode(best.name)
        word = re.findall(r"[^\0-\x7f]+", text[:100_000] + "…")[0][:20]
        cure = option("encoding", others[0].name if others else None)
        return text, [
            f"{source} is not UTF-8 (row {line}), so it was read as {best.script} text "
            f"({best.name}). If names such as {word!r} look wrong, give its code page with {cure}."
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


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of each digit and delimiter.
    even, odd = content[0:2000:2], content[1:2000:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 3 + 10 * others.count(0):
            return encoding
    # Where most of the text is not Latin, it still starts with an ASCII character.
    return next((order for start, order in _ASCII_STARTS if re.match(start, content)), None)


_SAMPLE_BYTES = 100_000
# Western words have an accent here and there, and other scripts nothing else.
_DENSE = re.compile(rb"[\x80-\xff]{3}|(?:[\x80-\xff][@-~]?){4}|[\x81-\x9f][@-\xff][\x81-\x9f]")
_CYRILLIC_WORD = re.compile(r"[А-ЯЁІЇЄҐ]?[а-яёіїєґ]+|[А-ЯЁІЇЄҐ]{1,3}")
_VOWEL = re.compile("[аеёиоуыэюяіїє]")
_LEAST_SHARE = 0.75


class CodePage(NamedTuple):
    name: str
    script: str
    everyday: tuple[tuple[int, int], ...] = ()  # ranges of two-byte codes


# Where two fit equally, the earlier has the narrower range, so its fit says more.
_CODE_PAGES = (
    CodePage("cp1251", "Cyrillic"),
    CodePage("cp949", "Korean", ((0xA1A1, 0xA3FE), (0xA7A1, 0xA7EF), (0xB0A1, 0xC8FE))),
    CodePage(
        "gb18030", "simplified Chinese", ((0xA1A1, 0xA3FE), (0xA6A1, 0xA6D8), (0xB0A1, 0xD7F9))
    ),
    CodePage("cp950", "traditional Chinese", ((0xA140, 0xC67E),)),
    CodePage("cp932", "Japanese", ((0x8140, 0x83D6), (0x889F, 0x9872))),
    CodePage("koi8_r", "Cyrillic"),
    CodePage("cp866", "Cyrillic"),
    CodePage("euc_jp", "Japanese", ((0xA1A1, 0xA6D8), (0xB0A1, 0xCFD3))),
)


def likely_code_pages(content: bytes) -> list[CodePage]:
    """Those in which `content` reads as everyday text, the best first. None for Western text."""
    if not _DENSE.search(content):
        return []
    shares = {page: _everyday_share(content, page) for page in _CODE_PAGES}
    return sorted(
        (page for page in shares if shares[page] >= _LEAST_SHARE), key=lambda page: -shares[page]
    )


def _everyday_share(content: bytes, page: CodePage) -> float:
    try:
        text = content.decode(page.name)
    except UnicodeDecodeError:
        return 0
    foreign = " ".join(re.findall(r"[A-Za-z]*+[^\0-\x7f][^\0-@\[-`{-\x7f]*", text[:_SAMPLE_BYTES]))
    if not page.everyday:
        words = re.findall(r"[^\s°№«»µ·–—]+", foreign)
        good = [
            w
            for w in words
            if _CYRILLIC_WORD.fullmatch(w) and (len(w) < 4 or _VOWEL.search(w.lower()))
        ]
        return sum(map(len, good)) / max(sum(map(len, words)), 1)
    codes = [int.from_bytes(c.encode(page.name, "replace")) for c in foreign if not c.isascii()]
    # Only in Big5 and Shift JIS can the second byte of an everyday character be ASCII.
    least_last = 0xA1 if page.everyday[0][0] & 0x80 else 0
    everyday = sum(
        code & 0xFF >= least_last and any(low <= code <= high for low, high in page.everyday)
        for code in codes
    )
    return everyday / max(len(codes), 1)
