import numpy as np
import pytest
import rasterio
import shapely

from evacflow import limits
from evacflow.config.people import PopulationSettings
from evacflow.errors import InputError, LimitError
from evacflow.sources import readings
from evacflow.sources.formats.mesh import mesh_cell
from evacflow.sources.population import read_population
from support.services import geotiff, mollweide, zipped

SQUARE = "POLYGON ((0 0, 1 0, 1 1, 0 1, 0 0))"
X, Y = mollweide(135.5, 34.7)
OSAKA = shapely.Point(135.5, 34.7).buffer(0.0001)


def read(path, area=None, **keys):
    return read_population(PopulationSettings(file=path, **keys), area)


@pytest.mark.parametrize(
    ("nodata", "declared"), [(-200, -200), (-99999, None), (np.nan, None), (65535, 65535)]
)
def test_mollweide_cells_keep_their_counts_and_nodata_is_nobody(write, nodata, declared):
    grid = geotiff([[1.5, nodata], [0, 40]], X - 50, Y + 50, 100, "ESRI:54009", declared)
    cells = read(write("a.tif", grid), OSAKA)
    assert cells["people"].tolist() == [1.5, 40]
    assert cells.geometry[0].contains(OSAKA)  # The area covers no cell's centre but this one's.
    assert cells.to_crs(32653).area.tolist() == pytest.approx([10_000] * 2, rel=0.01)


def test_only_the_window_around_the_area_is_read(write, monkeypatch):
    path = write("a.tif", geotiff(np.ones((200, 200)), 135.4, 34.8, 0.001, "EPSG:4326"))
    monkeypatch.setattr(limits, "MAX_RASTER_CELLS", 200)
    assert read(path, OSAKA).union_all().contains(OSAKA)
    with pytest.raises(LimitError, match=r"40,000 cells.*`area`"):
        read(path)


def test_a_raster_that_covers_half_the_area_says_so(write, caplog):
    path = write("a.tif", geotiff([[5]], 135.5, 34.71, 0.02, "EPSG:4326"))
    assert read(path, OSAKA)["people"].sum() == 5
    assert "covers only 50%" in caplog.text


@pytest.mark.parametrize(
    ("content", "message", "remedy"),
    [
        (geotiff([[7]], X, Y, 100, None), "no coordinate system", {"crs": "ESRI:54009"}),
        (geotiff([[[1]], [[7]]], X, Y, 100, "ESRI:54009"), "2 bands", {"band": 2}),
        (geotiff([[65535]], X, Y, 100, "ESRI:54009"), "means no data", None),
        (geotiff([[np.inf]], X, Y, 100, "ESRI:54009"), "means no data", None),
        (geotiff([[7]], 0, 0, 100, "ESRI:54009"), "does not overlap", None),
        (geotiff([[0]], X, Y, 100, "ESRI:54009"), "has no people", None),
        (geotiff(np.ones((50, 50)), X, Y, 100, "ESRI:54009")[:900], "not a whole raster", None),
        (b"<html>", "not a whole raster", None),
    ],
    ids=range(8),
)
def test_a_doubtful_raster_is_refused(write, content, message, remedy):
    path = write("a.tif", content)
    with pytest.raises(InputError, match=message):
        read(path, OSAKA)
    if remedy:
        assert read(path, OSAKA, **remedy)["people"].tolist() == [7]


def test_mesh_codes():
    assert mesh_cell("53394611").bounds == pytest.approx(
        (139.7625, 35.675, 139.775, 35.675 + 1 / 120)
    )
    assert mesh_cell("5339461132").contains(shapely.Point(139.7671, 35.6812))
    assert mesh_cell("5339").bounds == pytest.approx((139, 35 + 1 / 3, 140, 36))
    assert [mesh_cell(code) for code in ("53394", "53398611", "533946115", "36201078004")] == [
        None
    ] * 4


ESTAT = (
    "KEY_CODE,HTKSYORI,HTKSAKI,GASSAN,T001142001,T001142002\r\n"
    ",,,,　人口（総数）,　人口（総数）　男\r\n"
    "5339461131,0,,,100,40\r\n5339461132,2,5339461133,,3,*\r\n5339461133,1,,5339461132,20,12\r\n"
)


def test_estat_rows_all_keep_their_own_total(write):
    path = write("a.zip", zipped({"tblT001142Q5339.txt": ESTAT.encode("cp932")}))
    assert read(path)["people"].tolist() == [100, 3, 20]
    assert read(path, column="T001142002")["people"].tolist() == [40, 0, 12]


def test_several_files_of_which_one_lies_elsewhere(write):
    files = [write("a.txt", ESTAT), write("b.txt", ESTAT.replace("5339", "5238"))]
    area = mesh_cell("53394611")
    assert read_population(PopulationSettings(files=files), area)["people"].sum() == 123


def test_points_are_one_person_each_unless_counted(write, features, caplog):
    assert read(write("a.csv", "lon,lat,People\n1,2,3\n1,2,3\n"))["people"].tolist() == [3, 3]
    assert caplog.text == ""
    assert read(write("a.csv", "lon,lat,folk\n1,2,3\n1,2,3\n"))["people"].tolist() == [1, 1]
    assert "each point is one person" in caplog.text
    assert read(features(("MULTIPOINT (0 0, 1 1)", {"pop": 5})))["people"].tolist() == [2.5, 2.5]


def test_blank_counts_and_repeated_polygons_are_reported(features, caplog):
    path = features((SQUARE, {"JINKO": "1,200"}), (SQUARE, {"JINKO": None}), (SQUARE, {"JINKO": 7}))
    assert read(path)["people"].tolist() == [1200, 0, 7]
    assert "feature 2: JINKO is blank" in caplog.text
    assert "repeat another: 2, with 7 people" in caplog.text


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(SQUARE, {"PTN_2015": 4})], "'PTN_2015'.*`column`"),
        ([(SQUARE, {"pop": -5})], "feature 1: pop is -5"),
        ([("POINT (1 1)", {"POP10": 4, "POP20": 5})], "'POP10', 'POP20'.*`column`"),
        ([("POINT (1 1)", {"pop_day": 4})], "'pop_day'.*`column: false`"),
        ([(SQUARE, {"pop": 4}), (None, {"pop": 12})], "feature 2 has 12 people, but no point"),
        ([(SQUARE, {"pop": 4}), ("LINESTRING (0 0, 1 1)", {"pop": 12})], "feature 2 has 12 people"),
    ],
)
def test_nobody_is_dropped_or_invented_silently(features, rows, message):
    with pytest.raises(InputError, match=message):
        read(features(*rows))


def test_real_files_give_their_published_totals(shared):
    data = shared / "data"
    assert (
        round(read(data / "rasters/abw_ppp_2020_UNadj_constrained.tif")["people"].sum()) == 106_766
    )
    assert (
        round(read(data / "rasters/GHS_POP_E2015_R2019A_54009_1K_clip.tif")["people"].sum())
        == 225_709
    )
    assert len(read(data / "tables/estat_pop_2020_5238.zip")) == 2447
    assert read(data / "seaside/population_distribution.shp")["people"].sum() == 4502


@pytest.mark.parametrize(
    ("row", "keys", "people"),
    [
        ({"HU100": 60, "POP100": 140}, {}, 140),
        ({"HOUSING20": 60, "POP20": 140}, {}, 140),
        ({"Population (thousands)": 1.25}, {}, 1250),
        ({"pop_day": 140}, {"column": False}, 1),
    ],
)
def test_columns_of_people(features, row, keys, people):
    assert read(features(("POINT (1 1)", row)), **keys)["people"].tolist() == [people]


def test_a_code_for_unknown_is_nobody_and_is_recorded(features, caplog):
    path = features(*(("POINT (1 1)", {"pop": n}) for n in (7, -999, "<Null>", -666666666)))
    with readings.collecting() as found:
        assert read(path)["people"].tolist() == [7, 0, 0, 0]
    assert list(map(str, found)) == ["people: column 'pop'; default: nobody for 3 of 4"]
    assert "feature 2: pop is blank or unknown" in caplog.text


@pytest.mark.parametrize("unit", ["people/km2", "Persons per square kilometer", "count km-2"])
def test_a_band_of_densities_becomes_counts(tmp_path, unit):
    shape = {"height": 1, "width": 1, "count": 1, "dtype": "float32", "crs": "ESRI:54009"}
    corner = rasterio.Affine(100, 0, X, 0, -100, Y)
    with rasterio.open(tmp_path / "a.tif", "w", transform=corner, **shape) as raster:
        raster.write(np.array([[5000]]), 1)
        raster.units = [unit]
    assert read(tmp_path / "a.tif")["people"].sum() == pytest.approx(50, rel=0.01)
