"""What crosses a cut over time. Any cut gives a valid bound, however it was found.

Whoever is saved by its horizon either starts on the refuges' side, or crosses to it on an arc, or
ends in a refuge on the people's side. Waiting never crosses.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from evacflow.flows.checker.rules import Rules, admitted, frozen, plus, rules_of
from evacflow.flows.instance import NEVER, Instance, Ints
from evacflow.flows.kernel import lean
from evacflow.flows.plan import Cut


@dataclass(frozen=True, eq=False)
class CutTerms:
    """The people that a cut counts for each arc, source and refuge. Some may be UNLIMITED.

    Their sum is `bound`: no plan saves more by the cut's horizon.
    """

    arcs: Ints
    sources: Ints
    refuges: Ints
    bound: int


class _Terminals(NamedTuple):
    source_node: Ints
    ready: Ints
    people: Ints
    refuge_node: Ints
    room: Ints


class CutCounter:
    """Adds up cuts of one instance."""

    def __init__(self, instance: Instance) -> None:
        sources, refuges = instance.sources, instance.refuges
        columns = sources.node, sources.ready, sources.people, refuges.node, refuges.capacity
        self._rules, self._terminals = rules_of(instance), _Terminals(*map(frozen, columns))
        self._sizes = len(instance.arcs), len(sources), len(refuges)

    def terms(self, cut: Cut) -> CutTerms:
        """Count what crosses a cut, which must have a step for each node."""
        arcs, sources, refuges = (np.zeros(size, np.int64) for size in self._sizes)
        earliest, after = frozen(cut.earliest), max(0, min(cut.horizon + 1, NEVER))
        bound = _count(self._rules, self._terminals, earliest, after, arcs, sources, refuges)
        return CutTerms(arcs, sources, refuges, bound)


@lean
def _count(
    rules: Rules,
    ends: _Terminals,
    earliest: Ints,
    after: int,
    arcs: Ints,
    sources: Ints,
    refuges: Ints,
) -> int:
    total = 0
    for arc in range(len(arcs)):
        start = max(earliest[rules.tail[arc]], 0)
        stop = min(max(earliest[rules.head[arc]], 0), after) - rules.transit[arc]
        if start < stop:
            arcs[arc] = admitted(rules, arc, start, stop)
            total = plus(total, arcs[arc])
    for source in range(len(sources)):
        if ends.ready[source] < min(earliest[ends.source_node[source]], after):
            sources[source] = ends.people[source]
            total = plus(total, sources[source])
    for refuge in range(len(refuges)):
        if max(earliest[ends.refuge_node[refuge]], 0) < after:
            refuges[refuge] = ends.room[refuge]
            total = plus(total, refuges[refuge])
    return total
