"""The frozen record of a comparison, from which every output is written."""

from dataclasses import dataclass
from pathlib import Path

from taguchi_app.compare.origin import Origin
from taguchi_app.compare.statistics.comparison import Comparison
from taguchi_app.compare.statistics.ranking import ComparedResponse, Ranking
from taguchi_app.core.factors import Settings
from taguchi_app.tuning.record import StudyRecord


@dataclass(frozen=True, eq=False)
class Tuning:
    """How one solver got its settings, for one size class or for all problems.

    Attributes:
        solver: Its name in the results.
        size_class: The class that it was tuned on, or None if it has one tuning for all.
        params: The settings with which it was compared.
        record: Its finished study, or None if it took part untuned.
        folder: The folder of that study's own report, if it has one.
    """

    solver: str
    size_class: str | None
    params: Settings
    record: StudyRecord | None = None
    folder: Path | None = None


@dataclass(frozen=True)
class LimitCheck:
    """Whether one solver's mean over all problems keeps the limits of one response.

    Attributes:
        response: The response's name.
        solver: The solver's name.
        mean: The mean in the response's own units, without failed runs. NaN if there is none.
        kept: Whether `mean` lies within the limits.
    """

    response: str
    solver: str
    mean: float
    kept: bool


@dataclass(frozen=True)
class Answer:
    """What a comparison found, as sentences.

    Attributes:
        lead: The main finding. With several responses: who leads on what, and what they give up.
        details: The other findings. With several responses, the headline of each.
        limits: A sentence for each response that has a limit.
        ranking: The overall ranking, and what it depends on.
        methods: Sentences on how the responses were combined, for the methods paragraph.
    """

    lead: str
    details: tuple[str, ...]
    limits: tuple[str, ...] = ()
    ranking: tuple[str, ...] = ()
    methods: tuple[str, ...] = ()

    @property
    def sentences(self) -> tuple[str, ...]:
        """All findings, the main one first."""
        return (self.lead, *self.details, *self.limits, *self.ranking)


@dataclass(frozen=True, eq=False)
class ComparisonRecord:
    """Everything that is known of a finished comparison.

    Attributes:
        responses: The comparison by each response, in the declared order. There is at least one.
        origin: Where the results came from.
        answer: The findings.
        warnings: What to keep in mind when using them.
        rankings: With several responses, the ranking on all problems and then on each class.
        limits: A check for each solver and each response that has a limit.
        tunings: With studies, each solver's tuning, or one for each of its size classes.
        firm: The responses whose best solver is still shown to be so when all are allowed for.
    """

    responses: tuple[ComparedResponse, ...]
    origin: Origin
    answer: Answer
    warnings: tuple[str, ...]
    rankings: tuple[Ranking, ...] = ()
    limits: tuple[LimitCheck, ...] = ()
    tunings: tuple[Tuning, ...] = ()
    firm: tuple[str, ...] = ()

    @property
    def main(self) -> Comparison:
        """The comparison by the first objective."""
        return next(each.comparison for each in self.responses if each.response.is_objective)
