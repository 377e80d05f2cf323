"""What an interrupted study leaves: its finished trials, and the best of them."""

import logging
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import option
from taguchi_app.core.wording import count
from taguchi_app.tuning.outputs import TRIALS_FILE, write_trials
from taguchi_app.tuning.session import Session
from taguchi_app.tuning.tracker import Tracker
from taguchi_app.tuning.trial_table import trial_table

_log = logging.getLogger(__name__)
_last: list[pd.DataFrame] = []


def interrupted_trials() -> pd.DataFrame | None:
    """The finished trials of the last study that was interrupted in this process, or None.

    They are a row a trial, as in `TuneResult.trials`.
    """
    return _last[0] if _last else None


def save_what_ended(session: Session, tracker: Tracker, interrupt: KeyboardInterrupt) -> None:
    session.record_rest()
    if not session.log:
        return
    trials, out = trial_table(session.study, session.log), session.runner.out
    _last[:] = [trials]
    ended = count(len(trials), "finished trial")
    lines = replace(tracker.status(exact=True), seconds_left=None).outlook()
    if out is None:
        lines.append(
            f"taguchi_app.interrupted_trials() returns the {ended}. With {option('out')}, a study "
            "can also resume."
        )
    # While stored trials are still being read, an earlier table holds more than this one.
    elif tracker.ran_trials or not (out / TRIALS_FILE).exists():
        # The store has them, and the interrupt is what to report.
        with suppress(OSError, InputError):
            write_trials(session.study, trials, out)
            lines.append(f"{out / TRIALS_FILE} has the {ended}.")
    # A note is shown under the traceback in Python, and the commands show none.
    interrupt.add_note("\n".join(lines))
    _log.info("\n%s", "\n".join(lines))
