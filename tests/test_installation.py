"""The package runs where no cache can be written. A folder under a file cannot be made, even by root."""

import os
import shutil
import subprocess
import sys

from tests.support import ROOT

PROGRAM = """
import {first}
import numpy as np
import bayes_secr as bs
from bayes_secr.parameters.prior_table import link_value
import matplotlib, pytensor.link.numba.cache

assert bs.__file__.startswith({folder!r})
assert link_value(np.array([[0.0, np.inf, 1.0, 1.0]]), 0, 2.0) == (2.0, 1.0)
matplotlib.get_cachedir()
"""


def run_without_a_home(folder, first, **settings):
    shutil.copytree(ROOT / "bayes_secr", folder / "bayes_secr", ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "bayes_secr" / "inference" / "__pycache__").touch()
    (folder / "file").touch()
    (folder / "temporary").mkdir()
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("NUMBA", "PYTENSOR", "MPL", "XDG", "BAYES"))
    }
    places = {"HOME": str(folder / "file" / "home"), "TMPDIR": str(folder / "temporary")}
    command = [sys.executable, "-c", PROGRAM.format(folder=str(folder), first=first)]
    done = subprocess.run(command, cwd=folder, env=inherited | places | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stderr


def test_with_no_cache_folder_it_runs_says_so_once_and_leaves_nothing(tmp_path):
    assert run_without_a_home(tmp_path, "sys").count("cache folder cannot be written") == 1
    assert not list((tmp_path / "temporary").iterdir())


def test_one_chosen_folder_holds_every_cache_even_if_pytensor_came_first(tmp_path):
    assert "cache" not in run_without_a_home(tmp_path, "pytensor", NUMBA_CACHE_DIR=str(tmp_path / "a cache, chosen"))
    assert list((tmp_path / "a cache, chosen").rglob("*.nbi"))
    assert (tmp_path / "a cache, chosen" / "pytensor").is_dir()
