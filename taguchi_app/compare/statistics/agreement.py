"""What Tukey's intervals and Nemenyi's test show, held against the paired tests.

Tukey's intervals assume that all pairs' differences vary alike, and ranks ignore how large a
difference is. So a separation counts as a finding only where the paired tests confirm it, and every
disagreement gets a sentence.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from taguchi_app.compare.statistics.comparison import Comparison
from taguchi_app.compare.statistics.results import display_name, solver_names
from taguchi_app.compare.statistics.separation import Separation
from taguchi_app.core.wording import some

Pair = tuple[str, str]
_MOST_PAIRS_NAMED = 5
_POOLED = (
    "because those tests go by each pair's own differences, and the intervals by the pooled "
    "scatter of all solvers"
)
_ONLY_ORDER = "because Nemenyi's test uses only the order on each problem, and so has less power"


@dataclass(frozen=True)
class Agreement:
    """The pairs that a separation or the paired tests tell apart, each with the better one first.

    Attributes:
        confirmed: Both tell them apart, in the same direction.
        unconfirmed: Only the separation does.
        missed: Only the paired tests do, and the separation's means lean the same way or tie.
        opposed: The paired tests do, but the separation's means lean the other way.
    """

    confirmed: list[Pair]
    unconfirmed: list[Pair]
    missed: list[Pair]
    opposed: list[Pair]


def agreement(comparison: Comparison, separation: Separation) -> Agreement:
    """Sort the pairs by whether `separation` and the paired tests on all problems agree."""
    won = [
        (pair.winner, pair.rival(pair.winner)) for pair in comparison.overall.pairs if pair.winner
    ]
    separated = separation.separated
    means = separation.means
    won.sort(key=lambda pair: (means[pair[0]], means[pair[1]]))
    opposed = [(winner, loser) for winner, loser in won if means[winner] > means[loser]]
    return Agreement(
        confirmed=[pair for pair in won if pair in separated],
        unconfirmed=[pair for pair in separated if pair not in won],
        missed=[pair for pair in won if pair not in separated and pair not in opposed],
        opposed=opposed,
    )


def tukey_sentences(comparison: Comparison, separation: Separation, mean: str) -> list[str]:
    """Say which solvers Tukey's intervals of the `mean`, such as "mean RPD", tell apart."""
    pairs = agreement(comparison, separation)
    sentences = []
    if math.isnan(separation.critical):
        sentences.append("No scatter is left from which to estimate Tukey's intervals.")
    elif pairs.confirmed:
        sentences.append(f"Tukey's intervals separate {_briefly(pairs.confirmed, comparison)}.")
    elif not pairs.unconfirmed:
        sentences.append("Tukey's intervals all overlap.")
    if pairs.unconfirmed:
        sentences.append(
            f"{unconfirmed_note(pairs, 'the intervals')} Those tests do not assume that the "
            "differences are normal and equally variable, as the intervals do."
        )
    if pairs.missed and not math.isnan(separation.critical):
        sentences.append(
            f"The paired tests separate {_briefly(pairs.missed, comparison)}, although their "
            f"intervals overlap, {_POOLED}."
        )
    if pairs.opposed:
        sentences.append(
            f"The paired tests put {_ahead(pairs.opposed)}, against the order of the {mean}, "
            f"which weighs the problems differently{_fewer_problems(comparison)}."
        )
    return sentences


def nemenyi_sentences(comparison: Comparison, separation: Separation) -> list[str]:
    """Say which solvers Nemenyi's test tells apart."""
    pairs = agreement(comparison, separation)
    test = f"Nemenyi's test (critical difference {separation.critical:.2f})"
    sentences = []
    if pairs.confirmed:
        sentences.append(f"{test} separates {_briefly(pairs.confirmed, comparison)}.")
    elif not pairs.unconfirmed:
        sentences.append(f"{test} separates no two solvers.")
    if pairs.unconfirmed:
        sentences.append(
            f"{unconfirmed_note(pairs, 'the mean ranks')} Nemenyi's test is an approximation, "
            "and ignores how large the differences are."
        )
    if pairs.missed:
        sentences.append(
            f"The paired tests separate {_briefly(pairs.missed, comparison)}, although a bar "
            f"joins them, {_ONLY_ORDER}."
        )
    if pairs.opposed:
        sentences.append(
            f"The paired tests put {_ahead(pairs.opposed)}, against the order of the mean ranks, "
            f"which ignore how large the differences are{_fewer_problems(comparison)}."
        )
    return sentences


def with_reasons_once(text: str, given: set[str]) -> str:
    """Shorten the reasons in `text` that are among those `given`, and add the others to them."""
    for reason in (_POOLED, _ONLY_ORDER):
        if reason in given:
            text = text.replace(reason, "for the reason given above")
        elif reason in text:
            given.add(reason)
    return text


def unconfirmed_note(pairs: Agreement, subject: str) -> str:
    """Disown the separations that the paired tests do not confirm, if there are any."""
    if not pairs.unconfirmed:
        return ""
    return (
        f"Although {subject} set apart {_apart(pairs.unconfirmed)}, the paired tests do not "
        "confirm that, so it is not claimed."
    )


def _apart(pairs: Iterable[Pair], link: str = "from") -> str:
    """List pairs as "A from B and C, and B from C"."""
    rivals: dict[str, list[str]] = {}
    for better, worse in pairs:
        rivals.setdefault(better, []).append(worse)
    clauses = [f"{display_name(name)} {link} {solver_names(rest)}" for name, rest in rivals.items()]
    if len(clauses) == 2:
        return ", and ".join(clauses)
    if 2 < len(clauses) < 10:
        return f"{'; '.join(clauses[:-1])}; and {clauses[-1]}"
    return some(clauses)


def _briefly(pairs: Sequence[Pair], comparison: Comparison) -> str:
    """List a few pairs like `_apart`. Count many, and name only those of the first solver."""
    total = len(comparison.overall.pairs)
    if len(pairs) == total > 1:
        return "every pair of solvers"
    if len(pairs) <= _MOST_PAIRS_NAMED:
        return _apart(pairs)
    first = _apart(pair for pair in pairs if pair[0] == pairs[0][0])
    return f"{len(pairs)} of the {total} pairs (among them {first})"


def _ahead(pairs: Iterable[Pair]) -> str:
    return _apart(pairs, "ahead of")


def _fewer_problems(comparison: Comparison) -> str:
    group = comparison.overall
    is_whole = group.complete_problems == group.problems
    return "" if is_whole else ", on only the problems where every solver has a result"
