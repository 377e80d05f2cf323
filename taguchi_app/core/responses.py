"""A response: a quantity that an experiment measures, with its goal."""

from dataclasses import dataclass

from taguchi_app.core.goals import Goal


@dataclass(frozen=True)
class Response:
    """A measured quantity, and how its values are judged.

    Attributes:
        name: What results and reports call it.
        goal: Which values are better.
        weight: Its importance relative to the experiment's other responses.
        low: The lower limit of its desirability function, or None to take it from the data.
        high: The upper limit, likewise.
        columns: The columns of a table that hold its repeated readings.
    """

    name: str
    goal: Goal
    weight: float = 1.0
    low: float | None = None
    high: float | None = None
    columns: tuple[str, ...] = ()
