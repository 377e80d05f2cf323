"""The command `compare`, for studies, for the built-in solvers, or for a file of results."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal

import typer

from taguchi_app.cli import terminal
from taguchi_app.cli.options import (
    Fresh,
    Jobs,
    Json,
    KeepGoing,
    RetryFailed,
    Reuse,
    Scheduler,
    argument,
    valued,
)
from taguchi_app.compare import REPLICATES, SEED
from taguchi_app.core.errors import InputError

_PUBLISHED = "published"


def command(
    studies: Annotated[
        list[str] | None, argument("[STUDY]...", "Two or more studies to tune and compare.")
    ] = None,
    source: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="{published,FILE}",
            help="Run nothing: analyse the paper's Table 3, or a table of your own with a row "
            "for each problem or each run.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        valued(
            "DIR",
            "Where to write. By default reports/compare, with the names of the studies or of the "
            "file after it. Studies already tuned in reports/NAME count either way.",
        ),
    ] = None,
    jobs: Jobs = None,
    as_json: Json = False,
    solvers: Annotated[
        str | None,
        valued(
            "A,B", "The solvers to test. By default all but references, such as exact and chase."
        ),
    ] = None,
    problems: Annotated[
        str | None, valued("LIST", "Stored problems, as in 1-5,12,large. By default all.")
    ] = None,
    replicates: Annotated[
        int | None,
        valued("N", f"Runs of each solver on each problem. Default {REPLICATES}.", least=1),
    ] = None,
    seed: Annotated[int | None, valued("N", f"Seeds those runs. Default {SEED}.", least=0)] = None,
    budget: Annotated[
        int | None, valued("EVALUATIONS", "For one run of a built-in search.", least=1)
    ] = None,
    trials: Annotated[
        int | None, valued("N", "Tune every study with this many trials, in rounds.", least=1)
    ] = None,
    size_class: Annotated[
        list[str] | None,
        valued(
            "NAME=PATTERN",
            "Held-out instances to analyse by themselves too. Repeat it for each class. By "
            "default, the folders that they lie in.",
        ),
    ] = None,
    tune_by_class: Annotated[
        bool,
        typer.Option(
            "--tune-by-class", help="Tune each study anew on each size class's instances."
        ),
    ] = False,
    response: Annotated[
        list[str] | None,
        valued(
            "NAME,KEY=VALUE",
            "A response in FILE, then any of goal, target, weight, at_most, at_least, low and "
            "high. Repeat it for each.",
        ),
    ] = None,
    method: Annotated[
        str | None,
        valued("NAME", "How to rank on several responses: grey, desirability or topsis."),
    ] = None,
    scheduler: Scheduler = None,
    fresh: Fresh = False,
    reuse: Reuse = False,
    retry_failed: RetryFailed = False,
    keep_going: KeepGoing = False,
    goal: Annotated[
        Literal["smaller", "larger"] | None,
        typer.Option(help="Which results in FILE are better. By default smaller ones."),
    ] = None,
    sheet: Annotated[str | None, valued("NAME", "The sheet of FILE, if it is a workbook.")] = None,
    encoding: Annotated[
        str | None, valued("NAME", "The code page of FILE, such as cp1250.")
    ] = None,
    decimal: Annotated[
        str | None, valued("{point,comma}", "The decimal mark of FILE, where unclear.")
    ] = None,
) -> None:
    """Compare solvers: Table 3, its ANOVAs, paired tests and plots.

    With studies, it tunes each unless that is done, and runs the tuned targets
    on the instances that all hold out. Without, it runs exact, chase, GA, HS and
    VDO on the 30 stored problems. Both resume. With --from it analyses existing
    results.

    \b
    Examples:
      taguchi-app compare a.toml b.toml c.toml
      taguchi-app compare a.toml b.toml --size-class 'small=n20-*'
      taguchi-app compare
      taguchi-app compare --problems small --replicates 2
      taguchi-app compare --from published
      taguchi-app compare --from results.csv --json
      taguchi-app compare --from runs.csv --response IGD,goal=smaller \\
        --response HV,goal=larger
    """
    if source == "":
        raise InputError("--from is empty. Give it published, or the name of a file.")
    path = None if source in (None, _PUBLISHED) else Path(str(source))
    reading = {"sheet": sheet, "encoding": encoding, "decimal": decimal}
    built_in = {"problems": problems, "budget": budget}
    if studies:
        _refuse(built_in | {"from": source, "solvers": solvers}, "does not go with studies")
        _refuse({"response": response}, "is for --from FILE, as studies have their [responses]")
    else:
        tuning = {"trials": trials, "size-class": size_class, "keep-going": keep_going}
        tuning["tune-by-class"] = tune_by_class
        _refuse(tuning, "is for comparing studies, as in `compare a.toml b.toml`")
    if source is not None:
        running = {"replicates": replicates, "seed": seed, "scheduler": scheduler}
        stored = {"fresh": fresh, "reuse": reuse, "retry-failed": retry_failed}
        _refuse(built_in | running | stored, "is for running the solvers, not for --from")
    if path is None:
        _refuse(
            reading | {"goal": goal, "response": response},
            "is for reading a file, with --from FILE",
        )
        if not studies:
            _refuse({"method": method}, "is for several responses, in studies or with --from FILE")
    names = None if solvers is None else [name.strip() for name in solvers.split(",")]
    folder = Path("reports", _folder_name(source)) if out is None else out
    size_classes = _size_classes(size_class or [])

    # Imported late, so that `--help` and the checks above are fast.
    from taguchi_app.compare.result import screen_summary
    from taguchi_app.compare.workflow import compare_file
    from taguchi_app.planning.comparison import compare_built_in, compare_published
    from taguchi_app.tuning.running.progress import ShownProgress
    from taguchi_app.tuning.running.runner import RunOptions

    options = RunOptions(
        out=folder,
        jobs=jobs,
        scheduler=scheduler,
        fresh=fresh,
        reuse=reuse,
        retry_failed=retry_failed or not studies,
        keep_going=keep_going,
        progress=ShownProgress(),
    )
    if replicates is None:
        replicates = REPLICATES
    if seed is None:
        seed = SEED
    if studies:
        from taguchi_app.compare.studies import tune_and_compare
        from taguchi_app.planning.targets import prepare_any_target

        result = tune_and_compare(
            studies,
            options,
            prepare_any_target,
            replicates=replicates,
            seed=seed,
            trials=trials,
            size_classes=size_classes,
            by_class=tune_by_class,
            method=method,
            in_reports=out is None,
        )
    elif path:
        result = compare_file(path, folder, names, goal, response or (), method, **reading)
    elif source:
        result = compare_published(folder, names)
    else:
        result = compare_built_in(
            options, names, problems=problems, replicates=replicates, seed=seed, budget=budget
        )
    if as_json:
        terminal.print_json(result.to_dict())
    else:
        terminal.show(screen_summary(result))
        terminal.write(f"Report, tables and figures: {result.report}")


def _size_classes(entries: list[str]) -> dict[str, list[str]]:
    """Parse the values of --size-class into each class's patterns."""
    classes: dict[str, list[str]] = {}
    for entry in entries:
        name, _, pattern = (part.strip() for part in entry.partition("="))
        if not name or not pattern:
            raise InputError(f"--size-class is {entry!r}. Write NAME=PATTERN, as in 'small=n20-*'.")
        classes.setdefault(name, []).append(pattern)
    return classes


def _refuse(options: Mapping[str, object], reason: str) -> None:
    """Raise InputError if any of the `options` was given."""
    for name, value in options.items():
        if value is not None and value is not False:
            raise InputError(f"--{name} {reason}. Leave it out.")


def _folder_name(source: str | None) -> str:
    """Name the default output folder. A file called "published" must not share the paper's."""
    if source is None:
        return "compare"
    stem = Path(source).stem
    clashes = source != _PUBLISHED and stem.casefold() == _PUBLISHED
    return f"compare-{stem}-file" if clashes else f"compare-{stem}"
