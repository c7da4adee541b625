"""The seven stages: fetch > roads > people > refuges > instance > solve > report.

Each is a function from typed inputs to one of the types in `evacflow.results`.
"""
