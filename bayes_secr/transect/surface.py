"""A density surface from the counts on segments, with the error in detection carried through."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from bayes_secr._types import Array
from bayes_secr.display import Displayed, Section
from bayes_secr.errors import InputError, check_choice, warn
from bayes_secr.figures import as_map, axes_for, legend_below
from bayes_secr.files.ledger import describe_columns
from bayes_secr.inference.ml.optimise import Maximum
from bayes_secr.inference.ml.penalised import PenalisedModel
from bayes_secr.modelling.fit import Estimate, estimate_table
from bayes_secr.modelling.formulas import DesignMatrix, Formula
from bayes_secr.modelling.uncertainty import Linearised
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.parameters.hierarchy import Hierarchy
from bayes_secr.space.thin_plate import ThinPlate
from bayes_secr.transect.base import TransectBase

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _spatial_basis(
    smooth: str | None, xy: Array, k: int, boundary: Any
) -> tuple[Callable[[Array], Array], list[Array]]:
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


def _check_terms(formula: Formula) -> None:
    for factor in formula.random.values():
        if factor.kind != "s":
            raise InputError(
                f"A density surface cannot take {factor.source}, as its fit weighs penalties on smooths and nothing else. "
                "Use `smooth` for place, s() for a number, or the factor as an ordinary term."
            )


def _term_penalties(coefficients: list[Coefficient]) -> list[Array]:
    """For each smooth of a covariate, the precision of its effects when their SD is 1. Spreads are left out."""
    hierarchy = Hierarchy(coefficients)
    penalties = []
    for block in hierarchy.blocks:
        precisions = np.zeros(len(coefficients))
        precisions[block.effects] = np.exp(-2 * block.prior.log_sds(np.zeros(1)))
        penalties.append(np.diag(np.delete(precisions, hierarchy.spreads)))
    return penalties


def _warn_if_apart(segments: Array, cells: Array) -> None:
    spans = [np.linalg.norm(np.ptp(points, axis=0)) for points in (segments, cells)]
    gap = np.linalg.norm(segments.mean(axis=0) - cells.mean(axis=0))
    if min(spans) > 0 and (gap > 2 * sum(spans) or max(spans) > 200 * min(spans)):
        warn("The grid and the segments cover very different places. Check that their x and y share a map and a unit.")


class DensitySurface(Displayed):
    """`table` is the grid, with each cell's expected schools, their density and its CV."""

    def __init__(
        self,
        model: TransectBase,
        detection: Maximum,
        grid: pd.DataFrame,
        smooth: str | None,
        terms: str | None,
        k: int,
        boundary: Any,
    ) -> None:
        check_choice("smooth", smooth or "thin_plate", ["thin_plate", "soap"])
        if (smooth == "soap") != (boundary is not None):
            raise InputError("A soap film needs a `boundary`, and no other smooth takes one.")
        if boundary is not None:
            from bayes_secr.space.regions import read_region

            boundary = read_region(boundary, project=model.data.projection)
        segments = model.data.samples
        if segments is None or not {"x", "y"} <= set(segments):
            raise InputError("A density surface needs `segments`, with Sample.Label, Effort, x and y.")
        self.model = model
        self._segments = segments
        self._detection = Linearised.at_maximum(detection)
        formula = Formula.parse("density", terms, [str(name) for name in segments if name in grid], random=True)
        _check_terms(formula)
        if absent := [name for name in formula.variables if segments[name].isna().any()]:
            raise InputError(f"{absent[0]} is missing for {segments[absent[0]].isna().sum()} segments.")
        self._columns = describe_columns(grid.attrs.get("columns", {}), formula.variables)
        _warn_if_apart(segments[["x", "y"]].to_numpy(), grid[["x", "y"]].to_numpy())
        matrix = DesignMatrix(formula, segments)
        basis, penalties = _spatial_basis(smooth, segments[["x", "y"]].to_numpy(), k, boundary)
        self._usable = grid[list(formula.variables)].notna().all(axis=1).to_numpy()
        if unusable := np.sum(~self._usable):
            warn(f"{unusable} grid cells lack a covariate. They have no prediction, and are left out of totals.")

        spreads = Hierarchy(matrix.coefficients).spreads

        def columns(rows: pd.DataFrame) -> Array:
            return np.hstack([basis(rows[["x", "y"]].to_numpy()), np.delete(matrix(rows), spreads, axis=1)])

        self._cells = columns(grid[self._usable])
        n_terms = len(matrix.coefficients) - len(spreads)
        n_spatial = self._cells.shape[1] - n_terms
        penalties = [np.pad(penalty, (0, n_terms)) for penalty in penalties]
        penalties += [np.pad(penalty, (n_spatial, 0)) for penalty in _term_penalties(matrix.coefficients)]
        self._fit_counts(columns(segments), penalties)
        self.table = self._predicted(grid)

    def _fit_counts(self, design: Array, penalties: list[Array]) -> None:
        counts = self.model.data.counts.astype(float)
        offset = self._detection.apply(self._offset)
        self.smooth = PenalisedModel(design, counts, penalties, offset.value, counts=True).fit()
        expected = np.exp(design @ self.smooth.coefficients + offset.value)
        # How the smooth's coefficients would move with detection, from the derivative of their score equations.
        self._shift = offset.combined(-self.smooth.covariance @ (design.T * expected))
        self.dispersion = float(np.sum((counts - expected) ** 2 / expected) / max(len(counts) - self.smooth.edf, 1))
        if self.dispersion > 2:
            warn(
                f"Counts on segments vary {self.dispersion:.1f} times as much as Poisson ones, so the errors may be too small."
            )

    def _predicted(self, grid: pd.DataFrame) -> pd.DataFrame:
        variance = self._own_variance(self._cells) + self._shift.combined(self._cells).se ** 2
        variance += np.log1p(self.model.multipliers.squared_cv)
        table = grid.assign(density=np.nan, cv=np.nan)
        table.loc[self._usable, "density"] = np.exp(self._cells @ self.smooth.coefficients)
        table.loc[self._usable, "cv"] = np.sqrt(np.expm1(np.minimum(variance, 700)))
        return table.assign(schools=table["density"] * table["area"])

    def _offset(self, x: Array) -> Array:
        """The log of each segment's effective area: by its own conditions if they are all known, and else the mean."""
        likelihood, segments = self.model.likelihood, self._segments
        used = list(likelihood.variables)
        is_local = not likelihood.independence and set(used) <= set(segments) and segments[used].notna().all(axis=None)
        chance = likelihood.chances(x, segments) if is_local else 1 / np.mean(1 / likelihood.chances(x))
        return np.log(self.model.strip_area(self.model.data.searched) * chance * self.model.multipliers.product)

    def _own_variance(self, gradients: Array) -> Array:
        """What the variance of these sums of the smooth's coefficients would be if detection were known."""
        return np.sum(gradients @ self.smooth.covariance * gradients, axis=-1)

    def abundance(self, region: Any = None, level: float = 0.95) -> pd.DataFrame:
        """Estimate the schools over the grid, and the animals as schools times their mean size.

        Parameters
        ----------
        region : anything that `read_region` takes, optional
            Only the cells whose centres lie in it are counted.
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            estimate, se, lower and upper.
        """
        cells = self.table[self._usable]
        by_cell = cells["schools"].to_numpy()
        if region is not None:
            from bayes_secr.space.regions import contains, read_region

            shape = read_region(region, project=self.model.data.projection)
            by_cell = np.where(contains(shape, cells[["x", "y"]].to_numpy()), by_cell, 0.0)
        if not by_cell.any():
            raise InputError("No cell of the grid lies in the region.")
        schools = by_cell.sum()
        gradient = by_cell @ self._cells / schools  # of the log of the total
        sizes = self.model.data.first["size"].to_numpy()
        chances = self.model.likelihood.chances
        log_size = self._detection.apply(lambda x: np.log(np.average(sizes, weights=1 / chances(x))))
        mean_size = np.exp(log_size.value.item())
        weights = 1 / chances(self._detection.value)
        of_sizes = np.sum((weights * (sizes / mean_size - 1)) ** 2) / weights.sum() ** 2
        # Detection moves both the number of schools and their mean size, and animals are the product.
        logs = self._shift.combined(gradient[None]).joined(log_size).combined(np.array([[1.0, 0.0], [1.0, 1.0]]))
        totals = schools * np.array([1.0, mean_size])
        of_multipliers = self.model.multipliers.squared_cv
        errors = totals * np.sqrt(self._own_variance(gradient) + logs.se**2 + of_multipliers + [0.0, of_sizes])
        estimates = [Estimate.positive(*row) for row in zip(["schools", "animals"], totals, errors, strict=True)]
        return estimate_table(estimates, level=level).rename_axis("N")

    def plot(self, ax: "Axes | None" = None, show: str = "density") -> "Axes":
        """Map the surface, with the segments and the sightings.

        Parameters
        ----------
        ax : matplotlib axes, optional
        show : {"density", "cv"}

        Returns
        -------
        matplotlib axes
        """
        from scipy.spatial import KDTree

        show = "density" if show == "estimate" else show
        check_choice("map", show, ["density", "cv"])
        cells = self.table[["x", "y"]].to_numpy()
        # Prediction grids are often not square to the axes, so each pixel takes the nearest cell.
        tree = KDTree(cells)
        reach = 0.75 * np.median(tree.query(cells, k=2)[0][:, 1]) if len(cells) > 1 else 1.0
        x, y = np.linspace(cells.min(axis=0) - reach, cells.max(axis=0) + reach, 400).T
        gaps, nearest = tree.query(np.stack(np.meshgrid(x, y), axis=-1))
        pixels = np.where(gaps < reach, self.table[show].to_numpy()[nearest], np.nan)
        axes = axes_for(ax, (7.5, 5.0))
        mesh = axes.pcolormesh(x, y, pixels, cmap="YlGnBu", rasterized=True)
        label = "CV" if show == "cv" else f"Schools per {self.model.area_label}"
        axes.figure.colorbar(mesh, ax=axes, shrink=0.7, label=label)
        segments = self._segments[["x", "y"]].to_numpy()
        sightings = segments[self.model.data.sample]
        axes.plot(*segments.T, ".", color="0.4", markersize=1.5, label="segment")
        axes.plot(*sightings.T, "o", color="white", markeredgecolor="black", markersize=4, label="sighting")
        as_map(axes, self.model.map_unit or self.model.effort_unit or "unit of effort")
        legend_below(axes)
        return axes

    plot_density = plot

    def sections(self) -> list[Section]:
        """List what is printed.

        Returns
        -------
        list of text and tables
        """
        about = f"Effective degrees of freedom {self.smooth.edf:.1f}; dispersion {self.dispersion:.2f}"
        return ["Density surface, with 95% intervals", self.abundance(), about, *self._columns]
