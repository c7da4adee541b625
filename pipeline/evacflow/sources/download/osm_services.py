"""Overpass and Nominatim, through osmnx.

osmnx builds and sends each request. A response hook then takes the raw reply from it, because
osmnx would retry for ever and accept a timed-out query, and its graphs drop tags and islands.
The reply is cached as it came, and read like any local file.
"""

import json
import logging
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import requests
import shapely
from shapely.geometry.base import BaseGeometry

from evacflow import limits, progress
from evacflow.config.downloads import DownloadSettings
from evacflow.errors import DownloadError, InputError, LimitError
from evacflow.messages import Message
from evacflow.sources.download import http
from evacflow.sources.download.cache import Download, Resource, cached
from evacflow.sources.formats.geojson import geojson_layer
from evacflow.sources.formats.geometry import area_km2, extent, surroundings
from evacflow.sources.formats.osm import CREDIT, LICENCE, describe_tags
from evacflow.sources.formats.osm_formats import Wanted
from evacflow.wording import listing

log = logging.getLogger(__name__)

NOMINATIM_POLICY = "https://operations.osmfoundation.org/policies/nominatim/"

_one_at_a_time = threading.Lock()  # osmnx's settings are global, and both services ask for it.


class _Saved(Exception):  # noqa: N818 - it ends a request that went well
    """Raised through osmnx once the reply is on disk."""


def download_osm(
    name: str, area: BaseGeometry, tags: Wanted, settings: DownloadSettings
) -> Download:
    """Download everything around the area that has any of `tags`, with its nodes and ways."""
    box = shapely.box(*surroundings(area))
    if area_km2(box) > limits.MAX_OVERPASS_KM2:
        raise LimitError(
            f"The box around the area is {area_km2(box):,.0f} km², and at most "
            f"{limits.MAX_OVERPASS_KM2:,} km² are asked of Overpass. Choose a smaller area, "
            "or name an .osm.pbf extract as the `file`."
        )
    url = settings.overpass_url.rstrip("/") + "/interpreter"
    corners = ",".join(f"{degrees:.6f}" for degrees in box.bounds)
    query = f"{describe_tags(tags)} in {corners}" + (
        f" on {settings.osm_date}" if settings.osm_date else ""
    )

    def check(reply: Any) -> None:
        if not isinstance(reply, dict) or not isinstance(reply.get("elements"), list):
            raise DownloadError(
                f"{url} did not answer as Overpass does. Check downloads.overpass_url."
            )
        if remark := str(reply.get("remark") or ""):
            http.check_not_busy(remark)
            more_time = "" if "memory" in remark.lower() else "raise downloads.timeout_s, "
            raise DownloadError(
                f"{url} gave up before it had finished: {remark!r}. Nothing was cached. "
                f"Choose a smaller area, {more_time}or name a local `file`."
            )
        if not reply["elements"]:
            raise InputError(
                f"OpenStreetMap has nothing tagged {describe_tags(tags)} within "
                f"{extent(box.bounds)}. Check the tags, and for longitude before latitude."
            )

    def ask(osmnx: Any) -> None:
        listed = {key: list(v) if isinstance(v, tuple) else v for key, v in tags.items()}
        osmnx.features_from_polygon(box, listed)

    resource = Resource(f"osm-{name}.json", url, LICENCE, CREDIT, query)
    return cached(resource, settings, lambda target: _request(ask, check, url, target, settings))


def download_place(name: str, settings: DownloadSettings) -> tuple[BaseGeometry, Download]:
    """Look a place up, and return the outline of its best-known match."""
    url = settings.nominatim_url.rstrip("/") + "/search"

    def get(target: Path) -> None:
        log.warning(
            Message(
                "Looking up {name!r}. The public server's usage policy: {url}",
                name=name,
                url=NOMINATIM_POLICY,
            )
        )
        _request(lambda ox: ox.geocode_to_gdf(name), outlines, url, target, settings)

    def outlines(reply: Any) -> list[dict[str, Any]]:
        if not isinstance(reply, list) or not all(isinstance(item, dict) for item in reply):
            raise DownloadError(
                f"{url} did not answer as Nominatim does. Check downloads.nominatim_url."
            )
        found = [item for item in reply if "Polygon" in (item.get("geojson") or {}).get("type", "")]
        if not found:
            raise InputError(
                f"area.place {name!r} is {'known only as a point' if reply else 'not known'}. "
                "Try the name of a district with its country, or give area: {bbox: [w, s, e, n]}."
            )
        return sorted(found, key=lambda item: -(item.get("importance") or 0))

    download = cached(Resource("place.json", url, LICENCE, CREDIT, name), settings, get)
    best, *others = outlines(json.loads(download.path.read_bytes()))
    shape = geojson_layer(best["geojson"], download.path).geometry.iloc[0]
    rivals = listing(dict.fromkeys(item.get("display_name", "") for item in others), 3)
    log.warning(
        Message(
            "area.place {name!r} is taken to be {found!r} ({extent}).{rivals}",
            name=name,
            found=best.get("display_name", name),
            extent=extent(shape.bounds),
            rivals=Message(" It also matches {rivals}.", rivals=rivals) if others else "",
        )
    )
    return shape, download


def _request(
    ask: Callable[[Any], object],
    check: Callable[[Any], object],
    url: str,
    target: Path,
    settings: DownloadSettings,
) -> None:
    def take_reply(response: requests.Response, **_: Any) -> None:
        if not response.is_redirect:
            http.save_reply(response, target, url, limits.MAX_TEXT_BYTES)
            raise _Saved

    def attempt() -> None:
        with (
            _osmnx(settings, take_reply) as osmnx,
            suppress(_Saved),
            progress.task(f"Asking {url}"),
        ):
            ask(osmnx)
        try:
            reply = json.loads(target.read_bytes())
        except ValueError:
            raise http.BrokenReplyError("the reply was cut off, or is not JSON") from None
        check(reply)

    http.with_retries(attempt, url, settings)


@contextmanager
def _osmnx(settings: DownloadSettings, hook: Callable[..., None]) -> Iterator[Any]:
    """Lend out osmnx with our settings, then undo all that was changed in the process."""
    import osmnx

    date = f'[date:"{settings.osm_date}T00:00:00Z"]' if settings.osm_date else ""
    ours = {
        "overpass_url": settings.overpass_url,
        "nominatim_url": settings.nominatim_url,
        "nominatim_key": None,
        "http_user_agent": http.user_agent(settings),
        "http_referer": http.user_agent(settings),
        "requests_timeout": settings.timeout_s + 10,  # Long enough to hear the server give up.
        "overpass_settings": f"[out:json][timeout:{settings.timeout_s}]{date}",
        "requests_kwargs": {"hooks": {"response": hook}, "stream": True},
        "use_cache": False,
        "doh_url_template": None,  # Else a name that does not resolve is sent to Google.
        "overpass_rate_limit": False,  # Its polling has no limit. A 429 makes us wait instead.
        "max_query_area_size": float("inf"),  # One query, since only the first reply is taken.
    }
    with _one_at_a_time:
        before = {name: getattr(osmnx.settings, name) for name in ours}
        resolver = socket.getaddrinfo  # osmnx replaces it, to pin the server's address.
        vars(osmnx.settings).update(ours)
        try:
            yield osmnx
        finally:
            vars(osmnx.settings).update(before)
            socket.getaddrinfo = resolver
