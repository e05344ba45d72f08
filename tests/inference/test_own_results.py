"""A model takes its own results, however they came, and refuses those of other data or settings."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import bayes_secr as bs
from tests.support import QUIET, grid_survey, small_models

OTHERS = [
    ("secr", {"detection": "exponential"}, "detection function"),
    ("secr", {"fixed": {"g0": 0.3}}, "fixed values"),
    ("secr", {"formulas": {"g0": "B"}}, "formulas"),
    ("calls", {"sound_speed": 1.4}, "acoustic options"),
    ("calls", {"duration": "10 min"}, "acoustic options"),
    ("two cameras", {"half_width": 0.2}, "aircraft"),
    ("two cameras", {"dive_cycle": 120}, "fixed values"),
    ("two cameras", {"per": "100 km2"}, "unit"),
    ("transect", {"detection": "hazard_rate"}, "detection function"),
    ("transect", {"truncation": 0.5}, "truncation"),
    ("two samples", {"n_max": 900}, "n_max"),
]


def graph_draws(graph, count=50):
    """What PyMC would return, with every draw at the starting point."""
    start = graph.compile_fn(graph.unobserved_value_vars, inputs=graph.value_vars, mode="FAST_COMPILE")(
        graph.initial_point()
    )
    names = [variable.name for variable in graph.unobserved_value_vars]
    posterior = {
        name: (("chain", "draw"), np.full((2, count), value)) for name, value in zip(names, start, strict=True)
    }
    constants = {variable.name: variable.get_value() for variable in graph.data_vars}
    coords = {"chain": [0, 1], "draw": range(count)}
    return xr.DataTree.from_dict({"posterior": xr.Dataset(posterior, coords), "constant_data": xr.Dataset(constants)})


@pytest.mark.parametrize(("family", "change", "part"), OTHERS)
def test_other_settings_are_refused_by_name(family, change, part, tmp_path):
    make = small_models()[family]
    other = make(**change)
    for result in (make().fit(), make().sample(20, chains=1, tune=30, **QUIET)):
        for use in (other.check_own, lambda result: other.save(result, tmp_path / "result.nc")):
            with pytest.raises(bs.InputError, match=f"not from this model: they differ in the .*{part}"):
                use(result)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("family", ["secr", "calls", "two cameras", "transect", "two samples", "splintr"])
def test_a_saved_model_is_the_same_model(family, tmp_path):
    make = small_models()[family]
    loaded = bs.load(make().fit().save(tmp_path / "fit.nc"))
    assert loaded.model.signature == make().signature


def test_covariates_and_cells_count_but_their_order_and_unused_columns_do_not():
    survey, mask = grid_survey(side=3)
    wet = mask.with_covariates(wet=lambda x, y: x)
    fit = bs.SECR(survey, wet, formulas={"D": "wet"}).fit()
    shuffled = bs.read_mask(wet.to_frame().sample(frac=1, random_state=1).assign(unused=1.0))
    same = bs.SECR(survey, shuffled, formulas={"D": " wet"}, priors={"sigma": "Uniform(1, 99)"}, per="km2")
    np.testing.assert_allclose(same.predict(fit).loc["sigma"], fit.predict().loc["sigma"])
    with pytest.raises(bs.InputError, match="differ in the mask"):
        bs.SECR(survey, mask.with_covariates(wet=lambda x, y: y), formulas={"D": "wet"}).predict(fit)
    with pytest.raises(bs.InputError, match="differ in the detector type"):
        bs.SECR(replace(survey, detector="count"), wet, formulas={"D": "wet"}).predict(fit)
    with pytest.raises(bs.InputError, match="differ in the kind of model"):
        same.predict(bs.TwoSample(50, 40, 10).fit())


def test_draws_from_a_graph_know_their_model():
    make = small_models()["two samples"]
    draws = graph_draws(make().to_pymc())
    assert "N" in make().recover(draws).posterior
    with pytest.raises(bs.InputError, match="not from this model"):
        bs.TwoSample(50, 40, 10).recover(draws)


def test_recover_reads_m_from_the_draws():
    make = small_models()["secr"]
    model = make()
    draws = graph_draws(model.to_pymc(augment=300))
    expected = model.recover(draws, 300, random_seed=1).posterior["N"]
    without_constants = draws.drop_nodes("constant_data")
    only_psi = xr.DataTree.from_dict({"posterior": draws["posterior"].to_dataset().drop_vars("D_expected")})
    for owner, given in ((make(), draws), (make(), without_constants), (model, only_psi)):
        np.testing.assert_array_equal(owner.recover(given, random_seed=1).posterior["N"], expected)
        for wrong in (400, None):
            if given is not only_psi:
                with pytest.raises(bs.InputError, match="M = 300"):
                    owner.recover(given, wrong)
    model.to_pymc(augment=500)
    with pytest.raises(bs.InputError, match="300 or 500"):
        model.recover(only_psi)
    assert model.recover(graph_draws(model.to_pymc(augment=None))).posterior.attrs["form"] == "poisson"


@pytest.mark.parametrize(
    ("family", "form"),
    [(family, "marginal") for family in ("secr", "two cameras", "transect", "two samples", "splintr")]
    + [("basic secr", "augmented"), ("two samples", "discrete")],
)
def test_graphs_can_be_cloned_and_keep_their_start(family, form):
    graph = small_models()[family]().to_pymc(form)
    start, clone = graph.initial_point(), pm.model.fgraph.clone_model(graph)
    for name, value in clone.initial_point().items():
        np.testing.assert_array_equal(value, start[name])
    # Without a compiler, PyTensor cannot add more than 32 terms at once.
    assert all(np.isfinite(term).all() for term in clone.compile_logp(sum=False, mode="FAST_COMPILE")(start))


def test_a_graph_starts_at_the_fit_and_recovers_after_an_intervention():
    model = bs.SECR(*grid_survey(side=3), priors={"sigma": "Normal(300, 200)"})
    graph = model.to_pymc()
    sigma = graph_draws(graph).posterior["sigma"].mean()
    assert sigma == pytest.approx(model.fit().summary().loc["sigma", "estimate"])
    held = model.recover(graph_draws(pm.do(graph, {"sigma": 20.0})))
    assert model.coefficient_estimate(held)[1] == pytest.approx(np.log(20))
