"""The plots of adaptive rounds: the responses, and the values tried, round by round."""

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
from taguchi_app.tuning.record import RoundSummary, StudyRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_MAX_MARKED_ROUNDS = 40
_LARGEST_DRAWN = 1e300  # beyond this, the arithmetic of an axis overflows


def progress_figure(record: StudyRecord, rounds: Sequence[RoundSummary]) -> Figure:
    """Return the plot of each round's median and best response."""
    caption = "The median and the best response among each round's trials that worked."
    if len(record.study.instances) > 1:
        caption += " Rounds need not use the same instances, which also moves these lines."
    return Figure(
        "progress",
        f"{caption} The best of a round owes something to chance.",
        "The median and best response, by round. The table below has the values.",
        partial(_draw_progress, record, rounds),
        size=(7.0, 3.0),
    )


def ranges_figures(record: StudyRecord, rounds: Sequence[RoundSummary]) -> Iterator[Figure]:
    """Yield the plot of the values that each round tried, if a numeric factor can be drawn."""
    shown = {name for summary in rounds for name in summary.ranges} & record.params.keys()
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


def _draw_progress(record: StudyRecord, rounds: Sequence[RoundSummary], canvas: Canvas) -> None:
    from matplotlib.ticker import MaxNLocator

    axis = canvas.subplots()
    numbers = [summary.number for summary in rounds]
    responses = np.array([[r.median_response, r.best_response] for r in rounds], dtype=float)
    for position, label in enumerate(("Median", "Best")):
        look = {**style.series(position), **_markers(rounds)}
        axis.plot(numbers, responses[:, position], label=label, **look)
    if record.study.goal.target is not None:
        axis.axhline(record.study.goal.target, color=style.GREY, ls=":", label="Target")
    known = responses[~np.isnan(responses)]
    spans_decades = known.size > 0 and 0 < 50 * known.min() < known.max()
    if spans_decades and record.study.goal.target is None:
        style.log_scale(axis.yaxis)
    axis.set(xlabel="Round", ylabel=style.wrap(formats.capitalized(record.response), 32))
    axis.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    canvas.legend(loc="outside lower center", ncols=3)


def _draw_ranges(rounds: Sequence[RoundSummary], factors: list[Factor], canvas: Canvas) -> None:
    rows = math.ceil(len(factors) / 3)
    columns = math.ceil(len(factors) / rows)
    titles = [style.wrap(factor.name, 66 // max(columns, 2)) for factor in factors]
    extra_lines = max(title.count("\n") for title in titles)
    canvas.set_size_inches(min(7.0, 3.8 * columns), 0.55 + rows * (1.7 + 0.15 * extra_lines))
    axes = panel_grid(canvas, len(factors), columns)
    for axis, factor, title in zip(axes, factors, titles, strict=True):
        axis.set_title(title)
        _draw_range(axis, rounds, factor)
    for axis in axes[-columns:]:
        axis.set_xlabel("Round")
    canvas.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)


def _draw_range(axis: Axes, rounds: Sequence[RoundSummary], factor: Factor) -> None:
    from matplotlib.ticker import MaxNLocator

    numbers = np.array([summary.number for summary in rounds])
    spans = [summary.ranges.get(factor.name, (math.nan, math.nan)) for summary in rounds]
    lows, highs = np.array(spans, dtype=float).T
    edges = np.append(numbers - 0.5, numbers[-1] + 0.5)
    axis.use_sticky_edges = False
    axis.stairs(highs, edges, baseline=lows, fill=True, color="#b9d9ec", label="Middle 80% tried")
    best = [(summary.incumbent or {}).get(factor.name) for summary in rounds]
    look = {**style.series(1), "linestyle": "-", "markersize": 3, **_markers(rounds)}
    axis.plot(numbers, np.array(best, dtype=float), label="Rated best", **look)
    axis.set_xlim(edges[0], edges[-1])
    axis.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    if factor.range and factor.range.log:
        style.log_scale(axis.yaxis)
    else:
        whole = all(isinstance(level, int) for level in factor.levels)
        axis.yaxis.set_major_locator(MaxNLocator(6, integer=whole, steps=[1, 2, 5, 10]))


def _markers(rounds: Sequence[RoundSummary]) -> dict[str, str]:
    """Return the plot options that hide the markers where they would crowd each other."""
    return {} if len(rounds) <= _MAX_MARKED_ROUNDS else {"marker": ""}
