"""The classic study: one array, and then a confirmation of its predicted best and its best runs."""

import statistics
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from taguchi_app.analysis.result import AnalysisRecord
from taguchi_app.core.errors import WorkError
from taguchi_app.core.factors import Settings
from taguchi_app.core.front_end import option, same_call
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.core.wording import count
from taguchi_app.designs.nested import design_for
from taguchi_app.optimizer.ranking import Graded, Standing, rank
from taguchi_app.tuning.running.runner import OutOfTime
from taguchi_app.tuning.scoring import fails_more
from taguchi_app.tuning.searches.base import (
    Search,
    SearchResult,
    check_variance_is_measured,
    complete_replicates,
    goal_judging_variation,
)
from taguchi_app.tuning.searches.classic_report import (
    BASELINE,
    PREDICTED_BEST,
    Candidate,
    ClassicReport,
    run_role,
)
from taguchi_app.tuning.searches.graded_report import GradedCandidate, GradedReport
from taguchi_app.tuning.searches.prediction_check import check_prediction
from taguchi_app.tuning.session import Session, crossed, grid, grouped, nothing_worked
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.views import rank_groups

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
        runs = _RUNS_CONFIRMED + 1 if self.study.limited else _RUNS_CONFIRMED
        candidates = 1 + min(runs, self.design.runs)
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
        if study.goal.direction and is_unscaled and not study.responses:
            session.warnings += _scale_warnings(trials, "Responses")
        for name, view in session.views.items():
            if view.response.is_objective and view.response.goal.direction and is_unscaled:
                session.warnings += _scale_warnings(view.of(trials), f"Values of {name}")
        report: ClassicReport | GradedReport
        if study.has_several_aims:
            report = self._confirm_by_grade(session, analysis.best, trials)
        else:
            assert isinstance(analysis, AnalysisRecord)
            report = self._confirm(session, analysis, trials)
        return SearchResult(dict(report.chosen.settings), analysis, report)

    def wrap_up(self, session: Session) -> SearchResult:
        """If the array has been run in full, finish as a study with fewer replicates."""
        study = self.study
        complete = complete_replicates(self.first_trials(), session)
        needed = 2 if goal_judging_variation(study) and len(study.tuning_instances) == 1 else 1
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
        best_runs = _best_distinct(self._rank_runs(design_trials)[0])
        trials, roles_by_run = self._race(session, analysis.best, best_runs)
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

    def _confirm_by_grade(
        self, session: Session, predicted: Settings, design_trials: Sequence[Trial]
    ) -> GradedReport:
        """Run the candidates on fresh seeds, and rank them by their grade within the limits."""
        study, views = self.study, session.views.values()
        runs = list(grouped(design_trials, "run").values())
        graded_runs = rank_groups(study, views, runs)
        best_runs = _best_distinct([graded.standings[0] for graded in graded_runs])
        # The best runs press against the limits, and may all turn out to lie beyond them.
        safest = _safest(study, graded_runs)
        if safest and all(safest.settings != standing.settings for standing in best_runs):
            best_runs.append(safest.standings[0])

        trials, roles_by_run = self._race(session, predicted, best_runs)
        # Among a few close candidates alone, the least difference would count as the whole range.
        ranked = [
            _graded_candidate(study, graded, roles_by_run[graded.standings[0].trials[0].run])
            for graded in rank_groups(study, views, grouped(trials, "run").values(), runs)
        ]
        if not ranked:
            raise WorkError(
                "No candidate has an S/N ratio for every response whose goal needs one. Check the "
                "readings, or use another goal."
            )
        kept = [
            candidate
            for candidate in ranked
            if study.keep_predicted and PREDICTED_BEST in candidate.roles
            if candidate.keeps_limits or not ranked[0].keeps_limits
        ]
        return GradedReport(
            candidates=tuple(ranked),
            chosen=kept[0] if kept else ranked[0],
            keeps_predicted=bool(kept),
            replicates=study.confirmation_seeds,
            labels={name: view.label for name, view in session.views.items()},
        )

    def _race(
        self, session: Session, predicted: Settings, runs: Sequence[Standing]
    ) -> tuple[list[Trial], dict[int, list[str]]]:
        """Run the distinct candidates. Return their trials, and their roles by their numbers."""
        study = self.study
        by_role = {PREDICTED_BEST: predicted}
        for standing in runs:
            by_role[run_role(standing.trials[0].run)] = standing.settings
        if study.baseline:
            by_role[BASELINE] = study.baseline
        candidates: dict[str, tuple[Settings, list[str]]] = {}
        for role, settings in by_role.items():
            _, roles = candidates.setdefault(repr(settings), (settings, []))
            roles.append(role)

        named = candidates.values()
        cells = grid(range(len(study.tuning_instances)), study.confirmation_seeds)
        planned = crossed(study, Phase.CONFIRMATION, [settings for settings, _ in named], cells)
        trials = session.run_phase(planned)
        if all(trial.failed for trial in trials):
            raise nothing_worked(
                trials,
                "These were the confirmation's; the design's are kept. Fix the error, and run "
                f"{same_call()} with {option('retry_failed', True)}.",
            )
        return trials, {run: roles for run, (_, roles) in enumerate(named, 1)}

    def _rank_runs(self, trials: Sequence[Trial]) -> tuple[list[Standing], bool]:
        """Rank a phase's runs, and say whether that was by S/N, as it is if they all have one."""
        standings = [Standing(self.study.goal, run) for run in grouped(trials, "run").values()]
        by_sn = all(standing.sn is not None for standing in standings)
        return rank(standings, by_sn=by_sn, fails_more=fails_more), by_sn


def _best_distinct(ranked: Sequence[Standing]) -> list[Standing]:
    """Return the first few runs that differ in their settings, and did not always fail."""
    best: dict[str, Standing] = {}
    for standing in ranked:
        if standing.failed < len(standing.trials) and len(best) < _RUNS_CONFIRMED:
            best.setdefault(repr(standing.settings), standing)
    return list(best.values())


def _safest(study: Study, ranked: Sequence[Graded]) -> Graded | None:
    """Return the run that is farthest inside its nearest limit, of those that fail least."""
    fewest = min((graded.standings[0].failed for graded in ranked), default=0)
    within = [run for run in ranked if run.keeps_limits and run.standings[0].failed == fewest]
    if not (within and study.limited):
        return None
    means = np.array([run.means for run in within]).T
    spreads = np.nanstd([run.means for run in ranked], axis=0)
    room = np.full(len(within), np.inf)
    for response, row, spread in zip(study.responses, means, spreads, strict=True):
        for limit in (response.at_least, response.at_most):
            if limit is not None and spread:
                room = np.minimum(room, np.abs(row - limit) / spread)
    return within[int(room.argmax())]


def _graded_candidate(study: Study, graded: Graded, roles: Sequence[str]) -> GradedCandidate:
    by_response = zip(study.responses, graded.standings, strict=True)
    return GradedCandidate(
        roles=tuple(roles),
        settings=graded.settings,
        trials=len(graded.standings[0].trials),
        failed=graded.standings[0].failed,
        means={response.name: standing.mean for response, standing in by_response},
        keeps_limits=graded.keeps_limits,
        grade=graded.grade,
    )


def _candidate(standing: Standing, roles: Sequence[str]) -> Candidate:
    return Candidate(
        roles=tuple(roles),
        settings=standing.settings,
        trials=len(standing.trials),
        failed=standing.failed,
        mean=standing.mean,
        sn=standing.sn,
    )


def _scale_warnings(trials: Sequence[Trial], subject: str) -> Iterator[str]:
    """Warn if the responses are so much larger on some instances that those decide the S/N."""
    by_instance = grouped((trial for trial in trials if trial.response), "instance")
    means = [statistics.fmean(abs(t.reading) for t in group) for group in by_instance.values()]
    if means and max(means) > _MAX_SCALE_RATIO * min(means):
        yield (
            f"{subject} are {max(means) / min(means):.0f} times as large on one instance as on "
            'another, so a few instances decide the S/N. Set relative_to = "best" to weigh them '
            "alike."
        )
