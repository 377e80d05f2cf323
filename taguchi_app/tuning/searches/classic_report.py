"""The report of the classic study."""

from dataclasses import dataclass
from typing import Any

from taguchi_app.analysis.records import Confirmation
from taguchi_app.core.factors import Settings
from taguchi_app.reporting import formats
from taguchi_app.reporting.analysis_tables import (
    LABELS,
    level_cells,
    level_column,
    prediction_table,
    quantity_format,
)
from taguchi_app.reporting.analysis_words import NOUNS, verdict_sentence
from taguchi_app.reporting.document import Block, Column, Paragraph, Section, Table
from taguchi_app.tuning.record import SearchReport, StudyRecord
from taguchi_app.tuning.report.tables import design_blocks, instance_list
from taguchi_app.tuning.report.words import array_phrase, baseline_phrase, conditions_phrase

# The roles of a candidate. They are stored in params.json, under `chosen_as`.
PREDICTED_BEST = "predicted best"
BASELINE = "baseline"


def run_role(run: object) -> str:
    """The role of a candidate that is one of the array's runs."""
    return f"run {run}"


@dataclass(frozen=True)
class Candidate:
    """One entrant of the confirmation race. `mean` and `sn` count its failed trials in."""

    roles: tuple[str, ...]  # "predicted best", "run 7", "baseline": several where they coincide
    settings: Settings
    trials: int
    failed: int
    mean: float
    sn: float | None


@dataclass(frozen=True)
class PredictionCheck(Confirmation):
    """What the design predicted for its best levels, against what fresh trials gave."""

    quantity: str = "sn"  # or "mean"


@dataclass(frozen=True)
class Race(SearchReport):
    """A race on fresh seeds, ranked by `basis`, but with those that fail more behind the rest."""

    candidates: tuple[Candidate, ...]  # best first
    chosen: Candidate  # the first, unless the study keeps the predicted best regardless
    keeps_predicted: bool
    basis: str  # "sn" or "mean"
    replicates: int
    prediction: PredictionCheck | None

    def findings(self, record: StudyRecord) -> list[str]:
        """Which candidate won the race, and what became of the prediction."""
        winner, count = _entrant(record, self.candidates[0]), len(self.candidates)
        sentences = [
            f"Of {count} candidates raced on fresh seeds, the winner was {winner}."
            if count > 1
            else f"The confirmation had one candidate: {winner}."
        ]
        if self.chosen != self.candidates[0]:
            sentences.append("The predicted best was kept regardless, as the study asks.")
        if (check := self.prediction) and record.analysis:
            whose = "the predicted best's"
            sentences.append(verdict_sentence(record.analysis, check.quantity, check, whose))
        return sentences

    def methods(self, record: StudyRecord, analysed: list[str]) -> list[str]:
        return [_design_sentence(record), *analysed, _race_sentence(record, self)]

    def sections(self, record: StudyRecord, analysed: list[Section]) -> list[Section]:
        assert record.analysis
        design = design_blocks(record, _design_sentence(record))
        design[1:1] = instance_list("Instances", [str(one.name) for one in record.study.instances])
        found = Paragraph(" ".join(self.findings(record)))
        race: list[Block] = [found, prediction_table(record.analysis), race_table(record, self)]
        return [Section("Design", design), *analysed, Section("Confirmation", race)]

    def provenance(self) -> dict[str, Any]:
        return {"chosen_as": self.chosen.roles}

    def results(self) -> dict[str, Any]:
        return {"confirmation": self}


def race_table(record: StudyRecord, race: Race) -> Table:
    names = [factor.name for factor in record.study.factors]
    quantities = [
        q for q in ("mean", "sn") if any(getattr(c, q) is not None for c in race.candidates)
    ]
    return Table(
        "confirmation",
        "The confirmation race, best first",
        [Column("Candidate"), *map(level_column, names), Column("Trials"), Column("Failed")]
        + [
            Column(LABELS[q], quantity_format(q, [getattr(c, q) for c in race.candidates]))
            for q in quantities
        ],
        [
            [", ".join(record.baseline_name if role == BASELINE else role for role in c.roles)]
            + [*level_cells(c.settings, names), c.trials, c.failed]
            + [getattr(c, quantity) for quantity in quantities]
            for c in race.candidates
        ],
        note=f"Ranked by {_basis(record, race)}, but those that failed more than the rest come "
        "last. The chosen candidate is in bold. The winner of a race tends to look better than it "
        "is.",
        bold={(race.candidates.index(race.chosen), 0)},
    )


def _design_sentence(record: StudyRecord) -> str:
    trials = formats.count(record.trial_counts["design"], "trial")
    conditions = conditions_phrase(
        len(record.study.instances), "instance", record.replicates, "seed"
    )
    return (
        f"Each of {array_phrase(record)} was tried {conditions}, the same for all runs ({trials}), "
        "in randomised blocks."
    )


def _race_sentence(record: StudyRecord, race: Race) -> str:
    roles = [role for candidate in race.candidates for role in candidate.roles]
    runs = sum(role not in (PREDICTED_BEST, BASELINE) for role in roles)
    entrants = []
    if PREDICTED_BEST in roles:
        entrants.append("the predicted best settings")
    if runs:
        entrants.append(f"{runs} of the array's runs")
    if BASELINE in roles:
        entrants.append(baseline_phrase(record))
    conditions = conditions_phrase(
        len(record.study.instances), "instance", race.replicates, "fresh seed"
    )
    choice = (
        "the predicted best was kept regardless" if race.keeps_predicted else "the first was chosen"
    )
    return (
        f"For confirmation, {formats.listing(entrants)} "
        f"({formats.count(len(race.candidates), 'distinct candidate')}) were run {conditions} and "
        f"ranked by {_basis(record, race)}, with any that failed more often last; {choice}."
    )


def _basis(record: StudyRecord, race: Race) -> str:
    """What ranked candidates that failed equally often."""
    return NOUNS["sn"] if race.basis == "sn" else record.study.goal.fallback


def _entrant(record: StudyRecord, candidate: Candidate) -> str:
    names = {PREDICTED_BEST: "the predicted best", BASELINE: baseline_phrase(record)}
    first, *others = (names.get(role, role) for role in candidate.roles)
    return f"{first} (the same as {formats.listing(others)})" if others else first
