"""Where the generic layers find SPLINTR."""

from bayes_secr.registry import Family

FAMILIES = [
    Family(
        "splintr",
        model="bayes_secr.splintr.model:Splintr",
        findings="bayes_secr.splintr.findings:SplintrFindings",
        recipe="bayes_secr.splintr.recipe:SplintrRecipe",
    )
]
