"""The arithmetic behind `check_plan` and `verify`. docs/proofs.md explains it.

It reads an instance's and a plan's columns and calls none of their methods that compute, so that a
fault in what the solvers use cannot also hide itself here.
"""
