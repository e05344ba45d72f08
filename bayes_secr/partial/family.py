"""Where the generic layers find surveys with unknown identities."""

from bayes_secr.registry import Family

FAMILIES = [
    Family(
        "partial",
        model="bayes_secr.partial.model:PartialSECR",
        findings="bayes_secr.partial.findings:PartialFindings",
        recipe="bayes_secr.partial.recipe:PartialRecipe",
    )
]
