"""Where along each line the water or a closure shuts it, and when."""

import logging
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from evacflow.config.hazard import Closure
from evacflow.config.water import Water
from evacflow.flows.graph import pieces
from evacflow.messages import Message
from evacflow.results.layers import Roads
from evacflow.sources.flood import read_flooding
from evacflow.stages.roads.pavements import FARTHEST_M, alongside, is_path
from evacflow.stages.roads.zones import choose_streets, read_zone

log = logging.getLogger(__name__)

#: A `line` is shut from `start_m` to `end_m` along it. Its spans may overlap.
SPAN = ["line", "start_m", "end_m"]


def whole_lines(streets: gpd.GeoDataFrame, marked: NDArray[np.bool_]) -> pd.DataFrame:
    """Return a span over all of each marked street, and over the pavements beside it."""
    line = np.flatnonzero(marked)
    spans = pd.DataFrame({"line": line, "start_m": 0.0, "end_m": streets.length.to_numpy()[line]})
    return pd.concat([spans, _pavements(streets, marked)], ignore_index=True)


def _pavements(streets: gpd.GeoDataFrame, marked: NDArray[np.bool_]) -> pd.DataFrame:
    """A path belongs to the nearest street beside it, which may be one that stays open."""
    lines = streets.geometry.to_numpy()
    rows = np.unique(streets.sindex.query(lines[marked], "dwithin", distance=2 * FARTHEST_M)[1])
    near = streets.iloc[rows]
    carriers = (marked[rows] & near["bridge"].to_numpy()) | (~is_path(near) & (near["width_m"] > 0))
    spans = alongside(near, carriers.to_numpy(), 12.0)
    spans = spans[marked[rows[spans["road"]]]]
    # A path that only sets off in the street's direction is not its pavement.
    beside_m = (spans["end_m"] - spans["start_m"]).groupby(spans["path"]).transform("sum")
    least_m = np.minimum(shapely.length(lines[rows[spans["path"]]]) / 2, 10)
    return spans.assign(line=rows[spans["path"]])[beside_m >= least_m][SPAN]


def closed_spans(closure: Closure, roads: Roads, added: gpd.GeoSeries, key: str) -> pd.DataFrame:
    """Return what a closure covers, of the streets and then of the `added` lines.

    A zone that shuts all its streets shuts the walks and entrances in it as well.
    """
    streets = roads.streets
    chosen = choose_streets(closure, roads, key)
    if not closure.is_drawn:
        return whole_lines(streets, chosen)
    lines = np.r_[streets.geometry.to_numpy(), added.to_numpy()]
    everything = closure.shuts_its_zone
    zone = read_zone(closure, roads, key).union_all()
    shapely.prepare(zone)
    rows = np.flatnonzero(np.r_[chosen, np.zeros(len(added), bool)] | everything)
    rows = rows[shapely.intersects(zone, lines[rows])]
    inside = lines[rows]
    crossing = ~shapely.covers(zone, inside) & (shapely.length(inside) > 0)
    inside[crossing] = shapely.intersection(inside[crossing], zone)
    parts, owner = shapely.get_parts(inside, return_index=True)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    at_m = pd.Series(shapely.line_locate_point(lines[rows[owner[part]]], shapely.points(xy)))
    spans = at_m.fillna(0).groupby(part).agg(start_m="min", end_m="max")
    spans = spans.assign(line=rows[owner[spans.index]])[SPAN]
    # The pavement of a street that the zone holds in part is shut beside that part.
    beside = _pavements(streets, chosen)
    points = shapely.line_interpolate_point(lines[beside["line"]], beside["start_m"].to_numpy())
    return pd.concat([spans, beside[shapely.dwithin(zone, points, FARTHEST_M)]], ignore_index=True)


def flooded_spans(
    water: Water,
    roads: Roads,
    added: gpd.GeoSeries,
    on_deck: NDArray[np.bool_],
    *,
    quiet: bool = False,
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the spans that flood, with `closes_s`, of the streets and then of the `added` lines.

    `on_deck` marks the added lines that stand on a bridge.
    """
    streets, count = roads.streets, len(roads.streets)
    bridge = streets["bridge"].to_numpy(bool)
    if water.bridges:
        bridge = bridge | choose_streets(water.bridges, roads, "hazard.water.bridges")
    shapes = gpd.GeoSeries(np.r_[streets.geometry.to_numpy(), added.to_numpy()], crs=roads.crs)
    found = read_flooding(water, shapes)
    spans, line = found.spans, found.spans["line"].to_numpy()
    mapped = np.r_[~roads.added, np.zeros(len(added), bool)][line]
    tagged = np.r_[bridge, on_deck][line]
    over_water = spans["open_water"].to_numpy() & mapped & ~tagged
    # A raster's river is wider than the bridge, by up to a cell at each end.
    abutment = spans["always_wet"] & spans["cell"].isin(spans["cell"][tagged])
    ends = streets[["u", "v"]].to_numpy()
    meets = np.r_[np.isin(ends, ends[bridge]).any(axis=1), np.zeros(len(added), bool)]
    pier = np.r_[streets["class"] == "pier", np.zeros(len(added), bool)][line] & spans["always_wet"]
    deck = tagged | (over_water & water.find_bridges) | (abutment & meets[line]) | pier
    spans = spans.assign(closes_s=np.where(deck, spans["deck_s"], spans["wet_s"]))
    spans = _underground(spans, streets, len(roads.nodes))

    facts = {
        "grids": found.grids,
        "last_grid_s": found.last_s,
        "bridges": len(np.union1d(np.flatnonzero(bridge), line[deck & over_water])),
        "streets_off_the_grid": int((~np.isin(np.arange(count), line) & ~roads.added).sum()),
    }
    spans = spans[np.isfinite(spans["closes_s"])]
    wet_decks = np.unique(line[deck & mapped & np.isfinite(found.spans["wet_s"])])
    if not quiet:
        _notice(water, facts, len(wet_decks), len(np.unique(line[over_water])), spans.empty)
    return spans[SPAN].assign(closes_s=spans["closes_s"] - water.margin_s), facts


def _underground(spans: pd.DataFrame, streets: gpd.GeoDataFrame, nodes: int) -> pd.DataFrame:
    """Water at one portal fills a tunnel and all that joins it. A river above does not."""
    tunnels = streets[streets["tunnel"]]
    below = spans["line"].isin(tunnels.index)
    if tunnels.empty:
        return spans
    surface = streets.loc[~streets["tunnel"], ["u", "v"]].to_numpy()
    rows, own = spans[below], tunnels.loc[spans["line"][below]]
    at_portal = np.isin(own["u"], surface) & (rows["start_m"].to_numpy() < 0.1)
    at_portal |= (
        np.isin(own["v"], surface) & (rows["end_m"] > own.length.to_numpy() - 0.1).to_numpy()
    )
    system = pieces(nodes, tunnels["u"], tunnels["v"])
    fills_s = np.full(nodes, np.inf)
    np.minimum.at(fills_s, system[own["u"]][at_portal], rows["wet_s"].to_numpy()[at_portal])
    filled = {"line": tunnels.index, "start_m": 0.0, "end_m": tunnels.length.to_numpy()}
    filled["closes_s"] = fills_s[system[tunnels["u"]]]
    return pd.concat([spans[~(below & spans["always_wet"])], pd.DataFrame(filled)])


def _notice(water: Water, facts: dict[str, Any], decks: int, over_water: int, dry: bool) -> None:
    if outside := facts["streets_off_the_grid"]:
        log.warning(
            Message(
                "hazard.water: {outside:,} streets lie off the rasters and never close.",
                outside=outside,
            )
        )
    if decks and water.bridge_closing_depth_m is None:
        remedy = (
            Message("set bridge_closing_depth_m")
            if water.has_depths
            else Message("add it to closures")
        )
        log.warning(
            Message(
                "hazard.water: {decks:,} bridges over the water count as dry for as long as their "
                "approaches are. If a deck is overtopped sooner, {remedy}.",
                decks=decks,
                remedy=remedy,
            )
        )
    if over_water and not water.find_bridges:
        log.warning(
            Message(
                "hazard.water: {over_water:,} streets cross cells that look like open water, but "
                "are not known as bridges. Set find_bridges or bridges if they are.",
                over_water=over_water,
            )
        )
    if dry:
        log.warning(Message("hazard.water closes no street. Check its files and closing_depth_m."))
