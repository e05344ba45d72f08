"""Random terms in a two-camera model's formulas, against quadrature and simulated truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayes_secr as bs
from bayes_secr.two_camera.likelihood import Kernel

PLANE = {"half_width": 0.125, "speed": 0.05, "dive_cycle": 110}
TRUTH = {"D": 1.5, "gamma": 0.6, "sigma": 0.004}
SD = 0.6
LINES = 40


@pytest.fixture(scope="module")
def model():
    options = {"length": [60] * LINES, "lag": 150, "formulas": {"D": "(1|transect)"}}
    return bs.TwoCamera.simulate(TRUTH | {"D.sd_transect": SD}, 1, **options, **PLANE)


def test_the_fit_agrees_with_quadrature(model):
    fit = model.fit()
    best = fit.summary()["estimate"]
    flight = model.flight
    kernel = Kernel(flight, model.aircraft, model.max_move)
    densities = np.geomspace(0.02, 50, 300)
    terms = []
    for density in densities:
        found = kernel(np.tile([density, best["gamma"], best["sigma"], 110, 1], (LINES, 1)))
        terms.append(found.unpaired + np.bincount(flight.transect[flight.camera == 1], found.pairing, LINES))

    def joint(median, sd):
        prior = stats.norm.logpdf(np.log(densities), np.log(median), sd) + np.log(np.log(densities[1] / densities[0]))
        return np.array(terms) + prior[:, None]

    def exact(median, sd):
        return special.logsumexp(joint(median, sd), axis=0).sum()

    median, sd = best["D"], best["D.sd_transect"]
    assert fit.loglik == pytest.approx(exact(median, sd), abs=0.1)
    for factor in (0.97, 1.03):
        assert max(exact(median * factor, sd), exact(median, sd * factor)) < exact(median, sd)
    mean = np.mean(densities @ special.softmax(joint(median, sd), axis=0))
    assert fit.predict()["estimate"]["mean D"] == pytest.approx(mean, rel=0.002)
    assert fit.n_parameters == 4


def test_the_posterior_recovers_the_sd(model, tmp_path):
    posterior = model.sample(300, 2, random_seed=1, progressbar=False, tune=200, cores=4, log_likelihood=True)
    lower, upper = posterior.posterior["D.sd_transect"].quantile([0.025, 0.975])
    assert 0.2 < lower < SD < upper < 1.3
    means = [model.predict(result)["estimate"]["mean D"] for result in (posterior, model.fit())]
    assert means[0] == pytest.approx(means[1], rel=0.05)
    assert "D.sd_transect" in model.report(posterior, tmp_path / "report.html").read_text()
    assert "D.transect" in model.to_pymc().named_vars


def test_saving_and_the_command(model, tmp_path, command):
    fit = model.fit()
    pd.testing.assert_frame_equal(bs.load(fit.save(tmp_path / "fit.nc")).predict(), fit.predict())
    model.flight.detections()[["transect", "camera", "position"]].to_csv(tmp_path / "seen.csv", index=False)
    model.flight.stretches[["transect", "length", "lag"]].to_csv(tmp_path / "lines.csv", index=False)
    options = ["--half-width", 0.125, "--speed", 0.05, "--dive-cycle", 110, "--transects", tmp_path / "lines.csv"]
    options += ["--formula", "D~(1|transect)", "--method", "ml"]
    assert "D.sd_transect" in command("two-camera", tmp_path / "seen.csv", *options)[1]


@pytest.mark.filterwarnings("ignore::bayes_secr.SurveyWarning")
@pytest.mark.parametrize("formula", ["gp(along, m=12)", "s(along)", "(1|stretch)"])
def test_density_along_a_line(formula):
    wave = np.sin(np.arange(30) / 4)
    lines = pd.DataFrame({"transect": "A", "length": 40, "lag": 150, "wave": wave})
    simulated = bs.TwoCamera.simulate(TRUTH | {"D.wave": 1}, 1, transects=lines, formulas={"D": "wave"}, **PLANE)
    fit = bs.TwoCamera(simulated.flight, formulas={"D": formula}, **PLANE).fit()
    errors = np.log(fit.predict()["estimate"].iloc[1:]) - np.log(1.5) - (wave - wave.mean())
    assert fit.converged
    assert np.sqrt(np.mean(errors**2)) < wave.std() / 2


def test_refusals(model):
    with pytest.raises(bs.InputError, match="pools the gaps"):
        model.fit("ccr")
    with pytest.raises(bs.InputError, match=r"give D\.sd_transect"):
        bs.TwoCamera.simulate(TRUTH, 1, length=[60] * 6, lag=150, formulas=model.formulas, **PLANE)
