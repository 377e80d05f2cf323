"""Checks of a study as a whole: errors and warnings before it runs, and warnings afterwards."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, Settings, is_number
from taguchi_app.core.front_end import study_key
from taguchi_app.core.goals.custom import AdaptedGoal
from taguchi_app.core.trials import Trial
from taguchi_app.core.wording import count, some
from taguchi_app.tuning.instances import LIST_FILE_MARK, likely_list_file
from taguchi_app.tuning.outputs import RESERVED_COLUMNS
from taguchi_app.tuning.record import Validation
from taguchi_app.tuning.session import grouped
from taguchi_app.tuning.study import Study


def check_runnable(study: Study) -> None:
    """Raise InputError if the study's keys are valid, but do not describe trials that can run."""
    if study.goal.needs_signal or study.noise or study.signal:
        raise InputError(
            "Noise factors, a signal and the goal 'dynamic' are for worksheets: use "
            "`taguchi-app design`. A study that is run varies its conditions through `instances`."
        )
    for factor in study.factors:
        if factor.name in RESERVED_COLUMNS:
            raise InputError(
                f"A factor cannot be called {factor.name!r}, which trials.csv uses for a column "
                "of its own. Rename it."
            )
    if study.timeout_penalty and study.responses and not study.timed_responses:
        raise InputError(
            "`timeout_penalty` is for a response that is a time to minimise, and none is known to "
            'be. Give that response `result` = "time" or "cpu", or remove `timeout_penalty`.'
        )
    is_minimised = study.goal.direction < 0 or bool(study.timed_responses)
    if study.timeout_penalty and not (study.timeout and is_minimised):
        raise InputError(
            "`timeout_penalty` is for a response that is a time in seconds. It needs a `timeout`, "
            'and the goal "smaller".'
        )


def study_warnings(study: Study) -> Iterator[str]:
    """Yield a warning for each key that is valid, but was probably meant differently."""
    # `low = 0, high = 1` is nearly always meant to include the values between.
    for factor in study.factors:
        span = factor.range
        if span and span.whole and span.high - span.low == 1:
            yield (
                f"Both ends of the range of {factor.name} are whole numbers, so only {span.low} "
                f"and {span.high} are tried. {_range_hint(factor)} For just those two, list them."
            )
    # Other tuners take a file with an instance on each line.
    for key, instances in (("instances", study.instances), ("held_out", study.held_out)):
        name = likely_list_file(instances, study.folder)
        if name:
            yield (
                f"{name} seems to list files, but is itself taken for one instance. For the "
                f"instances that it lists, write {study_key(key, LIST_FILE_MARK + name)}."
            )


def tuple_warnings(study: Study, factors: Mapping[str, Any]) -> Iterator[str]:
    """Yield a warning for each tuple of two numbers, which other libraries would read as bounds.

    Args:
        study: The study that was built from `factors`.
        factors: The factors as they were passed to `tune`.
    """
    for factor in study.factors:
        is_pair = isinstance(factors[factor.name], tuple) and len(factor.levels) == 2
        if is_pair and all(map(is_number, factor.levels)):
            low, high = factor.levels
            if study.trials or isinstance(low, float) or isinstance(high, float):
                yield (
                    f"{factor.name} = {factor.levels} is read as two levels, and not as bounds. "
                    f"{_range_hint(factor)} For just those two, give a list."
                )


def _range_hint(factor: Factor) -> str:
    """Say how to write the range between a factor's two levels."""
    low, high = sorted(filter(is_number, factor.levels))
    if high - low <= 1:  # as whole numbers, these ends would have nothing between them
        low, high = float(low), float(high)
    return f"For the values between, write {study_key(factor.name, {'low': low, 'high': high})}."


def result_warnings(
    study: Study, trials: Sequence[Trial], chosen: Settings, validation: Validation | None
) -> Iterator[str]:
    """Yield the warnings that follow from a finished study's trials and its validation."""
    always_failed = [
        study.all_instances[instance].name
        for instance, its_trials in grouped(trials, "instance").items()
        if study.instances and all(trial.failed for trial in its_trials)
    ]
    if always_failed:
        which = "those instances" if len(always_failed) > 1 else "that instance"
        yield f"Every trial on {some(always_failed)} failed, whatever the settings. Check {which}."

    hints = Counter(str(trial.hint) for trial in trials if trial.hint)
    if hints:
        hint, times = hints.most_common(1)[0]
        yield f"{count(times, 'failed trial')} may have worked. {hint}"

    chosen_trials = [trial for trial in trials if trial.settings == chosen]
    failed = sum(trial.failed for trial in chosen_trials)
    if failed:
        yield f"The chosen settings failed in {failed} of their {len(chosen_trials)} trials."

    if validation is None:
        return
    goals = [study.goal, *(response.goal for response in study.objectives)]
    is_custom = any(isinstance(goal, AdaptedGoal) for goal in goals)
    if validation.baseline_mean is not None and is_custom:
        yield (
            "The validation compares mean responses, while the custom S/N ratio chose the "
            "settings. Its verdict does not say which have the better S/N."
        )
    if validation.chosen_failed or validation.baseline_failed:
        yield (
            "Some validation trials failed, so its figures rest on what a failure counts as, and "
            "not on measurements alone."
        )
