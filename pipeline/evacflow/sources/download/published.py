"""Any input by its URL and checksum: a file with its side files, or members of a zip."""

import logging
import shutil
from dataclasses import replace
from pathlib import Path, PurePosixPath
from urllib.parse import unquote, urlsplit

from evacflow import limits
from evacflow.config.base import Published
from evacflow.config.downloads import DownloadSettings
from evacflow.errors import InputError
from evacflow.files import sha256
from evacflow.messages import Message
from evacflow.sources.download import http
from evacflow.sources.download.cache import Download, Resource, cached, forget, lookup
from evacflow.sources.download.members import (
    OtherContentError,
    is_pattern,
    plain_name,
    unpack,
    zip_names,
)
from evacflow.sources.formats.parts import joint_sha256, parts, side_names

log = logging.getLogger(__name__)


def locate(
    wanted: Published, key: str, settings: DownloadSettings, *, is_folder: bool = False
) -> tuple[Path, Download | None]:
    """Return the local file or folder for an input, and its download if it had to be one."""
    if wanted.file is not None and (wanted.url is None or wanted.file.exists()):
        _check_copy(wanted, wanted.file, key)
        return wanted.file, None
    if wanted.file is not None:
        log.warning(
            Message(
                "{place} does not exist, so {key} is taken from its url.",
                place=wanted.file,
                key=key,
            )
        )
    url, name = str(wanted.url), _file_name(wanted, key)
    member = wanted.member or ("*" if is_folder and name.lower().endswith(".zip") else None)

    def get(folder: Path) -> None:
        folder.mkdir()
        if member is None:
            _get_with_sides(url, folder / name, settings)
            _check_download(wanted, key, folder, sha256(folder / name))
        else:
            _get_member(wanted, key, member, folder, settings, is_folder=is_folder)

    # Each input has a folder in the cache, in which its files keep their own names.
    resource = Resource(
        plain_name(key).replace(".", "-"), url, "", "", f"{member or name} {wanted.sha256}"
    )
    # Unpacking needs no request, so only the zip itself has to heed `offline`.
    download = cached(
        resource, settings.model_copy(update={"offline": False}) if member else settings, get
    )
    path = _content(download.path)
    if len(files := parts(path)) > 1 and path.is_file() and sha256(path) == wanted.sha256:
        log.warning(
            Message(
                "{key}: sha256 covers {name}, but not its side files. To check those too, give "
                "{sha256}.",
                key=key,
                name=path.name,
                sha256=joint_sha256(files),
            )
        )
    return path, replace(download, path=path)


def _check_copy(wanted: Published, path: Path, key: str) -> None:
    if not path.is_dir():
        limits.check_file(path, None)
    last = PurePosixPath(wanted.member or "*").name
    files = parts(path, last if is_pattern(last) else "*")
    found = joint_sha256(files)
    if wanted.sha256 in (None, found) or (path.is_file() and wanted.sha256 == sha256(path)):
        return
    differs = Message(
        "{key}: {place} has the sha256 {found}, not {wanted}.",
        key=key,
        place=path,
        found=found,
        wanted=wanted.sha256,
    )
    if wanted.url is None:
        raise InputError(f"{differs} Use the file that the study was made with, or change sha256.")
    log.warning(
        Message(
            "{differs} It is used all the same. Move it away to get the published data.",
            differs=differs,
        )
    )


def _check_download(wanted: Published, key: str, folder: Path, as_sent: str) -> None:
    found = joint_sha256(parts(_content(folder)))
    if wanted.sha256 is None:
        raise InputError(
            f"{key} has a url but no sha256, so a change in the data would go unseen. "
            f"If you trust what {wanted.url} sends now, add sha256: {found}"
        )
    if wanted.sha256 not in (found, as_sent):
        raise OtherContentError(
            f"{key}: {wanted.url} has the sha256 {found}, not {wanted.sha256}. Nothing was cached. "
            "The data has changed or was damaged on the way: try again, or check the url."
        )


def _get_with_sides(url: str, target: Path, settings: DownloadSettings) -> None:
    http.get_file(url, target, settings)
    address = urlsplit(url)
    start, _, last = address.path.rpartition("/")
    if target.suffix.lower() not in (".shp", ".asc") or not last.endswith(target.suffix):
        return
    for theirs, ours in zip(side_names(last), side_names(target.name), strict=True):
        needed = ours.lower().endswith((".shx", ".dbf"))
        if needed or ours.lower().endswith((".prj", ".cpg")):
            try:
                side = address._replace(path=f"{start}/{theirs}").geturl()
                http.get_file(side, target.with_name(ours), settings)
            except http.RefusedError:
                target.with_name(ours).unlink(missing_ok=True)
                if needed:
                    raise


def _get_member(
    wanted: Published,
    key: str,
    member: str,
    folder: Path,
    settings: DownloadSettings,
    *,
    is_folder: bool,
) -> None:
    """Unpack from the zip, which is cached on its own, since other inputs may be in it too."""
    url = str(wanted.url)
    archive = Resource("archive.zip", url, "", "")
    was_cached = lookup(archive, settings) is not None
    download = cached(archive, settings, lambda to: http.get_file(url, to, settings, zip_names))
    try:
        unpack(download.path, member, folder, url, is_folder=is_folder)
        _check_download(wanted, key, folder, download.sha256)
    except OtherContentError:
        if settings.offline:
            raise
        forget(archive, settings)
        if not was_cached:
            raise
        shutil.rmtree(folder)  # The zip may have changed since it was cached.
        folder.mkdir()
        _get_member(wanted, key, member, folder, settings, is_folder=is_folder)


def _content(folder: Path) -> Path:
    """Return the one file or folder in a folder of the cache that is not a side file."""
    names = [path.name for path in folder.iterdir() if not path.name.startswith(".")]
    sides = {side.lower() for name in names for side in side_names(name)}
    return folder / next(name for name in names if name.lower() not in sides)


def _file_name(wanted: Published, key: str) -> str:
    """Return the name that tells the readers the format."""
    name = plain_name(PurePosixPath(unquote(urlsplit(wanted.url).path)).name)
    # The local copy of an archive may be its unpacked content.
    if wanted.file and wanted.file.suffix and not name.lower().endswith((".zip", ".gz")):
        name = wanted.file.name
    if not (Path(name).suffix or wanted.member):
        raise InputError(
            f"{key}: the url does not end in a file's name, so its format is not known. "
            "Add a name that has the right ending, such as file: roads.geojson."
        )
    return name
