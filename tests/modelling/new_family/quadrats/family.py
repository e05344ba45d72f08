from bayes_secr.registry import Family

FAMILIES = [
    Family(
        "quadrats",
        model="bayes_secr.quadrats.model:Quadrats",
        findings="bayes_secr.quadrats.findings:QuadratFindings",
        recipe="bayes_secr.quadrats.recipe:QuadratRecipe",
    ),
    Family(
        "unfitted_quadrats",
        model="bayes_secr.quadrats.model:UnfittedQuadrats",
        findings="bayes_secr.quadrats.findings:QuadratFindings",
        recipe="bayes_secr.quadrats.recipe:UnfittedRecipe",
    ),
]
