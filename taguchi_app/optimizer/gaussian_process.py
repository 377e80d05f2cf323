"""A Gaussian process that separates the settings' effect from those of instance, seed and noise.

The score of a trial with the settings x, on instance i and with seed s, is modelled as

    y = f(x) + u(i) + v(i, s) + ε,    f ~ GP(m, k),

where u, v and ε are independent normal terms with a mean of 0. The instance effect u has the
fixed variance ½. Trials with common random numbers share v, whose variance is the seed variance,
and ε is noise. `Kernel` defines m and k and fits their hyperparameters. `Posterior` conditions f
on the scores.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular

_INSTANCE_VARIANCE = 0.5
_FIT_STEPS = 25
_PROJECTION_JITTER = 0.4
_BOUND_IN_STDS = 5.0  # how far a hyperparameter may move from its prior's mean
# With variances further apart than these, rounding errors would spoil the Cholesky factor.
_LOG_VARIANCE_LIMITS = (math.log(1e-7), math.log(2e3))


@dataclass(frozen=True)
class Prior:
    """What is expected of the scores before any are seen. The defaults suit normal scores.

    Attributes:
        effect_variance: A log-normal prior, as (median, standard deviation of the logarithm).
        noise_variance: Likewise.
        seed_variance: Likewise.
        length_scale: Likewise, for one factor.
        projection_std: That of a normal prior with a mean of 0.
        curvature: How much worse the ends of a range are than its middle.
        keeps_projection: Whether a new fit starts from the fitted projection, undisturbed.
    """

    effect_variance: tuple[float, float] = (0.5, 0.8)
    noise_variance: tuple[float, float] = (0.2, 0.7)
    seed_variance: tuple[float, float] = (0.03, 1.2)
    length_scale: tuple[float, float] = (0.2, 1.0)
    projection_std: float = 2.5
    curvature: float = 0.3  # users centre a range on the values that they expect to be good
    keeps_projection: bool = False


_FOR_NORMAL_SCORES = Prior()


@dataclass(frozen=True)
class Observations:
    """Arrays with a row for each trial. The trials of a block had the same instance and seed."""

    points: np.ndarray
    scores: np.ndarray
    instances: np.ndarray
    blocks: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "Observations":
        return Observations(
            self.points[rows], self.scores[rows], self.instances[rows], self.blocks[rows]
        )


class Kernel:
    """The prior of the settings' effect: a main effect for each factor, plus their interactions.

        k(x, x′) = σ²_joint · (1 + √5·r + 5r²/3) · exp(−√5·r) + σ²_main · Σⱼ exp(−2·dⱼ² / ℓⱼ²)
        r² = Σⱼ dⱼ² / ℓⱼ² + (w · (x − x′))²

    The first term is a Matérn 5/2 kernel. dⱼ is the distance along factor j, which is 1 between
    different categories, and ℓⱼ is its length scale. Only factors that are active at both points
    have a main effect. The projection w has a weight for each ordered factor. It lets the model
    follow a diagonal valley, as where a learning rate trades against its decay.

    Args:
        ordered: Whether each factor is numeric.
        mean_active: The mean number of active factors in a trial.
        prior: The priors of the hyperparameters.

    Attributes:
        values: The hyperparameters: the logarithms of four variances (joint, main, noise and
            seed), then those of the length scales, and then the projection.
    """

    def __init__(
        self, ordered: np.ndarray, mean_active: float, prior: Prior = _FOR_NORMAL_SCORES
    ) -> None:
        self._prior = prior
        self._ordered = ordered
        self._curvature = prior.curvature / math.sqrt(mean_active)
        # Points lie further apart in more dimensions, so the expected length grows with them.
        length = (prior.length_scale[0] * math.sqrt(mean_active), prior.length_scale[1])
        main = (prior.effect_variance[0] / math.sqrt(mean_active), prior.effect_variance[1])
        variances = [prior.effect_variance, main, prior.noise_variance, prior.seed_variance]
        medians, stds = np.array(variances + [length] * len(ordered)).T
        projected = int(ordered.sum())
        self._hyperprior_mean = np.append(np.log(medians), np.zeros(projected))
        self._hyperprior_std = np.append(stds, np.full(projected, prior.projection_std))
        self.values = self._hyperprior_mean.copy()

    def prior_mean(self, points: np.ndarray) -> np.ndarray:
        """Return m(x) = c · Σⱼ (12·(xⱼ − ½)² − 1), which is a little worse at the ranges' ends.

        The sum is over the active ordered factors, and c = curvature / √mean_active.
        """
        offsets = np.clip(points[:, self._ordered], 0, 1) - 0.5
        return self._curvature * np.nansum(12 * offsets**2 - 1, axis=1)

    def covariance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return k between each of the `first` points and each of the `second`."""
        variances, weights, projection = self._unpack(self.values)
        joint_variance, main_variance = variances[:2]
        squares = _squared_differences(
            self._numeric(first) @ projection, self._numeric(second) @ projection
        )
        main_effects = np.zeros_like(squares)
        for column in range(len(weights)):
            left, right = first[:, column], second[:, column]
            if np.isnan(left).all() and np.isnan(right).all():
                continue
            # Each distinct value is computed once: most factors have few, or are often inactive.
            values, rows = np.unique(left, return_inverse=True)
            gaps = weights[column] * self._squared_gaps(column, values, right)
            squares += gaps[rows]
            main_effects += (_squared_exponential(gaps) * _both_active(values, right))[rows]
        return joint_variance * _matern(squares)[0] + main_variance * main_effects

    @property
    def noise_variance(self) -> float:
        """The variance of a trial's score, given its settings and its instance."""
        return float(np.exp(self.values[2:4]).sum())

    def variance(self, points: np.ndarray) -> np.ndarray:
        """Return k between each point and itself."""
        joint_variance, main_variance = np.exp(self.values[:2])
        return np.asarray(joint_variance + main_variance * (~np.isnan(points)).sum(axis=1))

    def fit(self, observations: Observations, rng: np.random.Generator) -> float:
        """Move `values` towards their posterior mode, by about 25 steps of L-BFGS-B.

        Returns the negative log posterior there.
        """
        from scipy.optimize import minimize  # slow to import, and a classic study never needs it

        start = self.values.copy()
        # A projection of zero is a stationary point, which the search would never leave.
        _, _, projection = self._unpack(start)
        if not (self._prior.keeps_projection and projection.any()):
            projection += _PROJECTION_JITTER * rng.standard_normal(len(projection))
        columns = observations.points.T
        gaps = np.array([self._squared_gaps(j, column, column) for j, column in enumerate(columns)])
        active = np.array([_both_active(column, column) for column in columns])
        margin = _BOUND_IN_STDS * self._hyperprior_std
        bounds = np.column_stack([self._hyperprior_mean - margin, self._hyperprior_mean + margin])
        bounds[:4] = bounds[:4].clip(*_LOG_VARIANCE_LIMITS)
        result = minimize(
            self.negative_log_posterior,
            start,
            args=(observations, gaps, active),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"maxfun": _FIT_STEPS, "ftol": 2e-4},
        )
        # Rounded, so that processors whose last digits differ still agree.
        self.values = result.x.round(2)
        return float(result.fun)

    def negative_log_posterior(
        self, values: np.ndarray, observations: Observations, gaps: np.ndarray, active: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """Return the negative log posterior of `values`, up to a constant, and its gradient.

        With the scores' covariance K, the residuals e = y − m, α = K⁻¹e, and the
        hyperparameters z in standard deviations from their priors' means,

            L = ½·eᵀα + ½·ln|K| + ½·zᵀz,    ∂L/∂K = ½·(K⁻¹ − α·αᵀ).

        Args:
            values: The hyperparameters.
            observations: The trials.
            gaps: For each factor, the matrix of squared distances between the trials.
            active: For each factor, the matrix of whether it is active in both trials.
        """
        variances, weights, projection = self._unpack(values)
        joint_variance, main_variance, noise_variance, seed_variance = variances
        numeric = self._numeric(observations.points)
        projected = numeric @ projection
        # Large intermediate matrices are left unnamed, so that their memory is reused at once.
        matern, matern_slope = _matern(
            np.tensordot(weights, gaps, 1) + _squared_differences(projected, projected)
        )
        main_terms = _squared_exponential(weights[:, None, None] * gaps)
        main_terms *= active
        main_effects = main_terms.sum(0)
        lower = _cholesky_of_scores(
            joint_variance * matern + main_variance * main_effects,
            observations,
            noise_variance,
            seed_variance,
        )
        residuals = observations.scores - self.prior_mean(observations.points)
        alpha = cho_solve((lower, True), residuals, check_finite=False)
        z = (values - self._hyperprior_mean) / self._hyperprior_std
        loss = (residuals @ alpha + z @ z) / 2 + np.log(np.diag(lower)).sum()

        # Each `by_x` is the derivative of L with respect to x.
        triangle = lapack.dpotri(lower, lower=True)[0]  # the lower triangle of K⁻¹
        by_covariance = triangle + triangle.T - np.diag(np.diag(triangle))
        by_covariance -= np.outer(alpha, alpha)
        by_covariance /= 2
        same_block = observations.blocks[:, None] == observations.blocks
        by_variances = [
            np.vdot(by_covariance, matern),
            np.vdot(by_covariance, main_effects),
            np.trace(by_covariance),
            by_covariance[same_block].sum(),
        ]
        slopes = joint_variance * by_covariance * matern_slope  # −2·∂L/∂r²
        by_lengths = np.tensordot(gaps, slopes)
        main_terms *= gaps
        by_lengths += 4 * main_variance * np.tensordot(main_terms, by_covariance)
        by_projection = 2 * (slopes @ projected - slopes.sum(1) * projected) @ numeric
        # The factors in front are the chain rule's, since `values` holds logarithms.
        gradient = np.concatenate([variances * by_variances, weights * by_lengths, by_projection])
        return loss, gradient + z / self._hyperprior_std

    def _unpack(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the variances, each factor's weight 1/ℓ², and a view of the projection."""
        log_variances, log_lengths, projection = np.split(values, [4, 4 + len(self._ordered)])
        return np.exp(log_variances), np.exp(-2 * log_lengths), projection

    def _numeric(self, points: np.ndarray) -> np.ndarray:
        """Return the columns of the ordered factors, with an inactive one at its middle."""
        return np.nan_to_num(points[:, self._ordered], nan=0.5)

    def _squared_gaps(self, column: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return dⱼ². An inactive number is at its middle, and an inactive category is one more."""
        inactive = 0.5 if self._ordered[column] else -1.0
        gaps = _squared_differences(
            np.where(np.isnan(first), inactive, first), np.where(np.isnan(second), inactive, second)
        )
        return gaps if self._ordered[column] else np.minimum(gaps, 1, out=gaps)


class Posterior:
    """The distribution of the settings' effect f, given the scores y at the points X.

    With the scores' covariance K, it is normal at any points X* with

        μ = m(X*) + k(X*, X) · K⁻¹ · (y − m(X)),
        Σ = k(X*, X*) − k(X*, X) · K⁻¹ · k(X, X*).
    """

    def __init__(self, kernel: Kernel, observations: Observations) -> None:
        self._kernel = kernel
        self._points = observations.points
        self._effects = kernel.covariance(self._points, self._points)
        noise_variance, seed_variance = np.exp(kernel.values[2:4])
        self._lower = _cholesky_of_scores(
            self._effects.copy(), observations, noise_variance, seed_variance
        )
        self._prior_mean = kernel.prior_mean(self._points)
        self._alpha = self._solve(observations.scores)

    def fitted(self, scores: np.ndarray) -> np.ndarray:
        """Return μ at the observed points, as it would be if they had these scores."""
        return self._prior_mean + self._effects @ self._solve(scores)

    def std(self, points: np.ndarray) -> np.ndarray:
        """Return the standard deviation of f at each point."""
        _, covariance = self._mean_and_covariance(points)
        return np.sqrt(np.maximum(np.diag(covariance), 0))

    def draws(
        self, points: np.ndarray, count: int, rng: np.random.Generator, scale: float = 1.0
    ) -> np.ndarray:
        """Return `count` joint draws of f from N(μ, scale²·Σ), one in each row."""
        mean, covariance = self._mean_and_covariance(points)
        upper = cholesky(covariance + 1e-6 * np.eye(len(points)), check_finite=False)
        return mean + scale * rng.standard_normal((count, len(points))) @ upper

    def misfit(self, scores: np.ndarray) -> float:
        """Return how unlikely these scores are at the observed points, whatever their unit.

        It is their negative log likelihood, up to a constant, with K multiplied to suit them best.
        """
        squares = float((scores - self._prior_mean) @ self._solve(scores))
        return len(scores) / 2 * math.log(max(squares, 1e-300))

    def _solve(self, scores: np.ndarray) -> np.ndarray:
        return cho_solve((self._lower, True), scores - self._prior_mean, check_finite=False)

    def _mean_and_covariance(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cross = self._kernel.covariance(self._points, points)
        explained = solve_triangular(self._lower, cross, lower=True, check_finite=False)
        covariance = self._kernel.covariance(points, points) - explained.T @ explained
        return self._kernel.prior_mean(points) + self._alpha @ cross, covariance


class AveragePosterior(Posterior):
    """The distribution of g = f + Σ wᵢ·u(i): the score on the average instance, without noise.

    Args:
        kernel: The fitted kernel.
        observations: The trials.
        weights: The weight wᵢ of each instance, by its number. They add up to 1.

    Attributes:
        instance_effects: The posterior mean of u(i) − Σ wᵢ·u(i), by the instance's number.
        noise_variance: The variance of one more trial's score, given f and u.
    """

    def __init__(self, kernel: Kernel, observations: Observations, weights: np.ndarray) -> None:
        super().__init__(kernel, observations)
        effects = _INSTANCE_VARIANCE * np.bincount(
            observations.instances, self._alpha, len(weights)
        )
        self.instance_effects = effects - weights @ effects
        self.noise_variance = kernel.noise_variance
        # The covariance of the average instance's effect with each score, and with itself.
        self._shared = _INSTANCE_VARIANCE * weights[observations.instances]
        self._average_variance = _INSTANCE_VARIANCE * weights @ weights

    def predict(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the standard deviation of g at each point."""
        cross, explained = self._explained(points)
        variance = self._kernel.variance(points) + self._average_variance - (explained**2).sum(0)
        mean = self._kernel.prior_mean(points) + self._alpha @ cross
        return mean, np.sqrt(np.maximum(variance, 1e-12))

    def expect(self, points: np.ndarray) -> None:
        """Narrow the distribution as if trials at these points had given just what it predicts."""
        _, explained = self._explained(points)
        own = self._kernel.covariance(points, points) + self._average_variance
        own += self.noise_variance * np.eye(len(points)) - explained.T @ explained
        above = np.zeros_like(explained)
        corner = cholesky(own, lower=True, check_finite=False)
        self._lower = np.block([[self._lower, above], [explained.T, corner]])
        self._points = np.vstack([self._points, points])
        self._alpha = np.append(self._alpha, np.zeros(len(points)))
        self._shared = np.append(self._shared, np.full(len(points), self._average_variance))

    def _explained(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cross = self._kernel.covariance(self._points, points) + self._shared[:, None]
        return cross, solve_triangular(self._lower, cross, lower=True, check_finite=False)


def _cholesky_of_scores(
    effects: np.ndarray, observations: Observations, noise_variance: float, seed_variance: float
) -> np.ndarray:
    """Return the lower Cholesky factor of K, given k(X, X) in `effects`, which is overwritten."""
    # Scores are ranks within an instance, so their level depends on the settings that it met.
    effects[observations.instances[:, None] == observations.instances] += _INSTANCE_VARIANCE
    effects[observations.blocks[:, None] == observations.blocks] += seed_variance
    effects.flat[:: len(effects) + 1] += noise_variance
    return cholesky(effects, lower=True, overwrite_a=True, check_finite=False)


def _both_active(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return ~np.isnan(first)[:, None] & ~np.isnan(second)


def _squared_differences(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    differences = np.subtract.outer(first, second)
    return np.square(differences, out=differences)


def _squared_exponential(squares: np.ndarray) -> np.ndarray:
    """Compute exp(−2·squares) in place. The floor avoids subnormal numbers, which are slow."""
    squares *= -2
    return np.exp(np.maximum(squares, -40, out=squares), out=squares)


def _matern(squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the Matérn 5/2 kernel at squared distances, and −2 times its derivative by them."""
    distance = np.sqrt(5 * squares)
    decay = np.exp(-distance)
    first_terms = (1 + distance) * decay
    return first_terms + (5 / 3) * squares * decay, (5 / 3) * first_terms
