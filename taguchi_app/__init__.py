"""Taguchi experiment design, analysis and parameter tuning.

The names in `__all__` are the whole public API. Every submodule is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from taguchi_app._version import __version__
from taguchi_app.core.errors import InputError, Question, WorkError
from taguchi_app.core.garbage import rare_garbage_collection

if TYPE_CHECKING:
    from taguchi_app.compare.result import ComparisonResult
    from taguchi_app.comparing import compare_studies
    from taguchi_app.core.goals.custom import CustomGoal
    from taguchi_app.core.params import load_params
    from taguchi_app.lab.analyze import analyze
    from taguchi_app.lab.worksheet import design
    from taguchi_app.reporting.results import Analysis, CombinedAnalysis
    from taguchi_app.studies import run_study
    from taguchi_app.tuning.api import TuneResult, tune
    from taguchi_app.tuning.run import interrupted_trials
    from taguchi_app.tuning.status import StudyStatus, status
    from taguchi_app.tuning.study_file import Command
    from taguchi_app.tuning.suggesting.workflow import suggest

__all__ = [
    "Analysis",
    "CombinedAnalysis",
    "Command",
    "ComparisonResult",
    "CustomGoal",
    "InputError",
    "Question",
    "StudyStatus",
    "TuneResult",
    "WorkError",
    "__version__",
    "analyze",
    "compare_studies",
    "design",
    "interrupted_trials",
    "load_params",
    "run_study",
    "status",
    "suggest",
    "tune",
]

# Imported on first use, so that `load_params`, `--help` and the workers load no heavy library.
_HOMES = {
    "Analysis": "reporting.results",
    "CombinedAnalysis": "reporting.results",
    "Command": "tuning.study_file",
    "ComparisonResult": "compare.result",
    "CustomGoal": "core.goals.custom",
    "StudyStatus": "tuning.status",
    "TuneResult": "tuning.api",
    "analyze": "lab.analyze",
    "compare_studies": "comparing",
    "design": "lab.worksheet",
    "interrupted_trials": "tuning.run",
    "load_params": "core.params",
    "run_study": "studies",
    "status": "tuning.status",
    "suggest": "tuning.suggesting.workflow",
    "tune": "tuning.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with rare_garbage_collection():
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
