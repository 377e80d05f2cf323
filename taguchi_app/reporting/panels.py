"""Grids of small plots with factor levels on the x axis, sized so that every label fits."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from taguchi_app.reporting.style import wrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

# Lengths in inches.
_PAGE_WIDTH = 7.0
_AXIS_WIDTH = 0.75
_WIDEST_PANEL = 2.9
_PANEL_GAP = 0.12
_LABEL_GAP = 0.05
_LINE_HEIGHT = 0.145
_TITLE_CHARACTER = 0.076
_LONGEST_SLANTED = 0.8


def level_panels(
    canvas: Canvas,
    titles: Sequence[str],
    levels: Sequence[Sequence[str]],
    extra_height: float = 0,
    most_columns: int = 8,
) -> list[Axes]:
    """Add a panel for each title, with a shared y axis, and resize the canvas to fit them.

    Args:
        canvas: An empty figure.
        titles: The title of each panel.
        levels: For each panel, the labels of the positions x = 0, 1, 2, …
        extra_height: Inches to reserve in each row for additions such as a legend.
        most_columns: The most panels in a row.
    """
    columns = _column_count(titles, levels, most_columns)
    rows = math.ceil(len(titles) / columns)
    width = _panel_width(columns)
    wrapped = [wrap(title, int(width / _TITLE_CHARACTER)) for title in titles]
    axes = panel_grid(canvas, len(titles), columns, share_y=True)
    axes[0].locator_params(axis="y", nbins=6, steps=[1, 2, 5, 10])
    heights = []
    for axis, title, labels in zip(axes, wrapped, levels, strict=True):
        axis.set_title(title)
        heights.append(_label_levels(axis, labels, width) + _LINE_HEIGHT * (title.count("\n") + 1))
    row_starts = range(0, len(axes), columns)
    text_height = sum(max(heights[start : start + columns]) for start in row_starts)
    plot_height = {1: 2.1, 2: 1.65}.get(rows, 1.35)
    canvas.set_size_inches(
        _AXIS_WIDTH + columns * (width + _PANEL_GAP),
        0.4 + text_height + rows * (plot_height + 0.25 + extra_height),
    )
    return axes


def panel_grid(canvas: Canvas, count: int, columns: int, share_y: bool = False) -> list[Axes]:
    """Add `count` empty panels, in rows of `columns`."""
    grid = canvas.add_gridspec(math.ceil(count / columns), columns)
    axes: list[Axes] = []
    for position in range(count):
        axis = canvas.add_subplot(grid[position], sharey=axes[0] if share_y and axes else None)
        if share_y and position % columns:
            axis.tick_params(axis="y", left=False, labelleft=False)
        axes.append(axis)
    return axes


def _panel_width(columns: int) -> float:
    return min((_PAGE_WIDTH - _AXIS_WIDTH) / columns - _PANEL_GAP, _WIDEST_PANEL)


def _column_count(titles: Sequence[str], levels: Sequence[Sequence[str]], most: int) -> int:
    """Choose the most columns that fill the rows evenly and let the labels fit horizontally.

    Up to three columns are accepted even if the labels do not fit.
    """
    count = len(titles)
    candidates = sorted({math.ceil(count / rows) for rows in range(1, count + 1)}, reverse=True)
    for columns in candidates:
        width = _panel_width(columns)
        characters = int(width / _TITLE_CHARACTER)
        if columns <= 3 or (
            columns <= most
            and all(_have_two_lines_at_most(_horizontal_labels(labels, width)) for labels in levels)
            and all(_fits_two_lines(title, characters) for title in titles)
        ):
            return columns
    return 1


def _have_two_lines_at_most(labels: Sequence[str] | None) -> bool:
    return labels is not None and all(label.count("\n") < 2 for label in labels)


def _fits_two_lines(title: str, characters: int) -> bool:
    lines = textwrap.wrap(title, characters, break_long_words=False)
    return len(lines) <= 2 and all(len(line) <= characters for line in lines)


def _label_levels(axis: Axes, labels: Sequence[str], width: float) -> float:
    """Label the x axis, rotating labels that do not fit, and return their height in inches."""
    axis.set_xlim(-0.5, len(labels) - 0.5)
    horizontal = _horizontal_labels(labels, width)
    if horizontal:
        axis.set_xticks(range(len(labels)), horizontal)
        return _LINE_HEIGHT * max(label.count("\n") + 1 for label in horizontal)
    most = int(width / (1.2 * _LINE_HEIGHT))
    shown = range(0, len(labels), math.ceil(len(labels) / most))
    lines = min(int(width / len(shown) / _LINE_HEIGHT), 3)
    rotated = [_shorten(labels[position], lines) for position in shown]
    length = max(map(_text_width, rotated))
    # A long slanted label would reach under the panel to its left.
    if length < _LONGEST_SLANTED and not any("\n" in label for label in rotated):
        axis.set_xticks(shown, rotated, rotation=45, ha="right", rotation_mode="anchor")
        return 0.71 * (length + _LINE_HEIGHT)
    axis.set_xticks(shown, rotated, rotation=90, ma="right")
    return length


def _shorten(label: str, lines: int) -> str:
    """Fit a rotated label into `lines` lines, cutting out its middle if necessary."""
    if lines > 1 or len(label) <= 22:
        return wrap(label, 22, max(lines, 1))
    return wrap(f"{label[:11]}…{label[-10:]}", 22)


def _horizontal_labels(labels: Sequence[str], width: float) -> list[str] | None:
    """Wrap labels between words to fit side by side, or return None if four lines are too few."""
    room = width / len(labels) - _LABEL_GAP
    for characters in range(int(room / 0.055), 0, -1):
        wrapped = [
            "\n".join(textwrap.wrap(wrap(label, 999), characters, break_long_words=False))
            for label in labels
        ]
        if any(label.count("\n") > 3 for label in wrapped):
            return None
        if all(_text_width(label) <= room for label in wrapped):
            return wrapped
    return None


def _text_width(text: str) -> float:
    """Measure a tick label in inches."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(size=8)
    widths = (
        text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]
        for line in text.split("\n")
    )
    return max(widths) / 72
