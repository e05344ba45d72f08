"""How animals use the mask's cells: the cost of crossing each, one animal's range, and connectivity."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice
from bayes_secr.modelling.uncertainty import uncertainty_of
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.progress import progress
from bayes_secr.secr.components.distances.least_cost import CheapestPaths
from bayes_secr.secr.likelihood.mapping import DensityColumns, InputMap
from bayes_secr.secr.likelihood.specified import SpecifiedSECR
from bayes_secr.secr.likelihood.surfaces import in_batches
from bayes_secr.secr.results import prediction
from bayes_secr.secr.results.scenarios import Result, density_and_coefficients

_LEAST_CHANCE = 1e-9  # Less likely centres add nothing to a range.
_MOST_CELLS = 30_000  # Connectivity takes every pair of them.


class _Use:
    """The detection curve as a share of its peak, between the cells of one session's mask, at a result's estimates."""

    def __init__(self, model: SpecifiedSECR, result: Result, session: int, animal: int | None = None) -> None:
        _check_has_range(model, is_one_animal=animal is not None)
        design = model.design
        self._model = model
        self._session = session
        self.x = np.ascontiguousarray(density_and_coefficients(model, result, draws=4000).typical[1:])
        # The checks leave the shape the same on every occasion and at every detector, so the first of each serves.
        grouping = design.grouping
        group = grouping.animals[session][animal or 0] if len(grouping.animals[session]) else 0
        occasion = grouping.occasions[session][0]
        detector = grouping.detectors[session][0]
        keys = np.array([(group, kind, occasion, detector, 0) for kind in range(grouping.n_classes)])
        mapping = InputMap(design, DensityColumns.of(design, model.likelihood.density, model.masks), keys)
        self._values = [
            dict(zip(design.function.parameters, row, strict=True)) for row in mapping.inputs(self.x).curves
        ]
        self.class_shares = model.likelihood.kernel().class_shares(self.x, session)

    def _distances(self, centres: Array) -> Array:
        design = self._model.design
        mask = self._model.masks[self._session]
        if design.landscape is None:
            return cdist(centres, mask.xy)
        if not design.landscape.distance.has_costs:
            return np.asarray(design.landscape.distance.between(centres, mask), dtype=float)
        log_costs = design.landscape.log_costs(self._session, design.resistance(self.x))
        return CheapestPaths(centres, mask)(log_costs).distances

    def _by_class(self, distances: Array) -> Iterator[Array]:
        curve = self._model.design.function
        height = curve.hazard if curve.is_hazard else curve.probability
        for values in self._values:
            with np.errstate(all="ignore"):
                heights = height(distances, values) / height(np.zeros(1), values)
            yield heights

    def total(self, centres: Array, weights: Array, *, as_shares: bool) -> Array:
        """Sum the use of each cell over classes and centres, for each of some sets of `weights` by class and centre.

        With `as_shares`, each centre's use is first scaled to sum to 1.
        """
        mask = self._model.masks[self._session]
        total = np.zeros((len(weights), len(mask)))
        with progress("Mapping the use of space", len(centres)) as advance:
            for part in in_batches(np.arange(len(centres)), mask, 1_000_000):
                for kind, use in enumerate(self._by_class(self._distances(centres[part]))):
                    total += weights[:, kind, part] @ (use / use.sum(axis=1, keepdims=True) if as_shares else use)
                advance(len(part))
        return total


def _check_has_range(model: SpecifiedSECR, is_one_animal: bool) -> None:
    design = model.design
    if design.is_acoustic:
        raise InputError("This model's curve says how far a call carries, and not how an animal uses space.")
    if design.landscape and design.landscape.matrices:
        raise InputError("The given distances start at detectors, so the distance from one cell to another is unknown.")
    allowed = {*design.covariates.session_names, "h2", *(design.covariates.animal_names if is_one_animal else ())}
    for name in design.function.parameters[1:]:
        if name in design.predictors and (others := design.predictors[name].variables - allowed):
            raise InputError(f"{name} depends on {min(others)}, so a centre has no single range.")


def _by_cell(model: SpecifiedSECR, session: int, **columns: Array) -> pd.DataFrame:
    return pd.DataFrame(model.masks[session].xy, columns=["x", "y"]).assign(**columns)


def resistance_surface(model: SpecifiedSECR, result: Result, session: int, level: float) -> pd.DataFrame:
    """Estimate the cost of one unit of length in each cell of a session's mask, as `SECR.resistance_surface` does."""
    design = model.design
    landscape = design.landscape
    if landscape is None or not landscape.coefficients:
        raise InputError("This model estimates no resistance. That needs distance='least_cost' and a formula for it.")
    cells = len(model.masks[session])
    known = uncertainty_of(result, model.likelihood.coefficients, int(np.clip(20_000_000 // cells, 500, 4000)))
    logs = known.apply_to_all(lambda rows: landscape.log_costs(session, design.resistance(rows.T)).T)
    costs = logs.link_table([Coefficient("resistance", "log")] * cells, level)
    table = _by_cell(model, session, **{str(name): costs[name].to_numpy() for name in costs})
    return table.assign(cv=table["se"] / table["estimate"])


def is_point(centre: Any) -> bool:
    """Tell a pair of coordinates from an animal's name."""
    return isinstance(centre, tuple | list | np.ndarray | pd.Series)


def _checked_point(model: SpecifiedSECR, session: int, centre: Any) -> Array:
    try:
        point = np.array(centre, dtype=float).reshape(1, 2)
    except (TypeError, ValueError):
        raise InputError(f"A centre must be one animal's name, or a point (x, y), not {centre!r}.") from None
    if not np.isfinite(point).all() or model.masks[session].cell_of(point)[0] < 0:
        raise InputError(
            f"The point ({point[0, 0]:g}, {point[0, 1]:g}) is outside the mask, so it is no animal's centre."
        )
    return point


def animal_range(model: SpecifiedSECR, result: Result, centre: Any, session: int) -> pd.DataFrame:
    """Work out the share of an animal's use that falls in each cell, as `SECR.animal_range` does."""
    mask = model.masks[session]
    if is_point(centre):
        centres = _checked_point(model, session, centre)
        use = _Use(model, result, session)
        weights = use.class_shares[:, None]
    else:
        names = list(model.survey.sessions[session].animals)
        check_choice("detected animal", str(centre), names)
        animal = names.index(str(centre))
        use = _Use(model, result, session, animal)
        evaluator = model.likelihood.kernel()
        evaluator(use.x)
        chances = evaluator.kernel.locations(session, np.array([animal]))[0]
        is_likely = chances.sum(axis=0) > _LEAST_CHANCE
        centres = mask.xy[is_likely]
        weights = chances[:, is_likely]
    shares = use.total(centres, weights[None] / weights.sum(), as_shares=True)[0]
    order = np.argsort(-shares, kind="stable")
    isopleth = np.empty(len(mask))
    isopleth[order] = np.cumsum(shares[order])
    table = _by_cell(model, session, use=shares, isopleth=isopleth)
    table.attrs["area_95"] = float((1 + np.sum(isopleth < 0.95)) * mask.cell_area / model.unit.size)
    table.attrs["area_unit"] = model.unit.label
    return table


def connectivity(model: SpecifiedSECR, result: Result, session: int) -> pd.DataFrame:
    """Work out the expected use of each cell by animals from all the others, as `SECR.connectivity` does."""
    mask = model.masks[session]
    limits.check_limit("The number of cells, for connectivity", len(mask), _MOST_CELLS, "Use a coarser mask.")
    use = _Use(model, result, session)
    density = prediction.density_surface(model, result, session, 0.95)["estimate"].to_numpy()
    by_centre = np.array([np.ones(len(mask)), density]) * mask.cell_area / model.unit.size
    potential, weighted = use.total(mask.xy, by_centre[:, None] * use.class_shares[:, None], as_shares=False)
    table = _by_cell(model, session, potential=potential, weighted=weighted)
    table.attrs["units"] = {"potential": model.unit.label, "weighted": "animals"}
    return table
