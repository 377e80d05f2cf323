"""Running a study's target without a search, for a solver that has nothing to tune."""

import numpy as np

from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Settings, active_settings
from taguchi_app.designs.layout import Design
from taguchi_app.tuning.run import StudyPlan
from taguchi_app.tuning.searches.base import Search, SearchResult
from taguchi_app.tuning.session import Session
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.targets.prepared import PreparedTarget


def is_untuned(study: Study) -> bool:
    """Return whether a study leaves no choice: it has no factors, or each has one level."""
    return all(factor.is_fixed for factor in study.factors)


def fixed_settings(study: Study) -> Settings:
    """Return the only settings of an untuned study."""
    return active_settings(study.factors, {f.name: f.levels[0] for f in study.factors})


def plan_without_search(study: Study, prepared: PreparedTarget) -> StudyPlan:
    """Return a plan that serves only to open a runner for the study's target."""
    return StudyPlan(study, prepared, _NoSearch(study))


class _NoSearch(Search):
    """A search of no trials."""

    name = "untuned"

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.design = Design("", study.factors, {}, np.zeros((0, len(study.factors)), dtype=int))

    @staticmethod
    def suits(study: Study) -> bool:
        return is_untuned(study)

    def plan(self) -> str:
        return "Nothing is tuned."

    def search(self, session: Session) -> SearchResult:
        raise InputError(f"The study {self.study.name!r} has nothing to tune. Give it a factor.")
