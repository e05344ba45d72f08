"""The posterior of a two-camera model: where to start, the default priors, and the terms for LOO."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bayes_secr._types import Array
from bayes_secr.inference.mcmc.chains import thinned
from bayes_secr.inference.mcmc.target import Target
from bayes_secr.modelling.pointwise import add_terms, terms_by_draw
from bayes_secr.parameters.coefficients import naturals
from bayes_secr.parameters.prior_table import draw_from_priors, tabulate
from bayes_secr.parameters.priors import Prior, lognormal_text, resolve_priors, slope_text
from bayes_secr.two_camera import fitting
from bayes_secr.two_camera.design import CameraDesign
from bayes_secr.two_camera.flight import Flight
from bayes_secr.two_camera.likelihood import Kernel, Likelihood
from bayes_secr.two_camera.pieces import Pieces

if TYPE_CHECKING:
    import xarray as xr


def pilot_design(design: CameraDesign, priors: Mapping[str, Prior]) -> CameraDesign:
    """Make a design for a fit to start from. What only a prior may identify is held at that prior's median.

    Parameters
    ----------
    design : CameraDesign
    priors : dict of Prior

    Returns
    -------
    CameraDesign
    """
    informed = [item for item in design.coefficients if item.name in priors and item.name in fitting.CONFOUNDED]
    draws = naturals(informed, draw_from_priors(tabulate(informed, priors), 1000, np.random.default_rng(0)))
    return design.with_fixed({name: float(np.median(values)) for name, values in draws.items()})


def target_of(flight: Flight, design: CameraDesign, priors: Mapping[str, Prior], pilot: fitting.Maximised) -> Target:
    """Set up the posterior.

    Parameters
    ----------
    flight : Flight
    design : CameraDesign
    priors : dict of Prior
        The user's. Other coefficients get default ones.
    pilot : Maximised
        The fit that gives the start and max_move.

    Returns
    -------
    Target
    """
    fitting.check_identifiable(flight, design, priors)
    aircraft = pilot.likelihood.aircraft
    guess = fitting.first_guess(flight, aircraft, design)
    defaults = {item.name: slope_text(item) for item in design.coefficients}
    defaults |= {name: lognormal_text(guess[name], 2) for name in ("D", "sigma", "dive_cycle")}
    defaults |= dict.fromkeys(("gamma", "p", "p2"), "Uniform(0, 1)")
    values = pilot.likelihood.design.fixed | naturals(pilot.likelihood.design.coefficients, pilot.maximum.x)
    start = [
        min(item.linked(values[item.name]), 3.0 if item.link == "logit" else math.inf) if item.name in values else 0.0
        for item in design.coefficients
    ]
    likelihood = Likelihood(flight, aircraft, design, pilot.likelihood.max_move)
    resolved = resolve_priors(design.coefficients, priors, defaults)
    return Target(design.coefficients, resolved, lambda: likelihood, np.array(start))


def doubts(flight: Flight, design: CameraDesign, pilot: fitting.Maximised, x: Array) -> list[str]:
    """List the pilot's warnings, or else warn if the draws have outgrown its max_move. Check the cameras' counts too.

    Parameters
    ----------
    flight : Flight
    design : CameraDesign
    pilot : Maximised
    x : array
        By chain, draw and coefficient.

    Returns
    -------
    list of str
    """
    messages = []
    held = pilot.likelihood.design.fixed
    if all(
        (name in held) == (name in design.fixed) for name in ("p", "p2")
    ):  # Otherwise the pilot's limit is not ours.
        messages = fitting.wrong_camera_known(flight, pilot.likelihood.design, pilot.maximum.x)
    if pilot.messages:
        return pilot.messages + messages
    max_move = pilot.likelihood.max_move
    moves = [fitting.safe_move(flight, pilot.likelihood.aircraft, design, row) for row in thinned(x, 200)]
    if np.quantile(moves, 0.95) > 1.7 * max_move:  # It would then cut off moves of 3.5 standard deviations.
        messages.append(f"The posterior allows moves beyond max_move = {max_move:.3g} km. Set a larger one.")
    return messages


def add_piece_terms(
    idata: "xr.DataTree", pieces: Pieces, kernel: Kernel, design: CameraDesign, x: Array, progressbar: bool
) -> None:
    """Give a posterior each piece's log-likelihood, and the counts that were observed there.

    Parameters
    ----------
    idata : DataTree
        It is changed in place.
    pieces : Pieces
    kernel : Kernel
        For `pieces.flight`.
    design : CameraDesign
    x : array
        By chain, draw and coefficient.
    progressbar : bool
    """
    import xarray as xr

    def terms(row: Array) -> Array:
        return pieces.terms(pieces.flight, kernel(design.values(row)[pieces.stretch]))

    coords = {"piece": pieces.labels, "camera": [1, 2]}
    observed = xr.Dataset({"detections": (("piece", "camera"), pieces.counts)}, coords)
    add_terms(idata, {"detections": terms_by_draw(terms, x, progressbar)}, observed)
