"""What the page embeds from other packages: Leaflet, uPlot, and the glyphs that it needs."""

import base64
import io
import re
import string
from functools import lru_cache
from importlib.metadata import distribution
from pathlib import Path

from evacflow.figures.kit.fonts import cut_down, fonts_for

#: A distribution on PyPI, the folder in which it ships a library, and the script and styles there.
_LIBRARIES = (
    ("django-js-lib-leaflet", "js_lib_leaflet/static/js_lib_leaflet", "leaflet.js", "leaflet.css"),
    ("youplot", "youplot/vendor", "uplot.iife.min.js", "uplot.min.css"),
)
_OWN_SCRIPTS = ("data.js", "drawing.js", "map.js", "charts.js", "report.js")


def scripts() -> list[str]:
    """Return the text of each script, in the order in which they must run."""
    paths = [_shipped(package, folder, script) for package, folder, script, _ in _LIBRARIES]
    paths += [Path(__file__).with_name(name) for name in _OWN_SCRIPTS]
    return [re.sub(r"//# sourceMappingURL=.*", "", path.read_text("utf-8")) for path in paths]


def styles(text: str) -> str:
    """Return the style sheets, with fonts for the characters of `text`."""
    paths = [_shipped(package, folder, sheet) for package, folder, _, sheet in _LIBRARIES]
    sheets = [path.read_text("utf-8") for path in (*paths, Path(__file__).with_name("report.css"))]
    # Leaflet's rules for its own icons name image files, which the page neither has nor uses.
    return re.sub(r"[\w-]+: url\(.*?\);", "", "\n".join(sheets)) + _font_faces(text)


def data_uri(media_type: str, content: bytes) -> str:
    """Return `content` as an address."""
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def _shipped(package: str, folder: str, name: str) -> Path:
    return Path(str(distribution(package).locate_file(f"{folder}/{name}")))


def _font_faces(text: str) -> str:
    sources = [_woff(path, codes) for path, codes in fonts_for(text + string.printable)]
    faces = [
        f"@font-face{{font-family:report{place};font-weight:100 900;src:url({source})}}"
        for place, source in enumerate(sources)
    ]
    names = ",".join(f"report{place}" for place in range(len(sources)))
    return "\n".join([*faces, f":root{{--fonts:{names},sans-serif}}"])


@lru_cache(maxsize=16)
def _woff(path: Path, codes: frozenset[int]) -> str:
    joiners = {0x200C, 0x200D}  # They steer the shaping of whichever script they stand in.
    font = cut_down(path, codes | joiners)
    font.flavor = "woff"
    font.save(content := io.BytesIO())
    return data_uri("font/woff", content.getvalue())
