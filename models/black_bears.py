"""Hair-snag surveys of bears: a learned response to baited sites, and the sexes as classes.

Usage: black_bears.py [FOLDER], where the folder has the capt.txt, trap.txt and GSMboundary.shp of the Great Smoky
Mountains survey from the R package secr. Without one, a similar survey is simulated.
"""

import sys
from pathlib import Path

import bayes_secr as bs

if len(sys.argv) > 1:
    folder = Path(sys.argv[1])
    survey = bs.read_survey(folder / "capt.txt", folder / "trap.txt", covariates=["sex"])
    mask = bs.Mask.around(survey, 8000, 600).clip(folder / "GSMboundary.shp")
else:
    snags = bs.detector_grid(8, 8, spacing=1800)
    mask = bs.Mask.around(snags[["x", "y"]], 8000, 600)
    males = bs.simulate_survey(snags, {"g0": 0.03, "sigma": 2000}, mask, density=0.002, occasions=10, random_seed=1)
    females = bs.simulate_survey(snags, {"g0": 0.05, "sigma": 1200}, mask, density=0.003, occasions=10, random_seed=2)
    tables = [
        part.captures().assign(sex=sex, animal=sex + part.captures()["animal"])
        for sex, part in (("M", males), ("F", females))
    ]
    survey = bs.read_survey(tables[0].merge(tables[1], how="outer"), snags)
    print("This survey is simulated.")

candidates = {
    "null": {},
    "bk": {"g0": "bk"},
    "sex": {"g0": "h2", "sigma": "h2"},
    "bk and sex": {"g0": "bk + h2", "sigma": "h2"},
}
fits = {
    name: bs.SECR(survey, mask, formulas=formulas, classes="sex", per="100 km2").fit()
    for name, formulas in candidates.items()
}
ranking = bs.compare(fits)
print(survey, ranking, bs.model_average(fits), fits[ranking.index[0]].predict(), sep="\n\n")
