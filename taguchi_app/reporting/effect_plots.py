"""Main-effect and interaction plots."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from taguchi_app.analysis.records import Effect
from taguchi_app.analysis.result import AnalysisRecord, conditions_of, goal_of
from taguchi_app.core.factors import Level, Settings
from taguchi_app.reporting import formats, style
from taguchi_app.reporting.document import Figure
from taguchi_app.reporting.effects import nested_note
from taguchi_app.reporting.panels import level_panels
from taguchi_app.reporting.quantities import grand_mean, plural_name, with_unit

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_FILE_NAMES = {
    "sn": "sn_ratios",
    "mean": "means",
    "std": "standard_deviations",
    "ln_std": "ln_s",
    "slope": "slopes",
}


def effects_figure(
    analysis: AnalysisRecord, quantity: str, chosen: Settings | None = None
) -> Figure:
    """Plot a quantity's average at each level. `chosen` levels that are not best get a ring."""
    effects = analysis.effects[quantity]
    strongest = min(effects, key=lambda name: effects[name].rank)
    title = f"Main effects on the {plural_name(analysis, quantity)}"
    caption = f"{title}. Each point averages the runs at one level."
    caption += nested_note(analysis) + _error_bar_note(analysis, quantity)
    if quantity == "sn":
        goal = goal_of(analysis).phrase
        caption += f" A higher S/N is better, whatever the goal (here: {goal})."
    if analysis.interactions[quantity]:
        caption += " The best levels allow for the interactions, which this plot does not show."
    return Figure(
        _FILE_NAMES[quantity],
        caption,
        f"{title}, in a panel for each of {formats.listing(effects)}. No factor moves them "
        f"more than {strongest}, by {with_unit(analysis, quantity, effects[strongest].delta)}. The "
        "response table has the values.",
        partial(_draw_effects, analysis, quantity, chosen or {}),
        at_top=quantity in ("sn", "mean"),
    )


def placeholder_figure(quantity: str, reason: str) -> Figure:
    """Show why a main-effect plot cannot be drawn, so that scripts still find its file."""

    def draw(canvas: Canvas) -> None:
        canvas.text(0.5, 0.5, style.wrap(reason, 80, 6), ha="center", va="center", size=10)

    return Figure(_FILE_NAMES[quantity], "", reason, draw, size=(7.0, 1.3), at_top=True)


def interactions_figure(analysis: AnalysisRecord, quantity: str) -> Figure:
    """Plot each modelled interaction, with a line for each level of its second factor."""
    title = f"Interactions in the {plural_name(analysis, quantity)}"
    return Figure(
        f"interactions_{quantity}",
        f"{title}. Parallel lines mean that two factors act independently.",
        f"{title}, in a panel for each of {formats.listing(analysis.interactions[quantity])}. "
        "The tables below have the values.",
        partial(_draw_interactions, analysis, quantity),
    )


def _error_bar_note(analysis: AnalysisRecord, quantity: str) -> str:
    """Explain the error bars, in text to append to the caption."""
    if quantity not in analysis.conclusions.findings:
        return ""
    if not any(effect.margins for effect in analysis.effects[quantity].values()):
        return " There is no estimate of error, so any peak may be noise."
    source = ""
    findings = analysis.conclusions.findings[quantity]
    has_seed_tests = any(test.p_seeds is not None for test in findings.terms)
    if findings.method == "too few seeds":
        source = ", which leave out the variation between seeds"
    elif findings.method != "residual" and has_seed_tests:
        source = " for the variation between seeds, which leave out interactions"
    return (
        f" Bars are {formats.percent(analysis.confidence)} intervals{source}. A dotted line marks "
        "a factor that is not shown to matter."
    )


def level_labels(levels: Sequence[Level]) -> list[str]:
    """Label levels, rounding floats to six digits unless that makes two labels equal."""
    rounded = [float(f"{level:.6g}") if isinstance(level, float) else level for level in levels]
    labels = list(map(formats.level, rounded))
    if len(set(labels)) == len(labels):
        return labels
    return list(map(formats.level, levels))


def _axis_label(analysis: AnalysisRecord, quantity: str) -> str:
    response = "" if analysis.response == "response" else f" of {analysis.response}"
    return {
        "sn": "Mean S/N ratio (dB)",
        "mean": f"Mean {analysis.response}",
        "std": f"Standard deviation{response}",
        "ln_std": f"ln(s){response}",
        "slope": f"Slope{response}",
    }[quantity]


def _add_y_label(canvas: Canvas, analysis: AnalysisRecord, quantity: str) -> None:
    characters = int((canvas.get_figheight() - 0.5) / 0.075)
    canvas.supylabel(
        style.wrap(_axis_label(analysis, quantity), characters, 3), size=9, ma="center"
    )


def _draw_effects(
    analysis: AnalysisRecord, quantity: str, chosen: Settings, canvas: Canvas
) -> None:
    effects = analysis.effects[quantity]
    levels = [level_labels(effect.levels) for effect in effects.values()]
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
            x = effect.levels.index(chosen[name])
            y = _estimates(effect)[x]
            axis.plot(x, y, "o", ms=12, mfc="none", mec="black", mew=1.3, label="Chosen")
    axes[0].set_ylim(style.padded(chain.from_iterable(map(_plotted_values, effects.values()))))
    _add_y_label(canvas, analysis, quantity)
    entries: dict[str, Artist] = {}
    for axis in axes:
        handles, labels = axis.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    canvas.legend(
        entries.values(), entries, loc="outside lower center", ncols=min(len(axes) + 1, 3)
    )


def _estimates(effect: Effect) -> Sequence[float]:
    """Return the adjusted level averages, or the plain ones if the design is balanced."""
    return effect.adjusted if effect.adjusted else effect.values


def _plotted_values(effect: Effect) -> list[float]:
    """Return the y values that a panel must show, including the ends of its error bars."""
    centres = np.array(_estimates(effect))
    margins = np.array(effect.margins) if effect.margins else 0
    return [*effect.values, *(centres - margins), *(centres + margins)]


def _draw_effect(
    axis: Axes, effect: Effect, best: list[Level], best_label: str, proven: bool
) -> None:
    """Draw one factor's panel. `best` holds its best level, or nothing if it is inactive there."""
    positions = list(range(len(effect.levels)))
    # The intervals come from the model. seaborn's pointplot would estimate its own.
    dashes = "-" if proven else ":"
    axis.plot(
        positions, effect.values, "o", ls=dashes, color=style.BLUE, ms=5.5, mec="white", mew=0.75
    )
    if effect.margins:
        centres = _estimates(effect)
        axis.errorbar(
            positions, centres, effect.margins, fmt="none", color=style.BLUE, lw=0.9, capsize=3
        )
    if effect.adjusted:
        adjusted = {**style.series(2), "markerfacecolor": "white", "lw": 1, "ms": 7, "zorder": 1.9}
        axis.plot(positions, effect.adjusted, label="Adjusted for the other factors", **adjusted)
    if best and best[0] in effect.levels:
        x = effect.levels.index(best[0])
        y = _estimates(effect)[x]
        axis.plot(x, y, "D", color=style.ORANGE, ms=7.5, mec="white", label=best_label)
        for position, label in zip(axis.get_xticks(), axis.get_xticklabels(), strict=True):
            if position == x:
                label.set_color(style.ORANGE)


def _draw_interactions(analysis: AnalysisRecord, quantity: str, canvas: Canvas) -> None:
    pairs = list(analysis.interactions[quantity].values())
    characters = 40 if len(pairs) < 3 else 27
    legends = [_Legend.fitted(pair.second, pair.second_levels, characters) for pair in pairs]
    axes = level_panels(
        canvas,
        [pair.first for pair in pairs],
        [level_labels(pair.first_levels) for pair in pairs],
        extra_height=max(legend.height for legend in legends),
        most_columns=3,
    )
    for axis, pair, legend in zip(axes, pairs, legends, strict=True):
        axis.set(xlabel=axis.get_title(), title="")  # the legend takes the title's place
        for position, values in enumerate(np.array(pair.values, dtype=float).T):
            axis.plot(values, **style.series(position))
        legend.draw(axis)
    _add_y_label(canvas, analysis, quantity)


@dataclass(frozen=True)
class _Legend:
    """The legend above an interaction panel, which names the second factor and its levels."""

    title: str
    labels: list[str]
    columns: int

    @classmethod
    def fitted(cls, factor: str, levels: Sequence[Level], characters: int) -> _Legend:
        """Use as many columns as fit a width of `characters`."""
        labels = [style.wrap(label, 22, 2) for label in level_labels(levels)]
        column_width = max(map(len, labels)) + 6  # with room for the line sample
        columns = min(len(labels), max(1, characters // column_width))
        return cls(style.wrap(factor, 26, 3), labels, columns)

    @property
    def height(self) -> float:
        """An estimate of the height in inches."""
        lines = "\n".join([self.title, *self.labels]).count("\n") / self.columns + 2
        return 0.16 * lines

    def draw(self, axis: Axes) -> None:
        # The labels are set afterwards, since Matplotlib drops one that starts with an underscore.
        legend = axis.legend(
            axis.lines,
            ["level"] * len(self.labels),
            title=self.title,
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=self.columns,
            columnspacing=1,
            handletextpad=0.4,
        )
        for text, label in zip(legend.get_texts(), self.labels, strict=True):
            text.set_text(label)
