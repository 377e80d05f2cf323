"""Reading the results of earlier studies, for `start_from`."""

import logging
import math
from pathlib import Path
from typing import Any

from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, Level, Settings, is_number
from taguchi_app.core.trials import Phase, TrialStatus
from taguchi_app.core.wording import count, quoted
from taguchi_app.optimizer.history import KnownResult
from taguchi_app.optimizer.space import Space, is_ordered
from taguchi_app.tables.reader import read_table, table_from_frame
from taguchi_app.tables.table import Sheet
from taguchi_app.tuning.study import Study

_log = logging.getLogger(__name__)
_FOREIGN = "\0"  # stands for a category that the factor does not have


def earlier_results(study: Study) -> list[KnownResult]:
    """Each table is ranked by itself, so its scale may differ from this study's."""
    space, found = Space(study.region), []
    for number, source in enumerate(study.start_from):
        sheet = read_table(source) if isinstance(source, Path) else table_from_frame(source)
        rows = _results(study, sheet, number)
        usable = [row for row in rows if space.point(row.settings) is not None]
        if not any(math.isfinite(row.loss) for row in usable):
            raise InputError(
                f"{sheet.source} has no result that this study can learn from. Each needs a "
                "response, and a value that fits for each active factor. Remove it from "
                "`start_from`."
            )
        if unfit := len(rows) - len(usable):
            _log.warning(
                "Left out %s of %s, which lack an active factor or have a level unknown here.",
                *(count(unfit, "result"), sheet.source),
            )
        found += usable
    return found


def _results(study: Study, sheet: Sheet, number: int) -> list[KnownResult]:
    """Without what validates: the earlier validation, and this study's held-out instances."""
    response = sheet.match("raw_response") or sheet.match("response")
    needed = [factor.name for factor in study.factors if not factor.when]
    missing = [name for name in needed if not sheet.match(name)]
    if not response:
        missing.append("response")
    if missing or not response:
        raise InputError(
            f"{sheet.source} has no column {quoted(missing)}. A table in `start_from` needs a "
            "column for each factor and one called `response`, as trials.csv has."
        )

    def texts(name: str) -> list[str]:
        column = None if name in needed else sheet.match(name)
        return sheet.texts(column) if column else [""] * len(sheet)

    columns = {f.name: _levels(sheet, f) for f in study.factors if sheet.match(f.name)}
    losses = study.goal.losses(sheet.numbers(response)).tolist()
    held_out = {instance.name for instance in study.held_out}
    labels = map(texts, ("phase", "status", "instance", "seed"))
    found = []
    for row, (phase, status, instance, seed) in enumerate(zip(*labels, strict=True)):
        has_failed = status.casefold() in (TrialStatus.FAILED, TrialStatus.TIMEOUT)
        validates = phase.casefold() in (Phase.VALIDATION, Phase.SUPERSEDED) or instance in held_out
        if not validates and (has_failed or not math.isnan(losses[row])):
            settings: Settings = {
                name: one for name, cells in columns.items() for one in cells[row]
            }
            loss = math.nan if has_failed else losses[row]
            found.append(KnownResult(settings, loss, (number, instance), seed or None, True))
    return found


def _levels(sheet: Sheet, factor: Factor) -> list[tuple[Level, ...]]:
    """Each row's value, or nothing where its cell is empty."""
    column = sheet.find(factor.name)
    if is_ordered(factor):
        numbers = sheet.numbers(column).tolist()
        return [() if math.isnan(x) else factor.own(x) or (x,) for x in numbers]
    known: dict[Any, tuple[Level, ...]] = {"": ()}
    known |= {str(level).strip().casefold(): (level,) for level in factor.levels}
    known |= {str(float(level)): (level,) for level in factor.levels if is_number(level)}
    known |= {str(level): (level,) for level in factor.levels}
    texts = sheet.texts(column)
    return [known.get(text, known.get(text.casefold(), (_FOREIGN,))) for text in texts]
