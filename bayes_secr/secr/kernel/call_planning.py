"""The histories of calls, and the arrays that the acoustic kernel reads."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.lanes import LANES
from bayes_secr.secr.components.curve import Curve
from bayes_secr.secr.data.session import Session
from bayes_secr.secr.kernel.compiled.curves import CURVE
from bayes_secr.secr.kernel.compiled.plan import Plan, aligned
from bayes_secr.secr.kernel.compiled.sound import ALPHA, KAPPA, RECORD, SCENE, SPREAD, VISIBLE, Sound, SoundSpace
from bayes_secr.secr.kernel.histories import Catalogue, Kind, Part
from bayes_secr.secr.kernel.structure import Structure
from bayes_secr.secr.kernel.tiling import Layout


def _records(session: Session, used: Sequence[str]) -> Array:
    def measured(name: str) -> Array:
        values = session.measurements.get(name, np.nan) if name in used else np.nan
        return np.broadcast_to(values, len(session.animal))

    records = np.zeros(len(session.animal), RECORD)
    records["detector"] = session.detector
    records["level"] = measured("signal")
    records["distance"] = measured("distance")
    records["east"] = np.sin(np.radians(measured("bearing")))
    records["north"] = np.cos(np.radians(measured("bearing")))
    # Only differences within a call matter, and clock times would lose them to rounding.
    earliest = np.full(session.n_animals, np.nan)
    np.fmin.at(earliest, session.animal, measured("toa"))
    records["time"] = measured("toa") - earliest[session.animal]
    return records


class CallHistories:
    """As `SessionHistories`. A history has a part for each depth and quadrature node."""

    def __init__(self, catalogue: Catalogue, structure: Structure, index: int, layout: int) -> None:
        self.catalogue = catalogue
        self.structure = structure
        self.index = index
        self.layout = layout
        self.session = structure.survey.sessions[index]
        used = list(structure.acoustics.use)
        if structure.curve is not None and structure.curve.is_signal:
            used.append("signal")
        self.records = _records(self.session, used)
        self._parts: dict[Kind, list[Part]] = {}

    def naive(self, kind: Kind) -> list[Part]:
        if kind in self._parts:
            return self._parts[kind]
        grouping, acoustics, catalogue = self.structure.grouping, self.structure.acoustics, self.catalogue
        groups = zip(grouping.detectors[self.index].tolist(), self.session.effort[:, 0], strict=True)
        occasion = int(grouping.occasions[self.index][0])
        curves = tuple(catalogue.curves[(*kind, occasion, group, 0)] if effort else -1 for group, effort in groups)
        detector_depths = acoustics.detector_depths(self.session)
        parts = []
        for depth, share in zip(*acoustics.depths, strict=True):
            view = catalogue.views[self.layout, tuple(detector_depths - depth)]
            for node, weight in zip(*acoustics.quadrature, strict=True):
                parts.append(Part((), math.log(share * weight), catalogue.scenes[self.layout, view, node, curves]))
        self._parts[kind] = parts
        return parts

    def observed(self, animal: int, kind: Kind) -> list[Part]:
        records = self.records[self.session.spans[animal]].tobytes()
        return [part._replace(records=records) for part in self.naive(kind)]


def _geometry(curve: Curve, layout: Layout, drops: Array, visible: Array) -> Array:
    """By detector, quantity and cell."""
    east = layout.tiling.cells[0] - layout.detector_xy[:, :1]
    north = layout.tiling.cells[1] - layout.detector_xy[:, 1:]
    distance = np.sqrt(east**2 + north**2 + drops[:, None] ** 2)
    bearing = np.arctan2(east, north)
    path, spreading = curve.formula(distance) if curve.is_signal else np.zeros((2, *distance.shape))
    logs = np.log(np.maximum(distance, 1e-100))
    return np.stack([distance, logs, np.sin(bearing), np.cos(bearing), path, spreading, visible], axis=1)


def _check_audible(layouts: Sequence[Layout], visible: list[Array], parts: Sequence[tuple[int, Part]]) -> None:
    for layout, records in {(layout, part.records) for layout, part in parts}:
        heard = np.frombuffer(records, RECORD)["detector"]
        if not visible[layout][heard].all(axis=0).any():
            places = ", ".join(f"({x:g}, {y:g})" for x, y in layouts[layout].detector_xy[heard])
            raise InputError(
                f"A call was heard at {places}, but the islands hide every cell from one of those detectors."
            )


def plan_sound(
    structure: Structure, catalogue: Catalogue, layouts: Sequence[Layout], parts: Sequence[tuple[int, Part]]
) -> Sound:
    """`parts` has each row's layout and part."""
    acoustics, curve = structure.acoustics, structure.curve
    assert curve is not None
    detectors = max(len(layout.detector_xy) for layout in layouts)
    cells = max(layout.tiling.size for layout in layouts)
    size = 8 * detectors * cells * (7 * len(catalogue.views) + 8 * len(catalogue.scenes))
    remedy = "Use a coarser mask, or fewer nodes or depths."
    limits.check_limit("The likelihood's memory in bytes", size, limits.KERNEL_BYTES, remedy)
    visible = [acoustics.visible(layout.tiling.cells[:2].T, layout.detector_xy).T for layout in layouts]
    if acoustics.islands is not None:
        _check_audible(layouts, visible, parts)
    geometry = aligned(len(catalogue.views), detectors, VISIBLE + 1, cells)
    for number, (layout, drops) in enumerate(catalogue.views):
        values = _geometry(curve, layouts[layout], np.array(drops), visible[layout])
        geometry[number, : len(values), :, : values.shape[-1]] = values
    curves = np.full((len(catalogue.scenes), detectors), -1)
    for number, (*_, own) in enumerate(catalogue.scenes):
        curves[number, : len(own)] = own
    return Sound(
        cutoff=float(acoustics.cutoff or 0),
        slowness=1 / float(acoustics.sound_speed or 1),
        min_detections=acoustics.min_detections,
        varying=curve.parameters.index(acoustics.varying) if acoustics.varying else -1,
        geometry=geometry,
        scenes=np.array([scene[:3] for scene in catalogue.scenes], SCENE),
        scene_curves=curves,
        row_scenes=np.array([part.scene for _, part in parts]),
        row_spans=np.cumsum([0, *(len(part.records) // RECORD.itemsize for _, part in parts)]),
        records=np.frombuffer(b"".join(part.records for _, part in parts), RECORD).copy(),
    )


def allocate_sound(plan: Plan, sound: Sound, workers: int) -> SoundSpace:
    scenes, detectors = sound.scene_curves.shape
    cells, shares = sound.geometry.shape[-1], len(plan.planes)
    return SoundSpace(
        extras=np.zeros(SPREAD + 1),
        constants=np.zeros(4),
        values=np.ones((scenes, detectors, 3)),
        curves=np.zeros(workers, CURVE),
        tables=aligned(scenes, detectors, 8, cells),
        fields=aligned(scenes, cells),
        counts=aligned(workers, detectors + 1, sound.min_detections, LANES),
        link_slopes=aligned(shares, scenes, detectors, 4),
        extra_slopes=aligned(shares, 8),
        extras_gradient=np.zeros(SPREAD + 1),
    )


def normalising_constants(extras: Array) -> tuple[float, float, float, float]:
    """log(I0(kappa) / exp(kappa)) and alpha log alpha - log Gamma(alpha), each with its derivative."""
    kappa = min(max(float(extras[KAPPA]), 1e-130), 1e130)
    alpha = min(max(float(extras[ALPHA]), 1e-130), 1e130)
    scaled = float(special.i0e(kappa))
    by_kappa = float(special.i1e(kappa)) / scaled - 1
    by_alpha = math.log(alpha) + 1 - float(special.digamma(alpha))
    return math.log(scaled), by_kappa, alpha * math.log(alpha) - math.lgamma(alpha), by_alpha
