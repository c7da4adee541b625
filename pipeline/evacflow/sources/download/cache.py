"""Downloads on disk. Beside each file lies its record: URL, date, licence and checksum."""

import hashlib
import json
import logging
import os
import shutil
from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path

from evacflow.config.downloads import DownloadSettings
from evacflow.errors import DownloadError
from evacflow.files import atomic, clear_partial, sha256, write_text
from evacflow.messages import Message
from evacflow.sources.formats.parts import joint_sha256

log = logging.getLogger(__name__)

RECORD_FORMAT = 1


@dataclass(frozen=True)
class Resource:
    """Something to download. The same `url` and `query` always mean the same cached file."""

    name: str
    """A file name for people to recognise."""
    url: str
    licence: str
    credit: str
    query: str = ""


@dataclass(frozen=True)
class Download:
    """A whole, checked file or folder in the cache."""

    path: Path
    url: str
    query: str
    date: str
    licence: str
    credit: str
    sha256: str


def cache_path(resource: Resource, settings: DownloadSettings) -> Path:
    """Return where a resource is kept."""
    folder = settings.cache or Path(os.environ.get("EVACFLOW_CACHE") or "data/downloads")
    key = hashlib.sha256(f"{resource.url}\n{resource.query}".encode()).hexdigest()[:12]
    name = Path(resource.name)
    return folder.resolve() / f"{name.stem}-{key}{name.suffix}"


def cached(
    resource: Resource, settings: DownloadSettings, get: Callable[[Path], object]
) -> Download:
    """Return the cached copy, calling `get` to write one if there is none that is intact.

    `get` must raise unless it wrote the whole of what was asked for: only then is it kept.
    """
    if found := lookup(resource, settings):
        return found
    path = cache_path(resource, settings)
    if settings.offline:
        raise DownloadError(
            f"{resource.name} from {resource.url} is not in the cache {path.parent}, and the run "
            "is offline. Run once online, point downloads.cache at a copy, or name a local `file`."
        )
    log.info("Downloading %s from %s", resource.name, resource.url)
    clear_partial(path.parent)
    if path.is_dir():
        forget(resource, settings)
    with atomic(path) as scratch:
        get(scratch)
    date = datetime.now(UTC).isoformat(timespec="seconds")
    download = Download(
        path, resource.url, resource.query, date, resource.licence, resource.credit, _sha256(path)
    )
    record = {"format": RECORD_FORMAT, **asdict(download)}
    del record["path"]  # A cache may be moved.
    write_text(_record_path(path), json.dumps(record, indent=2, ensure_ascii=False) + "\n")
    return download


def lookup(resource: Resource, settings: DownloadSettings) -> Download | None:
    """Return the cached copy, if it still has the checksum that it arrived with."""
    path = cache_path(resource, settings)
    if not path.exists():
        return None
    try:
        record = json.loads(_record_path(path).read_text(encoding="utf-8"))
        if record.pop("format") == RECORD_FORMAT and record["sha256"] == _sha256(path):
            return Download(path, **record)
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        pass
    log.warning(
        Message("{place} does not match its record, so this cached copy is not used.", place=path)
    )
    return None


def forget(resource: Resource, settings: DownloadSettings) -> None:
    """Remove the cached copy, if there is one."""
    path = cache_path(resource, settings)
    if path.is_dir():
        shutil.rmtree(path)
    for file in (path, _record_path(path)):
        file.unlink(missing_ok=True)


def _sha256(path: Path) -> str:
    if not path.is_dir():
        return sha256(path)
    return joint_sha256(file for file in path.rglob("[!.]*") if file.is_file())


def _record_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.record.json")
