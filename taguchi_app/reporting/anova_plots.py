"""Plots that go with the ANOVA: contributions, Lenth's margins and residuals."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import chain
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from taguchi_app.analysis.records import Residuals
from taguchi_app.analysis.result import AnalysisRecord
from taguchi_app.core.numerics import root_mean_square
from taguchi_app.reporting import formats, style
from taguchi_app.reporting.document import Figure
from taguchi_app.reporting.findings import findings_of, share_note
from taguchi_app.reporting.panels import panel_grid
from taguchi_app.reporting.quantities import plural_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_BarStyle = dict[str, Any]
_FILLED: _BarStyle = {"facecolor": style.BLUE, "edgecolor": style.BLUE}
_HOLLOW: _BarStyle = {"facecolor": "white", "edgecolor": style.BLUE}
_ERROR: _BarStyle = {"facecolor": "#bbbbbb", "edgecolor": "#bbbbbb"}
_MOST_POINTS = 4000
# More points than this are rasterized, to keep the SVG small.
_MOST_VECTOR_POINTS = 130


def contributions_figure(analysis: AnalysisRecord, quantities: Sequence[str]) -> Figure:
    """Plot each term's share of the variation, in a panel for each quantity."""
    names = formats.listing(plural_name(analysis, quantity) for quantity in quantities)
    return Figure(
        "contributions",
        f"What each term contributes to the {names}. {share_note(findings_of(analysis))}",
        f"Bars of each term's share of the variation in the {names}. The tables below have the "
        "values.",
        partial(_draw_contributions, analysis, quantities),
    )


def lenth_figure(analysis: AnalysisRecord) -> Figure:
    """Plot the size of each effect against Lenth's margins."""
    return Figure(
        "lenth",
        "Lenth's method. An effect beyond the margin is larger than the small effects make likely "
        "by chance. The simultaneous margin allows for looking at all of them. A bar is filled "
        "where the term is shown to matter.",
        "Bars of each effect's size, against Lenth's margins. The tables below have the values.",
        partial(_draw_lenth, analysis),
    )


def residuals_figure(analysis: AnalysisRecord, quantities: Sequence[str]) -> Figure:
    """Plot the residuals, in a row of three panels for each quantity."""
    names = formats.listing(plural_name(analysis, quantity) for quantity in quantities)
    caption = (
        f"Residuals of the {names}. The tests and intervals assume points near the line on the "
        "left, and no pattern in the other panels."
    )
    error_df = min(analysis.anova[quantity].error.df for quantity in quantities)
    if error_df < len(analysis.runs) / 3:
        freedom = "one degree" if error_df == 1 else f"{error_df} degrees"
        caption += f" With {freedom} of freedom for error, the runs' residuals may repeat in steps."
    if any(len(fit.residuals) > _MOST_POINTS for fit in analysis.residuals.values()):
        caption += f" Of more than {_MOST_POINTS:,} residuals, that many are shown, evenly by rank."
    return Figure(
        "residuals",
        caption,
        f"Residuals of the {names}, against normal scores, fitted values and the run.",
        partial(_draw_residuals, analysis, quantities),
        size=(7.0, 0.2 + 1.8 * len(quantities)),
    )


def _bar_panels(
    canvas: Canvas, analysis: AnalysisRecord, quantities: Sequence[str], names: Sequence[str]
) -> list[Axes]:
    """Add a panel for each quantity, with a row for a horizontal bar for each name."""
    labels = [style.wrap(name, 30, 3) for name in names]
    lines = max(label.count("\n") + 1 for label in labels)
    canvas.set_size_inches(
        7.0 if len(quantities) > 1 else 5.5, 1.2 + len(names) * (0.1 + 0.13 * lines)
    )
    axes = panel_grid(canvas, len(quantities), len(quantities), share_y=True)
    axes[0].set_yticks(range(len(names)), labels)
    axes[0].set_ylim(len(names) - 0.4, -0.6)
    for axis, quantity in zip(axes, quantities, strict=True):
        axis.set_title(formats.capitalized(plural_name(analysis, quantity)))
        axis.grid(False, axis="y")
        axis.grid(True, axis="x")
        axis.tick_params(axis="y", length=0)
        axis.locator_params(axis="x", nbins=5)
    return axes


def _draw_contributions(
    analysis: AnalysisRecord, quantities: Sequence[str], canvas: Canvas
) -> None:
    from matplotlib.patches import Patch

    tests = chain.from_iterable(findings_of(analysis, quantity).terms for quantity in quantities)
    names = list(dict.fromkeys(test.term for test in tests))
    has_error = any(findings_of(analysis, quantity).net_of_error for quantity in quantities)
    bars = [*names, "Error and the rest"] if has_error else list(names)
    axes = _bar_panels(canvas, analysis, quantities, bars)
    legend = {}
    for axis, quantity in zip(axes, quantities, strict=True):
        findings = findings_of(analysis, quantity)
        for test in findings.terms:
            if test.term in findings.matters:
                label = "Matters"
                bar_style = _FILLED
            else:
                label = "Not tested" if test.p is None else "Not shown to matter"
                bar_style = _HOLLOW
            legend[label] = Patch(**bar_style)
            _share_bar(axis, names.index(test.term), test.share, bar_style)
        if findings.net_of_error:
            rest = 100 - sum(test.share for test in findings.terms)
            _share_bar(axis, len(names), max(rest, 0), _ERROR)
        axis.set_xlabel("Share of the variation\nbetween runs (%)")
    longest = max(axis.dataLim.x1 for axis in axes)
    for axis in axes:
        axis.set_xlim(0, 1.18 * max(longest, 1))
    canvas.legend(legend.values(), legend, loc="outside lower center", ncols=3)


def _share_bar(axis: Axes, row: int, percent: float | None, bar_style: _BarStyle) -> None:
    if percent is not None:
        axis.bar_label(axis.barh(row, percent, 0.65, **bar_style), fmt="%.1f", padding=3, size=8)


def _draw_lenth(analysis: AnalysisRecord, canvas: Canvas) -> None:
    first = next(iter(analysis.lenth.values())).effects
    names = sorted(first, key=lambda name: -abs(first[name]))
    axes = _bar_panels(canvas, analysis, list(analysis.lenth), names)
    for axis, (quantity, lenth) in zip(axes, analysis.lenth.items(), strict=True):
        for name, effect in lenth.effects.items():
            bar_style = _FILLED if name in findings_of(analysis, quantity).matters else _HOLLOW
            axis.barh(names.index(name), abs(effect), 0.65, **bar_style)
        axis.axvline(lenth.margin, color=style.ORANGE, ls="--", label="Margin")
        axis.axvline(lenth.simultaneous_margin, color="black", ls=":", label="Simultaneous margin")
        largest = max(lenth.simultaneous_margin, *map(abs, lenth.effects.values()))
        axis.set_xlim(0, 1.05 * largest if largest else 1)
        axis.set_xlabel("Size of the effect" + (" (dB)" if quantity == "sn" else ""))
    canvas.legend(handles=list(axes[0].lines), loc="outside lower center", ncols=2)


def _draw_residuals(analysis: AnalysisRecord, quantities: Sequence[str], canvas: Canvas) -> None:
    grid = canvas.subplots(len(quantities), 3, sharey="row", squeeze=False)
    positions = {run.run: position for position, run in enumerate(analysis.runs, 1)}
    numbered = all(isinstance(label, int) for label in positions)
    for axes, quantity in zip(grid, quantities, strict=True):
        fit = analysis.residuals[quantity]
        runs = fit.runs if numbered else [positions[label] for label in fit.runs]
        draw_residual_row(axes, fit, np.array(runs), numbered)
        axes[0].set_ylabel(f"Residual of\n{plural_name(analysis, quantity)}")


def draw_residual_row(
    axes: Sequence[Axes], fit: Residuals, runs: np.ndarray, numbered: bool
) -> None:
    """Draw residuals against normal scores, fitted values and runs.

    Args:
        axes: The three panels.
        fit: The residuals and the fitted values.
        runs: The x position of each residual in the third panel.
        numbered: Whether `runs` are the runs' own numbers, or else their positions in the table.
    """
    residuals = np.array(fit.residuals)
    total = residuals.size
    ranks = np.linspace(0, total - 1, min(total, _MOST_POINTS)).round().astype(int)
    shown = residuals.argsort(kind="stable")[ranks]
    # Blom's plotting positions, (i − 3/8) / (n + 1/4), with i = rank + 1.
    scores = np.array([NormalDist().inv_cdf((rank + 0.625) / (total + 0.25)) for rank in ranks])
    dense = total > _MOST_VECTOR_POINTS
    x_values = (scores, np.array(fit.fitted)[shown], runs[shown])
    for axis, x in zip(axes, x_values, strict=True):
        axis.plot(x, residuals[shown], "o", ms=2 if dense else 4, mew=0, rasterized=dense)
        axis.locator_params(nbins=5, steps=[1, 2, 5, 10])
    ends = scores[[0, -1]]
    axes[0].plot(ends, ends * root_mean_square(residuals, total - 1), color=style.GREY, lw=0.9)
    axes[0].set(xlabel="Normal score", ylim=style.padded([residuals.min(), residuals.max()]))
    axes[1].set_xlabel("Fitted value")
    if np.abs(fit.fitted).max() >= 1e4:
        axes[1].locator_params(axis="x", nbins=2)
    axes[2].set_xlabel("Run" if numbered else "Run, in the table's order")
    axes[2].locator_params(axis="x", integer=True)
    for axis in axes[1:]:
        axis.axhline(0, color=style.GREY, lw=0.9)
        axis.tick_params(axis="y", left=False)
