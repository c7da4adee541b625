"""The command that hands a plan to SUMO."""

from pathlib import Path
from typing import Annotated

import typer

from evacflow.cli.studies import Config, Offline, Out, Settings, overrides
from evacflow.errors import InputError, did_you_mean
from evacflow.files import files_in, replace_together, scratch_folder

commands = typer.Typer()

PlanName = Annotated[
    str | None, typer.Option(metavar="NAME", help="Which plan. Default: that of the rehearsal.")
]
ExportOnly = Annotated[bool, typer.Option("--export-only", help="Write the files, and stop.")]

_OF_A_REPLAY = ("trips.xml", "sumo.log", "comparison.csv")


@commands.command()
def sumo(
    config: Config,
    plan: PlanName = None,
    export_only: ExportOnly = False,
    out: Out = None,
    offline: Offline = False,
    settings: Settings = None,
) -> None:
    """Export a plan to the SUMO simulator, replay it there, and compare the arrivals."""
    from evacflow.config import load_study

    study = load_study(config, overrides(settings or [], offline))
    if plan is not None and plan not in study.plans:
        raise InputError(f"--plan {plan}: there is no such plan. {did_you_mean(plan, study.plans)}")

    from evacflow.analyses.rehearsal.ground import chosen_plan, rehearsal_of
    from evacflow.analyses.sumo import CONFIG, export, program, replay
    from evacflow.analyses.sumo.comparison import compare, own_arrivals
    from evacflow.flows.simulation.rehearsal import Behaviour
    from evacflow.pipeline import Pipeline
    from evacflow.sources.formats.tables import write_csv

    program("netconvert")  # Say that it is missing before a long solve.
    out, asked = out or Path("outputs") / study.name, study.rehearsal
    pipeline = Pipeline(study, out)
    pipeline.run("solve")
    case, folder = pipeline.case, out / "sumo"
    _, outcome = chosen_plan(case, plan or (asked.plan if asked else None))
    behaviour = Behaviour(asked.speed_spread, timetable=asked.timetable) if asked else Behaviour()
    seed = asked.seed if asked else 0
    with scratch_folder(folder) as new:
        scenario = export(case, outcome, new, behaviour, seed)
        if not export_only:
            arrivals = own_arrivals(rehearsal_of(case, outcome), behaviour, seed)
            table = compare(arrivals | {"sumo": replay(scenario, outcome, new)})
            write_csv(table, new / "comparison.csv")
            print(
                table.to_string(index=False, na_rep="-", float_format="{:,.0f}".format), end="\n\n"
            )
        stale = [folder / name for name in _OF_A_REPLAY if export_only and (folder / name).exists()]
        replace_together(new, folder, files_in(new), stale)
    print(f"Written to {folder}. Open {folder / CONFIG} with sumo-gui to watch it.")
