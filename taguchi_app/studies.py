"""`run_study`. It stands above `planning`, since a study may name a built-in solver."""

import os
from collections.abc import Mapping
from pathlib import Path

from taguchi_app.core.errors import InputError
from taguchi_app.core.files import shipped_studies
from taguchi_app.planning.targets import prepare_any_target
from taguchi_app.tuning.api import TuneResult, result_with_warnings
from taguchi_app.tuning.running.progress import Progress, ShownProgress
from taguchi_app.tuning.running.runner import RunOptions
from taguchi_app.tuning.study_file import StudySource
from taguchi_app.tuning.study_runs import plan_study, run_command


def run_study(
    study: StudySource,
    *,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = 1,
    seed: int | None = None,
    replicates: int | None = None,
    trials: int | None = None,
    time_limit: float | None = None,
    keep_predicted: bool = False,
    budget: int | None = None,
    response: str | None = None,
    stop: str | None = None,
    scheduler: str | None = None,
    isolate: bool = True,
    progress: bool = False,
    fresh: bool = False,
    reuse: bool = False,
    retry_failed: bool = False,
    keep_going: bool = False,
) -> TuneResult:
    """Run or resume a study, as the command `run` does.

    The arguments from `seed` to `stop` replace the study's own keys, where they are given.

    Args:
        study: A study file, a folder with a study.toml, a built-in study's name such as "ga", or a
            dict with the keys of a file. A dict's "target" may also be a function or a `Command`.
        out: A folder for the results, from which the study can resume. Without it, no file is
            written.
        jobs: Trials at once. -1 or None is every core.
        seed: From which every trial's seed is derived.
        replicates: Seeds for each run and instance.
        trials: A budget to spend in adaptive rounds.
        time_limit: Seconds for the whole study, which then answers with what it has.
        keep_predicted: Choose the predicted best, whoever wins the confirmation.
        budget: The evaluations that a built-in solver may make in one trial.
        response: A built-in solver's final "gap", its "anytime" gap, or its "cost".
        stop: End a built-in solver at its "budget", or by the paper's "stall" rule.
        scheduler: The address of a Dask cluster to run on.
        isolate: Run trials in worker processes. False runs them here, for a debugger.
        progress: Show progress on standard error.
        fresh: Set the earlier results in `out` aside, and start again.
        reuse: Keep stored trials although the study or its code has changed.
        retry_failed: Run failed and timed-out trials again.
        keep_going: Do not stop early when the first trials all fail.

    Returns:
        The chosen `params`, with the trials, the analysis and the validation behind them.
    """
    if not isinstance(study, str | os.PathLike | Mapping):
        raise InputError(
            f"The study is {study!r:.60}. Give a study file, a folder, a built-in study's name or "
            "a dict."
        )
    if study == "all":
        raise InputError(
            f"`run_study` runs one study. Call it for each of {', '.join(shipped_studies())}."
        )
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
    study_keys = {
        "seed": seed,
        "replicates": replicates,
        "trials": trials,
        "keep_predicted": keep_predicted or None,
        "time_limit": time_limit,
    }
    solver_keys = {"budget": budget, "response": response, "stop": stop}
    plan = plan_study(study, study_keys, solver_keys, prepare_any_target)
    return result_with_warnings(plan.run(options, run_command(study, study_keys | solver_keys)))
