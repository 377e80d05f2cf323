"""Drawing figures as PNG, SVG and PDF, on several cores where that is safe.

The same figure always gives the same bytes, whichever process draws it. Child processes are
forked, because a new process would spend longer on imports than on drawing. Forking is safe only
on Linux and only while no other thread runs, so a notebook draws on one core.
"""

from __future__ import annotations

import contextlib
import gc
import importlib
import io
import logging
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, BinaryIO, NamedTuple, cast

import joblib
import numpy as np

from taguchi_app.reporting import style
from taguchi_app.reporting.document import Figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure as Canvas

_DOTS_PER_INCH = 300
_COLOURS = 128
_WHITE = 0xFFFFFFFF  # a pixel's four bytes, read as one number
_MOST_PROCESSES = 4
_MOST_CHARACTERS_NAMED = 12
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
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


@contextlib.contextmanager
def drawing_in_parallel(figures: Sequence[Figure]) -> Iterator[Callable[[], dict[str, Picture]]]:
    """Start drawing in child processes, so that the caller can do other work meanwhile.

    Yields a function that draws this process's share, and returns all pictures by figure name.
    """
    processes = 1
    if figures and sys.platform == "linux" and threading.active_count() == 1:
        processes = min(joblib.cpu_count(), len(figures), _MOST_PROCESSES)
    # This process has other work too, so it takes the last share, which is the smallest.
    *child_shares, parent_share = (figures[start::processes] for start in range(processes))
    with _rare_garbage_collection(), contextlib.ExitStack() as stack:
        for name in _LIBRARIES:  # once here, and not in each child
            importlib.import_module(name)
        pipes = []
        with contextlib.suppress(OSError):  # `_finish` draws the share of a fork that fails
            for share in child_shares:
                pipes.append(stack.enter_context(_drawing_child(share)))
        yield lambda: _finish(figures, parent_share, pipes)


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


@contextlib.contextmanager
def _rare_garbage_collection() -> Iterator[None]:
    """Collect garbage less often, since importing and drawing create many long-lived objects."""
    thresholds = gc.get_threshold()
    if thresholds[0]:  # zero means that the caller has turned collection off
        gc.set_threshold(max(thresholds[0], _OBJECTS_BETWEEN_COLLECTIONS))
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _finish(
    figures: Sequence[Figure], parent_share: Sequence[Figure], pipes: Sequence[BinaryIO]
) -> dict[str, Picture]:
    """Draw this process's share, and collect the children's pictures."""
    pictures = {figure.name: draw_picture(figure) for figure in parent_share}
    for pipe in pipes:
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            pictures |= pickle.load(pipe)
    # Redraw the share of a child that failed, so that any error is raised in this process.
    for figure in figures:
        if figure.name not in pictures:
            pictures[figure.name] = draw_picture(figure)
    _warn_of_missing_characters(pictures.values())
    return {figure.name: pictures[figure.name] for figure in figures}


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


@contextlib.contextmanager
def _drawing_child(figures: Sequence[Figure]) -> Iterator[BinaryIO]:
    """Fork a child to draw `figures`, and yield the pipe on which it sends its pictures."""
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as reply:
        with os.fdopen(writing, "wb") as pipe, warnings.catch_warnings():
            # Python also counts the threads of NumPy's BLAS, which handles forking itself.
            warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
            child = os.fork()
            if child == 0:
                _draw_and_exit(figures, pipe)
        try:
            yield reply
        finally:
            # If the caller ignores SIGCHLD, the system has already reaped the child.
            with contextlib.suppress(ProcessLookupError, ChildProcessError):
                if os.waitpid(child, os.WNOHANG) == (0, 0):
                    os.kill(child, signal.SIGKILL)
                    os.waitpid(child, 0)


def _draw_and_exit(figures: Sequence[Figure], pipe: BinaryIO) -> None:
    try:
        # The child must not finalise the parent's objects, or hold its lock on the folder.
        gc.disable()
        os.closerange(3, pipe.fileno())
        os.closerange(pipe.fileno() + 1, max(map(int, os.listdir("/proc/self/fd"))) + 1)  # noqa: PTH208
        pickle.dump({figure.name: draw_picture(figure) for figure in figures}, pipe)
        pipe.flush()
    finally:
        os._exit(0)
