"""The plots of recent analyses, drawn when the browser asks for them, and reports to download."""

import hashlib
import io
import tempfile
import threading
import zipfile
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from pathlib import Path

from taguchi_app.core.files import to_json
from taguchi_app.reporting.document import Figure, Report, Section
from taguchi_app.reporting.drawing import draw_picture
from taguchi_app.reporting.page import to_html
from taguchi_app.reporting.writer import write_report
from taguchi_app.web.analyse import AnalyseScreen

_MAX_ANALYSES_KEPT = 8
# Matplotlib's style is global, so only one thread may draw at a time.
_DRAWING_LOCK = threading.Lock()


class Plots:
    """A cache of the most recent analyses' plots, each drawn when it is first requested."""

    def __init__(self) -> None:
        self._drawers: dict[str, Mapping[str, Callable[[], bytes]]] = {}
        self._lock = threading.Lock()

    def register(self, screen: AnalyseScreen, sections: Iterable[Section]) -> str:
        """Make the plots in `sections` available, and return their key.

        The same data and options give the same key, so their plots are not drawn again.
        """
        assert screen.data
        key = hashlib.sha256(f"{screen.data.path.name} {screen.command}".encode()).hexdigest()[:24]
        figures = Report("", "", list(sections)).blocks(Figure)
        drawers = {figure.name: cache(partial(_svg, figure)) for figure in figures}
        with self._lock:
            # Inserting a known key again makes it the newest, and keeps what has been drawn.
            self._drawers[key] = self._drawers.pop(key, drawers)
            for oldest in list(self._drawers)[:-_MAX_ANALYSES_KEPT]:
                del self._drawers[oldest]
        return key

    def svg(self, key: str, name: str) -> bytes | None:
        """Return a plot, or None if it is unknown or no longer kept."""
        draw = self._drawers.get(key, {}).get(name)
        return draw() if draw else None

    def page(self, screen: AnalyseScreen) -> bytes:
        """Return the whole report as one HTML file."""
        report = screen.report()
        key = self.register(screen, report.sections)
        pictures = {
            figure.name: self.svg(key, figure.name) or _svg(figure)
            for figure in report.blocks(Figure)
        }
        return to_html(report, pictures).encode()


def archive(screen: AnalyseScreen) -> bytes:
    """Return a zip file with the data, and all that `analyze --out` would write."""
    assert screen.finished and screen.data
    packed = io.BytesIO()
    with (
        tempfile.TemporaryDirectory() as folder,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as files,
    ):
        with _DRAWING_LOCK:
            write_report(screen.report(), Path(folder))
        for path in sorted(Path(folder).rglob("*")):
            files.write(path, "results" / path.relative_to(folder))
        files.writestr("results/analysis.json", to_json(screen.finished.document()))
        files.writestr(screen.data.name, screen.data.path.read_bytes())
    return packed.getvalue()


def _svg(figure: Figure) -> bytes:
    with _DRAWING_LOCK:
        return draw_picture(figure).svg
