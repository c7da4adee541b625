"""Groups that share streets and refuges at their own speeds: a multi-commodity flow over time."""

from evacflow.flows.groups.solve import solve_groups

__all__ = ["solve_groups"]
