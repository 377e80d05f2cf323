"""The linear model."""

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from taguchi_app.analysis.terms import Codes, Layout, Term, columns
from taguchi_app.core.numerics import Floats

# Model matrices hold small exact numbers, so a direction is either far above this or absent.
_RANK_TOLERANCE = 1e-8
# The share of the total sum of squares that the arithmetic of a fit can leave behind.
_ARITHMETIC = 1e-25
_CHUNK = 4096


class Regression:
    """Values, centred within blocks, scaled to ±1, and reduced once to a small triangle.

    All later fits use the triangle, so their cost does not depend on the number of values. Sums
    of squares are in the scaled unit: multiply them by `scale`². Differences between values below
    `resolution` are rounding error.
    """

    def __init__(
        self,
        layout: Layout,
        values: Floats,
        resolution: float,
        runs: Codes | None = None,
        blocks: Codes | None = None,
    ) -> None:
        self.layout, self.values = layout, values
        self.runs = np.arange(values.size) if runs is None else runs
        self.blocks = np.zeros(values.size, np.intp) if blocks is None else blocks
        self._block_sizes = np.bincount(self.blocks)
        shifted = values - values[0]
        self.mean = float(values[0] + shifted.mean())
        self.scale = float(np.abs(shifted).max()) or 1.0
        self.resolution = resolution
        overall = (shifted - shifted.mean()) / self.scale
        self._centred = self._centre(overall)
        self._noise = min(resolution / self.scale, 2.0) ** 2
        self._dust = _ARITHMETIC * float(overall @ overall)
        self.df = values.size - self._block_sizes.size
        self.total = self.unless_rounding(float(self._centred @ self._centred), self.df)
        self.block_df = self._block_sizes.size - 1
        between = float(np.sum((overall - self._centred) ** 2))
        self.block_ss = self.unless_rounding(between, self.block_df)
        self.spans = _spans(layout.terms)
        self.triangle = self._reduce()
        self._fits: dict[tuple[Term, ...], Fit] = {}

    def fit(self, terms: Iterable[Term]) -> "Fit":
        key = tuple(terms)
        if key not in self._fits:
            self._fits[key] = Fit(self, key)
        return self._fits[key]

    @property
    def scaled_values(self) -> Floats:
        return self._centred

    def unless_rounding(self, ss: float, df: int) -> float:
        return ss if df and ss > df * self._noise + self._dust else 0.0

    def residuals(self, explained: Floats) -> Floats:
        """What is left of each value, given the terms' scaled part in each run."""
        return self._centred - self._centre(explained[self.runs])

    def _centre(self, values: Floats) -> Floats:
        return values - (np.bincount(self.blocks, values) / self._block_sizes)[self.blocks]

    def _reduce(self) -> Floats:
        """R of the QR decomposition of [columns | values], one weighted row a run and block."""
        run_count = len(self.layout.codes)
        keys, cell_of, sizes = np.unique(
            self.blocks * run_count + self.runs, return_inverse=True, return_counts=True
        )
        blocks, runs = np.divmod(keys, run_count)
        means = np.bincount(cell_of, self._centred) / sizes
        self.centres = self._block_centres()
        triangle = np.empty((0, self.centres.shape[1] + 1))
        for start in range(0, keys.size, _CHUNK):
            part = slice(start, start + _CHUNK)
            matrix = columns(self.layout.terms, self.layout.codes[runs[part]])
            rows = np.column_stack([matrix - self.centres[blocks[part]], means[part]])
            stacked = np.vstack([triangle, rows * np.sqrt(sizes[part, None])])
            triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
        return triangle

    def _block_centres(self) -> Floats:
        """The average of each column within each block."""
        count, sums = self._block_sizes.size, []
        for term in self.layout.terms:
            width = len(term.contrasts)
            cells = self.blocks * width + term.cells(self.layout.codes)[self.runs]
            tally = np.bincount(cells, minlength=count * width).reshape(count, width)
            sums.append(tally @ term.contrasts)
        return np.hstack(sums) / self._block_sizes[:, None]


class Fit:
    """One model. Where the runs leave coefficients open, it holds the smallest ones that fit."""

    def __init__(self, regression: Regression, terms: tuple[Term, ...]) -> None:
        self.regression, self.terms = regression, terms
        self.spans = _spans(terms)
        chosen = np.concatenate([regression.spans[term] for term in terms])
        self.centre = regression.centres[0, chosen]
        matrix = regression.triangle[:, chosen]
        _, strengths, directions = np.linalg.svd(matrix)
        self.rank = int((strengths > _RANK_TOLERANCE * regression.values.size**0.5).sum())
        known, self._open = directions[: self.rank].T, directions[self.rank :].T
        coefficients, covariance = _least_squares(matrix @ known, regression.triangle[:, -1])
        self.coefficients = known @ coefficients
        self.covariance = known @ covariance @ known.T
        self.error_df = regression.df - self.rank
        codes = regression.layout.codes
        explained = sum(self._scaled_table(term)[term.cells(codes)] for term in terms)
        self._squares: dict[Term, tuple[float, int]] = {}
        self._contrasts: dict[Term, Floats] = {}
        self._residuals = regression.residuals(np.asarray(explained))
        self.error_ss = regression.unless_rounding(
            float(self._residuals @ self._residuals), self.error_df
        )

    @property
    def error_ms(self) -> float | None:
        return self.error_ss / self.error_df if self.error_df else None

    @property
    def residuals(self) -> Floats:
        return self._residuals * self.regression.scale

    def table(self, term: Term) -> Floats:
        """What `term` adds to the prediction in each of its cells."""
        return self._scaled_table(term).reshape(term.shape) * self.regression.scale

    def extra_sum_of_squares(self, term: Term) -> tuple[float, int]:
        """By how much, and by how many df, the error would grow without `term`."""
        if term not in self._squares:
            parts = self._whitening(term) @ self.coefficients[self.spans[term]]
            ss = self.regression.unless_rounding(float(parts @ parts), parts.size)
            self._squares[term] = ss, parts.size
        return self._squares[term]

    def contrasts(self, term: Term) -> Floats:
        """Orthonormal rows over the runs: they give `term`'s extra sum of squares of any values."""
        if term not in self._contrasts:
            weights = self._whitening(term) @ self.covariance[self.spans[term]]
            self._contrasts[term] = weights @ self._columns.T
        return self._contrasts[term]

    def unexplained(self, values: Floats) -> Floats:
        """The residuals that this model would leave of other values, one a run."""
        return values - values.mean() - self._columns @ (self.covariance @ (values @ self._columns))

    def confounded_with(self, term: Term) -> list[Term]:
        """The other terms that can stand in for some part of `term`."""
        overlap = np.abs(self._open @ self._open[self.spans[term]].T)
        others = (other for other in self.terms if other != term)
        return [other for other in others if overlap[self.spans[other]].max() > _RANK_TOLERANCE]

    def row(self, codes: Codes) -> Floats:
        return columns(self.terms, codes[None, :])[0]

    def level_rows(self, term: Term) -> Floats:
        """A row for each cell of `term`, with all other terms averaged over their levels."""
        rows = np.zeros((len(term.contrasts), self.coefficients.size))
        rows[:, self.spans[term]] = term.contrasts
        return rows

    def estimate(self, row: Floats) -> float:
        shift = float((row - self.centre) @ self.coefficients)
        return self.regression.mean + shift * self.regression.scale

    def determines(self, rows: Floats) -> bool:
        """Whether every set of coefficients that fits gives the same estimates at `rows`."""
        return bool((np.abs((rows - self.centre) @ self._open) < _RANK_TOLERANCE).all())

    def leverage(self, row: Floats) -> float:
        """The variance of the estimate in units of the error variance: 1/n_eff."""
        offset = row - self.centre
        return 1 / self.regression.values.size + float(offset @ self.covariance @ offset)

    @functools.cached_property
    def _columns(self) -> Floats:
        return columns(self.terms, self.regression.layout.codes) - self.centre

    def _whitening(self, term: Term) -> Floats:
        """Turns `term`'s coefficients into independent ones of unit variance, a row a df."""
        span = self.spans[term]
        covariance, testable = self.covariance[np.ix_(span, span)], np.eye(term.df)
        if self._open.size:
            directions, strengths, _ = np.linalg.svd(self._open[span])
            testable = directions[:, int((strengths > _RANK_TOLERANCE).sum()) :]
        root = np.linalg.cholesky(testable.T @ covariance @ testable)
        return np.asarray(np.linalg.solve(root, testable.T), dtype=float)

    def contrast(self, row: Floats) -> tuple[float, float] | None:
        """A difference between estimates, and its leverage. None where the runs leave it open."""
        if not self.determines(row + self.centre):
            return None
        value = float(row @ self.coefficients) * self.regression.scale
        return value, float(row @ self.covariance @ row)

    def _scaled_table(self, term: Term) -> Floats:
        return term.contrasts @ self.coefficients[self.spans[term]]


def _spans(terms: Sequence[Term]) -> dict[Term, Codes]:
    """The positions of each term's columns."""
    ends = np.cumsum([term.df for term in terms])
    return {term: np.arange(end - term.df, end) for term, end in zip(terms, ends, strict=True)}


def _least_squares(matrix: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The coefficients of a matrix of full rank, and their covariance for unit error variance."""
    from statsmodels.regression.linear_model import OLS

    if not matrix.shape[1]:
        return np.zeros(0), np.zeros((0, 0))
    fitted = OLS(values, matrix, hasconst=False).fit(method="qr")
    return fitted.params, fitted.normalized_cov_params
