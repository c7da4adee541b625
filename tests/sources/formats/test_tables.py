"""Tables, through the reader of refuges: an ordinary file must give what a clean one gives."""

import csv

import openpyxl
import pandas as pd
import pytest

from evacflow.config.refuges import RefugeSettings
from evacflow.errors import InputError
from evacflow.sources.formats.tables import read_table, write_csv
from evacflow.sources.refuges import read_refuges

CLEAN = "name,lon,lat,capacity\nSchool,134.588,34.0617,2054\nHall,134.587,34.0628,50\n"
EXPECTED = [("School", 134.588, 34.0617, 2054), ("Hall", 134.587, 34.0628, 50)]


def read(path, **keys):
    found = read_refuges([RefugeSettings(file=path, **keys)])
    x, y = found.geometry.x.round(6), found.geometry.y.round(6)
    return list(zip(found["name"], x, y, found["capacity"], strict=True))


FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", " | "),
    "German": CLEAN.replace(",", ";").replace(".", ",").replace("2054", "2.054"),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "old Mac lines": CLEAN.replace("\n", "\r"),
    "titles and gaps": "Refuges, by ward,,,\nUpdated,2024-04-01,,\n,,,\n"
    + CLEAN.replace("\n", "\n\n"),
    "comments": "# name, lon and lat\n" + CLEAN,
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "index column": "".join(f"{n or ''},{line}\n" for n, line in enumerate(CLEAN.split())),
    "total": CLEAN + "Total,,,2104\nSource: the city\n",
    "total of every column": CLEAN + "Total,269.175,68.1245,2104\n",
    "repeated header": CLEAN.replace("Hall", "name,lon,lat,capacity\nHall"),
    "letter case": CLEAN.replace("name,lon,lat,capacity", " NAME ,Longitude,LAT,Capacity (people)"),
    "Japanese": CLEAN.replace("name,lon,lat,capacity", "施設名,経度,緯度,収容人数（人）").replace(
        "2054", '"２,０５４人"'
    ),
    "swapped": CLEAN.replace("lon,lat", "lat,lon"),
    "one row swapped": CLEAN.replace("134.587,34.0628", "34.0628,134.587"),
    "degrees and minutes": CLEAN.replace("134.588,34.0617", "134°35′16.8″E,北緯34度3分42.12秒"),
    "quote in a note": CLEAN.replace("capacity", "capacity,note").replace(
        "2054", '2054,"a 5"" step,\nthen; stairs"'
    ),
    "WKT": "name,WKT,capacity\nSchool,POINT (134.588 34.0617),2054\nHall,POINT(134.587 34.0628),50",
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_table_reads_as_a_clean_one(write, form):
    assert read(write("a.CSV", FORMS[form])) == EXPECTED


def test_xlsx_with_a_title_mixed_cells_and_other_sheets(tmp_path):
    book = openpyxl.Workbook()
    header = ["Name", "Lon", "Lat", "Capacity"]
    for row in (
        ["Refuges"],
        [],
        header,
        ["School", 134.588, "34.0617", "2,054人"],
        [],
        EXPECTED[1],
    ):
        book.active.append([None, *row])
    notes = book.create_sheet("Notes")
    notes.append(["Source", "the city"])
    notes.append(["Year", 2024])
    book.save(tmp_path / "a.xlsx")
    assert read(tmp_path / "a.xlsx") == EXPECTED
    for row in (header, EXPECTED[0]):
        notes.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=r"'Sheet', 'Notes'.*`layer`"):
        read(tmp_path / "a.xlsx")
    assert read(tmp_path / "a.xlsx", layer="Notes") == EXPECTED[:1]


def test_a_refuge_may_be_called_total(write):
    assert read(write("a.csv", CLEAN + "Total,134.586,34.0639,9\n"))[2][0] == "Total"


def test_other_columns_and_another_crs_can_be_named(write):
    path = write("a.csv", "List,of sites,,\nSite,E,N,Room\nHill,500000,0,7\n")
    keys = {"lon_column": "e", "lat_column": "N", "capacity_column": "Room"}
    assert read(path, crs="EPSG:32653", **keys) == [("Hill", 135, 0, 7)]
    with pytest.raises(InputError, match=r"line 3: the position \(500000, 0\).*crs"):
        read(path, **keys)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("2054", "2,054"), "line 2 has 5 cells"),
        (CLEAN.replace("School", '"School'), "line 2: a quote"),
        (CLEAN.replace("34.0628", ""), "line 3 has only one of lon and lat"),
        (CLEAN.replace("34.0628", "north"), "line 3: lat is 'north'"),
        (CLEAN.replace("name,", "capacity,"), "several columns"),
        (CLEAN.split("\n", 1)[1], "no columns of longitude"),
        (CLEAN.split("\n")[0], "no features or rows"),
        ("name,WKT,capacity\nHall,POINT (1),5", "line 2: WKT is"),
        ("<!DOCTYPE html><html>", "web page"),
        (b"PK\x03\x04 cut off", "not an xlsx workbook"),
        (b"\xd0\xcf\x11\xe0", "old or locked Excel"),
    ],
)
def test_a_broken_table_is_refused_with_its_place(write, text, message):
    with pytest.raises(InputError, match=message):
        read(write("a.csv", text))


def test_a_table_without_positions_starts_at_its_first_full_row(write):
    table = read_table(write("a.csv", "Delays\n\nzone;delay_s\nA;30\nB;60\n"))
    assert table.to_dict("index") == {
        4: {"zone": "A", "delay_s": "30"},
        5: {"zone": "B", "delay_s": "60"},
    }


def test_written_names_stay_text_and_numbers_stay_numbers(tmp_path):
    names = ["=1+1", "+81", "-x", "@SUM(A1)", " =2", "a\r=3", "沖洲"]
    write_csv(pd.DataFrame({"=name": names, "change": -1.5}), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        first, second = zip(*csv.reader(file), strict=True)
    assert first == ("'=name", "'=1+1", "'+81", "'-x", "'@SUM(A1)", "' =2", "a\n=3", "沖洲")
    assert set(second[1:]) == {"-1.5"}
