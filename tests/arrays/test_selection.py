import hashlib
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orthogonal_arrays import ArrayError, catalogue, lookup, parse_levels, select
from tests.arrays.checks import assert_strictly_orthogonal, assert_terms_orthogonal

# The fewest runs in the catalogue of DoE.base 1.2-5 (U. Groemping, after W. Kuhfeld).
PUBLISHED_RUNS = {
    "2^4 3^1": 12, "2^6 5^1": 20, "2^6 3^1 4^1": 24, "2^3 6^2": 36, "3^4 4^1": 36, "3^3 5^1": 45,
    "4^12": 48, "4^3 5^1": 80, "4^1 5^4": 100, "2^11 4^1 6^1": 24, "2^6 7^1": 28, "3^7 6^3": 36,
    "2^4 3^1 6^3": 36, "2^6 9^1": 36, "2^25 4^1 5^1": 40, "2^31 6^1 8^1": 48, "2^6 5^1 6^1": 60,
    "4^7 8^6": 64, "2^6 3^7 4^1 6^6": 72, "3^1 5^6": 75, "2^1 7^15": 98, "2^51": 52, "2^99": 100,
    "2^8 5^20": 100,
}  # fmt: skip


def all_pairs(count):
    return list(itertools.combinations(range(count), 2))


@pytest.mark.parametrize(("mix", "runs"), PUBLISHED_RUNS.items())
def test_mixes_take_the_published_number_of_runs(mix, runs):
    selection = select(mix)
    assert selection.runs == runs
    assert_strictly_orthogonal(selection.rows, parse_levels(mix))


@pytest.mark.parametrize(
    ("mix", "name", "columns"),
    [
        ("5^3", "L25", (1, 2, 3)),
        ("5^4", "L25", (1, 2, 3, 4)),
        ("3^4", "L9", (1, 2, 3, 4)),
        ("2^4", "L8", (1, 2, 4, 7)),
        ("3^7 2^1", "L18", (2, 3, 4, 5, 6, 7, 8, 1)),
        ("2^7", "L8", (1, 2, 3, 4, 5, 6, 7)),
        ("12", "L12(12^1)", (1,)),
    ],
)
def test_standard_arrays_are_preferred(mix, name, columns):
    selection = select(mix)
    assert (selection.array.name, selection.columns) == (name, columns)


def test_a_standard_arrays_own_levels_need_no_more_runs():
    assert all(select(array.levels).runs == array.runs for array in catalogue())


@settings(max_examples=100)
@given(st.lists(st.integers(2, 12), min_size=1, max_size=3, unique=True), st.data())
def test_any_mix_is_orthogonal_and_can_be_looked_up_by_its_name(kinds, data):
    levels = data.draw(
        st.permutations([*kinds, *data.draw(st.lists(st.just(kinds[0]), max_size=5))])
    )
    try:
        selection = select(levels)
    except ArrayError:
        assert np.prod(levels) > 10_000
        return
    assert_strictly_orthogonal(selection.rows, levels)
    named = lookup(selection.array.name).rows[:, np.array(selection.columns) - 1]
    assert named.tolist() == selection.rows.tolist()


@pytest.mark.parametrize("mix", ["3^1 4^3", "2^4 3^1 5^1", "4^1 6^2", "4^3 5^1", "2^3 6^1"])
def test_constructed_arrays_repeat_no_run(mix):
    rows = select(mix).rows
    assert len(np.unique(rows, axis=0)) == len(rows)


def test_designs_stay_the_same_in_later_releases():
    """Stored studies and half-filled worksheets rely on it: never update this digest."""
    digest = hashlib.sha256()
    for kinds in itertools.combinations(range(2, 7), 2):
        for counts in itertools.product((1, 3, 6), (0, 2, 5)):
            levels = np.repeat(kinds, counts).tolist()
            for options in (
                {},
                {"dummy_levels": True},
                {"interactions": all_pairs(len(levels))[:1]},
            ):
                selection = select(levels, **options)
                digest.update(f"{selection.array.name}{selection.rows.tolist()}".encode())
    for array in (*catalogue(), *(select(mix).array for mix in PUBLISHED_RUNS)):
        digest.update(f"{array.name}{array.rows.tolist()}".encode())
    assert digest.hexdigest()[:16] == "c7a9fe80dcf7800a"


@pytest.mark.parametrize(
    ("mix", "pairs", "runs"),
    [
        ("2^5", [(0, 1), (0, 2)], 8),
        ("2^4", [(0, 1), (2, 3)], 16),
        ("2^10", [(index, index + 1) for index in range(0, 10, 2)], 16),
        ("2^21", [(0, 1)], 24),
        ("2^12", [(0, index) for index in range(1, 12)], 24),
        ("2^1 3^7", [(0, 1)], 18),
        ("3^7", all_pairs(3), 27),
        ("5^4", [(0, 1)], 125),
        ("4^1 2^5", [(0, 1)], 16),
        # The known limits of resolution V.
        ("2^5", all_pairs(5), 16),
        ("2^8", all_pairs(8), 64),
        ("2^11", all_pairs(11), 128),
        ("2^17", all_pairs(17), 256),
        ("3^5", all_pairs(5), 81),
        ("3^11", all_pairs(11), 243),
    ],
)
def test_interactions_stay_clear_in_the_fewest_runs(mix, pairs, runs):
    selection = select(mix, interactions=pairs)
    assert selection.runs == runs
    assert_terms_orthogonal(selection.rows, parse_levels(mix), pairs)


def test_l8_is_chosen_exactly_when_brute_force_finds_columns():
    for pairs in itertools.chain(*(itertools.combinations(all_pairs(4), n) for n in (1, 2, 3))):
        fits = any(
            len({*columns, *(columns[a] ^ columns[b] for a, b in pairs)}) == 4 + len(pairs)
            for columns in itertools.permutations(range(1, 8), 4)
        )
        assert select("2^4", interactions=pairs).runs == (8 if fits else 16)


@settings(max_examples=60)
@given(
    st.lists(st.sampled_from([2, 2, 3, 3, 4, 6]), min_size=2, max_size=5), st.booleans(), st.data()
)
def test_drawn_interactions_are_clear(levels, dummy_levels, data):
    pairs = data.draw(st.sets(st.sampled_from(all_pairs(len(levels))), min_size=1, max_size=3))
    selection = select(levels, interactions=pairs, dummy_levels=dummy_levels)
    assert_terms_orthogonal(selection.rows, levels, pairs)


@pytest.mark.parametrize(
    ("mix", "runs", "dummies"),
    [("2^1 3^3", 9, (0,)), ("2^2 3^6", 18, (1,)), ("2 3 4 5", 25, (0, 1, 2)), ("2^4 3^1", 8, (4,))],
)
def test_dummy_levels_save_runs(mix, runs, dummies):
    selection = select(mix, dummy_levels=True)
    assert (selection.runs, selection.dummies) == (runs, dummies)
    assert_terms_orthogonal(selection.rows, parse_levels(mix))


@given(st.lists(st.integers(2, 6), min_size=1, max_size=6))
def test_dummy_levels_are_used_only_where_they_save_runs(levels):
    strict, relaxed = select(levels), select(levels, dummy_levels=True)
    assert relaxed.runs <= strict.runs
    assert bool(relaxed.dummies) == (relaxed.runs < strict.runs)
    assert_terms_orthogonal(relaxed.rows, levels)


@pytest.mark.parametrize(
    ("mix", "array", "pairs", "name"),
    [
        ("2^3", "L16", [], "L16"),
        ("2^2 4^2", "L16(4^5)", [], "L16(4^5)"),
        ("3^13", "L36", [], "L36(2^3 3^13)"),
        ("4^4", "L64", [], "L64(4^21)"),
        ("2^3 5^1", "L40", [], "L40(2^3 5^1)"),
        ("3^5", "L54", [(0, 1)], "L54(2^1 3^25)"),
        ("2^6", "L128", all_pairs(6), None),
    ],
)
def test_a_named_array_is_used(mix, array, pairs, name):
    selection = select(mix, array=array, interactions=pairs)
    assert selection.array.name.startswith(name or array)
    assert_strictly_orthogonal(selection.rows, parse_levels(mix))
    assert_terms_orthogonal(selection.rows, parse_levels(mix), pairs)


@pytest.mark.parametrize(
    ("levels", "options", "reason"),
    [
        ([], {}, "number of levels"),
        ([2, 1], {}, "number of levels"),
        ([2, 2.5], {}, "number of levels"),
        ([2] * 256, {}, "at most 255"),
        ([10**30], {}, "at most 10,000"),
        ("2 3 4 5 6 7 8 9", {}, "at most 10,000 runs"),
        ("2^3", {"interactions": [(0, 3)]}, "0 to 2"),
        ("2^3", {"interactions": [(1, 1)]}, "different positions"),
        ("2^30", {"interactions": all_pairs(30)}, "At most 300"),
        ("2^8", {"array": "L8"}, "cannot hold"),
        ("2^1 3^3", {"array": "L9"}, "cannot hold"),
        ("3^3", {"array": "L9", "interactions": [(0, 1)]}, "10 degrees of freedom"),
        ("2^4", {"array": "L12", "interactions": [(0, 1)]}, "No columns of L12"),
    ],
)
def test_the_impossible_is_refused_with_the_reason(levels, options, reason):
    with pytest.raises(ArrayError, match=reason):
        select(levels, **options)
