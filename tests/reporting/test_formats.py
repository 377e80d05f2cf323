import pytest
from hypothesis import given
from hypothesis import strategies as st

from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Column, Table

finite = st.floats(allow_nan=False, allow_infinity=False)


@given(finite)
def test_a_level_reads_back_exactly(value):
    assert float(formats.level(value)) == value


@given(st.floats(-1e300, 1e300))
def test_a_number_keeps_four_digits(value):
    assert float(formats.number(value)) == pytest.approx(value, rel=5.1e-4, abs=1e-320)


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ([9.851, 13.95], ["9.85", "13.95"]),
        ([1e9 + 0.001, 1e9 + 0.003], ["1000000000.00100", "1000000000.00300"]),
        ([0.0, 0.00002, 1500.0], ["0", "2.000e-05", "1500"]),
        ([1.2e-20, 3.4e-20], ["1.20e-20", "3.40e-20"]),
        ([-1e-9, 5.0], ["0.00", "5.00"]),
    ],
)
def test_a_column_shows_the_digits_in_which_its_values_differ(values, shown):
    assert list(map(formats.common_format(values), values)) == shown


def test_a_small_error_square_keeps_its_digits():
    assert formats.sum_of_squares_format([12.31, 0.0008], error=0.000412)(0.000412) == "0.000412"


@pytest.mark.parametrize(
    ("p", "shown"), [(0.0004, "<0.001"), (0.0123, "0.012"), (0.04999, "0.0499"), (0.05, "0.050")]
)
def test_a_p_below_the_threshold_is_never_rounded_up_to_it(p, shown):
    assert formats.p_value(p) == shown


def test_display_rows_format_numbers_and_leave_text_and_gaps():
    rows = [["a", 1.256, 3], ["b", None, True], ["c", "n/a", float("nan")]]
    table = Table("t", "T", [Column("name"), Column("x", ".1f"), Column("y")], rows)
    assert table.display_rows() == [["a", "1.3", "3"], ["b", "", "True"], ["c", "n/a", ""]]
    assert table.left == [0]
