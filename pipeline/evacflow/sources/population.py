"""People from polygons, points, mesh tables and rasters, in one form."""

import logging
import re
from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from evacflow.config.people import PopulationSettings
from evacflow.config.zones import LATEST_S
from evacflow.errors import InputError
from evacflow.messages import Message
from evacflow.sources import readings
from evacflow.sources.formats import columns, rasters, units
from evacflow.sources.formats.columns import (
    find_column,
    find_measure,
    its_columns,
    locate,
    simplified,
)
from evacflow.sources.formats.geometry import (
    LONLAT,
    POINTS,
    POLYGONS,
    keep_shapes,
    no_overlap,
    select_near,
)
from evacflow.sources.formats.layers import read_layer
from evacflow.sources.formats.numbers import Kind, read_numbers
from evacflow.wording import listing

log = logging.getLogger(__name__)

_MAX_PEOPLE_IN_A_ROW = 2e9
_DATED = re.compile(r"(tot|total)?(pop|population|人口)(19|20)?\d\d")  # As in POP20.
_SHARE = re.compile(r"%|percent|率|割合|(^|[^a-z])(pct|perc|share|rate|ratio|fraction)([^a-z]|$)")
_LIKELY = re.compile(
    r"^(tot|total|est|sum|n|num)?pop(?!up|lar)|pop\d*$|population|人口|inhabit|residents"
    r"|people|persons|personnes|personas"
)


def read_population(
    section: PopulationSettings,
    area: BaseGeometry | None = None,
    *,
    near: BaseGeometry | None = None,
    counted: Mapping[str, str] | None = None,
) -> gpd.GeoDataFrame:
    """Return the points and whole polygons around the area, each with its `people` as a float.

    With a `departure_column`, each also has `departure_s`. `counted` has the file's column for
    some groups, by name. Each row's share of people in them comes as `share_of(name)`.
    """
    counted = counted or {}
    paths = tuple(dict.fromkeys(section.paths))
    assert paths, "the fetch stage turns a download into files"
    place = " and ".join(map(str, paths))
    if all(map(rasters.is_raster, paths)):
        if section.departure_column:
            raise InputError(f"{place} is a raster, with no columns. Remove `departure_column`.")
        for name in counted:
            raise InputError(f"{place} is a raster, with no columns. Give groups.{name} a share.")
        parts, outlines = zip(*(rasters.read_cells(p, section, area) for p in paths), strict=True)
        if area is not None:
            _check_covered(shapely.union_all(outlines), area, place)
    elif len(paths) == 1:
        parts = (_read_features(paths[0], section, area, near, counted),)
    else:  # Any one file may lie elsewhere, so select only once they are together.
        parts = tuple(_read_features(path, section, None, area or near, counted) for path in paths)
    people = pd.concat(parts, ignore_index=True)
    if area is not None and len(people):
        people = select_near(people, area, place)
    if not people["people"].sum() > 0:
        raise InputError(
            f"{place} has no people in or near the study. Check the file and the area."
        )
    _notice_repeats(people, place)
    return people.reset_index(drop=True)


def _check_covered(outline: BaseGeometry, area: BaseGeometry, place: str) -> None:
    share = area.intersection(outline).area / area.area
    if share == 0:
        raise no_overlap(place, outline.bounds, area)
    if share < 0.99:
        log.warning(
            Message(
                "{place} covers only {share:.0%} of the area. The rest has no people.",
                place=place,
                share=share,
            )
        )


def _read_features(
    path: Path,
    section: PopulationSettings,
    area: BaseGeometry | None,
    near: BaseGeometry | None,
    counted: Mapping[str, str],
) -> gpd.GeoDataFrame:
    layer = read_layer(section.model_copy(update={"file": path}), area, near=area or near)
    own = {
        name: find_column(layer, given, key=f"groups.{name}.column", place=path)
        for name, given in counted.items()
    }
    others = layer if section.column else layer.drop(columns=[*own.values()])
    column, unit = _people_column(others, section, path)
    members = {name: _members(layer[one], name, section, path) for name, one in own.items()}
    kinds = np.where(layer.geometry.is_empty, -1, shapely.get_dimensions(layer.geometry.array))
    if column:
        people = _counts(layer[column], unit or "people", section, path)
    elif len(members) > 1 and section.column is None and (kinds == POLYGONS).any():
        people = pd.DataFrame(members).sum(axis=1)
        readings.record(
            path, Message("people"), "", default=Message("the sum of the groups' columns")
        )
    elif (kinds == POLYGONS).any():
        raise InputError(
            f"{path} has no usual column of people. {its_columns(others)} Name it with `column`."
        )
    else:
        people = pd.Series(shapely.get_num_geometries(layer.geometry.array).clip(1), layer.index)
        readings.record(path, Message("people"), "", default=Message("one for each point"))
        if len(others.columns) > 1 and section.column is None:
            log.warning(
                Message(
                    "{place}: each point is one person, as no `column` of people is named. "
                    "{columns}",
                    place=path,
                    columns=its_columns(others),
                )
            )
    shapes = gpd.GeoDataFrame({"people": people.astype(float)}, geometry=layer.geometry, crs=LONLAT)
    if section.departure_column:
        shapes["departure_s"] = _departures_s(layer, people, section, path)
    shapes = shapes.assign(**_shares(layer, people, members, path))
    kept = keep_shapes(shapes, path, POINTS, POLYGONS)
    for row, lost in people.drop(kept.index).items():
        if lost > 0:
            raise InputError(
                f"{locate(path, layer, row)} has {lost:,.10g} people, but no point or polygon "
                "to put them in. Give it a position, or remove it."
            )
    # The people of a multipoint are shared among its points.
    several = kept.geom_type == "MultiPoint"
    if several.any():
        points = kept[several].assign(people=kept["people"] / kept.count_geometries()).explode()
        kept = pd.concat([kept[~several], points])
    return kept


def _people_column(
    layer: gpd.GeoDataFrame, section: PopulationSettings, path: Path
) -> tuple[str | None, str | None]:
    """Return the column of people and its unit. Stop if several might be it, or one perhaps."""
    if section.column is False:
        return None, None
    column, unit = find_measure(
        layer, section.column, columns.PEOPLE, units.PEOPLE, key="column", place=path
    )
    dated = [name for name in layer.columns if _DATED.fullmatch(simplified(name))]
    if dated and not section.column and simplified(column) == "count":
        column = None  # It may count anything.
    if column is None and len(dated) == 1:
        return dated[0], None
    likely = dated or [name for name in layer.columns if _LIKELY.search(simplified(name))]
    if column is None and likely:
        raise InputError(
            f"{path} may have its people in {listing(likely, 10)}. Name the column with `column`, "
            "or set `column: false` if each point is one person."
        )
    if column and re.search(r"dens|密度|per(sq|km|ha)", simplified(column)):
        log.warning(
            Message(
                "{place}: {column!r} sounds like a density, but is read as a count.",
                place=path,
                column=column,
            )
        )
    return column, unit


def _counts(column: pd.Series, unit: str, section: PopulationSettings, path: Path) -> pd.Series:
    kind: Kind = "people" if unit == "people" else "measure"
    people = read_numbers(column, path, kind=kind, decimal=section.decimal) * units.PEOPLE[unit]
    nobody = readings.fallback(Message("nobody"), people.isna().sum(), len(people))
    stated = "" if unit == "people" else Message("thousands")
    readings.record(
        path, Message("people"), readings.column(column.name), unit=stated, default=nobody
    )
    for row, count in people[(people < 0) | (people > _MAX_PEOPLE_IN_A_ROW)].items():
        raise InputError(
            f"{locate(path, column, row)}: {column.name} is {count:g}, which is not a number of "
            f"people. Correct it, or leave such rows out with `where`."
        )
    if (blank := people.isna()).any():
        log.warning(
            Message(
                "{place}: {column} is blank or unknown. Rows that count as nobody for that "
                "reason: {n}.",
                place=locate(path, column, people.index[blank][0]),
                column=column.name,
                n=blank.sum(),
            )
        )
    return people.fillna(0)


def share_of(group: str) -> str:
    """Name the column with the share of each row's people who are in a group."""
    return f"share of {group}"


def _members(column: pd.Series, group: str, section: PopulationSettings, path: Path) -> pd.Series:
    people = read_numbers(column, path, kind="people", decimal=section.decimal)
    none = readings.fallback(Message("nobody"), people.isna().sum(), len(people))
    readings.record(
        path, Message("people in {group}", group=group), readings.column(column.name), default=none
    )
    for row, count in people[people < 0].items():
        raise InputError(
            f"{locate(path, column, row)}: {column.name} is {count:g}, which is not a number of "
            "people. Correct it, or leave such rows out with `where`."
        )
    if _SHARE.search(str(column.name).lower()):
        raise InputError(
            f"{path}: {column.name!r} sounds like a share, but groups.{group}.column must count "
            "people. Add a column of counts, or rename this one if it is one."
        )
    return people.fillna(0)


def _shares(
    layer: gpd.GeoDataFrame, people: pd.Series, members: Mapping[str, pd.Series], path: Path
) -> dict[str, pd.Series]:
    """Return each group's share of each row. Rounding may put their sum a little over the row's."""
    together = sum(members.values(), 0 * people)
    for row in layer.index[together > people * 1.001 + 0.5]:
        raise InputError(
            f"{locate(path, layer, row)} has {people[row]:,.10g} people, but {together[row]:,.10g} "
            f"in {listing([str(one.name) for one in members.values()], 10)}. Groups must be parts "
            "of the total that do not overlap. Name the total with population.column."
        )
    for name, one in members.items():
        if 0 < one.max() < 1 and people.median() > 10:
            raise InputError(
                f"{path}: {one.name!r} is below 1 everywhere, like a share, but "
                f"groups.{name}.column must count people. Add a column of counts."
            )
    whole = np.maximum(people, together).replace(0, 1)
    return {share_of(name): one / whole for name, one in members.items()}


def _departures_s(
    layer: gpd.GeoDataFrame, people: pd.Series, section: PopulationSettings, path: Path
) -> pd.Series:
    column, unit = find_measure(
        layer, section.departure_column, (), units.TIME, key="departure_column", place=path
    )
    readings.record(path, Message("time of setting off"), readings.column(column), unit=unit or "s")
    seconds = read_numbers(layer[column], path, kind="measure", decimal=section.decimal)
    seconds *= units.TIME[unit or "s"]
    for row in layer.index[~seconds.between(0, LATEST_S) & (people > 0)]:
        raise InputError(
            f"{locate(path, layer, row)}: {column} is {str(layer[column][row])!r}, which is no "
            "time within a week of the alarm. Correct it, or leave such rows out with `where`."
        )
    return seconds


def _notice_repeats(people: gpd.GeoDataFrame, place: str) -> None:
    """Several years or age groups in one file look like this, and only some should be summed."""
    zones = people[(shapely.get_dimensions(people.geometry.array) == POLYGONS)]
    repeats = zones.geometry.to_wkb().duplicated()
    if repeats.any():
        log.warning(
            Message(
                "{place}: polygons that repeat another: {n}, with {people:,.0f} people. They are "
                "added "
                "up; if that counts people twice, choose rows with `where`.",
                place=place,
                n=repeats.sum(),
                people=zones["people"][repeats].sum(),
            )
        )
