"""A file of finished replicates, a line each, from which an interrupted study resumes."""

import json
import os
from pathlib import Path
from typing import Any

from bayes_secr.errors import InputError
from bayes_secr.files.output import write_text
from bayes_secr.studies.replicate import Record

FORMAT_VERSION = 1
_KIND = "bayes-secr study"


class Checkpoint:
    """A study's finished replicates.

    Parameters
    ----------
    path : path
        It is read if it exists.

    Attributes
    ----------
    header : dict
        The study's description, or nothing for a new file.
    records : list of dict
        The replicates that the file held.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._whole_bytes = 0
        self.header: dict[str, Any] = {}
        self.records: list[Record] = []
        try:
            if self.path.exists():
                self._read()
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read ({error.strerror}).") from None

    def _read(self) -> None:
        with self.path.open("rb") as file:
            first = file.readline(10**7)
            if not first.startswith(json.dumps({"kind": _KIND}).removesuffix("}").encode()):
                raise InputError(f"{self.path} is not a study's checkpoint. Choose another name.")
            # A last line without its end was cut off by the interruption, and is done again.
            lines = [line for line in (first, *file) if line.endswith(b"\n")]
        for number, line in enumerate(lines, 1):
            try:
                self.records.append(json.loads(line))
            except ValueError:
                raise InputError(f"{self.path}, line {number}: this is damaged. Delete that line to resume.") from None
        self.header = self.records.pop(0)
        self._whole_bytes = sum(map(len, lines))
        if self.header["format_version"] > FORMAT_VERSION:
            raise InputError(f"{self.path} has format {self.header['format_version']}. Upgrade bayes-secr to read it.")

    def begin(self, description: dict[str, Any]) -> None:
        """Start the file, or refuse one from another study.

        Parameters
        ----------
        description : dict
            What must be the same, under names that can follow "a study with other".
        """
        description = json.loads(json.dumps(description))
        if not self.header:
            write_text(self.path, json.dumps({"kind": _KIND, "format_version": FORMAT_VERSION, **description}) + "\n")
        elif different := [name for name, value in description.items() if self.header.get(name) != value]:
            raise InputError(
                f"{self.path} is from a study with other {different[0]}. Delete it, or choose another name."
            )
        else:
            os.truncate(self.path, self._whole_bytes)

    def add(self, record: Record) -> None:
        """Append a finished replicate.

        Parameters
        ----------
        record : dict
        """
        try:
            with self.path.open("a", encoding="utf-8", newline="") as file:
                file.write(json.dumps(record) + "\n")
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written ({error.strerror}).") from None
