"""Where the work runs: on processes of this machine, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing.connection import Connection, wait
from typing import Any, TypeAlias

from evacflow.errors import EvacflowError, InputError
from evacflow.messages import Message

log = logging.getLogger(__name__)

#: Calls a function with each tuple of arguments. Yields each call's position and its result, or
#: the exception that it raised, in the order in which they finish.
Pool: TypeAlias = Callable[
    [Callable[..., Any], Sequence[tuple[Any, ...]]], Iterator[tuple[int, Any]]
]

#: Every worker holds a whole study, so by default memory limits their number more than cores do.
MOST_WORKERS = 4
CONNECT_S = 10
_RESUME = "The finished runs are kept: run the same command again to go on."


@contextmanager
def local_pool(workers: int | None) -> Iterator[Pool]:
    """Start processes that end with the block, or with this process however it ends."""
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    workers = workers or min(os.cpu_count() or 1, MOST_WORKERS)
    executor = ProcessPoolExecutor(workers, context, _follow, (lifeline,))

    def run(
        task: Callable[..., Any], calls: Sequence[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Any]]:
        try:
            futures = {executor.submit(task, *call): place for place, call in enumerate(calls)}
            for future in as_completed(futures):
                if isinstance(error := future.exception(), BrokenProcessPool):
                    raise error
                yield futures[future], error or future.result()
        except BrokenProcessPool as error:
            raise EvacflowError(
                f"A worker was killed, perhaps for want of memory; try fewer --workers. {_RESUME} "
                'A Python script must start a sweep under `if __name__ == "__main__":`.'
            ) from error

    try:
        yield run
    finally:
        held.close()
        executor.shutdown()
        lifeline.close()


@contextmanager
def dask_pool(address: str) -> Iterator[Pool]:
    """Connect to a running scheduler, which gives a dead worker's tasks to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask. Run: pip install "dask[distributed]"') from None
    if not address.strip():
        raise InputError("--scheduler is empty. Give an address, such as tcp://127.0.0.1:8786.")
    try:
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). Give the address "
            "that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from error

    def run(
        task: Callable[..., Any], calls: Sequence[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Any]]:
        futures = {client.submit(task, *c, pure=False): place for place, c in enumerate(calls)}
        for future in distributed.as_completed(futures, loop=client.loop):
            if future.cancelled():
                # Closing would log the cancelled attempt to reconnect, with a traceback.
                logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
                raise EvacflowError(f"The scheduler at {address} has gone. {_RESUME}")
            yield futures.pop(future), future.exception() or future.result()

    with client:
        if not client.nthreads():
            log.warning(
                Message(
                    "The scheduler has no worker yet. Start one: dask worker {address}",
                    address=address,
                )
            )
        yield run


def _follow(lifeline: Connection) -> None:
    """In a worker: leave Ctrl-C to the parent, and stop at once when it lets go of the pipe."""

    def stop() -> None:
        wait([lifeline])
        os._exit(0)

    # Notices travel back with the results, and are shown there once.
    logging.getLogger("evacflow").addHandler(logging.NullHandler())
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=stop, daemon=True).start()
