"""How much memory a solver may take."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from evacflow.errors import InputError

_LIMIT_GB: ContextVar[float | None] = ContextVar("memory_gb", default=None)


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
