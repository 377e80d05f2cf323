"""What the rounds have decided, kept in the trial store. A decision is stored before it is run."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from taguchi_app.core.errors import refuse_newer_format
from taguchi_app.core.factors import Factor, Settings
from taguchi_app.core.trials import Trial
from taguchi_app.designs.layout import Design
from taguchi_app.tuning.running.runner import Runner
from taguchi_app.tuning.searches.adaptive_budget import Allotment
from taguchi_app.tuning.searches.rounds.advice import KernelFit
from taguchi_app.tuning.searches.rounds.planner import PlannerMemory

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
