"""A search of the user's own, which only asks and is told. This runs, stores and reports for it."""

import itertools
import logging
import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from taguchi_app.core.errors import InputError, WorkError, suggestion
from taguchi_app.core.factors import Factor, Settings, active_settings, is_active, parse_level
from taguchi_app.core.front_end import option, same_call
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.core.wording import count, listing
from taguchi_app.designs.layout import Design
from taguchi_app.reporting.analysis_tables import level_cell, level_column
from taguchi_app.reporting.document import Block, Column, Paragraph, Section, Table
from taguchi_app.tuning.early_stop import nothing_worked
from taguchi_app.tuning.record import SearchReport, StudyRecord
from taguchi_app.tuning.report.tables import instance_list, values_allowed
from taguchi_app.tuning.report.words import conditions_phrase
from taguchi_app.tuning.run_order import interleaved
from taguchi_app.tuning.running.progress import Advance
from taguchi_app.tuning.scoring import Scorer
from taguchi_app.tuning.searches.base import Search, SearchResult, no_answer
from taguchi_app.tuning.session import Session, grid, make_trial
from taguchi_app.tuning.study import Study

_log = logging.getLogger(__name__)
_KEYS_OF_OTHER_SEARCHES = (
    *("array", "dummy_levels", "interactions", "pool"),
    *("keep_predicted", "confirmation_replicates", "start_from"),
)
_FAILURES_BEFORE_GIVING_UP = 6  # settings, while no trial at all has worked
_MOST_FORBIDDEN_IN_A_ROW = 10_000
_MOST_SETTINGS_SHOWN = 10


@dataclass(frozen=True)
class Tried:
    """One setting's trials. It has no `loss` if they all failed, or lack an S/N that it needs."""

    settings: Settings
    trials: int
    failed: int
    mean: float
    loss: float | None


class CustomSearch(Search):
    """Each list that the user's search asks for is a round.

    It resumes by starting a new search with the same seed, and telling it the stored results.
    """

    name = "custom search"

    def __init__(self, study: Study) -> None:
        for key in _KEYS_OF_OTHER_SEARCHES:
            if getattr(study, key):
                raise InputError(f"`{key}` is for the built-in searches. Remove it, or `search`.")
        if not study.trials:
            raise InputError(f"A `search` needs a budget. Give {option('trials')} too.")
        self.study, self.replicates = study, study.replicates
        self._trials_each = len(study.tuning_instances) * study.replicates
        if study.goal.of_variation and self._trials_each < 2:
            raise InputError(
                f"The goal {study.goal.name!r} needs a variance. Set replicates to 2 or more."
            )
        for_validation = study.validation_arms * self.validation_pairs()
        self._most_settings = (study.trials - for_validation) // self._trials_each
        if self._most_settings < 1:
            raise InputError(
                f"{study.trials} trials are too few for this study. Each setting takes "
                f"{self._trials_each} and the validation {for_validation}, so the minimum is "
                f"{self._trials_each + for_validation}."
            )
        self.design = Design("", study.factors, {}, np.zeros((0, len(study.factors)), int))
        self._asked: list[list[Trial]] = []  # the trials of each setting, in the order asked
        self._forbidden = 0
        self._leader: Tried | None = None

    @staticmethod
    def suits(study: Study) -> bool:
        return study.search is not None

    def most_trials(self) -> dict[str, int]:
        return {Phase.DESIGN: self._most_settings * self._trials_each}

    def first_trials(self) -> list[Trial]:
        return []

    def plan(self) -> str:
        return f"The search may try {count(self._most_settings, 'setting')}."

    def leader(self) -> Settings | None:
        return self._leader.settings if self._leader else None

    def search(self, session: Session) -> SearchResult:
        stored = {
            trial.key for trial in session.runner.stored_trials() if trial.phase == Phase.DESIGN
        }
        with session.runner.progress.phase("Search", self.most_trials()[Phase.DESIGN]) as advance:
            self._ask_and_tell(session, advance)
        if not self._asked:
            raise InputError(
                "The search asked for no settings that can be tried. Its `ask` must return a list "
                "of dicts that meet the constraints."
            )
        trials = [trial for group in self._asked for trial in group]
        asked = {trial.key for trial in trials}
        if stored - asked and asked - stored:
            _log.warning(
                "The search did not ask again for %s in %s, and others were run instead. To resume "
                "without loss, it must take all its random numbers from `seed`.",
                *(count(len(stored - asked), "stored trial"), session.runner.out),
            )
        session.record([session.runner.ended[trial.key] for trial in trials])
        result = self._choose(session)
        if result is None:
            raise WorkError(
                f"No setting has an S/N ratio, which the goal {self.study.goal.name!r} needs to "
                "choose one. Check the readings, or use another goal."
            )
        return result

    def wrap_up(self, session: Session) -> SearchResult:
        session.record_rest()
        result = self._choose(session)
        if result is None:
            raise no_answer(session)
        return result

    def _ask_and_tell(self, session: Session, advance: Advance) -> None:
        search = _start(self.study)
        # The session scores once at the end, when the best value on each instance is known.
        scorer = Scorer(self.study)
        failures: list[Trial] = []
        has_worked, forbidden_in_a_row, round_number = False, 0, 0
        while len(self._asked) < self._most_settings:
            proposals = _as_list(search.ask())
            if not proposals:
                return
            planned = self._plan_round(proposals, round_number + 1)
            trials = interleaved([trial for group in planned for trial in group])
            ended = session.runner.run(trials, advance)
            scored = {entry.key: entry for entry in scorer.score(ended)}
            for proposal, group in zip(proposals, planned, strict=False):
                loss = self._judge([scored[trial.key] for trial in group]) if group else None
                search.tell(proposal, loss)

            if trials:
                round_number, forbidden_in_a_row = round_number + 1, 0
            else:
                forbidden_in_a_row += len(planned)
            if forbidden_in_a_row >= _MOST_FORBIDDEN_IN_A_ROW:
                session.cautions.append(
                    f"The search was ended early, since {forbidden_in_a_row:,} settings in a row "
                    "broke a constraint."
                )
                return
            has_worked = has_worked or any(trial.succeeded for trial in ended)
            if not has_worked and not session.keep_going:
                failures += ended
                self._check_failures(failures, session)

    def _plan_round(self, proposals: Sequence[Any], round_number: int) -> list[list[Trial]]:
        """Trials for as many proposals as the budget allows, and none if one is forbidden."""
        study, planned = self.study, []
        cells = grid(range(len(study.tuning_instances)), study.replicates)
        runs = itertools.count(1)
        for proposal in proposals:
            if len(self._asked) == self._most_settings:
                break
            settings = _checked_settings(study.factors, proposal)
            trials: list[Trial] = []
            if study.region.allows(settings):
                run = next(runs)
                trials = [
                    make_trial(study, Phase.DESIGN, run, settings, c, round_number) for c in cells
                ]
                self._asked.append(trials)
            else:
                self._forbidden += 1
            planned.append(trials)
        return planned

    def _check_failures(self, failures: list[Trial], session: Session) -> None:
        if len(self._asked) >= _FAILURES_BEFORE_GIVING_UP:
            raise nothing_worked(
                failures,
                f"Fix the error, and run {same_call()} again. If most settings are expected to "
                f"fail, add {option('keep_going', True)}.",
                session.runner.out,
            )

    def _judge(self, scored: Sequence[Trial]) -> float | None:
        """The loss of one setting's trials, which may make it the best so far."""
        tried = _summarised(self.study, scored)
        contenders = [self._leader, tried] if self._leader else [tried]
        self._leader = next(iter(_ranked(contenders)), None)
        return tried.loss

    def _choose(self, session: Session) -> SearchResult | None:
        """Among the settings whose trials have all ended. Repeats of a setting count together."""
        logged = {entry.key: entry for entry in session.log}
        complete = [group for group in self._asked if all(one.key in logged for one in group)]
        by_settings: dict[str, list[Trial]] = {}
        for group in complete:
            entries = by_settings.setdefault(repr(group[0].settings), [])
            entries += [logged[trial.key] for trial in group]
        ranked = _ranked(_summarised(self.study, entries) for entries in by_settings.values())
        if not ranked:
            return None
        best = tuple(ranked[:_MOST_SETTINGS_SHOWN])
        account = CustomAccount(_name(self.study.search), len(complete), self._forbidden, best)
        return SearchResult(dict(best[0].settings), None, account)


def _summarised(study: Study, scored: Sequence[Trial]) -> Tried:
    goal, readings = study.goal, [entry.reading for entry in scored]
    failed = sum(entry.failed for entry in scored)
    if failed == len(scored):
        loss = None
    elif goal.needs_whole_runs:
        ratio = goal.signal_to_noise(readings).value
        loss = None if ratio is None else -ratio
    else:
        loss = statistics.fmean(goal.losses(readings))
    return Tried(scored[0].settings, len(scored), failed, statistics.fmean(readings), loss)


def _ranked(tried: Iterable[Tried]) -> list[Tried]:
    """Those with a loss: by their share of failed trials, and then by that loss."""
    judged = [one for one in tried if one.loss is not None]
    return sorted(judged, key=lambda one: (one.failed / one.trials, one.loss))


def _name(make_search: Any) -> str:
    maker = getattr(make_search, "func", make_search)  # of a functools.partial
    return getattr(maker, "__name__", type(maker).__name__)


def _start(study: Study) -> Any:
    assert study.search is not None
    search = study.search({f.name: _as_argument(f) for f in study.factors}, seed=study.seed)
    for method in ("ask", "tell"):
        if not callable(getattr(search, method, None)):
            raise InputError(
                f"`search` made {search!r:.60}, which has no method `{method}`. It needs `ask()` "
                "and `tell(settings, loss)`."
            )
    return search


def _as_argument(factor: Factor) -> Any:
    """The factor as `tune` takes it, in new objects that the search may change."""
    span = factor.range
    if span is None and not factor.when:
        return list(factor.levels)
    keys: dict[str, Any] = {"levels": list(factor.levels)}
    if span:
        keys = {"low": span.low, "high": span.high, "log": span.log}
        if span.step:
            keys["step"] = span.step
    if factor.when:
        keys["when"] = {name: list(values) for name, values in factor.when}
    return keys


def _as_list(asked: Any) -> list[Any]:
    if not isinstance(asked, list | tuple):
        raise InputError(
            f"The search's `ask` returned {asked!r:.60}. Return a list with a dict for each "
            "setting to try, or an empty list to end the search."
        )
    return list(asked)


def _checked_settings(factors: Sequence[Factor], proposal: Any) -> Settings:
    """Values of factors that are inactive are dropped, so a search need not know the conditions."""
    if not isinstance(proposal, Mapping):
        raise InputError(
            f"The search asked for {proposal!r:.60}. Give a dict with a value for each factor."
        )
    by_name, values = {factor.name: factor for factor in factors}, {}
    for name, value in proposal.items():
        if name not in by_name:
            raise InputError(
                f"The search set {name!r}, which is no factor. {suggestion(str(name), by_name)}"
            )
        own = by_name[name].own(parse_level(name, value))
        if not own:
            raise InputError(
                f"The search asked for {name} = {value!r}, which that factor cannot take. Keep to "
                f"{_allowed(by_name[name])}."
            )
        values[name] = own[0]
    settings = active_settings(factors, values)
    missing = [f.name for f in factors if f.name not in values and is_active(f, settings)]
    if missing:
        raise InputError(f"The search left out {listing(missing)}. Give every factor's value.")
    return settings


def _allowed(factor: Factor) -> str:
    kind = "whole numbers from " if factor.range and factor.range.whole else ""
    return kind + values_allowed(factor)


@dataclass(frozen=True)
class CustomAccount(SearchReport):
    search_name: str
    settings_tried: int
    forbidden: int  # settings that broke a constraint, and were not run
    best: tuple[Tried, ...]

    def extent(self, record: StudyRecord) -> str:
        return f"{count(self.settings_tried, 'setting')} from {self.search_name}"

    def values_tried(self, factor: Factor) -> str:
        return values_allowed(factor)

    def why_no_analysis(self) -> str:
        return "a custom search runs no orthogonal array"

    def methods(self, record: StudyRecord, analysed: list[str]) -> list[str]:
        study, goal = record.study, record.study.goal
        conditions = conditions_phrase(len(study.instances), "instance", study.replicates, "seed")
        sentences = [
            f"A custom search, {self.search_name}, proposed "
            f"{count(self.settings_tried, 'setting')}, and each was run {conditions}."
        ]
        if self.forbidden:
            sentences.append(f"Another {self.forbidden:,} broke a constraint, and were not run.")
        basis = f"mean {goal.measure or record.response}"
        if goal.needs_whole_runs:
            basis = f"signal-to-noise (S/N) ratio, {goal.formula}"
        sentences.append(f"They were ranked by their share of failed trials, then by the {basis}.")
        return sentences

    def sections(self, record: StudyRecord, analysed: list[Section]) -> list[Section]:
        names = [factor.name for factor in record.study.factors]
        table = Table(
            "best-settings",
            "The best settings tried",
            [*map(level_column, names), *map(Column, ("Trials", "Failed", "Mean"))],
            [
                [level_cell(one.settings.get(name, "")) for name in names]
                + [one.trials, one.failed, one.mean]
                for one in self.best
            ],
            note="These means helped to pick the settings, so they lean optimistic.",
        )
        blocks: list[Block] = [
            Paragraph(" ".join(self.methods(record, []))),
            *instance_list("Instances", [str(one.name) for one in record.study.instances]),
            table,
        ]
        return [Section("The search", blocks), *analysed]

    def provenance(self) -> dict[str, Any]:
        return {"array": None, "search": self.search_name}
