"""When people set off: a delay, and then a curve."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from evacflow.config.base import Section, Share
from evacflow.config.zones import Seconds

_Time = Annotated[Seconds, Field(gt=0)]
_KEYS: dict[str | None, list[set[str]]] = {
    None: [set()],
    "rayleigh": [{"mean_s"}],
    "lognormal": [{"mean_s", "sd_s"}, {"median_s", "sigma"}, {"mean_s", "sigma"}],
    "table": [{"table"}],
}


def _pairs(given: Any) -> Any:
    if isinstance(given, dict):
        return list(given.items())
    if isinstance(given, list) and all(isinstance(row, dict) for row in given):
        return [(row.get("time_s"), row.get("share")) for row in given]
    return given


class Departures(Section):
    """How the moments of setting off are spread after the delay. Nothing is random."""

    curve: Literal["rayleigh", "lognormal", "table"] | None = None
    """The shape. With a `table`, it need not be named."""
    mean_s: _Time | None = None
    """The mean time after the delay."""
    sd_s: _Time | None = None
    """Log-normal: the standard deviation."""
    median_s: _Time | None = None
    """Log-normal: the median, with `sigma`."""
    sigma: Annotated[float, Field(gt=0, le=3)] | None = None
    """Log-normal: the standard deviation of the time's logarithm."""
    table: Annotated[tuple[tuple[Seconds, Share], ...], BeforeValidator(_pairs)] | None = None
    """Rows of [seconds, the share who have set off by then], joined by straight lines."""
    stay_share: Annotated[Share, Field(lt=1)] = 0
    """The share who never set off. The curve is that of the others."""

    @property
    def shape(self) -> str | None:
        """The curve, named or not."""
        return self.curve or ("table" if self.table is not None else None)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given = {key for key, value in self if value is not None} - {"curve", "stay_share"}
        if given not in _KEYS[self.shape]:
            if self.shape is None:
                raise ValueError("name the curve: rayleigh, lognormal or table")
            wanted = ", or ".join(" and ".join(sorted(keys)) for keys in _KEYS[self.shape])
            raise ValueError(f"the curve {self.shape} takes {wanted}")
        for before, row in pairwise(self.table or ()):
            if row[0] < before[0] or row[1] < before[1]:
                raise ValueError(
                    f"the table goes back at {list(row)}. Give rising times, each with the share "
                    "who have set off by then"
                )
        if self.table is not None and not (self.table and self.table[-1][1] == 1):
            raise ValueError(
                "the table must end at the share 1. Give those who never leave as stay_share"
            )
        return self


def one_curve(spread_s: float | None, departures: Departures | None) -> None:
    """Refuse two ways of spreading the same people."""
    if spread_s and departures and departures.shape:
        raise ValueError("give spread_s or a curve of departures, not both")
