"""The surrogate."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from taguchi_app.core.constraints import Region
from taguchi_app.core.factors import Settings
from taguchi_app.optimizer.candidates import Branches, candidates, distinct
from taguchi_app.optimizer.gaussian_process import Kernel, Observations, Posterior
from taguchi_app.optimizer.history import Experience, KnownResult
from taguchi_app.optimizer.ranking import scores_by_instance
from taguchi_app.optimizer.space import Space, point_keys

# These bound the time a round, which would otherwise grow with the cube of the trials.
_MOST_FITTED = 250
_MOST_MODELLED = 1000
_MOST_BRANCHES = 12
_REFIT_GROWTH = 1.3
_CANDIDATES = 300
_FITS_FROM_SCRATCH = 2
_FINALISTS = 40
_RESULTS_FOR_BOLDNESS = 100
_OUT_OF_TURN = 1e3
_DIGITS = 7  # so that a tie does not hang on a processor's last digit


def propose(
    region: Region, results: Sequence[KnownResult], count: int, *, seed: int
) -> list[Settings]:
    """`count` allowed settings to try next: different and untried, for as long as any are left."""
    experience = Experience(Space(region))
    experience.add(results)
    progress = len(results) / (len(results) + 2 * count)  # as if one more batch were to follow
    advice = Advice(experience, np.random.default_rng([abs(seed), len(experience)]))
    return advice.next(count, progress, repeats=False)


@dataclass(frozen=True)
class KernelFit:
    """The kernel's `values`, as fitted when there were `size` results."""

    values: Sequence[float]
    size: int


class Advice:
    """A model of the results. An `earlier` fit saves time, and `fit` is the one for next time.

    `boldness` scales how far the draws that choose trials stray from the model's mean.
    """

    def __init__(
        self,
        known: Experience,
        rng: np.random.Generator,
        earlier: KernelFit | None = None,
        boldness: float = 1.0,
    ) -> None:
        self._known, self._space, self._rng, self.fit = known, known.space, rng, earlier
        self._boldness = boldness
        self._usable = known.allowed & np.isfinite(known.losses)
        self._has_model = bool(np.isfinite(known.losses).any())
        if not self._has_model:
            return
        scores = scores_by_instance(known.losses, known.instances)
        readings = Observations(
            self._space.zoomed(known.points), scores, known.instances, known.blocks
        )
        kernel = Kernel(self._space.ordered, (~np.isnan(known.points)).sum(axis=1).mean())
        with _one_thread():
            self._refit(kernel, readings)
            self._rows = known.sample(_MOST_MODELLED, _MOST_MODELLED * 2 // 3, rng)
            self._posterior = Posterior(kernel, readings[self._rows])

    def best(self) -> Settings | None:
        """The tried settings that the model rates best, of those that worked at least once.

        Settings near a disaster, and those of which little is known, are marked down. Those that
        fail on some instance come after all that do not.
        """
        known = self._known
        rows = np.flatnonzero(self._usable & known.own)
        if not len(rows):
            return None
        ratings = self._ratings(severe=True)
        if len(rated := rows[np.isfinite(ratings[rows])]):
            failing = instances_failed(known, rated, self._rows)
            rows = rated[failing == failing.min()]
        rows = self._ranked(rows, ratings)[: 1 if known.exact else _FINALISTS]
        with _one_thread():
            doubts = self._posterior.spread(self._space.zoomed(known.points[rows]))
        settings = known.rows[rows[(ratings[rows] + doubts).round(_DIGITS).argmin()]].settings
        factors = self._space.region.factors
        return {f.name: f.own(settings[f.name])[0] for f in factors if f.name in settings}

    def next(self, count: int, progress: float, repeats: bool = True) -> list[Settings]:
        """Thompson sampling: each trial is the best candidate in one draw from the model.

        `progress` is the share of the budget that is spent. All the settings are allowed.
        """
        chosen = self._sampled(count, progress, repeats)
        # A point holds about 16 digits of a value, and a constraint or a condition may need all.
        for turn, settings in enumerate(chosen):
            if not self._space.admits(settings):
                [chosen[turn]] = self._space.region.sample(1, int(self._rng.integers(2**62)))
        return chosen

    def _sampled(self, count: int, progress: float, repeats: bool) -> list[Settings]:
        if not self._usable.any():
            points = self._anywhere(count)
            return self._untried(points, self._draws(points, count, progress))
        branches = Branches(self._space)
        centres = self._centres(branches)
        reserved = branches.reserved(centres, count, progress, self._rng)
        fields, parts = [], []
        for branch, centre in enumerate(centres):
            size = max(_CANDIDATES, 3 * count) // (min(len(centres), 3) if branch else 1)
            field = candidates(self._space, centre, size, progress, self._rng, branches.column)
            fields.append(field)
            parts.append(self._draws(field, count, progress))
            parts[-1][(reserved >= 0) & (reserved != branch)] += _OUT_OF_TURN
        points, draws, known = np.vstack(fields), np.hstack(parts), self._known
        if repeats and known.noisy:
            return [self._space.settings(point) for point in points[draws.argmin(axis=1)]]
        # A repeat shows whether there is any noise.
        is_sure = known.exact and len(known.at.get(point_keys(centres)[0], ())) > 1
        if repeats and not is_sure:
            return [self._space.settings(centres[0]), *self._untried(points, draws[1:])]
        return self._untried(points, draws)

    def _refit(self, kernel: Kernel, readings: Observations) -> None:
        # The fit is of no use if the factors have changed their kinds.
        earlier = self.fit if self.fit and len(self.fit.values) == len(kernel.values) else None
        if earlier:
            kernel.values = np.array(earlier.values)
        if not earlier or len(self._known) >= _REFIT_GROWTH * earlier.size:
            sample = readings[self._known.sample(_MOST_FITTED, 0, self._rng)]
            for _ in range(1 if earlier else _FITS_FROM_SCRATCH):
                kernel.fit(sample, self._rng)
            self.fit = KernelFit(kernel.values.tolist(), len(self._known))

    def _draws(self, points: np.ndarray, count: int, progress: float) -> np.ndarray:
        if not self._has_model:
            return np.tile(np.arange(len(points), dtype=float), (count, 1))
        # Among hundreds of candidates, the widest draws would spend a short search far afield.
        damping = np.clip(len(self._known) / _RESULTS_FOR_BOLDNESS, 0.5, 1) * (1 - progress / 2)
        boldness = self._boldness * damping
        with _one_thread():
            draws = self._posterior.draws(self._space.zoomed(points), count, self._rng, boldness)
        return draws.round(_DIGITS)

    def _ratings(self, severe: bool = False) -> np.ndarray:
        known = self._known
        scores = scores_by_instance(known.losses, known.instances, severe)
        ratings = np.full(len(known), np.inf)
        with _one_thread():
            ratings[self._rows] = self._posterior.fitted(scores[self._rows]).round(_DIGITS)
        return ratings

    def _ranked(self, rows: np.ndarray, ratings: np.ndarray) -> np.ndarray:
        """The best first. Without noise, a reading says more than the model does."""
        known = self._known
        readings = np.where(known.own & known.exact, known.losses, np.inf)
        return rows[np.lexsort((ratings[rows], readings[rows]))]

    def _centres(self, branches: Branches) -> np.ndarray:
        """The best point of each branch, the best first. An untried branch gets any of its own."""
        points = self._known.points[self._ranked(np.flatnonzero(self._usable), self._ratings())]
        if branches.column is not None:
            points = np.vstack([points, self._anywhere(_MOST_BRANCHES // 3)])
        firsts = np.unique(branches.of(points), return_index=True)[1]
        return points[np.sort(firsts)[:_MOST_BRANCHES]]

    def _anywhere(self, count: int) -> np.ndarray:
        """Different allowed points from all over the space, to choose `count` from."""
        space, seed = self._space, int(self._rng.integers(2**62))
        if space.region.constraints:
            return distinct(space.points(space.region.sample(2 * count, seed)))
        nowhere = np.full(len(space.axes), np.nan)
        boxes = [space.around(nowhere, 1.0, count, self._rng) for _ in range(4)]
        return distinct(space.settled(np.vstack(boxes)))

    def _untried(self, points: np.ndarray, draws: np.ndarray) -> list[Settings]:
        """The best point in each draw, with none repeated while another is untried."""
        uses = np.array([key in self._known.at for key in point_keys(points)], dtype=int)
        chosen = []
        for draw in draws:
            chosen.append(np.lexsort((draw, uses))[0])
            uses[chosen[-1]] += 1
        return [self._space.settings(point) for point in points[chosen]]


def _one_thread() -> AbstractContextManager[object]:
    """Threads would sum in another order, and a last digit can change a choice."""
    return _controller().limit(limits=1)


_controller = cache(ThreadpoolController)


# So many failures in a row are seldom luck: once in 1,000, where a tenth of all trials fail.
_WITNESSES = 3
_MOST_COMPARED = 500


def instances_failed(known: Experience, rows: np.ndarray, witnesses: np.ndarray) -> np.ndarray:
    """For each row, on how many instances the nearest of the `witnesses` rows all failed.

    An instance on which nothing has worked does not count. Nor does a single one, where the model
    sees failures for what they are.
    """
    counts = np.zeros(len(rows), dtype=int)
    instances = np.unique(known.instances[witnesses])
    for instance in instances if len(instances) > 1 else ():
        there = witnesses[known.instances[witnesses] == instance]
        failed = np.isinf(known.losses[there])
        if _WITNESSES <= failed.sum() < len(there):
            distances = _distances(known, rows, there)
            nearest_success = distances[:, ~failed].min(axis=1, keepdims=True)
            counts += (distances[:, failed] < nearest_success).sum(axis=1) >= _WITNESSES
    return counts


def unlike_the_failures(known: Experience, instance: int) -> Settings | None:
    """Where nothing has worked on an instance, the working settings least like those that failed.

    Without trying them, an instance that the favourite cannot do looks like one that nothing can.
    """
    there = np.flatnonzero([one.instance == instance for one in known.rows])
    rows = np.flatnonzero(known.allowed & known.own & np.isfinite(known.losses))
    if len(there) < 2 or not len(rows) or np.isfinite(known.losses[there]).any():
        return None
    rows = rows[:_MOST_COMPARED]  # the earliest are the most varied
    gaps = _distances(known, rows, there[-_MOST_COMPARED:]).min(axis=1)
    return known.space.settings(known.points[rows[gaps.argmax()]]) if gaps.any() else None


def _distances(known: Experience, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Another category, or being inactive, is as far as a whole range."""
    total = np.zeros((len(rows), len(others)))
    for column, is_ordered in zip(known.points.T, known.space.ordered, strict=True):
        values = np.nan_to_num(column, nan=-9)
        gaps = np.abs(values[rows, None] - values[others])
        total += np.minimum(gaps, 1) ** 2 if is_ordered else gaps > 0
    return total
