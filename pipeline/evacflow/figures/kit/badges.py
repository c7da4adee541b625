"""Where to put round labels so that none hides another."""

import numpy as np

from evacflow.flows.instance import Floats

_TURNS = np.radians([45, 135, 315, 225, 90, 0, 180, 270, 22, 68, 112, 158, 202, 248, 292, 338])
_AROUND = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
#: How far a disc may move, in radii.
_REACHES = (2.1, 3, 4, 5, 6.5, 8, 10, 12.5, 15)


def spread(anchors: Floats, radius: float, bounds: Floats, taken: Floats) -> Floats:
    """Return a centre for each disc: on its anchor if there is room, else as near as possible.

    Discs stay within `bounds` and clear of those already at `taken`. One that has to move also
    keeps off the other anchors, so that it does not push their discs away in turn.
    """
    offsets = np.vstack([[0, 0], *(_AROUND * radius * reach for reach in _REACHES)])
    placed = taken
    for anchor in anchors:
        spots = anchor + offsets
        spots = spots[((spots >= bounds[:2] + radius) & (spots <= bounds[2:] - radius)).all(axis=1)]
        spots = spots if len(spots) else anchor[None]
        room = _nearest(spots, placed) / (2.1 * radius)
        moved = (spots != anchor).any(axis=1)
        room = np.where(moved, np.minimum(room, _nearest(spots, anchors) / (2 * radius)), room)
        placed = np.vstack([placed, spots[np.minimum(room, 1).argmax()]])
    return placed[len(taken) :]


def _nearest(spots: Floats, others: Floats) -> Floats:
    return np.linalg.norm(spots[:, None] - others[None], axis=2).min(axis=1, initial=np.inf)
