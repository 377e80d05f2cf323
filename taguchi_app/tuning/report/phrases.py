"""Phrases and formats about a validation, which the summaries of one and several aims share."""

from taguchi_app.reporting import formats
from taguchi_app.tuning.record import StudyRecord, Validation


def gain_format(validation: Validation) -> formats.Format:
    """Return a number format that tells the interval's ends apart, and rounds nothing to zero."""
    if validation.low is None or validation.high is None or validation.low == validation.high:
        return formats.number
    width = validation.high - validation.low
    is_narrow = validation.gain is not None and width < abs(validation.gain) / 2
    common_format = formats.common_format([0, width], digits=2 if is_narrow else 3)

    def number(value: float) -> str:
        if 0 < abs(value) < width / 10:
            return formats.number(value, 2)
        return common_format(value)

    return number


def baseline_phrase(record: StudyRecord) -> str:
    """Return "the baseline", or "the paper's settings" for a built-in study."""
    name = record.baseline_name
    return "the baseline" if name == "baseline" else f"the {name}'s settings"


def instance_noun(validation: Validation) -> str:
    return "held-out instance" if validation.held_out else "tuning instance"


def where_phrase(validation: Validation) -> str:
    """Return a phrase such as " on 3 held-out instances", or "" if there are no instances."""
    if not validation.instances:
        return ""
    return f" on {formats.count(len(validation.instances), instance_noun(validation))}"


def scope_of_gain(validation: Validation) -> str:
    """Return the end of the headline, which says on which instances the gain is shown."""
    count = len(validation.instances)
    if count == 0:
        return ""
    tried = " on the instance tried" if count == 1 else f" on the {count:,} instances tried"
    if validation.holds_for_new_instances:
        return f"{tried}, and should on average on new ones like them"
    return f"{tried}; a gain on new ones is unproven"


def failures_sentence(validation: Validation, baseline: str) -> str:
    """Say how many validation trials failed, if any did."""
    counts = []
    if validation.chosen_failed:
        counts.append(f"{validation.chosen_failed:,} of the chosen settings")
    if validation.baseline_failed:
        counts.append(f"{validation.baseline_failed:,} of {baseline}")
    return f"Failed trials count in these figures: {formats.listing(counts)}." if counts else ""
