"""Where the generic layers find open populations."""

from bayes_secr.registry import Family

FAMILIES = [
    Family(
        "open",
        model="bayes_secr.open.model:OpenSECR",
        findings="bayes_secr.open.findings:OpenFindings",
        recipe="bayes_secr.open.recipe:OpenRecipe",
    )
]
