"""Where the generic layers find spatially explicit capture-recapture."""

from bayes_secr.registry import Family

FAMILIES = [
    Family(
        "secr",
        model="bayes_secr.secr.model:SECR",
        findings="bayes_secr.secr.findings:SECRFindings",
        recipe="bayes_secr.secr.recipe:SECRRecipe",
    )
]
