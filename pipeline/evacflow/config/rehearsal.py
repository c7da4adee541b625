"""The section that tries a plan on a simulated crowd."""

from typing import Annotated

from pydantic import Field

from evacflow.config.base import Count, Name, Positive, PositiveCount, Section, Share


class RehearsalSettings(Section):
    """Simulate a crowd that follows a plan, and one that has none."""

    plan: Name | None = None
    """Which of `plans` to rehearse. Default: the quickest plan with refuge capacities."""
    runs: Annotated[PositiveCount, Field(le=1000)] = 5
    """How often to simulate each, with a new seed every time."""
    seed: Count = 0
    """The seed of the first run."""
    speed_spread: Annotated[Share, Field(le=0.35)] = 0.2
    """The standard deviation of people's speeds, as a share of their mean."""
    ignore_share: Share = 0.0
    """The share of people who ignore the plan, and leave when ready for the nearest refuge."""
    timetable: bool = True
    """Whether people wait at home until the plan sends them off. If not, they leave when ready."""
    crush_per_m2: Annotated[Positive, Field(le=5)] = 4.0
    """On foot, the density from which a crush counts as possible."""
