"""Japan's standard grid (JIS X 0410), and the census tables that e-Stat publishes on it."""

import re

import pandas as pd
import shapely

from evacflow.errors import InputError
from evacflow.sources.formats.columns import locate
from evacflow.sources.formats.numbers import plain

_CODE = re.compile(r"([2-6]\d)([2-5]\d)(?:([0-7])([0-7])(?:(\d)(\d)([1-4]{0,3}))?)?")
# Positions are counted in 125 m cells, so that neighbours get exactly the same corners.
_ROWS_PER_DEGREE, _COLUMNS_PER_DEGREE = 960, 640


def mesh_cell(code: str) -> shapely.Polygon | None:
    """Return the cell of a mesh code of 4, 6 or 8 to 11 digits, or None if it is no such code."""
    match = _CODE.fullmatch(code)
    if not match:
        return None
    digits = match.groups()
    row = column = size = 0
    for level, cells in enumerate((640, 80, 8)):
        if digits[2 * level]:
            size = cells
            row += int(digits[2 * level]) * size
            column += int(digits[2 * level + 1]) * size
    for quarter in digits[6] or "":
        size //= 2
        north, east = divmod(int(quarter) - 1, 2)
        row, column = row + north * size, column + east * size
    return shapely.box(
        100 + column / _COLUMNS_PER_DEGREE,
        row / _ROWS_PER_DEGREE,
        100 + (column + size) / _COLUMNS_PER_DEGREE,
        (row + size) / _ROWS_PER_DEGREE,
    )


def with_mesh_cells(table: pd.DataFrame, column: str, place: object) -> pd.DataFrame:
    """Add a `geometry` column from mesh codes.

    e-Stat's second header row gives each column a label, which becomes another name for it.
    Rows flagged in HTKSYORI have lost only their details: each keeps its own total, so all stay.
    """
    if len(table) and not plain(table[column].iloc[0]):
        labels = table.iloc[0]
        table = table.iloc[1:]
        table = table.assign(**{str(label): table[key] for key, label in labels.items() if label})
    codes = table[column].map(plain)
    cells = codes.map(mesh_cell)
    for row, code in codes[cells.isna()].items():
        raise InputError(
            f"{locate(place, table, row)}: {column} is {code!r}, which is not a mesh code. "
            "A table of census districts has no positions: use their boundary file instead."
        )
    if codes.str.len().nunique() > 1:
        raise InputError(
            f"{place} mixes mesh cells of different sizes, which would count people twice. "
            "Keep the rows of one size."
        )
    return table.assign(geometry=cells)
