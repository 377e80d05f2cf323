"""The command `run`, which runs or resumes a study."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from taguchi_app.cli import terminal
from taguchi_app.cli.options import (
    Fresh,
    Jobs,
    KeepGoing,
    RetryFailed,
    Reuse,
    Scheduler,
    argument,
    flag,
    valued,
)


def command(
    study: Annotated[str, argument("STUDY", "ga, hs, vdo, all, or a study file.")],
    out: Annotated[Path | None, valued("DIR", "Where results go. [default: reports/NAME]")] = None,
    jobs: Jobs = None,
    seed: Annotated[int | None, valued("N", "Replaces the study's seed.", least=0)] = None,
    replicates: Annotated[
        int | None, valued("N", "Seeds for each run and instance.", least=1)
    ] = None,
    trials: Annotated[
        int | None, valued("N", "Spend this many trials in adaptive rounds.", least=1)
    ] = None,
    time_limit: Annotated[
        float | None, valued("SECONDS", "End the study by then, with the best answer so far.")
    ] = None,
    budget: Annotated[
        int | None, valued("EVALUATIONS", "Limits one trial of a built-in solver.", least=1)
    ] = None,
    response: Annotated[
        Literal["gap", "anytime", "cost"] | None,
        typer.Option(help="A built-in solver's final gap, mean gap on the way, or raw cost."),
    ] = None,
    stop: Annotated[
        Literal["budget", "stall"] | None,
        typer.Option(help="Stop a built-in solver at its budget, or by the paper's stall rule."),
    ] = None,
    keep_predicted: Annotated[
        bool, flag("--keep-predicted", "Keep the predicted best, whoever wins.")
    ] = False,
    scheduler: Scheduler = None,
    fresh: Fresh = False,
    reuse: Reuse = False,
    retry_failed: RetryFailed = False,
    keep_going: KeepGoing = False,
    dry_run: Annotated[
        bool, flag("--dry-run", "Check the study and show its plan; run nothing.")
    ] = False,
    as_json: Annotated[bool, flag("--json", "Print analysis.json.")] = False,
) -> None:
    """Run or resume a study, and write its parameters and report.

    \b
    Examples:
      taguchi-app run ga
      taguchi-app run my-study/study.toml --dry-run
      taguchi-app run my-study/study.toml --trials 400 --jobs 8
    """
    from taguchi_app.studies import run_studies
    from taguchi_app.tuning.running.progress import ShownProgress
    from taguchi_app.tuning.running.runner import RunOptions

    options = RunOptions(
        out=out,
        jobs=jobs,
        scheduler=scheduler,
        fresh=fresh,
        reuse=reuse,
        retry_failed=retry_failed,
        keep_going=keep_going,
        progress=ShownProgress(),
    )
    study_keys = {
        "seed": seed,
        "replicates": replicates,
        "trials": trials,
        "keep_predicted": True if keep_predicted else None,
        "time_limit": time_limit,
    }
    solver_keys = {"budget": budget, "response": response, "stop": stop}
    runs = run_studies(study, options, study_keys, solver_keys, dry_run=dry_run)
    if as_json:
        documents = {run.source: run.document for run in runs}
        terminal.print_json(documents if study == "all" else documents[study])
        return
    for position, run in enumerate(runs):
        if position > 0 or not dry_run:  # a blank line after the progress or the last summary
            terminal.write("")
        terminal.show(run.summary)
