"""Simulated surveys with the effort, platforms and size experiments that SPLINTR takes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_secr._types import Array, Seed
from bayes_secr.errors import check_count
from bayes_secr.files.rows import Source, TextFormat
from bayes_secr.space.regions import read_region
from bayes_secr.splintr.data import read_effort
from bayes_secr.splintr.model import Splintr
from bayes_secr.transect.simulate import Mechanism, SimulatedLines, Surface, simulate_lines
from bayes_secr.transect.zigzag import zigzag_effort


class SimulatedTransects(SimulatedLines):
    """A simulated survey, from which either a `Splintr` or a `LineTransect` can be made."""

    def splintr(self, **options: Any) -> Splintr:
        """Make a SPLINTR model of the survey.

        Parameters
        ----------
        **options
            Those of `Splintr`.

        Returns
        -------
        Splintr
            With its `truth`.
        """
        model = Splintr(self.effort, self.sightings, self.experiments, self.boundary, self.truncation, **options)
        model.truth = self.truth
        return model


def simulate_transects(
    effort: Source,
    boundary: Any,
    truncation: float,
    density: Surface,
    *,
    mean_size: Surface = 1.0,
    g0: Sequence[float] = (1.0,),
    scale: float | None = None,
    shape: float = 2.5,
    size_effect: float = 0.0,
    sightability_effect: float = 0.0,
    heterogeneity: float = 0.0,
    counted: float = 1.0,
    experiments: int = 0,
    clusters: Mapping[str, float] | None = None,
    random_seed: Seed = None,
    columns: Mapping[str, str] | None = None,
) -> SimulatedTransects:
    """Place schools beside the effort, and let up to three platforms look for them.

    Parameters
    ----------
    effort : path or DataFrame
        As for `Splintr`.
    boundary : anything that `read_region` takes
    truncation : float
        In the unit of the effort's x and y.
    density, mean_size : float or function of x and y
        Schools per unit area, and their mean size. Sizes are one plus a negative binomial.
    g0 : one to three floats
        The chances that platforms A, B and C see a lone animal on the line at sightability 3.
    scale, shape : float
        Of each platform's hazard-rate curve. The default scale is a third of the truncation.
    size_effect, sightability_effect : float
        The slopes of logit g0 on log size and on sightability. Those of the log scale are half as steep.
    heterogeneity : float
        The SD of a school's own effect on the log scale, which makes the platforms dependent away from the line.
    counted : float
        In IO mode, the chance that each animal after the first is counted.
    experiments : int
        How many schools have both their recorded and true sizes noted.
    clusters : dict, optional
        The `share` of schools in patches, the patches' mean `spacing` along the line, and each one's `spread` as an SD.
    random_seed : int or Generator, optional
    columns : dict, optional
        From a header of the effort to its role, as for `Splintr`.

    Returns
    -------
    SimulatedTransects
    """
    mechanism = Mechanism(
        density=density,
        mean_size=mean_size,
        g0=g0,
        scale=scale,
        shape=shape,
        size_effect=size_effect,
        sightability_effect=sightability_effect,
        heterogeneity=heterogeneity,
        counted=counted,
        experiments=experiments,
        clusters=clusters,
    )
    region = read_region(boundary)
    segments = read_effort(effort, TextFormat(), columns=columns)[0]
    survey = simulate_lines(segments, region, truncation, mechanism, np.random.default_rng(random_seed))
    return SimulatedTransects(**vars(survey))


def simulate_whale_survey(
    random_seed: Seed = None, years: int = 1, legs: int = 30, **options: Any
) -> SimulatedTransects:
    """Simulate a survey like the paper's, in nautical miles.

    Schools are larger and commoner near the ice, and east of a peninsula.

    Parameters
    ----------
    random_seed : int or Generator, optional
    years : int
    legs : int
        Of each year's zigzag.
    **options
        They replace this survey's arguments to `simulate_transects`.

    Returns
    -------
    SimulatedTransects
    """
    rng = np.random.default_rng(random_seed)
    coast = [[0, 0], [310, 15], [335, 210], [385, 210], [400, 10], [800, 25], [800, 340], [0, 340]]

    def density(x: Array, y: Array) -> Array:
        east = special.expit((x - 360) / (6 + np.maximum(y - 200, 0)))
        return 0.03 * np.exp(1.2 * east - y / 300 + 0.35 * np.sin(x / 90))

    efforts = [
        zigzag_effort(coast, legs, 3.0, closing=0.3, spell=60, random_seed=rng).assign(year=year + 1)
        for year in range(check_count("years", years))
    ]
    usual: dict[str, Any] = {
        "density": density,
        "mean_size": lambda x, y: 1.4 + 1.8 * np.exp(-y / 120),
        "g0": (0.4, 0.25, 0.35),
        "scale": 0.5,
        "size_effect": 0.8,
        "sightability_effect": 0.35,
        "heterogeneity": 0.35,
        "counted": 0.7,
        "experiments": 200,
        "clusters": {"share": 0.5, "spacing": 30, "spread": 2},
    }
    return simulate_transects(pd.concat(efforts, ignore_index=True), coast, 1.5, **usual | options, random_seed=rng)
