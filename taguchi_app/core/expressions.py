"""The expression language of constraints. Its text is parsed and interpreted, never executed.

Arithmetic is decimal, so that 0.1 + 0.2 <= 0.3 holds. It is limited to 28 digits, so that no
expression takes long. A comparison that involves an inactive factor is unknown, and only a
constraint that is definitely false counts as violated.
"""

import ast
import decimal
import math
import operator
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.factors import Factor, Level, as_written

_MAX_LENGTH = 2000
_MAX_DEPTH = 150
_KEYWORDS = {"true": True, "false": False, "none": None}
_QUOTED = re.compile(r"""`([^`]+)`|"[^"]*"|'[^']*'""")
_CONTEXT = decimal.Context(prec=28, Emax=400, Emin=-400)
_INACTIVE: Any = object()
# The violation of a comparison that fails only by equality, such as 1 < 1.
_MIN_VIOLATION = 1e-9


def _floor_divide(a: Decimal, b: Decimal) -> Decimal:
    return (a / b).to_integral_value(decimal.ROUND_FLOOR)


_ARITHMETIC: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: _floor_divide,
    ast.Mod: lambda a, b: a - b * _floor_divide(a, b),
    ast.Pow: operator.pow,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {"abs": abs, "min": min, "max": max}
_COMPARISONS: dict[type, Callable[[Any, Any], bool]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.In: lambda value, values: value in values,
    ast.NotIn: lambda value, values: value not in values,
}

_Value = Callable[[Mapping[str, Level]], Any]
# How far settings are from making a statement true. It is 0 if the statement is true or unknown.
_Violation = Callable[[Mapping[str, Level]], float]


class Expression:
    """A parsed constraint.

    Attributes:
        names: The factors that it mentions.
    """

    def __init__(self, text: str, factors: Sequence[Factor]) -> None:
        self._text = text
        self._factors = {factor.name: factor for factor in factors}
        self._aliases: dict[str, str] = {}
        self.names: set[str] = set()
        self._violation = self._statement(self._parse(), wanted=True)
        if not self.names:
            raise self._error("names no factor", "Remove it, or take the quotes off the names.")

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self._text, tuple(self._factors.values()))

    def violation(self, settings: Mapping[str, Level]) -> float:
        """Return 0 unless the constraint is false, and otherwise how far it is from true."""
        try:
            with decimal.localcontext(_CONTEXT):
                return self._violation(settings)
        except TypeError:
            values = ", ".join(f"{n} = {settings[n]!r}" for n in settings if n in self.names)
            raise self._error(
                f"takes something for a number that is none, at {values}",
                "Compare text with == or `in`, or rule that level out first with `or`.",
            ) from None

    def _error(self, cause: str, hint: str) -> InputError:
        shown = self._text if len(self._text) < 200 else f"{self._text[:60]}..."
        return InputError(f"The constraint {shown!r} {cause}. {hint}")

    def _parse(self) -> ast.expr:
        def alias(match: re.Match[str]) -> str:
            if match[1] is None:
                return match[0]
            name = f"_quoted_{len(self._aliases)}_"
            self._aliases[name] = match[1]
            return f" {name} "

        too_long = self._error("is too long", "Split it into several.")
        if len(self._text) > _MAX_LENGTH:
            raise too_long
        try:
            with warnings.catch_warnings(action="ignore"):
                source = _QUOTED.sub(alias, self._text).replace("\n", " ").strip()
                tree = ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._error(
                "cannot be read",
                "Write it as in \"a + b <= 1 or mode == 'fast'\", with `backticks` round a name "
                "that is not one plain word.",
            ) from None
        layer: list[ast.AST] = [tree]
        for _ in range(_MAX_DEPTH):
            layer = [child for node in layer for child in ast.iter_child_nodes(node)]
        if layer:
            raise too_long
        return tree

    def _statement(self, node: ast.expr, wanted: bool) -> _Violation:
        """Compile a node that is true or false. `wanted` is False inside a `not`."""
        match node:
            case ast.UnaryOp(ast.Not(), operand):
                return self._statement(operand, not wanted)
            case ast.BoolOp(op, values):
                parts = [self._statement(value, wanted) for value in values]
                return _combine(parts, all_needed=isinstance(op, ast.And) == wanted)
            case ast.Compare(left, ops, others):
                links = zip([left, *others], ops, others, strict=False)
                return _combine([self._comparison(*link, wanted) for link in links], wanted)
            case ast.Name():
                factor = self._factor(node)
                if factor and set(factor.levels) <= {0, 1}:
                    return self._comparison(node, ast.Eq(), ast.Constant(True), wanted)
        self._value(node)  # Raises a more specific error if the node is not even a value.
        raise self._error(
            f"has {self._source_of(node)}, which is neither true nor false",
            "Compare it with something.",
        )

    def _comparison(
        self, left: ast.expr, op: ast.cmpop, right: ast.expr, wanted: bool
    ) -> _Violation:
        is_membership = isinstance(op, ast.In | ast.NotIn)
        if type(op) not in _COMPARISONS:
            raise self._error("uses `is`", "Use == or !=.")
        if is_membership and not isinstance(right, ast.List | ast.Tuple | ast.Set):
            raise self._error("has no list after `in`", "Write it as in \"mode in ['a', 'b']\".")
        others = getattr(right, "elts", []) if is_membership else [right]
        for other in others:
            self._check_level(left, other)
            self._check_level(other, left)
        test = _COMPARISONS[type(op)]
        sides = [self._value(side) for side in (left, *others)]
        ordering = isinstance(op, ast.Lt | ast.LtE | ast.Gt | ast.GtE)

        def violation(settings: Mapping[str, Level]) -> float:
            try:
                values = [side(settings) for side in sides]
            except ArithmeticError:
                return 1.0  # A division by zero, for example, makes the comparison false.
            if any(value is _INACTIVE for value in values):
                return 0.0
            first, *rest = values
            if ordering:
                first = _number(first)
                rest = [_number(rest[0])]
            if test(first, rest if is_membership else rest[0]) == wanted:
                return 0.0
            if is_membership or not all(isinstance(value, Decimal) for value in values):
                return 1.0
            return _MIN_VIOLATION + math.log1p(min(abs(float(first - rest[0])), 1e300))

        return violation

    def _value(self, node: ast.expr) -> _Value:
        """Compile a node that has a value: a constant, a factor or a calculation."""
        match node:
            case ast.Constant(bool() | int() | float() | str() | None as value) if (
                value != math.inf
            ):
                constant = _exact(value)
                return lambda _: constant
            case ast.Name(word):
                if factor := self._factor(node):
                    name = factor.name
                    return lambda settings: _exact(settings.get(name, _INACTIVE))
                return self._value(ast.Constant(_KEYWORDS[word.casefold()]))
            case ast.UnaryOp(ast.USub() | ast.UAdd() as op, operand):
                sign = operator.neg if isinstance(op, ast.USub) else operator.pos
                return _apply(sign, [self._value(operand)])
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                return _apply(_ARITHMETIC[type(op)], [self._value(left), self._value(right)])
            case ast.Call(ast.Name(word), [_, *more] as values, []) if word in _FUNCTIONS:
                has_valid_arity = not more if word == "abs" else bool(more)
                if has_valid_arity:
                    return _apply(_FUNCTIONS[word], [self._value(value) for value in values])
        raise self._error(
            f"has {self._source_of(node)}, which a constraint cannot",
            "Use + - * / // % **, abs, min, max, comparisons, `in`, `and`, `or` and `not`.",
        )

    def _factor(self, node: ast.expr) -> Factor | None:
        """Return the factor that a node names, if any, and record it in `names`."""
        if not isinstance(node, ast.Name):
            return None
        name = self._aliases.get(node.id, node.id)
        if name in self._factors:
            self.names.add(name)
            return self._factors[name]
        if node.id.casefold() in _KEYWORDS:
            return None
        is_level = any(name in factor.levels for factor in self._factors.values())
        hint = f"Put a level in quotes: '{name}'." if is_level else suggestion(name, self._factors)
        raise self._error(f"names {name!r}, which is no factor", hint)

    def _check_level(self, named: ast.expr, other: ast.expr) -> None:
        """Reject a misspelt level, which would silently allow everything or nothing."""
        factor = self._factor(named)
        text = getattr(other, "value", None)
        if factor and isinstance(text, str) and text not in factor.levels:
            raise self._error(
                f"compares {factor.name!r} with {text!r}, which is none of its levels",
                suggestion(text, map(str, factor.levels)),
            )

    def _source_of(self, node: ast.expr) -> str:
        text = ast.unparse(node)
        for alias, name in self._aliases.items():
            text = text.replace(alias, name)
        return f"`{text[:60]}`"


def _combine(parts: list[_Violation], all_needed: bool) -> _Violation:
    """Combine statements with `and` if `all_needed`, and otherwise with `or`."""

    def either(settings: Mapping[str, Level]) -> float:
        smallest = math.inf
        for part in parts:
            smallest = min(smallest, part(settings))
            if smallest == 0:
                break  # Short-circuit, as "a == None or a < 3" requires.
        return smallest

    def both(settings: Mapping[str, Level]) -> float:
        total = 0.0
        for part in parts:
            try:
                total += part(settings)
            except TypeError:
                if not total:  # Otherwise an earlier part guards it, as in "a != None and a < 3".
                    raise
        return total

    return both if all_needed else either


def _apply(function: Callable[..., Any], arguments: list[_Value]) -> _Value:
    def value(settings: Mapping[str, Level]) -> Any:
        values = [argument(settings) for argument in arguments]
        if any(value is _INACTIVE for value in values):
            return _INACTIVE
        result = function(*map(_number, values))
        if not result.is_finite():
            raise ArithmeticError
        return result

    return value


def _exact(value: Any) -> Any:
    return as_written(value) if type(value) in (int, float) else value


def _number(value: Any) -> Decimal:
    """Convert to a Decimal. True is 1, so "a + b + c <= 1" limits how many switches are on."""
    if not isinstance(value, Decimal | bool):
        raise TypeError
    return Decimal(value)
