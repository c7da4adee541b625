from math import nan

import pandas as pd
import pytest

from evacflow.errors import InputError
from evacflow.sources.formats.numbers import read_numbers


def read(cells, kind="people", table_mark=None, decimal=None):
    column = pd.Series(
        cells, index=pd.RangeIndex(2, 2 + len(cells), name="line"), name="n", dtype=object
    )
    column.attrs["decimal"] = table_mark
    return read_numbers(column, "a.csv", kind=kind, decimal=decimal).tolist()


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        *[
            (text, 2054)
            for text in ("2,054人", "２，０５４", "2 054", "2\u202f054", "2'054", "約2054名")
        ],
        *[
            (text, 2054)
            for text in (" 2054 ", "+2054", "2054.0", "2.054,0", "2.054E+03", '="2054"', 2054)
        ],
        ("100人を目安とする", 100),
        ("1,00,000", 100_000),
        ("1.234.567", 1_234_567),
        ("२०५४", 2054),
        ("−1", -1),
        ("0,125", 0.125),
        *[(blank, nan) for blank in ("", None, nan, "-", "N/A", "*", "不明")],
    ],
)
def test_people_as_typed(cell, number):
    assert read([cell]) == pytest.approx([number], nan_ok=True)


def test_three_digits_after_a_mark_are_read_by_their_company():
    assert read(["1.234", "5.5"]) == [1.234, 5.5]
    assert read(["1.234", "5,5"]) == [1234, 5.5]
    assert read(["1.234"], table_mark=",") == [1234]
    assert read(["1.234"], decimal=",") == [1234]
    assert read(["1,234"], "measure", table_mark=",") == [1.234]
    assert read(["34,062"], "coordinate", table_mark=".") == [34.062]
    assert read(["2,054人"], table_mark=",") == [2054]


@pytest.mark.parametrize(
    ("cell", "kind", "table_mark"),
    [
        ("1.234", "people", None),
        ("1.234", "people", "."),
        ("1,234", "people", ","),
        ("1,234", "measure", None),
    ],
)
def test_a_mark_in_doubt_is_not_guessed(cell, kind, table_mark):
    with pytest.raises(InputError, match=r"a\.csv, line 3: n is .*Set decimal"):
        read(["7", cell], kind, table_mark)


@pytest.mark.parametrize(
    "cell",
    ["100-200", "1O0", "12 34", "1,2,3", "5%", "3 ft", "1e999", "10²", True, [1], float("inf")],
)
def test_what_is_not_one_number_is_refused(cell):
    with pytest.raises(InputError, match=r"line 2: n is .*not one number"):
        read([cell])
