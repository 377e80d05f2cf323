"""The figures of a comparison. Matplotlib and seaborn are imported only to draw."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from taguchi_app.compare.origin import Curve
from taguchi_app.compare.report.tables import (
    anova_subject,
    class_name,
    gap_meaning,
    pair_name,
    row_changes,
)
from taguchi_app.compare.statistics.anova import OneWayAnova
from taguchi_app.compare.statistics.comparison import Comparison
from taguchi_app.compare.statistics.results import Measure, ResultTable, display_name, is_reference
from taguchi_app.reporting.document import Figure
from taguchi_app.reporting.style import BLUE, GREY, log_scale, series, wrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

# The paper's numbering: Table 4 goes with Figure 11, and Figure 20 follows the nine box plots.
_FIGURE_AFTER_TABLE = 7
_PAPER_TABLES = 9
_MOST_PANELS = 12
_MOST_INTERVALS = 45
_MOST_LABELS = 30
# With more problems than this, lines are left out and points are rasterized.
_MOST_POINTS = 300
_NO_GAP = 1e-6


def box_plot(comparison: Comparison, anova: OneWayAnova, is_paper: bool = False) -> Figure:
    """Plot the costs behind a one-way ANOVA, as the paper's Figures 11 to 19 do."""
    results = comparison.results
    pair = (anova.first, anova.second)
    costs = results.common_costs(pair, anova.size_class)
    joined = len(costs) <= _MOST_POINTS

    def draw(canvas: Canvas) -> None:
        axes = canvas.subplots()
        unit, label = _cost_unit(costs, results.measure)
        texts = (label, *pair, class_name(anova.size_class))
        largest = np.abs(costs / unit).max(initial=0)
        if all(len(text) <= 16 and text.isascii() for text in texts) and 0.1 < largest < 1e4:
            # Short labels fit these margins, which saves the time of measuring them.
            canvas.set_layout_engine(None)
            canvas.subplots_adjust(left=0.24, right=0.98, bottom=0.12, top=0.89)
        _boxes(axes, results, pd.DataFrame(costs / unit, columns=pair), vertical=True)
        # Not seaborn's stripplot, which in so many small figures would slow the command.
        dots = {"linestyle": "", "markersize": 3, "alpha": 0.8, "rasterized": not joined}
        for place, name in enumerate(pair):
            marker = solver_style(results, name, **dots)
            axes.plot(np.full(len(costs), place), costs[:, place] / unit, **marker)
        if joined:
            # One line with gaps is quicker to draw than a line for each problem.
            ends = np.column_stack([costs / unit, np.full(len(costs), np.nan)]).ravel()
            places = [0, 1, np.nan] * len(costs)
            axes.plot(places, ends, color=GREY, linewidth=0.4, alpha=0.5, zorder=1)
        axes.locator_params(axis="y", nbins=5)
        axes.set_ylabel(wrap(label, 24, 3))
        axes.set_title(wrap(f"{class_name(anova.size_class)} problems", 40, 2))

    number = anova.table + _FIGURE_AFTER_TABLE
    has_number = len(comparison.anova) <= _PAPER_TABLES
    caption = f"{results.measure.title}: {anova_subject(anova)}."
    if has_number and is_paper:
        caption = f"Figure {number}. {caption}"
    if joined:
        caption += f" A line joins the two {results.measure.plural} of one problem."
    return Figure(
        f"figure{number}" if has_number else f"box_plot{anova.table}",
        caption,
        f"Box plots of {results.measure.noun}: {anova_subject(anova)}",
        draw,
        size=(3.4, 2.3),
    )


def overview(comparison: Comparison, is_paper: bool = False) -> Figure:
    """Plot each solver's cost and gap on each problem, as the paper's Figure 20 does."""
    results = comparison.results

    def draw(canvas: Canvas) -> None:
        above, below = canvas.subplots(2, sharex=True)
        unit, label = _cost_unit(results.costs.to_numpy(), results.measure)
        _by_problem(above, results, results.costs / unit)
        _by_problem(below, results, results.gaps())
        if comparison.log and results.costs.max(axis=None) > 100 * results.costs.min(axis=None):
            log_scale(above.yaxis)
        _gap_axis(below, results.gaps().to_numpy(), _gap_label(results))
        above.set_ylabel(wrap(label, 28, 3))
        step = math.ceil(len(results.problems) / _MOST_LABELS)
        names = [wrap(str(problem), 22, 1) for problem in results.problems[::step]]
        rotation = 90 if (max(map(len, names)) + 1) * len(names) > 95 else 0
        below.set_xticks(range(0, len(results.problems), step), names, rotation=rotation)
        below.set_xlabel("Problem")
        _mark_classes(above, below, results)
        _legend(canvas, results, list(results.costs))

    number = "Figure 20. " if is_paper else ""
    return Figure(
        "figure20",
        f"{number}Each solver's {results.measure.noun} on each problem, and its gap. "
        + gap_meaning(results),
        f"{results.measure.title} and gap of each solver, problem by problem",
        draw,
        size=(7, 5.2 + 0.2 * (len(results.costs.columns) // 5)),
    )


def gap_boxes(comparison: Comparison) -> Figure:
    """Plot the distribution of each solver's gaps, in a panel for each size class."""
    results = comparison.results
    classes = results.classes if len(results.classes) <= _MOST_PANELS else (None,)
    names = [name for name in results.costs if name in results.solvers or name != results.optimum]
    gaps = results.gaps()

    def draw(canvas: Canvas) -> None:
        for axes, size_class in zip(_panels(canvas, classes), classes, strict=True):
            values = gaps.loc[results.rows_of(size_class), names]
            _boxes(axes, results, values, vertical=False)
            # Not seaborn's stripplot, which in so many panels would slow the command.
            dots = {"marker": "o", "linestyle": "", "markersize": 2.5, "alpha": 0.8}
            for place, name in enumerate(names):
                marker = solver_style(results, name, rasterized=len(values) > _MOST_POINTS, **dots)
                axes.plot(values[name].to_numpy(), np.full(len(values), place), **marker)
            axes.set_xlabel(_gap_label(results))
            axes.locator_params(axis="x", nbins=5)

    caption = f"The gaps in {results.measure.noun}, with a point for each problem."
    if results.gaps_in_percent:
        caption += " As percentages, they do not grow with a problem's scale."
    if len(classes) > 1:
        caption += " Each panel has its own axis."
    return Figure(
        "gaps",
        caption,
        "Box plots of each solver's gaps",
        draw,
        size=(7, (0.8 + 0.33 * len(names)) * math.ceil(len(classes) / 3)),
    )


def boxes_with_points(axes: Axes, results: ResultTable, values: pd.DataFrame) -> None:
    """Draw a horizontal box for each solver's column of `values`, with a point for each value."""
    import seaborn as sns

    sns.stripplot(
        values.set_axis(range(values.shape[1]), axis="columns"),
        orient="y",
        palette=[solver_style(results, name)["color"] for name in values],
        jitter=False,
        size=3.5,
        alpha=0.8,
        rasterized=len(values) > _MOST_POINTS,
        ax=axes,
    )
    _boxes(axes, results, values, vertical=False)


def differences(comparison: Comparison) -> list[Figure]:
    """Plot each pair's difference with its interval. With too many pairs, there is no figure."""
    measure = comparison.results.measure
    groups = comparison.groups
    if len(comparison.all_pairs) > _MOST_INTERVALS:
        groups = (comparison.overall,)
    rows = []
    for group in groups:
        rows += [(group, pair) for pair in group.pairs if pair.problems]
    if not 0 < len(rows) <= _MOST_INTERVALS:
        return []
    labels = [_pair_label(group.size_class, pair.first, pair.second) for group, pair in rows]

    def draw(canvas: Canvas) -> None:
        axes = canvas.subplots()
        for place, (group, pair) in enumerate(rows):
            excess = pair.excess(pair.first)
            axes.plot([excess.low, excess.high], [place, place], color=BLUE)
            fill = BLUE if pair.winner else "white"
            axes.plot(excess.value, place, "o", color=BLUE, markerfacecolor=fill, markersize=5.5)
            if place and group is not rows[place - 1][0]:
                axes.axhline(place - 0.5, color="#cccccc", linewidth=0.6)
        axes.axvline(0, color=GREY, linewidth=0.8, zorder=1)
        axes.set_yticks(range(len(rows)), labels)
        axes.set_ylim(len(rows) - 0.5, -0.5)
        unit = ", %" if comparison.log else ""
        axes.set_xlabel(wrap(f"First solver's {measure.noun} above the second's{unit}", 60, 2))
        vertical_grid_lines(axes)

    line = 0.32 if any("\n" in label for label in labels) else 0.22
    side = "Left" if measure.direction < 0 else "Right"
    caption = (
        f"Paired differences with their 95% intervals. {side} of zero the first solver is "
        f"{measure.better}. A filled point is significant by the corrected Wilcoxon test."
    )
    alt = f"Confidence intervals of the difference in {measure.noun}, for each pair of solvers"
    return [Figure("differences", caption, alt, draw, size=(7, 0.8 + line * len(rows)))]


def convergence(comparison: Comparison, curves: Sequence[Curve]) -> Figure:
    """Plot mean gaps against evaluations, with a horizontal line for each reference."""
    results = comparison.results
    classes = list(dict.fromkeys(curve.size_class for curve in curves))
    searches = list(dict.fromkeys(curve.solver for curve in curves))
    references = [name for name in results.costs if is_reference(name) and name != results.optimum]

    def draw(canvas: Canvas) -> None:
        from matplotlib.ticker import LogLocator

        panels = _panels(canvas, classes)
        for axes, size_class in zip(panels, classes, strict=True):
            for curve in (curve for curve in curves if curve.size_class == size_class):
                line_style = solver_style(results, curve.solver)
                axes.plot(curve.evaluations, curve.mean_gap, **line_style, markevery=0.2)
            for name in references:
                gap = results.gaps()[name][results.rows_of(size_class)].mean()
                axes.axhline(gap, **solver_style(results, name, marker=""))
            axes.set_xlabel("Evaluations")
            log_scale(axes.xaxis)
            axes.xaxis.set_major_locator(LogLocator(numticks=4))
            axes.xaxis.set_major_formatter(_plain_tick)
        lines = chain.from_iterable(axes.lines for axes in panels)
        gaps = np.concatenate([line.get_ydata() for line in lines])
        if gaps.min() > _NO_GAP:
            log_scale(panels[0].yaxis)
            panels[0].set_ylabel("Mean gap, %")
        else:
            _gap_axis(panels[0], gaps, "Mean gap, %")
        _legend(canvas, results, [*searches, *references])

    caption = (
        "The gap of the best plan so far, averaged over problems and seeds. "
        "A search that has stopped keeps its last value."
    )
    return Figure("convergence", caption, "Mean gap against evaluations", draw, size=(7, 3.1))


def _pair_label(size_class: str | None, first: str, second: str) -> str:
    """Label a pair. Long names are shortened separately, so that each stays recognisable."""
    label = f"{class_name(size_class)}: {pair_name(first, second)}"
    if len(label) <= 40:
        return wrap(label, 40)
    return f"{wrap(class_name(size_class), 14, 1)}: {wrap(first, 28, 1)}\nvs {wrap(second, 40, 1)}"


def solver_style(results: ResultTable, name: str, **changes: Any) -> dict[str, Any]:
    """Return a solver's line style, which is the same in every figure. References are thin."""
    if name in results.solvers:
        return series(results.solvers.index(name)) | changes
    if name == results.optimum:
        return {"color": "black", "marker": "_", "linestyle": "-", "linewidth": 0.7} | changes
    return {"color": GREY, "marker": "x", "linestyle": ":", "linewidth": 0.9} | changes


def _legend(canvas: Canvas, results: ResultTable, names: Sequence[str]) -> None:
    from matplotlib.lines import Line2D

    # With automatic handles, Matplotlib would drop a solver whose name starts with an underscore.
    handles = [Line2D([], [], **solver_style(results, name)) for name in names]
    labels = [wrap(display_name(name), 18, 2) for name in names]
    columns = 4 if max(map(len, labels)) > 10 else 6
    canvas.legend(handles, labels, loc="outside lower center", ncols=columns, handlelength=3)


def _panels(canvas: Canvas, classes: Sequence[str | None]) -> list[Axes]:
    """Add a titled panel for each size class, with a shared y axis."""
    columns = min(len(classes), 3)
    grid = canvas.subplots(math.ceil(len(classes) / columns), columns, sharey=True, squeeze=False)
    panels = list(grid.flat)
    for axes, size_class in zip(panels, classes, strict=False):
        axes.set_title(wrap(f"{class_name(size_class)} problems", 24, 2))
    for unused in panels[len(classes) :]:
        unused.remove()
    return panels[: len(classes)]


def _boxes(axes: Axes, results: ResultTable, values: pd.DataFrame, vertical: bool) -> None:
    """Draw a box for each solver's column of `values`."""
    for place, name in enumerate(values):
        known = values[name].dropna().to_numpy()
        if len(known):
            _box(axes, known, place, solver_style(results, name)["color"], vertical)
    labels = [wrap(display_name(name), 18, 2) for name in values]
    if vertical:
        axes.set_xticks(range(len(labels)), labels)
        axes.set_xlim(-0.6, len(labels) - 0.4)
    else:
        axes.set_yticks(range(len(labels)), labels)
        axes.set_ylim(len(labels) - 0.4, -0.6)
        vertical_grid_lines(axes)


def _box(axes: Axes, values: np.ndarray, place: int, colour: str, vertical: bool) -> None:
    """Draw one box, with whiskers to the last values within 1.5 times its length.

    It is a single patch. Matplotlib's box, which seaborn's is too, has seven parts, and a report
    has so many boxes that drawing those would slow the command.
    """
    from matplotlib.cbook import boxplot_stats
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    (box,) = boxplot_stats(values)
    low, high, median = box["q1"], box["q3"], box["med"]
    strokes = [
        [(-0.25, low), (0.25, low), (0.25, high), (-0.25, high), (-0.25, low)],
        [(-0.25, median), (0.25, median)],
    ]
    for edge, end in ((low, box["whislo"]), (high, box["whishi"])):
        strokes += [[(0, edge), (0, end)], [(-0.125, end), (0.125, end)]]
    points = [np.add(stroke, (place, 0))[:, :: 1 if vertical else -1] for stroke in strokes]
    outline = Path.make_compound_path(*map(Path, points))
    axes.add_patch(PathPatch(outline, facecolor=(colour, 0.2), edgecolor=colour, snap=False))


def _plain_tick(value: float, _position: float) -> str:
    return f"{value:,.12g}"


def vertical_grid_lines(axes: Axes) -> None:
    axes.grid(visible=False, axis="y")
    axes.grid(visible=True, axis="x")


def _by_problem(axes: Axes, results: ResultTable, values: pd.DataFrame) -> None:
    for name in values:
        line_style = solver_style(results, name, linewidth=0.9, markersize=3.5)
        if len(values) > _MOST_POINTS:
            line_style.update(linestyle="", markersize=1.5, rasterized=True)
        axes.plot(values[name].to_numpy(), **line_style)


def _mark_classes(above: Axes, below: Axes, results: ResultTable) -> None:
    """Name the size classes and draw lines between them, if each one's problems are adjacent."""
    classes = results.size_classes or ()
    starts = [0, *sorted(row_changes(classes))]
    if not 1 < len(starts) == len(results.classes) <= _MOST_PANELS:
        return
    for start, end in zip(starts, [*starts[1:], len(classes)], strict=True):
        name = wrap(classes[start], max(80 * (end - start) // len(classes), 4), 2)
        middle = (start + end - 1) / 2
        above.text(middle, 1.03, name, transform=above.get_xaxis_transform(), ha="center")
        if start:
            for axes in (above, below):
                axes.axvline(start - 0.5, color="#cccccc", linewidth=0.7, zorder=0)


def _gap_label(results: ResultTable) -> str:
    return "Gap, %" if results.gaps_in_percent else "Gap"


def _gap_axis(axes: Axes, gaps: np.ndarray, label: str) -> None:
    """Label an axis of gaps, and use a symlog scale if a few large gaps would flatten the rest."""
    positive = gaps[gaps > _NO_GAP]
    axes.set_ylabel(label)
    if len(positive) and positive.max() > 50 * np.quantile(positive, 0.25):
        linear = 10.0 ** math.floor(math.log10(np.quantile(positive, 0.25)))
        axes.set_yscale("symlog", linthresh=linear, linscale=0.6)
        axes.set_ylim(min(-0.2 * linear, 1.5 * np.nanmin(gaps)), None)
        axes.yaxis.set_major_formatter(_plain_tick)
        axes.set_ylabel(f"{label} (log scale above {linear:g})")


def _cost_unit(costs: np.ndarray, measure: Measure) -> tuple[float, str]:
    """Return the divisor for plotted costs, and the axis label that goes with it."""
    if 1e6 <= np.abs(costs[np.isfinite(costs)]).max(initial=0) < 1e10:
        return 1e6, f"{measure.title}, millions"
    return 1, measure.title
