"""The roads that buses may use, the stops on them, and the quickest drives between the stops."""

import logging
import re
from dataclasses import dataclass, replace
from typing import Literal

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd

from evacflow.config.buses import BusSettings
from evacflow.errors import InputError
from evacflow.flows.graph import pieces
from evacflow.flows.instance import Floats
from evacflow.messages import Message, speaking
from evacflow.results.case import Case
from evacflow.results.layers import Refuges, Roads
from evacflow.sources.formats.geometry import describe_extent
from evacflow.sources.refuges import read_refuges
from evacflow.stages.fetch import Inputs, fetch_for_buses
from evacflow.stages.refuges import connect_refuges
from evacflow.stages.roads import roads
from evacflow.stages.roads.segments import SPEEDS
from evacflow.wording import listing

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class BusNetwork:
    """Streets on which a bus can get from any stop to any other. All layers share one metric CRS.

    `depots`, `pickups` and `shelters` have a `name`, a `number` and the `node` of their stop.
    Pickups are indexed as the study's refuge sites are.
    """

    nodes: gpd.GeoDataFrame
    streets: gpd.GeoDataFrame
    depots: gpd.GeoDataFrame
    pickups: gpd.GeoDataFrame
    shelters: gpd.GeoDataFrame
    inputs: Inputs
    graph: nx.DiGraph

    def stops(self, places: pd.DataFrame) -> gpd.GeoSeries:
        """Return the points at which buses stop for `places`."""
        return self.nodes.geometry.iloc[places["node"]]

    def drives_s(self, starts: pd.DataFrame, ends: pd.DataFrame) -> Floats:
        """Return the seconds of driving from each of `starts` to each of `ends`."""
        trees = (nx.single_source_dijkstra_path_length(self.graph, n) for n in starts["node"])
        return np.array([[tree[node] for node in ends["node"]] for tree in trees], float)

    def route(self, start: int, end: int) -> list[int]:
        """Return the rows of `streets` on the quickest drive between two nodes."""
        nodes = nx.bidirectional_dijkstra(self.graph, start, end)[1]
        return [self.graph.edges[arc]["street"] for arc in nx.utils.pairwise(nodes)]


@speaking("en")  # The stages' readers write times and numbers for English text.
def bus_network(settings: BusSettings, case: Case, pickups: gpd.GeoDataFrame) -> BusNetwork:
    """Fetch and read the buses' own roads and shelters, and put every stop on those roads."""
    inputs = fetch_for_buses(case.study.model_copy(update={"buses": settings}))
    study = inputs.study
    try:
        driven = _for_buses(roads(inputs.study, inputs.area), settings.min_width_m)
        sites = read_refuges(inputs.study.refuges, inputs.area, near=driven.lonlat_box)
    except InputError as error:
        cause = re.sub(r"^refuges\b", "shelters", str(error))
        raise type(error)(f"buses: {cause}") from error

    graph = _graph(driven.streets, settings.speed_km_h / 3.6)
    depots = gpd.GeoDataFrame(
        {"name": [depot.name for depot in settings.depots]},
        geometry=gpd.points_from_xy(*np.array([[d.lon, d.lat] for d in settings.depots]).T),
        crs=4326,
    )
    depots["number"] = depots.index + 1
    reach_m = study.network.refuge_reach_m
    depots = _with_stops(depots, driven, reach_m, "depot")
    pickups = _with_stops(pickups, driven, reach_m, "pickup point")
    shelters = _shelters(connect_refuges(sites, driven, study), graph, pickups["node"], reach_m)
    shelters = _far_enough(shelters, case.people.homes, settings.min_distance_m)
    shelters = shelters.reset_index(drop=True).assign(number=lambda rows: rows.index + 1)
    return BusNetwork(driven.nodes, driven.streets, depots, pickups, shelters, inputs, graph)


def _arcs(streets: gpd.GeoDataFrame) -> pd.DataFrame:
    table = pd.DataFrame(streets[["u", "v", "length_m", *SPEEDS]]).reset_index(names="street")
    turned = {"u": "v", "v": "u", SPEEDS[0]: SPEEDS[1], SPEEDS[1]: SPEEDS[0]}
    forward, backward = (streets[f"lanes_{way}"].to_numpy() > 0 for way in ("forward", "backward"))
    return pd.concat([table[forward], table[backward].rename(columns=turned)])


def _for_buses(given: Roads, min_width_m: float) -> Roads:
    """Keep the largest part of the wide streets in which every node can reach every other."""
    streets = given.streets[given.streets["width_m"] >= min_width_m]
    arcs = _arcs(streets)
    piece = pieces(len(given.nodes), arcs["u"], arcs["v"], strong=True)
    inner = streets[piece[streets["u"]] == piece[streets["v"]]]
    if inner.empty:
        raise InputError(
            f"there is no round trip on roads at least {min_width_m:g} m wide. "
            "Lower buses.min_width_m, or check buses.roads and buses.area."
        )
    kept = piece == np.bincount(piece[inner["u"]], inner["length_m"]).argmax()
    inner, renumbered = inner[kept[inner["u"]]], np.cumsum(kept) - 1
    inner = inner.assign(u=renumbered[inner["u"]], v=renumbered[inner["v"]])
    nodes = given.nodes[kept].reset_index(drop=True)
    return replace(given, nodes=nodes, streets=inner.reset_index(drop=True))


def _graph(streets: gpd.GeoDataFrame, speed_m_s: float) -> nx.DiGraph:
    arcs = _arcs(streets)
    arcs["weight"] = arcs["length_m"] / arcs["speed_m_s"].clip(upper=speed_m_s)
    quickest = arcs.sort_values(["weight", "street"]).drop_duplicates(["u", "v"])
    return nx.from_pandas_edgelist(quickest, "u", "v", ["weight", "street"], nx.DiGraph)


def _with_stops(
    places: gpd.GeoDataFrame, driven: Roads, reach_m: float, kind: Literal["depot", "pickup point"]
) -> gpd.GeoDataFrame:
    places = places[["number", "name", "geometry"]].to_crs(driven.crs)
    stops = []
    for name, shape in zip(places["name"], places.geometry, strict=True):
        apart_m = driven.nodes.distance(shape).to_numpy()
        if not apart_m.min() <= reach_m:
            raise InputError(
                f"buses: the {kind} {name!r} is {apart_m.min():,.0f} m from the roads that buses "
                f"can both reach and leave, and the limit is {reach_m:g} m (network.max_snap_m). "
                "Check its position, enlarge buses.area or lower buses.min_width_m."
            )
        stops.append((apart_m.argmin(), round(apart_m.min(), 1)))
    return places.assign(node=[node for node, _ in stops], to_stop_m=[apart for _, apart in stops])


def _shelters(
    found: Refuges, graph: nx.DiGraph, pickups: pd.Series, reach_m: float
) -> gpd.GeoDataFrame:
    """Give each shelter one stop: the entrance with the least driving from all the pickups."""
    apart = found.sites["entrances"] == 0
    if apart.all():
        raise InputError(
            f"buses: no shelter is within {reach_m:g} m (network.max_snap_m) of the roads that "
            f"buses can both reach and leave. They lie at {describe_extent(found.sites)}. "
            "Check their positions, or enlarge buses.area."
        )
    if apart.any():
        log.warning(
            Message(
                "Shelters left out as over {m:g} m (network.max_snap_m) from the bus roads: "
                "{names}.",
                m=reach_m,
                names=listing(found.sites["name"][apart], 3),
            )
        )
    doors = found.entrances.assign(drives_s=0.0)
    for pickup in pickups:
        doors["drives_s"] += doors["node"].map(nx.single_source_dijkstra_path_length(graph, pickup))
    doors = doors.sort_values("drives_s", kind="stable").drop_duplicates("site").set_index("site")
    stops = doors[["node"]].assign(to_stop_m=doors["length_m"].round(1))
    return found.sites[["name", "capacity", "geometry"]].join(stops, how="inner").sort_index()


def _far_enough(
    shelters: gpd.GeoDataFrame, homes: gpd.GeoDataFrame, min_distance_m: float
) -> gpd.GeoDataFrame:
    if not min_distance_m:
        return shelters
    near = shelters.dwithin(homes.to_crs(shelters.crs).union_all(), min_distance_m)
    if near.all():
        raise InputError(
            f"buses: every shelter is within {min_distance_m:g} m of an evacuee's home. "
            "Lower buses.min_distance_m, or add shelters farther out."
        )
    if near.any():
        log.warning(
            Message(
                "Shelters left out as within {m:g} m (buses.min_distance_m) of an evacuee's home: "
                "{names}.",
                m=min_distance_m,
                names=listing(shelters["name"][near], 3),
            )
        )
    return shelters[~near]
