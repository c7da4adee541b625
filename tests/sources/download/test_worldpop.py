"""WorldPop, and with it the retries and the cache that every download shares."""

import gzip
import hashlib
import json
import socket

import numpy as np
import pytest
import shapely

from evacflow.errors import DownloadError, InputError, LimitError
from evacflow.sources.download.worldpop import countries, download_worldpop
from support.services import Reply, geotiff

FOLDER = "/worldpop/Global_2015_2030/R2025A/2020/ABW/v1/100m/constrained"
PATH = f"{FOLDER}/abw_pop_2020_CN_100m_R2025A_v1.tif"
GRID = geotiff(np.arange(4000).reshape(80, 50), -70.06, 12.63, 1 / 1200, "EPSG:4326", -99999)


@pytest.fixture
def get(services):
    services.files[PATH] = GRID
    return lambda **changes: download_worldpop("abw", 2020, services.settings(**changes))


def test_a_download_is_recorded_and_then_needs_no_request(services, get):
    download = get()
    record = json.loads(download.path.with_name(download.path.name + ".record.json").read_text())
    assert download.path.read_bytes() == GRID
    assert record["sha256"] == hashlib.sha256(GRID).hexdigest()
    assert (record["url"], record["licence"]) == (services.url + PATH, "CC BY 4.0")
    assert record["date"].endswith("+00:00")
    assert get() == get(offline=True) == download
    assert len(services.requests) == 1


def test_offline_with_an_empty_cache_makes_no_request(services, get):
    with pytest.raises(DownloadError, match=r"not in the cache.*offline"):
        get(offline=True)
    assert services.requests == []


def test_a_damaged_cached_copy_is_replaced(get, caplog):
    get().path.write_bytes(GRID[:-8] + bytes(8))
    with pytest.raises(DownloadError, match="offline"):
        get(offline=True)
    assert get().path.read_bytes() == GRID
    assert "does not match its record" in caplog.text


@pytest.mark.parametrize("length", [True, False])
def test_a_cut_off_download_starts_afresh_because_ranges_are_ignored(services, get, length):
    services.script.append(Reply(GRID, sent=len(GRID) - 100, length=length))
    assert get().path.read_bytes() == GRID
    assert ["Range" in request.headers for request in services.requests] == [False, False]


def test_a_reply_compressed_in_transit_is_stored_plain(services, get):
    services.script.append(Reply(gzip.compress(GRID), headers={"Content-Encoding": "gzip"}))
    assert get().path.read_bytes() == GRID


@pytest.mark.parametrize(
    ("reply", "error", "message"),
    [
        (Reply(b"<!DOCTYPE html><title>Maintenance</title>"), DownloadError, "Maintenance"),
        (Reply(b""), DownloadError, "not the file asked for"),
        (Reply(status=404), DownloadError, r"population\.country \(ABW\)"),
        (Reply(status=503, headers={"Retry-After": "86400"}), DownloadError, "attempts: 1"),
        (Reply(silent=True), DownloadError, "no reply within 1 s"),
        (Reply(headers={"Content-Length": 10**11}, length=False), LimitError, "4,000 MB"),
    ],
)
def test_a_failure_leaves_nothing_in_the_cache(services, get, reply, error, message):
    services.script += [reply] * 3
    with pytest.raises(error, match=message):
        get(timeout_s=1, retries=0 if reply.silent else 2)
    assert services.cached() == []


def test_a_server_that_is_down_is_named(get):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # Held, but not listening.
        with pytest.raises(DownloadError, match=r"127\.0\.0\.1.*no connection.*attempts: 3"):
            get(worldpop_url=f"http://127.0.0.1:{ours.getsockname()[1]}")


def test_earlier_years_come_from_the_first_release(services):
    services.files["/worldpop/Global_2000_2020/2010/ABW/abw_ppp_2010_UNadj.tif"] = GRID
    assert download_worldpop("ABW", 2010, services.settings()).path.read_bytes() == GRID
    with pytest.raises(InputError, match="2000 to 2030"):
        download_worldpop("ABW", 1990, services.settings())


@pytest.mark.parametrize(
    ("lon", "lat", "codes"),
    [
        (85.32, 27.7, ["NPL"]),
        (-70.02, 12.52, ["ABW"]),
        (-15.43, 28.12, ["ESP"]),
        (7.59, 47.58, ["CHE", "DEU", "FRA"]),
    ],
)
def test_countries_are_found_offline(lon, lat, codes):
    assert countries(shapely.Point(lon, lat).buffer(0.03)) == codes


def test_hanoi_is_not_taken_for_thailand():
    with pytest.raises(InputError, match="country: VNM"):
        countries(shapely.Point(105.85, 21.03).buffer(0.03))
