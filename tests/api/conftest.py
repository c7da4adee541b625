import geopandas as gpd
import matplotlib.pyplot as plt
import pytest
import shapely

from support.osm_data import BLOCK, LAT, LON, node, square, way, write_osm


def at(east, north):
    return shapely.Point(LON + east * BLOCK, LAT + north * BLOCK)


@pytest.fixture(autouse=True)
def _no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def osm_file(tmp_path_factory):
    """Two routes east, with a bend, one-way rules, a street of two ways, and a house."""
    corners = [(0, 0), (1, 0), (2, 0), (3, 0), (0, 1), (1.5, 1.4), (3, 1), (-1, 0), (4, 0), (0, 4)]
    elements = [node(number, *xy) for number, xy in enumerate(corners, 1)]
    elements += square(100, 0.1, 0.1, 0.7, building="house")
    elements += [
        way(1, [1, 2, 3], highway="residential", width="2", name="Short"),
        way(2, [3, 4], highway="residential", width="2", name="Short"),
        way(3, [1, 5], highway="tertiary", lanes="4"),
        way(4, [7, 6, 5], highway="tertiary", oneway="-1", lanes="2", maxspeed="50"),
        way(5, [4, 7], highway="secondary", oneway="yes"),
        way(6, [8, 1], highway="primary", lanes="4"),
        way(7, [4, 9], highway="primary", lanes="4"),
        way(8, [5, 10], highway="residential", width="3.125"),
    ]
    elements.sort(key=lambda element: element["type"])
    return write_osm(elements, tmp_path_factory.mktemp("osm") / "town.osm")


@pytest.fixture(scope="session")
def homes():
    return gpd.GeoDataFrame({"people": [400, 250]}, geometry=[at(-1, 0), at(0, 1)], crs=4326)


@pytest.fixture(scope="session")
def parks():
    columns = {"name": ["沖洲 $x_$", "Small"], "capacity": [1000, 50]}
    return gpd.GeoDataFrame(columns, geometry=[at(4, 0), at(3, 1)], crs=4326)
