"""The command that runs a study over many settings."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from evacflow.cli.studies import Config, Offline, Out, Settings, overrides
from evacflow.errors import EvacflowError, InputError
from evacflow.files import files_in, replace_together, scratch_folder

commands = typer.Typer()

Vary = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=VALUES",
        help="Values to try, as in travel.speed_m_s=0.8,1,1.2 or hazard.delay_s=0..600:60. "
        "Repeat it to try every combination. It replaces the config's sweep.vary.",
    ),
]
Show = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN", help="A column of the table to draw.")
]
Workers = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help="Local processes. Default: one a core, up to 4."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster: tcp://HOST:8786.")
]

_NUMBER = r"\s*(-?\d+(?:\.\d+)?)\s*"
_MOST_ROWS = 24


@commands.command()
def sweep(
    config: Config,
    vary: Vary = None,
    show: Show = None,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    offline: Offline = False,
    settings: Settings = None,
) -> None:
    """Repeat a study over any config values, for one table and a band of curves. It resumes."""
    from evacflow.config import load_study

    if workers and scheduler is not None:
        raise InputError("--workers counts local processes. With --scheduler, leave it out.")
    changes = overrides(settings or [], offline)
    changes |= {"sweep.vary": parse_vary(vary)} if vary else {}
    study = load_study(config, changes | ({"sweep.show": show} if show else {}))

    from evacflow.figures.saving import save_figure
    from evacflow.sources.formats.tables import write_csv
    from evacflow.sweep import run_sweep

    out = out or Path("outputs") / study.name
    found, folder = run_sweep(study, out, workers=workers, scheduler=scheduler), out / "sweep"
    with scratch_folder(folder) as new:
        for name, table in found.tables.items():
            write_csv(table, new / f"{name}.csv")
        for name, draw in found.figures.items() if study.report.formats else ():
            save_figure(draw(), new / name, study.report.formats)
        replace_together(new, folder, files_in(new))
    table = found.tables["sweep"][[*found.summary["varied"], *found.summary["ranges"]]]
    print(table.astype(object).fillna("-").to_string(index=False, max_rows=_MOST_ROWS), end="\n\n")
    print(*found.sentences, f"Written to {folder}. Start with {folder / 'sweep.csv'}", sep="\n")
    if failed := found.summary["failed"]:
        raise EvacflowError(f"{failed} of the runs failed. The table's column error says why.")


def parse_vary(options: list[str]) -> dict[str, Any]:
    """Read each KEY=A,B,C or KEY=FIRST..LAST[:STEP] into what `sweep.vary` holds."""
    from evacflow.config.yaml_file import parse_value

    vary: dict[str, Any] = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        if not (key and text):
            raise InputError(f"--vary {option}: give KEY=VALUES, such as travel.speed_m_s=0.8,1.")
        if key in vary:
            raise InputError(f"--vary has {key} twice. Give all its values at once: {key}=A,B.")
        if ends := re.fullmatch(rf"{_NUMBER}\.\.{_NUMBER}(?::{_NUMBER})?", text):
            numbers = map(parse_value, ends.groups("1"))
            vary[key] = dict(zip(("first", "last", "step"), numbers, strict=True))
        else:
            vary[key] = parse_value(f"[{text}]")
    return vary
