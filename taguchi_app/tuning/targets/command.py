"""A program as the target. It gets its values as arguments and variables, never through a shell."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import chdir, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

from taguchi_app.core.factors import Settings
from taguchi_app.core.trials import Hint, KillCause, Trial
from taguchi_app.tuning.running import platform
from taguchi_app.tuning.running.job import WORKER_VARIABLE, Evaluate, TrialError
from taguchi_app.tuning.targets.output import ResultFile, ResultReader, ResultRule
from taguchi_app.tuning.targets.placeholders import (
    Argument,
    Placeholders,
    Template,
    Values,
    fill_arguments,
    templates_in,
)
from taguchi_app.tuning.targets.staging import Staging

_FINAL_OUTPUT_SECONDS = 1
_LINGER_SECONDS = 5
_CHUNK = 2**16
_STREAMS = {"stdout": "standard output", "stderr": "standard error"}
# What shells and interpreters exit with after an error of their own.
_PLAIN_ERRORS = (1, 2, 126, 127)


@dataclass(frozen=True)
class CommandTarget:
    arguments: tuple[Argument, ...]
    env: Mapping[str, Template]
    variables: Mapping[str, str]  # placeholder -> the variable that always carries it
    placeholders: Placeholders
    rule: ResultRule | None  # None measures the wall time
    source: str | Template = "stdout"  # a stream, or the name of a file
    ok_exit: tuple[int, ...] = (0,)
    staging: Staging | None = None  # None runs it in the study's folder
    moved: Mapping[str, str] | None = None  # a program or script -> where it is from elsewhere

    @property
    def used(self) -> set[str]:
        parts = [*templates_in(self.arguments), *self.env.values()]
        parts += self.staging.lines if self.staging else []
        parts += [self.source] if isinstance(self.source, Template) else []
        return {name for part in parts for name in part.names}

    def values(self, settings: Settings, instance: Any, seed: int) -> Values:
        located = self.staging.located(instance) if self.staging else instance
        return self.placeholders.values(settings, located, seed)

    def command(self, settings: Settings, instance: Any, seed: int) -> list[str]:
        words = fill_arguments(self.arguments, self.values(settings, instance, seed))
        return [(self.moved or {}).get(word, word) for word in words[:2]] + words[2:]

    def load(self) -> Evaluate:
        platform.adopt_orphans()
        return self._run

    def _run(self, trial: Trial, instance: Any) -> Trial:
        values = self.values(trial.settings, instance, trial.seed)
        folder = self.staging.lay_out(values) if self.staging else Path.cwd()
        command = self.command(trial.settings, instance, trial.seed)
        readers = {name: ResultReader(self.rule, _STREAMS[name]) for name in _STREAMS if self.rule}
        file = None
        if self.rule and isinstance(self.source, Template):
            file = ResultFile(folder / self.source.fill(values), self.rule)
        with file.watched() if file else nullcontext():
            code, seconds = _execute(command, self._environment(values), folder, readers)
            try:
                result = (
                    self._result(trial, readers, file) if self.rule else trial.with_result(seconds)
                )
            except TrialError:
                self._check_exit(code, has_result=False)
                raise
        self._check_exit(code, has_result=self.rule is not None)
        return result

    def _environment(self, values: Values) -> dict[str, str]:
        """A variable that would carry an inactive factor is unset, even if we inherited it."""
        env = {**os.environ, **{var: values.get(name) for name, var in self.variables.items()}}
        for variable, template in self.env.items():
            env[variable] = template.fill(values) if template.is_active(values) else None
        if self.staging and "PWD" not in self.env:
            env["PWD"] = None
        return {variable: text for variable, text in env.items() if text is not None}

    def _result(
        self, trial: Trial, streams: Mapping[str, ResultReader], file: ResultFile | None
    ) -> Trial:
        if file:
            return self._result_in(file, trial)
        (other,) = streams.keys() - {self.source}
        try:
            return streams[str(self.source)].result(trial)
        except TrialError as error:
            if line := streams[other].line_with_result():
                there = f"But {line!r} is on {_STREAMS[other]}. To read that, set"
                error.hint = Hint(there, "result_stream", other)
            elif not error.hint and (hint := streams[other].key_hint()):
                there = (
                    f'{hint.purpose} on {_STREAMS[other]}, set `result_stream` to "{other}", and'
                )
                error.hint = Hint(there, hint.key, hint.value)
            raise

    def _result_in(self, file: ResultFile, trial: Trial) -> Trial:
        result = file.result(trial)
        is_parallel = os.environ.get(WORKER_VARIABLE, "0") != "0"
        is_private = isinstance(self.source, Template) and "worker" in self.source.names
        if file.was_appended and is_parallel and not is_private:
            warning = (
                f"Trials ran at once, and more than one appended to {file.name}. One may have "
                "read another's result. Put {worker} into the file's name, or run one at a time."
            )
            return replace(result, warning=warning)
        return result

    def _check_exit(self, code: int, has_result: bool) -> None:
        if code in self.ok_exit:
            return
        signal = platform.signal_name(code)
        hint = None
        if signal is None and (has_result or code not in _PLAIN_ERRORS):
            ok_exit = sorted({*self.ok_exit, code})
            hint = Hint(f"If status {code} means success, set", "ok_exit", ok_exit)
        raise TrialError(platform.describe_exit(code), hint, KillCause.of_signal(signal)) from None


def _execute(
    command: list[str], env: Mapping[str, str], folder: Path, readers: Mapping[str, ResultReader]
) -> tuple[int, float]:
    """Run the command until it exits. Returns its exit status, and how long it took."""
    started = time.perf_counter()
    try:
        with chdir(folder):  # Windows looks for the program from our folder, not from `cwd`
            pipe = subprocess.PIPE
            process = subprocess.Popen(command or [""], stdout=pipe, stderr=pipe, env=env)
    except (OSError, ValueError) as error:
        raise TrialError(f"could not be started: {error}") from None
    copiers = [
        threading.Thread(
            target=_copy, args=(getattr(process, name), readers.get(name)), daemon=True
        )
        for name in _STREAMS
    ]
    for copier in copiers:
        copier.start()
    code = process.wait()
    seconds = time.perf_counter() - started
    # A filter such as `exec > >(tee log)` passes on the last line after the command has ended.
    _join(copiers, _FINAL_OUTPUT_SECONDS)
    # What it left running would slow later trials, and would hold its output open.
    if platform.reap_orphans():
        platform.kill_descendants(os.getpid())
    _join(copiers, _LINGER_SECONDS)
    return code, seconds


def _join(threads: list[threading.Thread], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))


def _copy(pipe: IO[bytes], reader: ResultReader | None) -> None:
    with pipe:
        while chunk := os.read(pipe.fileno(), _CHUNK):
            sys.stderr.buffer.write(chunk)
            sys.stderr.buffer.flush()
            if reader:
                reader.feed(chunk)
