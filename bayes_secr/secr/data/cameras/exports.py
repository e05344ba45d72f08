"""Finding the tables in a folder or a zip file. Nothing outside it is opened, and nothing is unpacked to disk."""

import gzip
import json
import os
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayes_secr import limits
from bayes_secr.errors import InputError
from bayes_secr.files.decoding import FEWER_ROWS, decode

DESCRIPTOR = "datapackage.json"
_USUAL_NAMES = {
    "deployments": [r"deployments\.csv(\.gz)?"],
    "observations": [r"observations\.csv(\.gz)?", r"sequences(_\w+)?\.csv(\.gz)?", r"images(_\w+)?\.csv(\.gz)?"],
}
_BLOCK_BYTES = 1 << 20
_DAMAGE = (OSError, EOFError, zipfile.BadZipFile, zlib.error, NotImplementedError)


@dataclass(frozen=True)
class TextFile:
    """A text file on disk or in a zip file, which may itself be compressed with gzip."""

    path: Path
    member: str | None = None

    @property
    def label(self) -> str:
        """Its name in messages."""
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    @contextmanager
    def opened(self) -> Iterator[Any]:
        """Open it as a stream of unpacked bytes."""
        try:
            with ExitStack() as stack:
                stream: Any
                if self.member:
                    archive = stack.enter_context(zipfile.ZipFile(self.path))
                    item = archive.getinfo(self.member)
                    self._check_bytes(item.file_size, limits.CAMERA_BYTES)
                    # The other methods cannot be unpacked a block at a time.
                    if item.flag_bits & 1 or item.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                        raise InputError(f"{self.label}: it has a password or an unusual compression. Unpack it first.")
                    stream = stack.enter_context(archive.open(item))
                else:
                    self._check_bytes(self.path.stat().st_size, limits.CAMERA_BYTES)
                    stream = stack.enter_context(self.path.open("rb"))
                if self.label.lower().endswith(".gz"):
                    stream = stack.enter_context(gzip.GzipFile(fileobj=stream))
                yield stream
        except _DAMAGE as error:
            raise InputError(f"{self.label}: cannot be read ({error}).") from None

    def _check_bytes(self, size: int, limit: int) -> None:
        limits.check_limit(f"{self.label}: the unpacked size in bytes", size, limit, FEWER_ROWS)

    def measure(self, most_bytes: int) -> int:
        """Count its bytes without keeping them, and stop as soon as it passes a limit."""
        size = 0
        lines = 0
        with self.opened() as stream:
            while block := stream.read(_BLOCK_BYTES):
                breaks = block.count(b"\n") or block.count(b"\r")
                if not breaks and len(block) == _BLOCK_BYTES:
                    raise InputError(f"{self.label}: a line is longer than the limit of {_BLOCK_BYTES:,} bytes.")
                size += len(block)
                lines += breaks
                self._check_bytes(size, most_bytes)
                limits.check_limit(f"{self.label}: the number of lines", lines, limits.TABLE_ROWS, FEWER_ROWS)
        return size

    def text(self, encoding: str | None) -> str:
        """Read all of it, if it is within the limit for an ordinary table."""
        with self.opened() as stream:
            content = stream.read(limits.FILE_BYTES + 1)
        self._check_bytes(len(content), limits.FILE_BYTES)
        return decode(content, self.label, encoding)


def is_export(source: object) -> bool:
    """Whether a source is a folder, a zip file or a data package's descriptor, and not a single table."""
    if not isinstance(source, str | os.PathLike):
        return False
    return os.path.isdir(source) or Path(source).suffix.lower() in (".zip", ".json")


class Export:
    """A Camtrap DP package or a download from Wildlife Insights.

    Parameters
    ----------
    path : Path
        A folder, a zip file, or a package's datapackage.json.
    """

    def __init__(self, path: Path) -> None:
        if not os.path.exists(path):
            raise InputError(f"{path}: there is no such file.")
        self._path = path
        self._is_zip = path.is_file() and path.suffix.lower() == ".zip"
        self._folder = path if path.is_dir() else path.parent
        self._names = self._list()
        self._descriptor: dict[str, Any] = {}
        self._base = ""
        found = self._matching(re.escape(DESCRIPTOR)) if self._is_zip or path.is_dir() else [path.name]
        if found:
            name = self._only(found, "packages")
            self._base = posixpath.dirname(name)
            self._descriptor = _read_descriptor(self._file(name))

    def _list(self) -> list[str]:
        try:
            if self._is_zip:
                with zipfile.ZipFile(self._path) as archive:
                    names = archive.namelist()
            else:
                names = os.listdir(self._folder)
        except _DAMAGE as error:
            raise InputError(f"{self._path}: cannot be read ({error}).") from None
        remedy = "Give the two tables themselves."
        limits.check_limit(f"{self._path}: the number of files", len(names), limits.ARCHIVE_FILES, remedy)
        return [name for name in names if not name.startswith(("__MACOSX/", "/")) and ".." not in name.split("/")]

    def _matching(self, pattern: str) -> list[str]:
        return sorted(name for name in self._names if re.fullmatch(pattern, posixpath.basename(name), re.IGNORECASE))

    def _only(self, names: list[str], what: str) -> str:
        if len(names) > 1:
            raise InputError(f"{self._path} has several {what}: {', '.join(names[:5])}. Give the two tables to read.")
        return names[0]

    def _file(self, name: str) -> TextFile:
        if self._is_zip:
            if name not in self._names:
                raise InputError(f"{self._path}: it does not hold {name!r}.")
            return TextFile(self._path, name)
        path = self._folder / name
        if not Path(os.path.realpath(path)).is_relative_to(os.path.realpath(self._folder)):
            raise InputError(f"{path}: this links to a file outside the package, which is not opened.")
        if not os.path.isfile(path):
            raise InputError(f"{path}: there is no such file.")
        return TextFile(path)

    @property
    def coordinate_precision(self) -> float:
        """The degrees to which the package says that its coordinates are rounded, or 0."""
        precision = self._descriptor.get("coordinatePrecision")
        return float(precision) if isinstance(precision, int | float) and 0 < precision <= 360 else 0.0

    def table(self, kind: str) -> TextFile:
        """Find the "deployments" or the "observations", by the descriptor or else by their usual names."""
        resources = self._descriptor.get("resources")
        for resource in resources if isinstance(resources, list) else ():
            if isinstance(resource, dict) and resource.get("name") == kind:
                return self._resource(kind, resource.get("path"))
        for pattern in _USUAL_NAMES[kind]:
            if found := self._matching(pattern):
                return self._file(self._only(found, f"tables of {kind}"))
        wanted = "deployments.csv" if kind == "deployments" else "observations.csv, sequences.csv or images.csv"
        raise InputError(f"{self._path}: it holds no {wanted}. Give the records and the deployments as two tables.")

    def _resource(self, kind: str, path: object) -> TextFile:
        if isinstance(path, list) and len(path) == 1:
            path = path[0]
        if not isinstance(path, str) or "\0" in path:
            raise InputError(f"{self._path}: the {kind} must be in one file, which the package names as their path.")
        if "://" in path:
            raise InputError(
                f"{self._path}: the {kind} are at the URL {path}, and URLs are not followed. "
                "Download the two tables, and give their paths."
            )
        if re.match(r"[/\\~]|\w+:", path) or ".." in re.split(r"[/\\]", path):
            raise InputError(f"{self._path}: the path {path!r} leads outside the package, so it is not opened.")
        return self._file(posixpath.normpath(posixpath.join(self._base, path)))


def _read_descriptor(file: TextFile) -> dict[str, Any]:
    text = file.text(None)
    try:
        descriptor = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file.label}: this is not valid JSON ({error}).") from None
    if not isinstance(descriptor, dict):
        raise InputError(f"{file.label}: this does not describe a data package.")
    return descriptor
