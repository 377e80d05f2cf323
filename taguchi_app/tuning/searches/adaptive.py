"""Adaptive rounds: ask the optimizer, run the trials and tell it, until the budget is spent."""

import json
import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.core.factors import Settings
from taguchi_app.core.front_end import option
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.lab.results import borrowed_trials
from taguchi_app.optimizer.front_surrogate import Front
from taguchi_app.optimizer.optimizer import Optimizer
from taguchi_app.optimizer.ranking import mean_result
from taguchi_app.tuning.record import FrontPoint
from taguchi_app.tuning.running.progress import Advance
from taguchi_app.tuning.searches.adaptive_report import (
    AdaptiveReport,
    response_progress,
    summarize_round,
)
from taguchi_app.tuning.searches.base import Search, SearchResult, best_so_far, is_whole_array
from taguchi_app.tuning.searches.budget import extended_split, first_split
from taguchi_app.tuning.searches.journal import Journal, Pick, StoredRound, migrate
from taguchi_app.tuning.session import Cell, Session, grouped
from taguchi_app.tuning.study import Study, check_size

_log = logging.getLogger(__name__)


class AdaptiveSearch(Search):
    """The search of a study with a budget of `trials`.

    Each round is stored in the journal before it is run. To resume, the search replays the stored
    rounds, and then asks for new ones.
    """

    name = "adaptive rounds"
    version = 2

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        _check_study(study)
        self._split = first_split(study, study.trials or 0)
        held_out = {instance.name for instance in study.held_out}
        borrowed = [borrowed_trials(table, study, held_out) for table in study.start_from]
        self._borrowed_count = sum(map(len, borrowed))
        self._optimizer = Optimizer(
            study.region,
            study.goal,
            seed=study.seed,
            budget=self._split.rounds,
            instance_count=len(study.tuning_instances),
            baseline=study.baseline,
            borrowed=borrowed,
            responses=study.responses,
            combine_by=study.combine_by,
        )
        assert self._optimizer.design is not None
        # If the study resumes, the journal's array and first round replace these.
        self.design = self._optimizer.design
        self._first_trials = self._optimizer.first_round

    @staticmethod
    def suits(study: Study) -> bool:
        return bool(study.trials)

    def plan(self) -> str:
        opening = "That is the first round"
        if not is_whole_array(self._first_trials, self.design):
            opening += ", less what conditions and constraints rule out"
        return f"{opening}. Each later one is planned from the results so far."

    def first_trials(self) -> list[Trial]:
        return self._first_trials

    def most_trials(self) -> dict[str, int]:
        return {Phase.DESIGN: self._split.rounds}

    def validation_pairs(self) -> int:
        return self._split.pairs

    def validation_cells(self) -> list[Cell]:
        return self._split.validation_cells(self.study)

    def search(self, session: Session) -> SearchResult:
        stored = session.runner.stored_trials()
        journal = self._open_journal(session)
        if journal.pick:
            last_split = journal.pick.split
            validated = _validation_trials(stored, last_split.last_replicate(self.study))
            self._split = extended_split(self.study, last_split, len(validated))
            self._optimizer.budget = self._split.rounds

        with session.runner.progress.phase("Rounds", self._split.rounds) as advance:
            ended = self._run_rounds(session, journal, stored, advance)
        by_round = grouped(session.record(ended), "round")
        pick = self._pick(journal, ended)

        superseded = _validation_trials(stored, self._split.used_replicates)
        if superseded:
            session.record([replace(trial, phase=Phase.SUPERSEDED) for trial in superseded])
        session.warnings += self._edge_warnings(pick.params)
        return self._result(session, journal, by_round, pick)

    def wrap_up(self, session: Session) -> SearchResult:
        # A stored round's incumbent may date from other ranges or constraints.
        front = self._optimizer.front
        self.incumbent = front.pick if front else self._optimizer.best
        ended = session.runner.ended.values()
        result = best_so_far(self, session, (t for t in ended if self._is_allowed(t.settings)))
        return replace(result, front=_front_points(front)) if front else result

    def _open_journal(self, session: Session) -> Journal:
        """Open the study's journal, or begin one with the first round."""
        out = session.runner.out
        for source in self.study.start_from:
            if out and isinstance(source, Path) and source.resolve().parent == out.resolve():
                raise InputError(
                    f"`start_from` names {source}, which this study would overwrite. To carry a "
                    f"study on, raise `trials`; or choose another folder with {option('out')}."
                )
        journal = Journal(session.runner)
        if journal.design is None:
            migrate(self.study, session.runner, journal)
        if journal.design is None:
            journal.begin(self.design, [self._ask()])
        else:
            self.design = journal.design
            self._first_trials = journal.rounds[0].trials
        return journal

    def _ask(self) -> StoredRound:
        trials = self._optimizer.ask()
        return StoredRound(trials, self._optimizer.state)

    def _run_rounds(
        self, session: Session, journal: Journal, stored: list[Trial], advance: Advance
    ) -> list[Trial]:
        """Run the journal's rounds and then new ones, and return all the trials that ended."""
        budget = self._split.rounds
        by_key = {trial.key: trial for trial in stored}
        # Every stored trial counts from the start, since a later round may have spent the budget
        # of trials that an earlier one skipped.
        journaled = [trial for planned in journal.rounds for trial in planned.trials]
        unspent = budget - sum(trial.key in by_key for trial in journaled)
        ended: list[Trial] = []
        number = 0
        while number < len(journal.rounds) or len(ended) < budget:
            number += 1
            if number > len(journal.rounds):
                journal.add(self._ask())
            planned = journal.rounds[number - 1]
            self._optimizer.restore(planned.state)
            if planned.state.incumbent and self._is_allowed(planned.state.incumbent):
                self.incumbent = planned.state.incumbent

            by_run = {t.run: by_key[t.key] for t in planned.trials if t.key in by_key}
            batch = self._runnable(planned.trials, by_run, unspent)
            unspent -= sum(trial.run not in by_run for trial in batch)
            if batch and number == 1:
                results = session.run_array(batch, self.design, advance)
            else:
                results = session.runner.run(batch, advance)
            by_run |= {trial.run: trial for trial in results}

            in_order = [by_run[trial.run] for trial in planned.trials if trial.run in by_run]
            self._optimizer.tell(in_order)
            ended += in_order
        return ended

    def _runnable(
        self, planned: list[Trial], stored_by_run: Mapping[int, Trial], unspent: int
    ) -> list[Trial]:
        """Return the trials to give the runner, which answers from its store where it can.

        The budget or the allowed settings may have shrunk since the trials were planned. The
        runner may retry a stored failure, so it gets none that is no longer allowed.
        """
        runnable = []
        for trial in planned:
            if trial.run in stored_by_run:
                if stored_by_run[trial.run].succeeded or self._is_allowed(trial.settings):
                    runnable.append(trial)
            elif unspent > 0 and self._is_allowed(trial.settings):
                runnable.append(trial)
                unspent -= 1
        return runnable

    def _is_allowed(self, settings: Settings) -> bool:
        return self._optimizer.space.admits(settings)

    def _pick(self, journal: Journal, ended: list[Trial]) -> Pick:
        """Choose the settings and store them. A stored pick stands while its results do."""
        stored = journal.pick
        basis = [self._optimizer.history.digest()]
        if self._optimizer.seeks_front:
            basis.append(_aims(self.study))
        params: Settings | None
        if (
            stored
            and (stored.basis == basis or self._version_1_pick_stands(stored, journal, ended))
            and self._is_allowed(stored.params)
        ):
            params, front = self._optimizer.space.canonical(stored.params), stored.front
            _log.info("The rounds have spent their budget. To search on, raise `trials`.")
        else:
            front = self._optimizer.front
            params = front.pick if front else self._optimizer.best
        if params is None:
            raise WorkError(
                "No trial that worked has settings which the study now allows. Raise `trials` to "
                f"search on, or add {option('fresh', True)} to start again."
            )
        pick = Pick(params, self._split, basis, front)
        if pick != stored:
            journal.set_pick(pick)
        return pick

    def _version_1_pick_stands(self, pick: Pick, journal: Journal, ended: list[Trial]) -> bool:
        """Version 1's pick cannot be made again, so it is kept for as long as its results are."""
        state = journal.rounds[-1].state
        if state.kernel_fit or state.response_fits or self._optimizer.seeks_front:
            return False  # a later version planned the last round, or has to judge it
        if not pick.basis:
            return pick.split.rounds == len(ended)
        goal = self.study.goal
        succeeded = sum(trial.succeeded for trial in ended)
        return pick.basis == [len(ended), succeeded, self._borrowed_count, goal.name, goal.target]

    def _edge_warnings(self, params: Settings) -> Iterator[str]:
        for name, value in params.items():
            edge = self._optimizer.space.edge_of(name, value)
            if edge:
                yield (
                    f"The best {name}, {value}, is at the {edge} edge of its range. A better "
                    "value may lie beyond it."
                )

    def _result(
        self, session: Session, journal: Journal, by_round: dict[int, list[Trial]], pick: Pick
    ) -> SearchResult:
        params = pick.params
        first = by_round.get(1, [])
        is_complete = len(first) == len(self._first_trials)
        is_array = is_complete and is_whole_array(self._first_trials, self.design)
        analysis = None
        if is_array and any(trial.succeeded for trial in first):
            analysis = session.analyze(self.design, first)
        # The incumbent after a round is stored with the next round.
        incumbents = [*(planned.state.incumbent for planned in journal.rounds[1:]), params]
        rounds = tuple(
            summarize_round(self.study, trials, incumbents[number - 1])
            for number, trials in by_round.items()
        )
        views = session.views.values() if pick.front else ()
        progress = {view.label: response_progress(view, by_round.values()) for view in views}
        report = AdaptiveReport(
            rounds, self._split.trials, is_array, self._borrowed_count, pick.front, progress
        )
        front = _front_points(pick.front) if pick.front else []
        mean = mean_result(params, session.trials)
        if self.study.responses and not front and mean is not None:
            front = [FrontPoint(params, {self.study.responses[0].name: mean})]
        return SearchResult(params, analysis, report, front)


def _front_points(front: Front) -> list[FrontPoint]:
    return list(map(FrontPoint, front.settings, front.means))


def _aims(study: Study) -> str:
    """Return, as text, all that a pick depends on in how the study's responses are judged."""
    aims = [
        [r.name, r.goal.name, r.goal.target, r.weight, r.low, r.high, r.at_most, r.at_least]
        for r in study.responses
    ]
    return json.dumps([study.combine_by, aims], default=float)


def _check_study(study: Study) -> None:
    for key in ("keep_predicted", "confirmation_replicates", "interactions"):
        if getattr(study, key):
            raise InputError(f"`{key}` is for the classic study. Remove it, or remove `trials`.")
    check_size(study.trials or 0)
    for goal in [response.goal for response in study.responses] or [study.goal]:
        if goal.needs_whole_runs:
            instead = "target" if goal.judges_variation else goal.name_for_trials
            raise InputError(
                f"Adaptive rounds try most settings once, so they cannot judge the goal "
                f"{goal.name!r}. Use the goal {instead!r}, or the classic study, without `trials`."
            )


def _validation_trials(stored: list[Trial], last_replicate: int) -> list[Trial]:
    """Return the stored validation trials up to a replicate, in a fixed order."""
    trials = [
        trial
        for trial in stored
        if trial.phase == Phase.VALIDATION and trial.replicate <= last_replicate
    ]
    return sorted(trials, key=lambda trial: (trial.replicate, trial.run, trial.instance))
