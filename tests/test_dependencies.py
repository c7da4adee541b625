"""A plain install must bring whatever the package imports, though the test extras hide a gap."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]
#: The package itself, an optional extra, and the core that pydantic pins.
UNLISTED = {"evacflow", "distributed", "pydantic_core"}


def plain(requirement):
    return re.sub(r"[-_.]", "-", re.match(r"[\w.-]+", requirement)[0].lower())


def test_every_imported_package_is_a_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    listed, imported = set(map(plain, project["dependencies"])), set()
    for path in (ROOT / "pipeline").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    owners, outside = packages_distributions(), imported - sys.stdlib_module_names - UNLISTED
    assert "numpy" in outside
    assert [name for name in outside if listed.isdisjoint(map(plain, owners[name]))] == []
