"""The released name of `evacflow.flows.free_flow`."""

from evacflow.flows.free_flow import latest_departures

__all__ = ["latest_departures"]
