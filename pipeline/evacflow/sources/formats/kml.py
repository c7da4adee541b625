"""What KML needs beyond GDAL's reading of it."""

import html
import re

import geopandas as gpd
import pandas as pd

from evacflow.sources.formats.columns import simplified

_DRAWING = (
    *("timestamp", "begin", "end", "altitudeMode", "tessellate", "extrude", "visibility"),
    *("drawOrder", "icon", "snippet"),
)
_CELL = r"<t[dh][^>]*>((?:[^<]|</?(?:b|i|a|br|font|span|strong)\b[^>]*>)*)</t[dh]>\s*"
_ROW = re.compile(rf"<tr[^>]*>\s*{_CELL}{_CELL}</tr>", re.IGNORECASE)


def with_attributes(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Drop the columns about drawing, and add those that ArcGIS writes as a table of HTML."""
    frame = frame.drop(columns=list(_DRAWING), errors="ignore")
    key = next((name for name in frame.columns if name.lower() == "description"), None)
    if key is None:
        return frame
    rows = [
        {_text(name): _text(value) for name, value in _ROW.findall(str(cell))}
        for cell in frame[key]
    ]
    table = pd.DataFrame(rows, index=frame.index, dtype=object)
    taken = {"", *map(simplified, frame.columns)}
    return frame.join(table[[name for name in table.columns if simplified(name) not in taken]])


def _text(markup: str) -> str:
    return html.unescape(re.sub(r"<[^>]*>", "", markup)).strip().removesuffix(":")
