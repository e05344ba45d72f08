"""The exact posterior of N and pi, by summation."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special
from scipy.optimize import brentq

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.display import Displayed, Section
from bayes_secr.errors import check_level
from bayes_secr.figures import panels
from bayes_secr.two_sample.likelihood import Counts

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_MOST_TERMS = 400_000


def _support(log_weight: Callable[[Array], Array], low: int, high: int) -> tuple[Array, Array]:
    """The values of N that matter, and how many each stands for. That is 1 unless the posterior is very wide."""
    for _ in range(3):
        probes = np.unique(np.round(low - 1 + np.geomspace(1, high - low + 1, 2000)))
        weights = log_weight(probes) + 3 * np.log1p(probes)  # enough of the tail for the variance too
        inside = np.flatnonzero(weights > weights.max() - 70)
        low = int(probes[max(inside[0] - 1, 0)])
        high = int(probes[min(inside[-1] + 1, len(probes) - 1)])
    if high - low < _MOST_TERMS:
        return np.arange(low, high + 1), np.ones(high - low + 1)
    edges = np.unique(np.round(np.geomspace(max(low, 1), high + 1, _MOST_TERMS)))
    return (edges[:-1] + edges[1:] - 1) / 2, np.diff(edges)


class ExactPosterior(Displayed):
    """`N` holds the possible sizes and `probability` their posterior. Given N, pi has a Beta distribution."""

    def __init__(self, counts: Counts, pi_prior: tuple[float, float], n_max: int) -> None:
        self.counts = counts
        self.pi_prior = pi_prior
        self.n_max = n_max
        self._alpha = counts.captures + pi_prior[0]
        self._shift = pi_prior[1] - counts.captures

        def log_weight(size: Array) -> Array:
            return counts.log_orders(size) + special.betaln(self._alpha, 2 * size + self._shift)

        self.N, self._widths = _support(log_weight, counts.seen, n_max)
        self.probability = special.softmax(log_weight(self.N) + np.log(self._widths))

    def quantile(self, level: Any) -> Any:
        """Find quantiles of N.

        Parameters
        ----------
        level : float or list of float

        Returns
        -------
        float or array
        """
        return np.round(self.N[np.minimum(np.searchsorted(np.cumsum(self.probability), level), len(self.N) - 1)])

    def doubt_about_bound(self) -> str:
        """Find whether `n_max` shapes the answer, by trying a bound ten times as high.

        Returns
        -------
        str
            A warning, or nothing.
        """
        if not self.counts.recaptured:
            return f"No animal was recaptured, so the prior's bound of {self.n_max:,} sets the answer."
        wider = ExactPosterior(self.counts, self.pi_prior, min(10 * self.n_max, 10 * limits.TWO_SAMPLE_SIZE))
        beyond = wider.probability[self.n_max < wider.N].sum()
        if beyond > 0.01 or wider.probability @ wider.N > 1.02 * (self.probability @ self.N):
            return f"The posterior of N presses on the prior's bound of {self.n_max:,}, so the bound shapes the answer."
        return ""

    def _mixture(self) -> tuple[Array, Array]:
        """The second Beta parameter of pi, and its weight. Neighbouring sizes are pooled if there are very many."""
        groups = np.arange(len(self.N)) // (1 + len(self.N) // 20_000)
        weights = np.bincount(groups, self.probability)
        sizes = np.bincount(groups, self.probability * self.N)[weights > 1e-15] / weights[weights > 1e-15]
        return 2 * sizes + self._shift, weights[weights > 1e-15]

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Summarise N and pi.

        Parameters
        ----------
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            Rows N and pi, with columns mean, sd, median, lower and upper.
        """
        check_level(level)
        levels = [0.5, (1 - level) / 2, (1 + level) / 2]
        weights = self.probability
        mean_size = weights @ self.N
        total = self._alpha + 2 * self.N + self._shift
        means = self._alpha / total
        variance = weights @ (means * (1 - means) / (total + 1) + (means - weights @ means) ** 2)
        beta, shares = self._mixture()

        def excess(x: float, level: float) -> float:
            return shares @ special.betainc(self._alpha, beta, special.expit(x)) - level

        rows = {
            "N": [mean_size, np.sqrt(weights @ (self.N - mean_size) ** 2), *self.quantile(levels)],
            "pi": [
                weights @ means,
                np.sqrt(variance),
                *(special.expit(brentq(excess, -700, 700, (p,))) for p in levels),
            ],
        }
        columns = ["mean", "sd", "median", "lower", "upper"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns, dtype=float).rename_axis("parameter")

    def plot(self, idata: "xr.DataTree | None" = None) -> "Figure":
        """Plot the marginal posteriors of N and pi.

        Parameters
        ----------
        idata : DataTree, optional
            Draws, whose histograms are shown behind the curves.

        Returns
        -------
        matplotlib figure
        """
        from scipy import stats

        figure, axes = panels(2, size=(4.2, 3.2))
        table = self.summary(0.999)
        beta, shares = self._mixture()
        pi = np.linspace(table.loc["pi", "lower"], table.loc["pi", "upper"], 150)
        shown = (table.loc["N", "lower"] <= self.N) & (table.loc["N", "upper"] >= self.N)
        curves = {
            "N": (self.N[shown], (self.probability / self._widths)[shown], "Population size N"),
            "pi": (pi, stats.beta.pdf(pi[:, None], self._alpha, beta) @ shares, "Capture probability pi"),
        }
        for ax, (name, (x, density, label)) in zip(axes, curves.items(), strict=True):
            if idata is not None:
                step = np.ceil(np.ptp(x) / 40 + 1e-9) if name == "N" else np.ptp(x) / 40
                edges = np.arange(x[0] - 0.5 if name == "N" else x[0], x[-1] + step, step)
                ax.hist(np.ravel(idata["posterior"][name]), edges, density=True, color="lightsteelblue", label="draws")
            ax.plot(x, density, color="black", label="exact")
            ax.set(xlabel=label, ylabel="Posterior density")
        axes[0].legend(frameon=False)
        return figure

    def sections(self) -> list[Section]:
        """List what is printed.

        Returns
        -------
        list of text and tables
        """
        return ["Exact posterior, with 95% intervals", self.summary()]
