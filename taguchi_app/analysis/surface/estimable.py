"""Which of the terms that were asked for the runs can estimate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from taguchi_app.analysis.surface.equation import Sample
from taguchi_app.analysis.surface.polynomial import Basis, Product, contains, term_name
from taguchi_app.analysis.surface.region import FittedRegion
from taguchi_app.core.errors import InputError
from taguchi_app.core.numerics import ROUNDING, Floats
from taguchi_app.core.wording import count, quoted


@dataclass(frozen=True)
class LeftOut:
    """A term that the runs cannot estimate. The terms in `aliases` carry any effect that it has."""

    term: str
    reason: str
    aliases: tuple[str, ...] = ()


def choose_terms(
    region: FittedRegion, sample: Sample, named: Sequence[Product], implied: Sequence[Product]
) -> tuple[Basis, tuple[LeftOut, ...]]:
    """Take each term that those before it do not hide. A `named` one that they hide is refused."""
    mains = [term for term in implied if len(term) == 1]
    ordered = [*sorted([*mains, *named], key=len), *(term for term in implied if len(term) > 1)]
    span = _Span(Basis(region, ordered), sample)
    kept: list[Product] = []
    left_out: list[LeftOut] = []
    for term in ordered:
        name = term_name(region, term)
        lost = [main for main in mains if main not in kept and contains(term, main)]
        if reason := _too_few_levels(region, term):
            found: LeftOut | None = LeftOut(name, reason)
        elif lost:
            found = LeftOut(name, f"{term_name(region, lost[0])!r} cannot be estimated")
        else:
            found = span.take(term)
        if found is None:
            kept.append(term)
        elif term in named:
            raise InputError(
                f"Cannot estimate the term {name!r}: {found.reason}. Leave it out, or add runs."
            )
        else:
            left_out.append(found)
    if not kept:
        raise InputError(f"Cannot estimate any term: {left_out[0].reason}. Add runs.")
    return Basis(region, kept), tuple(left_out)


def _too_few_levels(region: FittedRegion, term: Product) -> str:
    for at in term:
        if (levels := len(region.dimensions[at].levels)) <= term.count(at):
            return f"{region.names[at]!r} was tested at only {count(levels, 'level')}"
    return ""


class _Span:
    """The columns taken so far, with a row for each run and block."""

    def __init__(self, basis: Basis, sample: Sample) -> None:
        self._basis = basis
        cells = np.unique(np.column_stack([sample.runs, sample.blocks]), axis=0)
        self._columns = basis.rows(sample.points)[cells[:, 0].astype(int)]
        self._taken = np.column_stack([self._columns[:, 0], cells[:, 1:]])
        self._owners = ["", *["the blocks"] * sample.blocks.shape[1]]
        self._factorise()
        # A code inherits the rounding error of a level that is far from zero.
        offset = max(abs(d.centre) / d.half_width for d in basis.region.dimensions if d.levels[1:])
        self._tolerance = (1e-9 + 25 * ROUNDING * offset) * len(cells) ** 0.5

    def take(self, term: Product) -> LeftOut | None:
        name = term_name(self._basis.region, term)
        new = self._columns[:, [owner == term for owner in self._basis.owners]]
        shadow = self._orthonormal.T @ new
        # Its triangle has the same directions, and spares the SVD a square matrix of all rows.
        triangle = np.linalg.qr(new - self._orthonormal @ shadow, mode="r")
        _, strengths, directions = np.linalg.svd(triangle)
        hidden = directions[int((strengths > self._tolerance).sum()) :]
        if len(hidden):
            return self._left_out(name, self._inverse @ shadow @ hidden.T)
        self._taken = np.column_stack([self._taken, new])
        self._owners += [name] * new.shape[1]
        self._factorise()
        return None

    def _factorise(self) -> None:
        self._orthonormal, triangle = np.linalg.qr(self._taken)
        self._inverse = np.linalg.inv(triangle)

    def _left_out(self, name: str, shares: Floats) -> LeftOut:
        owners = zip(self._owners, np.abs(shares).max(axis=1), strict=True)
        aliases = tuple(dict.fromkeys(owner for owner, share in owners if owner and share > 1e-6))
        if not aliases:
            return LeftOut(name, "the runs lack the combinations of levels that would show it")
        return LeftOut(name, f"these runs cannot tell it apart from {quoted(aliases)}", aliases)
