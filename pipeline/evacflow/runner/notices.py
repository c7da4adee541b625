"""Keeping the notices that a piece of work gives, so that a reused result still shows them."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.thread = threading.get_ident()
        self.notices: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self.thread:
            self.notices.append(record.getMessage())


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Yield a list that gains each notice given in this thread. They are shown as usual too."""
    collector, log = _Collector(), logging.getLogger("evacflow")
    # Any handler silences logging's fallback, which is what shows notices to a library's user.
    fallback = [logging.lastResort] if logging.lastResort and not log.hasHandlers() else []
    for handler in (collector, *fallback):
        log.addHandler(handler)
    try:
        yield collector.notices
    finally:
        for handler in (collector, *fallback):
            log.removeHandler(handler)
