"""Check a plan's proof of optimality, by arithmetic on its cuts alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evacflow.errors import CheckError, InputError
from evacflow.flows.check import check_plan
from evacflow.flows.instance import NEVER, UNLIMITED, Instance, Ints
from evacflow.flows.plan import Cut, Plan
from evacflow.flows.registry import model_of


@dataclass(frozen=True, eq=False)
class CutTerms:
    """The people that a cut counts for each arc, source and refuge. Some may be UNLIMITED."""

    arcs: Ints
    sources: Ints
    refuges: Ints

    @property
    def bound(self) -> int:
        """No plan saves more than this by the cut's horizon."""
        terms = np.r_[self.arcs, self.sources, self.refuges]
        return min(sum(terms[terms > 0].tolist()), UNLIMITED)


def cut_terms(instance: Instance, cut: Cut) -> CutTerms:
    """Count what crosses a cut. Any cut gives a valid bound, however it was found.

    Whoever is saved by the horizon either starts on the refuges' side, or crosses to it on an arc,
    or ends in a refuge on the people's side. Waiting never crosses.
    """
    (_, arc, people), sources, refuges = _crossing(instance, [cut])
    by_arc = np.zeros(len(instance.arcs), np.int64)
    by_arc[arc] = people
    return CutTerms(by_arc, sources[0], refuges[0])


def _crossing(instance: Instance, cuts: Sequence[Cut]) -> tuple[tuple[Ints, ...], Ints, Ints]:
    """Return the terms of several cuts: rows of (cut, arc, people), and grids for the rest."""
    arcs, sources, refuges = instance.arcs, instance.sources, instance.refuges
    after = np.array([[min(cut.horizon + 1, NEVER)] for cut in cuts])
    earliest = np.clip(np.array([cut.earliest for cut in cuts], np.int64), 0, after)
    start, stop = earliest.take(arcs.tail, axis=1), earliest.take(arcs.head, axis=1) - arcs.transit
    cut, arc = np.nonzero(start < stop)
    return (
        (cut, arc, instance.capacity_between(arc, start[cut, arc], stop[cut, arc])),
        np.where(sources.ready < earliest.take(sources.node, axis=1), sources.people, 0),
        np.where(earliest.take(refuges.node, axis=1) < after, refuges.capacity, 0),
    )


def _bounds(instance: Instance, cuts: Sequence[Cut]) -> list[float]:
    """Return each cut's bound. Sums of floats are exact up to 2**53, above any plan's people."""
    bounds: list[float] = []
    batch = max(2**16 // max(len(instance.arcs), len(instance.nodes), len(instance.sources), 1), 1)
    for first in range(0, len(cuts), batch):
        (cut, _, people), sources, refuges = _crossing(instance, cuts[first : first + batch])
        total = np.bincount(cut, people, len(sources))
        bounds += (total + sources.sum(1, np.float64) + refuges.sum(1, np.float64)).tolist()
    return bounds


def verify(plan: Plan) -> list[str]:
    """Replay a plan and check its certificate. Return what is proved, or raise `CheckError`."""
    check_plan(plan)
    instance, saved, last = plan.instance, plan.evacuated, plan.completion_step
    proved = [f"The plan is feasible, and saves {saved:,} people by step {last:,}."]
    if not plan.cuts:
        return proved
    if any(len(cut.earliest) != len(instance.nodes) for cut in plan.cuts):
        raise InputError("The certificate is for another network. Give the one it was made for.")
    limit = NEVER if plan.horizon is None else plan.horizon
    # All the people and all the room are bounds too.
    cuts = [*plan.cuts, *(Cut(limit, np.full(len(instance.nodes), side)) for side in (NEVER, 0))]
    bounds: dict[int, float] = {}
    for cut, bound in zip(cuts, _bounds(instance, cuts), strict=True):
        horizon = min(cut.horizon, limit)
        bounds[horizon] = min(bound, bounds.get(horizon, np.inf))

    def require(step: int, safe: float, claim: str) -> None:
        if bounds.get(step, np.inf) > min(safe, 2**53 - 1):
            raise CheckError(f"The certificate does not show that {claim}.")

    by_when = "in any length of time" if plan.horizon is None else f"by step {limit:,}"
    require(limit, saved, f"no plan saves more people {by_when}")
    proved.append(f"No plan saves more people {by_when}.")
    proves = model_of(plan.model).proves
    if "completion_step" not in proves:
        return proved
    if last > 0:
        require(last - 1, saved - 1, f"step {last - 1:,} is too early")
    proved.append("No plan saves as many sooner.")
    # A plan of repeated paths may be too long to have a cut for each step.
    if "every_step" in proves and (plan.arrivals.span == 1).all():
        for step, safe in enumerate(plan.cumulative[:-1].tolist()):
            require(step, safe, f"step {step:,} is the best")
        proved.append("No plan has more people safe at any step.")
    return proved
