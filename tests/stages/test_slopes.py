"""Times on hills, against Tobler's function worked by hand."""

import gzip
import math

import numpy as np
import pytest

from evacflow.errors import InputError
from support.services import Services, geotiff, zipped
from support.towns import home, last_s, refuge, road, town, write_grid

UP = 400 * math.exp(3.5 * 0.1)
RAMP = np.tile(np.arange(-9.5, 50), (20, 1))  # 10% up to the east, in cells of 10 m.
ALONG = [road((0, 0), (400, 0))]


def hill(folder, heights, roads=ALONG, start=0, **keys):
    write_grid(folder / "dem.tif", heights, corner=(-100, -100))
    people = {"population": [home(start, 0, 1)], "refuges": [refuge(400 - start, 0)]}
    return town(folder, roads=roads, elevation={"file": "dem.tif", **keys}, **people)


@pytest.mark.parametrize(
    ("heights", "start", "keys", "seconds"),
    [
        (RAMP * 0 + 30, 0, {}, 400),
        (RAMP, 0, {}, UP),
        (RAMP, 400, {}, 400),
        (RAMP / 2, 400, {}, 400 * math.exp(-3.5 * 0.05)),
        (RAMP / 0.3048, 0, {"unit": "ft"}, UP),
        (RAMP * 9, 0, {}, 400 * math.exp(3.5 * 0.35)),
    ],
)
def test_speed_follows_the_slope_in_each_direction(tmp_path, heights, start, keys, seconds):
    assert last_s(hill(tmp_path, heights, start=start, **keys)) == pytest.approx(seconds, abs=3)


@pytest.mark.parametrize(("value", "cells"), [(-9999, 8), (-32768, 3), (900, 1), (45, 2), (-90, 2)])
def test_voids_spikes_and_roofs_are_no_hills(tmp_path, value, cells):
    heights = RAMP.copy()
    heights[10 - cells // 2 : 10 + (cells + 1) // 2, 25 : 25 + cells] = value
    assert last_s(hill(tmp_path, heights)) == pytest.approx(UP, abs=5)


@pytest.mark.parametrize(("kind", "relief"), [("bridge", -1), ("tunnel", 1)])
def test_bridges_and_tunnels_do_not_follow_the_ground(tmp_path, kind, relief):
    heights = RAMP + relief * 3 * (8 - abs(RAMP - 20)).clip(0)
    ends = [road((0, 0), (100, 0)), road((300, 0), (400, 0))]
    spans = [road((x, 0), (x + 100, 0), name=str(x), **{kind: "yes"}) for x in (100, 200)]
    assert last_s(hill(tmp_path, heights, ends + spans)) == pytest.approx(UP, abs=3)
    assert last_s(hill(tmp_path, heights)) > UP + 50


def test_a_raster_of_another_place_is_refused_and_half_a_town_is_noticed(tmp_path, caplog):
    assert last_s(hill(tmp_path, RAMP[:, :30])) == pytest.approx((UP + 400) / 2, abs=5)
    assert "no height for 48% of the streets" in caplog.text
    with pytest.raises(InputError, match=r"dem\.tif has no height under any street"):
        _ = hill(tmp_path, RAMP[:3, :3]).roads


def test_stairs_are_slower_and_narrower(tmp_path):
    roads = [road((0, 0), (80, 0), highway="footway"), road((80, 0), (100, 0), highway="steps")]
    # 120 s, and then 161 people at 1.5 a second, rounded to 8 in a step.
    assert last_s(town(tmp_path, roads=roads, population=[home(0, 0, 161)])) == 120 + 100
    level = {"stair_speed_share": 1, "stair_width_share": 1}
    assert last_s(town(tmp_path, roads=roads, network=level)) == 100 + 45


@pytest.mark.parametrize("name", ["N34E135.hgt", "srtm.zip", "N34E135.hgt.gz"])
def test_srtm_tiles_are_placed_by_their_name(tmp_path, name):
    # The town starts at 135 E, and a cell there is 76.9 m wide.
    tile = np.tile(np.arange(1201) * 7, (1201, 1)).astype(">i2").tobytes()
    packed = {"hgt": tile, "zip": zipped({"a/N34E135.hgt": tile}), "gz": gzip.compress(tile, 1)}
    (tmp_path / name).write_bytes(packed[name.split(".")[-1]])
    study = {"roads": ALONG, "population": [home(0, 0, 1)], "refuges": [refuge(400, 0)]}
    seconds = last_s(town(tmp_path, **study, elevation={"file": name}))
    assert seconds == pytest.approx(400 * math.exp(3.5 * 7 / 76.9), abs=3)


def test_copernicus_tiles_are_downloaded_and_credited(tmp_path, caplog):
    name = "Copernicus_DSM_COG_10_N34_00_E135_00_DEM"
    heights = np.tile(np.arange(100) * 9.23, (100, 1))  # A cell is 92.3 m wide.
    with Services(tmp_path / "cache") as services:
        tile = geotiff(heights, 135, 34.1, 0.001, "EPSG:4326", -32767)
        services.files[f"/copernicus/{name}/{name}.tif"] = tile
        pipeline = town(
            tmp_path,
            area={"bbox": [134.999, 34.06, 135.01, 34.08]},
            roads=[road((10, 0), (410, 0))],
            population=[home(10, 0, 1)],
            refuges=[refuge(410, 0)],
            elevation={"source": "copernicus"},
            downloads=services.section(),
        )
        assert last_s(pipeline) == pytest.approx(UP, abs=3)
    assert "E134_00_DEM.tif does not exist" in caplog.text
    assert any("DLR e.V." in credit for credit in pipeline.inputs.credits)
