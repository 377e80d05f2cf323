"""Grids of small plots with named levels along the bottom, sized so that every label fits."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from taguchi_app.reporting.style import wrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

# In inches.
_PAGE_WIDTH = 7.0
_AXIS_WIDTH = 0.75
_WIDEST_PANEL = 2.9
_PANEL_GAP = 0.12
_LABEL_GAP = 0.05
_LINE = 0.145
_TITLE_CHARACTER = 0.076
_LONGEST_SLANTED = 0.8


def level_panels(
    canvas: Canvas,
    titles: Sequence[str],
    levels: Sequence[Sequence[str]],
    extra_height: float = 0,
    most_columns: int = 8,
) -> list[Axes]:
    """A panel for each title, sharing the y axis, with its levels at x = 0, 1, 2, …

    `extra_height` is for what the caller adds to each panel, such as a legend.
    """
    columns = _column_count(titles, levels, most_columns)
    rows = math.ceil(len(titles) / columns)
    width = _panel_width(columns)
    folded = [wrap(title, int(width / _TITLE_CHARACTER)) for title in titles]
    axes = panel_grid(canvas, len(titles), columns, share_y=True)
    axes[0].locator_params(axis="y", nbins=6, steps=[1, 2, 5, 10])
    heights = []
    for axis, title, labels in zip(axes, folded, levels, strict=True):
        axis.set_title(title)
        heights.append(_label_levels(axis, labels, width) + _LINE * (title.count("\n") + 1))
    lettering = sum(max(heights[at : at + columns]) for at in range(0, len(axes), columns))
    plot_height = 2.1 if rows == 1 else 1.65 if rows == 2 else 1.35
    canvas.set_size_inches(
        _AXIS_WIDTH + columns * (width + _PANEL_GAP),
        0.4 + lettering + rows * (plot_height + 0.25 + extra_height),
    )
    return axes


def panel_grid(canvas: Canvas, count: int, columns: int, share_y: bool = False) -> list[Axes]:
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
    """The fewest rows whose labels fit upright, evenly filled; three columns if none do."""
    count = len(titles)
    evenly = sorted({math.ceil(count / rows) for rows in range(1, count + 1)}, reverse=True)
    for columns in evenly:
        width = _panel_width(columns)
        characters = int(width / _TITLE_CHARACTER)
        if columns <= 3 or (
            columns <= most
            and all(_is_low(_upright(labels, width)) for labels in levels)
            and all(_fits_two_lines(title, characters) for title in titles)
        ):
            return columns
    return 1


def _is_low(labels: Sequence[str] | None) -> bool:
    return labels is not None and all(label.count("\n") < 2 for label in labels)


def _fits_two_lines(title: str, characters: int) -> bool:
    lines = textwrap.wrap(title, characters, break_long_words=False)
    return len(lines) <= 2 and all(len(line) <= characters for line in lines)


def _label_levels(axis: Axes, labels: Sequence[str], width: float) -> float:
    """Label the x axis, turning what does not fit upright, and return the labels' height."""
    axis.set_xlim(-0.5, len(labels) - 0.5)
    if upright := _upright(labels, width):
        axis.set_xticks(range(len(labels)), upright)
        return _LINE * max(label.count("\n") + 1 for label in upright)
    most = int(width / (1.2 * _LINE))
    shown = range(0, len(labels), math.ceil(len(labels) / most))
    lines = min(int(width / len(shown) / _LINE), 3)
    turned = [_shorten(labels[position], lines) for position in shown]
    length = max(map(_text_width, turned))
    # A long slanted label would reach under the panel to its left.
    if length < _LONGEST_SLANTED and not any("\n" in label for label in turned):
        axis.set_xticks(shown, turned, rotation=45, ha="right", rotation_mode="anchor")
        return 0.71 * (length + _LINE)
    axis.set_xticks(shown, turned, rotation=90, ma="right")
    return length


def _shorten(label: str, lines: int) -> str:
    if lines > 1 or len(label) <= 22:
        return wrap(label, 22, max(lines, 1))
    return wrap(f"{label[:11]}…{label[-10:]}", 22)


def _upright(labels: Sequence[str], width: float) -> list[str] | None:
    """The labels folded between words to fit side by side, if four lines are enough."""
    room = width / len(labels) - _LABEL_GAP
    for characters in range(int(room / 0.055), 0, -1):
        folded = [
            "\n".join(textwrap.wrap(wrap(label, 999), characters, break_long_words=False))
            for label in labels
        ]
        if any(label.count("\n") > 3 for label in folded):
            return None
        if all(_text_width(label) <= room for label in folded):
            return folded
    return None


def _text_width(text: str) -> float:
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(size=8)
    widths = (
        text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]
        for line in text.split("\n")
    )
    return max(widths) / 72
