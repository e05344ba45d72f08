"""A methods paragraph for what was done, with the works that it cites."""

from collections.abc import Iterator
from typing import Any

from bayes_secr._version import __version__
from bayes_secr.modelling.specification import family_of
from bayes_secr.report.outcome import Outcome

REFERENCES = {
    "Borchers and Efford 2008": "Borchers, D. L. and Efford, M. G. (2008). Spatially explicit maximum likelihood methods for "
    "capture-recapture studies. Biometrics 64, 377–385.",
    "Borchers et al., manuscript": "Borchers, D. L., Nightingale, P., Stevenson, B. C. and Fewster, R. M. A latent capture "
    "history model for digital aerial surveys of marine mammals without recapture identification. Manuscript.",
    "Buckland et al. 2001": "Buckland, S. T., Anderson, D. R., Burnham, K. P., Laake, J. L., Borchers, D. L. and Thomas, L. "
    "(2001). Introduction to Distance Sampling. Oxford University Press.",
    "Efford et al. 2009": "Efford, M. G., Dawson, D. K. and Borchers, D. L. (2009). Population density estimated from "
    "locations of individuals on a passive detector array. Ecology 90, 2676–2682.",
    "Hoffman and Gelman 2011": "Hoffman, M. D. and Gelman, A. (2011). The No-U-Turn Sampler: adaptively setting path "
    "lengths in Hamiltonian Monte Carlo.",
    "IWC paper SC/61/IA14": "International Whaling Commission, Scientific Committee paper SC/61/IA14, on the SPLINTR model "
    "for Antarctic minke whales.",
    "Kalaydjian and Occhipinti 2023": "Kalaydjian, A. and Occhipinti, M. (2023). Estimation d'une taille de population à "
    "partir de données de capture-marquage-recapture. Course report.",
    "Marques et al., manuscript": "Marques, T. A., Thomas, L., Martin, S. W., Mellinger, D. K., Jarvis, S., Morrissey, R. P., "
    "Ciminello, C.-A. and DiMarzio, N. Spatially explicit capture recapture methods to estimate minke whale density "
    "from data collected at bottom mounted hydrophones. Manuscript.",
    "Royle and Young 2008": "Royle, J. A. and Young, K. V. (2008). A hierarchical model for spatial capture-recapture data. "
    "Ecology 89, 2281–2289.",
    "Stevenson et al. 2019": "Stevenson, B. C., Borchers, D. L. and Fewster, R. M. (2019). Cluster capture-recapture to "
    "account for identification uncertainty on aerial surveys of animal populations. Biometrics.",
    "Vehtari et al. 2021": "Vehtari, A. and others (2021). Rank-normalization, folding, and localization: an improved R-hat "
    "for assessing convergence of MCMC. Bayesian Analysis 16(2).",
}
_MEASUREMENTS = {"toa": "times of arrival", "bearing": "bearings", "distance": "estimated distances"}


def methods(outcome: Outcome) -> tuple[str, list[str]]:
    model, sentences = outcome.model, list[str]()
    if model is not None:
        data = getattr(model, "survey", getattr(model, "data", None))
        sentences += ["The data were simulated."] * bool(model.truth or getattr(data, "truth", None))
        if projection := getattr(data, "projection", None):
            sentences.append(f"Longitude and latitude were projected by {projection.crs}.")
        sentences += _FAMILIES[family_of(model)](model, outcome)
        sentences += _settings(model)
    sentences += _inference(outcome)
    text = " ".join([*sentences, f"The analysis used bayes-secr {__version__}."])
    return text, [reference for citation, reference in REFERENCES.items() if citation in text]


def _settings(model: Any) -> Iterator[str]:
    if formulas := [f"{name} ~ {text}" for name, text in getattr(model, "formulas", {}).items() if text.strip() != "1"]:
        yield f"The formulas were {'; '.join(formulas)}."
    if fixed := [f"{name} = {value:g}" for name, value in getattr(model, "fixed", {}).items()]:
        yield f"These were taken as known: {'; '.join(fixed)}."


def _secr(model: Any, outcome: Outcome) -> Iterator[str]:
    survey, acoustics, mask = model.survey, model.design.acoustics, model.mask
    yield (
        f"Density was estimated by spatially explicit capture-recapture (Borchers and Efford 2008), with {survey.detector} "
        f"detectors and a {model.design.function.label} detection function. Each session's population was taken as closed."
    )
    where = ", in the first session" * (len({id(own) for own in model.masks}) > 1)
    yield f"Locations were integrated over a mask of {len(mask):,} cells, {mask.spacing:.4g} {survey.length_unit} apart{where}."
    if model.design.is_acoustic:
        used = ["received levels"] * model.design.function.is_signal + [_MEASUREMENTS[name] for name in acoustics.use]
        yield "Calls were treated as in Efford et al. 2009 and Marques et al., manuscript" + (
            f", using their {' and '.join(used)}." if used else "."
        )
    if "ml" in outcome.results:
        is_full = outcome.results["ml"].kind == "full"
        yield (
            "The full likelihood was maximised."
            if is_full
            else (
                "The likelihood given the number detected was maximised, and density derived by the Horvitz-Thompson estimator."
            )
        )
    if "bayes" in outcome.results:
        if size := outcome.results["bayes"]["posterior"].attrs.get("augment"):
            yield f"The posterior was that of data augmentation (Royle and Young 2008), with M = {size:,}."
        else:
            yield "The posterior took the number of animals to be Poisson."
    if "comparison" in outcome.tables or "bayes_comparison" in outcome.tables:
        yield f"This model was the best of those compared, by {'AICc' if 'comparison' in outcome.tables else 'PSIS-LOO'}."


def _two_sample(model: Any, outcome: Outcome) -> Iterator[str]:
    yield (
        "The population was taken as closed, with N animals that each had the same chance pi of capture in both samples "
        "(Kalaydjian and Occhipinti 2023)."
    )
    if "ml" in outcome.results:
        yield "The likelihood was maximised with N continuous."
    if "exact" in outcome.tables:
        yield f"The exact posterior was summed over N, with N uniform up to {model.n_max:,} and pi ~ Beta{model.pi_prior}."


def _two_camera(model: Any, outcome: Outcome) -> Iterator[str]:
    yield (
        "Animals were taken to be placed at random, to move by Brownian motion, and to surface and dive as a Markov "
        "process. No detection was identified as a recapture."
    )
    if {"ml", "bayes"} & set(outcome.results):
        yield (
            "The latent capture history likelihood (Borchers et al., manuscript) was summed exactly over all pairings of "
            f"detections up to {model.max_move:.3g} km apart{', and maximised' * ('ml' in outcome.results)}."
        )
    if fit := outcome.results.get("ccr"):
        yield (
            f"Cluster capture-recapture (Stevenson et al. 2019) used gaps up to {fit.radius:g} km, with errors from "
            f"{len(fit.bootstrap)} parametric bootstrap replicates."
        )


def _line_transect(model: Any, outcome: Outcome) -> Iterator[str]:
    independence, span = model.likelihood.independence, f"{model.left:g} to {model.truncation:g} {model.distance_unit}"
    curve = {"halfnormal": "half-normal", "hazard_rate": "hazard-rate"}.get(model.detection, model.detection)
    yield (
        f"Line-transect distance sampling (Buckland et al. 2001) used distances from {span.strip()}, with a "
        f"{'logistic' if independence == 'full' else curve} detection function."
    )
    yield (
        f"Two observers were modelled with {independence} independence."
        if independence
        else "Detection on the line was taken as certain."
    )
    if any(name.endswith(("ml_abundance", "bayes_abundance", "_density")) for name in outcome.tables):
        yield "Totals are Horvitz-Thompson estimates, with errors from detection and from the encounter rate."
    if "surface_abundance" in outcome.tables:
        yield "The density surface was a Poisson regression of segments' counts, and carries the error in detection."


def _splintr(model: Any, outcome: Outcome) -> Iterator[str]:
    yield (
        "Abundance was estimated by SPLINTR (IWC paper SC/61/IA14), "
        f"with {model.platforms} platform{'s' * (model.platforms > 1)} "
        f"and distances up to {model.truncation:g} {model.length_unit}. School sizes were in the classes "
        f"{', '.join(model.classes.labels)}, with {'no' if model.size_error == 'none' else model.size_error} recording error."
    )
    counts = "Markov-modulated Poisson" if model.specification()["options"]["clustering"] else "Poisson"
    yield f"The density of schools was a soap-film surface within the boundary, and counts along the line were {counts}."
    if "ml" in outcome.results:
        yield (
            "The fit used Laplace-approximate REML with weak priors, first for sightings and sizes and then for density. "
            "The errors of both stages were carried through to the totals."
        )


def _inference(outcome: Outcome) -> Iterator[str]:
    if "bayes" in outcome.results:
        posterior = outcome.results["bayes"]["posterior"]
        about = posterior.attrs
        sampler = {
            "nuts": "the No-U-Turn Sampler (Hoffman and Gelman 2011) in nutpie",
            "gibbs": "Metropolis-within-Gibbs",
        }
        yield f"{posterior.sizes['chain']} chains of {posterior.sizes['draw']:,} draws were taken" + (
            f" by {sampler[about['sampler']]}, after {about['tuning_steps']:,} warm-up steps, with seed "
            f"{about['random_seed']}. The priors were {about['priors']}."
            if "sampler" in about
            else "."
        )
        yield "Posterior intervals are equal-tailed."
    if "convergence" in outcome.record:
        yield (
            "Convergence was judged by rank-normalised R-hat and effective sample sizes from ArviZ (Vehtari et al. 2021), "
            "the Gelman-Rubin factor and the Monte Carlo error."
        )
    if "study" in outcome.saved:
        yield (
            "Each scenario's surveys were simulated, each from its own seed, and fitted by every estimator. Bias, SD and "
            "coverage are over the fits that succeeded, and are given with their Monte Carlo errors."
        )
    if "design" in outcome.tables:
        yield (
            "No real data were used. The expected CV comes from the likelihood's curvature at the true values in a large "
            "simulated survey, scaled to the planned size."
        )


_FAMILIES = {
    "SECR": _secr,
    "TwoSample": _two_sample,
    "TwoCamera": _two_camera,
    "LineTransect": _line_transect,
    "Splintr": _splintr,
}
