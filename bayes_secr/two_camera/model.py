"""The two-camera model that users build."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from bayes_secr._types import Seed
from bayes_secr.display import Section
from bayes_secr.errors import InputError, check_choice, check_count, check_positive, keeps_warnings, warn
from bayes_secr.files.ledger import describe_columns
from bayes_secr.files.rows import Source, TextFormat
from bayes_secr.inference.mcmc.chains import Run
from bayes_secr.inference.ml.optimise import Maximum
from bayes_secr.modelling.pointwise import check_terms
from bayes_secr.modelling.specification import prior_settings, restore_priors
from bayes_secr.parameters.priors import make_prior
from bayes_secr.space.units import area_unit
from bayes_secr.two_camera import fitting
from bayes_secr.two_camera.ccr import CCRFit, fit_ccr
from bayes_secr.two_camera.design import CameraDesign
from bayes_secr.two_camera.fit import CameraFit, PairingFit
from bayes_secr.two_camera.flight import Flight, read_flight
from bayes_secr.two_camera.likelihood import Aircraft, Kernel, Likelihood
from bayes_secr.two_camera.pairings import Windows
from bayes_secr.two_camera.pieces import Pieces
from bayes_secr.two_camera.results import CameraResults
from bayes_secr.two_camera.simulate import planned_flight, simulate_flight, true_values

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from bayes_secr.inference.mcmc.target import Target


class TwoCamera(CameraResults):
    """Density from two cameras that pass over the same strip, one after the other. Lengths are in km and times in seconds.

    Parameters
    ----------
    detections : path or DataFrame
        With columns camera and position, and optionally transect, lag and covariates of the transects. A unit in a
        header, as in `position (m)`, is converted.
    length : float, list or dict
        The total length flown, or that of each transect.
    half_width, speed : float
        Of the strip, and of the aircraft.
    lag : float, list or dict
        The time between the cameras, unless a table has it.
    dive_cycle : float or None
        The mean length of a surfacing and a dive together. None estimates it, which needs a second lag.
    max_move : float, optional
        Detections farther apart are never paired. By default it is chosen from the estimate of sigma.
    p : float or None
        The chance of detecting an animal at the surface in the strip. None estimates it, which needs a second lag.
    p2 : float, None or "same"
        Camera 2's own chance of detection, which makes `p` camera 1's. None estimates it. The cameras' counts give the
        ratio of the two, so one lag is enough if either is known: give the better camera's, and estimate the other's.
    transects : path or DataFrame, optional
        With columns transect and length, and optionally lag and covariates. Several rows cut a transect into stretches.
    formulas, fixed, priors, per : optional
        As for `SECR`, for D, gamma, sigma, dive_cycle, p and any p2. `sample()` uses a prior for one of the last three in
        place of the value given. A formula may also use `transect`, `lag`, `stretch`, and `along`, which is the km from
        a transect's start to a stretch's middle.
    encoding, decimal : str, optional
        For files that can be read in two ways.
    columns : dict, optional
        What a column of either table holds, as in `{"Flight": "transect"}`. The roles are camera, position, transect,
        length, lag, session and visit; or "covariate" or "ignore".
    """

    @keeps_warnings
    def __init__(
        self,
        detections: Source | Flight,
        length: Any = None,
        half_width: float | None = None,
        lag: Any = None,
        speed: float | None = None,
        dive_cycle: float | None = None,
        max_move: float | None = None,
        *,
        p: float | None = 1.0,
        p2: float | Literal["same"] | None = "same",
        transects: Source | None = None,
        formulas: Mapping[str, str] | None = None,
        fixed: Mapping[str, float] | None = None,
        priors: Mapping[str, Any] | None = None,
        per: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> None:
        self.aircraft = _aircraft(half_width, speed)
        form = TextFormat(encoding, decimal)
        if not isinstance(detections, Flight):
            detections = read_flight(detections, length, lag, transects, form, columns)
        elif columns:
            raise InputError("`columns` is for tables, but this flight has been read already.")
        self.flight = detections
        self.formulas = dict(formulas or {})
        self.per = per
        self.unit = area_unit("km", per)
        if max_move is not None:
            check_positive("max_move", max_move)
        self._max_move = max_move
        known = {name: value for name, value in {"dive_cycle": dive_cycle, "p": p}.items() if value is not None}
        if p2 is not None and p2 != "same":
            known["p2"] = p2
        known |= fixed or {}
        has_p2 = p2 is None or "p2" in known
        if not has_p2 and "p2" in [*self.formulas, *(priors or {})]:
            raise InputError("The cameras share one p. To give p2 a formula or a prior, set p2=None, or --p2 estimate.")
        self.design = CameraDesign.of(self.flight, self.formulas, known, self.unit, has_p2)
        self.fixed = self.design.fixed
        self.priors = {name: make_prior(prior, name) for name, prior in (priors or {}).items()}
        self._sampled = self.design.with_fixed({name: None for name in self.fixed if name in self.priors})
        for name in self.priors:
            check_choice("parameter for a prior", name, [item.name for item in self._sampled.coefficients])

    @classmethod
    def simulate(cls, parameters: Mapping[str, float], random_seed: Seed = None, **options: Any) -> "TwoCamera":
        """The model of a simulated survey, with its `truth`.

        Parameters
        ----------
        parameters : dict
            D, gamma and sigma, any slopes, the SD of any random term, and the true dive_cycle, p or p2 if the model
            is to estimate it.
        random_seed : int or Generator, optional
        **options
            Those of `TwoCamera`.

        Returns
        -------
        TwoCamera
        """
        length, lag, transects, columns = (
            options.pop(name, None) for name in ("length", "lag", "transects", "columns")
        )
        form = TextFormat(options.get("encoding"), options.get("decimal"))
        model = cls(planned_flight(length, lag, transects, form, columns), **options)
        rng = np.random.default_rng(random_seed)
        values = true_values(model.design, parameters, rng)
        model.flight = simulate_flight(model.flight.stretches, values, model.aircraft, rng)
        model.truth = dict(parameters)
        return model

    @cached_property
    def _maximised(self) -> fitting.Maximised:
        return fitting.fit_likelihood(self.flight, self.aircraft, self.design, self._max_move)

    @cached_property
    def _pilot(self) -> fitting.Maximised:
        """The fit that gives the posterior its start and its max_move."""
        if not any(name in self.priors and name not in self.fixed for name in fitting.CONFOUNDED):
            return self._maximised
        from bayes_secr.two_camera.posterior import pilot_design

        fitting.check_identifiable(self.flight, self.design, self.priors)
        design = pilot_design(self.design, self.priors)
        return fitting.fit_likelihood(self.flight, self.aircraft, design, self._max_move)

    @property
    def max_move(self) -> float:
        """In km, as given or as chosen. Detections farther apart are never paired."""
        return self._max_move or self._pilot.likelihood.max_move

    def fit(
        self, method: str = "lce", *, radius: float | None = None, bootstrap: int = 200, random_seed: Seed = 0
    ) -> CameraFit:
        """Estimate the parameters without priors.

        Parameters
        ----------
        method : {"lce", "ccr"}
            "lce" maximises the likelihood summed over all pairings. "ccr" maximises the Palm likelihood of the gaps
            between detections.
        radius : float, optional
            For CCR, the largest gap used, in km. The default is half the total length.
        bootstrap : int
            For CCR, the number of simulated surveys from which it gets its errors.
        random_seed : int or Generator, optional
            Of that bootstrap.

        Returns
        -------
        Fit
            It also has `pairs`, `predict`, `mean_speed` and the plots.
        """
        check_choice("method", method, ["lce", "ccr"])
        if method == "ccr":
            return fit_ccr(self, radius, check_count("bootstrap", bootstrap, least=0), random_seed)
        fit = PairingFit(self, self._maximised.likelihood, self._maximised.maximum)
        fit.check_maximum()
        for message in self._maximised.messages + fitting.wrong_camera_known(self.flight, self.design, fit.maximum.x):
            fit.note(message)
        return fit

    def restore_fit(self, maximum: Maximum, state: dict[str, Any]) -> CameraFit:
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
        if "max_move" in state:
            return PairingFit(self, Likelihood(self.flight, self.aircraft, self.design, state["max_move"]), maximum)
        fit = CCRFit(self, self.design, [], state["radius"], 0, np.random.default_rng(0), maximum)
        fit.bootstrap = state["bootstrap"]
        fit.random_seed = state["random_seed"]
        return fit

    def posterior_target(self, idata: "xr.DataTree | None" = None) -> "tuple[Target, float]":
        """Set up the posterior, with the pairings summed out.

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
        from bayes_secr.two_camera.posterior import target_of

        if idata is not None:
            self.check_own(idata)
        return target_of(self.flight, self._sampled, self.priors, self._pilot), 0.0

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
        target_accept: float = 0.9,
        log_likelihood: bool = False,
    ) -> "xr.DataTree":
        """Draw from the posterior by NUTS, with the pairings summed out.

        Parameters
        ----------
        draws, chains : int
        sampler : {"nuts"}
        random_seed : int or Generator, optional
        progressbar : bool
        tune : int, optional
            Warm-up steps, which are dropped.
        cores : int, optional
            The most chains that run at once.
        target_accept : float
            Raise it if there are divergences.
        log_likelihood : bool
            Whether to add the terms that ArviZ's LOO needs. The transects are cut into independent pieces, at gaps that
            no pair of detections could span, and a term is the log-likelihood of all the detections in one piece.

        Returns
        -------
        DataTree
        """
        from bayes_secr.inference.mcmc.nuts import run_nuts
        from bayes_secr.modelling.direct import posterior_tree
        from bayes_secr.two_camera.posterior import add_piece_terms, doubts

        check_choice("sampler", sampler, ["nuts"])
        run = Run.checked(draws, tune, chains, cores, random_seed, progressbar)
        target = self.posterior_target()[0]
        if log_likelihood:
            pieces = Pieces(self.flight, self.max_move)
            check_terms(run, len(pieces))
        # Small windows leave too little compiled work for threads to share.
        is_small = np.sum(2.0 ** Windows.of(self.flight, self.max_move).width) < 50_000
        x, statistics = run_nuts(target, replace(run, cores=1) if is_small else run, target_accept)
        idata = posterior_tree(self, target, x, statistics, run, {}, doubts(self.flight, self._sampled, self._pilot, x))
        if log_likelihood:
            kernel = Kernel(pieces.flight, self.aircraft, self.max_move)
            add_piece_terms(idata, pieces, kernel, self._sampled, x, progressbar)
        return idata

    def to_pymc(self, form: str = "marginal") -> "pm.Model":
        """Build the model in PyMC. For a model of your own, see `CameraDetections`.

        Parameters
        ----------
        form : {"marginal"}
            The pairings are summed out.

        Returns
        -------
        pymc.Model
            With a variable for each coefficient.
        """
        from bayes_secr.modelling.graph import direct_graph, signed

        check_choice("form", form, ["marginal"])
        likelihood = Likelihood(self.flight, self.aircraft, self._sampled, self.max_move)
        return signed(direct_graph(self.posterior_target()[0], likelihood.rows), self.signature)

    def identity_parts(self) -> dict[str, Any]:
        """List the data and settings that give a result its meaning.

        Returns
        -------
        dict
        """
        used = dict.fromkeys(["transect", "start", "length", "lag", *self.design.variables])
        return {
            "detections": self.flight.detections(),
            "transects": self.flight.stretches.filter(list(used)),
            "aircraft": vars(self.aircraft),
            "unit of area": self.unit.size,
            "formulas": {name: predictor.formula.terms for name, predictor in self.design.predictors.items()},
            # A prior frees a fixed parameter in the posterior.
            "fixed values": (self.fixed, self._sampled.fixed),
            "max_move": self._max_move,
        }

    def comparison_key(self) -> dict[str, Any]:
        """List what another model must share to be compared with this one.

        Returns
        -------
        dict
        """
        return {"data": self.flight.fingerprint}

    def specification(self) -> dict[str, Any]:
        """Give the data and settings as plain values, for saving.

        Returns
        -------
        dict
        """
        options = vars(self.aircraft) | {"max_move": self._max_move, "p": None, "per": self.per}
        options |= {"formulas": self.formulas, "fixed": self.fixed}
        if self.design.has_p2:
            options["p2"] = None  # As for p, a known value is among the fixed ones.
        return {"flight": self.flight, "options": options, "priors": prior_settings(self.priors)}

    @classmethod
    def from_specification(cls, settings: dict[str, Any]) -> "TwoCamera":
        """Make a model again.

        Parameters
        ----------
        settings : dict
            From `specification`.

        Returns
        -------
        TwoCamera
        """
        return cls(Flight(**settings["flight"]), **settings["options"], priors=restore_priors(settings["priors"]))

    def sections(self) -> list[Section]:
        """List what is printed.

        Returns
        -------
        list of text and tables
        """
        stretches = self.flight.stretches
        lags = stretches["lag"].to_numpy()[self.flight.stretch]
        table = stretches.groupby("lag").agg(transects=("transect", "nunique"), km=("length", "sum"))
        for camera in (1, 2):
            table[f"camera {camera}"] = [np.sum((lags == lag) & (self.flight.camera == camera)) for lag in table.index]
        settings = [f"Half-width {self.aircraft.half_width:g} km; speed {self.aircraft.speed:g} km/s"]
        settings += [f"{name} = {value:g}" for name, value in self.fixed.items()]
        if self.design.has_p2:
            settings.append("p is camera 1's and p2 camera 2's")
        settings += [f"{name} ~ {text}" for name, text in self.formulas.items()]
        title = "Simulated two-camera survey" if self.truth else "Two-camera survey"
        columns = describe_columns(self.flight.columns, self.design.variables)
        return [title, table.rename_axis("lag (s)"), "; ".join(settings), *columns]


def _aircraft(half_width: Any, speed: Any) -> Aircraft:
    check_positive("half_width", half_width)
    check_positive("speed", speed)
    if speed > 0.5:
        warn(f"speed is in km a second, so {speed:g} is faster than sound. 100 knots is 0.0514.")
    if half_width > 10:
        warn(f"half_width is in km, so {half_width:g} is a very wide strip.")
    return Aircraft(float(half_width), float(speed))
