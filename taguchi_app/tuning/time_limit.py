"""Validating within a time limit, and saying what the limit left undone."""

import time
from collections.abc import Sequence
from contextlib import suppress

from taguchi_app.core.factors import Settings
from taguchi_app.core.front_end import same_call
from taguchi_app.core.trials import Phase
from taguchi_app.core.wording import count, duration
from taguchi_app.tuning.pace import LEAST_PAIRS, Pace
from taguchi_app.tuning.run_order import in_blocks
from taguchi_app.tuning.running.runner import OutOfTime
from taguchi_app.tuning.session import Cell, Session, crossed
from taguchi_app.tuning.study import Study

# A trial that took this many times as long as any other, and did not end, may be hanging.
_STALLED = 3
_RESTART_SECONDS = 2


def cells_in_time(
    session: Session, chosen: Settings, cells: Sequence[Cell], pace: Pace
) -> list[Cell]:
    """Run the validation pair by pair, and return the cells that it can rest on, if any.

    Those are the pairs before the first that is incomplete, so that none is dropped for being
    slow. If that one seems to hang, or the chosen settings failed in a later one, dropping them
    would hide the very fault, and there are none.
    """
    study = session.study
    arms = list({repr(arm): arm for arm in (chosen, study.baseline) if arm is not None}.values())
    pairs = in_blocks(crossed(study, Phase.VALIDATION, arms, cells))
    trials = [trial for pair in pairs for trial in pair]
    last_end, ended_at = time.monotonic(), {}
    with suppress(OutOfTime), session.runner.progress.phase("Validation", len(trials)) as advance:
        session.runner.run(
            trials, advance, lambda trial: ended_at.update({trial.key: time.monotonic()})
        )
    complete = 0
    while complete < len(pairs) and all(trial.key in ended_at for trial in pairs[complete]):
        last_end = max(last_end, *(ended_at[trial.key] for trial in pairs[complete]))
        complete += 1
    if complete == len(pairs):
        return list(cells)
    has_stalled = time.monotonic() - last_end > _STALLED * pace.longest + _RESTART_SECONDS
    # Run 1 has the chosen settings.
    later = (trial for pair in pairs[complete:] for trial in pair if trial.run == 1)
    dropped = (session.runner.ended.get(trial.key) for trial in later)
    hides_failure = any(ended and ended.failed for ended in dropped)
    if has_stalled or hides_failure or complete < LEAST_PAIRS:
        return []
    return sorted((pair[0].instance, pair[0].replicate) for pair in pairs[:complete])


def cut_short_caution(study: Study, search_was_cut: bool, validated: int, planned: int) -> str:
    undone = []
    if search_was_cut:
        undone.append("The search did not finish, so better settings may exist.")
    if validated < planned:
        undone.append(
            f"Only {validated:,} of the validation's {count(planned, 'comparison')} were made."
            if validated
            else "The validation did not get far enough for a verdict, so nothing was validated."
        )
    return (
        f"The time limit of {duration(study.time_limit or 0)} was reached. {' '.join(undone)} "
        f"With an output folder, {same_call()} goes on from here, for as long again."
    )
