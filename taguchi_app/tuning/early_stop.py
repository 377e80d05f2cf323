"""Giving up early on a target that never works, but not on one bad corner of the array."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from taguchi_app.core.errors import WorkError
from taguchi_app.core.front_end import option, same_call
from taguchi_app.core.trials import Trial
from taguchi_app.designs.layout import Design

_LEAST_PROBES = 6
_LINES_SHOWN = 15


def probe_runs(design: Design) -> list[int]:
    """A few runs, counted from 1, that between them try every level of every factor."""
    uses = np.zeros((design.rows.shape[1], design.rows.max() + 1))
    factors = np.arange(len(uses))
    untried = sum(len(set(column)) for column in design.rows.T.tolist())
    chosen: list[int] = []
    while untried or len(chosen) < min(_LEAST_PROBES, design.runs):
        so_far = uses[factors, design.rows]
        novelty = (so_far == 0).sum(axis=1) + 1 / (2 + so_far.sum(axis=1))
        novelty[chosen] = -1
        chosen.append(int(novelty.argmax()))
        untried -= int((so_far[chosen[-1]] == 0).sum())
        uses[factors, design.rows[chosen[-1]]] += 1
    return [position + 1 for position in chosen]


class EarlyStop:
    """Raises once every probe has failed and no trial at all has worked."""

    def __init__(self, probes: Sequence[Trial], out: Path | None) -> None:
        self._out = out
        self._waiting = {trial.key for trial in probes}
        self._failures: list[Trial] = []
        self._worked = False

    def __call__(self, trial: Trial) -> None:
        self._worked = self._worked or trial.succeeded
        if self._worked:
            return
        self._failures.append(trial)
        self._waiting.discard(trial.key)
        if not self._waiting:
            raise nothing_worked(
                self._failures,
                f"Mend that, and run {same_call()} again. If most settings are expected to "
                f"fail, add {option('keep_going', True)}.",
                self._out,
            )


def nothing_worked(failures: Sequence[Trial], cure: str, out: Path | None = None) -> WorkError:
    """An error that shows the target's own, from a trial that failed in the commonest way."""
    reason = Counter(trial.reason for trial in failures).most_common(1)[0][0]
    trial = next(failure for failure in failures if failure.reason == reason)
    settings = ", ".join(f"{name}={value!r}" for name, value in trial.settings.items())
    lines = [f"All {len(failures)} trials so far failed. With {settings}, the target {reason}."]
    if trial.output:
        lines.append("The end of its output:")
        lines += [f"    {line}" for line in trial.output.splitlines()[-_LINES_SHOWN:]]
    if trial.trial_dir:
        lines.append(f"Its folder is kept: {(out or Path()) / trial.trial_dir}")
    if trial.hint:
        # On a line of its own, so that it is not wrapped where it is to be copied.
        lines.append(f"{trial.hint.text}\n    {trial.hint.setting}")
    return WorkError("\n".join([*lines, cure]))
