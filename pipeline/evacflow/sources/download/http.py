"""What all downloads share: our User-Agent, bounded retries, a size limit and progress bars."""

import logging
import re
import time
from collections.abc import Callable
from pathlib import Path

import requests

from evacflow import __version__, limits, progress
from evacflow.config.downloads import DownloadSettings
from evacflow.errors import DownloadError, InputError
from evacflow.messages import Message

log = logging.getLogger(__name__)

_BUSY = (408, 429, 500, 502, 503, 504)
_LONGEST_WAIT_S = 600
_XML = (".osm", ".xml", ".kml", ".graphml", ".tntp")  # They too start with "<".


class RefusedError(DownloadError):
    """The server answered, but not with what was asked for."""


class NotFoundError(RefusedError):
    """The server has no such file."""


class BrokenReplyError(DownloadError):
    """The server was busy or the reply was cut off, so another attempt may succeed."""

    def __init__(self, message: str, wait_s: float = 0) -> None:
        super().__init__(message)
        self.wait_s = wait_s


def user_agent(settings: DownloadSettings) -> str:
    """Identify evacflow. The public OSM services refuse the agents that libraries come with."""
    contact = f"; {settings.contact}" if settings.contact else ""
    return f"evacflow/{__version__} (evacuation planning{contact})"


def with_retries(attempt: Callable[[], None], url: str, settings: DownloadSettings) -> None:
    """Call `attempt` until it succeeds, fails for good, or has used up its retries."""
    for left in range(settings.retries, -1, -1):
        try:
            return attempt()
        except BrokenReplyError as error:
            fault, wait_s = str(error), max(error.wait_s, settings.retry_wait_s)
        except requests.RequestException as error:
            fault, wait_s = _in_words(error, settings), settings.retry_wait_s
        if not left or wait_s > _LONGEST_WAIT_S:
            break
        log.warning(
            Message(
                "{url}: {fault}. Trying again in {wait_s:g} s.", url=url, fault=fault, wait_s=wait_s
            )
        )
        time.sleep(wait_s)
    raise DownloadError(
        f"{url}: {fault} (attempts: {settings.retries + 1 - left}). Nothing was cached. "
        "Try again later, choose another server under `downloads`, or name a local `file`."
    )


def _in_words(error: requests.RequestException, settings: DownloadSettings) -> str:
    if isinstance(error, requests.Timeout) or "timed out" in str(error):
        return f"no reply within {settings.timeout_s} s (downloads.timeout_s)"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the reply was cut off"
    if isinstance(error, requests.exceptions.SSLError):
        return "the server's certificate could not be verified"
    if isinstance(error, requests.ConnectionError):
        return "no connection could be made or kept"
    return f"the request failed: {error}"


def save_reply(response: requests.Response, target: Path, url: str, limit_bytes: int) -> None:
    """Write a reply to `target` from its first byte. Refuse an error status or a web page."""
    with response:
        if response.status_code != 200:
            status = f"HTTP {response.status_code} {response.reason}".strip()
            if response.status_code in _BUSY:
                asked = response.headers.get("Retry-After", "")
                raise BrokenReplyError(status, float(asked) if asked.isdecimal() else 0)
            kind = NotFoundError if response.status_code == 404 else RefusedError
            raise kind(_refusal(url, status, next(response.iter_content(4000), b"")))
        length = response.headers.get("Content-Length", "")
        total = int(length) if length.isdecimal() else None
        limits.check_size(url, total or 0, limit_bytes)
        with target.open("wb") as file, progress.task(f"Downloading {target.name}", total) as done:
            for block in response.iter_content(1 << 16):
                if not file.tell() and _is_page(block, target):
                    check_not_busy(block.decode("utf-8", "replace"))
                    raise RefusedError(_refusal(url, "a web page in place of data", block))
                file.write(block)
                limits.check_size(url, file.tell(), limit_bytes)
                done(response.raw.tell())


def check_not_busy(text: str) -> None:
    """Have a request tried again if Overpass says, with status 200, that it has to wait."""
    if found := re.search(r"duplicate_query|rate_limited|request_read_and_idx::timeout", text):
        raise BrokenReplyError(f"the server is busy ({found[0]})")


def _is_page(start: bytes, target: Path) -> bool:
    if target.suffix.lower() in _XML:
        return bool(re.search(rb"(?i)<!doctype html|<html", start[:300]))
    return start.lstrip().startswith(b"<")


def _refusal(url: str, what: str, body: bytes) -> str:
    words = re.sub(r"<[^>]*>?|[\x00-\x1f]", " ", body[:4000].decode("utf-8", "replace")).split()
    said = f': "{" ".join(words)[:200]}"' if words else ""
    return (
        f"{url} answered with {what}{said}. Nothing was cached. "
        "Check the address in the config, or name a local `file`."
    )


def get_file(
    url: str,
    target: Path,
    settings: DownloadSettings,
    check: Callable[[Path], object] = lambda _: None,
) -> None:
    """Download a file that passes `check`. Never resume: some servers ignore ranges silently."""

    def attempt() -> None:
        headers = {"User-Agent": user_agent(settings)}
        response = requests.get(url, headers=headers, stream=True, timeout=settings.timeout_s)
        save_reply(response, target, url, limits.MAX_FILE_BYTES)
        try:
            check(target)
        except InputError as error:
            raise BrokenReplyError("the reply was cut off, or is not the file asked for") from error

    with_retries(attempt, url, settings)
