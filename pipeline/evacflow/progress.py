"""Progress bars on standard error. Silent unless the command line turns them on."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
_bars = Progress(
    TextColumn("{task.description}", markup=False),
    BarColumn(),
    TaskProgressColumn(),
    TimeElapsedColumn(),
    console=console,
    transient=True,
    redirect_stdout=False,
)
_shown = threading.Event()
_lock = threading.Lock()
_muting = threading.Lock()


def show_progress() -> None:
    """Draw bars from now on, if standard error is a terminal."""
    if console.is_terminal:
        _shown.set()


@contextmanager
def task(description: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Show one bar while the block runs. Call the yielded function with the amount done so far."""
    if not _shown.is_set():
        yield lambda _done: None
        return
    with _lock:
        _bars.start()
        bar = _bars.add_task(description, total=total)
    try:
        yield lambda done: _bars.update(bar, completed=done)
    finally:
        with _lock:
            _bars.remove_task(bar)
            if not _bars.tasks:
                _bars.stop()


@contextmanager
def muted() -> Iterator[None]:
    """Discard what compiled code prints. SciPy's HiGHS does so unasked, into a command's JSON.

    Threads take turns, or the second would restore the first one's dead end.
    """
    with _muting, open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        sys.stdout.flush()
        kept = os.dup(1)
        try:
            os.dup2(nowhere.fileno(), 1)
            yield
        finally:
            os.dup2(kept, 1)
            os.close(kept)
