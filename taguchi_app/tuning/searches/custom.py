"""The adapter for a user's own search, which needs only the methods `ask` and `tell`."""

import itertools
import logging
import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from taguchi_app.core.errors import InputError, WorkError, suggestion
from taguchi_app.core.factors import Factor, Settings, active_settings, is_active, parse_level
from taguchi_app.core.front_end import option, same_call
from taguchi_app.core.grades import weights_of
from taguchi_app.core.trials import Phase, Trial, plan_trial
from taguchi_app.core.wording import count, listing
from taguchi_app.designs.layout import Design
from taguchi_app.optimizer.ranking import Standing, rank, standings_of
from taguchi_app.reporting.document import Block, Column, Paragraph, Section, Table
from taguchi_app.reporting.quantities import level_cell, level_column
from taguchi_app.tuning.record import SearchReport, StudyRecord
from taguchi_app.tuning.report.aims import ranking_phrase
from taguchi_app.tuning.report.sections import instance_list, values_allowed
from taguchi_app.tuning.report.summary import conditions_phrase
from taguchi_app.tuning.running.progress import Advance
from taguchi_app.tuning.scoring import Scorer
from taguchi_app.tuning.searches.base import (
    Search,
    SearchResult,
    check_variance_is_measured,
    out_of_time_error,
)
from taguchi_app.tuning.session import Session, grid, interleaved, nothing_worked
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.views import ResponseView, rank_groups, views_of

_log = logging.getLogger(__name__)
_KEYS_OF_OTHER_SEARCHES = (
    "array",
    "dummy_levels",
    "interactions",
    "pool",
    "keep_predicted",
    "confirmation_replicates",
    "start_from",
)
_FAILURES_BEFORE_GIVING_UP = 6  # in settings, while no trial at all has worked
_MAX_FORBIDDEN_IN_A_ROW = 10_000
_MAX_SETTINGS_SHOWN = 10


class CustomSearch(Search):
    """Runs, stores and reports what the user's search asks for. Each list of settings is a round.

    To resume, it restarts the user's search with the same seed, and tells it the stored results.
    """

    name = "custom search"

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        for key in _KEYS_OF_OTHER_SEARCHES:
            if getattr(study, key):
                raise InputError(f"`{key}` is for the built-in searches. Remove it, or `search`.")
        if not study.trials:
            raise InputError(f"A `search` needs a budget. Give {option('trials')} too.")
        check_variance_is_measured(study)
        self.replicates = study.replicates
        self._trials_each = len(study.tuning_instances) * study.replicates
        for_validation = study.validation_arms * self.validation_pairs()
        self._max_settings = (study.trials - for_validation) // self._trials_each
        if self._max_settings < 1:
            raise InputError(
                f"{study.trials} trials are too few for this study. Each setting takes "
                f"{self._trials_each} and the validation {for_validation}, so the minimum is "
                f"{self._trials_each + for_validation}."
            )
        self.design = Design("", study.factors, {}, np.zeros((0, len(study.factors)), int))
        self._asked: list[list[Trial]] = []  # the trials of each setting, in the order asked
        self._forbidden = 0  # the number of settings that broke a constraint
        self._best: list[Standing] = []  # the incumbent's standing, once there is one

    @staticmethod
    def suits(study: Study) -> bool:
        return study.search is not None

    def plan(self) -> str:
        return f"The search may try {count(self._max_settings, 'setting')}."

    def first_trials(self) -> list[Trial]:
        return []

    def most_trials(self) -> dict[str, int]:
        return {Phase.DESIGN: self._max_settings * self._trials_each}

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
                count(len(stored - asked), "stored trial"),
                session.runner.out,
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
            raise out_of_time_error(session)
        return result

    def _ask_and_tell(self, session: Session, advance: Advance) -> None:
        """Run rounds until the budget is spent or the user's search asks for nothing."""
        search = _start(self.study)
        # These scores are provisional. The session scores all trials at the end, when the best
        # value on each instance is known.
        views = views_of(self.study)
        joint_loss = _JointLoss(list(views.values()))
        scorer = Scorer(self.study)
        failures: list[Trial] = []
        has_worked = False
        forbidden_in_a_row = 0
        round_number = 1
        while len(self._asked) < self._max_settings:
            proposals = _as_list(search.ask())
            if not proposals:
                return
            planned = self._plan_round(proposals, round_number)
            trials = interleaved([trial for group in planned for trial in group])
            ended = session.runner.run(trials, advance)
            if views:
                by_name = {name: view.score(ended) for name, view in views.items()}
                scored = {trial.key: trial for trial in by_name[self.study.metric]}
            else:
                scored = {trial.key: trial for trial in scorer.score(ended)}
            groups = [[scored[trial.key] for trial in group] for group in planned]
            if self.study.has_several_aims:
                losses = [joint_loss(group) for group in groups]
            else:
                losses = [self._judge(group) for group in groups]
            for proposal, loss in zip(proposals, losses, strict=False):
                search.tell(proposal, loss)

            if trials:
                round_number += 1
                forbidden_in_a_row = 0
            else:
                forbidden_in_a_row += len(planned)
            if forbidden_in_a_row >= _MAX_FORBIDDEN_IN_A_ROW:
                session.warnings.append(
                    f"The search was ended early, since {forbidden_in_a_row:,} settings in a row "
                    "broke a constraint."
                )
                return
            has_worked = has_worked or any(trial.succeeded for trial in ended)
            if not has_worked and not session.keep_going:
                failures += ended
                self._check_failures(failures, session)

    def _plan_round(self, proposals: Sequence[Any], round_number: int) -> list[list[Trial]]:
        """Return the trials of each proposal within the budget. A forbidden one has no trials."""
        study = self.study
        cells = grid(range(len(study.tuning_instances)), study.replicates)
        runs = itertools.count(1)
        planned = []
        for proposal in proposals:
            if len(self._asked) == self._max_settings:
                break
            settings = _checked_settings(study.factors, proposal)
            trials: list[Trial] = []
            if study.region.allows(settings):
                run = next(runs)
                trials = [
                    plan_trial(study.seed, Phase.DESIGN, run, settings, cell, round_number)
                    for cell in cells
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
        """Return the loss of one setting's trials, and make it the incumbent if it is the best."""
        if not any(trial.succeeded for trial in scored):
            return None
        standing = Standing(self.study.goal, scored)
        self._best = rank([*self._best, standing])[:1]
        if self._best:
            self.incumbent = self._best[0].settings
        return standing.loss()

    def _choose(self, session: Session) -> SearchResult | None:
        """Choose among the settings whose trials have all ended. Repeats of one count together."""
        logged = {trial.key: trial for trial in session.trials}
        complete = [group for group in self._asked if all(trial.key in logged for trial in group)]
        trials = [logged[trial.key] for group in complete for trial in group]
        standings = standings_of(self.study.goal, trials)
        working = [standing for standing in standings if standing.failed < len(standing.trials)]
        if self.study.has_several_aims:
            groups = {repr(standing.settings): standing for standing in working}
            graded = rank_groups(self.study, session.views.values(), (s.trials for s in working))
            ranked = [groups[repr(entry.settings)] for entry in graded]
        else:
            ranked = rank(working)
        if not ranked:
            return None
        best = tuple(ranked[:_MAX_SETTINGS_SHOWN])
        report = _CustomReport(_name(self.study.search), len(complete), self._forbidden, best)
        return SearchResult(dict(best[0].settings), None, report)


class _JointLoss:
    """The one loss that a user's search is told, where a study has several aims.

    A grade shifts as more settings are tried, which would mislead a search. This loss stays put: it
    lies between 0 and 1 within the limits, and between 1 and 2 beyond them. Each objective counts
    by its weight, as a share of the size that it first had.
    """

    def __init__(self, views: Sequence[ResponseView]) -> None:
        self._views = views
        self._first: dict[str, float] = {}

    def __call__(self, trials: Sequence[Trial]) -> float | None:
        if not any(trial.succeeded for trial in trials):
            return None
        change = excess = 0.0
        weights = weights_of([view.response for view in self._views])
        for view, weight in zip(self._views, weights.tolist(), strict=True):
            response, scored = view.response, view.of(trials)
            mean = statistics.fmean(trial.value for trial in scored if trial.value is not None)
            size = max(abs(response.at_least or 0), abs(response.at_most or 0)) or 1.0
            excess += float(response.excess(np.array(mean))) / size
            if weight:
                loss = Standing(response.goal, scored).loss()
                if loss is None:
                    return None
                first = self._first.setdefault(response.name, loss)
                change += weight * (loss - first) / (abs(first) or 1.0)
        if excess:
            return 1 + excess / (1 + excess)
        return 0.5 + math.atan(change) / math.pi


def _name(make_search: Any) -> str:
    maker = getattr(make_search, "func", make_search)  # unwraps a functools.partial
    return getattr(maker, "__name__", type(maker).__name__)


def _start(study: Study) -> Any:
    """Create the user's search, and check that it has both methods."""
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
    """Return the factor as `tune` takes it, in new objects that the search may change."""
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
    """Check a proposal. Inactive factors are dropped, so a search need not know the conditions."""
    if not isinstance(proposal, Mapping):
        raise InputError(
            f"The search asked for {proposal!r:.60}. Give a dict with a value for each factor."
        )
    by_name = {factor.name: factor for factor in factors}
    values = {}
    for name, value in proposal.items():
        if name not in by_name:
            raise InputError(
                f"The search set {name!r}, which is no factor. {suggestion(str(name), by_name)}"
            )
        matching = by_name[name].matching(parse_level(name, value))
        if not matching:
            raise InputError(
                f"The search asked for {name} = {value!r}, which that factor cannot take. Keep to "
                f"{_allowed_phrase(by_name[name])}."
            )
        values[name] = matching[0]
    settings = active_settings(factors, values)
    missing = [f.name for f in factors if f.name not in values and is_active(f, settings)]
    if missing:
        raise InputError(f"The search left out {listing(missing)}. Give every factor's value.")
    return settings


def _allowed_phrase(factor: Factor) -> str:
    kind = "whole numbers from " if factor.range and factor.range.whole else ""
    return kind + values_allowed(factor)


@dataclass(frozen=True)
class _CustomReport(SearchReport):
    """A custom search's part of the report."""

    search_name: str
    settings_tried: int
    forbidden: int  # settings that broke a constraint, and were not run
    best: tuple[Standing, ...]

    def extent(self, record: StudyRecord) -> str:
        return f"{count(self.settings_tried, 'setting')} from {self.search_name}"

    def values_tried(self, factor: Factor) -> str:
        return values_allowed(factor)

    def why_no_analysis(self) -> str:
        return "a custom search runs no orthogonal array"

    def methods(self, record: StudyRecord, analysed: list[str]) -> list[str]:
        study = record.study
        goal = study.goal
        conditions = conditions_phrase(len(study.instances), "instance", study.replicates, "seed")
        sentences = [
            f"A custom search, {self.search_name}, proposed "
            f"{count(self.settings_tried, 'setting')}, and each was run {conditions}."
        ]
        if self.forbidden:
            sentences.append(f"Another {self.forbidden:,} broke a constraint, and were not run.")
        if study.has_several_aims:
            return [*sentences, f"They were ranked {ranking_phrase(study)}."]
        basis = f"mean {goal.measure or record.response}"
        if goal.needs_whole_runs:
            basis = f"signal-to-noise (S/N) ratio, {goal.formula}"
        sentences.append(f"They were ranked by their share of failed trials, then by the {basis}.")
        return sentences

    def sections(self, record: StudyRecord, analysed: list[Section]) -> list[Section]:
        names = [factor.name for factor in record.study.factors]
        rows = []
        for standing in self.best:
            levels = [level_cell(standing.settings.get(name, "")) for name in names]
            rows.append([*levels, len(standing.trials), standing.failed, standing.mean])
        mean = f"Mean {record.response}" if record.study.responses else "Mean"
        table = Table(
            "best-settings",
            "The best settings tried",
            [*map(level_column, names), Column("Trials"), Column("Failed"), Column(mean)],
            rows,
            note="These means helped to pick the settings, so they lean optimistic.",
        )
        blocks: list[Block] = [
            Paragraph(" ".join(self.methods(record, []))),
            *instance_list(
                "Instances", [str(instance.name) for instance in record.study.instances]
            ),
            table,
        ]
        return [Section("The search", blocks), *analysed]

    def provenance(self) -> dict[str, Any]:
        return {"array": None, "search": self.search_name}
