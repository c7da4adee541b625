"""The exact models, each put together from the engine's parts."""

from collections.abc import Sequence

import numpy as np

from evacflow.errors import CheckError
from evacflow.flows.engine.augmenter import Augmenter
from evacflow.flows.engine.deadline import Deadline, gently_shortened
from evacflow.flows.engine.earliest import Earliest, solve_earliest
from evacflow.flows.engine.prices import least_sum
from evacflow.flows.engine.refine import lexicographic
from evacflow.flows.engine.size import foresee
from evacflow.flows.engine.terminals import Wiring, wire
from evacflow.flows.instance import LARGEST, Instance, Ints
from evacflow.flows.plan import Cut, Plan


def earliest_arrival(instance: Instance, *, horizon: int | None = None) -> Plan:
    """Save the most people by step 0, then the most by step 1, and so on.

    Without refuge capacities the plan is best at every step at once: universally quickest. With
    them it is lexicographically quickest, and may end later, or save fewer, than `quickest`.
    """
    wiring = wire(instance, horizon)
    early = solve_earliest(wiring, horizon)
    plan = wiring.plan("earliest-arrival", early.flow.result(), horizon)
    if not early.universal:
        return plan.replace(details={"universally_quickest": False})
    deadline = Deadline(early.flow)
    most = deadline.save_most(horizon)
    if deadline.saved > plan.evacuated:
        return plan.replace(details={"universally_quickest": False})
    return _proved(plan, wiring, [*early.cuts[: plan.completion_step + 1], most], True)


def quickest(instance: Instance, *, horizon: int | None = None) -> Plan:
    """Save the most people that can be saved, with the earliest last step."""
    base = _Quickest(solve_earliest(wire(instance, horizon), horizon), horizon)
    base.keep_early_arrivals()
    return base.plan("quickest")


def quickest_earliest(instance: Instance, *, horizon: int | None = None) -> Plan:
    """Among the quickest plans, save the most by step 0, then the most by step 1, and so on."""
    base = _Quickest(solve_earliest(wire(instance, horizon), horizon), horizon)
    base.keep_early_arrivals()
    if not base.is_earliest:
        base.flow = lexicographic(base.wiring, base.flow)
    return base.plan("quickest-earliest")


def least_time(instance: Instance, *, horizon: int | None = None) -> Plan:
    """Save the most people that can be saved, with the least sum of arrival steps."""
    wiring = wire(instance, horizon)
    # Given time, anyone with a route to a place gets there, so a static flow counts them.
    static = horizon is None and not (wiring.may_close or len(wiring.network.waiting))
    static &= wiring.total <= min(LARGEST, sum(instance.refuges.capacity.tolist()))
    early = solve_earliest(wiring, horizon, only_universal=static)
    if static and not early.universal:
        people, steps = foresee(wiring, 0 * wiring.supply, 0 * early.inside)
    else:
        base = _Quickest(early, horizon, shorten=False)
        if base.universal:
            return base.plan("least-time")
        people, steps = int(base.flow.gone.sum()), base.flow.end
    del early
    plan = wiring.plan("least-time", least_sum(wiring, people, steps, horizon), horizon)
    return _proved(plan, wiring, [], False)


def lexicographic_flow(
    instance: Instance,
    horizon: int,
    *,
    refuge_groups: Sequence[Sequence[int]] | None = None,
    source_groups: Sequence[Sequence[int]] | None = None,
) -> Plan:
    """By the horizon, bring the most people into the first group of refuges, then the second, ...

    Likewise out of the groups of sources: one plan is best in both orders at once (Minieka 1973).
    Groups hold positions; None is a single group of all, and those in no group come last.
    """
    best = _Quickest(solve_earliest(wire(instance, horizon), horizon), horizon)
    plan = best.plan("lexicographic")
    cuts, most = plan.cuts[-1:], plan.evacuated
    if source_groups is not None and len(source_groups) and plan.evacuated < best.wiring.total:
        gone = _by_source_order(
            best.wiring, horizon, _completed(source_groups, len(instance.sources))
        )
        instance = instance.replace(sources=instance.sources.replace(people=gone))
    if refuge_groups is not None and len(refuge_groups):
        groups = _completed(refuge_groups, len(instance.refuges))
        inside = _by_refuge_order(wire(instance, horizon), horizon, groups)
        instance = instance.replace(refuges=instance.refuges.replace(capacity=inside))
    if instance is not plan.instance:
        # With everyone's share settled, there is no reason to use more of the horizon than needed.
        plan = quickest(instance, horizon=horizon).replace(model=plan.model, instance=plan.instance)
    if plan.evacuated != most:
        raise CheckError(f"The plan in priority order saves {plan.evacuated} people, not {most}.")
    return plan.replace(cuts=cuts, details={})


class _Quickest:
    """A flow that saves the most people, made from the earliest-arrival flow."""

    def __init__(self, early: Earliest, horizon: int | None, *, shorten: bool = True) -> None:
        self.wiring, self.horizon = early.flow.wiring, horizon
        self.earliest = self.flow = early.flow.result()
        end = self.earliest.end
        deadline = Deadline(early.flow)
        most = deadline.save_most(horizon)
        self.is_earliest = deadline.saved == early.inside.sum()
        self.universal = early.universal and self.is_earliest
        if self.universal:
            self.cuts = [*early.cuts[max(end - 1, 0) : end], most]
            return
        sooner = deadline.shorten() if shorten else None
        self.cuts = [most] if sooner is None else [sooner, most]
        self.is_earliest &= deadline.last_arrival() == end
        if not self.is_earliest:
            self.flow = early.flow.result()

    def keep_early_arrivals(self) -> None:
        """Take an equally quick flow that stays near the earliest-arrival one."""
        if not self.is_earliest:
            self.flow = gently_shortened(self.wiring, self.earliest, self.flow.end)

    def plan(self, model: str) -> Plan:
        plan = self.wiring.plan(model, self.flow, self.horizon)
        return _proved(plan, self.wiring, self.cuts, self.universal)


def _proved(plan: Plan, wiring: Wiring, cuts: list[Cut], universal: bool) -> Plan:
    # With waiting limits a minimum cut is no longer one step per node.
    return plan.replace(
        cuts=() if len(wiring.network.waiting) else tuple(cuts),
        details={"universally_quickest": bool(universal)},
    )


def _completed(groups: Sequence[Sequence[int]], size: int) -> list[Ints]:
    listed = [np.asarray(group, np.int64) for group in groups]
    return [*listed, np.setdiff1d(np.arange(size), np.concatenate(listed))]


def _empty(wiring: Wiring, horizon: int) -> Deadline:
    deadline = Deadline(Augmenter(wiring))
    deadline.move_to(horizon)
    return deadline


def _by_refuge_order(wiring: Wiring, horizon: int, groups: list[Ints]) -> Ints:
    deadline = _empty(wiring, horizon)
    deadline.fill(np.concatenate(groups))
    return deadline.inside


def _by_source_order(wiring: Wiring, horizon: int, groups: list[Ints]) -> Ints:
    deadline, gone = _empty(wiring, horizon), np.zeros_like(wiring.supply)
    for group in groups:
        # Whoever is left of earlier groups can never get out: later ones only take capacity away.
        supply = np.zeros_like(gone)
        supply[group] = wiring.supply[group]
        deadline.flow.set_supply(supply)
        deadline.flow.revive()
        deadline.fill()
        gone += supply - deadline.flow.left
    return gone
