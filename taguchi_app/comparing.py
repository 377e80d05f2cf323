"""The public `compare_studies`. It is above `planning`, as a study may name a built-in solver."""

import os
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from pathlib import Path

from taguchi_app.compare import REPLICATES, SEED
from taguchi_app.compare.result import ComparisonResult
from taguchi_app.compare.studies import tune_and_compare
from taguchi_app.core.errors import InputError
from taguchi_app.planning.targets import prepare_any_target
from taguchi_app.tuning.running.progress import Progress, ShownProgress
from taguchi_app.tuning.running.runner import RunOptions
from taguchi_app.tuning.study_file import StudySource


def compare_studies(
    studies: Iterable[StudySource],
    *,
    replicates: int = REPLICATES,
    seed: int = SEED,
    trials: int | None = None,
    size_classes: Mapping[str, str | Sequence[str]] | None = None,
    tune_by_class: bool = False,
    combine_by: str | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: bool = False,
    out: str | os.PathLike[str] | None = None,
    fresh: bool = False,
    reuse: bool = False,
    retry_failed: bool = False,
    keep_going: bool = False,
) -> ComparisonResult:
    """Tune each study, and compare the tuned targets on the instances that all hold out.

    Args:
        studies: Two or more studies, each as `run_study` takes it: a file, a folder, a built-in
            study's name, or a dict, which needs a "name". One without factors takes part untuned.
        replicates: Runs of each tuned target on each instance.
        seed: The seed from which those runs' seeds are derived. The tuning uses each study's own.
        trials: A tuning budget for every study, in place of their own, spent in adaptive rounds.
        size_classes: Each class's instances, as names or patterns: `{"small": "n20-*"}`. By
            default, the folders that hold the instances are the classes.
        tune_by_class: Tune each study on each class's own instances, and run it on a held-out
            instance with the settings of that instance's class.
        combine_by: How to rank on several responses, in place of the studies' own `combine_by`.
        jobs: The number of trials to run at once. -1 or None uses every core.
        scheduler: The address of a Dask cluster to run on.
        progress: Show progress on standard error.
        out: A folder for the results, from which the comparison can resume. A study that is tuned
            in reports/NAME is taken from there. Without it, no result is read or written.
        fresh: Set the earlier comparison aside, with the tuning of any study that has changed.
        reuse: Keep stored trials although a study or its code has changed.
        retry_failed: Run failed and timed-out trials again.
        keep_going: Do not stop early when a study's first trials all fail.

    Returns:
        The `results` by instance, with the tuned `params` and the `conclusions`. `responses` has
        the comparison by each response, and `ranking` the order on all together.
    """
    is_list = isinstance(studies, Iterable) and not isinstance(studies, str | Mapping)
    sources = list(studies) if is_list else []
    if not is_list or not all(
        isinstance(source, str | os.PathLike | Mapping) for source in sources
    ):
        raise InputError(
            f'`studies` is {studies!r:.60}. Give a list, like ["a.toml", "b.toml"], or a '
            "list of dicts."
        )
    for name, value, least in (("replicates", replicates, 1), ("seed", seed, 0)):
        if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
            raise InputError(f"`{name}` is {value!r}. Give a whole number from {least} up.")
    options = RunOptions(
        out=None if out is None else Path(out).absolute(),
        jobs=jobs,
        scheduler=scheduler,
        fresh=fresh,
        reuse=reuse,
        retry_failed=retry_failed,
        keep_going=keep_going,
        progress=ShownProgress() if progress else Progress(),
    )
    return tune_and_compare(
        sources,
        options,
        prepare_any_target,
        replicates=int(replicates),
        seed=int(seed),
        trials=trials,
        size_classes=_patterns(size_classes),
        by_class=bool(tune_by_class),
        method=combine_by,
    )


def _patterns(size_classes: object) -> dict[str, list[str]]:
    """Check the argument `size_classes`, and give each class a list of patterns."""
    if not isinstance(size_classes, Mapping | None):
        raise InputError(
            f'`size_classes` is {size_classes!r:.60}. Give a dict, like {{"small": "n20-*"}}.'
        )
    patterns = {}
    for name, given in (size_classes or {}).items():
        several = isinstance(given, Iterable) and not isinstance(given, str)
        patterns[str(name)] = list(map(str, given if several else [given]))
    return patterns
