"""The errors that evacflow raises on purpose. The command line prints them without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

from evacflow.messages import Message


class EvacflowError(Exception):
    """Base of every deliberate error. Exit status 1, unless it is an `InputError`."""


class InputError(EvacflowError, ValueError):
    """A file, key or value cannot be used. The message names it and the remedy. Exit status 2."""


class LimitError(InputError):
    """The work asked for is past a stated size limit."""


class DownloadError(EvacflowError):
    """A service did not deliver. Nothing was cached."""


class CheckError(EvacflowError):
    """A plan, schedule or certificate failed its independent check."""


def did_you_mean(word: str, known: Iterable[str], otherwise: str | None = None) -> str:
    """Suggest the known word most like `word`. If none is, say `otherwise`, or list them all."""
    by_lower, word = {name.lower(): name for name in known}, word.strip().lower()
    close = [name for name in by_lower if name.startswith(f"{word}_")]
    close = close or get_close_matches(word, by_lower, n=1)
    if close:
        return Message("Did you mean {name!r}?", name=by_lower[close[0]])
    choose = Message("Choose from: {names}.", names=", ".join(by_lower.values()))
    return choose if otherwise is None else otherwise
