"""When each arc is open, as spells of constant capacity."""

from typing import NamedTuple

import numpy as np

from evacflow.flows.instance import NEVER, Instance, Ints


class Spells(NamedTuple):
    """`arc` admits `capacity` > 0 people per period at entry steps from `start` until `stop`.

    Sorted by arc, then by step. A spell that never ends stops at `NEVER`.
    """

    arc: Ints
    start: Ints
    stop: Ints
    capacity: Ints

    def last_stop(self, arcs: int) -> Ints:
        """For each arc, the step from which nobody enters it ever again."""
        stop = np.zeros(arcs, np.int64)
        np.maximum.at(stop, self.arc, self.stop)
        return stop


def open_spells(instance: Instance) -> Spells:
    """Return the spells of every arc."""
    arc, start, stop, capacity = instance.stretches(np.arange(len(instance.arcs)), 0, NEVER)
    return Spells(arc, start, np.where(stop > NEVER // 2, NEVER, stop), capacity)
