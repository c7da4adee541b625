"""Runs the stages in order, and reuses each saved result whose inputs are unchanged."""
