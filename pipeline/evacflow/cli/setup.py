"""Commands that help to write a study's config."""

from pathlib import Path
from typing import Annotated

import typer

from evacflow.cli.studies import Config, Offline
from evacflow.errors import InputError
from evacflow.files import write_text

commands = typer.Typer()


@commands.command()
def init(
    config: Annotated[
        Path, typer.Argument(metavar="[STUDY.yaml]", help="The file to write.")
    ] = Path("study.yaml"),
    bbox: Annotated[
        str | None, typer.Option(metavar="W,S,E,N", help="The area, in degrees, longitude first.")
    ] = None,
    place: Annotated[
        str | None, typer.Option(metavar="NAME", help="The area, as a name for Nominatim.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write a commented config for an area. Nothing is downloaded until it is run."""
    from evacflow.cli.starter import starter_config

    config = config if config.suffix else config.with_name(f"{config.name or 'study'}.yaml")
    text = starter_config(bbox=bbox, place=place)
    if config.exists() and not force:
        raise InputError(f"{config} exists already. Choose another name, or add --force.")
    write_text(config, text)
    print(f"Wrote {config}. Set its refuges, then: evacflow check {config}")


@commands.command()
def check(config: Config, offline: Offline = False) -> None:
    """Check a config and its inputs without solving, and describe the network they give."""
    from evacflow.config import load_study

    study = load_study(config, {"downloads.offline": True} if offline else None)

    from evacflow.cli.diagnosis import diagnosis
    from evacflow.pipeline import Pipeline

    pipeline = Pipeline(study)
    pipeline.records()  # Opens the files of the analyses too.
    lines = diagnosis(pipeline)
    width = max(len(label) for label, _ in lines) + 2
    for label, text in lines:
        print(f"{label + ':':{width}}{text}")
    print(f"\n{config} can be run.")


@commands.command()
def schema(
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write to a file.")] = None,
) -> None:
    """Print the JSON schema of a study's config, for completion and checking in editors."""
    from evacflow.config.schema import schema_text

    if out is None:
        print(schema_text(), end="")
    else:
        write_text(out, schema_text())
