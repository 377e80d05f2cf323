"""How an adaptive study's `trials` are split between the rounds and the validation."""

import math
from dataclasses import dataclass, replace

from taguchi_app.core.errors import InputError
from taguchi_app.optimizer.first_round import min_budget
from taguchi_app.tuning.session import Cell
from taguchi_app.tuning.study import Study

_MIN_PAIRS = 4
_MAX_PAIRS = 200
_TRIALS_PER_PAIR = 20


@dataclass(frozen=True)
class BudgetSplit:
    """A division of the budget. The journal stores it under these names.

    Attributes:
        trials: The whole budget.
        rounds: The trials for the rounds.
        pairs: The validation's trials for the chosen settings, and as many for any baseline.
        used_replicates: The replicates that validated earlier picks, and are not used again.
    """

    trials: int
    rounds: int
    pairs: int
    used_replicates: int = 0

    def last_replicate(self, study: Study) -> int:
        """Return the highest replicate of this split's validation."""
        return self.used_replicates + math.ceil(self.pairs / len(study.validation_positions))

    def validation_cells(self, study: Study) -> list[Cell]:
        """Return the instance and replicate of each pair."""
        instances = study.validation_positions
        first = self.used_replicates + 1
        if self.pairs < len(instances):
            # Lists of instances often run from small to large, so spread the pairs along it.
            positions = [pair * len(instances) // self.pairs for pair in range(self.pairs)]
            return [(instances[position], first) for position in positions]
        return sorted(
            (instances[pair % len(instances)], first + pair // len(instances))
            for pair in range(self.pairs)
        )


def first_split(study: Study, trials: int) -> BudgetSplit:
    """Split a new study's budget. A validation against a baseline gets about a tenth of it."""
    arms = study.validation_arms
    requested = _requested_pairs(study)
    for_rounds = min_budget(study.factors, len(study.tuning_instances))
    for_validation = (requested or _MIN_PAIRS) * arms
    if trials < for_rounds + for_validation:
        minimum = str(for_rounds + for_validation)
        if for_validation:
            minimum += f": {for_rounds} for the rounds and {for_validation} for validation"
        raise InputError(
            f"{trials} trials are too few for this study. The least that works is {minimum}."
        )
    if not arms:
        pairs = 0
    elif requested:
        pairs = requested
    else:
        pairs = min(_default_pairs(trials), (trials - for_rounds) // arms)
    return BudgetSplit(trials, trials - pairs * arms, pairs)


def extended_split(study: Study, last: BudgetSplit, validated: int) -> BudgetSplit:
    """Split the budget of a study that has already made a pick.

    A new pick is validated on new seeds, since the old results may be why the study was extended.

    Args:
        study: The study, whose `trials` may have changed.
        last: The split under which the pick was made.
        validated: The number of validation trials that have been run.
    """
    trials = study.trials or 0
    arms = study.validation_arms
    is_extended = trials > last.trials
    left = trials - last.rounds - validated
    if not arms:
        pairs = 0
    elif _requested_pairs(study):
        pairs = _requested_pairs(study)
    elif is_extended:
        pairs = max(_MIN_PAIRS, min(_default_pairs(trials), left // (2 * arms)))
    else:
        pairs = last.pairs or _default_pairs(trials)
    if not is_extended:
        return replace(last, pairs=pairs)
    if left <= pairs * arms:
        raise InputError(
            f"{trials} trials are too few to carry this study on, since a new pick needs "
            f"{pairs * arms} to validate it. The least that works is "
            f"{trials - left + pairs * arms + 1}."
        )
    return BudgetSplit(trials, last.rounds + left - pairs * arms, pairs, last.last_replicate(study))


def _requested_pairs(study: Study) -> int:
    """Return the pairs that `validation_replicates` asks for, or 0 if it is not set."""
    return (study.validation_replicates or 0) * len(study.validation_positions)


def _default_pairs(trials: int) -> int:
    return min(max(trials // _TRIALS_PER_PAIR, _MIN_PAIRS), _MAX_PAIRS)
