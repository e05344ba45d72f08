"""Ready-made simulators and estimators for each family of models."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from bayes_secr.errors import InputError, check_choice
from bayes_secr.space.units import area_unit

# Each family's settings. Those that are `...` must be given.
SETTINGS: dict[str, dict[str, Any]] = {
    "secr": {"D": ..., "sigma": ..., "g0": None, "lambda0": None, "z": None, "occasions": None, "detectors": None}
    | {"columns": None, "rows": None, "spacing": None, "detector": "proximity", "detection": "halfnormal"}
    | {"fitted_detection": None, "length_unit": "m", "per": None},
    "two_sample": {"N": ..., "pi": ...},
    "two_camera": dict.fromkeys(["D", "gamma", "sigma", "length", "half_width", "lag", "speed", "dive_cycle"], ...),
    "transect": {
        "D": ...,
        "scale": ...,
        "truncation": ...,
        "width": ...,
        "height": ...,
        "legs": ...,
        "shape": 2.5,
        "mean_size": 1.0,
    }
    | {"fitted_detection": "hazard_rate"},
    "splintr": {"legs": 30, "counted": 0.7, "experiments": 200, "heterogeneity": 0.35},
}


def units_of(family: str, scenarios: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    if family.replace("-", "_") == "two_camera":
        units = {"D": "per km²", "sigma": "km/√s", "length": "km", "half_width": "km", "speed": "km/s"}
        return units | {"lag": "s", "dive_cycle": "s"}
    if family == "secr" and len(kinds := {(row.get("length_unit", "m"), row.get("per")) for row in scenarios}) == 1:
        length, per = kinds.pop()
        return {"D": area_unit(length, per).density, "sigma": length, "spacing": length}
    return {}


def _secr(random_seed: int, **settings: Any) -> Any:
    from bayes_secr.secr.components.catalogue import CURVES
    from bayes_secr.secr.model import SECR
    from bayes_secr.secr.simulation.surveys import detector_grid, simulate_survey

    layout, grid = settings.pop("detectors"), [settings.pop(name) for name in ("columns", "rows", "spacing")]
    if (layout is None) == (None in grid) or 0 < grid.count(None) < 3:
        raise InputError("Give the `detectors`, or else a grid's columns, rows and spacing.")
    parameters = {name: value for name in ("g0", "lambda0", "sigma", "z") if (value := settings.pop(name)) is not None}
    fitted, density = settings.pop("fitted_detection") or settings["detection"], settings.pop("D")
    survey = simulate_survey(
        detector_grid(*grid) if layout is None else layout,
        parameters,
        density=density,
        random_seed=random_seed,
        **settings,
    )
    fixed = {"g0": 1.0} if parameters.get("g0") == 1 and "g0" in CURVES.named(fitted).parameters else {}
    return partial(SECR, survey, detection=fitted, fixed=fixed, per=settings["per"]), {"D": density, **parameters}


def _two_sample(random_seed: int, N: int, pi: float) -> Any:
    from bayes_secr.two_sample.model import TwoSample

    model = TwoSample.simulate(N, pi, random_seed)
    return (lambda: model), {"N": N, "pi": pi}


def _two_camera(random_seed: int, **settings: Any) -> Any:
    from bayes_secr.two_camera.model import TwoCamera

    model = TwoCamera.simulate({name: settings.pop(name) for name in ("D", "gamma", "sigma")}, random_seed, **settings)
    return (lambda: model), model.truth


def _transect(
    random_seed: int,
    D: float,
    width: float,
    height: float,
    legs: int,
    truncation: float,
    fitted_detection: str,
    **options: Any,
) -> Any:
    from bayes_secr.splintr.simulate import simulate_transects
    from bayes_secr.transect.zigzag import zigzag_effort

    rng, box = np.random.default_rng(random_seed), [[0, 0], [width, 0], [width, height], [0, height]]
    survey = simulate_transects(
        zigzag_effort(box, legs, height / 5, random_seed=rng), box, truncation, D, random_seed=rng, **options
    )
    return partial(survey.line_transect, detection=fitted_detection), survey.truth


def _splintr(random_seed: int, **options: Any) -> Any:
    from bayes_secr.splintr.simulate import simulate_whale_survey

    survey = simulate_whale_survey(random_seed, **options)
    return survey.splintr, survey.truth


def _estimators(family: str, level: float) -> dict[str, Callable[..., Any]]:
    """Each takes a function that builds the model, so that a survey with no usable model counts as a failed fit."""

    def fit(build: Any, **options: Any) -> Any:
        found = build(**options).fit()
        return found.abundance(level=level) if family in ("transect", "splintr") and found.converged else found

    def sample(build: Any, random_seed: int, **options: Any) -> Any:
        idata = (model := build()).sample(chains=2, random_seed=random_seed, **options)
        if (
            family == "secr"
        ):  # The truth is the density that the animals were drawn from, not the one that they came to.
            idata["posterior"]["D"] = idata["posterior"]["D_expected"]
        return model.abundance(idata, level=level) if family in ("transect", "splintr") else idata

    own: dict[str, dict[str, Callable[..., Any]]] = {
        "secr": {
            "conditional": lambda build: build().fit("conditional"),
            "gibbs": partial(sample, sampler="gibbs", draws=5000),
        },
        "two_sample": {
            "chapman": lambda build: build().estimates(level=level).iloc[[1]].set_axis(["N"]),
            "exact": lambda build: build().exact().summary(level=level),
            "gibbs": partial(sample, sampler="gibbs", draws=20_000),
        },
        "two_camera": {"ccr": lambda build: build().fit("ccr", bootstrap=0)},
        "splintr": {"certain_g0": partial(fit, fixed={"g0": 1}), "recorded_sizes": partial(fit, size_error="none")},
    }
    return {"ml": fit, "bayes": sample, **own.get(family, {})}


def ready_made(
    family: str, varied: Sequence[str], estimators: Sequence[str], level: float, settings: Mapping[str, Any]
) -> tuple[Callable[..., Any], dict[str, Callable[..., Any]]]:
    check_choice("family", family := family.replace("-", "_"), SETTINGS)
    for name in [*varied, *settings]:
        check_choice(f"setting of {family}", name, SETTINGS[family])
    if absent := [
        name for name, value in SETTINGS[family].items() if value is ... and name not in [*varied, *settings]
    ]:
        raise InputError(f"A study of {family} needs {', '.join(absent)}.")
    known, names = _estimators(family, level), [estimators] if isinstance(estimators, str) else estimators
    for name in names:
        check_choice(f"estimator of {family}", name, known)
    simulators: dict[str, Callable[..., Any]] = {
        "secr": _secr,
        "two_sample": _two_sample,
        "two_camera": _two_camera,
        "transect": _transect,
        "splintr": _splintr,
    }
    return partial(simulators[family], **SETTINGS[family] | dict(settings)), {name: known[name] for name in names}
