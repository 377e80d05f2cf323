"""Plots of a regression equation: along each factor, over each pair, and against the readings."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from taguchi_app.analysis.parts import Residuals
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
_COLOURS = "viridis"  # keeps its order in grey print
_BEST: dict[str, Any] = {"marker": "D", "color": style.ORANGE, "ms": 7, "mec": "white", "ls": ""}
_TESTED: dict[str, Any] = {
    "marker": "o",
    "color": "black",
    "ms": 4,
    "mec": "white",
    "mew": 0.6,
    "ls": "",
}


def equation_figures(regression: RegressionEquation) -> list[Figure]:
    if regression.r2 is None:
        return []
    surfaces, response = surfaces_of(regression), regression.response
    names, positions = surfaces.region.names, surfaces.main.basis.positions
    settings = surfaces.region.readable(
        {names[at]: surfaces.defaults[names[at]] for at in positions}
    )
    held = f"What a panel does not vary stays at {formats.brief_settings(settings, 'its best')}."
    band = (
        f" The band is the {formats.percent(surfaces.confidence)} confidence interval at each "
        "setting, from the scatter between runs."
    )
    figures = [
        Figure(
            "equation",
            f"The equation along each factor. {held if positions[1:] else ''}"
            + (band if surfaces.main.run_error.ms else ""),
            f"The predicted {response} against each of {formats.listing(settings)}.",
            partial(_draw_profiles, regression),
        )
    ]
    paired = _strongest(regression)
    if pairs := list(itertools.combinations(paired, 2)):
        factors = formats.listing(names[at] for at in paired)
        which = f"each pair of {factors}" if len(pairs) > 1 else factors
        over = f"the predicted {response} over {which}"
        if len(paired) < len(surfaces.region.numeric(positions)):
            over += ", which move it most"
        rest = f". {held}" if len(positions) > 2 else "."
        for name, kind, draw in (
            ("contours", "Contours", _draw_contours),
            ("surfaces", "Surfaces", _draw_surfaces),
        ):
            text = f"{kind} of {over}"
            figures.append(Figure(name, text + rest, f"{text}.", partial(draw, regression, pairs)))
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


def _strongest(regression: RegressionEquation) -> list[int]:
    """The numeric factors whose terms explain most, in the order of the table."""
    basis = surfaces_of(regression).main.basis
    sums = list(zip(basis.terms, regression.anova[1:], strict=False))
    numeric = basis.region.numeric(basis.positions)
    numeric.sort(key=lambda at: -sum(row.ss for term, row in sums if at in term))
    return sorted(numeric[:_MOST_PAIRED])


def _held(regression: RegressionEquation) -> Floats:
    surfaces = surfaces_of(regression)
    return surfaces.region.point(surfaces.defaults)


def _real(dimension: Dimension, codes: Any) -> Any:
    return dimension.centre + dimension.half_width * codes


def _draw_profiles(regression: RegressionEquation, canvas: Canvas) -> None:
    from matplotlib.lines import Line2D

    surfaces, held = surfaces_of(regression), _held(regression)
    equation, positions = surfaces.main, surfaces.main.basis.positions
    dimensions = [surfaces.region.dimensions[at] for at in positions]
    # A number's panel is laid out as three levels: the ends and the middle of its range.
    labels = [
        _three_ticks(d) if d.span else [formats.level(at) for at in d.levels] for d in dimensions
    ]
    axes = level_panels(canvas, [d.name for d in dimensions], labels)
    for axis, at, dimension in zip(axes, positions, dimensions, strict=True):
        points = np.tile(held, (len(codes := dimension.grid(_STEPS)), 1))
        points[:, at] = codes
        found = [equation.interval(p, equation.run_error, surfaces.confidence) for p in points]
        values, lows, highs = np.array([[i.value, i.low, i.high] for i in found], dtype=float).T
        if dimension.span:
            axis.plot(codes + 1, values, color=style.BLUE)
            axis.fill_between(codes + 1, lows, highs, color=style.BLUE, alpha=0.15, lw=0)
        else:
            axis.plot(codes, values, "o", color=style.BLUE)
            axis.vlines(codes, lows, highs, color=style.BLUE, alpha=0.15, lw=7)
        if regression.best:
            axis.plot(held[at] + bool(dimension.span), equation.values(held), **_BEST)
    canvas.supylabel(style.wrap(f"Predicted {regression.response}", 28, 3), size=9, ma="center")
    if regression.best:
        canvas.legend([Line2D([], [], **_BEST)], ["Best settings"], loc="outside lower center")


def _three_ticks(dimension: Dimension) -> list[str]:
    return [formats.level(dimension.value(code)) for code in (-1, 0, 1)]


def _sheet(regression: RegressionEquation, pair: _Pair) -> tuple[Floats, Floats, Floats]:
    """Two factors' real values on a grid, and the equation there."""
    surfaces = surfaces_of(regression)
    across, up = np.meshgrid(*[np.linspace(-1, 1, _STEPS)] * 2)
    points = np.tile(_held(regression), (across.size, 1))
    points[:, pair] = np.column_stack([across.ravel(), up.ravel()])
    first, second = (surfaces.region.dimensions[at] for at in pair)
    return _real(first, across), _real(second, up), surfaces.main.values(points).reshape(up.shape)


def _bands(sheets: Sequence[tuple[Floats, Floats, Floats]]) -> Sequence[float]:
    """Round values that cover all panels, which share one scale of colours."""
    from matplotlib.ticker import MaxNLocator

    ends = [float(end(values)) for *_, values in sheets for end in (np.min, np.max)]
    return MaxNLocator(12, steps=[1, 2, 2.5, 5, 10]).tick_values(*style.padded(ends, 1e-3))


def _arrange(canvas: Canvas, count: int, most_columns: int, aspect: float) -> tuple[int, int]:
    columns = min(count, most_columns)
    rows, side = math.ceil(count / columns), min(6.1 / columns, 4.0)
    canvas.set_size_inches(0.9 + columns * side, 0.4 + rows * side * aspect)
    return rows, columns


def _add_scale(
    canvas: Canvas, axes: Sequence[Axes], colours: ScalarMappable, regression: RegressionEquation
) -> None:
    height = canvas.get_figheight()
    bar = canvas.colorbar(colours, ax=axes, shrink=min(1, 3 / height), aspect=25, pad=0.03)
    bar.set_label(style.wrap(f"Predicted {regression.response}", 28, 3))


def _draw_contours(regression: RegressionEquation, pairs: Sequence[_Pair], canvas: Canvas) -> None:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import BoundaryNorm
    from matplotlib.lines import Line2D

    surfaces, held = surfaces_of(regression), _held(regression)
    sheets = [_sheet(regression, pair) for pair in pairs]
    bands = _bands(sheets)
    colours = ScalarMappable(BoundaryNorm(bands, 256), _COLOURS)
    axes = panel_grid(canvas, len(pairs), _arrange(canvas, len(pairs), 3, 0.92)[1])
    for axis, pair, sheet in zip(axes, pairs, sheets, strict=True):
        first, second = (surfaces.region.dimensions[at] for at in pair)
        axis.contourf(*sheet, bands, cmap=colours.cmap, norm=colours.norm)
        axis.contour(*sheet, bands, colors="white", linewidths=0.4, linestyles="-")
        marks = [(np.unique(surfaces.main.sample.points[:, pair], axis=0).T, _TESTED)]
        for (across, up), look in [
            *marks,
            *([(held[list(pair)], _BEST)] if regression.best else []),
        ]:
            axis.plot(_real(first, across), _real(second, up), clip_on=False, zorder=3, **look)
        axis.set(xlabel=style.wrap(first.name, 22, 2), ylabel=style.wrap(second.name, 22, 2))
        axis.locator_params(nbins=4 if len(pairs) > 1 else 6, steps=[1, 2, 5, 10])
        axis.grid(False)
    _add_scale(canvas, axes, colours, regression)
    legend = {"Tested pair of levels": _TESTED} | (
        {"Best settings": _BEST} if regression.best else {}
    )
    handles = [Line2D([], [], **look) for look in legend.values()]
    canvas.legend(handles, legend, loc="outside lower center", ncols=2)


def _draw_surfaces(regression: RegressionEquation, pairs: Sequence[_Pair], canvas: Canvas) -> None:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    names = surfaces_of(regression).region.names
    sheets = [_sheet(regression, pair) for pair in pairs]
    bands = _bands(sheets)
    colours = ScalarMappable(Normalize(bands[0], bands[-1]), _COLOURS)
    rows, columns = _arrange(canvas, len(pairs), 2, 0.85)
    axes = []
    for number, (pair, sheet) in enumerate(zip(pairs, sheets, strict=True), 1):
        axis: Any = canvas.add_subplot(rows, columns, number, projection="3d")
        mesh = {"rcount": 20, "ccount": 20, "edgecolor": "white", "lw": 0.15, "rasterized": True}
        axis.plot_surface(*sheet, cmap=colours.cmap, norm=colours.norm, **mesh)
        # Seen from its lowest corner, a surface hides least of itself.
        corners = sheet[2][[0, 0, -1, -1], [0, -1, -1, 0]]
        axis.view_init(25, -130 + 90 * int(corners.argmin()))
        axis.set(zlim=(bands[0], bands[-1]))
        axis.set(xlabel=style.wrap(names[pair[0]], 22, 2), ylabel=style.wrap(names[pair[1]], 22, 2))
        axis.set_box_aspect(None, zoom=0.85)
        axis.locator_params(nbins=4, steps=[1, 2, 5, 10])
        axis.tick_params(pad=0)
        axes.append(axis)
    _add_scale(canvas, axes, colours, regression)


def _draw_residuals(regression: RegressionEquation, canvas: Canvas) -> None:
    equation = surfaces_of(regression).main
    sample = equation.sample
    residuals = equation.residuals * sample.scale
    numbered = all(isinstance(label, int) for label in sample.labels)
    runs = np.array(sample.labels)[sample.runs] if numbered else sample.runs + 1
    axes = canvas.subplots(1, 3, sharey=True)
    found = Residuals(tuple(runs), tuple(sample.readings - residuals), tuple(residuals))
    draw_residual_row(axes, found, runs)
    axes[0].set_ylabel("Residual")
    axes[2].set_xlabel("Run" if numbered else "Run, in the table's order")
