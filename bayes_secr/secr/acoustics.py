"""The acoustic options of a SECR model, checked against its survey."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice, check_count, check_positive, warn
from bayes_secr.files.names import for_each_session
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.secr.components.curve import Curve
from bayes_secr.secr.data.session import Session
from bayes_secr.secr.data.survey import Survey
from bayes_secr.space.units import METRES

_HOURS = {"s": 1 / 3600, "min": 1 / 60, "h": 1.0, "d": 24.0}
_DEPTH_NODES = 7


@dataclass(frozen=True)
class Acoustics:
    """The options for calls. `SECR` describes each."""

    cutoff: float | None = None
    use: Sequence[str] = ()
    sound_speed: float | None = None
    min_detections: int = 1
    wild_bearings: bool = False
    varying: str | None = None
    nodes: int = 15
    source_depth: Any = None
    detector_depth: float | str | None = None
    islands: Any = None
    duration: Any = None

    def checked(self, survey: Survey, function: Curve) -> "Acoustics":
        """Refuse options that do not suit each other, the survey or the detection function.

        Parameters
        ----------
        survey : Survey
        function : Curve

        Returns
        -------
        Acoustics
            The same options in their standard forms, with the islands read.
        """
        use = (self.use,) if isinstance(self.use, str) else tuple(self.use or ())
        for name in use:
            check_choice("kind of data to use", name, ["toa", "bearing", "distance"])
        if function.is_signal and self.cutoff is None:
            raise InputError(
                f"detection={function.name!r} needs `cutoff`, the least level at which a call is detected."
            )
        if self.cutoff is not None:
            Coefficient("cutoff", "identity").checked(self.cutoff)
        if "toa" in use:
            self._check_speed(survey.length_unit)
        if self.wild_bearings and "bearing" not in use:
            raise InputError("wild_bearings needs 'bearing' in `use`.")
        if self.varying is not None:
            check_choice("parameter to vary", self.varying, ["source" if function.is_signal else "sigma"])
        if (self.source_depth is None) != (self.detector_depth is None):
            raise InputError("Slant distances need both `source_depth` and `detector_depth`. Either may be 0.")
        if not 3 <= check_count("nodes", self.nodes) <= 201:
            raise InputError("nodes must be from 3 to 201.")
        checked = replace(self, use=use, min_detections=check_count("min_detections", self.min_detections))
        if self.islands is not None:
            from bayes_secr.space.regions import read_region

            checked = replace(checked, islands=read_region(self.islands, project=survey.projection))
        if checked.is_active(function):
            for session in survey.sessions:
                checked._check_session(survey, session)
        return checked

    def _check_speed(self, unit: str) -> None:
        if self.sound_speed is None:
            raise InputError(
                f"Arrival times need `sound_speed`, in {unit} a second: about 340 m/s in air and 1,500 in water."
            )
        check_positive("sound_speed", self.sound_speed)
        if not 250 < self.sound_speed * METRES[unit] < 1700:
            warn(f"sound_speed is in {unit} a second, so {self.sound_speed:g} is unlike that of sound in air or water.")

    def _check_session(self, survey: Survey, session: Session) -> None:
        if (
            survey.detector not in ("proximity", "signal")
            or session.occasions > 1
            or not np.isin(session.effort, [0, 1]).all()
        ):
            raise InputError(
                "Acoustic options need proximity or signal detectors, one occasion, and effort of 0 or 1, as a call "
                "happens once. Make each recording period a session, and give its `duration`."
            )
        if session.effort.sum() < self.min_detections and self.min_detections > 1:
            raise InputError(f"Session {session.name!r} has fewer detectors than min_detections.")
        if self.source_depth is not None:
            depths = np.abs([*self.depths[0], *self.detector_depths(session)])
            if depths.max() * METRES[survey.length_unit] > 11_000:
                raise InputError(
                    f"A depth of {depths.max():g} {survey.length_unit} is impossible. Depths are in the survey's unit."
                )

    def is_active(self, function: Curve) -> bool:
        """Tell whether the likelihood needs more than which detectors heard each call.

        Parameters
        ----------
        function : Curve

        Returns
        -------
        bool
        """
        has_extras = any(item is not None for item in (self.varying, self.source_depth, self.islands))
        return function.is_signal or bool(self.use) or self.min_detections > 1 or has_extras

    def parameters(self) -> list[Coefficient | None]:
        """List the parameters of the measurements, and of the spread from call to call.

        Returns
        -------
        list
            In the kernel's order, with None for those that the model lacks.
        """
        spreads = {"source": Coefficient("sd_source", "log", "dB"), "sigma": Coefficient("sd_log_sigma", "log")}
        return [
            Coefficient("sd_toa", "log", "s") if "toa" in self.use else None,
            Coefficient("kappa", "log") if "bearing" in self.use else None,
            Coefficient("p_wild", "logit") if self.wild_bearings else None,
            Coefficient("alpha", "log") if "distance" in self.use else None,
            spreads[self.varying] if self.varying else None,
        ]

    def kept(self, survey: Survey, function: Curve) -> Survey:
        """Check the measurements, then drop the records below the cutoff and the calls left with too few.

        Parameters
        ----------
        survey : Survey
        function : Curve

        Returns
        -------
        Survey
        """
        needed = list(self.use)
        if self.cutoff is not None:
            needed.append("signal")
        for name in needed:
            values = np.concatenate([session.measurements.get(name, np.zeros(0)) for session in survey.sessions])
            if survey.n_detections and np.isnan(values).all():
                raise InputError(f"The captures have no {name}. It needs a column of that name under a header.")
            if name == "distance" and (values <= 0).any():
                raise InputError("A measured distance must be positive. Leave it empty where it is unknown.")
            if name == "bearing" and len(values) > 20 and np.nanmax(np.abs(values)) <= 2 * math.pi:
                warn("Every bearing is under 2π. If they are in radians, read them with bearing_unit='radians'.")
        if self.cutoff is None and self.min_detections == 1:
            return survey
        sessions = []
        for session in survey.sessions:
            if self.cutoff is not None and session.n_animals:
                session = session.keep_detections(~(session.measurements["signal"] < self.cutoff))
            sessions.append(session.keep_detections(np.bincount(session.animal)[session.animal] >= self.min_detections))
        return replace(survey, sessions=tuple(sessions))

    def hours(self, survey: Survey) -> Array:
        """Give each session's duration.

        Parameters
        ----------
        survey : Survey

        Returns
        -------
        array
            In hours, or 1 where there is no duration.
        """
        given = for_each_session(self.duration, [session.name for session in survey.sessions], "durations")
        return np.array([1.0 if self.duration is None else _as_hours(value) for value in given.values()])

    @cached_property
    def depths(self) -> tuple[Array, Array]:
        """The depths of sources, and their probabilities. A long sample is reduced to the means of equal parts."""
        given = 0.0 if self.source_depth is None else self.source_depth
        try:
            if isinstance(given, Mapping):
                depths = np.array(list(given), dtype=float)
                weights = np.array(list(given.values()), dtype=float)
            else:
                depths = np.array(np.ravel(given), dtype=float)
                weights = np.ones(len(depths))
        except (TypeError, ValueError):
            depths = weights = np.zeros(0)
        if not (len(depths) and np.isfinite(depths).all() and (weights > 0).all()):
            raise InputError(
                "source_depth must be a number, a sample of depths, or a dict of depths and their weights."
            )
        if len(depths) > _DEPTH_NODES and not isinstance(given, Mapping):
            parts = np.array_split(np.sort(depths), _DEPTH_NODES)
            depths = np.array([part.mean() for part in parts])
            weights = np.array([len(part) for part in parts])
        return depths, weights / weights.sum()

    def detector_depths(self, session: Session) -> Array:
        """Give the depth of each detector.

        Parameters
        ----------
        session : Session

        Returns
        -------
        array
            In the survey's unit of length.
        """
        if not isinstance(self.detector_depth, str):
            depth = Coefficient("detector_depth", "identity").checked(self.detector_depth or 0)
            return np.full(len(session.detectors), depth)
        check_choice("covariate of the detectors", self.detector_depth, session.detectors.covariates)
        values = session.detectors.covariates[self.detector_depth]
        if values.dtype == object or values.isna().any():
            raise InputError(f"Every detector needs a number for {self.detector_depth}.")
        return values.to_numpy(float)

    @cached_property
    def quadrature(self) -> tuple[Array, Array]:
        """Even steps across a standard normal. For a narrow likelihood they do better than Gauss-Hermite's."""
        nodes = np.linspace(-1, 1, self.nodes) * min(math.sqrt(self.nodes) + 0.2, 5.5) if self.varying else np.zeros(1)
        weights = np.exp(-(nodes**2) / 2)
        return nodes, weights / weights.sum()

    def visible(self, xy: Array, detectors: Array) -> Array:
        """Tell where sound can travel without meeting an island.

        Parameters
        ----------
        xy, detectors : array
            The coordinates of some places, and of the detectors.

        Returns
        -------
        array of bool
            By place and detector.
        """
        if self.islands is None or not len(xy):
            return np.ones((len(xy), len(detectors)), dtype=bool)
        import shapely

        is_blocked = []
        for detector in detectors:
            paths = shapely.linestrings(np.stack([xy, np.broadcast_to(detector, xy.shape)], axis=1))
            is_blocked.append(shapely.intersects(self.islands, paths))
        return ~np.column_stack(is_blocked)


def _as_hours(value: Any) -> float:
    if isinstance(value, str):
        found = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(s|min|h|d)?(?:ec|econd|ute|our|r|ay)?s?\s*", value.lower())
        if not found:
            raise InputError(
                f"A duration is a number of hours, or text such as '25 s', '10 min' or '2 d', not {value!r}."
            )
        value = float(found[1]) * _HOURS[found[2] or "h"]
    check_positive("duration", value)
    return float(value)
