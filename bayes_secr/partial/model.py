"""The model for unknown identities that users build."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from bayes_secr._types import Array, Seed
from bayes_secr.display import Section
from bayes_secr.errors import InputError, check_choice, check_positive, keeps_warnings, warn
from bayes_secr.inference.mcmc.chains import Run, make_tree
from bayes_secr.inference.mcmc.target import pressed_bounds
from bayes_secr.modelling.identity import SIGNATURE
from bayes_secr.modelling.model import UnsupportedError
from bayes_secr.modelling.specification import GROUP, describe
from bayes_secr.parameters.coefficients import naturals
from bayes_secr.parameters.priors import Prior, make_prior, resolve_priors
from bayes_secr.partial.catalogue import Catalogue
from bayes_secr.partial.cautions import doubts_of_posterior
from bayes_secr.partial.density_prior import default_density_prior
from bayes_secr.partial.fixes import wears_collar
from bayes_secr.partial.marks import mark_column
from bayes_secr.partial.masks import default_mask
from bayes_secr.partial.predictive import CheckMethods
from bayes_secr.partial.results import ResultMethods
from bayes_secr.partial.rules import Rules
from bayes_secr.partial.sampling import UNBOUNDED, run_sampler
from bayes_secr.secr.acoustics import Acoustics
from bayes_secr.secr.bayes.priors import default_priors
from bayes_secr.secr.components.catalogue import CURVES
from bayes_secr.secr.data.combining import formulas_by_method
from bayes_secr.secr.data.covariates import Covariates
from bayes_secr.secr.data.masks import one_mask, read_habitat
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.identity import fixes_digest
from bayes_secr.secr.likelihood.design import DetectionDesign
from bayes_secr.secr.likelihood.telemetry import check_telemetry
from bayes_secr.space.mask import Mask
from bayes_secr.space.units import area_unit

if TYPE_CHECKING:
    import xarray as xr

_TUNE = 500
_DRAWS = 2000
_DRAWS_WITH_TIMES = 1000


class PartialSECR(ResultMethods, CheckMethods):
    """Density when it is not known, for some or all of the detections, which animal or call they belong to.

    The sampler tries the ways of grouping the detections, so the doubt about identities reaches the estimates.

    Parameters
    ----------
    survey : Survey
        From `read_survey` with `unidentified=True`.
    mask : Mask, path or float, optional
        One mask for all the sessions, or the width of a buffer. By default it is chosen from the data.
    detection : str
        The detection function, as for `SECR`.
    marking : list of int, optional
        For mark-resight, the occasions on which every animal that was detected was marked and named.
    formulas, fixed, priors : dict, optional
        By parameter, as for `SECR`. Formulas may use the covariates of sessions, occasions, detectors and cells.
    traits : list of str, optional
        Covariates that are the same in every detection of an animal, but need not be recorded for all. Detections that
        differ in one are never joined. By default this is sex, if there is such a column.
    per, session_covariates, occasion_covariates, habitat, exclude : optional
        As for `SECR`.
    cutoff, use, sound_speed, duration : optional
        For calls, as for `SECR`. `use` may have "toa" and "bearing".
    telemetry : {"dependent", "independent", "concurrent"}, optional
        How the survey's fixes are used, as for `SECR`. "dependent" needs a named detection of each collared animal.
        "concurrent" assumes that a collared animal is named in every detection, so no unidentified one is of it.
    """

    @keeps_warnings
    def __init__(
        self,
        survey: Survey,
        mask: Any = None,
        detection: str = "halfnormal",
        marking: Sequence[int] | None = None,
        formulas: Mapping[str, str] | None = None,
        fixed: Mapping[str, float] | None = None,
        priors: Mapping[str, Any] | None = None,
        *,
        traits: Sequence[str] | None = None,
        per: str | None = None,
        session_covariates: Any = None,
        occasion_covariates: Any = None,
        habitat: Any = None,
        exclude: Any = None,
        cutoff: float | None = None,
        use: Sequence[str] = (),
        sound_speed: float | None = None,
        duration: Any = None,
        telemetry: str | None = None,
    ) -> None:
        if not isinstance(survey, Survey):
            raise InputError(f"PartialSECR needs a survey from `read_survey`, not {type(survey).__name__}.")
        if survey.has_searches:
            raise InputError(
                "PartialSECR takes only detectors at points, as it cannot use where in a search each detection was. "
                "Leave out the unidentified detections, and use `SECR`."
            )
        curve = CURVES.named(detection)
        check_telemetry(telemetry, survey, curve)
        acoustics = Acoustics(cutoff=cutoff, use=use, sound_speed=sound_speed, duration=duration).checked(survey, curve)
        self.survey = acoustics.kept(survey, curve)
        self.detection = detection
        self.marking = None if marking is None else np.ravel(marking).tolist()
        self.fixed = dict(fixed or {})
        self.formulas = formulas_by_method(survey, formulas or {}, curve.parameters[0], self.fixed)
        self.telemetry = telemetry
        self.per = per
        self.unit = replace(area_unit(survey.length_unit, per), is_hourly=duration is not None)
        covariates = Covariates(self.survey, session_covariates, occasion_covariates)
        self.design = DetectionDesign(covariates, curve, self.formulas, self.fixed, None, acoustics, telemetry)
        self._check_possible()
        self.catalogue = Catalogue.of(self.survey)
        self.traits = self._chosen_traits(traits)
        self.rules = self._rules()
        self.rules.first_leaders()  # It refuses marks that no grouping can explain.
        self.seconds = self._recording_lengths()
        self._given_mask = mask
        self._habitat = (read_habitat(habitat, survey), read_habitat(exclude, survey))
        if isinstance(mask, Real):
            check_positive("buffer", float(mask))
        self.priors = {name: make_prior(prior, name) for name, prior in (priors or {}).items()}
        if not isinstance(mask, Real | None):
            self._resolved_priors()
        if caution := survey.detector_type.caution:
            warn(caution)

    def _check_possible(self) -> None:
        design = self.design
        if not self.survey.n_detections:
            raise InputError("There are no detections to group.")
        if design.responses or design.has_animal_covariates or design.n_kernel_classes > 1:
            raise InputError(
                "Detection cannot depend on an animal's past, class or covariates here, as those are unknown without its "
                "identity. Use the covariates of sessions, occasions or detectors."
            )
        for index in range(len(self.survey.sessions)):
            if others := [kind.name for kind in self.survey.types_of_detectors(index) if kind.stage is None]:
                raise InputError(f"Unknown identities need a built-in kind of detector, not {others[0]!r}.")
        if design.is_acoustic and (design.telemetry or not self.survey.has_one_point_type):
            raise InputError("Acoustic options need detectors of one type, and take no telemetry.")
        if "distance" in design.acoustics.use:
            raise InputError("Without association, `use` may have only 'toa' and 'bearing'.")
        if "D" in self.fixed:
            raise InputError("D cannot be fixed here. Give it a narrow prior instead.")

    def _rules(self) -> Rules:
        sees_collars = self.telemetry == "concurrent" and self.catalogue.n_unidentified
        rules = Rules(self.catalogue, self.marking, self.traits, wears_collar(self.catalogue) if sees_collars else None)
        if sees_collars and rules.needs_name.any():
            raise InputError(
                "Concurrent telemetry assumes that a collared animal is named in every detection, but "
                f"{self.catalogue.names[np.argmax(rules.needs_name)]!r} is marked and has no name. Use "
                "telemetry='dependent', with the fixes of the marked animals."
            )
        return rules

    def _chosen_traits(self, traits: Sequence[str] | None) -> list[str]:
        if traits is not None:
            return [traits] if isinstance(traits, str) else list(traits)
        known = [str(name) for name in self.design.covariates.animal_names if name != mark_column(self.catalogue)]
        chosen = [name for name in known if name.lower() == "sex"]
        if (unused := [name for name in known if name not in chosen]) and self.catalogue.n_unidentified:
            warn(
                f"{', '.join(unused)}: not used. List in `traits` any that can tell two animals apart, or set traits=[]."
            )
        return chosen

    def _recording_lengths(self) -> Array:
        """In seconds. Without a duration, density is for the whole recording, whose length the times must show."""
        acoustics = self.design.acoustics
        if "toa" not in acoustics.use or acoustics.duration is not None or not self.catalogue.n_unidentified:
            return 3600 * self.design.hours
        times = self.catalogue.detections.groupby("session")["toa"]
        spans = (times.max() - times.min()).reindex(range(len(self.survey.sessions))).to_numpy()
        if not (spans > 0).all():
            raise InputError("Calls without association need the `duration` of each recording.")
        warn(f"No `duration` was given, so the recording is taken to last as long as its detections: {spans[0]:.4g} s.")
        return spans

    def _resolved_priors(self) -> dict[str, Prior]:
        coefficients = self.likelihood.coefficients
        if any(item.random for item in coefficients):
            raise InputError("Formulas take no random effects or penalised smooths when identities are unknown.")
        for name in self.priors:
            if name in self.fixed:
                raise InputError(f"{name} is fixed, so it cannot also have a prior.")
            check_choice("parameter for a prior", name, [item.name for item in coefficients])
        defaults = default_priors(self.design, coefficients) | {"D": default_density_prior(self)}
        return resolve_priors(coefficients, self.priors, defaults)

    def _choose_mask(self) -> Mask:
        given = self._given_mask
        if isinstance(given, Real | None):
            return default_mask(self, None if given is None else float(given)).clip(*self._habitat)
        return one_mask(given, self.survey, *self._habitat)

    def sample(
        self,
        draws: int | None = None,
        chains: int = 4,
        *,
        random_seed: Seed = None,
        progressbar: bool = True,
        tune: int | None = None,
        cores: int | None = None,
    ) -> "xr.DataTree":
        """Draw the parameters and the grouping from their posterior.

        Parameters
        ----------
        draws : int, optional
            The number to keep from each chain. By default it is 2,000, or 1,000 with arrival times, which leave the
            grouping in less doubt.
        chains : int
            Each starts from another grouping.
        random_seed : int, optional
            The same seed gives the same draws.
        progressbar : bool
        tune : int, optional
            The number of warm-up sweeps, which are not kept.
        cores : int, optional
            How many chains run at once.

        Returns
        -------
        DataTree
            Its `posterior` has `D`, `D_expected`, `N` and the detection parameters. It also describes each grouping:
            `n_detected` animals, of which `n_once` were detected once, and `n_pairs` pairs of detections that share an
            animal. `groupings` has up to 500 whole groupings from each chain.
        """
        if draws is None:
            draws = _DRAWS_WITH_TIMES if "toa" in self.design.acoustics.use else _DRAWS
        run = Run.checked(draws, _TUNE if tune is None else tune, chains, cores, random_seed, progressbar)
        priors = self._resolved_priors()
        coefficients = self.likelihood.coefficients
        found = run_sampler(self.likelihood, priors, run)
        groups = {"posterior": found.posterior(run.rng(-1)), "groupings": found.groupings(), GROUP: describe(self)}
        source = {"data_fingerprint": self.survey.fingerprint, SIGNATURE: self.signature}
        listed = "; ".join(f"{name} ~ {prior}" for name, prior in priors.items())
        idata = make_tree(groups, run, "groupings", priors=listed, **source)
        doubts = doubts_of_posterior(self, idata)
        # Without a recapture, ever more animals that are ever harder to detect fit as well, and a flat prior allows it.
        if found.could_all_differ and not priors["D"].is_proper and len(coefficients) > 1:
            doubts.append(UNBOUNDED)
        for message in doubts:
            warn(message)
        doubts += pressed_bounds(coefficients, priors, naturals(coefficients, found.x))
        idata["posterior"].attrs["warnings"] = "\n".join(doubts)
        return idata

    def posterior_target(self, idata: Any = None) -> NoReturn:
        """Raise `UnsupportedError`, as comparing posteriors would need the sum over every grouping."""
        raise UnsupportedError(
            "PartialSECR posteriors have no Bayes factor or LOO, because those need the sum over every grouping. "
            "Compare the models' predictive checks instead."
        )

    def to_pymc(self) -> NoReturn:
        """Raise `UnsupportedError`, as PyMC has no sampler for groupings."""
        raise UnsupportedError(
            "PartialSECR has no PyMC graph, because PyMC has no sampler for groupings. Use `sample()`."
        )

    def _options(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("detection", "marking", "formulas", "fixed", "traits", "per")}
        acoustics = {
            name: getattr(self.design.acoustics, name) for name in ("cutoff", "use", "sound_speed", "duration")
        }
        if self.telemetry:
            own["telemetry"] = self.telemetry
        return own | acoustics | self.design.covariates.as_given()

    def identity_parts(self) -> dict[str, Any]:
        """Gather the data and settings that give the draws their meaning. A grouping depends on the detections' order."""
        design = self.design
        acoustics = design.acoustics
        used = sorted(self.likelihood.density.formula.variables - {"x", "y"})
        return {
            "detections": (self.survey.fingerprint, self.survey.detector, self.catalogue.detections.reset_index()),
            "mask": (self.mask.to_frame().filter(["x", "y", *used]), self.unit.size, self.survey.length_unit),
            "detection function": self.detection,
            "marks and traits": (self.marking, self.rules.traits, self.rules.needs_name.astype(int)),
            "formulas": {name: "".join(text.split()) for name, text in self.formulas.items()},
            "fixed values": self.fixed,
            "covariates": [design.occasions.values, design.detectors.values],
            "acoustic options": (acoustics.cutoff, sorted(acoustics.use), acoustics.sound_speed, self.seconds),
        } | self._use_of_fixes()

    def _use_of_fixes(self) -> dict[str, Any]:
        return {"telemetry": (self.telemetry, fixes_digest(self.survey))} if self.telemetry else {}

    def comparison_key(self) -> dict[str, Any]:
        """Give what two models must share for their likelihoods to be comparable."""
        return {"data": self.survey.fingerprint, "marks and traits": (self.marking, self.traits)} | self._use_of_fixes()

    def sections(self) -> list[Section]:
        """Describe the model for printing."""
        catalogue = self.catalogue
        rows = {
            name: f"fixed at {self.fixed[name]:g}" if name in self.fixed else self.formulas.get(name, "1")
            for name in ("D", *self.design.predictors, *(item.name for item in self.design.extras))
        }
        parts: list[Section] = [
            f"SECR with unknown identities and a {self.design.function.label} detection function",
            f"{catalogue.n_unidentified:,} of {self.survey.n_detections:,} detections are unidentified. "
            f"The rest are of {len(catalogue) - catalogue.n_unidentified:,} named animals.",
            pd.DataFrame({"formula": rows}).rename_axis("parameter"),
        ]
        if self.marking:
            parts.append(f"Marking occasions: {', '.join(map(str, self.marking))}.")
        if self.telemetry:
            assumption = " No unidentified detection is of a collared animal." if self.telemetry == "concurrent" else ""
            parts.append(f"Telemetry: {self.telemetry}.{assumption}")
        if self.traits:
            parts.append(f"Detections that differ in {' or '.join(self.traits)} are never joined.")
        return [*parts, f"{self.mask}." if "mask" in vars(self) else "The mask will be chosen from the data."]
