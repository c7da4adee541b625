"""Size limits on inputs. Each is well above what a city needs, and is checked before the work."""

from pathlib import Path

from evacflow.errors import InputError, LimitError

MB = 1_000_000
MAX_AREA_KM2 = 20_000
MAX_AREA_SPAN_KM = 500
MAX_OVERPASS_KM2 = 2_500
MAX_TEXT_BYTES = 500 * MB  # Parsed in memory, at several times this size.
MAX_OSM_BYTES = 1_000 * MB
MAX_FILE_BYTES = 4_000 * MB
MAX_RASTER_CELLS = 25_000_000
MAX_POPULATED_CELLS = 3_000_000


def check_size(place: object, size_bytes: int, limit_bytes: int) -> None:
    """Refuse data of more than `limit_bytes`."""
    if size_bytes > limit_bytes:
        raise LimitError(
            f"{place} holds more than {limit_bytes / MB:,.0f} MB, the limit for this kind of file. "
            "Cut it to the study area first, with ogr2ogr, osmium extract or QGIS."
        )


def check_file(path: Path, limit_bytes: int | None = MAX_FILE_BYTES) -> None:
    """Refuse a path that is not a readable file with something in it, or that is too large."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        size_bytes = path.stat().st_size
        if not path.is_file():  # A pipe has no size, and can be opened only once.
            return
        path.open("rb").close()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    if size_bytes == 0:
        raise InputError(f"{path} is empty. Save or download it again.")
    if limit_bytes is not None:
        check_size(path, size_bytes, limit_bytes)
