"""The two-camera model that users build."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_secr import limits
from bayes_secr._types import Array, Seed
from bayes_secr.display import Section
from bayes_secr.errors import InputError, check_choice, check_count, check_positive, keeps_warnings, warn
from bayes_secr.files.ledger import describe_columns, warn_of_similar_levels
from bayes_secr.files.rows import Source, TextFormat
from bayes_secr.inference.mcmc.chains import Run, link_draws, thinned, whole_seed
from bayes_secr.inference.ml.optimise import Maximum
from bayes_secr.modelling.derived import derived_table
from bayes_secr.modelling.fit import Fit
from bayes_secr.modelling.formulas import DesignMatrix, Formula
from bayes_secr.modelling.model import Model
from bayes_secr.parameters.coefficients import Coefficient, naturals
from bayes_secr.parameters.priors import lognormal_text, make_prior, resolve_priors, slope_text
from bayes_secr.space.units import area_unit
from bayes_secr.two_camera import fitting, plots
from bayes_secr.two_camera.availability import PARAMETERS, SIGMA
from bayes_secr.two_camera.ccr import CCRFit
from bayes_secr.two_camera.fit import CameraFit, PairingFit
from bayes_secr.two_camera.flight import Flight, read_flight, read_stretches
from bayes_secr.two_camera.likelihood import Aircraft, Design, Likelihood, parameters
from bayes_secr.two_camera.pairings import Windows
from bayes_secr.two_camera.simulate import simulate_flight

if TYPE_CHECKING:
    import xarray as xr

    from bayes_secr.inference.mcmc.target import Target


class TwoCamera(Model):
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
    transects : path or DataFrame, optional
        With columns transect and length, and optionally lag and covariates. Several rows cut a transect into stretches.
    formulas, fixed, priors, per : optional
        As for `SECR`, for D, gamma, sigma, dive_cycle and p. `sample()` uses a prior for dive_cycle or p in place of
        the value given.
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
        self.formulas, self.per, self.unit, self._max_move = dict(formulas or {}), per, area_unit("km", per), max_move
        if max_move is not None:
            check_positive("max_move", max_move)
        known = {name: value for name, value in {"dive_cycle": dive_cycle, "p": p}.items() if value is not None} | dict(
            fixed or {}
        )
        for name in [*known, *self.formulas]:
            check_choice("parameter", name, PARAMETERS)
        self.fixed = {item.name: item.checked(known[item.name]) for item in parameters(self.unit) if item.name in known}
        stretches = self.flight.stretches
        parsed = {
            name: Formula.parse(name, self.formulas.get(name), self.flight.covariate_names) for name in PARAMETERS
        }
        self._variables = {name for formula in parsed.values() for name in formula.variables}
        warn_of_similar_levels(stretches, self._variables - {"transect"})
        for name in self._variables:
            if stretches[name].isna().any():
                raise InputError(
                    f"{name} is missing for transect {stretches['transect'][stretches[name].isna().idxmax()]!r}."
                )
        if not self.flight.lengths_known and (
            stretches["lag"].nunique() > 1 or any(item.terms for item in parsed.values())
        ):
            raise InputError(
                "With several lags or a formula, give each transect's length, as a dict or in `transects`."
            )
        matrices = {name: DesignMatrix(formula, stretches) for name, formula in parsed.items()}
        self._terms = {name: formula.terms for name, formula in parsed.items()}
        self.priors = {name: make_prior(prior, name) for name, prior in (priors or {}).items()}
        self.design = Design(self.flight, matrices, self.fixed, self.unit)
        self._sampled = Design(
            self.flight, matrices, {k: v for k, v in self.fixed.items() if k not in self.priors}, self.unit
        )
        for name in self.priors:
            check_choice("parameter for a prior", name, [item.name for item in self._sampled.coefficients])

    @classmethod
    def simulate(cls, parameters: Mapping[str, float], random_seed: Seed = None, **options: Any) -> "TwoCamera":
        """The model of a simulated survey, with its `truth`.

        Parameters
        ----------
        parameters : dict
            D, gamma and sigma, any slopes, and the true dive_cycle or p if the model is to estimate it.
        random_seed : int or Generator, optional
        **options
            Those of `TwoCamera`.

        Returns
        -------
        TwoCamera
        """
        length, lag, transects = (options.pop(name, None) for name in ("length", "lag", "transects"))
        if transects is None:
            lengths, lags = np.broadcast_arrays(np.atleast_1d(length), np.atleast_1d(lag))
            transects, lag = pd.DataFrame({"transect": np.arange(len(lags)) + 1, "length": lengths, "lag": lags}), None
        form = TextFormat(options.get("encoding"), options.get("decimal"))
        stretches = read_stretches(transects, lag, form, options.pop("columns", None))
        nothing = np.zeros(0, dtype=np.int64)
        model = cls(Flight(stretches, nothing, nothing * 1.0, nothing), **options)
        coefficients = model.design.coefficients
        for name in parameters:
            check_choice("parameter that is not fixed", name, [item.name for item in coefficients])
        x = np.array(
            [
                item.linked(item.checked(parameters.get(item.name, 0.0 if "." in item.name else None)))
                for item in coefficients
            ]
        )
        model.flight = simulate_flight(
            stretches, model.design.values(x), model.aircraft, np.random.default_rng(random_seed)
        )
        model.truth = dict(parameters)
        return model

    @cached_property
    def _maximised(self) -> tuple[Likelihood, Any, list[str]]:
        fitting.check_identifiable(self.flight, self.design)
        return fitting.fit_likelihood(self.flight, self.aircraft, self.design, self._max_move)

    @property
    def max_move(self) -> float:
        """As given, or as chosen."""
        return self._max_move or self._pilot[0].max_move

    def fit(
        self, method: str = "lce", *, radius: float | None = None, bootstrap: int = 200, random_seed: Seed = 0
    ) -> CameraFit:
        """Maximise the likelihood summed over all pairings ("lce"), or the Palm likelihood ("ccr").

        CCR uses the gaps up to `radius`, by default half the total length, and gets its errors from `bootstrap` simulated
        surveys.
        """
        check_choice("method", method, ["lce", "ccr"])
        if method == "ccr":
            fit: CameraFit = self._fit_ccr(radius, check_count("bootstrap", bootstrap, least=0), random_seed)
            messages: list[str] = []
        else:
            likelihood, maximum, messages = self._maximised
            fit = PairingFit(self, likelihood, maximum)
        fit.check_maximum()
        for message in messages:
            fit.note(message)
        return fit

    def _fit_ccr(self, radius: float | None, bootstrap: int, random_seed: Seed) -> CCRFit:
        limits.check_limit("The number of bootstrap replicates", bootstrap, limits.REPLICATES, "A thousand is plenty.")
        stretches = self.flight.stretches
        if stretches["lag"].nunique() > 1 or any("." in item.name for item in self.design.coefficients):
            raise InputError("CCR takes one lag and no formulas. Use the default method.")
        if not self.flight.lengths_known:
            raise InputError("CCR joins the transects end to end, so give the length of each.")
        fitting.check_identifiable(self.flight, self.design)
        half = float(stretches["length"].sum()) / 2
        check_positive("radius", radius := half if radius is None else radius)
        if radius > half * (1 + 1e-9):
            raise InputError(f"radius can be at most half the total length, {half:g} km.")
        starts = list(fitting.starting_points(self.flight, self.aircraft, self.design))
        seed = whole_seed(None) if random_seed is None else random_seed
        fit = CCRFit(self, self.design, starts, radius, bootstrap, np.random.default_rng(seed))
        fit.random_seed = int(seed) if isinstance(seed, int | np.integer) else None
        return fit

    def restore_fit(self, maximum: Maximum, state: dict[str, Any]) -> CameraFit:
        if "max_move" in state:
            return PairingFit(self, Likelihood(self.flight, self.aircraft, self.design, state["max_move"]), maximum)
        fit = CCRFit(self, self.design, [], state["radius"], 0, np.random.default_rng(0), maximum)
        fit.bootstrap, fit.random_seed = state["bootstrap"], state["random_seed"]
        return fit

    @cached_property
    def _pilot(self) -> tuple[Likelihood, Any, list[str]]:
        """A fit to start from. What only a prior identifies is held at a typical value of that prior."""
        from bayes_secr.parameters.prior_table import draw_from_priors, tabulate

        informed = [
            item
            for item in self.design.coefficients
            if item.name in self.priors and item.name in ("gamma", "dive_cycle", "p")
        ]
        if not informed:
            return self._maximised
        fitting.check_identifiable(self.flight, self.design, self.priors)
        draws = naturals(informed, draw_from_priors(tabulate(informed, self.priors), 1000, np.random.default_rng(0)))
        fixed = self.fixed | {name: float(np.median(values)) for name, values in draws.items()}
        formulas = {name: text for name, text in self.formulas.items() if name not in fixed}
        options: dict[str, Any] = self._options() | {"fixed": fixed, "formulas": formulas}
        return TwoCamera(self.flight, **options)._maximised

    def _options(self) -> dict[str, Any]:
        return vars(self.aircraft) | {
            "max_move": self._max_move,
            "p": None,
            "formulas": self.formulas,
            "fixed": self.fixed,
            "per": self.per,
        }

    def posterior_target(self, idata: Any = None) -> "tuple[Target, float]":
        from bayes_secr.inference.mcmc.target import Target

        if idata is not None:
            self.check_own(idata)
        design, (pilot, maximum, _) = self._sampled, self._pilot
        fitting.check_identifiable(self.flight, design, self.priors)
        guess = fitting.first_guess(self.flight, self.aircraft, design)
        defaults = {item.name: slope_text(item) for item in design.coefficients}
        defaults |= {name: lognormal_text(guess[name], 2) for name in ("D", "sigma", "dive_cycle")}
        priors = resolve_priors(
            design.coefficients, self.priors, defaults | {"gamma": "Uniform(0, 1)", "p": "Uniform(0, 1)"}
        )
        values = pilot.design.fixed | naturals(pilot.design.coefficients, maximum.x)
        start = [
            min(c.linked(values.get(c.name, 0.0)), 3.0 if c.link == "logit" else math.inf) for c in design.coefficients
        ]
        likelihood = Likelihood(self.flight, self.aircraft, design, pilot.max_move)
        return Target(design.coefficients, priors, lambda: likelihood, np.array(start)), 0.0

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
    ) -> "xr.DataTree":
        """Draw from the posterior by NUTS, with the pairings summed out."""
        from bayes_secr.inference.mcmc.nuts import run_nuts
        from bayes_secr.modelling.direct import posterior_tree

        check_choice("sampler", sampler, ["nuts"])
        run, target = (
            Run.checked(draws, tune, chains, cores, random_seed, progressbar),
            self.posterior_target()[0],
        )
        # Small windows leave too little compiled work for threads to share.
        is_small = np.sum(2.0 ** Windows.of(self.flight, self.max_move).width) < 50_000
        x, statistics = run_nuts(target, replace(run, cores=1) if is_small else run, target_accept)
        messages = list(self._pilot[2])
        reach = np.quantile(
            [fitting.safe_move(self.flight, self.aircraft, self._sampled, row) for row in thinned(x, 200)], 0.95
        )
        if not messages and reach > 1.7 * self.max_move:  # It would then cut off moves of 3.5 standard deviations.
            messages.append(f"The posterior allows moves beyond max_move = {self.max_move:.3g} km. Set a larger one.")
        return posterior_tree(self, target, x, statistics, run, {}, messages)

    def to_pymc(self, form: str = "marginal") -> Any:
        """A `pymc.Model` with a variable for each coefficient, and the pairings summed out."""
        from bayes_secr.modelling.graph import direct_graph, signed

        check_choice("form", form, ["marginal"])
        likelihood = Likelihood(self.flight, self.aircraft, self._sampled, self.max_move)
        return signed(direct_graph(self.posterior_target()[0], likelihood.rows), self.signature)

    def _unpack(self, result: Any, count: int = 1) -> tuple[Design, Array]:
        """The result's design, and a fit's estimate or up to `count` of a posterior's draws."""
        self.check_own(result)
        if isinstance(result, Fit):
            return self.design, result.maximum.x[None]
        return self._sampled, thinned(link_draws(result, self._sampled.coefficients), count)

    def pairs(self, result: Any, least: float = 0.001) -> pd.DataFrame:
        """Each pair of detections with at least that probability of being the same animal."""
        design, draws = self._unpack(result, 200)
        likelihood = Likelihood(self.flight, self.aircraft, design, self.max_move)
        first, second = likelihood.windows.first, likelihood.windows.second
        columns = {"transect": self.flight.detections()["transect"].to_numpy()[first]}
        columns |= {
            "position_1": self.flight.position[first],
            "position_2": self.flight.position[second],
            "gap": likelihood.gaps,
        }
        table = pd.DataFrame(columns).assign(probability=np.mean([likelihood.pair_chances(x) for x in draws], axis=0))
        return table[table["probability"] >= least].reset_index(drop=True)

    def predict(self, result: Any, level: float = 0.95) -> pd.DataFrame:
        """Each parameter that has a formula, on each stretch; and the mean density, weighted by length."""
        design, stretches = self._unpack(result)[0], self.flight.stretches
        labels = stretches["transect"] + np.where(
            stretches["start"] > 0, stretches["start"].map(" from {:g} km".format), ""
        )
        varied = [index for index in range(5) if np.sum(design.owners == index) > 1]
        quantities = [
            Coefficient(f"{c.name}[{label}]", c.link, c.unit)
            for c in (design.parameters[i] for i in varied)
            for label in labels
        ]

        def links(x: Array) -> Array:
            values = design.links(x)
            return np.append(np.log(np.average(np.exp(values[:, 0]), weights=stretches["length"])), values[:, varied].T)

        return derived_table(
            result, design.coefficients, [Coefficient("mean D", "log", self.unit.density), *quantities], links, level
        )

    def mean_speed(self, result: Any, level: float = 0.95) -> pd.DataFrame:
        """Mean displacement over the lag, divided by the lag: in one dimension, as the paper has it, and in two."""
        design, stretches = self._unpack(result)[0], self.flight.stretches
        lag = float(np.average(stretches["lag"], weights=stretches["length"]))
        factors = 1000 * np.sqrt(np.array([2 / math.pi, math.pi / 2]) / lag)
        quantities = [Coefficient(name, "log", f"m/s over {lag:.4g} s") for name in ("one dimension", "two dimensions")]

        def links(x: Array) -> Array:
            return np.log(factors * np.average(design.values(x)[:, SIGMA], weights=stretches["length"]))

        return derived_table(result, design.coefficients, quantities, links, level).rename_axis("mean speed")

    def plot_pairs(
        self, result: Any, ax: Any = None, *, transect: str | None = None, span: tuple[float, float] | None = None
    ) -> Any:
        """The detections on part of a transect, joined by lines as thick as their probability. By default, the busiest part."""
        detections, pairs = self.flight.detections(), self.pairs(result, least=0.01)
        name = str(detections["transect"].mode()[0] if transect is None else transect)
        check_choice("transect", name, dict.fromkeys(detections["transect"]))
        detections = detections[detections["transect"] == name]
        if span is None:
            places, count = detections["position"].to_numpy(), min(20, len(detections) - 1)
            first = int(np.argmin(places[count:] - places[: len(places) - count]))
            span = (places[first] - self.max_move / 3, places[first + count] + self.max_move / 3)
        return plots.plot_pairs(detections, pairs[pairs["transect"] == name], span, name, ax)

    def plot_correlation(self, result: Any, ax: Any = None, *, buffer: float | None = None) -> Any:
        """The correlation between the cameras against lag, for animals within `buffer` of the line."""
        design, draws = self._unpack(result, 1000)
        x, half_width = np.median(draws, axis=0), self.aircraft.half_width
        buffer = buffer or half_width + fitting.safe_move(self.flight, self.aircraft, design, x)
        return plots.plot_correlation(
            design.values(x).mean(axis=0), half_width, self.flight.stretches["lag"].max(), buffer, ax
        )

    def identity_parts(self) -> dict[str, Any]:
        used = dict.fromkeys(["transect", "start", "length", "lag", *self._variables])
        return {
            "detections": self.flight.detections(),
            "transects": self.flight.stretches[list(used)],
            "aircraft": vars(self.aircraft),
            "unit of area": self.unit.size,
            "formulas": self._terms,
            # A prior frees a fixed parameter in the posterior.
            "fixed values": (self.fixed, self._sampled.fixed),
            "max_move": self._max_move,
        }

    def comparison_key(self) -> dict[str, Any]:
        return {"data": self.flight.fingerprint}

    def specification(self) -> dict[str, Any]:
        from bayes_secr.modelling.specification import prior_settings

        return {"flight": self.flight, "options": self._options(), "priors": prior_settings(self.priors)}

    @classmethod
    def from_specification(cls, settings: dict[str, Any]) -> "TwoCamera":
        from bayes_secr.modelling.specification import restore_priors

        return cls(Flight(**settings["flight"]), **settings["options"], priors=restore_priors(settings["priors"]))

    def sections(self) -> list[Section]:
        stretches, lags = self.flight.stretches, self.flight.stretches["lag"].to_numpy()[self.flight.stretch]
        table = (
            stretches.groupby("lag").agg(transects=("transect", "nunique"), km=("length", "sum")).rename_axis("lag (s)")
        )
        for camera in (1, 2):
            table[f"camera {camera}"] = [np.sum((lags == lag) & (self.flight.camera == camera)) for lag in table.index]
        settings = [f"{name} = {value:g}" for name, value in self.fixed.items()] + [
            f"{k} ~ {v}" for k, v in self.formulas.items()
        ]
        strip = f"Half-width {self.aircraft.half_width:g} km; speed {self.aircraft.speed:g} km/s"
        title = "Simulated two-camera survey" if self.truth else "Two-camera survey"
        return [title, table, "; ".join([strip, *settings]), *describe_columns(self.flight.columns, self._variables)]


def _aircraft(half_width: Any, speed: Any) -> Aircraft:
    check_positive("half_width", half_width)
    check_positive("speed", speed)
    if speed > 0.5:
        warn(f"speed is in km a second, so {speed:g} is faster than sound. 100 knots is 0.0514.")
    if half_width > 10:
        warn(f"half_width is in km, so {half_width:g} is a very wide strip.")
    return Aircraft(float(half_width), float(speed))
