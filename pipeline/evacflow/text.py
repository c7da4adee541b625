"""The one place where bytes become text: compression, byte-order marks and legacy code pages."""

import bz2
import codecs
import gzip
import io
import json
import logging
import re
import zlib
from pathlib import Path
from typing import Any

from evacflow import limits
from evacflow.errors import InputError
from evacflow.messages import Message

log = logging.getLogger(__name__)

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_FOREIGN = re.compile(r"[^\x00-\x7f]")


def read_bytes(path: Path) -> bytes:
    """Return a file's content, unpacked if it is gzip or bzip2, whatever its name."""
    limits.check_file(path, limits.MAX_TEXT_BYTES)
    with path.open("rb") as file:
        data = file.read(limits.MAX_TEXT_BYTES + 1)
    if re.match(rb"\x1f\x8b|BZh[1-9]1AY", data):
        try:
            with (bz2.open if data.startswith(b"B") else gzip.open)(io.BytesIO(data)) as packed:
                data = packed.read(limits.MAX_TEXT_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(
                f"{path} is damaged or cut off ({error}). Save or download it again."
            ) from error
    limits.check_size(path, len(data), limits.MAX_TEXT_BYTES)
    return data


def read_text(path: Path, encoding: str | None = None) -> str:
    """Return a file's text with plain line feeds and no byte-order mark."""
    return decode(read_bytes(path), path, encoding)


def decode(data: bytes, place: object, encoding: str | None = None) -> str:
    """Decode by the byte-order mark, else by `encoding`, else as the bytes suggest."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or guess_encoding(data, place)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(
            f"{place}: the encoding {encoding!r} is unknown. Use a name such as utf-8 or cp932."
        ) from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{place}, line {line}: this is not {encoding} text. Save the file as UTF-8."
        ) from error
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # DOS ended files with Ctrl-Z.
    if "\0" in text:
        raise InputError(f"{place} is not a text file. Check that it is the file you meant.")
    if not text.strip():
        raise InputError(f"{place} is empty. Save or download it again.")
    return re.sub(r"\r+\n?", "\n", text)


def guess_encoding(data: bytes, place: object) -> str:
    """Name the encoding of unmarked bytes, with a notice if that is a guess."""
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + min(len(data), 2000) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    if _decoded(data, "utf-8") is not None:
        return "utf-8"
    foreign = _FOREIGN.findall(data.decode("utf-8", "replace"))
    if len(foreign) > 3 * foreign.count("\ufffd"):
        return "utf-8"  # With a stray byte, which is then refused by its line.
    if b"\0" in data.rstrip(b"\0"):
        return "latin-1"  # It is refused as not text.
    for encoding in ("cp932", "euc_jp"):
        if _is_japanese(_decoded(data, encoding) or ""):
            return encoding
    encoding = _legacy_encoding(data)
    sample = re.search(r"\w*[^\x00-\x7f]\w*", data.decode(encoding, "replace"))
    log.warning(
        Message(
            "{place} was read as {encoding}. If {sample!r} looks wrong, save it as UTF-8, or for "
            "data set `encoding`.",
            place=place,
            encoding=encoding,
            sample=sample.group() if sample else "",
        )
    )
    return encoding


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def _is_japanese(text: str) -> bool:
    """Other code pages often decode too, but into lone, rare or half-width characters."""
    words = "".join(re.findall(r"[\u3000-\u30ff\u4e00-\u9fff！-～]{2,}", text))
    common = sum(letter.encode("cp932", "replace")[0] < 0x99 for letter in words)
    telling = re.search(r"[ぁ-ヶ]{2}|名称|[緯経]度|人[口数]|学校|公園|避難|丁目", words)
    return bool(telling) and common > 0.5 * len(_FOREIGN.findall(text))


def _legacy_encoding(data: bytes) -> str:
    # Western text has its accents one or two at a time. Statistics fail on so few of them.
    runs = re.findall(rb"[\x80-\xff]+", data)
    if sum(len(run) > 2 for run in runs) <= len(runs) / 10 and _decoded(data, "cp1252"):
        return "cp1252"
    as_cp932 = _decoded(data, "cp932")
    if as_cp932 and not re.search(r"[ｦ-ﾟ]", as_cp932):  # Other scripts turn into half-width kana.
        return "cp932"
    from charset_normalizer import from_bytes

    best = from_bytes(data).best()
    return best.encoding if best else "latin-1"


def parse_json(text: str, place: object) -> Any:
    """Parse JSON, naming the line of a fault."""
    try:
        return json.loads(text, strict=False, object_pairs_hook=_without_conflicts)
    except json.JSONDecodeError as error:
        if text.lstrip().startswith("<"):
            raise InputError(
                f"{place} is a web page or XML, not JSON. Download it again."
            ) from None
        near = text[max(error.pos - 20, 0) : error.pos + 20]
        raise InputError(
            f"{place}, line {error.lineno}: not valid JSON near {near!r} ({error.msg}). "
            "Mend it there, or export the file again if it is cut off."
        ) from None
    except (RecursionError, ValueError) as error:
        raise InputError(f"{place} is not usable JSON: {error}. Export it again.") from None


def _without_conflicts(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    for key, value in pairs if len(members) < len(pairs) else ():
        if members[key] != value:  # The parser would keep the last without a word.
            raise ValueError(f"an object has the key {key!r} twice, with different values")
    return members
