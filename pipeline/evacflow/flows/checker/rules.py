"""The checker's own reading of an instance: who may enter an arc, and wait at a node, and when."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from evacflow.flows.instance import NEVER, UNLIMITED, Instance, Ints
from evacflow.flows.kernel import lean


class Rules(NamedTuple):
    """The arcs. Those of an arc's changes are rows `first[arc]` to `first[arc + 1]`, by step."""

    tail: Ints
    head: Ints
    transit: Ints
    capacity: Ints
    period: Ints
    shut: Ints  # the step from which whoever enters would not be off before it closes
    first: Ints
    change_step: Ints
    change_capacity: Ints


def frozen(values: ArrayLike, dtype: DTypeLike = np.int64) -> NDArray[Any]:
    """Return a contiguous read-only array, so that kernels compile for one type only."""
    array = np.ascontiguousarray(values, dtype).view()
    array.flags.writeable = False
    return array


def rules_of(instance: Instance) -> Rules:
    """Read the arcs. Of two changes to an arc at one step, the later row holds."""
    arcs, changes = instance.arcs, instance.changes
    order = np.lexsort((changes.step, changes.arc))
    first = np.searchsorted(changes.arc[order], np.arange(len(arcs) + 1))
    shut = np.where(arcs.closes == NEVER, NEVER, arcs.closes - arcs.transit)
    columns = arcs.tail, arcs.head, arcs.transit, arcs.capacity, arcs.period, shut, first
    return Rules(*map(frozen, (*columns, changes.step[order], changes.capacity[order])))


def waiting_limits(instance: Instance) -> Ints:
    """Return the most people who may stand at each node from one step to the next."""
    limit = np.full(len(instance.nodes), UNLIMITED)
    np.minimum.at(limit, instance.waiting.node, instance.waiting.capacity)
    return limit


@lean
def rate_at(rules: Rules, arc: int, step: int) -> tuple[int, int]:
    """Return the capacity per period for entering at `step`, and the step until which it holds."""
    if step >= rules.shut[arc]:
        return 0, NEVER
    rate, until = rules.capacity[arc], rules.shut[arc]
    low, high = rules.first[arc], rules.first[arc + 1]
    while low < high:
        middle = (low + high) // 2
        if rules.change_step[middle] <= step:
            rate, low = rules.change_capacity[middle], middle + 1
        else:
            until, high = min(until, rules.change_step[middle]), middle
    return rate, until


@lean
def share(rate: int, period: int, start: int, stop: int) -> int:
    """Count who may enter from `start` until `stop`, if `t * rate // period` may before step t."""
    if rate == 0:
        return 0
    periods = stop // period - start // period
    if rate == UNLIMITED or stop > NEVER // 2 or float(periods) * rate > 2e18:
        return UNLIMITED
    return periods * rate + stop % period * rate // period - start % period * rate // period


@lean
def plus(total: int, more: int) -> int:
    """Add two counts, of which either may be UNLIMITED."""
    return total + min(more, UNLIMITED - total)


@lean
def admitted(rules: Rules, arc: int, start: int, stop: int) -> int:
    """Count who may enter an arc at the steps from `start` until `stop`."""
    total = 0
    while start < stop:
        rate, until = rate_at(rules, arc, start)
        total = plus(total, share(rate, rules.period[arc], start, min(until, stop)))
        start = until
    return total


@lean
def next_entry(rules: Rules, arc: int, step: int) -> int:
    """Return the first step from `step` on at which anyone may enter an arc, or NEVER."""
    period = rules.period[arc]
    while step < NEVER:
        rate, until = rate_at(rules, arc, step)
        if rate >= period:
            return step
        if rate > 0:
            phase = step % period
            person = phase * rate // period + 1
            entry = step - phase + (person * period - 1) // rate
            if entry < until:
                return entry
        step = until
    return NEVER
