"""The line-transect model that users build."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array, Seed
from bayes_secr.display import Section
from bayes_secr.errors import InputError, check_choice, check_level, check_positive, keeps_warnings, warn
from bayes_secr.figures import axes_for, with_unit
from bayes_secr.files.ledger import describe_columns, warn_of_similar_levels
from bayes_secr.files.rows import Source, TextFormat
from bayes_secr.inference.mcmc.chains import Run, link_draws, thinned
from bayes_secr.inference.ml.optimise import Maximum
from bayes_secr.modelling.model import Model
from bayes_secr.parameters.priors import lognormal_text, make_prior, resolve_priors, slope_text
from bayes_secr.space.projection import Projection, restored
from bayes_secr.transect.abundance import Spread, by_stratum
from bayes_secr.transect.data import Sightings, read_sightings
from bayes_secr.transect.fit import TransectFit, starting_points
from bayes_secr.transect.grid import read_grid
from bayes_secr.transect.likelihood import CURVES, Likelihood
from bayes_secr.transect.surface import DensitySurface
from bayes_secr.transect.units import settle_units

if TYPE_CHECKING:
    import xarray as xr

    from bayes_secr.inference.mcmc.target import Target


class LineTransect(Model):
    """Distance sampling along lines, by one observer or two.

    Parameters
    ----------
    sightings : path or DataFrame
        Distance's flat file, or a row a sighting, or mrds's two rows an object.
    truncation, left : float
        Only distances between `left` and `truncation` are used. They are in the distances' own unit.
    detection : {"halfnormal", "hazard_rate", "uniform"}
    conditional, independence : optional
        With two observers: "logistic", the model for one seeing what the other saw; and "point" (the default) or "full".
    formulas, priors : dict, optional
        For sigma, z and, with two observers, p, whose default formula is "distance".
    transects, segments, regions, links : path or DataFrame, optional
        The effort, as whole transects or as segments with x and y; the strata's areas; and each object's transect.
    distance_unit, effort_unit, area_unit : str, optional
        Such as "m", "km" and "ha". A header such as `distance (m)` does the same, and must agree. By default distance and
        effort share one unit, and area is its square.
    length_unit : str, optional
        Sets both `distance_unit` and `effort_unit`.
    project : bool or str
        As for `read_survey`, for segments in longitude and latitude. The grid and any polygons are then in degrees too.
    encoding, decimal : str, optional
        For files that can be read in two ways.
    columns : dict, optional
        What a column of any table holds, as in `{"Year": "session"}`. The roles are distance, size, object, observer,
        detected, region, area, sample, effort, fraction, repeats, session, visit, x and y; or "covariate" or "ignore".
    """

    @keeps_warnings
    def __init__(
        self,
        sightings: Source | Sightings,
        truncation: float,
        detection: str = "halfnormal",
        conditional: str | None = None,
        independence: str | None = None,
        *,
        left: float = 0.0,
        formulas: Mapping[str, str] | None = None,
        priors: Mapping[str, Any] | None = None,
        transects: Source | None = None,
        segments: Source | None = None,
        regions: Source | None = None,
        links: Source | None = None,
        distance_unit: str | None = None,
        effort_unit: str | None = None,
        area_unit: str | None = None,
        length_unit: str | None = None,
        project: bool | str | Projection = False,
        encoding: str | None = None,
        decimal: str | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> None:
        check_choice("detection function", detection, CURVES)
        check_choice("conditional model", conditional or "logistic", ["logistic"])
        check_choice("independence", independence or "point", ["point", "full"])
        check_positive("truncation", truncation)
        if not 0 <= left < truncation:
            raise InputError(f"left must lie between 0 and the truncation, not {left!r}.")
        if transects is not None and segments is not None:
            raise InputError("Give the effort as `transects` or as `segments`, not both.")
        effort = segments if transects is None else transects
        self._form = TextFormat(encoding, decimal)
        distance_unit, effort_unit = distance_unit or length_unit, effort_unit or length_unit
        if not isinstance(sightings, Sightings):
            span, map_unit = (left, truncation), effort_unit or distance_unit
            sightings = read_sightings(sightings, effort, regions, links, span, self._form, project, map_unit, columns)
        elif columns:
            raise InputError("`columns` is for tables, but these sightings have been read already.")
        self.data = sightings
        self._given_units = {"distance_unit": distance_unit, "effort_unit": effort_unit, "area_unit": area_unit}
        self._units = settle_units(
            self.data.units, self._given_units, self.data.samples is not None, any(self.data.areas.values())
        )
        self.distance_unit = self._units.distance
        self.effort_unit = self._units.effort
        self.area_label = self._units.area_label
        if not len(self.data.first):
            limit = f"{truncation:g} {self.distance_unit}".strip()
            raise InputError(f"There is no sighting at a distance between {left:g} and {limit}.")
        if self.data.seen_by is None and (conditional or independence):
            raise InputError(
                "`conditional` and `independence` need two observers: columns object, observer and detected."
            )
        independence = None if self.data.seen_by is None else independence or "point"
        self.truncation, self.left, self.detection, self.formulas = truncation, left, detection, dict(formulas or {})
        self.likelihood = Likelihood(
            self.data, (left, truncation), detection, independence, self.formulas, self.distance_unit
        )
        self.priors = {name: make_prior(prior, name) for name, prior in (priors or {}).items()}
        for name in self.priors:
            check_choice("parameter for a prior", name, [item.name for item in self.likelihood.coefficients])

        warn_of_similar_levels(self.data.first, self._variables - {"region"})
        self._warn_of_short_lines()

    @property
    def _variables(self) -> set[str]:
        return {name for matrix in self.likelihood.matrices.values() for name in matrix.formula.variables}

    @property
    def map_unit(self) -> str | None:
        """The unit of the segments' x and y, if a projection or their headers give it."""
        if self.data.projection:
            return self.data.projection.length_unit
        return self.data.units["map"][0] if "map" in self.data.units else None

    def _warn_of_short_lines(self) -> None:
        """Nothing else in a flat file tells points from lines, or metres from kilometres."""
        if self.data.samples is None:
            return
        length = self.data.samples["effort"].median()
        farthest = self.data.first["distance"].max() * self._units.distance_in_effort
        if length < farthest / 2:
            warn(
                f"A typical transect has an effort of {length:g}, yet sightings lie up to {farthest:.3g} from it in the "
                "same unit. Check `distance_unit` and `effort_unit`. If Effort counts visits to points, the density is "
                "wrong: point transects cannot be fitted yet."
            )

    def strip_area(self, effort: Array) -> Array:
        """The area within the truncation, on both sides of a line.

        Parameters
        ----------
        effort : array
            Lengths of line, in the unit of effort.

        Returns
        -------
        array
            In the unit of area.
        """
        return 2 * self.likelihood.width * effort * self._units.strip_in_area

    def fit(self) -> TransectFit:
        fit = TransectFit(self)
        fit.check_maximum()
        if (chances := self.likelihood.chances(fit.maximum.x)).min() < 0.02:
            fit.note(
                f"A sighting had only a {chances.min():.1%} chance, so it sways the estimate. Truncate more, or drop a covariate."
            )
        return fit

    def posterior_target(self, idata: Any = None) -> "tuple[Target, float]":
        from bayes_secr.inference.mcmc.target import Target

        if idata is not None:
            self.check_own(idata)
        coefficients = self.likelihood.coefficients
        if not coefficients:
            raise InputError("A uniform curve with one observer has no parameter to sample. Use `fit()`.")
        defaults = {item.name: slope_text(item) for item in coefficients}
        defaults |= {
            "sigma": lognormal_text(self.truncation / 2, 1.5),
            "z": lognormal_text(3, 0.7),
            "p": "Uniform(0, 1)",
        }
        priors = resolve_priors(coefficients, self.priors, defaults)
        return Target(coefficients, priors, lambda: self.likelihood, starting_points(self.likelihood)[0]), 0.0

    def sample(
        self,
        draws: int = 1000,
        chains: int = 4,
        sampler: str = "nuts",
        random_seed: Seed = None,
        progressbar: bool = True,
        *,
        tune: int | None = None,
        cores: int | None = None,
        target_accept: float = 0.85,
    ) -> "xr.DataTree":
        """Draw the detection parameters by NUTS, and then N_covered by a Bayesian bootstrap of the sightings."""
        from bayes_secr.inference.mcmc.nuts import run_nuts
        from bayes_secr.modelling.direct import posterior_tree

        check_choice("sampler", sampler, ["nuts"])
        run, target = (
            Run.checked(draws, tune, chains, cores, random_seed, progressbar),
            self.posterior_target()[0],
        )
        x, statistics = run_nuts(target, replace(run, cores=1), target_accept)  # NumPy holds the interpreter's lock.
        rng, count = run.rng(-1), len(self.data.first)
        missed = [
            rng.exponential(size=count) @ np.maximum(1 / self.likelihood.chances(row) - 1, 0)
            for row in x.reshape(-1, x.shape[-1])
        ]
        covered = count + rng.poisson(np.minimum(missed, 1e17)).reshape(x.shape[:2])
        idata = posterior_tree(self, target, x, statistics, run, {"N_covered": covered})
        idata["posterior"].attrs["form"] = "conditional" if self.likelihood.independence == "full" else "joint"
        return idata

    def to_pymc(self, form: str = "marginal") -> Any:
        """A `pymc.Model` with a variable for each detection coefficient."""
        from bayes_secr.modelling.graph import direct_graph, signed

        check_choice("form", form, ["marginal"])
        return signed(direct_graph(self.posterior_target()[0], self.likelihood.rows), self.signature)

    def _spread(self, result: Any) -> tuple[Array, Spread]:
        """A central value of the coefficients, and how to get the estimates and variances of their functions."""
        self.check_own(result)
        if isinstance(result, TransectFit):
            return result.maximum.x, result.spread
        draws = thinned(link_draws(result, self.likelihood.coefficients), 1000)

        def spread(function: Any) -> tuple[Array, Array]:
            values = np.array([function(x) for x in draws])
            return values.mean(axis=0), values.var(axis=0, ddof=1)

        return np.median(draws, axis=0), spread

    def abundance(self, result: Any, level: float = 0.95) -> pd.DataFrame:
        """Rows schools and animals for the whole region, and for each stratum."""
        check_level(level)
        return by_stratum(self, *self._spread(result), level, as_density=False)

    def density(self, result: Any, level: float = 0.95) -> pd.DataFrame:
        """As `abundance`, by unit of area."""
        check_level(level)
        return by_stratum(self, *self._spread(result), level, as_density=True)

    def density_surface(
        self,
        fit: TransectFit,
        grid: Source,
        *,
        smooth: str | None = "thin_plate",
        terms: str | None = None,
        k: int = 30,
        boundary: Any = None,
        knots: int | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> DensitySurface:
        """Model the schools on each segment, and predict over a grid.

        Parameters
        ----------
        fit : TransectFit
        grid : path or DataFrame
            With columns x, y and area. Units in their headers are converted to the survey's.
        smooth : {"thin_plate", "soap", None}
        terms : str, optional
            A formula in covariates that the segments and the grid share.
        k, knots : int
            Two names for the size of the smooth.
        boundary : anything that `read_region` takes, optional
            Of the soap film.
        columns : dict, optional
            From a header of the grid to "x", "y", "area", "covariate" or "ignore".

        Returns
        -------
        DensitySurface
        """
        self._spread(fit)
        if not isinstance(fit, TransectFit):
            raise InputError("A density surface needs the result of `fit()`.")
        cells = read_grid(
            grid,
            self.data.projection,
            form=self._form,
            columns=columns,
            length_unit=self.map_unit,
            square_metres=self._units.square_metres,
        )
        return DensitySurface(fit, cells, smooth, terms, knots or k, boundary)

    def plot_detection(self, result: Any, ax: Any = None) -> Any:
        """The detection function, averaged over the schools in the strip, above the distances scaled to match."""
        ax, likelihood, x = axes_for(ax), self.likelihood, self._spread(result)[0]
        weights = 1 / likelihood.chances(x)
        edges = np.linspace(self.left, self.truncation, int(np.clip(np.sqrt(len(weights)), 4, 20)) + 1)
        heights = np.histogram(likelihood.distance, edges)[0] / weights.sum() * (len(edges) - 1)
        ax.stairs(heights, edges, fill=True, color="lightsteelblue", label=f"{len(weights)} sightings")
        ax.plot(likelihood.nodes, weights @ likelihood.by_distance(x) / weights.sum(), color="black", label="fitted")
        ax.set(
            xlabel=with_unit("Perpendicular distance", self.distance_unit or "unit of the data"),
            ylabel="Probability of detection",
        )
        ax.set(xlim=(0, self.truncation), ylim=(0, None))
        ax.legend(frameon=False)
        return ax

    def identity_parts(self) -> dict[str, Any]:
        data, likelihood = self.data, self.likelihood
        used = ["distance", "size", *sorted(self._variables - {"distance", "size"})]
        sightings = data.first.filter(used)
        if data.second is not None and data.seen_by is not None:
            sightings = sightings.join(data.second.filter(used).add_prefix("second "))
            sightings[["by first", "by second"]] = data.seen_by
        lines = None
        if data.samples is not None:
            lines = data.samples[["region", "sample"]].assign(searched=data.searched, session=data.sessions)
            sightings[["on region", "on line", "in session"]] = lines[["region", "sample", "session"]].to_numpy()[
                data.sample
            ]
        return {
            "truncation": (self.left, self.truncation),
            "sightings": sightings,
            "effort": lines,
            "areas": data.areas,
            "units": (self.distance_unit, self.effort_unit, self.area_label),
            "detection function": (self.detection, likelihood.independence),
            "formulas": {name: matrix.formula.terms for name, matrix in likelihood.matrices.items()},
        }

    def comparison_key(self) -> dict[str, Any]:
        return {"data": self.data.fingerprint, "truncations": (self.left, self.truncation)}

    def specification(self) -> dict[str, Any]:
        from bayes_secr.modelling.specification import prior_settings

        options = {name: getattr(self, name) for name in ("truncation", "left", "detection", "formulas")}
        options |= self._given_units | {"independence": self.likelihood.independence}
        return {"data": self.data, "options": options, "priors": prior_settings(self.priors)}

    @classmethod
    def from_specification(cls, settings: dict[str, Any]) -> "LineTransect":
        from bayes_secr.modelling.specification import restore_priors

        return cls(
            Sightings(**restored(settings["data"])), **settings["options"], priors=restore_priors(settings["priors"])
        )

    def restore_fit(self, maximum: Maximum, state: dict[str, Any]) -> TransectFit:
        return TransectFit(self, maximum)

    def sections(self) -> list[Section]:
        data, independence = self.data, self.likelihood.independence
        observers = f"two observers, {independence} independence" if independence else "one observer"
        span = f"{self.left:g} to {self.truncation:g} {self.distance_unit}".strip()
        parts: list[Section] = [
            f"{'Simulated line' if self.truth else 'Line'} transect, {observers}: {len(data.first):,} sightings from {span}"
        ]
        if data.samples is not None:
            samples = data.samples.assign(sightings=np.bincount(data.sample, minlength=len(data.samples)))  # type: ignore[arg-type]
            keys = ["region"]
            if data.sessions is not None:
                samples["session"] = data.sessions
                keys.append("session")
            parts.append(
                samples.groupby(keys).agg(
                    lines=("sample", "nunique"), effort=("effort", "sum"), sightings=("sightings", "sum")
                )
            )
            if self.effort_unit:
                parts.append(f"Effort is in {self.effort_unit}, and area in {self.area_label}.")
            if data.fractions is not None:
                parts.append(f"{data.searched.sum() / samples['effort'].sum():.0%} of the strip was searched.")
        settings = [f"{name} ~ {matrix.formula.text}" for name, matrix in self.likelihood.matrices.items()]
        curve = "logistic" if independence == "full" else self.detection
        return [*parts, "; ".join([f"Detection: {curve}", *settings]), *describe_columns(data.columns, self._variables)]
