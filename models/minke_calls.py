"""Marques et al.'s analysis of minke whale calls, on a simulated survey: their detections are not public."""

import bayes_secr as bs

survey = bs.simulate_minke(n_animals=175, sigma=20, random_seed=1)
print(survey, f"True density: {survey.truth['D']:.2f} calls per 10,000 km²", sep="\n")

# A call beside a hydrophone is always heard, so g0 is 1.
models = {
    name: bs.SECR(
        survey, bs.minke_mask(name), name, fixed={"g0": 1}, priors={"sigma": "Uniform(1, 50)"}, per="10000 km2"
    )
    for name in ("halfnormal", "hazard_rate", "exponential")
}
fits = {name: model.fit(likelihood="conditional") for name, model in models.items()}
print(bs.compare(fits))
print(fits["halfnormal"].summary(variance="fixed_n"))

posterior = models["halfnormal"].sample(augment=survey.n_animals + 350, random_seed=1)
print(bs.summary(posterior).round(3))
