"""The headers under which the tables of a line- or point-transect survey are written."""

from dataclasses import replace

from bayes_secr.files.table import X_NAMES, Y_NAMES, Layout

# Names that begin with "observation", "linetransect" or "region" include those that Distance for Windows exports.
DISTANCE_NAMES = (
    "distance perpdist perpendiculardistance dist perpdistance perpendiculardist perpendicular distperp distanceperp "
    "observationperpdistance"
)
SIZE_NAMES = "size groupsize clustersize schoolsize podsize herdsize flocksize grpsize observationclustersize"
TRANSECT_NAMES = "transectlabel transectid transectno transectnumber transectname lineid linelabel lineno"
LENGTH_NAMES = "linelength transectlength segmentlength seglength linetransectlinelength"

_REGION = {"region": "regionlabel region stratum strata stratumlabel stratumid stratumname regionid regionname"}
_AREA = {"area": "area regionarea stratumarea"}
_FRACTION = {"fraction": "samplefraction samplingfraction"}
# No header is taken for a session, a visit or repeats, as Effort may or may not count them already. `columns` says so.
_KEYS = _REGION | {
    "sample": f"samplelabel sample segment transect line sampleid segmentid segmentlabel {TRANSECT_NAMES} linetransectlabel",
    "session": "",
    "visit": "",
}
_EFFORT = {"effort": f"effort length {LENGTH_NAMES}", "repeats": ""} | _FRACTION
_PLACE = {"x": X_NAMES, "y": Y_NAMES}
_SCHOOL = {"distance": DISTANCE_NAMES, "object": "object", "size": SIZE_NAMES}
_BIN = {"distbegin": "distbegin distancebegin", "distend": "distend distanceend"}

SIGHTINGS = Layout(
    "sightings",
    _SCHOOL | _BIN | {"detected": "detected", "observer": ""} | _AREA | _KEYS | _EFFORT,
    ("distance",),
    sheet_words=("sight", "obs", "detect", "dist"),
)
LINKS = Layout("links", {"object": "object"} | _KEYS, ("object", "sample"), sheet_words=("link", "obs"))
TRANSECTS = Layout(
    "transects", _KEYS | _EFFORT | _PLACE, ("sample", "effort"), sheet_words=("transect", "sample", "seg")
)
REGIONS = Layout("regions", _REGION | _AREA | _FRACTION, ("region", "area"), sheet_words=("region", "strat"))
GRID = Layout("prediction grid", _PLACE | {"area": "area cellarea"}, ("x", "y", "area"), sheet_words=("grid", "pred"))

_AT_POINTS = {
    "distance": "distance radialdistance radialdist dist observationradialdistance",
    "sample": f"{_KEYS['sample']} point pointid pointlabel pointno pointnumber pointname pointtransectlabel station",
    "effort": "effort pointtransectsurveyeffort searchtime countduration visits",
}


def at_points(layout: Layout) -> Layout:
    """Give a table the headers that it has in a survey from points.

    Parameters
    ----------
    layout : Layout

    Returns
    -------
    Layout
    """
    return replace(layout, columns={role: _AT_POINTS.get(role, names) for role, names in layout.columns.items()})
