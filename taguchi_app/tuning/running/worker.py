"""The process in which trials run. It reads pickled requests, and writes pickled replies.

The first request is the job, and the reply is None or why it cannot be loaded. Each further one
is a Trial with its folder, and the reply is that trial with its result, or the error that stops
the study. All that the target prints goes to standard error, where `END_OF_TRIAL` separates one
trial's from the next.
"""

import contextlib
import faulthandler
import os
import pickle
import sys
import threading
from pathlib import Path
from typing import Any, BinaryIO

from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.tuning.running import platform
from taguchi_app.tuning.running.attempt import attempt, summary, users_traceback

END_OF_TRIAL = b"\0\x1etaguchi-app: end of trial\x1e\0"
loading = threading.Event()  # set in a worker while it imports the target


def main() -> None:
    requests, replies, output = _take_standard_streams()
    platform.volunteer_when_memory_runs_out()
    faulthandler.enable()
    # An edit within a second of the last one would otherwise run from the stale .pyc.
    sys.dont_write_bytecode = True

    def reply(message: Any) -> None:
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(OSError, ValueError, AttributeError):
                stream.flush()
        os.write(output, END_OF_TRIAL)
        pickle.dump(message, replies)
        replies.flush()

    with contextlib.suppress(EOFError, BrokenPipeError):
        import_path, target, instances = pickle.load(requests)
        sys.path += [entry for entry in import_path if entry not in sys.path]
        loading.set()
        try:
            evaluate = pickle.loads(target).load()
        except InputError as error:
            return reply(str(error))
        except (Exception, SystemExit) as error:
            return reply(f"Loading the target raised {summary(error)}\n{users_traceback(error)}")
        loading.clear()
        folder = Path.cwd()
        reply(None)
        while True:
            trial, own_folder = pickle.load(requests)
            os.chdir(folder)  # wherever the last trial went
            # A new copy for each trial, so that changing it cannot affect a later one.
            instance = pickle.loads(instances[trial.instance])
            try:
                reply(attempt(evaluate, trial, instance, own_folder))
            except WorkError as error:
                reply(error)


def _take_standard_streams() -> tuple[BinaryIO, BinaryIO, int]:
    """Keep the pipes for ourselves, out of reach of the target's `input` and `print`."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr = os.fdopen(
        2, "w", buffering=1, encoding="utf-8", errors="replace", closefd=False
    )
    return requests, replies, os.dup(2)
