import json
import re
import socket

import osmnx
import pytest
import shapely

from evacflow.config.roads import RoadsSettings
from evacflow.errors import DownloadError, InputError, LimitError
from evacflow.sources.download import http
from evacflow.sources.download.osm_services import download_osm, download_place
from evacflow.sources.formats.osm import ROADS, read_features
from evacflow.sources.roads import read_roads
from support.osm_data import BBOX, town
from support.services import Reply, as_json

AREA = shapely.box(*BBOX)


def download_roads(area, settings):
    return download_osm("roads", area, ROADS, settings)


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """Every pause, ours and osmnx's, recorded instead of taken."""
    taken = []
    monkeypatch.setattr(http.time, "sleep", lambda seconds: seconds and taken.append(seconds))
    return taken


def test_roads_keep_the_cycleways_islands_and_tags_that_an_osmnx_graph_drops(services):
    services.elements[25]["tags"] = {"highway": "residential", "yh:WIDTH": "3.0m〜5.5m"}
    roads = read_roads(RoadsSettings(file=download_roads(AREA, services.settings()).path))
    assert roads["class"].value_counts().to_dict() == {
        "residential": 5,
        "cycleway": 5,
        "footway": 1,
    }
    assert roads["foot"].all()
    assert roads["width_m"][0] == 3


def test_one_request_names_us_and_nothing_waits_on_the_status_page(services, waits):
    download_roads(AREA, services.settings(contact="me@example.org", osm_date="2021-03-04"))
    (request,) = services.requests
    assert re.fullmatch(r"evacflow/\S+ \(.*me@example.org\)", request.headers["User-Agent"])
    assert "osmnx" not in str(request.headers).lower()
    assert request.fields["data"].startswith('[out:json][timeout:180][date:"2021-03-04T00:00:00Z"]')
    assert waits == []


@pytest.mark.parametrize("script", [[], [Reply(status=400)]])
def test_osmnx_has_no_doh_resolver_while_lent_and_is_handed_back_unchanged(services, script):
    before, resolver, seen = dict(vars(osmnx.settings)), socket.getaddrinfo, []
    services.on_request = lambda: seen.append(osmnx.settings.doh_url_template)
    services.script += script
    if script:
        with pytest.raises(DownloadError, match="HTTP 400"):
            download_roads(AREA, services.settings())
    else:
        download_roads(AREA, services.settings())
    assert seen == [None]
    assert vars(osmnx.settings) == before
    assert socket.getaddrinfo is resolver


def test_features_are_asked_for_by_tag(services):
    tags = {"leisure": ("park", "pitch")}
    path = download_osm("refuges", AREA, tags, services.settings()).path
    assert read_features(path, tags, AREA)["name"].tolist() == ["沖洲公園"]
    assert b"highway" not in path.read_bytes()


def test_a_longer_timeout_still_finds_the_cache_but_another_area_does_not(services):
    first = download_roads(AREA, services.settings())
    assert download_roads(AREA, services.settings(timeout_s=900)) == first
    assert download_roads(AREA.buffer(0.001), services.settings()).path != first.path
    assert len(services.requests) == 2


WHOLE = as_json({"elements": town()}).body
REMARK = "runtime error: Query timed out in 'recurse' at line 1 after 181 seconds."
MEMORY = "runtime error: Query run out of memory using about 2048 MB of RAM."
DUPLICATE = (
    "runtime error: open64: 0 Success Dispatcher_Client::request_read_and_idx::duplicate_query"
)


@pytest.mark.parametrize(
    ("reply", "message", "attempts"),
    [
        (as_json({"elements": town(), "remark": REMARK}), "Query timed out.*timeout_s", 1),
        (as_json({"elements": [], "remark": REMARK}), "Query timed out", 1),
        (as_json({"elements": [], "remark": MEMORY}), "RAM.*smaller area, or name", 1),
        (as_json({"elements": [], "remark": DUPLICATE}), "busy .duplicate_query", 3),
        (Reply(f"<?xml?><html><p>{DUPLICATE}</p></html>".encode()), "busy .duplicate_query", 3),
        (Reply(b"\n<html><body><h1>Blocked by proxy</h1>"), "web page.*Blocked by proxy", 1),
        (Reply(b"<html>Not Acceptable</html>", 406), "HTTP 406", 1),
        (as_json(["something", "else"]), "did not answer as Overpass", 1),
        (Reply(status=429), "HTTP 429.*attempts: 3", 3),
        (Reply(b"<html>Too busy</html>", 504), "HTTP 504", 3),
        (Reply(WHOLE, sent=500), "cut off", 3),
        (Reply(WHOLE, sent=500, length=False), "cut off", 3),
    ],
)
def test_a_bad_reply_is_an_error_and_is_never_cached(services, reply, message, attempts):
    services.script += [reply] * attempts
    with pytest.raises(DownloadError, match=message):
        download_roads(AREA, services.settings())
    assert len(services.requests) == attempts
    assert services.cached() == []
    assert json.loads(download_roads(AREA, services.settings()).path.read_text())["elements"]


def test_a_busy_server_is_given_30_seconds_or_as_long_as_it_asks(services, waits):
    services.script += [Reply(status=429), Reply(status=429, headers={"Retry-After": "45"})]
    keys = {key: value for key, value in services.section().items() if key != "retry_wait_s"}
    download_roads(AREA, type(services.settings())(**keys))
    assert waits == [30, 45]


def test_a_redirect_is_followed(services):
    services.script.append(Reply(status=307, headers={"Location": "/overpass/interpreter"}))
    assert len(read_roads(RoadsSettings(file=download_roads(AREA, services.settings()).path))) == 11


def test_an_empty_area_suggests_swapped_axes(services):
    with pytest.raises(InputError, match=r"nothing tagged highway=\*.*longitude before"):
        download_roads(shapely.box(27.7, 85.3, 27.71, 85.31), services.settings())
    assert services.cached() == []


def test_too_large_an_area_is_refused_before_any_request(services):
    with pytest.raises(LimitError, match=r"2,500 km².*osm\.pbf"):
        download_roads(shapely.box(134, 34, 135, 35), services.settings())
    assert services.requests == []


def match(name, importance, shape):
    return {"display_name": name, "importance": importance, "geojson": shape.__geo_interface__}


def test_a_place_is_the_best_known_outline_and_its_rivals_are_named(services, caplog, waits):
    services.places = [
        match("Okisu, Elsewhere", 0.2, shapely.box(0, 0, 1, 1)),
        match("Okisu bus stop", 0.9, shapely.Point(1, 1)),
        match("Okisu, Tokushima", 0.5, AREA),
    ]
    for _ in range(2):
        assert download_place("沖洲", services.settings())[0].equals(AREA)
    assert [request.fields["q"] for request in services.requests] == ["沖洲"]
    assert waits == [1]  # The usage policy allows one request a second.
    assert re.search(
        r"taken to be 'Okisu, Tokushima'.*also matches 'Okisu, Elsewhere'", caplog.text
    )
    assert "policies/nominatim" in caplog.text


def test_a_match_needs_no_importance(services):
    services.places = [{"geojson": AREA.__geo_interface__}]
    assert download_place("Okisu", services.settings())[0].equals(AREA)


@pytest.mark.parametrize(
    ("reply", "error", "message"),
    [
        (as_json([]), InputError, "not known.*bbox"),
        (as_json([match("Peak", 1, shapely.Point(1, 1))]), InputError, "only as a point"),
        (Reply(b"<html>Access blocked</html>", 403), DownloadError, "403.*Access blocked"),
        (Reply(status=429), DownloadError, "attempts: 3"),
        (as_json({"error": "no"}), DownloadError, "did not answer as Nominatim"),
    ],
)
def test_a_failed_lookup_is_explained_and_never_cached(services, reply, error, message):
    services.script += [reply] * 3
    with pytest.raises(error, match=message):
        download_place("Okisu", services.settings())
    assert services.cached() == []
