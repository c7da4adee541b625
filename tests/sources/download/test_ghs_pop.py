import numpy as np
import pyproj
import pytest
import shapely

from evacflow.config.people import PopulationSettings
from evacflow.errors import DownloadError, InputError
from evacflow.sources.download.ghs_pop import download_ghs_pop, tiles
from evacflow.sources.population import read_population
from support.services import Reply, publish_tile, zipped

# Where tiles R5_C30 and R5_C31 meet, a few kilometres from Kochi.
EDGE_X, EDGE_Y = 11_959_000, 4_050_000
LON, LAT = pyproj.Transformer.from_crs("ESRI:54009", 4326, always_xy=True).transform(EDGE_X, EDGE_Y)
ASTRIDE = shapely.Point(LON, LAT).buffer(0.01)


@pytest.mark.parametrize(
    ("lon", "lat", "tile"),
    [(108.22, 16.06, (8, 29)), (77.21, 28.61, (6, 26)), (-9.14, 38.72, (5, 18))],
    ids=["Da Nang", "Delhi", "Lisbon"],
)
def test_tiles_have_their_published_names(lon, lat, tile):
    assert tiles(shapely.Point(lon, lat).buffer(0.01)) == [tile]


def test_an_area_astride_two_tiles_gets_the_people_of_both(services):
    publish_tile(services, "R5_C30", [[1, 2], [-200, 4]], EDGE_X - 200, EDGE_Y + 100)
    publish_tile(services, "R5_C31", [[10, 20], [30, 0]], EDGE_X, EDGE_Y + 100)
    files = [tile.path for tile in download_ghs_pop(ASTRIDE, 2020, services.settings())]
    people = read_population(PopulationSettings(files=files), ASTRIDE)["people"]
    assert sorted(people) == [1, 2, 4, 10, 20, 30]


def test_a_tile_of_open_sea_is_reported_on_every_run_but_asked_for_once(services, caplog):
    publish_tile(services, "R5_C30", np.ones((2, 2)), EDGE_X - 200, EDGE_Y)
    for offline in (False, False, True):
        assert len(download_ghs_pop(ASTRIDE, 2020, services.settings(offline=offline))) == 1
    assert len(services.requests) == 2
    assert caplog.text.count("R5_C31.zip does not exist") == 3


def test_a_wrong_address_is_not_taken_for_open_sea(services):
    with pytest.raises(DownloadError, match=r"404.*ghs_pop_url"):
        download_ghs_pop(ASTRIDE, 2020, services.settings())
    assert services.cached() == []


def test_a_zip_without_its_raster_is_not_cached(services):
    services.script += [Reply(zipped({"readme.txt": "moved"}))] * 3
    with pytest.raises(DownloadError, match="not the file asked for"):
        download_ghs_pop(ASTRIDE, 2020, services.settings())
    assert services.cached() == []


def test_a_year_with_no_grid_is_refused(services):
    with pytest.raises(InputError, match="1975, 1980"):
        download_ghs_pop(ASTRIDE, 2021, services.settings())
