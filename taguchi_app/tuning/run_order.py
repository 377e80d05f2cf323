"""The order in which trials run, so that a machine that changes over time favours no settings.

The order follows from the trials' seeds alone, and no trial's seed or stored key depends on it.
"""

from collections.abc import Sequence

from taguchi_app.core.trials import Trial, trial_seed
from taguchi_app.designs.layout import Design
from taguchi_app.tuning.early_stop import probe_runs

_GOLDEN_RATIO = 0.6180339887


def in_blocks(trials: Sequence[Trial]) -> list[list[Trial]]:
    """A randomised block of the runs for each replicate and instance.

    Every second block reverses the one before it, as in ABBA, so that a steady drift cancels.
    """
    cells: dict[tuple[int, int], list[Trial]] = {}
    for trial in trials:
        cells.setdefault((trial.replicate, trial.instance), []).append(trial)
    # Lists of instances often run from small to large, so take them from all along the list.
    ordered = sorted(cells, key=lambda cell: (cell[0], cell[1] * _GOLDEN_RATIO % 1))
    blocks = []
    for number, cell in enumerate(ordered):
        is_reversed = number % 2 == 1
        if not is_reversed:
            seed = cells[cell][0].seed
        places = {trial.run: trial_seed(seed, "order", trial.run) for trial in cells[cell]}
        blocks.append(sorted(cells[cell], key=lambda one: places[one.run], reverse=is_reversed))
    return blocks


def interleaved(trials: Sequence[Trial]) -> list[Trial]:
    return [trial for block in in_blocks(trials) for trial in block]


def starting_order(trials: Sequence[Trial], design: Design) -> list[Trial]:
    """Unlike runs on unlike instances first, so that early failures say something of them all."""
    probes = probe_runs(design)
    order = dict.fromkeys([*probes, *range(1, design.runs + 1)])
    places = {run: place for place, run in enumerate(order)}
    instances = 1 + max(trial.instance for trial in trials)

    def position(trial: Trial) -> tuple[int, int, int]:
        place = places[trial.run]
        return trial.replicate, (trial.instance - place) % instances, place

    ordered = sorted(trials, key=position)
    return [*ordered[: len(probes)], *interleaved(ordered[len(probes) :])]
