"""The people stage: counts by polygon, cell or point become whole people at their homes."""

import logging
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from evacflow.config import Study
from evacflow.errors import InputError, LimitError
from evacflow.flows.instance import Floats, Ints
from evacflow.results.layers import People, Roads
from evacflow.sources.buildings import read_buildings
from evacflow.sources.formats.geometry import describe_extent, projected
from evacflow.sources.population import read_population

log = logging.getLogger(__name__)

MOST_PEOPLE = 10**9
#: A zone with less than this share of its surface in the area is a sliver.
SLIVER_SHARE = 0.25


def people(study: Study, area: BaseGeometry | None, roads: Roads) -> People:
    """Cut the population to the area, spread it over buildings, and round it to whole people."""
    settings = study.population
    buildings = _buildings(study, area, roads)
    facts: dict[str, Any] = {}
    if buildings is not None and settings.source == "buildings":
        place = str(study.buildings and study.buildings.file)
        homes = buildings[buildings["residential"]]
        homes = homes.assign(people=homes["floor_m2"] / settings.m2_per_person, zone=0)
        read = homes["people"].sum()
    else:
        place = ", ".join(map(str, settings.paths))
        zones = read_population(settings, area, near=roads.lonlat_box).to_crs(roads.crs)
        read = zones["people"].sum()
        zones = _within(zones[zones["people"] > 0].assign(share=1.0), roads.area)
        homes, facts = _spread(zones, buildings, roads)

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
    """Return a point in each building of the area, with its floor area and whether people stay."""
    if (settings := study.buildings) is None:
        return None
    found = read_buildings(settings, area, near=roads.lonlat_box).to_crs(roads.crs)
    floors = found["floors"].fillna(settings.default_floors)
    found = found.assign(
        floor_m2=found.area * floors,
        stays=floors > (settings.max_floors or np.inf),
        geometry=found.representative_point(),
    )
    found = found[found["floor_m2"] > 0]
    if roads.area is not None:
        found = found[_covered(roads.area, found.geometry.to_numpy())]
    if found.empty:
        raise InputError(
            f"{settings.file} has no building in the area ({describe_extent(roads.nodes)}). "
            "Check its CRS and extent, or leave out buildings."
        )
    unknown = found["floors"].isna().mean()
    if settings.max_floors and unknown > 0.5:
        log.warning(
            f"{settings.file}: {unknown:.0%} of the buildings have no number of storeys and count "
            f"as {settings.default_floors}, so max_floors cannot tell them apart."
        )
    return found.reset_index(drop=True)


def _covered(area: shapely.Geometry, shapes: NDArray[Any]) -> NDArray[np.bool_]:
    shapely.prepare(area)
    return shapely.covers(area, shapes)


def _within(zones: gpd.GeoDataFrame, area: shapely.Geometry | None) -> gpd.GeoDataFrame:
    """Cut zones to `area`. One that reaches past it keeps the share of its surface inside."""
    if area is None:
        return zones.reset_index(drop=True)
    shapes = zones.geometry.to_numpy().copy()
    share = _covered(area, shapes).astype(float)
    crossing = (share == 0) & (shapely.area(shapes) > 0) & shapely.intersects(area, shapes)
    whole = shapely.make_valid(shapes[crossing])
    shapes[crossing] = shapely.intersection(whole, area)
    share[crossing] = shapely.area(shapes[crossing]) / shapely.area(whole)
    kept = {"people": zones["people"] * share, "share": zones["share"] * share}
    cut = gpd.GeoDataFrame(kept, geometry=shapes, crs=zones.crs)
    return cut[share > 0].reset_index(drop=True)


def _surveyed(buildings: gpd.GeoDataFrame) -> shapely.Geometry | None:
    """Return the box to which a building layer was clipped, or None if it shows no such edge.

    A town thins out towards its outermost building. A clipped layer is dense right up to a side.
    """
    if len(buildings) < 1000:
        return None
    degrees = shapely.get_coordinates(buildings.geometry.to_crs(4326))
    low, high, strip = degrees.min(axis=0), degrees.max(axis=0), 0.0005
    clipped = np.r_[(degrees < low + strip).sum(axis=0), (degrees > high - strip).sum(axis=0)] >= 20
    if not clipped.any():
        return None
    outward = np.where(clipped, strip, 1.0) * [-1, -1, 1, 1]
    return projected(shapely.box(*(np.r_[low, high] + outward)), buildings.crs).geometry.iloc[0]


def _spread(
    zones: gpd.GeoDataFrame, buildings: gpd.GeoDataFrame | None, roads: Roads
) -> tuple[gpd.GeoDataFrame, dict[str, int]]:
    """Share each polygon's people among its homes, else its other buildings, else its streets."""
    is_polygon = zones.area > 0
    points, zones = zones[~is_polygon], zones[is_polygon]
    placed, facts = [], {}
    if buildings is not None and len(points):
        log.warning("People given as points stay where they are: buildings do not apply to them.")
    if buildings is not None and len(zones):
        beyond = zones.iloc[:0]
        if (box := _surveyed(buildings)) is not None:
            beyond = _within(zones, shapely.difference(shapely.box(*zones.total_bounds), box))
            zones = _within(zones, box)
        for some in (buildings[buildings["residential"]], buildings[~buildings["residential"]]):
            homes, zones = _share(zones, some.assign(weight=some["floor_m2"]))
            placed.append(homes)
        # An unbuilt sliver of a neighbouring zone, such as a river bank, houses none of its people.
        zones = zones[zones["share"] >= SLIVER_SHARE]
        zones = pd.concat([zones, beyond], ignore_index=True)
        facts["without_buildings"] = round(zones["people"].sum())
        if zones["people"].sum() > 0.05 * sum(homes["people"].sum() for homes in placed):
            log.warning(
                f"{facts['without_buildings']:,} people live where the building layer has no "
                "buildings. They are spread along the streets there."
            )
    frontage_m = roads.frontage_m * roads.nodes["accessible"]
    homes, zones = _share(zones, roads.nodes.assign(weight=frontage_m, stays=False))
    placed.append(homes)
    for rest in (zones, points):
        placed.append(rest.assign(geometry=rest.representative_point(), stays=False, zone=0))
    # Zones are numbered afresh in each part, so the part goes into the number.
    numbered = [part.assign(zone=part["zone"] * len(placed) + n) for n, part in enumerate(placed)]
    homes = pd.concat(numbered, ignore_index=True)[["people", "stays", "zone", "geometry"]]
    return homes.astype({"stays": bool}), facts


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
    return homes, zones[total == 0]
