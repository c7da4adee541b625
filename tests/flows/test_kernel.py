import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import evacflow

INNER = """
from evacflow.flows.constant import ADDED
from evacflow.flows.kernel import lean

@lean
def inner():
    return {} + ADDED
"""
OUTER = """
from typing import NamedTuple
from evacflow.flows.kernel import kernel
from evacflow.flows.toy.inner import inner

class Old(NamedTuple):
    zero: int

@kernel
def outer(given):
    return inner() + given.zero

print(outer(Old(0)), sum(outer.stats.cache_hits.values()))
"""
OTHER_NUMBA = """
from numba.core import caching, cpu

caching.IndexDataCacheFile._source_stamp = property(
    lambda self: self.missing, lambda self, stamp: None
)
for options in cpu.CPUTargetOptions.__mro__:
    if "_nrt" in vars(options):
        del options._nrt
"""


@pytest.fixture
def flows(tmp_path):
    """An install with two kernels, of which one compiles in a constant from outside its folder."""
    package, flows = Path(evacflow.__file__).parent, tmp_path / "evacflow/flows"
    (flows / "toy").mkdir(parents=True)
    (flows.parent / "__init__.py").touch()
    shutil.copy(package / "flows/kernel.py", flows)
    shutil.copytree(package / "messages", flows.parent / "messages")
    (flows / "toy/outer.py").write_text(OUTER)
    (flows / "toy/inner.py").write_text(INNER.format(1))
    (flows / "constant.py").write_text("from evacflow.flows.origin import ADDED\n")
    (flows / "origin.py").write_text("ADDED = 0\n")
    return flows


def run(flows, before="", **env):
    """Return the result, the cache hits and the notices."""
    given = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA")}
    command = [sys.executable, "-B", "-c", f"{before}\nimport evacflow.flows.toy.outer"]
    done = subprocess.run(
        command, cwd=flows.parents[1], env=given | env, text=True, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    return *map(int, done.stdout.split()), done.stderr


def test_a_cached_kernel_is_dropped_when_code_that_it_compiled_in_changes(flows):
    assert run(flows) == (1, 0, "")
    (flows / "unrelated.py").write_text("ADDED = 5\n")
    assert run(flows) == (1, 1, "")
    (flows / "toy/inner.py").write_text(INNER.format(2))
    assert run(flows) == (2, 0, "")
    (flows / "origin.py").write_text("ADDED = 10\n")
    assert run(flows) == (12, 0, "")
    (flows / "toy/outer.py").write_text(OUTER.replace("Old", "New"))
    assert run(flows) == (12, 0, "")


def test_with_other_private_parts_in_numba_kernels_run_uncached(flows):
    result, _, notices = run(flows, OTHER_NUMBA)
    assert (result, notices.count("this version of numba")) == (1, 1)
    assert list(flows.rglob("*.nb?")) == []


@pytest.mark.skipif(os.name == "nt", reason="Windows does not read its cache folder from HOME")
def test_an_install_with_nowhere_to_write_still_runs(flows):
    # Not even root can make a folder where a file is.
    blocked = flows / "toy/__pycache__"
    blocked.touch()
    result, _, notices = run(flows, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert (result, notices.count("Set NUMBA_CACHE_DIR")) == (1, 1)
