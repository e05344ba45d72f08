"""The line-transect model that users build."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bayes_secr._types import Seed
from bayes_secr.errors import InputError, check_choice, check_positive, keeps_warnings, warn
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
from bayes_secr.transect.likelihood import CURVES, Likelihood
from bayes_secr.transect.results import TransectResults
from bayes_secr.transect.units import settle_units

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
    truncation, left : float
        Only distances between `left` and `truncation` are used. They are in the distances' own unit.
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
        distance_unit = distance_unit or length_unit
        effort_unit = effort_unit or length_unit
        if not isinstance(sightings, Sightings):
            span = (left, truncation)
            map_unit = effort_unit or distance_unit
            sightings = read_sightings(sightings, effort, regions, links, span, self._form, project, map_unit, columns)
        elif columns:
            raise InputError("`columns` is for tables, but these sightings have been read already.")
        self.data = sightings
        self._given_units = {"distance_unit": distance_unit, "effort_unit": effort_unit, "area_unit": area_unit}
        self._units = settle_units(
            self.data.units, self._given_units, self.data.samples is not None, any(self.data.areas.values())
        )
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
        self.likelihood = Likelihood(
            self.data, (left, truncation), detection, independence, self.formulas, self.distance_unit
        )
        self.priors = {name: make_prior(prior, name) for name, prior in (priors or {}).items()}
        for name in self.priors:
            check_choice("parameter for a prior", name, [item.name for item in self.likelihood.coefficients])

        warn_of_similar_levels(self.data.first, self.likelihood.variables - {"region"})
        self._warn_of_short_lines()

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

    def fit(self) -> TransectFit:
        """Estimate the detection function by maximum likelihood.

        Returns
        -------
        Fit
            It also has `abundance`, `density`, `density_surface` and `plot_detection`.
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
        return {"data": self.data, "options": options, "priors": prior_settings(self.priors)}

    @classmethod
    def from_specification(cls, settings: dict[str, Any]) -> "LineTransect":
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
