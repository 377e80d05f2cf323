"""The session's run order: drift in the machine's speed must favour no settings."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest

from taguchi_app import tune

FACTORS = {name: [1, 2, 3] for name in "abc"}
BASELINE = {"a": 2, "b": 3, "c": 4}
CLOCKS = {
    "slowing": lambda trial: 0.002 * trial,
    "speeding up": lambda trial: -0.002 * trial,
    "quicker after the design": lambda trial: -0.05 * (trial >= 27),
    "slower after the design": lambda trial: 0.2 * (trial >= 27),
}


def timed(clock, seed, effect=0.0):
    trials, noise = itertools.count(), random.Random(seed)

    def seconds(a, b, c):
        return 1 + effect * a + clock(next(trials)) + noise.gauss(0, 0.01)

    return tune(seconds, FACTORS, baseline=BASELINE, seed=seed, isolate=False)


def verdict_on_prediction(result):
    return result.to_dict()["confirmation"]["prediction"]["verdict"]


@pytest.mark.filterwarnings("ignore:The chosen settings")
@pytest.mark.parametrize("clock", CLOCKS)
def test_a_clock_alone_proves_nothing(clock):
    results = [timed(CLOCKS[clock], seed) for seed in range(15)]
    assert sum(result.validation["verdict"] in ("better", "worse") for result in results) <= 2
    assert sum(verdict_on_prediction(result) != "inconclusive" for result in results) <= 2
    assert sum(len(result.analysis.conclusions.matters) for result in results) <= 4


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_real_effect_is_found_and_confirmed_in_spite_of_the_clock(clock):
    result = timed(CLOCKS[clock], seed=1, effect=0.1)
    assert result.analysis.conclusions.matters == ("a",)
    assert verdict_on_prediction(result) == "confirmed"
    assert result.validation["gain"] == pytest.approx(0.1, abs=0.015)
    assert result.validation["verdict"] == "better"


@pytest.mark.parametrize("options", [{}, {"time_limit": 600}, {"trials": 60}], ids=str)
def test_whatever_is_compared_runs_side_by_side_and_in_turns(options):
    calls = []

    def recorded(a, b, c, seed):
        calls.append((seed, (a, b, c)))
        return a + b + c + random.Random(seed).random()

    keys = {"baseline": BASELINE, "validation_replicates": 10, **options}
    trials = tune(recorded, FACTORS, isolate=False, **keys).trials
    for phase in {"confirmation", "validation"} & set(trials.phase):
        in_phase = [call for call in calls if call[0] in set(trials.seed[trials.phase == phase])]
        blocks = [list(block) for _, block in itertools.groupby(in_phase, lambda call: call[0])]
        assert len(blocks) == len({seed for seed, _ in in_phase})
        orders = [[settings for _, settings in block] for block in blocks]
        assert all(
            first == second[::-1] for first, second in zip(orders[::2], orders[1::2], strict=False)
        )


def test_no_run_of_the_array_is_always_early():
    calls = []

    def recorded(a, b, c):
        calls.append((a, b, c))
        return a + b + c

    tune(recorded, FACTORS, replicates=40, isolate=False)
    places = Counter()
    for position, settings in enumerate(calls[:360]):
        places[settings] += position % 9 / 40
    assert np.ptp(list(places.values())) < 0.5


def test_the_noise_of_a_single_seed_is_not_confirmed():
    def pure_noise(a, b, c, seed):
        return 10 + random.Random(str((seed, c))).gauss(0, 1)  # c only picks the random stream

    results = (
        tune(pure_noise, FACTORS, replicates=1, seed=seed, isolate=False) for seed in range(20)
    )
    assert sum(verdict_on_prediction(result) == "confirmed" for result in results) <= 2
