"""What any search can answer when the time limit stops it: the best that it has tried."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from taguchi_app.core.errors import WorkError
from taguchi_app.core.front_end import option
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.core.wording import count, duration
from taguchi_app.designs.layout import Design
from taguchi_app.reporting.document import Section
from taguchi_app.tuning.early_stop import nothing_worked
from taguchi_app.tuning.record import Account, StudyRecord
from taguchi_app.tuning.report.words import array_phrase
from taguchi_app.tuning.running.runner import Runner
from taguchi_app.tuning.session import Session


@dataclass(frozen=True)
class BestSoFar(Account):
    replicates: int  # of the first array, that are complete
    is_leader: bool  # the search named them, rather than a ranking of the trials

    @property
    def analysed_part(self) -> str:
        return "the array"

    def extent(self, record: StudyRecord) -> str:
        return "stopped by its time limit"

    def findings(self, record: StudyRecord) -> list[str]:
        tried = count(
            sum(n for phase, n in record.trial_counts.items() if phase != Phase.VALIDATION), "trial"
        )
        how = "the search rated best" if self.is_leader else "did best of those tried"
        sentences = [f"When time ran out, after {tried}, these settings {how}."]
        if not self.replicates:
            sentences.append(
                f"The array {record.design.array_name} had not been run in full, so no effects "
                "were estimated from it, and no better combination was predicted."
            )
        return sentences

    def methods(self, record: StudyRecord, analysed: list[str]) -> list[str]:
        began = f"The search ({record.method}) began with {array_phrase(record)}."
        used = f"Its {count(self.replicates, 'complete replicate')} went into the analysis."
        rule = (
            "Settings were ranked by their share of failed trials, and then by their results "
            "among those on the same instance."
        )
        parts = [used, *analysed] if analysed else []
        sentences = [began, *parts, *self.findings(record)]
        if not self.is_leader:
            sentences.append(rule)
        return sentences

    def sections(self, record: StudyRecord, analysed: list[Section]) -> list[Section]:
        if record.analysis or self.replicates:
            return analysed
        from taguchi_app.reporting.effect_plots import absent_figure  # loads the plotting libraries

        why = "plot: the array was not run in full within the time limit."
        plots = [("sn", f"There is no S/N {why}"), ("mean", f"There is no means {why}")]
        return [Section("Main effects", [absent_figure(*plot) for plot in plots])]

    def provenance(self) -> dict[str, Any]:
        return {"chosen_as": ["best so far"]}


def is_whole_array(first_trials: Sequence[Trial], design: Design) -> bool:
    """Constraints can rule out some of its runs, and conditions some of their factors."""
    tried = {trial.run: trial.settings for trial in first_trials}
    return tried == dict(enumerate(design.settings(), 1))


def complete_replicates(first_trials: Sequence[Trial], runner: Runner) -> int:
    """How many times over the array has been run in full."""
    lacking = [trial.replicate for trial in first_trials if trial.key not in runner.ended]
    return min(lacking) - 1 if lacking else max(trial.replicate for trial in first_trials)


def no_answer(session: Session) -> WorkError:
    limit = f"The time limit of {duration(session.study.time_limit or 0)}"
    cure = f"Raise {option('time_limit')}; with an output folder, the finished trials are kept."
    ended = list(session.runner.ended.values())
    if ended and all(trial.failed for trial in ended):
        return nothing_worked(ended, f"{limit} then passed. {cure}", session.runner.out)
    return WorkError(
        f"{limit} passed with {count(len(ended), 'trial')} ended, too few to choose from. {cure}"
    )
