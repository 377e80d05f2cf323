"""The plots of adaptive rounds: the responses, and the values tried, round by round."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from taguchi_app.core.factors import Factor, is_number
from taguchi_app.core.goals import Goal
from taguchi_app.reporting import formats, style
from taguchi_app.reporting.document import Figure
from taguchi_app.reporting.panels import panel_grid
from taguchi_app.tuning.record import RoundSummary, StudyRecord

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_MAX_MARKED_ROUNDS = 40
_LARGEST_DRAWN = 1e300  # beyond this, the arithmetic of an axis overflows
_Progress = Sequence[tuple[float | None, float | None]]  # each round's median and best value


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


def responses_figure(
    record: StudyRecord, rounds: Sequence[RoundSummary], progress: Mapping[str, _Progress]
) -> Figure:
    """Return the plot of each round's median and best value, with a panel for each response."""
    caption = "The median and the best value of each response among a round's trials that worked."
    if len(record.study.instances) > 1:
        caption += " Rounds need not use the same instances, which also moves these lines."
    return Figure(
        "progress",
        f"{caption} The rounds trade one response against another, so the lines need not improve.",
        f"The median and best {formats.listing(progress)}, by round. The table below has the "
        "medians.",
        partial(_draw_responses, record, rounds, progress),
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
    axis = canvas.subplots()
    progress = [(summary.median_response, summary.best_response) for summary in rounds]
    _draw_lines(axis, rounds, progress, record.study.goal)
    axis.set(xlabel="Round", ylabel=style.wrap(formats.capitalized(record.response), 32))
    canvas.legend(loc="outside lower center", ncols=3)


def _draw_responses(
    record: StudyRecord,
    rounds: Sequence[RoundSummary],
    progress: Mapping[str, _Progress],
    canvas: Canvas,
) -> None:
    responses = record.study.responses
    axes = _titled_panels(canvas, list(progress))
    legend: dict[str, Artist] = {}
    # A limit is on the mean over the instances, in its own units, which a round need not show.
    shows_limits = len(record.study.instances) < 2 and record.study.relative_to is None
    for axis, response, figures in zip(axes, responses, progress.values(), strict=True):
        for limit in (response.at_most, response.at_least):
            if limit is not None and shows_limits:
                axis.axhline(limit, color=style.GREY, ls="--", label="Limit")
        _draw_lines(axis, rounds, figures, response.goal)
        handles, labels = axis.get_legend_handles_labels()
        legend |= dict(zip(labels, handles, strict=True))
    canvas.legend(list(legend.values()), list(legend), loc="outside lower center", ncols=4)


def _draw_lines(
    axis: Axes, rounds: Sequence[RoundSummary], progress: _Progress, goal: Goal
) -> None:
    from matplotlib.ticker import MaxNLocator

    numbers = [summary.number for summary in rounds]
    values = np.array(progress, dtype=float)
    for position, label in enumerate(("Median", "Best")):
        look = {**style.series(position), **_markers(rounds)}
        axis.plot(numbers, values[:, position], label=label, **look)
    if goal.target is not None:
        axis.axhline(goal.target, color=style.GREY, ls=":", label="Target")
    known = values[~np.isnan(values)]
    spans_decades = known.size > 0 and 0 < 50 * known.min() < known.max()
    if spans_decades and goal.target is None:
        style.log_scale(axis.yaxis)
    axis.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _titled_panels(canvas: Canvas, names: Sequence[str]) -> list[Axes]:
    """Add a panel by round for each name, up to three in a row, and size the canvas to them."""
    rows = math.ceil(len(names) / 3)
    columns = math.ceil(len(names) / rows)
    titles = [style.wrap(name, 66 // max(columns, 2)) for name in names]
    extra_lines = max(title.count("\n") for title in titles)
    canvas.set_size_inches(min(7.0, 3.8 * columns), 0.55 + rows * (1.7 + 0.15 * extra_lines))
    axes = panel_grid(canvas, len(names), columns)
    for axis, title in zip(axes, titles, strict=True):
        axis.set_title(title)
    for axis in axes[-columns:]:
        axis.set_xlabel("Round")
    return axes


def _draw_ranges(rounds: Sequence[RoundSummary], factors: list[Factor], canvas: Canvas) -> None:
    axes = _titled_panels(canvas, [factor.name for factor in factors])
    for axis, factor in zip(axes, factors, strict=True):
        _draw_range(axis, rounds, factor)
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
