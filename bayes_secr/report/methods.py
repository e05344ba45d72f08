"""A methods paragraph for what was done, with the works that it cites."""

from collections.abc import Iterator, Mapping

from bayes_secr._version import __version__
from bayes_secr.parameters.hierarchy import Hierarchy
from bayes_secr.report.outcome import Outcome

_REFERENCES = {
    "Hoffman and Gelman 2011": (
        "Hoffman, M. D. and Gelman, A. (2011). The No-U-Turn Sampler: adaptively setting path lengths in Hamiltonian "
        "Monte Carlo."
    ),
    "Tierney 1994": "Tierney, L. (1994). Markov chains for exploring posterior distributions. Annals of Statistics 22(4).",
    "Vehtari et al. 2021": (
        "Vehtari, A. and others (2021). Rank-normalization, folding, and localization: an improved R-hat for assessing "
        "convergence of MCMC. Bayesian Analysis 16(2)."
    ),
}
_SAMPLERS = {
    "nuts": "the No-U-Turn Sampler (Hoffman and Gelman 2011) in nutpie",
    "independence": "independence Metropolis-Hastings (Tierney 1994)",
    "gibbs": "Metropolis-within-Gibbs",
    "groupings": "Metropolis-within-Gibbs, with moves that split and merge groups of detections",
}


def methods_paragraph(outcome: Outcome) -> tuple[str, list[str]]:
    """Write the methods of an analysis.

    Parameters
    ----------
    outcome : Outcome

    Returns
    -------
    text : str
    references : list of str
        The works that it cites, in alphabetical order.
    """
    text = " ".join([*outcome.methods(), *_inference(outcome), f"The analysis used bayes-secr {__version__}."])
    works = {**_REFERENCES, **outcome.references}
    return text, [works[citation] for citation in sorted(works) if citation in text]


def settings_sentences(formulas: Mapping[str, str], fixed: Mapping[str, float]) -> Iterator[str]:
    """Say what a model's formulas and fixed values were, if it had any.

    Parameters
    ----------
    formulas, fixed : dict
        By parameter.

    Yields
    ------
    str
    """
    if terms := [f"{name} ~ {text}" for name, text in formulas.items() if text.strip() != "1"]:
        yield f"The formulas were {'; '.join(terms)}."
    if known := [f"{name} = {value:g}" for name, value in fixed.items()]:
        yield f"These were taken as known: {'; '.join(known)}."


def _inference(outcome: Outcome) -> Iterator[str]:
    if any(Hierarchy(fit.coefficients) for fit in outcome.fits.values()):
        yield (
            "Random effects, and the weights of any Gaussian process or penalised smooth, were normal on the link scale. "
            "They were integrated out by Laplace's approximation, and the estimates maximise that marginal likelihood."
        )
    if outcome.posterior is not None:
        posterior = outcome.posterior["posterior"]
        about = posterior.attrs
        taken = f"{posterior.sizes['chain']} chains of {posterior.sizes['draw']:,} draws were taken"
        if "sampler" in about:
            sampler = _SAMPLERS.get(about["sampler"], about["sampler"])
            yield f"{taken} by {sampler}, after {about['tuning_steps']:,} warm-up steps, with seed {about['random_seed']}."
            yield f"The priors were {about['priors']}."
        else:
            yield f"{taken}."
        yield "Posterior intervals are equal-tailed."
    if outcome.diagnosis is not None:
        yield (
            "Convergence was judged by rank-normalised R-hat and effective sample sizes from ArviZ (Vehtari et al. 2021), "
            "the Gelman-Rubin factor and the Monte Carlo error."
        )
