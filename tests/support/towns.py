"""Small towns, drawn in metres and written as the files and config that a user would have."""

import json

import geopandas as gpd
import numpy as np
import shapely
from shapely import LineString, Point, affinity

from evacflow.config import load_study
from evacflow.pipeline import Pipeline

CRS = "EPSG:32653"
ORIGIN = (500_000, 3_770_000)


def road(*points, **tags):
    return {"geometry": LineString(points), "highway": "residential", **tags}


def home(x, y, people):
    return {"geometry": Point(x, y), "people": people}


def refuge(x, y, capacity="unlimited", name=None, **more):
    return {"geometry": Point(x, y), "capacity": str(capacity), "name": name or f"R{x}", **more}


def block(west, south, east, north, **columns):
    return {"geometry": shapely.box(west, south, east, north), **columns}


def metres(layer):
    """The points of a result layer, in the town's own coordinates."""
    xy = layer.to_crs(CRS).get_coordinates().to_numpy() - ORIGIN
    return [tuple(point) for point in xy.round().astype(int).tolist()]


def write_layer(path, rows):
    placed = [row | {"geometry": affinity.translate(row["geometry"], *ORIGIN)} for row in rows]
    path.write_text(gpd.GeoDataFrame(placed, crs=CRS).to_crs(4326).to_json(drop_id=True))
    return {"file": path.name}


def write_town(folder, *, roads=None, population=None, refuges=None, **sections):
    """Write a study; by default 100 people at one end of a street of 100 m, a refuge at the other.

    A section given as a list of rows becomes a file, and `<section>_keys` adds keys to it.
    """
    config = {
        "roads": roads or [road((0, 0), (100, 0))],
        "population": population or [home(0, 0, 100)],
        "refuges": refuges or [refuge(100, 0)],
        "report": {"formats": []},
        **sections,
    }
    folder.mkdir(parents=True, exist_ok=True)
    for key in ("area", "roads", "buildings", "population", "refuges"):
        if isinstance(config.get(key), list) and "geometry" in config[key][0]:
            config[key] = write_layer(folder / f"{key}.geojson", config[key])
            config[key] |= config.pop(f"{key}_keys", {})
    path = folder / "town.yaml"
    path.write_text(json.dumps(config))
    return path


def town(folder, **sections):
    return Pipeline(load_study(write_town(folder, **sections)))


def grid(size=4, step=100):
    span = range(0, size * step, step)
    rows = [road(*((x, y) for x in span), name=f"Row {y}") for y in span]
    return rows + [road(*((x, y) for y in span), name=f"Column {x}") for x in span]


def last_s(pipeline):
    """When the last person arrives, provided that all do."""
    case = pipeline.case
    (plan,) = case.plans.values()
    assert plan.evacuated == case.head_count["evacuees"]
    return plan.completion_step * case.step_s


def saved(pipeline):
    (plan,) = pipeline.plans.values()
    return plan.evacuated


def write_osm(path, ways, nodes=()):
    """Write (points, tags) pairs as OSM data. Ways meet where they share a point."""
    nodes = dict(nodes)
    points = list(dict.fromkeys([*(point for line, _ in ways for point in line), *nodes]))
    placed = gpd.GeoSeries.from_xy(*(np.array(points) + ORIGIN).T, crs=CRS).to_crs(4326)
    elements = [
        {"type": "node", "id": n, "lon": at.x, "lat": at.y, "tags": nodes.get(point, {})}
        for n, (point, at) in enumerate(zip(points, placed, strict=True), 1)
    ]
    elements += [
        {"type": "way", "id": n, "nodes": [points.index(p) + 1 for p in line], "tags": tags}
        for n, (line, tags) in enumerate(ways, 1)
    ]
    path.write_text(json.dumps({"elements": elements}))
    return {"file": path.name}


def ring(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north), (west, south)]


def write_grid(path, values, *, crs=CRS, nodata=-9999, corner=(0, 0)):
    """Cells of 10 m, with the south-west corner at `corner`."""
    import rasterio

    values = np.atleast_2d(np.array(values, np.float32))
    height, width = values.shape
    path.parent.mkdir(exist_ok=True)
    shape = {"height": height, "width": width, "count": 1, "dtype": "float32"}
    west, south = np.add(ORIGIN, corner)
    grid = rasterio.Affine(10, 0, west, 0, -10, south + 10 * height)
    with rasterio.open(path, "w", crs=crs, transform=grid, nodata=nodata, **shape) as raster:
        raster.write(values, 1)
    return path
