"""What the phases of a study share: running trials, scoring them, and keeping the log."""

from collections.abc import Iterable, Sequence

import numpy as np

from taguchi_app.analysis.experiment import analyze_readings
from taguchi_app.analysis.readings import Readings, Run
from taguchi_app.analysis.result import Analysis
from taguchi_app.core.factors import Factor, Settings
from taguchi_app.core.front_end import same_call
from taguchi_app.core.trials import Phase, Trial, trial_seed
from taguchi_app.designs.layout import Design
from taguchi_app.tuning.early_stop import EarlyStop, nothing_worked, probe_runs
from taguchi_app.tuning.run_order import interleaved, starting_order
from taguchi_app.tuning.running.progress import Advance
from taguchi_app.tuning.running.runner import Runner
from taguchi_app.tuning.scoring import Scorer
from taguchi_app.tuning.study import Study

Cell = tuple[int, int]  # an instance's position, and a replicate counted from 1


def make_trial(
    study: Study, phase: Phase, run: int, settings: Settings, cell: Cell, round_number: int = 1
) -> Trial:
    """The seed ignores the run, so that all settings meet the same luck."""
    seed = trial_seed(study.seed, phase, round_number, *cell)
    instance, replicate = cell
    return Trial(
        settings,
        phase=phase,
        round=round_number,
        run=run,
        instance=instance,
        replicate=replicate,
        seed=seed,
    )


def crossed(
    study: Study, phase: Phase, candidates: Iterable[Settings], cells: Sequence[Cell]
) -> list[Trial]:
    return [
        make_trial(study, phase, run, settings, cell)
        for run, settings in enumerate(candidates, 1)
        for cell in cells
    ]


def grid(instances: Iterable[int], replicates: int) -> list[Cell]:
    return [(instance, seed) for instance in instances for seed in range(1, replicates + 1)]


def grouped(scored: Iterable[Trial], by: str) -> dict[int, list[Trial]]:
    """By the trials' "round", "run" or "instance", in order of appearance."""
    groups: dict[int, list[Trial]] = {}
    for entry in scored:
        groups.setdefault(getattr(entry, by), []).append(entry)
    return groups


def readings_of_trials(
    study: Study, scored: Sequence[Trial], factors: tuple[Factor, ...] = (), response: str = ""
) -> Readings:
    """The trials of one phase, for the analysis. `factors` stand in for those of the study."""
    settings = {entry.run: entry.settings for entry in scored}
    numbers = sorted(settings)
    instances = [study.all_instances[entry.instance].name for entry in scored]
    return Readings(
        factors or study.factors,
        tuple(Run(number, settings[number]) for number in numbers),
        np.searchsorted(numbers, [entry.run for entry in scored]),
        np.array([entry.reading for entry in scored]),
        blocks=instances if len(set(instances)) > 1 else None,
        block_name="instance",
        response=response,
        seeds=[entry.replicate for entry in scored],
        constraints=study.constraints,
        interleaved=True,
    )


def _in_order_of(planned: Sequence[Trial], ended: Sequence[Trial]) -> list[Trial]:
    by_place = {_place(trial): trial for trial in ended}
    return [by_place[_place(trial)] for trial in planned]


def _place(trial: Trial) -> tuple[int, ...]:
    phase = {Phase.DESIGN: 0, Phase.CONFIRMATION: 1, Phase.VALIDATION: 3}.get(trial.phase, 2)
    return phase, trial.round, trial.run, trial.instance, trial.replicate


class Session:
    def __init__(self, study: Study, runner: Runner, response: str, keep_going: bool) -> None:
        self.study = study
        self.runner = runner
        self.scorer = Scorer(study)
        self.response = self.scorer.describe(response)
        self.log: list[Trial] = []
        self.cautions: list[str] = []
        self.keep_going = keep_going

    def run_array(self, trials: Sequence[Trial], design: Design, advance: Advance) -> list[Trial]:
        """Run a study's first trials, and stop early if the target seems never to work."""
        ordered = starting_order(trials, design)
        # These very trials, since with many workers a bad instance could fail every run first.
        probes = ordered[: len(probe_runs(design))]
        watch = None if self.keep_going else EarlyStop(probes, self.runner.out)
        return _in_order_of(trials, self.runner.run(ordered, advance, watch))

    def run_phase(self, trials: Sequence[Trial]) -> list[Trial]:
        """Run the trials interleaved, and return them in the order given."""
        ordered = interleaved(trials)
        with self.runner.progress.phase(trials[0].phase.capitalize(), len(trials)) as advance:
            return self.record(_in_order_of(trials, self.runner.run(ordered, advance)))

    def record(self, trials: Sequence[Trial]) -> list[Trial]:
        """Score ended trials, add them to the log, and return them."""
        if not self.log and all(trial.failed for trial in trials):
            raise nothing_worked(
                trials, f"Mend that, and run {same_call()} again.", self.runner.out
            )
        scored = self.scorer.score(trials)
        self.log += scored
        return scored

    def record_rest(self) -> None:
        """Log the trials that ended in a phase that was cut short."""
        logged = {entry.key for entry in self.log}
        rest = [trial for key, trial in self.runner.ended.items() if key not in logged]
        self.log += self.scorer.score(sorted(rest, key=_place))
        self.log.sort(key=_place)

    def analyze(self, design: Design, scored: Sequence[Trial]) -> Analysis:
        return analyze_readings(
            readings_of_trials(self.study, scored, design.factors, self.response),
            goal=self.study.goal,
            interactions=design.interactions,
            pool=self.study.pool,
        )
