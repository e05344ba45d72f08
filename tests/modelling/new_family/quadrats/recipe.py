from functools import partial

import numpy as np
from bayes_secr.quadrats.model import Quadrats, UnfittedQuadrats

from bayes_secr.studies.recipe import REQUIRED, Recipe


class QuadratRecipe(Recipe):
    defaults = dict.fromkeys(["D", "plots"], REQUIRED)
    model_class = Quadrats

    def simulate(self, random_seed, D, plots):
        return partial(self.model_class, np.random.default_rng(random_seed).poisson(D, plots)), {"D": D}


class UnfittedRecipe(QuadratRecipe):
    model_class = UnfittedQuadrats
