"""The budget."""

import math
from dataclasses import dataclass, replace

from taguchi_app.core.errors import InputError
from taguchi_app.optimizer.first_round import least_trials
from taguchi_app.tuning.session import Cell
from taguchi_app.tuning.study import Study

_LEAST_PAIRS, _MOST_PAIRS = 4, 200
_TRIALS_FOR_A_PAIR = 20


@dataclass(frozen=True)
class Allotment:
    """Of `trials`, `rounds` go to the search, and `pairs` to each arm of the validation.

    The validation's replicates follow `used_replicates`, which validated earlier picks.
    """

    trials: int
    rounds: int
    pairs: int
    used_replicates: int = 0

    def last_replicate(self, study: Study) -> int:
        return self.used_replicates + math.ceil(self.pairs / len(study.validation_positions))

    def cells(self, study: Study) -> list[Cell]:
        instances, first = study.validation_positions, self.used_replicates + 1
        if self.pairs < len(instances):
            # Lists often run from small to large, so take some from all along it.
            return [(instances[n * len(instances) // self.pairs], first) for n in range(self.pairs)]
        return sorted(
            (instances[pair % len(instances)], first + pair // len(instances))
            for pair in range(self.pairs)
        )


def first_allotment(study: Study, trials: int) -> Allotment:
    """About a tenth of the budget goes to validation against a baseline."""
    arms, asked = study.validation_arms, _asked_pairs(study)
    for_rounds = least_trials(study.factors, len(study.tuning_instances))
    for_validation = (asked or _LEAST_PAIRS) * arms
    if trials < for_rounds + for_validation:
        parts = f": {for_rounds} for the rounds and {for_validation} for validation"
        raise InputError(
            f"{trials} trials are too few for this study. The least that works is "
            f"{for_rounds + for_validation}{parts if for_validation else ''}."
        )
    pairs = arms and (asked or min(_usual_pairs(trials), (trials - for_rounds) // arms))
    return Allotment(trials, trials - pairs * arms, pairs)


def next_allotment(study: Study, last: Allotment, validated: int) -> Allotment:
    """For a study that has made its pick under `last`, and has run `validated` such trials.

    A new pick is validated on new seeds: the old results may be why the search is carried on.
    """
    trials, arms, asked = study.trials or 0, study.validation_arms, _asked_pairs(study)
    if trials <= last.trials:
        return replace(last, pairs=arms and (asked or last.pairs or _usual_pairs(trials)))
    left = trials - last.rounds - validated
    pairs = arms and (asked or max(_LEAST_PAIRS, min(_usual_pairs(trials), left // (2 * arms))))
    if left <= pairs * arms:
        raise InputError(
            f"{trials} trials are too few to carry this study on, since a new pick needs "
            f"{pairs * arms} to validate it. The least that works is "
            f"{trials - left + pairs * arms + 1}."
        )
    return Allotment(trials, last.rounds + left - pairs * arms, pairs, last.last_replicate(study))


def _asked_pairs(study: Study) -> int:
    return (study.validation_replicates or 0) * len(study.validation_positions)


def _usual_pairs(trials: int) -> int:
    return min(max(trials // _TRIALS_FOR_A_PAIR, _LEAST_PAIRS), _MOST_PAIRS)
