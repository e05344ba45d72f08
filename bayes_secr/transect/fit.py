"""A maximum-likelihood fit of a line-transect model."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_secr._types import Array
from bayes_secr.errors import FitError
from bayes_secr.files.rows import Source
from bayes_secr.inference.ml.marginal import maximise_model
from bayes_secr.inference.ml.optimise import Maximum
from bayes_secr.modelling.fit import Estimate, Fit
from bayes_secr.modelling.uncertainty import Linearised
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.transect.goodness import GoodnessOfFit
from bayes_secr.transect.likelihood import Likelihood
from bayes_secr.transect.results import TransectResults
from bayes_secr.transect.surface import DensitySurface

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def starting_points(likelihood: Likelihood) -> list[Array]:
    """Give places to search from.

    Parameters
    ----------
    likelihood : Likelihood

    Returns
    -------
    list of array
        Coefficients on their link scales. The first is the likeliest.
    """
    spread = max(float(np.sqrt(np.mean(likelihood.distance**2))), likelihood.width / 50)
    guesses = [{"sigma": spread * stretch, "z": z, "p": 0.6} for stretch, z in ((1.0, 3.0), (0.4, 1.5), (1.5, 8.0))]
    return [
        np.array([c.linked(guess[c.name]) if c.name in guess else 0.0 for c in likelihood.coefficients])
        for guess in guesses
    ]


def _maximise(likelihood: Likelihood) -> Maximum:
    if len(likelihood.distance) <= likelihood.n_parameters:
        raise FitError(f"{len(likelihood.distance)} sightings within the truncation are too few to estimate detection.")
    compare = 3 if "z" in likelihood.predictors else 1
    maximum = maximise_model(likelihood, likelihood.coefficients, starting_points(likelihood), compare)
    # Sightings that share a random effect are not independent, so their squared scores are not the information.
    if maximum.undetermined.any() or any(item.is_effect for item in likelihood.curve.coefficients):
        return maximum
    # As in Distance and mrds, the curve's information is the sum of the squared scores.
    scores = likelihood.curve_scores(maximum.x)
    curve = slice(scores.shape[1])
    information = maximum.information.copy()
    information[curve, curve] = scores.T @ scores
    return replace(maximum, information=information)


class TransectFit(Fit):
    """Its summary also has N_covered, the schools in the searched strip or circles, and p_strip, the share of them seen."""

    model: TransectResults

    def __init__(self, model: TransectResults, maximum: Maximum | None = None) -> None:
        likelihood = model.likelihood
        maximum = maximum or _maximise(likelihood)
        super().__init__(model, likelihood.coefficients, likelihood, maximum, len(likelihood.distance), model.kind)

    @property
    def loglik(self) -> float:
        """Of the distances and, with two observers, of who saw each school."""
        return self.maximum.value + self.model.likelihood.unused_distances(self.maximum.x)

    def check_maximum(self) -> None:
        """Warn as any fit does, and of a sighting so unlikely that it sways the estimate."""
        super().check_maximum()
        if (least := self.model.likelihood.chances(self.maximum.x).min()) < 0.02:
            self.note(
                f"A sighting had only a {least:.1%} chance, so it sways the estimate. Truncate more, or drop a covariate."
            )

    def uncertainty(self) -> Linearised:
        """Give the coefficients with their errors, on the link scales.

        Returns
        -------
        Linearised
        """
        # A curve so wide that everything is seen has a flat likelihood, yet gives firm totals.
        return Linearised.at_maximum(self.maximum, negligible=1e-3)

    def summary(self, *, interval: str = "lognormal", level: float = 0.95) -> pd.DataFrame:
        """Tabulate N_covered, p_strip and the detection coefficients.

        Parameters
        ----------
        interval : {"lognormal", "normal", "profile"}
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            estimate, se, lower and upper.
        """
        chances = self.model.likelihood.chances
        covered = self.uncertainty().apply(lambda x: np.sum(1 / chances(x)))
        total = covered.value.item()
        variance = covered.se.item() ** 2
        counting = np.sum(np.maximum(1 - chances(self.maximum.x), 0) / chances(self.maximum.x) ** 2)
        share = self.n_observations / total
        se = share * np.sqrt(variance) / total
        seen = Estimate(Coefficient("p_strip", "identity"), share, se)
        if share < 1 - 1e-6:
            seen = Estimate(Coefficient("p_strip", "logit"), np.log(share / (1 - share)), se / (share * (1 - share)))
        return self._table(
            [Estimate.positive("N_covered", total, np.sqrt(variance + counting)), seen, *self.estimates()],
            interval,
            level,
        )

    def abundance(self, level: float = 0.95) -> pd.DataFrame:
        """Estimate the number of schools and of animals, in the whole region and in each stratum.

        Parameters
        ----------
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            estimate, se, lower and upper.
        """
        return self.model.abundance(self, level)

    def density(self, level: float = 0.95) -> pd.DataFrame:
        """Estimate the schools and animals by unit of area, in the whole region and in each stratum.

        Parameters
        ----------
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            estimate, se, lower and upper.
        """
        return self.model.density(self, level)

    def density_surface(self, grid: Source, **options: Any) -> DensitySurface:
        """Model the schools on each segment, and predict over a grid.

        Parameters
        ----------
        grid : path or DataFrame
            With columns x, y and area.
        **options
            As for `LineTransect.density_surface`.

        Returns
        -------
        DensitySurface
        """
        return self.model.density_surface(self, grid, **options)

    def plot_detection(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the detection function above the distances.

        Parameters
        ----------
        ax : matplotlib axes, optional

        Returns
        -------
        matplotlib axes
        """
        return self.model.plot_detection(self, ax)

    def goodness_of_fit(self, bins: ArrayLike | None = None) -> GoodnessOfFit:
        """Test the detection function: by chi-squared on bins, and by Cramér-von Mises on exact distances.

        Parameters
        ----------
        bins : list of float, optional
            Cut points from `left` to the truncation, for a chi-squared test of exact distances.

        Returns
        -------
        GoodnessOfFit
            With `statistic` and `p_value` and, for bins, `df` and a `table` of observed and expected sightings.
        """
        return self.model.goodness_of_fit(self, bins)

    def plot_qq(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the fitted share of sightings within each distance against the observed share.

        Parameters
        ----------
        ax : matplotlib axes, optional

        Returns
        -------
        matplotlib axes
        """
        return self.model.plot_qq(self, ax)
