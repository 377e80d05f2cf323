"""Finding installed fonts for the characters that the plots' own font lacks."""

import contextlib
import functools
import unicodedata
from collections.abc import Iterable

from matplotlib import font_manager

# Matplotlib includes this font.
MAIN_FONT = "DejaVu Sans"

# Among fonts that cover equally many characters, these match the main font best.
_PREFERRED = ("Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS")


def fallback_fonts(text: str) -> tuple[tuple[str, ...], str]:
    """Return the extra font families that `text` needs, and the characters that no font has."""
    if text.isascii():
        return (), ""
    visible = {character for character in text if unicodedata.category(character)[0] not in "CZ"}
    missing = visible - _in_family(MAIN_FONT, visible)
    return _fonts_for(frozenset(missing)) if missing else ((), "")


@functools.lru_cache(maxsize=256)
def _fonts_for(characters: frozenset[str]) -> tuple[tuple[str, ...], str]:
    """Choose families greedily by the characters they cover, so that a word stays in one font."""
    # Looking up a family is slow when thousands are installed, so test one of its files first.
    covered = {
        family: _in_family(family, characters)
        for family, path in _families().items()
        if _in_file(path, characters)
    }
    chosen = []
    missing = set(characters)
    while missing and covered:
        family = max(covered, key=lambda name: len(covered[name] & missing))
        if not covered[family] & missing:
            break
        chosen.append(family)
        missing -= covered[family]
    return tuple(chosen), "".join(sorted(missing))


def _in_family(family: str, characters: Iterable[str]) -> set[str]:
    """Return the `characters` that are in the file that Matplotlib uses for the family."""
    return _in_file(font_manager.findfont(font_manager.FontProperties(family=[family])), characters)


def _in_file(path: str, characters: Iterable[str]) -> set[str]:
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):  # the file was removed or is damaged
        return set()
    return {character for character in characters if font.get_char_index(ord(character))}


@functools.cache
def _families() -> dict[str, str]:
    """Map each installed family, in order of preference, to the file of its regular style."""
    manager = font_manager.fontManager
    # Matplotlib caches its font list on disk, and does not add fonts that are installed later.
    listed = {font.fname for font in manager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - listed):
        with contextlib.suppress(Exception):  # as Matplotlib does, for damaged and bitmap fonts
            manager.addfont(path)
    families: dict[str, str] = {}
    for font in sorted(manager.ttflist, key=_preference):
        # A "last resort" font claims every character, but draws each as a box.
        if "lastresort" not in font.name.replace(" ", "").casefold():
            families.setdefault(font.name, font.fname)
    return families


def _preference(font: font_manager.FontEntry) -> tuple[object, ...]:
    """Return a sort key: preferred and sans-serif families first, then regular styles first."""
    family = (font.name not in _PREFERRED, "Sans" not in font.name, font.name)
    return (*family, font.style != "normal", font.weight not in (400, "normal"), font.fname)
