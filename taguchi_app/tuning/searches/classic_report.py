"""The classic study's part of the report: its array, and the confirmation of its candidates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from taguchi_app.analysis.records import Confirmation
from taguchi_app.core.factors import Settings
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Block, Column, Paragraph, Section, Table
from taguchi_app.reporting.prediction import prediction_table, verdict_sentence
from taguchi_app.reporting.quantities import (
    LABELS,
    NOUNS,
    level_cells,
    level_column,
    quantity_format,
)
from taguchi_app.tuning.record import SearchReport, StudyRecord
from taguchi_app.tuning.report.phrases import baseline_phrase
from taguchi_app.tuning.report.sections import design_blocks, instance_list
from taguchi_app.tuning.report.summary import array_phrase, conditions_phrase

# The roles of a candidate. They are stored in params.json, under `chosen_as`.
PREDICTED_BEST = "predicted best"
BASELINE = "baseline"


def run_role(run: object) -> str:
    """Return the role of a candidate that is one of the array's runs."""
    return f"run {run}"


@dataclass(frozen=True)
class Candidate:
    """How one setting did in the confirmation. It is written to analysis.json under these names.

    Attributes:
        roles: Why it took part, as in "predicted best", "run 7" or "baseline". It has several
            roles where those settings coincide.
        settings: Its settings.
        trials: The number of its trials.
        failed: How many of them failed.
        mean: The mean reading, in which a failure counts as its penalty.
        sn: The S/N ratio of those readings, or None if it is undefined.
    """

    roles: tuple[str, ...]
    settings: Settings
    trials: int
    failed: int
    mean: float
    sn: float | None


@dataclass(frozen=True)
class PredictionCheck(Confirmation):
    """The prediction for the best levels, compared with their confirmation trials."""

    quantity: str = "sn"  # or "mean"


@dataclass(frozen=True)
class ClassicReport(SearchReport):
    """The confirmation of a classic study. It is written to analysis.json under these names.

    Attributes:
        candidates: The candidates, best first. Those that failed more than the rest come last.
        chosen: The first candidate, or the predicted best if `keeps_predicted`.
        keeps_predicted: Whether the study chooses the predicted best, whatever its rank.
        basis: What ranked the candidates: "sn" or "mean".
        replicates: The fresh seeds for each candidate and instance.
        prediction: The check of the prediction, if there was one to check.
    """

    candidates: tuple[Candidate, ...]
    chosen: Candidate
    keeps_predicted: bool
    basis: str
    replicates: int
    prediction: PredictionCheck | None

    def findings(self, record: StudyRecord) -> list[str]:
        """Say which candidate won, and whether the prediction held."""
        sentences = [winner_sentence(record, self.candidates[0].roles, len(self.candidates))]
        if self.chosen != self.candidates[0]:
            sentences.append("The predicted best was kept regardless, as the study asks.")
        check = self.prediction
        if check and record.analysis:
            whose = "the predicted best's"
            sentences.append(verdict_sentence(record.analysis, check.quantity, check, whose))
        return sentences

    def methods(self, record: StudyRecord, analysed: list[str]) -> list[str]:
        roles = [candidate.roles for candidate in self.candidates]
        ranking = f"by {_basis_phrase(record, self)}, with any that failed more often last"
        race = race_sentence(record, roles, self.replicates, ranking, self.keeps_predicted)
        return [design_sentence(record), *analysed, race]

    def sections(self, record: StudyRecord, analysed: list[Section]) -> list[Section]:
        assert record.analysis
        confirmation: list[Block] = [
            Paragraph(" ".join(self.findings(record))),
            prediction_table(record.analysis),
            candidates_table(record, self),
        ]
        return [design_section(record), *analysed, Section("Confirmation", confirmation)]

    def provenance(self) -> dict[str, Any]:
        return {"chosen_as": self.chosen.roles}

    def results(self) -> dict[str, Any]:
        return {"confirmation": self}


def candidates_table(record: StudyRecord, report: ClassicReport) -> Table:
    """Return the table of the confirmation's candidates, best first."""
    names = [factor.name for factor in record.study.factors]
    columns = [Column("Candidate"), *map(level_column, names), Column("Trials"), Column("Failed")]
    quantities = []
    for quantity in ("mean", "sn"):
        values = [getattr(candidate, quantity) for candidate in report.candidates]
        if any(value is not None for value in values):
            quantities.append(quantity)
            columns.append(Column(LABELS[quantity], quantity_format(quantity, values)))
    basis = _basis_phrase(record, report)
    rows = []
    for candidate in report.candidates:
        roles = roles_cell(record, candidate.roles)
        levels = level_cells(candidate.settings, names)
        figures = [getattr(candidate, quantity) for quantity in quantities]
        rows.append([roles, *levels, candidate.trials, candidate.failed, *figures])
    return Table(
        "confirmation",
        "The confirmation race, best first",
        columns,
        rows,
        note=f"Ranked by {basis}, but those that failed more than the rest come last. The chosen "
        "candidate is in bold. The winner of a race tends to look better than it is.",
        bold={(report.candidates.index(report.chosen), 0)},
    )


def roles_cell(record: StudyRecord, roles: Sequence[str]) -> str:
    """Name a candidate in a table."""
    return ", ".join(record.baseline_name if role == BASELINE else role for role in roles)


def design_section(record: StudyRecord) -> Section:
    """Describe the array and the instances."""
    introduction, *tables = design_blocks(record, design_sentence(record))
    names = [str(instance.name) for instance in record.study.instances]
    return Section("Design", [introduction, *instance_list("Instances", names), *tables])


def design_sentence(record: StudyRecord) -> str:
    """Say how the array was run."""
    trials = formats.count(record.trial_counts["design"], "trial")
    conditions = conditions_phrase(
        len(record.study.instances), "instance", record.replicates, "seed"
    )
    return (
        f"Each of {array_phrase(record)} was tried {conditions}, the same for all runs ({trials}), "
        "in randomised blocks."
    )


def race_sentence(
    record: StudyRecord,
    candidates: Sequence[Sequence[str]],
    replicates: int,
    ranking: str,
    keeps_predicted: bool,
) -> str:
    """Describe the confirmation, given each candidate's roles and the words after "ranked"."""
    roles = [role for its_roles in candidates for role in its_roles]
    runs = sum(role not in (PREDICTED_BEST, BASELINE) for role in roles)
    phrases = []
    if PREDICTED_BEST in roles:
        phrases.append("the predicted best settings")
    if runs:
        phrases.append(f"{runs} of the array's runs")
    if BASELINE in roles:
        phrases.append(baseline_phrase(record))
    instances = len(record.study.instances)
    conditions = conditions_phrase(instances, "instance", replicates, "fresh seed")
    distinct = formats.count(len(candidates), "distinct candidate")
    choice = "the predicted best was kept regardless" if keeps_predicted else "the first was chosen"
    return (
        f"For confirmation, {formats.listing(phrases)} ({distinct}) were run {conditions} and "
        f"ranked {ranking}; {choice}."
    )


def winner_sentence(record: StudyRecord, roles: Sequence[str], candidates: int) -> str:
    """Name the confirmation's winner by its roles."""
    names = {PREDICTED_BEST: "the predicted best", BASELINE: baseline_phrase(record)}
    first, *others = (names.get(role, role) for role in roles)
    winner = f"{first} (the same as {formats.listing(others)})" if others else first
    if candidates > 1:
        return f"Of {candidates} candidates raced on fresh seeds, the winner was {winner}."
    return f"The confirmation had one candidate: {winner}."


def _basis_phrase(record: StudyRecord, report: ClassicReport) -> str:
    """Name the quantity that ranked the candidates."""
    return NOUNS["sn"] if report.basis == "sn" else record.study.goal.fallback
