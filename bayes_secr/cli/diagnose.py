"""`bayes-secr diagnose`: convergence checks for chains from any program."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

import bayes_secr as bs
from bayes_secr.cli import options as common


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
    from bayes_secr.cli.outcome import delivering

    with delivering(as_json, out, overwrite, strict, encoding, decimal) as outcome:
        outcome.title, idata = "Convergence checks", bs.read_draws(files)
        chains, length = (idata["posterior"].sizes[dimension] for dimension in ("chain", "draw"))
        if burn_in >= length:
            raise bs.InputError(f"--burn-in {burn_in} leaves none of the {length} draws.")
        idata = idata.isel(draw=slice(burn_in, None), missing_dims="ignore")
        outcome.add_table(
            "estimates", f"{chains} chains of {length - burn_in:,} draws, with 95% intervals", bs.summary(idata, var)
        )
        diagnosis = bs.diagnose(idata, var, preset=preset, r_hat=r_hat, psrf=psrf, ess=ess, mcse=mcse)
        outcome.add_diagnosis(diagnosis, in_full=True)
        if not diagnosis.failures.keys() & {"short", "not_finite"}:
            outcome.figures["trace"] = lambda: bs.plot_trace(idata, var)
            outcome.figures["autocorrelation"] = lambda: bs.plot_autocorrelation(idata, var)
            if chains > 1:
                outcome.figures["gelman_rubin"] = lambda: bs.plot_gelman_rubin(idata, var, diagnosis.thresholds.psrf)
