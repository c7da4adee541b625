import gzip
import json

import geopandas as gpd
import pytest
import shapely

from evacflow import limits
from evacflow.config.layer import Layer
from evacflow.errors import InputError, LimitError
from evacflow.sources.formats.geometry import POLYGONS, keep_shapes
from evacflow.sources.formats.layers import read_layer
from support.services import zipped

SITES = gpd.GeoDataFrame(
    {"name": ["沖洲小学校", "遠い学校"]},
    geometry=shapely.points([(134.58, 34.06), (134.7, 34.2)]),
    crs=4326,
)
AREA = shapely.box(134.57, 34.05, 134.59, 34.07)


def saved(folder, name, frame=SITES, **options):
    path = folder / name
    if name.endswith(".zip"):
        saved(folder, "in.shp", frame)
        parts = {
            f"../data/SITES{part.suffix.upper()}": part.read_bytes() for part in folder.glob("in.*")
        }
        path.write_bytes(zipped(parts | {"__MACOSX/._SITES.SHP": b"junk", "readme.txt": "hello"}))
    elif name.endswith(".gz"):
        path.write_bytes(gzip.compress(saved(folder, name[:-3], frame).read_bytes()))
    elif name.endswith(".parquet"):
        frame.to_parquet(path)
    else:
        frame.to_file(path, **options)
    return path


@pytest.mark.parametrize("crs", [4326, 6672])
@pytest.mark.parametrize(
    "name",
    ["a.geojson", "a.shp", "a.gpkg", "a.fgb", "a.parquet", "a.zip", "a.gpkg.gz", "a.geojson.gz"],
)
def test_every_format_and_crs_gives_the_features_near_the_area(tmp_path, caplog, name, crs):
    layer = read_layer(Layer(file=saved(tmp_path, name, SITES.to_crs(crs))), AREA)
    assert layer["name"].tolist() == ["沖洲小学校"]
    assert layer.geometry.iloc[0].equals_exact(SITES.geometry[0], 1e-7)
    assert caplog.text == ""


def test_kml(tmp_path):
    assert read_layer(saved(tmp_path, "a.kml", driver="KML"), AREA).geometry.x.tolist() == [134.58]


def test_a_kmz_from_arcgis_has_its_columns_in_the_description(write):
    table = "<table><tr><td>A</td></tr><tr><td><b>Room</b></td><td>70</td></tr></table>"
    own = "<ExtendedData><Data name='name'><value>A</value></Data></ExtendedData>"
    mark = f"<name>A</name><description><![CDATA[{table}]]></description>{own}"
    point = "<Point><coordinates>10,50,0</coordinates></Point>"
    folders = (
        f"<Folder><name>x</name><Folder><Placemark>{mark}{point}</Placemark></Folder></Folder>"
    )
    root = "<kml xmlns='http://www.opengis.net/kml/2.2'><Document>{}</Document></kml>"
    layer = read_layer(write("a.kmz", zipped({"doc.kml": root.format(folders), "b.kml": "x"})))
    assert layer[["Name", "Room"]].to_numpy().tolist() == [["A", "70"]]
    link = "<NetworkLink><Link><href>more.kml</href></Link></NetworkLink>"
    with pytest.raises(InputError, match="only a link"):
        read_layer(write("b.kmz", zipped({"doc.kml": root.format(link)})))


def test_a_file_geodatabase_as_a_folder_and_zipped(tmp_path, write):
    folder = saved(tmp_path, "a.gdb", SITES.to_crs(6672), driver="OpenFileGDB")
    archive = write(
        "a.zip", zipped({f"x/a.gdb/{p.name}": p.read_bytes() for p in folder.iterdir()})
    )
    for path in (folder, archive):
        assert read_layer(path, AREA)["name"].tolist() == ["沖洲小学校"]


def test_esri_json_in_web_mercator_with_a_hole(write):
    boxes = [shapely.box(0, 0, 30, 30), shapely.box(10, 10, 20, 20), shapely.box(40, 0, 50, 10)]
    shapes = [{"rings": [list(box.exterior.coords) for box in boxes]}, {"x": 5, "y": 5}, None]
    shapes.append({"paths": [[[0, 0, 1, None], [7, 0, 1, None]]]})
    features = [{"attributes": {"n": n}, "geometry": shape} for n, shape in enumerate(shapes)]
    layer = read_layer(
        write("a.json", {"spatialReference": {"wkid": 102100}, "features": features})
    )
    metric = layer.to_crs(3857).geometry
    assert layer["n"].tolist() == [0, 1, 2, 3]
    assert [metric[1].area, metric[2].x, metric[4].length] == pytest.approx([900, 5, 7])


def test_geojson_with_a_feature_on_each_line(write):
    lines = [json.dumps(item) + "\n" for item in json.loads(SITES.to_json())["features"]]
    assert len(read_layer(write("a.geojsonl", "\n".join(lines)))) == 2


@pytest.mark.parametrize("encoding", ["cp932", "utf-8"])
def test_a_shapefile_that_names_no_encoding(tmp_path, encoding):
    path = saved(tmp_path, "a.shp", SITES.rename(columns={"name": "名称"}), encoding=encoding)
    path.with_suffix(".cpg").unlink(missing_ok=True)
    assert read_layer(path)["名称"].tolist() == SITES["name"].tolist()


def test_a_shapefile_that_lost_its_side_files(tmp_path, caplog):
    degrees, metres = saved(tmp_path, "a.shp"), saved(tmp_path, "b.shp", SITES.to_crs(6672))
    for path in (degrees, metres):
        path.with_suffix(".prj").unlink()
    assert len(read_layer(degrees, AREA)) == 1
    assert "names no coordinate system" in caplog.text
    with pytest.raises(InputError, match="crs: EPSG"):
        read_layer(metres)
    assert len(read_layer(Layer(file=metres, crs="EPSG:6672"), AREA)) == 1
    degrees.with_suffix(".dbf").unlink()
    with pytest.raises(InputError, match=r"\.dbf part is missing"):
        read_layer(degrees)


def test_one_of_several_layers_must_be_named(tmp_path, write):
    package = saved(tmp_path, "a.gpkg", layer="all")
    saved(tmp_path, "a.gpkg", SITES[:1], layer="one")
    archive = write(
        "b.zip", zipped({"all.geojson": SITES.to_json(), "one.geojson": SITES[:1].to_json()})
    )
    for path in (package, archive):
        for wrong in (None, "two"):
            with pytest.raises(InputError, match=r"'all.*'one.*`layer`"):
                read_layer(Layer(file=path, layer=wrong))
        assert len(read_layer(Layer(file=path, layer="one"))) == 1


def test_swapped_axes_are_mended_only_against_a_confirmed_place(features, caplog):
    path, helsinki = features(("POINT (60.17 24.94)", {})), shapely.box(24.9, 60.1, 25, 60.2)
    with pytest.raises(InputError, match=r"does not overlap.*swapped"):
        read_layer(path, helsinki)
    assert read_layer(path, helsinki, near=helsinki).geometry.x.tolist() == [24.94]
    assert "swapped in 1 of 1 rows" in caplog.text


def test_a_layer_elsewhere_is_refused_with_both_extents(tmp_path):
    with pytest.raises(InputError, match=r"covers lon 134\.58.*study lon 24\.9"):
        read_layer(saved(tmp_path, "a.gpkg"), shapely.box(24.9, 60.1, 25, 60.2))


def test_invalid_polygons_are_mended_and_other_shapes_reported(features, caplog):
    path = features(
        ("POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))", {}),
        ("GEOMETRYCOLLECTION (POINT (9 9), POLYGON ((5 5, 6 5, 6 6, 5 5)))", {}),
        ("LINESTRING (0 0, 1 1)", {}),
        (None, {}),
    )
    assert shapely.area(keep_shapes(read_layer(path), path, POLYGONS).geometry.array).tolist() == [
        2,
        0.5,
    ]
    assert "feature 1: Self-intersection" in caplog.text
    assert "feature 3 has no position, or is not one of the polygons" in caplog.text


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ({"津波": 1}, "ab"),
        ({"津波": True}, "ab"),
        ({"津波": False}, "cd"),
        ({"ID": ["A", "d"]}, "ad"),
        ({"kind": {"contains": "津波"}}, "bc"),
        ({"kind": {"excludes": ["公園"]}, "room": {"min": 100, "max": 2000}}, "b"),
    ],
)
def test_row_filters(write, where, kept):
    rows = ["a,１,公園,500", 'b,○,津波避難ビル,"1,200人"', "c,,津波,99", "d,0,学校,"]
    path = write("a.csv", "id,津波,kind,room,lon,lat\n" + "".join(f"{r},134.5,34\n" for r in rows))
    assert "".join(read_layer(Layer(file=path, where=where))["id"]) == kept


def test_a_filter_that_cannot_match_shows_what_there_is(features):
    path = features(("POINT (1 1)", {"type": "park"}))
    with pytest.raises(InputError, match="values 'park'"):
        read_layer(Layer(file=path, where={"type": "parks"}))
    with pytest.raises(InputError, match="Did you mean 'type'"):
        read_layer(Layer(file=path, where={"typ": "park"}))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.geojson", {"type": "Topology", "objects": {}}, "not GeoJSON"),
        ("a.geojson", {"type": "FeatureCollection", "features": []}, "no features"),
        ("a.geojson", {"type": "LineString", "coordinates": [[1, 2]]}, "feature 1: the geometry"),
        ("a.geojson", '{"type": "Point", "coordinates": [NaN, 2]}', "not a number"),
        (
            "a.geojson",
            {"features": [], "crs": {"type": "link", "properties": {"href": "a.prj"}}},
            "is unknown",
        ),
        ("a.json", {"error": {"message": "Token Required"}}, "error message: 'Token Required'"),
        ("a.json", {"features": [], "exceededTransferLimit": True}, "only the first features"),
        ("a.json", {"features": [{"attributes": {}, "geometry": {"curveRings": 1}}]}, "curves"),
        ("a.gpkg", "<OGRVRTDataSource/>", "not really a .gpkg file"),
        ("a.parquet", "PAR1", "cannot be read"),
        ("a.zip", "<html>Not found</html>", "error page"),
        ("a.zip", zipped({"a.pdf": "x"}), "no file of a kind"),
        ("a.dwg", "x", "Use one of"),
    ],
)
def test_a_broken_file_is_refused(write, name, content, message):
    with pytest.raises(InputError, match=message):
        read_layer(write(name, content))


def test_a_zip_is_unpacked_only_up_to_the_limit(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    with pytest.raises(LimitError):
        read_layer(write("a.zip", zipped({"a.csv": "0" * 5000})))


@pytest.mark.parametrize("encoding", ["utf-16", "windows-1252"])
def test_kml_in_the_encoding_that_it_declares(write, encoding):
    mark = "<Placemark><name>Café</name><Point><coordinates>1,2</coordinates></Point></Placemark>"
    text = f'<?xml version="1.0" encoding="{encoding}"?><kml><Document>{mark}</Document></kml>'
    assert read_layer(write("a.kml", text, encoding))["Name"].tolist() == ["Café"]
