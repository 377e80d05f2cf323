"""The history: the trials that have ended, as the arrays that the surrogate learns from."""

import hashlib
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from taguchi_app.core.factors import Settings
from taguchi_app.core.goals import Goal
from taguchi_app.core.trials import Trial
from taguchi_app.optimizer.ranking import trial_losses
from taguchi_app.optimizer.space import Space, point_keys

# Where a tenth of all trials fail, three failures in a row happen by chance once in 1,000.
_CONCLUSIVE_FAILURES = 3
_MAX_COMPARED = 500


class History:
    """The ended trials that have a point in the space. Each array has a row for each trial.

    Attributes:
        trials: The trials, in the order in which they were added.
        points: Their points in the space.
        losses: Their losses, with infinity for a failure.
        values: A column for each of the named responses, with NaN for a failure or a gap.
        instances: A number for each instance. Losses are comparable only within one.
        blocks: A number for each group of trials with the same instance and seed.
        is_allowed: Whether the settings may be tried in this space.
        is_own: Whether the trial belongs to this study, and is not borrowed from another.
    """

    def __init__(self, space: Space, goal: Goal, responses: Sequence[str] = ()) -> None:
        self.space = space
        self.trials: list[Trial] = []
        self.points = np.empty((0, len(space.axes)))
        self.losses = np.empty(0)
        self.values = np.empty((0, len(responses)))
        self.instances = np.empty(0, dtype=int)
        self.blocks = np.empty(0, dtype=int)
        self.is_allowed = np.empty(0, dtype=bool)
        self.is_own = np.empty(0, dtype=bool)
        self._goal = goal
        self._responses = responses
        self._numbers: dict[Hashable, int] = {}
        # The block and the loss of each of the study's own trials, by the key of their point.
        self._results_at: dict[bytes, list[tuple[int, float]]] = {}
        self._has_repeats = False
        self._repeats_differ = False

    def __len__(self) -> int:
        return len(self.trials)

    def add(self, trials: Iterable[Trial], borrowed_from: int | None = None) -> None:
        """Add those of the ended `trials` that have a point in the space.

        Args:
            trials: The trials.
            borrowed_from: A number for the other study that they come from, if they do. Its
                instances are kept apart from all others, so its losses may have any scale.
        """
        placed, points = [], []
        for trial in trials:
            point = self.space.point(trial.settings)
            if point is not None:
                placed.append(trial)
                points.append(point)
        if not placed:
            return
        losses = trial_losses(self._goal, placed)
        if self._responses:
            losses = np.nan_to_num(losses)  # a gap in one of several responses is no failure
        has_failed = np.array([trial.failed for trial in placed]) | ~np.isfinite(losses)
        losses = np.where(has_failed, np.inf, losses)

        instances, blocks = [], []
        keys = point_keys(np.array(points))
        for trial, key, loss in zip(placed, keys, losses.tolist(), strict=True):
            instance = (borrowed_from, trial.instance)
            instances.append(self._number("instance", instance))
            if trial.seed:
                blocks.append(self._number("seed", trial.seed, instance))
            else:
                blocks.append(self._number("unknown seed", len(self.trials)))
            self.trials.append(trial)
            if borrowed_from is None:
                self._note_result(key, blocks[-1], loss)

        self.points = np.vstack([self.points, points])
        self.losses = np.append(self.losses, losses)
        values = np.array([[t.values.get(name) for name in self._responses] for t in placed], float)
        values[has_failed[:, None] | ~np.isfinite(values)] = np.nan
        self.values = np.vstack([self.values, values])
        self.instances = np.append(self.instances, instances)
        self.blocks = np.append(self.blocks, blocks)
        self.is_own = np.append(self.is_own, [borrowed_from is None] * len(placed))
        is_allowed = [self.space.admits(trial.settings) for trial in placed]
        self.is_allowed = np.append(self.is_allowed, is_allowed)

    @property
    def is_noisy(self) -> bool:
        """Whether the same settings are known to give different losses, by seed or by instance."""
        return self._repeats_differ or len(set(self.instances[self.is_own])) > 1

    @property
    def is_deterministic(self) -> bool:
        """Whether some settings were repeated, and all repeats have agreed."""
        return self._has_repeats and not self.is_noisy

    def repeats_agree(self, response: int) -> bool | None:
        """Return whether the same settings always give this response the same value.

        That is unknown, and None, until some settings have worked with two seeds.
        """
        rows = np.flatnonzero(self.is_own & ~np.isnan(self.values[:, response]))
        if len(set(self.instances[rows])) > 1:
            return False
        first_at: dict[bytes, int] = {}
        firsts = [
            first_at.setdefault(key, row)
            for row, key in zip(rows.tolist(), point_keys(self.points[rows]), strict=True)
        ]
        if (self.values[rows, response] != self.values[firsts, response]).any():
            return False
        return True if (self.blocks[rows] != self.blocks[firsts]).any() else None

    def times_tried(self, points: np.ndarray) -> np.ndarray:
        """Return how many of the study's own trials were at each point."""
        counts = [len(self._results_at.get(key, ())) for key in point_keys(points)]
        return np.array(counts, dtype=int)

    def digest(self) -> str:
        """Return a hash of the results, and of how the ranges and constraints bear on them.

        It is stored with a study's pick, so its bytes must not change between releases.
        """
        columns = self.losses, self.instances, self.blocks, self.is_own, self.is_allowed
        keys = point_keys(self.space.zoomed(self.points))
        rows = (
            np.column_stack([*columns, np.nan_to_num(self.values, nan=np.inf)])
            .astype(float)
            .tobytes()
        )
        return hashlib.sha256(b"".join([*keys, rows])).hexdigest()[:20]

    def sample_rows(self, limit: int, newest: int, rng: np.random.Generator) -> np.ndarray:
        """Return all rows or, if they exceed `limit`, the `newest` and a sample of the rest."""
        if len(self) <= limit:
            return np.arange(len(self))
        older = len(self) - newest
        sample = rng.choice(older, limit - newest, replace=False)
        return np.append(sample, range(older, len(self))).astype(int)

    def instances_failed(self, rows: np.ndarray, evidence: np.ndarray) -> np.ndarray:
        """Count, for each row, the instances on which the nearest `evidence` rows all failed.

        Ranks within instances hide settings that always fail on one of them. An instance on
        which nothing has worked does not count. With only one instance the counts are 0, since
        the surrogate then sees the failures itself.
        """
        counts = np.zeros(len(rows), dtype=int)
        instances = np.unique(self.instances[evidence])
        if len(instances) < 2:
            return counts
        for instance in instances:
            on_instance = evidence[self.instances[evidence] == instance]
            failed = np.isinf(self.losses[on_instance])
            if _CONCLUSIVE_FAILURES <= failed.sum() < len(on_instance):
                distances = self._squared_distances(rows, on_instance)
                nearest_success = distances[:, ~failed].min(axis=1, keepdims=True)
                nearer_failures = (distances[:, failed] < nearest_success).sum(axis=1)
                counts[nearer_failures >= _CONCLUSIVE_FAILURES] += 1
        return counts

    def least_like_failures(self, instance: int) -> Settings | None:
        """Return settings to try on an instance on which every trial has failed, or else None.

        They have worked elsewhere, and are the farthest from those that failed. Trying them tells
        an instance that the incumbent cannot solve from one that no settings can.
        """
        is_on_instance = self.instances == self._numbers.get(("instance", (None, instance)), -1)
        failures = np.flatnonzero(is_on_instance)
        working = np.flatnonzero(self.is_allowed & self.is_own & np.isfinite(self.losses))
        if len(failures) < 2 or not len(working) or np.isfinite(self.losses[failures]).any():
            return None
        working = working[:_MAX_COMPARED]  # the earliest are the most varied
        gaps = self._squared_distances(working, failures[-_MAX_COMPARED:]).min(axis=1)
        if not gaps.any():
            return None
        return self.space.settings(self.points[working[gaps.argmax()]])

    def _squared_distances(self, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
        """A different category, or an inactive factor, is as far away as a whole range."""
        total = np.zeros((len(rows), len(others)))
        for column, is_ordered in zip(self.points.T, self.space.ordered, strict=True):
            values = np.nan_to_num(column, nan=-9)
            gaps = np.abs(values[rows, None] - values[others])
            if is_ordered:
                total += np.minimum(gaps, 1) ** 2
            else:
                total[gaps > 0] += 1
        return total

    def _note_result(self, key: bytes, block: int, loss: float) -> None:
        results = self._results_at.setdefault(key, [])
        results.append((block, loss))
        first_block, first_loss = results[0]
        if loss != first_loss:
            self._repeats_differ = True
        # Trials with the same seed agree even where there is noise, so they are no true repeats.
        if block != first_block:
            self._has_repeats = True

    def _number(self, *label: Hashable) -> int:
        return self._numbers.setdefault(label, len(self._numbers))
