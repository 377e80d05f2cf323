import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from taguchi_app.core.errors import InputError
from taguchi_app.tables.cells import parse_number
from taguchi_app.tables.reader import table_from_frame
from taguchi_app.tables.table import Sheet, SheetColumn


def table(*cells, delimiter=",", other="1", decimal=None):
    columns = {"y": SheetColumn(cells, 0), "other": SheetColumn([other] * len(cells), 1)}
    return Sheet("f.csv", columns, range(2, len(cells) + 2), delimiter, decimal)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_float_reads_back_under_either_mark(value):
    assert parse_number(repr(value)).value(".") == value
    assert parse_number(repr(value).replace(".", ",")).value(",") == value


@pytest.mark.parametrize("text", ["1_000", "1.2.3", "12,34,5", "1 2", "12%", "inf", "0x1F", "٣"])
def test_near_numbers_are_not_numbers(text):
    assert parse_number(text) is None


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1.234", "2.345"], {}, [1.234, 2.345]),
        (["1,234", "2,345"], {"delimiter": ";"}, [1.234, 2.345]),
        (["1,234", "0,5"], {}, [1.234, 0.5]),
        (["1,234", "987.5"], {}, [1234, 987.5]),
        (["1.234", "2.345"], {"delimiter": ";", "other": "0.5"}, [1.234, 2.345]),
        (["1.200", "800"], {"delimiter": ";", "other": "0,5"}, [1200, 800]),
        (["1,234", "2,345"], {"decimal": "."}, [1234, 2345]),
        (["1.234", "2.345"], {"decimal": ","}, [1234, 2345]),
        (["NA", "*", None, "2"], {}, [np.nan, np.nan, np.nan, 2]),
    ],
)
def test_the_decimal_mark_follows_the_evidence(cells, options, expected):
    np.testing.assert_array_equal(table(*cells, **options).numbers("y"), expected)


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["1,234", "2,345"], {}, "row 2.*ambiguous"),
        (["1.234", "2.345"], {"delimiter": ";"}, "row 2.*ambiguous"),
        (["1.234", "2.345"], {"other": "0,5"}, "row 2.*ambiguous"),
        (["1,5", "2,25", "1.234"], {"delimiter": ";"}, "row 4.*ambiguous"),
        (["1.234", "2.345", "1,456"], {}, "row 4.*ambiguous"),
        ([800, 950, "1.200"], {"delimiter": None}, "row 4.*ambiguous"),
        (["800", "950", "1.200"], {"delimiter": "\t"}, "row 4.*ambiguous"),
        (["1.5", "2.5", "3,5"], {}, "row 4.*decimal point"),
        (["1", "1e999"], {}, "row 3.*too large"),
        ([1.5, True], {}, "row 3.*not a number"),
    ],
)
def test_doubtful_numbers_are_refused_with_their_place(cells, options, message):
    with pytest.raises(InputError, match=message):
        table(*cells, **options).numbers("y")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["800", "800.0", "0.5", "auto"], [800, 800, 0.5, "auto"]),
        (["TRUE", "false"], [True, False]),
        (["NA", "None", "-"], ["NA", "None", "-"]),
        (["DRY", "dry", "wet", "wet"], ["dry", "dry", "wet", "wet"]),
        (["mW", "MW", "kW"] * 2, ["mW", "MW", "kW"] * 2),
    ],
)
def test_levels_keep_their_types_and_one_spelling(cells, expected):
    assert list(map(repr, table(*cells).levels("y"))) == list(map(repr, expected))


def test_a_frame_keeps_integers_and_names_rows_by_their_labels():
    frame = pd.DataFrame({"n": [1, 2], "y": [0.5, "x"]}, index=pd.Index([7, 8], name="run"))
    read = table_from_frame(frame)
    assert repr((read.levels("run"), read.levels("n"))) == "([7, 8], [1, 2])"
    with pytest.raises(InputError, match="row 8, column 'y'"):
        read.numbers("y")


def test_a_level_that_pandas_took_for_missing_gets_the_cure():
    with pytest.raises(InputError, match="keep_default_na"):
        table_from_frame(pd.DataFrame({"A": ["oil", np.nan], "y": [1, 2]})).levels("A")
