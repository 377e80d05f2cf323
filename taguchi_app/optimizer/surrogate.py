"""The surrogate: a model of the history, which proposes new settings and rates tried ones."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from threadpoolctl import ThreadpoolController

from taguchi_app.core.factors import Settings
from taguchi_app.optimizer.candidates import (
    Branches,
    admitted_settings,
    candidates_anywhere,
    candidates_around,
)
from taguchi_app.optimizer.gaussian_process import Kernel, Observations, Posterior
from taguchi_app.optimizer.history import History
from taguchi_app.optimizer.ranking import normal_scores, scores_by_instance

# These bound a round's time, which would otherwise grow with the cube of the number of trials.
MAX_FITTED = 250
MAX_MODELLED = 1000
_MAX_BRANCHES = 12
_REFIT_GROWTH = 1.3
_CANDIDATES = 300
_FITS_FROM_SCRATCH = 2
_FINALISTS = 40
_TRIALS_FOR_FULL_EXPLORATION = 100
_OTHER_BRANCH_PENALTY = 1e3
_DIGITS = 7  # ratings are rounded, so that a tie does not depend on a processor's last digit


@dataclass(frozen=True)
class KernelFit:
    """The kernel's hyperparameters (`values`), as fitted to a history of `size` trials."""

    values: Sequence[float]
    size: int


class Surrogate:
    """A Gaussian process of the history's losses, as normal scores within their instances.

    Args:
        history: The trials to learn from.
        rng: The source of all its random numbers.
        earlier_fit: Used as it is until the history has grown by 30%, and then as a starting point.
        exploration_scale: Multiplies how far the posterior draws stray from the mean.

    Attributes:
        fit: The fit in use, to pass to the next surrogate.
    """

    def __init__(
        self,
        history: History,
        rng: np.random.Generator,
        earlier_fit: KernelFit | None,
        exploration_scale: float,
    ) -> None:
        self.fit = earlier_fit
        self._history = history
        self._space = history.space
        self._rng = rng
        self._exploration_scale = exploration_scale
        self._is_usable = history.is_allowed & np.isfinite(history.losses)
        self._has_model = bool(np.isfinite(history.losses).any())
        if not self._has_model:
            return
        self._scores = scores_by_instance(history.losses, history.instances, normal_scores)
        observations = Observations(
            self._space.zoomed(history.points), self._scores, history.instances, history.blocks
        )
        kernel = Kernel(self._space.ordered, (~np.isnan(history.points)).sum(axis=1).mean())
        with one_thread():
            self._refit(kernel, observations)
            self._modelled_rows = history.sample_rows(MAX_MODELLED, MAX_MODELLED * 2 // 3, rng)
            self._posterior = Posterior(kernel, observations[self._modelled_rows])

    def sample(self, count: int, progress: float, *, may_repeat: bool) -> list[Settings]:
        """Propose `count` allowed settings by Thompson sampling.

        Each is the minimiser, over a set of candidates, of its own draw from the posterior:

            f = μ + β·L·z,  with z ~ N(0, I) and L·Lᵀ = Σ,

        where μ and Σ are the candidates' posterior mean and covariance. Plain Thompson sampling
        has β = 1. Here, after n trials,

            β = exploration_scale · clip(n / 100, ½, 1) · (1 − progress / 2),

        since among hundreds of candidates the widest draws would spend a short search far from
        the best results.

        Args:
            count: How many settings.
            progress: The share of the budget that is spent.
            may_repeat: Whether to repeat settings, to detect noise and to average it out.
                Otherwise they are repeated only when no candidate is untried.
        """
        return admitted_settings(self._space, self._choose(count, progress, may_repeat), self._rng)

    def best(self) -> Settings | None:
        """Return the tried settings with the least μ + σ, of those that have worked at least once.

        Here μ is fitted to scores that penalise outliers, which keeps the choice away from
        disastrous settings. Settings that fail on some instance come after all that do not.
        """
        history = self._history
        rows = np.flatnonzero(self._is_usable & history.is_own)
        if not len(rows):
            return None
        scoring = partial(normal_scores, penalize_outliers=True)
        ratings = self._ratings(scores_by_instance(history.losses, history.instances, scoring))
        rated = rows[np.isfinite(ratings[rows])]
        if len(rated):
            failures = history.instances_failed(rated, self._modelled_rows)
            rows = rated[failures == failures.min()]
        finalists = self._best_first(rows, ratings)[: 1 if history.is_deterministic else _FINALISTS]
        with one_thread():
            stds = self._posterior.std(self._space.zoomed(history.points[finalists]))
        winner = finalists[(ratings[finalists] + stds).round(_DIGITS).argmin()]
        return self._space.canonical(history.trials[winner].settings)

    def _choose(self, count: int, progress: float, may_repeat: bool) -> np.ndarray:
        """Return `count` points."""
        history = self._history
        if not self._is_usable.any():
            points = candidates_anywhere(self._space, count, self._rng)
            return self._best_untried(points, self._draws(points, count, progress))
        branches = Branches(self._space)
        incumbents = self._incumbents(branches)
        points, draws = self._draws_by_branch(branches, incumbents, count, progress)
        if not may_repeat:
            return self._best_untried(points, draws)
        if history.is_noisy:
            return points[draws.argmin(axis=1)]
        if history.is_deterministic and history.times_tried(incumbents[:1])[0] > 1:
            return self._best_untried(points, draws)
        # A repeat of the incumbent shows whether there is any noise.
        return np.vstack([incumbents[:1], self._best_untried(points, draws[1:])])

    def _draws_by_branch(
        self, branches: Branches, incumbents: np.ndarray, count: int, progress: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the candidates of all branches, and a row of their values for each draw."""
        reserved = branches.reserve(incumbents, count, progress, self._rng)
        all_points, all_draws = [], []
        for branch, incumbent in enumerate(incumbents):
            size = max(_CANDIDATES, 3 * count)
            if branch > 0:
                size //= min(len(incumbents), 3)
            points = candidates_around(
                self._space, incumbent, size, progress, self._rng, branches.column
            )
            draws = self._draws(points, count, progress)
            draws[(reserved >= 0) & (reserved != branch)] += _OTHER_BRANCH_PENALTY
            all_points.append(points)
            all_draws.append(draws)
        return np.vstack(all_points), np.hstack(all_draws)

    def _draws(self, points: np.ndarray, count: int, progress: float) -> np.ndarray:
        """Return `count` rows of values. Without a model, they keep the points in their order."""
        if not self._has_model:
            return np.tile(np.arange(len(points), dtype=float), (count, 1))
        maturity = np.clip(len(self._history) / _TRIALS_FOR_FULL_EXPLORATION, 0.5, 1)
        scale = self._exploration_scale * (maturity * (1 - progress / 2))
        with one_thread():
            draws = self._posterior.draws(self._space.zoomed(points), count, self._rng, scale)
        return draws.round(_DIGITS)

    def _best_untried(self, points: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """Return the best point in each draw, and repeat none while another is untried."""
        uses = np.minimum(self._history.times_tried(points), 1)
        chosen = []
        for draw in draws:
            row = np.lexsort((draw, uses))[0]
            uses[row] += 1
            chosen.append(row)
        return points[chosen]

    def _incumbents(self, branches: Branches) -> np.ndarray:
        """Return each branch's best point, with the best first. An untried one gets any point."""
        rows = self._best_first(np.flatnonzero(self._is_usable), self._ratings(self._scores))
        points = self._history.points[rows]
        if branches.column is not None:
            anywhere = candidates_anywhere(self._space, _MAX_BRANCHES // 3, self._rng)
            points = np.vstack([points, anywhere])
        _, first_of_branch = np.unique(branches.branch_of(points), return_index=True)
        return points[np.sort(first_of_branch)[:_MAX_BRANCHES]]

    def _ratings(self, scores: np.ndarray) -> np.ndarray:
        """Return the posterior mean at each trial, or infinity for one that is not modelled."""
        rows = self._modelled_rows
        ratings = np.full(len(self._history), np.inf)
        with one_thread():
            ratings[rows] = self._posterior.fitted(scores[rows]).round(_DIGITS)
        return ratings

    def _best_first(self, rows: np.ndarray, ratings: np.ndarray) -> np.ndarray:
        """Sort rows by rating; but without noise, a measured loss says more than the model."""
        history = self._history
        exact_losses = np.where(history.is_own & history.is_deterministic, history.losses, np.inf)
        return rows[np.lexsort((ratings[rows], exact_losses[rows]))]

    def _refit(self, kernel: Kernel, observations: Observations) -> None:
        """Give the kernel its hyperparameters, and fit them if the earlier fit is out of date."""
        size, attempts = len(self._history), _FITS_FROM_SCRATCH
        # The number of hyperparameters changes if a factor changes from numbers to categories.
        if self.fit is not None and len(self.fit.values) == len(kernel.values):
            kernel.values = np.array(self.fit.values)
            if size < _REFIT_GROWTH * self.fit.size:
                return
            attempts = 1
        sample = observations[self._history.sample_rows(MAX_FITTED, 0, self._rng)]
        for _ in range(attempts):
            kernel.fit(sample, self._rng)
        self.fit = KernelFit(kernel.values.tolist(), size)


def one_thread() -> AbstractContextManager[object]:
    """Limit BLAS to one thread. More would sum in another order, which can change a choice."""
    return _controller().limit(limits=1)


_controller = cache(ThreadpoolController)
