"""Where the generic layers find the two-sample model."""

from bayes_secr.registry import Family

FAMILIES = [
    Family(
        "two_sample",
        model="bayes_secr.two_sample.model:TwoSample",
        findings="bayes_secr.two_sample.findings:TwoSampleFindings",
        recipe="bayes_secr.two_sample.recipe:TwoSampleRecipe",
    )
]
