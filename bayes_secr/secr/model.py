"""The SECR model that users build. It checks their settings, and inherits its methods from the layers below."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from bayes_secr.display import Section, plain_number
from bayes_secr.errors import InputError, check_choice, collecting_warnings, keeps_warnings, warn
from bayes_secr.inference.ml.optimise import Maximum
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.parameters.priors import make_prior, resolve_priors
from bayes_secr.secr.acoustics import Acoustics
from bayes_secr.secr.bayes.priors import default_priors
from bayes_secr.secr.components.catalogue import CURVES, DISTANCES
from bayes_secr.secr.data.combining import formulas_by_method
from bayes_secr.secr.data.covariates import Covariates
from bayes_secr.secr.data.masks import check_masks_are_near, read_habitat
from bayes_secr.secr.data.survey import Survey, require_identified
from bayes_secr.secr.identity import fixes_digest, identity_parts
from bayes_secr.secr.likelihood.design import DetectionDesign
from bayes_secr.secr.likelihood.landscape import Landscape
from bayes_secr.secr.likelihood.telemetry import check_telemetry
from bayes_secr.secr.results.fit import SECRFit
from bayes_secr.secr.results.methods import ResultMethods
from bayes_secr.secr.specification import arguments_from, settings_of
from bayes_secr.space.units import area_unit


class SECR(ResultMethods):
    """Spatially explicit capture-recapture: density from where and when recognisable animals were detected.

    Parameters
    ----------
    survey : Survey
        From `read_survey` or `simulate_survey`.
    mask : Mask, path, DataFrame, number or None
        The cells in which an animal's activity centre may lie. A number is the width of a buffer around the detectors.
        None chooses buffer and spacing from the data. A list or a dict gives a mask for each session.
    detection : str
        How detection falls with distance. docs/secr.md has the formulas.

        - For the chance of detection: "halfnormal", "hazard_rate", "exponential" or "annular_normal".
        - For the hazard, which is the expected number of encounters: "hazard_halfnormal", "hazard_exponential",
          "hazard_hazard_rate", "hazard_annular_normal" or "variable_power".
        - For received levels: "signal", "signal_log" or "signal_spherical".
        - The name of a `Curve` of your own, once it has been given to `register_curve`.
    formulas : dict, optional
        By parameter, such as ``{"g0": "b", "D": "depth"}``. With ``{"sigma": "(1|animal)"}``, each animal has a sigma
        of its own, and `nodes` is the least number of values over which that is summed.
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
    telemetry : {"dependent", "independent", "concurrent"}, optional
        How the survey's fixes are used. "dependent": every collared animal is among those detected. "independent": they are
        other animals, and inform only sigma. "concurrent": they wore collars during the survey, and some were not detected.
    distance : str or array
        "euclidean"; "least_cost", with a formula for `resistance` in the mask's covariates; a registered name; or a matrix
        with a row for each detector and a column for each cell. All but the first need a mask of your own.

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
        telemetry: str | None = None,
        distance: Any = "euclidean",
    ) -> None:
        if not isinstance(survey, Survey):
            raise InputError(f"SECR needs a survey from `read_survey`, not {type(survey).__name__}.")
        require_identified(survey, "SECR")
        if survey.has_searches and f"hazard_{detection}" in CURVES:
            detection = f"hazard_{detection}"  # A search finds signs at some rate, so its curve is a hazard.
        function = CURVES.named(detection)
        check_telemetry(telemetry, survey, function)
        acoustics = Acoustics(
            cutoff=cutoff,
            use=use,
            sound_speed=sound_speed,
            min_detections=min_detections,
            wild_bearings=wild_bearings,
            varying=varying,
            nodes=nodes,
            source_depth=source_depth,
            detector_depth=detector_depth,
            islands=islands,
            duration=duration,
        ).checked(survey, function)
        self.survey = acoustics.kept(survey, function)
        self.detection = detection
        self.fixed = dict(fixed or {})
        self.formulas = formulas_by_method(survey, formulas or {}, function.parameters[0], self.fixed)
        self.telemetry = telemetry
        self.classes = classes
        self.per = per
        self.unit = replace(area_unit(survey.length_unit, per), is_hourly=duration is not None)
        covariates = Covariates(self.survey, session_covariates, occasion_covariates)
        self.fixed_density = Coefficient("D", "log").checked(self.fixed["D"]) if "D" in self.fixed else None
        self.habitat = read_habitat(habitat, survey)
        self.exclude = read_habitat(exclude, survey)
        if acoustics.islands is not None:
            self.exclude = read_habitat([acoustics.islands, self.exclude or acoustics.islands], survey)
        self._take_mask(mask)
        of_detection = {name: text for name, text in self.formulas.items() if name != "resistance"}
        landscape = self._landscape(distance, covariates)
        self.design = DetectionDesign(
            covariates, function, of_detection, self.fixed, classes, acoustics, telemetry, landscape
        )
        self.priors = {name: make_prior(prior, name) for name, prior in (priors or {}).items()}
        self._check_priors()
        if self._given_masks:
            check_masks_are_near(self._given_masks, survey)
        if caution := survey.detector_type.caution:
            warn(caution)

    def _landscape(self, distance: Any, covariates: Covariates) -> Landscape | None:
        resistance = self.formulas.get("resistance")
        if isinstance(distance, str) and DISTANCES.named(distance).is_straight and resistance is None:
            return None
        if not self._given_masks:
            raise InputError(
                "Resistance and distances that are not straight need a mask of your own, with its covariates."
            )
        check_masks_are_near(self._given_masks, self.survey)
        return Landscape(distance, covariates, self._given_masks, resistance)

    @property
    def _coefficients_without_masks(self) -> list[Coefficient]:
        """All but density's slopes, which are not known until the masks are."""
        return [*self.design.coefficients, *self.design.extra_coefficients, *self.design.class_coefficients]

    def _check_priors(self) -> None:
        coefficients = self._coefficients_without_masks
        if self._given_masks or "D" in self.formulas or any(name.startswith("D.") for name in self.priors):
            coefficients = self.likelihood.coefficients
        for name in self.priors:
            if name in self.fixed:
                raise InputError(f"{name} is fixed, so it cannot also have a prior.")
            check_choice("parameter for a prior", name, ["D", "psi", *(item.name for item in coefficients)])
        resolve_priors([item for item in coefficients if item.name in self.priors], self.priors, {})

    def fit(self, likelihood: str = "full") -> SECRFit:
        """Estimate density and the detection parameters by maximum likelihood.

        Parameters
        ----------
        likelihood : {"full", "conditional"}
            The full likelihood has D as a parameter. The conditional one takes the number of animals detected as given,
            and derives D by Horvitz-Thompson. Covariates of the animals need it.

        Returns
        -------
        SECRFit
            Its `summary()` has the estimates, and its `warnings` whatever makes them doubtful.
        """
        fit = self.restore_fit(self._maximised(likelihood).maximum, {"likelihood": likelihood})
        fit.check_maximum()
        if fit.converged:
            for message in self._mask_warnings(fit.kernel_part(fit.maximum.x), fit):
                fit.note(message)
        return fit

    def restore_fit(self, maximum: Maximum, state: dict[str, Any]) -> SECRFit:
        """Make a fit again, without a new search.

        Parameters
        ----------
        maximum : Maximum
        state : dict
            What the fit's `state()` gave.

        Returns
        -------
        SECRFit
        """
        return SECRFit(self, self.likelihood, state["likelihood"], self.unit, self.fixed_density, maximum=maximum)

    def with_survey(self, survey: Survey) -> Self:
        """Make the same model, with the same masks, for other data.

        Parameters
        ----------
        survey : Survey
            From the same sessions.

        Returns
        -------
        SECR
        """
        options = settings_of(self)["options"] | {"priors": self.priors}
        with collecting_warnings():
            return type(self)(survey, self.masks, **options, islands=self.design.acoustics.islands)

    def identity_parts(self) -> dict[str, Any]:
        """Gather the data and settings that give the coefficients their meaning.

        Returns
        -------
        dict
            By a name that a message can use.
        """
        return identity_parts(self.likelihood)

    def comparison_key(self) -> dict[str, Any]:
        """Give what two models must share for their likelihoods to be comparable.

        Returns
        -------
        dict
        """
        # Recorded classes are part of the data that the likelihood explains.
        measurements = (sorted(self.design.acoustics.use), self.design.function.is_signal)
        key = {"data": self.survey.fingerprint, "recorded classes": self.classes, "measurements": measurements}
        return key | {"uses of telemetry": (self.telemetry, fixes_digest(self.survey) if self.telemetry else None)}

    def specification(self) -> dict[str, Any]:
        """Give the data and settings as plain values, for saving.

        Returns
        -------
        dict
        """
        return settings_of(self)

    @classmethod
    def from_specification(cls, settings: dict[str, Any]) -> Self:
        """Make a saved model again.

        Parameters
        ----------
        settings : dict
            What `specification` gave, as a saved result holds it.

        Returns
        -------
        SECR
        """
        return cls(**arguments_from(settings))

    def sections(self) -> list[Section]:
        """Describe the model for printing.

        Returns
        -------
        list of str and DataFrame
            A title, each parameter's formula and prior, and the mask.
        """
        coefficients = self._coefficients_without_masks
        priors = default_priors(self.design, coefficients) | {name: str(prior) for name, prior in self.priors.items()}
        rows = {"D": (self.formulas.get("D", "1"), priors.get("D", f"psi ~ {priors['psi']}"))}
        rows |= {name: (f"fixed at {value:g}", "") for name, value in self.fixed.items()}
        formulas = {name: predictor.formula.text for name, predictor in self.design.predictors.items()}
        for item in self.design.animal_effects.parameters:
            formulas[item.name] = self.formulas[item.name].rpartition("~")[2].strip()
        for term in {item.random for item in coefficients if item.random is not None}:
            priors |= {spread.name: spread.prior for spread in term.spreads if spread.name not in self.priors}
        formulas |= {
            item.name: self.formulas["resistance"] for item in coefficients if item.name.startswith("resistance.")
        }
        rows |= {
            item.name: (formulas.get(item.name, ""), priors[item.name]) for item in coefficients if not item.is_effect
        }
        return [
            f"SECR with a {self.design.function.label} detection function, lengths in {self.survey.length_unit}",
            pd.DataFrame.from_dict(rows, orient="index", columns=["formula", "prior"]).rename_axis("parameter"),
            *([f"Telemetry: {self.telemetry}."] if self.telemetry else []),
            *([f"Distance: {self.design.landscape.distance.name.replace('_', ' ')}."] if self.design.landscape else []),
            self._describe_mask(),
        ]

    def _describe_mask(self) -> str:
        if not self._given_masks and "masks" not in vars(self):  # Printing must not start the pilot fits.
            return "The mask will be chosen from the data."
        unit = f"× {self.unit.label}" if self.unit.label[0].isdigit() else self.unit.label
        text = f"{self.mask}; area {plain_number(self.mask.area / self.unit.size, 5)} {unit}."
        if self.mask_stability is not None and np.isfinite(self.mask_stability):
            other = "finer" if self._buffer else "wider and finer"
            text += f" Chosen from the data: a {other} one moves D by under {self.mask_stability + 1e-4:.2%}."
        return text
