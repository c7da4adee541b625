"""Provably optimal evacuation plans for real places, by dynamic network flows.

`evacuate` takes roads, people and refuges, and returns a `Result`. `evacflow.flows` is the solver
alone.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from evacflow.api import Result, evacuate

__version__ = "0.1.0"
__all__ = ["Result", "__version__", "evacuate"]


def __getattr__(name: str) -> Any:
    """Load the API, and with it the GIS libraries, only when it is asked for."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("evacflow.api"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
