"""The Python API: a study from graphs, frames and files, and its result in memory."""

import os
from pathlib import Path
from typing import Any

from evacflow.api.inputs import Spool
from evacflow.api.result import Result
from evacflow.config.loading import compose_study
from evacflow.errors import InputError
from evacflow.pipeline import Pipeline
from evacflow.runner.notices import collecting

__all__ = ["Result", "evacuate"]


def evacuate(config: str | os.PathLike[str] | None = None, **sections: Any) -> Result:
    """Compute a study's plans, check them, and run the analyses that it asks for.

    Parameters
    ----------
    config
        A study's YAML file. Without one, the keywords are the whole config.
    **sections
        Any section of a config, as dicts and lists: `roads`, `population`, `refuges`, `area`,
        `travel`, `plans`, `hazard` and the rest.

        Wherever the config takes a file, give a path, a GeoDataFrame or GeoSeries in any CRS, a
        DataFrame with longitude and latitude, or a shapely shape in degrees; for roads also an
        osmnx graph. To add keys, write `{"file": frame, "column": "residents"}`.

        With `config`, a dict changes only the keys that it gives. New data, a list or `plans`
        replaces the whole section, and None removes it.

    Returns
    -------
    Result
        The summary, tables, layers, graph and figures. Only downloads are kept on disk, until
        `Result.save` is called.

    Raises
    ------
    evacflow.errors.InputError
        If an argument or a file cannot be used. The message names it and the remedy.

    Examples
    --------
    >>> import evacflow, geopandas, shapely
    >>> street = geopandas.GeoSeries.from_wkt(["LINESTRING (0 0, 0.001 0)"], crs=4326)
    >>> result = evacflow.evacuate(
    ...     roads=street,
    ...     population={"file": shapely.Point(0, 0), "total": 100},
    ...     refuges={"lon": 0.001, "lat": 0, "capacity": 60},
    ... )
    >>> result.summary["plans"]["plan"]["evacuated"]
    60
    """
    if not isinstance(config, str | os.PathLike | None):
        raise InputError(
            f"The first argument is the path of a config, not a {type(config).__name__}. "
            "Give data by keyword: evacuate(roads=..., population=..., refuges=...)."
        )
    spool = Spool()
    with spool.named(), collecting() as notices:
        values = {key: spool.plain(value, key) for key, value in sections.items()}
        study = compose_study(None if config is None else Path(config), values, "evacuate")
    with spool.named():
        pipeline = Pipeline(study, spool.folder if study.sweep else None)
        pipeline.run("fetch")
        pipeline.records()  # A missing file stops the run before any long work.
        case, findings = pipeline.analysed
    return Result(case.with_notices(notices), findings, pipeline, spool)
