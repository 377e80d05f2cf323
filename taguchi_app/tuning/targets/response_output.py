"""Finds a study's declared responses in what a command prints, or in a file that it writes."""

from dataclasses import dataclass

from taguchi_app.core.trials import Hint, Source, SourceKind, Sources, Trial, may_be_bare
from taguchi_app.tuning.running.job import TrialError
from taguchi_app.tuning.targets.output import ResultReader, ResultRule
from taguchi_app.tuning.targets.responses import (
    blamed,
    finite_response,
    found_instead,
    likely_meant,
    numbers_beside,
    with_responses,
)


@dataclass(frozen=True)
class ResponseRules:
    """Says where in the output each response is: at a key, or at the last match of a pattern."""

    sources: Sources

    def reader(self, source: str, is_file: bool = False) -> "ResponseReader":
        return ResponseReader(self.sources, source, is_file)


class ResponseReader:
    """Reads each response with a `ResultReader` of its own, and has the same methods.

    If just one response needs a key, and no JSON object has that, it is the last line.
    """

    def __init__(self, sources: Sources, place: str, is_file: bool) -> None:
        self._sources = sources
        self._readers = {name: _rule(sources[name]).reader(place, is_file) for name in sources}
        self._may_be_bare = may_be_bare(sources)
        self._last_line = ResultRule().reader(place, is_file)

    def feed(self, chunk: bytes) -> None:
        for reader in self._readers.values():
            reader.feed(chunk)
        if self._may_be_bare:
            self._last_line.feed(chunk)

    def result(self, trial: Trial) -> Trial:
        others: dict[str, float | None] = {}
        values = {}
        sources = dict(self._sources)
        warning = ""
        for name, source in self._sources.items():
            reader = self._reader_of(name)
            try:
                alone = reader.result(trial)
            except TrialError as error:
                raise self._explained(name, error) from None
            values[name] = finite_response(name, source, alone.value)
            if reader is self._last_line:
                sources[name] = Source(SourceKind.BARE)
            elif source.kind == SourceKind.KEY:
                others |= numbers_beside(reader.json_object(), [name])
            if alone.warning and not warning:
                warning = f"Response {name!r}: {alone.warning}"
        return with_responses(trial, others | values, sources).with_fields(warning=warning)

    def matched_texts(self) -> list[str | None]:
        return [self._reader_of(name).matched_texts()[0] for name in self._sources]

    def line_with_result(self) -> str | None:
        lines = [self._reader_of(name).line_with_result() for name in self._sources]
        return lines[0] if all(lines) else None

    def suggest_rule(self, action: str) -> Hint | None:
        """Suggest nothing, since only a failure says which response needs another rule."""
        return None

    def _reader_of(self, name: str) -> ResultReader:
        reader = self._readers[name]
        lacks_key = name == self._may_be_bare and reader.matched_texts() == [None]
        return self._last_line if lacks_key and self._last_line.line_with_result() else reader

    def _explained(self, name: str, error: TrialError) -> TrialError:
        """Return the error with the response's name, and with a hint that suits this response."""
        source, reader = self._sources[name], self._readers[name]
        reason = str(error)
        is_absent = reader.matched_texts() == [None]
        if source.kind == SourceKind.KEY and is_absent:
            if document := reader.json_object():
                reason += found_instead(name, document, self._sources)
            elif name == self._may_be_bare:
                reason += ", nor a number as its last line"
        # A hint at just any number would have one response read in place of another.
        hints = reader.labelled_regexes(f", give the response {name!r}")
        label = likely_meant(name, hints)
        hint = hints[label] if label else None
        if hint and hint.value == source.text:
            hint = None
        return blamed(name, source, TrialError(reason, hint))


def _rule(source: Source) -> ResultRule:
    if source.kind == SourceKind.REGEX:
        return ResultRule(regex=source.text)
    return ResultRule(json_key=source.text)
