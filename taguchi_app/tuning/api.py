"""The Python API for tuning: `tune`, and the `TuneResult` that it returns."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import written_levels
from taguchi_app.core.files import plain
from taguchi_app.core.goals import CustomGoal, resolve_target
from taguchi_app.core.params import limit_warning, validation_warning
from taguchi_app.reporting.page import as_notebook_html
from taguchi_app.reporting.plain_text import as_text
from taguchi_app.reporting.results import Analysis, CombinedAnalysis, for_users
from taguchi_app.tuning.checks import tuple_warnings
from taguchi_app.tuning.front import front_table
from taguchi_app.tuning.outputs import analysis_document
from taguchi_app.tuning.record import StudyRecord
from taguchi_app.tuning.report.summary import all_warnings, summary
from taguchi_app.tuning.run import StudyPlan
from taguchi_app.tuning.running.progress import Progress, ShownProgress
from taguchi_app.tuning.running.runner import RunOptions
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
    responses: Mapping[str, Any] | None = None,
    combine_by: str = "grey",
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
) -> "TuneResult":
    """Find good settings for a function or a command.

    By default this runs a classic Taguchi study: an orthogonal array, and then a confirmation of
    the best candidates. Given a budget of `trials`, it searches in adaptive rounds instead. Given
    a `baseline`, it ends by measuring the gain over the baseline in fresh trials::

        def solve(pop, rate, seed):
            ...
            return cost

        result = tune(
            solve,
            {"pop": [25, 50, 100], "rate": {"low": 0.1, "high": 0.9}},
            trials=200,
            baseline={"pop": 50, "rate": 0.5},
        )
        result.params  # such as {"pop": 100, "rate": 0.31}

    Most studies need only the first twelve arguments, up to `out`. Those from `regex` to `watch`
    say how to run the objective. All of them but `metric` can also be given to a `Command`.

    Args:
        objective: A function that takes the factors as keyword arguments and returns a number. It
            also gets `seed` and `instance`, if it has such parameters. To tune a program, give a
            `Command`, or a list of arguments with placeholders such as "{pop}".
        factors: The parameters to tune, by name. Each is a list of levels, or a range such as
            `{"low": 1, "high": 9}`. A dict may also have "log", "step", "levels" and "when".
        goal: Which results are better: "smaller", "larger", "target", "nominal",
            "nominal-adjusted", "nominal-variance", or a `CustomGoal`.
        trials: The number of trials to spend in adaptive rounds. Without it, one orthogonal array
            is run.
        baseline: The settings in use today, against which the chosen ones are validated.
        instances: The problems to tune on. Give a list of any objects, a dict of them by name, a
            folder, a glob, or "@train.txt" for a file that lists one on each line.
        held_out: Instances that are used only in the validation, given in the same ways.
        constraints: Conditions that every trial's settings must satisfy. Each is text such as
            "elite < pop", or a function that takes factors by name and returns True if allowed.
        seed: The master seed, from which every trial's seed is derived.
        timeout: The time limit of one trial, in seconds.
        jobs: The number of trials to run at once. -1 or None uses every core.
        out: A folder for the results and the report. A study with the same folder resumes from the
            trials stored there. Without it, no file is written.

    Other Parameters:
        responses: Several results to tune on, in place of `goal`, by their keys in the objective's
            dict or JSON. Each is a goal, or a dict with any of "goal", "target", "weight", "low",
            "high", "at_most", "at_least", "regex" and "result".
        combine_by: How the responses are combined to choose one setting: "grey", "desirability"
            or "topsis".
        target_value: The value to aim at, for the goal "target" and the nominal goals.
        target: Another name for `target_value`.
        replicates: The number of seeds for each run on each instance, in a classic study or in
            your own `search`.
        search: A search class of your own, which spends `trials` in place of the adaptive rounds.
            It is created as `search(factors, seed=seed)`. Its `ask()` returns a list of settings
            to try. Its `tell(settings, loss)` gets each result, where a smaller loss is better and
            None is a failure.
        start_from: Earlier results for the adaptive rounds to learn from: a trials.csv, its folder,
            a DataFrame like it, a `TuneResult`, or a list of these.
        instances_are_files: Whether to expand globs in a list of instances, and to check that its
            files exist.
        relative_to: Expresses each result as a percentage, so that all instances weigh the same.
            Give "best" for the best value found on each, or a dict of known values by name.
        array: The orthogonal array, such as "L18". By default, the smallest that fits.
        dummy_levels: Whether a factor may repeat some levels, where that allows a smaller array.
        interactions: Two-factor interactions to estimate, such as "pop:rate".
        pool: Terms to pool into the error of the ANOVA, or "auto" for the smallest ones.
        keep_predicted: Whether to choose the predicted best settings even if others win the
            confirmation.
        confirmation_replicates: The number of seeds for each instance in the confirmation.
        validation_replicates: The number of seeds for each instance in the validation.
        timeout_penalty: Where the result is a time, a failed trial counts as this many times the
            `timeout`. With `result="time"` the default is 10, which gives the PAR10 score.
        memory_limit: The memory limit of one trial, in megabytes.
        time_limit: The time limit of the whole study, in seconds. A study that reaches it returns
            the best settings so far.
        randomize: Has no effect here, where the run order is always randomised. It is accepted so
            that the same keys can also make a worksheet.
        noise: For worksheets only, and an error here. Vary the conditions through `instances`.
        signal: For worksheets only, and an error here.
        regex: A regular expression that finds the result in a command's output.
        json_key: The key of the result, in the JSON that a command prints.
        result: What a command's result is: the "last-line" of its output (the default), or its
            wall "time".
        result_stream: The stream on which a command prints its result: "stdout" (the default) or
            "stderr".
        result_file: A file that the command writes, which is read in place of its output.
        ok_exit: The exit statuses that mean success. By default, 0.
        metric: The key of the result, where the function returns a dict. The dict's other numbers
            become columns of `TuneResult.trials`.
        env: Environment variables for a command. Their values may hold placeholders.
        workdir: "study" (the default) runs trials in the current folder, and "trial" runs each in
            a new one.
        copy: Files, folders or globs to copy into each trial's folder.
        templates: Files to write into each trial's folder, as a dict from each file's name to a
            template with placeholders.
        logs: Whether to keep everything that each trial prints, in `out`.
        watch: Further files or globs that the objective reads. A change to one makes the stored
            trials stale.
        scheduler: The address of a Dask scheduler, to run the trials on its cluster.
        isolate: Whether to run trials in worker processes, so that a crash costs only one trial.
            False runs them in this process, which suits a debugger. Any state that one trial
            breaks then stays broken for the next.
        progress: Whether to show progress on standard error.
        name: The study's name in the report and in params.json.
        fresh: Whether to set the earlier results in `out` aside, and start again.
        reuse: Whether to keep the stored trials although the study or its code has changed.
        retry_failed: Whether to run stored trials again if they failed or timed out.
        keep_going: Whether to continue although the first trials all fail.

    Returns:
        The chosen settings as `params`, with the trials, the analysis and the validation.

    Raises:
        InputError: If an argument is invalid, or `out` holds the trials of a different study.
        WorkError: If the first trials all fail, or the results cannot be written.

    Warns:
        RuntimeWarning: If some trials failed, or the chosen settings did worse than the baseline
            or do not keep a limit.
    """
    if not callable(objective) and not isinstance(objective, Command | list | tuple):
        raise InputError(
            f"The objective is {objective!r:.60}. Give a function, or a command as a list."
        )
    target_keys = {
        "regex": regex,
        "json_key": json_key,
        "result": result,
        "result_stream": result_stream,
        "result_file": result_file,
        "ok_exit": ok_exit,
        "metric": metric,
        "env": env,
        "workdir": workdir,
        "copy": copy,
        "templates": templates,
        "logs": logs,
        "watch": watch,
    }
    study_keys = {
        "name": name,
        "target": target_for(objective, target_keys),
        "target_value": resolve_target(target, target_value),
        "factors": factors,
        "goal": goal,
        "responses": responses,
        "combine_by": combine_by,
        "trials": trials,
        "baseline": baseline,
        "instances": instances,
        "held_out": held_out,
        "constraints": constraints,
        "seed": seed,
        "timeout": timeout,
        "replicates": replicates,
        "search": search,
        "start_from": start_from,
        "instances_are_files": instances_are_files,
        "relative_to": relative_to,
        "array": array,
        "dummy_levels": dummy_levels,
        "interactions": interactions,
        "pool": pool,
        "keep_predicted": keep_predicted,
        "confirmation_replicates": confirmation_replicates,
        "validation_replicates": validation_replicates,
        "timeout_penalty": timeout_penalty,
        "memory_limit": memory_limit,
        "time_limit": time_limit,
        "randomize": randomize,
        "noise": noise,
        "signal": signal,
    }
    study = read_study(study_keys)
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
    plan = StudyPlan(study, prepare_target(study))
    plan.warnings += tuple_warnings(study, factors)
    call = f"tune(..., seed={study.seed}), with the function, factors and options shown here"
    return result_with_warnings(plan.run(options, call))


@dataclass(frozen=True, eq=False, repr=False)
class TuneResult:
    """A finished study, as returned by `tune` and `run_study`.

    The answer is in `params`. Print the result, or show it in a notebook, for a summary of the
    evidence.
    """

    _record: StudyRecord

    @property
    def params(self) -> dict[str, Any]:
        """The chosen settings: the value of each active factor, by name."""
        return dict(self._record.params)

    @property
    def value(self) -> float | None:
        """The mean response with `params`, or None if no trial with them succeeded.

        With several responses it is the first objective's. `measured` says which trials it comes
        from.
        """
        return self._record.measured.value if self._record.measured else None

    @property
    def measured(self) -> dict[str, Any] | None:
        """The origin of `value`, or None if `params` were never run.

        Its keys are "value", "phase", the number of "trials", how many of them "failed", and
        "optimistic". That is True if those trials helped to choose the settings, which the trials
        of a validation did not.
        """
        return plain(self._record.measured)

    @property
    def validation(self) -> dict[str, Any] | None:
        """The comparison of `params` with the baseline in fresh trials, as in params.json.

        Its "verdict" is "better", "worse", "no measurable gain", "baseline kept" or "no baseline".
        The "gain" is positive if `params` are better, and "low" and "high" bound its 95%
        confidence interval. The whole is None if nothing was validated.

        With several objectives or with limits, the verdict may also be "better in part",
        "trade-off" or "limit broken". "responses" then has such a comparison for each response,
        and "limits" the test of each limit.
        """
        return self._record.validation_document

    @property
    def trials(self) -> pd.DataFrame:
        """A table with one row for each trial, as in trials.csv."""
        return self._record.trials

    @cached_property
    def front(self) -> pd.DataFrame:
        """The settings within the limits that no others beat on every objective, as in front.csv.

        It has a column for each factor, and one for each response's mean in the search. With one
        objective, or if no settings keep the limits, its one row is `params`.
        """
        return front_table(self._record)

    @cached_property
    def analysis(self) -> Analysis | CombinedAnalysis | None:
        """The analysis of the orthogonal array, or of the first adaptive round.

        With several responses it is a `CombinedAnalysis`, which holds the analysis of each.
        It is None if the search did not run a whole array, or no trial of the array succeeded.
        """
        if self._record.combined:
            return for_users(self._record.combined)
        return for_users(self._record.analysis) if self._record.analysis else None

    @property
    def next_study(self) -> dict[str, Any] | None:
        """The "factors", "baseline" and "seed" of a follow-up study, as arguments for `tune`.

        It is None unless a classic study found a factor that is best at an edge of its levels.
        """
        study = self._record.next_study
        if study is None:
            return None
        factors = written_levels(study.factors)
        return plain({"factors": factors, "baseline": study.baseline, "seed": study.seed})

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to keep in mind when using the result, as sentences."""
        return all_warnings(self._record)

    def to_dict(self) -> dict[str, Any]:
        """Return the document that analysis.json holds."""
        return analysis_document(self._record)

    def __repr__(self) -> str:
        return as_text(summary(self._record))

    def _repr_html_(self) -> str:
        return as_notebook_html(summary(self._record))


def result_with_warnings(record: StudyRecord) -> TuneResult:
    """Wrap a record as a result, and issue a RuntimeWarning for failures or a lost validation.

    Call it directly from a public function, so that the warnings point at the user's line.
    """
    result = TuneResult(record)
    if record.failures:
        message = f"{result.warnings[0]} The first {record.failures[0].reason}."
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    beyond_limit = limit_warning(result.validation, record.found_none_within_limits)
    for fault in (beyond_limit, validation_warning(result.validation)):
        if fault:
            warnings.warn(fault, RuntimeWarning, stacklevel=3)
    return result
