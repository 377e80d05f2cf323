"""The terms of an equation."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from taguchi_app.analysis.surface.region import FittedRegion
from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.numerics import Floats
from taguchi_app.core.wording import level

# Factors' positions, each as often as its power: (0, 0, 1) is A^2:B, and () is the intercept.
Product = tuple[int, ...]
Wanted = str | Iterable[str | Sequence[str]]

# Whether each has squares, and interactions, beside the factors themselves.
MODELS = {
    "linear": (False, False),
    "squares": (True, False),
    "interactions": (False, True),
    "quadratic": (True, True),
}
_HIGHEST_DEGREE = 6
_HOW = f"Give one of {', '.join(MODELS)}, or terms as in A,B,A:B,A^2."


def product_name(labels: Iterable[str], times: str = ":") -> str:
    powers = Counter(labels).items()
    parts = [f"{name}^{power}" if power > 1 else name for name, power in powers]
    return times.join(parts) or "Intercept"


def term_name(region: FittedRegion, term: Product) -> str:
    return product_name(region.names[at] for at in term)


def contains(outer: Product, inner: Product) -> bool:
    return Counter(inner) < Counter(outer)


def parse_terms(wanted: Wanted, region: FittedRegion) -> tuple[list[Product], list[Product]]:
    """The terms that were named one by one, and the further ones that a model's name implies."""
    items = [wanted] if isinstance(wanted, str) or not isinstance(wanted, Iterable) else wanted
    named: list[Product] = []
    implied: list[Product] = []
    for item in items:
        text = ":".join(map(str, item)) if isinstance(item, list | tuple) else item
        if not isinstance(text, str):
            raise InputError(f"Cannot fit {item!r}. {_HOW}")
        for found in _read(text, region):
            if isinstance(found, str):
                implied += _model_terms(region, *MODELS[found])
            else:
                named.append(found)
    if not named and not implied:
        raise InputError(f"There is no term to fit. {_HOW}")
    distinct: dict[Product, Product] = {}
    for term in (*named, *implied):
        distinct.setdefault(tuple(sorted(term)), term)
    for term in named:
        _check_categories(term, distinct, region)
    terms = list(distinct.values())
    return [t for t in terms if t in named], [t for t in terms if t not in named]


def _model_terms(region: FittedRegion, squares: bool, interactions: bool) -> list[Product]:
    positions = range(len(region.names))
    return [
        *((at,) for at in positions),
        *((at, at) for at in region.numeric(positions) if squares),
        *(itertools.combinations(positions, 2) if interactions else ()),
    ]


def _read(text: str, region: FittedRegion) -> Iterator[Product | str]:
    """A name may hold any of the separators, so the longest name that fits is taken first."""
    names = "|".join(map(re.escape, sorted(region.names, key=len, reverse=True)))
    factor = re.compile(rf"\s*({names})\s*(?:\^\s*([1-9])\s*)?(:(?=.)|,|$)", re.IGNORECASE)
    model = re.compile(rf"\s*({'|'.join(MODELS)})\s*(?:,|$)", re.IGNORECASE)
    term: Product = ()
    while term or text.strip():
        if not term and (found := model.match(text)):
            yield found[1].lower()
        elif found := factor.match(text):
            term += (_position(found[1], region),) * int(found[2] or 1)
            if found[3] != ":":
                yield term
                term = ()
        else:
            word = re.split("[,:^]", text)[0].strip()
            near = suggestion(word, [*region.names, *MODELS]) if word not in region.names else ""
            raise InputError(f"Cannot read the term {text.split(',')[0].strip()!r}. {near} {_HOW}")
        text = text[found.end() :]


def _position(name: str, region: FittedRegion) -> int:
    if name in region.names:
        return region.names.index(name)
    return next(
        at for at, own in enumerate(region.names) if re.fullmatch(re.escape(own), name, re.I)
    )


def _check_categories(term: Product, present: Iterable[Product], region: FittedRegion) -> None:
    name = term_name(region, term)
    if len(term) > _HIGHEST_DEGREE:
        raise InputError(
            f"The term {name!r} is of degree {len(term)}. Use {_HIGHEST_DEGREE} at most."
        )
    for at in (at for at in term if not region.dimensions[at].span):
        if term.count(at) > 1:
            raise InputError(
                f"Cannot fit {name!r}: {region.names[at]!r} is a category, which has no powers. "
                "The factor alone already gives each level its own effect."
            )
        rest = tuple(other for other in term if other != at)
        if rest and tuple(sorted(rest)) not in present:
            raise InputError(
                f"Cannot fit {name!r} without {term_name(region, rest)!r}: the answer would depend "
                f"on which level of {region.names[at]!r} comes first. Add that term."
            )


# A factor's position, with the number of the category that it indicates, or 0 for its own value.
Variable = tuple[int, int]
Monomial = tuple[Variable, ...]


class Basis:
    """The intercept, then `terms` by degree. A category has a column a level, bar its first."""

    def __init__(self, region: FittedRegion, terms: Iterable[Product]) -> None:
        self.region = region
        self.terms = sorted(terms, key=len)
        self.positions = sorted({at for term in self.terms for at in term})
        columns = [(term, own) for term in [(), *self.terms] for own in self._monomials(term)]
        self.owners = [term for term, _ in columns]
        self.names = [product_name(map(self._label, own)) for _, own in columns]
        self.products = [product_name(map(self._label, own), "·") for _, own in columns]
        self._own = [tuple(sorted(own)) for _, own in columns]
        expansions = [self._expand(own) for own in self._own]
        self._coded = list(dict.fromkeys([*self._own, *itertools.chain(*expansions)]))
        self._real = np.array([[e.get(coded, 0.0) for e in expansions] for coded in self._coded])
        # What lower terms can take up is no part of a column. Where one is absent, its share stays.
        own = set(self._own)
        absorbed = [at for at, e in enumerate(expansions) if own.issuperset(e)]
        weights = self._real.copy()
        weights[absorbed] = 0
        weights[absorbed, absorbed] = 1
        self._weights = weights / np.abs(weights).max(axis=0)
        self.is_hierarchical = len(absorbed) == len(own)

    def rows(self, points: Floats) -> Floats:
        """The design matrix, with a row for each point."""
        coded = self._coded_rows(points)
        return coded if self.is_hierarchical else coded @ self._weights

    def real_rows(self, points: Floats) -> Floats:
        """The same in real units, which is good for nothing but judging a rounded equation."""
        return self._coded_rows(points) @ self._real * self.to_real()[1]

    def to_real(self) -> tuple[Floats, Floats]:
        """Coefficients in real units are `matrix @ coefficients / units`."""
        from scipy.linalg import solve_triangular

        count = len(self._own)
        widths = [dimension.half_width for dimension in self.region.dimensions]
        units = np.array([math.prod(widths[at] for at, _ in own) for own in self._own])
        return solve_triangular(self._real[:count], self._weights[:count]), units

    def _coded_rows(self, points: Floats) -> Floats:
        points = np.atleast_2d(points)
        coded = np.ones((len(self._coded), len(points)))
        for column, monomial in zip(coded, self._coded, strict=True):
            for at, category in monomial:
                column *= points[:, at] == category if category else points[:, at]
        return coded.T

    def _monomials(self, term: Product) -> Iterator[Monomial]:
        choices = []
        for at in term:
            dimension = self.region.dimensions[at]
            categories = [0] if dimension.span else range(1, len(dimension.levels))
            choices.append([(at, category) for category in categories])
        return itertools.product(*choices)

    def _label(self, variable: Variable) -> str:
        dimension = self.region.dimensions[variable[0]]
        if dimension.span:
            return dimension.name
        return f"{dimension.name}[{level(dimension.levels[variable[1]])}]"

    def _expand(self, monomial: Monomial) -> dict[Monomial, float]:
        """A product of real values, each in its half widths, as a sum of products of codes."""
        total: dict[Monomial, float] = {(): 1.0}
        for variable in monomial:
            dimension = self.region.dimensions[variable[0]]
            before, total = total, {(*coded, variable): share for coded, share in total.items()}
            if dimension.span:
                offset = dimension.centre / dimension.half_width
                for coded, share in before.items():
                    total[coded] = total.get(coded, 0.0) + share * offset
        return total
