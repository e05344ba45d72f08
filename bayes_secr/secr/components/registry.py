"""Components by name."""

import importlib
import pkgutil
from collections.abc import Iterator, Mapping
from typing import Protocol

from bayes_secr.errors import InputError, check_choice


class Named(Protocol):
    @property
    def name(self) -> str: ...


class Registry[T: Named](Mapping[str, T]):
    """The components of one kind. A wrong name raises an error that lists the right ones."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self._items: dict[str, T] = {}
        self._built_in: frozenset[str] = frozenset()

    def load(self, package: str, kind: type[T]) -> None:
        """Add every `kind` that the modules of a package define, so that a new one needs only its own file."""
        for module in pkgutil.iter_modules(importlib.import_module(package).__path__):
            for item in vars(importlib.import_module(f"{package}.{module.name}")).values():
                if isinstance(item, kind):
                    self._items[item.name] = item
        self._built_in = frozenset(self._items)

    def add(self, item: T) -> T:
        """Add a user's component, or replace an earlier one of theirs."""
        if item.name in self._built_in:
            raise InputError(f"{item.name!r} is a built-in {self.kind}. Give yours another name.")
        self._items[item.name] = item
        return item

    def named(self, name: str) -> T:
        """The component of this name."""
        check_choice(self.kind, name, self._items)
        return self._items[name]

    def __getitem__(self, name: str) -> T:
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)
