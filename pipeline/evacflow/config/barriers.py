"""One entry of the `barriers` section."""

from typing import Literal, Self

from pydantic import model_validator

from evacflow.config.layer import Layer


class BarrierSettings(Layer):
    """Lines and polygons that nobody crosses except on a road. Points are gates in them."""

    source: Literal["osm"] | None = None
    """Download the water, walls, railways and gates from OpenStreetMap."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        self._one_of("file", "source")
        return self
