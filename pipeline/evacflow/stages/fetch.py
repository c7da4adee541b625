"""The fetch stage: every download becomes a local file, and every input is put on record."""

import logging
from dataclasses import asdict, dataclass, field
from typing import TypeVar

import shapely
from shapely.geometry.base import BaseGeometry

from evacflow import limits
from evacflow.config import Study
from evacflow.config.barriers import BarrierSettings
from evacflow.config.downloads import DownloadSettings
from evacflow.config.layer import Layer
from evacflow.config.people import BuildingsSettings, PopulationSettings
from evacflow.config.refuges import RefugeSettings
from evacflow.config.roads import RoadsSettings
from evacflow.errors import DownloadError
from evacflow.files import sha256
from evacflow.sources.area import finish_area, read_area
from evacflow.sources.barriers import BARRIERS
from evacflow.sources.download.cache import Download
from evacflow.sources.formats import osm
from evacflow.sources.formats.geometry import surroundings
from evacflow.sources.formats.osm_formats import Wanted

log = logging.getLogger(__name__)


def _either(one: Wanted, other: Wanted) -> Wanted:
    def listed(values: bool | str | tuple[str, ...]) -> tuple[str, ...]:
        return values if isinstance(values, tuple) else (str(values),)

    both = {key: (*listed(one[key]), *listed(other[key])) for key in one.keys() & other.keys()}
    return {**one, **other, **both}


#: The sections that this stage reads.
FETCHED = ("area", "roads", "barriers", "buildings", "population", "refuges")
_OSM_TAGS = {"roads": _either(osm.WAYS, BARRIERS), "barriers": BARRIERS, "buildings": osm.BUILDINGS}
_SURROUNDINGS_M = 500
_SIDE_FILES = (".shx", ".dbf", ".prj", ".cpg", ".tfw")

Features = TypeVar("Features", RoadsSettings, BarrierSettings, BuildingsSettings, RefugeSettings)


@dataclass(frozen=True)
class Inputs:
    """A study with a file in place of each download, and its area in lon/lat.

    Each record gives a file's `role`, `path` and `sha256`, and for a download also its `url`,
    `query`, `date` and `licence`.
    """

    study: Study
    area: BaseGeometry | None
    records: list[dict[str, str]] = field(default_factory=list)

    @property
    def credits(self) -> list[str]:
        """Whom to credit for the data, each once."""
        return list(
            dict.fromkeys(record["credit"] for record in self.records if "credit" in record)
        )


def fetch(study: Study) -> Inputs:
    """Download what the study asks for and the cache lacks, and take every input's checksum."""
    settings = study.downloads
    # Local files come first, so that a mistyped name is not found after a long download.
    sections = [
        (role, getattr(study, role)) for role in ("area", "roads", "buildings", "population")
    ]
    sections += [(role, one) for role in ("barriers", "refuges") for one in getattr(study, role)]
    records = [record for role, one in sections if one for record in file_records(role, one)]
    area = None
    if study.area and study.area.place:
        from evacflow.sources.download.osm_services import download_place

        outline, download = download_place(study.area.place, settings)
        records.append(_record("area", download, study.area))
        area = finish_area(outline, study.area, f"area.place {study.area.place!r}")
    elif study.area:
        area = read_area(study.area)

    def local(role: str, section: Features) -> Features:
        if section.source != "osm":
            return section
        tags = section.tags if isinstance(section, RefugeSettings) else _OSM_TAGS[role]
        reach = with_margin(area, study.network.margin_m) if role in ("roads", "barriers") else area
        download = _download_osm(role, reach, tags, settings)
        records.append(_record(role, download, section))
        return section.model_copy(update={"source": None, "file": download.path})

    roads = local("roads", study.roads)
    barriers = tuple(local("barriers", section) for section in study.barriers)
    buildings = study.buildings and local("buildings", study.buildings)
    refuges = tuple(local("refuges", section) for section in study.refuges)
    population = study.population
    if grids := _population_grids(population, area, settings):
        records += [_record("population", grid, population) for grid in grids]
        files = tuple(grid.path for grid in grids)
        population = population.model_copy(update={"source": None, "files": files})
    found = {"roads": roads, "buildings": buildings, "population": population, "refuges": refuges}
    return Inputs(study.model_copy(update=found | {"barriers": barriers}), area, records)


def with_margin(area: BaseGeometry | None, margin_m: float) -> BaseGeometry | None:
    """Return an area whose surroundings, which readers and downloads take in, cover the margin."""
    if area is None or margin_m <= _SURROUNDINGS_M:
        return area
    return shapely.box(*surroundings(area, margin_m - _SURROUNDINGS_M))


def _download_osm(
    role: str, area: BaseGeometry, tags: Wanted, settings: DownloadSettings
) -> Download:
    from evacflow.sources.download.osm_services import download_osm

    try:
        return download_osm(role, area, tags, settings)
    except DownloadError as error:
        if role != "roads":
            raise
        try:  # Release 1 cached the highways alone.
            offline = settings.model_copy(update={"offline": True})
            download = download_osm(role, area, osm.ROADS, offline)
        except DownloadError:
            raise error from None
    log.warning(
        "The cached roads hold no water, walls or railways, so walks to the street may cross them. "
        "Run once online to download them."
    )
    return download


def file_records(role: str, section: Layer) -> list[dict[str, str]]:
    """Return a record of each local file that a section names, and of its side files."""
    paths = section.paths if isinstance(section, PopulationSettings) else [section.file]
    records = []
    for path in filter(None, paths):
        limits.check_file(path, None)
        credit = section.credit or (osm.CREDIT if osm.is_osm(path) else None)
        sides = [path.with_suffix(form) for end in _SIDE_FILES for form in (end, end.upper())]
        has_sides = path.suffix.lower() in (".shp", ".asc", ".tif")
        for file in [path, *(side for side in sides if has_sides and side.is_file())]:
            record = {"role": role, "path": str(file), "sha256": sha256(file)}
            records.append(record | ({"credit": credit} if credit else {}))
    return records


def _population_grids(
    section: PopulationSettings, area: BaseGeometry, settings: DownloadSettings
) -> list[Download]:
    if section.source == "ghs-pop":
        from evacflow.sources.download.ghs_pop import download_ghs_pop

        return download_ghs_pop(area, section.year, settings)
    if section.source == "worldpop":
        from evacflow.sources.download.worldpop import countries, download_worldpop

        codes = [section.country] if section.country else countries(area)
        return [download_worldpop(code, section.year, settings) for code in codes]
    return []


def _record(role: str, download: Download, section: Layer) -> dict[str, str]:
    fields = {key: str(value) for key, value in asdict(download).items() if value}
    return {"role": role, **fields, "credit": section.credit or download.credit}
