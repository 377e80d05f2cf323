"""Confounding: which interactions outside the model would distort each of a design's effects."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from taguchi_app.core.wording import some
from taguchi_app.designs.terms import Pair, term_name

_MAX_FACTORS = 64
_MAX_MULTIPLICATIONS = 2e10
_MAX_INTERACTIONS_NAMED = 4


@dataclass(frozen=True)
class Confounding:
    """A term of the model that is confounded with an interaction outside it.

    Attributes:
        term: A factor, or a requested interaction such as "A:B".
        other: The interaction outside the model.
        share: The mean squared canonical correlation between the two, over the term's degrees of
            freedom. It is 1 if the interaction can mimic any effect of the term.
    """

    term: str
    other: Pair
    share: float

    @property
    def is_complete(self) -> bool:
        """Whether the two are aliased, and not only partly confounded."""
        return self.share == 1


def find_confounding(
    rows: np.ndarray, names: Sequence[str], interactions: Sequence[Pair]
) -> tuple[Confounding, ...]:
    """Compare each term of the model with each two-factor interaction outside it.

    Args:
        rows: The design, with a row for each run and a level index for each factor.
        names: The factors.
        interactions: The interactions in the model.

    Returns:
        The confounded pairs, ordered by term. It is empty unless `can_list(rows)`.
    """
    if len(names) < 3 or not can_list(rows):
        return ()
    contrasts = {name: _contrasts(column) for name, column in zip(names, rows.T, strict=True)}
    terms = [*names, *map(term_name, interactions)]
    term_contrasts = list(contrasts.values())
    for first, second in interactions:
        term_contrasts.append(_products(contrasts[first], contrasts[second]))
    term_df = np.array([columns.shape[1] for columns in term_contrasts])
    term_starts = term_df.cumsum() - term_df
    model = np.hstack(term_contrasts).T / len(rows)

    by_term: list[list[Confounding]] = [[] for _ in terms]
    for first, second in itertools.combinations(names, 2):
        if (first, second) in interactions or (second, first) in interactions:
            continue
        correlations = model @ _products(contrasts[first], contrasts[second])
        squares = (correlations**2).sum(axis=1)
        shares = (np.add.reduceat(squares, term_starts) / term_df).round(9)
        for index in np.flatnonzero(shares):
            by_term[index].append(Confounding(terms[index], (first, second), float(shares[index])))
    return tuple(itertools.chain.from_iterable(by_term))


def can_list(rows: np.ndarray) -> bool:
    """Whether a design is small enough for `find_confounding`."""
    factors = rows.shape[1]
    factor_df = rows.max(axis=0).astype(float)
    interaction_df = (factor_df.sum() ** 2 - factor_df @ factor_df) / 2
    multiplications = len(rows) * factor_df.sum() * interaction_df
    return factors < 3 or (factors <= _MAX_FACTORS and multiplications <= _MAX_MULTIPLICATIONS)


def describe(confounding: Sequence[Confounding]) -> list[str]:
    """Return a sentence for each confounded term."""
    sentences = []
    for term, group in itertools.groupby(confounding, key=lambda entry: entry.term):
        entries = list(group)
        complete = [entry for entry in entries if entry.is_complete]
        partial = [entry for entry in entries if not entry.is_complete]
        clauses = []
        if complete:
            clauses.append(f"fully confounded with {_names(complete)}")
        if partial:
            verb = "with" if complete else "confounded with"
            is_few = len(partial) <= _MAX_INTERACTIONS_NAMED
            others = _names(partial) if is_few else f"{len(partial)} interactions"
            clauses.append(f"partly ({_percentage(partial)}) {verb} {others}")
        sentences.append(f"{term} is {', and '.join(clauses)}.")
    return sentences


def _contrasts(column: np.ndarray) -> np.ndarray:
    """Return a factor's orthogonal contrasts, each with mean square 1 even with dummy levels."""
    indicators = np.eye(column.max() + 1)[column, 1:]
    return np.linalg.qr(indicators - indicators.mean(axis=0))[0] * np.sqrt(len(column))


def _products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return an interaction's contrasts: each contrast of one factor times each of the other."""
    return (first[:, :, None] * second[:, None]).reshape(len(first), -1)


def _names(entries: Sequence[Confounding]) -> str:
    return some((term_name(entry.other) for entry in entries), _MAX_INTERACTIONS_NAMED - 1)


def _percentage(entries: Sequence[Confounding]) -> str:
    shares = {entry.share for entry in entries}
    largest = f"{100 * max(shares):.2g}%"
    return f"up to {largest}" if len(shares) > 1 else largest
