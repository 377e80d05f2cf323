"""Main-effect and interaction plots."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from taguchi_app.analysis.parts import Effect
from taguchi_app.analysis.result import Analysis, conditions_of, goal_of
from taguchi_app.core.factors import Level, Settings
from taguchi_app.reporting import formats, style
from taguchi_app.reporting.document import Figure
from taguchi_app.reporting.effects import nested_note, subject
from taguchi_app.reporting.panels import level_panels
from taguchi_app.reporting.prediction import amount, grand_mean

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_FILE_NAMES = {
    "sn": "sn_ratios",
    "mean": "means",
    "std": "standard_deviations",
    "ln_std": "ln_s",
    "slope": "slopes",
}


def effects_figure(analysis: Analysis, quantity: str, chosen: Settings | None = None) -> Figure:
    effects = analysis.effects[quantity]
    first = min(effects, key=lambda name: effects[name].rank)
    title = f"Main effects on the {subject(analysis, quantity)}"
    caption = f"{title}. Each point averages the runs at one level."
    caption += nested_note(analysis) + _uncertainty(analysis, quantity)
    if quantity == "sn":
        goal = goal_of(analysis).phrase
        caption += f" A higher S/N is better, whatever the goal (here: {goal})."
    if analysis.interactions[quantity]:
        caption += " The best levels allow for the interactions, which this plot does not show."
    return Figure(
        _FILE_NAMES[quantity],
        caption,
        f"{title}, in a panel for each of {formats.listing(effects)}. No factor moves them "
        f"more than {first}, by {amount(analysis, quantity, effects[first].delta)}. The response "
        "table has the values.",
        partial(_draw_effects, analysis, quantity, chosen or {}),
        at_top=quantity in ("sn", "mean"),
    )


def absent_figure(quantity: str, reason: str) -> Figure:
    """Takes the place of a main plot, so that a script which expects its file finds the reason."""

    def draw(canvas: Canvas) -> None:
        canvas.text(0.5, 0.5, style.wrap(reason, 80, 6), ha="center", va="center", size=10)

    return Figure(_FILE_NAMES[quantity], "", reason, draw, size=(7.0, 1.3), at_top=True)


def interactions_figure(analysis: Analysis, quantity: str) -> Figure:
    title = f"Interactions in the {subject(analysis, quantity)}"
    return Figure(
        f"interactions_{quantity}",
        f"{title}. Parallel lines mean that two factors act independently.",
        f"{title}, in a panel for each of {formats.listing(analysis.interactions[quantity])}. "
        "The tables below have the values.",
        partial(_draw_interactions, analysis, quantity),
    )


def _uncertainty(analysis: Analysis, quantity: str) -> str:
    if quantity not in analysis.conclusions.findings:
        return ""
    if not any(effect.margins for effect in analysis.effects[quantity].values()):
        return " There is no estimate of error, so any peak may be noise."
    source = ""
    findings = analysis.conclusions.findings[quantity]
    if findings.method == "too few seeds":
        source = ", which leave out the luck of the seed"
    elif findings.method != "residual" and any(t.p_seeds is not None for t in findings.terms):
        source = " for the luck of the seeds, which leave out interactions"
    return (
        f" Bars are {formats.percent(analysis.confidence)} intervals{source}. A dotted line marks "
        "a factor that is not shown to matter."
    )


def _level_labels(levels: Sequence[Level]) -> list[str]:
    """Floats are cut to six digits, where that leaves them different."""
    short = [formats.level(float(f"{at:.6g}") if isinstance(at, float) else at) for at in levels]
    return short if len(set(short)) == len(short) else [formats.level(at) for at in levels]


def _axis_label(analysis: Analysis, quantity: str) -> str:
    response = "" if analysis.response == "response" else f" of {analysis.response}"
    return {
        "sn": "Mean S/N ratio (dB)",
        "mean": f"Mean {analysis.response}",
        "std": f"Standard deviation{response}",
        "ln_std": f"ln(s){response}",
        "slope": f"Slope{response}",
    }[quantity]


def _label_axis(canvas: Canvas, analysis: Analysis, quantity: str) -> None:
    characters = int((canvas.get_figheight() - 0.5) / 0.075)
    canvas.supylabel(
        style.wrap(_axis_label(analysis, quantity), characters, 3), size=9, ma="center"
    )


def _draw_effects(analysis: Analysis, quantity: str, chosen: Settings, canvas: Canvas) -> None:
    effects = analysis.effects[quantity]
    levels = [_level_labels(effect.levels) for effect in effects.values()]
    nested = conditions_of(analysis)
    titles = [f"{name} (at {nested[name]})" if name in nested else name for name in effects]
    axes = level_panels(canvas, titles, levels)
    best_label = "Predicted best" if chosen else "Best level"
    if analysis.best_basis == "sn":
        best_label += ", by S/N"
    findings = analysis.conclusions.findings.get(quantity)
    average = grand_mean(analysis, quantity)
    for axis, (name, effect) in zip(axes, effects.items(), strict=True):
        axis.axhline(average, color=style.GREY, ls="--", lw=0.9, label="Grand mean")
        proven = findings is None or name in findings.matters
        best = [analysis.best[name]] if name in analysis.best else []
        _draw_effect(axis, effect, best, best_label, proven)
        if name in chosen and chosen[name] not in best and chosen[name] in effect.levels:
            at = effect.levels.index(chosen[name])
            value = (effect.adjusted or effect.values)[at]
            axis.plot(at, value, "o", ms=12, mfc="none", mec="black", mew=1.3, label="Chosen")
    axes[0].set_ylim(style.padded(value for effect in effects.values() for value in _reach(effect)))
    _label_axis(canvas, analysis, quantity)
    entries = {
        label: handle
        for axis in axes
        for handle, label in zip(*axis.get_legend_handles_labels(), strict=True)
    }
    canvas.legend(
        entries.values(), entries, loc="outside lower center", ncols=min(len(axes) + 1, 3)
    )


def _reach(effect: Effect) -> list[float]:
    centres, margins = np.array(effect.adjusted or effect.values), np.array(effect.margins or 0)
    return [*effect.values, *(centres - margins), *(centres + margins)]


def _draw_effect(
    axis: Axes, effect: Effect, best: list[Level], best_label: str, proven: bool
) -> None:
    """`best` is empty for a factor that is inactive at the best levels."""
    positions = list(range(len(effect.levels)))
    # Not seaborn's lineplot, which builds several DataFrames for these few points.
    dashes = "-" if proven else ":"
    axis.plot(
        positions, effect.values, "o", ls=dashes, color=style.BLUE, ms=5.5, mec="white", mew=0.75
    )
    if effect.margins:
        centres = effect.adjusted or effect.values
        axis.errorbar(
            positions, centres, effect.margins, fmt="none", color=style.BLUE, lw=0.9, capsize=3
        )
    if effect.adjusted:
        adjusted = {**style.series(2), "markerfacecolor": "white", "lw": 1, "ms": 7, "zorder": 1.9}
        axis.plot(positions, effect.adjusted, label="Adjusted for the other factors", **adjusted)
    if best and best[0] in effect.levels:
        at = effect.levels.index(best[0])
        value = (effect.adjusted or effect.values)[at]
        axis.plot(at, value, "D", color=style.ORANGE, ms=7.5, mec="white", label=best_label)
        for position, label in zip(axis.get_xticks(), axis.get_xticklabels(), strict=True):
            if position == at:
                label.set_color(style.ORANGE)


def _draw_interactions(analysis: Analysis, quantity: str, canvas: Canvas) -> None:
    pairs = list(analysis.interactions[quantity].values())
    names = [
        [style.wrap(label, 22, 2) for label in _level_labels(pair.second_levels)] for pair in pairs
    ]
    titles = [style.wrap(pair.second, 26, 3) for pair in pairs]
    room = 40 if len(pairs) < 3 else 27
    widths = [min(len(labels), max(1, room // (max(map(len, labels)) + 6))) for labels in names]
    lines = max(
        "\n".join([title, *labels]).count("\n") / columns + 2
        for title, labels, columns in zip(titles, names, widths, strict=True)
    )
    axes = level_panels(
        canvas,
        [pair.first for pair in pairs],
        [_level_labels(pair.first_levels) for pair in pairs],
        extra_height=0.16 * lines,
        most_columns=3,
    )
    for axis, pair, labels, title, columns in zip(axes, pairs, names, titles, widths, strict=True):
        axis.set(xlabel=axis.get_title(), title="")
        for position, values in enumerate(np.array(pair.values, dtype=float).T):
            axis.plot(values, **style.series(position))
        # Given outright, since a legend would drop a label that starts with an underscore.
        legend = axis.legend(
            axis.lines,
            ["level"] * len(labels),
            title=title,
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=columns,
            columnspacing=1,
            handletextpad=0.4,
        )
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)
    _label_axis(canvas, analysis, quantity)
