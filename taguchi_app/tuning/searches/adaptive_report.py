"""The adaptive search's part of the report: a summary of each round, in words and tables."""

import statistics
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from taguchi_app.core.factors import Factor, Level, Settings, is_number
from taguchi_app.core.goals import Goal
from taguchi_app.core.grades import GRADE_NAMES
from taguchi_app.core.responses import objectives_of
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.optimizer.front_surrogate import Front
from taguchi_app.optimizer.ranking import trial_losses
from taguchi_app.optimizer.space import is_ordered
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Block, Column, Paragraph, Section, Table
from taguchi_app.reporting.quantities import level_cell, level_column, level_list
from taguchi_app.tuning.record import RoundSummary, SearchReport, StudyRecord
from taguchi_app.tuning.report.sections import design_blocks, instance_list, values_allowed
from taguchi_app.tuning.report.summary import array_phrase
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.views import ResponseView

_Figures = tuple[float | None, float | None]  # a round's median and best reading


def summarize_round(
    study: Study, scored: Sequence[Trial], incumbent: Settings | None
) -> RoundSummary:
    """Summarise the scored trials of one round."""
    number = scored[0].round
    ranges, favoured = {}, {}
    for factor in study.factors:
        values = [trial.settings[factor.name] for trial in scored if factor.name in trial.settings]
        numbers = sorted(filter(is_number, values))
        if is_ordered(factor) and numbers:
            trimmed = round(len(numbers) / 10) if number > 1 else 0
            ranges[factor.name] = (numbers[trimmed], numbers[-1 - trimmed])
        elif values:
            favoured[factor.name] = Counter(values).most_common(1)[0][0]

    median, best = _median_and_best(study.goal, scored)
    failed = sum(not trial.succeeded for trial in scored)
    return RoundSummary(number, len(scored), failed, median, best, incumbent, ranges, favoured)


def response_progress(view: ResponseView, rounds: Iterable[Sequence[Trial]]) -> list[_Figures]:
    """Return the median and the best reading of one of several responses, for each round."""
    return [_median_and_best(view.response.goal, view.of(trials)) for trials in rounds]


def _median_and_best(goal: Goal, scored: Sequence[Trial]) -> _Figures:
    worked = [trial for trial in scored if trial.succeeded]
    if not worked:
        return None, None
    median = statistics.median(trial.reading for trial in worked)
    return median, worked[trial_losses(goal, worked).argmin()].reading


@dataclass(frozen=True)
class AdaptiveReport(SearchReport):
    """The report of adaptive rounds.

    Attributes:
        rounds: A summary of each round.
        budget: The study's number of trials, including the validation.
        is_array: Whether the first round was the whole orthogonal array.
        borrowed: The number of results from `start_from`.
        front: The front, if the rounds looked for one.
        progress: With a front, each response's median and best reading in each round, by label.
    """

    rounds: tuple[RoundSummary, ...]
    budget: int
    is_array: bool
    borrowed: int
    front: Front | None = None
    progress: Mapping[str, Sequence[_Figures]] = field(default_factory=dict)

    analysed_part = "the first round"

    def extent(self, record: StudyRecord) -> str:
        return formats.count(len(self.rounds), "adaptive round")

    def values_tried(self, factor: Factor) -> str:
        return values_allowed(factor)

    def why_no_analysis(self) -> str:
        if self.is_array:
            return "no trial of the first round worked"
        return "conditions or constraints kept the first round from being an orthogonal array"

    def methods(self, record: StudyRecord, analysed: list[str]) -> list[str]:
        instances = len(record.study.instances)
        first_round = array_phrase(record)
        if not self.is_array:
            first_round = (
                f"{formats.count(self.rounds[0].trials, 'allowed setting')}, taken where possible "
                f"from the orthogonal array {record.design.array_name},"
            )
        where = " on one instance" if instances else ""
        later_rounds = formats.count(len(self.rounds) - 1, "further round")
        later_trials = formats.count(sum(summary.trials for summary in self.rounds[1:]), "trial")
        exception = " (or, if repeats showed no noise, which did best)" if instances < 2 else ""
        later = [
            f"In {later_rounds} ({later_trials}), a Gaussian process fitted to the responses so "
            "far steered which settings were tried next. The chosen settings were those, of all "
            f"that were tried, which it rated best{exception}."
        ]
        if self.front:
            later = list(_front_sentences(record, self.front, f"{later_rounds} ({later_trials})"))
        return [
            *self._setup_sentences(record),
            f"The first round tried {first_round} once each{where}.",
            *analysed,
            *later,
        ]

    def _setup_sentences(self, record: StudyRecord) -> Iterator[str]:
        """Describe the budget, the constraints and any earlier results."""
        study = record.study
        budget = formats.count(self.budget, "trial")
        if study.instances:
            budget += f", drawing on {formats.count(len(study.instances), 'instance')}"
        yield f"The budget was {budget}."
        superseded = record.trial_counts.get(Phase.SUPERSEDED, 0)
        if superseded:
            yield (
                f"The budget was raised after {formats.count(superseded, 'trial')} had validated "
                "an earlier choice; those were not used again."
            )
        if study.constraints:
            rules = formats.listing(constraint.text for constraint in study.constraints)
            yield f"Settings were allowed only if they met {rules}."
        if self.borrowed:
            yield f"The search also learnt from {formats.count(self.borrowed, 'earlier result')}."

    def sections(self, record: StudyRecord, analysed: list[Section]) -> list[Section]:
        from taguchi_app.tuning.searches import adaptive_plots as plots  # slow to import

        blocks: list[Block] = [
            Paragraph(" ".join(self.methods(record, []))),
            *instance_list(
                "Instances", [str(instance.name) for instance in record.study.instances]
            ),
            plots.responses_figure(record, self.rounds, self.progress)
            if self.progress
            else plots.progress_figure(record, self.rounds),
            _rounds_table(record, self),
            *plots.ranges_figures(record, self.rounds),
            ranges_table(record, self),
        ]
        if not self.is_array:
            return [Section("Adaptive rounds", blocks), *analysed]
        first = design_blocks(
            record,
            "The effects, ANOVA and residuals below are of the first round alone. The best levels "
            "marked there need not be the chosen settings, which rest on all the rounds.",
        )
        return [Section("Adaptive rounds", blocks), Section("First round", first), *analysed]

    def results(self) -> dict[str, Any]:
        return {"rounds": self.rounds}


def _front_sentences(record: StudyRecord, front: Front, later_rounds: str) -> Iterator[str]:
    """Describe how the rounds searched on several responses, and how they chose."""
    responses = record.study.responses
    objectives = objectives_of(responses)
    limited = [response.name for response in responses if response.has_limit]
    aim = f"improvement in {objectives[0].name}"
    if len(objectives) > 1:
        aim = "gain in the hypervolume of the Pareto front"
    if limited:
        aim += ", weighted by the chance of keeping the limits"
    yield (
        f"In {later_rounds}, a Gaussian process was fitted to each response, and the next settings "
        f"were those with the greatest expected {aim}."
    )
    if front.estimated:
        yield (
            f"Settings were judged by the model's estimate of their mean "
            f"{formats.listing(front.estimated)}, and not by single trials."
        )
    margin = ""
    if noisy := [name for name in limited if name in front.estimated]:
        margin = f", for {formats.listing(noisy)} by two standard deviations of that estimate"
    if not front.is_reliable:
        yield f"No settings that were tried kept the limits{margin}, so the nearest were chosen."
        return
    among = f"that kept the limits{margin}" if limited else "on the front"
    best = f"the best {objectives[0].name}"
    if len(objectives) > 1:
        best = f"the highest {GRADE_NAMES[record.study.combine_by]}"
    yield f"Of the tried settings {among}, those with {best} were chosen."


def _rounds_table(record: StudyRecord, report: AdaptiveReport) -> Table:
    names = [factor.name for factor in record.study.factors]
    figures = [f"Median {name}" for name in report.progress] or ["Median", "Best"]
    headings = ("Round", "Trials", "Failed", *figures)
    rows = []
    for position, summary in enumerate(report.rounds):
        counts = [summary.number, summary.trials, summary.failed]
        levels = [_level_or_empty(summary.incumbent, name) for name in names]
        medians = [progress[position][0] for progress in report.progress.values()]
        values = medians or [summary.median_response, summary.best_response]
        rows.append([*counts, *values, *levels])
    subject = "The medians" if report.progress else "The median and best"
    return Table(
        "rounds",
        "Progress by round",
        [*map(Column, headings), *map(level_column, names)],
        rows,
        note=f"{subject} are of the round's trials that worked. The settings are those rated best "
        "after the round.",
    )


def ranges_table(record: StudyRecord, report: AdaptiveReport) -> Table:
    """Return the table of each factor's values: allowed, tried first, tried last, and chosen."""
    array_levels = {factor.name: level_list(factor.levels) for factor in record.design.factors}
    headings = ("Factor", "Allowed", "First round", "Last round, middle 80%")
    rows = []
    for factor in record.study.factors:
        if report.is_array:
            first = array_levels.get(factor.name, "")
        else:
            first = _values_phrase(report.rounds[0], factor)
        last = _values_phrase(report.rounds[-1], factor)
        chosen = _level_or_empty(record.params, factor.name)
        rows.append([factor.name, report.values_tried(factor), first, last, chosen])
    columns = [*map(Column, headings), level_column("Chosen")]
    return Table("ranges", "The values searched", columns, rows)


def _level_or_empty(settings: Settings | None, name: str) -> Level:
    return level_cell(settings[name]) if settings and name in settings else None


def _values_phrase(summary: RoundSummary, factor: Factor) -> str:
    if factor.name in summary.ranges:
        ends = dict.fromkeys(summary.ranges[factor.name])
        return " to ".join(map(formats.level, ends))
    if factor.name in summary.favoured:
        return f"most often {formats.level(summary.favoured[factor.name])}"
    return "inactive"
