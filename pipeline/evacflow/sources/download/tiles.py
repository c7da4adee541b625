"""World grids that come in tiles, of which those of open sea are not published."""

import logging
from collections.abc import Iterable
from pathlib import Path

from evacflow.config.downloads import DownloadSettings
from evacflow.errors import DownloadError
from evacflow.messages import Message
from evacflow.sources.download import http
from evacflow.sources.download.cache import Download, Resource, cache_path, cached
from evacflow.sources.formats.rasters import check_whole

log = logging.getLogger(__name__)


def download_tiles(
    tiles: Iterable[Resource], settings: DownloadSettings, url_key: str, absent_means: str
) -> list[Download]:
    """Download the tiles that exist, and say what the absence of the others is taken to mean."""
    found, absent = [], []
    for tile in tiles:
        if download := _tile(tile, settings):
            found.append(download)
        else:
            absent.append(tile)
    if not found:
        raise DownloadError(
            f"{absent[0].url} does not exist (HTTP 404). Check that the area is on land, with "
            f"longitude before latitude, and check downloads.{url_key}."
        )
    for tile in absent:  # Noted only now that other tiles have shown the address to be right.
        note = _absence_note(tile, settings)
        note.write_text(f"{tile.url} answered HTTP 404.\n", encoding="utf-8")
        log.warning(
            Message(
                "{url} does not exist, so that part of the area counts as {absent_means}. Delete "
                "{note} to ask again.",
                url=tile.url,
                absent_means=absent_means,
                note=note,
            )
        )
    return found


def _tile(tile: Resource, settings: DownloadSettings) -> Download | None:
    if _absence_note(tile, settings).exists():
        return None
    try:
        return cached(tile, settings, lambda to: http.get_file(tile.url, to, settings, check_whole))
    except http.NotFoundError:
        return None


def _absence_note(tile: Resource, settings: DownloadSettings) -> Path:
    return cache_path(tile, settings).with_suffix(".absent")
