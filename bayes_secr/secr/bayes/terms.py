"""The data of a SECR model and its pointwise log-likelihood, in the groups where ArviZ looks for them."""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bayes_secr._types import Array
from bayes_secr.inference.mcmc.chains import link_draws
from bayes_secr.modelling.pointwise import add_terms, terms_by_draw
from bayes_secr.secr.bayes.latent import individual_names
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.kernel.interface import SAMPLING_TOLERANCE
from bayes_secr.secr.likelihood.likelihood import Likelihood

if TYPE_CHECKING:
    import xarray as xr


def observed_detections(survey: Survey) -> "xr.Dataset":
    """List the detections, for a posterior's `observed_data` group.

    Parameters
    ----------
    survey : Survey

    Returns
    -------
    Dataset
        The session, animal, detector and occasion of each detection.
    """
    import xarray as xr

    captures = survey.captures()
    columns = {name: captures[name].to_numpy(str) for name in ("session", "animal", "detector")}
    columns["occasion"] = captures["occasion"].to_numpy(np.int64)
    if survey.has_searches:
        columns["x"], columns["y"] = np.concatenate([session.detection_xy for session in survey.sessions]).T
    return xr.Dataset({f"detection_{name}": ("detection", values) for name, values in columns.items()})


def of_detected_animals(likelihood: Likelihood) -> Likelihood:
    """Keep only the detected animals' own records, which are what can be left out.

    The fixes of other animals, and whether each collared one was detected, belong to no such term. They always stay in.
    """
    if likelihood.design.telemetry in (None, "dependent"):
        return likelihood
    design = copy.copy(likelihood.design)
    if design.telemetry == "independent":
        design.telemetry = None
    else:
        sessions = []
        for session in design.survey.sessions:
            is_detected = np.isin(session.fixes.get("animal", []), session.animals)
            fixes = {name: values[is_detected] for name, values in session.fixes.items() if is_detected.any()}
            sessions.append(replace(session, fixes=fixes))
        design.survey = replace(design.survey, sessions=tuple(sessions))
        design.telemetry = "dependent"
    return Likelihood(design, likelihood.density, likelihood.masks)


def add_history_terms(
    idata: "xr.DataTree", likelihood: Likelihood, conditional: bool = False, cores: int = 1, progressbar: bool = True
) -> None:
    """Give every draw a term for each detected animal: the log probability of its history, given that it was detected.

    The terms are `history` in the `log_likelihood` group. In `observed_data`, `history` is each animal's number of
    detections.

    Parameters
    ----------
    idata : DataTree
        It is changed in place.
    likelihood : Likelihood
    conditional : bool
        Whether each animal's session and covariates are given too. They always are if detection depends on the latter.
    cores : int
    progressbar : bool
    """
    import xarray as xr

    likelihood = of_detected_animals(likelihood)
    evaluator = likelihood.kernel(SAMPLING_TOLERANCE, cores)
    own = np.concatenate(likelihood.structure.animal_populations)
    conditional = conditional or likelihood.design.has_animal_covariates

    def terms(x: Array) -> Array:
        totals, integrals = evaluator.totals(x)
        log_detected = integrals.detected[own] if conditional else np.log(totals.expected)
        return integrals.histories - log_detected

    values = terms_by_draw(terms, link_draws(idata, likelihood.coefficients), progressbar)
    counts = [np.bincount(session.animal, minlength=session.n_animals) for session in likelihood.survey.sessions]
    history = xr.DataArray(
        np.concatenate(counts),
        coords={"animal": np.array(individual_names(likelihood, likelihood.n), dtype=str)},
        dims="animal",
        attrs={"long_name": "number of detections"},
    )
    observed = idata["observed_data"].to_dataset() if "observed_data" in idata.children else xr.Dataset()
    # Other labels under that name would reorder the counts, and so mislabel the terms.
    observed = observed.drop_dims("animal", errors="ignore")
    add_terms(idata, {"history": values}, observed.assign(history=history))
