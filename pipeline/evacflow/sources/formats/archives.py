"""Zipped and gzipped GIS files, unpacked into a scratch folder while they are read."""

import gzip
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from evacflow import limits
from evacflow.errors import InputError
from evacflow.sources.formats.parts import parts
from evacflow.text import decode, read_bytes
from evacflow.wording import listing

_DAMAGED = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError)


def suffix(path: Path) -> str:
    """Return a file's lower-case ending, looking past .gz and .bz2."""
    ending = path.suffix.lower()
    return Path(path.stem).suffix.lower() if ending in (".gz", ".bz2") else ending


def members(path: Path) -> list[str]:
    """List the files in a zip, without those that macOS adds."""
    limits.check_file(path)
    with _damage_reported(path), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    # A File Geodatabase is a folder, and counts as one member.
    names = [re.sub(r"(?i)(?<=\.gdb)/.*", "", name) for name in names if "__MACOSX/" not in name]
    return [name for name in dict.fromkeys(names) if not PurePosixPath(name).name.startswith("._")]


def choose_member(path: Path, wanted: str | None, *preferred: Sequence[str]) -> str:
    """Return the member named `wanted`, else the only one in the first group of endings found."""
    names = members(path)
    groups = [[name for name in names if suffix(Path(name)) in group] for group in preferred]
    usable = [name for group in groups for name in group]
    named = [name for name in usable if wanted in (name, Path(name).name, Path(name).stem)]
    found = named or next((group for group in groups if group), [])
    if not found:
        raise InputError(
            f"{path} holds {listing(names) or 'nothing'}, and no file of a kind that can be used "
            "here. Check that it is the file you meant."
        )
    if len(found) > 1:
        raise InputError(f"{path} holds {listing(usable, 20)}. Name the one to read with `layer`.")
    return found[0]


@contextmanager
def unpacked(path: Path, member: str | None = None) -> Iterator[Path]:
    """Yield a plain copy of a gzipped file, or of a zip's member with its side files."""
    with tempfile.TemporaryDirectory(prefix="evacflow-") as folder:
        # Names in an archive are never used as paths, so they cannot lead out of the folder.
        base = Path(folder) / "content"
        with _damage_reported(path):
            if member is None:
                with gzip.open(path) as packed:
                    _copy(packed, base.with_suffix(suffix(path)), path)
            elif member.lower().endswith(".gdb"):
                base.with_suffix(".gdb").mkdir()
                with zipfile.ZipFile(path) as archive:
                    for name in archive.namelist():
                        if part := re.fullmatch(rf"{re.escape(member)}/(\w[\w.]*)", name):
                            with archive.open(name) as file:
                                _copy(file, base.with_suffix(".gdb") / part[1], path)
            else:
                stem = member.rpartition(".")[0]
                with zipfile.ZipFile(path) as archive:
                    for name in archive.namelist():
                        start, _, ending = name.rpartition(".")
                        if start == stem and ending.isalnum():
                            with archive.open(name) as file:
                                _copy(file, base.with_suffix(f".{ending.lower()}"), path)
        yield base.with_suffix(Path(member).suffix.lower() if member else suffix(path))


@contextmanager
def as_utf8(path: Path, place: object) -> Iterator[Path]:
    """Yield a text file as GDAL reads it: itself, or a copy in UTF-8 with no byte-order mark."""
    with path.open("rb") as file:
        head = file.read(200)
    declared = re.match(rb"<\?xml[^>]*encoding=.([\w-]+)", head)
    encoding = declared[1].decode().lower() if declared else "utf-8"
    if encoding == "utf-8" and not re.match(rb"\xef\xbb\xbf|\xff\xfe|\xfe\xff|.?\0", head):
        yield path
        return
    text = decode(read_bytes(path), place, encoding if declared else None)
    with tempfile.TemporaryDirectory(prefix="evacflow-") as folder:
        for part in parts(path):
            shutil.copy(part, folder)
        copy = Path(folder, path.name)
        copy.unlink()
        copy.write_text(re.sub(r"^<\?xml[^>]*>", "", text), encoding="utf-8")
        yield copy


def _copy(source: IO[bytes] | gzip.GzipFile, target: Path, place: Path) -> None:
    beside = sum(file.stat().st_size for file in target.parent.iterdir())
    with target.open("wb") as file:
        while block := source.read(limits.MB):
            file.write(block)
            limits.check_size(place, beside + file.tell(), limits.MAX_FILE_BYTES)


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except _DAMAGED as error:
        raise InputError(
            f"{path} cannot be unpacked ({error}). It may be cut off, locked, or an error page "
            "saved under this name. Download it again."
        ) from error
