import numpy as np
import pytest

import bayes_secr as bs
from bayes_secr.inference.ml.penalised import PenalisedModel
from bayes_secr.space.soap import SoapFilm
from tests.support import finite_differences

# Two arms, joined on the left, with a thin strip of land between them and an island in the lower one.
FJORD = [
    [[0, 0], [10, 0], [10, 1.9], [2, 1.9], [2, 2.1], [10, 2.1], [10, 4], [0, 4]],
    [[5, 0.7], [5.5, 0.7], [5.5, 1.2], [5, 1.2]],
]


def along(xy):
    """Rises along the upper arm, and falls along the lower."""
    return np.maximum(xy[:, 0] - 2, 0) * np.sign(xy[:, 1] - 2) / 8


def test_nothing_leaks_across_land_and_constants_are_free():
    film, xy = SoapFilm(FJORD, 40, 40), bs.Mask.within(FJORD, 0.2).xy
    noisy = along(xy) + np.random.default_rng(1).normal(0, 0.1, len(xy))
    smooth = PenalisedModel(film(xy), noisy, film.penalties, counts=False).fit()
    shores = np.array([[8, 1.85], [8, 2.15]])
    np.testing.assert_allclose(film(shores) @ smooth.coefficients, [-0.75, 0.75], atol=0.08)
    constant = np.append(np.ones(film(xy).shape[1] - 40), np.zeros(40))
    np.testing.assert_allclose(film(xy) @ constant, 1)
    assert all(abs(constant @ penalty @ constant) < 1e-10 for penalty in film.penalties)


@pytest.mark.parametrize("counts", [True, False])
def test_the_reml_gradient_is_exact(counts):
    film, xy = SoapFilm(FJORD, 10, 10, resolution=40), bs.Mask.within(FJORD, 0.4).xy
    model = PenalisedModel(
        film(xy), np.random.default_rng(1).poisson(np.exp(along(xy))) * 1.0, film.penalties, counts=counts
    )
    point = np.array([-2.0, -1.0])
    np.testing.assert_allclose(
        model.at(point).slopes, finite_differences(lambda x: model.at(x).score, point, 1e-3), atol=2e-3
    )


def test_secr_density_can_follow_a_soap_film():
    mask = bs.Mask.within([100 * np.array(ring) for ring in FJORD], 12)
    detectors = bs.Mask.within([100 * np.array(ring) for ring in FJORD], 45).xy
    density = 15 * np.exp(1.5 * along(mask.xy / 100))
    survey = bs.simulate_survey(detectors, {"g0": 0.4, "sigma": 20}, mask, density=density, occasions=4, random_seed=1)
    fits = {name: bs.SECR(survey, mask, formulas={"D": f"{name}(x, y, k=5)"}).fit() for name in ("s", "soap")}
    assert bs.compare(fits).index[0] == "soap"
    assert np.corrcoef(fits["soap"].density_surface()["estimate"], density)[0, 1] > 0.95
