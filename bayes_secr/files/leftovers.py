"""Hidden folders for unfinished work, and telling a killed run's from a live run's.

A run holds a lock in its folder. The operating system releases the lock however the run ends.
"""

import os
import re
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

_PREFIX = ".partial-"
_LOCK = "in-use"
# A folder that holds anything else is not ours, whatever its name.
_CONTENTS = {_LOCK, "new", "old"}
# Version 0.1.0 wrote a single file beside its target, under such a name.
_PARTIAL_FILE = re.compile(r"\..+\.[0-9a-f]{8}\.partial(\.[^.]*)?")


@contextmanager
def partial_folder(parent: Path) -> Iterator[Path]:
    """Make a hidden folder for unfinished work, which is removed when the `with` block ends.

    Parameters
    ----------
    parent : Path
        Where to make it. This is made too, if need be.

    Yields
    ------
    Path
        The hidden folder. It holds an empty folder named `new`.
    """
    parent.mkdir(parents=True, exist_ok=True)
    clear_leftovers(parent)
    folder, lock = _claim_folder(parent)
    try:
        with lock:
            (folder / "new").mkdir()
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _claim_folder(parent: Path) -> tuple[Path, IO[bytes]]:
    # Until it is locked, another run may take the folder for a leftover. We then start again.
    while True:
        folder = parent / f"{_PREFIX}{secrets.token_hex(4)}"
        folder.mkdir()
        try:
            lock = (folder / _LOCK).open("xb")
        except (FileNotFoundError, FileExistsError):
            continue
        try:
            _lock(lock)
        except BlockingIOError:
            lock.close()
            continue
        except OSError:
            pass  # On a disk without locks no other run can take this one, so none will clear the folder.
        if (folder / _LOCK).exists():
            return folder, lock
        lock.close()


def clear_leftovers(parent: Path) -> bool:
    """Remove the unfinished work of runs that were killed.

    Parameters
    ----------
    parent : Path
        The folder to clear.

    Returns
    -------
    bool
        Whether a run that is still alive is writing there.
    """
    try:
        names = os.listdir(parent)
    except OSError:
        return False
    live = False
    for name in names:
        try:
            if name.startswith(_PREFIX):
                _remove_unless_locked(parent / name)
            elif _PARTIAL_FILE.fullmatch(name):
                (parent / name).unlink()
        except BlockingIOError:
            live = True
        except OSError:
            pass  # It is not ours to remove, and does no harm.
    return live


def _remove_unless_locked(folder: Path) -> None:
    if folder.is_symlink() or not set(os.listdir(folder)) <= _CONTENTS or (folder / _LOCK).is_symlink():
        return
    with (folder / _LOCK).open("ab") as lock:
        _lock(lock)
        shutil.rmtree(folder, ignore_errors=True)
    with suppress(FileNotFoundError):
        shutil.rmtree(folder)  # Windows keeps the lock's file while it is open.


def _lock(file: IO[bytes]) -> None:
    """Lock the file until it is closed. Raise BlockingIOError if another run has it."""
    if sys.platform == "win32":
        import msvcrt

        try:
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        except PermissionError:
            raise BlockingIOError from None
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
