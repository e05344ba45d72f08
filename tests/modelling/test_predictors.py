"""Predictors and designs, against the arithmetic written out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import bayes_secr as bs
from bayes_secr.modelling.formulas import Formula
from bayes_secr.modelling.predictors import Design, Predictor
from bayes_secr.parameters.coefficients import Coefficient
from tests.support import finite_differences

ROWS = pd.DataFrame({"depth": [10.0, 20, 30, 60], "sea": ["calm", "rough", "calm", "rough"], "site": [0, 1, 1, 0]})


def predictor(name, link, text=None, rows=ROWS, **options):
    return Predictor(Coefficient(name, link), Formula.parse(name, text, rows), rows, **options)


@dataclass
class SiteEffects:
    """A term that is not linear in its coefficients: an SD times an effect for each of two sites."""

    site: np.ndarray | None = None
    coefficients = (Coefficient("D.sd", "log"), Coefficient("D.0", "identity"), Coefficient("D.1", "identity"))
    variables = frozenset({"site"})

    def at(self, rows):
        return SiteEffects(rows["site"].to_numpy())

    def __call__(self, x):
        return np.exp(x[0]) * x[1:][self.site]

    def pullback(self, x, weights):
        return np.append(weights @ self(x), np.exp(x[0]) * np.bincount(self.site, weights, 2))


def test_parameters_follow_their_formulas_at_old_and_new_rows():
    predictors = [predictor("D", "log", "depth"), predictor("p", "logit", fixed=1), predictor("g", "logit", "sea")]
    values = {"D": 2.0, "D.depth": 0.01, "g": 0.3, "g.sea[rough]": -1.0}
    for rows in (ROWS, pd.DataFrame({"depth": [100.0], "sea": ["rough"]})):
        design = Design(predictors, rows)
        x = np.array([item.linked(values[item.name]) for item in design.coefficients])
        found = design.naturals(x)
        np.testing.assert_allclose(found["D"], 2 * np.exp(0.01 * (rows["depth"] - 30)))
        np.testing.assert_allclose(found["g"], expit(logit(0.3) - (rows["sea"] == "rough")))
        assert (found["p"] == 1).all()
    assert design.fixed == {"p": 1}
    assert design.parts == {"D": slice(0, 2), "p": slice(2, 2), "g": slice(2, 4)}


def test_a_further_term_reaches_values_gradients_and_draws():
    design = Design([predictor("D", "log", "depth", terms=[SiteEffects()]), predictor("g", "logit", "sea")], ROWS)
    rng = np.random.default_rng(1)
    x, weights = rng.normal(size=7), rng.normal(size=(4, 2))
    scaled = (ROWS["depth"] - 30) / ROWS["depth"].std(ddof=0)
    np.testing.assert_allclose(design.links(x)[:, 0], x[0] + x[1] * scaled + np.exp(x[2]) * x[[3, 4, 4, 3]])
    by_row = finite_differences(lambda y: np.sum(design.links(y) * weights, axis=1), x).T
    np.testing.assert_allclose(design.scores(x, weights), by_row, atol=1e-8)
    np.testing.assert_allclose(design.pullback(x, weights), by_row.sum(axis=0), atol=1e-8)
    np.testing.assert_allclose(design.links(np.array([2 * x, x]))[1], design.links(x))
    assert design.variables == {"depth", "sea", "site"}


def test_fixing_freeing_and_completing():
    held = predictor("p", "logit", fixed=0.5)
    assert (held.coefficients, [item.name for item in held.fixed_at(None).coefficients]) == ([], ["p"])
    completed = predictor("D", "log", "depth + sea").completed(pd.DataFrame({"sea": ["rough"]}))
    assert completed.to_dict("records") == [{"sea": "rough", "depth": 30}]


def test_refusals():
    with pytest.raises(bs.InputError, match="D is fixed, so it cannot also have a formula"):
        predictor("D", "log", "depth", fixed=1)
    with pytest.raises(bs.InputError, match="p must be above 0 and at most 1"):
        predictor("p", "logit").fixed_at(2)
    with pytest.raises(bs.InputError, match="depth is missing for 1 cells"):
        predictor("D", "log", "depth", ROWS.assign(depth=[1, 2, 3, np.nan]), noun="cells")
