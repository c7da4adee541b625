import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from rasterio import Affine

from evacflow.config.hazard import Water
from evacflow.errors import InputError
from evacflow.flows.instance import NEVER
from evacflow.sources.flood import read_flooding
from support.towns import CRS, ORIGIN, refuge, road, town


def write_grid(path, values, *, crs=CRS, nodata=-9999):
    """Cells of 10 m, with the south-west corner at the town's origin."""
    values = np.atleast_2d(np.array(values, np.float32))
    height, width = values.shape
    path.parent.mkdir(exist_ok=True)
    shape = {"height": height, "width": width, "count": 1, "dtype": "float32"}
    corner = Affine(10, 0, ORIGIN[0], 0, -10, ORIGIN[1] + 10 * height)
    with rasterio.open(path, "w", crs=crs, transform=corner, nodata=nodata, **shape) as raster:
        raster.write(values, 1)
    return path


def closing_times(lines, bridge=False, **water):
    shapes = gpd.GeoSeries([shapely.LineString(np.add(line, ORIGIN)) for line in lines], crs=CRS)
    found = read_flooding(Water(**water), shapes, np.broadcast_to(bridge, len(lines)))
    return found.closes_s.tolist()


IN_EACH_CELL = [[(x + 2, 5), (x + 8, 5)] for x in (0, 10, 20)]


@pytest.mark.parametrize("seed", range(5))
def test_a_line_closes_with_the_first_cell_that_it_so_much_as_clips(tmp_path, seed):
    rng = np.random.default_rng(seed)
    times, lines = rng.integers(1, 999, (12, 12)), rng.uniform(-20, 140, (150, 3, 2))
    row, column = np.indices(times.shape).reshape(2, -1)
    cells = shapely.box(10 * column, 110 - 10 * row, 10 * column + 10, 120 - 10 * row)
    touches = shapely.intersects(shapely.linestrings(lines)[:, None], cells)
    expected = np.where(touches, times.ravel(), np.inf).min(axis=1).tolist()
    assert closing_times(lines, arrival_grid=write_grid(tmp_path / "a.tif", times)) == expected


def test_arrival_times_have_a_unit_and_no_data_stays_dry(tmp_path):
    path = write_grid(tmp_path / "a.tif", [2, -9999, np.nan])
    assert closing_times(IN_EACH_CELL, arrival_grid=path, time_unit="min") == [120, np.inf, np.inf]


def test_grids_are_read_in_order_of_time_and_a_street_stays_closed(tmp_path):
    for time_s, depths in {90: [0.7, 0.6, 0], 100: [0, 0.8, 0], 1000: [2, 2, 0.69]}.items():
        write_grid(tmp_path / f"run2_{time_s}.asc", depths)
    found = closing_times(IN_EACH_CELL, depth_grids=tmp_path, closing_depth_m=0.7)
    assert found == [90, 100, np.inf]


@pytest.mark.parametrize(("find", "expected"), [(False, [60, 30, 30]), (True, [60, 60, 30])])
def test_bridges_close_at_their_own_depth(tmp_path, find, expected):
    for time_s, depths in {0: [0, -0.1, 0], 30: [1, 1, 1], 60: [3, 3, 3]}.items():
        write_grid(tmp_path / f"{time_s}.tif", depths)
    water = {"depth_grids": tmp_path, "bridge_closing_depth_m": 2, "find_bridges": find}
    assert closing_times(IN_EACH_CELL, [True, False, False], **water) == expected


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "holds no raster"),
        ({"30.tif": {}, "max.tif": {}}, "time cannot be told"),
        ({"30.tif": {}, "30.asc": {}}, "one time of its own"),
        ({"01_30.tif": {}, "02_00.tif": {}}, "one time of its own"),
        ({"30.tif": {}, "60.tif": {"values": [0, 0]}}, "other cells than 30.tif"),
        ({"30.tif": {"crs": None}}, "no coordinate system"),
        ({"30.tif": {"crs": "EPSG:32654"}}, "covers none of the streets"),
        ({"30.tif": {"values": [0, 9999, 0]}}, "value 9999"),
    ],
)
def test_unclear_grids_are_refused(tmp_path, files, message):
    for name, keys in files.items():
        write_grid(tmp_path / name, **{"values": [0, 0, 0]} | keys)
    with pytest.raises(InputError, match=message):
        closing_times(IN_EACH_CELL, depth_grids=tmp_path)


def test_a_study_closes_streets_and_entrances_with_a_margin(tmp_path, caplog):
    write_grid(tmp_path / "arrival.tif", [500, 400, 303])
    roads = [road((5, 5), (25, 5), name="Wet"), road((-90, 5), (-50, 5), name="Off")]
    roads.append(road((-50, 5), (5, 5), name="Shore"))
    water = {"arrival_grid": "arrival.tif", "margin_s": 60}
    pipeline = town(tmp_path, roads=roads, refuges=[refuge(25, 5)], hazard={"water": water})
    names = pipeline.roads.streets["name"].reindex(pipeline.problem.arcs["street"]).fillna("door")
    closes = dict(zip(names, pipeline.problem.instance.arcs.closes, strict=True))
    assert closes == {"Wet": 48, "door": 48, "Shore": 88, "Off": NEVER}
    assert "off the rasters" in caplog.text
