"""Finding a column by the names that it usually has, and naming rows in messages."""

import logging
import re
import unicodedata
from collections.abc import Mapping, Sequence

import pandas as pd

from evacflow.errors import InputError, did_you_mean
from evacflow.messages import Message, later
from evacflow.sources.formats.units import Units, spellings, stated_unit
from evacflow.wording import listing

log = logging.getLogger(__name__)

# Each list is in order of preference. P20_* are the fields of Japan's national shelter list.
LON = (
    *("lon", "longitude", "lng", "long", "経度", "x", "easting", "point_x", "xcoord", "x座標"),
    *("intptlon", "intptlong", "intptlon20", "intptlon10"),
)
LAT = (
    *("lat", "latitude", "緯度", "y", "northing", "point_y", "ycoord", "y座標"),
    *("intptlat", "intptlat20", "intptlat10"),
)
WKT = ("wkt", "geometry", "geom", "the_geom", "wkt_geom")
MESH = ("key_code", "mesh_code", "mesh_id", "mesh", "メッシュコード", "地域メッシュコード")
NAME = (
    *("name", "名称", "施設名", "施設名称", "施設・場所名", "避難所名", "避難場所名", "避難所名称"),
    *("名前", "P20_002", "refuge_name", "shelter_name", "site_name", "facility_name"),
    *("refuge", "shelter", "site", "facility", "title", "label"),
)
CAPACITY = (
    *("capacity", "想定収容人数", "収容人数", "収容可能人数", "収容人員", "収容可能人員", "定員"),
    *("P20_005", "capacity_persons", "capacity_people", "max_capacity", "evacuation_capacity"),
    *("evac_cap", "shelter_capacity", "total_capacity"),
)
USABLE_AREA = ("usable_area_m2", "usable_area", "有効面積", "floor_area_m2", "area_m2")
ENTRANCE_WIDTH = ("entrance_width_m", "entrance_width", "入口幅", "出入口幅")
_ROWS = {
    "line": later("{place}, line {row}"),
    "row": later("{place}, row {row}"),
    "feature": later("{place}, feature {row}"),
}
PEOPLE = (
    *("people", "population", "pop", "人口", "人口総数", "総人口", "jinko", "persons"),
    *("residents", "inhabitants", "evacuees", "total_population", "pop_total", "人数"),
    # The totals of the censuses of the United States, and of some others.
    *("pop100", "p1_001n", "p0010001", "p001001", "b01003_001e", "totpop", "totalpop", "tot_p"),
    *("b01001_001e", "dp0010001", "dp1_0001c", "e_totpop", "tot_p_p", "population_total"),
    *("occupants", "num_people", "no_of_people", "number_of_people", "bevölkerung"),
    *("einwohner", "inwoners", "poblacion", "pobtot", "populacao", "habitantes", "habitants"),
    "count",
)
FLOORS = ("floors", "building:levels", "levels", "storeys", "stories", "num_floors", "階数")
HEIGHT = ("height_m", "height", "measuredheight", "高さ")

_UNIT = re.compile(r"[(\[](?:人|名|people|persons?|m2?|度|°|deg(?:rees)?|wgs ?84|世界測地系)[)\]]")


def simplified(name: object) -> str:
    """Reduce a column's name to what tells it apart: no case, accent, punctuation or unit."""
    text = unicodedata.normalize("NFKD", str(name)).casefold()
    return re.sub(r"[\W_]+", "", _UNIT.sub("", text))


def find_column(
    frame: pd.DataFrame, given: str | None, usual: Sequence[str] = (), *, key: str, place: object
) -> str | None:
    """Return the column that the user named under `key`, else the first with a usual name."""
    columns = list(frame.columns)
    if given is not None and columns.count(given) == 1:
        return given
    cut = [name[:10] for name in usual if len(name) > 10 and frame.attrs.get("shapefile")]
    for wanted in [*usual, *cut] if given is None else [given]:
        found = [column for column in columns if simplified(column) == simplified(wanted)]
        if len(found) > 1:
            raise InputError(
                f"{place} has several columns for {wanted!r}: {listing(found)}. "
                f"Give them different names, and name the right one with `{key}`."
            )
        if found:
            return found[0]
    if given is None:
        return None
    hint = f"{did_you_mean(given, map(str, columns), '')} {its_columns(frame)}".strip()
    raise InputError(f"{place} has no column {given!r}, which `{key}` names. {hint}")


def find_measure(
    frame: pd.DataFrame,
    given: str | None,
    usual: Sequence[str],
    units: Units,
    *,
    key: str,
    place: object,
) -> tuple[str | None, str | None]:
    """Do as `find_column`, but a name may end in a unit. Return that too, if it is stated."""
    if column := find_column(frame, given, usual, key=key, place=place):
        return column, stated_unit(column, units)
    endings = spellings(units)
    present = set(map(simplified, frame.columns))
    for name in usual:
        stem = re.sub(r"_m2?$", "", name)
        for ending, unit in endings.items():
            if simplified(stem) + ending in present:
                return find_column(frame, stem + ending, key=key, place=place), unit
    return None, None


def notice_lookalikes(frame: pd.DataFrame, word: str, *, key: str, place: object) -> None:
    """Point out the columns that were not read, although their names hold a telling word."""
    if found := [column for column in frame.columns if re.search(word, simplified(column))]:
        log.warning(
            Message(
                "{place}: not read: {names}. To use one, name it with `{key}`.",
                place=place,
                names=listing(found),
                key=key,
            )
        )


def gathered_tags(frame: pd.DataFrame) -> tuple[str | None, list[dict[str, str]]]:
    """Return the column in which GDAL, pyrosm and others gather OSM's tags, and each row's."""
    column = next((name for name in ("other_tags", "all_tags", "tags") if name in frame), None)
    text = r'"((?:[^"\\]|\\.)*)"'

    def tags(cell: object) -> dict[str, str]:
        if isinstance(cell, Mapping):
            return {str(key): str(value) for key, value in cell.items() if value is not None}
        return dict(re.findall(rf"{text}\s*(?:=>|:)\s*{text}", str(cell)))

    return column, list(map(tags, frame[column])) if column else [{} for _ in frame.index]


def its_columns(frame: pd.DataFrame) -> str:
    """Return a sentence that lists the columns a user could name."""
    names = [column for column in frame.columns if column != "geometry"]
    if not names:
        return Message("It has no columns.")
    return Message("Its columns are {names}.", names=listing(names, 40))


def locate(place: object, rows: pd.DataFrame | pd.Series, row: object) -> str:
    """Name a row as its user sees it. Readers index by line, sheet row or feature number."""
    if not (kind := rows.index.name):
        return str(place)
    return Message(_ROWS.get(kind, "{place}, {kind} {row}"), place=place, kind=kind, row=row)
