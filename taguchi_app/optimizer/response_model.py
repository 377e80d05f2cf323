"""The model of one of several responses, which predicts its mean in its own units."""

from itertools import islice

import numpy as np
from scipy.special import log_ndtr

from taguchi_app.core.numerics import Floats
from taguchi_app.core.responses import Response
from taguchi_app.optimizer.gaussian_process import (
    AveragePosterior,
    Kernel,
    Observations,
    Posterior,
    Prior,
)
from taguchi_app.optimizer.history import History
from taguchi_app.optimizer.scales import Scale, scales_for
from taguchi_app.optimizer.surrogate import MAX_FITTED, KernelFit

_REFIT_GROWTH = 1.15
_SUSPECT_NOISE = 0.2  # of the scores' variance
# The noise variance's prior, by whether repeats agree. None means that there are no repeats.
_NOISE_PRIORS = {True: (1e-4, 3.0), None: (0.02, 2.0), False: (0.03, 1.5)}
_SEED_SHARE = 0.1  # of the noise, which trials with the same seed are expected to share
_MARGIN = 2.0  # the standard deviations by which a mean must keep a limit to be relied on


class ResponseModel:
    """A Gaussian process of one response, on whichever scale makes its values the most likely.

    It works with scores. `mean_at` turns one into the response's mean over instances and seeds.

    Args:
        history: The trials.
        rows: Those to learn from. At least one must be the study's own.
        values: The value of each of those.
        repeats_agree: As in `History.repeats_agree`.
        instance_count: How many instances the mean is over, whether or not trials met them.
        rng: The source of all its random numbers.
        earlier_fit: Used as it is until the history has grown by 15%, and then as a starting point.
        is_plain: Whether to model the values as they are, as for the 0 or 1 of a failure.

    Attributes:
        fit: The fit in use, to pass to the next model.
        is_exact: Whether the same settings are known to give the same value.
        posterior: The distribution of the score at any points, which must be zoomed.
    """

    def __init__(
        self,
        history: History,
        rows: np.ndarray,
        values: Floats,
        repeats_agree: bool | None,
        instance_count: int,
        rng: np.random.Generator,
        earlier_fit: KernelFit | None,
        is_plain: bool = False,
    ) -> None:
        self.is_exact = bool(repeats_agree)
        self._instance_count = instance_count
        points = history.space.zoomed(history.points[rows])
        _, instances = np.unique(history.instances[rows], return_inverse=True)
        scales = list(islice(scales_for(values, instances), 1 if is_plain else None))
        mean_active = (~np.isnan(points)).sum(axis=1).mean()

        def new_kernel() -> Kernel:
            return Kernel(history.space.ordered, mean_active, _prior(repeats_agree))

        def observed(scale: Scale) -> Observations:
            return Observations(points, scale.scores, instances, history.blocks[rows])

        def likeliest(kernel: Kernel) -> Scale:
            posterior = Posterior(kernel, observed(scales[0]))
            return min(scales, key=lambda s: round(posterior.misfit(s.scores) - s.stretch, 5))

        def fitted(kernel: Kernel) -> tuple[float, Kernel, Scale]:
            scale = likeliest(kernel)
            misfit = kernel.fit(observed(scale)[sample], rng)
            return round(misfit - scale.stretch * len(sample) / len(rows), 3), kernel, scale

        sample, size = rng.permutation(len(rows))[:MAX_FITTED], len(history)
        kernel = new_kernel()
        if earlier_fit is None or len(earlier_fit.values) != len(kernel.values):
            fitted(kernel)
            _, _, self._scale = fitted(kernel)
        elif size < _REFIT_GROWTH * earlier_fit.size:
            kernel.values, size = np.array(earlier_fit.values), earlier_fit.size
            self._scale = likeliest(kernel)
        else:
            kernel.values = np.array(earlier_fit.values)
            attempts = [fitted(kernel)]
            # A fit that calls the scores noise, as after a round of equal values, never recovers.
            if kernel.noise_variance > _SUSPECT_NOISE:
                attempts.append(fitted(new_kernel()))
            _, kernel, self._scale = min(attempts, key=lambda attempt: attempt[0])
        self.fit = KernelFit(kernel.values.tolist(), size)

        self._is_own = np.bincount(instances, history.is_own[rows]) > 0
        weights = self._scale.units * self._is_own
        self.posterior = AveragePosterior(kernel, observed(self._scale), weights / weights.sum())

    def mean_at(self, scores: Floats) -> Floats:
        """Return the response's mean over the instances and seeds, at each score."""
        return np.asarray(self._by_instance(scores).mean(axis=-1))

    def _by_instance(self, scores: Floats) -> Floats:
        noise_variance = 0.0 if self.is_exact else self.posterior.noise_variance
        shifted = scores[..., None] + self.posterior.instance_effects
        return self._scale.values(shifted, noise_variance)[..., self._is_own]

    def room(self, response: Response, scores: Floats, stds: Floats) -> Floats:
        """Return by how many standard deviations the mean at each score keeps the limits.

        That allows for the instances that no trial has met.
        """
        by_instance = self._by_instance(scores)
        means, met = by_instance.mean(axis=-1), by_instance.shape[-1]
        unmet_variance = 0.0
        if 1 < met < self._instance_count:
            unmet_variance = by_instance.var(axis=-1, ddof=1) * (1 / met - 1 / self._instance_count)
        room = np.full(len(scores), np.inf)
        for side, limit in ((1, response.at_most), (-1, response.at_least)):
            if limit is not None:
                gaps = side * (limit - means)
                # A scale may be curved, so the deviation is measured towards the limit.
                steps = np.where(gaps < 0, -side, side) * _MARGIN * stds
                deviations = (self.mean_at(scores + steps) - means) / _MARGIN
                room = np.minimum(room, gaps / np.sqrt(deviations**2 + unmet_variance + 1e-200))
        return room.clip(-1e100, 1e100)

    def log_chance_to_keep(self, response: Response, scores: Floats, stds: Floats) -> Floats:
        """Return ln P that, after a trial, the mean will keep the limits with the margin."""
        room = self.room(response, scores, stds)
        if self.is_exact:
            return np.asarray(log_ndtr(room))
        moved = self.movement(stds) / stds
        return np.asarray(log_ndtr((room - _MARGIN * np.sqrt(1 - moved**2)) / moved))

    def movement(self, stds: Floats) -> Floats:
        """Return how far one more trial can move each score's estimate, as a standard deviation."""
        if self.is_exact:
            return stds
        return np.asarray(stds**2 / np.sqrt(stds**2 + self.posterior.noise_variance))

    def log_chance_below(self, points: np.ndarray, level: float) -> Floats:
        """Return ln P that the mean at each point is below `level`, on a plain scale."""
        scores, stds = self.posterior.predict(points)
        return np.asarray(log_ndtr((level - self.mean_at(scores)) / (stds * self._scale.spread)))

    @staticmethod
    def is_reliable(room: Floats) -> np.ndarray:
        """Mark the means that keep the limits with enough of a margin for noise."""
        return room >= _MARGIN


def _prior(repeats_agree: bool | None) -> Prior:
    """A front often runs along the ends of the ranges, so nothing pulls towards their middle."""
    noise, noise_std = _NOISE_PRIORS[repeats_agree]
    return Prior(
        effect_variance=(0.7, 2.0),
        noise_variance=(noise, noise_std),
        seed_variance=(_SEED_SHARE * noise, noise_std),
        length_scale=(0.4, 1.0),
        projection_std=1.0,
        curvature=0.0,
        keeps_projection=True,
    )
