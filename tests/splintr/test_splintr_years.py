"""Additional variance between years, and distances by vessel."""

import numpy as np
import pytest
from scipy import stats

import bayes_secr as bs
from bayes_secr.splintr.additional_variance import ProcessError

HALVES = {"west": [[0, 0], [360, 0], [360, 340], [0, 340]], "east": [[360, 0], [800, 0], [800, 340], [360, 340]]}
SIMPLE = {"truncation": 1.5, "knots": 4, "clustering": False, "z_change": False, "fixed": {"g0": 1}}


@pytest.fixture(scope="module")
def survey():
    return bs.simulate_whale_survey(random_seed=1, years=3, legs=8)


@pytest.fixture(scope="module")
def fit(survey):
    effort = survey.effort.assign(vessel=np.where(survey.effort["x"] < 450, "Tern", "Skua"))
    return bs.Splintr(effort, survey.sightings, None, survey.boundary, **SIMPLE).fit()


def textbook_reml(logs, covariance, design, variance):
    """The deviance, the coefficients and their covariance."""
    inverse = np.linalg.inv(covariance + variance * np.eye(len(logs)))
    information = design.T @ inverse @ design
    coefficients = np.linalg.solve(information, design.T @ inverse @ logs)
    residuals = logs - design @ coefficients
    deviance = np.linalg.slogdet(information)[1] - np.linalg.slogdet(inverse)[1] + residuals @ inverse @ residuals
    return deviance, coefficients, np.linalg.inv(information)


def test_equal_errors_give_the_sample_variance_and_students_interval():
    logs = np.array([1.0, 1.6, 0.7, 1.3, 2.0])
    process = ProcessError(logs, 0.04 * np.eye(5), np.ones((5, 1)))
    assert process.variance == pytest.approx(logs.var(ddof=1) - 0.04)
    assert process.error(np.ones(1), 0.9) == pytest.approx(stats.sem(logs) * np.array([1, stats.t.ppf(0.95, 4)]))


def test_simulated_totals_give_back_their_variance_and_are_covered():
    rng = np.random.default_rng(0)
    design = np.column_stack([np.repeat(np.eye(3), 4, axis=0), np.tile(np.arange(4) - 1.5, 3)])
    covariance = np.diag(rng.uniform(0.1, 0.25, 12) ** 2) + 0.1**2
    truth = np.array([8, 9, 7, 0.05])
    variances = []
    covered = []
    for logs in rng.multivariate_normal(design @ truth, covariance + 0.09 * np.eye(12), 400):
        process = ProcessError(logs, covariance, design)
        lower, upper = process.variance_interval(0.95)
        reaches = [process.error(weights, 0.95)[1] for weights in np.eye(4)]
        variances.append(process.variance)
        covered.append([lower <= 0.09 <= upper, *(abs(process.coefficients - truth) < reaches)])
    assert np.mean(variances) == pytest.approx(0.09, abs=3 * stats.sem(variances))
    assert np.mean(covered, axis=0) == pytest.approx(0.95, abs=0.035)


@pytest.mark.parametrize("of", ["animals", "schools"])
def test_a_fits_table_matches_textbook_reml(fit, of):
    table = fit.additional_variance(HALVES, trend=True, of=of)
    names = [f"{of}[{half}, {year}]" for half in HALVES for year in (1, 2, 3)]
    totals = fit.abundance(HALVES).loc[names, "estimate"].to_numpy()
    covariance = fit.abundance_covariance(HALVES).loc[names, names].to_numpy() / np.outer(totals, totals)
    data = np.log(totals), covariance, np.column_stack([np.repeat(np.eye(2), 3, axis=0), [-1, 0, 1] * 2])
    variance, upper = np.log1p(table.loc["additional_cv", ["estimate", "upper"]] ** 2)
    deviance, coefficients, errors = textbook_reml(*data, variance)
    assert deviance <= min(textbook_reml(*data, other)[0] for other in np.linspace(0, 1, 500)) + 1e-6
    assert textbook_reml(*data, upper)[0] - deviance == pytest.approx(3.8415, abs=1e-3)
    rows = table.loc[[f"{of}[west]", f"{of}[east]", "trend"]]
    np.testing.assert_allclose(rows["estimate"], np.exp(coefficients), rtol=1e-4)
    np.testing.assert_allclose(rows["se"] / rows["estimate"], np.sqrt(np.diag(errors)), rtol=1e-4)
    means = np.exp(coefficients[:2])
    expected = [means.sum(), np.sqrt(means @ errors[:2, :2] @ means)]
    np.testing.assert_allclose(table.loc[of, ["estimate", "se"]], expected, rtol=1e-4)


def test_too_few_years_and_overlapping_regions_are_refused(fit):
    assert list(fit.additional_variance().index) == ["additional_cv", "animals"]
    with pytest.raises(bs.InputError, match="too few years"):
        fit.additional_variance(trend=True)
    with pytest.raises(bs.InputError, match="overlap"):
        fit.additional_variance(HALVES | {"again": HALVES["east"]})


def test_a_year_that_covers_part_of_a_region_is_left_out(survey):
    boundaries = dict.fromkeys("12", survey.boundary) | {"3": [[0, 0], [900, 0], [900, 340], [0, 340]]}
    fit = bs.Splintr(survey.effort, survey.sightings, None, boundaries, **SIMPLE).fit()
    with pytest.raises(bs.InputError, match="different boundaries"):
        fit.additional_variance()
    with pytest.warns(UserWarning, match="surveyed in 1, 2"), pytest.raises(bs.InputError, match="there are 1"):
        fit.additional_variance(HALVES["east"])


def test_each_vessels_panels_hold_its_own_sightings(fit):
    survey = fit.model.survey
    counts = survey.snippets.iloc[survey.sightings["snippet"]].groupby(["vessel", "mode"]).size()
    for by, panels in (("vessel", 1), (["vessel", "size"], 4)):
        axes = fit.plot_distances(by).axes
        assert axes[0].get_title().startswith("vessel Skua\nIO")
        observed = np.array([sum(bar.get_height() for bar in ax.patches) for ax in axes])
        expected = np.array([np.trapezoid(*ax.lines[0].get_data()[::-1]) / 0.15 for ax in axes])
        np.testing.assert_allclose(observed.reshape(-1, panels).sum(axis=1), counts)
        np.testing.assert_allclose(expected.reshape(-1, panels).sum(axis=1), counts, rtol=0.01)
    with pytest.raises(bs.InputError, match="not by both"):
        fit.plot_distances(["size", "platform"])
