"""The runner: it reuses the trials that are stored, runs the others, and stores each as it ends."""

import importlib
import logging
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

import joblib

from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import option
from taguchi_app.core.garbage import rare_garbage_collection
from taguchi_app.core.trials import UNNAMED, Phase, Trial
from taguchi_app.tuning.resume.folder import open_folder
from taguchi_app.tuning.resume.identity import Identity
from taguchi_app.tuning.resume.input_files import InputFiles, InputWatch
from taguchi_app.tuning.resume.recorded import RecordedResponses
from taguchi_app.tuning.running.executors import Executor, InProcessExecutor, LocalExecutor
from taguchi_app.tuning.running.isolated import pack
from taguchi_app.tuning.running.job import Job
from taguchi_app.tuning.running.lock import heartbeat
from taguchi_app.tuning.running.periodic import repeating
from taguchi_app.tuning.running.progress import Advance, Progress
from taguchi_app.tuning.running.shared_writes import SharedWriteWatch, shared_write_warnings
from taguchi_app.tuning.running.store import TrialStore
from taguchi_app.tuning.running.trial_files import TrialFiles
from taguchi_app.tuning.running.worker import describe_error, is_loading_target

_log = logging.getLogger(__name__)
_MOST_JOBS = 1024
_POLL_INPUTS_SECONDS = 0.5
_POLL_WORKERS_SECONDS = 0.5  # a cluster may gain workers while no trial ends


@dataclass(frozen=True)
class RunOptions:
    """Options for how a study is run. None of them changes its result.

    Attributes:
        out: The output folder. Without one, trials are stored only in memory.
        jobs: The number of local workers. None or -1 means one for each core.
        scheduler: The address of a Dask scheduler, whose workers then run the trials.
        isolate: If False, a function runs in the caller's own process.
        fresh: Set the stored trials aside, and start again.
        reuse: Keep the stored trials even though the study has changed.
        retry_failed: Run the stored trials that failed again.
        keep_going: Continue even if all of the first trials fail.
        progress: The progress display.
    """

    out: Path | None = None
    jobs: int | None = None
    scheduler: str | None = None
    isolate: bool = True
    fresh: bool = False
    reuse: bool = False
    retry_failed: bool = False
    keep_going: bool = False
    progress: Progress = field(default_factory=Progress)

    def __post_init__(self) -> None:
        if self.fresh and self.reuse:
            raise InputError(
                f"{option('fresh', True)} starts again and {option('reuse', True)} goes on. "
                "Choose one."
            )

    @property
    def is_parallel(self) -> bool:
        return self.isolate and (bool(self.scheduler) or _job_count(self.jobs) > 1)


class OutOfTime(Exception):
    """The time limit passed before all trials had ended. Those that ended are stored."""


class Monitor(Protocol):
    """Follows a runner's trials, and decides when the time for them is up."""

    def trial_ended(self, trial: Trial, is_new: bool) -> None:
        """Called once for each distinct trial. `is_new` is False if it came from the store."""

    def is_late(self, phase: Phase) -> bool:
        """Whether to abandon the trials of this phase. Any thread may call it."""


class Runner:
    """Takes trials from the store where it can, and sends the others to an executor.

    `open_runner` creates one.

    Attributes:
        out: The output folder, if there is one.
        progress: The progress display.
        ended: The trials that were run or reused so far, by key.
        background: The workers and background threads. Closing it stops them all.
    """

    def __init__(
        self,
        executor: Executor,
        store: TrialStore,
        options: RunOptions,
        inputs: InputWatch,
        shared_writes: SharedWriteWatch | None = None,
        metric: str = UNNAMED,
        recorded: RecordedResponses | None = None,
    ) -> None:
        self.out = options.out
        self.progress = options.progress
        self.ended: dict[str, Trial] = {}
        self.background = ExitStack()
        self._executor = executor
        self._store = store
        self._inputs = inputs
        self._shared_writes = shared_writes
        self._metric = metric
        self._recorded = recorded
        self._monitor: Monitor | None = None
        # If no trial has ever succeeded, the cause was probably a bug that may now be fixed.
        self._retry_failed = options.retry_failed or store.count(only_ok=True) == 0
        self._logged_warnings: set[str] = set()
        self._result_warning = ""  # only the first is kept: later ones differ just in numbers

    def attach(self, monitor: Monitor) -> None:
        """Report every later trial to `monitor`, and obey its time limit."""
        self._monitor = monitor

    def run(
        self,
        trials: Sequence[Trial],
        advance: Advance,
        watch: Callable[[Trial], None] | None = None,
    ) -> list[Trial]:
        """Run or reuse each trial, and return them in the same order, with their results.

        Args:
            trials: The trials, all of one phase.
            advance: Called after each trial, with whether it succeeded.
            watch: Called with each trial as it ends. It may raise to stop the run.

        Raises:
            OutOfTime: If the monitor's time limit passed before all trials had ended.
        """
        results: dict[tuple[str, int], Trial] = {}  # by key and run, since runs may share a key

        def report(trial: Trial, is_new: bool) -> None:
            results[trial.key, trial.run] = trial
            self._mark_ended(trial, advance, is_new)
            if watch:
                watch(trial)

        def finished(trial: Trial) -> None:
            self._save(trial)
            report(trial, is_new=True)

        for trial in self._reusable(trials):
            report(trial, is_new=False)
        missing = [trial for trial in trials if (trial.key, trial.run) not in results]
        _log.debug("Running %d trials; %d more were stored.", len(missing), len(results))
        if missing:
            to_run = [self._with_metric(trial) for trial in missing]
            self._executor.run(to_run, finished, lambda: self._is_late(missing[0].phase))
        if any((trial.key, trial.run) not in results for trial in missing):
            raise OutOfTime
        ordered = [results[trial.key, trial.run] for trial in trials]
        if not self._result_warning:
            self._result_warning = next((trial.warning for trial in ordered if trial.warning), "")
        return ordered

    def load_stored(self, trials: Sequence[Trial], advance: Advance) -> list[Trial]:
        """Put those of `trials` that are stored into `ended`, and return those still to be run."""
        for trial in self._reusable(trials):
            self._mark_ended(trial, advance, is_new=False)
        missing = [trial for trial in trials if trial.key not in self.ended]
        stored_count = len(trials) - len(missing)
        _log.debug("Running %d trials; %d more were stored.", len(missing), stored_count)
        return missing

    def stored_trials(self) -> list[Trial]:
        """Return the stored trials that recorded what is now tuned, in order of completion."""
        return self._judged_by_metric(self._store.trials())

    def get_note(self, key: str) -> Any:
        """Return what `set_note` last stored under `key`, or None."""
        return self._store.get_note(key)

    def set_note(self, key: str, value: Any) -> None:
        """Store a JSON value beside the trials, so that a resumed study can read it."""
        self._store.set_note(key, value)

    @property
    def worker_count(self) -> int:
        return self._executor.worker_count

    @property
    def stored_identity(self) -> dict[str, Any] | None:
        return self._store.identity

    @property
    def warnings(self) -> list[str]:
        """Warnings about shared files, inputs that changed, and results that may be misread."""
        warnings = shared_write_warnings(self._store) + self._inputs.warnings
        if self._result_warning:
            warnings.append(self._result_warning)
        return warnings

    def _run_on_worker(
        self,
        trial: Trial,
        worker_number: int,
        advance: Advance,
        save_lock: threading.Lock,
        should_stop: Callable[[], bool],
    ) -> None:
        """Run one trial unless it is stored, and put it into `ended`.

        The threads of `run_groups` call this at once, each with its own `worker_number`.
        """

        def finished(ended: Trial) -> None:
            with save_lock:
                self._save(ended)
                self._mark_ended(ended, advance, is_new=True)

        if self.load_stored([trial], advance):
            self._executor.run_one(self._with_metric(trial), worker_number, finished, should_stop)

    def _with_metric(self, trial: Trial) -> Trial:
        return trial if trial.metric == self._metric else trial.with_fields(metric=self._metric)

    def _reusable(self, trials: Sequence[Trial]) -> Iterator[Trial]:
        """Yield the stored trials that need no new run, with the successful ones first."""
        stored = self._judged_by_metric(self._store.find(trials))
        for trial in sorted(stored, key=lambda trial: trial.failed):
            if trial.succeeded or not self._retry_failed or trial.key in self.ended:
                yield trial

    def _judged_by_metric(self, stored: Sequence[Trial]) -> list[Trial]:
        """Return the stored trials that recorded what is tuned, with the metric as their value."""
        if self._recorded:
            judged = [self._recorded.as_declared(trial, self._metric) for trial in stored]
        else:
            # A trial that failed under another metric may only have lacked that one.
            judged = [
                trial.judged_by(self._metric)
                for trial in stored
                if trial.succeeded or trial.metric in (self._metric, UNNAMED)
            ]
        return [trial for trial in judged if trial]

    def _save(self, trial: Trial) -> None:
        """Store and log a trial that has just ended."""
        if self._shared_writes:
            self._shared_writes.trial_ended()
        self._store.add(self._inputs.with_changed_inputs(trial))
        result = trial.reason if trial.failed else trial.value
        _log.debug("%s, seed %d: %s in %.3g s", trial.settings, trial.seed, result, trial.seconds)
        if trial.run_warning and trial.run_warning not in self._logged_warnings:
            self._logged_warnings.add(trial.run_warning)
            _log.warning("%s", trial.run_warning)

    def _mark_ended(self, trial: Trial, advance: Advance, is_new: bool) -> None:
        if trial.key not in self.ended:
            self.ended[trial.key] = trial
            if self._monitor:
                self._monitor.trial_ended(trial, is_new)
        advance(trial.succeeded)

    def _is_late(self, phase: Phase) -> bool:
        return self._monitor is not None and self._monitor.is_late(phase)


@contextmanager
def open_runner(
    job: Job,
    identity: Identity,
    options: RunOptions,
    inputs: InputFiles | None = None,
    shares_folder: bool = False,
) -> Iterator[Runner]:
    """Open a runner, and lock its output folder until the block ends.

    Args:
        job: What the workers need to run a trial.
        identity: What must be unchanged for stored trials to be reused.
        options: How to run the trials, and where to store them.
        inputs: The files that trials read, which are watched for changes.
        shares_folder: Whether all trials run in the job's folder, and so might write one file.
    """
    if inputs is None:
        inputs = InputFiles()
    with ExitStack() as stack:
        executor = stack.enter_context(closing(_make_executor(job, options)))

        def load_target() -> None:
            executor.start(min(executor.worker_count, job.first_trials))
            # Do this slow import, which every study needs, while the workers are starting.
            with rare_garbage_collection():
                importlib.import_module("statsmodels.regression.linear_model")
            executor.check()

        if options.out is None:
            load_target()
            store = stack.enter_context(closing(TrialStore()))
        else:
            folder = open_folder(
                options.out, identity, inputs, load_target, fresh=options.fresh, reuse=options.reuse
            )
            store = stack.enter_context(folder)
        input_watch = InputWatch(inputs, store, options.reuse)
        shared_writes = None
        if shares_folder and options.is_parallel:
            shared_writes = SharedWriteWatch(job.folder, store, executor.in_flight)
        recorded = RecordedResponses(store, identity) if identity.responses else None
        runner = Runner(executor, store, options, input_watch, shared_writes, job.metric, recorded)
        # The workers must be gone before another run can take the folder.
        with runner.background:
            runner.background.callback(executor.close)
            if options.out:
                runner.background.enter_context(heartbeat(options.out))
            if inputs.stamps:
                runner.background.callback(input_watch.check_all)
                runner.background.enter_context(repeating(input_watch.poll, _POLL_INPUTS_SECONDS))
            yield runner


def check_target(job: Job, options: RunOptions) -> None:
    """Load the target as a run would, without running a trial. Raises InputError if that fails."""
    with closing(_make_executor(replace(job, logs=False), options)) as executor:
        executor.check()


def _make_executor(job: Job, options: RunOptions) -> Executor:
    """Choose where trials run: in this process, in local workers or on a cluster."""
    if is_loading_target():
        raise InputError(
            "Importing the function's module starts a study, and each worker imports it. Put "
            'the call of `tune` in a function, or under `if __name__ == "__main__":`.'
        )
    if job.logs and options.out is None:
        raise InputError(f"`logs` needs a folder to keep them in. Give {option('out')}.")
    out = options.out.resolve() if options.out else None
    files = TrialFiles(out, job.trial_folders, job.logs)
    jobs = _job_count(options.jobs)
    needs_workers = any([job.timeout, job.memory_limit, job.logs, options.scheduler])
    if not options.isolate:
        if needs_workers or options.jobs not in (None, 1):
            raise InputError(
                "isolate=False runs trials one by one in this process, so it cannot have jobs, a "
                "timeout, a memory limit, logs or a scheduler. Remove those, or isolate=False."
            )
        if not job.external:
            return InProcessExecutor(job, files)
        # A worker is still needed, to tell a command's leftover processes from the caller's.
        return LocalExecutor(replace(pack(job, files), echo=True), 1)
    try:
        packed = pack(job, files)
    except Exception as error:  # pickling runs the user's code, which may raise anything
        fault = f"The function or an instance cannot be sent to a worker ({describe_error(error)})"
        if needs_workers or job.external:
            raise InputError(f"{fault}. Create that object inside the function.") from None
        _log.warning("%s, so trials run one by one in this process.", fault)
        return InProcessExecutor(job, files)
    if options.scheduler:
        from taguchi_app.tuning.running.cluster import ClusterExecutor

        return ClusterExecutor(packed, options.scheduler)
    _log.debug("Using up to %d worker processes.", jobs)
    return LocalExecutor(packed, jobs)


def _job_count(jobs: int | None) -> int:
    if jobs is None or jobs == -1:
        return int(joblib.cpu_count())
    if type(jobs) is not int or not 1 <= jobs <= _MOST_JOBS:
        raise InputError(
            f"{option('jobs')} is {jobs!r}. Use 1 to {_MOST_JOBS}, or -1 for every core."
        )
    return jobs


# Trials of several targets that must run back to back, each with its target's runner.
Group = Sequence[tuple[Runner, Trial]]


def run_groups(groups: Sequence[Group], advance: Advance) -> None:
    """Interleave the trials of several runners, as a comparison of solvers needs.

    Groups start in order, and the trials within each run one after the other. The runners
    together use no more workers than one of them would. On this machine, all trials of a group
    get the same worker number. Each result goes into its runner's `ended`.
    """
    runners = list(dict.fromkeys(runner for group in groups for runner, _ in group))
    if len(runners) == 1:
        runners[0].run([trial for group in groups for _, trial in group], advance)
    elif not all(runner._executor.has_workers for runner in runners):
        for group in groups:
            for runner, trial in group:
                runner.run([trial], advance)
    elif runners:
        _run_groups_in_parallel(groups, runners, advance)


def _run_groups_in_parallel(
    groups: Sequence[Group], runners: Sequence[Runner], advance: Advance
) -> None:
    pool = uuid.uuid4().hex
    for runner in runners:
        runner._executor.join_pool(pool)
    save_lock = threading.Lock()
    stopping = threading.Event()
    waiting = deque(groups)
    running: dict[Future[None], int] = {}  # the worker number of each group that has started

    def run_group(group: Group, worker_number: int) -> None:
        for runner, trial in group:
            runner._run_on_worker(trial, worker_number, advance, save_lock, stopping.is_set)

    def free_worker_numbers() -> list[int]:
        count = max(runner.worker_count for runner in runners)
        busy = set(running.values())
        return [number for number in range(count) if number not in busy]

    with ThreadPoolExecutor(max_workers=len(groups)) as threads:
        try:
            while waiting or running:
                for number in free_worker_numbers()[: len(waiting)]:
                    future = threads.submit(run_group, waiting.popleft(), number)
                    running[future] = number
                for future in wait(running, _POLL_WORKERS_SECONDS, FIRST_COMPLETED).done:
                    del running[future]
                    future.result()  # raises what the thread raised
        finally:
            stopping.set()
