"""The frozen record of what a study ran and found, from which every output is written."""

from __future__ import annotations

import json
import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Protocol

import pandas as pd

from taguchi_app.analysis.combined import CombinedRecord
from taguchi_app.analysis.records import Bounds
from taguchi_app.analysis.result import AnalysisRecord
from taguchi_app.core.factors import Factor, Level, Settings
from taguchi_app.core.files import plain, to_json
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.designs.layout import Design
from taguchi_app.reporting.document import Block, Section
from taguchi_app.reporting.quantities import level_list
from taguchi_app.tuning.study import Study


@dataclass(frozen=True, eq=False)
class StudyRecord:
    """Everything that is known of a finished study.

    Attributes:
        study: The study that ran.
        target: What the trials ran, in words.
        response: What a reading is, such as "response" or "percent above the optimum".
        replicates: The number of seeds for each run of `design` on each instance.
        design: The array that the search began with.
        analysis: The analysis of `design`, or None if there is none. With several objectives, it
            is that of their combined grade.
        params: The chosen settings.
        baseline_name: What the report calls the baseline: "baseline" or "paper".
        method: The name of the search.
        search_report: The search's own part of the report and of the output files.
        validation: None if there is neither a baseline nor held-out instances, or time ran out.
        trials: The table that trials.csv holds.
        round_count: The number of rounds in the search.
        trial_counts: The number of trials in each phase.
        failures: The trials that failed or timed out.
        warnings: The study's warnings, apart from those of `analysis`.
        target_findings: Returns the target's own blocks for the summary, given the words for the
            baseline.
        command: The command or call that repeats the study.
        versions: The versions of Python, this package and the numerical libraries.
        measured: What `params` measured, or None if they were never run.
        command_line: The command that `params --format command` fills in.
        cut_short: Whether the time limit ended the study.
        next_study: The follow-up study, if a factor is best at an edge of its levels.
        combined: The analysis of `design` on every response, if the study has several aims.
        trade_off: Where the settings tried lie on the responses, if those were declared.
    """

    study: Study
    target: str
    response: str
    replicates: int
    design: Design
    analysis: AnalysisRecord | None
    params: Settings
    baseline_name: str
    method: str
    search_report: SearchReport
    validation: Validation | None
    trials: pd.DataFrame
    round_count: int
    trial_counts: Mapping[str, int]
    failures: tuple[Trial, ...]
    warnings: tuple[str, ...]
    target_findings: Callable[[str], Sequence[Block]]
    command: str
    versions: Mapping[str, str]
    measured: Measurement | None = None
    command_line: Mapping[str, Any] | None = None
    cut_short: bool = False
    next_study: Study | None = None
    combined: CombinedRecord | None = None
    trade_off: TradeOff | None = None

    @property
    def predicted_best(self) -> Settings | None:
        """The best levels by the analysis of the array, within any limits."""
        analysis = self.combined or self.analysis
        return analysis.best if analysis else None

    @property
    def found_none_within_limits(self) -> bool:
        """Whether no settings kept the limits, in the search or in the validation."""
        if self.trade_off is None or self.trade_off.keeps_limits:
            return False
        validation = self.validation
        return not (isinstance(validation, JointValidation) and validation.chosen_within_limits)

    @property
    def validation_document(self) -> dict[str, Any] | None:
        """The validation as params.json holds it."""
        return self.validation.to_dict() if self.validation else None


class SearchReport(Protocol):
    """What a search contributes to the summary, the report and the output files.

    Inherit from this class for the defaults. Only `methods` and `sections` have none.
    """

    @property
    def analysed_part(self) -> str:
        """The part of the search that the analysis covers, such as "the first round".

        It is empty if the choice of settings rests on the analysed array alone.
        """
        return ""

    def extent(self, record: StudyRecord) -> str:
        """Name the search in a few words, such as "L9" or "6 adaptive rounds"."""
        return record.design.array_name

    def values_tried(self, factor: Factor) -> str:
        """Describe the values that the search could give to `factor`."""
        return level_list(factor.levels)

    def why_no_analysis(self) -> str:
        """Return a clause that explains a record without an analysis."""
        return "no trial of the first round worked"

    def findings(self, record: StudyRecord) -> list[str]:
        """Return the search's sentences for the summary."""
        return []

    def methods(self, record: StudyRecord, analysed: list[str]) -> list[str]:
        """Return the search's sentences for the methods paragraph.

        They must include `analysed`, the sentences that describe the analysis.
        """

    def sections(self, record: StudyRecord, analysed: list[Section]) -> list[Section]:
        """Return the report's sections between the answer and the validation.

        They must include `analysed`, the sections that show the analysis.
        """

    def provenance(self) -> dict[str, Any]:
        """Return the entries to add to the provenance in params.json."""
        return {}

    def results(self) -> dict[str, Any]:
        """Return the entries to add to analysis.json."""
        return {}


@dataclass(frozen=True)
class RoundSummary:
    """What one round tried and found. It is written to analysis.json under these names.

    Attributes:
        number: The round's number, from 1.
        trials: The number of its trials.
        failed: How many of them failed.
        median_response: The median response of the trials that worked.
        best_response: The best response of the trials that worked.
        incumbent: The settings rated best after the round.
        ranges: The span of each numeric factor's middle 80% of values, or all of them in round 1.
        favoured: The value that was tried most often, for each other factor.
    """

    number: int
    trials: int
    failed: int
    median_response: float | None
    best_response: float | None
    incumbent: Settings | None
    ranges: Mapping[str, tuple[float, float]]
    favoured: Mapping[str, Level]


@dataclass(frozen=True)
class FrontPoint:
    """Settings that no others beat on every objective, with the mean of each response by name."""

    settings: Settings
    values: Mapping[str, float]


@dataclass(frozen=True)
class TradeOff:
    """The settings that a search tried, placed by their mean on each response, in its own units.

    Attributes:
        tried: Every setting that gave a result.
        front: Those within the limits that no other beats on every objective, the best on the
            first objective first. With one objective, or none within the limits, it is the pick.
        pick: The chosen settings, unless the search has no result for them.
        baseline: The baseline, unless it has no result on the search's instances.
        keeps_limits: Whether any settings kept the limits, without failing more than the pick.
    """

    tried: tuple[FrontPoint, ...]
    front: tuple[FrontPoint, ...]
    pick: FrontPoint | None
    baseline: FrontPoint | None
    keeps_limits: bool


class Verdict(StrEnum):
    """How the chosen settings compare with the baseline. The values are written to params.json."""

    BETTER = "better"
    WORSE = "worse"
    NO_MEASURABLE_GAIN = "no measurable gain"
    BASELINE_KEPT = "baseline kept"  # the search chose the baseline itself
    NO_BASELINE = "no baseline"
    # The rest are only for a study with several objectives, or with limits.
    PARTLY_BETTER = "better in part"  # no loss is shown, but an objective or a limit is unproven
    TRADE_OFF = "trade-off"  # a loss on one objective, for a gain on another or to keep a limit
    LIMIT_BROKEN = "limit broken"


class LimitVerdict(StrEnum):
    """What a validation shows about a limit. The values are written to params.json."""

    HELD = "held"
    BROKEN = "broken"
    UNPROVEN = "too close to call"


@dataclass(frozen=True)
class Validation:
    """The comparison of the chosen settings with the baseline, paired by instance and seed.

    If the verdict is `BASELINE_KEPT` or `NO_BASELINE`, only the chosen settings were run, and the
    fields from `baseline_mean` on keep their defaults.

    Attributes:
        verdict: The conclusion.
        measure: The quantity compared, such as "response" or "distance from the target".
        instances: The names of the instances that were run.
        held_out: Whether those instances were kept out of the search.
        replicates: The number of different replicates.
        pairs: The number of trials of each of the two settings.
        chosen_mean: The mean of `measure` with the chosen settings.
        chosen_failed: The number of their validation trials that failed.
        baseline_mean: The mean of `measure` with the baseline.
        baseline_failed: The number of its validation trials that failed.
        gain: The mean difference. Whatever the goal, it is positive if the chosen are better.
        low: The lower end of the gain's 95% confidence interval, on the instances that were run.
        high: The upper end of that interval.
        new_instances: The interval with the instance as the experimental unit, if there are
            enough instances.
        percent: The gain as a percentage of `baseline_mean`, where that has a meaning.
        fails_more: Whether the chosen settings failed although the baseline never did, or failed
            significantly more often. If so, the verdict is never `BETTER`.
    """

    verdict: Verdict
    measure: str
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
        """Whether the gain is also shown for new instances like those that were run.

        Only held-out instances can show that, since the tuning instances carry selection bias.
        """
        is_positive = self.new_instances is not None and self.new_instances.low > 0
        return self.verdict == Verdict.BETTER and self.held_out and is_positive

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as built-in types, which users can print, pickle or serialise."""
        return plain(self) | {"verdict": str(self.verdict)}


@dataclass(frozen=True)
class LimitTest:
    """One setting's mean in the validation, against a response's limits.

    Attributes:
        verdict: The conclusion. It is never `HELD` if a trial failed.
        mean: The mean of the trials that worked, in the response's own units, or None.
        low: The lower end of its confidence interval, or None if too few trials worked.
        high: The upper end.
        within: Whether the mean itself lies within the limits.
    """

    verdict: LimitVerdict
    mean: float | None
    low: float | None
    high: float | None
    within: bool


@dataclass(frozen=True)
class LimitValidation:
    """A response's limits, with the tests of the chosen settings and of any different baseline."""

    at_most: float | None
    at_least: float | None
    chosen: LimitTest
    baseline: LimitTest | None


@dataclass(frozen=True)
class JointValidation(Validation):
    """The validation of a study with several objectives, or with limits.

    `verdict` is that on the whole. The other inherited fields are the first objective's, but with
    several objectives there is no one gain, so `gain` and its companions are None.

    Attributes:
        responses: The comparison on each response, by its name.
        limits: The tests of the limits, by their response's name.
        confidence: The level of each interval. It is raised so that all hold together at 95%.
    """

    responses: Mapping[str, Validation] = field(default_factory=dict)
    limits: Mapping[str, LimitValidation] = field(default_factory=dict)
    confidence: float = 0.95

    @property
    def chosen_within_limits(self) -> bool:
        return all(limit.chosen.within for limit in self.limits.values())

    def to_dict(self) -> dict[str, Any]:
        # A trip through JSON turns the nested verdicts into plain strings.
        document: dict[str, Any] = json.loads(to_json(super().to_dict()))
        return document | {"instances": plain(self.instances)}


@dataclass(frozen=True)
class Measurement:
    """The mean response of the chosen settings in one phase.

    Attributes:
        value: The mean over the trials that succeeded, or None if all failed.
        phase: The phase of those trials.
        trials: The number of trials, including failed ones.
        failed: The number that failed.
        optimistic: Whether these trials helped to choose the settings, which biases the mean.
    """

    value: float | None
    phase: str
    trials: int
    failed: int
    optimistic: bool


def measure_choice(trials: Sequence[Trial], chosen: Settings) -> Measurement | None:
    """Measure `chosen` in the last phase that ran them, which has the least selection bias."""
    for phase in (Phase.VALIDATION, Phase.CONFIRMATION, Phase.DESIGN):
        in_phase = [trial for trial in trials if trial.phase == phase and trial.settings == chosen]
        if in_phase:
            responses = [trial.response for trial in in_phase if trial.response is not None]
            return Measurement(
                value=statistics.fmean(responses) if responses else None,
                phase=str(phase),
                trials=len(in_phase),
                failed=sum(trial.failed for trial in in_phase),
                optimistic=phase != Phase.VALIDATION,
            )
    return None
