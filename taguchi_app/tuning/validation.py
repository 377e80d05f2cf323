"""The validation: fresh, paired trials of the chosen settings and the baseline.

Nothing is chosen from these trials, so the gain that they measure has no selection bias. With
several responses, each is compared by itself, and each limit is tested.
"""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from taguchi_app.analysis.intervals import difference_interval
from taguchi_app.analysis.mean_interval import mean_interval
from taguchi_app.analysis.records import Bounds
from taguchi_app.analysis.rounding import is_pass_or_fail, largest_jump, resolution
from taguchi_app.analysis.terms import Codes, encode
from taguchi_app.core.factors import Settings
from taguchi_app.core.numerics import Floats
from taguchi_app.core.responses import Response
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.tuning.progress import MIN_VALIDATION_PAIRS, Pace
from taguchi_app.tuning.record import (
    JointValidation,
    LimitTest,
    LimitValidation,
    LimitVerdict,
    Validation,
    Verdict,
)
from taguchi_app.tuning.running.runner import OutOfTime
from taguchi_app.tuning.scoring import fails_more
from taguchi_app.tuning.session import Cell, Session, crossed, in_blocks
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.views import ResponseView

_CONFIDENCE = 0.95
_MIN_INSTANCES_TO_GENERALISE = 3
_RELATIVE_ROUNDING_ERROR = 1e-15
# An unfinished trial is taken to hang after this many times the longest trial, plus a restart.
_HANG_FACTOR = 3
_RESTART_SECONDS = 2


def validate(session: Session, chosen: Settings, cells: Sequence[Cell]) -> Validation:
    """Run the chosen settings and the baseline in each cell, and estimate the gain.

    Where there is no baseline, or it is itself the choice, only the chosen settings are run.
    """
    study = session.study
    arms = _arms(study, chosen)
    trials = session.run_phase(crossed(study, Phase.VALIDATION, arms, cells))
    if study.has_several_aims:
        return _validate_jointly(session, trials, arms, cells)
    measure = _measure(study, session.response)
    return _compare(study, measure, session.trials, trials, arms, cells, _CONFIDENCE)


def _compare(
    study: Study,
    measure: str,
    all_trials: Sequence[Trial],
    trials: Sequence[Trial],
    arms: Sequence[Settings],
    cells: Sequence[Cell],
    confidence: float,
) -> Validation:
    """Compare the `arms` on one response. `trials` has each arm's, in the order of `cells`."""
    chosen = arms[0]
    chosen_trials, baseline_trials = trials[: len(cells)], trials[len(cells) :]
    chosen_values = _measured(study, chosen_trials)
    names = (study.all_instances[instance].name for instance, _ in cells)
    chosen_only = Validation(
        verdict=Verdict.NO_BASELINE if study.baseline is None else Verdict.BASELINE_KEPT,
        measure=measure,
        instances=tuple(dict.fromkeys(name for name in names if name is not None)),
        held_out=bool(study.held_out),
        replicates=len({replicate for _, replicate in cells}),
        pairs=len(cells),
        chosen_mean=float(chosen_values.mean()),
        chosen_failed=_count_failed(chosen_trials),
    )
    if not baseline_trials:
        return chosen_only

    # The gain is first minus second, so that it is positive where the chosen settings are better.
    baseline_values = _measured(study, baseline_trials)
    if study.goal.direction > 0:
        first, second = chosen_values, baseline_values
    else:
        first, second = baseline_values, chosen_values
    instances = encode(instance for instance, _ in cells)
    jump = _possible_jump(study, all_trials, arms, cells)
    gain, low, high = _paired_gain(first, second, confidence, instances, jump)

    # Failures count from every phase, since a rare one may not recur in the validation.
    is_less_reliable = fails_more(
        [trial for trial in all_trials if trial.settings == chosen],
        [trial for trial in all_trials if trial.settings == study.baseline],
    )
    if low > 0 and not is_less_reliable:
        verdict = Verdict.BETTER
    elif high < 0:
        verdict = Verdict.WORSE
    else:
        verdict = Verdict.NO_MEASURABLE_GAIN

    # A percentage needs values that were measured, on a scale that starts at zero.
    baseline_mean = float(baseline_values.mean())
    is_ratio_scale = min(baseline_values.min(), chosen_values.min()) >= 0 and baseline_values.any()
    has_percent = is_ratio_scale and _count_failed(trials) == 0
    return replace(
        chosen_only,
        verdict=verdict,
        baseline_mean=baseline_mean,
        baseline_failed=_count_failed(baseline_trials),
        gain=gain,
        low=low,
        high=high,
        new_instances=_gain_on_new_instances(first, second, instances, confidence),
        percent=100 * gain / baseline_mean if has_percent else None,
        fails_more=is_less_reliable,
    )


def _measure(study: Study, label: str) -> str:
    """Name the quantity that is compared, given the name of a reading."""
    measure = study.goal.measure
    if measure is None:
        return label
    return f"{measure} of {label}" if study.responses else measure


def _validate_jointly(
    session: Session, trials: Sequence[Trial], arms: Sequence[Settings], cells: Sequence[Cell]
) -> JointValidation:
    """Compare the `arms` on every response, and test every limit.

    Bonferroni's correction makes the verdicts hold together. A limit's verdict can err on one side
    only, so its tests of the two arms count as one interval.
    """
    study = session.study
    comparisons = len(study.responses) if len(arms) > 1 else 0
    confidence = 1 - (1 - _CONFIDENCE) / max(comparisons + len(study.limited), 1)
    responses, limits = {}, {}
    for name, view in session.views.items():
        all_trials, own = view.of(session.trials), view.of(trials)
        measure = _measure(view.study, view.label)
        compared = _compare(view.study, measure, all_trials, own, arms, cells, confidence)
        # A percentage of a percentage would be misread.
        responses[name] = replace(compared, percent=None) if view.is_relative else compared
        if view.response.has_limit:
            limits[name] = _test_limits(view, all_trials, own, arms, cells, confidence)

    objectives = [responses[response.name] for response in study.objectives]
    whole = replace(objectives[0], verdict=_joint_verdict(objectives, list(limits.values())))
    if len(objectives) > 1:
        whole = replace(whole, gain=None, low=None, high=None, new_instances=None, percent=None)
    return JointValidation(**vars(whole), responses=responses, limits=limits, confidence=confidence)


def _joint_verdict(objectives: Sequence[Validation], limits: Sequence[LimitValidation]) -> Verdict:
    if any(limit.chosen.verdict == LimitVerdict.BROKEN for limit in limits):
        return Verdict.LIMIT_BROKEN
    if objectives[0].gain is None:
        return objectives[0].verdict  # only the chosen settings were run
    verdicts = {objective.verdict for objective in objectives}
    of_baseline = [limit.baseline for limit in limits if limit.baseline]
    if Verdict.WORSE in verdicts:
        is_within = all(limit.chosen.within for limit in limits)
        is_for_a_limit = is_within and not all(test.within for test in of_baseline)
        return Verdict.TRADE_OFF if Verdict.BETTER in verdicts or is_for_a_limit else Verdict.WORSE

    all_held = all(limit.chosen.verdict == LimitVerdict.HELD for limit in limits)
    if Verdict.BETTER in verdicts:
        # An exact tie counts as no worse.
        is_no_worse = all(each.low is not None and each.low >= 0 for each in objectives)
        return Verdict.BETTER if is_no_worse and all_held else Verdict.PARTLY_BETTER
    mends_a_limit = all_held and any(test.verdict == LimitVerdict.BROKEN for test in of_baseline)
    if mends_a_limit and not objectives[0].fails_more:
        return Verdict.PARTLY_BETTER
    return Verdict.NO_MEASURABLE_GAIN


def _test_limits(
    view: ResponseView,
    all_trials: Sequence[Trial],
    trials: Sequence[Trial],
    arms: Sequence[Settings],
    cells: Sequence[Cell],
    confidence: float,
) -> LimitValidation:
    response = view.response
    worked = [trial for trial in all_trials if trial.value is not None]
    jump = _jump_among(np.array([trial.value for trial in worked]), worked, arms, cells)
    chosen, *baseline = (
        _test_arm(response, trials[start : start + len(cells)], confidence, jump)
        for start in range(0, len(trials), len(cells))
    )
    return LimitValidation(response.at_most, response.at_least, chosen, next(iter(baseline), None))


def _test_arm(
    response: Response, trials: Sequence[Trial], confidence: float, jump: float
) -> LimitTest:
    """Test one setting's mean against the limits. A failure has no value, so it proves nothing."""
    worked = [trial for trial in trials if trial.value is not None]
    values = np.array([trial.value for trial in worked])
    if not worked:
        return LimitTest(LimitVerdict.UNPROVEN, None, None, None, within=False)
    if len(worked) == 1:
        within = not response.excess(values).any()
        return LimitTest(LimitVerdict.UNPROVEN, float(values[0]), None, None, within)

    instances = encode(trial.instance for trial in worked)
    mean, low, high = mean_interval(values, confidence, instances, jump)
    within = not response.excess(np.array(mean))
    ends_beyond = response.excess(np.array([low, high])) > 0
    is_above = response.at_most is not None and low > response.at_most
    is_below = response.at_least is not None and high < response.at_least
    if is_above or is_below:
        verdict = LimitVerdict.BROKEN
    elif ends_beyond.any() or len(worked) < len(trials):
        verdict = LimitVerdict.UNPROVEN
    else:
        verdict = LimitVerdict.HELD
    return LimitTest(verdict, mean, low, high, within)


def with_failed_instances(session: Session, chosen: Settings, cells: Sequence[Cell]) -> list[Cell]:
    """Return `cells`, changed to include every validation instance on which `chosen` has failed.

    Each such instance that is missing takes over one of the last cells, so their number is kept.
    """
    failed = {
        trial.instance for trial in session.trials if trial.failed and trial.settings == chosen
    }
    failed = failed.intersection(session.study.validation_positions)
    missing = sorted(failed.difference(instance for instance, _ in cells))
    spare_cells = [cell for cell in reversed(cells) if cell[0] not in failed]
    replacements = {
        cell: (instance, cell[1]) for cell, instance in zip(spare_cells, missing, strict=False)
    }
    return [replacements.get(cell, cell) for cell in cells]


def cells_in_time(
    session: Session, chosen: Settings, cells: Sequence[Cell], pace: Pace
) -> list[Cell]:
    """Run the validation's trials until time is up, and return the cells that can be used.

    Only the pairs before the first incomplete one are used, so that no pair is dropped for being
    slow. None is used if they are too few, or if dropping the rest would hide a fault: that the
    next pair seems to hang, or that the chosen settings failed in a later one.
    """
    study, runner = session.study, session.runner
    pairs = in_blocks(crossed(study, Phase.VALIDATION, _arms(study, chosen), cells))
    trials = [trial for pair in pairs for trial in pair]
    end_times: dict[str, float] = {}

    def note_end_time(trial: Trial) -> None:
        end_times[trial.key] = time.monotonic()

    last_end = time.monotonic()
    with suppress(OutOfTime), runner.progress.phase("Validation", len(trials)) as advance:
        runner.run(trials, advance, note_end_time)

    complete = []
    for pair in pairs:
        if any(trial.key not in end_times for trial in pair):
            break
        complete.append(pair)
        last_end = max(last_end, *(end_times[trial.key] for trial in pair))
    if len(complete) == len(pairs):
        return list(cells)

    seems_to_hang = time.monotonic() - last_end > _HANG_FACTOR * pace.longest + _RESTART_SECONDS
    dropped = [trial for pair in pairs[len(complete) :] for trial in pair]
    hides_failure = any(
        runner.ended[trial.key].failed
        for trial in dropped
        if trial.run == 1 and trial.key in runner.ended  # run 1 has the chosen settings
    )
    if seems_to_hang or hides_failure or len(complete) < MIN_VALIDATION_PAIRS:
        return []
    return sorted((pair[0].instance, pair[0].replicate) for pair in complete)


def _arms(study: Study, chosen: Settings) -> list[Settings]:
    """Return the settings to run: the chosen ones, and then the baseline if it differs."""
    # Unlike ==, repr tells 1 from 1.0 and True, which a target may treat differently.
    if study.baseline is None or repr(study.baseline) == repr(chosen):
        return [chosen]
    return [chosen, study.baseline]


def _paired_gain(
    first: Floats,
    second: Floats,
    confidence: float,
    instances: Codes | None = None,
    jump: float = 0.0,
) -> tuple[float, float, float]:
    """Return the mean of `first - second`, and the two ends of its confidence interval."""
    # Differences within rounding error count neither as a gain nor as scatter.
    tolerance = _RELATIVE_ROUNDING_ERROR * np.maximum(np.abs(first), np.abs(second))
    second = np.where(np.abs(first - second) <= tolerance, first, second)
    gain = float(np.mean(first - second)) + 0.0  # adding 0.0 turns -0.0 into 0.0
    if not jump and (np.abs(first - second - gain) <= tolerance).all():
        return gain, gain, gain
    gain, low, high = difference_interval(first, second, confidence, instances, jump)
    if jump == 1 and is_pass_or_fail(np.concatenate([first, second])):
        return gain, max(low, -1.0), min(high, 1.0)  # a difference of two proportions
    return gain, low, high


def _gain_on_new_instances(
    first: Floats, second: Floats, instances: Codes, confidence: float
) -> Bounds | None:
    """Return the gain's interval with the instance as the unit, if there are enough instances."""
    pair_counts = np.bincount(instances)
    if len(pair_counts) < _MIN_INSTANCES_TO_GENERALISE:
        return None
    first_means = np.bincount(instances, first) / pair_counts
    second_means = np.bincount(instances, second) / pair_counts
    step = resolution(np.concatenate([first_means, second_means]))
    _, low, high = _paired_gain(first_means, second_means, confidence, jump=step)
    return Bounds(low, high)


def _possible_jump(
    study: Study, trials: Sequence[Trial], arms: Sequence[Settings], cells: Sequence[Cell]
) -> float:
    """Estimate how far a discrete result of the `arms` could have moved with another seed.

    A few pairs can all tie by chance and show no scatter, so this looks at all of the study's
    trials. It is 0 for results that are continuous or deterministic.
    """
    if study.goal.judges_variation:
        return 0.0  # a single trial has no variation to measure
    return _jump_among(_measured(study, trials), trials, arms, cells)


def _jump_among(
    results: Floats, trials: Sequence[Trial], arms: Sequence[Settings], cells: Sequence[Cell]
) -> float:
    """Return the `_possible_jump`, given the result of each of the `trials`."""
    if not is_pass_or_fail(results) and _is_deterministic(trials):
        return 0.0
    instances = np.array([trial.instance for trial in trials])
    is_arm = np.array([trial.settings in arms for trial in trials])
    jumps = [resolution(results)]
    for instance in {instance for instance, _ in cells}:
        on_instance = instances == instance
        jumps.append(largest_jump(results[is_arm & on_instance], results[on_instance]))
    return max(jumps)


def _is_deterministic(trials: Sequence[Trial]) -> bool:
    """Whether some trials were repeated with other seeds, and every repeat gave the same result."""
    repeats: dict[tuple[str, int], list[float | None]] = {}
    for trial in trials:
        repeats.setdefault((repr(trial.settings), trial.instance), []).append(trial.response)
    repeated = [responses for responses in repeats.values() if len(responses) > 1]
    return bool(repeated) and all(len(set(responses)) == 1 for responses in repeated)


def _measured(study: Study, trials: Sequence[Trial]) -> Floats:
    """Return the quantity that the goal compares, such as the distance from the target."""
    return study.goal.measured(np.array([trial.reading for trial in trials]))


def _count_failed(trials: Sequence[Trial]) -> int:
    return sum(trial.failed for trial in trials)
