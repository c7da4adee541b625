"""What `evacuate` returns."""

import json
import os
import shutil
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import networkx as nx
import pandas as pd
from pyproj import CRS

from evacflow.api.graph import flow_graph
from evacflow.api.inputs import Spool
from evacflow.errors import InputError, did_you_mean
from evacflow.files import to_json
from evacflow.pipeline import Pipeline
from evacflow.results.case import Case
from evacflow.results.finding import Finding
from evacflow.stages.report import report, summary, tables_and_layers
from evacflow.wording import count, duration

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Result:
    """A solved study. Each part is computed when it is first asked for.

    Attributes
    ----------
    case
        The stages' results: `case.instance`, `case.plans[name]` and `case.outcomes[name]`.
    """

    def __init__(
        self, case: Case, findings: Mapping[str, Finding], pipeline: Pipeline, spool: Spool
    ) -> None:
        self.case, self._findings, self._pipeline, self._spool = case, findings, pipeline, spool

    def __repr__(self) -> str:
        case = self.case
        lines = [f"<Result {case.study.name}: {count(case.head_count['evacuees'])} evacuees"]
        for name, plan in case.plans.items():
            end = duration(plan.completion_step * case.step_s)
            proof = "" if plan.exact else ", not proven optimal"
            lines.append(f"{name}: {count(plan.evacuated)} saved by {end}{proof}")
        if case.notices:
            lines.append(f"notices: {len(case.notices)}")
        return "; ".join(lines) + ">"

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json: head counts, each plan's result, and the analyses'."""
        return json.loads(to_json(summary(self.case, self._findings)))

    @property
    def notices(self) -> list[str]:
        """What was assumed, mended or left out. Each was also logged as a warning."""
        return list(map(str, self.case.notices))

    @property
    def crs(self) -> CRS:
        """The local CRS, in metres, of the layers, the graph and the maps."""
        return self.case.roads.crs

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The CSV tables by name: `plans`, `curves`, `refuges`, `routes` and the rest."""
        return self._data[0]

    @property
    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        """The GeoPackage's layers by name: `streets`, `origins`, `paths` and the rest."""
        return self._data[1]

    @property
    def figures(self) -> list[str]:
        """The names that `plot` takes."""
        return list(self._figures(self.case))

    def graph(self, plan: str | None = None) -> nx.MultiDiGraph:
        """Return the network with a plan's flows, as osmnx would hold it.

        Parameters
        ----------
        plan
            The plan's name. Default: the first.

        Returns
        -------
        networkx.MultiDiGraph
            In `crs`. There is an edge for each way along a street and for each entrance, with the
            `people` who use it. Nodes have `departures` and `arrivals`, and a refuge's node also
            `refuge` (its name) and `capacity`. A street's `osmid` is its number in the tables.

        Examples
        --------
        >>> nodes, edges = osmnx.convert.graph_to_gdfs(result.graph())
        >>> edges.nlargest(5, "people")
        """
        return flow_graph(self.case.outcomes[self._plan(plan)])

    def plot(self, name: str = "flow", ax: "Axes | None" = None, plan: str | None = None) -> "Axes":
        """Draw a figure.

        Parameters
        ----------
        name
            One of `figures`. The plan's name may be left out: "flow" for "flow_PLAN".
        ax
            Axes to draw on, with a title and no caption. Default: a new pyplot figure, which is
            the one that `save` writes.
        plan
            Which plan to show. Default: the first, or all in "curves" and "refuge_fill".

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on. Those of a map are in `crs`.

        Examples
        --------
        >>> figure, (left, right) = plt.subplots(1, 2, figsize=(11, 5))
        >>> result.plot("flow", ax=left)
        >>> result.plot("curves", ax=right)
        """
        import matplotlib.pyplot as plt

        from evacflow.figures.kit.panel import drawing_on
        from evacflow.figures.style import presenting, styled

        draw = self._figure(name, plan)
        if ax is None:
            with styled(), presenting(self.case.study):
                figure = draw()
                figure.draw_without_rendering()  # Ticks take their style when first drawn.
            return plt.figure(figure).axes[0]
        if not isinstance(ax, plt.Axes):
            raise InputError(f"ax is a {type(ax).__name__}. Give one matplotlib Axes.")
        with presenting(self.case.study), drawing_on(ax):
            draw()
        return ax

    def save(self, out: str | os.PathLike[str] | None = None) -> Path:
        """Write what `evacflow run` writes, without solving again.

        Data that was given in memory goes to `inputs/`, with a `study.yaml` that repeats the run.

        Parameters
        ----------
        out
            The output folder. Default: outputs/NAME, by the study's `name`.

        Returns
        -------
        pathlib.Path
            That folder.

        Examples
        --------
        >>> result.save("outputs/town") / "report.html"
        """
        study, spool = self._pipeline.config, self._spool
        folder = Path("outputs", study.name) if out is None else Path(out).expanduser()
        inputs = folder.resolve() / "inputs"
        if spool.names:
            spool.check_free(inputs)
        with spool.named():
            record = spool.moved(self._pipeline.record(), inputs)
            report(self.case, self._findings, folder, record)
        self._pipeline.save(folder)
        if spool.names:
            spool.keep(study, inputs)
        if study.sweep:
            shutil.copytree(spool.folder / "sweep", folder / "sweep", dirs_exist_ok=True)
        return folder

    @cached_property
    def _data(self) -> tuple[dict[str, pd.DataFrame], dict[str, gpd.GeoDataFrame]]:
        return tables_and_layers(self.case, self._findings)

    def _plan(self, plan: str | None) -> str:
        if plan is not None and plan not in self.case.plans:
            raise InputError(
                f"There is no plan {plan!r}. {did_you_mean(str(plan), self.case.plans)}"
            )
        return next(iter(self.case.plans)) if plan is None else plan

    def _figures(self, case: Case) -> dict[str, Callable[[], "Figure"]]:
        from evacflow.stages.report.figures import study_figures

        figures = study_figures(case)
        for finding in self._findings.values():
            figures |= finding.figures
        return figures

    def _figure(self, name: str, plan: str | None) -> Callable[[], "Figure"]:
        case, chosen = self.case, self._plan(plan)
        if plan is not None and name in ("curves", "refuge_fill"):
            return self._figures(replace(case, plans={plan: case.plans[plan]}))[name]
        figures, (head, _, tail) = self._figures(case), name.partition("_")
        # A plan's name stands last, as in flow_PLAN, or second, as in contraflow_PLAN_map.
        of_plans = {
            one: full
            for one in case.plans
            for full in (f"{name}_{one}", f"{head}_{one}_{tail}")
            if full in figures
        }
        if name in figures and plan is None:
            return figures[name]
        if of_plans and (plan is None or chosen in of_plans):
            # Only some plans have some figures, such as that of who is left.
            return figures[of_plans.get(chosen) or next(iter(of_plans.values()))]
        if name in figures:
            raise InputError(f"The figure {name!r} is not drawn for each plan. Leave out plan=.")
        whose = "This result" if plan is None else f"The plan {plan!r}"
        raise InputError(f"{whose} has no figure {name!r}. Choose from: {', '.join(figures)}.")
