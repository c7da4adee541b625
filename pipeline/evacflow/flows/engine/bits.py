"""Sets of steps as bitmaps `[step // 64, column]`, where a column is a node or an arc."""

from typing import Any

import numpy as np
from numba.cpython.unsafe import numbers
from numpy.typing import NDArray

from evacflow.flows.kernel import inlined, lean

Array = NDArray[Any]
_leading_zeros: Any = numbers.leading_zeros
_trailing_zeros: Any = numbers.trailing_zeros

#: Later than any step that the arrays can hold.
LATE = 2**30
NONE, ONE, ALL = np.uint64(0), np.uint64(1), np.uint64(2**64 - 1)


@lean
def highest(word: np.uint64) -> int:
    """Return the place of a word's highest bit."""
    return 63 - int(_leading_zeros(word) & np.uint64(63))


@lean
def lowest(word: np.uint64) -> int:
    """Return the place of a word's lowest bit."""
    return int(np.int64(_trailing_zeros(word) & np.uint64(63)))


@lean
def bit(step: int) -> np.uint64:
    """Return a step's bit within its word."""
    return ONE << np.uint64(step & 63)


@lean
def between(word: int, low: int, high: int) -> np.uint64:
    """Return the bits of one word for the steps from `low` to `high`, which must overlap it."""
    base = word << 6
    return (ALL << np.uint64(max(low - base, 0))) & (ALL >> np.uint64(max(base + 63 - high, 0)))


@inlined
def window(bits: Array, column: int, start: int) -> np.uint64:
    """Return the 64 bits from step `start` on. Those outside the bitmap are clear."""
    word, offset, found = start >> 6, start & 63, NONE
    if 0 <= word < len(bits):
        found = bits[word, column] >> np.uint64(offset)
    if offset and 0 <= word + 1 < len(bits):
        found |= bits[word + 1, column] << np.uint64(64 - offset)
    return found


@inlined
def last_set(bits: Array, column: int, low: int, high: int) -> int:
    """Return the last step up to `high` whose bit is set, or something below `low`."""
    word = high >> 6
    found = bits[word, column] << np.uint64(63 - (high & 63))
    if found:
        return high - 63 + highest(found)
    while word > 0 and word << 6 > low:
        word -= 1
        if bits[word, column]:
            return (word << 6) + highest(bits[word, column])
    return -LATE


@inlined
def first_set(bits: Array, column: int, low: int, high: int) -> int:
    """Return the first step from `low` on whose bit is set, or something above `high`."""
    word = low >> 6
    found = bits[word, column] >> np.uint64(low & 63)
    if found:
        return low + lowest(found)
    while word < high >> 6:
        word += 1
        if bits[word, column]:
            return (word << 6) + lowest(bits[word, column])
    return LATE


@inlined
def set_range(bits: Array, column: int, low: int, high: int) -> None:
    """Set the bits from step `low` to `high`."""
    for word in range(low >> 6, (high >> 6) + 1):
        bits[word, column] |= between(word, low, high)
