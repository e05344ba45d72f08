"""Warnings that a total may have run away, each of which names the cause."""

import numpy as np
import shapely

from bayes_secr._types import Array
from bayes_secr.modelling.uncertainty import Linearised
from bayes_secr.splintr.checks import state_at, strip_widths
from bayes_secr.splintr.parts import JointFit, SplintrParts
from bayes_secr.splintr.platforms import ON_LINE
from bayes_secr.splintr.probit import Probit
from bayes_secr.splintr.totals import cell_densities

_LARGE_SHARE = 0.2  # of the schools
_LOW_G0 = 0.3
_LARGE_ERROR = 0.3  # of g0, as a share of its estimate
_MARGIN = 0.1  # beyond the track's outline, as a share of the square root of the area


def _share_of_schools(model: SplintrParts, vector: Array, is_chosen: Array) -> float:
    """The share of the schools along the track, seen or not, that are in some cells of conditions and true size."""
    joint = model.joint
    detection = joint.sighting.detection
    state = state_at(model, vector)
    chosen = is_chosen.reshape(detection.shape)[detection.condition[joint.density.snippets]]
    shares = Probit(state.cuts, joint.track_mu(state, vector)).means(chosen.astype(float))[0]
    return float(np.average(shares, weights=joint.density.lengths * np.exp(joint.density_surface(vector))))


def _of_detection(model: SplintrParts, fit: JointFit) -> list[str]:
    g0 = 1 - np.prod(1 - state_at(model, fit.vector).settings[:, ON_LINE], axis=1)
    if model.platforms == 1 or g0.min() >= _LOW_G0:
        return []
    table = strip_widths(model, Linearised.from_root(fit.vector, fit.root))
    is_doubtful = (g0 < _LOW_G0) & (table["se_g0"].to_numpy() > _LARGE_ERROR * g0)
    share = _share_of_schools(model, fit.vector, is_doubtful)
    if share < _LARGE_SHARE:
        return []
    lowest = table[is_doubtful].reset_index().sort_values("g0").iloc[0]
    where = " and ".join(f"{name} {lowest[name]}" for name in table.index.names)
    return [
        f"The totals rest on small and uncertain detection probabilities, and may be far too high: {share:.0%} of the "
        f"estimated schools have a g0 below {_LOW_G0:g}. The lowest is {lowest['g0']:.2f} (SE {lowest['se_g0']:.2f}), "
        f"for {where}. See `strip_widths()`. Simplify the formula for g0 or give it priors from other surveys"
        + ("." if model.shrink else ", or set `shrink` to True.")
    ]


def _of_extrapolation(model: SplintrParts, fit: JointFit, year: int) -> list[str]:
    area = model.areas[year]
    density = model.density_model
    track = shapely.multipoints(model.survey.xy[density.snippets[density.rows[year]]])
    covered = shapely.convex_hull(track).buffer(_MARGIN * np.sqrt(area.sizes.sum()))
    is_beyond = ~shapely.contains_xy(covered, *area.xy.T)
    schools = cell_densities(model, fit.vector, year)[0] * area.sizes
    share = schools[is_beyond].sum() / schools.sum()
    if share < _LARGE_SHARE:
        return []
    when = f" of year {model.survey.years[year]}" if len(model.areas) > 1 else ""
    return [
        f"The totals{when} rest on extrapolation: {share:.0%} of the estimated schools lie well outside the outline of "
        "the effort that informs density. See `plot_density(show='cv')`, and give totals for the part that was covered."
    ]


def doubts_of_totals(model: SplintrParts, fit: JointFit) -> list[str]:
    """Say whether a fit's totals rest on small, uncertain detection probabilities, or on places far from the track.

    Parameters
    ----------
    model : Splintr
        The model.
    fit : SplintrFit
        Its fit.

    Returns
    -------
    list of str
        A message for each doubt.
    """
    messages = _of_detection(model, fit)
    for year in range(len(model.areas)):
        messages += _of_extrapolation(model, fit, year)
    return messages
