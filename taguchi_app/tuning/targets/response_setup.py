"""Checks that a study's target can deliver its declared responses, and says how it will."""

from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.front_end import study_key
from taguchi_app.core.responses import Response
from taguchi_app.core.trials import Source, SourceKind
from taguchi_app.tuning.outputs import RESERVED_COLUMNS
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.targets.output import ResultRule

_RESULTS = ("time", "cpu")
_SHARED_COLUMN = "seconds"  # a response of this name takes that column of trials.csv over


def response_sources(study: Study) -> dict[str, Source]:
    """Return how each declared response is obtained, which is nothing if there are none."""
    return {response.name: _source(response, study) for response in study.responses}


def _source(response: Response, study: Study) -> Source:
    if response.regex is not None:
        return Source(SourceKind.REGEX, response.regex)
    if response.result is None:
        return Source(SourceKind.KEY, response.name)
    if response.result == "cpu":
        return Source(SourceKind.CPU)
    is_plain_call = study.target_kind == "function" and not study.target_keys.runs_in_trial_folder
    return Source(SourceKind.CALL_TIME if is_plain_call else SourceKind.TIME)


def check_responses(study: Study) -> None:
    """Raise InputError for a response that no trial could deliver, or a key that conflicts."""
    for response in study.responses:
        _check_name(response.name, study)
        try:
            _check_source(response, study)
        except InputError as error:
            raise InputError(f"Response {response.name!r}: {error}") from None
    _check_target_keys(study)


def _check_name(name: str, study: Study) -> None:
    hint = "Rename the response, and its key in what the target reports."
    if name in (factor.name for factor in study.factors):
        raise InputError(
            f"{name!r} is both a factor and a response, and each needs a column of its own in "
            "trials.csv. Rename one of them."
        )
    if name in RESERVED_COLUMNS and name != _SHARED_COLUMN:
        raise InputError(
            f"A response cannot be called {name!r}, which trials.csv uses for a column of its "
            f"own. {hint}"
        )


def _check_source(response: Response, study: Study) -> None:
    if response.result is not None and response.result not in _RESULTS:
        raise InputError(
            f"`result` is {response.result!r}, which the runner does not measure. "
            f"{suggestion(response.result, _RESULTS)}"
        )
    if response.regex is None:
        return
    if study.target_kind != "command":
        raise InputError(
            "`regex` reads what a command prints. Remove it, and have the function return a dict "
            f"with the key {response.name!r}."
        )
    if not response.regex:
        raise InputError("`regex` is empty. Give a pattern with a group around the number.")
    ResultRule(regex=response.regex)


def _check_target_keys(study: Study) -> None:
    written = study.target_keys.written
    for key in ("metric", "json_key", "regex", "result"):
        if key not in written:
            continue
        if key in ("metric", "json_key"):
            hint = f"Remove it: a response called {written[key]!r} is read from that key."
        elif written[key] == "last-line":
            hint = "Remove it: the last line is read if just one response needs it."
        else:
            hint = f"Move {study_key(key, written[key])} into the response that it is for."
        raise InputError(
            f"With `responses`, each response says where its value is, so the target can have no "
            f"`{key}`. {hint}"
        )
    if all(response.result for response in study.responses):
        for key in ("result_file", "result_stream"):
            if key in written:
                raise InputError(
                    f"The runner measures every response, so nothing is read from `{key}`. Remove "
                    "it, or add the response that is there."
                )
