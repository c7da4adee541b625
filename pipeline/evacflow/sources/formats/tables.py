"""CSV and xlsx tables: read as people save them, written so that spreadsheets run nothing."""

import csv
import io
import re
import statistics
import warnings
import zipfile
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from evacflow import limits
from evacflow.errors import InputError
from evacflow.files import atomic
from evacflow.sources.formats import columns
from evacflow.sources.formats.numbers import decimal_mark, plain
from evacflow.text import decode, read_bytes
from evacflow.wording import listing

Rows = dict[int, list[Any]]
"""The cells of each row that is not empty, by its number in the file."""

_SEPARATORS = "\t;,|"
_HEAD_ROWS = 200
_POSITIONS = (*columns.LON, *columns.LAT, *columns.WKT, *columns.MESH)


def read_table(
    path: Path, *, encoding: str | None = None, sheet: str | None = None, expect: Sequence[str] = ()
) -> pd.DataFrame:
    """Read a table, indexed by line. Cells are text, but for the numbers of an xlsx file.

    The header is the first row with a name in `expect` or a usual name for a position, else the
    first full row. Titles above it, empty rows and repeated headers are skipped.
    """
    return parse_table(read_bytes(path), path, encoding=encoding, sheet=sheet, expect=expect)


def parse_table(
    data: bytes, place: object, *, encoding: str | None, sheet: str | None, expect: Sequence[str]
) -> pd.DataFrame:
    """Do as `read_table` with the content of a file."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{place} is an old or locked Excel file. Save it as xlsx or CSV.")
    known = {columns.simplified(name) for name in (*expect, *_POSITIONS)}
    if data.startswith(b"PK\x03\x04"):
        rows, unit = _sheet_rows(data, place, sheet, known), "row"
    else:
        rows, unit = _text_rows(decode(data, place, encoding), place), "line"
    if not rows:
        raise InputError(f"{place} has no rows. Check that it is the file you meant.")
    start = _named_header(rows, known) or _first_full_row(rows)
    header = [str(cell) for cell in rows[start]]
    body = {number: row for number, row in rows.items() if number > start and row != rows[start]}
    for number, row in body.items():
        if unit == "line" and any(row[len(header) :]):
            raise InputError(
                f"{place}, line {number} has {len(row)} cells, but the header on line {start} has "
                f"{len(header)}. Put quotes around any value that holds the separator."
            )
    table = pd.DataFrame(
        [(row + [""] * len(header))[: len(header)] for row in body.values()],
        index=pd.Index(list(body), name=unit),
        columns=header,
        dtype=object,
    )
    table = table.loc[:, [name != "" for name in header]]
    sample = table.head(_HEAD_ROWS).to_numpy().ravel()
    table.attrs["decimal"] = decimal_mark(plain(cell) for cell in sample if isinstance(cell, str))
    return table


def _named_header(rows: Rows, known: set[str]) -> int | None:
    for number, row in islice(rows.items(), _HEAD_ROWS):
        names = {columns.simplified(cell) for cell in row} - {""}
        if len(names) > 1 and names & known:
            return number
    return None


def _first_full_row(rows: Rows) -> int:
    filled = {n: sum(cell != "" for cell in row) for n, row in islice(rows.items(), _HEAD_ROWS)}
    full = statistics.median_low(filled.values())
    return next(number for number in filled if filled[number] >= full)


def _text_rows(text: str, place: object) -> Rows:
    if re.match(r"\s*<(!doctype|html|\?xml)", text, re.IGNORECASE):
        raise InputError(f"{place} is a web page or XML, not a table. Download it again.")
    csv.field_size_limit(limits.MAX_TEXT_BYTES)  # A WKT polygon is one long cell.
    declared = re.match(r'"?sep=(.)', text, re.IGNORECASE)  # Excel's own way to say so.
    if declared:
        text = text[text.find("\n") :]
    separator = declared.group(1) if declared else _separator(text)
    # Spaces between a closing quote and the separator are harmless, but strict mode rejects them.
    text = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    rows, line = {}, 1
    try:
        for row in reader:
            cells = [_trimmed(cell) for cell in row]
            if any(cells) and not (cells[0].startswith("#") and not any(cells[1:])):
                rows[line] = cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{place}, line {line}: a quote is out of place or never closed ({error}). "
            'Write a quote inside a quoted value as "".'
        ) from None
    return rows


def _separator(text: str) -> str:
    """Choose the separator that cuts the most lines into the same number of cells."""

    def agreement(separator: str) -> int:
        rows = csv.reader(io.StringIO(text[:1_000_000]), delimiter=separator, skipinitialspace=True)
        counts = Counter(len(row) for row in islice(rows, _HEAD_ROWS) if len(row) > 1)
        return max(counts.values(), default=0)

    return max(_SEPARATORS, key=agreement)


def _trimmed(cell: str) -> str:
    return cell.replace("\u200b", "").replace("\ufeff", "").strip()


def _sheet_rows(data: bytes, place: object, sheet: str | None, known: set[str]) -> Rows:
    import openpyxl

    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
        limits.check_size(place, sum(member.file_size for member in members), limits.MAX_TEXT_BYTES)
        with warnings.catch_warnings(action="ignore"):  # About styles, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {
                page.title: _cells(page)
                for page in book.worksheets
                if page.title == sheet or (sheet is None and page.sheet_state == "visible")
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise InputError(f"{place} is not an xlsx workbook ({error}). Save it again.") from error
    filled = [rows for rows in sheets.values() if len(rows) > 1] or list(sheets.values())[:1]
    filled = [rows for rows in filled if _named_header(rows, known)] or filled
    if len(filled) != 1:
        raise InputError(
            f"{place} has the sheets {listing(book.sheetnames, 20)}. "
            "Name the one to read with `layer`."
        )
    return filled[0]


def _cells(page: Any) -> Rows:
    page.reset_dimensions()  # Some programs write a wrong extent, which would hide rows.
    rows = {}
    for number, row in enumerate(page.iter_rows(values_only=True), start=1):
        cells = ["" if c is None else _trimmed(c) if isinstance(c, str) else c for c in row]
        if any(cell != "" for cell in cells):
            rows[number] = cells
    return rows


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a table atomically, without its index. Text that could run as a formula gets a `'`."""
    safe = pd.DataFrame(frame).rename(columns=_inert)
    for position, dtype in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, safe.iloc[:, position].astype(object).map(_inert))
    text = safe.to_csv(index=False, lineterminator="\n")
    with atomic(path) as scratch:
        # Excel takes a file for UTF-8 only if it has the mark, which ASCII does not need.
        scratch.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def _inert(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    cell = cell.replace("\r", "\n")  # A bare carriage return would start a new row, unquoted.
    return f"'{cell}" if re.match(r"\s*[-=+@＝＋－＠]|[\t\n]", cell) else cell
