"""The SECR model that users build. It holds the specification, and hands the work to other modules."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_secr import limits
from bayes_secr._types import Array, Seed
from bayes_secr.display import Section
from bayes_secr.errors import (
    FitError,
    InputError,
    check_choice,
    check_count,
    check_positive,
    collecting_warnings,
    keeps_warnings,
    warn,
)
from bayes_secr.files.names import for_each_session
from bayes_secr.inference.mcmc.chains import Run, SamplerError
from bayes_secr.inference.ml.optimise import Maximum
from bayes_secr.modelling.identity import SIGNATURE, recorded_number
from bayes_secr.modelling.specification import GROUP, describe
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.parameters.priors import make_prior, resolve_priors
from bayes_secr.secr.acoustics import Acoustics
from bayes_secr.secr.components.catalogue import CURVES
from bayes_secr.secr.data.covariates import Covariates
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.fitting import mask_choice
from bayes_secr.secr.fitting.fit import SECRFit, obstacle
from bayes_secr.secr.fitting.starts import first_guess, starting_points
from bayes_secr.secr.identity import identity_parts
from bayes_secr.secr.likelihood.design import DensityDesign, DetectionDesign
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.secr.results.methods import ResultMethods
from bayes_secr.secr.results.predictive import PredictiveCheck
from bayes_secr.secr.results.scenarios import Scenarios
from bayes_secr.secr.specification import arguments_from, settings_of
from bayes_secr.space.mask import Mask, read_mask
from bayes_secr.space.units import area_unit

if TYPE_CHECKING:
    import xarray as xr

    from bayes_secr.secr.bayes.posterior import BayesianSECR


class SECR(ResultMethods):
    """Spatially explicit capture-recapture.

    Parameters
    ----------
    survey : Survey
    mask : Mask, path, DataFrame, number or None
        A number is the width of a buffer. None chooses buffer and spacing from the data. A list or a dict gives a mask
        for each session.
    detection : {"halfnormal", "hazard_rate", "exponential", "hazard_halfnormal", "hazard_exponential"}
        Or, for received levels, "signal", "signal_log" or "signal_spherical".
    formulas : dict, optional
        By parameter, such as ``{"g0": "b", "D": "depth"}``.
    fixed : dict, optional
        Values of parameters that are known, such as ``{"g0": 1}``.
    priors : dict, optional
        By parameter or coefficient: text such as ``"Uniform(1, 50)"``, or a PyMC ``.dist()``.
    classes : str, optional
        A covariate of the animals that gives their class for the term h2, where it was recorded.
    per : str, optional
        The area by which density is reported, such as ``"10000 km2"``.
    session_covariates, occasion_covariates : dict of lists, path or DataFrame, optional
    habitat, exclude : region, optional
        Polygons, in any form that `read_region` takes, inside and outside which the mask's cells must lie.
    cutoff, use, sound_speed, min_detections, wild_bearings : optional
        For calls: the least level that counts, which of "toa", "bearing" and "distance" to use, the speed of sound in
        the survey's unit a second, the fewest detections of a call, and whether some bearings are wild.
    varying, nodes, source_depth, detector_depth, islands, duration : optional
        "source" or "sigma" if it varies from call to call, and its quadrature nodes; depths for slant distances; polygons
        that block sound; and each session's length in hours. docs/acoustics.md has the details.

    Examples
    --------
    >>> model = SECR(read_survey("captures.txt", "detectors.txt"))  # doctest: +SKIP
    >>> model.fit().summary()  # doctest: +SKIP
    >>> posterior = model.sample(random_seed=1)  # doctest: +SKIP
    """

    @keeps_warnings
    def __init__(
        self,
        survey: Survey,
        mask: Any = None,
        detection: str = "halfnormal",
        formulas: Mapping[str, str] | None = None,
        fixed: Mapping[str, float] | None = None,
        priors: Mapping[str, Any] | None = None,
        classes: str | None = None,
        per: str | None = None,
        *,
        session_covariates: Any = None,
        occasion_covariates: Any = None,
        habitat: Any = None,
        exclude: Any = None,
        cutoff: float | None = None,
        use: Sequence[str] = (),
        sound_speed: float | None = None,
        min_detections: int = 1,
        wild_bearings: bool = False,
        varying: str | None = None,
        nodes: int = 15,
        source_depth: Any = None,
        detector_depth: float | str | None = None,
        islands: Any = None,
        duration: Any = None,
    ) -> None:
        if not isinstance(survey, Survey):
            raise InputError(f"SECR needs a survey from `read_survey`, not {type(survey).__name__}.")
        function, measured = CURVES.named(detection), (cutoff, use, sound_speed, min_detections, wild_bearings)
        acoustics = Acoustics(*measured, varying, nodes, source_depth, detector_depth, islands, duration).checked(
            survey, function
        )
        survey = acoustics.kept(survey, function)
        self.survey, self.detection, self.classes, self.per = survey, detection, classes, per
        self.formulas, self.fixed = dict(formulas or {}), dict(fixed or {})
        self.unit = replace(area_unit(survey.length_unit, per), is_hourly=duration is not None)
        covariates = Covariates(survey, session_covariates, occasion_covariates)
        self.design = DetectionDesign(covariates, function, self.formulas, self.fixed, classes, acoustics)
        self._fixed_density = Coefficient("D", "log").checked(self.fixed["D"]) if "D" in self.fixed else None
        self._buffer = float(mask) if isinstance(mask, Real) else None
        if self._buffer is not None:
            check_positive("buffer", self._buffer)
        self.habitat, self.exclude = (
            None if region is None else _read_region(region, survey) for region in (habitat, exclude)
        )
        if acoustics.islands is not None:
            self.exclude = _read_region([acoustics.islands, self.exclude or acoustics.islands], survey)
        self._regions: dict[str, Any] = {"habitat": self.habitat, "exclude": self.exclude}
        self._given_masks = None if mask is None or self._buffer else _masks_by_session(mask, survey, self._regions)
        self.mask_stability: float | None = None  # for a chosen mask, how far a wider and finer one moves the estimate
        self._fits: dict[str, SECRFit] = {}
        self._graph_sizes: set[int] = set()  # the M of each graph made so far
        self.priors = {name: make_prior(prior, name) for name, prior in (priors or {}).items()}
        self._check_priors_and_masks()

    def _check_priors_and_masks(self) -> None:
        coefficients = [*self.design.coefficients, *self.design.extra_coefficients, *self.design.class_coefficients]
        if self._given_masks or "D" in self.formulas or any(name.startswith("D.") for name in self.priors):
            coefficients = self.likelihood.coefficients
        for name in self.priors:
            if name in self.fixed:
                raise InputError(f"{name} is fixed, so it cannot also have a prior.")
            check_choice("parameter for a prior", name, ["D", "psi", *(item.name for item in coefficients)])
        resolve_priors([item for item in coefficients if item.name in self.priors], self.priors, {})
        for session, mask in zip(self.survey.sessions, self._given_masks or (), strict=False):
            low, high = session.detector_xy.min(axis=0), session.detector_xy.max(axis=0)
            gap = np.maximum(np.maximum(low - mask.xy, mask.xy - high), 0).max(axis=1).min()
            if gap > 10 * max(np.max(high - low), mask.spacing):
                raise InputError(
                    f"The mask lies {gap:,.0f} {self.survey.length_unit} from the detectors of session {session.name!r}. "
                    "Check that both files use the same coordinates and unit."
                )
        if caution := self.survey.detector_type.caution:
            warn(caution)

    @cached_property
    def masks(self) -> list[Mask]:
        """A mask for each session."""
        if self._given_masks:
            return self._given_masks
        scale = first_guess(self.design)["sigma"]
        if obstacle(self.design):
            return self._masks_from_prior(scale)

        def refit(masks: list[Mask], start: Array | None) -> SECRFit:
            likelihood = Likelihood(self.design, DensityDesign(self.design.covariates, masks, None), masks)
            return SECRFit(self, likelihood, "conditional", self.unit, start=start)

        masks, self.mask_stability = mask_choice.choose_masks(self.survey, refit, scale, self._buffer, **self._regions)
        return masks

    def _masks_from_prior(self, scale: float) -> list[Mask]:
        """Where the data cannot say how far animals range."""
        from bayes_secr.parameters.prior_table import draw_from_priors, tabulate

        small, large = scale, 2 * scale
        if (prior := self.priors.get("sigma")) and prior.is_proper:
            table = tabulate([Coefficient("sigma", "log")], self.priors)
            small, large = np.exp(np.quantile(draw_from_priors(table, 2000, np.random.default_rng(0)), [0.1, 0.95]))
        buffer = self._buffer or float(self.design.function.reach(first_guess(self.design) | {"sigma": large}, 1e-4))
        spacing = max(min(small / 2, buffer / 6), 2 * mask_choice.affordable_spacing(self.survey, buffer))
        return mask_choice.masks_around(self.survey, buffer, spacing, **self._regions)

    @property
    def mask(self) -> Mask:
        """The mask, or that of the first session if they differ."""
        return self.masks[0]

    @cached_property
    def likelihood(self) -> Likelihood:  # type: ignore[override]
        return Likelihood(
            self.design, DensityDesign(self.design.covariates, self.masks, self.formulas.get("D")), self.masks
        )

    def _maximised(self, kind: str) -> SECRFit:
        if kind not in self._fits:
            self._fits[kind] = SECRFit(self, self.likelihood, kind, self.unit, self._fixed_density)
        return self._fits[kind]

    def _mask_warnings(self, x: Array, fit: SECRFit | None) -> list[str]:
        messages = mask_choice.too_small(self.likelihood, x) + mask_choice.too_few_nodes(self.likelihood, x)
        if fit is not None and (self._given_masks or (self.design.is_acoustic and self.mask_stability)):
            messages += mask_choice.too_coarse(fit)
        if self.mask_stability is not None and self.mask_stability >= mask_choice.STABLE and not messages:
            messages.append(
                f"The estimate changes by {self.mask_stability:.2%} on a wider and finer mask, as the detection "
                "function has a sharp edge or a heavy tail. Give a mask of your own if that matters."
            )
        return messages

    def fit(self, likelihood: str = "full") -> SECRFit:
        """Maximise the "full" likelihood, or the "conditional" one, given the number of animals detected."""
        maximum = self._maximised(likelihood).maximum
        fit = SECRFit(self, self.likelihood, likelihood, self.unit, self._fixed_density, maximum=maximum)
        fit.check_maximum()
        for message in self._mask_warnings(fit.kernel_part(maximum.x), fit) if fit.converged else ():
            fit.note(message)
        return fit

    @cached_property
    def _pilot(self) -> SECRFit | None:
        """A fit from which samplers start, if the data allow one."""
        try:
            fit = self._maximised("conditional" if self.design.has_animal_covariates else "full")
        except (FitError, InputError):
            return None
        return fit if fit.converged and not fit.maximum.undetermined.any() else None

    def bayesian(self, augment: int | str | None = "auto") -> "BayesianSECR":
        """The model with its priors and its M settled."""
        from bayes_secr.secr.bayes.posterior import BayesianSECR

        if self._fixed_density is not None:
            raise InputError("D can be fixed only for `fit()`. To sample, give it a narrow prior.")
        pilot = self._pilot
        start = pilot.kernel_part(pilot.maximum.x) if pilot else next(starting_points(self.likelihood))
        return BayesianSECR(self.likelihood, self.unit, self.priors, start, augment)

    def sample(
        self,
        draws: int = 1000,
        chains: int = 4,
        sampler: str = "nuts",
        augment: int | str | None = "auto",
        latent: bool = False,
        random_seed: Seed = None,
        progressbar: bool = True,
        *,
        tune: int | None = None,
        cores: int | None = None,
        target_accept: float = 0.8,
        interpolate: bool = True,
    ) -> "xr.DataTree":
        """Draw from the posterior of N, D, psi and the detection parameters.

        Parameters
        ----------
        draws, chains, tune, cores, random_seed, progressbar, target_accept
            As for `pymc.sample`. The draws do not depend on `cores`.
        sampler : {"nuts", "gibbs"}
            NUTS sums z and the locations out. Metropolis-within-Gibbs samples them, so it needs many more draws. It also
            takes over, with a warning, if NUTS cannot run.
        augment : int, "auto" or None
            M, the number of possible animals, detected ones included. None is the Poisson limit, with no bound.
        latent : bool
            Whether to add z and the locations.
        interpolate : bool
            Whether NUTS may read the likelihood from a Chebyshev interpolant, checked to 1e-4, when that is quicker.
        """
        from bayes_secr.inference.mcmc.gibbs import warn_of_fallback
        from bayes_secr.secr.bayes.sampling import sample_by_nuts

        check_choice("sampler", sampler, ["nuts", "gibbs"])
        run = Run.checked(draws, tune, chains, cores, random_seed, progressbar)
        limits.check_sampling(run.draws, run.chains, augment, sampler)
        bayes, idata = self.bayesian(augment), None
        try:
            idata = sample_by_nuts(bayes, run, latent, target_accept, interpolate) if sampler == "nuts" else None
        except SamplerError as error:
            if not (self.likelihood.is_basic and bayes.size):
                raise
            warn_of_fallback(error)
        if idata is None:
            from bayes_secr.secr.bayes.gibbs import sample_by_gibbs

            idata = sample_by_gibbs(bayes, replace(run, tune=2000) if tune is None else run, latent)
        messages = (
            [f"{reason.split(', ')[0]}, so the priors set the answer."] if (reason := obstacle(self.design)) else []
        )
        messages += self._mask_warnings(np.median(self.coefficient_draws(idata, 400), axis=0), self._pilot)
        for message in messages:
            warn(message)
        idata[GROUP], attributes = describe(self), idata["posterior"].attrs
        attributes[SIGNATURE] = self.signature
        attributes["warnings"] = "\n".join([*attributes["warnings"].splitlines(), *messages])
        return idata

    def to_pymc(self, form: str = "marginal", augment: int | str | None = "auto", *, locations: str = "auto") -> Any:
        """A `pymc.Model` to extend, or to pass to `pymc.sample`.

        The "augmented" form has psi, z and location as variables. Its `locations` are "continuous" on a rectangular
        mask and otherwise "cells". The "marginal" form sums them out; `recover` draws them back.
        """
        from bayes_secr.modelling.graph import signed
        from bayes_secr.secr.bayes.graphs import augmented_graph, marginal_graph

        check_choice("form", form, ["marginal", "augmented"])
        bayes = self.bayesian(augment)
        graph = marginal_graph(bayes) if form == "marginal" else augmented_graph(bayes, locations)
        self._graph_sizes.add(bayes.size)
        return signed(graph, self.signature, augment=bayes.size, area_unit=self.unit.size)

    def recover(
        self, idata: "xr.DataTree", augment: int | str | None = "auto", latent: bool = False, random_seed: Seed = None
    ) -> "xr.DataTree":
        """Add N and D, and on request z and the locations, to draws from `to_pymc("marginal")`.

        M is read from the draws. `augment` is needed only if they have lost it, and must not contradict it.
        """
        from bayes_secr.inference.mcmc.chains import link_draws
        from bayes_secr.secr.bayes.sampling import complete

        self.check_own(idata)
        bayes = self.bayesian(self._augment_of(idata, augment))
        x = link_draws(idata, bayes.coefficients)
        drawn = complete(bayes, x, Run.checked(x.shape[1], 0, x.shape[0], None, random_seed, True), latent)
        result, posterior = idata.copy(), idata["posterior"].to_dataset()
        result["posterior"] = posterior.assign(drawn.assign_coords(chain=posterior["chain"], draw=posterior["draw"]))
        result["posterior"].attrs |= {"form": bayes.form, "augment": bayes.size, "area_unit": self.unit.size}
        return result

    def _augment_of(self, idata: "xr.DataTree", given: int | str | None) -> int | str | None:
        """The M with which these draws were made, or None for the Poisson form."""
        posterior = idata["posterior"]
        unit_size = recorded_number(idata, "area_unit") or self.unit.size
        if unit_size != self.unit.size:
            raise InputError("These draws have density in another unit than this model. Give both the same `per`.")
        size = recorded_number(idata, "augment")
        if size is None and "D_expected" in posterior and "psi" in posterior:
            density = np.median(posterior["D_expected"] / posterior["psi"])
            size = round(float(density) * self.likelihood.area / unit_size)
        elif size is None and "D_expected" in posterior:
            size = 0
        elif size is None and given == "auto" and len(sizes := self._graph_sizes - {0}) > 0:
            if len(sizes) > 1:
                raise InputError(
                    f"The draws do not say whether M was {' or '.join(map(str, sorted(sizes)))}. Set `augment`."
                )
            size = min(sizes)
        if size is None:
            return given
        found = int(size) or None
        if given not in ("auto", found):
            made = f"M = {found}" if found else "no M"
            raise InputError(f"These draws are from a model with {made}, so augment={given!r} is wrong. Leave it out.")
        return found

    def prior_predictive_check(
        self, replicates: int = 500, random_seed: Seed = None, augment: int | str | None = "auto"
    ) -> PredictiveCheck:
        """Compare the survey with ones simulated from the priors, to see whether those allow it."""
        from bayes_secr.parameters.prior_table import draw_from_priors

        bayes, rng = self.bayesian(augment), np.random.default_rng(random_seed)
        if bayes.form == "conditional" or not all(prior.is_proper for prior in bayes.priors.values()):
            raise InputError(
                "Simulating from the priors needs proper ones, for density too, and no covariates of animals."
            )
        x = draw_from_priors(bayes.target().table, check_count("replicates", replicates), rng)
        scale = bayes.size / self.likelihood.area if bayes.size else 1 / self.unit.size
        scenarios = Scenarios(bayes.kernel_part(x), bayes.coefficients[0].natural(x[:, 0]) * scale)
        return self._check("Prior predictive", scenarios, replicates, rng)

    def identity_parts(self) -> dict[str, Any]:
        return identity_parts(self.likelihood)

    def comparison_key(self) -> dict[str, Any]:
        # Recorded classes are part of the data that the likelihood explains.
        acoustics = self.design.acoustics
        measurements = (sorted(acoustics.use), self.design.function.is_signal)
        return {"data": self.survey.fingerprint, "recorded classes": self.classes, "measurements": measurements}

    def with_survey(self, survey: Survey) -> "SECR":
        """The same model and masks, for other data from the same sessions."""
        options = settings_of(self)["options"] | {"priors": self.priors}
        with collecting_warnings():
            return SECR(survey, self.masks, **options, islands=self.design.acoustics.islands)

    def posterior_target(self, idata: "xr.DataTree") -> tuple[Any, float]:
        """The density that `idata` was drawn from; and the bound of density's prior if that is the uniform default."""
        self.check_own(idata)
        attributes = idata["posterior"].attrs
        if "psi nears 1" in attributes["warnings"]:
            raise InputError("A Bayes factor needs an M that does not cut off the posterior.")
        bayes = self.bayesian(int(attributes["augment"]) or None)
        return bayes.target(), (bayes.size + 1) / self.likelihood.area * (bayes.size > 0 and "psi" not in self.priors)

    def specification(self) -> dict[str, Any]:
        return settings_of(self)

    @classmethod
    def from_specification(cls, settings: dict[str, Any]) -> "SECR":
        return cls(**arguments_from(settings))

    def restore_fit(self, maximum: Maximum, state: dict[str, Any]) -> SECRFit:
        return SECRFit(self, self.likelihood, state["likelihood"], self.unit, self._fixed_density, maximum=maximum)

    def sections(self) -> list[Section]:
        from bayes_secr.secr.bayes.posterior import default_priors

        design = self.design
        coefficients = [*design.coefficients, *design.extra_coefficients, *design.class_coefficients]
        priors = default_priors(design, coefficients) | {name: str(prior) for name, prior in self.priors.items()}
        rows = {"D": (self.formulas.get("D", "1"), priors.get("D", f"psi ~ {priors['psi']}"))}
        rows |= {name: (f"fixed at {value:g}", "") for name, value in self.fixed.items()}
        for item in coefficients:
            rows[item.name] = (
                design.matrices[item.name].formula.text if item.name in design.matrices else "",
                priors[item.name],
            )
        mask = "The mask will be chosen from the data."
        if self._given_masks or "masks" in vars(self):
            times = "× " * self.unit.label[0].isdigit()
            mask = f"{self.mask}; area {self.mask.area / self.unit.size:,.5g} {times}{self.unit.label}."
        if self.mask_stability is not None and np.isfinite(self.mask_stability):
            other = "finer" if self._buffer else "wider and finer"
            mask += f" Chosen from the data: a {other} one moves D by under {self.mask_stability + 1e-4:.2%}."
        return [
            f"SECR with a {design.function.label} detection function, lengths in {self.survey.length_unit}",
            pd.DataFrame.from_dict(rows, orient="index", columns=["formula", "prior"]).rename_axis("parameter"),
            mask,
        ]


def _read_region(source: Any, survey: Survey) -> Any:
    from bayes_secr.space.regions import read_region

    return read_region(source, project=survey.projection)


def _masks_by_session(mask: Any, survey: Survey, regions: dict[str, Any]) -> list[Mask]:
    given = for_each_session(mask, [session.name for session in survey.sessions], "masks").values()
    read = {id(item): item for item in given}
    read = {
        key: (item if isinstance(item, Mask) else read_mask(item, project=survey.projection)).clip(**regions)
        for key, item in read.items()
    }
    return [read[id(item)] for item in given]
