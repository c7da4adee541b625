import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from pydantic import ValidationError
from scipy.io import netcdf_file

from evacflow.config.water import Water
from evacflow.errors import InputError
from evacflow.sources import readings
from evacflow.sources.flood import read_flooding
from support.services import zipped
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
        ({"30.tif": {}, "late.tif": {}}, "time cannot be told"),
        ({"30.tif": {}, "30.asc": {}}, "one time of its own"),
        ({"01_30.tif": {}, "02_00.tif": {}}, "one time of its own"),
        ({"30.tif": {}, "30.asc": {}, "60.tif": {}}, "one time of its own"),
        ({"WSE 30.tif": {}, "WSE 60.tif": {}}, "does not hold the depth"),
        ({"30.tif": {"crs": "EPSG:2263"}}, "depth_unit"),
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


RISING = np.tri(3, dtype=np.float32)


def hecras(folder, quantity="Depth", tile="", corner=(0, 0), values=RISING):
    moments = ("31DEC2029 23 00 00", "31DEC2029 24 00 00", "01JAN2030 01 00 00", "Max")
    for moment, depths in zip(moments, [*values, values[-1]], strict=True):
        write_grid(folder / f"{quantity} ({moment}).Terrain{tile}.tif", depths, corner=corner)


def test_the_results_folder_of_hec_ras(tmp_path, caplog):
    hecras(tmp_path)
    hecras(tmp_path, "Velocity", values=RISING + 1)
    with readings.collecting() as read:
        assert closing_times(IN_EACH_CELL, depth_grids=tmp_path) == [0, 3600, 7200]
    assert [str(one) for one in read] == [
        "times: 3, from 0 s to 2 h, by the dates in the names; "
        "default: the alarm sounds at the first grid",
        "depth: band 1; default: no unit is stated, so metres",
    ]
    assert "left out, as they are not depths at one time: 'Depth (Max)" in caplog.text
    spans = spans_of(IN_EACH_CELL, depth_grids=tmp_path, first_s=-5400)
    assert spans["wet_s"].tolist() == [0, 0, 1800]
    assert spans["always_wet"].tolist() == [True, False, False]
    assert closing_times(IN_EACH_CELL, depth_grids=tmp_path, interval_s=10) == [0, 10, 20]


def test_tiles_of_one_moment_and_a_zip(tmp_path):
    hecras(tmp_path / "run", tile=".west", values=RISING[:, :2])
    hecras(tmp_path / "run", tile=".east", values=RISING[:, 2:], corner=(20, 0))
    packed = tmp_path / "run.zip"
    packed.write_bytes(zipped({f"run/{p.name}": p.read_bytes() for p in tmp_path.glob("run/*")}))
    for place in (tmp_path / "run", packed):
        assert closing_times(IN_EACH_CELL, depth_grids=place) == [0, 3600, 7200]


@pytest.mark.parametrize(
    ("name", "metadata", "keys", "unit"),
    [
        ("depth_60", {"units": ("US survey foot",)}, {}, "ft"),
        ("depth_60", {"descriptions": ("Water depth (cm)",)}, {}, "cm"),
        ("depth_60", {"tags": {"UNITS": "feet"}}, {}, "ft"),
        ("depth_ft_t60", {}, {}, "ft"),
        ("depth_60", {"units": ("m",)}, {"depth_unit": "ft"}, "ft"),
        ("Ft Myers depth_10ft_t60", {}, {}, "m"),
    ],
)
def test_the_unit_of_depth(tmp_path, name, metadata, keys, unit):
    with rasterio.open(write_grid(tmp_path / f"{name}.tif", [0.5, 2, 40]), "r+") as raster:
        raster.update_tags(1, **metadata.pop("tags", {}))
        for key, value in metadata.items():
            setattr(raster, key, value)
    dry = {"m": 0, "ft": 1, "cm": 2}[unit]
    found = closing_times(IN_EACH_CELL, depth_grids=tmp_path, **keys)
    assert found == [np.inf] * dry + [60] * (3 - dry)


def bands(path, names):
    with rasterio.open(write_grid(path, [0, 0, 0])) as model:
        profile = model.profile | {"count": 3}
    with rasterio.open(path, "w", **profile) as raster:
        raster.write(RISING[:, None])
        raster.descriptions = names
    return path


def test_a_band_for_each_time(tmp_path):
    named = bands(tmp_path / "a.tif", ("t = 5 min", "t = 10 min", "t = 1 h"))
    assert closing_times(IN_EACH_CELL, depth_grids=named) == [300, 600, 3600]
    bare = bands(tmp_path / "b.tif", (None,) * 3)
    assert closing_times(IN_EACH_CELL, depth_grids=bare, interval_s=30, first_s=5) == [5, 35, 65]
    with pytest.raises(InputError, match="interval_s"):
        closing_times(IN_EACH_CELL, depth_grids=bare)
    with pytest.raises(InputError, match=r"3 bands.*depth_grids"):
        closing_times(IN_EACH_CELL, max_depth_grid=bare, arrival_s=0)


def netcdf(path, times, unit, names=("speed", "depth"), axis="time"):
    """Depths packed as centimetres, with the rows from the south as models write them."""
    with netcdf_file(path, "w") as file:
        axes = {axis: times, "y": ORIGIN[1] + np.r_[5, 15], "x": ORIGIN[0] + np.r_[5, 15, 25]}
        for name, values in axes.items():
            file.createDimension(name, len(values))
            variable = file.createVariable(name, "d", (name,))
            variable[:], variable.units = values, unit if name == axis else "m"
            if name != axis:
                variable.standard_name = f"projection_{name}_coordinate"
        for name in names:
            variable = file.createVariable(name, "h", tuple(axes))
            variable[:] = np.stack([RISING * 21 + 10, np.full((3, 3), 99)], axis=1)
            variable.units, variable.scale_factor = "m s-1" if name == "speed" else "m", 0.01
    return path


@pytest.mark.parametrize(
    ("times", "unit", "want_s"),
    [
        ([30, 31, 32], "minute since 1-1-1 0:0:0", [1800, 1860, 1920]),
        ([1, 2, 3], "hours since 2030-01-01 00:00:00", [3600, 7200, 10_800]),
        ([1.9e9, 1.9e9 + 60, 1.9e9 + 90], "seconds since 1970-01-01", [0, 60, 90]),
        ([900, 930, 960], "s", [900, 930, 960]),
    ],
)
def test_netcdf(tmp_path, times, unit, want_s):
    path = netcdf(tmp_path / "run7.nc", times, unit)
    for place in (path, tmp_path):
        assert closing_times(IN_EACH_CELL, depth_grids=place, crs=CRS) == want_s


@pytest.mark.parametrize(
    ("made", "keys", "message"),
    [
        ({"names": ("a", "b")}, {}, "variables 'a', 'b'.*variable"),
        ({"names": ("zs",)}, {}, "does not hold the depth"),
        ({}, {"variable": "speed"}, "its unit is 'm s-1'"),
        ({"unit": "steps"}, {}, "time_unit"),
        ({"axis": "scenario"}, {}, "varies along 'scenario'"),
    ],
)
def test_unclear_netcdf_is_refused(tmp_path, made, keys, message):
    path = netcdf(tmp_path / "a.nc", [0, 60, 90], **{"unit": "s"} | made)
    with pytest.raises(InputError, match=message):
        closing_times(IN_EACH_CELL, depth_grids=path, crs=CRS, **keys)


def test_the_greatest_depth_with_one_arrival_time_or_a_raster_of_them(tmp_path, caplog):
    peak = {"max_depth_grid": write_grid(tmp_path / "tsunami_wgs84.tif", [0.2, 1, 3])}
    spans = spans_of(IN_EACH_CELL, **peak, arrival_s=900, bridge_closing_depth_m=2)
    assert spans["wet_s"].tolist() == [np.inf, 900, 900]
    assert spans["deck_s"].tolist() == [np.inf, np.inf, 900]
    arrivals = write_grid(tmp_path / "Arrival Time (hrs).tif", [1, 0.5, -9999])
    assert closing_times(IN_EACH_CELL, **peak, arrival_grid=arrivals) == [np.inf, 1800, 0]
    assert "no time in 1 flooded cells" in caplog.text
    with pytest.raises(InputError, match=r"reaches the last street at 1\. .*time_unit"):
        closing_times(IN_EACH_CELL, arrival_grid=arrivals.rename(tmp_path / "arrival.tif"))


@pytest.mark.parametrize("seed", range(3))
def test_polygons_flood_the_part_of_a_line_that_they_hold(tmp_path, seed):
    rng = np.random.default_rng(seed)
    discs = shapely.buffer(shapely.points(rng.uniform(0, 100, (6, 2)) + ORIGIN), 25)
    rings = shapely.difference(discs, shapely.buffer(discs, -15))
    columns = {"arrival_min": range(6), "depth_ft": [0.5, 1, 2, 3, 4, 5]}
    gpd.GeoDataFrame(columns, geometry=rings, crs=CRS).to_file(tmp_path / "a.gpkg")
    lines = rng.uniform(-20, 120, (40, 4, 2))
    lines[:, -1] = lines[:, 0]
    keys = {"arrival_column": "arrival_min", "depth_column": "depth_ft"}
    spans = spans_of(lines, inundation={"file": tmp_path / "a.gpkg", **keys})
    shapes = shapely.linestrings(lines + ORIGIN)
    for number, ring in enumerate(rings):
        own = spans[spans["wet_s"] == 60 * number]
        inside_m = np.bincount(own["line"], own["end_m"] - own["start_m"], len(lines))
        want_m = shapely.length(shapely.intersection(shapes, ring)) * (number > 0)
        assert inside_m == pytest.approx(want_m, abs=0.01)
    spans = spans_of(lines, inundation=tmp_path / "a.gpkg", arrival_s=70)
    assert set(spans["wet_s"]) == {70, np.inf}
    assert set(spans["line"]) == set(range(len(lines)))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"max_depth_grid": "a.tif"}, "give either arrival_s"),
        ({"inundation": "a.shp"}, "or an arrival_column"),
        ({"depth_grids": "a", "arrival_s": 0}, "has its own times"),
        ({"inundation": "a.shp", "arrival_s": 0, "closing_depth_m": 1}, "holds no depths"),
        ({"arrival_grid": "a.tif", "interval_s": 5}, "only depth_grids is a series"),
    ],
)
def test_keys_that_would_do_nothing_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        Water(**keys)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_ascii_grid_that_an_editor_saved(tmp_path, encoding):
    path = write_grid(tmp_path / "max.asc", [0, 1, 0])
    path.write_text(path.read_text(), encoding)
    assert closing_times(IN_EACH_CELL, max_depth_grid=path, arrival_s=5) == [np.inf, 5, np.inf]
