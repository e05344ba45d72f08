"""Running a sampler on a SECR model, and assembling its result."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_secr._types import Array
from bayes_secr.inference.mcmc.chains import Run, make_dataset, make_tree
from bayes_secr.inference.mcmc.interpolation import Interpolant
from bayes_secr.inference.mcmc.nuts import run_nuts
from bayes_secr.secr.bayes.interpolated import interpolate_kernel
from bayes_secr.secr.bayes.latent import check_latent_size, draw_latent
from bayes_secr.secr.bayes.posterior import BayesianSECR

if TYPE_CHECKING:
    import xarray as xr


def sample_by_nuts(
    bayes: BayesianSECR, run: Run, latent: bool, target_accept: float, interpolate: bool
) -> "xr.DataTree":
    likelihood, target = bayes.likelihood, bayes.target()
    if latent:
        check_latent_size(bayes.size or likelihood.n, run)
    interpolant = interpolate_kernel(likelihood, target, run) if interpolate else None

    # An interpolant is so cheap that threads would only queue for the interpreter.
    x, statistics = run_nuts(
        target,
        run if interpolant is None else replace(run, cores=1),
        target_accept,
        lambda: bayes.quick_loglik(interpolant),
    )
    groups = {"posterior": complete(bayes, x, run, latent, interpolant), "sample_stats": make_dataset(statistics)}
    return assemble(bayes, groups, run, "nuts", interpolation_error=interpolant.error if interpolant else 0.0)


def complete(
    bayes: BayesianSECR, x: Array, run: Run, latent: bool, interpolant: Interpolant | None = None
) -> "xr.Dataset":
    """The posterior group from link-scale draws: with N and D, and on request z and the locations."""
    likelihood = bayes.likelihood
    unseen, expected = bayes.draw_unseen(x.reshape(run.chains * run.draws, -1), run, interpolant)
    posterior = bayes.dataset(x, unseen, expected)
    if not latent:
        return posterior
    # Without a distribution for their covariates, undetected animals cannot be placed.
    size = bayes.size or likelihood.n + int(unseen.sum(axis=1).max()) * (bayes.form == "poisson")
    return posterior.merge(draw_latent(likelihood, bayes.kernel_part(x), unseen, size, run))


def assemble(
    bayes: BayesianSECR, groups: dict[str, "xr.Dataset"], run: Run, sampler: str, **attributes: Any
) -> "xr.DataTree":
    import xarray as xr

    survey = bayes.likelihood.survey
    captures = survey.captures()
    columns = {name: captures[name].to_numpy(str) for name in ("session", "animal", "detector")}
    columns["occasion"] = captures["occasion"].to_numpy(np.int64)
    groups["observed_data"] = xr.Dataset(
        {f"detection_{name}": ("detection", values) for name, values in columns.items()}
    )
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
