"""The terms of an equation: reading them from text, and coding them for the fit.

In real units, x and x² may be almost collinear (2000 to 2010) or of very different size (1e-6).
So the fit uses coded columns that span the same space, and its coefficients are converted after.
"""

import itertools
import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from taguchi_app.analysis.surface.region import FittedRegion
from taguchi_app.analysis.terms import Monomial, ProductTerm, Variable, monomial_values
from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.numerics import Floats
from taguchi_app.core.wording import level

# The positions of a term's factors, each as often as its power: (0, 0, 1) is A^2:B.
Product = tuple[int, ...]
# What a user gives as `fit`: the names of models or terms, in one text or in a list.
TermSpec = str | Iterable[str | Sequence[str]]

_MODELS = ("linear", "squares", "interactions", "quadratic")
_HIGHEST_DEGREE = 6
_HINT = f"Give one of {', '.join(_MODELS)}, or terms as in A,B,A:B,A^2."


def parse_terms(spec: TermSpec, region: FittedRegion) -> tuple[list[Product], list[Product]]:
    """Return the terms that were named one by one, and the others that a model's name implies."""
    items = [spec] if isinstance(spec, str) or not isinstance(spec, Iterable) else spec
    named: list[Product] = []
    implied: list[Product] = []
    for item in items:
        text = ":".join(map(str, item)) if isinstance(item, list | tuple) else item
        if not isinstance(text, str):
            raise InputError(f"Cannot fit {item!r}. {_HINT}")
        for entry in _read_entries(text, region):
            if isinstance(entry, str):
                implied += _model_terms(entry, region)
            else:
                named.append(entry)
    if not named and not implied:
        raise InputError(f"There is no term to fit. {_HINT}")

    # A:B and B:A are one term, which keeps its first spelling.
    distinct: dict[Product, Product] = {}
    for term in named + implied:
        distinct.setdefault(tuple(sorted(term)), term)
    for term in named:
        _check_term(term, distinct, region)
    return (
        [term for term in distinct.values() if term in named],
        [term for term in distinct.values() if term not in named],
    )


def term_name(region: FittedRegion, term: Product) -> str:
    """Return a name such as "A^2:B"."""
    return _product_name(region.names[position] for position in term)


def _product_name(labels: Iterable[str], separator: str = ":") -> str:
    powers = Counter(labels)
    if not powers:
        return "Intercept"
    return separator.join(
        f"{label}^{power}" if power > 1 else label for label, power in powers.items()
    )


def _model_terms(model: str, region: FittedRegion) -> list[Product]:
    positions = range(len(region.names))
    terms: list[Product] = [(position,) for position in positions]
    if model in ("squares", "quadratic"):
        terms += [(position, position) for position in region.numeric(positions)]
    if model in ("interactions", "quadratic"):
        terms += itertools.combinations(positions, 2)
    return terms


def _read_entries(text: str, region: FittedRegion) -> Iterator[Product | str]:
    """Yield each term, or name of a model, in a comma-separated text.

    A factor's name may contain any of the separators, so the longest name that matches is taken.
    """
    names = "|".join(map(re.escape, sorted(region.names, key=len, reverse=True)))
    factor_pattern = re.compile(
        rf"\s*(?P<name>{names})\s*(?:\^\s*(?P<power>[1-9])\s*)?(?P<end>:(?=.)|,|$)", re.IGNORECASE
    )
    model_pattern = re.compile(rf"\s*(?P<name>{'|'.join(_MODELS)})\s*(?:,|$)", re.IGNORECASE)
    term: Product = ()
    while term or text.strip():
        model = model_pattern.match(text)
        if model and not term:
            yield model["name"].lower()
            text = text[model.end() :]
            continue
        factor = factor_pattern.match(text)
        if factor is None:
            raise _unreadable(text, region)
        term += (_position(factor["name"], region),) * int(factor["power"] or 1)
        if factor["end"] != ":":
            yield term
            term = ()
        text = text[factor.end() :]


def _unreadable(text: str, region: FittedRegion) -> InputError:
    word = re.split("[,:^]", text)[0].strip()
    hint = "" if word in region.names else suggestion(word, [*region.names, *_MODELS])
    return InputError(f"Cannot read the term {text.split(',')[0].strip()!r}. {hint} {_HINT}")


def _position(name: str, region: FittedRegion) -> int:
    """Find a factor by its exact name, or else ignoring case."""
    if name in region.names:
        return region.names.index(name)
    return next(
        position
        for position, known in enumerate(region.names)
        if re.fullmatch(re.escape(known), name, re.IGNORECASE)
    )


def _check_term(term: Product, all_terms: Collection[Product], region: FittedRegion) -> None:
    name = term_name(region, term)
    if len(term) > _HIGHEST_DEGREE:
        raise InputError(
            f"The term {name!r} is of degree {len(term)}. Use {_HIGHEST_DEGREE} at most."
        )
    for position in term:
        if region.dimensions[position].span:
            continue
        category = region.names[position]
        if term.count(position) > 1:
            raise InputError(
                f"Cannot fit {name!r}: {category!r} is a category, which has no powers. "
                "The factor alone already gives each level its own effect."
            )
        rest = tuple(other for other in term if other != position)
        if rest and tuple(sorted(rest)) not in all_terms:
            raise InputError(
                f"Cannot fit {name!r} without {term_name(region, rest)!r}: the answer would depend "
                f"on which level of {category!r} comes first. Add that term."
            )


class Basis:
    """The coded terms of an equation, and the conversion of their coefficients to real units.

    The equation's coefficients are the intercept and then the terms' columns, by degree. A
    categorical factor has a column for each level except its first.

    A real product expands into coded ones: with x = c + w·u, x² = c² + 2cw·u + w²·u². If the model
    is *hierarchical*, so that it also has those lower products, u² alone can be the column.
    Otherwise the column keeps the lower products that the model lacks.

    Attributes:
        region: The factors.
        terms: The terms, as the linear model takes them.
        positions: The positions of the factors that occur in the terms.
        names: The name of each coefficient in a table, such as "A:C[mist]".
        formulas: The same for the written equation, such as "A·C[mist]".
        is_hierarchical: Whether every lower product of every term is in the model.
    """

    def __init__(self, region: FittedRegion, products: Iterable[Product]) -> None:
        self.region = region
        products = sorted(products, key=len)
        self.positions = sorted(set(itertools.chain.from_iterable(products)))
        monomials_by_term = {product: self._monomials(product) for product in products}
        as_spelled: list[Monomial] = [(), *itertools.chain(*monomials_by_term.values())]
        self.names = [self._name(monomial, ":") for monomial in as_spelled]
        self.formulas = [self._name(monomial, "·") for monomial in as_spelled]

        # `_expansion` has a column for each real monomial, and a row for each coded one. The first
        # coded monomials are the real ones' counterparts, in the same order.
        self._real = [tuple(sorted(monomial)) for monomial in as_spelled]
        expansions = [self._expand(monomial) for monomial in self._real]
        self._coded = list(dict.fromkeys(itertools.chain(self._real, *expansions)))
        row_of = {monomial: row for row, monomial in enumerate(self._coded)}
        self._expansion = np.zeros((len(self._coded), len(self._real)))
        for column, expansion in enumerate(expansions):
            for monomial, weight in expansion.items():
                self._expansion[row_of[monomial], column] = weight

        # A coded monomial whose lower products are all in the model is a column by itself, and
        # so can be dropped from the other columns without changing what they span.
        in_model = set(self._real)
        pure = [column for column, parts in enumerate(expansions) if in_model.issuperset(parts)]
        weights = self._expansion.copy()
        weights[pure] = 0
        weights[pure, pure] = 1
        self._weights = weights / np.abs(weights).max(axis=0)
        self.is_hierarchical = len(pure) == len(self._real)

        self.terms: list[ProductTerm] = []
        start = 1
        for product, monomials in monomials_by_term.items():
            self.terms.append(self._term(product, slice(start, start + len(monomials))))
            start += len(monomials)

    def to_real(self) -> tuple[Floats, Floats]:
        """Return `matrix` and `units`. The real coefficients are `matrix @ coded / units`."""
        from scipy.linalg import solve_triangular

        count = len(self._real)
        matrix = solve_triangular(self._expansion[:count], self._weights[:count])
        return matrix, self._units()

    def real_rows(self, points: Floats) -> Floats:
        """Return the model matrix in real units, with the intercept. It is too ill-posed to fit."""
        return monomial_values(self._coded, points) @ self._expansion * self._units()

    def _units(self) -> Floats:
        """Return, for each coefficient, the product of its factors' half-widths."""
        half_widths = [dimension.half_width for dimension in self.region.dimensions]
        units = []
        for monomial in self._real:
            units.append(math.prod(half_widths[variable.position] for variable in monomial))
        return np.array(units)

    def _term(self, product: Product, columns: slice) -> ProductTerm:
        name = term_name(self.region, product)
        if self.is_hierarchical:
            return ProductTerm(name, product, tuple(self._real[columns]))
        rows = np.flatnonzero(self._weights[:, columns].any(axis=1))
        monomials = tuple(self._coded[row] for row in rows)
        return ProductTerm(name, product, monomials, self._weights[rows, columns])

    def _monomials(self, product: Product) -> list[Monomial]:
        """Return a term's monomials: one for each combination of its categories' indicators."""
        choices = []
        for position in product:
            dimension = self.region.dimensions[position]
            if dimension.span:
                choices.append([Variable(position)])
            else:
                codes = range(1, len(dimension.levels))
                choices.append([Variable(position, code) for code in codes])
        return list(itertools.product(*choices))

    def _name(self, monomial: Monomial, separator: str) -> str:
        labels = []
        for variable in monomial:
            dimension = self.region.dimensions[variable.position]
            if dimension.span:
                labels.append(dimension.name)
            else:
                labels.append(f"{dimension.name}[{level(dimension.levels[variable.level])}]")
        return _product_name(labels, separator)

    def _expand(self, monomial: Monomial) -> dict[Monomial, float]:
        """Write a product of real values, each over its half-width, as a sum of coded products."""
        expansion: dict[Monomial, float] = {(): 1.0}
        for variable in monomial:
            # Multiply by (code + centre / half-width).
            previous = expansion
            expansion = {(*coded, variable): weight for coded, weight in previous.items()}
            dimension = self.region.dimensions[variable.position]
            if dimension.span:
                offset = dimension.centre / dimension.half_width
                for coded, weight in previous.items():
                    expansion[coded] = expansion.get(coded, 0.0) + weight * offset
        return expansion
