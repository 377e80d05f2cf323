"""What every search offers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from taguchi_app.analysis.result import Analysis
from taguchi_app.core.errors import WorkError
from taguchi_app.core.factors import Settings
from taguchi_app.core.front_end import option
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.core.wording import count, duration
from taguchi_app.designs.layout import Design
from taguchi_app.optimizer.ranking import best_tried
from taguchi_app.reporting.document import Section
from taguchi_app.tuning.early_stop import nothing_worked
from taguchi_app.tuning.record import SearchReport, StudyRecord
from taguchi_app.tuning.report.words import array_phrase
from taguchi_app.tuning.running.runner import Runner
from taguchi_app.tuning.session import Cell, Session, grid
from taguchi_app.tuning.study import Study


@dataclass(frozen=True)
class SearchResult:
    """The settings that a search arrived at, and how."""

    params: Settings
    analysis: Analysis | None
    account: SearchReport


class Search(Protocol):
    """A way to choose settings. Inherit from this for the defaults."""

    name: str
    study: Study
    design: Design  # the array that it begins with
    version: int | None = None  # of a search that stores its decisions, and can be carried on
    replicates: int | None = None  # seeds for each run and instance; None if it decides itself

    def __init__(self, study: Study) -> None:
        """Refuse a study that this search cannot run, with `InputError`."""

    @staticmethod
    def suits(study: Study) -> bool:
        """Whether the study asks for this search."""

    def most_trials(self) -> dict[str, int]:
        """By phase, without the validation."""

    def first_trials(self) -> list[Trial]:
        """The trials of `design`."""

    def plan(self) -> str:
        """What it will do with `design`, as a sentence for a dry run."""

    def search(self, session: Session) -> SearchResult:
        """Run trials through the session, on the tuning instances alone, and choose."""

    def leader(self) -> Settings | None:
        """What it would choose now, if it knows better than a ranking of the trials would."""
        return None

    def allows(self, settings: Settings) -> bool:
        """Whether it may choose these tried settings, which an earlier run may have stored."""
        return True

    def wrap_up(self, session: Session) -> SearchResult:
        """Choose from the trials that have ended, once `search` has raised `OutOfTime`."""
        session.record_rest()
        leader = self.leader()
        allowed = [trial for trial in session.runner.ended.values() if self.allows(trial.settings)]
        params = leader or best_tried(self.study.goal, allowed)
        if params is None:
            raise no_answer(session)
        first = self.first_trials()
        is_array = is_whole_array(first, self.design)
        replicates = complete_replicates(first, session.runner) if is_array else 0
        keys = {trial.key for trial in first if trial.replicate <= replicates}
        array = [entry for entry in session.log if entry.key in keys]
        can_analyze = any(entry.succeeded for entry in array)
        analysis = session.analyze(self.design, array) if can_analyze else None
        return SearchResult(dict(params), analysis, BestSoFar(replicates, leader is not None))

    def validation_pairs(self) -> int:
        """How many cells there are, known before a study that is too large lists them."""
        return len(self.study.validation_positions) * self.study.validation_seeds

    def validation_cells(self) -> list[Cell]:
        return grid(self.study.validation_positions, self.study.validation_seeds)


@dataclass(frozen=True)
class BestSoFar(SearchReport):
    replicates: int  # of the first array, that are complete
    is_leader: bool  # the search named them, rather than a ranking of the trials

    @property
    def analysed_part(self) -> str:
        return "the array"

    def extent(self, record: StudyRecord) -> str:
        return "stopped by its time limit"

    def findings(self, record: StudyRecord) -> list[str]:
        tried = count(
            sum(n for phase, n in record.trial_counts.items() if phase != Phase.VALIDATION), "trial"
        )
        how = "the search rated best" if self.is_leader else "did best of those tried"
        sentences = [f"When time ran out, after {tried}, these settings {how}."]
        if not self.replicates:
            sentences.append(
                f"The array {record.design.array_name} had not been run in full, so no effects "
                "were estimated from it, and no better combination was predicted."
            )
        return sentences

    def methods(self, record: StudyRecord, analysed: list[str]) -> list[str]:
        began = f"The search ({record.method}) began with {array_phrase(record)}."
        used = f"Its {count(self.replicates, 'complete replicate')} went into the analysis."
        rule = (
            "Settings were ranked by their share of failed trials, and then by their results "
            "among those on the same instance."
        )
        parts = [used, *analysed] if analysed else []
        sentences = [began, *parts, *self.findings(record)]
        if not self.is_leader:
            sentences.append(rule)
        return sentences

    def sections(self, record: StudyRecord, analysed: list[Section]) -> list[Section]:
        if record.analysis or self.replicates:
            return analysed
        from taguchi_app.reporting.effect_plots import absent_figure  # loads the plotting libraries

        why = "plot: the array was not run in full within the time limit."
        plots = [("sn", f"There is no S/N {why}"), ("mean", f"There is no means {why}")]
        return [Section("Main effects", [absent_figure(*plot) for plot in plots])]

    def provenance(self) -> dict[str, Any]:
        return {"chosen_as": ["best so far"]}


def is_whole_array(first_trials: Sequence[Trial], design: Design) -> bool:
    """Constraints can rule out some of its runs, and conditions some of their factors."""
    tried = {trial.run: trial.settings for trial in first_trials}
    return tried == dict(enumerate(design.settings(), 1))


def complete_replicates(first_trials: Sequence[Trial], runner: Runner) -> int:
    """How many times over the array has been run in full."""
    lacking = [trial.replicate for trial in first_trials if trial.key not in runner.ended]
    return min(lacking) - 1 if lacking else max(trial.replicate for trial in first_trials)


def no_answer(session: Session) -> WorkError:
    limit = f"The time limit of {duration(session.study.time_limit or 0)}"
    cure = f"Raise {option('time_limit')}; with an output folder, the finished trials are kept."
    ended = list(session.runner.ended.values())
    if ended and all(trial.failed for trial in ended):
        return nothing_worked(ended, f"{limit} then passed. {cure}", session.runner.out)
    return WorkError(
        f"{limit} passed with {count(len(ended), 'trial')} ended, too few to choose from. {cure}"
    )
