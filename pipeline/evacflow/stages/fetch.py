"""The fetch stage: every download becomes a local file, and every input is put on record."""

import logging
from dataclasses import asdict, dataclass, field, replace
from typing import TypeVar

import shapely
from shapely.geometry.base import BaseGeometry

from evacflow import limits
from evacflow.config import Study
from evacflow.config.barriers import BarrierSettings
from evacflow.config.downloads import DownloadSettings
from evacflow.config.elevation import ElevationSettings
from evacflow.config.layer import Layer
from evacflow.config.people import BuildingsSettings, PopulationSettings
from evacflow.config.refuges import RefugeSettings
from evacflow.config.roads import RoadsSettings
from evacflow.config.study import NO_BUILDINGS
from evacflow.config.travel import Travel
from evacflow.errors import DownloadError, InputError
from evacflow.files import sha256
from evacflow.messages import Message
from evacflow.sources.area import finish_area, read_area
from evacflow.sources.barriers import BARRIERS
from evacflow.sources.download.cache import Download
from evacflow.sources.formats import osm
from evacflow.sources.formats.geometry import surroundings
from evacflow.sources.formats.osm_formats import Wanted
from evacflow.sources.formats.parts import parts
from evacflow.sources.networks.links import side_files
from evacflow.sources.networks.restrictions import RESTRICTIONS
from evacflow.sources.scenery import SCENERY

log = logging.getLogger(__name__)


def _either(one: Wanted, other: Wanted) -> Wanted:
    def listed(values: bool | str | tuple[str, ...]) -> tuple[str, ...]:
        return values if isinstance(values, tuple) else (str(values),)

    both = {key: (*listed(one[key]), *listed(other[key])) for key in one.keys() & other.keys()}
    return {**one, **other, **both}


#: The sections that this stage reads.
FETCHED = ("area", "roads", "barriers", "elevation", "buildings", "population", "refuges")
_ROAD_TAGS = {**_either(_either(osm.WAYS, BARRIERS), SCENERY), **RESTRICTIONS}
_OSM_TAGS = {"roads": _ROAD_TAGS, "barriers": BARRIERS, "buildings": osm.BUILDINGS}
_SURROUNDINGS_M = 500

Grid = PopulationSettings | ElevationSettings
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
    """Download what the study asks for and the cache lacks, and take every input's checksum.

    What only an analysis reads is fetched too, and its records have roles such as `buses.roads`.
    """
    inputs = _fetch(_with_buildings(study))
    records = {record["path"]: record for record in inputs.records}
    for key, fetch_for in (("buses", fetch_for_buses), ("siting", fetch_for_siting)):
        for record in fetch_for(study, inputs).records if getattr(study, key) else ():
            records.setdefault(record["path"], record | {"role": f"{key}.{record['role']}"})
    more = [record for record in records.values() if record not in inputs.records]
    return replace(inputs, records=inputs.records + more)


def fetch_for_buses(study: Study, known: Inputs | None = None) -> Inputs:
    """Return the inputs of a study of driving whose refuges are the buses' shelters."""
    buses = study.buses
    assert buses is not None
    changes = {
        "area": buses.area or study.area,
        "roads": buses.roads or study.roads,
        "refuges": buses.shelters,
        "travel": Travel(mode="drive"),
        "network": study.network.model_copy(update={"margin_m": 0}),
    }
    return _fetch_for("buses", study.model_copy(update=changes), known)


def fetch_for_siting(study: Study, known: Inputs | None = None) -> Inputs:
    """Return the inputs of a study whose refuges are the candidate sites."""
    assert study.siting is not None
    changed = study.model_copy(update={"refuges": study.siting.candidates})
    return _fetch_for("siting.candidates", changed, known)


def _fetch_for(key: str, study: Study, known: Inputs | None) -> Inputs:
    if study.area is None and "osm" in (study.roads.source, *(r.source for r in study.refuges)):
        section = "buses.area" if key == "buses" else "area"
        raise InputError(f"{key}: a download needs an area. Add {section}: {{bbox: [...]}}.")
    nobody = dict.fromkeys(("buildings", "elevation")) | {
        "population": PopulationSettings(source="buildings")
    }
    area = known.area if known and known.study.area == study.area else None
    try:
        return _fetch(study.model_copy(update=nobody), area)
    except InputError as error:
        raise type(error)(f"{key}: {error}") from error


def _with_buildings(study: Study) -> Study:
    """Look for the buildings in the roads' OSM data, if people are estimated from none."""
    roads = study.roads
    if study.population.source != "buildings" or study.buildings:
        return study
    if roads.file:
        limits.check_file(roads.file, None)
        if not osm.is_osm(roads.file):
            raise InputError(f"{NO_BUILDINGS}.")
    keys = ("file", "source", "date", "credit")
    buildings = BuildingsSettings(**{key: getattr(roads, key) for key in keys})
    return study.model_copy(update={"buildings": buildings})


def _fetch(study: Study, area: BaseGeometry | None = None) -> Inputs:
    settings = study.downloads
    # Local files come first, so that a mistyped name is not found after a long download.
    sections = [
        (role, getattr(study, role))
        for role in ("area", "roads", "elevation", "buildings", "population")
    ]
    sections += [(role, one) for role in ("barriers", "refuges") for one in getattr(study, role)]
    records = [record for role, one in sections if one for record in file_records(role, one)]
    if area is None and study.area and study.area.place:
        from evacflow.sources.download.osm_services import download_place

        outline, download = download_place(study.area.place, settings)
        records.append(_record("area", download, study.area))
        area = finish_area(outline, study.area, f"area.place {study.area.place!r}")
    elif area is None and study.area:
        area = read_area(study.area)

    def local(role: str, section: Features) -> Features:
        if section.source != "osm":
            return section
        tags = section.tags if isinstance(section, RefugeSettings) else _OSM_TAGS[role]
        reach = with_margin(area, study.network.margin_m) if role in ("roads", "barriers") else area
        dated = settings.model_copy(update={"osm_date": section.date or settings.osm_date})
        download = _download_osm(role, reach, tags, dated)
        records.append(_record(role, download, section))
        return section.model_copy(update={"source": None, "date": None, "file": download.path})

    roads = local("roads", study.roads)
    barriers = tuple(local("barriers", section) for section in study.barriers)
    buildings = study.buildings and local("buildings", study.buildings)
    refuges = tuple(local("refuges", section) for section in study.refuges)
    found = {"roads": roads, "barriers": barriers, "buildings": buildings, "refuges": refuges}
    for role in ("population", "elevation"):
        if (section := getattr(study, role)) and (grids := _grids(section, area, study)):
            records += [_record(role, grid, section) for grid in grids]
            files = tuple(grid.path for grid in grids)
            found[role] = section.model_copy(update={"source": None, "files": files})
    return Inputs(study.model_copy(update=found), area, records)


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
        Message(
            "The cached roads hold no water, walls or railways, so walks to the street may cross "
            "them. Run once online to download them."
        )
    )
    return download


def file_records(role: str, section: Layer | Grid) -> list[dict[str, str]]:
    """Return a record of each local file that a section names, and of its side files."""
    paths = section.paths if isinstance(section, Grid) else [section.file]
    records = []
    for path in filter(None, paths):
        if not (path.is_dir() and path.suffix.lower() == ".gdb"):
            limits.check_file(path, None)
        credit = section.credit or (osm.CREDIT if osm.is_osm(path) else None)
        tables = side_files(section) if isinstance(section, RoadsSettings) else []
        for file in [*parts(path), *tables]:
            record = {"role": role, "path": str(file), "sha256": sha256(file)}
            records.append(record | ({"credit": credit} if credit else {}))
    return records


def _grids(section: Grid, area: BaseGeometry, study: Study) -> list[Download]:
    settings = study.downloads
    if isinstance(section, ElevationSettings):
        from evacflow.sources.download.copernicus import download_copernicus

        reach = with_margin(area, study.network.margin_m)
        return download_copernicus(reach, settings) if section.source else []
    if section.source == "ghs-pop":
        from evacflow.sources.download.ghs_pop import download_ghs_pop

        return download_ghs_pop(area, section.year, settings)
    if section.source == "worldpop":
        from evacflow.sources.download.worldpop import countries, download_worldpop

        codes = [section.country] if section.country else countries(area)
        return [download_worldpop(code, section.year, settings) for code in codes]
    return []


def _record(role: str, download: Download, section: Layer | Grid) -> dict[str, str]:
    fields = {key: str(value) for key, value in asdict(download).items() if value}
    return {"role": role, **fields, "credit": section.credit or download.credit}
