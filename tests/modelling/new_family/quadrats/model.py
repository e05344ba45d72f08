import numpy as np
from scipy import stats

from bayes_secr.inference.mcmc.chains import Run
from bayes_secr.inference.mcmc.nuts import run_nuts
from bayes_secr.inference.mcmc.target import Target
from bayes_secr.inference.ml.optimise import maximise
from bayes_secr.modelling.checks import StatisticsCheck
from bayes_secr.modelling.direct import posterior_tree
from bayes_secr.modelling.fit import Fit
from bayes_secr.modelling.model import Model, PosteriorOnlyModel, UnsupportedError
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.parameters.priors import resolve_priors

COEFFICIENTS = [Coefficient("D", "log", "per ha")]


class Quadrats(Model):
    def __init__(self, counts, prior="Gamma(2, 1)"):
        self.counts = np.asarray(counts)
        self.prior = prior

    def loglik(self, x):
        density = np.exp(x[0])
        return stats.poisson.logpmf(self.counts, density).sum(), np.array([np.sum(self.counts - density)])

    def fit(self):
        return self.restore_fit(maximise(self.loglik, [np.zeros(1)]), {})

    def restore_fit(self, maximum, state):
        return Fit(self, COEFFICIENTS, self.loglik, maximum, len(self.counts), "Poisson")

    def posterior_target(self, idata=None):
        priors = resolve_priors(COEFFICIENTS, {"D": self.prior}, {})
        return Target(COEFFICIENTS, priors, lambda: self.loglik, np.zeros(1)), 0.0

    def sample(self, draws=200, chains=2, *, random_seed=None, progressbar=True, tune=100, cores=None):
        run = Run.checked(draws, tune, chains, cores, random_seed, progressbar)
        target, _ = self.posterior_target()
        return posterior_tree(self, target, *run_nuts(target, run), run, {})

    def to_pymc(self):
        raise UnsupportedError("Quadrats has no graph, because the tests need none.")

    def predictive_check(self, result, replicates=500, random_seed=None):
        density = result.summary().loc["D", "estimate"]
        surveys = np.random.default_rng(random_seed).poisson(density, (replicates, len(self.counts)))
        return StatisticsCheck("Bootstrap", statistics(self.counts), map(statistics, surveys))

    def specification(self):
        return {"counts": self.counts, "prior": self.prior}

    @classmethod
    def from_specification(cls, settings):
        return cls(**settings)

    def identity_parts(self):
        return {"counts": self.counts}

    def comparison_key(self):
        return {"data": str(self.counts.tolist())}

    def sections(self):
        return [f"Counts in {len(self.counts)} plots"]


class UnfittedQuadrats(PosteriorOnlyModel, Quadrats):
    why_no_fit = "its likelihood has no closed form"


def statistics(counts):
    return {"mean": counts.mean(), "variance": counts.var()}
