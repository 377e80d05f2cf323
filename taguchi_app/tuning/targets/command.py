"""A program as the target. It gets its values as arguments and variables, never through a shell."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import chdir, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

from taguchi_app.core.factors import Settings
from taguchi_app.core.trials import Hint, KillCause, Sources, Trial
from taguchi_app.tuning.running import platform
from taguchi_app.tuning.running.job import WORKER_VARIABLE, Evaluate, TrialError
from taguchi_app.tuning.targets.output import Reader, ResultFile, Rule
from taguchi_app.tuning.targets.placeholders import (
    Argument,
    Placeholders,
    Template,
    Values,
    fill_arguments,
    templates_in,
)
from taguchi_app.tuning.targets.responses import Stopwatch
from taguchi_app.tuning.targets.staging import Staging

_FINAL_OUTPUT_SECONDS = 1
_CLOSE_OUTPUT_SECONDS = 5
_CHUNK_BYTES = 2**16
_STREAMS = {"stdout": "standard output", "stderr": "standard error"}
# Shells and interpreters exit with these after an error, so they are unlikely to mean success.
_USUAL_ERROR_CODES = (1, 2, 126, 127)


@dataclass(frozen=True)
class CommandTarget:
    """Runs a program for each trial, and reads its result. `CommandSetup` builds one.

    Attributes:
        arguments: The program and its arguments.
        env: The environment variables that the study sets.
        variables: For each placeholder, the `TAGUCHI_` variable that also carries its value.
        placeholders: The placeholders that the study has.
        rule: How to find the result in the output. If None, only times are measured.
        source: Where the result is: "stdout", "stderr" or the name of a file.
        ok_exit: The exit statuses that mean success.
        staging: What to put into a trial's own folder. If None, trials run in the study's folder.
        absolute_paths: The paths of the program and its script, for use from a trial's folder.
        sources: How each declared response is obtained.
    """

    arguments: tuple[Argument, ...]
    env: Mapping[str, Template]
    variables: Mapping[str, str]
    placeholders: Placeholders
    rule: Rule | None
    source: str | Template = "stdout"
    ok_exit: tuple[int, ...] = (0,)
    staging: Staging | None = None
    absolute_paths: Mapping[str, str] = field(default_factory=dict)
    sources: Sources = field(default_factory=dict)

    def load(self) -> Evaluate:
        platform.adopt_orphans()
        return self._evaluate

    @property
    def used_placeholders(self) -> set[str]:
        """The placeholders that appear in the command, its variables or its files."""
        templates = [*templates_in(self.arguments), *self.env.values()]
        if self.staging:
            templates += self.staging.template_lines
        if isinstance(self.source, Template):
            templates.append(self.source)
        return {name for template in templates for name in template.names}

    def values(self, settings: Settings, instance: Any, seed: int) -> Values:
        """Return the text of each placeholder, for one trial."""
        if self.staging:
            instance = self.staging.absolute_instance(instance)
        return self.placeholders.values(settings, instance, seed)

    def command(self, settings: Settings, instance: Any, seed: int) -> list[str]:
        """Return the program and its arguments, for one trial."""
        words = fill_arguments(self.arguments, self.values(settings, instance, seed))
        program_and_script = [self.absolute_paths.get(word, word) for word in words[:2]]
        return program_and_script + words[2:]

    def _evaluate(self, trial: Trial, instance: Any) -> Trial:
        values = self.values(trial.settings, instance, trial.seed)
        folder = self.staging.fill_folder(values) if self.staging else Path.cwd()
        command = self.command(trial.settings, instance, trial.seed)
        env = self._environment(values)
        stopwatch = Stopwatch(self.sources, counts_own_cpu=False)
        if self.rule is None:
            code = _execute(command, env, folder, {}, stopwatch)
            self._check_exit(code, has_result=False)
            if self.sources:
                return stopwatch.with_times(trial)
            return trial.with_result(stopwatch.seconds)

        readers = {stream: self.rule.reader(name) for stream, name in _STREAMS.items()}
        file = None
        if isinstance(self.source, Template):
            file = ResultFile(folder / self.source.fill(values), self.rule)
        with file.watched() if file else nullcontext():
            code = _execute(command, env, folder, readers, stopwatch)
            try:
                ended = self._read_file(trial, file) if file else self._read_stream(trial, readers)
            except TrialError:
                self._check_exit(code, has_result=False)  # a bad status is the better explanation
                raise
        self._check_exit(code, has_result=True)
        return stopwatch.with_times(ended)

    def _environment(self, values: Values) -> dict[str, str]:
        """Return a trial's environment. An inactive factor's variable is unset, not inherited."""
        env: dict[str, str | None] = dict(os.environ)
        for name, variable in self.variables.items():
            env[variable] = values.get(name)
        for variable, template in self.env.items():
            env[variable] = template.fill(values) if template.is_active(values) else None
        if self.staging and "PWD" not in self.env:
            env["PWD"] = None
        return {variable: text for variable, text in env.items() if text is not None}

    def _read_stream(self, trial: Trial, readers: Mapping[str, Reader]) -> Trial:
        """Read the result from the chosen stream. If that fails, a hint may point to the other."""
        try:
            return readers[str(self.source)].result(trial)
        except TrialError as error:
            other = "stderr" if self.source == "stdout" else "stdout"
            if line := readers[other].line_with_result():
                text = f"But {line!r} is on {_STREAMS[other]}. To read that, set"
                error.hint = Hint(text, "result_stream", other)
            elif error.hint is None:
                action = f' on {_STREAMS[other]}, set `result_stream` to "{other}", and'
                error.hint = readers[other].suggest_rule(action)
            raise

    def _read_file(self, trial: Trial, file: ResultFile) -> Trial:
        ended = file.result(trial)
        is_parallel = os.environ.get(WORKER_VARIABLE, "0") != "0"
        is_private = isinstance(self.source, Template) and "worker" in self.source.names
        if file.was_appended and is_parallel and not is_private:
            warning = (
                f"Trials ran at once, and more than one appended to {file.name}. One may have "
                "read another's result. Put {worker} into the file's name, or run one at a time."
            )
            return replace(ended, warning=warning)
        return ended

    def _check_exit(self, code: int, has_result: bool) -> None:
        """Raise TrialError unless the exit status means success."""
        if code in self.ok_exit:
            return
        signal = platform.signal_name(code)
        hint = None
        if signal is None and (has_result or code not in _USUAL_ERROR_CODES):
            ok_exit = sorted({*self.ok_exit, code})
            hint = Hint(f"If status {code} means success, set", "ok_exit", ok_exit)
        raise TrialError(platform.describe_exit(code), hint, KillCause.of_signal(signal)) from None


def _execute(
    command: list[str],
    env: Mapping[str, str],
    folder: Path,
    readers: Mapping[str, Reader],
    stopwatch: Stopwatch,
) -> int:
    """Run and time the command, and feed each stream to its reader. Returns the exit status."""
    if not command:  # every argument named an inactive factor
        command = [""]
    stopwatch.start()
    try:
        with chdir(folder):  # Windows looks for the program from our folder, not from `cwd`
            process = subprocess.Popen(
                command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=env
            )
    except (OSError, ValueError) as error:
        raise TrialError(f"could not be started: {error}") from None
    threads = [
        threading.Thread(target=_copy, args=(process.stdout, readers.get("stdout")), daemon=True),
        threading.Thread(target=_copy, args=(process.stderr, readers.get("stderr")), daemon=True),
    ]
    for thread in threads:
        thread.start()
    code = process.wait()
    stopwatch.stop()
    # A filter such as `exec > >(tee log)` passes on the last line after the command has ended.
    _join(threads, _FINAL_OUTPUT_SECONDS)
    # Processes that it left running would slow later trials, and would hold its output open.
    if platform.reap_orphans():
        platform.kill_descendants(os.getpid())
        platform.reap_orphans()  # or a part of their CPU time would count for the next trial
    _join(threads, _CLOSE_OUTPUT_SECONDS)
    return code


def _join(threads: list[threading.Thread], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))


def _copy(pipe: IO[bytes], reader: Reader | None) -> None:
    """Copy a stream to the reader, and to standard error, from which the study logs it."""
    with pipe:
        while chunk := os.read(pipe.fileno(), _CHUNK_BYTES):
            sys.stderr.buffer.write(chunk)
            sys.stderr.buffer.flush()
            if reader:
                reader.feed(chunk)
