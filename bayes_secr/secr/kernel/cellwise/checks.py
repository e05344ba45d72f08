"""Refusing the combinations that the cellwise kernel cannot serve."""

from bayes_secr.errors import InputError
from bayes_secr.secr.components.curve import Curve
from bayes_secr.secr.kernel.structure import Structure


def checked_curve(structure: Structure) -> Curve:
    """Give a structure's curve, unless its options cannot work together."""
    curve = structure.curve
    survey = structure.survey
    if curve is None:
        raise InputError("With this detector type, distance or telemetry, a curve of your own must be a `Curve`.")
    if structure.is_acoustic:
        raise InputError("Acoustic options need straight distances to detectors of one type, and take no telemetry.")
    if survey.has_searches and not curve.is_hazard:
        raise InputError(f"A search finds signs at some rate, so it needs a hazard, such as 'hazard_{curve.name}'.")
    if survey.has_searches and not structure.distance.is_straight:
        raise InputError(
            "A search is integrated over the plane, between the mask's cells, so it needs straight distances."
        )
    if structure.telemetry and not structure.distance.is_straight:
        raise InputError("Fixes are normal about a centre, which needs straight distances.")
    for index in range(len(survey.sessions)):
        types = {kind.name: kind for kind in survey.types_of_detectors(index)}
        for name, kind in types.items():
            if kind.stage is None and (len(types) > 1 or kind.dimensions):
                raise InputError(f"The detector type {name!r} needs a `stage`, to be a search or to join other types.")
    return curve
