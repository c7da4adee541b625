"""Potentials on the copies, which bar every arc whose reduced cost is not zero.

An arc's reduced cost is its cost, plus the potential of its head, less that of its tail. Only sink
arcs have a cost. A flow is optimal if no residual arc has a negative reduced cost.
"""

from typing import NamedTuple

import numpy as np

from evacflow.flows.engine.bits import LATE, NONE, Array, bit, last_set, lowest, set_range, window
from evacflow.flows.engine.copy_search import Region
from evacflow.flows.engine.residual import Residual
from evacflow.flows.kernel import inlined, lean


class Duals(NamedTuple):
    """A solution of the dual problem, and what earlier problems have settled."""

    potential: Array  # [node, step]; 0 past the last step
    cost: Array  # [step]: of every sink arc
    charged: Array  # [row]: whether it is a sink arc
    fixed: Array  # like `Region.barred`: the arc copies whose flow may never change again
    moved: Array  # [node, 2]: the first and last step whose potential has changed since `fix`


@inlined
def _rebar(
    duals: Duals, barred: Array, column: int, entry: int, tail: int, head: int, transit: int
) -> None:
    potential, word = duals.potential, entry >> 6
    reduced = -potential[tail, entry]
    if entry + transit < potential.shape[1]:
        reduced += potential[head, entry + transit]
    if column < len(duals.charged) and duals.charged[column]:
        reduced += duals.cost[entry]
    if reduced:
        barred[word, column] |= bit(entry)
    elif not duals.fixed[word, column] & bit(entry):
        barred[word, column] &= ~bit(entry)


@lean
def shift_seen(residual: Residual, region: Region, duals: Duals, change: int) -> None:
    """Add to the potential of the copies in `seen`, and bar or free the arcs around them."""
    barred, seen, span, _ = region
    for node in range(len(span)):
        for word in range(span[node, 0] >> 6, (span[node, 1] >> 6) + 1):
            bits = seen[word, node]
            while bits:
                duals.potential[node, (word << 6) + lowest(bits)] += change
                bits &= bits - bit(0)
    for node in range(len(span)):
        if span[node, 1] < 0:
            continue
        duals.moved[node, 0] = min(duals.moved[node, 0], span[node, 0])
        duals.moved[node, 1] = max(duals.moved[node, 1], span[node, 1])
        for word in range(max(span[node, 0] - 1, 0) >> 6, (span[node, 1] >> 6) + 1):
            inside, base = seen[word, node], word << 6
            bits = inside ^ window(seen, node, base + 1)
            while bits:
                _rebar(duals, barred, len(residual.flow) + node, base + lowest(bits), node, node, 1)
                bits &= bits - bit(0)
            for arc in range(residual.first[node], residual.first[node + 1] if inside else 0):
                other, shift = residual.tail[arc], residual.shift[arc]
                tail, head = (node, other) if residual.profile[arc] < 0 else (other, node)
                bits = inside & ~window(seen, other, base + shift)
                while bits:
                    entry = base + lowest(bits) + min(shift, 0)
                    bits &= bits - bit(0)
                    if entry >= 0:
                        _rebar(duals, barred, residual.row[arc], entry, tail, head, abs(shift))


@lean
def forget_seen(region: Region) -> None:
    """Empty `seen`."""
    span = region.span
    for node in range(len(span)):
        if span[node, 1] >= 0:
            region.seen[span[node, 0] >> 6 : (span[node, 1] >> 6) + 1, node] = NONE
            span[node, 0], span[node, 1] = LATE, -1


@lean
def bar_all(residual: Residual, barred: Array, duals: Duals) -> None:
    """Bar the arcs for potentials that were set at one stroke."""
    for node in range(len(duals.potential)):
        for arc in range(residual.first[node], residual.first[node + 1]):
            if residual.profile[arc] < 0:
                row, head, transit = residual.row[arc], residual.tail[arc], residual.shift[arc]
                cost = duals.cost if duals.charged[row] else duals.cost[:0]
                _bar_column(duals.potential, barred, row, node, head, transit, cost)
        _bar_column(
            duals.potential, barred, len(residual.flow) + node, node, node, 1, duals.cost[:0]
        )


@lean
def _bar_column(
    potential: Array, barred: Array, column: int, tail: int, head: int, transit: int, cost: Array
) -> None:
    for word in range(len(barred)):
        after = potential[head, (word << 6) + transit : (word << 6) + transit + 64]
        before, bits = potential[tail, word << 6 :], NONE
        for place in range(len(after)):
            paid = cost[(word << 6) + place] if len(cost) else 0
            bits |= np.uint64(paid + after[place] != before[place]) << np.uint64(place)
        barred[word, column] = bits


@lean
def fix(residual: Residual, barred: Array, duals: Duals) -> None:
    """Bar for good what is barred now, and start again from potentials of zero."""
    moved, fixed = duals.moved, duals.fixed
    for node in range(len(moved)):
        low, high = moved[node, 0], moved[node, 1]
        if high < 0:
            continue
        moved[node, 0], moved[node, 1] = LATE, -1
        duals.potential[node, low : high + 1] = 0
        column = len(residual.flow) + node
        for word in range(max(low - 1, 0) >> 6, (high >> 6) + 1):
            fixed[word, column] = barred[word, column]
        for arc in range(residual.first[node], residual.first[node + 1]):
            row, back = residual.row[arc], min(residual.shift[arc], 0)
            for word in range(max(low + back, 0) >> 6, ((high + back) >> 6) + 1):
                fixed[word, row] = barred[word, row]


@lean
def see_dead(region: Region, dead: Array, known: Array) -> None:
    """Put in `seen` the copies that have died since `known` was a copy of `dead`, and update it."""
    for node in range(len(known)):
        if dead[node] > known[node]:
            set_range(region.seen, node, known[node] + 1, dead[node])
            region.span[node, 0] = min(region.span[node, 0], known[node] + 1)
            region.span[node, 1] = max(region.span[node, 1], dead[node])
            known[node] = dead[node]


@lean
def kill_seen(region: Region, dead: Array) -> None:
    """Count the copies in `seen` as dead."""
    for node in range(len(dead)):
        if region.span[node, 1] > dead[node]:
            dead[node] = max(dead[node], last_set(region.seen, node, 0, region.span[node, 1]))
