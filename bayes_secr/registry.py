"""Finding the families of models, so that the layers below them need name none.

A package is a family's home if it has a `family.py` with a list `FAMILIES`. It adds commands if it has a `command`
module with a list `COMMANDS`. Both are read for `bayes-secr --help`, so neither may import a numerical library.
"""

import importlib
import pkgutil
import sys
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

_PACKAGE = __name__.partition(".")[0]


class Family(NamedTuple):
    """Where the parts of one family are. Each is given as "module:Class", and is imported when it is first needed.

    Attributes
    ----------
    name : str
        What `Study.of` and `bayes-secr study` call it.
    model : str
        Its subclass of `modelling.model.Model`. Saved files record the name of that class.
    findings : str
        Its subclass of `report.findings.Findings`.
    recipe : str, optional
        Its subclass of `studies.recipe.Recipe`, if it has a ready-made study.
    """

    name: str
    model: str
    findings: str
    recipe: str | None = None

    @property
    def model_name(self) -> str:
        """The name of the model's class."""
        return self.model.partition(":")[2]


def family_modules(name: str) -> list[ModuleType]:
    """Import the module of a given name from each family's package that has one.

    Parameters
    ----------
    name : {"family", "command"}

    Returns
    -------
    list of module
        In the alphabetical order of their packages.
    """
    homes = [path.parent for folder in sys.modules[_PACKAGE].__path__ for path in Path(folder).glob("*/family.py")]
    return [
        importlib.import_module(f"{_PACKAGE}.{home.name}.{name}")
        for home in sorted(homes, key=lambda path: path.name)
        if name in (module.name for module in pkgutil.iter_modules([str(home)]))
    ]


@cache
def families() -> dict[str, Family]:
    """Find every family.

    Returns
    -------
    dict of Family
        By name.
    """
    return {family.name: family for module in family_modules("family") for family in module.FAMILIES}


def family_of_class(model_class: type) -> Family | None:
    """Find the family of a model's class. A user's subclass belongs to that of its nearest base.

    Parameters
    ----------
    model_class : type

    Returns
    -------
    Family or None
    """
    for base in model_class.__mro__:
        for family in families().values():
            if family.model_name == base.__name__ and load_part(family.model) is base:
                return family
    return None


def load_part(address: str) -> Any:
    """Import one part of a family.

    Parameters
    ----------
    address : str
        As "module:Class".

    Returns
    -------
    type
    """
    return pkgutil.resolve_name(address)
