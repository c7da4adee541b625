"""The released name of `evacflow.pipeline`."""

from evacflow.pipeline import Pipeline

__all__ = ["Pipeline"]
