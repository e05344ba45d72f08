"""What a killed run leaves is cleared by the next run, and a live run's work is left alone."""

import os
import subprocess
import sys

from bayes_secr.files.folders import BACKUP, recover, replacing_files
from bayes_secr.files.output import write_text

WRITER = """
import sys
from pathlib import Path
from bayes_secr.files.folders import replacing_files
from bayes_secr.files.output import atomic_path

folder = Path(sys.argv[1])
with replacing_files(folder, True, "a.csv") as new, atomic_path(folder / "fit.nc") as partial:
    (new / "a.csv").write_text("half")
    partial.write_text("half")
    print("writing", flush=True)
    sys.stdin.read()
"""


def test_unfinished_work_is_cleared_only_once_its_run_is_dead(tmp_path):
    def next_run():
        recover(tmp_path)
        write_text(tmp_path / "next.txt", "whole", overwrite=True)
        return set(os.listdir(tmp_path)) - {"next.txt"}

    with subprocess.Popen(
        [sys.executable, "-c", WRITER, tmp_path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as run:
        assert run.stdout.readline().strip() == b"writing"
        unfinished = set(os.listdir(tmp_path))
        assert unfinished and next_run() == unfinished
        run.kill()
    assert not next_run()


def test_leftovers_without_a_lock_are_cleared_and_other_files_are_kept(tmp_path):
    (tmp_path / ".partial-x7_k2q9a" / "new").mkdir(parents=True)
    (tmp_path / ".fit.0a1b2c3d.partial.nc").touch()
    (tmp_path / "mine").mkdir()
    (tmp_path / ".partial-counts").mkdir()
    kept = ["mine/data.csv", ".partial-counts/data.csv", ".partial-notes.txt", "fit.partial.nc"]
    for name in kept:
        (tmp_path / name).touch()
    (tmp_path / ".partial-link").symlink_to(tmp_path / "mine")
    with replacing_files(tmp_path, False, "a.csv") as new:
        (new / "a.csv").touch()
    write_text(tmp_path / "b.csv", "")
    left = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*")}
    assert left == {*kept, "mine", ".partial-counts", ".partial-link", "a.csv", "b.csv"}


def test_a_live_runs_swap_is_not_undone(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text("old")
    replace, undone = os.replace, []

    def replace_as_another_run_starts(source, target):
        replace(source, target)
        assert (tmp_path / BACKUP).is_dir()
        undone.append(recover(tmp_path))

    monkeypatch.setattr(os, "replace", replace_as_another_run_starts)
    with replacing_files(tmp_path, True, "a.csv") as new:
        (new / "a.csv").write_text("new")
    assert undone == [False]
    assert (tmp_path / "a.csv").read_text() == "new"
