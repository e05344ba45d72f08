"""From a model's coefficients to what the sampler needs to weigh any grouping."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist, pdist

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.partial import neighbours
from bayes_secr.partial.catalogue import Catalogue
from bayes_secr.partial.evidence import Bearings, Curves, Evidence, Levels
from bayes_secr.partial.fixes import Fixes
from bayes_secr.partial.rules import Rules
from bayes_secr.partial.weights import Field, Items
from bayes_secr.secr.components.curve import SignalCurve
from bayes_secr.secr.kernel.cellwise.hazards import PointHazards, padded
from bayes_secr.secr.kernel.cellwise.records import Records, shared_places
from bayes_secr.secr.kernel.cellwise.stages import Sums
from bayes_secr.secr.likelihood.design import DensityDesign, DetectionDesign
from bayes_secr.secr.likelihood.mapping import DensityColumns, InputMap
from bayes_secr.space.mask import Mask
from bayes_secr.space.units import AreaUnit

_NEVER = -1e30  # the log weight of the cells that only pad the last vector


class Evaluation(NamedTuple):
    """The model at one value of its coefficients other than density.

    The log-likelihood of a grouping is `constant`, less D times `detected`, plus each group's log weight and log D.
    """

    field: Field
    detected: float  # the expected number of animals detected, at a density of 1
    constant: float


def _by_item(count: int, items: Array, values: Array, weights: Array) -> Sums:
    """Gather entries that are in any order."""
    order = np.argsort(items, kind="stable")
    starts = np.searchsorted(items[order], np.arange(count + 1))
    return Sums(starts, values[order].astype(np.int64), weights[order].astype(float))


class PartialLikelihood:
    """A design on a mask. The first coefficient is D, and calling this takes the others.

    Parameters
    ----------
    design : DetectionDesign
    density : DensityDesign
    catalogue : Catalogue
    rules : Rules
    mask : Mask
    unit : AreaUnit
    seconds : array
        Each session's length, if arrival times are used.

    Attributes
    ----------
    area : float
        The mask's area in `unit`, summed over the sessions, and times their hours if they have durations.
    """

    def __init__(
        self,
        design: DetectionDesign,
        density: DensityDesign,
        catalogue: Catalogue,
        rules: Rules,
        mask: Mask,
        unit: AreaUnit,
        seconds: Array,
    ) -> None:
        self.design = design
        self.density = density
        self.catalogue = catalogue
        self.rules = rules
        self.mask = mask
        self.coefficients = [
            Coefficient("D", "log", unit.density),
            *design.coefficients,
            *density.coefficients,
            *design.extra_coefficients,
        ]
        survey = design.survey
        sessions = survey.sessions
        self.has_times = "toa" in design.acoustics.use
        self._areas = design.hours * mask.area / unit.size
        self.area = float(self._areas.sum())
        # A call's time is integrated over, so its weight has the calls of one second.
        self._log_seconds = np.log(seconds)[:, None] if self.has_times else 0.0
        self._xy, places = shared_places(sessions)
        distances = padded(cdist(self._xy, mask.xy))
        records = Records(sessions, list(map(survey.types_of_detectors, range(len(sessions)))), design.grouping, places)
        self._missed = [records.missed(index, 0, 0)[0][0] for index in range(len(sessions))]
        entries = [] if design.function.is_signal else self._detection_entries(records)
        self._tables = records.tables(len(mask))
        self._hazards = PointHazards(design.function, distances, self._tables.places)
        self._columns = DensityColumns.of(design, density, [mask] * len(sessions))
        self._inputs = InputMap(design, self._columns, records.curve_keys)
        self._place = np.concatenate([own[session.detector] for own, session in zip(places, sessions, strict=True)])
        self._evidence = self._measurements(records, distances)
        self._rows = self._all_rows(entries)
        self._delays = distances / (design.acoustics.sound_speed or 1.0)

    def _detection_entries(self, records: Records) -> list[tuple[int, int, float]]:
        """An item adds its own record, less that of never being detected. Constants are the same for every grouping."""
        entries = []
        for item, (index, number) in enumerate(zip(self.catalogue.session, self.catalogue.number, strict=True)):
            weights = {self._missed[index]: 1.0}
            for table, weight in records.seen(index, number, 0):
                weights[table] = weights.get(table, 0.0) + weight
            entries += [(item, table, weight) for table, weight in weights.items() if table >= 0 and weight]
        return entries

    def _measurements(self, records: Records, distances: Array) -> list[Evidence]:
        detections = self.catalogue.detections
        items = detections["item"].to_numpy()
        curve = self.design.function
        evidence: list[Evidence] = []
        if isinstance(curve, SignalCurve):
            if detections["signal"].isna().any():
                raise InputError("Without association, every detection needs its received level.")
            sessions = enumerate(self.design.survey.sessions)
            hazards = np.concatenate([records.naive_hazards(index)[0, own.detector] for index, own in sessions])
            levels = detections["signal"].to_numpy()
            evidence.append(Levels(curve, distances[self._tables.places], items, hazards, levels))
        if "bearing" in self.design.acoustics.use:
            bearings = np.radians(detections["bearing"].to_numpy())
            evidence.append(Bearings(self._xy, self.mask.xy, items, self._place, bearings))
        for index, session in enumerate(self.design.survey.sessions):
            if self.design.telemetry and session.fixes:
                hazard = int(records.naive_hazards(index)[0, 0])
                evidence.append(Fixes(self.design.telemetry, self.catalogue, index, hazard, self.mask))
        return evidence

    def _all_rows(self, entries: Sequence[tuple[int, int, float]]) -> Sums:
        parts = [np.reshape(entries, (-1, 3)).T]
        first = len(self._tables.terms.kinds)
        for kind in self._evidence:
            parts.append(np.array([kind.items, first + kind.tables, kind.weights]))
            first += kind.n_tables
        return _by_item(len(self.catalogue), *np.hstack(parts))

    def scale(self, x: Array) -> float:
        """Give the scale of the gaps between one animal's detections: sd_toa if there are times, and otherwise a distance."""
        if self.has_times:
            return self.design.extra_values(x)["sd_toa"]
        return float(np.max(self.design.reach(x, np.exp(-0.5))))

    def items(self, scale: float) -> Items:
        """Lay out the items, with neighbours that suit a value of `scale`."""
        catalogue = self.catalogue
        rules = self.rules
        detections = catalogue.detections
        times = detections["toa"].to_numpy() if self.has_times else np.full(len(detections), np.nan)
        is_timed = ~np.isnan(times)
        owners = detections["item"].to_numpy()
        if self.has_times:
            typical = detections.groupby("item")["toa"].mean().to_numpy()
            if catalogue.n_unidentified and np.isnan(typical).any():
                raise InputError(f"{catalogue.names[np.argmax(np.isnan(typical))]!r} has no arrival time.")
            crossing = pdist(self._xy).max(initial=0) / (self.design.acoustics.sound_speed or 1.0)
            lists, n_near = neighbours.by_time(catalogue, typical, crossing + 3 * scale, crossing + 15 * scale)
        else:
            lists, n_near = neighbours.by_place(catalogue, rules.xy, 3 * scale)
        return Items(
            session=catalogue.session,
            xy=rules.xy,
            rows=self._rows,
            arrivals=_by_item(len(catalogue), owners[is_timed], self._place[is_timed], times[is_timed]),
            delays=self._delays,
            traits=rules.traits,
            slot=rules.slot,
            needs_name=rules.needs_name,
            may_join=rules.may_join,
            neighbours=lists,
            n_near=n_near,
        )

    def expected(self, x: Array) -> tuple[Array, Array]:
        """Give, by session and cell, the expected number of animals at a density of 1, and each one's total hazard."""
        inputs = self._inputs.inputs(x)
        tables = self._tables(self._hazards(inputs.curves[self._tables.curves]))
        return np.exp(self._log_animals(inputs.log_density, inputs.log_levels)), tables[self._missed, : len(self.mask)]

    def _log_animals(self, log_density: Array, log_levels: Array) -> Array:
        columns = self._columns
        cells = len(self.mask)
        logs = np.repeat(np.log(self._areas / cells)[:, None], cells, axis=1)
        if not self.density.coefficients:
            return logs
        logs += log_levels[columns.levels]
        if columns.surfaces is not None:
            logs += log_density.reshape(-1, cells)[columns.surfaces]
        return logs - np.log(np.exp(logs).sum() / self.area)

    def __call__(self, x: Array) -> Evaluation:
        """Evaluate the model at the coefficients other than D."""
        design = self.design
        inputs = self._inputs.inputs(x)
        values = inputs.curves[self._tables.curves]
        hazards = self._hazards(values)
        tables = self._tables(hazards)
        cells = len(self.mask)
        log_animals = self._log_animals(inputs.log_density, inputs.log_levels)
        log_missed = -tables[self._missed, :cells]
        base = np.full((len(log_missed), tables.shape[1]), _NEVER)
        base[:, :cells] = log_animals + log_missed - self._log_seconds
        by_name = {name: values[:, column, None] for column, name in enumerate(design.function.parameters)}
        curves = Curves(by_name, hazards, design.extra_values(x), log_missed)
        constant = 0.0
        if self._evidence:
            parts, constants = zip(*(kind(curves) for kind in self._evidence), strict=True)
            tables = np.vstack([tables, *parts])
            constant = sum(constants)
        sharpness = 0.0 if self.has_times or "sigma" not in by_name else 0.25 / by_name["sigma"][0, 0] ** 2
        field = Field(tables, base, float(curves.extras.get("sd_toa", 1.0)), float(sharpness))
        return Evaluation(field, -float(np.vdot(np.exp(log_animals), np.expm1(log_missed))), constant)
