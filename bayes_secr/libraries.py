"""The versions of the libraries behind a result."""

import platform
from contextlib import suppress
from functools import cache
from importlib import metadata

from bayes_secr._version import __version__

_NAMES = ("numpy", "scipy", "pandas", "xarray", "numba", "formulaic", "shapely", "nutpie", "pymc", "pytensor", "arviz")


@cache
def library_versions() -> str:
    """List the versions that a result records. No library is imported for this.

    Returns
    -------
    str
        Such as "bayes-secr 0.1.0, python 3.12.3, numpy 2.3.1".
    """
    versions = {"bayes-secr": __version__, "python": platform.python_version()}
    for name in _NAMES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return ", ".join(f"{name} {version}" for name, version in versions.items())
