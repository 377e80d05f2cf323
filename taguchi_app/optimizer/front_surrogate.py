"""The surrogate of several responses, which estimates the front and proposes how to improve it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from taguchi_app.core.factors import Settings
from taguchi_app.core.grades import Method, grade, limit_excess, pareto_front
from taguchi_app.core.numerics import Floats
from taguchi_app.core.responses import Response
from taguchi_app.optimizer.candidates import (
    admitted_settings,
    candidates_anywhere,
    candidates_around,
    candidates_near,
    distinct,
    farthest,
)
from taguchi_app.optimizer.front_batch import FrontBatch
from taguchi_app.optimizer.history import History
from taguchi_app.optimizer.response_model import ResponseModel
from taguchi_app.optimizer.space import point_keys
from taguchi_app.optimizer.surrogate import MAX_MODELLED, KernelFit, one_thread

_FAILURES = ""  # the name of the failures' fit, which no response can have
_ANYWHERE = 50  # `candidates_anywhere` gives up to four times as many
_NEAR_FRONT = 500
_RADII = (0.01, 0.5)
_SCALE_QUANTILE = 0.9
_DIGITS = 9  # grades are rounded, so that a tie does not depend on a processor's last digit


@dataclass(frozen=True)
class Front:
    """The tried settings that keep the limits, and that no others beat on every objective.

    If no settings keep the limits with a margin for noise, it holds only the nearest to that.

    Attributes:
        settings: The settings, from the best to the worst on the first objective.
        means: For each of them, the mean of every response by name.
        pick: Those with the highest grade.
        estimated: The responses whose means are a model's, since they vary or may do so.
        is_reliable: Whether the settings keep the limits with the margin.
    """

    settings: Sequence[Settings]
    means: Sequence[Mapping[str, float]]
    pick: Settings
    estimated: Sequence[str]
    is_reliable: bool


@dataclass(frozen=True)
class _Tried:
    """The distinct settings that could be chosen. Each array has a column for each of them."""

    rows: np.ndarray  # in the history
    means: Floats
    losses: Floats  # of the objectives alone
    is_reliable: np.ndarray  # whether they keep the limits with a margin
    on_front: np.ndarray  # the columns of the front


class FrontSurrogate:
    """A model of each response, and one of the failures if there are any.

    Args:
        history: The trials to learn from, with a column of values for each response.
        responses: The responses.
        method: How the responses are combined, to pick from the front.
        instance_count: How many instances the means are over, whether or not trials met them.
        rng: The source of all its random numbers.
        earlier_fits: The fits of the last surrogate, by name.

    Attributes:
        fits: The fits in use, to pass to the next surrogate.
    """

    def __init__(
        self,
        history: History,
        responses: Sequence[Response],
        method: Method,
        instance_count: int,
        rng: np.random.Generator,
        earlier_fits: Mapping[str, KernelFit],
    ) -> None:
        self.fits = dict(earlier_fits)
        self._history = history
        self._space = history.space
        self._responses = responses
        self._method = method
        self._instance_count = instance_count
        self._rng = rng
        self._models: list[ResponseModel] = []
        self._failures: ResponseModel | None = None
        self._tried: _Tried | None = None
        self._agreements = [history.repeats_agree(column) for column in range(len(responses))]
        self._has_worked = history.is_own & ~np.isnan(history.values).any(axis=1)
        # An instance on which nothing has worked says nothing about the settings that met it.
        is_solved = np.isin(history.instances, history.instances[np.isfinite(history.losses)])
        self._has_failed = np.isinf(history.losses) & is_solved
        if not self._has_worked.any():
            return
        rows = history.sample_rows(MAX_MODELLED, MAX_MODELLED * 2 // 3, rng)
        self._rows = rows = np.union1d(rows, self._has_worked.argmax())
        for column, response in enumerate(responses):
            values = history.values[:, column]
            known = rows[~np.isnan(values[rows])]
            self._models.append(self._model(response.name, known, values, self._agreements[column]))
        if self._has_failed[rows].any():
            self._failures = self._model(_FAILURES, rows[is_solved[rows]], self._has_failed, None)
        self._tried = self._rate_tried()

    def _model(
        self, name: str, rows: np.ndarray, values: np.ndarray, repeats_agree: bool | None
    ) -> ResponseModel:
        with one_thread():
            model = ResponseModel(
                self._history,
                rows,
                values[rows].astype(float),
                repeats_agree,
                self._instance_count,
                self._rng,
                self.fits.get(name),
                is_plain=name == _FAILURES,
            )
        self.fits[name] = model.fit
        return model

    # Rating the tried settings

    def best(self) -> Settings | None:
        """Return the pick, or None until allowed settings have worked."""
        return self.front.pick if self.front else None

    @cached_property
    def front(self) -> Front | None:
        """The front, or None until allowed settings have worked."""
        if self._tried is None:
            return None
        tried = self._tried
        columns = tried.on_front
        names = [response.name for response in self._responses]
        settings = [
            self._space.canonical(self._history.trials[row].settings) for row in tried.rows[columns]
        ]
        return Front(
            settings,
            [dict(zip(names, means, strict=True)) for means in tried.means.T[columns].tolist()],
            settings[self._grades(tried).round(_DIGITS).argmax()],
            [name for name, model in zip(names, self._models, strict=True) if not model.is_exact],
            bool(tried.is_reliable.any()),
        )

    def _grades(self, tried: _Tried) -> Floats:
        """Grade the front, on the scale of all the tried settings but the worst tenth.

        On the front's own scale, a difference too small to matter would count as a whole range.
        """
        worst = np.quantile(tried.losses, _SCALE_QUANTILE, axis=1, keepdims=True, method="higher")
        others = np.flatnonzero((tried.losses <= worst).all(axis=0))
        columns = np.append(tried.on_front, np.setdiff1d(others, tried.on_front))
        _, grades = grade(self._responses, tried.means[:, columns], self._method)
        return grades[: len(tried.on_front)]

    def _rate_tried(self) -> _Tried | None:
        rows = self._least_failing()
        if not len(rows):
            return None
        points = self._space.zoomed(self._history.points[rows])
        means, room = [], np.full(len(rows), np.inf)
        for column, (response, model) in enumerate(zip(self._responses, self._models, strict=True)):
            if model.is_exact:
                means.append(self._history.values[rows, column])
                room[response.excess(means[-1]) > 0] = -np.inf
                continue
            with one_thread():
                scores, stds = model.posterior.predict(points)
            means.append(model.mean_at(scores))
            room = np.minimum(room, model.room(response, scores, stds))
        table = np.array(means)
        losses = np.array(
            [r.goal.losses(row) for r, row in zip(self._responses, table, strict=True) if r.weight]
        )
        is_reliable = ResponseModel.is_reliable(room)
        if is_reliable.any():
            on_front = np.flatnonzero(pareto_front(np.where(is_reliable, losses, np.nan)))
            # Settings that tie on every objective would only repeat a point of the front.
            _, firsts = np.unique(losses[:, on_front], axis=1, return_index=True)
            on_front = on_front[firsts]
        else:
            on_front = np.lexsort((losses[0], -room, limit_excess(self._responses, table)))[:1]
        return _Tried(rows, table, losses, is_reliable, on_front)

    def _least_failing(self) -> np.ndarray:
        """Return a row for each of the allowed settings that have worked and that fail least."""
        history = self._history
        numbers: dict[bytes, int] = {}
        settings = np.array(
            [numbers.setdefault(k, len(numbers)) for k in point_keys(history.points)]
        )
        rows = np.flatnonzero(self._has_worked & history.is_allowed)
        if not len(rows):
            return rows
        rows = np.sort(rows[np.unique(settings[rows], return_index=True)[1]])
        failures = history.instances_failed(rows, self._rows)
        rows = rows[failures == failures.min()]
        failed = np.bincount(settings, self._has_failed & history.is_own)[settings[rows]]
        shares = failed / np.bincount(settings, history.is_own)[settings[rows]]
        # Where any trial may fail by chance, settings that were tried often will have done so.
        by_chance = self._has_failed[history.is_own].mean()
        return rows[shares <= max(shares.min(), by_chance)]

    # Proposing new settings

    def checks(self, is_last: bool) -> list[Settings]:
        """Return the pick, if a repeat of it is due to show which responses have noise.

        Counts can agree by chance, so the last round checks again.
        """
        is_due = None in self._agreements or (is_last and True in self._agreements)
        return [self.front.pick] if self.front and is_due else []

    def spread(self, count: int, taken: Sequence[Settings]) -> list[Settings]:
        """Return settings that fill the largest gaps between those tried and those `taken`.

        The array has only three values of a number, and a model that has seen no others can be
        sure of a smoothness that is not there.
        """
        if not (count and len(self._history)):
            return []
        space = self._space
        pool = candidates_anywhere(space, max(_ANYWHERE, count), self._rng)
        placed = [point for point in map(space.point, taken) if point is not None]
        known = np.vstack([self._history.points, *placed])
        for _ in range(count):
            known = np.vstack([known, pool[farthest(space.zoomed(pool), space.zoomed(known))]])
        return admitted_settings(space, known[-count:], self._rng)

    def propose(self, count: int, taken: Sequence[Settings], *, may_repeat: bool) -> list[Settings]:
        """Propose `count` allowed settings, as `FrontBatch` chooses them. It spoils the models.

        Args:
            count: How many settings.
            taken: Settings that are about to be tried.
            may_repeat: Whether to repeat settings if there is noise. Otherwise they are repeated
                only when no candidate is untried.
        """
        space, rng = self._space, self._rng
        pool = candidates_anywhere(space, max(_ANYWHERE, count), rng)
        if self._tried is None:
            order = np.argsort(self._history.times_tried(pool), kind="stable")
            return admitted_settings(space, pool[np.resize(order, count)], rng)
        centres = self._history.points[self._tried.rows[self._tried.on_front]]
        parts = [pool, centres, candidates_near(space, centres, _NEAR_FRONT, _RADII, rng)]
        if space.region.constraints:
            # These reach a constraint's boundary, and stay within a thin region.
            for centre in rng.permutation(centres)[:3]:
                parts.append(candidates_around(space, centre, _NEAR_FRONT // 5, 0.5, rng))
        history, tried = self._history, self._tried
        with one_thread():
            batch = FrontBatch(
                space,
                dict(zip(self._responses, self._models, strict=True)),
                self._failures,
                tried.losses,
                tried.on_front[tried.is_reliable[tried.on_front]],
                None
                if may_repeat and False in self._agreements
                else history.points[history.is_own],
                distinct(np.vstack(parts)),
                rng,
            )
            batch.rule_out(history.points[self._rows[self._has_failed[self._rows]]])
            for point in map(space.point, taken):
                if point is not None:
                    batch.expect(point)
            points = batch.choose(count)
        return admitted_settings(space, points, rng)
