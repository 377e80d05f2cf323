"""Plots of the course of adaptive rounds."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from taguchi_app.core.factors import Factor, is_number
from taguchi_app.reporting import formats, style
from taguchi_app.reporting.document import Figure
from taguchi_app.reporting.panels import panel_grid
from taguchi_app.tuning.record import StudyRecord
from taguchi_app.tuning.searches.adaptive_report import Round

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_MOST_MARKED_ROUNDS = 40
_LARGEST_DRAWN = 1e300  # beyond this, the arithmetic of an axis overflows


def progress_figure(record: StudyRecord, rounds: Sequence[Round]) -> Figure:
    caption = "The median and the best response among each round's trials that worked."
    if len(record.study.instances) > 1:
        caption += " Rounds need not use the same instances, which also moves these lines."
    return Figure(
        "progress",
        f"{caption} The best of a round owes something to luck.",
        "The median and best response, by round. The table below has the values.",
        partial(_draw_progress, record, rounds),
        size=(7.0, 3.0),
    )


def ranges_figures(record: StudyRecord, rounds: Sequence[Round]) -> Iterator[Figure]:
    shown = {name for done in rounds for name in done.ranges} & record.params.keys()
    factors = [factor for factor in record.study.factors if factor.name in shown]
    factors = [factor for factor in factors if _can_be_drawn(factor)]
    if not factors:
        return
    yield Figure(
        "ranges",
        "Where each round concentrated (the middle 80% of its values; all of the first round's), "
        "and the value rated best after it. A factor that matters little stays wide.",
        f"Where each round concentrated for {formats.listing(f.name for f in factors)}. The "
        "table below has the first and last spans.",
        partial(_draw_ranges, rounds, factors),
    )


def _can_be_drawn(factor: Factor) -> bool:
    return all(abs(level) <= _LARGEST_DRAWN for level in filter(is_number, factor.levels))


def _draw_progress(record: StudyRecord, rounds: Sequence[Round], canvas: Canvas) -> None:
    from matplotlib.ticker import MaxNLocator

    axis = canvas.subplots()
    numbers = [done.number for done in rounds]
    responses = np.array([[r.median_response, r.best_response] for r in rounds], dtype=float)
    for position, label in enumerate(("Median", "Best")):
        look = {**style.series(position), **_markers(rounds)}
        axis.plot(numbers, responses[:, position], label=label, **look)
    if record.study.goal.target is not None:
        axis.axhline(record.study.goal.target, color=style.GREY, ls=":", label="Target")
    known = responses[~np.isnan(responses)]
    if known.size and record.study.goal.target is None and 0 < 50 * known.min() < known.max():
        style.log_scale(axis.yaxis)
    axis.set(xlabel="Round", ylabel=style.wrap(formats.capitalized(record.response), 32))
    axis.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    canvas.legend(loc="outside lower center", ncols=3)


def _draw_ranges(rounds: Sequence[Round], factors: list[Factor], canvas: Canvas) -> None:
    rows = math.ceil(len(factors) / 3)
    columns = math.ceil(len(factors) / rows)
    titles = [style.wrap(factor.name, 66 // max(columns, 2)) for factor in factors]
    lines = max(title.count("\n") for title in titles)
    canvas.set_size_inches(min(7.0, 3.8 * columns), 0.55 + rows * (1.7 + 0.15 * lines))
    axes = panel_grid(canvas, len(factors), columns)
    for axis, factor, title in zip(axes, factors, titles, strict=True):
        axis.set_title(title)
        _draw_range(axis, rounds, factor)
    for axis in axes[-columns:]:
        axis.set_xlabel("Round")
    canvas.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)


def _draw_range(axis: Axes, rounds: Sequence[Round], factor: Factor) -> None:
    from matplotlib.ticker import MaxNLocator

    numbers = np.array([done.number for done in rounds])
    spans = [done.ranges.get(factor.name, (math.nan, math.nan)) for done in rounds]
    lows, highs = np.array(spans, dtype=float).T
    edges = np.append(numbers - 0.5, numbers[-1] + 0.5)
    axis.use_sticky_edges = False
    axis.stairs(highs, edges, baseline=lows, fill=True, color="#b9d9ec", label="Middle 80% tried")
    best = [(done.incumbent or {}).get(factor.name) for done in rounds]
    look = {**style.series(1), "linestyle": "-", "markersize": 3, **_markers(rounds)}
    axis.plot(numbers, np.array(best, dtype=float), label="Rated best", **look)
    axis.set_xlim(edges[0], edges[-1])
    axis.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    if factor.range and factor.range.log:
        style.log_scale(axis.yaxis)
    else:
        whole = all(isinstance(level, int) for level in factor.levels)
        axis.yaxis.set_major_locator(MaxNLocator(6, integer=whole, steps=[1, 2, 5, 10]))


def _markers(rounds: Sequence[Round]) -> dict[str, str]:
    return {} if len(rounds) <= _MOST_MARKED_ROUNDS else {"marker": ""}
