"""One response as papers print it: mean ± SD by problem, the RPD, and the mean ranks.

Matplotlib and seaborn are imported only to draw.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from taguchi_app.compare.report.plots import boxes_with_points, solver_style, vertical_grid_lines
from taguchi_app.compare.report.tables import gap_number_format, problem_labels, row_changes
from taguchi_app.compare.statistics.agreement import agreement, unconfirmed_note
from taguchi_app.compare.statistics.comparison import Comparison
from taguchi_app.compare.statistics.results import Measure, ResultTable, display_name, tied
from taguchi_app.compare.statistics.separation import Scale, Separation, deviation_scale, deviations
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Column, Figure, MeanAndSd, Table
from taguchi_app.reporting.style import GREY, wrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_MOST_SOLVERS_DRAWN = 20
_MOST_CLASS_AVERAGES = 6
# In inches. It is about the width of a paper's text, so that the lettering is not scaled down.
_WIDTH = 5.8


@dataclass(frozen=True)
class Exhibits:
    """The table and the figures of one response. A figure is None if it cannot be drawn."""

    means: Table
    deviations: Figure | None
    ranks: Figure | None

    @property
    def figures(self) -> list[Figure]:
        return [figure for figure in (self.deviations, self.ranks) if figure]


def exhibits(comparison: Comparison, prefix: str = "") -> Exhibits:
    """Build the exhibits of one response, whose file names start with `prefix`."""
    table = _means_table(comparison, f"{prefix}means")
    by_mean, by_rank = comparison.deviations, comparison.ranks
    is_crowded = len(comparison.results.solvers) > _MOST_SOLVERS_DRAWN
    if is_crowded or not (by_mean and by_rank) or by_mean.problems < 2:
        return Exhibits(table, None, None)
    return Exhibits(
        table,
        _deviations_figure(comparison, by_mean, f"{prefix}rpd"),
        _ranks_figure(comparison, by_rank, f"{prefix}ranks"),
    )


def deviation_name(results: ResultTable) -> str:
    """Name the distance from the best result, as in "RPD"."""
    scale = deviation_scale(results)
    return "excess" if scale == Scale.DIFFERENCE else str(scale)


def deviation_meaning(results: ResultTable) -> str:
    """Define the distance from the best result in a sentence."""
    noun = results.measure.noun
    best = "the best result on the problem"
    if results.has_optimum.any():
        best = "the optimum"
        if not results.has_optimum.all():
            best += " (where that is unknown, the best result on the problem)"
    match deviation_scale(results):
        case Scale.RPD:
            return (
                f"The relative percentage deviation (RPD) is a solver's distance from {best}, in "
                "percent of that best value."
            )
        case Scale.RDI:
            return (
                f"On some problems the best {noun} is negative, zero or too near zero to divide "
                "by, so the relative deviation index (RDI) takes the place of the RPD: a solver's "
                f"distance from {best}, in percent of the worst solver's distance."
            )
    return f"The excess is a solver's distance from {best}, in percentage points of {noun}."


def direction_phrase(measure: Measure) -> str:
    return f"{'higher' if measure.direction > 0 else 'lower'} is better"


def has_spreads(results: ResultTable) -> bool:
    """Return whether any mean is known to be of several runs."""
    return bool(results.standard_deviations.notna().any(axis=None))


def _deviation_label(results: ResultTable) -> str:
    unit = "" if deviation_scale(results) == Scale.DIFFERENCE else " (%)"
    return deviation_name(results) + unit


def _means_table(comparison: Comparison, name: str) -> Table:
    results = comparison.results
    measure = results.measure
    labels = problem_labels(results)
    means = results.costs.to_numpy(dtype=float)
    spreads = results.standard_deviations.to_numpy(dtype=float)
    rows: list[list[Any]] = []
    for row, described in enumerate(zip(*labels.values(), strict=True)):
        cells = map(_cell, means[row].tolist(), spreads[row].tolist())
        rows.append([*(str(label) for label in described), *cells])
    figures = list(means)
    rules = {*row_changes(results.size_classes or ()), len(rows)}

    def add(title: str, size_class: str | None, values: pd.Series) -> None:
        described = {"Problem": title, "Class": size_class or ""}
        figures.append(values.reindex(results.costs.columns).to_numpy(dtype=float))
        rows.append([*(described.get(heading, "") for heading in labels), *figures[-1].tolist()])

    for size_class, averages in _averages(results):
        add("Average", size_class, averages)
    row_formats = _row_formats(figures)
    directions = [measure.direction] * len(rows)
    if comparison.deviations and comparison.ranks:
        add(f"Mean {_deviation_label(results)}", None, pd.Series(comparison.deviations.means))
        row_formats.append(gap_number_format(list(comparison.deviations.means.values())))
        add("Mean rank", None, pd.Series(comparison.ranks.means))
        row_formats.append("{:.2f}".format)
        directions += [-1, -1]

    is_tested = results.costs.columns.isin(results.solvers)
    bold = {
        (row, len(labels) + column)
        for row, (values, direction) in enumerate(zip(figures, directions, strict=True))
        for column in best_positions(np.where(is_tested, values, np.nan), direction)
    }
    columns = [*map(Column, labels), *(Column(display_name(solver)) for solver in results.costs)]
    what = "Mean ± SD of" if has_spreads(results) else "Mean"
    title = f"{what} {measure.noun} on each problem ({direction_phrase(measure)})"
    return Table(name, title, columns, rows, _means_note(comparison), bold, rules, row_formats)


def best_positions(values: np.ndarray, direction: int) -> list[int]:
    """Return the positions of the best value, and of any that tie with it."""
    if np.isnan(values).all():
        return []
    best = direction * np.nanmax(direction * values)
    return np.flatnonzero(tied(values, best)).tolist()


def _cell(mean: float, sd: float) -> float | MeanAndSd:
    return mean if math.isnan(sd) else MeanAndSd(mean, sd)


def _averages(results: ResultTable) -> list[tuple[str | None, pd.Series]]:
    """Average each class and all problems, over those on which every solver has a result."""
    is_complete = results.costs[list(results.solvers)].notna().all(axis=1).to_numpy()
    classes = results.classes if 1 < len(results.classes) <= _MOST_CLASS_AVERAGES else ()
    averages = []
    for size_class in (*classes, None):
        costs = results.costs[is_complete & results.rows_of(size_class)]
        if len(costs):
            # A reference with gaps would be averaged over other problems than the solvers.
            label = size_class or ("all" if classes else None)
            averages.append((label, costs.mean(skipna=False)))
    return averages


def _row_formats(rows: Sequence[np.ndarray]) -> list[formats.Format]:
    """Format each row by its own size, or all alike where that costs at most two digits."""
    decimals = [formats.comparing_decimals(row.tolist()) for row in rows]
    fixed = [count for count in decimals if count is not None]
    if len(fixed) < len(decimals) / 2:
        decimals = [None] * len(rows)
    elif max(fixed) - min(fixed) <= 2:
        decimals = [None if count is None else max(fixed) for count in decimals]
    return list(map(formats.with_decimals, decimals))


def _means_note(comparison: Comparison) -> str:
    results = comparison.results
    sentences = ["Bold marks the best value in a row, and is not a test."]
    if results.references:
        references = formats.listing(map(display_name, results.references))
        sentences = [f"Bold marks the best value in a row apart from {references}, and is no test."]
    if has_spreads(results):
        sentences.append("SD is the standard deviation of the runs.")
    sentences.append("Averages are arithmetic means.")
    complete = comparison.overall.complete_problems
    if 0 < complete < len(results.problems):
        problems = formats.count(complete, "problem")
        sentences.append(f"The last rows cover the {problems} on which every solver has a result.")
    return " ".join(sentences)


def _deviations_figure(comparison: Comparison, separation: Separation, name: str) -> Figure:
    results = comparison.results
    subject = f"{deviation_name(results)} of {results.measure.noun}"
    caption = (
        f"The {subject} on {formats.count(separation.problems, 'problem')}; lower is better. Left: "
        "box plots, with a point for each problem. Right: the means"
    )
    if math.isnan(separation.critical):
        caption += "."
    else:
        caption += (
            f" with Tukey's {formats.percent(1 - separation.alpha)} intervals, blocked by problem. "
            "By Tukey's test, two means differ if their intervals do not overlap. "
            + unconfirmed_note(agreement(comparison, separation), "the intervals")
        )
    line = 0.36 if any(len(solver) > 18 for solver in results.solvers) else 0.27
    return Figure(
        name,
        caption.strip(),
        f"Box plots of the {subject}, and its means with Tukey's intervals",
        partial(_draw_deviations, results, separation),
        size=(_WIDTH, 0.85 + line * len(results.solvers)),
        with_pdf=True,
    )


def _draw_deviations(results: ResultTable, separation: Separation, canvas: Canvas) -> None:
    boxes, intervals = canvas.subplots(1, 2, sharey=True)
    texts = (*results.solvers, results.measure.noun)
    if all(len(text) <= 7 and text.isascii() for text in texts):
        # Short labels fit these margins, which saves the time of measuring them.
        canvas.set_layout_engine(None)
        bottom = 0.45 / canvas.get_figheight()
        canvas.subplots_adjust(left=0.14, right=0.96, bottom=bottom, top=0.95, wspace=0.14)
    boxes_with_points(boxes, results, deviations(results))
    margin = None if math.isnan(separation.critical) else separation.critical / 2
    for place, (solver, mean) in enumerate(separation.means.items()):
        marker = solver_style(results, solver, linestyle="", markersize=5)
        intervals.errorbar(mean, place, xerr=margin, capsize=3, **marker)
    vertical_grid_lines(intervals)
    intervals.tick_params(axis="y", left=False)
    label = _deviation_label(results)
    boxes.set_xlabel(wrap(f"{results.measure.title}: {label}", 32, 2))
    intervals.set_xlabel(wrap(f"{results.measure.title}: mean {label}", 32, 2))
    for axes in (boxes, intervals):
        axes.locator_params(axis="x", nbins=5)


def _ranks_figure(comparison: Comparison, separation: Separation, name: str) -> Figure:
    noun = comparison.results.measure.noun
    caption = (
        f"Mean ranks by {noun} on {formats.count(separation.problems, 'problem')}; rank 1 is the "
        "best. A bar joins solvers whose ranks are within the critical difference (CD) of "
        f"Nemenyi's test at the {formats.percent(separation.alpha)} level. "
        + unconfirmed_note(agreement(comparison, separation), "the mean ranks")
    )
    diagram = _RankDiagram(comparison.results, separation)
    return Figure(
        name,
        caption.strip(),
        f"Critical-difference diagram of the mean ranks by {noun}",
        diagram.draw,
        size=(_WIDTH, diagram.height),
        with_pdf=True,
    )


class _RankDiagram:
    """A critical-difference diagram. Its y axis is in inches, downwards from the scale of ranks."""

    _TOP = -0.52
    _BAR_GAP = 0.075

    def __init__(self, results: ResultTable, separation: Separation) -> None:
        self._results = results
        self._separation = separation
        self._labels = {name: wrap(display_name(name), 16, 2) for name in separation.order}
        self._count = len(self._labels)
        self._line = 0.3 if any("\n" in label for label in self._labels.values()) else 0.18
        self._first_label = 0.16 + self._BAR_GAP * len(separation.cliques) + self._line / 3
        self._bottom = self._first_label + self._line * (math.ceil(self._count / 2) - 0.5)
        self.height = self._bottom - self._TOP + 0.1

    def draw(self, canvas: Canvas) -> None:
        canvas.set_layout_engine(None)
        side = 0.28  # the share of the width for the names on either side
        axes = canvas.add_axes((side, 0.02, 1 - 2 * side, 0.96))
        axes.set(xlim=(1, self._count), ylim=(self._bottom, self._TOP))
        axes.set_axis_off()
        self._draw_scale(axes)
        self._draw_solvers(axes)
        means = self._separation.means
        overhang = 0.012 * (self._count - 1)
        for place, clique in enumerate(self._separation.cliques):
            ends = [means[clique[0]] - overhang, means[clique[-1]] + overhang]
            height = 0.11 + self._BAR_GAP * place
            axes.plot(ends, [height] * 2, color="black", linewidth=2.6, clip_on=False)

    def _draw_scale(self, axes: Axes) -> None:
        thin: dict[str, Any] = {"color": "black", "linewidth": 0.8, "clip_on": False}
        ranks = range(1, self._count + 1)
        axes.plot([1, self._count], [0, 0], **thin)
        axes.vlines(ranks, 0, -0.05, **thin)
        for rank in ranks[:: math.ceil(self._count / 12)]:
            axes.text(rank, -0.07, str(rank), ha="center", va="bottom", size=8)
        critical = self._separation.critical
        # With few problems the critical difference is longer than the whole scale.
        end = min(1 + critical, self._count)
        label = f"CD = {critical:.2f}"
        if end < 1 + critical:
            label += ", more than the whole scale"
        axes.plot([1, end], [-0.3, -0.3], marker="|", markersize=5, **thin)
        axes.text((1 + end) / 2, -0.35, label, ha="center", va="bottom", size=8)

    def _draw_solvers(self, axes: Axes) -> None:
        """Lead a line from each mean rank to a name: the better half left, and the others right."""
        reach = 0.04 * (self._count - 1)
        for place, (solver, label) in enumerate(self._labels.items()):
            is_left = place < self._count / 2
            y = self._first_label + self._line * (place if is_left else self._count - 1 - place)
            rank = self._separation.means[solver]
            end = 1 - reach if is_left else self._count + reach
            axes.plot([rank, rank, end], [0, y, y], color=GREY, linewidth=0.7, clip_on=False)
            marker = solver_style(self._results, solver, linestyle="", clip_on=False, zorder=3)
            axes.plot(rank, 0, **marker)
            x = end - reach / 2 if is_left else end + reach / 2
            alignment = "right" if is_left else "left"
            axes.text(x, y, f"{label} ({rank:.2f})", ha=alignment, va="center", size=8)
