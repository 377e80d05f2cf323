"""The function tune, and its result."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from taguchi_app.analysis.result import Analysis
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import written_levels
from taguchi_app.core.files import plain
from taguchi_app.core.goals import CustomGoal, resolve_target
from taguchi_app.core.params import validation_warning
from taguchi_app.reporting.plain_text import as_text
from taguchi_app.tuning.checks import pairs_read_as_levels
from taguchi_app.tuning.outputs import analysis_document
from taguchi_app.tuning.record import StudyRecord
from taguchi_app.tuning.report.summary import all_warnings, summary
from taguchi_app.tuning.run import StudyPlan
from taguchi_app.tuning.running.progress import Progress, ShownProgress
from taguchi_app.tuning.running.runner import RunOptions
from taguchi_app.tuning.study import TARGET_KEYS, Study
from taguchi_app.tuning.study_file import Command, read_study, target_for
from taguchi_app.tuning.targets.prepared import prepare_target

_Path = str | os.PathLike[str]
_Instances = Iterable[Any] | Mapping[str, Any] | str | os.PathLike[str] | None


def tune(
    objective: Callable[..., Any] | Command | Sequence[Any],
    factors: Mapping[str, Any],
    *,
    goal: str | CustomGoal = "smaller",
    trials: int | None = None,
    baseline: Mapping[str, Any] | None = None,
    instances: _Instances = None,
    held_out: _Instances = None,
    constraints: Sequence[str | Callable[..., bool]] = (),
    seed: int = 1,
    timeout: float | None = None,
    jobs: int | None = 1,
    out: str | os.PathLike[str] | None = None,
    target_value: float | None = None,
    target: float | None = None,
    replicates: int = 3,
    search: Callable[..., Any] | None = None,
    start_from: Any = None,
    instances_are_files: bool = False,
    relative_to: str | Mapping[Any, float] | None = None,
    array: str | None = None,
    dummy_levels: bool = False,
    interactions: Iterable[str | tuple[str, str]] = (),
    pool: Iterable[str] = (),
    keep_predicted: bool = False,
    confirmation_replicates: int | None = None,
    validation_replicates: int | None = None,
    timeout_penalty: float | None = None,
    memory_limit: float | None = None,
    time_limit: float | None = None,
    randomize: bool = False,
    noise: Mapping[str, Any] | None = None,
    signal: Mapping[str, Any] | None = None,
    regex: str | None = None,
    json_key: str | None = None,
    result: str | None = None,
    result_stream: str | None = None,
    result_file: _Path | None = None,
    ok_exit: Iterable[int] | int | None = None,
    metric: str | None = None,
    env: Mapping[str, Any] | None = None,
    workdir: str | None = None,
    copy: Iterable[_Path] | _Path | None = None,
    templates: Mapping[str, _Path] | None = None,
    logs: bool | None = None,
    watch: Iterable[_Path] | _Path | None = None,
    scheduler: str | None = None,
    isolate: bool = True,
    progress: bool = False,
    name: str | None = None,
    fresh: bool = False,
    reuse: bool = False,
    retry_failed: bool = False,
    keep_going: bool = False,
) -> TuneResult:
    """Find good settings for a function or a command.

    Most studies need only the first dozen arguments::

        result = tune(solve, {"pop": [25, 50, 100], "rate": {"low": 0.1, "high": 0.9}}, trials=200)
        result.params

    Those from `regex` to `watch` say how to run the objective, and can be given to a `Command`
    instead, except for `metric`.

    Args:
        objective: A function, which gets the factors as keyword arguments, plus `seed` and
            `instance` if it takes them, and returns a number. Or a `Command`, or just its list of
            arguments, with placeholders such as "{pop}".
        factors: Each factor's levels, as a list or as `{"low": 1, "high": 9}`. A dict may also
            have "log", "step", "levels" and "when".
        goal: "smaller", "larger", "target", "nominal", "nominal-adjusted", "nominal-variance", or
            a `CustomGoal`.
        trials: A budget to spend in adaptive rounds. Without it, one orthogonal array is run.
        baseline: Today's settings, against which the chosen ones are validated.
        instances: What to tune on: any objects, as a list or a dict by name; a folder; a glob; or
            "@train.txt" for a file that lists one on each line.
        held_out: Instances that only the validation meets, given in the same ways.
        constraints: What every trial must meet: text such as "elite < pop", or functions that
            take factors by name and return True where the settings are allowed.
        seed: From which every trial's seed is derived.
        timeout: Seconds for one trial.
        jobs: Trials at once. -1 or None is every core.
        out: A folder for the results, from which the study can resume. Without it, no file is
            written.

    Other Parameters:
        target_value: The value to aim at, for "target" and the nominal goals.
        target: Another name for `target_value`.
        replicates: Seeds for each run and instance, in the classic study or a `search`.
        search: Your own search, to spend `trials` in place of the rounds. It is made as
            `search(factors, seed=seed)`. Its `ask()` returns a list of settings to try, and its
            `tell(settings, loss)` gets each result: smaller is better, and None is a failure.
        start_from: Earlier results for the rounds to learn from, or a list of them: a trials.csv,
            its folder, a DataFrame like it, or what `tune` returned.
        instances_are_files: Expand globs in a list of instances, and check that its files exist.
        relative_to: "best", or each instance's known value, to weigh the instances alike.
        array: An array's name, such as "L18". By default, the smallest that fits.
        dummy_levels: Let a factor repeat some levels, where that saves runs.
        interactions: Pairs to keep clear and to model, such as "pop:rate".
        pool: Terms to move into the error, or "auto" for the smallest.
        keep_predicted: Choose the predicted best, whoever wins the confirmation.
        confirmation_replicates: Seeds for each instance in the confirmation.
        validation_replicates: Seeds for each instance in the validation.
        timeout_penalty: Where the response is a time, a failed trial counts as this many
            timeouts. By default 10, with `result="time"`.
        memory_limit: Megabytes for one trial.
        time_limit: Seconds for the whole study, which then answers with what it has.
        randomize: Orders a worksheet. It changes nothing here, where seeds ignore the order.
        noise: For worksheets, and refused here: vary the conditions through `instances`.
        signal: For worksheets, and refused here.
        regex: A pattern that finds the result in a command's output.
        json_key: The key of the result, in the JSON that a command prints.
        result: "last-line" of a command's output (the default), or its wall "time".
        result_stream: "stdout" (the default) or "stderr", on which a command prints its result.
        result_file: A file that the command writes, read in place of its output.
        ok_exit: The exit statuses with which a command has worked. By default, 0.
        metric: The key of the response, where the function returns a dict. The dict's other
            numbers become columns of the trials.
        env: A command's environment variables, which may hold placeholders.
        workdir: "trial" runs each trial in a fresh folder; "study", in the current one.
        copy: Files, folders or globs to put into each trial's folder.
        templates: Files to write into each trial's folder, each with the template to fill in.
        logs: Keep all that each trial prints, in `out`.
        watch: Further files or globs whose change makes stored trials stale.
        scheduler: The address of a Dask cluster to run on.
        isolate: Run trials in worker processes, so that a crash costs one trial. False runs them
            here, for a debugger, so what one trial's error breaks stays broken for the next.
        progress: Show progress on standard error.
        name: The study's name in the report and in params.json.
        fresh: Set the earlier results in `out` aside, and start again.
        reuse: Keep stored trials although the study or its code has changed.
        retry_failed: Run failed and timed-out trials again.
        keep_going: Do not stop early when the first trials all fail.

    Returns:
        The chosen `params`, with the trials, the analysis and the validation behind them.
    """
    arguments = dict(locals())
    if not callable(objective) and not isinstance(objective, Command | list | tuple):
        raise InputError(
            f"The objective is {objective!r:.60}. Give a function, or a command as a list."
        )
    study = read_study(_as_study(arguments))
    options = RunOptions(
        out=None if out is None else Path(out).absolute(),
        jobs=jobs,
        scheduler=scheduler,
        isolate=isolate,
        fresh=fresh,
        reuse=reuse,
        retry_failed=retry_failed,
        keep_going=keep_going,
        progress=ShownProgress() if progress else Progress(),
    )
    call = f"tune(..., seed={study.seed}), with the function, factors and options shown here"
    plan = StudyPlan(study, prepare_target(study))
    plan.doubts += pairs_read_as_levels(study, factors)
    return result_with_warnings(plan.run(options, call))


def result_with_warnings(record: StudyRecord) -> TuneResult:
    """For a public function to return. The warnings point at the line that called it."""
    tuned = TuneResult(record)
    if record.failures:
        message = f"{tuned.warnings[0]} The first {record.failures[0].reason}."
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    if lost := validation_warning(tuned.validation):
        warnings.warn(lost, RuntimeWarning, stacklevel=3)
    return tuned


def _as_study(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that are keys of a study, laid out as in a study file."""
    keys = {field.name for field in fields(Study)}
    study = {key: value for key, value in arguments.items() if key in keys}
    target_keys = {key: value for key, value in arguments.items() if key in TARGET_KEYS}
    study["target"] = target_for(arguments["objective"], target_keys)
    study["target_value"] = resolve_target(arguments["target"], arguments["target_value"])
    return study


@dataclass(frozen=True, eq=False, repr=False)
class TuneResult:
    """A finished study.

    - `params`: the chosen settings;
    - `value`: their mean response, in the trials that `measured` describes;
    - `measured`: the `phase` and number of those `trials`, how many `failed`, and whether the value
      is `optimistic`, because they helped to pick the settings. Those of a validation did not;
    - `trials`: a row a trial, as in trials.csv;
    - `analysis`: of the array, or of the first adaptive round if that was an array and worked;
    - `validation`: the chosen settings against the baseline, as in params.json, or None;
    - `next_study`: where a factor is best at an edge of its levels, the `factors`, `baseline` and
      `seed` of a follow-up, as arguments for `tune`; and otherwise None;
    - `warnings`: what to keep in mind when using the result.
    """

    _record: StudyRecord

    @property
    def trials(self) -> pd.DataFrame:
        return self._record.trials

    @property
    def params(self) -> dict[str, Any]:
        return dict(self._record.params)

    @property
    def value(self) -> float | None:
        return self._record.measured.value if self._record.measured else None

    @property
    def measured(self) -> dict[str, Any] | None:
        return plain(self._record.measured)

    @property
    def analysis(self) -> Analysis | None:
        return self._record.analysis

    @property
    def validation(self) -> dict[str, Any] | None:
        return plain(self._record.validation)

    @property
    def next_study(self) -> dict[str, Any] | None:
        study = self._record.next_study
        if study is None:
            return None
        factors = written_levels(study.factors)
        return plain({"factors": factors, "baseline": study.baseline, "seed": study.seed})

    @property
    def warnings(self) -> tuple[str, ...]:
        return all_warnings(self._record)

    def to_dict(self) -> dict[str, Any]:
        """The document in analysis.json."""
        return analysis_document(self._record)

    def __repr__(self) -> str:
        return as_text(summary(self._record))

    def _repr_html_(self) -> str:
        from taguchi_app.reporting.page import as_notebook_html  # loads Jinja

        return as_notebook_html(summary(self._record))
