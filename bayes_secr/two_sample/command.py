"""`bayes-secr two-sample`: population size from three counts."""

from typing import Annotated, Literal

from typer import Argument, Option

from bayes_secr.commands import options as common
from bayes_secr.commands.command import Command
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
    from bayes_secr.commands.delivery import delivering
    from bayes_secr.two_sample.findings import TwoSampleFindings
    from bayes_secr.two_sample.model import TwoSample

    with delivering(as_json, out, overwrite, strict) as outcome:
        model = TwoSample(first, second_unmarked, recaptured, common.number_list("--pi-prior", pi_prior) or (), n_max)
        findings = TwoSampleFindings(model, level, outcome)
        findings.introduce()
        outcome.record["counts"] = vars(model.counts)
        if known_n is not None:
            title = f"With N = {known_n:,} known, and {findings.percent} intervals"
            outcome.add_table("pi", title, model.known_size(known_n, level))
            return
        if method != "bayes":
            findings.add_closed_forms("normal" if interval == "normal" else "lognormal")
            try:
                findings.add_fit(model.fit(), interval)
            except FitError as error:
                warn(str(error))
        if method == "ml":
            return
        findings.add_exact()
        findings.lead_with_exact()
        if sampler == "exact" and jump is not None:
            sampler = "gibbs"
        if sampler != "exact":
            count = draws or (50_000 if sampler == "gibbs" else 1000)
            findings.add_posterior(model.sample(count, chains, sampler, seed, tune=tune, jump=jump))


COMMANDS = [Command("two-sample", two_sample)]
