"""The SPLINTR model that users build."""

import copy
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from bayes_secr._types import Array, Seed
from bayes_secr.display import Section
from bayes_secr.errors import FitError, InputError, check_choice, check_count, check_positive, keeps_warnings
from bayes_secr.files.ledger import describe_columns, warn_of_similar_levels
from bayes_secr.files.rows import Source, TextFormat, reading_as
from bayes_secr.inference.mcmc.chains import Run, make_dataset
from bayes_secr.inference.mcmc.target import Target
from bayes_secr.inference.ml.optimise import Maximum
from bayes_secr.locks import Lock
from bayes_secr.modelling.model import UnsupportedError
from bayes_secr.modelling.uncertainty import Drawn
from bayes_secr.parameters.priors import make_prior, resolve_priors
from bayes_secr.space import units
from bayes_secr.space.projection import Projection, restored
from bayes_secr.splintr import defaults
from bayes_secr.splintr.areas import Area, area_of_all, areas_by_year
from bayes_secr.splintr.data import read_transect_survey
from bayes_secr.splintr.density import CLUSTER_PARAMETERS, DensityModel, usable_snippets
from bayes_secr.splintr.density_covariates import CovariateGrid, check_covariate, covariates_by_place
from bayes_secr.splintr.detection import Detection
from bayes_secr.splintr.doubts import doubts_of_totals
from bayes_secr.splintr.fit import SplintrFit
from bayes_secr.splintr.joint import Joint
from bayes_secr.splintr.parameters import Terms
from bayes_secr.splintr.platforms import SETTINGS
from bayes_secr.splintr.points import CLOSING
from bayes_secr.splintr.posterior import JointTarget, joint_graph
from bayes_secr.splintr.priors import StagePriors
from bayes_secr.splintr.recording import make_recording
from bayes_secr.splintr.results import ResultMethods
from bayes_secr.splintr.sighting import SightingModel
from bayes_secr.splintr.sizes import ERRORS, SizeClasses, choose_classes
from bayes_secr.splintr.stages import Solution, fit_in_stages
from bayes_secr.splintr.survey import TransectSurvey
from bayes_secr.splintr.totals import totals

if TYPE_CHECKING:
    import xarray as xr

_FEWEST_SIGHTINGS = 20
_TUNE = 200  # The chains start from the fit, and know its covariance, so they need little warm-up.


class Splintr(ResultMethods):
    """Spatial line transects where schools on the line are missed, sizes are miscounted, and schools cluster.

    The model is for surveys with up to three platforms of observers, A, B and C. In *IO mode* (independent observers),
    A and B search without hearing each other, which shows how much each misses. In *closing mode* the vessel leaves the
    line to count a school, so its size is known. Density and school size each vary over a smooth surface, a *soap
    film*, which does not smooth across land.

    Parameters
    ----------
    effort, sightings, experiments : path or DataFrame
        A row for each segment of the line; a row for each school seen; and, optionally, a row for each school whose
        recorded size was checked against its true size.
    boundary : anything that `read_region` takes, or a dict of them by year
        The survey area, over which the totals are estimated.
    truncation : float
        The greatest perpendicular distance used, in the distances' own unit.
    formulas, fixed, priors : dict, optional
        Each is a dict by parameter. Formulas that are not given are chosen from the columns present. `fixed` holds
        parameters at known values: `{"g0": 1}` assumes that nothing on the line is missed. `priors` replace the
        weak default ones, in both the fit and the posterior.
    parametrisation : {"short", "long"}
        How C's chance of seeing a school depends on whether B saw it. "short" takes that from how A's does. "long"
        gives it a curve of its own, and needs three platforms and sightings in closing mode.
    size_error : {"binomial", "poisson", "weibull", "nonparametric", "none"}, optional
        How sizes are miscounted in IO mode. "binomial" allows only undercounts. By default it is chosen from the
        experiments, and is "none" without them.
    size_classes : list of int, optional
        The least size in each class, such as [1, 2, 3, 5, 10]. By default each class holds at least five schools of
        known size.
    shared_sizes : bool
        Whether the years share one surface of school size, each at its own level. Otherwise each has its own.
    grid : path or DataFrame, optional
        Points that cover the survey area, with x, y, optionally a year, and the covariates that the formula for `density`
        uses. The track takes its values from the grid too.
    clustering : bool
        Whether schools may bunch along the line more than the surface explains. If False, counts are Poisson.
    shrink : bool
        Whether the prior shrinks the poorly known detection curves towards the well known one, and keeps g0 from zero.
        Without that, the totals of a sparse survey run high.
    z_change : bool or float
        Whether to learn about strip widths from the sightings just before and after each change in conditions. A number
        says how far to look on either side. True looks a quarter of the distance between knots.
    use_closing : bool
        Whether closing effort up to a transect's first sighting counts towards density.
    knots : int
        The number of points inside the boundary at which the surfaces can bend. More allow finer detail.
    snippet : float, optional
        Segments are cut into pieces of at most this length, if sightings have an `along` column that gives their
        distance from the segment's start. The default is twice the truncation.
    length_unit : {"nmi", "km", "m"}, optional
        Of coordinates, lengths and distances alike. By default it is that in the effort's headers, or else "nmi", and
        columns whose headers give other units are converted to it.
    project : bool or str
        As for `read_survey`, for effort in longitude and latitude. The boundary and any regions are then in degrees too.
    encoding, decimal : str, optional
        For files that can be read in two ways.
    columns : dict, optional
        What a column of any table holds, as in `{"Count": "size"}`. The roles are segment, year, transect, mode, length,
        x, y, x_end, y_end, distance, size, seen_by, along, recorded and true; or "covariate" or "ignore".

    Examples
    --------
    >>> import bayes_secr as bs
    >>> simulated = bs.simulate_whale_survey(random_seed=1, legs=8)
    >>> model = bs.Splintr(
    ...     simulated.effort, simulated.sightings, simulated.experiments, simulated.boundary, truncation=1.5, knots=6
    ... )
    >>> list(model.fit().abundance().index)
    ['schools', 'animals']
    """

    @keeps_warnings
    def __init__(
        self,
        effort: Source | TransectSurvey,
        sightings: Source | None = None,
        experiments: Source | None = None,
        boundary: Any = None,
        truncation: float | None = None,
        *,
        formulas: Mapping[str, str] | None = None,
        fixed: Mapping[str, float] | None = None,
        priors: Mapping[str, Any] | None = None,
        parametrisation: str = "short",
        size_error: str | None = None,
        size_classes: Sequence[int] | None = None,
        clustering: bool = True,
        z_change: bool | float = True,
        use_closing: bool = False,
        knots: int = 40,
        snippet: float | None = None,
        length_unit: str | None = None,
        project: bool | str | Projection = False,
        encoding: str | None = None,
        decimal: str | None = None,
        columns: Mapping[str, str] | None = None,
        shrink: bool = True,
        shared_sizes: bool | Area = False,
        grid: Source | CovariateGrid | None = None,
    ) -> None:
        if boundary is None or truncation is None or (sightings is None and not isinstance(effort, TransectSurvey)):
            raise InputError("Splintr needs `effort`, `sightings`, a `boundary` and a `truncation`.")
        check_choice("parametrisation", parametrisation, ["short", "long"])
        check_choice("size_error", size_error or "none", ERRORS)
        check_choice("length_unit", length_unit or "nmi", units.METRES)
        check_positive("truncation", truncation)
        if snippet is not None:
            check_positive("snippet", snippet)
        if z_change:
            check_positive("z_change", z_change)
        if not isinstance(effort, TransectSurvey):
            form = TextFormat(encoding, decimal)
            effort = read_transect_survey(
                effort, sightings, experiments, truncation, snippet, form, project, length_unit, columns
            )
            truncation = effort.truncation or truncation
        elif columns:
            raise InputError("`columns` is for tables, but this survey has been read already.")
        elif length_unit and effort.length_unit not in (None, length_unit):
            raise InputError(f"This survey is in {effort.length_unit}, but length_unit is {length_unit!r}.")
        self.survey = effort
        self.truncation = truncation
        self.length_unit = effort.length_unit or length_unit or "nmi"
        self.fixed = dict(fixed or {})
        if not len(effort.sightings):
            raise InputError(f"There is no sighting at a distance of {truncation:g} {self.length_unit} or less.")
        with reading_as(encoding, decimal):
            self.areas = areas_by_year(effort, boundary, check_count("knots", knots))
            self._grid = grid if grid is None or isinstance(grid, CovariateGrid) else CovariateGrid.read(grid, effort)
        self._shared_area = shared_sizes if isinstance(shared_sizes, Area) else None
        if shared_sizes and not self._shared_area:
            self._shared_area = area_of_all(self.areas, knots)
        self.platforms = 1 if self.fixed.get("g0") == 1 else defaults.count_platforms(effort)
        self.size_error = size_error or defaults.choose_size_error(effort)
        self.classes = self._size_classes(size_classes)
        is_long = parametrisation == "long"
        if is_long and (self.platforms < 3 or not (effort.sightings["outcome"] == CLOSING).any()):
            raise InputError("The long parametrisation needs three platforms, and sightings in closing mode.")
        has_sizes = len(self.classes) > 1
        of_density = self._grid.covariates if self._grid else []
        terms = defaults.resolve_formulas(
            effort, formulas or {}, self.platforms, is_long, has_sizes, self.size_error, clustering, of_density
        )
        self.formulas = {name: own.text for name, own in terms.items()}
        self._variables = {variable for name, own in terms.items() if name != "density" for variable in own.variables}
        self._density_variables = terms["density"].variables
        warn_of_similar_levels(effort.snippets, self._variables - {"year"})
        self._options = {"parametrisation": parametrisation, "clustering": clustering, "z_change": z_change}
        self._options |= {"use_closing": use_closing, "knots": knots}
        self._build(terms, z_change, use_closing)
        self._fit: SplintrFit | None = None
        self._fitting = Lock()  # Each step of a fit starts from the surfaces that the last step left in the model.
        self.priors = {name: make_prior(prior, name) for name, prior in (priors or {}).items()}
        for name in self.priors:
            check_choice("parameter for a prior", name, [item.name for item in self.joint.coefficients])
        self.shrink = shrink

    def _size_classes(self, starts: Sequence[int] | None) -> SizeClasses:
        seen = self.survey.sightings
        recorded = seen["size"].to_numpy()
        known = recorded
        if self.size_error != "none":
            in_closing_mode = recorded[self.survey.is_closing[seen["snippet"]]]
            known = np.append(in_closing_mode, self.survey.experiments["true"]).astype(int)
            if not len(known):
                raise InputError("Size errors cannot be estimated without experiments or sightings in closing mode.")
        return SizeClasses(choose_classes(known) if starts is None else list(starts), known, recorded)

    def _build(self, terms: Mapping[str, Terms], z_change: bool | float, use_closing: bool) -> None:
        survey = self.survey
        films = [area.film for area in self.areas]
        of_curves = {name: own for name, own in terms.items() if name in ("g0", *SETTINGS)}
        detection = Detection(survey, self.classes, of_curves, self.platforms, self.truncation, self.length_unit)
        recording = make_recording(survey, self.classes, self.size_error, terms)
        size_films = [self._shared_area.film] if self._shared_area else films

        def sighting_model(window: float) -> SightingModel:
            return SightingModel(
                survey, self.classes, detection, recording, terms["size"], size_films, window, self.fixed
            )

        window = min(film.spacing for film in films) / 4 if z_change is True else float(z_change)
        self.sighting_model = sighting_model(window)
        of_counts = {name: terms[name] for name in ("density", *CLUSTER_PARAMETERS) if name in terms}
        on_track, in_cells = covariates_by_place(survey, self.areas, self._grid)
        counted = on_track.iloc[usable_snippets(survey, use_closing)]
        self._doubts_of_grid = []
        for name in sorted(self._density_variables - {"x", "y"}):
            self._doubts_of_grid += check_covariate(counted[name], pd.concat([cells[name] for cells in in_cells]))
        self.density_model = DensityModel(
            survey, of_counts, on_track, films, use_closing, self.truncation, self.length_unit, self.fixed
        )
        self.cell_columns = [self.density_model.matrix(cells) for cells in in_cells]
        surfaces = zip(self.sighting_model.surface_of.tolist(), self.areas, strict=True)
        self.size_bases = [self.sighting_model.design(surface, area.xy) for surface, area in surfaces]
        self.joint = Joint(sighting_model(window=0.0), self.density_model)
        stages = (self.sighting_model.parameters, self.density_model.parameters)
        self.coefficients = [item for stage in stages for item in stage.coefficients]
        for name, value in self.fixed.items():
            if (name, value) != ("g0", 1):
                check_choice("parameter to fix", name, [own for stage in stages for own in stage.names])

    def _cautions(self) -> list[str]:
        survey = self.survey
        recording = self.sighting_model.recording
        messages = list(self._doubts_of_grid)
        if self.platforms == 1 and "g0" not in self.fixed:
            messages.append(
                "There are no records of which platform saw each school, so none on the line is taken to be missed."
            )
        if recording and recording.overcounts:
            messages.append(
                f"{recording.overcounts} experiments recorded more animals than there were, which the {recording.kind} model "
                "rules out, so they count as right. size_error='weibull' allows them."
            )
        if recording and not len(survey.experiments):
            messages.append(
                "Without experiments, size errors rest on the contrast between the two modes, which is weak evidence."
            )
        for year, track in zip(survey.years, self.density_model.tracks, strict=True):
            if track.counts.sum() < _FEWEST_SIGHTINGS:
                where = f" in year {year}" if len(survey.years) > 1 else ""
                messages.append(
                    f"Only {track.counts.sum()} sightings inform density{where}, so the estimate and its error are rough."
                )
        if self._fit is not None:
            messages += doubts_of_totals(self, self._fit)
        return messages

    def fit(self, progressbar: bool = True) -> SplintrFit:
        """Fit the model: first how schools are seen and how large they are, and then their density.

        The errors of both stages reach the totals. The model keeps its fit, so a second call is immediate.

        Parameters
        ----------
        progressbar : bool
            Whether to show progress.

        Returns
        -------
        SplintrFit
            The estimates, with methods for totals, maps and checks.
        """
        if len(self.survey.sightings) < _FEWEST_SIGHTINGS:
            raise FitError(f"{len(self.survey.sightings)} sightings are too few for this model. Try `LineTransect`.")
        with self._fitting:
            if self._fit is None:
                self._fit = SplintrFit(self, fit_in_stages(self, progressbar))
        fit = copy.copy(self._fit)
        fit.warnings = []
        fit.check_maximum()
        for message in self._cautions():
            fit.note(message)
        return fit

    def _target(self, smoothing: str, progressbar: bool) -> tuple[JointTarget, dict[str, float]]:
        """The posterior, and the values of the coefficients that it holds."""

        check_choice("smoothing", smoothing, ["sampled", "held"])
        fit = self.fit(progressbar)
        joint = self.joint
        is_held = np.isin(np.arange(len(joint.coefficients)), joint.spread_of) & (smoothing == "held")
        free = np.flatnonzero(~is_held)
        coefficients = [joint.coefficients[index] for index in free]
        usual = StagePriors(joint.sighting.parameters, {}).defaults()
        usual |= StagePriors(joint.density.parameters, {}).defaults()
        scalars = Target(
            coefficients, resolve_priors(coefficients, self.priors, usual), lambda: joint, fit.vector[free]
        )
        held = {joint.coefficients[index].name: float(np.exp(fit.vector[index])) for index in np.flatnonzero(is_held)}
        detection_prior = self.detection_prior(joint.sighting)
        return JointTarget(joint, scalars, free, fit.vector, fit.root @ fit.root.T, detection_prior), held

    def sample(
        self,
        draws: int = 1000,
        chains: int = 4,
        sampler: str = "nuts",
        random_seed: Seed = None,
        progressbar: bool = True,
        *,
        smoothing: str = "sampled",
        tune: int | None = None,
        cores: int | None = None,
        target_accept: float = 0.85,
    ) -> "xr.DataTree":
        """Draw from the posterior of all the coefficients and surfaces together. The model is fitted first.

        Parameters
        ----------
        draws : int
            The number of draws to keep from each chain.
        chains : int
            The number of independent chains.
        sampler : {"nuts"}
            This model has only the one sampler.
        random_seed : int, optional
            The same seed gives the same draws.
        progressbar : bool
            Whether to show progress.
        smoothing : {"sampled", "held"}
            Whether the SDs that set the surfaces' smoothness are drawn too, or keep their fitted values.
        tune : int, optional
            The number of warm-up steps in each chain, which are not kept.
        cores : int, optional
            How many chains run at once. By default, as many as there are cores.
        target_accept : float
            The acceptance rate that the sampler aims for. Raise it if there are divergences.

        Returns
        -------
        DataTree
            Its `posterior` has `N_schools`, `N_animals`, the coefficients and the surfaces' effects. Pass it to
            `summary`, `diagnose`, or a method such as `abundance`.
        """
        import xarray as xr

        from bayes_secr.inference.mcmc.nuts import run_nuts
        from bayes_secr.modelling.direct import posterior_tree

        check_choice("sampler", sampler, ["nuts"])
        run = Run.checked(draws, _TUNE if tune is None else tune, chains, cores, random_seed, progressbar)
        target, held = self._target(smoothing, progressbar)
        vectors, statistics = run_nuts(target, run, target_accept)
        found = self._total_draws(vectors)
        idata = posterior_tree(
            self, target.scalars, vectors[..., target.free], statistics, run, found, self._cautions()
        )
        effects = self.joint.named_effects(vectors)
        idata["posterior"].update(make_dataset(effects, {name: (name.removesuffix("s"),) for name in effects}))
        if held:
            idata["constant_data"] = xr.Dataset(held)
        return idata

    def _total_draws(self, vectors: Array) -> dict[str, Array]:
        found, names = totals(self, Drawn(vectors.reshape(-1, vectors.shape[-1])), None, None)
        return {
            f"N_{name}".replace("/", "÷"): values.reshape(vectors.shape[:2])
            for name, values in zip(names, found.draws.T, strict=True)
        }

    def to_pymc(self, form: str = "marginal", *, smoothing: str = "sampled") -> Any:
        """Write the model for PyMC, so that its samplers and tools can be used. The model is fitted first.

        Parameters
        ----------
        form : {"marginal"}
            This model has only the one form, in which true sizes and the states of clustering are summed out.
        smoothing : {"sampled", "held"}
            As for `sample`.

        Returns
        -------
        pymc.Model
            Of the coefficients and the surfaces' effects. `recover` adds the totals to its draws.
        """
        from bayes_secr.modelling.graph import signed

        check_choice("form", form, ["marginal"])
        return signed(joint_graph(*self._target(smoothing, True)), self.signature)

    def recover(self, idata: "xr.DataTree", random_seed: Seed = None) -> "xr.DataTree":
        """Add the totals to draws from the model of `to_pymc`.

        Parameters
        ----------
        idata : DataTree
            The draws.
        random_seed : int, optional
            Not used, as the totals follow from the draws.

        Returns
        -------
        DataTree
            A copy whose posterior also has `N_schools` and `N_animals`.
        """
        recovered = idata.copy()
        recovered["posterior"].update(make_dataset(self._total_draws(self._vectors(idata))))
        return recovered

    def posterior_target(self, idata: Any = None) -> NoReturn:
        """Refuse to give the density that a Bayes factor would need. Compare SPLINTR's posteriors by LOO instead.

        Parameters
        ----------
        idata : DataTree, optional
            Not used.

        Raises
        ------
        UnsupportedError
            Always.
        """
        raise UnsupportedError("A Bayes factor would rest on SPLINTR's many weak priors, and not on the data.")

    def identity_parts(self) -> dict[str, Any]:
        """List the data and settings that give the coefficients their meaning.

        Returns
        -------
        dict
            By names that a message can use, if a result turns out to be from another model.
        """
        survey = self.survey
        used = sorted(self._variables)
        effort = dict.fromkeys(["year", "transect", "mode", "x", "y", "length", *used])
        formulas = {name: "".join(text.split()) for name, text in self.formulas.items()}
        # Draws that were saved before these took formulas must keep their signature.
        for name in ("density", "size_error_shape"):
            if formulas.get(name) == "1":
                del formulas[name]
        return {
            "effort": survey.snippets.filter(effort),
            "sightings": survey.sightings,
            "experiments": survey.experiments.filter(dict.fromkeys(["recorded", "true", *used])),
            "boundary": [area.region.wkb_hex for area in self.areas],
            "truncation": (self.truncation, self.length_unit),
            "formulas": formulas,
            "fixed values": self.fixed,
            "size model": (self.size_error, self.classes.starts),
            "options": self._options,
            "sharing of sizes": bool(self._shared_area) or None,
            "grid": self._grid and self._grid.points,
        }

    def comparison_key(self) -> dict[str, Any]:
        """List what two models must share for their likelihoods to be comparable.

        Returns
        -------
        dict
            By names that a message can use, if they differ.
        """
        changes = self.sighting_model.changes
        key = {"data": self.survey.fingerprint, "truncations": self.truncation, "size classes": self.classes.labels}
        key |= {"effort for density": len(self.density_model.snippets), "uses of the platforms": self.platforms > 1}
        key["uses of the experiments"] = self.sighting_model.recording and self.sighting_model.recording.overcounts
        key["size errors (nonparametric ones use only the classes of size)"] = self.size_error == "nonparametric"
        return key | {"Z-change terms (set z_change=False)": (changes.snippet.tolist(), changes.counts.tolist())}

    def specification(self) -> dict[str, Any]:
        """Describe the model for saving.

        Returns
        -------
        dict
            Its data and settings, from which `from_specification` makes it again.
        """
        from bayes_secr.modelling.specification import prior_settings

        options = self._options | {
            name: getattr(self, name)
            for name in ("truncation", "formulas", "fixed", "size_error", "length_unit", "shrink")
        }
        options["size_classes"] = self.classes.starts.tolist()
        distinct = list(dict.fromkeys(self.areas))
        areas = {
            "areas": [area.specification() for area in distinct],
            "area_of": [distinct.index(area) for area in self.areas],
        }
        if self._shared_area:
            areas["shared_area"] = [self._shared_area.specification()]
        if self._grid:
            options["grid"] = self._grid.points
        return {"survey": self.survey, "options": options, "priors": prior_settings(self.priors), **areas}

    @classmethod
    def from_specification(cls, settings: dict[str, Any]) -> "Splintr":
        """Make a saved model again.

        Parameters
        ----------
        settings : dict
            From `specification`.

        Returns
        -------
        Splintr
            With the same data, settings and soap films.
        """
        from bayes_secr.modelling.specification import restore_priors

        survey = TransectSurvey(**restored(settings["survey"]))
        areas = [Area.from_specification(own) for own in settings["areas"]]
        boundary = {year: areas[index] for year, index in zip(survey.years, settings["area_of"], strict=True)}
        options = {"shrink": False} | settings["options"]  # A file that does not say was fitted without shrinking.
        if "grid" in options:
            options["grid"] = CovariateGrid(options["grid"])
        if "shared_area" in settings:
            options["shared_sizes"] = Area.from_specification(settings["shared_area"][0])
        return cls(survey, boundary=boundary, priors=restore_priors(settings["priors"]), **options)

    def restore_fit(self, maximum: Maximum, state: dict[str, Any]) -> SplintrFit:
        """Make a saved fit again, without a new search.

        Parameters
        ----------
        maximum : Maximum
            The coefficients that were found.
        state : dict
            From the fit's `state`.

        Returns
        -------
        SplintrFit
            The fit, which the model keeps as its own.
        """
        self._fit = SplintrFit(self, Solution(maximum, state["vector"], state["root"]))
        return self._fit

    def sections(self) -> list[Section]:
        """Give the parts of the printed model.

        Returns
        -------
        list of str and DataFrame
            A title, a table of effort and sightings, and sentences on the model and the columns read.
        """
        survey = self.survey
        title = "SPLINTR on a simulated survey" if self.truth else "SPLINTR"
        platforms = ("one platform", "two platforms", "three platforms")[self.platforms - 1]
        rows = pd.DataFrame(
            {f"effort ({self.length_unit})": survey.snippets["length"], "snippets": 1, "sightings": survey.counts}
        )
        keys = ["year", "mode"] if len(survey.years) > 1 else ["mode"]
        parts: list[Section] = [
            f"{title}, {platforms}: {len(survey.sightings):,} sightings within {self.truncation:g} {self.length_unit}",
            rows.groupby([survey.snippets[name] for name in keys], sort=False).sum(),
            f"Size classes: {', '.join(self.classes.labels)}. "
            f"Size error: {self.size_error}, with {len(survey.experiments)} experiments.",
            *(f"{name} ~ {text}" for name, text in self.formulas.items() if text.strip() != "1"),
            f"Counts are {'clustered' if self._options['clustering'] else 'Poisson'}. "
            f"The Z-change model uses {len(self.sighting_model.changes.snippet)} changes in conditions.",
        ]
        if self._shared_area and len(survey.years) > 1 and len(self.classes) > 1:
            parts.append("The years share one surface of school size.")
        if self._grid:
            parts.append(self._grid.describe(self._density_variables))
        return [*parts, *describe_columns(survey.columns, self._variables)]
