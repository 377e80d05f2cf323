"""The choice of a round's points for several responses, by their expected gains in hypervolume."""

from collections.abc import Mapping

import numpy as np

from taguchi_app.core.grades import pareto_front
from taguchi_app.core.numerics import Floats
from taguchi_app.core.responses import Response
from taguchi_app.optimizer.candidates import candidates_near, distinct
from taguchi_app.optimizer.hypervolume import Hypervolume
from taguchi_app.optimizer.response_model import ResponseModel
from taguchi_app.optimizer.space import Space, point_keys

_SHORTLIST = 40
_REFINED = 4
_REFINEMENTS = ((0.03, 0.3), (0.005, 0.08))  # the radii of each pass
_PER_REFINEMENT = 50
_DEVIATIONS = np.array([[-1.0], [-0.5], [0.0], [0.5], [1.0]])
# The reference point is this far from the ideal, in spans of the front, ...
_REFERENCE_SPANS = 1.1
# ... or at this quantile of the first losses if that is farther, as while the front is small.
_REFERENCE_QUANTILE = 0.75
_FIRST_LOSSES = 20
# The chance that a trial works is raised to this power. Beyond a cliff, the responses' models
# promise large gains, and no failure ever corrects them.
_FAILURE_CAUTION = 4
_LOG_HALF = np.log(0.5)
_LEAST_MERIT = -1e200
_DIGITS = 6  # merits are rounded, so that a tie does not depend on a processor's last digit


class FrontBatch:
    """Chooses points one after another, each with the greatest expected gain in hypervolume.

    A gain counts by the chance that the trial works and keeps the limits. Until some settings keep
    them, that chance alone decides. Each choice is taken to turn out as predicted, which changes
    the models, and sends the next choice elsewhere.

    Args:
        space: The space to search.
        models: The model of each response.
        failures: The model of the share of trials that fail, if any have.
        losses: The tried settings' losses, with a row for each objective, the earliest first.
        on_front: The columns of the front, or none if no settings keep the limits.
        avoided: The points to choose only if there are no others. With None, any may be repeated.
        pool: The candidates.
        rng: The source of all its random numbers.
    """

    def __init__(
        self,
        space: Space,
        models: Mapping[Response, ResponseModel],
        failures: ResponseModel | None,
        losses: Floats,
        on_front: np.ndarray,
        avoided: np.ndarray | None,
        pool: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self._space = space
        self._models = models
        self._failures = failures
        self._rng = rng
        self._uses = None if avoided is None else dict.fromkeys(point_keys(avoided), 1)
        self._pool = pool
        self._volume = None
        if len(on_front):
            # The front that was found may stop well short of its ends, so the predicted one counts.
            medians, _, log_chances = _parts(self._forecasts(pool))
            likely = np.hstack([losses[:, on_front], medians[:, log_chances > _LOG_HALF]])
            self._volume = Hypervolume(*_box(likely[:, pareto_front(likely)], losses), rng)
            self._volume.add(losses[:, on_front])

    def rule_out(self, points: np.ndarray) -> None:
        """Take away the uncertainty about these points, so that it draws no trials to them."""
        if len(points):
            for model in self._models.values():
                model.posterior.expect(self._space.zoomed(distinct(points)))

    def expect(self, point: np.ndarray) -> None:
        """Take a trial at this point to turn out as predicted."""
        medians, _, [log_chance] = _parts(self._forecasts(point[None]))
        if self._volume and log_chance > _LOG_HALF:
            self._volume.add(medians)
        self.rule_out(point[None])
        if self._uses is not None:
            [key] = point_keys(point[None])
            self._uses[key] = self._uses.get(key, 0) + 1

    def choose(self, count: int) -> np.ndarray:
        """Return `count` points, from the pool or from near the best of it."""
        pool = self._pool
        forecasts = self._forecasts(pool)
        size = len(pool)
        chosen = []
        for _ in range(count):
            # A choice changes the forecasts only near it, so only the best are made again.
            order = np.argsort(-self._merits(pool, forecasts), kind="stable")[:size]
            pool, forecasts = pool[order], forecasts[:, order]
            forecasts[:, :_SHORTLIST] = self._forecasts(pool[:_SHORTLIST])
            merits = np.full(len(pool), -np.inf)
            merits[:_SHORTLIST] = self._merits(pool[:_SHORTLIST], forecasts[:, :_SHORTLIST])
            for radii in _REFINEMENTS:
                centres = pool[np.argsort(-merits, kind="stable")[:_REFINED]]
                nearby = candidates_near(self._space, centres, _PER_REFINEMENT, radii, self._rng)
                known = set(point_keys(pool[np.isfinite(merits)]))
                nearby = nearby[[key not in known for key in point_keys(nearby)]]
                if len(nearby):
                    more = self._forecasts(nearby)
                    pool, forecasts = np.vstack([pool, nearby]), np.hstack([forecasts, more])
                    merits = np.append(merits, self._merits(nearby, more))
            chosen.append(pool[merits.argmax()])
            self.expect(chosen[-1])
        return np.array(chosen)

    def _forecasts(self, points: np.ndarray) -> Floats:
        """Return a column for each point: its losses, their deviations, and ln P(counts)."""
        points = self._space.zoomed(points)
        medians, deviations, log_chances = [], [], np.zeros(len(points))
        for response, model in self._models.items():
            scores, stds = model.posterior.predict(points)
            if response.has_limit:
                log_chances += model.log_chance_to_keep(response, scores, stds)
            if response.is_objective:
                # A loss need not be normal, so a normal is matched to its better side.
                possible = scores + _DEVIATIONS * model.movement(stds)
                losses = response.goal.losses(model.mean_at(possible))
                medians.append(np.sort(losses, axis=0)[len(losses) // 2])
                deviations.append(medians[-1] - losses.min(axis=0))
        if self._failures:
            log_chances += _FAILURE_CAUTION * self._failures.log_chance_below(points, 0.5)
        return np.vstack([medians, deviations, log_chances])

    def _merits(self, points: np.ndarray, forecasts: Floats) -> Floats:
        """Return the logarithm of each point's expected gain, or far less for one to avoid."""
        medians, deviations, merits = _parts(forecasts)
        if self._volume:
            merits = merits + np.log(self._volume.expected_gains(medians, deviations))
        merits = np.maximum(merits, _LEAST_MERIT).round(_DIGITS)
        if self._uses is None:
            return merits
        uses = np.array([self._uses.get(key, 0) for key in point_keys(points)])
        return np.where(uses > 0, (1 + uses) * _LEAST_MERIT, merits)


def _parts(forecasts: Floats) -> tuple[Floats, Floats, Floats]:
    medians, deviations = np.split(forecasts[:-1], 2)
    return medians, deviations, forecasts[-1]


def _box(front: Floats, losses: Floats) -> tuple[Floats, Floats]:
    """Return the ideal losses, and the distances from them to the reference point."""
    ideal = front.min(axis=1)
    nadir = np.minimum(front.max(axis=1), losses.max(axis=1) + np.ptp(losses, axis=1))
    typical = np.quantile(losses[:, :_FIRST_LOSSES], _REFERENCE_QUANTILE, axis=1)
    spans = np.maximum(_REFERENCE_SPANS * (nadir - ideal), typical - ideal)
    # An objective that has hardly varied still needs a span, or nothing could gain on the others.
    least = 1e-14 * np.abs(ideal)
    for fallback in (np.ptp(losses, axis=1), np.where(ideal == 0, 1, np.abs(ideal))):
        spans = np.where(spans > least, spans, fallback)
    return ideal, spans
