"""The command line's follow-up questions: what would these levels give, and did that hold?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from taguchi_app.analysis.combined import CombinedAnalysis
from taguchi_app.analysis.records import Confirmation, Interval
from taguchi_app.analysis.result import Analysis, decisive_check, goal_of, settings_at
from taguchi_app.analysis.surface.result import surfaces_of
from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.factors import Factor, Settings
from taguchi_app.core.files import plain
from taguchi_app.core.front_end import option
from taguchi_app.lab.options import typed_number, typed_numbers, typed_settings
from taguchi_app.reporting import analysis_tables, formats, regression_tables
from taguchi_app.reporting.analysis_words import verdict_sentence
from taguchi_app.reporting.document import Block, Paragraph, Section
from taguchi_app.tables.cells import folded


@dataclass(frozen=True)
class Answers:
    """By response name: predictions at `settings`, and checks of the runs made there."""

    analyses: Mapping[str, Analysis]
    settings: Settings
    predictions: Mapping[str, Mapping[str, Interval]]
    confirmations: Mapping[str, Mapping[str, Confirmation]]

    def document(self) -> dict[str, Any]:
        document = {}
        for key, found in (("requested", self.predictions), ("confirmation", self.confirmations)):
            if found:
                several = len(self.analyses) > 1
                figures = {"responses": found} if several else next(iter(found.values()))
                document[key] = plain({"levels": self.settings, **figures})
        for name, analysis in self.analyses.items():
            if name in self.confirmations and len(self.analyses) == 1:
                quantity, check = decisive_check(analysis, self.confirmations[name])
                document["confirmation"]["prediction"] = {"quantity": quantity, **plain(check)}
            if analysis.regression and name in self.predictions:
                requested = document["requested"]
                own = requested["responses"][name] if len(self.analyses) > 1 else requested
                own["regression"] = plain(analysis.regression.predict(self.settings))
        return document

    def section(self) -> Section:
        blocks: list[Block] = []
        for number, (name, analysis) in enumerate(self.analyses.items(), start=1):
            tables = []
            if name in self.predictions:
                tables.append(analysis_tables.prediction_table(analysis, self.predictions[name]))
                if regression := analysis.regression:
                    at = regression.predict(self.settings)
                    tables.append(regression_tables.prediction_table(regression, at))
            if name in self.confirmations:
                tables.append(
                    analysis_tables.confirmation_table(analysis, self.confirmations[name])
                )
                quantity, check = decisive_check(analysis, self.confirmations[name])
                sentence = verdict_sentence(analysis, quantity, check)
                if check.verdict != "inconclusive":
                    sentence += " This assumes that nothing has drifted since the experiment."
                named = f"{name}: " if len(self.analyses) > 1 else ""
                blocks.append(Paragraph(named + sentence))
            blocks += [
                replace(table, name=f"r{number}_{table.name}", title=f"{name}: {table.title}")
                if len(self.analyses) > 1
                else table
                for table in tables
            ]
        levels = [Paragraph(f"At {formats.settings(self.settings)}:")] if blocks else []
        title = "Confirmation" if self.confirmations else "Prediction at the requested levels"
        return Section(title, [*levels, *blocks])


def answer(
    result: Analysis | CombinedAnalysis,
    factors: Sequence[Factor],
    predict: Sequence[str],
    confirm: Sequence[str],
) -> Answers:
    analyses = (
        result.responses if isinstance(result, CombinedAnalysis) else {result.response: result}
    )
    chosen = result.overall if isinstance(result, CombinedAnalysis) else result
    regression = chosen.regression
    best = surfaces_of(regression).defaults if regression else result.best
    given = typed_settings(",".join(predict), factors, "predict", bool(regression))
    settings = settings_at(chosen, best, given)
    predictions = {
        name: analysis.predict(settings) for name, analysis in analyses.items() if predict
    }
    runs: dict[str, list[str]] = {}
    for text in confirm:
        name, _, readings = text.rpartition("=")
        runs.setdefault(_response_named(name, list(analyses)), []).append(readings)
    checks = {name: _confirm(analyses[name], texts, settings) for name, texts in runs.items()}
    return Answers(analyses, settings, predictions, checks)


def _response_named(name: str, responses: list[str]) -> str:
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


def _confirm(analysis: Analysis, texts: list[str], settings: Settings) -> dict[str, Confirmation]:
    if not goal_of(analysis).needs_signal:
        return analysis.confirm(
            [typed_numbers(text, option("confirm")) for text in texts], settings
        )
    runs = [sorted(map(_signal_and_reading, text.split(","))) for text in texts]
    signals = {tuple(signal for signal, _ in run) for run in runs}
    if len(signals) > 1:
        raise InputError(
            f"{option('confirm')}: give every confirmation run the same signal values."
        )
    readings = [[reading for _, reading in run] for run in runs]
    return analysis.confirm(readings, settings, signal=signals.pop())


def _signal_and_reading(text: str) -> tuple[float, float]:
    signal, colon, reading = text.partition(":")
    if not colon:
        raise InputError(
            f"{option('confirm')}: for the goal 'dynamic', write each as SIGNAL:READING, as "
            "in 1:2.1,2:3.9."
        )
    return typed_number(signal, option("confirm")), typed_number(reading, option("confirm"))
