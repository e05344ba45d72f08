import json

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from scipy import integrate, stats
from scipy.spatial import KDTree

import bayes_secr as bs
from bayes_secr.inference.ml.optimise import jacobian
from bayes_secr.splintr.clustering import Clustered
from bayes_secr.splintr.loo import with_loo_terms
from bayes_secr.splintr.points import CLOSING, SEEN
from bayes_secr.splintr.sighting import Evaluation
from tests.support import QUIET, finite_differences
from tests.transect.plain import outcome_chances

SMALL = {"knots": 6, "size_classes": [1, 2, 4]}
BOX = [[0, 0], [300, 0], [300, 200], [0, 200]]


@pytest.fixture(scope="module")
def survey():
    return bs.simulate_whale_survey(1, years=2, legs=8)


@pytest.fixture(scope="module")
def fit(survey):
    return survey.splintr(**SMALL).fit()


@pytest.fixture(scope="module")
def sloping():
    """Density falls by a factor of e for each 100 m of depth, in ripples too fine for the surface."""
    effort = bs.zigzag_effort(BOX, 12, 3, random_seed=1)
    return bs.simulate_transects(effort, BOX, 1.5, lambda x, y: np.exp(-depth(x, y) / 100), random_seed=1)


@pytest.fixture(scope="module")
def simple():
    """One platform that sees all on the line, and lone animals spread evenly."""
    return bs.simulate_transects(bs.zigzag_effort(BOX, 12, 5, random_seed=1), BOX, 1.5, 0.15, random_seed=2)


def depth(x, y):
    return 200 + 100 * np.sin(y / 8)


def depth_grid(width=300, height=200, spacing=2):
    x, y = np.mgrid[0 : width + 1 : spacing, 0 : height + 1 : spacing].reshape(2, -1)
    return pd.DataFrame({"x": x, "y": y, "depth": depth(x, y)})


def somewhere(joint, rng):
    """A joint vector near the priors' centre."""
    centre = np.append(joint.sighting.parameters.centre, joint.density.parameters.centre)
    return np.pad(centre, (0, joint.length - len(centre))) + 0.2 * rng.normal(size=joint.length)


def tables(survey, **changes):
    return {
        name: getattr(survey, name) for name in ("effort", "sightings", "experiments", "boundary", "truncation")
    } | changes


def test_sighting_likelihood_equals_a_plain_loop(survey):
    model = survey.splintr(knots=4, size_classes=[1, 2, 4], formulas={"size_bias": "1"})
    sighting, data, rng = model.joint.sighting, model.survey, np.random.default_rng(1)
    state = Evaluation(sighting, sighting.parameters.centre + 0.3 * rng.normal(size=len(sighting.parameters.centre)))
    mu, counted = rng.normal(size=len(data.sightings)), 1 / (1 + np.exp(-state.values["size_bias"][0]))
    known = np.append(data.sightings.query(f"outcome == {CLOSING}")["size"], data.experiments["true"])
    classes, found = [(1, 1), (2, 3), (4, 10**6)], state.loglik(mu)[0]
    for row in range(0, len(mu), 9):
        snippet, y, size, outcome = (data.sightings[name][row] for name in data.sightings)
        shares, above, below = np.diff(stats.norm.cdf([-np.inf, *state.cuts, np.inf], mu[row])), 0, 0
        low, high = next(ends for ends in classes if ends[0] <= size <= ends[1])
        for k, (least, most) in enumerate(classes):
            settings = state.settings[3 * sighting.detection.condition[snippet] + k]
            others = known[(known >= least) & (known <= most)] - 1
            recorded = np.mean(stats.binom.cdf(high - 1, others, counted) - stats.binom.cdf(low - 2, others, counted))
            above += (
                shares[k] * outcome_chances(settings, y)[outcome] * (low == least if outcome == CLOSING else recorded)
            )
            column = CLOSING if outcome == CLOSING else SEEN
            below += shares[k] * integrate.quad(lambda d, s=settings, c=column: outcome_chances(s, d)[c], 0, 1.5)[0]
        assert found[row] == pytest.approx(np.log(above / below), abs=1e-6)
    assert state.of_trials == pytest.approx(
        stats.binom.logpmf(data.experiments["recorded"] - 1, data.experiments["true"] - 1, counted).sum()
    )


@pytest.mark.parametrize(
    "options",
    [
        {
            "parametrisation": "long",
            "size_error": "weibull",
            "use_closing": True,
            "formulas": {"cluster_share": "y", "size": "Year"},
        },
        {
            "size_error": "poisson",
            "formulas": {"g0": "platform + biv(size, sightability)", "asymptote": "year"},
            "fixed": {"cluster_share": 0.5},
        },
        {"fixed": {"g0": 1, "size_sd_interior": 0.2}, "size_error": "none", "clustering": False},
        {
            "size_error": "nonparametric",
            "shared_sizes": True,
            "grid": depth_grid(800, 340, 20),
            "formulas": {"density": "depth + x", "size": "year"},
        },
    ],
)
def test_gradients_are_exact_and_the_joint_is_the_sum_of_its_stages(survey, options):
    model, rng = survey.splintr(knots=4, size_classes=[1, 2, 4], **options), np.random.default_rng(2)
    sighting, density, joint = model.sighting_model, model.density_model, model.joint
    vector = somewhere(joint, rng)
    offset = joint.offset(vector)
    state = Evaluation(joint.sighting, vector[joint.of_sighting])
    of_sightings = state.loglik(state.site_mu([vector[own] for own in joint.size_surfaces]))[0].sum()
    links = density.unpack(vector[joint.of_density]).links[:3, density.condition]
    counts = Clustered(density.track, offset + joint.density_surface(vector), links)
    assert joint(vector)[0] == pytest.approx(of_sightings + state.of_trials + counts.value, abs=1e-8)
    for objective, x in (
        (sighting.laplace, sighting.parameters.centre + 0.2 * rng.normal(size=len(sighting.parameters.centre))),
        (lambda x: density.laplace(x, offset), vector[joint.of_density]),
        (joint, vector),
    ):
        assert objective(x)[1] == pytest.approx(finite_differences(lambda x, f=objective: f(x)[0], x), abs=2e-5)


def test_each_year_may_have_its_own_weibull_shape(survey):
    options = {"size_error": "weibull", "formulas": {"size_bias": "1", "size_error_shape": "year"}, **SMALL}
    trials = survey.experiments.assign(year=np.arange(len(survey.experiments)) % 2 + 1)
    joint = bs.Splintr(**tables(survey, experiments=trials), **options).joint
    vector = somewhere(joint, np.random.default_rng(1))
    values = joint.sighting.parameters.split(vector[joint.of_sighting])
    shape = np.exp(values["size_error_shape"].cumsum())[trials["year"] - 1]
    below = stats.weibull_min(shape, scale=trials["true"] * np.exp(values["size_bias"])).sf
    terms = joint.terms(vector)
    assert np.exp(terms.of_trials) == pytest.approx(below(trials["recorded"] - 1) - below(trials["recorded"]))
    assert terms.gradient == pytest.approx(finite_differences(lambda x: joint(x)[0], vector), abs=2e-5)
    for spoiled, message in ((trials.drop(columns="year"), "need year"), (trials.assign(year=7), "the year 7")):
        with pytest.raises(bs.InputError, match=message):
            bs.Splintr(**tables(survey, experiments=spoiled), **options)


def test_free_size_errors_and_shared_sizes_find_the_truth_and_are_saved(survey, tmp_path):
    boundary = {1: survey.boundary, 2: survey.boundary | shapely.box(0, 330, 800, 350)}
    model = bs.Splintr(**tables(survey, boundary=boundary), size_error="nonparametric", shared_sizes=True, **SMALL)
    fit = model.fit()
    table = fit.abundance()
    row = table.loc["animals[1]"]
    assert fit.converged and abs(row.estimate - survey.truth["animals"]) < 3 * row.se < row.estimate
    assert model.joint.size_effects[0] == model.joint.size_effects[1]
    assert "share one surface of school size" in str(model)
    bs.save(fit, tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bs.load(tmp_path / "fit.nc").abundance(), table)


def test_a_density_slope_is_recovered_and_saved(sloping, tmp_path):
    grid = depth_grid().assign(ice=1.0)
    model = sloping.splintr(knots=4, grid=grid, formulas={"density": "depth"}, fixed={"g0": 1})
    fit = model.fit()
    slope = fit.summary().loc["density.depth"]
    assert abs(slope.estimate + 0.01) < 3 * slope.se < 0.005
    table = fit.abundance()
    schools = table.loc["schools"]
    assert abs(schools.estimate - sloping.truth["schools"]) < 3 * schools.se < schools.estimate / 2
    assert "Density uses depth from the grid. Not used: ice." in str(model)
    bs.save(fit, tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bs.load(tmp_path / "fit.nc").abundance(), table)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda grid: None, "depth"),
        (lambda grid: grid.drop(columns="y"), "column"),
        (lambda grid: grid.query("x < 200"), "does not cover"),
        (lambda grid: grid.assign(year=1), "fewer than two points for year 2"),
        (lambda grid: pd.concat([grid, grid[:1]]), "already has a row"),
        (lambda grid: grid.assign(depth=grid["depth"].where(grid["x"] != 100)), "depth is missing"),
        (lambda grid: grid.assign(depth=grid["depth"].where(grid["x"] != 100, np.inf)), "mostly numbers"),
    ],
)
def test_bad_grids_are_refused(survey, spoil, message):
    with pytest.raises(bs.InputError, match=message):
        survey.splintr(knots=4, grid=spoil(depth_grid(800, 340, 20)), formulas={"density": "depth"})


def test_covariates_that_the_track_never_met_are_refused_or_warned_of(simple):
    grid = depth_grid(spacing=5)
    is_far = KDTree(simple.effort[["x", "y"]]).query(grid[["x", "y"]])[0] > 15
    options = {"knots": 4, "fixed": {"g0": 1}, "formulas": {"density": "depth"}}
    with pytest.warns(bs.SurveyWarning, match="extrapolate the effect of depth.* from -9999"):
        simple.splintr(grid=grid.assign(depth=grid["depth"].mask(is_far, -9999)), **options).fit()
    with pytest.raises(bs.InputError, match=r"'deep' in part .* nowhere on the track"):
        simple.splintr(grid=grid.assign(depth=np.where(is_far, "deep", "shallow")), **options)


def test_loo_terms_of_independent_counts_add_up_to_the_likelihood(survey):
    joint = survey.splintr(clustering=False, **SMALL).joint
    vector = somewhere(joint, np.random.default_rng(1))
    terms = joint.terms(vector)
    means = np.exp(joint.offset(vector) + joint.density_surface(vector))
    assert terms.of_counts == pytest.approx(stats.poisson.pmf(joint.density.track.counts, means))
    posterior = xr.DataTree.from_dict(
        {"posterior": xr.Dataset({"x": (("chain", "draw"), [[0.0]])}, {"chain": [0], "draw": [0]})}
    )
    found = with_loo_terms(joint, posterior, vector[None, None])["log_likelihood"]["records"]
    assert float(found.sum()) == pytest.approx(terms.value)


def test_threads_change_no_draw_and_loo_prefers_the_true_covariate(sloping):
    options = {"knots": 4, "clustering": False, "fixed": {"g0": 1}}
    flat = sloping.splintr(**options)
    true = sloping.splintr(grid=depth_grid(), formulas={"density": "depth"}, **options)
    serial, threaded, other = (
        model.sample(20, 4, tune=10, smoothing="held", cores=cores, **QUIET)
        for model, cores in ((true, 1), (true, 4), (flat, 1))
    )
    xr.testing.assert_equal(serial["posterior"].to_dataset(), threaded["posterior"].to_dataset())
    assert bs.compare({"flat": other, "true": serial}).index[0] == "true"


def test_laplace_agrees_with_importance_sampling(fit):
    model, joint = fit.model.density_model, fit.model.joint
    x, offset, rng = fit.vector[joint.of_density], joint.offset(fit.vector), np.random.default_rng(1)
    (spreads, links), mode, design = model.unpack(x), model.modes(x, offset)[0], model.designs[0]
    proposal = stats.multivariate_normal(mode.effects, mode.root @ mode.root.T, allow_singular=True)
    draws = proposal.rvs(1500, rng)
    logs = [model.counts(0, offset, links, design @ draw).value for draw in draws]
    logs += stats.norm.logpdf(draws, 0, spreads[model.groups[0]]).sum(axis=1) - proposal.logpdf(draws)
    assert np.log(np.mean(np.exp(logs - mode.log_marginal))) == pytest.approx(0, abs=0.2)


def test_a_stretch_that_could_be_surface_or_clusters_does_not_trap_the_fit():
    sparse = bs.simulate_whale_survey(1, legs=12)
    fit = sparse.splintr().fit()
    schools = fit.abundance().loc["schools"]
    assert fit.converged and abs(schools.estimate - sparse.truth["schools"]) < 3 * schools.se < schools.estimate
    # Here the counts bend the wrong way, so the gradient is that of the levelled curvature.
    model, offset, x = fit.model.density_model, fit.model.joint.offset(fit.vector), np.array([-0.3, -0.3, 2, -1.5, 2.1])
    scaled = model.unpack(x)[0][model.groups[0], None] * model.modes(x, offset)[0].factor
    assert np.linalg.svd(scaled)[1].min() < 0.95
    slopes = finite_differences(lambda x: model.laplace(x, offset)[0], x)
    assert model.laplace(x, offset)[1] == pytest.approx(slopes, abs=1e-4)


def test_totals_are_near_the_truth(survey, fit):
    table = fit.abundance()
    assert fit.converged and list(table.index[:4]) == ["schools", "animals", "schools[1]", "animals[1]"]
    for name, row in table.iterrows():
        assert abs(row.estimate - survey.truth[name[:7]]) < 3 * row.se < row.estimate
    assert table.loc["animals", "estimate"] == pytest.approx(table.loc[["animals[1]", "animals[2]"], "estimate"].mean())


def test_the_sighting_error_reaches_density(fit):
    """Against refitting the surfaces with the strip widths moved."""
    joint, model = fit.model.joint, fit.model.density_model
    columns = np.r_[joint.of_sighting, joint.size_effects[0]]
    direction = fit.root[:, columns] @ np.random.default_rng(1).normal(size=len(columns))

    def refitted(step):
        modes = model.modes(fit.vector[joint.of_density], joint.offset(fit.vector + step * direction))
        return np.concatenate([mode.effects for mode in modes])

    assert jacobian(refitted, np.zeros(1))[:, 0] == pytest.approx(direction[joint.density_effects[0].start :], abs=1e-5)


def test_regions_add_up_and_years_are_correlated(fit):
    halves = {"west": shapely.box(-10, -10, 333.3, 400), "east": shapely.box(333.3, -10, 900, 400)}
    whole, parts, covariance = (
        fit.abundance(year=2),
        fit.abundance(halves, year=2),
        fit.abundance_covariance(halves, year=2),
    )
    names = ["animals[west]", "animals[east]"]
    assert parts.loc[names, "estimate"].sum() == pytest.approx(whole.loc["animals", "estimate"])
    assert covariance.loc[names, names].sum().sum() == pytest.approx(whole.loc["animals", "se"] ** 2)
    between = fit.abundance_covariance().loc[["schools[1]", "schools[2]"], ["schools[1]", "schools[2]"]].to_numpy()
    assert between[0, 1] > 0
    assert fit.abundance_change(1, 2).loc["schools, difference", "se"] ** 2 == pytest.approx(
        [-1, 1] @ between @ [-1, 1]
    )
    cells = fit.density_surface(year=2)
    assert cells["area"] @ cells["animals"] == pytest.approx(whole.loc["animals", "estimate"])
    with pytest.raises(bs.InputError, match="outside"):
        fit.abundance(shapely.box(-50, -50, -40, -40))


def test_a_plain_survey_agrees_with_distance_sampling(simple):
    with pytest.warns(bs.SurveyWarning, match="none on the line"):
        ours = simple.splintr(knots=5).fit().abundance()
    theirs = simple.line_transect(detection="hazard_rate").fit().abundance()
    assert ours.loc["schools", "estimate"] == pytest.approx(theirs.loc["schools", "estimate"], rel=0.03)
    assert ours.loc["schools", "se"] == pytest.approx(theirs.loc["schools", "se"], rel=0.25)
    assert ours.loc["animals", "estimate"] == ours.loc["schools", "estimate"]


def test_two_platforms():
    survey = bs.simulate_transects(
        bs.zigzag_effort(BOX, 12, 5, random_seed=1), BOX, 1.5, 0.4, g0=(0.6, 0.4), random_seed=3
    )
    fit = survey.splintr(knots=5).fit()
    row = fit.strip_widths().iloc[0]
    assert "g0_C" not in row and abs(row.g0 - 0.76) < 3 * row.se_g0 < 0.2
    for table in (fit.abundance(), survey.line_transect(detection="hazard_rate").fit().abundance()):
        assert abs(table.loc["schools", "estimate"] - survey.truth["schools"]) < 3 * table.loc["schools", "se"]


def test_order_origin_and_unit_change_nothing(simple):
    effort = simple.effort.assign(
        x=simple.effort["x"] * 1.852 + 5e5, y=simple.effort["y"] * 1.852, length=simple.effort["length"] * 1.852
    )
    sightings = simple.sightings.assign(distance=simple.sightings["distance"] * 1.852).sample(frac=1, random_state=1)
    moved = bs.Splintr(
        effort, sightings, None, np.multiply(BOX, 1.852) + np.array([5e5, 0]), 1.5 * 1.852, knots=5, length_unit="km"
    )
    assert moved.fit().abundance().to_numpy() == pytest.approx(
        simple.splintr(knots=5).fit().abundance().to_numpy(), rel=0.005
    )


def test_check_tables_add_up(fit):
    errors = fit.size_errors()
    assert errors.xs("expected", level="count").sum(axis=1).to_numpy() == pytest.approx(
        errors.xs("observed", level="count").sum(axis=1)
    )
    assert errors.xs("observed", level="count").sum().sum() == 200
    counts = fit.expected_counts(["year", "sightability"])
    assert counts["observed"].sum() == np.sum(fit.model.survey.sightings["outcome"] != CLOSING)
    assert counts["expected"].sum() == pytest.approx(counts["observed"].sum(), rel=0.15)
    assert (fit.strip_widths()["esw_closing"] < fit.strip_widths()["esw"]).all()
    for by in ("platform", "size"):
        curves = [ax.lines[0].get_data() for ax in fit.plot_distances(by).axes]
        assert sum(np.trapezoid(y, x) for x, y in curves) / 0.15 == pytest.approx(
            len(fit.model.survey.sightings), rel=0.002
        )


def test_long_segments_are_cut_and_closing_stops_at_a_sighting():
    effort = pd.DataFrame(
        {
            "segment": [1, 2],
            "transect": [1, 2],
            "mode": ["IO", "closing"],
            "x": [10, 10],
            "y": [50, 90],
            "x_end": 22,
            "y_end": [50, 90],
            "length": 12,
        }
    )
    sightings = pd.DataFrame({"segment": [1, 1, 2, 2], "distance": 0.3, "along": [0, 12, 4, 10]})
    model = bs.Splintr(effort, sightings, None, BOX, 1.5, knots=4, use_closing=True)
    assert model.survey.snippets["x"].tolist() == [11.5, 14.5, 17.5, 20.5] * 2
    assert model.survey.counts.tolist() == [1, 0, 0, 1, 0, 1, 0, 1]
    assert model.density_model.snippets.tolist() == [0, 1, 2, 3, 4, 5]
    assert model.density_model.track.is_censored.tolist() == [False] * 5 + [True]


def test_the_papers_platform_letters_are_read(survey, fit):
    letters = survey.sightings["seen_by"].map({"A": "Ab", "B": "aB", "AB": "AB", "C": "abC"})
    model = bs.Splintr(**tables(survey, sightings=survey.sightings.assign(seen_by=letters)), **SMALL)
    assert model.survey.fingerprint == fit.model.survey.fingerprint


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("sightings", "segment", "none", "row 1: segment is 'none', but the effort lacks it"),
        ("sightings", "seen_by", "D", "row 1: seen_by is 'D'"),
        ("sightings", "size", 0, "row 1: size is '0'"),
        ("sightings", "distance", -1, "row 1: distance is '-1'"),
        ("effort", "mode", "passing", "row 1: mode is 'passing'"),
        ("effort", "segment", "2", "row 2: segment is '2', but it already has a row"),
        ("effort", "sightability", None, "sightability is missing for segment '1'"),
        ("experiments", "true", 1.5, "row 1: true is '1.5'"),
    ],
)
def test_bad_rows_are_named(survey, table, column, value, message):
    spoiled = getattr(survey, table).astype(object)
    spoiled.loc[0, column] = value
    with pytest.raises(bs.InputError, match=message):
        bs.Splintr(**tables(survey, **{table: spoiled}), formulas={"g0": "platform + sightability"}, **SMALL)


def test_doubtful_surveys_are_refused_or_warned_of(survey):
    with pytest.raises(bs.InputError, match="outside the boundary"):
        bs.Splintr(**tables(survey, boundary=np.add(BOX, 5000)), **SMALL)
    with pytest.raises(bs.InputError, match="year column"):
        bs.Splintr(**tables(survey, sightings=survey.sightings.drop(columns="year")), **SMALL)
    with pytest.warns(bs.SurveyWarning, match="in order"):
        bs.Splintr(**tables(survey, effort=survey.effort.sample(frac=1, random_state=1)), **SMALL)


def test_the_graph_and_the_sampler_share_one_density(survey):
    model = survey.splintr(knots=4, size_classes=[1, 3], priors={"shape_seen": "Uniform(1, 5)"})
    (target, _), graph, rng = model._target("held", False), model.to_pymc(smoothing="held"), np.random.default_rng(1)
    logp, gaps = graph.compile_logp(mode="FAST_COMPILE", sum=False), []
    for _ in range(3):
        u = target.approximation[0] + target.approximation[1] @ rng.normal(size=len(target.approximation[0]))
        vector = target.to_link(u[None])[0]
        point = {
            graph.rvs_to_values[graph[c.name]].name: u[k] / (c.scale if c.link == "identity" else 1)
            for k, c in enumerate(target.scalars.coefficients)
        }
        standard = np.append(
            vector[: len(model.joint.coefficients)],
            vector[model.joint.effects] / np.exp(model.joint.log_spreads(vector)),
        )
        point |= {
            name.replace("effects", "standard"): values for name, values in model.joint.named_effects(standard).items()
        }
        gaps.append(sum(map(np.sum, logp(point))) - target.make_log_density()(u)[0])
    assert np.ptp(gaps) < 1e-4
    target = model._target("sampled", False)[0]
    log_density, u = target.make_log_density(), target.approximation[0] + 0.01
    assert log_density(u)[1] == pytest.approx(finite_differences(lambda x: log_density(x)[0], u), abs=1e-4)


def test_the_posterior_agrees_with_the_fit(simple):
    model = simple.splintr(knots=4, clustering=False)
    idata = model.sample(300, 2, tune=150, smoothing="held", **QUIET)
    drawn, fitted = bs.model_of(idata).abundance(idata).loc["schools"], model.fit().abundance().loc["schools"]
    assert abs(drawn.estimate - fitted.estimate) < 0.3 * fitted.se and drawn.se == pytest.approx(fitted.se, rel=0.2)
    assert float(idata["posterior"]["N_schools"].mean()) == pytest.approx(drawn.estimate)
    assert "density_sd_interior" in idata["constant_data"] and "density_effects[0]" not in bs.summary(idata).index


def test_command(survey, fit, command, tmp_path):
    for name in ("effort", "sightings", "experiments"):
        getattr(survey, name).to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "boundary.geojson").write_text(shapely.to_geojson(survey.boundary))
    files = [
        "--effort",
        tmp_path / "effort.csv",
        "--experiments",
        tmp_path / "experiments.csv",
        "--boundary",
        tmp_path / "boundary.geojson",
    ]
    arguments = [
        "transect",
        tmp_path / "sightings.csv",
        "--truncation",
        1.5,
        *files,
        "--knots",
        6,
        "--size-classes",
        "1,2,4",
    ]
    code, output, _ = command(*arguments, "--json", "--out", tmp_path / "out")
    assert code == 0 and (tmp_path / "out" / "map_animals_2.png").exists()
    assert json.loads(output)["ml_abundance"]["animals"]["estimate"] == pytest.approx(
        fit.abundance().loc["animals", "estimate"]
    )
    assert command(*arguments, "--left", 0.1)[::2] == (
        2,
        "Error: --left does not apply to SPLINTR, which --effort chooses.\n",
    )
