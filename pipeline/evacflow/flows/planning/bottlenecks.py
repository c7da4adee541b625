"""What holds an evacuation back, read from the minimum cut over time and confirmed by solving.

A part can help by itself only if enlarging it adds to the cut, and it gains at most what it adds.
That goes also for a slow arc of which the cut counts nobody, because it crosses only at steps when
it admits nobody. A part may gain less, even nothing, because another limit can lie right behind it:
hence the confirmation.
"""

import logging
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evacflow import progress
from evacflow.errors import LimitError
from evacflow.flows.certificate import cut_terms
from evacflow.flows.classical.expansion import expand
from evacflow.flows.free_flow import walking_steps
from evacflow.flows.graph import maximum_flow, reachable
from evacflow.flows.instance import NEVER, Instance, Ints, Places
from evacflow.flows.plan import Cut, Events, Plan
from evacflow.flows.planning.what_if import best_plan, cuts_of, scaled
from evacflow.flows.reprs import short_repr
from evacflow.messages import Message

log = logging.getLogger(__name__)


class Result(NamedTuple):
    """The people that a plan saves, and the step at which it ends."""

    evacuated: int
    completion_step: int

    @classmethod
    def of(cls, plan: Plan) -> "Result":
        """Sum up a plan."""
        return cls(int(plan.evacuated), plan.completion_step)


@dataclass(frozen=True)
class Bottleneck:
    """A group of arcs or a refuge, the `people` that the cut counts, and the result if enlarged."""

    is_refuge: bool
    position: int
    people: int
    enlarged: Result | None = None


@dataclass(frozen=True)
class Diagnosis:
    """The `ranked` parts of the cuts, the first at `cut_horizon`, and the optimum with no limits.

    The largest parts are confirmed and come first, in order of their gain; the rest follow by size.
    `distance_only` has unlimited arcs and refuges, and `no_queues` unlimited arcs. `together` has
    all the confirmed bottlenecks enlarged at once, if there are several.
    """

    optimum: Result
    distance_only: Result
    no_queues: Result
    cut_horizon: int
    ranked: tuple[Bottleneck, ...]
    together: Result | None

    __repr__ = short_repr


def find_bottlenecks(
    optimum: Plan, groups: ArrayLike | None = None, *, confirm: int = 5, factor: float = 2.0
) -> Diagnosis:
    """Rank the limits of a quickest plan, and solve again with the top ones made larger.

    If capacity leaves people behind, the parts of the cut that shows it come first. Then come those
    of the cut a step before the plan ends, which limit the time.

    Parameters
    ----------
    optimum
        A plan of the model `quickest` or `quickest-earliest`.
    groups
        A number for each arc. Those with one number are enlarged together, such as a street's two
        directions.
    confirm
        How many parts to enlarge, each alone and then together.
    factor
        How many times as large they are made.

    Examples
    --------
    >>> from evacflow.flows import Arcs, Instance, Places, Sources, solve
    >>> road = Instance(("s", "d"), Arcs([0], [1], 4, 6), Sources([0], 20), Places([1]))
    >>> find_bottlenecks(solve(road, "quickest")).ranked[0].enlarged
    Result(evacuated=20, completion_step=8)
    """
    optimum.instance.need_plain("find_bottlenecks")
    instance, horizon = optimum.instance, optimum.horizon
    group = np.arange(len(instance.arcs)) if groups is None else np.asarray(groups, np.int64)
    larger, (sooner, most) = scaled(instance, factor, factor), _minimum_cuts(optimum)
    parts = _parts(instance, larger, most, group)
    cut, listed = most if parts else sooner, {part[:2] for part in parts}
    parts += [part for part in _parts(instance, larger, sooner, group) if part[:2] not in listed]

    def enlarged(chosen: list[tuple[bool, int, int]]) -> Instance:
        arcs = np.isin(group, [position for is_refuge, position, _ in chosen if not is_refuge])
        refuges = np.ones(len(instance.refuges))
        refuges[[position for is_refuge, position, _ in chosen if is_refuge]] = factor
        return scaled(instance, np.where(arcs, factor, 1), refuges)

    wide = scaled(instance, np.inf).replace(waiting=Places())
    top = parts[:confirm]
    trials = [wide.without_refuge_capacities(), wide, *(enlarged([part]) for part in top)]
    trials += [enlarged(top)] if len(top) > 1 else []
    results = []
    with progress.task("Confirming the bottlenecks", len(trials)) as report:
        for trial in trials:
            results.append(Result.of(best_plan(trial, horizon)))
            report(len(results))
    tried = zip(top, results[2:], strict=False)
    by_gain = sorted(tried, key=lambda pair: (-pair[1].evacuated, pair[1].completion_step))
    ranked = [Bottleneck(*part, result) for part, result in by_gain]
    return Diagnosis(
        optimum=Result.of(optimum),
        distance_only=results[0],
        no_queues=results[1],
        cut_horizon=cut.horizon,
        ranked=(*ranked, *(Bottleneck(*part) for part in parts[confirm:])),
        together=results[-1] if len(top) > 1 else None,
    )


@dataclass(frozen=True, eq=False)
class _CutOfCopies:
    """A cut under waiting limits, where `people_side[step, node]` may change more than once."""

    horizon: int
    people_side: NDArray[np.bool_]

    @classmethod
    def minimum(cls, instance: Instance, last: int) -> "_CutOfCopies":
        """Find the cut for the horizon `last`, on the explicit expansion."""
        graph = expand(instance, last, trim=False).graph
        flow = maximum_flow(graph)
        ahead, back = flow < graph.capacity, flow > 0
        tail, head = (
            np.r_[graph.tail[ahead], graph.head[back]],
            np.r_[graph.head[ahead], graph.tail[back]],
        )
        reached = reachable(graph.size, tail, head, graph.source)
        return cls(last, reached[: (last + 1) * len(instance.nodes)].reshape(last + 1, -1))

    def terms(self, instance: Instance) -> tuple[Ints, Ints]:
        """Count what crosses it, by arc and by refuge."""
        arcs, side = instance.arcs, self.people_side
        step, arc = np.nonzero(side[:, arcs.tail])
        landing = step + arcs.transit[arc]
        crosses = (landing < len(side)) & ~side[landing.clip(max=len(side) - 1), arcs.head[arc]]
        people = Events(arc[crosses], 0, instance.capacity_at(arc[crosses], step[crosses]))
        full = side[:, instance.refuges.node].any(axis=0)
        return people.totals(len(arcs)), instance.refuges.capacity * full


def _minimum_cuts(optimum: Plan) -> list[Cut | _CutOfCopies]:
    """Return the cuts a step before the plan ends, and at its horizon."""
    instance, cuts, last = optimum.instance, cuts_of(optimum), optimum.completion_step
    sooner = cuts[0]
    most: Cut | _CutOfCopies = cuts[-1]
    is_tight = cut_terms(instance, cuts[-1]).bound == optimum.evacuated
    if not len(instance.waiting) or (is_tight and sooner.horizon == last - 1):
        return [sooner, most]
    # An explicit cut needs a last step: one long after the plan's end and the network's changes.
    arcs, walks = instance.arcs, walking_steps(instance)
    events = np.r_[
        last, instance.changes.step, instance.sources.ready, arcs.closes[arcs.closes < NEVER]
    ]
    settled = int(
        events.max() + 2 * (walks[walks < NEVER].max(initial=0) + arcs.period.max(initial=0))
    )
    try:
        if not is_tight:
            most = _CutOfCopies.minimum(instance, min(most.horizon, settled))
        return [_CutOfCopies.minimum(instance, last - 1) if last else most, most]
    except LimitError:
        log.warning(
            Message(
                "The network is too large for a minimum cut under waiting limits. The bottlenecks "
                "are those of free waiting, so a part that is not ranked may help too."
            )
        )
        return [sooner, cuts[-1]]


def _parts(
    instance: Instance, larger: Instance, cut: Cut | _CutOfCopies, group: np.ndarray
) -> list[tuple[bool, int, int]]:
    """List (is a refuge, position, people) for the parts of the cut, by what they add to it."""

    def by_part(network: Instance) -> np.ndarray:
        if isinstance(cut, Cut):
            terms = cut_terms(network, cut)
            arcs, refuges = terms.arcs, terms.refuges
        else:
            arcs, refuges = cut.terms(network)
        return np.r_[np.bincount(group, arcs, groups), refuges]

    groups = int(group.max(initial=0)) + 1
    people, enlarged = by_part(instance), by_part(larger)
    order = np.lexsort((-people, people - enlarged))
    return [
        (part >= groups, part - groups * (part >= groups), int(people[part]))
        for part in order[(people + enlarged)[order] > 0].tolist()
    ]
