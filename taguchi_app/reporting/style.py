"""The style that all plots share, and helpers for their labels and axes.

This module and the plot modules import Matplotlib only inside the functions that draw. A finished
study builds its list of figures to see whether its report is current, and that must stay fast.
"""

from __future__ import annotations

import logging
import re
import textwrap
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axis import Axis

# Okabe and Ito's colours. Series also differ by marker and dash, for printing in greyscale.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "<")
DASHES = ("-", "--", "-.", ":")
BLUE, ORANGE = PALETTE[:2]
GREY = "#666666"

_TEXT_COLOUR = ".15"
# A line may also break inside a name, as in learning_|rate or speed:|feed.
_BREAKS = re.compile(r"(\s+|(?<=\w[_:/-])(?=[^\W\d]{2}))")


def series(position: int) -> dict[str, Any]:
    """Return the colour, marker and dash of a series, as keywords for `Axes.plot`."""
    return {
        "color": PALETTE[position % len(PALETTE)],
        "marker": MARKERS[position % len(MARKERS)],
        "linestyle": DASHES[position % len(DASHES)],
    }


def wrap(text: str, width: int, most_lines: int = 4) -> str:
    """Wrap a label to `width` characters. If it needs too many lines, its middle is cut out."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    # East Asian characters are about 1.7 times as wide as Latin ones.
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in printable)
    width = max(round(width / (1 + 0.7 * wide / max(len(printable), 1))), 2)
    wrapper = textwrap.TextWrapper(width)
    wrapper.wordsep_re = _BREAKS
    lines = wrapper.wrap(printable)
    if len(lines) > most_lines:
        lines = [*lines[: most_lines - 1], "…" + printable[1 - width :]]
    return "\n".join(lines)


def padded(values: Iterable[float], share: float = 0.1) -> tuple[float, float]:
    """Return axis limits around `values`, with a margin of `share` times their range.

    Matplotlib's automatic limits are wrong for tiny values in a plot that has an `axhline`.
    """
    known = list(values)
    low, high = min(known), max(known)
    spread = high - low
    if spread <= 1e-13 * abs(high):  # the values are equal, apart from rounding
        spread = abs(high) if high else 1.0
    return low - share * spread, high + share * spread


def log_scale(axis: Axis) -> None:
    """Make `axes.xaxis` or `axes.yaxis` logarithmic. Call it after plotting.

    The labels are plain numbers, since Matplotlib's own use mathtext, which the style disables.
    """
    from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter

    if axis is axis.axes.xaxis:
        axis.axes.set_xscale("log")
    else:
        axis.axes.set_yscale("log")
    low, high = sorted(axis.get_view_interval())
    if high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(NullLocator())


@contextmanager
def applied(fonts: Sequence[str] = ()) -> Iterator[None]:
    """Apply the shared style over Matplotlib's defaults, and restore the caller's afterwards.

    `fonts` are the families to try for a character that the main font lacks.
    """
    import matplotlib.style
    from matplotlib.rcsetup import cycler

    from taguchi_app.reporting.fonts import MAIN_FONT

    # The basis is seaborn's style "ticks". Importing seaborn for it would take longer than
    # drawing a small report.
    parameters = {
        "font.family": ["sans-serif", *fonts],
        # Verdana is as wide as the main font, for viewers of the SVG who lack that.
        "font.sans-serif": [MAIN_FONT, "Verdana"],
        "font.size": 8.5,
        "text.color": _TEXT_COLOUR,
        "axes.labelcolor": _TEXT_COLOUR,
        "xtick.color": _TEXT_COLOUR,
        "ytick.color": _TEXT_COLOUR,
        "axes.axisbelow": True,
        "axes.titlesize": 9,
        "axes.prop_cycle": cycler(color=PALETTE),
        "axes.edgecolor": "#888888",
        "axes.linewidth": 0.7,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.grid.axis": "y",
        "axes.formatter.limits": (-4, 8),
        "axes.formatter.offset_threshold": 5,
        "axes.titley": 1.0,
        "figure.constrained_layout.h_pad": 0.06,
        "figure.constrained_layout.w_pad": 0.05,
        "grid.color": "#e6e6e6",
        "grid.linewidth": 0.6,
        "xtick.labelsize": 8,
        "ytick.labelsize": 8,
        "lines.linewidth": 1.4,
        "lines.markersize": 4.5,
        "lines.solid_capstyle": "round",
        "patch.edgecolor": "white",
        "patch.force_edgecolor": True,
        "legend.frameon": False,
        "legend.fontsize": 8,
        "text.parse_math": False,
        "svg.fonttype": "none",
        "svg.hashsalt": "taguchi-app",
    }
    with (
        matplotlib.style.context(["default", parameters]),
        warnings.catch_warnings(),
        _quiet_font_search(),
    ):
        # Matplotlib would warn of each missing character. `drawing` warns once per report.
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        warnings.filterwarnings("ignore", message="Matplotlib currently does not support")
        yield


@contextmanager
def _quiet_font_search() -> Iterator[None]:
    """Silence Matplotlib's warning for each fallback font that lacks a bold or regular weight."""
    logger = logging.getLogger("matplotlib.font_manager")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
