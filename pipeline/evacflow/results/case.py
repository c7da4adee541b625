"""A solved study, as figures and analyses see it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from evacflow.config import Study
from evacflow.flows.instance import Instance, Ints
from evacflow.flows.plan import Plan
from evacflow.results.layers import People, Problem, Refuges, Roads
from evacflow.results.outcome import Outcome


@dataclass(frozen=True, eq=False)
class Case:
    """The config, the result of each stage, and the plans by name in the config's order.

    `credits` are the lines that the data's owners ask for on a map, and `notices` are the
    warnings that the stages gave.
    """

    study: Study
    roads: Roads
    people: People
    refuges: Refuges
    problem: Problem
    plans: Mapping[str, Plan] = field(default_factory=dict)
    credits: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()

    @property
    def instance(self) -> Instance:
        """The instance that every plan starts from."""
        return self.problem.instance

    @property
    def step_s(self) -> float:
        """Seconds in a step."""
        return self.instance.step_seconds

    def site_of(self, nodes: Ints) -> Ints:
        """Return the rows of `refuges.sites` for the nodes of refuges or shelters."""
        return nodes - len(self.roads.nodes)

    def with_notices(self, notices: Iterable[str]) -> "Case":
        """Return a copy with more notices, which shares the outcomes computed so far."""
        copy = replace(self, notices=tuple(dict.fromkeys([*self.notices, *notices])))
        vars(copy)["outcomes"] = self.outcomes
        return copy

    def outcome(self, plan: Plan) -> Outcome:
        """Put any plan of this instance on the map."""
        return Outcome(plan, self.roads, self.refuges, self.problem)

    @cached_property
    def outcomes(self) -> dict[str, Outcome]:
        """Each of `plans` on the map."""
        return {name: self.outcome(plan) for name, plan in self.plans.items()}

    @property
    def head_count(self) -> dict[str, Any]:
        """The `evacuees`, and how many of them are `unreachable` in every plan, by reason."""
        return self.problem.facts["people"]
