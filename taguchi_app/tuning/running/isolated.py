"""The study's side of one worker process: starting it, timing its trials, and replacing it."""

import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial
from pathlib import Path
from typing import IO, Any

import cloudpickle
import psutil

from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.core.trials import ErrorKind, KillCause, Trial, TrialStatus
from taguchi_app.tuning.running import platform
from taguchi_app.tuning.running.guardian import OVER_MEMORY_LIMIT, guardian_command
from taguchi_app.tuning.running.job import WORKER_VARIABLE, Job
from taguchi_app.tuning.running.trial_files import TrialFiles, write_error
from taguchi_app.tuning.running.worker import END_OF_TRIAL, OUTPUT_KEPT, printable

ShouldStop = Callable[[], bool]

_POLL_SECONDS = 0.1
_LEAST_LOADING_SECONDS = 300
_SHUTDOWN_SECONDS = 0.5
_EXIT_SECONDS = 2  # how long an idle worker gets to exit by itself
_SUSPENDED_SECONDS = 1  # a poll that takes longer means that this process was suspended
_OUTPUT_WAIT_SECONDS = 5
_RETRIES_BEFORE_TRUST = 2
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Dask's nanny sets these for its workers, and so also in a script that starts a LocalCluster.
_DASK_VARIABLES = {
    **dict.fromkeys(_THREAD_COUNTS, "1"),
    "MALLOC_TRIM_THRESHOLD_": "65536",
    "PYTHONHASHSEED": "6640",
}
_OUT_OF_MEMORY = (KillCause.MEMORY_LIMIT, KillCause.SIGKILL)
_LEAK_WARNING = (
    "The function seems to keep memory from one trial to the next. A trial that runs out of it "
    "is tried again in a fresh worker, and counts as failed only if it runs out there too."
)
_BROKEN_WORKER_WARNING = (
    "A trial failed after another's error, and worked in a fresh worker. From now on, that worker "
    "is replaced after every error."
)


class Abandoned(Exception):
    """The study is stopping, so the running trial has no result."""


class _NoReply(Enum):
    """Why a worker did not answer a request."""

    DIED = auto()
    TIMED_OUT = auto()


@dataclass(frozen=True)
class PackedJob:
    """A `Job` with the user's objects pickled, so that only a worker ever runs their code.

    Attributes:
        request: The worker's first request: the import path, the target and the instances.
        env: Environment variables to set in the worker.
        echo: Whether what trials print is also shown on this process's standard error.
    """

    request: bytes
    folder: str
    timeout: float | None
    memory_limit: float | None
    env: dict[str, str]
    built_in: bool
    external: bool
    files: TrialFiles
    echo: bool = False


def pack(job: Job, files: TrialFiles) -> PackedJob:
    """Prepare a job to be sent to workers, on this machine or on another."""
    instances = [cloudpickle.dumps(instance) for instance in job.instances]
    import_path = [os.path.abspath(entry) for entry in sys.path]  # noqa: PTH100
    # For reproducibility: the order of a set and the thread count both affect rounding.
    env = {"PYTHONHASHSEED": "0"}
    if not job.external:
        env |= dict.fromkeys(_THREAD_COUNTS, "1")
    return PackedJob(
        request=pickle.dumps((import_path, cloudpickle.dumps(job.target), instances)),
        folder=str(job.folder),
        timeout=job.timeout,
        memory_limit=job.memory_limit,
        env=env | _variables_set_by_user(),
        built_in=job.built_in,
        external=job.external,
        files=files,
    )


class IsolatedWorker:
    """A worker process that is restarted as needed. Only one thread may use it at a time.

    Methods that wait raise `Abandoned` when `should_stop()` becomes true.
    """

    def __init__(self, job: PackedJob, number: int = 0) -> None:
        self.number = number
        self._job = job
        self._process: _Process | None = None
        self._history = _ErrorHistory()

    def start(self) -> "_Process":
        """Start the process if needed, without waiting for it to load the target."""
        if self._process is None or (self._process.ended and self._process.is_loaded):
            self.close()
            self._process = _Process(self._job, self.number)
            # A user's code may fill a cache as it loads, so worker 0 loads it before the others.
            if self._job.built_in or self.number == 0:
                self._process.send_job()
        return self._process

    def load(self, should_stop: ShouldStop = lambda: False) -> "_Process":
        """Wait until the process has loaded the target. Raises InputError if it cannot."""
        process = self.start()
        if process.is_loaded:
            return process
        process.send_job()
        limit = max(self._job.timeout, _LEAST_LOADING_SECONDS) if self._job.timeout else None
        process.is_loaded = True  # if loading fails, the process is closed below
        reply = process.wait_for_reply(limit, should_stop)
        if reply is None:
            process.output.take()  # what it printed while loading belongs to no trial
            return process
        if isinstance(reply, _NoReply):
            failure = self._unanswered(Trial({}), process, reply)
            reply = f"While loading, the target {failure.reason}.\n{failure.output}"
        self.close()
        raise InputError(reply.strip())

    def run(self, trial: Trial, should_stop: ShouldStop) -> Trial:
        """Run a trial. If earlier trials may have caused it to fail, retry in a fresh process."""
        process = self.load(should_stop)
        has_run_others = process.trial_count > 0 and not self._job.external
        run_once = partial(self._run_once, trial, should_stop)
        ended = self._job.files.run_in_folder(trial, run_once)
        if has_run_others and process.ended and ended.killed_by in _OUT_OF_MEMORY:
            # Earlier trials may have leaked that memory. Only a fresh worker can tell.
            ended = self._job.files.run_in_folder(trial, run_once)
            if ended.succeeded:
                ended = replace(ended, run_warning=_LEAK_WARNING)
        elif ended.succeeded:
            self._history.record_success(process.errors)
        elif suspects := self._history.suspects(process.errors):
            self.close()
            ended = self._job.files.run_in_folder(trial, run_once)
            self._history.record_retry(suspects, ended.succeeded)
            if ended.succeeded:
                ended = replace(ended, run_warning=_BROKEN_WORKER_WARNING)
        # A command is a fresh process each time, and the built-in solvers keep no state.
        if ended.error_kind and not (self._job.external or self._job.built_in):
            self._keep_or_replace(ended.error_kind)
        return ended

    def close(self) -> None:
        if self._process is not None:
            self._process.end()
            self._process = None

    def _keep_or_replace(self, error: ErrorKind) -> None:
        if self._process and self._history.can_keep_worker(error):
            self._process.errors.add(error)
        else:
            self.close()

    def _run_once(self, trial: Trial, should_stop: ShouldStop, folder: Path | None) -> Trial:
        """Send the trial to the worker, and wait for its result, its timeout or a crash."""
        process = self.load(should_stop)
        process.trial_count += 1
        with self._output_copied(trial, process.output):
            started = time.perf_counter()
            process.send(pickle.dumps((trial, folder)))
            reply = process.wait_for_reply(self._job.timeout, should_stop)
            if isinstance(reply, WorkError):
                raise reply
            if isinstance(reply, _NoReply):
                seconds = time.perf_counter() - started
                ended = replace(self._unanswered(trial, process, reply), seconds=seconds)
            else:
                ended = trial.with_fields(**reply)
                printed = process.output.take()
                if ended.failed:
                    output = (_decode(printed) + ended.output)[-OUTPUT_KEPT:].strip()
                    ended = replace(ended, output=output)
        # A job scheduler signals all processes of a job. Wait to see if the study is one of them.
        if ended.killed_by in (KillCause.SIGTERM, KillCause.SIGKILL):
            time.sleep(_SHUTDOWN_SECONDS)
            if should_stop():
                raise Abandoned
        return ended

    @contextmanager
    def _output_copied(self, trial: Trial, output: "_OutputTail") -> Iterator[None]:
        """Copy what the trial prints to its log file, or to standard error, if either is wanted."""
        path = self._job.files.log_path(trial)
        if path is None:
            output.copy_to = _echo if self._job.echo else None
            yield
            return
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            log = path.open("wb", buffering=0)
        except OSError as error:
            raise write_error(error) from None
        with log:
            output.copy_to = log.write
            yield
        if output.copy_error:
            raise write_error(output.copy_error)

    def _unanswered(self, trial: Trial, process: "_Process", cause: _NoReply) -> Trial:
        """End a process that gave no reply, and return the trial with the reason for that."""
        code = process.end()
        status = TrialStatus.FAILED
        killed_by = None
        if cause is _NoReply.TIMED_OUT:
            status = TrialStatus.TIMEOUT
            reason = f"ran past the timeout of {self._job.timeout:g} s"
        elif code == OVER_MEMORY_LIMIT and self._job.memory_limit:
            reason = f"went over the memory limit of {self._job.memory_limit:g} MB"
            killed_by = KillCause.MEMORY_LIMIT
        else:
            reason = platform.describe_exit(code)
            killed_by = KillCause.of_signal(platform.signal_name(code))
        output = _decode(process.output.take()).strip()
        return replace(trial, status=status, reason=reason, output=output, killed_by=killed_by)


class _ErrorHistory:
    """Learns after which of a function's errors its worker can safely be reused.

    An error may break something that later trials need, such as a GPU. Replacing the worker
    after every error is safe, but slow if the function takes long to load. So the worker is kept
    after an ordinary error, and a later failure in it is retried in a fresh worker. A kind of
    error is trusted, and causes no more retries, once a trial has succeeded after it and
    `_RETRIES_BEFORE_TRUST` retries have only failed again.
    """

    def __init__(self) -> None:
        self._has_succeeded = False
        self._errors_break_worker = False
        self._followed_by_success: set[ErrorKind] = set()
        self._failed_retries: Counter[ErrorKind] = Counter()

    def can_keep_worker(self, error: ErrorKind) -> bool:
        # Until a trial has succeeded, the next is likely to fail too, and would just run twice.
        return error.is_ordinary and self._has_succeeded and not self._errors_break_worker

    def suspects(self, earlier_errors: set[ErrorKind]) -> set[ErrorKind]:
        """Return those of a worker's earlier errors that may have caused a trial to fail."""
        return {error for error in earlier_errors if not self._is_trusted(error)}

    def record_success(self, earlier_errors: set[ErrorKind]) -> None:
        self._has_succeeded = True
        self._followed_by_success |= earlier_errors

    def record_retry(self, suspects: set[ErrorKind], succeeded: bool) -> None:
        if succeeded:
            self._errors_break_worker = True
        else:
            self._failed_retries.update(suspects)

    def _is_trusted(self, error: ErrorKind) -> bool:
        retries = self._failed_retries[error]
        return error in self._followed_by_success and retries >= _RETRIES_BEFORE_TRUST


class _Process:
    """A guardian, the worker below it, and the pipes to that worker.

    Attributes:
        errors: The errors that trials have raised in this worker.
        output: What the worker prints.
    """

    def __init__(self, job: PackedJob, number: int) -> None:
        self._guardian = subprocess.Popen(
            guardian_command(job.memory_limit, limit_includes_worker=not job.external),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=job.folder,
            env={**_environment_without_dask(), **job.env, WORKER_VARIABLE: str(number)},
            **platform.new_process_group(),
        )
        assert self._guardian.stdin and self._guardian.stdout and self._guardian.stderr
        self.ended = False
        self.is_loaded = False
        self.trial_count = 0
        self.errors: set[ErrorKind] = set()
        self.output = _OutputTail(self._guardian.stderr)
        self._requests = self._guardian.stdin
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._is_busy = True
        # A user's function may have exit handlers to run, or files to flush.
        self._needs_clean_exit = not (job.built_in or job.external)
        self._job_sender = threading.Thread(target=self.send, args=(job.request,), daemon=True)
        self._reply_reader = threading.Thread(
            target=self._read_replies, args=(self._guardian.stdout,), daemon=True
        )
        self._reply_reader.start()

    def send_job(self) -> None:
        """Send the job once, from a thread, since a large one blocks until the worker reads it."""
        if self._job_sender.ident is None:
            self._job_sender.start()

    def send(self, request: bytes) -> None:
        self._is_busy = True
        with suppress(OSError, ValueError):  # `wait_for_reply` reports a dead worker
            self._requests.write(request)
            self._requests.flush()

    def wait_for_reply(self, limit: float | None, should_stop: ShouldStop) -> Any:
        """Return the worker's next reply, or a `_NoReply` if none comes in `limit` seconds."""
        deadline = time.monotonic() + limit if limit else float("inf")
        while True:
            poll_start = time.monotonic()
            seconds_left = max(deadline - poll_start, 0)
            try:
                reply = self._replies.get(timeout=min(_POLL_SECONDS, seconds_left))
            except queue.Empty:
                if should_stop():
                    self.end()
                    raise Abandoned from None
                now = time.monotonic()
                if now - poll_start > _SUSPENDED_SECONDS:
                    # After Ctrl-Z, a reply that came in time may still be in the pipe.
                    deadline = max(deadline, now + _SUSPENDED_SECONDS)
                if now >= deadline:
                    return _NoReply.TIMED_OUT
            else:
                self._is_busy = False
                return reply

    def end(self) -> int:
        """End the whole process tree, and return the guardian's exit code."""
        self.ended = True
        if self._guardian.returncode is not None:
            return self._guardian.returncode
        if self._is_busy or not self._needs_clean_exit:
            platform.kill_descendants(self._guardian.pid)
        with suppress(OSError):
            self._requests.close()  # which tells an idle worker to exit
        try:
            self._guardian.wait(_EXIT_SECONDS)
        except subprocess.TimeoutExpired:
            platform.kill_descendants(self._guardian.pid)
        platform.kill_group(self._guardian.pid)
        for thread in (self._reply_reader, self.output.reader):
            thread.join(_SHUTDOWN_SECONDS)
        return self._guardian.wait()

    def _read_replies(self, pipe: IO[bytes]) -> None:
        with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._replies.put(pickle.load(pipe))
        self.ended = True
        self._replies.put(_NoReply.DIED)


class _OutputTail:
    """Reads what a worker prints, and keeps only the end of each trial's output.

    Attributes:
        copy_to: If set, it is called with all of the current trial's output as that arrives.
        copy_error: The error that `copy_to` raised, if any.
        reader: The thread that reads the pipe.
    """

    def __init__(self, pipe: IO[bytes]) -> None:
        self.copy_to: Callable[[bytes], object] | None = None
        self.copy_error: OSError | None = None
        self._finished_tails: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._tail = b""
        self.reader = threading.Thread(target=self._read, args=(pipe,), daemon=True)
        self.reader.start()

    def take(self) -> bytes:
        """Return the end of the output of the trial that has just ended or crashed."""
        try:
            return self._finished_tails.get(timeout=_OUTPUT_WAIT_SECONDS)
        except queue.Empty:
            return b""
        finally:
            self.copy_to = None

    def _read(self, pipe: IO[bytes]) -> None:
        partial_marker = b""
        with pipe:
            while chunk := os.read(pipe.fileno(), 2**16):
                *finished, rest = (partial_marker + chunk).split(END_OF_TRIAL)
                for output in finished:
                    self._append(output, ends_trial=True)
                # A chunk may end within the marker, so hold back whatever could be its start.
                start = rest.rfind(END_OF_TRIAL[:1], -len(END_OF_TRIAL))
                if start < 0:
                    start = len(rest)
                partial_marker = rest[start:]
                self._append(rest[:start])
        self._append(partial_marker, ends_trial=True)

    def _append(self, output: bytes, ends_trial: bool = False) -> None:
        copy_to = self.copy_to  # another thread may clear it
        try:
            if output and copy_to:
                copy_to(output)
        except OSError as error:
            self.copy_error = error
        except ValueError:  # the trial was abandoned, and its log closed
            pass
        self._tail = (self._tail + output)[-OUTPUT_KEPT:]
        if ends_trial:
            self._finished_tails.put(self._tail)
            self._tail = b""


def _decode(output: bytes) -> str:
    return printable(output.decode(errors="replace"))


def _echo(output: bytes) -> None:
    # As text, since a notebook's standard error takes no bytes.
    print(output.decode(errors="replace"), end="", file=sys.stderr, flush=True)


def _variables_set_by_user() -> dict[str, str]:
    """Return the user's own values of the variables that Dask also sets, to send with the job."""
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


def _environment_without_dask() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if _DASK_VARIABLES.get(name) != value}
