"""The arguments and flags that the capture-recapture commands share."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

DetectorFiles = Annotated[
    list[Path] | None, Argument(help="A line a detector: name, x, y, effort. One file, or one for each session.")
]
LengthUnit = Annotated[
    Literal["m", "km", "nmi"] | None, Option(help="The unit of lengths. [default: from the headers, or m]")
]
Occasions = Annotated[str | None, Option(metavar="N[,N...]", help="Occasions, for all sessions or each.")]
Covariates = Annotated[str | None, Option(metavar="A,B", help="Names of the capture file's further columns.")]
DetectorCovariates = Annotated[str | None, Option(metavar="A,B", help="Likewise for the detector file.")]
Buffer = Annotated[float | None, Option(help="The mask's width around the detectors. [default: from the data]")]
Spacing = Annotated[float | None, Option(help="The side of a mask cell. [default: from the data]")]
Habitat = Annotated[Path | None, Option(help="Polygons of habitat: shapefile, GeoPackage, GeoJSON or x, y.")]
Exclude = Annotated[Path | None, Option(help="Polygons that hold no animals, such as land or lakes.")]
Classes = Annotated[str | None, Option(metavar="NAME", help="The covariate that records the class for h2.")]
SessionCovariates = Annotated[Path | None, Option(help="A table with a session column.")]
OccasionCovariates = Annotated[Path | None, Option(help="A table with an occasion column.")]
Check = Annotated[bool, Option("--check", help="Compare the survey with ones simulated from the result.")]
Cutoff = Annotated[float | None, Option(help="The least received level that counts as a detection.")]
SoundSpeed = Annotated[float | None, Option(help="In the unit of length a second.")]
BearingUnit = Annotated[
    Literal["degrees", "radians"] | None, Option(help="The unit of bearings. [default: from the header, or degrees]")
]
Duration = Annotated[str | None, Option(metavar="T[,T...]", help="Of all sessions or each: hours, or like '25 s'.")]
Species = Annotated[str | None, Option(metavar="NAME", help="Cameras: the species, if the records have several.")]
Occasion = Annotated[
    str | None, Option(metavar="TIME", help="Cameras: the length of an occasion, such as '1 week'. [default: 1 day]")
]
Independence = Annotated[
    str | None,
    Option(metavar="TIME", help="Cameras: records of an animal this close in time count once. [default: 30 min]"),
]
Start = Annotated[
    list[str] | None,
    Option(metavar="DATE", help="Dates: when the first occasion starts. Repeat it for each session."),
]
DayFirst = Annotated[
    bool | None,
    Option("--day-first/--month-first", help="Dates: how to read 02/03/2024. [default: the order that fits]"),
]
MissingEffort = Annotated[
    float | None, Option(metavar="E", help="What a gap in the effort stands for, such as 0. [default: refuse it]")
]
NoAnimal = Annotated[
    str | None, Option(metavar="CODE", help="The animal that marks a session without captures. [default: NONE]")
]
Snap = Annotated[
    float | None, Option(help="Searches: the farthest that a find may be moved onto its shape. [default: 1 m]")
]
Fixes = Annotated[Path | None, Option(help="Telemetry: a line a fix, with animal, x, y, and perhaps session and time.")]
FixesColumn = Annotated[
    list[str] | None, Option(metavar="NAME=ROLE", help="Telemetry: as --column, for the file of fixes.")
]
Telemetry = Annotated[
    Literal["dependent", "independent", "concurrent"] | None,
    Option(help="Telemetry: collared animals were all detected, are other animals, or were there to be detected."),
]
ThinFixes = Annotated[int | None, Option(min=1, metavar="N", help="Telemetry: keep one in N of each animal's fixes.")]
