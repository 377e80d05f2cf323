"""The look that all plots share, and their rendering to PNG and SVG.

Here and in the modules of plots, Matplotlib is imported only to draw. A finished study lists its
figures to see whether its report is current, and should not wait half a second for that.
"""

from __future__ import annotations

import importlib
import io
import logging
import re
import textwrap
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from taguchi_app.reporting.document import Figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure as Canvas

# Okabe and Ito's colours. Series differ by marker and dash too, so that they survive grey print.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "<")
DASHES = ("-", "--", "-.", ":")
BLUE, ORANGE = PALETTE[:2]
GREY = "#666666"

_DOTS_PER_INCH = 300
_COLOURS = 128
_WHITE = 0xFFFFFFFF  # a pixel's four bytes, read as one number
# A line may also end inside a name, as in learning_|rate or speed:|feed.
_BREAKS = re.compile(r"(\s+|(?<=\w[_:/-])(?=[^\W\d]{2}))")


class Picture(NamedTuple):
    """`missing` has the characters that no installed font has, which are boxes in the PNG."""

    png: bytes
    svg: bytes
    missing: str


def series(position: int) -> dict[str, Any]:
    """Colour, marker and dash of the series at `position`, as keywords for `Axes.plot`."""
    return {
        "color": PALETTE[position % len(PALETTE)],
        "marker": MARKERS[position % len(MARKERS)],
        "linestyle": DASHES[position % len(DASHES)],
    }


def wrap(text: str, width: int, most_lines: int = 4) -> str:
    """`text` folded to `width` characters. Too long a text loses its middle, not its end."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in printable)
    width = max(round(width / (1 + 0.7 * wide / max(len(printable), 1))), 2)
    wrapper = textwrap.TextWrapper(width)
    wrapper.wordsep_re = _BREAKS
    lines = wrapper.wrap(printable)
    if len(lines) > most_lines:
        lines = [*lines[: most_lines - 1], "…" + printable[1 - width :]]
    return "\n".join(lines)


def padded(values: Iterable[float], share: float = 0.1) -> tuple[float, float]:
    """Axis limits around `values`. Matplotlib's own go wrong for tiny values with `axhline`."""
    known = list(values)
    low, high = min(known), max(known)
    spread = high - low if high - low > 1e-13 * abs(high) else abs(high) or 1.0
    return low - share * spread, high + share * spread


def log_scale(axis: Axis) -> None:
    """Make `axes.xaxis` or `axes.yaxis` logarithmic. Call it after plotting.

    Matplotlib's own labels for such an axis are mathtext, which this style turns off.
    """
    from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter

    (axis.axes.set_xscale if axis is axis.axes.xaxis else axis.axes.set_yscale)("log")
    low, high = sorted(axis.get_view_interval())
    if high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(NullLocator())


def load_libraries() -> None:
    """Import what drawing needs, for a caller that is about to start processes or threads."""
    for name in ("seaborn", "matplotlib.backends.backend_agg", "matplotlib.backends.backend_svg"):
        importlib.import_module(name)


def lay_out(figure: Figure) -> Canvas:
    """Draw the figure in memory. The style must be `in_force`."""
    canvas = _compose(figure)
    canvas.canvas.draw()
    return canvas


def _compose(figure: Figure) -> Canvas:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure as Canvas

    canvas = Canvas(figsize=figure.size, dpi=_DOTS_PER_INCH, layout="constrained")
    FigureCanvasAgg(canvas)
    figure.draw(canvas)
    for axes in canvas.axes:
        _skip_needless_measuring(axes)
    return canvas


def _skip_needless_measuring(axes: Axes) -> None:
    """Matplotlib works out all ticks anew whenever it measures a spine or places an axis label."""
    # A spine's size includes its ticks, which matters only where no label reaches beyond them.
    ticks = [*axes.xaxis.get_major_ticks(1), *axes.yaxis.get_major_ticks(1)]
    if all(tick.label1.get_visible() or not tick.tick1line.get_visible() for tick in ticks):
        for spine in axes.spines.values():
            spine.set_in_layout(False)
    for axis in (axes.xaxis, axes.yaxis):
        if not axis.get_label_text():
            axis.set_label_coords(0.5, 0.5)


def render(figure: Figure) -> tuple[bytes, bytes]:
    """The figure as PNG and as SVG."""
    return picture(figure)[:2]


def picture(figure: Figure) -> Picture:
    """The same figure always gives the same bytes."""
    from matplotlib.text import Text

    from taguchi_app.reporting.fonts import fallback_fonts

    with in_force():
        canvas = _compose(figure)
        fonts, missing = fallback_fonts("".join(text.get_text() for text in canvas.findobj(Text)))
    with in_force(fonts):
        if fonts:
            canvas = _compose(figure)  # a text takes its fonts when it is made
        raster = cast("FigureCanvasAgg", canvas.canvas)
        raster.draw()
        png = _compact_png(raster.buffer_rgba())
        # Laying out costs more than drawing, so the SVG keeps the layout of the PNG.
        canvas.set_layout_engine(None)
        svg = io.BytesIO()
        canvas.savefig(svg, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    return Picture(png, svg.getvalue(), missing)


def _compact_png(rgba: memoryview) -> bytes:
    """A plot has few colours, and a palette makes its file a third of the size."""
    from PIL import Image

    pixels = np.asarray(rgba).view(np.uint32)[:, :, 0]
    # Most of a plot is white, so the palette is fitted to the rest alone, as one row of pixels.
    is_inked = pixels != _WHITE
    ink = pixels[is_inked]
    row = Image.frombytes("RGBA", (ink.size, 1), ink.tobytes()).convert("RGB")
    indexed = row.quantize(_COLOURS - 1, Image.Quantize.FASTOCTREE)
    indices = np.zeros(pixels.shape, np.uint8)
    indices[is_inked] = np.frombuffer(indexed.tobytes(), np.uint8) + 1
    image = Image.fromarray(indices)
    image.putpalette([255, 255, 255, *(indexed.getpalette() or ())])
    png = io.BytesIO()
    image.save(png, "PNG", dpi=(_DOTS_PER_INCH, _DOTS_PER_INCH))
    return png.getvalue()


@contextmanager
def in_force(fonts: Sequence[str] = ()) -> Iterator[None]:
    """Our style over Matplotlib's defaults, whatever the caller's, which comes back after.

    `fonts` are the families to try for a character that the main font lacks.
    """
    import matplotlib.style
    import seaborn as sns
    from matplotlib.rcsetup import cycler

    from taguchi_app.reporting.fonts import MAIN_FONT

    ours = {
        "font.family": ["sans-serif", *fonts],
        # Verdana is as wide as the main font, for viewers of the SVG who lack that.
        "font.sans-serif": [MAIN_FONT, "Verdana"],
        "font.size": 8.5,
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
        "legend.frameon": False,
        "legend.fontsize": 8,
        "text.parse_math": False,
        "svg.fonttype": "none",
        "svg.hashsalt": "taguchi-app",
    }
    with (
        matplotlib.style.context(["default", sns.axes_style("ticks"), ours]),
        warnings.catch_warnings(),
        _quiet_font_search(),
    ):
        # Matplotlib would warn for each character. `rendering` warns once for a report.
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        warnings.filterwarnings("ignore", message="Matplotlib currently does not support")
        yield


@contextmanager
def _quiet_font_search() -> Iterator[None]:
    """Matplotlib logs a warning for each fallback font that has no bold or regular weight."""
    logger = logging.getLogger("matplotlib.font_manager")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
