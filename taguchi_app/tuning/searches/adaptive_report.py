"""The report of adaptive rounds."""

import statistics
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from taguchi_app.core.factors import Factor, Level, Settings, is_number
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.optimizer.space import CategoryAxis, Space, is_ordered
from taguchi_app.reporting import formats
from taguchi_app.reporting.analysis_tables import level_cell, level_column, level_list
from taguchi_app.reporting.document import Block, Column, Paragraph, Section, Table
from taguchi_app.tuning.record import SearchReport, StudyRecord
from taguchi_app.tuning.report.tables import design_blocks, instance_list, values_allowed
from taguchi_app.tuning.report.words import array_phrase
from taguchi_app.tuning.study import Study

_EDGE = 0.05


@dataclass(frozen=True)
class Round:
    """One adaptive round. The responses are those of its trials that worked."""

    number: int
    trials: int
    failed: int
    median_response: float | None
    best_response: float | None
    incumbent: Settings | None
    ranges: Mapping[str, tuple[float, float]]  # numeric factors: the middle 80% of their values
    favoured: Mapping[str, Level]  # other factors: the value tried most


@dataclass(frozen=True)
class Rounds(SearchReport):
    rounds: tuple[Round, ...]
    budget: int
    is_array: bool  # whether the first round was the whole of the orthogonal array
    borrowed: int  # results of earlier studies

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
        later, instances = self.rounds[1:], len(record.study.instances)
        scope = f", drawing on {formats.count(instances, 'instance')}" if instances else ""
        where = " on one instance" if instances else ""
        exception = " (or, if repeats showed no noise, which did best)" if instances < 2 else ""
        first = array_phrase(record)
        if not self.is_array:
            first = (
                f"{formats.count(self.rounds[0].trials, 'allowed setting')}, taken where possible "
                f"from the orthogonal array {record.design.array_name},"
            )
        sentences = [f"The budget was {formats.count(self.budget, 'trial')}{scope}."]
        superseded = record.trial_counts.get(Phase.SUPERSEDED, 0)
        if superseded:
            sentences.append(
                f"The budget was raised after {formats.count(superseded, 'trial')} had validated "
                "an earlier choice; those were not used again."
            )
        rules = formats.listing(one.text for one in record.study.constraints)
        if rules:
            sentences.append(f"Settings were allowed only if they met {rules}.")
        if self.borrowed:
            earlier = formats.count(self.borrowed, "earlier result")
            sentences.append(f"The search also learnt from {earlier}.")
        return [
            *sentences,
            f"The first round tried {first} once each{where}.",
            *analysed,
            f"In {formats.count(len(later), 'further round')} "
            f"({formats.count(sum(done.trials for done in later), 'trial')}), a Gaussian process "
            "fitted to the responses so far steered which settings were tried next. The chosen "
            f"settings were those, of all that were tried, which it rated best{exception}.",
        ]

    def sections(self, record: StudyRecord, analysed: list[Section]) -> list[Section]:
        from taguchi_app.tuning.searches import adaptive_plots as plots

        course: list[Block] = [
            Paragraph(" ".join(self.methods(record, []))),
            *instance_list("Instances", [str(one.name) for one in record.study.instances]),
            plots.progress_figure(record, self.rounds),
            rounds_table(record, self),
            *plots.ranges_figures(record, self.rounds),
            ranges_table(record, self),
        ]
        if not self.is_array:
            return [Section("Adaptive rounds", course), *analysed]
        first = design_blocks(
            record,
            "The effects, ANOVA and residuals below are of the first round alone. The best levels "
            "marked there need not be the chosen settings, which rest on all the rounds.",
        )
        return [Section("Adaptive rounds", course), Section("First round", first), *analysed]

    def results(self) -> dict[str, Any]:
        return {"rounds": self.rounds}


def summarised(study: Study, scored: Sequence[Trial], incumbent: Settings | None) -> Round:
    number = scored[0].round
    ranges, favoured = {}, {}
    for factor in study.factors:
        tried = (entry.settings for entry in scored)
        values = [settings[factor.name] for settings in tried if factor.name in settings]
        if is_ordered(factor) and (numbers := sorted(filter(is_number, values))):
            tenth = round(len(numbers) / 10) if number > 1 else 0
            ranges[factor.name] = (numbers[tenth], numbers[-1 - tenth])
        elif values:
            favoured[factor.name] = Counter(values).most_common(1)[0][0]
    responses = [entry.response for entry in scored if entry.response is not None]
    return Round(
        number=number,
        trials=len(scored),
        failed=len(scored) - len(responses),
        median_response=statistics.median(responses) if responses else None,
        best_response=min(responses, key=lambda y: float(study.goal.losses(y)), default=None),
        incumbent=incumbent,
        ranges=ranges,
        favoured=favoured,
    )


def edge_cautions(space: Space, params: Settings) -> Iterator[str]:
    """A sentence for each numeric factor whose best value is at an end of its range."""
    for name, value in params.items():
        axis = space.axes[name]
        place = axis.place(value)
        # Of two values, the better is always at an end.
        if isinstance(axis, CategoryAxis) or axis.two_valued or place is None:
            continue
        margin = _EDGE * space.extents[1][space.columns[name]]
        if not margin < place < 1 - margin:
            yield (
                f"The best {name}, {value}, is at the {'low' if place < 0.5 else 'high'} edge "
                "of its range. A better value may lie beyond it."
            )


def _cell(settings: Settings | None, name: str) -> Level:
    """Empty for an inactive factor."""
    return level_cell(settings[name]) if settings and name in settings else None


def rounds_table(record: StudyRecord, account: Rounds) -> Table:
    names = [factor.name for factor in record.study.factors]
    return Table(
        "rounds",
        "Progress by round",
        [*map(Column, ("Round", "Trials", "Failed", "Median", "Best")), *map(level_column, names)],
        [
            [done.number, done.trials, done.failed, done.median_response, done.best_response]
            + [_cell(done.incumbent, name) for name in names]
            for done in account.rounds
        ],
        note="The median and best are of the round's trials that worked. The settings are those "
        "rated best after the round.",
    )


def ranges_table(record: StudyRecord, account: Rounds) -> Table:
    first = {factor.name: level_list(factor.levels) for factor in record.design.factors}
    return Table(
        "ranges",
        "The values searched",
        [
            *map(Column, ("Factor", "Allowed", "First round", "Last round, middle 80%")),
            level_column("Chosen"),
        ],
        [
            [
                factor.name,
                account.values_tried(factor),
                first.get(factor.name, "")
                if account.is_array
                else _searched(account.rounds[0], factor),
                _searched(account.rounds[-1], factor),
                _cell(record.params, factor.name),
            ]
            for factor in record.study.factors
        ],
    )


def _searched(done: Round, factor: Factor) -> str:
    if factor.name in done.ranges:
        return " to ".join(map(formats.level, dict.fromkeys(done.ranges[factor.name])))
    if factor.name not in done.favoured:
        return "inactive"
    return f"most often {formats.level(done.favoured[factor.name])}"
