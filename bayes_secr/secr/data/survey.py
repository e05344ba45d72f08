"""A capture-recapture survey: its sessions, its kind of detector and its unit of length."""

import hashlib
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.display import Displayed, Section
from bayes_secr.errors import InputError, check_choice, warn
from bayes_secr.files.output import csv_text, refuse_existing, write_text
from bayes_secr.secr.components.catalogue import DETECTOR_TYPES
from bayes_secr.secr.components.detector_type import DetectorType
from bayes_secr.secr.data.closure import otis_test
from bayes_secr.secr.data.plots import plot_detections, plot_operation
from bayes_secr.secr.data.search_shapes import describe_searches, vertex_table
from bayes_secr.secr.data.secr_text import secr_files
from bayes_secr.secr.data.session import Session
from bayes_secr.space.cells import Mask
from bayes_secr.space.layers import covariates_at
from bayes_secr.space.projection import Projection
from bayes_secr.space.systems import declared, is_same_system


@dataclass(frozen=True, eq=False, repr=False)
class Survey(Displayed):
    """The detections of one or more sessions. Make one with `read_survey` or `simulate_survey`.

    Attributes
    ----------
    sessions : tuple of Session
        Each is a closed population, with its own detectors and animals.
    detector : str
        The type of detector.
    length_unit : str
        The unit of the coordinates.
    truth : dict or None
        For a simulated survey, what it was simulated from.
    projection : Projection or None
        The map on which the detectors were put, if they were given in degrees.
    warnings : list of str
        Those that reading it gave.
    columns : dict or None
        If it was read, the headers that gave the session, occasion and effort.
    crs : str or None
        The coordinate system that `with_crs` declared.
    starts : list of str or None
        For camera traps, when each session's first occasion starts, as in "2009-04-02T00:00:00".
    occasion_days : float or None
        For camera traps, the length of an occasion in days.
    account : list of str
        For camera traps, selection tables and unidentified detections, which records and columns were kept and dropped, and why.
    """

    sessions: tuple[Session, ...]
    detector: str = "proximity"
    length_unit: str = "m"
    truth: dict[str, Any] | None = None
    projection: Projection | None = None
    warnings: Sequence[str] = ()
    columns: dict[str, str] | None = None
    crs: str | None = None
    starts: Sequence[str] | None = None
    occasion_days: float | None = None
    account: Sequence[str] = ()

    @property
    def detector_type(self) -> DetectorType:
        """The component that `detector` names."""
        return DETECTOR_TYPES.named(self.detector)

    def types_of_detectors(self, session: int) -> list[DetectorType]:
        """Give the type of each of a session's detectors."""
        detectors = self.sessions[session].detectors
        names = [self.detector] * len(detectors) if detectors.types is None else detectors.types
        return [DETECTOR_TYPES.named(name) for name in names]

    @property
    def has_searches(self) -> bool:
        """Whether any detector is an area or a line."""
        return any(session.detectors.shapes is not None for session in self.sessions)

    @property
    def has_one_point_type(self) -> bool:
        """Whether every detector is a point, and all are of one type."""
        return not self.has_searches and all(session.detectors.types is None for session in self.sessions)

    @property
    def has_fixes(self) -> bool:
        """Whether there is telemetry."""
        return any(session.fixes for session in self.sessions)

    def covered_xy(self, step: float) -> Array:
        """Give the places that were watched in any session, with points about a step apart over each search."""
        return np.unique(np.concatenate([session.covered_xy(step) for session in self.sessions]), axis=0)

    @property
    def n_animals(self) -> int:
        """The number of animals detected, summed over the sessions. Unidentified detections are not counted."""
        return sum(session.n_animals for session in self.sessions) - self.n_unidentified

    @property
    def n_unidentified(self) -> int:
        """The number of detections of unknown animals."""
        return sum(session.n_unidentified for session in self.sessions)

    @property
    def n_detections(self) -> int:
        """The number of detections in all sessions."""
        return sum(len(session.animal) for session in self.sessions)

    @property
    def spatial_recaptures(self) -> int:
        """The number of further places at which animals were recorded, after their first."""
        return sum(session.spatial_recaptures for session in self.sessions)

    @cached_property
    def detector_xy(self) -> Array:
        """Every place that had a detector in any session, a row each. A search gives points spread over its shape."""
        if self.has_searches:
            extent = np.ptp(self.covered_xy(np.inf), axis=0).max()
            return self.covered_xy(extent / 50)
        return np.unique(np.concatenate([session.detector_xy for session in self.sessions]), axis=0)

    @cached_property
    def spread(self) -> float:
        """The pooled standard deviation of an animal's detections along one axis: a first guess at sigma.

        Without spatial recaptures, it is half the distance between neighbouring detectors.
        """
        if not self.spatial_recaptures:
            return self.detector_spacing / 2 or 1.0
        squares = sum(np.sum((s.detection_xy - s.centroids[s.animal]) ** 2) for s in self.sessions)
        return math.sqrt(squares / (2 * (self.n_detections - self.n_unidentified - self.n_animals)))

    @cached_property
    def detector_spacing(self) -> float:
        """The median distance from a detector to the nearest other."""
        from scipy.spatial import KDTree

        xy = self.detector_xy
        return float(np.median(KDTree(xy).query(xy, k=2)[0][:, 1])) if len(xy) > 1 else 0.0

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two surveys with the same detections and effort, in whatever order they were listed."""
        digest = hashlib.sha256(str(self.detector_type.holds_animal).encode())
        for session in self.sessions:
            names = session.detectors.names
            animals = session.animals[session.animal]
            events = zip(animals, session.occasion.tolist(), names[session.detector], strict=True)
            digest.update(repr((sorted(events), sorted(session.animals[session.died]))).encode())
            order = np.argsort(names)
            digest.update(session.detector_xy[order].tobytes() + session.effort[order].tobytes())
            if session.detectors.shapes is not None:
                finds = sorted(zip(animals, session.occasion.tolist(), session.detection_xy.tolist(), strict=True))
                digest.update(repr((session.detectors.shapes[order].tolist(), finds)).encode())
            if session.detectors.types is not None:
                digest.update(repr(session.detectors.types[order].tolist()).encode())
        return digest.hexdigest()[:16]

    @property
    def coordinate_system(self) -> Projection | None:
        """The map that x and y are on, if they were projected or `with_crs` has declared it."""
        return self.projection or (Projection(self.crs, self.length_unit) if self.crs else None)

    def with_crs(self, crs: str) -> "Survey":
        """Say which projected coordinate system the detectors are in. No detector moves.

        Parameters
        ----------
        crs : str
            Such as "EPSG:32633". The coordinates stay in the survey's unit of length, whatever the system's own.

        Returns
        -------
        Survey
            The same survey, which can now take covariates from GIS files and give a map for a GIS.
        """
        if self.projection and not is_same_system(self.projection.crs, crs):
            raise InputError(f"The survey was projected by {self.projection.crs}, so it is not in {crs}.")
        return replace(self, crs=declared(crs, self.length_unit, self.detector_xy).crs)

    def with_detector_covariates(self, **covariates: Any) -> "Survey":
        """Add covariates of the detectors, which a formula for detection can then name.

        Parameters
        ----------
        **covariates : path, Layer, function or array
            Each is a GeoTIFF or a file of polygons, read as `Layer` describes; a function of the arrays x and y; or a
            value for every detector of a session.

        Returns
        -------
        Survey
            With these covariates too. One that has the name of an earlier covariate replaces it.
        """
        sessions = []
        for session in self.sessions:
            added = covariates_at(session.detector_xy, self.coordinate_system, covariates, "detectors")
            table = session.detectors.covariates.reindex(range(len(session.detectors))).assign(**added)
            sessions.append(replace(session, detectors=replace(session.detectors, covariates=table)))
        return replace(self, sessions=tuple(sessions))

    def identified(self) -> "Survey":
        """Drop the unidentified detections.

        Returns
        -------
        Survey
            With the named animals alone, which any model can take. Detection then means being detected and identified.
        """
        if not self.n_unidentified:
            return self
        sessions = tuple(session.keep_detections(~session.lacks_identity) for session in self.sessions)
        note = f"Unidentified detections since dropped: {self.n_unidentified:,}."
        return replace(self, sessions=sessions, account=(*self.account, note))

    def summary(self) -> pd.DataFrame:
        """Count what each session holds.

        Returns
        -------
        DataFrame
            A row a session: its occasions, detectors, effort, animals, detections, spatial recaptures and deaths. If
            any detections are unidentified, a further column says how many.
        """
        rows = {
            session.name: {
                "occasions": session.occasions,
                "detectors": len(session.detectors),
                "effort": session.effort.sum(),
                "animals": session.n_animals - session.n_unidentified,
                "detections": len(session.animal),
                **({"unidentified": session.n_unidentified} if self.n_unidentified else {}),
                "spatial recaptures": session.spatial_recaptures,
                "deaths": int(session.died.sum()),
            }
            for session in self.sessions
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("session")

    def captures(self) -> pd.DataFrame:
        """List the detections, as `read_survey` reads them.

        Returns
        -------
        DataFrame
            A row a detection: its session, animal, occasion and detector, then any measurements and covariates. The
            occasion is negative where the animal died. An unidentified detection has no animal.
        """
        return pd.concat([session.captures() for session in self.sessions], ignore_index=True)

    def write(
        self,
        folder: str | os.PathLike[str],
        overwrite: bool = False,
        *,
        form: str = "csv",
        mask: Mask | Sequence[Mask] | None = None,
    ) -> list[Path]:
        """Write the survey as files that `read_survey` reads back.

        Parameters
        ----------
        folder : path
        overwrite : bool
            Whether files that are already there may be replaced.
        form : {"csv", "secr"}
            "csv" writes captures.csv and detectors.csv. "secr" writes capt.txt and trap.txt for R's secr, in metres.
            If the sessions' detectors or effort differ, it writes trap1.txt, trap2.txt and so on, in secr's order.
        mask : Mask, or one for each session, optional
            With form="secr", it is written too, as mask.txt or as mask1.txt and so on.

        Returns
        -------
        list of Path
            The files.
        """
        check_choice("form", form, ["csv", "secr"])
        if any(session.detectors.types is not None for session in self.sessions):
            raise InputError("A combined survey has no one form of file. Write each of the surveys that it combines.")
        if form == "secr":
            if self.has_fixes:
                warn("secr's capture file has no place for fixes, so they are left out. form='csv' writes them.")
            require_identified(self, "secr's capture file")
            texts = secr_files(self.sessions, self.detector, self.length_unit, mask)
        elif mask is None:
            texts = self._csv_files()
        else:
            raise InputError("A mask is written only with form='secr'. For a CSV file, use `mask.to_frame()`.")
        paths = [Path(folder, name) for name in texts]
        for path in paths:
            refuse_existing(path, overwrite)
        for path in paths:
            write_text(path, texts[path.name], overwrite)
        return paths

    def _csv_files(self) -> dict[str, str]:
        captures = []
        detectors = []
        for session in self.sessions:
            empty = {"session": [session.name], "animal": "NONE", "occasion": session.occasions, "detector": "0"}
            if self.has_searches:
                empty |= {"x": 0, "y": 0}
            captures.append(session.captures() if session.n_animals else pd.DataFrame(empty))
            layout = {"session": session.name, "detector": session.detectors.names}
            place = dict(zip("xy", session.detector_xy.T, strict=True))
            effort = {f"effort{number}": column for number, column in enumerate(session.effort.T, 1)}
            table = pd.DataFrame(layout | place | effort).join(session.detectors.covariates)
            if self.has_searches:
                vertices = vertex_table(session.detectors)
                table = table.loc[vertices.index].assign(**{name: vertices[name].to_numpy() for name in vertices})
            detectors.append(table)
        tables = {"captures.csv": captures, "detectors.csv": detectors}
        if self.has_fixes:
            tables["fixes.csv"] = [pd.DataFrame({"session": s.name} | s.fixes) for s in self.sessions if s.fixes]
        return {name: csv_text(pd.concat(parts), index=False) for name, parts in tables.items()}

    def session_index(self, name: object) -> int:
        """Find a session's place in `sessions`.

        Parameters
        ----------
        name : str, int or None
            Its name. None is the first session.

        Returns
        -------
        int
        """
        if name is None:
            return 0
        names = [session.name for session in self.sessions]
        check_choice("session", str(name), names)
        return names.index(str(name))

    def map_title(self, subject: str, session: Session) -> str:
        """Write the title of a map, which says if the survey is simulated.

        Parameters
        ----------
        subject : str
            What the map shows.
        session : Session
            It is named if there are others.

        Returns
        -------
        str
        """
        title = subject
        if len(self.sessions) > 1:
            title += f", session {session.name}"
        if self.truth:
            title += " (simulated)"
        return title

    def plot(self, ax: Any = None, session: str | None = None) -> Any:
        """Map the detectors, the number of detections at each, and the animals' moves.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        session : str, optional
            By default the first.

        Returns
        -------
        matplotlib Axes
        """
        shown = self.sessions[self.session_index(session)]
        title = self.map_title(_describe_counts([shown], ""), shown)
        return plot_detections(ax, shown, title, self.length_unit)

    def plot_operation(self, ax: Any = None, session: str | None = None) -> Any:
        """Show when each detector was working, and when it detected animals.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        session : str, optional
            By default the first.

        Returns
        -------
        matplotlib Axes
        """
        index = self.session_index(session)
        shown = self.sessions[index]
        dates = None
        if self.starts and self.occasion_days:
            seconds = np.rint(np.arange(shown.occasions + 1) * self.occasion_days * 86_400)
            dates = np.datetime64(self.starts[index]) + seconds.astype("timedelta64[s]")
        return plot_operation(ax, shown, self.map_title("Operation and detections", shown), dates)

    def closure_test(self) -> pd.DataFrame:
        """Test whether animals joined or left during each session, by the method of Otis et al. (1978).

        A small p says that animals' detections lie closer together in time than in a closed population. The test
        allows animals to differ in how detectable they are. Detectors that work in turn, changes over time, and a
        response to capture can mislead it. It has little power with few recaptures, so a large p does not show
        closure.

        Returns
        -------
        DataFrame
            A row a session: the statistic `z`, its one-sided `p`, and the number of `animals` that they rest on.
            Those are the animals that were detected on at least two occasions but not on all, and did not die.
        """
        rows = {session.name: otis_test(session) for session in self.sessions}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("session")

    def _columns_read(self, columns: dict[str, str]) -> list[str]:
        sources = [f"{role} from {header}" for role, header in columns.items()]
        if absent := [role for role in ("session", "occasion", "effort") if role not in columns]:
            sources.append(f"none for {' or '.join(absent)}")
        lines = [f"Columns: {'; '.join(sources)}."]
        tables = {
            "animals": [session.covariates for session in self.sessions],
            "detectors": [session.detectors.covariates for session in self.sessions],
        }
        for kind, frames in tables.items():
            if names := dict.fromkeys(str(name) for frame in frames for name in frame):
                lines.append(f"Covariates of {kind}: {', '.join(names)}.")
        return lines

    def sections(self) -> list[Section]:
        """Describe the survey for printing.

        Returns
        -------
        list of str and DataFrame
        """
        kind = "Simulated survey" if self.truth else "Survey"
        parts: list[Section] = [
            f"{kind} with {self.detector} detectors: {_describe_counts(self.sessions, ',')}",
            self.summary(),
            describe_searches([session.detectors for session in self.sessions], self.length_unit)
            or f"Detector spacing {self.detector_spacing:.4g} {self.length_unit}.",
        ]
        if self.spatial_recaptures:
            parts[-1] += f" Spread of an animal's detections {self.spread:.4g} {self.length_unit}."
        if self.columns is not None:
            parts += self._columns_read(self.columns)
        parts += self.account
        if self.projection:
            parts.append(f"Projected by {self.projection.crs}")
        elif self.crs:
            parts.append(f"Coordinates in {self.crs}")
        return parts


def _describe_counts(sessions: Sequence[Session], thousands: str) -> str:
    unidentified = sum(session.n_unidentified for session in sessions)
    animals = sum(session.n_animals for session in sessions) - unidentified
    detections = sum(len(session.animal) for session in sessions)
    if not unidentified:
        return f"{animals:{thousands}} animals, {detections:{thousands}} detections"
    return f"{animals:,} named animals, {detections:,} detections ({unidentified:,} unidentified)"


def require_identified(survey: Survey, user: str) -> None:
    """Refuse a survey with unidentified detections, each of which `user` would take for a new animal."""
    if survey.n_unidentified:
        raise InputError(
            f"{user} needs every detection's animal, but {survey.n_unidentified:,} of {survey.n_detections:,} are "
            "unidentified. Use `PartialSECR`, or drop them with `survey.identified()`."
        )
