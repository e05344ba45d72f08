import numpy as np
import pytest

import bayes_secr as bs
from tests.support import QUIET, grid_survey


@pytest.fixture(scope="module")
def model():
    return bs.SECR(*grid_survey(sessions=2))


@pytest.mark.parametrize("method", ["fit", "sample"])
def test_figures_have_labelled_axes_and_the_fitted_curve(model, method):
    result = model.fit() if method == "fit" else model.sample(200, 2, **QUIET)
    maps = [
        model.survey.plot(session=2),
        model.plot_contours(result),
        model.plot_locations(result),
        model.plot_locations(result, animals=model.survey.sessions[1].animals[:2], session="2"),
    ]
    for ax in maps:
        ax.figure.canvas.draw()
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("x (m)", "y (m)")
    distance, chance = model.plot_detection(result).lines[0].get_data()
    g0, sigma = model.fit().summary().loc[["g0", "sigma"], "estimate"]
    np.testing.assert_allclose(chance, g0 * np.exp(-(distance**2) / (2 * sigma**2)), atol=0.01)


def test_posterior_panels_name_their_units(model):
    labels = [ax.get_xlabel() for ax in bs.plot_posterior(model.sample(100, 2, **QUIET), ["D", "sigma"]).axes]
    assert labels == ["D (per ha)", "sigma (m)"]
