"""The ways into each refuge: streets that enter it, its open sides, its gates, or a door."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from evacflow.config import Study
from evacflow.flows.instance import Floats, Ints
from evacflow.results.layers import Roads
from evacflow.stages.roads.access import Access, on_main_network
from evacflow.stages.roads.cutting import SAME_M, crossings, spaced
from evacflow.stages.roads.obstacles import Obstacles, Shapes

#: The width of a door or a gate that has none stated.
DOOR_M = 2.0
#: Open ground is beside a street if it comes this near the kerb. It is entered this often.
FRONTAGE_M = 12.0
SPACING_M = 40.0
#: A fence may stand this far inside the outline that is drawn for a park.
FENCE_M = 3.0
#: An unlimited point this near the kerb is a gateway on the road itself. Drivers' roads are often
#: two carriageways, with the point between them.
GATEWAY_M = {"walk": 3.0, "drive": 8.0}
_GATE_REACH_M = 50.0


def find_entrances(
    sites: gpd.GeoDataFrame, roads: Roads, study: Study
) -> tuple[gpd.GeoDataFrame, int]:
    """Return `Refuges.entrances`, and how many of their gates are assumed."""
    access = Access(roads, residents=False, at_nodes=study.network.join == "node")
    main, grounds = on_main_network(roads), sites[sites.area > 0]
    points = sites[sites.area == 0].explode()
    parts = [_entering(grounds, roads), _gateways(points, roads, study)]
    open_ground = grounds[~grounds["building"] & ~grounds["derived"]]
    parts += [_open_sides(open_ground, roads), _gates(open_ground, access)]
    # Whatever the main network does not lead into yet gets a door from its nearest street.
    served = pd.concat(parts)
    served = served["site"][main[served["street"]] | sites["derived"].to_numpy()[served["site"]]]
    for usable in (main & roads.open_sided, roads.open_sided, ~roads.streets["tunnel"].to_numpy()):
        left = sites[~sites.index.isin(served)]
        parts.append(_doors(left, access, usable, study.network.refuge_reach_m))
        served = pd.concat(parts)["site"]

    found = pd.concat(parts, ignore_index=True).astype({"site": np.int64, "street": np.int64})
    lines = roads.streets.geometry.to_numpy()[found["street"]]
    ends = roads.streets[["u", "v"]].to_numpy()[found["street"]]
    found["node"] = np.where(found["at_m"] < shapely.length(lines) / 2, *ends.T)
    found = gpd.GeoDataFrame(found, geometry="geometry", crs=roads.crs)
    at_end = (found["at_m"] <= SAME_M) | (found["at_m"] >= shapely.length(lines) - SAME_M)
    place = pd.DataFrame(
        {
            "site": found["site"],
            "node": found["node"],
            "street": found["street"],
            "at_m": found["at_m"].round(),
        }
    )
    place.loc[at_end, ["street", "at_m"]] = -1
    found = found[~place.duplicated()]
    stated_m = sites["entrance_width_m"].to_numpy()[found["site"]]
    found = found.assign(width_m=np.where(np.isnan(stated_m), found["width_m"], stated_m))
    kept = [
        _spread(own, sites["max_entrances"].iloc[site], main) for site, own in found.groupby("site")
    ]
    found = (pd.concat(kept) if kept else found).reset_index(drop=True)
    return found, access.gates_assumed(found.geometry.to_numpy())


def _rows(
    site: Any, street: Ints, at_m: Floats, lines: Shapes, width_m: Any = np.nan
) -> pd.DataFrame:
    columns = {"site": np.asarray(site, np.int64), "street": street, "at_m": at_m}
    return pd.DataFrame(columns).assign(
        length_m=shapely.length(lines), width_m=width_m, geometry=lines
    )


def _on_the_spot(site: Any, street: Ints, at_m: Floats, roads: Roads) -> pd.DataFrame:
    points = shapely.line_interpolate_point(roads.streets.geometry.to_numpy()[street], at_m)
    return _rows(site, street, at_m, shapely.shortest_line(points, points))


def _entering(grounds: gpd.GeoDataFrame, roads: Roads) -> pd.DataFrame:
    """Return where streets cross an outline, and where bridges and tunnels come out inside it."""
    streets, open_sided = roads.streets, roads.open_sided
    shapes = shapely.buffer(grounds.geometry.to_numpy(), SAME_M / 2, join_style="bevel")
    shapely.prepare(shapes)
    ground, street = streets.sindex.query(shapes, "intersects")
    covered = shapely.covers(shapes[ground], streets.geometry.to_numpy()[street])
    # A way through a building that is itself the refuge enters it, as does a road to a safe zone.
    level = ~(streets["bridge"] | streets["tunnel"]).to_numpy()
    crossing = np.flatnonzero(level[street] & ~covered)
    pair, at_m = crossings(roads, street[crossing], shapely.boundary(shapes)[ground[crossing]])
    rows = crossing[pair]
    parts = [_on_the_spot(grounds.index[ground[rows]], street[rows], at_m, roads)]
    landings = np.intersect1d(streets.loc[~level, ["u", "v"]], streets.loc[open_sided, ["u", "v"]])
    for end, share in (("u", 0), ("v", 1)):
        node = streets[end].to_numpy()[street]
        inside = shapely.covers(shapes[ground], roads.nodes.geometry.to_numpy()[node])
        rows = np.flatnonzero(inside & level[street] & np.isin(node, landings))
        at_m = streets.length.to_numpy()[street[rows]] * share
        parts.append(_on_the_spot(grounds.index[ground[rows]], street[rows], at_m, roads))
    # A network that lies wholly inside has no way in, and needs none.
    found = pd.concat(parts)
    alone = np.flatnonzero(
        covered
        & ~np.isin(grounds.index[ground], found["site"])
        & grounds["derived"].to_numpy()[ground]
    )
    alone = alone[np.unique(ground[alone], return_index=True)[1]]
    return pd.concat(
        [
            found,
            _on_the_spot(grounds.index[ground[alone]], street[alone], np.zeros(len(alone)), roads),
        ]
    )


def _gateways(points: gpd.GeoDataFrame, roads: Roads, study: Study) -> pd.DataFrame:
    """Return the roads on which unlimited points stand, be they bridges or motorways."""
    streets, lines = roads.streets, roads.streets.geometry.to_numpy()
    points = points[np.isinf(points["capacity"])]
    if study.network.join == "node":
        points = points[points["derived"]]
    shapes, derived = points.geometry.to_numpy(), points["derived"].to_numpy()
    point, street = streets.sindex.query(shapes, "dwithin", distance=40)
    apart_m = shapely.distance(shapes[point], lines[street])
    beyond_m = np.where(roads.open_sided, GATEWAY_M[study.travel.mode], GATEWAY_M["walk"])
    on_road = apart_m <= (streets["width_m"].to_numpy() / 2 + beyond_m)[street]
    on_road &= ~(streets["tunnel"] | streets["indoor"]).to_numpy()[street]
    on_road = np.where(derived[point], apart_m < SAME_M / 2, on_road)
    pairs = pd.DataFrame({"point": point, "street": street, "apart_m": apart_m})
    nearest = (
        pairs[on_road].sort_values("apart_m", kind="stable").groupby("point")["street"].first()
    )
    own = nearest.reindex(point, fill_value=-1).to_numpy()

    # The gateway spans the whole road: its other carriageway and its pavements too.
    at_m = shapely.line_locate_point(lines[street], shapes[point])
    name, sidewalk = streets["name"].to_numpy(), streets["sidewalk"].to_numpy()
    beside = (at_m > SAME_M) & (at_m < shapely.length(lines[street]) - SAME_M) & (apart_m <= 20)
    beside &= ((name[street] == name[own]) & (name[own] != "")) | sidewalk[street] | sidewalk[own]
    beside &= (streets["tunnel"].to_numpy()[street] == 0) & ~derived[point]
    kept = (own >= 0) & ((street == own) | beside | (derived[point] & on_road))
    feet = shapely.line_interpolate_point(lines[street[kept]], at_m[kept])
    walks = shapely.shortest_line(feet, shapes[point[kept]])
    return _rows(points.index[point[kept]], street[kept], at_m[kept], walks)


def _open_sides(grounds: gpd.GeoDataFrame, roads: Roads) -> pd.DataFrame:
    """Return junctions and other points of the streets that have open ground beside them."""
    streets, shapes = roads.streets, grounds.geometry.to_numpy()
    lines, reach_m = streets.geometry.to_numpy(), FRONTAGE_M + streets["width_m"].to_numpy() / 2
    ground, street = streets.sindex.query(shapes, "dwithin", distance=reach_m.max())
    shapely.prepare(shapes)
    beside = roads.open_sided[street] & ~shapely.covers(shapes[ground], lines[street])
    ground, street = ground[beside], street[beside]
    pair, at_m, _ = spaced(shapely.length(lines[street]), 2.0)
    pair, at_m = (
        np.r_[pair, : len(street), : len(street)],
        np.r_[at_m, np.zeros(len(street)), shapely.length(lines[street])],
    )
    order = np.lexsort((at_m, pair))
    pair, at_m = pair[order], at_m[order]
    ground, street = ground[pair], street[pair]
    feet = shapely.line_interpolate_point(lines[street], at_m)
    near = shapely.dwithin(shapes[ground], feet, reach_m[street])
    walks = np.full(len(feet), None, object)
    walks[near] = shapely.reverse(shapely.shortest_line(shapes[ground[near]], feet[near]))
    walk_m = shapely.length(walks)
    tested = np.flatnonzero(walk_m > SAME_M / 2)
    xy = shapely.get_coordinates(walks[tested])
    start, step = xy[::2], xy[1::2] - xy[::2]
    free = np.zeros(len(feet), bool)
    free[tested] = ~Obstacles(roads.barriers).block(
        start, start + step * (1 + FENCE_M / walk_m[tested, None])
    )

    # Each unbroken stretch gets points at even distances, unless it only leads up to a way in.
    stretch = np.cumsum((np.diff(pair, prepend=-1) != 0) | ~free | ~np.roll(free, 1))
    table = pd.DataFrame({"at_m": at_m, "walk_m": walk_m, "stretch": stretch})[free]
    spans = table.groupby("stretch").agg(
        start=("at_m", "min"), end=("at_m", "max"), low=("walk_m", "min"), high=("walk_m", "max")
    )
    span_m = spans["end"] - spans["start"]
    approach = (spans["high"] - spans["low"] > 0.7 * span_m) | (span_m < 1)
    spans = spans[~approach]
    owner, middle_m, _ = spaced((spans["end"] - spans["start"]).to_numpy(), SPACING_M)
    key = stretch * 1e6 + at_m
    wanted = spans.index.to_numpy()[owner] * 1e6 + spans["start"].to_numpy()[owner] + middle_m
    is_end = (at_m == 0) | (np.diff(pair, append=-1) != 0)
    degree = np.bincount(streets[["u", "v"]].to_numpy().ravel())
    node = np.where(at_m == 0, streets["u"].to_numpy()[street], streets["v"].to_numpy()[street])
    rows = np.union1d(
        np.searchsorted(key, wanted), np.flatnonzero(free & is_end & (degree[node] != 2))
    )
    return _rows(grounds.index[ground[rows]], street[rows], at_m[rows], walks[rows])


def _gates(grounds: gpd.GeoDataFrame, access: Access) -> pd.DataFrame:
    """Return the public gates in an outline that no mapped way goes through."""
    roads, barriers = access.roads, access.roads.barriers
    gates = barriers[(barriers["kind"] == "gate") & barriers["public"]]
    ground, gate = gates.sindex.query(grounds.boundary, "dwithin", distance=2 * FENCE_M)
    points = gates.geometry.to_numpy()[gate]
    unused = ~np.isin(
        np.arange(len(gate)), roads.streets.sindex.query(points, "dwithin", distance=1)[0]
    )
    ground, gate, points = ground[unused], gate[unused], points[unused]
    inner = roads.streets.sindex.query(grounds.geometry, "covers")[1]
    outside = roads.open_sided & ~roads.streets.index.isin(inner)
    width_m = gates["width_m"].fillna(DOOR_M).to_numpy()[gate]
    return _walks(grounds.index[ground], access.join(points, outside, _GATE_REACH_M), width_m)


def _doors(
    sites: gpd.GeoDataFrame, access: Access, usable: NDArray[np.bool_], reach_m: float
) -> pd.DataFrame:
    """Return the shortest way to each refuge from a `usable` street."""
    shapes = sites.geometry.to_numpy()
    # The search starts inside a polygon, so that a fence on its outline is in the way.
    cores = shapely.buffer(shapes, -FENCE_M)
    rims = shapely.segmentize(shapely.boundary(cores), 10)
    starts = np.where(
        shapely.is_empty(cores),
        np.where(sites.area > 0, shapely.point_on_surface(shapes), shapes),
        rims,
    )
    xy, owner = shapely.get_coordinates(starts, return_index=True)
    found = access.join(
        shapely.points(xy), usable, reach_m + FENCE_M * (sites.area > 0).to_numpy()[owner]
    )
    found = found.assign(owner=owner)[found["street"] >= 0]
    found = found.sort_values("walk_m", kind="stable").drop_duplicates("owner")
    own = sites.iloc[found["owner"]]
    is_open = (own.area > 0).to_numpy() & ~own["building"].to_numpy()
    is_open &= shapely.get_num_points(found["line"].to_numpy()) == 2
    rows = _walks(own.index, found, np.where(is_open, np.nan, DOOR_M))
    inside_m = shapely.length(
        shapely.intersection(rows["geometry"].to_numpy(), own.geometry.to_numpy())
    )
    return rows.assign(length_m=(rows["length_m"] - inside_m).clip(lower=0))


def _walks(site: pd.Index, joined: pd.DataFrame, width_m: Floats) -> pd.DataFrame:
    found = (joined["street"] >= 0).to_numpy()
    street, at_m, lines = (joined[key].to_numpy()[found] for key in ("street", "at_m", "line"))
    return _rows(site[found], street, at_m, shapely.reverse(lines), width_m[found])


def _spread(entrances: gpd.GeoDataFrame, most: float, main: NDArray[np.bool_]) -> gpd.GeoDataFrame:
    """Keep at most so many: the shortest, and then always the farthest from those kept."""
    if not len(entrances) > most:
        return entrances
    if (reached := main[entrances["street"]]).any():
        entrances = entrances[reached]
    points = shapely.get_point(entrances.geometry.to_numpy(), 0)
    kept, apart_m = [int(entrances["length_m"].round(1).argmin())], np.full(len(points), np.inf)
    while len(kept) < min(most, len(points)):
        apart_m = np.minimum(apart_m, shapely.distance(points, points[kept[-1]]))
        kept.append(int(np.argmax(apart_m)))
    return entrances.iloc[sorted(set(kept))]
