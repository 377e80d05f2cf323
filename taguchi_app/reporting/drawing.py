"""Drawing figures as PNG, SVG and PDF, on several cores where that is safe.

The same figure always gives the same bytes, whichever process draws it.
"""

from __future__ import annotations

import contextlib
import importlib
import io
import logging
import mmap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from taguchi_app.core.garbage import rare_garbage_collection
from taguchi_app.reporting import style
from taguchi_app.reporting.document import Figure
from taguchi_app.reporting.forking import in_background, usable_cores

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure as Canvas

_DOTS_PER_INCH = 300
_COLOURS = 128
_WHITE = 0xFFFFFFFF  # a pixel's four bytes, read as one number
_MOST_PROCESSES = 4
_MOST_CHARACTERS_NAMED = 12
_LIBRARIES = (
    "matplotlib.figure",
    "matplotlib.style",
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_svg",
)

_log = logging.getLogger(__name__)


class Picture(NamedTuple):
    """A drawn figure.

    Attributes:
        png: The PNG file's contents.
        svg: The SVG file's contents.
        missing: The characters that no installed font has, which the PNG shows as boxes.
        pdf: The PDF file's contents, if the figure asks for one.
    """

    png: bytes
    svg: bytes
    missing: str
    pdf: bytes = b""


def draw_pictures(figures: Sequence[Figure]) -> dict[str, Picture]:
    """Draw the figures on several cores, and return the pictures by figure name."""
    if not figures:
        return {}
    # Figures differ much in cost, so each process takes the next one that none has begun. The
    # flags are in shared memory. If two take the same figure at once, it is merely drawn twice.
    is_begun = mmap.mmap(-1, len(figures))

    def draw_unclaimed() -> dict[str, Picture]:
        drawn = {}
        for position, figure in enumerate(figures):
            if not is_begun[position]:
                is_begun[position] = 1
                drawn[figure.name] = draw_picture(figure)
        return drawn

    with is_begun, rare_garbage_collection(), contextlib.ExitStack() as stack:
        for name in _LIBRARIES:  # once here, and not in each child
            importlib.import_module(name)
        children = min(usable_cores(), len(figures), _MOST_PROCESSES) - 1
        results = [stack.enter_context(in_background(draw_unclaimed)) for _ in range(children)]
        pictures = draw_unclaimed()
        for result in results:
            pictures |= result()
        # Redraw the figures of a child that failed, so that any error is raised in this process.
        for figure in figures:
            if figure.name not in pictures:
                pictures[figure.name] = draw_picture(figure)
    _warn_of_missing_characters(pictures.values())
    return {figure.name: pictures[figure.name] for figure in figures}


def draw_picture(figure: Figure) -> Picture:
    """Draw one figure in this process."""
    from matplotlib.text import Text

    from taguchi_app.reporting.fonts import fallback_fonts

    with contextlib.ExitStack() as stack:
        stack.enter_context(style.applied())
        canvas = compose(figure)
        fonts, missing = fallback_fonts("".join(text.get_text() for text in canvas.findobj(Text)))
        if fonts:
            stack.enter_context(style.applied(fonts))
            canvas = compose(figure)  # a text's fonts are fixed when it is created
        raster = cast("FigureCanvasAgg", canvas.canvas)
        raster.draw()
        png = _compact_png(raster.buffer_rgba())
        # Layout costs more than drawing, so the SVG reuses the layout of the PNG.
        canvas.set_layout_engine(None)
        svg = io.BytesIO()
        canvas.savefig(svg, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
        pdf = _pdf_in_outlines(canvas) if figure.with_pdf else b""
    return Picture(png, svg.getvalue(), missing, pdf)


def _pdf_in_outlines(canvas: Canvas) -> bytes:
    """Save a drawn figure as a PDF whose letters are outlines, so that it has no fonts.

    Many publishers refuse Matplotlib's Type 3 fonts, and embedding TrueType ones is slow.
    """
    from matplotlib.patheffects import Normal
    from matplotlib.text import Text

    for text in canvas.findobj(Text):
        text.set_path_effects([Normal()])
    pdf = io.BytesIO()
    canvas.savefig(pdf, format="pdf", metadata={"CreationDate": None, "Creator": None})
    return pdf.getvalue()


def compose(figure: Figure) -> Canvas:
    """Build the Matplotlib figure, without layout or rendering. Call it within `style.applied`."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure as Canvas

    canvas = Canvas(figsize=figure.size, dpi=_DOTS_PER_INCH, layout="constrained")
    FigureCanvasAgg(canvas)
    figure.draw(canvas)
    for axes in canvas.axes:
        _skip_needless_measuring(axes)
    return canvas


def _skip_needless_measuring(axes: Axes) -> None:
    """Speed up layout. Matplotlib recomputes all ticks to measure a spine or place a label."""
    # A spine's size includes its ticks, which matters only where no label reaches beyond them.
    ticks = [*axes.xaxis.get_major_ticks(1), *axes.yaxis.get_major_ticks(1)]
    if all(tick.label1.get_visible() or not tick.tick1line.get_visible() for tick in ticks):
        for spine in axes.spines.values():
            spine.set_in_layout(False)
    for axis in (axes.xaxis, axes.yaxis):
        if not axis.get_label_text():
            axis.set_label_coords(0.5, 0.5)


def _compact_png(rgba: memoryview) -> bytes:
    """Encode pixels as a PNG with a palette, which makes a plot's file a third of the size."""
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


def _warn_of_missing_characters(pictures: Iterable[Picture]) -> None:
    missing = sorted(set("".join(picture.missing for picture in pictures)))
    if missing:
        named = " ".join(missing[:_MOST_CHARACTERS_NAMED])
        _log.warning(
            "The PNG plots show boxes for characters that no installed font has: %s (U+%04X%s). "
            "Install a font for them, such as one of the Noto fonts, delete report.html, and run "
            "again. The page and the SVG files use the fonts of whoever views them.",
            named,
            ord(missing[0]),
            f" and {len(missing) - 1} more" if len(missing) > 1 else "",
        )
