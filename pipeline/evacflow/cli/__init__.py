"""The command line. Each module here holds thin commands and imports its work lazily."""

import codecs
import io
import json
import logging
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from evacflow import __version__
from evacflow.cli import buses, instances, setup, studies, sumo, sweep
from evacflow.errors import EvacflowError, InputError
from evacflow.progress import console, show_progress


class _Commands(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Keep typer from showing flags as if they took a value of type bool."""
        for command in (self, *self.commands.values()):
            for option in command.get_params(ctx):
                if getattr(option, "is_flag", False):
                    option.metavar = ""
        return super().parse_args(ctx, args)


app = typer.Typer(
    cls=_Commands,
    help="Provably optimal evacuation plans for real places.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for module in (studies, setup, sweep, sumo, instances, buses):
    app.add_typer(module.commands)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"evacflow {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    show_progress()


class _Notices(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._given: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if notice := record.levelno >= logging.WARNING:
            if record.getMessage() in self._given:  # Several stages may read the same file.
                return
            self._given.add(record.getMessage())
        console.print(
            f"notice: {record.getMessage()}" if notice else record.getMessage(),
            style="yellow" if notice else "dim",
        )


def _escaped(error: UnicodeError) -> tuple[str, int]:
    """Write what the output's encoding lacks as JSON does, so that JSON stays valid."""
    assert isinstance(error, UnicodeEncodeError)
    return json.dumps(error.object[error.start : error.end])[1:-1], error.end


def main() -> None:
    """Run a command. Exit with 0 for a result, 2 for bad input and 1 for any other failure."""
    codecs.register_error("evacflow", _escaped)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # Redirected on Windows, it is not UTF-8.
            stream.reconfigure(errors="evacflow")
    log = logging.getLogger("evacflow")
    log.setLevel(logging.INFO)
    log.handlers = [_Notices()]
    try:
        app(prog_name="evacflow")
    except (EvacflowError, OSError, MemoryError) as error:
        console.print(f"error: {str(error) or 'out of memory'}", style="red")
        sys.exit(2 if isinstance(error, InputError) else 1)
