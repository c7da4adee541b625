"""Where the lines of a layer meet: at the nodes that its rows name, else at shared vertices."""

from dataclasses import dataclass
from typing import Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from evacflow.sources.formats.geometry import EARTH
from evacflow.sources.networks.links import end_columns, node_ids

DECIMALS = 7  # OSM's own precision, about a centimetre.
_SAME_NODE_M = 30


@dataclass(frozen=True)
class Topology:
    """The vertices of a layer's lines, part by part, and the node at each."""

    xy: np.ndarray
    nodes: np.ndarray
    starts: np.ndarray
    """The first vertex of each part, and the number of vertices."""
    owners: np.ndarray
    """The row of each part."""
    ends: np.ndarray
    """The nodes at which each row starts and ends."""
    flipped: np.ndarray
    """The rows that are drawn from their last node to their first."""
    columns: tuple[str, ...]
    """The columns that name those nodes, if there are any that fit the lines."""

    @classmethod
    def of(cls, layer: gpd.GeoDataFrame) -> Self:
        """Identify the vertices. Named nodes keep apart the roads that cross on two levels."""
        lines, owners = shapely.get_parts(layer.geometry.array, return_index=True)
        xy, part = shapely.get_coordinates(lines, return_index=True)
        xy, row = xy.round(DECIMALS), owners[part]
        starts = np.searchsorted(part, np.arange(len(lines) + 1))
        places = np.unique(xy[:, 0] + 1j * xy[:, 1], return_inverse=True)[1].astype(np.int64)
        bounds = np.searchsorted(row, np.arange(len(layer) + 1))
        tips = np.c_[bounds[:-1], bounds[1:] - 1]
        by_vertices = cls(xy, places, starts, owners, places[tips], np.zeros(len(layer), bool), ())
        columns = end_columns(layer)
        if columns is None:
            return by_vertices
        names = np.column_stack([node_ids(layer[column]) for column in columns])
        ends = pd.factorize(names.ravel())[0].reshape(-1, 2)
        flipped = _flipped(layer, ends, xy[tips])
        drawn = np.where(flipped[:, None], ends[:, ::-1], ends)
        at = pd.DataFrame(xy[tips.ravel()]).groupby(drawn.ravel()).median().to_numpy()
        off_m = EARTH.inv(*xy[tips.ravel()].T, *at[drawn.ravel()].T)[2]
        # Columns called from and to may as well hold cross streets or house numbers.
        if (
            (names == "").any()
            or np.mean(off_m > _SAME_NODE_M) > 0.02
            or len(at) > 1.5 * len(np.unique(places[tips]))
        ):
            return by_vertices
        link = np.sort(ends, axis=1) @ [len(at), 1]
        nodes = (
            len(at) + np.unique(np.c_[link[row], places], axis=0, return_inverse=True)[1].ravel()
        )
        nodes[tips], xy[tips] = drawn, at[drawn]
        return cls(xy, nodes.astype(np.int64), starts, owners, ends, flipped, columns)

    def opposed_share(self) -> float:
        """Return the share of rows for which another runs between the same nodes the other way."""
        pairs = list(map(tuple, self.ends.tolist()))
        if not self.columns:  # Two streets may well join the same ends, so compare whole lines.
            pairs = [tuple(line.tolist()) for line in np.split(self.nodes, self.starts[1:-1])]
        present = set(pairs)
        return float(np.mean([pair != pair[::-1] and pair[::-1] in present for pair in pairs]))


def _flipped(layer: gpd.GeoDataFrame, ends: np.ndarray, tips: np.ndarray) -> np.ndarray:
    """Tell which links are drawn backwards. Where their neighbours leave doubt, GMNS has a flag.

    Half the tips of a node's links lie at the node, so their median is no nearer to any other.
    """
    both = pd.DataFrame(np.repeat(tips, 2, axis=0).reshape(-1, 2))
    at = both.groupby(np.repeat(ends.ravel(), 2)).median().to_numpy()[ends]
    along, against = (np.abs(drawn - at).sum(axis=(1, 2)) for drawn in (tips, tips[:, ::-1]))
    flagged = node_ids(layer["dir_flag"]).to_numpy() == "-1" if "dir_flag" in layer else False
    return np.where(abs(along - against) < 10.0**-DECIMALS, flagged, against < along)
