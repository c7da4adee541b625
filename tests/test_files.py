import os
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

from evacflow.errors import InputError
from evacflow.files import clear_partial, replace_together, scratch_folder

HOLD = """
import sys, pathlib, evacflow.files
with evacflow.files.scratch_folder(pathlib.Path(sys.argv[1])) as folder:
    (folder / "half.csv").write_text("a,")
    print(flush=True)
    sys.stdin.read()
"""


def fill(folder, **files):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / name.replace("_", ".")).write_text(text)
    return folder


def held(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_the_scratch_of_a_killed_run_is_cleared_and_that_of_a_live_one_is_not(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLD, tmp_path], **pipes) as other:
        other.stdout.readline()
        with scratch_folder(tmp_path) as ours:
            clear_partial(tmp_path)
            assert len(list(tmp_path.iterdir())) == 2
            other.kill()
            other.wait()
            clear_partial(tmp_path)
            assert list(tmp_path.iterdir()) == [ours]


def test_the_scratch_of_another_machine_is_cleared_only_when_old(tmp_path):
    fresh, old = (fill(tmp_path / f".partial-0123abcd-{name}") for name in ("fresh", "old"))
    os.utime(old, (0, 0))
    (tmp_path / ".partial-link").symlink_to(kept := fill(tmp_path / "kept", a_txt="mine"))
    clear_partial(tmp_path)
    assert (fresh.exists(), old.exists(), held(kept)) == (True, False, {"a.txt": "mine"})


@pytest.mark.parametrize("locked", ["a.csv", "plan.gpkg", "z.csv", "stale.csv"])
def test_if_one_output_cannot_be_replaced_none_is(tmp_path, monkeypatch, locked):
    out = fill(tmp_path / "out", a_csv="1", plan_gpkg="1", z_csv="1", stale_csv="1")
    (out / "plan.gpkg-wal").write_text("edits")
    new, before = fill(tmp_path / "new", a_csv="2", b_csv="2", plan_gpkg="2", z_csv="2"), held(out)
    for method in ("replace", "rename"):

        def move(source, target, really=getattr(Path, method)):  # noqa: B008
            if out / locked in (source, target):  # As Windows does with an open file.
                raise PermissionError(13, "Access is denied")
            return really(source, target)

        monkeypatch.setattr(Path, method, move)
    with pytest.raises(InputError, match=f"{locked} cannot be replaced: Access is denied"):
        replace_together(new, out, sorted(held(new)), [out / "stale.csv"])
    assert held(out) == before


def test_an_open_geopackage_is_replaced_without_its_journal(tmp_path):
    def database(folder, value):
        opened = sqlite3.connect(fill(tmp_path / folder) / "plan.gpkg", isolation_level=None)
        opened.executescript(f"pragma journal_mode=wal; create table t as select '{value}'")
        return opened

    in_qgis = database("out", "old")
    database("new", "new").close()
    assert (tmp_path / "out" / "plan.gpkg-wal").stat().st_size
    replace_together(tmp_path / "new", tmp_path / "out", ["plan.gpkg"])
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["plan.gpkg"]
    in_qgis.close()
    reader = sqlite3.connect(tmp_path / "out" / "plan.gpkg")
    assert reader.execute("select * from t").fetchall() == [("new",)]
    reader.close()
