"""The runs of an experiment as level numbers, and the level terms that vary among them."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from taguchi_app.analysis.readings import Run
from taguchi_app.analysis.terms import Codes, LevelTerm
from taguchi_app.core.constraints import Constraint
from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.factors import Factor, Level, Settings, is_active
from taguchi_app.core.front_end import option
from taguchi_app.core.wording import quoted

MOST_PARAMETERS = 1000


class Layout:
    """The design as the analysis by levels sees it.

    A *nested* factor is one with a condition (`when`). Where it is inactive, its level number is
    one past its last level.

    Args:
        factors: The factors as declared.
        runs: The runs that have readings.
        pairs: The requested interactions.
        constraints: What the best levels must satisfy.

    Attributes:
        factors: The factors, with only the levels that those runs use.
        codes: The level numbers, with a row for each run and a column for each factor.
        sizes: How many level numbers each factor has, counting the one for being inactive.
        main_effects: A term for each factor, even if it does not vary.
        interactions: A term for each requested pair, even if it does not vary.
        terms: Those of the main effects and interactions that do vary.
    """

    def __init__(
        self,
        factors: Sequence[Factor],
        runs: Sequence[Run],
        pairs: Iterable[tuple[str, str]],
        constraints: Sequence[Constraint] = (),
    ) -> None:
        coded = [_code_factor(factor, runs) for factor in factors]
        self.factors = tuple(factor for factor, _ in coded)
        self.codes: Codes = np.column_stack([codes for _, codes in coded])
        self.names = [factor.name for factor in factors]
        self.sizes = [len(f.levels) + 1 if f.when else len(f.levels) for f in self.factors]
        self.constraints = tuple(constraints)
        self.main_effects = tuple(self._term([name]) for name in self.names)
        self.interactions = tuple(self._term(pair) for pair in pairs)
        self.terms = tuple(term for term in self.main_effects + self.interactions if term.df)
        self._check_terms()

    @property
    def has_nested_factors(self) -> bool:
        return any(factor.when for factor in self.factors)

    def settings(self, codes: Iterable[int]) -> Settings:
        """Return the levels for a row of level numbers, without the inactive factors."""
        return {
            factor.name: factor.levels[code]
            for factor, code in zip(self.factors, codes, strict=True)
            if code < len(factor.levels)
        }

    def point(self, settings: Mapping[str, Level]) -> Codes:
        """Return the level numbers of all factors. One that `settings` lacks counts as inactive."""
        codes = np.array(self.sizes) - 1
        for position, code in self.codes_of(settings).items():
            codes[position] = code
        return codes

    def codes_of(self, settings: Mapping[str, Level]) -> dict[int, int]:
        """Return the level number of each factor in `settings`, keyed by the factor's position."""
        check_factor_names(settings, self.names)
        codes = {}
        for position, factor in enumerate(self.factors):
            if factor.name not in settings:
                continue
            level = settings[factor.name]
            if level not in factor.levels:
                raise InputError(
                    f"Factor {factor.name!r} has no readings at {level!r}, so nothing can be "
                    f"predicted there. Its tested levels are {quoted(factor.levels) or 'none'}."
                )
            codes[position] = factor.levels.index(level)
        return codes

    def allows(self, codes: Codes) -> bool:
        """Return whether exactly the active factors have a level, and all constraints hold."""
        settings = self.settings(codes)
        for factor in self.factors:
            if (factor.name in settings) != is_active(factor, settings):
                return False
        return not any(constraint.violation(settings) for constraint in self.constraints)

    def unset_factors(self, settings: Mapping[str, Level]) -> list[str]:
        """Return the factors that are active at `settings` but have no level there."""
        return [f.name for f in self.factors if f.name not in settings and is_active(f, settings)]

    def counts(self, term: LevelTerm) -> Codes:
        """Return the number of runs in each cell of `term`."""
        counts = np.bincount(term.cells(self.codes), minlength=math.prod(term.shape))
        return counts.reshape(term.shape)

    def ancestors(self, position: int) -> set[int]:
        """Return the positions of the factors that decide whether this one is active."""
        ancestors = set()
        for name, _ in self.factors[position].when:
            parent = self.names.index(name)
            ancestors |= {parent} | self.ancestors(parent)
        return ancestors

    def _term(self, names: Sequence[str]) -> LevelTerm:
        positions = tuple(self.names.index(name) for name in names)
        codes = self.codes[:, positions]
        level_counts = [len(self.factors[position].levels) for position in positions]
        all_active = codes[(codes < level_counts).all(axis=1)]
        return LevelTerm(
            name=":".join(names),
            factors=positions,
            shape=tuple(self.sizes[position] for position in positions),
            compared_levels=tuple(tuple(np.unique(column).tolist()) for column in all_active.T),
        )

    def _check_terms(self) -> None:
        if not self.terms:
            raise InputError(
                "No factor changes between the runs that have readings. Give readings at two or "
                "more levels of a factor."
            )
        uses = Counter(term.name for term in self.main_effects + self.interactions)
        repeated = sorted(name for name, count in uses.items() if count > 1)
        if repeated:
            raise InputError(
                f"{quoted(repeated)} names two terms of the model. Rename a factor so that its "
                "name has no colon."
            )
        parameters = sum(term.df for term in self.terms)
        if parameters > MOST_PARAMETERS:
            widest = max(self.terms, key=lambda term: term.df)
            raise InputError(
                f"The model has {parameters:,} parameters, and the limit is {MOST_PARAMETERS:,}. "
                f"{widest.name!r} alone has {math.prod(widest.shape):,} levels: if it is a "
                "label, leave it out of the factors. For settings that were measured, fit an "
                f"equation, as with {option('fit', 'linear')}."
            )


def check_factor_names(names: Iterable[str], known: Sequence[str]) -> None:
    """Raise an `InputError` for the first of `names` that is not a known factor."""
    for name in names:
        if name not in known:
            raise InputError(f"{name!r} is not a factor. {suggestion(str(name), known)}")


def _code_factor(factor: Factor, runs: Sequence[Run]) -> tuple[Factor, Codes]:
    """Return the factor with only the levels that the runs use, and each run's level number."""
    numbers = {level: number for number, level in enumerate(factor.levels)}
    inactive = len(numbers)
    codes = []
    for run in runs:
        if not is_active(factor, run.settings):
            codes.append(inactive)
            continue
        try:
            codes.append(numbers[run.settings[factor.name]])
        except KeyError:
            raise InputError(
                f"Run {run.label} is at none of the levels of {factor.name!r}. Use one of "
                f"{quoted(factor.levels)}."
            ) from None
    used, renumbered = np.unique(codes, return_inverse=True)
    levels = tuple(factor.levels[number] for number in used if number != inactive)
    return Factor(factor.name, levels, when=factor.when), renumbered
