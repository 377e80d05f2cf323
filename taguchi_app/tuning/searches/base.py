"""The interface of a search, and the answer that any search gives when its time runs out."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.core.factors import Settings
from taguchi_app.core.front_end import option
from taguchi_app.core.goals import Goal
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.core.wording import count, duration
from taguchi_app.designs.layout import Design
from taguchi_app.optimizer.ranking import best_tried
from taguchi_app.reporting.document import Section
from taguchi_app.tuning.record import FrontPoint, SearchReport, StudyRecord
from taguchi_app.tuning.report.aims import ranking_phrase
from taguchi_app.tuning.report.summary import array_phrase
from taguchi_app.tuning.session import ArrayAnalysis, Cell, Session, crossed, grid, nothing_worked
from taguchi_app.tuning.study import Study


@dataclass(frozen=True)
class SearchResult:
    """The settings that a search chose, the analysis of its array, and its part of the report."""

    params: Settings
    analysis: ArrayAnalysis | None
    report: SearchReport
    front: Sequence[FrontPoint] = ()  # if the search estimates it better than the trials' means do


class Search(ABC):
    """A way to choose settings. An object serves one run of one study.

    A subclass sets `name`, sets `design` in its constructor, and implements `suits`, `plan` and
    `search`. Its constructor raises `InputError` for a study that it cannot run. The other methods
    have defaults, which assume that it tries `design` on every instance.

    Attributes:
        name: What reports and params.json call it.
        study: The study.
        design: The array that it begins with.
        version: The version of its method, if it stores its decisions and so can be extended.
        replicates: The seeds for each run and instance, or None if it ignores the study's.
        incumbent: The best settings so far, if it knows better than a ranking of the trials.
    """

    name: str
    design: Design
    version: int | None = None
    replicates: int | None = None
    incumbent: Settings | None = None

    def __init__(self, study: Study) -> None:
        self.study = study

    @staticmethod
    @abstractmethod
    def suits(study: Study) -> bool:
        """Return whether the study asks for this search."""

    @abstractmethod
    def plan(self) -> str:
        """Say what it will do with `design`, in a sentence for a dry run."""

    @abstractmethod
    def search(self, session: Session) -> SearchResult:
        """Run trials through the session, on the tuning instances alone, and choose settings."""

    def first_trials(self) -> list[Trial]:
        """Return the trials of `design`."""
        cells = grid(range(len(self.study.tuning_instances)), self.replicates or 1)
        return crossed(self.study, Phase.DESIGN, self.design.settings(), cells)

    def most_trials(self) -> dict[str, int]:
        """Return the most trials that it may run in each phase, without the validation."""
        trials_per_run = len(self.study.tuning_instances) * (self.replicates or 1)
        return {Phase.DESIGN: self.design.runs * trials_per_run}

    def validation_pairs(self) -> int:
        """Count the `validation_cells` without listing them, as there may be far too many."""
        return len(self.study.validation_positions) * self.study.validation_seeds

    def validation_cells(self) -> list[Cell]:
        """Return the instances and replicates on which to validate the chosen settings."""
        return grid(self.study.validation_positions, self.study.validation_seeds)

    def wrap_up(self, session: Session) -> SearchResult:
        """Choose from the trials that have ended, after `search` has raised `OutOfTime`."""
        return best_so_far(self, session, session.runner.ended.values())


def best_so_far(search: Search, session: Session, eligible: Iterable[Trial]) -> SearchResult:
    """Choose the search's incumbent, or else the best of the `eligible` trials.

    The complete replicates of its array are analysed, if there are any.
    """
    session.record_rest()
    study = search.study
    params = search.incumbent or best_tried(study.goal, eligible, study.responses, study.combine_by)
    if params is None:
        raise out_of_time_error(session)
    first_trials = search.first_trials()
    replicates = 0
    if is_whole_array(first_trials, search.design):
        replicates = complete_replicates(first_trials, session)
    keys = {trial.key for trial in first_trials if trial.replicate <= replicates}
    array_trials = [trial for trial in session.trials if trial.key in keys]
    analysis = None
    if any(trial.succeeded for trial in array_trials):
        analysis = session.analyze(search.design, array_trials)
    report = _TimeLimitReport(replicates, chose_incumbent=search.incumbent is not None)
    return SearchResult(dict(params), analysis, report)


def is_whole_array(first_trials: Iterable[Trial], design: Design) -> bool:
    """Return whether the trials are the array's runs, unaltered by constraints or conditions."""
    settings_by_run = {trial.run: trial.settings for trial in first_trials}
    return settings_by_run == dict(enumerate(design.settings(), 1))


def complete_replicates(first_trials: list[Trial], session: Session) -> int:
    """Return how many times the array has been run in full."""
    missing = [trial.replicate for trial in first_trials if trial.key not in session.runner.ended]
    if missing:
        return min(missing) - 1
    return max(trial.replicate for trial in first_trials)


def check_variance_is_measured(study: Study) -> None:
    """Refuse a goal that judges variation if each setting would get only one trial."""
    goal = goal_judging_variation(study)
    if goal and study.replicates * len(study.tuning_instances) < 2:
        raise InputError(f"The goal {goal.name!r} needs a variance. Set replicates to 2 or more.")


def goal_judging_variation(study: Study) -> Goal | None:
    """Return the first of the study's goals that needs a variance, if any does."""
    goals = [study.goal, *(response.goal for response in study.responses)]
    return next((goal for goal in goals if goal.judges_variation), None)


def out_of_time_error(session: Session) -> WorkError:
    """Return the error for a time limit that passed before there was anything to choose."""
    limit = f"The time limit of {duration(session.study.time_limit or 0)}"
    hint = f"Raise {option('time_limit')}; with an output folder, the finished trials are kept."
    ended = list(session.runner.ended.values())
    if ended and all(trial.failed for trial in ended):
        return nothing_worked(ended, f"{limit} then passed. {hint}", session.runner.out)
    return WorkError(
        f"{limit} passed with {count(len(ended), 'trial')} ended, too few to choose from. {hint}"
    )


@dataclass(frozen=True)
class _TimeLimitReport(SearchReport):
    """The report of a search that the time limit stopped.

    Attributes:
        replicates: The number of complete replicates of its array.
        chose_incumbent: Whether the search named the settings, and not a ranking of the trials.
    """

    replicates: int
    chose_incumbent: bool

    @property
    def analysed_part(self) -> str:
        return "the array"

    def extent(self, record: StudyRecord) -> str:
        return "stopped by its time limit"

    def findings(self, record: StudyRecord) -> list[str]:
        trials = sum(n for phase, n in record.trial_counts.items() if phase != Phase.VALIDATION)
        how = "the search rated best" if self.chose_incumbent else "did best of those tried"
        sentences = [f"When time ran out, after {count(trials, 'trial')}, these settings {how}."]
        if not self.replicates:
            sentences.append(
                f"The array {record.design.array_name} had not been run in full, so no effects "
                "were estimated from it, and no better combination was predicted."
            )
        return sentences

    def methods(self, record: StudyRecord, analysed: list[str]) -> list[str]:
        sentences = [f"The search ({record.method}) began with {array_phrase(record)}."]
        if analysed:
            replicates = count(self.replicates, "complete replicate")
            sentences += [f"Its {replicates} went into the analysis.", *analysed]
        sentences += self.findings(record)
        if not self.chose_incumbent and record.study.has_several_aims:
            sentences.append(f"Settings were ranked {ranking_phrase(record.study)}.")
        elif not self.chose_incumbent:
            sentences.append(
                "Settings were ranked by their share of failed trials, and then by their results "
                "among those on the same instance."
            )
        return sentences

    def sections(self, record: StudyRecord, analysed: list[Section]) -> list[Section]:
        if record.analysis or self.replicates:
            return analysed
        from taguchi_app.reporting.effect_plots import placeholder_figure  # slow to import

        reason = "the array was not run in full within the time limit."
        figures = [
            placeholder_figure("sn", f"There is no S/N plot: {reason}"),
            placeholder_figure("mean", f"There is no means plot: {reason}"),
        ]
        return [Section("Main effects", figures)]

    def provenance(self) -> dict[str, Any]:
        return {"chosen_as": ["best so far"]}
