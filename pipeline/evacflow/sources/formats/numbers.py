"""Numbers as people type them: thousands marks, decimal commas, units and full-width digits."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd

from evacflow.errors import InputError
from evacflow.sources.formats.columns import locate

Kind = Literal["people", "measure", "coordinate", "any"]

_MISSING = re.compile(
    r"[-‐–—―ー?*x.…]*|#?n[/.]?a\.?|nan|null|nil|none|no ?data|unknown|tbd|不明|未定|なし"
)
# What pandas, R, ArcGIS and databases write for an empty cell. Case counts: Nan is a town.
_NOTHING = {
    *("nan", "NaN", "NAN", "None", "NULL", "Null", "null", "<Null>", "<NULL>", "<null>"),
    *("<NA>", "NA", "N/A", "n/a", "#N/A", "NaT", "\\N", "(null)", "[NULL]", "undefined", "NoData"),
}
# Registers and censuses write a run of one digit, and rasters the least number of their type.
_UNKNOWN_CODES = (
    *(-int(digit * times) for digit in "6789" for times in range(3, 10)),
    *(-9, -99, -9998, -99.9, -99.99, -999.9, -999.99, -9999.9, -9999.99, -32767, -32768, -(2**31)),
)
_UNITS: dict[Kind, str] = {
    "people": r"[人名](?:程度|を?目安.{0,3})?|people|persons?|pers\.?|pax",
    "measure": r"m2?|sqm|平方メートル|平米",
    "coordinate": r"°|度",
}
_UNITS["any"] = "|".join(_UNITS.values())
# Groups of three, or of two as in South Asia (1,00,000).
_GROUPED = r"[1-9]\d{0,2}(?:M\d{2,3})*M\d{3}"
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")


def as_text(cell: Any) -> str:
    """Return a cell as trimmed text: nothing for a blank, and 3 rather than 3.0."""
    if isinstance(cell, str):
        text = cell.strip().encode(errors="replace").decode()  # JSON can hold half a character.
        return "" if text in _NOTHING else text
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return ""
    return str(cell).removesuffix(".0")


def one_line(cell: Any) -> str:
    """Return a name without the line breaks and control characters that labels cannot hold."""
    unprintable = r"[\x00-\x20\x7f-\x9f\u2028\u2029\ufffe\uffff]+"
    return re.sub(unprintable, " ", as_text(cell)).strip()


def plain(cell: Any) -> str:
    """Return a cell as lower-case text for comparing, with full-width forms made ordinary."""
    return "" if cell is None else _plain(cell if isinstance(cell, str) else as_text(cell))


@lru_cache(maxsize=4096)
def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", as_text(text)).replace("−", "-").casefold()


def is_missing(cell: Any) -> bool:
    """Tell whether a cell is blank, or says that its value is not known."""
    text = plain(cell)
    return bool(_MISSING.fullmatch(text)) or text.removesuffix(".0") in map(str, _UNKNOWN_CODES)


def decimal_mark(texts: Iterable[str]) -> str | None:
    """Return the decimal mark that some of the texts prove, unless others prove the opposite."""
    proven = {
        mark
        for text in texts
        if ("." in text or "," in text) and not _EITHER_WAY.fullmatch(text)
        for mark, other in (".,", ",.")
        if _parse(text, mark) is not None and _parse(text, other) is None
    }
    return proven.pop() if len(proven) == 1 else None


def read_numbers(
    column: pd.Series, place: object, *, kind: Kind = "measure", decimal: str | None = None
) -> pd.Series:
    """Return a column as floats, NaN where it is blank or has a code for unknown, such as -999.

    Refuse what is not one clear number. `1,234` and `1.234` are read by `decimal`, else by the
    other values of the column, else by the rest of the table (`column.attrs["decimal"]`).
    """
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
        numbers = column.astype(float)
        if not np.isinf(numbers).any():
            return _known(numbers, kind)
    texts = {cell: _bare(cell, kind) for cell in column if isinstance(cell, str)}
    known = decimal or decimal_mark(texts.values())

    def read(row: Any, cell: Any) -> float:
        if not isinstance(cell, str) and not plain(cell):
            return math.nan
        if isinstance(cell, int | float) and not isinstance(cell, bool) and abs(cell) < 1e300:
            return float(cell)
        text = texts[cell] if isinstance(cell, str) else "not a number"
        if _MISSING.fullmatch(text):
            return math.nan
        marks = known or ".,"
        if not known and (either := _EITHER_WAY.fullmatch(text)):
            marks = _settle(either.group(1), kind, column.attrs.get("decimal"))
        for mark in marks:
            if (number := _parse(text, mark)) is not None:
                return number
        fault = f"{locate(place, column, row)}: {column.name} is {cell!r}"
        if not marks:
            raise InputError(
                f"{fault}, which may have a decimal mark or a thousands mark. "
                'Set decimal: "." or decimal: "," for this file.'
            )
        written = f" written with {known!r} as its decimal mark" if known else ""
        raise InputError(
            f"{fault}, which is not one number{written}. Correct it or leave it blank."
        )

    values = [read(row, cell) for row, cell in column.items()]
    return _known(pd.Series(values, index=column.index, name=column.name, dtype=float), kind)


def _known(numbers: pd.Series, kind: Kind) -> pd.Series:
    codes = [code for code in _UNKNOWN_CODES if kind != "coordinate" or code < -180]
    return numbers.mask(numbers.isin(codes) | (numbers < -1e30))


def _bare(cell: str, kind: Kind) -> str:
    """Strip the unit, the sign of an estimate, and marks that can only be thousands marks."""
    if re.search(r"\d[²³¹⁰-⁹①-⑳]", cell):  # A footnote mark must not become a digit.
        return cell
    if kind != "measure" and re.fullmatch(r"\d{1,3},\d{3}[人名]", plain(cell)):
        return plain(cell)[:-1].replace(",", "")  # Japanese has no decimal comma.
    text = re.sub(r'^(?:約|~|ca\.|approx\.|\'|=(?="))\s*', "", plain(cell)).strip('"')
    text = re.sub(rf"(?<=\d)\s*(?:{_UNITS[kind]})$", "", text)
    return re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", text)


def _settle(mark: str, kind: Kind, table_mark: str | None) -> str:
    """Return the decimal mark for a value such as 1,234, or nothing if it is in doubt."""
    if kind == "coordinate":
        return mark
    if table_mark and table_mark != mark:
        return table_mark
    if kind == "people":  # Nobody counts people in thousandths, but a model may.
        return "." if mark == "," and not table_mark else ""
    return table_mark or ""


def _parse(text: str, mark: str) -> float | None:
    other = "," if mark == "." else "."
    whole = rf"\d+|{_GROUPED.replace('M', re.escape(other))}"
    if not re.fullmatch(rf"[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?", text):
        return None
    number = float(text.replace(other, "").replace(mark, "."))
    return number if math.isfinite(number) else None
