"""The optimizer."""

import math
from dataclasses import dataclass, replace

import numpy as np

from taguchi_app.core.constraints import Region
from taguchi_app.core.factors import Settings
from taguchi_app.optimizer.history import Experience
from taguchi_app.optimizer.space import Space
from taguchi_app.optimizer.surrogate import Advice, KernelFit, unlike_the_failures

_LEAST_ROUND = 4
_TRIALS_PER_INSTANCE = 8
# Plain draws from the model settle too early on one region; still wider ones gained nothing.
_BOLDNESS = 2.0


@dataclass(frozen=True)
class Proposal:
    """One trial. `instance` counts from 0, and `replicate` from 1."""

    settings: Settings
    instance: int
    replicate: int


@dataclass(frozen=True)
class PlannerMemory:
    """What one round hands to the next: the model's fit, and how many instances are in use."""

    fit: KernelFit | None = None
    instances: int = 0


@dataclass(frozen=True)
class PlannedRound:
    """`incumbent` is the pick before these trials."""

    proposals: list[Proposal]
    incumbent: Settings | None
    memory: PlannerMemory


def instances_for(trials: int) -> int:
    """A loss is scored among those of its instance, so each instance needs several."""
    return max(3, trials // _TRIALS_PER_INSTANCE)


class RoundPlanner:
    """Add each round's results to `experience`, and ask for the next."""

    def __init__(self, region: Region, instance_count: int, seed: int) -> None:
        self.experience = Experience(Space(region))
        self._seed = abs(seed)
        self.instances = np.random.default_rng(self._seed).permutation(instance_count).tolist()

    def plan(
        self, spent: int, budget: int, memory: PlannerMemory, start: Settings | None = None
    ) -> PlannedRound:
        """The next round, in which the nearest allowed settings to `start` are tried too."""
        left, space = budget - spent, self.experience.space
        size = math.ceil(left / max(1, round(left / max(math.sqrt(budget), _LEAST_ROUND))))
        advice = self._advice(spent, memory.fit)
        point = None if start is None else space.point(start)
        nearest = [] if point is None else [space.settings(point)]
        batch = [settings for settings in nearest if space.admits(settings)][: size - 1]
        batch += advice.next(size - len(batch), spent / budget)
        used = self.instances[: max(memory.instances, instances_for(left))]
        proposals = [
            Proposal(settings, used[(spent + turn) % len(used)], 1 + turn // len(used))
            for turn, settings in enumerate(batch)
        ]
        for turn, first in enumerate(proposals[: len(used)] if len(used) > 1 else ()):
            unlike = unlike_the_failures(self.experience, first.instance)
            if unlike and space.admits(unlike):
                proposals[turn] = replace(first, settings=unlike)
        return PlannedRound(proposals, advice.best(), PlannerMemory(advice.fit, len(used)))

    def best(self, spent: int, memory: PlannerMemory) -> Settings | None:
        fit = memory.fit and KernelFit(memory.fit.values, 0)  # The pick deserves a fresh fit.
        return self._advice(spent, fit).best()

    def _advice(self, spent: int, fit: KernelFit | None) -> Advice:
        return Advice(self.experience, np.random.default_rng([self._seed, spent]), fit, _BOLDNESS)
