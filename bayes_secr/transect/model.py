"""The line-transect model that users build."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike

from bayes_secr._types import Seed
from bayes_secr.errors import InputError, check_choice, keeps_warnings, warn
from bayes_secr.files.ledger import warn_of_similar_levels
from bayes_secr.files.rows import Source, TextFormat
from bayes_secr.inference.mcmc.chains import Run
from bayes_secr.inference.ml.optimise import Maximum
from bayes_secr.modelling.pointwise import check_terms
from bayes_secr.modelling.specification import prior_settings, restore_priors
from bayes_secr.parameters.priors import make_prior
from bayes_secr.space.projection import Projection, restored
from bayes_secr.transect.data import Sightings, read_sightings
from bayes_secr.transect.fit import TransectFit
from bayes_secr.transect.geometry import Geometry
from bayes_secr.transect.likelihood import CURVES, Likelihood
from bayes_secr.transect.multipliers import GivenMultipliers, Multipliers
from bayes_secr.transect.questions import Scope
from bayes_secr.transect.results import TransectResults
from bayes_secr.transect.units import settle_units
from bayes_secr.transect.window import Window

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from bayes_secr.inference.mcmc.target import Target


class LineTransect(TransectResults):
    """Distance sampling along lines, by one observer or two.

    Parameters
    ----------
    sightings : path or DataFrame
        Distance's flat file, or a row a sighting, or mrds's two rows an object.
    truncation : float or str
        The greatest distance used, in the distances' own unit. A percentage, such as "5%", drops that share of them.
    left : float
        The least distance used.
    bins : list of float, optional
        Cut points, among which is the truncation. Only each sighting's bin is then used. A distance on a cut point is in
        the nearer bin. A table with distbegin and distend gives its own bins.
    multipliers : dict, optional
        From a name to a value and its standard error, as in `{"decay": (163, 14.2)}`. Density and abundance are divided
        by each value, and their errors include its error.
    detection : {"halfnormal", "hazard_rate", "uniform"}
    conditional, independence : optional
        With two observers: "logistic", the model for one seeing what the other saw; and "point" (the default) or "full".
    formulas, priors : dict, optional
        For sigma, z and, with two observers, p, whose default formula is "distance". A formula may have random terms,
        such as `(1|vessel)`, `gp(wind)` and `s(wind)`.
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
        What a column of any table holds, as in `{"Year": "session"}`. The roles are distance, distbegin, distend,
        size, object, observer, detected, region, area, sample, effort, fraction, repeats, session, visit, x and y;
        or "covariate" or "ignore".
    """

    @keeps_warnings
    def __init__(
        self,
        sightings: Source | Sightings,
        truncation: float | str,
        detection: str = "halfnormal",
        conditional: str | None = None,
        independence: str | None = None,
        *,
        left: float = 0.0,
        bins: ArrayLike | None = None,
        multipliers: GivenMultipliers | None = None,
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
        window = Window.checked(left, truncation, bins)
        self.multipliers = Multipliers.checked(multipliers)
        if self.is_point and effort_unit:
            raise InputError("The effort at a point is visits or time, so leave out `effort_unit`.")
        if transects is not None and segments is not None:
            raise InputError("Give the effort as `transects` or as `segments`, not both.")
        effort = segments if transects is None else transects
        self._form = TextFormat(encoding, decimal)
        distance_unit = distance_unit or length_unit
        effort_unit = None if self.is_point else effort_unit or length_unit
        if not isinstance(sightings, Sightings):
            scope = Scope(
                has_options=True, is_point=self.is_point, has_bins=bins is not None, multipliers=self.multipliers.values
            )
            map_unit = effort_unit or distance_unit
            sightings = read_sightings(
                sightings, effort, regions, links, window, scope, self._form, project, map_unit, columns
            )
        elif columns or bins is not None or window.percentage is not None:
            raise InputError(
                "`columns`, `bins` and a percentage are for tables, but these sightings have been read already."
            )
        self.data = sightings
        left = window.left
        truncation = window.right if window.percentage is None else sightings.truncation or window.right
        self._given_units = {"distance_unit": distance_unit, "effort_unit": effort_unit, "area_unit": area_unit}
        has_lengths = self.data.samples is not None and not self.is_point
        self._units = settle_units(self.data.units, self._given_units, has_lengths, any(self.data.areas.values()))
        if self.is_point and not self._units.distance:
            self._units = replace(self._units, area_label="squared unit of distance")
        if not len(self.data.first):
            limit = f"{truncation:g} {self.distance_unit}".strip()
            raise InputError(f"There is no sighting at a distance between {left:g} and {limit}.")
        if self.data.seen_by is None and (conditional or independence):
            raise InputError(
                "`conditional` and `independence` need two observers: columns object, observer and detected."
            )
        independence = None if self.data.seen_by is None else independence or "point"
        self.truncation = truncation
        self.left = left
        self.detection = detection
        self.formulas = dict(formulas or {})
        geometry = Geometry(left, truncation, self.is_point)
        self.likelihood = Likelihood(self.data, geometry, detection, independence, self.formulas, self.distance_unit)
        self.priors = {name: make_prior(prior, name) for name, prior in (priors or {}).items()}
        for name in self.priors:
            check_choice("parameter for a prior", name, [item.name for item in self.likelihood.coefficients])

        warn_of_similar_levels(self.data.first, self.likelihood.variables - {"region"})
        self._warn_of_short_lines()

    def _warn_of_short_lines(self) -> None:
        """Nothing else in a flat file tells points from lines, or metres from kilometres."""
        if self.data.samples is None or self.is_point:
            return
        length = self.data.samples["effort"].median()
        farthest = self.data.first["distance"].max() * self._units.distance_in_effort
        if length < farthest / 2:
            warn(
                f"A typical transect has an effort of {length:g}, yet sightings lie up to {farthest:.3g} from it in the "
                "same unit. Check `distance_unit` and `effort_unit`. If Effort counts visits to points, the density is "
                "wrong: fit point transects with `PointTransect` (or --points)."
            )

    def fit(self) -> TransectFit:
        """Estimate the detection function by maximum likelihood.

        Returns
        -------
        Fit
            It also has `abundance`, `density`, `density_surface`, `goodness_of_fit`, `plot_detection` and `plot_qq`.
        """
        fit = TransectFit(self)
        fit.check_maximum()
        return fit

    def posterior_target(self, idata: "xr.DataTree | None" = None) -> "tuple[Target, float]":
        """Set up the posterior of the detection coefficients.

        Parameters
        ----------
        idata : DataTree, optional
            Draws that must belong to this model.

        Returns
        -------
        target : Target
        bound : float
            0, which says that the priors are to be taken as they are.
        """
        from bayes_secr.transect.posterior import target_of

        if idata is not None:
            self.check_own(idata)
        return target_of(self.likelihood, self.priors, self.truncation), 0.0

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
        log_likelihood: bool = False,
    ) -> "xr.DataTree":
        """Draw the detection parameters by NUTS, and then N_covered by a Bayesian bootstrap of the sightings.

        Parameters
        ----------
        draws, chains : int
        sampler : {"nuts"}
        random_seed : int or Generator, optional
        progressbar : bool
        tune : int, optional
            Warm-up steps, which are dropped.
        cores : int, optional
            The chains of this model run one at a time, whatever this is.
        target_accept : float
            Raise it if there are divergences.
        log_likelihood : bool
            Whether to add the terms that ArviZ's LOO needs, with one for each sighting. `distance` is the log density of
            its distance, given that it was seen. With two observers, `seen_by` is the log probability of who saw it,
            given its distance. Full independence is fitted given the distances, so it has only `seen_by`.

        Returns
        -------
        DataTree
        """
        from bayes_secr.inference.mcmc.nuts import run_nuts
        from bayes_secr.modelling.direct import posterior_tree
        from bayes_secr.transect.posterior import add_sighting_terms, draw_covered

        check_choice("sampler", sampler, ["nuts"])
        run = Run.checked(draws, tune, chains, cores, random_seed, progressbar)
        target = self.posterior_target()[0]
        if log_likelihood:
            check_terms(run, len(self.data.first))
        x, statistics = run_nuts(target, replace(run, cores=1), target_accept)  # NumPy holds the interpreter's lock.
        covered = draw_covered(self.likelihood, x, run.rng(-1))
        idata = posterior_tree(self, target, x, statistics, run, {"N_covered": covered})
        idata["posterior"].attrs["form"] = "conditional" if self.likelihood.independence == "full" else "joint"
        if log_likelihood:
            add_sighting_terms(idata, self.likelihood, x, progressbar)
        return idata

    def to_pymc(self, form: str = "marginal") -> "pm.Model":
        """Build the model in PyMC. For a model of your own, see `TransectDistances`.

        Parameters
        ----------
        form : {"marginal"}

        Returns
        -------
        pymc.Model
            With a variable for each detection coefficient.
        """
        from bayes_secr.modelling.graph import direct_graph, signed

        check_choice("form", form, ["marginal"])
        return signed(direct_graph(self.posterior_target()[0], self.likelihood.rows), self.signature)

    def specification(self) -> dict[str, Any]:
        """Give the data and settings as plain values, for saving.

        Returns
        -------
        dict
        """
        options = {name: getattr(self, name) for name in ("truncation", "left", "detection", "formulas")}
        options |= self._given_units | {"independence": self.likelihood.independence}
        if self.multipliers.by_name:
            options["multipliers"] = self.multipliers.by_name
        return {"data": self.data, "options": options, "priors": prior_settings(self.priors)}

    @classmethod
    def from_specification(cls, settings: dict[str, Any]) -> Self:
        """Make a model again.

        Parameters
        ----------
        settings : dict
            From `specification`.

        Returns
        -------
        LineTransect
        """
        return cls(
            Sightings(**restored(settings["data"])), **settings["options"], priors=restore_priors(settings["priors"])
        )

    def restore_fit(self, maximum: Maximum, state: dict[str, Any]) -> TransectFit:
        """Make a saved fit again, without a new search.

        Parameters
        ----------
        maximum : Maximum
        state : dict
            From the fit's `state`.

        Returns
        -------
        Fit
        """
        return TransectFit(self, maximum)
