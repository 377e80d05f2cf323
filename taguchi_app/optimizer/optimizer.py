"""The optimizer: `ask` for trials, `tell` their results, and read the `best` settings."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from taguchi_app.core.constraints import Region
from taguchi_app.core.factors import Settings
from taguchi_app.core.goals import Goal
from taguchi_app.core.grades import Method
from taguchi_app.core.responses import Response
from taguchi_app.core.trials import Phase, Trial, TrialStatus, plan_trial
from taguchi_app.designs.layout import Design
from taguchi_app.optimizer.first_round import MIN_ROUND_SIZE, allowed_runs, first_array
from taguchi_app.optimizer.front_surrogate import Front, FrontSurrogate
from taguchi_app.optimizer.history import History
from taguchi_app.optimizer.ranking import has_front
from taguchi_app.optimizer.space import Space
from taguchi_app.optimizer.surrogate import KernelFit, Surrogate

_TRIALS_PER_INSTANCE = 8
# Plain posterior draws settle on one region too early. A scale above 2 gained nothing more.
_EXPLORATION_WITH_BUDGET = 2.0
_RANDOM_FALLBACKS = 2000
# In the search for a front, this share of a round fills gaps until so much of the budget is spent.
_SPREAD_SHARE = 0.4
_SPREAD_UNTIL = 0.35
_MOST_BEFORE_SPREAD_ENDS = 200


@dataclass(frozen=True)
class OptimizerState:
    """What one round passes on to the next, apart from its results.

    Attributes:
        round: The number of the latest round, or 0 before the first.
        incumbent: The best settings before that round.
        kernel_fit: The latest fit of the surrogate, from which the next one starts.
        instances_in_use: How many of the instances the rounds have drawn on.
        response_fits: In place of `kernel_fit`, the fit of each of several responses, by name.
    """

    round: int = 0
    incumbent: Settings | None = None
    kernel_fit: KernelFit | None = None
    instances_in_use: int = 0
    response_fits: Mapping[str, KernelFit] = field(default_factory=dict)


class Optimizer:
    """Bayesian optimisation in rounds: an orthogonal array, and then Thompson sampling.

    With a budget, it sizes the rounds, spreads them over the instances, explores less as the
    budget is spent, and repeats settings if the results are noisy. Without one, any batch may be
    the last, so it explores less from the start and proposes only new settings.

    With several responses, or a limit, it looks for the `front` of settings that keep the limits,
    by expected gains in hypervolume and in rounds of half the size.

    What it proposes depends only on the seed, on the trials that it was told and on its `state`.

    Args:
        region: The factors and their constraints.
        goal: Turns a trial's value into a loss.
        seed: The seed of all its random numbers, and of the trials' seeds.
        budget: How many trials it may ask for in all. It may be changed between rounds.
        instance_count: How many instances there are to draw on.
        design: The array of the first round. With a budget, one is chosen by default. Without a
            budget, it is used only if nothing is known and it fits in the batch.
        baseline: Settings that the second round tries, at the nearest allowed values.
        borrowed: The trials of other studies, in a sequence for each study. They inform the
            surrogate, but cost none of the budget and are never the best.
        by_hand: Whether someone sets the factors by hand, so that a search without a budget
            should round real numbers to about three digits.
        responses: The responses, by whose names the trials hold their values. `goal` is then
            that of the first objective.
        combine_by: How the responses are combined, to choose the best settings from the front.
    """

    def __init__(
        self,
        region: Region,
        goal: Goal,
        *,
        seed: int,
        budget: int | None = None,
        instance_count: int = 1,
        design: Design | None = None,
        baseline: Settings | None = None,
        borrowed: Iterable[Sequence[Trial]] = (),
        by_hand: bool = False,
        responses: Sequence[Response] = (),
        combine_by: Method = Method.GREY,
    ) -> None:
        self.budget = budget
        self.space = Space(region)
        self.seeks_front = has_front(responses)
        self._responses = responses if self.seeks_front else ()
        self._combine_by = combine_by
        self.history = History(self.space, goal, [response.name for response in self._responses])
        self.pending: list[Trial] = []
        self.state = OptimizerState()
        self._seed = seed
        self._baseline = baseline
        self._by_hand = by_hand
        self._instance_order = np.random.default_rng(seed).permutation(instance_count).tolist()
        self._spent = 0  # includes ended trials that the history cannot place in the space
        self._first_round_asked = 0
        for source, trials in enumerate(borrowed):
            self.history.add(trials, borrowed_from=source)
        if design is None and budget is not None:
            design = first_array(region.factors, budget, seed, known=len(self.history))
        self.design = design

    def ask(self, count: int | None = None) -> list[Trial]:
        """Return trials to run, which are pending until they are told.

        Args:
            count: How many trials. By default a whole round, or one trial without a budget.
                There are fewer at the end of the first round or of the budget. Without a
                budget, there are fewer only if no new settings are left.
        """
        if self.budget is None:
            trials = self._ask_without_budget(count or 1)
        elif self.state.round <= 1 and self._first_round_asked < len(self.first_round):
            trials = self.first_round[self._first_round_asked :][:count]
            self._first_round_asked += len(trials)
            self.state = OptimizerState(round=1)
        else:
            trials = self._ask_with_budget(self.budget, count)
        self.pending += trials
        return trials

    def tell(self, trials: Iterable[Trial]) -> None:
        """Record trials, in any order, whether or not they were asked for.

        A trial that has ended replaces a pending one with the same settings. One that has not
        ended becomes pending.
        """
        ended = []
        for trial in trials:
            if trial.status == TrialStatus.PENDING:
                self.pending.append(trial)
                continue
            ended.append(trial)
            for position, waiting in enumerate(self.pending):
                if waiting.settings == trial.settings:
                    del self.pending[position]
                    break
        self.history.add(ended)
        self._spent += len(ended)

    @property
    def best(self) -> Settings | None:
        """The tried settings that a fresh fit rates best. None until allowed settings work."""
        if self.seeks_front:
            front = self.front
            return front.pick if front else None
        fit = self.state.kernel_fit
        if fit is not None:
            fit = replace(fit, size=0)  # so that it counts as out of date
        return self._surrogate(self._spent, fit).best()

    @property
    def front(self) -> Front | None:
        """The front by a fresh fit, if it `seeks_front`. None until allowed settings work."""
        if not self.seeks_front:
            return None
        fits = {name: replace(fit, size=0) for name, fit in self.state.response_fits.items()}
        return self._front_surrogate(self._spent, fits).front

    def restore(self, state: OptimizerState) -> None:
        """Continue from a stored round, whose trials the caller holds. None stays pending."""
        self.state = state
        self.pending = []
        self._first_round_asked = len(self.first_round)

    @cached_property
    def first_round(self) -> list[Trial]:
        """The trials of `design`, which use common random numbers: one instance and one seed."""
        if self.design is None:
            return []
        runs = allowed_runs(self.space.region, self.design, self._seed)
        return self._trials(runs, 1, [(self._instance_order[0], 1)] * len(runs))

    def _ask_with_budget(self, budget: int, count: int | None) -> list[Trial]:
        started = self._spent + len(self.pending)
        left = budget - started
        if left <= 0:
            return []
        size = min(count or _round_size(budget, left, self.seeks_front), left)
        number = self.state.round + 1
        batch = self._nearest_to_baseline() if number == 2 and size > 1 else []
        if self.seeks_front:
            models = self._front_surrogate(started, self.state.response_fits)
            state = OptimizerState(number, models.best(), response_fits=models.fits)
            batch += models.checks(is_last=size == left)[: size - len(batch) - 1]
            pending = [trial.settings for trial in self.pending]
            if len(self.history) < min(_SPREAD_UNTIL * budget, _MOST_BEFORE_SPREAD_ENDS):
                spread = round(_SPREAD_SHARE * (size - len(batch)))
                batch += models.spread(spread, batch + pending)
            batch += models.propose(size - len(batch), batch + pending, may_repeat=True)
        else:
            surrogate = self._surrogate(started, self.state.kernel_fit)
            batch += surrogate.sample(size - len(batch), started / budget, may_repeat=True)
            state = OptimizerState(number, surrogate.best(), surrogate.fit)

        instances = self._instance_order[: max(self.state.instances_in_use, instances_for(left))]
        cells = [
            (instances[(started + turn) % len(instances)], 1 + turn // len(instances))
            for turn in range(size)
        ]
        if len(instances) > 1:
            for turn, (instance, _) in enumerate(cells[: len(instances)]):
                probe = self.history.least_like_failures(instance)
                if probe and self.space.admits(probe):
                    batch[turn] = probe
        self.state = replace(state, instances_in_use=len(instances))
        return self._trials(batch, number, cells)

    def _nearest_to_baseline(self) -> list[Settings]:
        """Return the allowed settings nearest to the baseline, or an empty list."""
        point = None if self._baseline is None else self.space.point(self._baseline)
        if point is None:
            return []
        nearest = self.space.settings(point)
        return [nearest] if self.space.admits(nearest) else []

    def _ask_without_budget(self, count: int) -> list[Trial]:
        taken = [trial.settings for trial in (*self.pending, *self.history.trials)]
        batch: list[Settings] = []
        for settings in self._proposals(count):
            if settings not in batch and settings not in taken:
                batch.append(settings)
                if len(batch) == count:
                    break
        self.state = OptimizerState(round=self.state.round + 1)
        return self._trials(batch, self.state.round, [(self._instance_order[0], 1)] * len(batch))

    def _proposals(self, count: int) -> Iterator[Settings]:
        """Yield settings in order of preference. The first `count` are nearly always new."""
        is_first = not (self._spent or self.pending)
        if is_first and self.design is not None and self.design.runs <= count:
            yield from self.design.settings()
        for size in (count, 4 * count + len(self.pending)):
            if self.seeks_front:
                models = self._front_surrogate(len(self.history), {})
                taken = [trial.settings for trial in self.pending]
                yield from map(self._rounded, models.propose(size, taken, may_repeat=False))
                continue
            progress = self._spent / (self._spent + 2 * size)  # as if one more batch will follow
            surrogate = self._surrogate(len(self.history), None)
            yield from map(self._rounded, surrogate.sample(size, progress, may_repeat=False))
        yield from map(self._rounded, self.space.region.sample(_RANDOM_FALLBACKS, self._seed))

    def _rounded(self, settings: Settings) -> Settings:
        return self.space.rounded(settings) if self._by_hand else settings

    def _surrogate(self, step: int, fit: KernelFit | None) -> Surrogate:
        """Return a surrogate of the history, with the random stream that belongs to `step`."""
        exploration = 1.0 if self.budget is None else _EXPLORATION_WITH_BUDGET
        return Surrogate(self.history, np.random.default_rng([self._seed, step]), fit, exploration)

    def _front_surrogate(self, step: int, fits: Mapping[str, KernelFit]) -> FrontSurrogate:
        rng = np.random.default_rng([self._seed, step])
        instance_count = len(self._instance_order)
        return FrontSurrogate(
            self.history, self._responses, self._combine_by, instance_count, rng, fits
        )

    def _trials(
        self, batch: Sequence[Settings], round_number: int, cells: Sequence[tuple[int, int]]
    ) -> list[Trial]:
        """Return a round's trials. `cells` holds the instance and the replicate of each."""
        return [
            plan_trial(self._seed, Phase.DESIGN, run, settings, cell, round_number)
            for run, (settings, cell) in enumerate(zip(batch, cells, strict=True), 1)
        ]


def instances_for(trials: int) -> int:
    """Return how many instances to use. Each needs several trials, to rank among each other."""
    return max(3, trials // _TRIALS_PER_INSTANCE)


def _round_size(budget: int, left: int, is_halved: bool) -> int:
    """Return about √budget or half that, adjusted so that equal rounds spend what is left."""
    usual_size = max(math.sqrt(budget) / (2 if is_halved else 1), MIN_ROUND_SIZE)
    rounds_left = max(1, round(left / usual_size))
    return math.ceil(left / rounds_left)
