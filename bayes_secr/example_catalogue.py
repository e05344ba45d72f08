"""The real surveys that `example` knows: whose they are, where they are published, and what their files are called."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Download:
    """Where a publisher keeps a survey's files: a folder at a fixed commit on GitHub, and each file's SHA-256."""

    folder: str
    checksums: dict[str, str]


@dataclass(frozen=True)
class Source:
    """One survey. `folder` is its place under `shared/data`, and `files` gives the file's name for each role."""

    description: str
    credit: str
    published: str
    folder: str
    files: dict[str, str]
    licence: str = "GPL"
    download: Download | None = None


_SECR = "the R package secr"
_SECR_COMMIT = "MurrayEfford/secr/712df0b333ce8ad8ab7e50e803cda294a50d32f9"
_WITH_MASK = {"captures": "capt.txt", "detectors": "trap.txt", "mask": "mask.csv"}
_CALLS = {"captures": "calls.csv", "detectors": "detectors.csv", "mask": "mask.csv"}

SOURCES = {
    "stoats": Source(
        description="Stoats at hair tubes in New Zealand",
        credit="Efford, Borchers and Byrom (2009)",
        published=_SECR,
        folder="stoat",
        files={"captures": "stoatcapt.txt", "detectors": "stoattrap.txt"},
        download=Download(
            f"{_SECR_COMMIT}/inst/extdata",
            {
                "stoatcapt.txt": "44c9c1776274740a222580d88bdc272ebcd9eb153d1a198ddefba43ab75a8279",
                "stoattrap.txt": "ea6430cd1edd320d2e9b6624b48640c3aedf2b62a0625ce90c68baea1e4a9b12",
            },
        ),
    ),
    "tigers": Source(
        description="Tigers at cameras in Nagarahole, India",
        credit="Royle, Karanth, Gopalaswamy and Kumar (2009)",
        published="the R package SPACECAP",
        folder="tigers",
        files={"captures": "tigerCH.csv", "detectors": "tigerTraps.csv", "mask": "tigerHabitat.csv"},
        download=Download(
            "cran/SPACECAP/197ec5e7d600cb52aee1eddda9e4ba4d27fcf9d2/inst/extdata",
            {
                "tigerCH.csv": "61ee2474c70d0be0d16e272269578bb533b4a85cc18da5ed7b8a0ec96dd5c93e",
                "tigerTraps.csv": "4aaba744d816887d4b29865a0388822ce97dbed090fece22d64f57c18c6ac26d",
                "tigerHabitat.csv": "9ac3594c2abaae58104c856e76c5e79e32146fd6bf6b8d1b21132a7e8ebd9d2e",
            },
        ),
    ),
    "ovenbirds": Source(
        description="Ovenbirds in mist nets, 2005 to 2009",
        credit="Dawson and Efford (2009)",
        published=_SECR,
        folder="ovenbird",
        files=_WITH_MASK,
    ),
    "ovenbirds_rdata": Source(
        description="Ovenbirds in mist nets, 2005 to 2009, as an R data file",
        credit="Dawson and Efford (2009)",
        published=_SECR,
        folder="rdata",
        files={"rdata": "ovenbird.RData"},
        download=Download(
            f"{_SECR_COMMIT}/data",
            {"ovenbird.RData": "2f019d2df69e074151d3904f4306a40fa4b01897e8c5dd75e90b404ce0fb1bcc"},
        ),
    ),
    "ovenbird_songs": Source(
        description="Ovenbird songs at four microphones",
        credit="Dawson and Efford (2009)",
        published=_SECR,
        folder="ovensong",
        files=_WITH_MASK,
    ),
    "horned_lizards": Source(
        description="Horned lizards on a 9 ha plot in Arizona, searched 14 times",
        credit="Royle and Young (2008)",
        published=_SECR,
        folder="hornedlizard",
        files=_WITH_MASK,
    ),
    "horned_lizards_rdata": Source(
        description="Horned lizards on a 9 ha plot in Arizona, searched 14 times, as an R data file",
        credit="Royle and Young (2008)",
        published=_SECR,
        folder="rdata",
        files={"rdata": "hornedlizard.RData"},
        download=Download(
            f"{_SECR_COMMIT}/data",
            {"hornedlizard.RData": "12174da4416aa721a3078535feeff765c4dfd2d04d536000e9039de5dfbdb2e8"},
        ),
    ),
    "black_bears": Source(
        description="Black bears at hair snags in the Great Smoky Mountains",
        credit="the collectors named in secr's help page for blackbear",
        published=_SECR,
        folder="blackbear",
        files=_WITH_MASK | {"boundary": "GSMboundary.shp"},
    ),
    "possums": Source(
        description="Possums in live traps at Waitarere, New Zealand",
        credit="the collectors named in secr's help page for possum",
        published=_SECR,
        folder="possum",
        files=_WITH_MASK | {"boundary": "possumarea.shp"},
    ),
    "deer_mice": Source(
        description="Deer mice in live traps in Colorado",
        credit="V. H. Reid, in Otis et al. (1978)",
        published=_SECR,
        folder="deermouse_esg",
        files=_WITH_MASK,
    ),
    "field_voles": Source(
        description="Field voles in live traps over four sessions in Kielder Forest",
        credit="Ergon and Gardner (2014)",
        published="the R package openCR",
        folder="fieldvole",
        files=_WITH_MASK,
    ),
    "leopards": Source(
        description="Leopards at cameras in 27 surveys of South African reserves",
        credit="Rogan et al.; Panthera",
        published="the authors' repository",
        folder="leopards",
        files={"captures": "captures.csv", "detectors": "detectors.csv", "sites": "sites.csv"},
        licence="GPL-3",
    ),
    "wolverines": Source(
        description="Wolverines from genetic sampling in Norway",
        credit="Milleret et al. (2019)",
        published="the R package nimbleSCR",
        folder="wolverine",
        files={"captures": "captures.csv", "detectors": "detectors.csv", "mask": "mask.csv"},
        licence="GPL-3",
    ),
    "frogs": Source(
        description="Moss frog calls at six microphones, for 25 seconds",
        credit="Stevenson et al. (2015)",
        published="the R package ascr",
        folder="lightfooti",
        files=_CALLS,
    ),
    "bowheads": Source(
        description="Bowhead whale calls at six recorders on 31 August 2010",
        credit="F. Petersma",
        published="the repository bowhead_whale_ASCR",
        folder="bowhead",
        files=_CALLS,
        licence="MIT",
    ),
    "porpoises": Source(
        description="Harbour porpoises from two passes of an aircraft",
        credit="Stevenson, Borchers and Fewster (2019)",
        published="the R package palm",
        folder="porpoise",
        files={"detections": "detections.csv"},
    ),
    "dolphins": Source(
        description="Spotted dolphins on line transects in the Gulf of Mexico",
        credit="NOAA Southeast Fisheries Science Center",
        published="the R package dsm",
        folder="dolphins",
        files={"sightings": "sightings.csv", "segments": "segments.csv", "grid": "grid.csv"},
    ),
}
