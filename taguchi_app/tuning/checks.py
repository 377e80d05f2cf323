"""What is checked before a trial is spent, and what users should be cautioned of afterwards."""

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
from taguchi_app.tuning.outputs import OWN_COLUMNS
from taguchi_app.tuning.record import Validation
from taguchi_app.tuning.session import grouped
from taguchi_app.tuning.study import Study

MOST_TRIALS = 2_000_000


def check_runnable(study: Study) -> None:
    if study.goal.needs_signal or study.noise or study.signal:
        raise InputError(
            "Noise factors, a signal and the goal 'dynamic' are for worksheets: use "
            "`taguchi-app design`. A study that is run varies its conditions through `instances`."
        )
    for factor in study.factors:
        if factor.name in OWN_COLUMNS:
            raise InputError(
                f"A factor cannot be called {factor.name!r}, which trials.csv uses for a column "
                "of its own. Rename it."
            )
    if study.timeout_penalty and not (study.timeout and study.goal.direction < 0):
        raise InputError(
            "`timeout_penalty` is for a response that is a time in seconds. It needs a `timeout`, "
            'and the goal "smaller".'
        )


def ranges_of_two_values(study: Study) -> Iterator[str]:
    """`low = 0, high = 1` is nearly always meant to include what lies between."""
    for factor in study.factors:
        if (span := factor.range) and span.whole and span.high - span.low == 1:
            yield (
                f"Both ends of the range of {factor.name} are whole numbers, so only {span.low} "
                f"and {span.high} are tried. {_real_range(factor)} For just those two, list them."
            )


def lists_read_as_instances(study: Study) -> Iterator[str]:
    """Other tuners take a file with an instance on each line."""
    for key, instances in (("instances", study.instances), ("held_out", study.held_out)):
        if name := likely_list_file(instances, study.folder):
            yield (
                f"{name} seems to list files, but is itself taken for one instance. For the "
                f"instances that it lists, write {study_key(key, LIST_FILE_MARK + name)}."
            )


def pairs_read_as_levels(study: Study, written: Mapping[str, Any]) -> Iterator[str]:
    """Other libraries take a tuple for the bounds of a range."""
    for factor in study.factors:
        is_pair = isinstance(written[factor.name], tuple) and len(factor.levels) == 2
        if is_pair and all(map(is_number, factor.levels)):
            low, high = factor.levels
            if study.trials or isinstance(low, float) or isinstance(high, float):
                yield (
                    f"{factor.name} = {factor.levels} is read as two levels, and not as bounds. "
                    f"{_real_range(factor)} For just those two, give a list."
                )


def _real_range(factor: Factor) -> str:
    low, high = sorted(filter(is_number, factor.levels))
    ends = {"low": low, "high": high} if high - low > 1 else {"low": low + 0.0, "high": high + 0.0}
    return f"For the values between, write {study_key(factor.name, ends)}."


def check_size(trials: int) -> None:
    if trials > MOST_TRIALS:
        raise InputError(
            f"The study has {trials:,} trials, and the limit is {MOST_TRIALS:,}. Use fewer "
            "replicates, instances or trials."
        )


def cautions(
    study: Study, log: Sequence[Trial], params: Settings, validation: Validation | None
) -> Iterator[str]:
    hopeless = [
        study.all_instances[instance].name
        for instance, entries in grouped(log, "instance").items()
        if study.instances and all(entry.failed for entry in entries)
    ]
    if hopeless:
        which = "those instances" if hopeless[1:] else "that instance"
        yield f"Every trial on {some(hopeless)} failed, whatever the settings. Check {which}."
    if cures := Counter(str(entry.hint) for entry in log if entry.hint):
        cure, times = cures.most_common(1)[0]
        yield f"{count(times, 'failed trial')} may have worked. {cure}"
    chosen = [entry for entry in log if entry.settings == params]
    if failed := sum(entry.failed for entry in chosen):
        yield f"The chosen settings failed in {failed} of their {len(chosen)} trials."
    if validation and validation.gain is not None and isinstance(study.goal, AdaptedGoal):
        yield (
            "The validation compares mean responses, while the custom S/N ratio chose the "
            "settings. Its verdict does not say which have the better S/N."
        )
    if validation and (validation.chosen_failed or validation.baseline_failed):
        yield (
            "Some validation trials failed, so its figures rest on what a failure counts as, and "
            "not on measurements alone."
        )
