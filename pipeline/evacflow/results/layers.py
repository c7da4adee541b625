"""What the stages hand on. Every layer is in the one metric CRS of `Roads.crs`, indexed from 0.

`facts` hold the counts that a stage reports, as plain JSON values.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from shapely.geometry.base import BaseGeometry

from evacflow.flows.instance import Floats, Instance


@dataclass(frozen=True, eq=False)
class Roads:
    """The street network that the mode of travel may use.

    - `nodes`: points, with `piece` (the connected piece, 0 for the longest) and `accessible`
      (not only on bridges, tunnels or motorways, which nobody enters from the side).
    - `streets`: lines from node `u` to node `v`, with `name` ("" if none), `class`, `bridge`,
      `length_m`, `width_m` (of the narrowest part), `defaulted` (that width, or when driving the
      lanes, came from the class), `mended` (closes a gap) and `link` (shared by the consecutive
      parts of one long street). For driving: `lanes_forward`, `lanes_backward` (0 against a
      one-way rule), `single_track` (one lane serves both directions) and `speed_m_s`.
    - `gaps`: points at dead ends that nearly touch another piece, with `gap_m`.
    - `boundary`: one row with the study area, or no row if nothing is cut.
    """

    nodes: gpd.GeoDataFrame
    streets: gpd.GeoDataFrame
    gaps: gpd.GeoDataFrame
    boundary: gpd.GeoDataFrame
    facts: dict[str, Any] = field(default_factory=dict)

    @property
    def crs(self) -> CRS:
        """The local CRS, in metres."""
        return self.streets.crs

    @property
    def area(self) -> BaseGeometry | None:
        """The study area, if the study has one."""
        return self.boundary.geometry.iloc[0] if len(self.boundary) else None

    @property
    def lonlat_box(self) -> BaseGeometry:
        """Where the streets are, by which readers tell longitude from latitude."""
        return shapely.box(*self.nodes.to_crs(4326).total_bounds)

    @property
    def frontage_m(self) -> Floats:
        """For each node, half the length of the streets that meet there."""
        streets = self.streets
        halves_m = np.tile(streets["length_m"] / 2, 2)
        return np.bincount(np.r_[streets["u"], streets["v"]], halves_m).astype(float)


@dataclass(frozen=True, eq=False)
class People:
    """The evacuees. `homes` are points, each with a whole number of `people` above zero."""

    homes: gpd.GeoDataFrame
    facts: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Refuges:
    """The safe places, in the config's order, and the ways into them.

    - `sites`: points or polygons, with `number` (from 1), a unique `name`, `capacity` (a float,
      infinite if unlimited), `shelter` (can only hold people) and `entrances` (their count, 0
      if no street is near).
    - `entrances`: lines from street node `node` to row `site`, with `length_m` and `width_m`.
    """

    sites: gpd.GeoDataFrame
    entrances: gpd.GeoDataFrame
    facts: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Problem:
    """The instance, and what its parts are on the map.

    The instance's nodes are those of `Roads.nodes`, then one for each row of `Refuges.sites`. So
    a source's node is its origin, and `Case.site_of` turns a refuge's node into its row.

    - `arcs`: for each arc, its `street` or its `entrance` (the other is -1), and whether it runs
      `forward` along that line.
    - `stranded`: the homes that are not in the instance: points with `people` and a `reason`,
      "far_from_streets" or "cut_off".
    """

    instance: Instance
    arcs: pd.DataFrame
    stranded: gpd.GeoDataFrame
    facts: dict[str, Any] = field(default_factory=dict)

    def replace(self, **parts: Any) -> "Problem":
        """Return a copy with some parts changed."""
        return replace(self, **parts)
