"""The point-transect model that users build."""

from bayes_secr.transect.model import LineTransect


class PointTransect(LineTransect):
    """Distance sampling from points, such as bird counts or camera traps.

    It has the arguments and methods of `LineTransect`. Those below differ in meaning.

    Parameters
    ----------
    sightings : path or DataFrame
        Its distances are from the point to each school. Sample.Label names the point, and Effort is the number of visits
        to it. For cues, Effort is the time spent there, in the unit of time of the cue rate in `multipliers`.
        Sample.Fraction is the share of the circle that was searched.
    truncation : float or str
        The radius of the circle, or the percentage of the sightings to drop, as in "5%".
    distance_unit, area_unit : str, optional
        Such as "m" and "ha". By default, area is the square of the distances' unit. There is no `effort_unit`.

    Examples
    --------
    >>> import pandas as pd
    >>> birds = pd.DataFrame({"Sample.Label": [1, 1, 2, 2], "Effort": 1, "distance": [12, 31, 20, 8]})
    >>> model = PointTransect(birds, 50, distance_unit="m", area_unit="ha")
    """

    is_point = True
