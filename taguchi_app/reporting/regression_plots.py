"""Plots of a regression equation: along each factor, over each pair, and against the readings."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from taguchi_app.analysis.records import Residuals
from taguchi_app.analysis.surface.region import Dimension
from taguchi_app.analysis.surface.result import RegressionEquation, surfaces_of
from taguchi_app.core.numerics import Floats
from taguchi_app.reporting import formats, style
from taguchi_app.reporting.anova_plots import draw_residual_row
from taguchi_app.reporting.document import Figure
from taguchi_app.reporting.panels import level_panels, panel_grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure as Canvas

_Pair = tuple[int, int]
_MOST_PAIRED = 4
_STEPS = 41
_COLOURS = "viridis"  # stays ordered when printed in greyscale
_BEST: dict[str, Any] = {"marker": "D", "color": style.ORANGE, "ms": 7, "mec": "white", "ls": ""}
_TESTED: dict[str, Any] = {
    "marker": "o",
    "color": "black",
    "ms": 4,
    "mec": "white",
    "mew": 0.6,
    "ls": "",
}


class _Grid(NamedTuple):
    """The equation's values `z` over a grid of two factors' values, in their own units."""

    x: Floats
    y: Floats
    z: Floats


def equation_figures(regression: RegressionEquation) -> list[Figure]:
    """Return the equation's profile, contour, surface and residual plots, where they apply."""
    if regression.r2 is None:
        return []
    surfaces = surfaces_of(regression)
    names = [surfaces.region.names[position] for position in surfaces.main.basis.positions]
    settings = surfaces.region.readable({name: surfaces.defaults[name] for name in names})
    held_note = (
        f"What a panel does not vary stays at {formats.brief_settings(settings, 'its best')}."
    )
    caption = "The equation along each factor. "
    if len(names) > 1:
        caption += held_note
    if surfaces.main.run_error.ms:
        caption += (
            f" The band is the {formats.percent(surfaces.confidence)} confidence interval at each "
            "setting, from the scatter between runs."
        )
    alt = f"The predicted {regression.response} against each of {formats.listing(settings)}."
    figures = [Figure("equation", caption, alt, partial(_draw_profiles, regression))]
    figures += _pair_figures(regression, held_note)
    if surfaces.main.error.ss:
        figures.append(
            Figure(
                "equation_residuals",
                "Residuals of the equation. Its tests and intervals assume points near the line on "
                "the left, and no pattern in the other panels.",
                "Residuals of the equation, against normal scores, fitted values and the run.",
                partial(_draw_residuals, regression),
                size=(7.0, 2.0),
            )
        )
    return figures


def _pair_figures(regression: RegressionEquation, held_note: str) -> list[Figure]:
    """Return the contour and surface plots, if the equation has two or more numeric factors."""
    surfaces = surfaces_of(regression)
    positions = surfaces.main.basis.positions
    paired = _strongest_factors(regression)
    pairs = list(itertools.combinations(paired, 2))
    if not pairs:
        return []
    factors = formats.listing(surfaces.region.names[position] for position in paired)
    if len(pairs) > 1:
        factors = f"each pair of {factors}"
    subject = f"the predicted {regression.response} over {factors}"
    if len(paired) < len(surfaces.region.numeric(positions)):
        subject += ", which move it most"
    figures = []
    for name, draw in (("contours", _draw_contours), ("surfaces", _draw_surfaces)):
        alt = f"{name.capitalize()} of {subject}."
        caption = f"{alt} {held_note}" if len(positions) > 2 else alt
        figures.append(Figure(name, caption, alt, partial(draw, regression, pairs)))
    return figures


def _strongest_factors(regression: RegressionEquation) -> list[int]:
    """Return the positions, in order, of the numeric factors whose terms explain the most."""
    basis = surfaces_of(regression).main.basis
    term_rows = list(zip(basis.terms, regression.anova[1:], strict=False))

    def explained(position: int) -> float:
        return sum(row.ss for term, row in term_rows if position in term.factors)

    numeric = sorted(basis.region.numeric(basis.positions), key=explained, reverse=True)
    return sorted(numeric[:_MOST_PAIRED])


def _held_point(regression: RegressionEquation) -> Floats:
    """Return the coded settings at which factors stay when a panel does not vary them."""
    surfaces = surfaces_of(regression)
    return surfaces.region.point(surfaces.defaults)


def _decoded(dimension: Dimension, codes: Any) -> Any:
    """Convert values coded from −1 to 1 to the factor's own units."""
    return dimension.centre + dimension.half_width * codes


def _draw_profiles(regression: RegressionEquation, canvas: Canvas) -> None:
    from matplotlib.lines import Line2D

    surfaces = surfaces_of(regression)
    equation = surfaces.main
    held = _held_point(regression)
    positions = equation.basis.positions
    dimensions = [surfaces.region.dimensions[position] for position in positions]
    titles = [dimension.name for dimension in dimensions]
    axes = level_panels(canvas, titles, list(map(_tick_labels, dimensions)))
    for axis, position, dimension in zip(axes, positions, dimensions, strict=True):
        codes = dimension.grid(_STEPS)
        points = np.tile(held, (len(codes), 1))
        points[:, position] = codes
        intervals = [
            equation.interval(point, equation.run_error, surfaces.confidence) for point in points
        ]
        rows = [[interval.value, interval.low, interval.high] for interval in intervals]
        values, lows, highs = np.array(rows, dtype=float).T
        best_x = held[position]
        if dimension.span:
            # The codes run from −1 to 1, and the panel's ticks from 0 to 2.
            best_x += 1
            axis.plot(codes + 1, values, color=style.BLUE)
            axis.fill_between(codes + 1, lows, highs, color=style.BLUE, alpha=0.15, lw=0)
        else:
            axis.plot(codes, values, "o", color=style.BLUE)
            axis.vlines(codes, lows, highs, color=style.BLUE, alpha=0.15, lw=7)
        if regression.best:
            axis.plot(best_x, equation.values(held), **_BEST)
    canvas.supylabel(style.wrap(f"Predicted {regression.response}", 28, 3), size=9, ma="center")
    if regression.best:
        canvas.legend([Line2D([], [], **_BEST)], ["Best settings"], loc="outside lower center")


def _tick_labels(dimension: Dimension) -> list[str]:
    """Label the ends and middle of a numeric factor's range, or each level of a categorical one."""
    if dimension.span:
        return [formats.level(dimension.value(code)) for code in (-1, 0, 1)]
    return [formats.level(level) for level in dimension.levels]


def _grid(regression: RegressionEquation, pair: _Pair) -> _Grid:
    surfaces = surfaces_of(regression)
    codes = np.linspace(-1, 1, _STEPS)
    x, y = np.meshgrid(codes, codes)
    points = np.tile(_held_point(regression), (x.size, 1))
    points[:, pair] = np.column_stack([x.ravel(), y.ravel()])
    first, second = (surfaces.region.dimensions[position] for position in pair)
    values = surfaces.main.values(points).reshape(y.shape)
    return _Grid(_decoded(first, x), _decoded(second, y), values)


def _contour_levels(grids: Sequence[_Grid]) -> Sequence[float]:
    """Choose round contour levels that cover all panels, which share one colour scale."""
    from matplotlib.ticker import MaxNLocator

    values = np.array([grid.z for grid in grids])
    ends = [float(values.min()), float(values.max())]
    return MaxNLocator(12, steps=[1, 2, 2.5, 5, 10]).tick_values(*style.padded(ends, 1e-3))


def _arrange(canvas: Canvas, count: int, most_columns: int, aspect: float) -> tuple[int, int]:
    """Resize the canvas for `count` panels, and return the numbers of rows and columns."""
    columns = min(count, most_columns)
    rows = math.ceil(count / columns)
    side = min(6.1 / columns, 4.0)
    canvas.set_size_inches(0.9 + columns * side, 0.4 + rows * side * aspect)
    return rows, columns


def _add_colour_bar(
    canvas: Canvas, axes: Sequence[Axes], colours: ScalarMappable, regression: RegressionEquation
) -> None:
    height = canvas.get_figheight()
    bar = canvas.colorbar(colours, ax=axes, shrink=min(1, 3 / height), aspect=25, pad=0.03)
    bar.set_label(style.wrap(f"Predicted {regression.response}", 28, 3))


def _draw_contours(regression: RegressionEquation, pairs: Sequence[_Pair], canvas: Canvas) -> None:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import BoundaryNorm
    from matplotlib.lines import Line2D

    surfaces = surfaces_of(regression)
    held = _held_point(regression)
    grids = [_grid(regression, pair) for pair in pairs]
    levels = _contour_levels(grids)
    colours = ScalarMappable(BoundaryNorm(levels, 256), _COLOURS)
    _, columns = _arrange(canvas, len(pairs), most_columns=3, aspect=0.92)
    axes = panel_grid(canvas, len(pairs), columns)
    for axis, pair, grid in zip(axes, pairs, grids, strict=True):
        first, second = (surfaces.region.dimensions[position] for position in pair)
        axis.contourf(*grid, levels, cmap=colours.cmap, norm=colours.norm)
        axis.contour(*grid, levels, colors="white", linewidths=0.4, linestyles="-")
        marks = [(np.unique(surfaces.main.sample.points[:, pair], axis=0).T, _TESTED)]
        if regression.best:
            marks.append((held[list(pair)], _BEST))
        for (x, y), marker in marks:
            axis.plot(_decoded(first, x), _decoded(second, y), clip_on=False, zorder=3, **marker)
        axis.set(xlabel=style.wrap(first.name, 22, 2), ylabel=style.wrap(second.name, 22, 2))
        axis.locator_params(nbins=4 if len(pairs) > 1 else 6, steps=[1, 2, 5, 10])
        axis.grid(False)
    _add_colour_bar(canvas, axes, colours, regression)
    legend = {"Tested pair of levels": _TESTED}
    if regression.best:
        legend["Best settings"] = _BEST
    handles = [Line2D([], [], **marker) for marker in legend.values()]
    canvas.legend(handles, legend, loc="outside lower center", ncols=2)


def _draw_surfaces(regression: RegressionEquation, pairs: Sequence[_Pair], canvas: Canvas) -> None:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    names = surfaces_of(regression).region.names
    grids = [_grid(regression, pair) for pair in pairs]
    levels = _contour_levels(grids)
    colours = ScalarMappable(Normalize(levels[0], levels[-1]), _COLOURS)
    rows, columns = _arrange(canvas, len(pairs), most_columns=2, aspect=0.85)
    axes = []
    for number, (pair, grid) in enumerate(zip(pairs, grids, strict=True), 1):
        axis: Any = canvas.add_subplot(rows, columns, number, projection="3d")
        mesh = {"rcount": 20, "ccount": 20, "edgecolor": "white", "lw": 0.15, "rasterized": True}
        axis.plot_surface(*grid, cmap=colours.cmap, norm=colours.norm, **mesh)
        # View it from its lowest corner, so that the least of it is hidden.
        corners = grid.z[[0, 0, -1, -1], [0, -1, -1, 0]]
        axis.view_init(25, -130 + 90 * int(corners.argmin()))
        axis.set(zlim=(levels[0], levels[-1]))
        axis.set(xlabel=style.wrap(names[pair[0]], 22, 2), ylabel=style.wrap(names[pair[1]], 22, 2))
        axis.set_box_aspect(None, zoom=0.85)
        axis.locator_params(nbins=4, steps=[1, 2, 5, 10])
        axis.tick_params(pad=0)
        axes.append(axis)
    _add_colour_bar(canvas, axes, colours, regression)


def _draw_residuals(regression: RegressionEquation, canvas: Canvas) -> None:
    equation = surfaces_of(regression).main
    sample = equation.sample
    residuals = equation.fit.residuals
    numbered = all(isinstance(label, int) for label in sample.labels)
    runs = np.array(sample.labels)[sample.runs] if numbered else sample.runs + 1
    axes = canvas.subplots(1, 3, sharey=True)
    fit = Residuals(tuple(runs), tuple(sample.readings - residuals), tuple(residuals))
    draw_residual_row(axes, fit, runs, numbered)
    axes[0].set_ylabel("Residual")
