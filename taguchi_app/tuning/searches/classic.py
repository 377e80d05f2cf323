"""The classic study: one array, then a race between its predicted best and its best runs."""

import statistics
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from taguchi_app.analysis.result import Analysis
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Settings
from taguchi_app.core.front_end import option, same_call
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.designs.nested import design_for
from taguchi_app.reporting.formats import count
from taguchi_app.tuning.early_stop import nothing_worked
from taguchi_app.tuning.running.runner import OutOfTime
from taguchi_app.tuning.scoring import fails_more
from taguchi_app.tuning.searches.base import Search, SearchResult, complete_replicates
from taguchi_app.tuning.searches.classic_report import (
    BASELINE,
    PREDICTED_BEST,
    Candidate,
    Race,
    run_role,
)
from taguchi_app.tuning.searches.prediction_check import check_prediction
from taguchi_app.tuning.session import Session, crossed, grid, grouped
from taguchi_app.tuning.study import Study

_RUNS_RACED = 3
_UNLIKE_SCALES = 10


class ClassicSearch(Search):
    name = "classic"

    def __init__(self, study: Study) -> None:
        if study.goal.of_variation and study.replicates * len(study.tuning_instances) < 2:
            raise InputError(
                f"The goal {study.goal.name!r} needs a variance. Set replicates to 2 or more."
            )
        self.study, self.replicates = study, study.replicates
        self._instances = range(len(study.tuning_instances))
        self.design = design_for(study)

    @staticmethod
    def suits(study: Study) -> bool:
        return True

    def most_trials(self) -> dict[str, int]:
        entrants = 1 + min(_RUNS_RACED, self.design.runs) + (self.study.baseline is not None)
        return {
            Phase.DESIGN: self.design.runs * len(self._instances) * self.study.replicates,
            Phase.CONFIRMATION: entrants * len(self._instances) * self.study.confirmation_seeds,
        }

    def first_trials(self) -> list[Trial]:
        cells = grid(self._instances, self.study.replicates)
        return crossed(self.study, Phase.DESIGN, self.design.settings(), cells)

    def plan(self) -> str:
        study, trials = self.study, self.most_trials()[Phase.DESIGN]
        instances = f" x {count(len(study.instances), 'instance')}" if study.instances else ""
        seeds = count(study.replicates, "seed")
        return f"The design has {self.design.runs} runs{instances} x {seeds} = {trials:,} trials."

    def search(self, session: Session) -> SearchResult:
        trials = self.first_trials()
        with session.runner.progress.phase("Design", len(trials)) as advance:
            scored = session.record(session.run_array(trials, self.design, advance))
        analysis = session.analyze(self.design, scored)
        # A built-in solver's study chooses its own scale.
        unscaled = self.study.relative_to is None and self.study.target_kind != "solver"
        if self.study.goal.direction and unscaled:
            session.cautions += _unlike_scales(scored)
        confirmation = self._race(session, analysis, list(grouped(scored, "run").values()))
        return SearchResult(dict(confirmation.chosen.settings), analysis, confirmation)

    def wrap_up(self, session: Session) -> SearchResult:
        """An array that has been run in full at least once is a study with fewer replicates."""
        complete = complete_replicates(self.first_trials(), session.runner)
        least = 2 if self.study.goal.of_variation and len(self._instances) == 1 else 1
        if complete >= least and not session.log:
            planned, self.replicates = self.replicates, complete
            self.study = replace(self.study, replicates=complete)
            session.cautions.append(
                f"There was time for {complete} of the array's {planned} replicates, and the "
                "analysis rests on those."
            )
            with suppress(OutOfTime):
                return self.search(session)
        return super().wrap_up(session)

    def _entrants(
        self, analysis: Analysis, by_run: Sequence[Sequence[Trial]]
    ) -> list[tuple[Settings, list[str]]]:
        """Different settings, the predicted best first, each with the roles that it plays."""
        runs, _ = self._ranked(by_run, [(run_role(run.run),) for run in analysis.runs])
        best_runs: dict[str, Candidate] = {}
        for run in runs:
            if run.failed < run.trials and len(best_runs) < _RUNS_RACED:
                best_runs.setdefault(repr(run.settings), run)
        named = [(PREDICTED_BEST, analysis.best)]
        named += [(run.roles[0], run.settings) for run in best_runs.values()]
        named += [(BASELINE, self.study.baseline)] if self.study.baseline else []
        entrants: dict[str, tuple[Settings, list[str]]] = {}
        for role, settings in named:
            entrants.setdefault(repr(settings), (settings, []))[1].append(role)
        return list(entrants.values())

    def _race(
        self, session: Session, analysis: Analysis, by_run: Sequence[Sequence[Trial]]
    ) -> Race:
        study, entrants = self.study, self._entrants(analysis, by_run)
        cells = grid(self._instances, study.confirmation_seeds)
        trials = crossed(study, Phase.CONFIRMATION, [settings for settings, _ in entrants], cells)
        scored = session.run_phase(trials)
        if all(entry.failed for entry in scored):
            raise nothing_worked(
                scored,
                "These were the confirmation's; the design's are kept. Mend that, and run "
                f"{same_call()} with {option('retry_failed', True)}.",
            )
        groups = list(grouped(scored, "run").values())
        ranked, basis = self._ranked(groups, [tuple(roles) for _, roles in entrants])
        predicted = next(entrant for entrant in ranked if PREDICTED_BEST in entrant.roles)
        controls = {
            number: group
            for number in range(1, len(by_run) + 1)
            for group, (_, roles) in zip(groups, entrants, strict=True)
            if run_role(number) in roles
        }
        design = [entry for trials in by_run for entry in trials]
        return Race(
            candidates=tuple(ranked),
            chosen=predicted if study.keep_predicted else ranked[0],
            keeps_predicted=study.keep_predicted,
            basis=basis,
            replicates=study.confirmation_seeds,
            prediction=check_prediction(study, analysis, design, groups[0], controls),
        )

    def _ranked(
        self, groups: Sequence[Sequence[Trial]], roles: Sequence[tuple[str, ...]]
    ) -> tuple[list[Candidate], str]:
        """By S/N if all have one, but those that fail more than the rest come last.

        Ties keep their order.
        """
        study = self.study
        candidates = [
            _candidate(study, group, named) for group, named in zip(groups, roles, strict=True)
        ]
        by_sn = all(candidate.sn is not None for candidate in candidates)
        most_reliable = groups[min(range(len(groups)), key=lambda at: candidates[at].failed)]

        def rank(at: int) -> tuple[int, float]:
            candidate, group = candidates[at], groups[at]
            failed = candidate.failed if fails_more(group, most_reliable) else 0
            if by_sn:
                return failed, -(candidate.sn or 0.0)
            return failed, statistics.fmean(study.goal.losses([entry.reading for entry in group]))

        ranked = [candidates[at] for at in sorted(range(len(groups)), key=rank)]
        return ranked, "sn" if by_sn else "mean"


def _unlike_scales(log: Sequence[Trial]) -> Iterator[str]:
    sized = grouped((entry for entry in log if entry.response), "instance").values()
    means = [statistics.fmean(abs(entry.reading) for entry in group) for group in sized]
    if means and max(means) > _UNLIKE_SCALES * min(means):
        yield (
            f"Responses are {max(means) / min(means):.0f} times as large on one instance as on "
            'another, so a few instances decide the S/N. Set relative_to = "best" to weigh them '
            "alike."
        )


def _candidate(study: Study, group: Sequence[Trial], roles: tuple[str, ...]) -> Candidate:
    readings = [entry.reading for entry in group]
    return Candidate(
        roles=roles,
        settings=group[0].settings,
        trials=len(group),
        failed=sum(entry.failed for entry in group),
        mean=statistics.fmean(readings),
        sn=study.goal.signal_to_noise(readings).value,
    )
