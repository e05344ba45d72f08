"""`bayes-secr diagnose`: convergence checks for chains from any program."""

from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from bayes_secr.commands import options as common
from bayes_secr.errors import InputError


def diagnose(
    files: Annotated[list[Path], Argument(help="A netCDF file, CSV files of draws, or CODA output from JAGS or BUGS.")],
    var: Annotated[list[str] | None, Option(metavar="NAME", help="Check only this variable. May be repeated.")] = None,
    burn_in: Annotated[int, Option(min=0, help="Drop this many draws from the start of each chain.")] = 0,
    preset: Annotated[
        Literal["default", "report"], Option(help="'report' asks for 1.05, ESS 5,000, MCSE 5%.")
    ] = "default",
    r_hat: Annotated[float | None, Option(help="The largest rank R-hat. [default: 1.01]")] = None,
    psrf: Annotated[float | None, Option(help="The largest Gelman-Rubin factor. [default: 1.05]")] = None,
    ess: Annotated[float | None, Option(help="The fewest effective draws. [default: 400]")] = None,
    mcse: Annotated[
        float | None, Option(help="The largest Monte Carlo error, as a share of SD. [default: 0.1]")
    ] = None,
    strict: common.Strict = False,
    encoding: common.Encoding = None,
    decimal: common.Decimal = None,
    as_json: common.Json = False,
    out: common.Out = None,
    overwrite: common.Overwrite = False,
) -> None:
    """Check whether chains have converged, and say what to do if not."""
    from bayes_secr.commands.delivery import delivering
    from bayes_secr.convergence import plots
    from bayes_secr.convergence.diagnose import diagnose as check_chains
    from bayes_secr.convergence.reading import read_draws
    from bayes_secr.convergence.summary import summary

    with delivering(as_json, out, overwrite, strict, encoding, decimal) as outcome:
        outcome.title = "Convergence checks"
        idata = read_draws(files)
        chains = idata["posterior"].sizes["chain"]
        length = idata["posterior"].sizes["draw"]
        if burn_in >= length:
            raise InputError(f"--burn-in {burn_in} leaves none of the {length} draws.")
        idata = idata.isel(draw=slice(burn_in, None), missing_dims="ignore")
        title = f"{chains} chains of {length - burn_in:,} draws, with 95% intervals"
        outcome.add_table("estimates", title, summary(idata, var))
        diagnosis = check_chains(idata, var, preset=preset, r_hat=r_hat, psrf=psrf, ess=ess, mcse=mcse)
        outcome.add_diagnosis(diagnosis, in_full=True)
        if diagnosis.failures.keys() & {"short", "not_finite"}:
            return
        outcome.add_figure("trace", partial(plots.plot_trace, idata, var), "The chains.")
        draw = partial(plots.plot_autocorrelation, idata, var)
        outcome.add_figure("autocorrelation", draw, "Autocorrelation within the chains.")
        if chains > 1:
            draw = partial(plots.plot_gelman_rubin, idata, var, diagnosis.thresholds.psrf)
            outcome.add_figure("gelman_rubin", draw, "The Gelman-Rubin factor as the chains grow.")
