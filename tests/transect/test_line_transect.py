import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.special import expit

import bayes_secr as bs
from tests.support import QUIET, SHARED, finite_differences, needs_shared

TEES, DOLPHINS = SHARED / "data" / "golftees", SHARED / "data" / "dolphins"


def flat_file(seed=1, lines=20, per_line=60, observers=1):
    """Simulated schools on lines of length 10, in a strip of half-width 1, in a region of area 4,000."""
    rng = np.random.default_rng(seed)
    line = np.repeat(np.arange(lines), rng.poisson(per_line, lines))
    rows = pd.DataFrame(
        {"object": np.arange(len(line)), "distance": rng.random(len(line)), "size": rng.integers(1, 6, len(line))}
    )
    rows = rows.assign(**{"Region.Label": "all", "Area": 4000, "Sample.Label": line, "Effort": 10})
    if observers == 1:
        return rows[
            rng.random(len(rows)) < np.exp(-((rows["distance"] / (0.4 * np.exp(0.2 * (rows["size"] - 3)))) ** 2) / 2)
        ]
    seen = rng.random((2, len(rows))) < expit(0.5 - 3 * rows["distance"].to_numpy())
    return pd.concat([rows.assign(observer=j + 1, detected=seen[j] * 1)[seen.any(axis=0)] for j in (0, 1)]).sample(
        frac=1, random_state=seed
    )


@pytest.mark.parametrize("detection", ["halfnormal", "hazard_rate"])
@pytest.mark.parametrize("independence", [None, "point", "full"])
def test_likelihood_equals_a_plain_loop(detection, independence):
    rows = flat_file(lines=2, per_line=20, observers=2 if independence else 1)
    formulas = ({} if independence == "full" else {"sigma": "I(size > 3)"}) | (
        {"p": "distance + observer"} if independence else {}
    )
    model = bs.LineTransect(rows, 0.9, detection, independence=independence, left=0.05, formulas=formulas)
    values = {"sigma": 0.5, "sigma.I(size > 3)": 0.3, "z": 2.5, "p": 0.6, "p.distance": -2, "p.observer": 0.4}
    x, big = (
        np.array([c.linked(values[c.name]) for c in model.likelihood.coefficients]),
        model.data.first["size"].mean() > 3,
    )

    def p(y, observer):
        return expit(math.log(1.5) - 2 * y + 0.4 * (observer - 1))

    def either(y):
        return 1 - (1 - p(y, 1)) * (1 - p(y, 2))

    expected = 0.0
    for _, school in rows[rows["distance"].between(0.05, 0.9)].groupby("object"):
        y, sigma = school["distance"].iloc[0], 0.5 * math.exp(0.3 * (int(school["size"].iloc[0] > 3) - big))
        curves = {
            "halfnormal": lambda y, s=sigma: math.exp(-((y / s) ** 2) / 2),
            "hazard_rate": lambda y, s=sigma: 1 - math.exp(-((y / s) ** -2.5)),
        }
        shape = either if independence == "full" else curves[detection]
        expected += math.log(shape(y) / quad(shape, 0.05, 0.9)[0])
        if independence:
            expected += sum(math.log(abs(1 - r.detected - p(y, r.observer))) for r in school.itertuples()) - math.log(
                either(y)
            )
    assert model.likelihood(x)[0] + model.likelihood.unused_distances(x) == pytest.approx(expected)
    np.testing.assert_allclose(
        model.likelihood(x)[1], finite_differences(lambda y: model.likelihood(y)[0], x), atol=1e-6
    )


@pytest.mark.parametrize("options", [{"formulas": {"sigma": "size"}}, {"independence": "full"}])
def test_recovers_simulated_abundance_both_ways(options):
    model = bs.LineTransect(flat_file(observers=1 + ("independence" in options)), 1, **options)
    fit, idata = model.fit(), model.sample(150, 2, tune=150, **QUIET)
    for table in (fit.abundance(), bs.model_of(idata).abundance(idata)):
        assert (abs(table["estimate"] - [12_000, 36_000]) < 3 * table["se"]).all()
        assert (table["se"] < 0.12 * table["estimate"]).all()
    assert list(bs.summary(idata).loc["N_covered"][:2]) == pytest.approx(
        list(fit.summary().loc["N_covered"][:2]), rel=0.2
    )
    assert "sigma" in model.to_pymc().named_vars or "p" in model.to_pymc().named_vars


@needs_shared
def test_golf_tees_match_mrds():
    tables = {name: TEES / f"{name}.csv" for name in ("transects", "regions", "links")}
    tees = bs.LineTransect(TEES / "detections.csv", 4, **tables).fit().abundance().loc["animals"]
    assert (tees["estimate"], tees["se"]) == (pytest.approx(714.6, rel=0.01), pytest.approx(74.7, rel=0.1))


@needs_shared
@pytest.mark.parametrize(
    ("smooth", "schools", "within", "cv"), [(None, 181.66, 0.01, 0.194), ("thin_plate", 187.0, 0.1, 0.206)]
)
def test_dolphins_match_dsm(smooth, schools, within, cv):
    fit = bs.LineTransect(DOLPHINS / "sightings.csv", 8000, segments=DOLPHINS / "segments.csv").fit()
    estimate, se = fit.density_surface(DOLPHINS / "grid.csv", smooth=smooth).abundance().loc["schools"][:2]
    assert (estimate, se / estimate) == (pytest.approx(schools, rel=within), pytest.approx(cv, rel=0.1))


def test_a_covariate_named_observer_leaves_every_row_in_use():
    rows = flat_file().pipe(lambda rows: rows.assign(observer=1 + rows["object"] % 3))
    assert bs.LineTransect(rows, 1, formulas={"sigma": "C(observer)"}).fit().n_observations == len(rows)


def test_an_empty_stratum_two_platforms_and_left_truncation(write):
    text = "Region.Label,Area,Sample.Label,Effort,distance,size,platform\n"
    text += "A,1000,1,10,3,1,ship\nA,1000,1,10,1,1,ship\nA,1000,2,10,14,4,plane\nA,1000,2,10,9,1,plane\n"
    text += "B,3000,1,5,,,ship\nB,3000,2,5,,,ship\n"
    fit = bs.LineTransect(write("flat.csv", text), 15, "uniform", left=2).fit()
    assert fit.density().loc["schools[A]", "estimate"] == pytest.approx(3 / (2 * 13 * 20))
    table = fit.abundance()["estimate"]
    assert (table["schools[B]"], table["schools"], table["animals"]) == (
        0,
        pytest.approx(3000 / 520),
        pytest.approx(6000 / 520),
    )


def test_units_convert():
    rows = flat_file()
    mixed = bs.LineTransect(
        rows.assign(distance=1000 * rows["distance"], Area=400_000),
        1000,
        distance_unit="m",
        effort_unit="km",
        area_unit="ha",
    )
    np.testing.assert_allclose(mixed.fit().abundance(), bs.LineTransect(rows, 1).fit().abundance(), rtol=1e-3)


@pytest.fixture(scope="module")
def segmented():
    rows = flat_file(lines=60, per_line=6).drop(columns=["Effort", "Area", "Region.Label"])
    segments = pd.DataFrame(
        {"Sample.Label": np.arange(60), "Effort": 10, "x": np.arange(60) % 10 * 10, "y": np.arange(60) // 10 * 20}
    )
    return bs.LineTransect(rows, 1, segments=segments.assign(depth=segments["x"] + segments["y"])).fit()


def test_cells_count_by_area_and_a_missing_covariate_spoils_only_its_own(segmented):
    grid = pd.DataFrame({"x": 40, "y": 40, "area": [1, 2, 1], "depth": [80, 80, np.nan]})
    with pytest.warns(bs.SurveyWarning, match="1 grid cells lack a covariate"):
        surface = segmented.density_surface(grid, smooth=None, terms="depth")
    first, second, third = surface.table["schools"]
    assert (second, math.isnan(third), surface.abundance().loc["schools", "estimate"]) == (
        pytest.approx(2 * first),
        True,
        pytest.approx(3 * first),
    )


def test_a_soap_film_finds_flat_density_flat(segmented):
    boundary = [[-5, -5], [95, -5], [95, 105], [-5, 105]]
    surface = segmented.density_surface(
        bs.Mask.within(boundary, 5).to_frame().assign(area=25), smooth="soap", boundary=boundary
    )
    assert surface.abundance().loc["schools", "estimate"] == pytest.approx(
        11_000 * segmented.density().loc["schools", "estimate"], rel=0.03
    )
    assert surface.plot().get_xlabel()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("distance\n1\n-2\n", "line 3.*without a sign"),
        ("distance,size\n1,1\n,3\n", "line 3.*has no distance"),
        ("Sample.Label,Effort,distance\n1,10,1\n1,12,2\n", "line 3.*its transect has another"),
        ("object,observer,detected,distance\n1,1,1,2\n1,2,0,2\n2,1,1,3\n", "line 4.*one row for each observer"),
        ("object,observer,detected,distance\n1,1,1,2\n1,2,0,3\n", "line 3.*other observer's differs"),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(bs.InputError, match=message):
        bs.LineTransect(write("sightings.csv", text), 5)


def test_command_line(command, tmp_path):
    flat_file().to_csv(tmp_path / "flat.csv", index=False)
    code, output, _ = command(
        "transect", tmp_path / "flat.csv", "--truncation", 1, "--draws", 50, "--json", "--out", tmp_path / "out"
    )
    expected = bs.LineTransect(flat_file(), 1).fit().abundance().loc["animals", "estimate"]
    assert (code, json.loads(output)["ml_abundance"]["animals"]["estimate"]) == (0, pytest.approx(expected))


def test_full_independence_is_fitted_given_the_distances():
    point, full = (bs.LineTransect(flat_file(observers=2), 1, independence=kind).fit() for kind in ("point", "full"))
    pd.testing.assert_frame_equal(*(fit.summary().loc[["p", "p.distance"]] for fit in (point, full)), rtol=1e-3)
