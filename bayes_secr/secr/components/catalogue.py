"""The curves, detector types and distances that models can name."""

from bayes_secr.secr.components.curve import Curve
from bayes_secr.secr.components.detector_type import DetectorType
from bayes_secr.secr.components.distance import Distance
from bayes_secr.secr.components.registry import Registry

CURVES = Registry[Curve]("detection function")
CURVES.load(f"{__package__}.curves", Curve)

DETECTOR_TYPES = Registry[DetectorType]("detector")
DETECTOR_TYPES.load(f"{__package__}.detector_types", DetectorType)

DISTANCES = Registry[Distance]("distance")
DISTANCES.load(f"{__package__}.distances", Distance)


def register_curve(curve: Curve) -> Curve:
    """Let every SECR model use a detection function of your own, by its name.

    A saved result keeps only the name, so register the curve again before loading it.

    Parameters
    ----------
    curve : Curve

    Returns
    -------
    Curve
        The same curve.
    """
    return CURVES.add(curve)


def register_detector_type(detector_type: DetectorType) -> DetectorType:
    """Let surveys and models use a kind of detector of your own, by its name.

    Parameters
    ----------
    detector_type : DetectorType

    Returns
    -------
    DetectorType
        The same detector type.
    """
    return DETECTOR_TYPES.add(detector_type)


def register_distance(distance: Distance) -> Distance:
    """Let models use a measure of distance of your own, by its name.

    Parameters
    ----------
    distance : Distance

    Returns
    -------
    Distance
        The same measure.
    """
    return DISTANCES.add(distance)
