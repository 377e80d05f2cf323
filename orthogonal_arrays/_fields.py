"""Integer arithmetic, and finite fields as lookup tables."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np


class Field(NamedTuple):
    """The operation tables of a finite field GF(p^n).

    Element k is the polynomial whose coefficients are the digits of k in base p.
    """

    add: np.ndarray
    multiply: np.ndarray
    subtract: np.ndarray


@cache
def prime_factors(number: int) -> tuple[int, ...]:
    """Return the prime factors in ascending order, with repeats."""
    factors = []
    prime = 2
    while prime * prime <= number:
        if number % prime:
            prime += 1
        else:
            factors.append(prime)
            number //= prime
    return (*factors, number) if number > 1 else tuple(factors)


@cache
def divisors(number: int) -> tuple[int, ...]:
    small = [d for d in range(1, math.isqrt(number) + 1) if number % d == 0]
    return tuple(sorted({*small, *(number // d for d in small)}))


def is_prime_power(number: int) -> bool:
    return len(set(prime_factors(number))) == 1


def exponent(number: int, base: int) -> int:
    """Return how many times `base` divides `number`."""
    return 0 if number % base else 1 + exponent(number // base, base)


def is_power(number: int, base: int) -> bool:
    return number == base ** exponent(number, base)


@cache
def field(order: int) -> Field:
    """Construct GF(order), modulo the first irreducible polynomial."""
    prime = prime_factors(order)[0]
    degree = len(prime_factors(order))
    places = prime ** np.arange(degree)
    digits = np.arange(order)[:, None] // places % prime
    add = (digits[:, None] + digits) % prime @ places
    subtract = (digits[:, None] - digits) % prime @ places
    tables = (_products(digits, lower, prime) @ places for lower in digits)
    return Field(add, next(table for table in tables if table[1:, 1:].all()), subtract)


def _products(digits: np.ndarray, lower: np.ndarray, prime: int) -> np.ndarray:
    """Return the digits of every product, modulo the polynomial x^degree + lower."""
    times_x = [digits]
    while len(times_x) < len(lower):
        last = times_x[-1]
        times_x.append((np.pad(last[:, :-1], ((0, 0), (1, 0))) - last[:, -1:] * lower) % prime)
    return np.tensordot(digits, np.array(times_x), 1) % prime
