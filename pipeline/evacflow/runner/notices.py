"""Notices: kept, so that a reused result still shows them, and reworded for the Python API."""

import logging
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from evacflow.errors import EvacflowError
from evacflow.messages import Message


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.thread = threading.get_ident()
        self.notices: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self.thread:
            self.notices.append(_text(record))


class _Renamer(logging.Handler):
    def __init__(self, names: Mapping[str, str]) -> None:
        super().__init__()
        self.names = names

    def rename(self, text: str) -> str:
        if isinstance(text, Message):
            return text.edited(self.rename)
        for old, new in self.names.items():
            text = text.replace(old, new)
        return text

    def emit(self, record: logging.LogRecord) -> None:
        record.msg, record.args = self.rename(_text(record)), None


def _text(record: logging.LogRecord) -> str:
    return record.msg if isinstance(record.msg, Message) else record.getMessage()


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Yield a list that gains each notice given in this thread. They are shown as usual too."""
    with _handling(collector := _Collector()):
        yield collector.notices


@contextmanager
def renaming(names: Mapping[str, str]) -> Iterator[None]:
    """Replace some texts with others in the block's notices and errors."""
    with _handling(renamer := _Renamer(names), first=True):
        try:
            yield
        except EvacflowError as error:
            error.args = (renamer.rename(str(error)),)
            raise


@contextmanager
def _handling(handler: logging.Handler, *, first: bool = False) -> Iterator[None]:
    log = logging.getLogger("evacflow")
    # Any handler silences logging's fallback, which is what shows notices to a library's user.
    fallback = [logging.lastResort] if logging.lastResort and not log.hasHandlers() else []
    for one in (handler, *fallback):
        log.addHandler(one)
    if first:  # Handlers share each record, so those after it see what it has changed.
        log.handlers.sort(key=lambda one: one is not handler)
    try:
        yield
    finally:
        for one in (handler, *fallback):
            log.removeHandler(one)
