"""What every search offers to the workflow. tests/tuning/test_searches.py holds each to it."""

from dataclasses import dataclass
from typing import Protocol

from taguchi_app.analysis.result import Analysis
from taguchi_app.core.factors import Settings
from taguchi_app.core.trials import Trial
from taguchi_app.designs.layout import Design
from taguchi_app.tuning.record import Account
from taguchi_app.tuning.searches.cut_short import (
    BestSoFar,
    complete_replicates,
    is_whole_array,
    no_answer,
)
from taguchi_app.tuning.session import Cell, Session, grid
from taguchi_app.tuning.standings import best_tried
from taguchi_app.tuning.study import Study


@dataclass(frozen=True)
class SearchResult:
    """The settings that a search arrived at, and how."""

    params: Settings
    analysis: Analysis | None
    account: Account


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
