"""The files that make up one input, and their checksum together."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from evacflow.files import sha256

_GRID = (".prj", ".tfw", ".tifw", ".wld", "*.aux.xml")
#: What may lie beside a file and change its meaning. After a star, it is added to the whole name.
_SIDES = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".gpkg": ("*-wal",),  # It holds the edits made in QGIS until the layer is closed.
    **dict.fromkeys((".asc", ".tif", ".tiff", ".img"), _GRID),
}


def side_names(name: str) -> list[str]:
    """Return the names that a file's side files would have."""
    stem, ending = Path(name).stem, Path(name).suffix
    return [
        name + side[1:] if side[0] == "*" else stem + (side.upper() if ending.isupper() else side)
        for side in _SIDES.get(ending.lower(), ())
    ]


def with_sides(chosen: Iterable[str], among: Iterable[str]) -> list[str]:
    """Return some of the names in a folder, and those of their side files in any letter case."""
    wanted = {side.lower() for name in chosen for side in side_names(name)}
    return list(dict.fromkeys([*chosen, *sorted(name for name in among if name.lower() in wanted)]))


def parts(path: Path, pattern: str = "*") -> list[Path]:
    """Return a file, or the files of a folder that fit `pattern`, with the side files."""
    if not path.is_dir() and not side_names(path.name):
        return [path]
    folder = path if path.is_dir() else path.parent
    # Opening an input in QGIS makes locks and an empty log, which change nothing.
    among = [
        file.name for file in folder.glob("[!.]*") if not file.name.endswith((".lock", "-shm"))
    ]
    chosen = [n for n in sorted(among) if Path(n).match(pattern)] if path.is_dir() else [path.name]
    found = (folder / name for name in with_sides(chosen, among))
    return [file for file in found if file.is_file() and file.stat().st_size]


def joint_sha256(files: Iterable[Path]) -> str:
    """Return the checksum of one file, or of the lines that `sha256sum` prints for several.

    A .cpg is not counted: it only names the text's encoding, and copies often lose it.
    """
    sums = {file.name: sha256(file) for file in files if file.suffix.lower() != ".cpg"}
    if len(sums) == 1:
        return next(iter(sums.values()))
    listing = "".join(f"{sums[name]}  {name}\n" for name in sorted(sums))
    return hashlib.sha256(listing.encode()).hexdigest()
