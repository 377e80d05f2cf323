"""The warnings that go with an equation."""

from collections.abc import Iterator, Sequence

from taguchi_app.analysis.surface.equation import Equation
from taguchi_app.analysis.surface.estimable import LeftOut
from taguchi_app.analysis.surface.polynomial import term_name
from taguchi_app.core.front_end import option
from taguchi_app.core.wording import quoted, some


def left_out(terms: Sequence[LeftOut]) -> Iterator[str]:
    reasons: dict[str, list[str]] = {}
    for term in terms:
        if not term.aliases:
            reasons.setdefault(term.reason, []).append(term.term)
    for reason, names in reasons.items():
        yield f"The equation leaves out {quoted(names)}: {reason}."
    if hidden := [term for term in terms if term.aliases]:
        carriers = dict.fromkeys(alias for term in hidden for alias in term.aliases)
        yield (
            f"The equation leaves out {some((repr(term.term) for term in hidden), 30)}, which "
            f"these runs cannot tell apart from {quoted(carriers)}. Those coefficients carry any "
            "effect of what was left out, so they and the best settings hold only if it is small."
        )


def error_estimate(equation: Equation) -> Iterator[str]:
    if not equation.sample.total.ss:
        yield "The readings are all the same, so the equation has nothing to explain."
    elif not equation.error.df:
        yield (
            "The equation has as many coefficients as there are readings, so it passes through "
            f"them all, and its R² says nothing. It has no p or interval. {_fewer_terms(equation)}"
        )
    elif not equation.error.ss:
        yield (
            "The equation fits the readings exactly, so it has no p or interval. Check that they "
            "were measured, and not calculated."
        )
    elif equation.sample.shares_seeds:
        yield (
            "The runs met the same random seeds, so a level's luck on them repeats and never "
            "reaches the equation's error. Its p and intervals may be far too small, and nothing "
            "is concluded from them."
        )
    elif not equation.run_error.df:
        yield (
            "The equation has as many coefficients as there are runs. Its p and intervals rest "
            "on the scatter within runs alone, and are too small if setting a run up again would "
            f"move its readings. {_fewer_terms(equation)}"
        )


def _fewer_terms(equation: Equation) -> str:
    basis = equation.basis
    simple = [term for term in basis.terms if len(set(term)) == 1]
    if simple == basis.terms:
        simple = [term for term in simple if len(term) == 1]
    if simple == basis.terms or not 0 < len(simple) < 10:
        return "Fit fewer terms, or add runs."
    names = [term_name(basis.region, term) for term in simple]
    return f"Fit fewer terms, as with {option('fit', names)}, or add runs."
