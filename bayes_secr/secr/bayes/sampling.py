"""Running a sampler on a SECR model, and assembling its result."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bayes_secr._types import Array
from bayes_secr.inference.mcmc.chains import Run, make_dataset, make_tree
from bayes_secr.inference.mcmc.interpolation import Interpolant
from bayes_secr.inference.mcmc.nuts import run_nuts
from bayes_secr.secr.bayes.interpolated import interpolate_kernel
from bayes_secr.secr.bayes.latent import check_latent_size, draw_latent
from bayes_secr.secr.bayes.posterior import BayesianSECR
from bayes_secr.secr.bayes.terms import observed_detections

if TYPE_CHECKING:
    import xarray as xr


def sample_by_nuts(
    bayes: BayesianSECR, run: Run, latent: bool, target_accept: float, interpolate: bool
) -> "xr.DataTree":
    """Sample the coefficients by NUTS, and then draw N back.

    Parameters
    ----------
    bayes : BayesianSECR
    run : Run
    latent, target_accept, interpolate
        As for `SECR.sample`.

    Returns
    -------
    DataTree
    """
    likelihood = bayes.likelihood
    target = bayes.target()
    if latent:
        check_latent_size(bayes.size or likelihood.n, run)
    interpolant = interpolate_kernel(likelihood, target, run) if interpolate else None
    # An interpolant is so cheap that threads would only queue for the interpreter.
    nuts_run = run if interpolant is None else replace(run, cores=1)
    x, statistics = run_nuts(target, nuts_run, target_accept, lambda: bayes.quick_loglik(interpolant))
    groups = {"posterior": complete(bayes, x, run, latent, interpolant), "sample_stats": make_dataset(statistics)}
    return assemble(bayes, groups, run, "nuts", interpolation_error=interpolant.error if interpolant else 0.0)


def complete(
    bayes: BayesianSECR, x: Array, run: Run, latent: bool, interpolant: Interpolant | None = None
) -> "xr.Dataset":
    """Make the posterior group from draws of the coefficients, adding N and D.

    Parameters
    ----------
    bayes : BayesianSECR
    x : array
        By chain, draw and coefficient, on the link scales.
    run : Run
    latent : bool
        Whether to add z and the locations too.
    interpolant : Interpolant, optional

    Returns
    -------
    Dataset
    """
    likelihood = bayes.likelihood
    unseen, expected = bayes.draw_unseen(x.reshape(run.chains * run.draws, -1), run, interpolant)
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
