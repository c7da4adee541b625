"""Maximum flows on an expansion, by whichever search applies, and the potentials that they give."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from evacflow.flows.engine import potentials
from evacflow.flows.engine.bits import LATE, Array
from evacflow.flows.engine.copy_search import (
    Region,
    fill_by_copies,
    keep,
    keep_distances,
    search_copies,
    spread,
    unsee,
)
from evacflow.flows.engine.expansion import ResidualExpansion, lengthened, widened
from evacflow.flows.engine.label_search import (
    Labels,
    fill_by_labels,
    global_relabel,
    plant,
    search_labels,
)
from evacflow.flows.engine.potentials import Duals
from evacflow.flows.engine.residual import (
    DEPTH,
    DONE,
    FAR,
    FIELDS,
    NODE,
    PAUSED,
    STALE,
    TREE_FULL,
    Search,
)
from evacflow.flows.engine.terminals import Wiring
from evacflow.flows.instance import Instance, Ints

#: Searches may waste this many records for each that the last global relabel took.
_CREDIT = 2


class Augmenter(ResidualExpansion):
    """An expansion with the state of both searches. Their arrays are made when first needed."""

    def __init__(self, wiring: Wiring, network: Instance | None = None) -> None:
        super().__init__(wiring, network)
        nodes = len(self.network.nodes)
        self.limited = len(self.network.waiting) > 0
        self.labels = Labels._make(np.full(nodes, step, np.int32) for step in (-1, -1, LATE))
        self.search = Search(
            tree=np.empty((4 * nodes + 64, FIELDS), np.int32),
            bucket=np.full(2 * FAR + 1, -1, np.int32),
            distance=np.empty((nodes, 0), np.int16),
            blur=0,
            credit=np.zeros(1, np.int64),
        )
        #: The last step that the general search may use.
        self.end = 0

    def reserve(self, step: int, wish: int = 0) -> None:
        """Make the arrays hold `step`, and `wish` steps if the size limit allows."""
        if step < self.steps:
            return
        super().reserve(step, wish)
        made, steps, words = vars(self), self.steps, len(self.residual.usable)
        self.search = self.search._replace(distance=np.zeros(self.residual.waiting.shape, np.int16))
        self.search.credit[0] = 0
        made.pop("_excess_distance", None)
        if "_bitmaps" in made:
            barred, seen, span = self._bitmaps
            self._bitmaps = lengthened(barred, words), lengthened(seen, words), span
        if "duals" in made:
            self.duals = self.duals._replace(
                potential=widened(self.duals.potential, steps),
                cost=widened(self.duals.cost[None], steps)[0],
                fixed=lengthened(self.duals.fixed, words),
            )

    @cached_property
    def _bitmaps(self) -> tuple[Array, Array, Array]:
        words, nodes = len(self.residual.usable), len(self.network.nodes)
        barred = np.zeros((words, len(self.forward) + nodes), np.uint64)
        return barred, np.zeros((words, nodes), np.uint64), _no_steps(nodes)

    @property
    def region(self) -> Region:
        """Where the general search may go."""
        return Region(*self._bitmaps, self.end)

    @cached_property
    def duals(self) -> Duals:
        """The potentials and costs, at first all zero."""
        charged = np.zeros(len(self.forward), np.bool_)
        charged[self.wiring.sink_arcs] = True
        return Duals(
            potential=np.zeros(self.residual.waiting.shape, np.int32),
            cost=np.zeros(self.steps, np.int32),
            charged=charged,
            fixed=np.zeros_like(self.region.barred),
            moved=_no_steps(len(self.network.nodes)),
        )

    @cached_property
    def _excess_distance(self) -> tuple[Array, Array]:
        """The distances that steer `transfer`, and the nodes that have any."""
        shape = self.residual.waiting.shape
        return np.full(shape, FAR, np.int16), np.zeros(shape[0], np.bool_)

    def revive(self) -> None:
        """Forget which copies are dead, and all potentials and bars."""
        self.labels.dead[:] = self.labels.latest[:] = -1
        self.labels.gate[:] = LATE
        self.search.credit[0] = 0
        for name in ("duals", "_bitmaps", "_excess_distance"):
            vars(self).pop(name, None)

    def fill(self, targets: Ints, steps: Ints, wanted: Ints) -> int:
        """Bring as many as possible of `wanted` people to each target copy, counting them off.

        Returns DONE, or the index of a target at which the label search met a gate.
        """
        if self.limited:
            live = self.duals.potential[targets, steps] == 0
            missing = wanted[live]
            self.fill_by_copies(targets[live], steps[live], missing, self.source_roots)
            wanted[live] = missing
            return DONE
        residual, labels = self.residual, self.labels
        while True:
            status = fill_by_labels(residual, labels, self.search, targets, steps, wanted)
            if status >= DONE:
                return status
            if status == TREE_FULL:
                self.grow_tree()
            elif status == STALE:
                scratch = np.empty((5, len(labels.dead)), np.int32)
                work = global_relabel(residual, labels.dead, self.search, scratch, self.end, 0, -1)
                self.search.credit[0] = _CREDIT * (work + len(labels.dead))

    def fill_by_copies(
        self, targets: Ints, steps: Ints, wanted: Ints, roots: Callable[[], Ints]
    ) -> None:
        """Do as `fill` by the general search. A global relabel starts from `roots`."""
        residual, region = self.residual, self.region
        while (
            status := fill_by_copies(residual, region, self.search, targets, steps, wanted, False)
        ) != DONE:
            if status == TREE_FULL:
                self.grow_tree()
            elif status == STALE:
                tree = self.reachable(roots())
                self.search.distance[:] = min(tree[:, DEPTH].max(initial=0) + 1, FAR)
                keep_distances(self.search.distance, tree)
                self.search.credit[0] = _CREDIT * (len(tree) + len(region.span))

    def source_roots(self) -> Ints:
        """Return the copies that have supply, as `spread` takes them."""
        sources = self.network.sources
        left = (self.left > 0) & (sources.ready <= self.end)
        return np.column_stack([sources.node[left], sources.ready[left], 0 * sources.node[left]])

    def reachable(self, roots: Ints) -> Array:
        """Return the records of all that `roots` reach, without passing a node that has excess."""
        goal = np.zeros(len(self.network.nodes), np.int8)
        goal[self.timeless[self.excess > 0]] = -1
        _, tree = self._spread(roots, goal, 0)
        unsee(self.region.seen, tree)
        return tree

    def cut_before(self, targets: Ints) -> Array | None:
        """Return the last step of each node that reaches a target, or None if a source does.

        It takes no notice of bars or dead copies. Under waiting limits the steps mean nothing.
        """
        last = np.full(len(self.network.nodes), -1, np.int32)
        if self.limited:
            region = Region._make([*map(np.zeros_like, self._bitmaps), self.end])
        for target in targets.tolist():
            if self.limited:
                if region.seen[0, target]:
                    continue
                found, _ = search_copies(
                    self.residual, region, self.search, target, self.end, False
                )
            elif last[target] < self.end:
                size = plant(self.search.tree, last, target, self.end)
                found, _ = search_labels(self.residual, last, self.search, size, self.end, LATE)
            else:
                continue
            if found == TREE_FULL:
                self.grow_tree()
                return self.cut_before(targets)
            if found >= 0:
                return None
        return last

    def transfer(self, balance: Ints, least: int = 0) -> int:
        """Move excess between timeless nodes, from positive to negative `balance`, and update it.

        It moves what one global relabel of at least `least` records shows the way for, and returns
        that relabel's size. If there is no way, it raises the potential of all that the excess
        reaches by one, and returns 0.
        """
        givers, short = self.timeless[balance > 0], balance < 0
        goal = np.zeros(len(self.network.nodes), np.int8)
        goal[self.timeless[short]] = 1
        status, tree = self._spread(np.column_stack([givers, 0 * givers, 0 * givers]), goal, least)
        region = self.region
        takers = np.flatnonzero(short & (region.seen[0, self.timeless] > 0))
        if status == DONE and not len(takers):
            keep(region.span, tree)
            self.shift(1)
            return 0
        unsee(region.seen, tree)
        distance, labelled = self._excess_distance
        distance[labelled], labelled[:] = FAR, False
        labelled[tree[:, NODE]] = True
        keep_distances(distance, tree)
        self.set_excess(balance.clip(0))
        nodes, wanted, credit = (
            self.timeless[takers],
            -balance[takers],
            np.array([_CREDIT * len(tree) + 1]),
        )
        status = PAUSED
        while status not in (DONE, STALE):
            search = self.search._replace(distance=distance, credit=credit)
            status = fill_by_copies(self.residual, region, search, nodes, 0 * nodes, wanted, True)
            if status == TREE_FULL:
                self.grow_tree()
        potentials.forget_seen(region)
        balance[:] = np.minimum(balance, self.excess)
        balance[takers] = -wanted
        self.set_excess(0 * balance)
        return len(tree)

    def shift(self, change: int) -> None:
        """Add to the potential of the copies that failed searches have seen, and forget them."""
        region = self.region
        potentials.shift_seen(self.residual, region, self.duals, change)
        potentials.forget_seen(region)

    def reward(self, step: int, closed: Array | None = None) -> None:
        """Give the sink arcs at `step` the cost -1. Those of `closed` refuges are fixed instead."""
        rows, bit = self.wiring.sink_arcs, np.uint64(1 << step % 64)
        self.duals.cost[step] = -1
        self.region.barred[step // 64, rows] |= bit
        if closed is not None:
            self.duals.fixed[step // 64, rows[closed]] |= bit

    def fix(self, step: int) -> None:
        """Keep the flow optimal for the reward at `step` from now on, and withdraw that reward."""
        potentials.fix(self.residual, self.region.barred, self.duals)
        self.duals.cost[step] = 0

    def _spread(self, roots: Ints, goal: Array, least: int) -> tuple[int, Array]:
        while True:
            status, size = spread(self.residual, self.region, self.search.tree, roots, goal, least)
            if status != TREE_FULL:
                return status, self.search.tree[:size]
            unsee(self.region.seen, self.search.tree)
            self.grow_tree()

    def grow_tree(self) -> None:
        """Make room for more records."""
        tree = np.empty((4 * len(self.search.tree), FIELDS), np.int32)
        self.search = self.search._replace(tree=tree)


def _no_steps(nodes: int) -> Array:
    return np.tile(np.array([LATE, -1], np.int32), (nodes, 1))
