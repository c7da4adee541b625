"""Taking one input out of a downloaded zip: a file with its side files, or a folder."""

import re
import shutil
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from evacflow import limits
from evacflow.errors import DownloadError, InputError
from evacflow.sources.formats.parts import with_sides
from evacflow.wording import listing


class OtherContentError(DownloadError):
    """What arrived is not what the config describes."""


def zip_names(path: Path) -> dict[PurePosixPath, str]:
    """Return the name of each file in a zip by its path there. Hidden files are left out."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
    except zipfile.BadZipFile as error:
        raise InputError(f"{path} is not a zip.") from error
    paths = {PurePosixPath(name.replace("\\", "/")): name for name in names}
    return {inner: name for inner, name in paths.items() if inner.name[:1] not in ("", ".")}


def unpack(path: Path, member: str, folder: Path, url: str, *, is_folder: bool) -> None:
    """Write a member into `folder`. Only the last part of a name in the zip is ever a path."""
    names = zip_names(path)
    chosen, is_one_file = _choose(list(names), member, url)
    parent = chosen[0].parent
    if not is_one_file or (is_folder and is_pattern(member)):
        (folder := folder / plain_name(parent.name or "files")).mkdir()
    beside = {inner.name: name for inner, name in names.items() if inner.parent == parent}
    taken = with_sides([inner.name for inner in chosen], beside)
    try:
        with zipfile.ZipFile(path) as archive:
            size_bytes = sum(archive.getinfo(beside[name]).file_size for name in taken)
            limits.check_size(url, size_bytes, limits.MAX_FILE_BYTES)
            for name in taken:
                with (
                    archive.open(beside[name]) as packed,
                    (folder / plain_name(name)).open("wb") as file,
                ):
                    shutil.copyfileobj(packed, file)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise OtherContentError(f"{url} cannot be unpacked ({error}). Check the url.") from error


def _choose(paths: list[PurePosixPath], member: str, url: str) -> tuple[list[PurePosixPath], bool]:
    """Return the files that `member` means, and whether it means a single file.

    It is matched from the right, since a repository's archive wraps all in a folder of its own.
    """
    end = PurePosixPath(member.replace("\\", "/"))
    depth = len(end.parts)
    files = (
        [path for path in paths if path == end]
        or [path for path in paths if path.parts[-depth:] == end.parts]
        or [path for path in paths if depth and path.match(str(end))]
    )
    chosen = files or [path for path in paths if path.parent.parts[-depth:] == end.parts]
    parents = list(dict.fromkeys(path.parent for path in chosen))
    if not parents:
        raise OtherContentError(
            f"{url} has no member {member!r}. It holds {listing(map(str, paths), 12)}."
        )
    if len(parents) > 1:
        raise InputError(
            f"{url} has {member!r} in {listing(map(str, parents))}. Put one of those folders "
            "before it in `member`."
        )
    return chosen, len(files) == 1


def is_pattern(member: str) -> bool:
    """Whether a member's name has wildcards."""
    return bool(re.search(r"[*?\[]", member))


def plain_name(name: str) -> str:
    """Return a name from elsewhere as one that is safe within a folder."""
    return re.sub(r'[/\\:*?"<>|\x00-\x1f]|^\.', "_", name[-150:])
