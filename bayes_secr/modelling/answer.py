"""The answer in a sentence, with which printed fits, commands and reports open."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from bayes_secr.display import Displayed, Section, plain_number

if TYPE_CHECKING:
    import xarray as xr

    from bayes_secr.convergence.diagnose import Diagnosis

_AREA = re.compile(r"(?:([\d,.]+) )?(m²|ha|km²|nmi²)")
_METRIC = {"m²": 1.0, "ha": 1e4, "km²": 1e6}  # in square metres
_MULTIPLES = (100, 1000, 10_000, 100_000, 1_000_000)
_READABLE = (0.1, 10_000)  # densities in this range keep their unit
_SKEWED = 0.1  # the share by which a mean must exceed its median to be remarked on


@dataclass(frozen=True)
class Headline:
    """One number of an answer, such as density, with its interval.

    Attributes
    ----------
    name : str
        What it is, in lower case.
    value, lower, upper : float
    unit : str
        The words after the number, such as "per ha" or "in the mask".
    centre : {"estimate", "median", "mean"}
        Whether `value` is a fit's estimate, or a posterior's median or mean.
    skew : float
        The share by which a posterior's mean exceeds its median.
    """

    name: str
    value: float
    lower: float
    upper: float
    unit: str = ""
    centre: str = "estimate"
    skew: float = 0.0

    @classmethod
    def from_row(cls, name: str, table: pd.DataFrame, row: str, unit: str | None = None) -> Self:
        """Take a row of a summary. A posterior gives its median, as a long tail can carry its mean far off.

        Parameters
        ----------
        name : str
        table : DataFrame
            The summary of a fit or of a posterior.
        row : str
        unit : str, optional
            By default, the table's.

        Returns
        -------
        Headline
        """
        found = table.loc[row].to_dict()
        if unit is None:
            unit = table.attrs.get("units", {}).get(row, "")
        if "median" not in found:
            return cls(name, found["estimate"], found["lower"], found["upper"], unit)
        skew = found["mean"] / found["median"] - 1 if found["median"] > 0 else 0.0
        return cls(name, found["median"], found["lower"], found["upper"], unit, "median", skew)

    def times(self, factor: float, name: str, unit: str) -> Self:
        """Multiply by a known number, as in going from density to abundance.

        Parameters
        ----------
        factor : float
        name, unit : str
            Of the product.

        Returns
        -------
        Headline
        """
        return replace(
            self, name=name, unit=unit, value=self.value * factor, lower=self.lower * factor, upper=self.upper * factor
        )

    def in_suitable_unit(self) -> Self:
        """Give a very small or very large density by the least area that holds one animal.

        Returns
        -------
        Headline
        """
        area = _AREA.search(self.unit)
        is_density = area is not None and self.unit[: area.start()].endswith("per ")
        if area is None or not is_density or not self.value > 0 or _READABLE[0] <= self.value < _READABLE[1]:
            return self
        own = float((area[1] or "1").replace(",", "")) * _METRIC.get(area[2], 1.0)
        for label, size in _areas_like(area[2]):
            scaled = self.times(size / own, self.name, self.unit.replace(area[0], label))
            if scaled.value >= 1:
                break
        return scaled


def _areas_like(unit: str) -> Iterator[tuple[str, float]]:
    """From small to large: labels, with sizes in square metres, or in `unit` if that is not metric."""
    sizes = _METRIC if unit in _METRIC else {unit: 1.0}
    yield from sizes.items()
    largest = list(sizes)[-1]
    for multiple in _MULTIPLES:
        yield f"{multiple:,} {largest}", multiple * sizes[largest]


def area_in_words(count: float, label: str) -> str:
    """Write an area for a sentence, so that 3.7 times "10,000 km²" is "37,000 km²".

    Parameters
    ----------
    count : float
    label : str
        The unit that is counted.

    Returns
    -------
    str
    """
    area = _AREA.fullmatch(label)
    if area is None:
        return f"{plain_number(count)} × {label}"
    count *= float((area[1] or "1").replace(",", ""))
    if area[2] == "ha" and count >= 1000:
        return f"{plain_number(count / 100)} km²"
    return f"{plain_number(count)} {area[2]}"


def usual_headlines(table: pd.DataFrame) -> list[Headline]:
    """Take density and abundance from the rows D and N of a summary, where it has them.

    Parameters
    ----------
    table : DataFrame

    Returns
    -------
    list of Headline
    """
    names = {"D": "density", "N": "abundance"}
    return [Headline.from_row(name, table, row) for row, name in names.items() if row in table.index]


def answer_sentence(headlines: Sequence[Headline], level: float) -> str:
    """Put some numbers into a sentence. A second one follows if the posterior is skewed.

    Parameters
    ----------
    headlines : list of Headline
        All from one result.
    level : float
        The coverage of their intervals.

    Returns
    -------
    str
        It is empty if there are no numbers.
    """
    if not headlines:
        return ""
    first, *others = (headline.in_suitable_unit() for headline in headlines)
    interval = f"{100 * level:g}% interval"
    if first.centre == "estimate":
        clauses = [f"Estimated {first.name} is {_amount(first)} ({_range(first, f'{interval} ')})"]
    else:
        basis = f"posterior {first.centre}; {_range(first, f'{interval} ')}"
        clauses = [f"Estimated {first.name} is {_amount(first)} ({basis})"]
    clauses += [f"{other.name} is {_amount(other)} ({_range(other)})" for other in others]
    if others:
        clauses[-1] = f"and {clauses[-1]}"
    sentence = f"{', '.join(clauses)}."
    if _SKEWED < first.skew < math.inf:
        sentence += f" The posterior is skewed: its mean is {first.skew:,.0%} above this median."
    return sentence


def _number(value: float) -> str:
    """A fit that is not identified can give numbers whose digits would fill a line."""
    if value == math.inf:
        return "infinity"
    if value > 1e12:
        return "over a trillion"
    if 0 < value < 1e-9:
        return "almost 0"
    return plain_number(value)


def _amount(headline: Headline) -> str:
    if math.isnan(headline.value):
        return "unknown"
    return f"{_number(headline.value)} {headline.unit}".strip()


def _range(headline: Headline, label: str = "") -> str:
    if math.isnan(headline.lower) or math.isnan(headline.upper):
        return "no interval can be given"
    return f"{label}{_number(headline.lower)} to {_number(headline.upper)}"


def diagnose_varying(idata: "xr.DataTree") -> "Diagnosis":
    """Check a posterior's chains, but not a variable with one value only, such as N when every animal was surely seen.

    Parameters
    ----------
    idata : xarray.DataTree

    Returns
    -------
    Diagnosis
    """
    from bayes_secr.convergence.diagnose import diagnose

    posterior = idata["posterior"]
    varying = [str(key) for key, values in posterior.items() if values.ndim == 2 and np.ptp(values.to_numpy()) > 0]
    return diagnose(idata, varying or None)


@dataclass(frozen=True, repr=False)
class Answer(Displayed):
    """What a result says, and what may be wrong with it. Print it to read both.

    Attributes
    ----------
    sentence : str
        Density and abundance, with their intervals. It is empty if the model estimates neither.
    warnings : list of str
        Whatever makes the numbers doubtful.
    diagnosis : Diagnosis or None
        The convergence checks of a posterior.
    """

    sentence: str
    warnings: Sequence[str] = ()
    diagnosis: "Diagnosis | None" = None

    def sections(self) -> list[Section]:
        """List what is printed.

        Returns
        -------
        list of str
            The sentence, any failed convergence checks, and the warnings.
        """
        lines: list[Section] = [self.sentence] if self.sentence else []
        if self.diagnosis is not None and not self.diagnosis.passed:
            lines += self.diagnosis.verdict.splitlines()
        return [*lines, *(f"Warning: {message}" for message in dict.fromkeys(self.warnings))]
