"""The worker process, which calls the target and turns whatever happens into a trial's result.

It reads pickled requests from standard input, and writes pickled replies to standard output:

1. The first request is the job. The reply is None, or a message that says why it cannot be loaded.
2. Each later request is a trial and its folder. The reply is a dict of the fields that the run
   has set, or the WorkError that stops the study.

Everything that the target prints goes to standard error, where `END_OF_TRIAL` separates one
trial's output from the next. The study's end of these pipes is in `isolated`.
"""

import faulthandler
import os
import pickle
import random
import re
import sys
import threading
import time
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.core.trials import LARGEST_RESPONSE, ErrorKind, Trial, TrialStatus
from taguchi_app.tuning.running import platform
from taguchi_app.tuning.running.job import (
    FOLDER_VARIABLE,
    Evaluate,
    SetupError,
    TrialError,
)

END_OF_TRIAL = b"\0\x1etaguchi-app: end of trial\x1e\0"
OUTPUT_KEPT = 2000  # how many characters from the end of a failed trial's output are stored

_LONGEST_REASON = 300
# These indicate a bad value, and not a broken resource that would also fail later trials.
_ORDINARY_ERRORS = (
    ArithmeticError,
    AssertionError,
    LookupError,
    NotImplementedError,
    TypeError,
    ValueError,
)
_COLOUR_CODES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")

_loading = threading.Event()


def main() -> None:
    """Load the target, and run trials until the study closes the pipe."""
    requests, replies, output = _take_standard_streams()
    platform.prefer_for_oom_kill()
    faulthandler.enable()
    # An edit within a second of the last one would otherwise run from the stale .pyc.
    sys.dont_write_bytecode = True

    def reply(message: Any) -> None:
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError, AttributeError):  # the target may have replaced it
                stream.flush()
        os.write(output, END_OF_TRIAL)
        pickle.dump(message, replies)
        replies.flush()

    with suppress(EOFError, BrokenPipeError):
        import_path, target, instances = pickle.load(requests)
        sys.path += [entry for entry in import_path if entry not in sys.path]
        _loading.set()
        try:
            evaluate = pickle.loads(target).load()
        except InputError as error:
            reply(str(error))
            return
        except (Exception, SystemExit) as error:
            reply(f"Loading the target raised {describe_error(error)}\n{_user_traceback(error)}")
            return
        _loading.clear()
        study_folder = Path.cwd()
        reply(None)
        while True:
            trial, trial_folder = pickle.load(requests)
            os.chdir(study_folder)  # the last trial may have changed it
            # A new copy for each trial, so that changing it cannot affect a later one.
            instance = pickle.loads(instances[trial.instance])
            try:
                reply(_result_fields(evaluate, trial, instance, trial_folder))
            except WorkError as error:
                reply(error)


def is_loading_target() -> bool:
    """Whether this process is a worker that is importing its target."""
    return _loading.is_set()


def evaluate_trial(evaluate: Evaluate, trial: Trial, instance: Any, folder: Path | None) -> Trial:
    """Run the trial in this process, and return it with its result or its failure."""
    return trial.with_fields(**_result_fields(evaluate, trial, instance, folder))


def _result_fields(
    evaluate: Evaluate, trial: Trial, instance: Any, folder: Path | None
) -> dict[str, Any]:
    """Run the trial, and return the fields that this sets. They pickle faster than a whole trial.

    Raises:
        WorkError: If the trial could not be set up, which stops the study.
    """
    # This makes a target repeatable even if it takes no seed, and uses the global generators.
    seed_global_generators(trial.seed)
    started = time.perf_counter()
    try:
        if folder is None:
            ended = evaluate(trial, instance)
        else:
            with temporary_environment({FOLDER_VARIABLE: str(folder)}):
                ended = evaluate(trial, instance)
        seconds = time.perf_counter() - started
        values = {**ended.values, ended.metric: as_finite_number(ended.value)}
    except SetupError as error:
        raise WorkError(str(error)) from None
    except (Exception, SystemExit) as error:
        seconds = time.perf_counter() - started
        return {"seconds": seconds, **_failure_fields(error)}
    planned = vars(trial)
    changed = {name: value for name, value in vars(ended).items() if value is not planned.get(name)}
    return {**changed, "values": values, "seconds": seconds}


def _failure_fields(error: BaseException) -> dict[str, Any]:
    """Return the fields of a trial that `error` failed."""
    if isinstance(error, TrialError):
        return {
            "status": TrialStatus.FAILED,
            "reason": printable(str(error)[:_LONGEST_REASON]),
            "hint": error.hint,
            "sources": error.sources,
            "error_kind": ErrorKind("no usable result"),
            "killed_by": error.killed_by,
        }
    return {
        "status": TrialStatus.FAILED,
        "reason": printable(f"raised {describe_error(error)}"[:_LONGEST_REASON]),
        "output": printable(_user_traceback(error)),
        "error_kind": _error_kind(error),
    }


def as_finite_number(result: Any) -> float:
    """Convert a number, or an array or tensor of one element, to a float. Raises TrialError."""
    if getattr(result, "size", None) == 1 and hasattr(result, "item"):
        result = result.item()
    if isinstance(result, str | bytes) or not hasattr(result, "__float__"):
        raise TrialError(f"returned {result!r:.60}, not a number")
    try:
        value = float(result)
    except (TypeError, ValueError, OverflowError):
        raise TrialError(f"returned a {type(result).__name__}, not one number") from None
    if not abs(value) <= LARGEST_RESPONSE:  # also true of NaN
        raise TrialError(f"gave {value}, not a finite number within ±{LARGEST_RESPONSE:g}")
    return value


def _error_kind(error: BaseException) -> ErrorKind:
    frame, line = list(traceback.walk_tb(error.__traceback__))[-1]
    place = (frame.f_code.co_filename, line)
    return ErrorKind(type(error).__qualname__, place, isinstance(error, _ORDINARY_ERRORS))


def _user_traceback(error: BaseException) -> str:
    """Format the traceback from the first frame of the user's code."""
    frame = error.__traceback__
    skipped_modules = ("taguchi_app.tuning.", "importlib")
    while frame and frame.tb_frame.f_globals.get("__name__", "").startswith(skipped_modules):
        frame = frame.tb_next
    if frame is None:
        return ""
    lines = traceback.format_exception(type(error), error, frame)[1:]  # without the heading
    return "".join(lines)[-OUTPUT_KEPT:]


def describe_error(error: BaseException) -> str:
    """Return an exception's class and message, on one line."""
    message = " ".join(str(error).split())
    return f"{type(error).__name__}: {message}" if message else type(error).__name__


def printable(text: str) -> str:
    """Remove colour codes and control characters, and replace what UTF-8 cannot encode."""
    text = _COLOUR_CODES.sub("", text).replace("\r\n", "\n").replace("\r", "\n")
    return _CONTROL_CHARACTERS.sub("", text).encode(errors="replace").decode()


def seed_global_generators(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)


@contextmanager
def global_generators_restored() -> Iterator[None]:
    """Restore Python's and NumPy's global generators after the block, for the caller's sake."""
    python_state = random.getstate()
    numpy_state = np.random.get_state()
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)


@contextmanager
def temporary_environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables until the block ends."""
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            os.environ.pop(name, None)
        os.environ.update(before)


def _take_standard_streams() -> tuple[BinaryIO, BinaryIO, int]:
    """Move the pipes out of reach of the target's `input` and `print`.

    Returns:
        The requests, the replies, and a descriptor of standard error that the target cannot close.
    """
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr = os.fdopen(
        2, "w", buffering=1, encoding="utf-8", errors="replace", closefd=False
    )
    return requests, replies, os.dup(2)
