"""Running a study's trials."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from taguchi_app.analysis.readings import Readings, Run
from taguchi_app.analysis.result import Analysis
from taguchi_app.analysis.workflow import analyze_readings
from taguchi_app.core.errors import WorkError
from taguchi_app.core.factors import Factor, Settings
from taguchi_app.core.front_end import option, same_call
from taguchi_app.core.trials import Phase, Trial, trial_seed
from taguchi_app.designs.layout import Design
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


_GOLDEN_RATIO = 0.6180339887


def in_blocks(trials: Sequence[Trial]) -> list[list[Trial]]:
    """A randomised block of the runs for each replicate and instance.

    Every second block reverses the one before it, as in ABBA, so that a steady drift cancels.
    """
    cells: dict[tuple[int, int], list[Trial]] = {}
    for trial in trials:
        cells.setdefault((trial.replicate, trial.instance), []).append(trial)
    # Lists of instances often run from small to large, so take them from all along the list.
    ordered = sorted(cells, key=lambda cell: (cell[0], cell[1] * _GOLDEN_RATIO % 1))
    blocks = []
    for number, cell in enumerate(ordered):
        is_reversed = number % 2 == 1
        if not is_reversed:
            seed = cells[cell][0].seed
        places = {trial.run: trial_seed(seed, "order", trial.run) for trial in cells[cell]}
        blocks.append(sorted(cells[cell], key=lambda one: places[one.run], reverse=is_reversed))
    return blocks


def interleaved(trials: Sequence[Trial]) -> list[Trial]:
    return [trial for block in in_blocks(trials) for trial in block]


def starting_order(trials: Sequence[Trial], design: Design) -> list[Trial]:
    """Unlike runs on unlike instances first, so that early failures say something of them all."""
    probes = probe_runs(design)
    order = dict.fromkeys([*probes, *range(1, design.runs + 1)])
    places = {run: place for place, run in enumerate(order)}
    instances = 1 + max(trial.instance for trial in trials)

    def position(trial: Trial) -> tuple[int, int, int]:
        place = places[trial.run]
        return trial.replicate, (trial.instance - place) % instances, place

    ordered = sorted(trials, key=position)
    return [*ordered[: len(probes)], *interleaved(ordered[len(probes) :])]


_LEAST_PROBES = 6
_LINES_SHOWN = 15


def probe_runs(design: Design) -> list[int]:
    """A few runs, counted from 1, that between them try every level of every factor."""
    uses = np.zeros((design.rows.shape[1], design.rows.max() + 1))
    factors = np.arange(len(uses))
    untried = sum(len(set(column)) for column in design.rows.T.tolist())
    chosen: list[int] = []
    while untried or len(chosen) < min(_LEAST_PROBES, design.runs):
        so_far = uses[factors, design.rows]
        novelty = (so_far == 0).sum(axis=1) + 1 / (2 + so_far.sum(axis=1))
        novelty[chosen] = -1
        chosen.append(int(novelty.argmax()))
        untried -= int((so_far[chosen[-1]] == 0).sum())
        uses[factors, design.rows[chosen[-1]]] += 1
    return [position + 1 for position in chosen]


class EarlyStop:
    """Raises once every probe has failed and no trial at all has worked."""

    def __init__(self, probes: Sequence[Trial], out: Path | None) -> None:
        self._out = out
        self._waiting = {trial.key for trial in probes}
        self._failures: list[Trial] = []
        self._worked = False

    def __call__(self, trial: Trial) -> None:
        self._worked = self._worked or trial.succeeded
        if self._worked:
            return
        self._failures.append(trial)
        self._waiting.discard(trial.key)
        if not self._waiting:
            raise nothing_worked(
                self._failures,
                f"Mend that, and run {same_call()} again. If most settings are expected to "
                f"fail, add {option('keep_going', True)}.",
                self._out,
            )


def nothing_worked(failures: Sequence[Trial], cure: str, out: Path | None = None) -> WorkError:
    """An error that shows the target's own, from a trial that failed in the commonest way."""
    reason = Counter(trial.reason for trial in failures).most_common(1)[0][0]
    trial = next(failure for failure in failures if failure.reason == reason)
    settings = ", ".join(f"{name}={value!r}" for name, value in trial.settings.items())
    lines = [f"All {len(failures)} trials so far failed. With {settings}, the target {reason}."]
    if trial.output:
        lines.append("The end of its output:")
        lines += [f"    {line}" for line in trial.output.splitlines()[-_LINES_SHOWN:]]
    if trial.trial_dir:
        lines.append(f"Its folder is kept: {(out or Path()) / trial.trial_dir}")
    if trial.hint:
        # On a line of its own, so that it is not wrapped where it is to be copied.
        lines.append(f"{trial.hint.text}\n    {trial.hint.setting}")
    return WorkError("\n".join([*lines, cure]))
