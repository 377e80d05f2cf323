"""The journal of adaptive rounds, and its migration from studies that had none.

The journal holds the array, each round with the optimizer's state, and the pick. It is kept in the
trial store. Since a round is stored before it is run, the optimizer may change between releases
without spoiling a study that is under way.
"""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from taguchi_app.core.errors import refuse_newer_format
from taguchi_app.core.factors import Factor, Range, Settings
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.designs.layout import Design
from taguchi_app.optimizer.first_round import VERSION_1_LEVEL_CAPS, first_array
from taguchi_app.optimizer.front_surrogate import Front
from taguchi_app.optimizer.optimizer import OptimizerState, instances_for
from taguchi_app.optimizer.surrogate import KernelFit
from taguchi_app.tuning.running.runner import Runner
from taguchi_app.tuning.searches.budget import BudgetSplit, first_split
from taguchi_app.tuning.session import crossed
from taguchi_app.tuning.study import Study

_FORMAT = 1
_START_KEY = "rounds: start"
_ROUND_KEY = "rounds: round {}"
_PICK_KEY = "rounds: pick"


@dataclass(frozen=True)
class StoredRound:
    """A round's planned trials, and the optimizer's state after it asked for them."""

    trials: list[Trial]
    state: OptimizerState


@dataclass(frozen=True)
class Pick:
    """The settings that the rounds chose.

    Attributes:
        params: The settings.
        split: The budget under which they were chosen.
        basis: A list of the history's digest. The pick stands until that changes. Older releases
            stored counts of the results here, and a pick that was just migrated has nothing.
            With a front, it also says how the responses were judged.
        front: The front that the settings were picked from, if the rounds looked for one.
    """

    params: Settings
    split: BudgetSplit
    basis: list[Any]
    front: Front | None = None


class Journal:
    """The stored decisions of one study. `design` is None until it has begun."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self.design: Design | None = None
        self.rounds: list[StoredRound] = []
        self.pick: Pick | None = None
        start = runner.get_note(_START_KEY)
        if start is None:
            return
        refuse_newer_format(f"The record of the rounds in {runner.out}", start["format"], _FORMAT)
        factors = tuple(Factor(name, tuple(levels)) for name, levels in start["levels"].items())
        self.design = Design(
            start["array"],
            factors,
            start["columns"],
            np.array(start["rows"]),
            notes=tuple(start["notes"]),
        )
        while stored := runner.get_note(_ROUND_KEY.format(len(self.rounds) + 1)):
            self.rounds.append(_read_round(stored, len(self.rounds) + 1))
        pick = runner.get_note(_PICK_KEY)
        if pick:
            front = Front(**pick["front"]) if "front" in pick else None
            self.pick = Pick(pick["params"], BudgetSplit(**pick["allotment"]), pick["basis"], front)

    def begin(self, design: Design, rounds: list[StoredRound], pick: Pick | None = None) -> None:
        """Store the array and what has been decided so far."""
        for planned in rounds:
            self.add(planned)
        if pick:
            self.set_pick(pick)
        self.design = design
        # The start is stored last. Nothing counts without it, so an interruption does no harm.
        start = {
            "format": _FORMAT,
            "array": design.array_name,
            "levels": {factor.name: factor.levels for factor in design.factors},
            "columns": dict(design.columns),
            "rows": design.rows.tolist(),
            "notes": design.notes,
        }
        self._runner.set_note(_START_KEY, start)

    def add(self, planned: StoredRound) -> None:
        """Store the next round."""
        self.rounds.append(planned)
        state = planned.state
        fit = None if state.kernel_fit is None else asdict(state.kernel_fit)
        memory: dict[str, Any] = {"fit": fit, "instances": state.instances_in_use}
        if state.response_fits:
            memory["fits"] = {name: asdict(each) for name, each in state.response_fits.items()}
        stored = {
            "trials": [
                [t.run, t.settings, t.instance, t.replicate, t.seed] for t in planned.trials
            ],
            "incumbent": state.incumbent,
            "memory": memory,
        }
        self._runner.set_note(_ROUND_KEY.format(len(self.rounds)), stored)

    def set_pick(self, pick: Pick) -> None:
        """Store the pick, in place of any earlier one."""
        self.pick = pick
        stored = {"params": pick.params, "allotment": asdict(pick.split), "basis": pick.basis}
        if pick.front:
            stored["front"] = asdict(pick.front)
        self._runner.set_note(_PICK_KEY, stored)


def _read_round(stored: dict[str, Any], number: int) -> StoredRound:
    trials = [
        Trial(settings, round=number, run=run, instance=instance, replicate=replicate, seed=seed)
        for run, settings, instance, replicate, seed in stored["trials"]
    ]
    memory = stored["memory"]
    fit = KernelFit(**memory["fit"]) if memory["fit"] else None
    fits = {name: KernelFit(**each) for name, each in memory.get("fits", {}).items()}
    return StoredRound(
        trials, OptimizerState(number, stored["incumbent"], fit, memory["instances"], fits)
    )


def migrate(study: Study, runner: Runner, journal: Journal) -> None:
    """Begin the journal of a version 1 study, if the store holds one.

    Version 1 stored only its trials. The journal gets its whole array, each later round as far as
    it was run, and its pick if it made one.
    """
    identity = runner.stored_identity
    ended = runner.stored_trials()
    if not identity or identity.get("method") is None or not ended:
        return
    split = first_split(study, identity["trials"])
    factors = [_stored_factor(factor) for factor in identity["factors"]]
    design = first_array(factors, split.rounds, seed=None, level_caps=VERSION_1_LEVEL_CAPS)
    rounds = _version_1_rounds(study, design, ended)

    results = _read_analysis(runner.out)
    if sum(summary["trials"] for summary in results.get("rounds", ())) != split.rounds:
        results = {}  # they belong to another budget
    summaries = results.get("rounds", [])
    if summaries:
        pairs = zip(rounds, summaries, strict=False)
        rounds = [trials[: summary["trials"]] for trials, summary in pairs]

    instances = instances_for(split.rounds - design.runs)
    stored_rounds = []
    for number, trials in enumerate(rounds, 1):
        incumbent = summaries[number - 2]["incumbent"] if summaries and number > 1 else None
        state = OptimizerState(number, incumbent, instances_in_use=instances)
        stored_rounds.append(StoredRound(trials, state))

    params = results.get("params") or _validated_settings(ended)
    spent = sum(map(len, rounds))
    pick = None
    if params and spent >= split.rounds:
        pick = Pick(params, replace(split, rounds=spent), basis=[])
    journal.begin(design, stored_rounds, pick)


def _stored_factor(stored: dict[str, Any]) -> Factor:
    span = Range(**stored["range"]) if "range" in stored else None
    return Factor(stored["name"], tuple(stored["levels"]), span)


def _version_1_rounds(study: Study, design: Design, ended: list[Trial]) -> list[list[Trial]]:
    # Version 1 planned anew if the budget changed, so keep the latest trial of each round and run.
    latest = {(trial.round, trial.run): trial for trial in ended if trial.phase == Phase.DESIGN}
    first_instance = next(iter(latest.values())).instance
    rounds = [crossed(study, Phase.DESIGN, design.settings(), [(first_instance, 1)])]
    in_order = [latest[place] for place in sorted(latest)]
    while True:
        trials = [trial for trial in in_order if trial.round == len(rounds) + 1]
        if not trials:
            return rounds
        rounds.append(trials)


def _read_analysis(out: Path | None) -> dict[str, Any]:
    """Return the contents of analysis.json, or nothing if it cannot be read."""
    try:
        return dict(json.loads(((out or Path()) / "analysis.json").read_text(encoding="utf-8")))
    except (OSError, ValueError):
        return {}


def _validated_settings(ended: list[Trial]) -> Settings | None:
    """Return the settings that were validated last. They are run 1, and the baseline is run 2."""
    for trial in reversed(ended):
        if trial.phase == Phase.VALIDATION and trial.run == 1:
            return trial.settings
    return None
