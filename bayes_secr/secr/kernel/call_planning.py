"""The histories of calls, and the arrays that the kernel's acoustic stages read."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.secr.kernel.compiled.curves import CURVE
from bayes_secr.secr.kernel.compiled.lanes import LANES
from bayes_secr.secr.kernel.compiled.plan import Plan, aligned
from bayes_secr.secr.kernel.compiled.sound import ALPHA, KAPPA, RECORD, SCENE, VISIBLE, Sound, SoundSpace
from bayes_secr.secr.kernel.histories import Catalogue, Kind, Part
from bayes_secr.secr.likelihood.design import DetectionDesign


class CallHistories:
    """As `SessionHistories`. A history has a part for each depth and quadrature node."""

    def __init__(self, catalogue: Catalogue, design: DetectionDesign, index: int, layout: int) -> None:
        self.catalogue, self.design, self.index, self.layout = catalogue, design, index, layout
        self.session = session = design.survey.sessions[index]
        self._parts: dict[Kind, list[Part]] = {}
        used = [*design.acoustics.use, *["signal"] * design.function.is_signal]
        values = {
            name: session.measurements.get(name, np.nan) if name in used else np.nan
            for name in ("signal", "toa", "bearing", "distance")
        }
        self.records = np.zeros(len(session.animal), RECORD)
        self.records["detector"], self.records["level"], self.records["distance"] = (
            session.detector,
            values["signal"],
            values["distance"],
        )
        self.records["east"], self.records["north"] = (
            np.sin(np.radians(values["bearing"])),
            np.cos(np.radians(values["bearing"])),
        )
        # Only differences within a call matter, and clock times would lose them to rounding.
        times = np.broadcast_to(values["toa"], len(session.animal))
        earliest = np.full(session.n_animals, np.nan)
        np.fmin.at(earliest, session.animal, times)
        self.records["time"] = times - earliest[session.animal]

    def naive(self, kind: Kind) -> list[Part]:
        if kind not in self._parts:
            design, catalogue = self.design, self.catalogue
            groups = zip(design.detectors.index[self.index].tolist(), self.session.effort[:, 0], strict=True)
            occasion = int(design.occasions.index[self.index][0])
            curves = tuple(catalogue.curves[(*kind, occasion, group, 0)] if effort else -1 for group, effort in groups)
            below = design.acoustics.detector_depths(self.session)
            self._parts[kind] = [
                Part(
                    (),
                    math.log(share * weight),
                    catalogue.scenes[self.layout, catalogue.views[self.layout, tuple(below - depth)], node, curves],
                )
                for depth, share in zip(*design.acoustics.depths, strict=True)
                for node, weight in zip(*design.acoustics.quadrature, strict=True)
            ]
        return self._parts[kind]

    def observed(self, animal: int, kind: Kind) -> list[Part]:
        records = self.records[self.session.spans[animal]].tobytes()
        return [part._replace(records=records) for part in self.naive(kind)]


def _geometry(design: DetectionDesign, cells: Array, detectors: Array, drops: Array, visible: Array) -> Array:
    """By detector, quantity and cell."""
    east, north = cells[0] - detectors[:, :1], cells[1] - detectors[:, 1:]
    distance, bearing = np.sqrt(east**2 + north**2 + drops[:, None] ** 2), np.arctan2(east, north)
    logs = np.log(np.maximum(distance, 1e-100))
    return np.stack(
        [distance, logs, np.sin(bearing), np.cos(bearing), *design.function.losses(distance), visible], axis=1
    )


def plan_sound(
    design: DetectionDesign,
    catalogue: Catalogue,
    layouts: Sequence[Any],
    parts: Sequence[tuple[int, Part]],
    first_column: int,
) -> Sound:
    """`parts` has each row's layout and part. The acoustic coefficients start at `first_column`."""
    acoustics = design.acoustics
    detectors, cells = (
        max(len(item.detector_xy) for item in layouts),
        max(item.tiling.cells.shape[1] for item in layouts),
    )
    size = 8 * detectors * cells * (7 * len(catalogue.views) + 8 * len(catalogue.scenes))
    limits.check_limit(
        "The likelihood's memory in bytes", size, limits.KERNEL_BYTES, "Use a coarser mask, or fewer nodes or depths."
    )
    visible = [acoustics.visible(item.tiling.cells[:2].T, item.detector_xy).T for item in layouts]
    geometry = aligned(len(catalogue.views), detectors, VISIBLE + 1, cells)
    for number, (layout, drops) in enumerate(catalogue.views):
        values = _geometry(
            design, layouts[layout].tiling.cells, layouts[layout].detector_xy, np.array(drops), visible[layout]
        )
        geometry[number, : len(values), :, : values.shape[-1]] = values
    for layout, records in {(layout, part.records) for layout, part in parts if acoustics.islands is not None}:
        if not visible[layout][heard := np.frombuffer(records, RECORD)["detector"]].all(axis=0).any():
            places = ", ".join(f"({x:g}, {y:g})" for x, y in layouts[layout].detector_xy[heard])
            raise InputError(
                f"A call was heard at {places}, but the islands hide every cell from one of those detectors."
            )
    curves = np.full((len(catalogue.scenes), detectors), -1)
    for number, (*_, own) in enumerate(catalogue.scenes):
        curves[number, : len(own)] = own
    extras, free = acoustics.parameters(), [item.name for item in design.extra_coefficients]
    return Sound(
        cutoff=float(acoustics.cutoff or 0),
        slowness=1 / float(acoustics.sound_speed or 1),
        min_detections=acoustics.min_detections,
        varying=design.function.parameters.index(acoustics.varying) if acoustics.varying else -1,
        columns=np.array(
            [first_column + free.index(item.name) if item and item.name in free else -1 for item in extras]
        ),
        offsets=np.array(
            [item.linked(design.fixed[item.name]) if item and item.name in design.fixed else -np.inf for item in extras]
        ),
        geometry=geometry,
        scenes=np.array([scene[:3] for scene in catalogue.scenes], SCENE),
        scene_curves=curves,
        row_scenes=np.array([part.scene for _, part in parts]),
        row_spans=np.cumsum([0, *(len(part.records) // RECORD.itemsize for _, part in parts)]),
        records=np.frombuffer(b"".join(part.records for _, part in parts), RECORD).copy(),
    )


def allocate_sound(plan: Plan, sound: Sound, workers: int) -> SoundSpace:
    (scenes, detectors), cells = sound.scene_curves.shape, sound.geometry.shape[-1]
    columns = 1 + len(plan.parameter_of) + (sound.varying >= 0)
    return SoundSpace(
        extras=np.zeros(len(sound.columns)),
        links=np.zeros((scenes, detectors, 3)),
        curves=np.zeros(workers, CURVE),
        tables=aligned(scenes, detectors, 8, cells),
        fields=aligned(scenes, columns, cells),
        counts=aligned(workers, sound.min_detections + 1, columns, LANES),
    )


def normalising_constants(sound: Sound, x: Array) -> tuple[float, float, float, float]:
    """log(I0(kappa) / exp(kappa)) and alpha log alpha - log Gamma(alpha), each with its derivative."""
    links = (x[sound.columns[extra]] if sound.columns[extra] >= 0 else sound.offsets[extra] for extra in (KAPPA, ALPHA))
    kappa, alpha = (math.exp(min(max(link, -300), 300)) for link in links)
    scaled, log_alpha = float(special.i0e(kappa)), math.log(alpha)
    by_kappa, by_alpha = float(special.i1e(kappa)) / scaled - 1, log_alpha + 1 - float(special.digamma(alpha))
    return math.log(scaled), by_kappa, alpha * log_alpha - math.lgamma(alpha), by_alpha
