import geopandas as gpd
import numpy as np
import pytest
import shapely

from evacflow.config.water import Water
from evacflow.errors import InputError
from evacflow.sources.flood import read_flooding
from support.towns import CRS, ORIGIN, write_grid


def spans_of(lines, **water):
    shapes = gpd.GeoSeries([shapely.LineString(np.add(line, ORIGIN)) for line in lines], crs=CRS)
    return read_flooding(Water(**water), shapes).spans


def closing_times(lines, **water):
    first_s = spans_of(lines, **water).groupby("line")["wet_s"].min()
    return first_s.reindex(range(len(lines)), fill_value=np.inf).tolist()


IN_EACH_CELL = [[(x + 2, 5), (x + 8, 5)] for x in (0, 10, 20)]


@pytest.mark.parametrize("seed", range(5))
def test_each_span_is_the_part_of_a_line_in_one_cell(tmp_path, seed):
    rng = np.random.default_rng(seed)
    times, lines = rng.integers(1, 999, (12, 12)), rng.uniform(-20, 140, (150, 3, 2))
    row, column = np.indices(times.shape).reshape(2, -1)
    cells = shapely.box(10 * column, 110 - 10 * row, 10 * column + 10, 120 - 10 * row)
    shapes = shapely.linestrings(lines)
    spans = spans_of(lines, arrival_grid=write_grid(tmp_path / "a.tif", times))
    inside_m = np.zeros((len(lines), len(cells)))
    np.add.at(inside_m, (spans["line"], spans["cell"]), spans["end_m"] - spans["start_m"])
    expected_m = shapely.length(shapely.intersection(shapes[:, None], cells))
    assert inside_m == pytest.approx(expected_m, abs=0.05)
    middles = shapely.line_interpolate_point(
        shapes[spans["line"]], spans[["start_m", "end_m"]].mean(axis=1)
    )
    assert shapely.intersects(middles, cells[spans["cell"]]).all()
    assert spans["wet_s"].tolist() == times.ravel()[spans["cell"]].tolist()


def test_arrival_times_have_a_unit_and_no_data_stays_dry(tmp_path):
    path = write_grid(tmp_path / "a.tif", [2, -9999, np.nan])
    assert closing_times(IN_EACH_CELL, arrival_grid=path, time_unit="min") == [120, np.inf, np.inf]


def test_grids_are_read_in_order_of_time_and_a_street_stays_closed(tmp_path):
    for time_s, depths in {90: [0.7, 0.6, 0], 100: [0, 0.8, 0], 1000: [2, 2, 0.69]}.items():
        write_grid(tmp_path / f"run2_{time_s}.asc", depths)
    found = closing_times(IN_EACH_CELL, depth_grids=tmp_path, closing_depth_m=0.7)
    assert found == [90, 100, np.inf]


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
