"""Whether a feasible plan is the best: it is if no cycle of its residual network improves it.

Only arrivals have a worth. So a cycle is a chain of exchanges, each of which takes an arrival back
from one refuge and leads it through the residual network to another, or home. Bellman and Ford's
method runs on the refuges alone, and each of its rounds is one search of the residual network.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from evacflow.flows.checker.replay import ledger_of, totals
from evacflow.flows.checker.residual import HOME, START, Residual, Search, reach, set_flags
from evacflow.flows.checker.rules import rules_of, waiting_limits
from evacflow.flows.instance import NEVER, UNLIMITED, Arcs
from evacflow.flows.plan import Events, Plan

#: The worth of an arrival, by refuge and step. It must not grow with the step.
Worth = Callable[[int, int], int]
#: A search returns to Python after this many roots, so that Ctrl-C is prompt.
_BATCH = 256
#: Starting a search from an arrival costs about as much as searching this many copies.
_ROOT_COST = 100
#: How often the steps held as flags may double, where nobody may wait at some node.
_DOUBLINGS = 6


class Cycles:
    """The tests on one feasible plan in whole people. Its shelters follow its refuges.

    A test gives None where it would need more than `most_copies` copies of arcs and nodes.
    """

    def __init__(self, plan: Plan, most_copies: int) -> None:
        self.plan = plan = _plain(plan)
        instance, arrivals = plan.instance, plan.arrivals
        self.rules, self.limit = rules_of(instance), waiting_limits(instance)
        self.steps = max(int((e.step + e.span).max(initial=1)) for e in (arrivals, plan.moves))
        most_copies -= _ROOT_COST * int(arrivals.span.sum())
        self.most_steps = most_copies // (len(instance.arcs) + len(instance.nodes) + 1)
        self.has_room = totals(arrivals, len(instance.refuges)) < instance.refuges.capacity
        self.gone = totals(plan.departures, len(instance.sources))
        self._residuals: dict[int, Residual] = {}

    def is_best(self, worth: Worth, horizon: int) -> bool | None:
        """Whether no plan that ends by `horizon` is worth more."""
        horizon = min(horizon, NEVER - 1)
        for steps in (self.steps << doubling for doubling in range(_DOUBLINGS + 1)):
            steps = max(min(steps, horizon + 1), self.steps)
            if steps > self.most_steps:
                break
            if not self._improves(worth, steps, horizon):
                return True
            # Past the flags the search lets people wait, so a cycle found there may not be real.
            if self.limit.all() or self._improves(worth, steps, min(horizon, steps - 1)):
                return False
        return None

    def _improves(self, worth: Worth, steps: int, horizon: int) -> bool:
        sources, arrivals = self.plan.instance.sources, self.plan.arrivals
        node_of = self.plan.instance.refuges.node.tolist()
        refuges_at: dict[int, list[int]] = defaultdict(list)
        arrived: dict[int, set[int]] = defaultdict(set)
        for refuge, node in enumerate(node_of):
            refuges_at[node].append(refuge)
        for refuge, step, span in np.c_[arrivals.index, arrivals.step, arrivals.span].tolist():
            arrived[refuge].update(range(step, step + span))
        left = self.gone < sources.people
        roots = [
            (0, node, ready) for node, ready in np.c_[sources.node, sources.ready][left].tolist()
        ]
        # The most that any chain gains which ends with one person too many in each refuge.
        gain, raised = [0] * len(node_of), set(arrived)
        for _ in range(len(node_of) + 1):
            for refuge in raised:
                node, so_far = node_of[refuge], gain[refuge]
                roots += [(so_far - worth(refuge, step), node, step) for step in arrived[refuge]]
            roots.sort(reverse=True)
            raised = set()
            for row, node, step in self._search([root[1:] for root in roots], steps, horizon):
                so_far = roots[row][0]
                if node == HOME and so_far > 0:
                    return True
                for refuge in refuges_at[node] if step <= horizon else ():
                    if (total := so_far + worth(refuge, step)) > gain[refuge]:
                        if self.has_room[refuge]:
                            return True
                        gain[refuge] = total
                        raised.add(refuge)
            if not raised:
                return False
            roots = []
        return True  # A chain that still gains has passed some refuge twice.

    def _search(
        self, roots: list[tuple[int, int]], steps: int, horizon: int
    ) -> Iterator[tuple[int, int, int]]:
        residual, nodes = self._residual(steps), len(self.limit)
        targets, first = np.unique(self.plan.instance.refuges.node), np.zeros(nodes, np.int64)
        first[targets] = NEVER
        search = Search(np.zeros((nodes, steps), bool), np.full(nodes, NEVER), targets, first)
        for top in range(0, len(roots), _BATCH):
            batch = np.array(roots[top : top + _BATCH], np.int64)
            for row, node, step in reach(self.rules, residual, search, batch, horizon):
                yield top + row, node, step

    def _residual(self, steps: int) -> Residual:
        if steps not in self._residuals:
            ledger, sources = ledger_of(self.plan, np.int64, dense=True), self.plan.instance.sources
            arcs, nodes = (
                np.empty((len(by), steps), np.uint8) for by in (self.rules.tail, self.limit)
            )
            residual = Residual(ledger.leaving, ledger.entering, arcs, nodes)
            set_flags(self.rules, ledger, self.limit, residual)
            nodes[sources.node[self.gone > 0], sources.ready[self.gone > 0]] |= START
            self._residuals = {steps: residual}
        return self._residuals[steps]


def _joined(events: Events, more: Events, offset: int) -> Events:
    """Return the rows of both that hold anyone, with `offset` added to the indexes of `more`."""
    if not len(more) and events.people.all():
        return events
    columns = [np.r_[events.index, more.index + offset]]
    columns += [np.r_[getattr(events, n), getattr(more, n)] for n in ("step", "people", "span")]
    return Events(*(column[columns[2] > 0] for column in columns))


def _plain(plan: Plan) -> Plan:
    """Return the same flow with shelters as refuges, in which everyone sets off when ready.

    People then wait at their node. Where that has a waiting limit, they get a node of their own.
    """
    instance, departures = plan.instance, plan.departures
    sources, arcs, nodes = instance.sources, len(instance.arcs), len(instance.nodes)
    limited = waiting_limits(instance)[sources.node] != UNLIMITED
    own = np.cumsum(limited) - 1
    if limited.any():
        instance = instance.replace(
            nodes=instance.nodes + ("",) * int(limited.sum()),
            arcs=instance.arcs.extend(Arcs(nodes + own[limited], sources.node[limited], None, 0)),
            sources=sources.replace(node=np.where(limited, nodes + own, sources.node)),
        )
    columns = own[departures.index], departures.step, departures.people, departures.span
    setting_off = Events(*(column[limited[departures.index]] for column in columns))
    gone = totals(departures, len(sources))
    leaving = np.flatnonzero(gone)
    return Plan(
        plan.model,
        instance.replace(refuges=instance.refuges.extend(instance.shelters)),
        Events(leaving, sources.ready[leaving], gone[leaving]),
        _joined(plan.moves, setting_off, arcs),
        _joined(plan.arrivals, plan.held, len(instance.refuges)),
    )
