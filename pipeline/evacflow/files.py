"""Checksums, and atomic writing: a reader sees the old file or the new one, never a part."""

import hashlib
import json
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from evacflow.errors import InputError


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same name, which replaces `path` if the block succeeds."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        folder = tempfile.TemporaryDirectory(prefix=".partial-", dir=path.parent)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Choose another place."
        ) from error
    with folder:
        scratch = Path(folder.name) / path.name
        yield scratch
        scratch.replace(path)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def scratch_folder(parent: Path) -> tempfile.TemporaryDirectory[str]:
    """Return a folder for unfinished work, on the same disk as its destination."""
    try:
        parent.mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryDirectory(prefix=".partial-", dir=parent)
    except OSError as error:
        raise InputError(
            f"{parent} cannot be written: {error.strerror}. Choose another folder with --out."
        ) from error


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
