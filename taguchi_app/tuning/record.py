"""The record of a study."""

from __future__ import annotations

import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import pandas as pd

from taguchi_app.analysis.records import Bounds
from taguchi_app.analysis.result import Analysis
from taguchi_app.core.factors import Factor, Settings
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.designs.layout import Design
from taguchi_app.reporting.document import Block, Section
from taguchi_app.reporting.quantities import level_list
from taguchi_app.tuning.study import Study

Verdict = Literal["better", "worse", "no measurable gain", "baseline kept", "no baseline"]


@dataclass(frozen=True)
class Validation:
    """The chosen settings against the baseline, paired by instance and seed.

    `gain` is in the units of `measure`, and above 0 where the chosen settings are better,
    whatever the goal. `low` and `high` bound its 95% interval on the instances tried. They are
    None, and so is `gain`, where the verdict is "baseline kept" or "no baseline". `new_instances`
    bounds the gain with the instance as the unit, and `percent` is the gain as a percentage of
    `baseline_mean`. Settings are never "better" if `fails_more`: they failed where the baseline
    never did, or more often than chance explains.
    """

    verdict: Verdict
    measure: str  # "response", "distance from the target", ...
    instances: tuple[str, ...]
    held_out: bool
    replicates: int
    pairs: int
    chosen_mean: float
    chosen_failed: int
    baseline_mean: float | None = None
    baseline_failed: int = 0
    gain: float | None = None
    low: float | None = None
    high: float | None = None
    new_instances: Bounds | None = None
    percent: float | None = None
    fails_more: bool = False

    @property
    def holds_for_new_instances(self) -> bool:
        """Instances that chose the settings would flatter them, so they have to be held out."""
        beyond = self.new_instances is not None and self.new_instances.low > 0
        return self.verdict == "better" and self.held_out and beyond


class SearchReport(Protocol):
    """What is particular to the search that ran, and its share of every summary and file."""

    @property
    def analysed_part(self) -> str:
        """What the analysis covers, as in "the first round", if the choice rests on more."""
        return ""

    def extent(self, record: StudyRecord) -> str:
        """The search in a word or three, as in "L9" or "6 adaptive rounds"."""
        return record.design.array_name

    def values_tried(self, factor: Factor) -> str:
        return level_list(factor.levels)

    def why_no_analysis(self) -> str:
        return "no trial of the first round worked"

    def findings(self, record: StudyRecord) -> list[str]:
        """Sentences for the summary."""
        return []

    def methods(self, record: StudyRecord, analysed: list[str]) -> list[str]:
        """Sentences for the methods paragraph, with the analysis's in their place."""

    def sections(self, record: StudyRecord, analysed: list[Section]) -> list[Section]:
        """The report from the answer to the validation, with the analysis's in their place."""

    def provenance(self) -> dict[str, Any]:
        """Entries for params.json."""
        return {}

    def results(self) -> dict[str, Any]:
        """Entries for analysis.json."""
        return {}


@dataclass(frozen=True, eq=False)
class StudyRecord:
    study: Study
    target: str  # what was run, in words
    response: str  # what a reading is: "response", "percent above the optimum", ...
    replicates: int  # seeds for each run and instance of `design`
    design: Design  # the array that the search began with
    analysis: Analysis | None  # of `design`; None if none of its trials worked
    params: Settings
    baseline_name: str  # "baseline", or "paper"
    method: str  # the name of the search
    account: SearchReport
    validation: Validation | None  # None without a baseline or held-out instances
    trials: pd.DataFrame  # as in trials.csv
    round_count: int
    trial_counts: Mapping[str, int]  # by phase: design, confirmation, validation
    failures: tuple[Trial, ...]
    cautions: tuple[str, ...]  # beyond `analysis.warnings`
    target_findings: Callable[[str], Sequence[Block]]  # given a phrase for the baseline
    command: str  # repeats the study
    versions: Mapping[str, str]
    measured: Measurement | None = None  # of `params`; None if they were never run
    command_line: Mapping[str, Any] | None = None  # what `params --format command` fills in
    cut_short: bool = False  # by the time limit
    next_study: Study | None = None  # the follow-up, where a factor is best at an edge


Account = SearchReport  # FORWARD


@dataclass(frozen=True)
class Measurement:
    """The mean response of those of a phase's `trials` that worked, or None if all `failed`.

    `optimistic` is true where these trials helped to pick the settings.
    """

    value: float | None
    phase: str
    trials: int
    failed: int
    optimistic: bool


def measure_choice(log: Sequence[Trial], chosen: Settings) -> Measurement | None:
    """From the last phase that tried the settings, which owes the least to picking them."""
    for phase in (Phase.VALIDATION, Phase.CONFIRMATION, Phase.DESIGN):
        own = [e.response for e in log if e.phase == phase and e.settings == chosen]
        if own:
            worked = [response for response in own if response is not None]
            value = statistics.fmean(worked) if worked else None
            return Measurement(
                value, str(phase), len(own), len(own) - len(worked), phase != Phase.VALIDATION
            )
    return None
