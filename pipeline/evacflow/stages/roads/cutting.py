"""Cutting streets at given points, which become nodes."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from evacflow.flows.instance import Floats, Ints
from evacflow.results.layers import Roads

#: Points nearer than this along a street are one node.
SAME_M = 0.5


def cut(roads: Roads, street: Ints, at_m: Floats) -> tuple[Roads, Ints]:
    """Return the roads with a node at each point along a street's line, and those nodes.

    Nodes keep their numbers, and the parts of a street stay together and in order. Each has the
    `whole` street's row, and its `start_m` along that.
    """
    streets, lines = roads.streets, roads.streets.geometry.to_numpy()
    street, at_m = np.asarray(street, np.int64), np.asarray(at_m, float)
    line_m, (u, v) = shapely.length(lines), streets[["u", "v"]].to_numpy().T
    node = np.where(at_m < line_m[street] / 2, u[street], v[street])
    inner = np.flatnonzero((at_m > SAME_M) & (at_m < line_m[street] - SAME_M))
    inner = inner[np.lexsort((at_m[inner], street[inner]))]
    fresh = (np.diff(street[inner], prepend=-1) != 0) | (np.diff(at_m[inner], prepend=0) > SAME_M)
    node[inner] = len(roads.nodes) + np.cumsum(fresh) - 1
    street, at_m, added = street[inner[fresh]], at_m[inner[fresh]], node[inner[fresh]]

    whole, start_m = np.r_[: len(streets), street], np.r_[np.zeros(len(streets)), at_m]
    order = np.lexsort((start_m, whole))
    whole, start_m, tail = whole[order], start_m[order], np.r_[u, added][order]
    goes_on = np.diff(whole, append=-1) == 0
    end_m = np.where(goes_on, np.roll(start_m, -1), line_m[whole])
    share = np.divide(end_m - start_m, line_m[whole], np.ones(len(whole)), where=line_m[whole] > 0)
    points = shapely.line_interpolate_point(lines[street], at_m)
    parts = streets.iloc[whole].assign(
        u=tail,
        v=np.where(goes_on, np.roll(tail, -1), v[whole]),
        length_m=streets["length_m"].to_numpy()[whole] * share,
        whole=whole,
        start_m=start_m,
        geometry=_split(lines, street, at_m, shapely.get_coordinates(points)),
    )
    columns = {
        "piece": roads.nodes["piece"].to_numpy()[u[street]],
        "accessible": roads.open_sided[street],
        "edge": False,
        "added": True,
    }
    nodes = gpd.GeoDataFrame(columns, geometry=points, crs=roads.crs)
    nodes = pd.concat([roads.nodes, nodes], ignore_index=True)
    return replace(roads, nodes=nodes, streets=parts.reset_index(drop=True)), node


def _split(lines: np.ndarray, street: Ints, at_m: Floats, points: Floats) -> np.ndarray:
    """Return the parts of the lines. Each point ends one part and starts the next."""
    xy, line = shapely.get_coordinates(lines, return_index=True)
    along_m = np.cumsum(np.r_[0, np.hypot(*np.diff(xy, axis=0).T) * (np.diff(line) == 0)])
    along_m -= along_m[np.searchsorted(line, line)]
    starts = np.r_[np.diff(line, prepend=-1) != 0, np.repeat([False, True], len(street))]
    order = np.lexsort((np.r_[along_m, at_m, at_m], np.r_[line, street, street]))
    part = np.cumsum(starts[order]) - 1
    return shapely.linestrings(np.r_[xy, points, points][order], indices=part)


def crossings(roads: Roads, rows: Ints, shapes: np.ndarray) -> tuple[Ints, Floats]:
    """Return where each of the streets `rows` meets its own shape: the pair, and how far along."""
    lines = roads.streets.geometry.to_numpy()[rows]
    xy, pair = shapely.get_coordinates(shapely.intersection(lines, shapes), return_index=True)
    return pair, shapely.line_locate_point(lines[pair], shapely.points(xy))


def middles(streets: gpd.GeoDataFrame) -> np.ndarray:
    """Return the point half way along each street."""
    return shapely.line_interpolate_point(streets.geometry.to_numpy(), 0.5, normalized=True)


def is_middle_part(streets: pd.DataFrame) -> NDArray[np.bool_]:
    """Mark the part of each `link` that holds the point half way along it."""
    lengths = streets["length_m"].groupby(streets["link"])
    reached_m, half_m = lengths.cumsum(), lengths.transform("sum") / 2
    return ((reached_m - streets["length_m"] <= half_m) & (half_m < reached_m)).to_numpy()


def spaced(length_m: Floats, spacing_m: float) -> tuple[Ints, Floats, Floats]:
    """Divide lines into equal parts of at most `spacing_m`. Return line, middle and length."""
    parts = np.ceil(length_m / spacing_m).clip(1).astype(np.int64)
    line = np.repeat(np.arange(len(parts)), parts)
    part_m = (length_m / parts)[line]
    return line, (np.arange(len(line)) - (np.cumsum(parts) - parts)[line] + 0.5) * part_m, part_m
