"""Notices about the routes that a plan really uses."""

import logging

from evacflow.messages import Message
from evacflow.results.case import Case

log = logging.getLogger(__name__)

#: A step is too coarse if rounding moves the mean route's time by more than this share.
COARSE_SHARE = 0.05


def notice_doubtful_routes(case: Case) -> None:
    """Say if steps are too long for the routes, and if a plan relies on tunnels or indoor ways."""
    facts = {name: outcome.route_facts for name, outcome in case.outcomes.items()}
    name = max(facts, key=lambda name: facts[name]["mean_absolute_rounding_s"])
    error_s, travel_s = (facts[name][key] for key in ("mean_absolute_rounding_s", "mean_travel_s"))
    if error_s > max(COARSE_SHARE * travel_s, 1):
        log.warning(
            Message(
                "Steps of {step_s:g} s are too coarse: in {name!r}, rounding moves a route's time "
                "by {error_s:g} s on average, of {travel_s:g} s. Shorten travel.step_s.",
                step_s=case.step_s,
                name=name,
                error_s=error_s,
                travel_s=travel_s,
            )
        )
    for key, kind, way in (
        ("through_tunnels", "tunnel", Message("through tunnels")),
        ("through_indoor_ways", "indoor", Message("through indoor ways")),
    ):
        people, name = max((figures[key], name) for name, figures in facts.items())
        if people:
            log.warning(
                Message(
                    "People who go {way} in {name!r}: {people:,.0f}. If those would be locked or "
                    "flooded, add {{kinds: {kind}}} to hazard.closures.",
                    way=way,
                    name=name,
                    people=people,
                    kind=kind,
                )
            )
