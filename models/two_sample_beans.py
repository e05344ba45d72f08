"""The two-sample report of Kalaydjian and Occhipinti: how many beans are in the jar?"""

import bayes_secr as bs

model = bs.TwoSample(first=125, second_unmarked=134, recaptured=21, pi_prior=(1, 3), n_max=2000)
print(model, model.known_size(950), model.estimates(), model.fit(), model.exact(), sep="\n\n")

chains = model.sample(sampler="gibbs", jump=221, draws=200_000, chains=3, tune=10_000, random_seed=1)
print(bs.summary(chains), bs.diagnose(chains, preset="report"), sep="\n\n")
