"""Checksums, and atomic writing: a reader sees the old file or the new one, never a part."""

import hashlib
import json
import os
import re
import shutil
import signal
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from evacflow.errors import InputError

_HOST = hashlib.sha256(socket.gethostname().encode()).hexdigest()[:8]
#: Locks may not reach across machines, so another's scratch folder is left alone for this long.
_FOREIGN_S = 86_400
#: SQLite's files beside an open GeoPackage. Left beside another one, they would corrupt it.
_JOURNALS = ("-wal", "-shm", "-journal")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same name, which replaces `path` if the block succeeds."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    with scratch_folder(path.parent, path) as folder:
        yield folder / path.name
        (folder / path.name).replace(path)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


@contextmanager
def scratch_folder(parent: Path, file: Path | None = None) -> Iterator[Path]:
    """Yield a folder for unfinished work in `parent`, which `clear_partial` knows to be in use."""
    with ExitStack() as stack:
        try:
            parent.mkdir(parents=True, exist_ok=True)
            while True:  # Until it is locked, another run may clear it away.
                folder = Path(tempfile.mkdtemp(prefix=f".partial-{_HOST}-", dir=parent))
                stack.callback(shutil.rmtree, folder, ignore_errors=True)
                with suppress(OSError):
                    stack.enter_context(_locked(folder, wait=True))
                if folder.exists():
                    break
        except OSError as error:
            remedy = "another place" if file else "another folder with --out"
            raise InputError(
                f"{file or parent} cannot be written: {error.strerror}. Choose {remedy}."
            ) from error
        yield folder


def clear_partial(parent: Path) -> None:
    """Remove the scratch folders that killed runs have left in `parent`."""
    for folder in parent.glob(".partial-*"):
        with suppress(OSError):
            is_foreign = re.match(rf"\.partial-(?!{_HOST})[0-9a-f]{{8}}-", folder.name)
            if folder.is_symlink() or (
                is_foreign and time.time() - folder.stat().st_mtime < _FOREIGN_S
            ):
                continue
            with _locked(folder, wait=False):
                shutil.rmtree(folder)


@contextmanager
def _locked(folder: Path, *, wait: bool) -> Iterator[None]:
    """Hold a folder, or raise `OSError`. The system lets go of it however the process ends."""
    if sys.platform == "win32":  # A file that is open cannot be removed.
        (folder / ".held").unlink(missing_ok=True)
        handle = os.open(folder / ".held", os.O_CREAT | os.O_EXCL) if wait else None
    else:
        handle = os.open(folder, os.O_RDONLY)
    try:
        if sys.platform != "win32":
            import fcntl

            fcntl.flock(handle, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        yield
    finally:
        if handle is not None:
            os.close(handle)


def replace_together(new: Path, out: Path, names: list[str], stale: Iterable[Path] = ()) -> None:
    """Move files from `new` to `out`, and remove the `stale` ones: all of that, or none."""
    undo: list[Callable[[], object]] = []
    # A GeoPackage goes first, as the file that is most likely to be open.
    names = sorted(names, key=lambda name: not name.endswith(".gpkg"))
    journals = [out / f"{n}{end}" for n in names if n.endswith(".gpkg") for end in _JOURNALS]
    with _uninterrupted(), scratch_folder(out) as old:
        try:
            for target in (*journals, *stale):
                if target.is_file():
                    undo.append(partial(target.rename(old / str(len(undo))).rename, target))
            for name in names:
                target, kept = out / name, old / str(len(undo))
                target.parent.mkdir(parents=True, exist_ok=True)
                if existed := target.exists():
                    try:
                        kept.hardlink_to(target)
                    except OSError:
                        shutil.copy2(target, kept)
                (new / name).replace(target)
                undo.append(partial(kept.replace, target) if existed else target.unlink)
        except OSError as error:
            for step in reversed(undo):
                step()
            raise InputError(
                f"{target} cannot be replaced: {error.strerror or error}. Close the program that "
                "has it open, and run again. The earlier outputs are as they were."
            ) from error


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C for the moment in which old and new outputs stand side by side."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    before = {
        number: signal.signal(number, lambda received, _frame: caught.append(received))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


def files_in(folder: Path) -> list[str]:
    """List the files below a scratch folder by their relative names."""
    found = (path for path in folder.rglob("*") if path.is_file() and path.name != ".held")
    return sorted(path.relative_to(folder).as_posix() for path in found)


def to_json(value: Any) -> str:
    """Write strict, readable JSON: NaN and infinity, which it lacks, become null."""

    def plain(item: Any) -> Any:
        return item.tolist() if hasattr(item, "tolist") else str(item)

    strict = json.loads(json.dumps(value, default=plain), parse_constant=lambda _: None)
    text = json.dumps(strict, ensure_ascii=False, indent=1)
    # A list of numbers goes on one line. Text cannot match, as JSON escapes its line breaks.
    return re.sub(r"\[\n[-+\d\s.,e]+\]", lambda found: "".join(found[0].split()), text) + "\n"


def sha256(path: Path) -> str:
    """Return a file's checksum."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
