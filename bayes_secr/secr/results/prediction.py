"""Parameters at chosen covariate values, and density by cell."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice, warn
from bayes_secr.files.headers import is_unnamed
from bayes_secr.files.rows import TextFormat
from bayes_secr.files.table import Layout, interpret
from bayes_secr.inference.ml.optimise import jacobian
from bayes_secr.modelling.expressions import as_levels
from bayes_secr.modelling.fit import COLUMNS, Estimate
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.secr.data.covariates import RESPONSES
from bayes_secr.secr.fitting.fit import SECRFit
from bayes_secr.secr.likelihood.design import PMIX
from bayes_secr.secr.results.scenarios import Scenarios

_DRAWS = 4000


def _new_data(model: Any, source: Any) -> pd.DataFrame:
    """By default, every level of each factor and response, with numbers at their reference values."""
    design, density = model.design, model.likelihood.density
    if isinstance(source, Mapping):
        return pd.DataFrame(
            itertools.product(*(np.atleast_1d(v).tolist() for v in source.values())), columns=list(source)
        )
    if isinstance(source, pd.DataFrame):
        numbering = [name for name in source if str(name) and is_unnamed(str(name))]
        return source.drop(columns=numbering).reset_index(drop=True)
    if source is not None:
        rows = (layout := Layout("covariate values", {}, required=())).read_rows(source, TextFormat())
        widest = max(
            map(len, rows.fields), default=0
        )  # No name is known, so the header is told from a title by its width.
        table = interpret(rows, layout, next((n for n, row in enumerate(rows.fields) if len(row) == widest), None))
        labels = {name: table.text(place) for name, place in table.other_columns().items() if name == "session"}
        return table.covariates().assign(**labels)
    levels = {name: [0, 1] for name in RESPONSES if name in design.used}
    for matrix in (*design.matrices.values(), density.matrix):
        levels |= matrix.factor_levels()
    if set(design.covariates.session_names) & (design.used | density.formula.variables):
        levels["session"] = [session.name for session in model.survey.sessions]
    if np.prod([len(values) for values in levels.values()], dtype=float) > 2000:
        raise InputError("The factors have over 2,000 combinations. Give the covariate values to predict at.")
    return _new_data(model, levels)


def _as_formulas_see(model: Any, data: pd.DataFrame) -> pd.DataFrame:
    covariates, density = model.design.covariates, model.likelihood.density
    known = [*covariates.detection_names, *density.formula.variables, *model.mask.covariates]
    frame = data.copy()
    for name in data:
        check_choice("covariate", name, dict.fromkeys(known))
    for name in {"t", "h2", "session"} & set(data):
        frame[name] = as_levels(data[name].to_numpy())
    if "session" in data:
        names = [session.name for session in model.survey.sessions]
        for name in frame["session"]:
            check_choice("session", name, names)
        implied = pd.DataFrame([covariates.session_values(names.index(name)) for name in frame["session"]])
        frame = frame.assign(**{name: values for name, values in implied.items() if name not in data})
    if "t" in data and "T" not in data:
        frame["T"] = pd.to_numeric(data["t"], errors="coerce") - 1
    return frame.assign(
        **{axis: (data[axis] - covariates.origin[i]) / covariates.extent for i, axis in enumerate("xy") if axis in data}
    )


def _link_functions(model: Any, frame: pd.DataFrame) -> list[tuple[Coefficient, Any]]:
    """Each parameter, and a function from draws of log mean density and the coefficients to its link value by row."""
    design, likelihood = model.design, model.likelihood

    def completed(matrix: Any) -> pd.DataFrame:
        return frame.assign(**{name: value for name, value in matrix.reference.items() if name not in frame})

    functions = []
    if not design.has_animal_covariates:
        slopes = likelihood.density.matrix(completed(likelihood.density.matrix))[:, likelihood.density.order]

        def log_density(log_mean: Array, x: Array) -> Array:
            level = log_mean + np.log(likelihood.area / likelihood.session_masses(x).sum(axis=1))
            return level[:, None] + x[:, likelihood.density_part] @ slopes.T

        functions.append((Coefficient("D", "log", model.unit.density), log_density))
    names = [item.name for item in likelihood.coefficients]
    for item in (item for item in [*design.parameters, PMIX] if item.name in names):
        columns, first = design.columns(completed(design.matrices[item.name]), [item]), names.index(item.name)
        functions.append((item, lambda _, x, c=columns, f=first: x[:, f : f + c.shape[1]] @ c.T))  # type: ignore[misc]
    return functions


def _summaries(
    model: Any, result: Any, frame: pd.DataFrame, level: float, only: str | None = None
) -> dict[Coefficient, Array]:
    """By the delta method on the link scale for a fit, and from the draws for a posterior."""
    rng, unit = np.random.default_rng(0), model.unit
    functions = [pair for pair in _link_functions(model, frame) if only in (None, pair[0].name)]
    if not isinstance(result, SECRFit):
        draws = Scenarios.of(model.likelihood, unit, result, min(_DRAWS, max(500, 20_000_000 // len(frame))), rng)
        log_mean = np.log((1.0 if draws.density is None else draws.density) * unit.size)
        return {item: draws.summarise(item.natural(link(log_mean, draws.x)), level) for item, link in functions}
    fit = result.full if result.kind == "conditional" and not model.design.has_animal_covariates else result
    summaries = {}
    for item, link in functions:

        def at(x: Array, link: Any = link) -> Array:
            return link(np.log([fit.fixed_density]) if fit.fixed_density else x[:1], fit.kernel_part(x)[None])[0]

        pairs = zip(at(fit.maximum.x), fit.maximum.standard_errors(jacobian(at, fit.maximum.x)), strict=True)
        summaries[item] = np.array([Estimate(item, value, se).row("lognormal", level) for value, se in pairs])
    return summaries


def predict(model: Any, result: Any, source: Any, level: float) -> pd.DataFrame:
    data = _new_data(model, source)
    if not len(data):
        raise InputError("There are no covariate values to predict at.")
    frame = _as_formulas_see(model, data)
    matrices = model.design.matrices | {"D": model.likelihood.density.matrix}
    for name, (low, high) in (pair for matrix in matrices.values() for pair in matrix.ranges.items()):
        if name in frame and not pd.to_numeric(frame[name], errors="coerce").between(low, high).all():
            warn(f"Some values of {name} lie outside those of the survey, so their predictions are extrapolated.")
    parts = []
    for item, values in _summaries(model, result, frame, level).items():
        used = matrices[item.name].formula.variables
        by_session = bool(used & set(model.design.covariates.session_names))
        shown = [
            name for name in data if name in used or (name == "session" and by_session) or (name == "t" and "T" in used)
        ]
        labels = [
            ", ".join(f"{name}={as_levels([row[name]])[0]}" for name in shown) for row in data.to_dict("records")
        ] or [""]
        names = [f"{item.name}[{label}]" if label else item.name for label in labels * (len(data) // len(labels))]
        part = pd.DataFrame(values, pd.Index(names, name="parameter"), COLUMNS)
        parts.append((part[~part.index.duplicated()], item.unit))
    table = pd.concat([part for part, _ in parts])
    table.attrs["units"] = {name: unit for part, unit in parts for name in part.index}
    return table


def density_surface(model: Any, result: Any, session: int, level: float) -> pd.DataFrame:
    if model.design.has_animal_covariates:
        raise InputError("A model with covariates of the animals has no density surface. Use `classes` and h2 instead.")
    mask = model.masks[session]
    frame = model.likelihood.density.frame(session, mask)
    (values,) = _summaries(model, result, frame, level, only="D").values()
    table = pd.DataFrame(
        np.column_stack([mask.xy, np.broadcast_to(values, (len(mask), 4))]), columns=["x", "y", *COLUMNS]
    )
    table.attrs["unit"] = model.unit.density
    return table.assign(cv=table["se"] / table["estimate"])
