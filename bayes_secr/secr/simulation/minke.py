"""A simulated stand-in for the minke whale survey of Marques et al., whose own data are not public."""

import numpy as np
import pandas as pd

from bayes_secr._types import Seed
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.simulation.surveys import simulate_survey
from bayes_secr.space.mask import Mask

PER = "10000 km2"
# The paper's buffer for each detection function, in km. With 80 km, this layout gives its area of 37,283 km².
BUFFERS = {"halfnormal": 80, "hazard_rate": 110, "exponential": 150}


def minke_hydrophones() -> pd.DataFrame:
    """Lay out 16 hydrophones in two lines, much as in the minke whale survey of Marques et al.

    Returns
    -------
    DataFrame
        detector, x and y, in km.
    """
    x, y = np.indices((2, 8)).reshape(2, -1) * np.array([[18.0], [(37_283 / 178 - 160) / 7]])
    return pd.DataFrame({"detector": [f"H{number}" for number in range(1, 17)], "x": x, "y": y})


def minke_mask(detection: str = "halfnormal", spacing: float = 5.0) -> Mask:
    """Make the rectangle around the hydrophones that the paper used.

    Parameters
    ----------
    detection : {"halfnormal", "hazard_rate", "exponential"}
        The detection function. One with a longer tail has a wider rectangle.
    spacing : float
        The width of a cell, in km.

    Returns
    -------
    Mask
    """
    return Mask.around(minke_hydrophones()[["x", "y"]], BUFFERS[detection], spacing, shape="rectangle")


def simulate_minke(n_animals: int = 175, sigma: float = 20.0, random_seed: Seed = None) -> Survey:
    """Simulate an hour of minke whale calls, by default as in the paper's simulation study.

    Parameters
    ----------
    n_animals : int
        The number of calls in `minke_mask()`, heard or not.
    sigma : float
        The scale of the half-normal detection function, in km. A call right at a hydrophone is always heard.
    random_seed : int or Generator, optional

    Returns
    -------
    Survey
    """
    return simulate_survey(
        minke_hydrophones(),
        {"g0": 1.0, "sigma": sigma},
        minke_mask(),
        n_animals=n_animals,
        length_unit="km",
        per=PER,
        random_seed=random_seed,
    )
