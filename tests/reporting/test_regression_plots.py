"""What the plots of an equation show, read from the figures that Matplotlib lays out."""

import numpy as np
import pytest

from taguchi_app.reporting import drawing, style
from taguchi_app.reporting.regression_plots import equation_figures
from tests.analysis.experiments import grid, noisy
from tests.analysis.surface.samples import fitted


def figures(array, values, fit):
    return {
        figure.name: figure for figure in equation_figures(fitted(array, values, fit).regression)
    }


def test_contours_ring_the_top_in_real_units():
    a, b = (array := grid(3, 3) * [10, 100]).T
    contours = figures(array, 50 - (a - 18) ** 2 / 10 - (b - 220) ** 2 / 1000, "quadratic")[
        "contours"
    ]
    with style.applied():
        panel = drawing.compose(contours).axes[0]
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("A", "B")
    assert panel.lines[-1].get_xydata()[0] == pytest.approx([18, 220])
    lines = panel.collections[-1]
    ring = dict(zip(lines.levels, lines.get_paths(), strict=True))[45]
    assert np.hypot(*((ring.vertices - [18, 220]) / [1, 10]).T) == pytest.approx(50**0.5, rel=0.01)


def test_only_the_strongest_factors_are_paired():
    array = grid(2, 2, 2, 2, 2)
    values = noisy(array, 1)[:, 0] + array @ [9, 0, 9, 9, 9]
    assert (
        "A, C, D and E, which move it most" in figures(array, values, "linear")["surfaces"].caption
    )
    assert set(figures(array, values, "A")) == {"equation", "equation_residuals"}
