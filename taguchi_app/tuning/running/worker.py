"""The worker process."""

import contextlib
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
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.core.trials import LARGEST_RESPONSE, ErrorKind, Trial, TrialStatus
from taguchi_app.tuning.running import platform
from taguchi_app.tuning.running.job import FOLDER_VARIABLE, Evaluate, SetupError, TrialError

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


OUTPUT_KEPT = 2000
_LONGEST_REASON = 300
_ORDINARY_ERRORS = (
    *(ArithmeticError, AssertionError, LookupError),
    *(NotImplementedError, TypeError, ValueError),
)
_COLOUR_CODES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")


def attempt(evaluate: Evaluate, trial: Trial, instance: Any, folder: Path | None) -> Trial:
    """Run the trial in this process, and return it with its result or its failure."""
    # A target that takes no seed still repeats, if it draws from the global generators.
    seed_global_generators(trial.seed)
    started = time.perf_counter()
    hint = killed_by = None
    try:
        with variables_set({FOLDER_VARIABLE: str(folder)} if folder else {}):
            ended = evaluate(trial, instance)
        seconds = time.perf_counter() - started
        values = {**ended.values, ended.metric: _number(ended.value)}
        return replace(ended, values=values, seconds=seconds)
    except SetupError as error:
        raise WorkError(str(error)) from None
    except TrialError as error:
        reason, output, hint = str(error), "", error.hint
        kind, killed_by = ErrorKind("no usable result"), error.killed_by
    except (Exception, SystemExit) as error:
        reason, output = f"raised {summary(error)}", users_traceback(error)
        kind = _kind_of(error)
    return replace(
        trial,
        status=TrialStatus.FAILED,
        seconds=time.perf_counter() - started,
        reason=readable(reason[:_LONGEST_REASON]),
        output=readable(output),
        hint=hint,
        error_kind=kind,
        killed_by=killed_by,
    )


@contextmanager
def variables_set(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            os.environ.pop(name, None)
        os.environ.update(before)


def seed_global_generators(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)


@contextmanager
def global_generators_restored() -> Iterator[None]:
    """Undo seeding that is done in the caller's own process."""
    python_state, numpy_state = random.getstate(), np.random.get_state()
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)


def readable(text: str) -> str:
    """`text` without colour codes, control characters, and what UTF-8 cannot hold."""
    text = _COLOUR_CODES.sub("", text).replace("\r\n", "\n").replace("\r", "\n")
    return _CONTROL_CHARACTERS.sub("", text).encode(errors="replace").decode()


def summary(error: BaseException) -> str:
    message = " ".join(str(error).split())
    return f"{type(error).__name__}: {message}" if message else type(error).__name__


def users_traceback(error: BaseException) -> str:
    """The traceback from the user's first frame on."""
    frame = error.__traceback__
    ours = ("taguchi_app.tuning.", "importlib")
    while frame and frame.tb_frame.f_globals.get("__name__", "").startswith(ours):
        frame = frame.tb_next
    if frame is None:
        return ""
    return "".join(traceback.format_exception(type(error), error, frame)[1:])[-OUTPUT_KEPT:]


def _kind_of(error: BaseException) -> ErrorKind:
    *_, (frame, line) = traceback.walk_tb(error.__traceback__)
    place = frame.f_code.co_filename, line
    return ErrorKind(type(error).__qualname__, place, isinstance(error, _ORDINARY_ERRORS))


def _number(result: Any) -> float:
    if getattr(result, "size", None) == 1 and hasattr(result, "item"):
        result = result.item()
    if isinstance(result, str | bytes) or not hasattr(result, "__float__"):
        raise TrialError(f"returned {result!r:.60}, not a number")
    try:
        value = float(result)
    except (TypeError, ValueError, OverflowError):
        raise TrialError(f"returned a {type(result).__name__}, not one number") from None
    if not abs(value) <= LARGEST_RESPONSE:
        raise TrialError(f"gave {value}, not a finite number within ±{LARGEST_RESPONSE:g}")
    return value
