"""The `where` key: keeping some of a file's rows."""

import math
from typing import Any, TypeVar

import pandas as pd

from evacflow.config.layer import Comparison, Layer
from evacflow.errors import InputError
from evacflow.sources.formats.columns import find_column
from evacflow.sources.formats.numbers import plain, read_numbers
from evacflow.wording import listing

Frame = TypeVar("Frame", bound=pd.DataFrame)

# Lists of refuges tick their hazards in many ways, often several in one file.
_FLAGS = dict.fromkeys(("true", "yes", "y", "○", "◯", "〇", "●", "◎", "✓", "✔"), 1.0)
_FLAGS |= dict.fromkeys(("false", "no", "n", "×", "✕"), 0.0)


def filter_rows(frame: Frame, section: Layer, place: object) -> Frame:
    """Keep the rows that pass every test of `section.where`. Keeping none is an error."""
    for name, test in section.where.items():
        column = frame[find_column(frame, name, key="where", place=place)]
        if isinstance(test, Comparison):
            keep = ~_among(column, test.excludes or ())
            if test.contains is not None:
                keep &= column.map(plain).str.contains(plain(test.contains), regex=False)
            if test.min is not None or test.max is not None:
                numbers = read_numbers(column, place, kind="any", decimal=section.decimal)
                keep &= numbers.between(
                    -math.inf if test.min is None else test.min,
                    math.inf if test.max is None else test.max,
                )
        else:
            keep = _among(column, test if isinstance(test, tuple) else (test,))
        if not keep.any():
            raise InputError(
                f"{place}: no row passes `where` on {name!r}. That column has the values "
                f"{listing(column.map(plain).value_counts().index, 10)}. Change the filter."
            )
        frame = frame[keep]
    return frame


def _among(column: pd.Series, values: tuple[Any, ...]) -> pd.Series:
    wanted = {_comparable(value) for value in values}
    if any(value is False for value in values):
        wanted.add("")  # A box that nobody ticked.
    return column.map(lambda cell: _comparable(cell) in wanted).astype(bool)


def _comparable(value: Any) -> str | float:
    text = plain(value)
    try:
        return float(text)
    except ValueError:
        return _FLAGS.get(text, text)
