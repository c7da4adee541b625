"""The `downloads` section."""

from datetime import date
from typing import Annotated

from pydantic import Field

from evacflow.config.base import Count, LocalPath, NonNegative, PositiveCount, Section, Url


class DownloadSettings(Section):
    """Where downloads come from and where they are kept."""

    cache: LocalPath | None = None
    """Folder for downloads. Default: $EVACFLOW_CACHE, else data/downloads in the working folder."""
    offline: bool = False
    """Make no request: use the cache or stop."""
    contact: Annotated[str, Field(pattern=r"^[ -~]+$")] | None = None
    """An e-mail address or URL for the User-Agent, so that a service can reach you."""
    retries: Annotated[Count, Field(le=10)] = 3
    """Further attempts after a busy or broken reply."""
    retry_wait_s: Annotated[NonNegative, Field(le=600)] = 30
    """Wait before each further attempt. The public Overpass server asks for at least 30 s."""
    timeout_s: Annotated[PositiveCount, Field(le=3600)] = 180
    """How long a service may stay silent."""
    osm_date: date | None = None
    """Ask Overpass for the map as it was on this day, where a section names no `date`."""
    overpass_url: Url = "https://overpass-api.de/api"
    """Base URL of an Overpass server."""
    nominatim_url: Url = "https://nominatim.openstreetmap.org"
    """Base URL of a Nominatim server."""
    ghs_pop_url: Url = "https://jeodpp.jrc.ec.europa.eu/ftp/jrc-opendata/GHSL/GHS_POP_GLOBE_R2023A"
    """Base URL of the GHS-POP R2023A release."""
    worldpop_url: Url = "https://data.worldpop.org/GIS/Population"
    """Base URL of WorldPop's population grids."""
    copernicus_url: Url = "https://copernicus-dem-30m.s3.amazonaws.com"
    """Base URL of the Copernicus GLO-30 tiles."""
