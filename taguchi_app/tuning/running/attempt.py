"""Calling a target once, and turning whatever happens into its result."""

import os
import random
import re
import time
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from taguchi_app.core.errors import WorkError
from taguchi_app.core.trials import LARGEST_RESPONSE, ErrorKind, Trial, TrialStatus
from taguchi_app.tuning.running.trial import FOLDER_VARIABLE, Evaluate, SetupError, TrialError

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
