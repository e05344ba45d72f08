"""Where the generic layers find distance sampling."""

from bayes_secr.registry import Family

FAMILIES = [
    Family(
        "transect",
        model="bayes_secr.transect.model:LineTransect",
        findings="bayes_secr.transect.findings:LineTransectFindings",
        recipe="bayes_secr.transect.recipe:LineTransectRecipe",
    ),
    Family(
        "point_transect",
        model="bayes_secr.transect.points:PointTransect",
        findings="bayes_secr.transect.findings:PointTransectFindings",
    ),
]
