"""Units of measure, and finding them in the name of a column or the metadata of a band."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

Units = Mapping[str, float]
"""Each unit's size, in the first of them."""

LENGTH: Units = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254, "yd": 0.9144}
DISTANCE: Units = {"m": 1.0, "ft": 0.3048, "km": 1000.0, "mi": 1609.344}
AREA: Units = {"m²": 1.0, "ft²": 0.3048**2, "ha": 1e4, "acres": 4046.8564224, "km²": 1e6}
SPEED: Units = {"km/h": 1.0, "mph": 1.609344, "m/s": 3.6, "knots": 1.852}
TIME: Units = {"s": 1.0, "min": 60.0, "h": 3600.0, "days": 86_400.0}
PEOPLE: Units = {"people": 1.0, "thousands": 1000.0}

_IMPERIAL = ((-170, 17.5, -64, 72), (-8.2, 49.8, 1.8, 61), (144, 13, 146, 16))
_SPELLINGS = {
    "m": "m meter meters metre metres メートル",
    "cm": "cm centimeter centimeters centimetre centimetres",
    "mm": "mm millimeter millimeters millimetre millimetres",
    "ft": "ft foot feet usft ftus",
    "in": "in inch inches",
    "yd": "yd yard yards",
    "km": "km kilometer kilometers kilometre kilometres",
    "mi": "mi mile miles",
    "m²": "m2 sqm",
    "ft²": "ft2 sqft sf sqfeet squarefeet",
    "ha": "ha hectare hectares",
    "acres": "ac acre acres",
    "km²": "km2 sqkm sqkilometer sqkilometre",
    "km/h": "kmh kph kmph kmhr",
    "mph": "mph",
    "m/s": "ms mps",
    "knots": "knots",
    "s": "s sec secs second seconds 秒",
    "min": "min mins minute minutes 分",
    "h": "h hr hrs hour hours",
    "days": "day days",
    "people": "",
    "thousands": "thousand thousands 000s 1000s 千人",
}


def may_be_imperial(bounds: Sequence[float]) -> bool:
    """Tell whether a lon/lat box is near the United States or Britain."""
    west, south, east, north = bounds
    return any(w <= east and west <= e and s <= north and south <= n for w, s, e, n in _IMPERIAL)


def spellings(units: Units) -> dict[str, str]:
    """Return the unit that each spelling stands for. Spellings have no punctuation."""
    return {word: unit for unit in units for word in _SPELLINGS[unit].split()}


def stated_unit(text: object, units: Units) -> str | None:
    """Return the unit with which a name ends, as in `Width (ft)`, `speedKmh` and `area_sq_ft`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", str(text)))
    words = re.findall(r"[^\W_]+", spaced.casefold())
    known = spellings(units)
    endings = ("".join(words[-count:]) for count in (3, 2, 1))
    return next((known[ending] for ending in endings if ending in known), None)
