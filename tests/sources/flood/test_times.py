import numpy as np
import pytest

from evacflow.errors import InputError
from evacflow.sources.flood.times import from_names


def read(names, unit=None):
    return from_names([f"{name}.tif" for name in names.split("|")], unit, "flood")


@pytest.mark.parametrize(
    ("names", "want_s"),
    [
        ("0|150", [0, 150]),
        ("run2_wgs84_30|run2_wgs84_600", [30, 600]),
        ("depth_0030|depth_0060|depth_0090", [30, 60, 90]),
        ("depth_1920|depth_1980|depth_2040", [1920, 1980, 2040]),
        ("100|250", [100, 250]),
        ("depth_m_60|depth_m_120", [60, 120]),
        ("d_100|d_200|d_300", [100, 200, 300]),
        ("depth_30min|depth_1.5h", [1800, 5400]),
        ("h_1hr|h_2hr", [3600, 7200]),
        ("hour_01|hour_02", [3600, 7200]),
        ("浸水深_10分|浸水深_20分", [600, 1200]),
        ("tsunami_20110311_600|tsunami_20110311_900", [600, 900]),
        ("tsunami_20110311_1200s|tsunami_20110311_1800s", [1200, 1800]),
        ("tsunami_20110311_10min|tsunami_20110311_20min", [600, 1200]),
        ("depth_t600", [600]),
        ("depth_1800", [1800]),
    ],
)
def test_numbers_count_from_the_alarm(names, want_s):
    found = read(names)
    assert (found.seconds, found.on_clock) == (want_s, False)


@pytest.mark.parametrize(
    ("names", "apart_s"),
    [
        ("Depth (31DEC2029 23 30 00).Terrain.dem1m|Depth (01JAN2030 00 00 30).Terrain.dem1m", 1830),
        ("Depth (02Jan2030 0900)|Depth (02Jan2030 2400)", 54_000),
        ("d_2030-01-31T23-00-00Z|d_2030-02-01T01-00-00Z", 7200),
        ("d_20300101_0050|d_20300101_0110", 1200),
        ("d_20300101_01|d_20300101_02", None),
        ("203001010100|203001010230", 5400),
        ("2030010123|2030010201", 7200),
        ("flood_2030-01-01|flood_2030-01-03", 172_800),
        ("depth_00_59_00|depth_01_01_00", 120),
        ("Depth (0 00 30 00)|Depth (0 01 00 00)", 1800),
        ("depth_14h50|depth_15h10", 1200),
        ("depth_0h30m|depth_1h00m", 1800),
        ("depth_1m30s|depth_2m00s", 30),
    ],
)
def test_dates_and_clock_times(names, apart_s):
    if apart_s is None:
        with pytest.raises(InputError, match="time_unit"):
            read(names)
    else:
        found = read(names)
        assert (np.diff(found.seconds).tolist(), found.on_clock) == ([apart_s], True)


@pytest.mark.parametrize(
    ("names", "doubt"),
    [
        ("tsunami_wgs84", "tsunami_wgs84.tif is the only grid"),
        ("max_depth_epsg4326", "max_depth_grid, with arrival_s"),
        ("depth_100yr_24h", "only grid"),
        ("depth_5m", "only grid"),
        ("flood_rp100|flood_rp500", "'rp' stands for"),
        ("flood_50yr|flood_100yr", "'yr' stands for"),
        ("depth_10|depth_100|depth_500", "return periods"),
        ("slr_flood_2050|slr_flood_2100", "years"),
        ("depth_001|depth_002|depth_003", "places in the series"),
        ("depth_0000|depth_0030|depth_0100|depth_0130", "times of day"),
        ("depth_0100|depth_0200", "times of day"),
        ("depth_003000|depth_010000|depth_013000", "times of day"),
        ("depth_1450|depth_1455|depth_1500", "times of day"),
        ("day 0 23 00 00|day 1 01 00 00", "one time of its own"),
        ("01-02-30|02-02-30", "places in the series"),
    ],
)
def test_a_number_that_may_be_no_time_stops_the_run(names, doubt):
    with pytest.raises(InputError, match=doubt):
        read(names)


def test_time_unit_settles_it_and_a_short_flood_is_pointed_out(caplog):
    assert read("depth_1|depth_2", "h").seconds == [3600, 7200]
    assert not caplog.text
    assert read("depth_0|depth_15|depth_30").seconds == [0, 15, 30]
    assert "read as seconds, so the last grid is at 30 s" in caplog.text
