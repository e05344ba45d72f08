"""Stand-ins for the cache folders of PyTensor and matplotlib, on a machine whose home folder cannot be written."""

import atexit
import os
import shutil
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

from bayes_secr.errors import SurveyWarning

_ALREADY_SAID = "BAYES_SECR_UNCACHED"  # in the environment, so that workers do not say it again


def say_uncached() -> None:
    """Warn, once, that code is compiled on every run.

    This is about the machine, so it is not kept among a survey's or a result's warnings.
    """
    if _ALREADY_SAID in os.environ:
        return
    os.environ[_ALREADY_SAID] = "1"
    warnings.warn(
        "A cache folder cannot be written, so code is compiled on every run. Set NUMBA_CACHE_DIR to a writable folder.",
        SurveyWarning,
        stacklevel=2,
    )


def replace_unwritable_caches() -> None:
    """Give PyTensor and matplotlib other cache folders, if their usual ones cannot be written.

    PyTensor cannot compile without a folder to write in. Workers inherit the one chosen here.
    """
    if _pytensor_is_configured() or _can_write(_pytensor_folder()):
        return
    with suppress(OSError):  # With no temporary folder either, what does not need PyTensor still runs.
        folder = _stand_in()
        _move_pytensor_folder(folder / "pytensor")
        if not any(os.environ.get(name) for name in ("XDG_CACHE_HOME", "XDG_CONFIG_HOME")):
            # matplotlib finds its own stand-in, but with several lines of warnings.
            os.environ.setdefault("MPLCONFIGDIR", str(folder / "matplotlib"))


def _move_pytensor_folder(folder: Path) -> None:
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    os.environ["PYTENSOR_FLAGS"] = f'{flags},base_compiledir="{folder.as_posix()}"'.lstrip(",")
    if "pytensor" in sys.modules:
        # It has read its flags, and offers no public way to change this one.
        with suppress(AttributeError, KeyError):
            sys.modules["pytensor"].config._config_var_dict["base_compiledir"].val = folder


def _pytensor_is_configured() -> bool:
    settings = [os.environ.get("PYTENSOR_FLAGS", "")]
    for name in os.environ.get("PYTENSORRC", "~/.pytensorrc").split(os.pathsep):
        with suppress(OSError):
            settings.append(Path(os.path.expanduser(name)).read_text(errors="replace"))
    return any("base_compiledir" in text for text in settings)


def _pytensor_folder() -> Path:
    if sys.platform == "win32" and "LOCALAPPDATA" in os.environ:
        return Path(os.environ["LOCALAPPDATA"], "PyTensor")
    return Path(os.environ.get("HOME", os.path.expanduser("~")), ".pytensor")


def _can_write(folder: Path) -> bool:
    """Whether the folder, or else the nearest one above it that exists, takes a new file."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError:
        return False
    return True


def _stand_in() -> Path:
    """The folder that the user chose for numba, or else one that lasts as long as this process."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    if chosen and _can_write(Path(chosen)):
        return Path(chosen).absolute()
    folder = Path(tempfile.mkdtemp(prefix="bayes-secr-cache-"))
    atexit.register(_remove_if_owner, folder, os.getpid())
    say_uncached()
    return folder


def _remove_if_owner(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # A forked child may end before its parent.
        shutil.rmtree(folder, ignore_errors=True)
