"""Find the files of a real survey. The package ships none, because they belong to their collectors."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

from bayes_secr.errors import BayesSecrError, check_choice
from bayes_secr.example_catalogue import SOURCES, Download, Source

GITHUB = "https://raw.githubusercontent.com"
TIMEOUT_SECONDS = 15


class ExampleUnavailableError(BayesSecrError):
    """A real survey's files are not on this computer, and could not be fetched."""


@dataclass(frozen=True, repr=False)
class Example:
    """The files of a real survey, with its credit. `example` makes one.

    A file's path is an attribute named after its role, as in `stoats.captures`. Printing shows the roles.

    Attributes
    ----------
    name, description : str
        The name that `example` takes, and what was surveyed.
    files : dict of str to Path
        The path for each role, such as "captures" and "detectors".
    credit, published, licence : str
        Whom to cite, where the data are published, and on what terms.
    """

    name: str
    description: str
    files: dict[str, Path]
    credit: str
    published: str
    licence: str

    def __getattr__(self, role: str) -> Path:
        files: dict[str, Path] = vars(self).get("files", {})  # Empty while a copy is being unpickled.
        if role not in files:
            raise AttributeError(f"This example has no {role!r}. Its files are: {', '.join(files)}.")
        return files[role]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.files]

    def __repr__(self) -> str:
        lines = [
            f"{self.description}.",
            f"Credit: {self.credit}. Published in {self.published}. Licence: {self.licence}.",
            *(f"  {role}: {path.name}" for role, path in self.files.items()),
        ]
        return "\n".join(lines)


def example(name: str) -> Example:
    """Find the files of a real survey, and fetch them from their publisher if need be.

    It looks first in a shared folder: the one that the environment variable BAYES_SECR_SHARED names, or else one called
    `shared` beside the checkout, in the working folder or above it. Failing that, it fetches the files once, checks
    them against their checksums, and keeps them in your cache folder, or in BAYES_SECR_CACHE. BAYES_SECR_OFFLINE=1
    switches fetching off, and BAYES_SECR_MIRROR gives an address to use in place of GitHub's.

    Parameters
    ----------
    name : str
        "stoats", "tigers", "ovenbirds_rdata" and "horned_lizards_rdata" can be fetched. These are found only in a shared
        folder: "black_bears", "bowheads", "deer_mice", "dolphins", "field_voles", "frogs", "horned_lizards", "leopards",
        "ovenbird_songs", "ovenbirds", "porpoises", "possums" and "wolverines".

    Returns
    -------
    Example
        The files' paths by role, as in `bs.read_survey(stoats.captures, stoats.detectors)`, the credit and the licence.

    Raises
    ------
    ExampleUnavailableError
        If the files cannot be had. The message says why, and where they are published.
    """
    check_choice("example", name, SOURCES)
    source = SOURCES[name]
    folder = _shared_copy(source)
    if folder is None:
        if source.download is None:
            raise _unavailable(name, "and its publisher has no copy in this form to fetch")
        folder = _fetched_copy(name, source.download)
    files = {role: folder / file for role, file in source.files.items()}
    return Example(name, source.description, files, source.credit, source.published, source.licence)


def has_example(name: str) -> bool:
    """Tell whether `example` can give a survey. This fetches its files if need be.

    Parameters
    ----------
    name : str
        A name that `example` takes. Any other is an error.

    Returns
    -------
    bool
        False if the files cannot be had. `example(name)` then says why.
    """
    try:
        example(name)
    except ExampleUnavailableError:
        return False
    return True


def _shared_copy(source: Source) -> Path | None:
    if chosen := os.environ.get("BAYES_SECR_SHARED"):
        candidates = [Path(chosen).expanduser().absolute()]
    else:
        checkout = Path(__file__).resolve().parents[1]
        candidates = [parent / "shared" for parent in (checkout.parent, Path.cwd(), *Path.cwd().parents)]
    for shared in candidates:
        folder = shared / "data" / source.folder
        # Unlike Path.is_file, this passes over another user's folder that we may not read.
        if all(os.path.isfile(folder / file) for file in source.files.values()):
            return folder
    return None


def _fetched_copy(name: str, download: Download) -> Path:
    import pooch
    import requests

    folder = Path(os.environ.get("BAYES_SECR_CACHE") or pooch.os_cache("bayes-secr")).expanduser().absolute() / name
    server = (os.environ.get("BAYES_SECR_MIRROR") or GITHUB).rstrip("/")
    for file, checksum in download.checksums.items():
        if os.path.isfile(folder / file) and pooch.file_hash(str(folder / file)) == checksum:
            continue
        if os.environ.get("BAYES_SECR_OFFLINE", "") not in ("", "0"):
            raise _unavailable(name, "and BAYES_SECR_OFFLINE has switched fetching off")
        address = f"{server}/{download.folder}/{file}"
        downloader = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)
        try:
            pooch.retrieve(address, f"sha256:{checksum}", file, folder, downloader=downloader)
        except requests.HTTPError as error:
            raise _unavailable(name, f"and the server would not give it ({error})") from None
        except requests.RequestException:
            raise _unavailable(name, f"and {address} could not be reached. Check your connection") from None
        except ValueError:
            raise _unavailable(name, f"and the file at {address} has the wrong checksum, so it was not kept") from None
        except OSError:
            reason = f"and {folder} cannot be written to. Set BAYES_SECR_CACHE to a folder that can"
            raise _unavailable(name, reason) from None
        source = SOURCES[name]
        print(f"Fetched {file}. Credit: {source.credit}. Licence: {source.licence}.", file=sys.stderr)
    return folder


def _unavailable(name: str, reason: str) -> ExampleUnavailableError:
    source = SOURCES[name]
    return ExampleUnavailableError(
        f"The example {name!r} is not on this computer, {reason}. The data are published in {source.published}. "
        f"If you have the files ({', '.join(source.files.values())}), put them in FOLDER/data/{source.folder} and set "
        "the environment variable BAYES_SECR_SHARED to FOLDER."
    )
