"""The Gaussian process."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular

_INSTANCE_VARIANCE = 0.5
_FIT_STEPS = 25
_BOWL = 0.3  # People put a range around the values that they believe in.

# Log-normal priors, as (median, standard deviation of the logarithm).
_EFFECT_PRIOR = (0.5, 0.8)
_NOISE_PRIOR = (0.2, 0.7)
_LUCK_PRIOR = (0.03, 1.2)
_LENGTH_PRIOR = (0.2, 1.0)
_PRIOR_REACH = 5.0
_SLANT_SPREAD = 2.5
_SLANT_NUDGE = 0.4


@dataclass(frozen=True)
class Observations:
    """A row a trial. Those of one block had the same instance and seed."""

    points: np.ndarray
    scores: np.ndarray
    instances: np.ndarray
    blocks: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "Observations":
        return Observations(*(column[rows] for column in vars(self).values()))


class Kernel:
    """A main effect for each factor, plus Matérn 5/2 over all of them for their interactions.

    `values` holds the logarithms of four variances (interactions, main effects, noise, and the
    luck that trials with one seed share), then those of a length scale a factor, and then the
    slant: a weight for each ordered factor, giving one more direction in which distance counts.
    With it the model can follow a diagonal valley, as where a learning rate trades against its
    decay. An inactive factor has no main effect.
    """

    def __init__(self, ordered: np.ndarray, active: float) -> None:
        """`active` is how many factors a trial has, on average."""
        self._ordered, self._bowl = ordered, _BOWL / math.sqrt(active)
        count, slanted = len(ordered), int(ordered.sum())
        # Points lie further apart in more dimensions, so the expected length grows with them.
        length = (_LENGTH_PRIOR[0] * math.sqrt(active), _LENGTH_PRIOR[1])
        main = (_EFFECT_PRIOR[0] / math.sqrt(active), _EFFECT_PRIOR[1])
        priors = np.array([_EFFECT_PRIOR, main, _NOISE_PRIOR, _LUCK_PRIOR, *[length] * count])
        self._prior_mean = np.append(np.log(priors[:, 0]), np.zeros(slanted))
        self._prior_spread = np.append(priors[:, 1], np.full(slanted, _SLANT_SPREAD))
        self.values = self._prior_mean.copy()

    def expected(self, points: np.ndarray) -> np.ndarray:
        """The score before any trial: a little worse towards the ends of the ranges."""
        offsets = np.clip(points[:, self._ordered], 0, 1) - 0.5
        return self._bowl * np.nansum(12 * offsets**2 - 1, axis=1)

    def between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The covariance of the settings' effects."""
        (joint, main, *_), weights, slant = self._parts(self.values)
        squares = _squares(self._places(first) @ slant, self._places(second) @ slant)
        mains = np.zeros_like(squares)
        for column in range(len(weights)):
            a, b = first[:, column], second[:, column]
            if np.isnan(a).all() and np.isnan(b).all():
                continue
            # Each different value is worked out once: most factors have few, or are often idle.
            values, rows = np.unique(a, return_inverse=True)
            gaps = weights[column] * self._gaps(column, values, b)
            squares += gaps[rows]
            mains += (_bell(gaps) * _both_active(values, b))[rows]
        return joint * _matern(squares)[0] + main * mains

    def fit(self, readings: Observations, rng: np.random.Generator) -> None:
        """Move `values` towards their posterior mode, from where they are."""
        from scipy.optimize import minimize  # slow to import, and the classic study has no need

        start, reach = self.values.copy(), _PRIOR_REACH * self._prior_spread
        # No slant is a stationary point, which the search would never leave.
        slant = self._parts(start)[2]
        slant += _SLANT_NUDGE * rng.standard_normal(len(slant))
        columns = list(enumerate(readings.points.T))
        gaps = np.array([self._gaps(column, places, places) for column, places in columns])
        active = np.array([_both_active(places, places) for _, places in columns])
        found = minimize(
            self.misfit,
            start,
            args=(readings, gaps, active),
            jac=True,
            method="L-BFGS-B",
            bounds=np.column_stack([self._prior_mean - reach, self._prior_mean + reach]),
            options={"maxfun": _FIT_STEPS, "ftol": 2e-4},
        )
        # Rounded, so that another processor's last digits go no further.
        self.values = found.x.round(2)

    def misfit(
        self, values: np.ndarray, readings: Observations, gaps: np.ndarray, active: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """The negative log posterior of `values`, up to a constant, and its gradient."""
        variances, weights, slant = self._parts(values)
        joint, main, noise, luck = variances
        places = self._places(readings.points)
        along = places @ slant
        shape, slope = _matern(np.tensordot(weights, gaps, 1) + _squares(along, along))
        bells = _bell(weights[:, None, None] * gaps)
        bells *= active
        mains = bells.sum(0)
        root = _root(joint * shape + main * mains, readings, noise, luck)
        surprise = readings.scores - self.expected(readings.points)
        solved = cho_solve((root, True), surprise, check_finite=False)
        offsets = (values - self._prior_mean) / self._prior_spread
        misfit = (surprise @ solved + offsets @ offsets) / 2 + np.log(np.diag(root)).sum()

        # `pull` is the misfit's derivative by each entry of the covariance.
        half = lapack.dpotri(root, lower=True)[0]
        pull = (half + half.T - np.diag(np.diag(half)) - np.outer(solved, solved)) / 2
        stretch = joint * pull * slope
        by_variance = [np.vdot(pull, shape), np.vdot(pull, mains), np.trace(pull)]
        by_variance.append(pull[readings.blocks[:, None] == readings.blocks].sum())
        by_length = np.tensordot(gaps, stretch)
        by_length += 4 * main * np.tensordot(np.multiply(bells, gaps, out=bells), pull)
        by_slant = 2 * (stretch @ along - stretch.sum(1) * along) @ places
        gradient = np.concatenate([variances * by_variance, weights * by_length, by_slant])
        return misfit, gradient + offsets / self._prior_spread

    def _parts(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The variances, each factor's 1 / length², and a view of the slant."""
        variances, lengths, slant = np.split(values, [4, 4 + len(self._ordered)])
        return np.exp(variances), np.exp(-2 * lengths), slant

    def _places(self, points: np.ndarray) -> np.ndarray:
        return np.nan_to_num(points[:, self._ordered], nan=0.5)

    def _gaps(self, column: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Squared distances along an axis. Different categories are 1 apart.

        An inactive number counts as its middle, and an inactive category as one more.
        """
        idle = 0.5 if self._ordered[column] else -1.0
        gaps = _squares(*(np.where(np.isnan(places), idle, places) for places in (first, second)))
        return gaps if self._ordered[column] else np.minimum(gaps, 1, out=gaps)


class Posterior:
    """What the readings say of the settings' effect, apart from instance and noise."""

    def __init__(self, kernel: Kernel, readings: Observations) -> None:
        self._kernel = kernel
        self._points = readings.points
        self._effects = kernel.between(readings.points, readings.points)
        self._root = _root(self._effects.copy(), readings, *np.exp(kernel.values[2:4]))
        self._expected = kernel.expected(readings.points)
        self._solved = self._solve(readings.scores)

    def fitted(self, scores: np.ndarray) -> np.ndarray:
        """The effect at each reading's point, had the readings these scores."""
        return self._expected + self._effects @ self._solve(scores)

    def spread(self, points: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(np.diag(self._at(points)[1]), 0))

    def draws(
        self, points: np.ndarray, count: int, rng: np.random.Generator, boldness: float = 1.0
    ) -> np.ndarray:
        """`count` possible truths, a row each. `boldness` scales how far they stray."""
        mean, covariance = self._at(points)
        root = cholesky(covariance + 1e-6 * np.eye(len(points)), check_finite=False)
        return mean + boldness * rng.standard_normal((count, len(points))) @ root

    def _solve(self, scores: np.ndarray) -> np.ndarray:
        return cho_solve((self._root, True), scores - self._expected, check_finite=False)

    def _at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the covariance."""
        cross = self._kernel.between(self._points, points)
        explained = solve_triangular(self._root, cross, lower=True, check_finite=False)
        covariance = self._kernel.between(points, points) - explained.T @ explained
        return self._kernel.expected(points) + self._solved @ cross, covariance


def _root(effects: np.ndarray, readings: Observations, noise: float, luck: float) -> np.ndarray:
    """The Cholesky factor of the scores' covariance. It uses up `effects`."""
    # Each instance has a level of its own, since it has met its own sample of settings.
    effects[readings.instances[:, None] == readings.instances] += _INSTANCE_VARIANCE
    effects[readings.blocks[:, None] == readings.blocks] += luck
    effects.flat[:: len(effects) + 1] += noise
    return cholesky(effects, lower=True, overwrite_a=True, check_finite=False)


def _both_active(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return ~np.isnan(first)[:, None] & ~np.isnan(second)


def _squares(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    differences = np.subtract.outer(first, second)
    return np.square(differences, out=differences)


def _bell(squares: np.ndarray) -> np.ndarray:
    """exp(−2·squares), in place. The floor keeps clear of subnormal numbers, which are slow."""
    squares *= -2
    return np.exp(np.maximum(squares, -40, out=squares), out=squares)


def _matern(squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Matérn 5/2 at squared distances, and −2 times its derivative by them."""
    distance = np.sqrt(5 * squares)
    decay = np.exp(-distance)
    near = (1 + distance) * decay
    return near + (5 / 3) * squares * decay, (5 / 3) * near
