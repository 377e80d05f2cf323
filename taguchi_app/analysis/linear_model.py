"""The linear model behind both the analysis by levels and the regression equation.

    value = the effect of its block + Σ (a term's columns · its coefficients) + error

A `LinearModel` holds the values and all candidate terms, and a `Fit` is the least-squares fit of
some of those terms. Three devices keep it accurate and fast:

- The values are centred and divided by `scale`, so that no unit or offset costs digits. Sums of
  squares and coefficients are in this *scaled unit*. Predictions are in the values' own unit.
- The block term is absorbed: values and columns are centred within each block. That gives the
  same fit as a column for each block would. Without blocks, all values form one, whose effect is
  the intercept. Predictions are for the average block.
- The data is reduced once to the R of a QR decomposition. statsmodels fits each set of terms to
  that small triangle, whatever the number of values.
"""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from taguchi_app.analysis.records import Interval
from taguchi_app.analysis.terms import Codes, Points, Term, model_matrix
from taguchi_app.core.numerics import Floats

TermT = TypeVar("TermT", bound=Term)

# Coded columns are of order 1, so a singular value is either far above this or rounding error.
_RANK_TOLERANCE = 1e-8
# A smaller share in a linear dependency between columns is rounding error.
_ALIAS_TOLERANCE = 1e-6
# The share of the total sum of squares that the rounding errors of a fit can leave as residual.
_ARITHMETIC_ERROR = 1e-25
# A value whose leverage is this close to 1 cannot be predicted from the others.
_FULL_LEVERAGE = 1e-9
_ROWS_PER_CHUNK = 4096


class SumOfSquares(NamedTuple):
    """A sum of squares in a model's scaled unit, with its degrees of freedom."""

    ss: float
    df: int

    @property
    def ms(self) -> float | None:
        """The mean square, or None without degrees of freedom."""
        return self.ss / self.df if self.df else None

    def f_test(self, error: "SumOfSquares | None") -> tuple[float | None, float | None]:
        """Return F and p against `error`. Both are None if there is nothing to test or test by."""
        from scipy.special import fdtrc

        if self.ms is None or error is None or not error.ms:
            return None, None
        f = self.ms / error.ms
        return f, float(fdtrc(self.df, error.df, f))

    def margin(self, leverage: float, confidence: float, dimensions: int = 1) -> float:
        """Return the half-width of a confidence interval, taking this as the error.

        The half-width is √(d·F(d, df)·MS·leverage). With d = 1 that is Student's interval. With
        more `dimensions` it is Scheffé's, which holds for all estimates in that space at once.
        """
        from scipy.special import fdtri

        quantile = dimensions * fdtri(dimensions, self.df, confidence)
        return math.sqrt(quantile * self.ss / self.df * leverage)


def r_squared(error: SumOfSquares, total: SumOfSquares) -> float | None:
    """Return 1 − SS_error/SS_total, or None if the values do not vary."""
    if not total.ss:
        return None
    return max(0.0, 1 - error.ss / total.ss)


def adjusted_r_squared(error: SumOfSquares, total: SumOfSquares) -> float | None:
    """Return 1 − MS_error/MS_total, or None if either is undefined."""
    if error.ms is None or not total.ms:
        return None
    return 1 - error.ms / total.ms


class Estimate(NamedTuple):
    """An estimate in the values' own unit. Its variance is `leverage` times the error variance."""

    value: float
    leverage: float


class LinearModel(Generic[TermT]):
    """The values of one quantity, and the terms that may explain them.

    Args:
        terms: All candidate terms. `fit` takes any subset.
        points: A row for each run, as the terms read it.
        values: The values to fit, none of them missing.
        resolution: Differences between values below this are rounding error.
        runs: For each value, its row of `points`. By default there is one value for each row.
        blocks: For each value, the number of its block, from 0 without gaps.
        rank_tolerance: A combination of columns with a smaller root mean square counts as zero.

    Attributes:
        mean: The mean of the values.
        scale: The size of the scaled unit.
        scaled_values: The values in the scaled unit, less the mean of their block.
        total: The variation within blocks.
        between_blocks: The variation of the blocks' means.
        spans: The positions of each term's columns in the model matrix.
    """

    def __init__(
        self,
        terms: Sequence[TermT],
        points: Points,
        values: Floats,
        resolution: float,
        runs: Codes | None = None,
        blocks: Codes | None = None,
        rank_tolerance: float = _RANK_TOLERANCE,
    ) -> None:
        self.terms = tuple(terms)
        self.points = points
        self.values = values
        self.resolution = resolution
        self.runs = np.arange(values.size) if runs is None else runs
        self.blocks = np.zeros(values.size, np.intp) if blocks is None else blocks
        self.spans = _column_spans(self.terms)
        self._block_sizes = np.bincount(self.blocks)
        self._least_singular_value = rank_tolerance * math.sqrt(values.size)
        self._fits: dict[tuple[TermT, ...], Fit[TermT]] = {}

        # Subtracting a value first keeps equal values exactly equal at any offset.
        shifted = values - values[0]
        self.mean = float(values[0] + shifted.mean())
        self.scale = float(np.abs(shifted).max()) or 1.0
        scaled = (shifted - shifted.mean()) / self.scale
        block_means = self._block_means(scaled)
        self.scaled_values = scaled - block_means[self.blocks]
        self._average_block = float(block_means.mean())
        self._average_block_leverage = float(np.mean(1 / self._block_sizes)) / block_means.size

        self._rounding_variance = min(resolution / self.scale, 2.0) ** 2
        self._arithmetic_ss = _ARITHMETIC_ERROR * float(scaled @ scaled)
        self.total = self.sum_of_squares(self.scaled_values, values.size - block_means.size)
        self.between_blocks = self.sum_of_squares(block_means[self.blocks], block_means.size - 1)
        self._column_means = self._block_column_means()
        self._triangle = self._reduce()

    @property
    def tie_width(self) -> float:
        """Predictions that differ by less than this are equal."""
        return max(self.resolution, 1e-11 * self.scale)

    def fit(self, terms: Iterable[TermT]) -> "Fit[TermT]":
        """Return the fit of some of the terms. Fits are cached."""
        key = tuple(terms)
        if key not in self._fits:
            self._fits[key] = Fit(self, key)
        return self._fits[key]

    def rank(self, terms: Sequence[TermT]) -> int:
        """Return how many of the coefficients of `terms` the runs can estimate."""
        matrix = self._triangle[:, self._positions(terms)]
        return self._count_nonzero(np.asarray(np.linalg.svd(matrix, compute_uv=False)))

    def is_estimable(self, terms: Sequence[TermT]) -> bool:
        """Return whether the runs can estimate every coefficient of `terms` together."""
        return self.rank(terms) == sum(term.df for term in terms)

    def are_orthogonal(self, first: TermT, second: TermT) -> bool:
        """Return whether the columns of two terms are uncorrelated."""
        products = self._cross_products[self.spans[first], self.spans[second]]
        return bool(np.abs(products).max() < 1e-10 * self.values.size)

    def sum_of_squares(self, parts: Floats, df: int) -> SumOfSquares:
        """Return the sum of the squares of `parts`, or 0 if it is only rounding error."""
        return self._without_rounding(float(parts @ parts), df)

    def difference(self, whole: SumOfSquares, part: SumOfSquares) -> SumOfSquares:
        """Return `whole` less `part`, or 0 if what is left is only rounding error."""
        ss = whole.ss - part.ss
        if ss <= 1e-13 * whole.ss:
            ss = 0.0
        return self._without_rounding(ss, whole.df - part.df)

    def _without_rounding(self, ss: float, df: int) -> SumOfSquares:
        if df and ss > df * self._rounding_variance + self._arithmetic_ss:
            return SumOfSquares(ss, df)
        return SumOfSquares(0.0, df)

    def _count_nonzero(self, singular_values: Floats) -> int:
        return int(np.count_nonzero(singular_values > self._least_singular_value))

    def _positions(self, terms: Sequence[TermT]) -> list[int]:
        positions: list[int] = []
        for term in terms:
            positions += range(self.spans[term].start, self.spans[term].stop)
        return positions

    def _block_means(self, values: Floats) -> Floats:
        return np.bincount(self.blocks, values) / self._block_sizes

    @functools.cached_property
    def _cross_products(self) -> Floats:
        return self._triangle.T @ self._triangle

    def _block_column_means(self) -> Floats:
        """Return the mean of each column of the model matrix, with a row for each block."""
        sums = np.empty((self._block_sizes.size, sum(term.df for term in self.terms)))
        for term, span in self.spans.items():
            sums[:, span] = term.block_sums(self.points, self.runs, self.blocks)
        return sums / self._block_sizes[:, None]

    def _reduce(self) -> Floats:
        """Return the R of the QR decomposition of the centred [model matrix | values].

        Values that share a run and a block share a row, so they enter as their weighted mean.
        """
        run_count = len(self.points)
        keys, group_of_value, sizes = np.unique(
            self.blocks * run_count + self.runs, return_inverse=True, return_counts=True
        )
        blocks, runs = np.divmod(keys, run_count)
        means = np.bincount(group_of_value, self.scaled_values) / sizes

        triangle = np.empty((0, self._column_means.shape[1] + 1))
        # Building the matrix in chunks bounds the memory that a large table takes.
        for start in range(0, keys.size, _ROWS_PER_CHUNK):
            chunk = slice(start, start + _ROWS_PER_CHUNK)
            matrix = model_matrix(self.terms, self.points[runs[chunk]])
            rows = np.column_stack([matrix - self._column_means[blocks[chunk]], means[chunk]])
            stacked = np.vstack([triangle, rows * np.sqrt(sizes[chunk, None])])
            triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
        return triangle


class Fit(Generic[TermT]):
    """The least-squares fit of some of a model's terms. Get one from `LinearModel.fit`.

    If the terms are aliased, many sets of coefficients fit equally well. The fit then holds the
    smallest set, and `determines` says which predictions are the same for all of them.

    A *row* is a row of the model matrix of `terms`.

    Attributes:
        spans: The positions of each term's columns in a row, and in `coefficients`.
        centre: The average row.
        rank: The number of coefficients that the runs can estimate.
    """

    def __init__(self, model: LinearModel[TermT], terms: tuple[TermT, ...]) -> None:
        self.model = model
        self.terms = terms
        self.spans = _column_spans(terms)
        positions = model._positions(terms)
        self._column_means = model._column_means[:, positions]
        self.centre: Floats = self._column_means.mean(axis=0)

        self._reduced_matrix = model._triangle[:, positions]
        _, singular_values, directions = np.linalg.svd(self._reduced_matrix)
        self.rank = model._count_nonzero(singular_values)
        self._row_space = directions[: self.rank].T
        self._null_space = directions[self.rank :].T
        self._sums_of_squares: dict[TermT, SumOfSquares] = {}
        self._contrasts: dict[TermT, Floats] = {}

    @functools.cached_property
    def factors(self) -> list[int]:
        """The positions of the factors that occur in the terms, in order."""
        positions: set[int] = set()
        for term in self.terms:
            positions.update(term.factors)
        return sorted(positions)

    @functools.cached_property
    def coefficients(self) -> Floats:
        """The estimates, in the scaled unit."""
        coefficients, _ = self._solution
        return self._row_space @ coefficients

    @functools.cached_property
    def covariance(self) -> Floats:
        """The covariance matrix of the coefficients, over the error variance."""
        _, covariance = self._solution
        return self._row_space @ covariance @ self._row_space.T

    @functools.cached_property
    def _covariance_root(self) -> Floats:
        """A square root of the covariance. Leverages from it lose half as many digits."""
        _, covariance = self._solution
        return self._row_space @ np.linalg.cholesky(covariance)

    @functools.cached_property
    def _solution(self) -> tuple[Floats, Floats]:
        """The fit along the directions that the runs determine, which have full rank.

        It is made on first use, since questions of rank and aliasing do not need it.
        """
        return _least_squares(self._reduced_matrix @ self._row_space, self.model._triangle[:, -1])

    # Residuals

    @functools.cached_property
    def error(self) -> SumOfSquares:
        """The residual sum of squares."""
        return self.model.sum_of_squares(self._scaled_residuals, self.model.total.df - self.rank)

    @property
    def error_std(self) -> float | None:
        """S, the root of the residual mean square, in the values' own unit."""
        if self.error.ms is None:
            return None
        return math.sqrt(self.error.ms) * self.model.scale

    @property
    def residuals(self) -> Floats:
        """Each value less its fitted value, in the values' own unit."""
        return self._scaled_residuals * self.model.scale

    def residuals_of(self, values: Floats) -> Floats:
        """Return the residuals that these terms would leave of other values."""
        centred = values - self.model._block_means(values)[self.model.blocks]
        return centred - self._matrix @ (self.covariance @ (values @ self._matrix))

    def press(self, by_run: bool = False) -> float | None:
        """Return the sum of the squared errors of predicting each value from all the others.

        That error is e/(1 − h) for a residual e with leverage h. `by_run` leaves out a whole run
        at a time, whose errors are (I − H)⁻¹e with its part H of the hat matrix. The result is in
        the scaled unit, and is None if some prediction is impossible.
        """
        model = self.model
        residuals = self._scaled_residuals
        # The hat matrix is `factor @ factor.T`, plus 1/n between the n values of a block.
        factor = self._matrix @ self._covariance_root
        block_leverages = 1 / model._block_sizes[model.blocks]
        if not by_run or len(model.points) == residuals.size:
            slack = 1 - block_leverages - np.sum(factor**2, axis=1)
            if slack.min() < _FULL_LEVERAGE:
                return None
            return float(np.sum((residuals / slack) ** 2))

        total = 0.0
        order = np.argsort(model.runs, kind="stable")
        for members in np.split(order, np.cumsum(np.bincount(model.runs))[:-1]):
            in_block = model.blocks[members, None] == np.unique(model.blocks[members])
            block_factor = np.where(in_block, np.sqrt(block_leverages[members, None]), 0.0)
            directions, singular_values, _ = np.linalg.svd(
                np.hstack([factor[members], block_factor]), full_matrices=False
            )
            slack = 1 - singular_values**2
            if slack.min() < _FULL_LEVERAGE:
                return None
            inflation = directions.T @ residuals[members] * (1 / slack - 1)
            errors = residuals[members] + directions @ inflation
            total += float(errors @ errors)
        return total

    @functools.cached_property
    def _scaled_residuals(self) -> Floats:
        model = self.model
        by_run = np.zeros(len(model.points))
        for term in self.terms:
            by_run += term.effect(model.points, self.coefficients[self.spans[term]])
        effects = by_run[model.runs]
        return model.scaled_values - (effects - model._block_means(effects)[model.blocks])

    @functools.cached_property
    def _matrix(self) -> Floats:
        """The model matrix with a row for each value, centred within blocks."""
        model = self.model
        return self.rows(model.points)[model.runs] - self._column_means[model.blocks]

    # Tests of terms

    def sum_of_squares(self, term: TermT) -> SumOfSquares:
        """Return the Type II sum of squares of `term`.

        That is what the term adds to a model of all other terms except those that contain it.
        Its df is less than the term's if the term is partly aliased. statsmodels' `anova_lm`
        cannot give this, since it does not know that A^2 contains A.
        """
        if term not in self._sums_of_squares:
            fit = self.without_containing(term)
            parts = fit._whitening(term) @ fit.coefficients[fit.spans[term]]
            self._sums_of_squares[term] = self.model.sum_of_squares(parts, parts.size)
        return self._sums_of_squares[term]

    def without_containing(self, term: TermT) -> "Fit[TermT]":
        """Return the fit without the terms that contain `term`, in which Type II tests it."""
        if len(term.factors) == self._highest_order:
            return self
        return self.model.fit(other for other in self.terms if not other.contains(term))

    def contrasts(self, term: TermT) -> Floats:
        """Return orthonormal contrasts of the values, one row for each testable df of `term`.

        For any values y, the squares of `contrasts @ y` add up to what the term explains of y
        beyond all other terms of this fit.
        """
        if term not in self._contrasts:
            weights = self._whitening(term) @ self.covariance[self.spans[term]]
            self._contrasts[term] = weights @ self._matrix.T
        return self._contrasts[term]

    def t_test(self, estimate: Estimate) -> tuple[float | None, float | None, float | None]:
        """Return the standard error, t and two-sided p of an estimate, or None for each."""
        from scipy.special import stdtr

        if not self.error_std or not estimate.leverage:
            return None, None, None
        standard_error = self.error_std * math.sqrt(estimate.leverage)
        t = estimate.value / standard_error
        return standard_error, t, float(2 * stdtr(self.error.df, -abs(t)))

    @functools.cached_property
    def _highest_order(self) -> int:
        return max(len(term.factors) for term in self.terms)

    def _whitening(self, term: TermT) -> Floats:
        """Return the matrix that makes the term's coefficients independent, with unit variance.

        It has a row for each combination of them that is estimable.
        """
        span = self.spans[term]
        testable = np.eye(term.df)
        if self._null_space.size:
            directions, singular_values, _ = np.linalg.svd(self._null_space[span])
            testable = directions[:, np.count_nonzero(singular_values > _RANK_TOLERANCE) :]
        root = np.linalg.cholesky(testable.T @ self.covariance[span, span] @ testable)
        return np.asarray(np.linalg.solve(root, testable.T), dtype=float)

    # Aliasing

    def determines(self, rows: Floats) -> bool:
        """Return whether the predictions at `rows` are estimable."""
        return bool((np.abs((rows - self.centre) @ self._null_space) < _RANK_TOLERANCE).all())

    def aliases(self, term: TermT) -> list[TermT]:
        """Return the other terms that are confounded with some part of `term`."""
        is_involved = (np.abs(self._dependencies(term)).max(axis=1) > _ALIAS_TOLERANCE).tolist()
        return [
            other
            for other in self.terms
            if other is not term and any(is_involved[self.spans[other]])
        ]

    def is_aliased_with_blocks(self, term: TermT) -> bool:
        """Return whether the blocks are confounded with some part of `term`."""
        shares = (self._column_means - self.centre) @ self._dependencies(term)
        return bool(np.abs(shares).max() > _ALIAS_TOLERANCE)

    def _dependencies(self, term: TermT) -> Floats:
        """Return, as columns, changes of the coefficients that involve `term` and fit as well."""
        return self._null_space @ self._null_space[self.spans[term]].T

    # Predictions

    @functools.cached_property
    def intercept(self) -> float:
        """The prediction at a row of zeros, less the model's `mean`, in the scaled unit."""
        return self.model._average_block - float(self.centre @ self.coefficients)

    def rows(self, points: Points) -> Floats:
        """Return the row of each point."""
        return model_matrix(self.terms, points)

    def row(self, point: Points) -> Floats:
        """Return the row of one point."""
        return self.rows(point[None, :])[0]

    def scaled_predictions(self, rows: Floats) -> Floats:
        """Return the predictions at `rows`, less the model's `mean`, in the scaled unit."""
        return self.intercept + rows @ self.coefficients

    def predictions(self, rows: Floats) -> Floats:
        """Return the predictions at `rows`, without checking that they are estimable."""
        return self.model.mean + self.model.scale * self.scaled_predictions(rows)

    def leverage(self, rows: Floats, intercept: float = 1.0) -> Floats:
        """Return the variance of `intercept`·b₀ + row·b for each row, over the error variance.

        For a prediction this is the textbook's 1/n_eff.
        """
        parts = (rows - intercept * self.centre) @ self._covariance_root
        return intercept**2 * self.model._average_block_leverage + np.sum(parts**2, axis=-1)

    def predict(self, row: Floats) -> Estimate | None:
        """Return the prediction at a row, or None if it is not estimable."""
        if not self.determines(row):
            return None
        return Estimate(float(self.predictions(row)), float(self.leverage(row)))

    def contrast(self, difference: Floats) -> Estimate | None:
        """Return the change that a `difference` of rows makes, or None if it is not estimable."""
        if not self.determines(difference + self.centre):
            return None
        value = float(difference @ self.coefficients) * self.model.scale
        return Estimate(value, float(self.leverage(difference, intercept=0.0)))

    def interval(
        self, row: Floats, error: SumOfSquares, confidence: float, new_variance: float = 0.0
    ) -> Interval:
        """Return the prediction at a row, with the interval ŷ ± t·√(MS·(leverage + new_variance)).

        Args:
            row: Where to predict.
            error: The error to judge by, usually this fit's own.
            confidence: The coverage of the interval.
            new_variance: For a prediction interval, the variance of what will be observed, over
                the error variance. 0 gives the confidence interval of the mean.
        """
        estimate = self.predict(row)
        if estimate is None:
            return Interval(None)
        if not error.ms:
            return Interval(estimate.value)
        margin = error.margin(estimate.leverage + new_variance, confidence) * self.model.scale
        return Interval(estimate.value, estimate.value - margin, estimate.value + margin)


def _column_spans(terms: Sequence[TermT]) -> dict[TermT, slice]:
    spans = {}
    start = 0
    for term in terms:
        spans[term] = slice(start, start + term.df)
        start += term.df
    return spans


def _least_squares(matrix: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return the coefficients of a matrix of full rank, and their covariance at unit variance."""
    from statsmodels.regression.linear_model import OLS

    if not matrix.shape[1]:
        return np.zeros(0), np.zeros((0, 0))
    result = OLS(values, matrix, hasconst=False).fit(method="qr")
    return result.params, result.normalized_cov_params
