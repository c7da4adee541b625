"""Streets outside the area matter only as a way through, so their dead ends are left out."""

from dataclasses import replace

import numpy as np
import shapely

from evacflow.stages.instance.origins import Origins


def without_idle_margin(origins: Origins) -> Origins:
    """Drop the dead ends outside the area at which nobody starts and no refuge lies."""
    roads, entrances, parties = origins.roads, origins.refuges.entrances, origins.parties
    if (area := roads.area) is None:
        return origins
    shapely.prepare(area)
    ends, size = roads.streets[["u", "v"]].to_numpy(), len(roads.nodes)
    needed = np.isin(np.arange(size), np.r_[entrances["node"], parties["node"]])
    outside, kept = (
        ~shapely.intersects(area, roads.streets.geometry.to_numpy()),
        np.ones(len(ends), bool),
    )
    while True:
        degree = np.bincount(ends[kept].ravel(), minlength=size)
        idle = kept & outside & ((degree == 1) & ~needed)[ends].any(axis=1)
        if not idle.any():
            break
        kept &= ~idle
    used = needed | (degree > 0)
    number = np.cumsum(used) - 1
    streets = roads.streets.assign(u=number[ends[:, 0]], v=number[ends[:, 1]])[kept]
    nodes = roads.nodes[used].reset_index(drop=True)
    return origins._replace(
        roads=replace(roads, nodes=nodes, streets=streets.reset_index(drop=True)),
        refuges=replace(
            origins.refuges, entrances=entrances.assign(node=number[entrances["node"]])
        ),
        parties=parties.assign(node=number[parties["node"]]),
    )
