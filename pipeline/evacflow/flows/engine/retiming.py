"""Changes to a flow that need no search: going sooner, and not going at all."""

import numpy as np

from evacflow.flows.engine.bits import Array, bit, first_set
from evacflow.flows.engine.residual import Residual, push, refresh_ready, residual_capacity
from evacflow.flows.kernel import kernel, lean


@lean
def hurry(residual: Residual, forward: Array, end: int) -> None:
    """Let those who wait for an arc take it sooner, wherever it has room."""
    flow, waiting = residual.flow, residual.waiting
    for step in range(1, end + 1):
        for row, arc in enumerate(forward):
            back = residual.reverse[arc]
            if not residual.usable[step >> 6, back] & bit(step):
                continue
            tail, head, transit = residual.tail[arc], residual.tail[back], residual.shift[back]
            while flow[row, step] > 0 and waiting[tail, step - 1] > 0:
                since = step - 1
                while since > 0 and waiting[tail, since - 1] > 0:
                    since -= 1
                sooner = first_set(residual.usable, arc, since, step)
                if sooner >= step:
                    break
                people = min(flow[row, step], residual_capacity(residual, arc, sooner))
                for waited in range(sooner, step):
                    people = min(people, waiting[tail, waited])
                for waited in range(sooner, step):
                    waiting[tail, waited] -= people
                    if head < residual.timeless:
                        waiting[head, waited + transit] += people
                push(residual, back, step, people)
                push(residual, arc, sooner, people)


@lean
def admit_early(residual: Residual, sink_arcs: Array, end: int) -> None:
    """Let those who wait before a sink arc go in: the search always takes its last step."""
    for arc in sink_arcs:
        node = residual.tail[arc]
        for step in range(end, 0, -1):
            people = min(residual.flow[residual.row[arc], step], residual.waiting[node, step - 1])
            if people > 0:
                push(residual, residual.reverse[arc], step, people)
                push(residual, arc, step - 1, people)
                residual.waiting[node, step - 1] -= people


@kernel
def withdraw(residual: Residual, people_at_first: Array, sink_arcs: Array, end: int) -> None:
    """Send home everyone who passes a sink arc after `end`."""
    surplus = [(end, end, end) for _ in range(0)]
    for arc in sink_arcs:
        for step in range(end + 1, residual.flow.shape[1]):
            people = int(np.int64(residual.flow[residual.row[arc], step]))
            if people > 0:
                push(residual, residual.reverse[arc], step, people)
                surplus.append((int(np.int64(residual.tail[arc])), step, people))
    while surplus:
        node, step, people = surplus.pop()
        for source in range(residual.first_source[node], residual.first_source[node + 1]):
            if residual.source_ready[source] == step:
                back = min(people, people_at_first[source] - residual.supply[source])
                residual.supply[source] += back
                people -= back
                refresh_ready(residual, node)
        for arc in range(residual.first[node], residual.first[node + 1]):
            entry, reverse = step + residual.shift[arc], residual.reverse[arc]
            if people > 0 and residual.profile[arc] >= 0 and entry >= 0:
                if residual.usable[entry >> 6, reverse] & bit(entry):
                    back = min(people, residual.flow[residual.row[arc], entry])
                    push(residual, reverse, entry, back)
                    surplus.append((int(np.int64(residual.tail[arc])), entry, back))
                    people -= back
        if people > 0:
            residual.waiting[node, step - 1] -= people
            surplus.append((node, step - 1, people))
