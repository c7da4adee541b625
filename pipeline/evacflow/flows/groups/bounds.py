"""What no plan can beat, from relaxations that the engine solves exactly.

Groups that all move as the fastest of them still share the arcs. Groups that each have the arcs to
themselves still share the refuges. Either way every real plan remains possible, if people may
also wait anywhere. The engine's cuts carry over, so that the checker can confirm the bounds.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evacflow.flows import engine
from evacflow.flows.instance import NEVER, Instance, Places
from evacflow.flows.one_group import merged
from evacflow.flows.plan import Cut, Plan


@dataclass(frozen=True)
class Relaxed:
    """A quickest plan of a relaxation. It leaves out `others` people, who count as saved.

    `layers` has, for each group, which copy of the nodes it uses, or None if it is left out.
    """

    plan: Plan
    layers: Sequence[int | None]
    others: int = 0

    @property
    def most(self) -> int:
        """No plan saves more."""
        return int(self.plan.evacuated) + self.others

    def cuts(self, horizon: int, nodes: int) -> tuple[Cut, ...]:
        """Return its cut for a horizon, if it has one, with a step for each group and node."""
        found = [cut.earliest for cut in self.plan.cuts if cut.horizon == horizon][-1:]
        return tuple(
            Cut(horizon, np.concatenate([self._side(earliest, at, nodes) for at in self.layers]))
            for earliest in found
        )

    @staticmethod
    def _side(earliest: np.ndarray, layer: int | None, nodes: int) -> np.ndarray:
        return np.full(nodes, NEVER) if layer is None else earliest[layer * nodes :][:nodes]


def of_members(instance: Instance, members: Sequence[int], plan: Plan) -> Relaxed:
    """Wrap a quickest plan of some groups as one, without the others."""
    others = instance.sources.people[~np.isin(instance.sources.group, members)].sum()
    layers = [0 if group in members else None for group in range(len(instance.groups))]
    return Relaxed(plan, layers, int(others))


def as_one(instance: Instance, members: Sequence[int], horizon: int | None) -> Relaxed:
    """Solve some groups as if all moved as the fastest of them, without the others."""
    network = merged(instance, members).replace(waiting=Places())
    return of_members(instance, members, engine.quickest(network, horizon=horizon))


def soonest(relaxations: Sequence[Relaxed], plan: Plan) -> tuple[int, tuple[Cut, ...]]:
    """Return a step before which no plan saves as many as this one, and the cut that shows it."""
    nodes, saved = len(plan.instance.nodes), plan.evacuated
    if tight := [relaxed for relaxed in relaxations if relaxed.most == saved]:
        best = max(tight, key=lambda relaxed: relaxed.plan.completion_step)
        return best.plan.completion_step, best.cuts(best.plan.completion_step - 1, nodes)
    # Without limits on room, one plan has the most people safe at every step.
    best = min(relaxations, key=lambda relaxed: relaxed.most)
    network = best.plan.instance.without_refuge_capacities()
    early = engine.earliest_arrival(network, horizon=plan.completion_step)
    step = int(np.searchsorted(early.cumulative + best.others, saved))
    return step, Relaxed(early, best.layers).cuts(step - 1, nodes)
