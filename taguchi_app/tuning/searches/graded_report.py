"""The classic study's part of the report, where it has several objectives or has limits."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from taguchi_app.core.factors import Settings
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Block, Column, Paragraph, Section, Table
from taguchi_app.reporting.quantities import level_cells, level_column
from taguchi_app.tuning.record import SearchReport, StudyRecord
from taguchi_app.tuning.report.aims import ranking_phrase
from taguchi_app.tuning.searches.classic_report import (
    PREDICTED_BEST,
    design_section,
    design_sentence,
    race_sentence,
    roles_cell,
    winner_sentence,
)


@dataclass(frozen=True)
class GradedCandidate:
    """How one setting did in the confirmation. It is written to analysis.json under these names.

    Attributes:
        roles: Why it took part, as in `Candidate`.
        settings: Its settings.
        trials: The number of its trials.
        failed: How many of them failed.
        means: The mean reading of each response, in which a failure counts as its penalty.
        keeps_limits: Whether the means of its trials that worked, in their own units, keep them.
        grade: Its combined grade, on a scale that it shares with the array's runs.
    """

    roles: tuple[str, ...]
    settings: Settings
    trials: int
    failed: int
    means: Mapping[str, float]
    keeps_limits: bool
    grade: float


@dataclass(frozen=True)
class GradedReport(SearchReport):
    """The confirmation on several responses. It is written to analysis.json under these names.

    Attributes:
        candidates: The candidates, best first.
        chosen: The first candidate, or the predicted best if `keeps_predicted`.
        keeps_predicted: Whether the predicted best is chosen, whatever its rank.
        replicates: The fresh seeds for each candidate and instance.
        labels: What a reading of each response is, in words.
    """

    candidates: tuple[GradedCandidate, ...]
    chosen: GradedCandidate
    keeps_predicted: bool
    replicates: int
    labels: Mapping[str, str]

    def findings(self, record: StudyRecord) -> list[str]:
        sentences = [winner_sentence(record, self.candidates[0].roles, len(self.candidates))]
        beyond = sum(not candidate.keeps_limits for candidate in self.candidates)
        if beyond == len(self.candidates):
            sentences.append("No candidate kept the limits.")
        elif beyond:
            sentences.append(f"The limits ruled out {beyond} of them.")
        if self.chosen != self.candidates[0]:
            sentences.append("The predicted best was kept regardless, as the study asks.")
        elif record.study.keep_predicted and not self.keeps_predicted:
            sentences.append("The predicted best was not kept, since it broke a limit.")
        return sentences

    def methods(self, record: StudyRecord, analysed: list[str]) -> list[str]:
        roles = [candidate.roles for candidate in self.candidates]
        ranking = ranking_phrase(record.study)
        race = race_sentence(record, roles, self.replicates, ranking, self.keeps_predicted)
        return [design_sentence(record), *analysed, race]

    def sections(self, record: StudyRecord, analysed: list[Section]) -> list[Section]:
        confirmation: list[Block] = [
            Paragraph(" ".join(self.findings(record))),
            self._prediction_table(record),
            self._candidates_table(record),
        ]
        return [design_section(record), *analysed, Section("Confirmation", confirmation)]

    def provenance(self) -> dict[str, Any]:
        return {"chosen_as": self.chosen.roles}

    def results(self) -> dict[str, Any]:
        return {"confirmation": self}

    def _prediction_table(self, record: StudyRecord) -> Table:
        assert record.combined
        confirmed = next((c.means for c in self.candidates if PREDICTED_BEST in c.roles), {})
        return Table(
            "prediction",
            "Each response at the predicted best levels",
            [Column("Mean of"), Column("Predicted"), Column("Confirmation")],
            [
                [self.labels[name], prediction["mean"].value, confirmed.get(name)]
                for name, prediction in record.combined.prediction.items()
            ],
            note="A difference may come from noise, or from factors that interact.",
        )

    def _candidates_table(self, record: StudyRecord) -> Table:
        study = record.study
        factors = [factor.name for factor in study.factors]
        candidates = self.candidates
        cells: list[tuple[Column, list[Any]]] = []
        if any(candidate.failed for candidate in candidates):
            cells.append((Column("Failed"), [candidate.failed for candidate in candidates]))
        for name, label in self.labels.items():
            means = [candidate.means[name] for candidate in candidates]
            title = name if label == name else f"{name} (%)"
            cells.append((Column(title, formats.common_format(means)), means))
        if study.limited:
            kept = ["kept" if candidate.keeps_limits else "not kept" for candidate in candidates]
            cells.append((Column("Limits"), kept))
        if len(study.objectives) > 1:
            cells.append((Column("Grade", ".3f"), [candidate.grade for candidate in candidates]))
        return Table(
            "confirmation",
            "The confirmation race, best first",
            [Column("Candidate"), *map(level_column, factors), *(column for column, _ in cells)],
            [
                [roles_cell(record, each.roles), *level_cells(each.settings, factors), *figures]
                for each, *figures in zip(candidates, *(values for _, values in cells), strict=True)
            ],
            note=f"Means of {formats.count(candidates[0].trials, 'trial')} each, ranked "
            f"{ranking_phrase(study)}. The chosen candidate is in bold. The winner of a race tends "
            "to look better than it is.",
            bold={(candidates.index(self.chosen), 0)},
        )
