import pyogrio
import pytest

from evacflow.config.roads import RoadsSettings
from evacflow.errors import InputError
from evacflow.sources import readings
from evacflow.sources.roads import read_roads
from support.osm_data import node, way, write_osm


@pytest.fixture
def read(features):
    """Read parallel lines of 1.11 km, each drawn eastward, with the given columns."""

    def read(*rows, driving=True, **keys):
        lines = (f"LINESTRING (0 {n / 100}, 0.01 {n / 100})" for n in range(len(rows)))
        path = features(*zip(lines, rows, strict=True))
        return read_roads(RoadsSettings(file=path, **keys), driving=driving)

    return read


def headings(roads):
    eastward = [line.coords[0][0] == 0 for line in roads.geometry]
    return "".join(
        "=" if not one else "><"[not east]
        for one, east in zip(roads["oneway"], eastward, strict=True)
    )


@pytest.mark.parametrize("empty", ["nan", "None", "<Null>", "NULL"])
def test_text_that_stands_for_empty(read, empty):
    roads = read(dict.fromkeys(("name", "bridge", "tunnel", "oneway", "width"), empty))
    assert roads[["name", "bridge", "tunnel", "oneway"]].to_numpy().tolist() == [
        ["", False, False, False]
    ]


def test_a_code_for_unknown_is_no_bridge_width_or_rule(read):
    roads = read(dict.fromkeys(("bridge", "oneway", "width", "lanes", "speed", "capacity"), -999))
    assert not roads[["bridge", "oneway"]].any(axis=None)
    assert roads[["width_m", "lanes", "speed_km_h", "capacity_forward_veh_h"]].isna().all(axis=None)


def test_unknown_classes_are_listed_with_their_length_and_can_be_mapped(read, caplog):
    rows = [{"type": kind} for kind in ("Street, paved", "Street, paved", "Fast", "Cable car")]
    assert read(*rows)["foot"].all()
    assert "'street, paved' (2.23 km), " in caplog.text
    roads = read(*rows, classes={"Fast": "motorway", "cable car": "closed"})
    assert roads[["class", "foot", "car", "oneway"]].to_numpy().tolist()[2:] == [
        ["motorway", False, True, False],
        ["closed", False, False, False],
    ]
    with pytest.raises(InputError, match="'motorwya', which is no OSM road class"):
        read(*rows, classes={"Fast": "motorwya"})


def test_a_layer_with_no_columns_works_and_says_what_it_lacks(read, caplog):
    with readings.collecting() as found:
        assert read({})["car"].all()
    assert "has no road classes" in caplog.text
    assert "gives no direction" in caplog.text
    assert "speed: not in the file; default: by class on 100% of the length" in map(str, found)


def test_columns_that_look_useful_and_are_not_read_are_named(read, caplog):
    read({"PAVE_WIDTH": 24, "ThruLanes": 2})
    assert "'PAVE_WIDTH'. To use one, name it with `width_column`" in caplog.text
    assert "'ThruLanes'. To use one, name it with `lanes_column`" in caplog.text


def test_american_widths_that_may_be_feet_need_their_unit(features):
    path = features(("LINESTRING (-124 46, -124.01 46)", {"WIDTH": 25}))
    with pytest.raises(InputError, match="`width_unit: ft`"):
        read_roads(RoadsSettings(file=path))
    assert read_roads(RoadsSettings(file=path, width_unit="ft"))["width_m"][0] == pytest.approx(
        7.62
    )


def test_tiger_classes(read):
    roads = read(
        *({"MTFCC": code, "FULLNAME": "A"} for code in ("S1100", "S1400", "S1710", "H3013"))
    )
    assert roads["foot"].tolist() == [False, True, True, False]
    assert roads["car"].tolist() == [True, True, False, False]
    assert not roads["oneway"].any()


def test_a_route_number_does_not_close_a_road(read):
    assert read({"route": "US 101", "power": 4})["car"].all()


@pytest.mark.filterwarnings("ignore")
def test_the_lines_that_gdal_exports_from_osm(tmp_path):
    tags = [
        {"highway": "primary", "oneway": "-1", "lanes": "2", "bridge": "yes", "note": 'a "b"'},
        *({"waterway": "river"}, {"railway": "rail"}, {"power": "line"}, {"man_made": "pier"}),
        *({"highway": "odd"}, {"name": "No tag says what"}),
    ]
    elements = [node(n, n, n % 2) for n in range(1, 9)]
    elements += [way(n, [n, n + 1], **own) for n, own in enumerate(tags, start=1)]
    pyogrio.read_dataframe(write_osm(elements, tmp_path / "a.osm"), "lines").to_file(
        tmp_path / "a.gpkg"
    )
    roads = read_roads(RoadsSettings(file=tmp_path / "a.gpkg"), driving=True)
    assert roads["class"].tolist() == ["primary", "river", "rail", "power", "pier", "odd", ""]
    assert roads["class"][roads["foot"]].tolist() == ["primary", "pier"]
    assert roads.loc[0, ["oneway", "bridge", "lanes_forward"]].tolist() == [True, True, 2]


@pytest.mark.parametrize(
    ("column", "values", "keys", "want"),
    [
        ("ONE_WAY", ["FT", "TF", None], {}, "><="),
        ("oneway", ["F", "T", "B"], {}, "><="),
        ("DIR", [1, -1, 0], {}, "><="),
        ("direction", ["east", "west", "two-way"], {}, "><="),
        ("DIR", ["N", "E", "W"], {}, "==="),
        ("oneway", ["T", "F", "F"], {"oneway_values": {"T": "forward", "F": "both"}}, ">=="),
        (
            "flow",
            [1, 2, 3],
            {"oneway_column": "flow", "oneway_values": {2: "backward", 3: "both"}},
            "><=",
        ),
        ("name", ["a", "b", "c"], {"directed": True}, ">>>"),
    ],
)
def test_one_way_rules(read, column, values, keys, want):
    assert headings(read(*({column: value} for value in values), **keys)) == want


@pytest.mark.parametrize("values", [("T", "F"), (1, 2)])
def test_one_way_codes_in_doubt_stop_only_a_driving_study(read, values):
    rows = [{"oneway": value} for value in values]
    assert len(read(*rows, driving=False)) == 2
    with pytest.raises(InputError, match=r"not certain.*oneway_values"):
        read(*rows)


def test_columns_for_each_direction(read):
    roads = read({"DIR": 0, "AB_LANES": 3, "BA_LANES": 1, "speed_ab": 50, "speed_ba": 30})
    numbers = ["lanes_forward", "lanes_backward", "speed_km_h", "speed_backward_km_h"]
    assert roads.loc[0, numbers].tolist() == [3, 1, 50, 30]


def test_rows_that_mostly_come_in_opposite_pairs_are_directions(features, caplog):
    lines = ["LINESTRING (0 0, 1 0)", "LINESTRING (1 0, 0 0)", "LINESTRING (1 0, 2 0)"]
    path = features(*((line, {}) for line in lines))
    assert read_roads(RoadsSettings(file=path), driving=True)["oneway"].tolist() == [False, True]
    assert "67% of the rows have an opposite" in caplog.text
    assert not read_roads(RoadsSettings(file=path, directed=False))["oneway"].any()


def test_only_a_sure_yes_is_a_bridge(read, caplog):
    values = ["T", "viaduct", 1.0, "有", "Nein", "0.00", "(null)", "No bridge"]
    assert read(*({"bridge": value} for value in values))["bridge"].sum() == 4
    assert "read as none: 'No bridge'." in caplog.text


@pytest.mark.parametrize(
    "rows",
    [
        [{"MTFCC20": "S1100"}, {"MTFCC20": "S1400"}],
        [{"CLASS": "A", "MTFCC": "S1100"}, {"CLASS": "B", "MTFCC": "S1400"}],
        [{"tags": {"railway": "rail"}}, {"tags": {"highway": "footway"}}],
        [{"class": "Railway, single track"}, {"class": "Street, paved"}],
        [{"class": "standard_gauge"}, {"class": "residential"}],
    ],
)
def test_classes_are_found_by_their_values(read, rows):
    assert read(*rows, driving=False)["foot"].tolist() == [False, True]


def test_directions_by_costs_and_by_words(read):
    costs = [(1, -1), (1, 1), (1e6, 1)]
    assert headings(read(*({"cost": a, "reverse_cost": b} for a, b in costs))) == ">=<"
    assert headings(read(*({"trafdir": code} for code in ("FT", "TW", "TF")))) == ">=<"
    with pytest.raises(InputError, match=r"'nv'.*oneway_values"):
        read({"trafdir": "FT"}, {"trafdir": "NV"})


def test_an_empty_column_does_not_hide_the_next(read):
    assert read({"maxspeed": None, "speed_kph": 25})["speed_km_h"].tolist() == [25]


def test_numbers_with_an_exponent(read):
    roads = read({"width_ft": "1.0E+01", "speed": "3E1", "lanes": "4.0e0"})
    assert roads[["width_m", "speed_km_h", "lanes"]].to_numpy().tolist() == [[3.048, 30, 4]]


def test_an_early_overture_release_is_not_taken_for_plain_lines(read):
    with pytest.raises(InputError, match="a later release"):
        read({"theme": "transportation", "type": "segment", "road": {"class": "motorway"}})
