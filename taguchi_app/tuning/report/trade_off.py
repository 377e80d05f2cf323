"""The report's section on the trade-off: the table of the front, and the plot of the responses."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from taguchi_app.core.responses import Response
from taguchi_app.reporting import formats, style
from taguchi_app.reporting.document import Block, Column, Figure, Table
from taguchi_app.reporting.quantities import level_cells, level_column
from taguchi_app.tuning.record import FrontPoint, StudyRecord, TradeOff

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_MOST_PANELS = 28  # the pairs of eight responses
_MOST_COLUMNS = 3
_LOG_SCALE_RATIO = 30
# A limit farther from the points than this many times their range would squeeze them together.
_FARTHEST_LIMIT = 3


def trade_off_blocks(record: StudyRecord) -> list[Block]:
    """Plot the settings tried on each pair of responses, and tabulate the front."""
    trade_off = record.trade_off
    if trade_off is None or not trade_off.front or len(record.study.responses) < 2:
        return []
    figure = _figure(record, trade_off)
    if len(record.study.objectives) < 2 or not trade_off.keeps_limits:
        return [figure]
    return [figure, _front_table(record, trade_off)]


def _front_table(record: StudyRecord, trade_off: TradeOff) -> Table:
    factors = [factor.name for factor in record.study.factors]
    responses = [response.name for response in record.study.responses]
    front = trade_off.front
    columns = [level_column(name) for name in factors]
    columns += [
        Column(name, formats.common_format(point.values[name] for point in front))
        for name in responses
    ]
    picked = [row for row, point in enumerate(front) if point.settings == record.params]
    return Table(
        "front",
        f"The front, with the mean {formats.listing(responses)}",
        columns,
        [
            [*level_cells(point.settings, factors), *(point.values[name] for name in responses)]
            for point in front
        ],
        note=("The pick is in bold. " if picked else "")
        + "These means put the settings on the front, so they lean optimistic.",
        bold=set(itertools.product(picked, range(len(columns)))),
    )


def _figure(record: StudyRecord, trade_off: TradeOff) -> Figure:
    study = record.study
    pairs = list(itertools.combinations(study.responses, 2))
    names = formats.listing(response.name for response in study.responses)
    caption = f"The trade-off between {names}. Each point is one setting's mean in the search."
    if study.baseline is not None and trade_off.baseline is None:
        caption += " The baseline is not shown, since it has no result on the same instances."
    if study.relative_to:
        caption += " The means are in the responses' own units, and not percentages."
    if len(study.objectives) > 2:
        caption += " A point of the front may look beaten on one pair, and win on another."
    if study.limited:
        caption += " The shaded side of a dashed line is beyond a limit."
    if len(pairs) > _MOST_PANELS:
        caption += f" These are the first {_MOST_PANELS} of {len(pairs)} pairs."
        pairs = pairs[:_MOST_PANELS]
    columns = 2 if len(pairs) == 4 else min(len(pairs), _MOST_COLUMNS)
    rows = math.ceil(len(pairs) / columns)
    return Figure(
        "trade_off",
        caption,
        f"A scatter plot of {formats.count(len(trade_off.tried), 'setting')} by {names}, in which "
        "the pick is marked.",
        partial(_draw, record, trade_off, pairs, (rows, columns)),
        size=(5.5, 3.9) if len(pairs) == 1 else (7.0, 0.4 + 2.2 * rows),
    )


def _draw(
    record: StudyRecord,
    trade_off: TradeOff,
    pairs: Sequence[tuple[Response, Response]],
    shape: tuple[int, int],
    canvas: Canvas,
) -> None:
    axes = list(canvas.subplots(*shape, squeeze=False).flat)
    for axis, (up, across) in zip(axes, pairs, strict=False):
        _draw_pair(axis, record, trade_off, across, up, label_width=60 if len(pairs) == 1 else 28)
    for axis in axes[len(pairs) :]:
        axis.remove()
    entries = {
        label: handle
        for axis in axes[: len(pairs)]
        for handle, label in zip(*axis.get_legend_handles_labels(), strict=True)
    }
    canvas.legend(entries.values(), entries, loc="outside upper center", ncols=len(entries))


def _draw_pair(
    axis: Axes,
    record: StudyRecord,
    trade_off: TradeOff,
    across: Response,
    up: Response,
    label_width: int,
) -> None:
    def plot(points: Sequence[FrontPoint], label: str, **look: Any) -> None:
        ordered = sorted(points, key=lambda point: point.values[across.name])
        xs = [point.values[across.name] for point in ordered]
        ys = [point.values[up.name] for point in ordered]
        axis.plot(xs, ys, label=label, **{"ls": "none", **look})

    objectives = record.study.objectives
    # The search may estimate a point of the front differently from its plain mean.
    on_front = {repr(point.settings) for point in trade_off.front}
    others = [point for point in trade_off.tried if repr(point.settings) not in on_front]
    plot(others, "Tried", marker="o", ms=3.5, color="#aaaaaa", mew=0)
    if len(objectives) > 1 and trade_off.keeps_limits:
        is_whole_front = objectives == [up, across]
        line = {"ls": "-", "lw": 0.8} if is_whole_front else {}
        plot(trade_off.front, "Front", marker="o", color=style.BLUE, **line)
    if trade_off.baseline:
        name = formats.capitalized(record.baseline_name)
        plot([trade_off.baseline], name, marker="s", ms=9, mfc="none", color="black")
    if trade_off.pick:
        plot([trade_off.pick], "Pick", marker="*", ms=13, color=style.ORANGE, mec="white", mew=0.5)

    points = [*trade_off.tried, *trade_off.front, *filter(None, [trade_off.baseline])]
    axis.grid(True, axis="both")
    for response, is_across in ((across, True), (up, False)):
        _draw_axis(axis, response, [point.values[response.name] for point in points], is_across)
    axis.set_xlabel(style.wrap(_axis_label(across), label_width))
    axis.set_ylabel(style.wrap(_axis_label(up), label_width))


def _draw_axis(axis: Axes, response: Response, values: Sequence[float], is_across: bool) -> None:
    """Scale one axis to its values and to the limits near them, and shade what lies beyond."""
    low, high = min(values), max(values)
    reach = _FARTHEST_LIMIT * ((high - low) or abs(high))
    limits = [limit for limit in (response.at_least, response.at_most) if limit is not None]
    near = [limit for limit in limits if low - reach <= limit <= high + reach]
    shown = [low, high, *near]
    if min(shown) > 0 and max(shown) > _LOG_SCALE_RATIO * min(shown):
        start, end = map(math.exp, style.padded(map(math.log, shown), 0.06))
        is_logarithmic = True
    else:
        start, end = style.padded(shown, 0.06)
        is_logarithmic = False

    line, span = (axis.axvline, axis.axvspan) if is_across else (axis.axhline, axis.axhspan)
    for limit in near:
        line(limit, color=style.GREY, ls="--", lw=0.9, label="Limit")
    beyond = []
    if response.at_least is not None and response.at_least > start:
        beyond.append((start, min(response.at_least, end)))
    if response.at_most is not None and response.at_most < end:
        beyond.append((max(response.at_most, start), end))
    for ends in beyond:
        span(*ends, color="#f0f0f0", lw=0, zorder=0)
    (axis.set_xlim if is_across else axis.set_ylim)(start, end)
    if is_logarithmic:
        style.log_scale(axis.xaxis if is_across else axis.yaxis)


def _axis_label(response: Response) -> str:
    aim = response.goal.phrase if response.is_objective else response.limit_phrase
    return f"{response.name} ({aim})"
