"""`bayes-secr two-sample`: population size from three counts."""

from typing import Annotated, Any, Literal

from typer import Argument, Option

import bayes_secr as bs
from bayes_secr.cli import options as common
from bayes_secr.errors import FitError, warn


def two_sample(
    first: Annotated[int, Argument(help="Animals caught and marked in the first sample.")],
    second_unmarked: Annotated[int, Argument(help="Unmarked animals in the second sample.")],
    recaptured: Annotated[int, Argument(help="Marked animals in the second sample.")],
    pi_prior: Annotated[str, Option(metavar="A,B", help="The Beta prior of the capture probability.")] = "1,1",
    n_max: Annotated[int | None, Option(help="The bound of N's uniform prior. [default: 50 times Chapman's N]")] = None,
    known_n: Annotated[int | None, Option(help="Estimate only pi, with N known.")] = None,
    method: common.Method = "both",
    interval: common.Interval = "lognormal",
    level: common.Level = 0.95,
    sampler: Annotated[Literal["exact", "nuts", "gibbs"], Option(help="Also draw from the posterior.")] = "exact",
    jump: Annotated[int | None, Option(help="The largest Gibbs jump in N. [default: tuned]")] = None,
    draws: common.Draws = None,
    tune: common.Tune = None,
    chains: common.Chains = 4,
    seed: common.RandomSeed = None,
    strict: common.Strict = False,
    as_json: common.Json = False,
    out: common.Out = None,
    overwrite: common.Overwrite = False,
) -> None:
    """Estimate the size of a closed population from two samples."""
    from bayes_secr.cli.outcome import delivering
    from bayes_secr.report import findings

    with delivering(as_json, out, overwrite, strict) as outcome:
        model = bs.TwoSample(
            first, second_unmarked, recaptured, common.number_list("--pi-prior", pi_prior) or (), n_max
        )
        outcome.introduce(model)
        outcome.record["counts"], percent = vars(model.counts), f"{100 * level:g}%"
        if known_n is not None:
            outcome.add_table(
                "pi", f"With N = {known_n:,} known, and {percent} intervals", model.known_size(known_n, level)
            )
            return
        if method != "bayes":
            findings.add_closed_forms(outcome, "normal" if interval == "normal" else "lognormal", level)
            try:
                fit = model.fit()
                outcome.add_fit(fit, fit.summary(interval=interval, level=level), f"{percent} {interval}")
            except FitError as error:
                warn(str(error))
        if method != "ml":
            findings.add_exact(outcome, level)
            if sampler != "exact" or jump is not None:
                chosen: Any = "gibbs" if sampler == "exact" else sampler
                count = draws or (50_000 if chosen == "gibbs" else 1000)
                idata = model.sample(count, chains, chosen, seed, tune=tune, jump=jump)
                outcome.add_posterior(idata, level)
