"""Saved results come back whole. The files in tests/saved hold simulated surveys, and must never be rewritten."""

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_secr as bs
from tests.support import QUIET, ROOT, grid_survey, no_warnings

SAVED = ROOT / "tests" / "saved"
PLANE = {"length": 300, "lag": 100, "half_width": 0.125, "speed": 0.05, "dive_cycle": 110}


def secr(**options):
    survey, mask = grid_survey()
    return bs.SECR(survey, mask.with_covariates(wet=lambda x, y: np.where(x > 60, "=1+1", "é")), **options)


def cameras():
    return bs.TwoCamera.simulate({"D": 1.5, "gamma": 0.6, "sigma": 0.01}, 1, **PLANE)


def lines():
    return bs.simulate_whale_survey(legs=8, random_seed=1)


FITS = {
    "secr": (lambda: secr(formulas={"D": "wet", "g0": "b"}).fit(), lambda fit: [fit.predict(), fit.density_surface()]),
    "conditional": (lambda: secr().fit("conditional"), lambda fit: [fit.summary("fixed_n"), fit.abundance()]),
    "two samples": (lambda: bs.TwoSample(125, 134, 21).fit(), lambda fit: [fit.summary(interval="profile")]),
    "two cameras": (lambda: cameras().fit(), lambda fit: [fit.pairs(), fit.mean_speed()]),
    "ccr": (lambda: cameras().fit("ccr", bootstrap=20), lambda fit: [fit.mean_speed()]),
    "transect": (lambda: lines().line_transect().fit(), lambda fit: [fit.abundance()]),
    "splintr": (lambda: lines().splintr(knots=8).fit(False), lambda fit: [fit.density_surface(), fit.strip_widths()]),
}


@pytest.mark.parametrize("name", FITS)
def test_a_fit_comes_back_whole_and_has_a_report(name, tmp_path):
    make, tables = FITS[name]
    fit = make()
    with no_warnings():
        loaded = bs.load(fit.save(tmp_path / "fit.nc"))
    assert (type(loaded), repr(loaded), loaded.model.truth) == (type(fit), repr(fit), fit.model.truth)
    for ours, theirs in zip([loaded.covariance, *tables(loaded)], [fit.covariance, *tables(fit)], strict=True):
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-6)
    if name != "ccr":
        assert bs.compare({"saved": loaded, "new": fit})["delta"].max() < 1e-6
    page = loaded.report(tmp_path / "report.html").read_text("utf-8")
    assert all(part in page for part in ("<img", "<h2>Methods", "References", ": converged"))
    assert ("The data were simulated" in page) == (name != "two samples")


def test_a_posterior_comes_back_whole_and_arviz_opens_it(tmp_path):
    model = secr(priors={"sigma": "Uniform(5, 60)"})
    idata = model.sample(100, 2, latent=True, **QUIET)
    loaded = bs.load(path := bs.save(idata, tmp_path / "posterior.nc"))
    for group in ("posterior", "sample_stats"):
        xr.testing.assert_identical(loaded[group].to_dataset(), idata[group].to_dataset())
    assert (loaded.attrs["format_version"], loaded["posterior"].attrs["random_seed"]) == (1, 1)
    assert f"numpy {np.__version__}" in loaded.attrs["libraries"]
    again = bs.model_of(loaded)
    pd.testing.assert_frame_equal(again.abundance(loaded), model.abundance(idata))
    assert again.sample(100, 2, **QUIET)["posterior"]["sigma"].equals(idata["posterior"]["sigma"])
    assert az.summary(az.from_netcdf(path), var_names=["sigma"]).shape[0] == 1


def test_a_study_comes_back_whole(tmp_path):
    result = bs.Study.of("two-sample", {"N": [30, 500]}, pi=0.1).run(6, 1, False, cores=1)
    loaded = bs.load(result.save(tmp_path / "study.nc"))
    assert repr(loaded) == repr(result)
    assert "Failed fits" in loaded.report(tmp_path / "report.html").read_text("utf-8")


def test_files_of_format_1_open():
    with no_warnings():
        fit, cameras = bs.load(SAVED / "secr_fit_1.nc"), bs.load(SAVED / "two_camera_fit_1.nc")
        posterior = bs.load(SAVED / "secr_posterior_1.nc")
    assert fit.summary().loc["D", ["estimate", "se"]].tolist() == pytest.approx([10.95343, 3.48996], rel=1e-5)
    assert cameras.summary().loc["D", "estimate"] == pytest.approx(2.056425, rel=1e-5)
    assert bs.summary(posterior).loc["N", "mean"] == pytest.approx(55.595)
    assert bs.model_of(posterior).fit().loglik == pytest.approx(fit.loglik)
    assert fit.model.plot_contours(posterior).get_xlabel() == "x (m)"


def test_nothing_is_replaced_unasked_or_left_half_written(tmp_path, write, monkeypatch):
    fit, path = bs.TwoSample(125, 134, 21).fit(), write("mine.nc", "mine")
    for action in (fit.save, fit.report):
        with pytest.raises(bs.InputError, match="already exists"):
            action(path)

    def interrupted(tree, partial, **options):
        partial.write_text("half")
        raise KeyboardInterrupt

    monkeypatch.setattr(xr.DataTree, "to_netcdf", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fit.save(path, overwrite=True)
    assert [item.read_text() for item in tmp_path.iterdir()] == ["mine"]


def test_files_that_cannot_be_trusted_say_so(tmp_path, write):
    content = (SAVED / "secr_fit_1.nc").read_bytes()

    def edited(change):
        with h5py.File(path := write("edited.nc", content), "r+") as file:
            change(file)
        return path

    cases = {
        "no such file": lambda: tmp_path / "absent.nc",
        "not a netCDF": lambda: write("text.nc", "a,b\n"),
        "damaged or incomplete": lambda: write("short.nc", content[:9000]),
        "format 2. Upgrade": lambda: edited(lambda file: file.attrs.modify("format_version", 2)),
        "damaged or was edited": lambda: edited(lambda file: file.pop("fit")),
    }
    for cause, make in cases.items():
        with pytest.raises(bs.InputError, match=cause):
            bs.load(make())

    def move_a_detector(file):
        file["specification"][
            next(name for name in file["specification"] if name.startswith("xy") and "axis" not in name)
        ][0, 0] += 9

    with pytest.warns(bs.SurveyWarning, match="fit it again"):
        bs.load(edited(move_a_detector))
