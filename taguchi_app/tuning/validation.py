"""The validation."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from taguchi_app.analysis.intervals import difference_interval
from taguchi_app.analysis.records import Bounds
from taguchi_app.analysis.rounding import is_pass_or_fail, largest_jump, resolution
from taguchi_app.analysis.terms import Codes, encode
from taguchi_app.core.factors import Settings
from taguchi_app.core.front_end import same_call
from taguchi_app.core.numerics import Floats
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.core.wording import count, duration
from taguchi_app.tuning.progress import LEAST_PAIRS, Pace
from taguchi_app.tuning.record import Validation, Verdict
from taguchi_app.tuning.running.runner import OutOfTime
from taguchi_app.tuning.scoring import fails_more
from taguchi_app.tuning.session import Cell, Session, crossed, in_blocks
from taguchi_app.tuning.study import Study

_CONFIDENCE = 0.95
_LEAST_INSTANCES = 3
_ROUNDING = 1e-15


def validate(session: Session, chosen: Settings, cells: Sequence[Cell]) -> Validation:
    study = session.study
    baseline = study.baseline
    rivals = [] if baseline is None or repr(baseline) == repr(chosen) else [baseline]
    scored = session.run_phase(crossed(study, Phase.VALIDATION, [chosen, *rivals], cells))
    ours, theirs = scored[: len(cells)], scored[len(cells) :]
    names = (study.all_instances[instance].name for instance, _ in cells)
    after = _measured(study, ours)
    alone = Validation(
        verdict="no baseline" if baseline is None else "baseline kept",
        measure=study.goal.measure or session.response,
        instances=tuple(dict.fromkeys(name for name in names if name is not None)),
        held_out=bool(study.held_out),
        replicates=len({replicate for _, replicate in cells}),
        pairs=len(cells),
        chosen_mean=float(after.mean()),
        chosen_failed=_failed(ours),
    )
    if not rivals:
        return alone
    before = _measured(study, theirs)
    pairs = (after, before) if study.goal.direction > 0 else (before, after)
    instances = encode(instance for instance, _ in cells)
    jump = _jump(study, session.log, [chosen, *rivals], cells)
    gain, low, high = _gain(*pairs, instances, jump)
    new_instances = None
    if instances.max() + 1 >= _LEAST_INSTANCES:
        first, second = (np.bincount(instances, arm) / np.bincount(instances) for arm in pairs)
        step = resolution(np.concatenate([first, second]))
        new_instances = Bounds(*_gain(first, second, jump=step)[1:])
    in_study = ([e for e in session.log if e.settings == arm] for arm in (chosen, *rivals))
    is_less_reliable = fails_more(*in_study)
    verdict: Verdict = "worse" if high < 0 else "no measurable gain"
    # A percentage needs measured values, on a scale that starts at zero.
    has_percent = min(before.min(), after.min()) >= 0 and before.any() and not _failed(scored)
    return replace(
        alone,
        verdict="better" if low > 0 and not is_less_reliable else verdict,
        baseline_mean=float(before.mean()),
        baseline_failed=_failed(theirs),
        gain=gain,
        low=low,
        high=high,
        new_instances=new_instances,
        percent=100 * gain / float(before.mean()) if has_percent else None,
        fails_more=is_less_reliable,
    )


def with_failed_instances(session: Session, chosen: Settings, cells: Sequence[Cell]) -> list[Cell]:
    """`cells`, with the last given over to any instances that they skip where `chosen` failed."""
    failed = {
        entry.instance for entry in session.log if entry.failed and entry.settings == chosen
    }.intersection(session.study.validation_positions)
    skipped = sorted(failed.difference(instance for instance, _ in cells))
    spare = [cell for cell in reversed(cells) if cell[0] not in failed]
    swaps = {cell: (instance, cell[1]) for cell, instance in zip(spare, skipped, strict=False)}
    return [swaps.get(cell, cell) for cell in cells]


def _gain(
    first: Floats, second: Floats, instances: Codes | None = None, jump: float = 0.0
) -> tuple[float, float, float]:
    # Floating-point dust is neither a gain nor the width of one.
    dust = _ROUNDING * np.maximum(np.abs(first), np.abs(second))
    second = np.where(np.abs(first - second) <= dust, first, second)
    gain = float(np.mean(first - second)) + 0.0
    if not jump and (np.abs(first - second - gain) <= dust).all():
        return gain, gain, gain
    gain, low, high = difference_interval(first, second, _CONFIDENCE, instances, jump)
    if jump == 1 and is_pass_or_fail(np.concatenate([first, second])):
        return gain, max(low, -1.0), min(high, 1.0)
    return gain, low, high


def _jump(
    study: Study, log: Sequence[Trial], arms: Sequence[Settings], cells: Sequence[Cell]
) -> float:
    """How far a result of the `arms` could have moved on another seed, if results come in steps.

    Ten pairs can all tie by chance, so this asks every trial of the study.
    """
    if study.goal.of_variation:
        return 0.0  # no result has a value of its own
    results = _measured(study, log)
    if not is_pass_or_fail(results) and _is_exact(log):
        return 0.0
    instances = np.array([entry.instance for entry in log])
    is_own = np.array([entry.settings in arms for entry in log])
    jumps = [
        largest_jump(results[is_own & (instances == instance)], results[instances == instance])
        for instance in {instance for instance, _ in cells}
    ]
    return max(resolution(results), *jumps)


def _is_exact(log: Sequence[Trial]) -> bool:
    """Whether some trials were repeated on other seeds, and all of those gave the same again."""
    repeats: dict[tuple[str, int], list[float | None]] = {}
    for entry in log:
        repeats.setdefault((repr(entry.settings), entry.instance), []).append(entry.response)
    repeated = [responses for responses in repeats.values() if len(responses) > 1]
    return bool(repeated) and all(len(set(responses)) == 1 for responses in repeated)


def _measured(study: Study, arm: Sequence[Trial]) -> Floats:
    return study.goal.measured(np.array([entry.reading for entry in arm]))


def _failed(arm: Sequence[Trial]) -> int:
    return sum(entry.failed for entry in arm)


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
