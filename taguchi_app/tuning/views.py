"""A study with declared responses, seen as one study for each of them.

Each view scores the trials on its own response, so the machinery for one response serves them all.
"""

from collections.abc import Iterable, Sequence

from taguchi_app.core.grades import Method
from taguchi_app.core.responses import Response
from taguchi_app.core.trials import Trial
from taguchi_app.optimizer.ranking import Graded, Standing, rank_on_responses
from taguchi_app.tuning.scoring import Scorer, fails_more
from taguchi_app.tuning.study import Study


class ResponseView:
    """The trials of a study, scored on one of its responses.

    Attributes:
        response: The response.
        study: The study as if it had no other.
        scorer: Gives each trial its reading of this response.
        label: What a reading is, in words.
    """

    def __init__(self, study: Study, response: Response) -> None:
        self.response = response
        self.study = study.for_response(response)
        self.scorer = Scorer(self.study)
        self.label = response.name
        if self.is_relative:
            self.label += f" ({self.scorer.describe(response.name)})"
        self._scored: dict[str, Trial] = {}

    @property
    def is_relative(self) -> bool:
        """Whether the readings are percentages, and not in the response's own units."""
        return self.study.relative_to is not None

    def score(self, trials: Sequence[Trial]) -> list[Trial]:
        """Score ended trials, and remember them. A failure has failed on every response."""
        name = self.response.name
        scored = self.scorer.score(
            [t.with_fields(metric=name, values=t.values if t.succeeded else {}) for t in trials]
        )
        self._scored.update((trial.key, trial) for trial in scored)
        return scored

    def of(self, trials: Iterable[Trial]) -> list[Trial]:
        """Return these trials as they were scored on this response."""
        return [self._scored[trial.key] for trial in trials]


def views_of(study: Study) -> dict[str, ResponseView]:
    """Return a view for each of the study's declared responses, by name."""
    return {response.name: ResponseView(study, response) for response in study.responses}


def rank_groups(
    study: Study,
    views: Iterable[ResponseView],
    groups: Iterable[Sequence[Trial]],
    scale_from: Iterable[Sequence[Trial]] = (),
) -> list[Graded]:
    """Rank settings by their failures, the limits and the combined grade, the best first.

    Args:
        study: The study.
        views: Its views, which have scored all these trials.
        groups: The trials of each setting. All must have met the same instances.
        scale_from: The trials of more settings, which only share in setting the grade's scale.
    """
    views = list(views)

    def standings(trials: Sequence[Trial]) -> list[Standing]:
        return [Standing(view.response.goal, view.of(trials)) for view in views]

    candidates = [standings(trials) for trials in groups]
    others = [standings(trials) for trials in scale_from]
    # Desirabilities tie at 0 and at 1. The grey grade then puts first what is better throughout.
    methods = [Method.GREY] if study.combine_by is Method.DESIRABILITY else []
    for method in (*methods, study.combine_by):
        ranked = rank_on_responses(
            study.responses, method, candidates, scale_from=others, fails_more=fails_more
        )
        candidates = [list(graded.standings) for graded in ranked]
    return ranked
