"""Searches, combined surveys, telemetry and other distances, against plain loops and brute-force quadrature."""

import heapq
import math
from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import integrate
from scipy.spatial.distance import cdist
from scipy.stats import norm, zscore

import bayes_secr as bs
from bayes_secr import limits
from bayes_secr.secr.components.catalogue import CURVES, DETECTOR_TYPES
from bayes_secr.secr.components.distances.least_cost import CheapestPaths
from bayes_secr.secr.data.session import Detectors, Session
from bayes_secr.secr.data.shapes import distance_to, edges_of, joined_edges
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.fitting.mask_checks import endless_tail
from bayes_secr.secr.kernel.cellwise.edges import HalfnormalEdges, ring_sizes
from bayes_secr.secr.kernel.cellwise.searches import Spread
from tests.secr import plain
from tests.support import finite_differences, grid_survey

VALUES = {"D": 6.0, "lambda0": 0.4, "g0": 0.3, "sigma": 30.0, "z": 5.0, "w": 15.0, "pmix": 0.3}
CONCAVE = shapely.Polygon([(0, 0), (60, 0), (60, 20), (25, 25), (20, 60), (0, 60)])
HOLED = shapely.box(70, 0, 120, 60).difference(shapely.box(80, 20, 100, 40))
PATH = shapely.LineString([(0, 80), (40, 80), (40, 80), (70, 100), (120, 70)])
PATHS = shapely.MultiLineString([[(0, 0), (60, 40)], [(100, 0), (100, 40)]])
POINTS = list(shapely.points([(0, 0), (40, 20), (80, 40), (100, 80)]))
SHAPES = {"polygon": [CONCAVE, HOLED], "transect": [PATH, PATHS]}
CELLS = pd.DataFrame([(x, y) for x in range(-40, 161, 20) for y in range(-40, 121, 20)], columns=["x", "y"])
CELLS["dry"] = zscore(np.random.default_rng(0).normal(size=len(CELLS)))
MASK = bs.read_mask(CELLS)


@cache
def quadrature(shape, order=12):
    """Points and weights over a shape: Gauss's rule along each edge, or over each of its triangles."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    nodes, weights = (nodes + 1) / 2, weights / 2
    pieces = []
    if shape.area:
        u, v = (axis.reshape(-1, 1) for axis in np.meshgrid(nodes, nodes))
        for triangle in shapely.constrained_delaunay_triangles(shapely.segmentize(shape, 20)).geoms:
            a, b, c = np.array(triangle.exterior.coords)[:3]
            sizes = 2 * triangle.area * u.ravel() * np.outer(weights, weights).ravel()
            pieces.append((a + u * (b - a) + u * v * (c - b), sizes))
    for line in [] if shape.area else shapely.get_parts(shapely.segmentize(shape, 10)):
        vertices = np.array(line.coords)
        for a, b in pairwise(vertices):
            pieces.append((a + nodes[:, None] * (b - a), weights * math.dist(a, b)))
    return tuple(np.concatenate(part) for part in zip(*pieces, strict=True))


@cache
def whole_integral(curve, sigma, is_area):
    p = VALUES | {"lambda0": 1.0, "sigma": sigma}
    return integrate.quad(lambda r: plain.hazard(curve, r, p) * (2 * np.pi * r if is_area else 2), 0, np.inf)[0]


def sign_density(curve, sigma, shape, xy, cells=MASK.xy):
    p = VALUES | {"lambda0": 1.0, "sigma": sigma}
    return plain.hazard(curve, cdist(xy, cells), p) / whole_integral(curve, sigma, shape.area > 0)


@cache
def share(curve, sigma, shape):
    xy, weights = quadrature(shape)
    return weights @ sign_density(curve, sigma, shape, xy)


def session_of(kinds, name="1", animals=5, seed=0):
    """Arbitrary detections at some types of detector, with uneven effort and a death."""
    rng = np.random.default_rng(seed)
    types, shapes = zip(*[(kind, s) for kind in kinds for s in SHAPES.get(kind.rstrip("X"), POINTS)], strict=True)
    effort = rng.uniform(0.5, 2, (len(shapes), 3))
    effort[0, 1] = 0
    rows = []
    for animal, occasion, kind in [(a, s, kind) for a in range(animals) for s in range(3) for kind in kinds]:
        count = rng.integers(occasion == animal % 3, 4 if DETECTOR_TYPES[kind].repeats else 2)
        for k in rng.choice(np.flatnonzero((np.array(types) == kind) & (effort[:, occasion] > 0)), count):
            xy = rng.choice(quadrature(shapes[k])[0]) if shapes[k].length else (np.nan, np.nan)
            rows.append((animal, occasion, k, *xy))
    table = np.array(sorted(rows, key=lambda row: row[:3])).reshape(-1, 5)
    has_searches = any(shape.length for shape in shapes)
    detectors = Detectors(
        np.array([f"d{k}" for k in range(len(shapes))], dtype=object),
        shapely.get_coordinates(shapely.centroid(shapes)),
        effort,
        pd.DataFrame({"method": types} if len(kinds) > 1 else {}),
        np.array([s.wkb_hex if s.length else None for s in shapes], dtype=object) if has_searches else None,
        np.array(types, dtype=object) if len(kinds) > 1 else None,
    )
    names = np.array([f"a{animal}" for animal in range(animals)], dtype=object)
    positions = {"x": table[:, 3], "y": table[:, 4]} if has_searches else {}
    return Session(name, detectors, 3, names, *table[:, :3].T.astype(int), names == "a0", measurements=positions)


def survey_of(*kinds):
    return Survey((session_of(kinds),), kinds[0] if len(kinds) == 1 else "combined")


def with_fixes(session, names, count=3):
    rng = np.random.default_rng(3)
    xy = np.repeat(rng.uniform(0, 100, (len(names), 2)), count, axis=0) + rng.normal(0, 40, (count * len(names), 2))
    return replace(session, fixes={"animal": np.repeat(names, count).astype(object), "x": xy[:, 0], "y": xy[:, 1]})


def history(survey, index, animal, curve, parameters, distances):
    """Pr(history | cell). With no animal, it is that of never being detected."""
    session = survey.sessions[index]
    types = np.array([kind.name for kind in survey.types_of_detectors(index)])
    shapes = session.detectors.geometries
    own = np.flatnonzero(session.animal == animal)
    result = np.ones(len(distances[0]))
    for s in range(session.occasion[own].max() + 1 if len(own) and session.died[animal] else session.occasions):
        rates = np.zeros(distances.shape)
        for k, shape in enumerate(shapes):
            p = parameters({"b": (session.occasion[own] < s).any(), "T": s, "method": types[k]})
            unit = p["lambda0"] * share(curve, p["sigma"], shape) if shape.length else None
            rates[k] = session.effort[k, s] * (plain.hazard(curve, distances[k], p) if unit is None else unit)
            here = own[(session.occasion[own] == s) & (session.detector[own] == k)]
            if shape.length:
                finds = sign_density(curve, p["sigma"], shape, session.detection_xy[here])
                result *= np.prod(session.effort[k, s] * p["lambda0"] * finds, axis=0)
            elif types[k] == "proximity":
                result *= -np.expm1(-rates[k]) if len(here) else np.exp(-rates[k])
            else:
                result *= rates[k] ** len(here) / math.factorial(len(here))
        for kind in set(types) - {"proximity"}:
            total = rates[types == kind].sum(axis=0)
            was_caught = kind in types[session.detector[own[session.occasion[own] == s]]]
            holds = kind in ("multi", "polygonX", "transectX")
            result *= -np.expm1(-total) / total if holds and was_caught else np.exp(-total)
    return result


def plain_loglik(model, parameters, shares=(1.0,), density=1.0, distances=None):
    """The full log-likelihood. `parameters` is a function of the terms that a formula could use."""
    survey, mask = model.survey, model.mask
    mass = VALUES["D"] * density / np.mean(density) * mask.cell_area / 1e4
    weights = np.array(shares)[:, None]
    total = 0.0
    for index, session in enumerate(survey.sessions):
        between = cdist(session.detector_xy, mask.xy) if distances is None else distances
        classes = [lambda terms, c=c: parameters(terms | {"h2": c}) for c in range(len(shares))]
        missed, *seen = (
            np.array([history(survey, index, animal, model.detection, own, between) for own in classes])
            for animal in (None, *range(session.n_animals))
        )
        sigmas = [own({"b": 0, "T": 0, "method": ""})["sigma"] for own in classes]
        for name in set(session.fixes.get("animal", [])):
            xy = np.column_stack([session.fixes[axis][session.fixes["animal"] == name] for axis in "xy"])
            fixes = np.array([norm.pdf(xy[:, None], mask.xy, sigma).prod(axis=(0, 2)) for sigma in sigmas])
            is_detected = name in session.animals and model.telemetry != "independent"
            if is_detected:
                seen[list(session.animals).index(name)] *= fixes
            else:
                line = np.arange(-400.0, 500.0)[:, None, None]
                total += np.log(np.dot(shares, [norm.pdf(xy, line, s).prod(axis=1).sum(axis=0).prod() for s in sigmas]))
            if model.telemetry == "concurrent":
                chance = np.sum(weights * fixes * missed) / np.sum(weights * fixes)
                total += np.log(1 - chance if is_detected else chance)
        total += sum(np.log(np.sum(weights * mass * own)) for own in seen) - np.sum(weights * mass * (1 - missed))
        events = np.column_stack([session.occasion, session.detector, session.detection_xy])
        same = Counter((events[session.animal == a].tobytes(), session.died[a]) for a in range(session.n_animals))
        total -= sum(math.lgamma(count + 1) for count in same.values())
    return total


def loglik(model, slope=0.3):
    """The model's log-likelihood at `VALUES`, with every slope alike. Its gradient is checked on the way."""
    likelihood = model.likelihood
    start = [item.linked(VALUES[item.name]) if item.name in VALUES else slope for item in likelihood.coefficients]
    x = np.array([math.log(VALUES["D"]), *start])
    full = likelihood.full(likelihood.kernel(), 1e4)
    np.testing.assert_allclose(full(x)[1], finite_differences(lambda y: full(y)[0], x), rtol=1e-5, atol=1e-5)
    return full(x)[0]


def usual(terms):
    return VALUES


def by_class(terms):
    return VALUES | {"sigma": 30 * math.exp(0.3 * terms["h2"]), "lambda0": 0.4 * math.exp(0.3 * terms["b"])}


WIGGLE = np.linspace(0, 120, 2000)
GEOMETRIES = {
    "concave": CONCAVE,
    "clockwise": CONCAVE.reverse(),
    "hole": HOLED,
    "parts": shapely.MultiPolygon([CONCAVE, HOLED]),
    "line": PATH,
    "lines": PATHS,
    "track": shapely.LineString(np.column_stack([WIGGLE, 20 * np.sin(WIGGLE / 5)])),
}


@pytest.mark.parametrize("origin", [0.0, 5e6 + 0.1])
@pytest.mark.parametrize("name", GEOMETRIES)
def test_closed_form_and_rings_equal_quadrature(name, origin):
    """The cells include some on edges, on vertices, in line with an edge, and in the hole."""
    shape = GEOMETRIES[name]
    cells = np.vstack([MASK.xy[::4], [(0, 0), (30, 0), (25, 25), (90, 30), (80, 20), (40, 80), (20, 80), (140, 0)]])
    xy, weights = quadrature(shape, 3 if name == "track" else 12)
    expected, above, below = (
        weights @ sign_density("hazard_halfnormal", sigma, shape, xy, cells) for sigma in (30.0, 30.01, 29.99)
    )
    expected = [expected, (above - below) / 0.02]
    edges = edges_of(shape) + origin
    np.testing.assert_allclose(HalfnormalEdges(edges, cells + origin, shape.area > 0)(30.0), expected, atol=1e-8)
    spread = Spread(CURVES["hazard_halfnormal"], 30.0)
    sizes = ring_sizes(edges, cells + origin, spread.rings.bounds, shape.area > 0)
    near = ring_sizes(edges, cells + origin, spread.rings.bounds[:50], shape.area > 0)  # which miss most edges
    np.testing.assert_allclose(near.toarray()[:, :-2], sizes.toarray()[:, :47], atol=1e-7)
    np.testing.assert_allclose(sizes.sum(axis=1), shape.area or shape.length, rtol=1e-7)
    on_rings = sizes @ spread.on_rings(np.array([1.0, 30.0]), shape.area > 0)[0].T
    np.testing.assert_allclose(on_rings.T, expected, atol=3e-4)


@pytest.mark.parametrize("curve", ["hazard_halfnormal", "hazard_exponential", "hazard_hazard_rate"])
@pytest.mark.parametrize("kind", ["polygon", "polygonX", "transect", "transectX"])
def test_searches_equal_plain_loop(kind, curve):
    model = bs.SECR(survey_of(kind), MASK, curve)
    assert loglik(model) == pytest.approx(plain_loglik(model, usual), abs=1e-7 if "halfnormal" in curve else 5e-3)


@pytest.mark.parametrize("kind", ["polygon", "transectX"])
def test_formulas_classes_and_an_empty_session(kind):
    survey = Survey(tuple(session_of([kind], str(seed), animals, seed) for seed, animals in enumerate([3, 0, 2])), kind)
    model = bs.SECR(survey, MASK, formulas={"lambda0": "b", "sigma": "h2", "D": "dry"})
    density = np.exp(0.3 * CELLS["dry"].to_numpy())
    assert loglik(model) == pytest.approx(plain_loglik(model, by_class, (0.7, 0.3), density), abs=1e-7)


@pytest.mark.parametrize(
    "kinds",
    [
        ("count", "polygon"),
        ("proximity", "transect"),
        ("count", "multi"),
        ("multi", "polygonX"),
        ("polygon", "transect"),
    ],
)
def test_combined_types_equal_plain_loop(kinds):
    """Traps compete only with their own type."""
    model = bs.SECR(survey_of(*kinds), MASK, "hazard_halfnormal")
    expected = plain_loglik(model, lambda t: VALUES | {"lambda0": 0.4 * math.exp(0.3 * (t["method"] == kinds[1]))})
    assert loglik(model) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("factor", [1e-4, 1e4])
def test_a_combined_fit_does_not_depend_on_one_method_s_unit_of_effort(factor):
    survey, mask = grid_survey("count", spacing=20)
    (session,) = survey.sessions
    types = np.where(np.arange(25) % 2, "count", "proximity").astype(object)
    session = session.keep_detections(~session.captures().duplicated().to_numpy())
    tables = []
    for scale in (1, factor):
        effort = session.effort * np.where(types == "count", scale, 1)[:, None]
        detectors = replace(session.detectors, effort=effort, types=types, covariates=pd.DataFrame({"method": types}))
        model = bs.SECR(Survey((replace(session, detectors=detectors),), "combined"), mask, "hazard_halfnormal")
        tables.append(model.fit().summary().loc[["D", "sigma"]])
    np.testing.assert_allclose(*tables, rtol=1e-3, equal_nan=False)


def collared(telemetry, kind="proximity"):
    names = {"dependent": ["a1", "a3"], "independent": ["y", "z"], "concurrent": ["z", "a1", "a3"]}[telemetry]
    empty = session_of([kind], "2", 0)
    sessions = with_fixes(session_of([kind]), names), empty if telemetry == "dependent" else with_fixes(empty, ["z"])
    return Survey(sessions, kind)


@pytest.mark.parametrize("kind", ["proximity", "polygon"])
@pytest.mark.parametrize("telemetry", ["dependent", "independent", "concurrent"])
def test_telemetry_equals_plain_loop(telemetry, kind):
    options = {"detection": "hazard_halfnormal", "telemetry": telemetry}
    survey = collared(telemetry, kind)
    model = bs.SECR(survey, MASK, **options)
    expected = plain_loglik(model, usual)
    assert loglik(model) == pytest.approx(expected, abs=1e-7)
    assert loglik(bs.SECR(survey, MASK, fixed={"sigma": 30}, **options)) == pytest.approx(expected, abs=1e-7)
    model = bs.SECR(survey, MASK, formulas={"lambda0": "b", "sigma": "h2", "D": "dry"}, **options)
    density = np.exp(0.3 * CELLS["dry"].to_numpy())
    assert loglik(model) == pytest.approx(plain_loglik(model, by_class, (0.7, 0.3), density), abs=1e-7)


@pytest.mark.parametrize("telemetry", ["dependent", "independent", "concurrent"])
def test_an_unused_detector_changes_nothing(telemetry):
    survey = collared(telemetry)
    sessions = []
    for session in survey.sessions:
        old = session.detectors
        new = Detectors(np.append(old.names, "idle"), np.vstack([old.xy, [50, 50]]), np.vstack([old.effort, [0] * 3]))
        sessions.append(replace(session, detectors=new))
    values = [loglik(bs.SECR(own, MASK, telemetry=telemetry)) for own in (survey, Survey(tuple(sessions)))]
    assert values[0] == pytest.approx(values[1], abs=1e-9)


def simulated_collars(count):
    survey, _ = grid_survey()
    (session,) = survey.sessions
    centres = survey.truth["locations"][0][session.animals[:8].astype(int) - 1]
    xy = np.repeat(centres, count, axis=0) + np.random.default_rng(4).normal(0, 25, (8 * count, 2))
    fixes = {"animal": np.repeat(session.animals[:8], count), "x": xy[:, 0], "y": xy[:, 1]}
    return replace(survey, sessions=(replace(session, fixes=fixes),))


def test_a_thousand_fixes_an_animal_need_no_fine_mask():
    survey = simulated_collars(1000)
    masks = [bs.Mask.around(survey.sessions[0], 110, spacing) for spacing in (20, 4)]
    coarse, fine, chosen = (bs.SECR(survey, mask, telemetry="dependent").fit().summary() for mask in (*masks, None))
    # Blurring the centres to cells of 0.8 sigma raises g0 a little, but must not reach D or sigma.
    assert (abs(coarse["estimate"] - fine["estimate"]) < 0.1 * fine["se"])[["D", "sigma"]].all()
    assert (abs(chosen["estimate"] - fine["estimate"]) < 0.1 * fine["se"]).all()
    assert abs(coarse.loc["sigma", "estimate"] - 25) < 3 * coarse.loc["sigma", "se"]


def test_a_fix_far_from_every_cell_is_finite_and_named():
    survey = simulated_collars(10)
    survey.sessions[0].fixes["x"][0] = 230 + 40 * 25
    model = bs.SECR(survey, bs.Mask.around(survey.sessions[0], 110, 15), telemetry="concurrent")
    assert np.isfinite(loglik(model))
    with pytest.warns(bs.SurveyWarning, match=r"at \(1230, .* sigmas away"):
        model.fit()


def plain_dijkstra(xy, costs, source):
    distances = np.full(len(xy), np.inf)
    waiting = [(0.0, source)]
    while waiting:
        distance, cell = heapq.heappop(waiting)
        if distance < distances[cell]:
            distances[cell] = distance
            squares = np.sum((xy - xy[cell]) ** 2, axis=1)
            for other in np.flatnonzero(np.isin(squares, [400, 800, 2000])):
                step = math.sqrt(squares[other]) * (costs[cell] + costs[other]) / 2
                heapq.heappush(waiting, (distance + step, other))
    return distances


def least_cost(cells, survey=None, detection="hazard_halfnormal"):
    options = {"distance": "least_cost", "formulas": {"resistance": "dry"}}
    return bs.SECR(survey or survey_of("count"), bs.read_mask(cells), detection, **options)


@pytest.mark.parametrize("curve", ["hazard_halfnormal", "hazard_exponential", "hazard_hazard_rate"])
@pytest.mark.parametrize("has_island", [False, True])
def test_least_cost_equals_plain_dijkstra(has_island, curve):
    cells = CELLS[~CELLS["x"].isin([120, 140])] if has_island else CELLS
    model = least_cost(cells, detection=curve)
    xy = model.mask.xy
    costs = np.exp(0.3 * zscore(cells["dry"].to_numpy()))
    sources = cdist(model.survey.sessions[0].detector_xy, xy).argmin(axis=1)
    distances = np.array([plain_dijkstra(xy, costs, source) for source in sources])
    assert np.isinf(distances).any() == has_island
    assert loglik(model) == pytest.approx(plain_loglik(model, usual, distances=distances), abs=1e-7)
    assert loglik(least_cost(cells.assign(dry=cells["dry"] + 50), detection=curve)) == pytest.approx(loglik(model))


def test_a_given_matrix_and_a_distance_of_one_s_own_equal_plain_loop():
    survey = survey_of("proximity")
    matrix = cdist(survey.sessions[0].detector_xy, MASK.xy, "cityblock")
    matrix[:, :5] = np.inf
    table = pd.DataFrame(matrix, index=survey.sessions[0].detectors.names).iloc[::-1]
    for given in (matrix, table, bs.Distance("blocks", lambda xy, mask: matrix)):
        model = bs.SECR(survey, MASK, "hazard_halfnormal", distance=given)
        assert loglik(model) == pytest.approx(plain_loglik(model, usual, distances=matrix), abs=1e-7)


def test_an_animal_on_both_sides_of_a_gap_is_named():
    with pytest.raises(bs.InputError, match=r"Animal 'a\d' .* no path"):
        least_cost(CELLS[~CELLS["x"].isin([20, 40, 60])])


def test_a_detector_off_a_least_cost_mask_is_named():
    with pytest.warns(bs.SurveyWarning, match="'d3' moves 40 m"):
        least_cost(CELLS[CELLS["y"] <= 40])


@pytest.mark.parametrize(
    ("kind", "z", "is_endless"),
    [("polygon", 2, True), ("polygon", 3, False), ("transect", 2, False), ("transect", 1, True)],
)
def test_a_curve_with_no_integral_is_noticed(kind, z, is_endless):
    likelihood = bs.SECR(survey_of(kind), MASK, "hazard_rate", fixed={"z": z}).likelihood
    assert bool(endless_tail(likelihood, np.log([0.4, 30]))) == is_endless


def test_fixes_that_go_unused_or_unmatched_are_noticed():
    with pytest.warns(bs.SurveyWarning, match="fixes are not used"):
        bs.SECR(collared("dependent"), MASK)
    with pytest.warns(bs.SurveyWarning, match="names of detected"):
        bs.SECR(collared("dependent"), MASK, telemetry="independent")


COUNTS = survey_of("count")
COLLARED = collared("concurrent")
WEIGHED = replace(COLLARED.sessions[0], covariates=pd.DataFrame({"mass": np.arange(5.0)}))
ONES = np.ones((4, len(MASK)))
TWICE = Survey((session_of(["count"]), session_of(["count"], "2")), "count")
REFUSALS = [
    (survey_of("polygon"), {"distance": "least_cost"}, "needs straight distances"),
    (COUNTS, {"telemetry": "dependent"}, "needs fixes"),
    (COLLARED, {"telemetry": "some"}, "telemetry"),
    (COLLARED, {"telemetry": "dependent"}, "'z' has fixes but was not detected"),
    (COLLARED, {"telemetry": "concurrent", "detection": "exponential"}, "only a half-normal"),
    (COLLARED, {"telemetry": "concurrent", "formulas": {"sigma": "b"}}, "cannot depend on b"),
    (COLLARED, {"telemetry": "concurrent", "distance": "least_cost"}, "needs straight distances"),
    (Survey((WEIGHED,)), {"telemetry": "concurrent", "formulas": {"g0": "mass"}}, "have no mass"),
    (Survey(COLLARED.sessions[1:]), {"telemetry": "independent"}, "No animal was detected"),
    (survey_of("polygon"), {"min_detections": 2}, "Acoustic|proximity"),
    (COUNTS, {"formulas": {"resistance": "dry"}}, "needs distance='least_cost'"),
    (COUNTS, {"distance": "least_cost", "mask": 100}, "mask of your own"),
    (COUNTS, {"distance": ONES.T}, "a row for each of the 4"),
    (COUNTS, {"distance": -ONES}, "'d0' to cell 1 is -1"),
    (COUNTS, {"distance": np.nan * ONES}, "is nan"),
    (COUNTS, {"distance": [["near"]]}, "matrix of numbers"),
    (COUNTS, {"distance": pd.DataFrame(ONES, index=list("abcd"))}, "detectors' names"),
    (COUNTS, {"distance": bs.Distance("odd", lambda xy, mask: -ONES)}, "'odd' must give"),
    (TWICE, {"distance": [ONES, 2 * ONES]}, "the same distances"),
]


@pytest.mark.parametrize(("survey", "options", "reason"), REFUSALS, ids=[row[2] for row in REFUSALS])
def test_refusals(survey, options, reason):
    with pytest.raises(bs.InputError, match=reason):
        bs.SECR(survey, **{"mask": MASK} | options).fit()


def test_refusals_of_components_and_masks():
    bs.register_curve(bs.Curve("cone", lambda d, g0, sigma: g0 * np.maximum(1 - d / sigma, 0)))
    with pytest.raises(bs.InputError, match="needs a hazard"):
        bs.SECR(survey_of("polygon"), MASK, "cone").fit()
    bs.register_detector_type(replace(DETECTOR_TYPES["count"], name="tally", stage=None))
    with pytest.raises(bs.InputError, match="'tally' needs a `stage`"):
        bs.SECR(survey_of("count", "tally"), MASK).fit()
    with pytest.raises(bs.InputError, match="dry is missing in 9"):
        least_cost(CELLS.assign(dry=CELLS["dry"].where(CELLS["x"] != 0)))


@pytest.mark.parametrize("limit", ["CELL_EDGES", "PATH_PAIRS", "KERNEL_BYTES"])
def test_oversized_input_is_refused(limit, monkeypatch):
    monkeypatch.setattr(limits, limit, 100)
    with pytest.raises(bs.InputError, match="coarser mask"):
        CheapestPaths(MASK.xy[:4], MASK) if limit == "PATH_PAIRS" else bs.SECR(
            survey_of("polygon"), MASK, "exponential"
        ).fit()


def test_paths_wind_through_rough_ground_whatever_the_order_of_the_cells():
    rng = np.random.default_rng(5)
    xy = rng.permutation([(20.0 * x, 20.0 * y) for x in range(14) for y in range(11)])
    log_costs = rng.normal(0, 3, len(xy))
    sources = [*range(20), 0]  # more than one vector of them, and two in one cell
    routes = CheapestPaths(xy[sources], bs.read_mask(pd.DataFrame(xy, columns=["x", "y"])))
    paths = routes(log_costs)
    np.testing.assert_allclose(paths.distances, [plain_dijkstra(xy, np.exp(log_costs), source) for source in sources])
    weights = rng.normal(size=paths.distances.shape)
    step = 1e-7 * rng.normal(size=len(xy))
    change = np.sum(weights * (routes(log_costs + step).distances - routes(log_costs - step).distances)) / 2
    assert routes.pull(log_costs, paths, weights) @ step == pytest.approx(change, rel=1e-5)


def test_joining_a_jittery_tracks_edges_keeps_its_integral():
    rng = np.random.default_rng(6)
    steps = np.vstack([rng.normal([0.1, 0], 0.1, (1500, 2)), [[0, 40]], rng.normal(0, 0.1, (500, 2))])
    vertices = np.cumsum(steps, axis=0)
    edges = edges_of(shapely.MultiLineString([vertices[:700], vertices[900:]]))
    joined = joined_edges(edges, 1.0)
    assert len(joined) < len(edges) / 4
    cells = rng.uniform([-20, -30], [170, 60], (50, 2))
    exact, found = (HalfnormalEdges(own, cells, is_area=False)(20.0)[0] for own in (edges, joined))
    np.testing.assert_allclose(found, exact, atol=2e-4 * exact.max())


def test_distances_to_searches_are_shapelys():
    holed = shapely.Point(0, 0).buffer(50) - shapely.Point(0, 0).buffer(20)
    shapes = np.array([holed, shapely.LineString([(60, -60), (90, 0), (60, 60)])])
    xy = np.random.default_rng(7).uniform(-100, 100, (200, 2))
    expected = shapely.distance(shapes[:, None], shapely.points(xy)).min(axis=0)
    np.testing.assert_allclose(distance_to(shapes, xy), expected, atol=1e-9)
