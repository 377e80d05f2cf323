import itertools

import numpy as np
import pytest

from orthogonal_arrays._constructions import regrouped_l64, widest_scheme
from orthogonal_arrays._fields import field
from orthogonal_arrays._generators import STARTERS
from tests.arrays.checks import assert_strictly_orthogonal


@pytest.mark.parametrize("order", [2, 4, 7, 8, 9, 16, 25, 27])
def test_fields_obey_the_field_laws(order):
    add, multiply, subtract = field(order)
    a, b, c = np.indices((order,) * 3)
    assert (multiply[a, add[b, c]] == add[multiply[a, b], multiply[a, c]]).all()
    assert (multiply[a, multiply[b, c]] == multiply[multiply[a, b], c]).all()
    assert (subtract[add[a, b], b] == a).all()
    assert ((multiply[1:] == 1).sum(axis=1) == 1).all()


@pytest.mark.parametrize("order", [2, 3, 4, 5, 7, 8, 9])
def test_every_two_columns_of_a_scheme_differ_evenly(order):
    for rows in range(order, 101, order):
        promised = widest_scheme(rows, order)
        scheme = promised.build()
        assert scheme.shape == (rows, promised.width)
        first, second = np.array(list(itertools.combinations(range(promised.width), 2))).T
        differences = np.sort(field(order).subtract[scheme[:, first], scheme[:, second]], axis=0)
        assert (np.arange(order).repeat(rows // order) == differences.T).all()


def test_hadamard_matrices_reach_every_order_to_88():
    assert all(widest_scheme(rows, 2).width == rows for rows in range(4, 89, 4))


@pytest.mark.parametrize("starter", STARTERS, ids=lambda starter: f"L{starter.runs}")
def test_starters_develop_into_orthogonal_arrays(starter):
    rows = starter.develop()
    assert len(rows) == starter.runs
    assert_strictly_orthogonal(rows, starter.levels)


@pytest.mark.parametrize(("trades", "eights", "fours"), [(1, 6, 7), (2, 3, 14)])
def test_l64_regroups_without_losing_a_degree_of_freedom(trades, eights, fours):
    assert_strictly_orthogonal(regrouped_l64(trades), [8] * eights + [4] * fours)
