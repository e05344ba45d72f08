"""Hair-snag surveys of bears: a learned response to baited sites, and the sexes as classes.

The survey is from the Great Smoky Mountains. Without the data, a similar survey is simulated.
"""

import bayes_secr as bs

if bs.has_example("black_bears"):
    data = bs.example("black_bears")
    print(data)
    survey = bs.read_survey(data.captures, data.detectors, covariates=["sex"])
    mask = bs.Mask.around(survey, 8000, 600).clip(data.boundary)
else:
    print("The real data are not on this computer, so this survey is simulated.")
    snags = bs.detector_grid(8, 8, spacing=1800)
    mask = bs.Mask.around(snags[["x", "y"]], 8000, 600)
    males = bs.simulate_survey(snags, {"g0": 0.03, "sigma": 2000}, mask, density=0.002, occasions=10, random_seed=1)
    females = bs.simulate_survey(snags, {"g0": 0.05, "sigma": 1200}, mask, density=0.003, occasions=10, random_seed=2)
    tables = [
        part.captures().assign(sex=sex, animal=sex + part.captures()["animal"])
        for sex, part in (("M", males), ("F", females))
    ]
    survey = bs.read_survey(tables[0].merge(tables[1], how="outer"), snags)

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
