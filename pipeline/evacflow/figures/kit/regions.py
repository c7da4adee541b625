"""The ground around each origin, and colours that keep neighbouring catchments apart."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely
from geopandas import GeoDataFrame
from numpy.typing import NDArray
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

#: Paul Tol's "muted" scheme, safe for colour blindness. Its grey is left for "nobody".
CATCHMENT_COLOURS = (
    "#332288",
    "#cc6677",
    "#117733",
    "#ddcc77",
    "#88ccee",
    "#882255",
    "#44aa99",
    "#999933",
    "#aa4499",
)
#: An origin is a point on a street, and stands for the houses at least this far around it.
_PLOT_M = 25


class Regions(NamedTuple):
    """For each origin the ground nearest to it, and the outline within which to show that."""

    cells: NDArray[Any]
    outline: BaseGeometry


def regions(origins: GeoDataFrame, least_radius_m: float) -> Regions:
    """Divide the inhabited ground among the origins."""
    return _regions(shapely.get_coordinates(origins.geometry).tobytes(), least_radius_m)


@lru_cache(maxsize=1)  # Every plan of a study has the same origins.
def _regions(coordinates: bytes, least_radius_m: float) -> Regions:
    xy = np.frombuffer(coordinates).reshape(-1, 2)
    xy, row = np.unique(xy.round(2), axis=0, return_inverse=True)
    if not len(xy):
        return Regions(np.empty(0, object), shapely.Polygon())
    spacing_m = np.quantile(KDTree(xy).query(xy, k=[4])[0], 0.75) if len(xy) > 8 else 0
    radius_m = max(0.8 * spacing_m, least_radius_m, _PLOT_M)
    # Growing and then shrinking closes the gaps within a settlement, and leaves wide ones open.
    thinned = xy[np.unique(xy // (radius_m / 2.5), axis=0, return_index=True)[1]]
    grown = shapely.union_all(shapely.buffer(shapely.points(thinned), 3 * radius_m, quad_segs=6))
    found = shapely.voronoi_polygons(shapely.multipoints(xy), extend_to=grown, ordered=True)
    cells = shapely.get_parts(found) if len(xy) > 1 else np.array([grown])
    return Regions(cells[row], grown.buffer(-2.25 * radius_m))


def site_colours(sites: GeoDataFrame, people: NDArray[Any]) -> NDArray[np.str_]:
    """Colour the refuges, busiest first, each with the colour that is least present around it."""
    xy = shapely.get_coordinates(sites.representative_point())
    presence = np.zeros((len(sites), len(CATCHMENT_COLOURS)))
    chosen = np.zeros(len(sites), int)
    for site in np.argsort(-people, kind="stable")[: np.count_nonzero(people)]:
        chosen[site] = presence[site].argmin()
        distance_m = np.linalg.norm(xy - xy[site], axis=1) + 1
        presence[:, chosen[site]] += np.sqrt(people[site]) / distance_m**3
    return np.array(CATCHMENT_COLOURS)[chosen]
