"""Adaptive rounds: the planner proposes, the runner runs, until the budget is spent."""

import logging
import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.core.factors import Settings
from taguchi_app.core.front_end import option
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.optimizer.first_round import allowed_runs, first_array
from taguchi_app.optimizer.history import KnownResult
from taguchi_app.optimizer.optimizer import PlannerMemory, RoundPlanner
from taguchi_app.tuning.checks import check_size
from taguchi_app.tuning.running.progress import Advance
from taguchi_app.tuning.searches.adaptive_report import Rounds, edge_cautions, summarised
from taguchi_app.tuning.searches.base import Search, SearchResult, is_whole_array
from taguchi_app.tuning.searches.budget import first_allotment, next_allotment
from taguchi_app.tuning.searches.earlier_results import earlier_results
from taguchi_app.tuning.searches.journal import Journal, Pick, StoredRound, migrate
from taguchi_app.tuning.session import Cell, Session, crossed, grouped, make_trial
from taguchi_app.tuning.study import Study

_log = logging.getLogger(__name__)


class AdaptiveSearch(Search):
    name = "adaptive rounds"
    version = 2

    def __init__(self, study: Study) -> None:
        for key in ("keep_predicted", "confirmation_replicates", "interactions"):
            if getattr(study, key):
                raise InputError(
                    f"`{key}` is for the classic study. Remove it, or remove `trials`."
                )
        check_size(study.trials or 0)
        if study.goal.needs_whole_runs:
            instead = "target" if study.goal.of_variation else study.goal.name_for_trials
            raise InputError(
                f"Adaptive rounds try most settings once, so they cannot judge the goal "
                f"{study.goal.name!r}. Use the goal {instead!r}, or the classic study, without "
                "`trials`."
            )
        self.study = study
        self._allotment = first_allotment(study, study.trials or 0)
        self._earlier = earlier_results(study)
        self._planner = RoundPlanner(study.region, len(study.tuning_instances), study.seed)
        self._incumbent: Settings | None = None
        self._memory = PlannerMemory()  # of the round under way
        self.design = first_array(
            study.factors, self._allotment.rounds, study.seed, len(self._earlier)
        )
        runs = allowed_runs(study.region, self.design, study.seed)
        self._first = crossed(study, Phase.DESIGN, runs, [(self._planner.instances[0], 1)])

    @staticmethod
    def suits(study: Study) -> bool:
        return bool(study.trials)

    def most_trials(self) -> dict[str, int]:
        return {Phase.DESIGN: self._allotment.rounds}

    def first_trials(self) -> list[Trial]:
        return self._first

    def plan(self) -> str:
        change = "" if self._is_array_whole else ", less what conditions and constraints rule out"
        return (
            f"That is the first round{change}. Each later one is planned from the results so far."
        )

    def validation_pairs(self) -> int:
        return self._allotment.pairs

    def validation_cells(self) -> list[Cell]:
        return self._allotment.cells(self.study)

    def leader(self) -> Settings | None:
        return self._incumbent

    def allows(self, settings: Settings) -> bool:
        return self._planner.experience.space.admits(settings)

    def wrap_up(self, session: Session) -> SearchResult:
        # A stored round's incumbent may date from other ranges or constraints.
        self._incumbent = self._planner.best(len(self._planner.experience), self._memory)
        return super().wrap_up(session)

    def search(self, session: Session) -> SearchResult:
        study, stored = self.study, session.runner.stored_trials()
        journal = self._open_journal(session)
        if last := journal.pick and journal.pick.allotment:
            validated = _validations(stored, last.last_replicate(study))
            self._allotment = next_allotment(study, last, len(validated))
        self._planner = RoundPlanner(study.region, len(study.tuning_instances), study.seed)
        self._planner.experience.add(self._earlier)
        with session.runner.progress.phase("Rounds", self._allotment.rounds) as advance:
            ended = self._run_rounds(session, journal, stored, advance)
        by_round = grouped(session.record(ended), "round")
        params = self._pick(journal, ended)
        if old := _validations(stored, self._allotment.used_replicates):
            session.record([replace(trial, phase=Phase.SUPERSEDED) for trial in old])
        session.cautions += edge_cautions(self._planner.experience.space, params)
        first = by_round.get(1, [])
        is_array = self._is_array_whole and len(first) == len(self._first)
        worked = any(entry.succeeded for entry in first)
        analysis = session.analyze(self.design, first) if is_array and worked else None
        incumbents = [*(one.incumbent for one in journal.rounds[1:]), params]
        rounds = tuple(summarised(study, by_round[n], incumbents[n - 1]) for n in by_round)
        account = Rounds(rounds, self._allotment.trials, is_array, len(self._earlier))
        return SearchResult(params, analysis, account)

    @property
    def _is_array_whole(self) -> bool:
        return is_whole_array(self._first, self.design)

    def _open_journal(self, session: Session) -> Journal:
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
            journal.begin(self.design, [StoredRound(self._first)])
        self.design, self._first = journal.design or self.design, journal.rounds[0].trials
        return journal

    def _run_rounds(
        self, session: Session, journal: Journal, stored: list[Trial], advance: Advance
    ) -> list[Trial]:
        """The rounds in the journal, and then new ones."""
        known = {trial.key: trial for trial in stored}
        budget = self._allotment.rounds
        # Later rounds count from the start: they may have used up what an earlier one passed over.
        room = budget - sum(t.key in known for one in journal.rounds for t in one.trials)
        ended: list[Trial] = []
        number = 0
        while number < len(journal.rounds) or len(ended) < budget:
            if number == len(journal.rounds):
                journal.add(self._next_round(journal, len(ended)))
            planned, number = journal.rounds[number], number + 1
            self._memory = planned.memory
            if planned.incumbent and self.allows(planned.incumbent):
                self._incumbent = planned.incumbent
            results = {t.run: known[key] for t in planned.trials if (key := t.key) in known}
            batch = self._to_ask_for(planned.trials, results, room)
            room -= sum(trial.run not in results for trial in batch)
            if batch and number == 1:
                found = session.run_array(batch, self.design, advance)
            else:
                found = session.runner.run(batch, advance)
            results |= {trial.run: trial for trial in found}
            done = [results[trial.run] for trial in planned.trials if trial.run in results]
            self._planner.experience.add(self._results(done))
            ended += done
        return ended

    def _to_ask_for(self, trials: list[Trial], known: dict[int, Trial], room: int) -> list[Trial]:
        """The budget or the allowed settings may have shrunk since the trials were planned.

        The runner repeats failures on request, so it is asked for none that is no longer allowed.
        """
        asked = []
        for trial in trials:
            if trial.run in known:
                if known[trial.run].succeeded or self.allows(trial.settings):
                    asked.append(trial)
            elif room > 0 and self.allows(trial.settings):
                asked.append(trial)
                room -= 1
        return asked

    def _next_round(self, journal: Journal, spent: int) -> StoredRound:
        number = len(journal.rounds) + 1
        start = self.study.baseline if number == 2 else None
        planned = self._planner.plan(
            spent, self._allotment.rounds, journal.rounds[-1].memory, start
        )
        trials = [
            make_trial(
                self.study, Phase.DESIGN, run, one.settings, (one.instance, one.replicate), number
            )
            for run, one in enumerate(planned.proposals, 1)
        ]
        return StoredRound(trials, planned.incumbent, planned.memory)

    def _pick(self, journal: Journal, ended: list[Trial]) -> Settings:
        last, basis = journal.pick, [self._planner.experience.digest()]
        stands = last and (last.basis == basis or self._migrated_pick_stands(last, journal, ended))
        if last and stands and self.allows(last.params):
            params: Settings | None = last.params
            _log.info("The rounds have spent their budget. To search on, raise `trials`.")
        else:
            params = self._planner.best(len(ended), journal.rounds[-1].memory)
        if params is None:
            raise WorkError(
                "No trial that worked has settings which the study now allows. Raise `trials` to "
                f"search on, or add {option('fresh', True)} to start again."
            )
        params = {f.name: f.own(params[f.name])[0] for f in self.study.factors if f.name in params}
        if (pick := Pick(params, self._allotment, basis)) != last:
            journal.choose(pick)
        return params

    def _migrated_pick_stands(self, pick: Pick, journal: Journal, ended: list[Trial]) -> bool:
        """Version 1's pick cannot be made again, so it is kept for as long as its results are."""
        if journal.rounds[-1].memory.fit is not None:  # a later version planned the last round
            return False
        if not pick.basis:
            return pick.allotment.rounds == len(ended)
        goal, worked = self.study.goal, sum(trial.succeeded for trial in ended)
        return pick.basis == [len(ended), worked, len(self._earlier), goal.name, goal.target]

    def _results(self, ended: list[Trial]) -> Iterable[KnownResult]:
        # The planner ranks within each instance, so a relative response would change nothing.
        for trial in ended:
            loss = math.nan if trial.value is None else self.study.goal.losses(trial.value)
            yield KnownResult(trial.settings, float(loss), trial.instance, trial.seed)


def _validations(stored: list[Trial], last_replicate: int) -> list[Trial]:
    found = [
        trial
        for trial in stored
        if trial.phase == Phase.VALIDATION and trial.replicate <= last_replicate
    ]
    return sorted(found, key=lambda trial: (trial.replicate, trial.run, trial.instance))
