"""A journal for a study from version 1, which replayed its plan and stored only its trials."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from taguchi_app.core.factors import Factor, Range
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.tuning.running.runner import Runner
from taguchi_app.tuning.searches.adaptive_budget import first_allotment
from taguchi_app.tuning.searches.adaptive_journal import Journal, Pick, StoredRound
from taguchi_app.tuning.searches.rounds.first_round import RICH_LEVEL_CAPS, first_array
from taguchi_app.tuning.searches.rounds.planner import PlannerMemory, instances_for
from taguchi_app.tuning.session import make_trial
from taguchi_app.tuning.study import Study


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
