"""The decorators that compile the flow kernels.

They lean on private parts of numba. Without any of them, kernels are slower to compile or
to run, and give the same results.
"""

import logging
import re
from collections.abc import Callable
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit, types

from evacflow.messages import Message

_Function = TypeVar("_Function", bound=Callable[..., Any])
_FLOWS = Path(__file__).parent
_IMPORT = re.compile(rb"^from evacflow\.flows([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

log = logging.getLogger(__name__)


def kernel(function: _Function) -> _Function:
    """Compile a function once, cache it on disk, and let other threads run beside it."""
    return _compiled(function)


def lean(function: _Function) -> _Function:
    """Compile a kernel that allocates nothing, which spares it all reference counting."""
    return _compiled(function, **_without_reference_counts())


def inlined(function: _Function) -> _Function:
    """Compile a lean kernel into its callers: a call would copy every field of its tuples."""
    return _compiled(function, forceinline=True, **_without_reference_counts())


@cache
def _without_reference_counts() -> dict[str, bool]:
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}


def _compiled(function: _Function, **options: Any) -> _Function:
    dispatcher = _cached(function, options) or njit(nogil=True, **options)(function)
    _compile_once(dispatcher)
    return cast(_Function, dispatcher)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Return a kernel that is cached until any code that it may compile in changes, or None.

    Left alone, numba watches only the kernel's own file, and would run old code after an update.
    So where its stamp cannot be replaced, there must be no cache.
    """
    try:
        dispatcher: Any = njit(cache=True, nogil=True, **options)(function)
    except (RuntimeError, OSError):
        _uncached(Message("no folder for them can be written. Set NUMBA_CACHE_DIR to one that can"))
        return None
    if dispatcher is function:  # Under NUMBA_DISABLE_JIT.
        return function
    index: Any = getattr(getattr(dispatcher, "_cache", None), "_cache_file", None)
    if not (hasattr(index, "_source_stamp") and hasattr(index, "_version")):
        _uncached(Message("evacflow does not know this version of numba. Upgrade evacflow"))
        return None
    index._source_stamp = _digest(Path(function.__code__.co_filename))
    # Only the version is compared before an old index is unpickled, and its classes may be gone.
    index._version = index._version, index._source_stamp
    return dispatcher


@cache
def _uncached(reason: str) -> None:
    log.warning(
        Message(
            "The solvers are compiled again on every run, which is slow, because {reason}.",
            reason=reason,
        )
    )


@cache
def _digest(file: Path) -> str:
    """Digest a module, those beside it, and all of `flows` that it imports, directly or not."""
    files = [file]
    for one in files:
        files += [other for other in _imported(one) if other not in files]
    sources = map(_source, sorted({*files, *file.parent.glob("*.py")}))
    return sha256(b"".join(sources)).hexdigest()


@cache
def _imported(file: Path) -> set[Path]:
    found = set()
    for module, names in _IMPORT.findall(_source(file)):
        place = _FLOWS.joinpath(*module.decode().split("."))
        found |= {place.with_suffix(".py"), place / "__init__.py"}
        found |= {place / f"{name}.py" for name in re.findall(r"\w+", names.decode())}
    return {one for one in found if one.is_file()}


_source = cache(Path.read_bytes)


def _compile_once(dispatcher: Any) -> None:
    """Keep numba from compiling a kernel again for each constant and width of integer passed."""
    template = getattr(dispatcher, "get_call_template", None)
    if template is None:
        return

    def widened(given: Any) -> Any:
        plain = types.unliteral(given)
        return types.int64 if plain in types.signed_domain else plain

    def call_template(args: Any, *more: Any, **named: Any) -> Any:
        return template(tuple(map(widened, args)), *more, **named)

    dispatcher.get_call_template = call_template
