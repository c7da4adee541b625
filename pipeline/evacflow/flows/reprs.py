"""A repr that stays short however large the network is."""

from dataclasses import fields
from typing import Any

import numpy as np

_MOST_ITEMS = 6


def short_repr(record: Any) -> str:
    """Show a dataclass, with each long array or tuple as its size."""

    def shown(value: Any) -> str:
        if isinstance(value, np.ndarray) and value.size <= _MOST_ITEMS:
            return repr(value.tolist())
        if isinstance(value, np.ndarray):
            return f"<{' x '.join(f'{length:,}' for length in value.shape)} values>"
        if type(value) is tuple and len(value) > _MOST_ITEMS:
            return f"<{len(value):,} items>"
        return repr(value)

    parts = (f"{field.name}={shown(getattr(record, field.name))}" for field in fields(record))
    return f"{type(record).__name__}({', '.join(parts)})"
