"""Where the generic layers find the two-camera model."""

from bayes_secr.registry import Family

FAMILIES = [
    Family(
        "two_camera",
        model="bayes_secr.two_camera.model:TwoCamera",
        findings="bayes_secr.two_camera.findings:TwoCameraFindings",
        recipe="bayes_secr.two_camera.recipe:TwoCameraRecipe",
    )
]
