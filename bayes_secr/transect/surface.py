"""A density surface from the counts on segments, with the error in detection carried through."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from bayes_secr._types import Array
from bayes_secr.display import Displayed, Section
from bayes_secr.errors import InputError, check_choice, warn
from bayes_secr.figures import as_map, axes_for, legend_below
from bayes_secr.files.ledger import describe_columns
from bayes_secr.inference.ml.optimise import jacobian
from bayes_secr.inference.ml.penalised import PenalisedModel
from bayes_secr.modelling.fit import Estimate, Fit, estimate_table
from bayes_secr.modelling.formulas import DesignMatrix, Formula
from bayes_secr.space.thin_plate import ThinPlate


def _spatial_basis(smooth: str | None, xy: Array, k: int, boundary: Any) -> tuple[Any, list[Array]]:
    """A function for columns that include the constant, and their penalties."""
    if smooth is None:
        return (lambda points: np.ones((len(points), 1))), []
    if smooth == "soap":
        from bayes_secr.space.soap import SoapFilm

        film = SoapFilm(boundary, knots=k)
        return film, film.penalties
    try:
        plate = ThinPlate(xy, k)
    except ValueError as error:
        raise InputError(f"The smooth cannot be made: {error}.") from None
    return (lambda points: np.column_stack([np.ones(len(points)), plate(points)])), [block_diag(0.0, plate.penalty)]


def _warn_if_apart(segments: Array, cells: Array) -> None:
    spans = [np.linalg.norm(np.ptp(points, axis=0)) for points in (segments, cells)]
    gap = np.linalg.norm(segments.mean(axis=0) - cells.mean(axis=0))
    if min(spans) > 0 and (gap > 2 * sum(spans) or max(spans) > 200 * min(spans)):
        warn("The grid and the segments cover very different places. Check that their x and y share a map and a unit.")


class DensitySurface(Displayed):
    """`table` is the grid, with each cell's expected schools, their density and its CV."""

    def __init__(
        self, fit: Fit, grid: pd.DataFrame, smooth: str | None, terms: str | None, k: int, boundary: Any
    ) -> None:
        self.model, self._fit, data = fit.model, fit, fit.model.data
        check_choice("smooth", smooth or "thin_plate", ["thin_plate", "soap"])
        if (smooth == "soap") != (boundary is not None):
            raise InputError("A soap film needs a `boundary`, and no other smooth takes one.")
        if boundary is not None:
            from bayes_secr.space.regions import read_region

            boundary = read_region(boundary, project=data.projection)
        if data.samples is None or not {"x", "y"} <= set(data.samples):
            raise InputError("A density surface needs `segments`, with Sample.Label, Effort, x and y.")
        segments, formula = (
            data.samples,
            Formula.parse("density", terms, [name for name in data.samples if name in grid]),
        )
        if absent := [name for name in formula.variables if segments[name].isna().any()]:
            raise InputError(f"{absent[0]} is missing for {segments[absent[0]].isna().sum()} segments.")
        self._columns = describe_columns(grid.attrs.get("columns", {}), formula.variables)
        _warn_if_apart(segments[["x", "y"]].to_numpy(), grid[["x", "y"]].to_numpy())
        matrix, (basis, penalties) = (
            DesignMatrix(formula, segments),
            _spatial_basis(smooth, segments[["x", "y"]].to_numpy(), k, boundary),
        )
        self._usable = grid[list(formula.variables)].notna().all(axis=1).to_numpy()
        if not self._usable.all():
            warn(
                f"{np.sum(~self._usable)} grid cells lack a covariate. They have no prediction, and are left out of totals."
            )
        design, self._cells = (
            np.hstack([basis(rows[["x", "y"]].to_numpy()), matrix(rows)]) for rows in (segments, grid[self._usable])
        )
        padded = [block_diag(penalty, np.zeros((len(matrix.coefficients),) * 2)) for penalty in penalties]
        counts, offset = np.bincount(data.sample, minlength=len(segments)).astype(float), self._offset(fit.maximum.x)
        self.smooth = PenalisedModel(design, counts, padded, offset, counts=True).fit()
        expected = np.exp(design @ self.smooth.coefficients + offset)
        # How the surface would move with the detection coefficients, from the derivative of its score equations.
        self._by_detection = -self.smooth.covariance @ (design.T * expected) @ jacobian(self._offset, fit.maximum.x)
        self.dispersion = float(np.sum((counts - expected) ** 2 / expected) / max(len(counts) - self.smooth.edf, 1))
        if self.dispersion > 2:
            warn(
                f"Counts on segments vary {self.dispersion:.1f} times as much as Poisson ones, so the errors may be too small."
            )
        density, variance = np.exp(self._cells @ self.smooth.coefficients), self._variance(self._cells, 0.0)
        self.table = grid.assign(density=np.nan, cv=np.nan)
        self.table.loc[self._usable, ["density", "cv"]] = np.column_stack(
            [density, np.sqrt(np.expm1(np.minimum(variance, 700)))]
        )
        self.table["schools"] = self.table["density"] * self.table["area"]

    def _offset(self, x: Array) -> Array:
        """The log of each segment's effective area: by its own conditions if they are all known, and else the mean."""
        likelihood, segments = self.model.likelihood, self.model.data.samples
        used = list({name for matrix in likelihood.matrices.values() for name in matrix.formula.variables})
        is_local = not likelihood.independence and set(used) <= set(segments) and segments[used].notna().all(axis=None)
        chance = likelihood.chances(x, segments) if is_local else 1 / np.mean(1 / likelihood.chances(x))
        return np.log(self.model.strip_area(self.model.data.searched) * chance)

    def _variance(self, gradients: Array, directly: Array | float) -> Array:
        own = np.sum(gradients @ self.smooth.covariance * gradients, axis=-1)
        return own + self._fit.maximum.standard_errors(gradients @ self._by_detection + directly) ** 2

    def abundance(self, region: Any = None, level: float = 0.95) -> pd.DataFrame:
        """Over the grid, or its cells whose centres lie in `region`. Animals are schools times their mean size."""
        cells = self.table[self._usable]
        schools = cells["schools"].to_numpy()
        if region is not None:
            from bayes_secr.space.regions import contains, read_region

            schools = schools * contains(
                read_region(region, project=self.model.data.projection), cells[["x", "y"]].to_numpy()
            )
        if not schools.any():
            raise InputError("No cell of the grid lies in the region.")
        sizes, x, gradient = (
            self.model.data.first["size"].to_numpy(),
            self._fit.maximum.x,
            schools @ self._cells / schools.sum(),
        )

        def log_mean_size(x: Array) -> Array:
            return np.log(np.average(sizes, weights=1 / self.model.likelihood.chances(x)))

        mean_size, weights = np.exp(log_mean_size(x)), 1 / self.model.likelihood.chances(x)
        of_sizes = np.sum((weights * (sizes / mean_size - 1)) ** 2) / weights.sum() ** 2
        rows = {
            "schools": (1.0, self._variance(gradient, 0.0)),
            "animals": (mean_size, self._variance(gradient, jacobian(log_mean_size, x)) + of_sizes),
        }
        estimates = [
            Estimate.positive(name, schools.sum() * size, schools.sum() * size * np.sqrt(v))
            for name, (size, v) in rows.items()
        ]
        return estimate_table(estimates, level=level).rename_axis("N")

    def plot(self, ax: Any = None, show: str = "density") -> Any:
        """A map of "density" or of its "cv", with the segments and the sightings."""
        from scipy.spatial import KDTree

        check_choice("map", show := "density" if show == "estimate" else show, ["density", "cv"])
        ax, data, cells = axes_for(ax, (7.5, 5.0)), self.model.data, self.table[["x", "y"]].to_numpy()
        # Prediction grids are often not square to the axes, so each pixel takes the nearest cell.
        tree, segments = KDTree(cells), data.samples[["x", "y"]].to_numpy()
        reach = 0.75 * np.median(tree.query(cells, k=2)[0][:, 1]) if len(cells) > 1 else 1.0
        x, y = (
            np.linspace(low - reach, high + reach, 400)
            for low, high in zip(cells.min(axis=0), cells.max(axis=0), strict=True)
        )
        gaps, nearest = tree.query(np.stack(np.meshgrid(x, y), axis=-1))
        mesh = ax.pcolormesh(
            x, y, np.where(gaps < reach, self.table[show].to_numpy()[nearest], np.nan), cmap="YlGnBu", rasterized=True
        )
        ax.figure.colorbar(
            mesh, ax=ax, shrink=0.7, label="CV" if show == "cv" else f"Schools per {self.model.area_label}"
        )
        ax.plot(*segments.T, ".", color="0.4", markersize=1.5, label="segment")
        ax.plot(*segments[data.sample].T, "o", color="white", markeredgecolor="black", markersize=4, label="sighting")
        as_map(ax, self.model.map_unit or self.model.effort_unit or "unit of effort")
        legend_below(ax)
        return ax

    plot_density = plot

    def sections(self) -> list[Section]:
        about = f"Effective degrees of freedom {self.smooth.edf:.1f}; dispersion {self.dispersion:.2f}"
        return ["Density surface, with 95% intervals", self.abundance(), about, *self._columns]
