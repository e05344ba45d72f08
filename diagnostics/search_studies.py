"""Searches, telemetry and landscapes: the bias of maximum likelihood, and the coverage of its 95% intervals."""

import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import shapely
from running import Runner
from scipy.spatial.distance import cdist

import bayes_secr as bs

REPLICATES = 200
DENSITY = 10.0
CURVE = {"lambda0": 0.6, "sigma": 20.0}
POINT_CURVE = {"lambda0": 0.2, "sigma": 20.0}
HAZARD = "hazard_halfnormal"
# An L with a hole in it, and a square in its crook
AREAS = [
    shapely.Polygon(
        [(0, 0), (200, 0), (200, 90), (90, 90), (90, 200), (0, 200)], [[(25, 25), (65, 25), (65, 65), (25, 65)]]
    ),
    shapely.box(120, 120, 200, 200),
]
LINES = [
    shapely.LineString([(0, 0), (200, 30), (0, 80), (200, 110)]),
    shapely.LineString([(0, 130), (100, 200), (200, 150)]),
]
CAMERAS = bs.detector_grid(6, 6, 40)
MASK = bs.Mask.rectangle((-95, 295), (-95, 295), 15)
# The cameras stand at the middles of cells, and a river winds among them.
VALLEY = bs.Mask.rectangle((-110, 310), (-110, 310), 20)
VALLEY = replace(
    VALLEY, covariates=pd.DataFrame({"dry": np.abs(np.sin((VALLEY.xy[:, 1] + 30 * np.sin(VALLEY.xy[:, 0] / 50)) / 45))})
)
# Travel along x is easier than along y.
GIVEN = cdist(CAMERAS[["x", "y"]] * [0.8, 1.4], VALLEY.xy * [0.8, 1.4])
SHOWN = ["relative_bias", "relative_bias_mcse", "sd", "mean_se", "coverage", "fitted", "warned"]


def cameras(random_seed, parameters=POINT_CURVE, mask=MASK, **options):
    options |= {"density": DENSITY, "detection": HAZARD, "occasions": 5, "random_seed": random_seed}
    return bs.simulate_survey(CAMERAS, parameters, mask, **options)


def search(detector, random_seed):
    shapes = AREAS if "polygon" in detector else LINES
    options = {"density": DENSITY, "detector": detector, "occasions": 4, "random_seed": random_seed}
    return bs.SECR(bs.simulate_survey(shapes, CURVE, MASK, **options), MASK), {"D": DENSITY, **CURVE}


def telemetry(kind, random_seed):
    rng = np.random.default_rng(random_seed)
    survey = bs.simulate_fixes(cameras(rng), 30 if kind == "concurrent" else 10, 10, kind, rng)
    return bs.SECR(survey, MASK, HAZARD, telemetry=kind), {"D": DENSITY, **POINT_CURVE}


def least_cost(random_seed):
    truth = {"lambda0": 0.6, "sigma": 20.0, "resistance.dry": 1.5}
    survey = cameras(random_seed, truth, VALLEY, distance="least_cost", resistance="dry")
    model = bs.SECR(survey, VALLEY, HAZARD, distance="least_cost", formulas={"resistance": "dry"})
    return model, {"D": DENSITY, **truth}


def given(random_seed):
    survey = cameras(random_seed, CURVE, VALLEY, distance=GIVEN)
    return bs.SECR(survey, VALLEY, HAZARD, distance=GIVEN), {"D": DENSITY, **CURVE}


def combined(random_seed):
    # These two surveys give only their detectors and effort.
    surveys = {"cameras": cameras(1), "scats": search("polygon", 1)[0].survey}
    layout = bs.SECR(bs.combine_surveys(surveys), MASK)
    truth = {"D": DENSITY, **POINT_CURVE, "lambda0.method[scats]": 0.7}
    return bs.SECR(layout.simulate(truth, random_seed), MASK), truth


STUDIES = {
    **{name: partial(search, name) for name in ("polygon", "polygonX", "transect", "transectX")},
    **{name: partial(telemetry, name) for name in ("dependent", "independent", "concurrent")},
    "least_cost": least_cost,
    "given": given,
    "combined": combined,
}


def fit(model):
    return model.fit()


def main():
    run = Runner(__doc__)
    tables = []
    for name, simulate in STUDIES.items():
        if run.wants(name):
            tables.append(run(f"search_{name}", bs.Study(simulate, {"ml": fit}), REPLICATES).summary()[SHOWN])
            print(tables[-1].round(3), flush=True)
    table = pd.concat(tables)
    # Three Monte Carlo errors, since some thirty intervals are judged.
    is_right = (abs(table["coverage"] - 0.95) < 3 * np.sqrt(0.95 * 0.05 / table["fitted"])).all()
    print("All the intervals cover." if is_right else "MISS")
    return 0 if is_right else 1


if __name__ == "__main__":
    sys.exit(main())
