"""The people stage: counts by polygon, cell or point become whole people at their homes."""

import logging
from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from evacflow.config import Study
from evacflow.config.groups import GroupSettings
from evacflow.errors import InputError, LimitError
from evacflow.flows.instance import Floats, Ints
from evacflow.messages import Message
from evacflow.results.layers import People, Roads, in_group
from evacflow.sources.buildings import read_buildings
from evacflow.sources.formats.geometry import describe_extent
from evacflow.sources.population import read_population, share_of
from evacflow.stages.roads.cutting import spaced

log = logging.getLogger(__name__)

MOST_PEOPLE = 10**9
#: A zone with less than this share of its surface in the area is a sliver.
SLIVER_SHARE = 0.25
_FRONTAGE_M = 20.0


def people(study: Study, area: BaseGeometry | None, roads: Roads) -> People:
    """Cut the population to the area, spread it over buildings, and round it to whole people."""
    settings = study.population
    buildings = _buildings(study, area, roads)
    facts: dict[str, Any] = {}
    if buildings is not None and settings.source == "buildings":
        place = str(study.buildings and study.buildings.file)
        homes = buildings[buildings["residential"] & buildings["inside"]]
        homes = homes.assign(people=homes["floor_m2"] / settings.m2_per_person, zone=0)
        read = homes["people"].sum()
    else:
        place = ", ".join(map(str, settings.paths))
        counted = {name: group.column for name, group in study.groups.items() if group.column}
        zones = read_population(settings, area, near=roads.lonlat_box, counted=counted)
        zones = zones.to_crs(roads.crs)
        read = zones["people"].sum()
        zones = zones[zones["people"] > 0].assign(share=1.0)
        homes, facts = _in_area(
            zones, buildings, roads, bool(study.buildings and study.buildings.complete)
        )

    residents = float(homes["people"].sum())
    if residents > MOST_PEOPLE:
        raise LimitError(
            f"{place} gives {residents:,.0f} people, past the limit of {MOST_PEOPLE:,}. "
            "Check that population.column names a count of people."
        )
    staying = float(homes["people"][homes["stays"]].sum())
    homes = homes[~homes["stays"]]
    leaving = float(homes["people"].sum())
    if leaving <= 0 or (leaving < 0.5 and not settings.total):
        remedy = (
            "Everyone lives above buildings.max_floors; raise it."
            if staying
            else "Check population.column, the file's CRS, and that it covers the same place as "
            f"the roads ({describe_extent(roads.nodes)})."
        )
        raise InputError(f"{place} gives nobody to evacuate in the area. {remedy}")

    homes = _in_spatial_order(homes)
    whole = whole_people(homes["people"].to_numpy() * ((settings.total or leaving) / leaving))
    placed = gpd.GeoDataFrame({"people": whole}, geometry=homes.geometry.to_numpy(), crs=roads.crs)
    placed = placed.assign(**_in_groups(study.groups, whole, homes))
    if "departure_s" in homes:
        placed["departure_s"] = homes["departure_s"].to_numpy()
    facts = {
        "read": round(read),
        "outside_area": round(read) - round(residents),
        "residents": round(residents),
        "in_tall_buildings": round(staying),
        "rescaled_by": round((settings.total or leaving) / leaving, 6),
        "evacuees": int(whole.sum()),
        **facts,
    }
    return People(placed[whole > 0].reset_index(drop=True), facts)


def _carried(rows: pd.DataFrame) -> dict[str, NDArray[Any]]:
    """Return the columns that a home takes over from its zone as they are."""
    names = [name for name in rows if name == "departure_s" or name.startswith(share_of(""))]
    return {name: rows[name].to_numpy() for name in names}


def _in_groups(
    groups: Mapping[str, GroupSettings], people: Ints, homes: pd.DataFrame
) -> dict[str, Ints]:
    """Deal each home's people out among the groups, so that every total holds to a person or so."""
    shares = {name: homes[share_of(name)].to_numpy() for name in groups if groups[name].column}
    uncounted = (1 - sum(shares.values(), np.zeros(len(homes)))).clip(0)
    rest = max(1 - sum(group.share or 0 for group in groups.values()), 0)
    for name, group in groups.items():
        shares.setdefault(name, uncounted * (rest if group.share is None else group.share))
    ordered, dealt = np.array([shares[name] for name in groups]), {}
    for position, share in enumerate(ordered):
        among = ordered[position:].sum(axis=0)
        own = whole_people(people * np.divide(share, among, np.ones(len(homes)), where=among > 0))
        dealt[in_group(position)], people = own, people - own
    return dealt


def whole_people(people: Floats) -> Ints:
    """Round the running total, so that any run of rows keeps its sum to within one person."""
    return np.diff(np.floor(np.cumsum(people) + 0.5 + 1e-6), prepend=0).astype(np.int64)


def _in_spatial_order(homes: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Sort zone by zone along a space-filling curve, so that rounding moves nobody far."""
    west, south, east, north = homes.total_bounds.round()
    along = homes.hilbert_distance((west - 1, south - 1, east + 1, north + 1)).astype(np.int64)
    start = along.groupby(homes["zone"].to_numpy()).transform("min")
    return homes.iloc[np.lexsort((homes["people"], along, homes["zone"], start))]


def _buildings(study: Study, area: BaseGeometry | None, roads: Roads) -> gpd.GeoDataFrame | None:
    """Return a point in each building: its floor area, if people stay, and if it is `inside`."""
    if (settings := study.buildings) is None:
        return None
    wanted = None if settings.complete else area
    found = read_buildings(settings, wanted, near=roads.lonlat_box).to_crs(roads.crs)
    floors = found["floors"].fillna(settings.default_floors)
    found = found.assign(
        floor_m2=found.area * floors,
        stays=floors > (settings.max_floors or np.inf),
        geometry=found.representative_point(),
    )
    found = found[found["floor_m2"] > 0]
    inside = roads.area is None or _covered(roads.area, found.geometry.to_numpy())
    found = found.assign(inside=inside)
    if not found["inside"].any():
        raise InputError(
            f"{settings.file} has no building in the area ({describe_extent(roads.nodes)}). "
            "Check its CRS and extent, or leave out buildings."
        )
    unknown = found["floors"][found["inside"]].isna().mean()
    if settings.max_floors and unknown > 0.5:
        log.warning(
            Message(
                "{place}: {unknown:.0%} of the buildings have no number of storeys and count as "
                "{default_floors}, so max_floors cannot tell them apart.",
                place=settings.file,
                unknown=unknown,
                default_floors=settings.default_floors,
            )
        )
    return found.reset_index(drop=True)


def _covered(area: shapely.Geometry, shapes: NDArray[Any]) -> NDArray[np.bool_]:
    shapely.prepare(area)
    return shapely.covers(area, shapes)


def _in_area(
    zones: gpd.GeoDataFrame, buildings: gpd.GeoDataFrame | None, roads: Roads, complete: bool
) -> tuple[gpd.GeoDataFrame, dict[str, int]]:
    """Place the area's people. A zone on its edge is divided by floor area or by surface."""
    area = roads.area
    if area is None:
        return _spread(zones.reset_index(drop=True), buildings, roads)
    touching = zones[zones.intersects(area)]
    if complete:
        homes, facts = _spread(touching.reset_index(drop=True), buildings, roads)
        return homes[_covered(area, homes.geometry.to_numpy())], facts
    buildings = None if buildings is None else buildings[buildings["inside"]]
    homes, facts = _spread(_within(touching, area), buildings, roads)
    kept = homes["people"].sum()
    facts["assigned_outside"] = outside = round(touching["people"].sum() - kept)
    if outside > 0.01 * kept:
        remedy = (
            Message("With buildings that cover those polygons whole")
            if buildings is None
            else Message("If the buildings cover those polygons whole")
        )
        log.warning(
            Message(
                "{outside:,} people of the polygons or cells that cross the area's edge are taken "
                "to live outside it, in proportion to surface, and {kept:,.0f} in all inside. "
                "{remedy}, set buildings.complete: true to go by floor area.",
                outside=outside,
                kept=kept,
                remedy=remedy,
            )
        )
    return homes, facts


def _within(zones: gpd.GeoDataFrame, area: shapely.Geometry) -> gpd.GeoDataFrame:
    """Cut zones to `area`. One that reaches past it keeps the share of its surface inside."""
    shapes = zones.geometry.to_numpy().copy()
    share = _covered(area, shapes).astype(float)
    crossing = (share == 0) & (shapely.area(shapes) > 0) & shapely.intersects(area, shapes)
    whole = shapely.make_valid(shapes[crossing])
    shapes[crossing] = shapely.intersection(whole, area)
    share[crossing] = shapely.area(shapes[crossing]) / shapely.area(whole)
    kept = {"people": zones["people"] * share, "share": zones["share"] * share}
    cut = gpd.GeoDataFrame(kept | _carried(zones), geometry=shapes, crs=zones.crs)
    return cut[share > 0].reset_index(drop=True)


def _spread(
    zones: gpd.GeoDataFrame, buildings: gpd.GeoDataFrame | None, roads: Roads
) -> tuple[gpd.GeoDataFrame, dict[str, int]]:
    """Share each polygon's people among its homes, else its other buildings, else its streets."""
    is_polygon = zones.area > 0
    points, zones = zones[~is_polygon], zones[is_polygon]
    placed, facts = [], {}
    if buildings is not None and len(points):
        log.warning(
            Message("People given as points stay where they are: buildings do not apply to them.")
        )
    if buildings is not None and len(zones):
        for some in (buildings[buildings["residential"]], buildings[~buildings["residential"]]):
            homes, zones = _share(zones, some.assign(weight=some["floor_m2"]))
            placed.append(homes)
        # An unbuilt sliver of a neighbouring zone, such as a river bank, houses none of its people.
        zones = zones[zones["share"] >= SLIVER_SHARE]
        facts["without_buildings"] = round(zones["people"].sum())
        if zones["people"].sum() > 0.05 * sum(homes["people"].sum() for homes in placed):
            log.warning(
                Message(
                    "{n:,} people live where the building layer has no buildings. They are spread "
                    "along the streets there.",
                    n=facts["without_buildings"],
                )
            )
    homes, zones = _share(zones, _frontages(roads))
    placed.append(homes)
    for rest in (zones, points):
        placed.append(rest.assign(geometry=rest.representative_point(), stays=False, zone=0))
    # Zones are numbered afresh in each part, so the part goes into the number.
    numbered = [part.assign(zone=part["zone"] * len(placed) + n) for n, part in enumerate(placed)]
    homes = pd.concat(numbered, ignore_index=True)
    homes = homes[["people", "stays", "zone", *_carried(homes), "geometry"]]
    return homes.astype({"stays": bool}), facts


def _frontages(roads: Roads) -> gpd.GeoDataFrame:
    """Return points at even distances along the streets, weighted by the length they stand for."""
    streets = roads.streets[roads.open_sided]
    # Whole links are divided, so that the points do not move with network.max_street_m.
    length_m, link = streets.length.to_numpy(), pd.factorize(streets["link"])[0]
    link_m, reached_m = np.bincount(link, length_m).astype(float), np.cumsum(length_m)
    owner, at_m, part_m = spaced(link_m, _FRONTAGE_M)
    at_m += (np.cumsum(link_m) - link_m)[owner]
    row = np.searchsorted(reached_m, at_m).clip(max=len(streets) - 1)
    at_m = (at_m - (reached_m - length_m)[row]).clip(0)
    points = shapely.line_interpolate_point(streets.geometry.to_numpy()[row], at_m)
    return gpd.GeoDataFrame({"weight": part_m, "stays": False}, geometry=points, crs=roads.crs)


def _share(
    zones: gpd.GeoDataFrame, points: gpd.GeoDataFrame
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Share each zone's people among the points in it by `weight`. Return the empty zones too."""
    points = points[points["weight"] > 0]
    zone, point = shapely.STRtree(points.geometry).query(zones.geometry, "intersects")
    weight = points["weight"].to_numpy()[point]
    total = np.bincount(zone, weight, minlength=len(zones))
    shared = zones["people"].to_numpy()[zone] * weight / total[zone]
    homes = points[["stays", "geometry"]].iloc[point].assign(people=shared, zone=zone)
    return homes.assign(**_carried(zones.iloc[zone])), zones[total == 0]
