"""The options of an analysis, from the command line or from Python."""

from collections.abc import Sequence
from dataclasses import dataclass

from taguchi_app.core.goals import CustomGoal, Reference
from taguchi_app.lab.combining import Combine
from taguchi_app.lab.extras import Baseline
from taguchi_app.lab.names import Names

Terms = str | Sequence[str | Sequence[str]]
Rows = str | int | Sequence[object]


@dataclass(frozen=True)
class Request:
    """The arguments of `analyze`, which documents them."""

    response: Names | None = None
    factors: Names | None = None
    goal: str | CustomGoal | None = None
    target: float | None = None
    target_value: float | None = None
    interactions: Terms | None = None
    pool: Terms | None = None
    signal: str | Sequence[float] | None = None
    reference: Reference | None = None
    fit: Terms | None = None
    categorical: Names | None = None
    baseline: Baseline | None = None
    ln_s: bool | None = None
    combine: Combine | None = None
    method: str | None = None
    confidence: float = 0.95
    run: str | None = None
    block: Names | None = None
    noise: Names | None = None
    sn: Names | None = None
    ignore: Names | None = None
    keep_rows: Rows | None = None
    skip_rows: Rows | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
