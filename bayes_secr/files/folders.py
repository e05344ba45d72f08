"""Replacing several files in a folder together, so that a stopped run leaves the earlier ones whole."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayes_secr.errors import InputError
from bayes_secr.files.leftovers import clear_leftovers, partial_folder
from bayes_secr.files.output import refuse_existing

# This folder exists only while files are being swapped. It holds every file that is to be replaced.
BACKUP = "earlier-results.backup"
_ADDED = ".added"  # in that folder, a list of the files that replace nothing


@contextmanager
def replacing_files(folder: Path, overwrite: bool, last: str) -> Iterator[Path]:
    """Write several files into a folder, so that either all of them arrive or none does.

    Parameters
    ----------
    folder : Path
        Where the files belong.
    overwrite : bool
        Whether they may replace files of the same names.
    last : str
        The name of the file to move last, so that its presence shows that the rest are there.

    Yields
    ------
    Path
        A hidden folder to write in. Its files move into `folder` only if the `with` block finishes.
    """
    try:
        with partial_folder(folder) as partial:
            new = partial / "new"
            yield new
            files = sorted(new.iterdir(), key=lambda path: path.name == last)
            for path in files:
                refuse_existing(folder / path.name, overwrite)
                with path.open("rb+") as file:
                    os.fsync(file.fileno())
            _back_up(folder, [path.name for path in files], partial / "old")
            try:
                for path in files:
                    path.replace(folder / path.name)
                (folder / BACKUP).rename(partial / "old")
            finally:
                _undo_swap(folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror or error}).") from None


def _copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target, follow_symlinks=False)
    except (OSError, NotImplementedError):  # Memory sticks have no hard links.
        shutil.copy2(source, target, follow_symlinks=False)


def _back_up(folder: Path, names: list[str], staging: Path) -> None:
    staging.mkdir()
    added = [name for name in names if not os.path.lexists(folder / name)]
    for name in set(names) - set(added):
        _copy(folder / name, staging / name)
    (staging / _ADDED).write_text("\n".join(added), encoding="utf-8")
    staging.rename(folder / BACKUP)


def recover(folder: Path) -> bool:
    """Clear up after a run that was killed while it wrote its results.

    Parameters
    ----------
    folder : Path
        Where it was writing.

    Returns
    -------
    bool
        Whether it had replaced only some of the files, so that the earlier ones were put back.
    """
    another_run_is_saving = clear_leftovers(folder)
    return not another_run_is_saving and _undo_swap(folder)


def _undo_swap(folder: Path) -> bool:
    if not (listing := folder / BACKUP / _ADDED).is_file():
        return False
    try:
        for name in listing.read_text("utf-8").splitlines():
            (folder / Path(name).name).unlink(missing_ok=True)
        for path in [path for path in listing.parent.iterdir() if path != listing]:
            path.replace(folder / path.name)
        shutil.rmtree(listing.parent)
    except OSError as error:
        raise InputError(
            f"{listing.parent} holds earlier results, which cannot be put back ({error.strerror})."
        ) from None
    return True
