"""The residual network of a plan, as flags on the copies of arcs and nodes, and searches in it."""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evacflow.flows.checker.replay import Groups, Ledger, add_node, add_rows
from evacflow.flows.checker.rules import Rules, next_entry, rate_at, share
from evacflow.flows.instance import Ints
from evacflow.flows.kernel import kernel, lean

#: One more person could enter this copy of an arc, or wait from this copy of a node to the next.
SPARE = 1
#: Someone does, and could be taken back.
USED = 2
#: Someone starts at this copy of a node, and could stay at home.
START = 4
#: In place of a node: a search has reached a copy with `START`.
HOME = -1


class Residual(NamedTuple):
    """Flags by arc or node and by step, up to a last step after which nobody moves."""

    leaving: Groups
    entering: Groups
    arcs: NDArray[np.uint8]
    nodes: NDArray[np.uint8]


class Search(NamedTuple):
    """The copies `seen`, and for each node the first step reached `beyond` those.

    `first` is the first step reached at each of the nodes `targets`, and 0 at all other nodes.
    """

    seen: NDArray[np.bool_]
    beyond: Ints
    targets: Ints
    first: Ints


@lean
def set_flags(rules: Rules, ledger: Ledger, limit: Ints, residual: Residual) -> None:
    """Set `SPARE` and `USED` from the dense ledger of a feasible plan."""
    change, steps = ledger.change, residual.arcs.shape[1]
    for arc in range(len(rules.tail)):
        add_rows(ledger.moves, arc, 0, 1, ledger.knots, change)
        load, period, rate, until = 0, rules.period[arc], 0, 0
        for step in range(steps):
            load += change[step] if step < len(change) else 0
            if step >= until:
                rate, until = rate_at(rules, arc, step)
            capacity = rate if period == 1 else share(rate, period, step, step + 1)
            residual.arcs[arc, step] = SPARE * (load < capacity) + USED * (load > 0)
        change[:] = 0
    for node in range(len(limit)):
        add_node(rules, ledger, node)
        gain = waiting = 0
        for step in range(steps):
            gain += change[step] if step < len(change) else 0
            waiting += gain
            residual.nodes[node, step] = SPARE * (waiting < limit[node]) + USED * (waiting > 0)
        change[:] = 0


@kernel
def reach(
    rules: Rules, residual: Residual, search: Search, roots: Ints, horizon: int
) -> list[tuple[int, int, int]]:
    """Search from each of `roots`, rows of a node and a step, through the copies not yet seen.

    List (row, node, step) whenever a root reaches a target sooner than any before it, and for its
    first `HOME`. Past the flags, up to `horizon`, every arc is empty and anyone may wait anywhere.
    """
    leaving, entering, arcs, nodes = residual
    seen, beyond, targets, first = search
    steps = nodes.shape[1]
    stack, heap, found = [(0, 0)][:0], [(0, 0)][:0], [(0, 0, 0)][:0]

    def visit(node: int, step: int, last: int) -> None:
        if step < steps:
            if not seen[node, step]:
                seen[node, step] = True
                stack.append((node, step))
        elif step < beyond[node] and step <= last:
            beyond[node] = step
            heapq.heappush(heap, (step, node))

    for row in range(len(roots)):
        # Nothing leads back from past the flags, so there only a sooner arrival is of use.
        last, at_home = 0, False
        for target in targets:
            last = max(last, min(first[target] - 1, horizon))
        visit(roots[row, 0], roots[row, 1], last)
        while stack:
            node, step = stack.pop()
            if step < first[node]:
                first[node] = step
                found.append((row, node, step))
            if nodes[node, step] & START and not at_home:
                at_home = True
                found.append((row, HOME, step))
            if nodes[node, step] & SPARE:
                visit(node, step + 1, last)
            if step > 0 and nodes[node, step - 1] & USED:
                visit(node, step - 1, last)
            for at in range(leaving.first[node], leaving.first[node + 1]):
                arc = leaving.order[at]
                if arcs[arc, step] & SPARE:
                    visit(rules.head[arc], step + rules.transit[arc], last)
            for at in range(entering.first[node], entering.first[node + 1]):
                arc = entering.order[at]
                entry = step - rules.transit[arc]
                if entry >= 0 and arcs[arc, entry] & USED:
                    visit(rules.tail[arc], entry, last)
        while heap:
            step, node = heapq.heappop(heap)
            if step > beyond[node]:
                continue
            if step < first[node]:
                first[node] = step
                found.append((row, node, step))
            for at in range(leaving.first[node], leaving.first[node + 1]):
                arc = leaving.order[at]
                visit(rules.head[arc], next_entry(rules, arc, step) + rules.transit[arc], last)
    return found
