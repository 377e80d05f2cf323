"""The study's handle on one worker process."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import cloudpickle
import psutil

from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.core.trials import ErrorKind, KillCause, Trial, TrialStatus
from taguchi_app.tuning.running import platform
from taguchi_app.tuning.running.guardian import OVER_MEMORY_LIMIT, launch_command
from taguchi_app.tuning.running.job import WORKER_VARIABLE, Job
from taguchi_app.tuning.running.trial_files import TrialFiles, cannot_write
from taguchi_app.tuning.running.worker import END_OF_TRIAL, OUTPUT_KEPT, readable

_PATIENCE_SECONDS = 5


class OutputTail:
    """`copy_to` gets all of the output as it comes. If that fails, `fault` says why."""

    def __init__(self, pipe: IO[bytes]) -> None:
        self.copy_to: Callable[[bytes], object] | None = None
        self.fault: OSError | None = None
        self._tails: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._tail = b""
        self.reader = threading.Thread(target=self._drain, args=(pipe,), daemon=True)
        self.reader.start()

    def take(self) -> str:
        """The output of the trial that has just ended, or in which the worker died."""
        try:
            return readable(self._tails.get(timeout=_PATIENCE_SECONDS).decode(errors="replace"))
        except queue.Empty:
            return ""
        finally:
            self.copy_to = None

    def _drain(self, pipe: IO[bytes]) -> None:
        held = b""
        with pipe:
            while chunk := os.read(pipe.fileno(), 2**16):
                *ended, rest = (held + chunk).split(END_OF_TRIAL)
                for output in ended:
                    self._add(output, is_last=True)
                # A read may end within the mark.
                start = rest.rfind(END_OF_TRIAL[:1], -len(END_OF_TRIAL))
                held = rest[start:] if start >= 0 else b""
                self._add(rest[: len(rest) - len(held)])
        self._add(held, is_last=True)

    def _add(self, output: bytes, is_last: bool = False) -> None:
        try:
            if output and (copy := self.copy_to):
                copy(output)
        except OSError as error:
            self.fault = error
        except ValueError:  # the trial was abandoned, and its log closed
            pass
        self._tail = (self._tail + output)[-OUTPUT_KEPT:]
        if is_last:
            self._tails.put(self._tail)
            self._tail = b""


_POLL_SECONDS = 0.1
_LEAST_LOADING_SECONDS = 300
_SHUTDOWN_SECONDS = 0.5
_SUSPENDED_SECONDS = 1
_DIED, _LATE = object(), object()
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# What Dask's nanny sets for its workers, and so also in a script that starts a LocalCluster.
_DASK_VARIABLES = {
    **dict.fromkeys(_THREAD_COUNTS, "1"),
    "MALLOC_TRIM_THRESHOLD_": "65536",
    "PYTHONHASHSEED": "6640",
}
_OUT_OF_MEMORY = (KillCause.MEMORY_LIMIT, KillCause.SIGKILL)
_LEAK = (
    "The function seems to keep memory from one trial to the next. A trial that runs out of it "
    "is tried again in a fresh worker, and counts as failed only if it runs out there too."
)
_AFTEREFFECT = (
    "A trial failed after another's error, and worked in a fresh worker. From now on, that worker "
    "is replaced after every error."
)
_RETRIES_BEFORE_TRUST = 2


class Abandoned(Exception):
    """The study is stopping, so the trial in flight has no result."""


@dataclass(frozen=True)
class PackedJob:
    """A job with the user's objects pickled, so that only a worker ever runs their code."""

    request: bytes
    folder: str
    timeout: float | None
    memory_limit: float | None
    env: dict[str, str]
    built_in: bool
    external: bool
    files: TrialFiles
    echo: bool = False  # show what trials print on our own standard error


def pack(job: Job, files: TrialFiles) -> PackedJob:
    instances = [cloudpickle.dumps(instance) for instance in job.instances]
    import_path = [os.path.abspath(entry) for entry in sys.path]  # noqa: PTH100
    request = pickle.dumps((import_path, cloudpickle.dumps(job.target), instances))
    # For reproducibility: the thread count and the order of a set both affect rounding.
    env = dict.fromkeys(() if job.external else _THREAD_COUNTS, "1")
    env["PYTHONHASHSEED"] = "0"
    env |= _callers_variables()
    limits = job.timeout, job.memory_limit
    return PackedJob(request, str(job.folder), *limits, env, job.built_in, job.external, files)


def _callers_variables() -> dict[str, str]:
    """The user's own values of the variables that Dask sets. They hold for trials anywhere."""
    present = {name: os.environ[name] for name in _DASK_VARIABLES if name in os.environ}
    has_run_nanny = "distributed.nanny" in sys.modules and "MALLOC_TRIM_THRESHOLD_" in present
    if not has_run_nanny:
        return present
    at_start = psutil.Process().environ()
    return {
        name: value
        for name, value in present.items()
        if value != _DASK_VARIABLES[name] or value == at_start.get(name)
    }


def _inherited_environment() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if _DASK_VARIABLES.get(name) != value}


class _ErrorHistory:
    """Learns after which of a function's errors its worker can safely be reused.

    An error may break what later trials need, such as a GPU. A fresh worker after each is the
    sure remedy, but is slow where the function takes long to load. So the worker is kept after an
    ordinary error, and a later failure there is tried again in a fresh one. That stops for a kind
    of error once a trial has worked after it, and retries after it have only failed again.
    """

    def __init__(self) -> None:
        self._has_worked = self._has_aftereffects = False
        self._survived: set[ErrorKind] = set()
        self._needless_retries: Counter[ErrorKind] = Counter()

    def keeps_worker(self, kind: ErrorKind) -> bool:
        # Until something has worked, the next trial is likely to fail, and would only run twice.
        return kind.is_ordinary and self._has_worked and not self._has_aftereffects

    def suspects(self, errors: set[ErrorKind]) -> set[ErrorKind]:
        """The errors among `errors` that may have caused a later trial to fail."""
        return {
            kind
            for kind in errors
            if kind not in self._survived or self._needless_retries[kind] < _RETRIES_BEFORE_TRUST
        }

    def worked_after(self, errors: set[ErrorKind]) -> None:
        self._has_worked = True
        self._survived |= errors

    def retried_after(self, errors: set[ErrorKind], worked: bool) -> None:
        if worked:
            self._has_aftereffects = True
        else:
            self._needless_retries.update(errors)


class IsolatedWorker:
    """A worker process that is restarted as needed. Only one thread may use it at a time.

    Methods that wait raise `Abandoned` when `stopping()` becomes true.
    """

    def __init__(self, job: PackedJob, number: int = 0) -> None:
        self._job, self.number = job, number
        self._process: _Process | None = None
        self._history = _ErrorHistory()

    def start(self) -> "_Process":
        """Start the process if needed, without waiting for it to load the target.

        A user's code is loaded in worker 0 first, since it may fill a cache as it loads.
        """
        if self._process is None or (self._process.ended and self._process.is_loaded):
            self.close()
            self._process = _Process(self._job, self.number)
            if self._job.built_in or self.number == 0:
                self._process.send_job()
        return self._process

    def load(self, stopping: Callable[[], bool] = lambda: False) -> "_Process":
        process = self.start()
        if process.is_loaded:
            return process
        process.send_job()
        limit = self._job.timeout and max(self._job.timeout, _LEAST_LOADING_SECONDS)
        process.is_loaded = True  # if loading fails, the process is closed below
        reply = process.reply(limit, stopping)
        if reply is None:
            process.output.take()
            return process
        if not isinstance(reply, str):
            lost = self._lost(Trial({}), process, reply, limit or 0)
            reply = f"While loading, the target {lost.reason}.\n{lost.output}"
        self.close()
        raise InputError(reply.strip())

    def run(self, trial: Trial, stopping: Callable[[], bool]) -> Trial:
        process = self.load(stopping)
        run = partial(self._run_in, trial, stopping)
        has_run_others = process.trials > 0 and not self._job.external
        ended = self._job.files.around(trial, run)
        if has_run_others and process.ended and ended.killed_by in _OUT_OF_MEMORY:
            # The memory may be what earlier trials left behind. Only a fresh worker can tell.
            ended = self._job.files.around(trial, run)
            ended = replace(ended, run_warning=_LEAK if ended.succeeded else "")
        elif ended.succeeded:
            self._history.worked_after(process.errors)
        elif suspects := self._history.suspects(process.errors):
            self.close()
            ended = self._job.files.around(trial, run)
            self._history.retried_after(suspects, worked=ended.succeeded)
            ended = replace(ended, run_warning=_AFTEREFFECT if ended.succeeded else "")
        # A command is a fresh process each time, and the built-in solvers keep no state.
        if ended.error_kind and not (self._job.external or self._job.built_in):
            self._after_error(ended.error_kind)
        return ended

    def close(self) -> None:
        if self._process is not None:
            self._process.end()
            self._process = None

    def _after_error(self, kind: ErrorKind) -> None:
        if self._process and self._history.keeps_worker(kind):
            self._process.errors.add(kind)
        else:
            self.close()

    def _run_in(self, trial: Trial, stopping: Callable[[], bool], folder: Path | None) -> Trial:
        process = self.load(stopping)
        process.trials += 1
        with self._output_copied(trial, process.output):
            started = time.perf_counter()
            process.send(pickle.dumps((trial, folder)))
            reply = process.reply(self._job.timeout, stopping)
            if isinstance(reply, WorkError):
                raise reply
            if isinstance(reply, Trial):
                ended, printed = reply, process.output.take()
                if ended.failed:
                    output = (printed + ended.output)[-OUTPUT_KEPT:].strip()
                    ended = replace(ended, output=output)
            else:
                ended = self._lost(trial, process, reply, time.perf_counter() - started)
        # A scheduler that ends a job signals all its processes: that is not the trial's fault.
        if ended.killed_by in (KillCause.SIGTERM, KillCause.SIGKILL):
            time.sleep(_SHUTDOWN_SECONDS)
            if stopping():
                raise Abandoned
        return ended

    @contextlib.contextmanager
    def _output_copied(self, trial: Trial, output: OutputTail) -> Iterator[None]:
        if (path := self._job.files.log(trial)) is None:
            output.copy_to = _echo if self._job.echo else None
            yield
            return
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            log = path.open("wb", buffering=0)
        except OSError as error:
            raise cannot_write(error) from None
        with log:
            output.copy_to = log.write
            yield
        if output.fault:
            raise cannot_write(output.fault)

    def _lost(self, trial: Trial, process: "_Process", reply: object, seconds: float) -> Trial:
        code = process.end()
        killed_by = None
        if reply is _LATE:
            status, reason = TrialStatus.TIMEOUT, f"ran past the timeout of {self._job.timeout:g} s"
        elif code == OVER_MEMORY_LIMIT and self._job.memory_limit:
            status, reason = (
                TrialStatus.FAILED,
                f"went over the memory limit of {self._job.memory_limit:g} MB",
            )
            killed_by = KillCause.MEMORY_LIMIT
        else:
            status, reason = TrialStatus.FAILED, platform.describe_exit(code)
            killed_by = KillCause.of_signal(platform.signal_name(code))
        output = process.output.take().strip()
        return replace(
            trial, status=status, seconds=seconds, reason=reason, output=output, killed_by=killed_by
        )


def _echo(output: bytes) -> None:
    # As text, since a notebook's standard error takes no bytes.
    print(output.decode(errors="replace"), end="", file=sys.stderr, flush=True)


class _Process:
    """A guardian, the worker below it, and the pipes to that worker."""

    def __init__(self, job: PackedJob, number: int) -> None:
        self._guardian = subprocess.Popen(
            launch_command("guardian", os.getpid(), job.memory_limit or 0, not job.external),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=job.folder,
            env={**_inherited_environment(), **job.env, WORKER_VARIABLE: str(number)},
            **platform.own_process_group(),
        )
        assert self._guardian.stdin and self._guardian.stdout and self._guardian.stderr
        self._requests = self._guardian.stdin
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._sender = threading.Thread(target=self.send, args=(job.request,), daemon=True)
        self._has_nothing_to_save = job.built_in or job.external
        self._busy = True
        self.ended = self.is_loaded = False
        self.trials = 0
        self.errors: set[ErrorKind] = set()
        self.output = OutputTail(self._guardian.stderr)
        replies = self._guardian.stdout
        self._listener = threading.Thread(target=self._listen, args=(replies,), daemon=True)
        self._listener.start()

    def send_job(self) -> None:
        """Send the job once, from a thread: a large one blocks until the worker reads it."""
        if self._sender.ident is None:
            self._sender.start()

    def send(self, request: bytes) -> None:
        self._busy = True
        with contextlib.suppress(OSError, ValueError):  # a dead worker replies _DIED
            self._requests.write(request)
            self._requests.flush()

    def reply(self, limit: float | None, stopping: Callable[[], bool]) -> Any:
        deadline = time.monotonic() + (limit or float("inf"))
        while True:
            asleep = time.monotonic()
            try:
                reply = self._replies.get(timeout=min(_POLL_SECONDS, max(deadline - asleep, 0)))
            except queue.Empty:
                if stopping():
                    self.end()
                    raise Abandoned from None
                now = time.monotonic()
                if now - asleep > _SUSPENDED_SECONDS:
                    # After Ctrl-Z, a reply that came in time may still be in the pipe.
                    deadline = max(deadline, now + _SUSPENDED_SECONDS)
                if now >= deadline:
                    return _LATE
            else:
                self._busy = False
                return reply

    def end(self) -> int:
        """End the whole tree, letting an idle worker leave by itself. Returns its exit code."""
        self.ended = True
        if self._guardian.returncode is not None:
            return self._guardian.returncode
        if self._busy or self._has_nothing_to_save:
            platform.kill_descendants(self._guardian.pid)
        with contextlib.suppress(OSError):
            self._requests.close()
        try:
            self._guardian.wait(2)
        except subprocess.TimeoutExpired:
            platform.kill_descendants(self._guardian.pid)
        platform.kill_group(self._guardian.pid)
        for reader in (self._listener, self.output.reader):
            reader.join(_SHUTDOWN_SECONDS)
        return self._guardian.wait()

    def _listen(self, pipe: IO[bytes]) -> None:
        with pipe, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._replies.put(pickle.load(pipe))
        self.ended = True
        self._replies.put(_DIED)
