"""The classic study: one array, and then a confirmation of its predicted best and its best runs."""

import statistics
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from taguchi_app.analysis.result import AnalysisRecord
from taguchi_app.core.factors import Settings
from taguchi_app.core.front_end import option, same_call
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.core.wording import count
from taguchi_app.designs.nested import design_for
from taguchi_app.optimizer.ranking import Standing, rank
from taguchi_app.tuning.running.runner import OutOfTime
from taguchi_app.tuning.scoring import fails_more
from taguchi_app.tuning.searches.base import (
    Search,
    SearchResult,
    check_variance_is_measured,
    complete_replicates,
)
from taguchi_app.tuning.searches.classic_report import (
    BASELINE,
    PREDICTED_BEST,
    Candidate,
    ClassicReport,
    run_role,
)
from taguchi_app.tuning.searches.prediction_check import check_prediction
from taguchi_app.tuning.session import Session, crossed, grid, grouped, nothing_worked
from taguchi_app.tuning.study import Study

_RUNS_CONFIRMED = 3
_MAX_SCALE_RATIO = 10


class ClassicSearch(Search):
    """Taguchi's method: run an array, predict the best levels, and confirm them on fresh seeds.

    The array's best runs and the baseline are confirmed too, and the best of them all is chosen.
    """

    name = "classic"

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        check_variance_is_measured(study)
        self.replicates = study.replicates
        self.design = design_for(study)

    @staticmethod
    def suits(study: Study) -> bool:
        return True

    def plan(self) -> str:
        study = self.study
        sizes = [f"{self.design.runs} runs"]
        if study.instances:
            sizes.append(count(len(study.instances), "instance"))
        sizes.append(count(study.replicates, "seed"))
        return f"The design has {' x '.join(sizes)} = {self.most_trials()[Phase.DESIGN]:,} trials."

    def most_trials(self) -> dict[str, int]:
        candidates = 1 + min(_RUNS_CONFIRMED, self.design.runs)
        if self.study.baseline is not None:
            candidates += 1
        trials_each = len(self.study.tuning_instances) * self.study.confirmation_seeds
        return {**super().most_trials(), Phase.CONFIRMATION: candidates * trials_each}

    def search(self, session: Session) -> SearchResult:
        study = self.study
        planned = self.first_trials()
        with session.runner.progress.phase("Design", len(planned)) as advance:
            trials = session.record(session.run_array(planned, self.design, advance))
        analysis = session.analyze(self.design, trials)
        # A built-in solver's study chooses its own scale.
        is_unscaled = study.relative_to is None and study.target_kind != "solver"
        if study.goal.direction and is_unscaled:
            session.warnings += _scale_warnings(trials)
        report = self._confirm(session, analysis, trials)
        return SearchResult(dict(report.chosen.settings), analysis, report)

    def wrap_up(self, session: Session) -> SearchResult:
        """If the array has been run in full, finish as a study with fewer replicates."""
        study = self.study
        complete = complete_replicates(self.first_trials(), session)
        needed = 2 if study.goal.judges_variation and len(study.tuning_instances) == 1 else 1
        if complete >= needed and not session.trials:
            session.warnings.append(
                f"There was time for {complete} of the array's {self.replicates} replicates, and "
                "the analysis rests on those."
            )
            self.replicates = complete
            self.study = replace(study, replicates=complete)
            with suppress(OutOfTime):
                return self.search(session)
        return super().wrap_up(session)

    def _confirm(
        self, session: Session, analysis: AnalysisRecord, design_trials: Sequence[Trial]
    ) -> ClassicReport:
        """Run the candidates on fresh seeds, rank them, and check the prediction."""
        study = self.study
        named = self._candidates(analysis, design_trials)
        cells = grid(range(len(study.tuning_instances)), study.confirmation_seeds)
        planned = crossed(study, Phase.CONFIRMATION, [settings for settings, _ in named], cells)
        trials = session.run_phase(planned)
        if all(trial.failed for trial in trials):
            raise nothing_worked(
                trials,
                "These were the confirmation's; the design's are kept. Fix the error, and run "
                f"{same_call()} with {option('retry_failed', True)}.",
            )
        roles_by_run = {run: roles for run, (_, roles) in enumerate(named, 1)}
        standings, by_sn = self._rank_runs(trials)
        ranked = [_candidate(s, roles_by_run[s.trials[0].run]) for s in standings]
        predicted = next(candidate for candidate in ranked if PREDICTED_BEST in candidate.roles)

        trials_by_run = grouped(trials, "run")
        trials_by_role = {
            role: trials_by_run[run] for run, roles in roles_by_run.items() for role in roles
        }
        controls = {
            run: trials_by_role[run_role(run)]
            for run in range(1, len(analysis.runs) + 1)
            if run_role(run) in trials_by_role
        }
        return ClassicReport(
            candidates=tuple(ranked),
            chosen=predicted if study.keep_predicted else ranked[0],
            keeps_predicted=study.keep_predicted,
            basis="sn" if by_sn else "mean",
            replicates=study.confirmation_seeds,
            prediction=check_prediction(
                study, analysis, design_trials, trials_by_role[PREDICTED_BEST], controls
            ),
        )

    def _candidates(
        self, analysis: AnalysisRecord, design_trials: Sequence[Trial]
    ) -> list[tuple[Settings, list[str]]]:
        """Return the distinct settings to confirm with their roles, the predicted best first."""
        best_runs: dict[str, Standing] = {}
        standings, _ = self._rank_runs(design_trials)
        for standing in standings:
            if standing.failed < len(standing.trials) and len(best_runs) < _RUNS_CONFIRMED:
                best_runs.setdefault(repr(standing.settings), standing)

        by_role = {PREDICTED_BEST: analysis.best}
        for standing in best_runs.values():
            by_role[run_role(standing.trials[0].run)] = standing.settings
        if self.study.baseline:
            by_role[BASELINE] = self.study.baseline

        candidates: dict[str, tuple[Settings, list[str]]] = {}
        for role, settings in by_role.items():
            _, roles = candidates.setdefault(repr(settings), (settings, []))
            roles.append(role)
        return list(candidates.values())

    def _rank_runs(self, trials: Sequence[Trial]) -> tuple[list[Standing], bool]:
        """Rank a phase's runs, and say whether that was by S/N, as it is if they all have one."""
        standings = [Standing(self.study.goal, run) for run in grouped(trials, "run").values()]
        by_sn = all(standing.sn is not None for standing in standings)
        return rank(standings, by_sn=by_sn, fails_more=fails_more), by_sn


def _candidate(standing: Standing, roles: Sequence[str]) -> Candidate:
    return Candidate(
        roles=tuple(roles),
        settings=standing.settings,
        trials=len(standing.trials),
        failed=standing.failed,
        mean=standing.mean,
        sn=standing.sn,
    )


def _scale_warnings(trials: Sequence[Trial]) -> Iterator[str]:
    """Warn if the responses are so much larger on some instances that those decide the S/N."""
    by_instance = grouped((trial for trial in trials if trial.response), "instance")
    means = [statistics.fmean(abs(t.reading) for t in group) for group in by_instance.values()]
    if means and max(means) > _MAX_SCALE_RATIO * min(means):
        yield (
            f"Responses are {max(means) / min(means):.0f} times as large on one instance as on "
            'another, so a few instances decide the S/N. Set relative_to = "best" to weigh them '
            "alike."
        )
