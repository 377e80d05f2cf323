"""What a comparison says of how its solvers were tuned, and of whether that was fair."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from taguchi_app.compare.statistics.results import display_name
from taguchi_app.core import wording
from taguchi_app.core.factors import Settings
from taguchi_app.core.front_end import option
from taguchi_app.core.params import validation_warning
from taguchi_app.reporting.document import Column, Table
from taguchi_app.tuning.running.identity import Identity
from taguchi_app.tuning.running.trial import VALIDATION
from taguchi_app.tuning.study import Study

# Equal studies can differ by a few confirmation trials.
_UNEQUAL_BUDGETS = 1.1


@dataclass(frozen=True)
class TunedStudy:
    study: Study
    params: Settings
    provenance: Mapping[str, Any]  # as in params.json
    identity: Identity  # of the study, its code and its instances, as its tuning began

    @property
    def trials(self) -> int:
        counts = self.provenance["trials"]
        return sum(counts[phase] for phase in counts if phase != VALIDATION)

    @property
    def verdict(self) -> str | None:
        return (self.provenance["validation"] or {}).get("verdict")


def studies_document(tuned: Sequence[TunedStudy]) -> dict[str, Any]:
    return {
        one.study.name: {
            "target": one.provenance["target"],
            "params": dict(one.params),
            "method": one.provenance["method"],
            "tuning_trials": one.trials,
            "validation": one.verdict,
        }
        for one in tuned
    }


def studies_table(tuned: Sequence[TunedStudy]) -> Table:
    titles = ("Solver", "Tuned parameters", "Method", "Tuning trials", "Validation")
    rows = [
        (
            display_name(one.study.name),
            wording.settings(one.params),
            one.provenance["method"],
            one.trials,
            one.verdict or "none",
        )
        for one in tuned
    ]
    note = " ".join(f"{display_name(one.study.name)}: {one.provenance['target']}." for one in tuned)
    columns = list(map(Column, titles))
    return Table("studies", "The solvers, as they were tuned", columns, rows, note)


def fairness_cautions(tuned: Sequence[TunedStudy]) -> Iterator[str]:
    def each(values: Sequence[object]) -> str:
        pairs = zip(tuned, values, strict=True)
        return wording.some(f"{value} for {one.study.name!r}" for one, value in pairs)

    spent = [one.trials for one in tuned]
    if max(spent) > _UNEQUAL_BUDGETS * min(spent):
        yield (
            f"The studies had unequal tuning budgets, in trials: {each(spent)}. A difference may "
            f"come from the tuning, and not from the solvers. {option('trials')} gives every study "
            "the same."
        )
    for key, unit in (("timeout", "s"), ("memory_limit", "MB")):
        limits = [getattr(one.study, key) for one in tuned]
        if len(set(limits)) > 1:
            shown = [f"{limit:g} {unit}" if limit else "none" for limit in limits]
            yield f"The solvers ran with unequal values of `{key}`: {each(shown)}."
    built_in = all(one.study.target_kind == "solver" for one in tuned)
    for key in ("budget", "stop", "json_key", "metric"):
        values = [getattr(one.study.target_keys, key) for one in tuned]
        if len(set(values)) > 1 and (built_in or None not in values):
            shown = ["the default" if value is None else repr(value) for value in values]
            yield f"The studies differ in `{key}`: {each(shown)}. Check that they measure alike."
    for one in tuned:
        if one.provenance.get("cut_short"):
            yield (
                f"The tuning of {one.study.name!r} was ended by its time limit, which may "
                f"understate the solver. `{one.provenance['command']}` goes on with it."
            )
        if validation_warning(one.provenance["validation"]):
            fault = "did worse" if one.verdict == "worse" else "failed more often"
            yield (
                f"The tuned settings of {one.study.name!r} lost their validation: they {fault} "
                "than its baseline. They are compared all the same, which may understate the "
                "solver."
            )
