"""The journal."""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from taguchi_app.core.errors import refuse_newer_format
from taguchi_app.core.factors import Factor, Range, Settings
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.designs.layout import Design
from taguchi_app.optimizer.first_round import RICH_LEVEL_CAPS, first_array
from taguchi_app.optimizer.optimizer import PlannerMemory, instances_for
from taguchi_app.optimizer.surrogate import KernelFit
from taguchi_app.tuning.running.runner import Runner
from taguchi_app.tuning.searches.budget import Allotment, first_allotment
from taguchi_app.tuning.session import make_trial
from taguchi_app.tuning.study import Study

_FORMAT = 1
_START, _ROUND, _PICK = "rounds: start", "rounds: round {}", "rounds: pick"


@dataclass(frozen=True)
class StoredRound:
    """`incumbent` was the pick before these trials."""

    trials: list[Trial]
    incumbent: Settings | None = None
    memory: PlannerMemory = PlannerMemory()  # noqa: RUF009 (it is frozen)


@dataclass(frozen=True)
class Pick:
    """`basis` holds a digest of what it was made from. It stands until that changes.

    Earlier releases stored counts of the results there, and a migrated pick has nothing yet.
    """

    params: Settings
    allotment: Allotment
    basis: list[Any]


class Journal:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self.design: Design | None = None
        self.rounds: list[StoredRound] = []
        self.pick: Pick | None = None
        if (start := runner.recall(_START)) is None:
            return
        refuse_newer_format(f"The record of the rounds in {runner.out}", start["format"], _FORMAT)
        factors = tuple(Factor(name, tuple(levels)) for name, levels in start["levels"].items())
        rows, notes = np.array(start["rows"]), tuple(start["notes"])
        self.design = Design(start["array"], factors, start["columns"], rows, notes=notes)
        while stored := runner.recall(_ROUND.format(number := len(self.rounds) + 1)):
            fit = stored["memory"]["fit"]
            memory = PlannerMemory(fit and KernelFit(**fit), stored["memory"]["instances"])
            trials = [
                Trial(
                    settings,
                    round=number,
                    run=run,
                    instance=instance,
                    replicate=replicate,
                    seed=seed,
                )
                for run, settings, instance, replicate, seed in stored["trials"]
            ]
            self.rounds.append(StoredRound(trials, stored["incumbent"], memory))
        if pick := runner.recall(_PICK):
            self.pick = Pick(pick["params"], Allotment(**pick["allotment"]), pick["basis"])

    def begin(self, design: Design, rounds: list[StoredRound], pick: Pick | None = None) -> None:
        for one in rounds:
            self.add(one)
        if pick:
            self.choose(pick)
        self.design = design
        # Last, since nothing counts without it: an interruption before here leaves no half.
        start = {
            "format": _FORMAT,
            "array": design.array_name,
            "levels": {factor.name: factor.levels for factor in design.factors},
            "columns": dict(design.columns),
            "rows": design.rows.tolist(),
            "notes": design.notes,
        }
        self._runner.remember(_START, start)

    def add(self, planned: StoredRound) -> None:
        self.rounds.append(planned)
        rows = [[t.run, t.settings, t.instance, t.replicate, t.seed] for t in planned.trials]
        stored = {"trials": rows, "incumbent": planned.incumbent, "memory": asdict(planned.memory)}
        self._runner.remember(_ROUND.format(len(self.rounds)), stored)

    def choose(self, pick: Pick) -> None:
        self.pick = pick
        self._runner.remember(_PICK, asdict(pick))


def migrate(study: Study, runner: Runner, journal: Journal) -> None:
    """Keep every round as far as it was run, the array whole, and the pick if one was made."""
    identity, ended = runner.stored_identity, runner.stored_trials()
    if not identity or identity.get("method") is None or not ended:
        return
    allotment = first_allotment(study, identity["trials"])
    factors = [
        Factor(one["name"], tuple(one["levels"]), Range(**one["range"]) if "range" in one else None)
        for one in identity["factors"]
    ]
    design = first_array(factors, allotment.rounds, seed=None, level_caps=RICH_LEVEL_CAPS)
    # A changed budget made version 1 plan anew. The latest trial in each place is of the last plan.
    places = {(t.round, t.run): t for t in ended if t.phase == Phase.DESIGN}
    cell = next(iter(places.values())).instance, 1
    rounds = [
        [
            make_trial(study, Phase.DESIGN, n, run, cell)
            for n, run in enumerate(design.settings(), 1)
        ]
    ]
    while later := [places[at] for at in sorted(places) if at[0] == len(rounds) + 1]:
        rounds.append(later)
    results = _results(runner.out)
    sizes = [done["trials"] for done in results.get("rounds", ())]
    if sum(sizes) != allotment.rounds:
        results, sizes = {}, []  # They are of another budget.
    rounds = [trials[:size] for trials, size in zip(rounds, sizes, strict=False)] or rounds
    incumbents = [None, *(done["incumbent"] for done in results.get("rounds", ()))]
    incumbents += [None] * len(rounds)
    memory = PlannerMemory(instances=instances_for(allotment.rounds - design.runs))
    stored = [
        StoredRound(trials, best, memory) for trials, best in zip(rounds, incumbents, strict=False)
    ]
    params, spent = results.get("params") or _validated(ended), sum(map(len, rounds))
    pick = None
    if params and spent >= allotment.rounds:
        pick = Pick(params, replace(allotment, rounds=spent), basis=[])
    journal.begin(design, stored, pick)


def _results(out: Path | None) -> dict[str, Any]:
    try:
        return dict(json.loads(((out or Path()) / "analysis.json").read_text(encoding="utf-8")))
    except (OSError, ValueError):
        return {}


def _validated(ended: list[Trial]) -> Any:
    chosen = [
        trial.settings for trial in ended if trial.phase == Phase.VALIDATION and trial.run == 1
    ]
    return chosen[-1] if chosen else None
