import pytest

from support.osm_data import town
from support.services import Services


@pytest.fixture
def services(tmp_path):
    with Services(tmp_path / "cache", town()) as running:
        yield running


@pytest.fixture
def features(write):
    """Write (WKT, properties) pairs as GeoJSON."""
    import shapely

    def features(*rows, name="layer.geojson", **members):
        listed = [
            {
                "type": "Feature",
                "geometry": wkt and shapely.from_wkt(str(wkt)).__geo_interface__,
                "properties": properties,
            }
            for wkt, properties in rows
        ]
        return write(name, {"type": "FeatureCollection", "features": listed, **members})

    return features
