"""Running a sampler on a SECR model, and assembling its result."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import check_level, warn
from bayes_secr.inference.mcmc.chains import Run, make_dataset, make_tree
from bayes_secr.inference.mcmc.independence import run_independence
from bayes_secr.inference.mcmc.nuts import run_nuts
from bayes_secr.secr.bayes.interpolated import N_TOTALS, interpolate_kernel
from bayes_secr.secr.bayes.latent import check_latent_size, draw_latent
from bayes_secr.secr.bayes.posterior import BayesianSECR
from bayes_secr.secr.bayes.terms import observed_detections

if TYPE_CHECKING:
    import xarray as xr


def sample_marginal(
    bayes: BayesianSECR, run: Run, sampler: str, latent: bool, target_accept: float, interpolate: bool
) -> "xr.DataTree":
    """Sample the coefficients with z and the locations summed out, and then draw N back.

    Parameters
    ----------
    bayes : BayesianSECR
    run : Run
    sampler : {"auto", "independence", "nuts"}
    latent, target_accept, interpolate
        As for `SECR.sample`.

    Returns
    -------
    DataTree
    """
    check_level(target_accept, "target_accept")
    likelihood = bayes.likelihood
    target = bayes.target()
    if latent:
        check_latent_size(bayes.size or likelihood.n, run)
    interpolant = interpolate_kernel(likelihood, target, run) if interpolate and sampler != "independence" else None
    if interpolant is None and sampler != "nuts":
        if draws := run_independence(target, run, lambda: bayes.quick_loglik(None), bayes.measure):
            posterior = complete(bayes, draws.x, run, latent, np.concatenate(draws.kept))
            groups = {"posterior": posterior, "sample_stats": make_dataset(draws.statistics)}
            return assemble(bayes, groups, run, "independence", interpolation_error=0.0)
        if sampler == "independence":
            warn(
                "The independence sampler would mix badly on this posterior with this warm-up, so NUTS is used instead."
            )
    # An interpolant is so cheap that threads would only queue for the interpreter.
    nuts_run = run if interpolant is None else replace(run, cores=1)
    x, statistics = run_nuts(target, nuts_run, target_accept, lambda: bayes.quick_loglik(interpolant))
    integrals = None
    if interpolant is not None:
        integrals = interpolant.part(slice(N_TOTALS, None)).at_rows(bayes.kernel_part(np.concatenate(x)))
    groups = {"posterior": complete(bayes, x, run, latent, integrals), "sample_stats": make_dataset(statistics)}
    return assemble(bayes, groups, run, "nuts", interpolation_error=interpolant.error if interpolant else 0.0)


def complete(bayes: BayesianSECR, x: Array, run: Run, latent: bool, integrals: Array | None = None) -> "xr.Dataset":
    """Make the posterior group from draws of the coefficients, adding N and D.

    Parameters
    ----------
    bayes : BayesianSECR
    x : array
        By chain, draw and coefficient, on the link scales.
    run : Run
    latent : bool
        Whether to add z and the locations too.
    integrals : array, optional
        As for `BayesianSECR.draw_unseen`.

    Returns
    -------
    Dataset
    """
    likelihood = bayes.likelihood
    unseen, expected = bayes.draw_unseen(x.reshape(run.chains * run.draws, -1), run, integrals)
    posterior = bayes.dataset(x, unseen, expected)
    if not latent:
        return posterior
    if bayes.form == "augmented":
        size = bayes.size
    elif bayes.form == "poisson":
        size = likelihood.n + int(unseen.sum(axis=1).max())
    else:  # Without a distribution for their covariates, undetected animals cannot be placed.
        size = likelihood.n
    return posterior.merge(draw_latent(likelihood, bayes.kernel_part(x), unseen, size, run))


def assemble(
    bayes: BayesianSECR, groups: dict[str, "xr.Dataset"], run: Run, sampler: str, **attributes: Any
) -> "xr.DataTree":
    """Gather a sampler's groups with the data, record how they were made, and warn of bounds.

    Parameters
    ----------
    bayes : BayesianSECR
    groups : dict of Dataset
        By ArviZ's names.
    run : Run
    sampler : str
    **attributes
        Further attributes of the posterior.

    Returns
    -------
    DataTree
    """
    survey = bayes.likelihood.survey
    groups["observed_data"] = observed_detections(survey)
    return make_tree(
        groups,
        run,
        sampler,
        form=bayes.form,
        augment=bayes.size,
        priors="; ".join(f"{name} ~ {prior}" for name, prior in bayes.priors.items()),
        area_unit=bayes.unit.size,
        data_fingerprint=survey.fingerprint,
        warnings="\n".join(bayes.check(groups["posterior"])),
        **attributes,
    )
