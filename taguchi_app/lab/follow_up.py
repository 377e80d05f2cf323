"""The options `predict` and `confirm`: what would these levels give, and did a new run agree?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from taguchi_app.analysis.combined import CombinedRecord
from taguchi_app.analysis.records import Confirmation, Interval
from taguchi_app.analysis.result import AnalysisRecord, decisive_check, goal_of, settings_at
from taguchi_app.analysis.surface.result import surfaces_of
from taguchi_app.core import wording
from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.factors import Factor, Settings
from taguchi_app.core.files import plain
from taguchi_app.core.front_end import option
from taguchi_app.lab.options import typed_number, typed_numbers, typed_settings
from taguchi_app.reporting.document import Block, Paragraph, Section, Table
from taguchi_app.reporting.prediction import confirmation_table, prediction_table, verdict_sentence
from taguchi_app.reporting.regression import equation_prediction_table
from taguchi_app.tables.cells import folded


@dataclass(frozen=True)
class FollowUp:
    """The predictions and confirmations that were asked for. There may be none of either.

    Attributes:
        analyses: Each response's analysis, by its name.
        settings: The levels that the predictions and confirmations are for.
        predictions: The predictions, by response and then by quantity.
        confirmations: The confirmation runs against those predictions, in the same form.
    """

    analyses: Mapping[str, AnalysisRecord]
    settings: Settings
    predictions: Mapping[str, Mapping[str, Interval]]
    confirmations: Mapping[str, Mapping[str, Confirmation]]

    def document(self) -> dict[str, Any]:
        """Return the keys `requested` and `confirmation` of analysis.json, where they apply."""
        document = {}
        if self.predictions:
            document["requested"] = self._with_levels(
                {name: self._prediction_document(name) for name in self.predictions}
            )
        if self.confirmations:
            document["confirmation"] = self._with_levels(
                {name: self._confirmation_document(name) for name in self.confirmations}
            )
        return document

    def section(self) -> Section:
        """Return the section of the report, which has no blocks if nothing was asked for."""
        blocks: list[Block] = []
        for number, name in enumerate(self.analyses, start=1):
            prefix = f"{name}: " if self._has_several_responses else ""
            if name in self.confirmations:
                blocks.append(Paragraph(prefix + self._verdict(name)))
            for table in self._tables(name):
                if self._has_several_responses:
                    table = replace(
                        table, name=f"r{number}_{table.name}", title=prefix + table.title
                    )
                blocks.append(table)
        if blocks:
            blocks.insert(0, Paragraph(f"At {wording.settings(self.settings)}:"))
        title = "Confirmation" if self.confirmations else "Prediction at the requested levels"
        return Section(title, blocks)

    @property
    def _has_several_responses(self) -> bool:
        return len(self.analyses) > 1

    def _with_levels(self, by_response: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
        if self._has_several_responses:
            return {"levels": plain(self.settings), "responses": dict(by_response)}
        [figures] = by_response.values()
        return {"levels": plain(self.settings), **figures}

    def _prediction_document(self, name: str) -> dict[str, Any]:
        document: dict[str, Any] = plain(self.predictions[name])
        regression = self.analyses[name].regression
        if regression:
            document["regression"] = plain(regression.predict(self.settings))
        return document

    def _confirmation_document(self, name: str) -> dict[str, Any]:
        document: dict[str, Any] = plain(self.confirmations[name])
        if not self._has_several_responses:
            quantity, check = decisive_check(self.analyses[name], self.confirmations[name])
            document["prediction"] = {"quantity": quantity, **plain(check)}
        return document

    def _verdict(self, name: str) -> str:
        analysis = self.analyses[name]
        quantity, check = decisive_check(analysis, self.confirmations[name])
        sentence = verdict_sentence(analysis, quantity, check)
        if check.verdict != "inconclusive":
            sentence += " This assumes that nothing has drifted since the experiment."
        return sentence

    def _tables(self, name: str) -> list[Table]:
        analysis = self.analyses[name]
        tables = []
        if name in self.predictions:
            tables.append(prediction_table(analysis, self.predictions[name]))
            if analysis.regression:
                prediction = analysis.regression.predict(self.settings)
                tables.append(equation_prediction_table(analysis.regression, prediction))
        if name in self.confirmations:
            tables.append(confirmation_table(analysis, self.confirmations[name]))
        return tables


def follow_up(
    result: AnalysisRecord | CombinedRecord,
    factors: Sequence[Factor],
    predict: Sequence[str],
    confirm: Sequence[str],
) -> FollowUp:
    """Make the predictions and check the confirmation runs that the user asked for.

    Args:
        result: The analysis.
        factors: Its factors.
        predict: Settings such as "speed=800". The other factors take their best levels.
        confirm: The readings of each confirmation run, as in "4.1,4.3" or "wear=4.1,4.3".
    """
    if isinstance(result, CombinedRecord):
        analyses, deciding = result.responses, result.overall
    else:
        analyses, deciding = {result.response: result}, result
    regression = deciding.regression
    best = surfaces_of(regression).defaults if regression else result.best
    given = typed_settings(",".join(predict), factors, "predict", between_levels=bool(regression))
    settings = settings_at(deciding, best, given)

    predictions = {}
    if predict:
        predictions = {name: analysis.predict(settings) for name, analysis in analyses.items()}
    runs: dict[str, list[str]] = {}
    for text in confirm:
        name, _, readings = text.rpartition("=")
        runs.setdefault(_find_response(name, list(analyses)), []).append(readings)
    confirmations = {name: _confirm(analyses[name], runs[name], settings) for name in runs}
    return FollowUp(analyses, settings, predictions, confirmations)


def _find_response(name: str, responses: list[str]) -> str:
    """Return the response that `name` means. It may be empty if there is only one."""
    if not name and len(responses) > 1:
        raise InputError(
            f"{option('confirm')} needs the response's name, as in {responses[0]}=4.1,4.3."
        )
    for response in responses:
        if not name or folded(name) == folded(response):
            return response
    raise InputError(
        f"{option('confirm')}: {name!r} is not a response. {suggestion(name, responses)}"
    )


def _confirm(
    analysis: AnalysisRecord, runs: list[str], settings: Settings
) -> dict[str, Confirmation]:
    if not goal_of(analysis).needs_signal:
        return analysis.confirm([typed_numbers(run, option("confirm")) for run in runs], settings)
    signals = set()
    readings = []
    for run in runs:
        pairs = sorted(map(_parse_signal_and_reading, run.split(",")))
        signals.add(tuple(signal for signal, _ in pairs))
        readings.append([reading for _, reading in pairs])
    if len(signals) > 1:
        raise InputError(
            f"{option('confirm')}: give every confirmation run the same signal values."
        )
    return analysis.confirm(readings, settings, signal=signals.pop())


def _parse_signal_and_reading(text: str) -> tuple[float, float]:
    signal, colon, reading = text.partition(":")
    if not colon:
        raise InputError(
            f"{option('confirm')}: for the goal 'dynamic', write each as SIGNAL:READING, as "
            "in 1:2.1,2:3.9."
        )
    return typed_number(signal, option("confirm")), typed_number(reading, option("confirm"))
