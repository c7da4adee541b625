"""How much memory a solver may take."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import psutil

from evacflow.errors import InputError

_LIMIT_GB: ContextVar[float | None] = ContextVar("memory_gb", default=None)
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


@contextmanager
def memory_limit(memory_gb: float | None) -> Iterator[None]:
    """Within the block, let a solver take this much memory. None changes nothing."""
    if memory_gb is not None and not 0 < memory_gb < 1e6:
        raise InputError(f"memory_gb is {memory_gb}. Give a positive number of gigabytes.")
    token = _LIMIT_GB.set(_LIMIT_GB.get() if memory_gb is None else memory_gb)
    try:
        yield
    finally:
        _LIMIT_GB.reset(token)


def memory_gb() -> float:
    """Return the limit that was set, or else the free memory, within a container's share."""
    if (limit := _LIMIT_GB.get()) is not None:
        return limit
    free = psutil.virtual_memory().available
    with suppress(OSError, ValueError):
        free = min(free, int(_CONTAINER_LIMIT.read_text()))
    return free / 1e9
