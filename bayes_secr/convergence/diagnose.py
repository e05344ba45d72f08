"""Checking chains, and saying in plain words what failed and what to do."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.convergence.gelman_rubin import multivariate_reduction, scale_reduction
from bayes_secr.convergence.groupings import disagreement
from bayes_secr.convergence.summary import mixing
from bayes_secr.convergence.variables import chains_and_length, scalar_draws
from bayes_secr.display import Displayed, Section
from bayes_secr.errors import check_choice, check_positive

SHORTEST_CHAIN = 50
_BURN_IN_SHARES = (0, 0.002, 0.005, 0.01, 0.02, 0.035, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5)
_AGREEMENT = ("r_hat", "psrf", "multivariate", "grouping")


@dataclass(frozen=True)
class Thresholds:
    """What chains must achieve to pass.

    Attributes
    ----------
    r_hat : float
        The largest rank R-hat.
    psrf : float
        The largest Gelman-Rubin factor, of one variable or of all together.
    ess : float
        The fewest effective draws over all chains, both in the bulk and in the tails.
    mcse : float
        The largest Monte Carlo error of a mean, as a share of the posterior SD.
    """

    r_hat: float = 1.01
    psrf: float = 1.05
    ess: float = 400
    mcse: float = 0.1


PRESETS = {"default": Thresholds(), "report": Thresholds(r_hat=1.05, psrf=1.05, ess=5000, mcse=0.05)}


@dataclass(frozen=True, repr=False)
class Diagnosis(Displayed):
    """The result of `diagnose`. Print it to read the verdict. In an `if`, it is true only if every check passed.

    Attributes
    ----------
    table : DataFrame
        A row for each variable, with the statistics that were checked.
    multivariate : float
        The Gelman-Rubin factor of all the variables together, or NaN if it was not worked out.
    thresholds : Thresholds
        What the chains had to achieve.
    failures : dict
        From the name of each check that failed to a sentence about it.
    advice : str
        What to do next.
    burn_in : int or None
        How many draws to drop from the start of each chain, or None if no number would make the chains agree.
    draws_needed : int or None
        About how many more draws each chain needs, or None if that cannot be estimated.
    """

    table: pd.DataFrame
    multivariate: float
    thresholds: Thresholds
    failures: dict[str, str]
    advice: str
    burn_in: int | None
    draws_needed: int | None

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        return not self.failures

    def __bool__(self) -> bool:
        return self.passed

    @property
    def verdict(self) -> str:
        """In plain words, what failed and what to do."""
        headline = "The chains pass every check." if self.passed else "Do not rely on these chains yet."
        return "\n".join([headline, *(f"- {failure}" for failure in self.failures.values()), self.advice])

    def sections(self) -> list[Section]:
        """The parts of the printed form.

        Returns
        -------
        list of str and DataFrame
            The lines of the verdict, the table, and the multivariate factor if there is one.
        """
        factor = [] if math.isnan(self.multivariate) else [f"Multivariate Gelman-Rubin factor: {self.multivariate:.4f}"]
        return [*self.verdict.splitlines(), self.table, *factor]


def diagnose(
    idata: Any,
    var_names: Sequence[str] | None = None,
    *,
    preset: str = "default",
    r_hat: float | None = None,
    psrf: float | None = None,
    ess: float | None = None,
    mcse: float | None = None,
) -> Diagnosis:
    """Check that chains agree and are long enough. No check can show that they target the right distribution.

    Parameters
    ----------
    idata : DataTree
        From any sampler, or from `read_draws`.
    var_names : list of str, optional
        By default, all but those with a value for every animal, and also the groupings if identities were unknown.
    preset : {"default", "report"}
        The default asks for R-hat under 1.01, Gelman-Rubin factors under 1.05, 400 effective draws, and a Monte Carlo
        error under 10% of the SD. "report" asks for 1.05, 1.05, 5,000 and 5%.
    r_hat, psrf, ess, mcse : float, optional
        Thresholds in place of the preset's: the largest rank R-hat, the largest Gelman-Rubin factor, the fewest
        effective draws, and the largest Monte Carlo error as a share of the SD. The first two are near 1 if the chains
        agree. The last two say whether the chains are long enough.

    Returns
    -------
    Diagnosis
        The statistics, the checks that failed, and what to do.

    Examples
    --------
    >>> import bayes_secr as bs, numpy as np, pandas as pd
    >>> rng = np.random.default_rng(1)
    >>> apart = bs.read_draws([pd.DataFrame({"D": rng.normal(mean, 1, 500)}) for mean in (5, 8)])
    >>> bs.diagnose(apart).verdict.splitlines()[0]
    'Do not rely on these chains yet.'
    """
    check_choice("preset", preset, PRESETS)
    options = {"r_hat": r_hat, "psrf": psrf, "ess": ess, "mcse": mcse}
    given = {name: value for name, value in options.items() if value is not None}
    for name, value in given.items():
        check_positive(name, value)
    limit = replace(PRESETS[preset], **given)
    draws, _ = scalar_draws(idata, var_names)
    table = pd.DataFrame.from_dict({name: _measure(values) for name, values in draws.items()}, orient="index")
    table = table.rename_axis("parameter")
    _, length = chains_and_length(draws)
    # With few draws for each variable, some combination always looks bad by chance.
    is_joint = 1 < len(draws) <= min(20, length // 10)
    multivariate = multivariate_reduction(np.stack(list(draws.values()), axis=-1)) if is_joint else math.nan

    failures = _faults(draws) | _shortfalls(table, multivariate, limit)
    if divergences := _divergences(idata):
        failures["divergences"] = f"The sampler diverged {divergences:,} times. Raise target_accept, or reparametrise."
    if var_names is None and (dispute := _grouping_dispute(idata)):
        failures["grouping"] = dispute
    if failures.keys() & {"short", "not_finite", "stuck"} or table["ess_bulk"].isna().all():
        return Diagnosis(table, multivariate, limit, failures, "Mend that first, then check again.", None, None)
    worst = table.dropna(subset="ess_bulk").sort_values("ess_bulk").index[:10]
    burn_in = _burn_in([draws[name] for name in worst], limit)
    needed = None if burn_in is None else _draws_needed(table, {name: draws[name] for name in worst}, burn_in, limit)
    return Diagnosis(table, multivariate, limit, failures, _advice(failures, burn_in, needed, length), burn_in, needed)


def _measure(draws: Array) -> dict[str, float]:
    from arviz_stats.base import array_stats

    found = mixing(draws)
    psrf, upper = scale_reduction(draws)
    is_measured = not math.isnan(found["mcse"])
    with np.errstate(all="ignore"):
        lag_1 = float(np.mean(array_stats.autocorr(draws)[:, 1])) if is_measured else math.nan
    return {
        "r_hat": found["r_hat"],
        "psrf": psrf,
        "psrf_upper": upper,
        "ess_bulk": found["ess_bulk"],
        "ess_tail": found["ess_tail"],
        "mcse": found["mcse"],
        "mcse/sd": found["mcse"] / draws.std(ddof=1) if is_measured else math.nan,
        "lag_1": lag_1,
    }


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


def _faults(draws: Mapping[str, Array]) -> dict[str, str]:
    """What makes the usual statistics meaningless."""
    chains, length = chains_and_length(draws)
    faults = {}
    finite = {name: values for name, values in draws.items() if np.isfinite(values).all()}
    if broken := [name for name in draws if name not in finite]:
        faults["not_finite"] = (
            f"There are missing or infinite draws of {_listed(broken)}. If those are expected, check the other "
            "variables with `var_names`."
        )
    if length < SHORTEST_CHAIN:
        return faults | {"short": f"{length} draws in a chain are too few to judge. Run at least several hundred."}
    if chains == 1:
        faults["single_chain"] = "One chain cannot show that it forgot its start. Run at least three, from far apart."
    if constant := [name for name, values in finite.items() if np.ptp(values) == 0]:
        faults["constant"] = (
            f"{_listed(constant)} never changes, so it cannot be checked. Either the sampler is stuck, or it is a "
            "constant that you should leave out with `var_names`."
        )
    stuck = {name: _stuck_chains(values) for name, values in finite.items() if name not in constant}
    if names := [name for name, numbers in stuck.items() if numbers]:
        numbers = ", ".join(map(str, sorted({number for name in names for number in stuck[name]})))
        faults["stuck"] = (
            f"A chain is stuck: number {numbers} (counting from 1) holds one value of {_listed(names)} for a long "
            "stretch. Use smaller steps, or other starting values."
        )
    return faults


def _stuck_chains(draws: Array) -> list[int]:
    """Those that hold one value for a fifth of their length, unless it is so common elsewhere that chance explains it."""
    stuck = []
    for number, chain in enumerate(draws):
        edges = np.concatenate([[0], 1 + np.flatnonzero(np.diff(chain)), [len(chain)]])
        longest = int(np.argmax(np.diff(edges)))
        held = edges[longest + 1] - edges[longest]
        value = chain[edges[longest]]
        elsewhere = (np.sum(draws == value) - held) / max(draws.size - held, 1)
        if held >= len(chain) / 5 and elsewhere**held < 1e-9 and elsewhere < 0.5:
            stuck.append(number + 1)
    return stuck


def _shortfalls(table: pd.DataFrame, multivariate: float, limit: Thresholds) -> dict[str, str]:
    """By the name of each threshold that was missed, a sentence that lists the worst variables."""

    def above(column: str, most: float) -> list[str]:
        values = table[column][table[column] > most].sort_values(ascending=False)
        return [f"{name} ({value:,.3f})" for name, value in values.items()]

    def below(column: str, least: float) -> list[str]:
        values = table[column][table[column] < least].sort_values()
        return [f"{name} ({value:,.0f})" for name, value in values.items()]

    failures = {}
    if cases := above("r_hat", limit.r_hat):
        failures["r_hat"] = f"The chains disagree or drift: rank R-hat is above {limit.r_hat:,g} for {_listed(cases)}."
    if cases := above("psrf", limit.psrf):
        failures["psrf"] = (
            f"The chains disagree: the Gelman-Rubin factor is above {limit.psrf:,g} for {_listed(cases)}."
        )
    if cases := below("ess_bulk", limit.ess):
        failures["ess_bulk"] = f"There are under {limit.ess:,g} effective draws for {_listed(cases)}."
    if cases := below("ess_tail", limit.ess):
        failures["ess_tail"] = (
            f"The ends of the interval rest on under {limit.ess:,g} effective draws for {_listed(cases)}."
        )
    if cases := above("mcse/sd", limit.mcse):
        failures["mcse"] = f"The mean's Monte Carlo error is above {limit.mcse:,g} of the SD for {_listed(cases)}."
    if multivariate > limit.psrf:
        failures["multivariate"] = f"The chains disagree jointly: the multivariate factor is {multivariate:.3f}."
    return failures


def _divergences(idata: Any) -> int:
    has_record = "sample_stats" in getattr(idata, "children", ()) and "diverging" in idata["sample_stats"]
    return int(idata["sample_stats"]["diverging"].sum()) if has_record else 0


def _grouping_dispute(idata: Any) -> str | None:
    has_record = "groupings" in getattr(idata, "children", ()) and "group" in idata["groupings"]
    return disagreement(idata["groupings"]["group"].to_numpy()) if has_record else None


def _burn_in(variables: list[Array], limit: Thresholds) -> int | None:
    """The fewest draws, up to half, whose loss leaves chains that agree and nearly the most effective draws."""
    from arviz_stats.base import array_stats

    length = variables[0].shape[1]
    thinning = 1 + length // 5000
    is_joint = len(variables) <= length // 10
    effective = {}  # by the number of draws dropped
    for dropped in sorted({math.ceil(share * length) for share in _BURN_IN_SHARES}):
        rests = [values[:, dropped::thinning] for values in variables]
        with np.errstate(all="ignore"):
            if _agree([_at_least_two_chains(rest) for rest in rests], limit, is_joint):
                effective[dropped] = min(float(array_stats.ess(rest, method="mean")) for rest in rests)
    return next((dropped for dropped, size in effective.items() if size >= 0.7 * max(effective.values())), None)


def _at_least_two_chains(draws: Array) -> Array:
    """A single chain is cut into halves, which can be compared."""
    chains, length = draws.shape
    return draws if chains > 1 else draws[0, length % 2 :].reshape(2, -1)


def _agree(variables: list[Array], limit: Thresholds, is_joint: bool) -> bool:
    from arviz_stats.base import array_stats

    factors = [multivariate_reduction(np.stack(variables, axis=-1))] if is_joint else []
    factors += [scale_reduction(draws)[0] for draws in variables]
    return max(factors) <= limit.psrf and max(map(array_stats.rhat, variables)) <= limit.r_hat


def _draws_needed(table: pd.DataFrame, worst: Mapping[str, Array], burn_in: int, limit: Thresholds) -> int:
    if burn_in:
        table = pd.DataFrame([_measure(values[:, burn_in:]) for values in worst.values()])
    factor = max(limit.ess / table[["ess_bulk", "ess_tail"]].min(axis=None), (table["mcse/sd"].max() / limit.mcse) ** 2)
    _, length = chains_and_length(worst)
    kept = length - burn_in
    # A tenth more, as the effective size is itself an estimate.
    return int(float(f"{kept * (1.1 * factor - 1):.2g}")) if factor > 1 else 0


def _advice(failures: Mapping[str, str], burn_in: int | None, needed: int | None, length: int) -> str:
    if not failures:
        dropping = f" Dropping the first {burn_in:,} draws of each would still help." if burn_in else ""
        return f"That shows that they agree and are long enough, not that the model or the sampler is right.{dropping}"
    if burn_in is None:
        return (
            f"No burn-in makes the chains agree. Run at least {4 * length:,} draws in each, or tune the sampler's steps. "
            "If they still disagree, look for separate modes or a parameter that the data cannot identify."
        )
    steps = []
    if burn_in:
        steps.append(f"drop the first {burn_in:,} draws of each chain as burn-in")
    if needed:
        steps.append(f"run about {needed:,} more draws in each chain")
    if not steps and failures.keys() & set(_AGREEMENT):
        steps = [f"run about {length:,} more draws in each chain"]
    return f"To mend it, {', and '.join(steps)}." if steps else "The chains are otherwise long enough."
