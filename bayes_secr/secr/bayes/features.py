"""Naming what rules out the forms that keep each animal's centre, and measure straight lines from it to points."""

from bayes_secr.secr.likelihood.likelihood import Likelihood


def beyond_points(likelihood: Likelihood) -> str | None:
    """Name what a model has beyond points of one type at straight distances, if anything."""
    structure = likelihood.structure
    if structure.is_plain:
        return None
    if structure.telemetry:
        return "telemetry"
    if not structure.distance.is_straight:
        return "distances that are not straight"
    return "searches of areas or lines" if likelihood.survey.has_searches else "surveys that combine types of detector"
