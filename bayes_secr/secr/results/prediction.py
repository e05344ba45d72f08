"""Parameters at chosen covariate values, and density by cell."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice, warn
from bayes_secr.files.headers import is_unnamed
from bayes_secr.files.rows import Source, TextFormat
from bayes_secr.files.table import Layout, interpret
from bayes_secr.modelling.expressions import as_levels
from bayes_secr.modelling.fit import COLUMNS
from bayes_secr.modelling.new_groups import add_new_groups, check_random_terms, group_terms, grouping_variables
from bayes_secr.modelling.predictors import Design, Predictor
from bayes_secr.modelling.uncertainty import Uncertain
from bayes_secr.secr.data.covariates import RESPONSES
from bayes_secr.secr.likelihood.specified import SpecifiedSECR
from bayes_secr.secr.results.scenarios import Result, density_and_coefficients

_MOST_COMBINATIONS = 2000
_LABELS = ("session", "detector")  # read as text, even if they look like numbers


def _predictors(model: SpecifiedSECR) -> list[Predictor]:
    return [model.likelihood.density.predictor, *model.design.predictors.values()]


def _new_data(model: SpecifiedSECR, source: Any) -> pd.DataFrame:
    if source is None:
        source = _every_level(model)
    if isinstance(source, Mapping):
        lists = [np.atleast_1d(values).tolist() for values in source.values()]
        return pd.DataFrame(itertools.product(*lists), columns=list(source))
    if isinstance(source, pd.DataFrame):
        numbering = [name for name in source if str(name) and is_unnamed(str(name))]
        return source.drop(columns=numbering).reset_index(drop=True)
    return _read_values(source)


def _every_level(model: SpecifiedSECR) -> dict[str, list[Any]]:
    """Those of each factor and response. Numbers are left out, so they take their reference values."""
    design = model.design
    density = model.likelihood.density
    levels: dict[str, list[Any]] = {name: [0, 1] for name in RESPONSES if name in design.used}
    for predictor in (*design.predictors.values(), density.predictor):
        levels |= predictor.matrix.factor_levels()
    if set(design.covariates.session_names) & (design.used | density.formula.variables):
        levels["session"] = [session.name for session in model.survey.sessions]
    if np.prod([len(values) for values in levels.values()], dtype=float) > _MOST_COMBINATIONS:
        raise InputError(
            f"The factors have over {_MOST_COMBINATIONS:,} combinations. Give the covariate values to predict at."
        )
    return levels


def _read_values(source: Source) -> pd.DataFrame:
    layout = Layout("covariate values", {}, required=())
    rows = layout.read_rows(source, TextFormat())
    # No name is known, so the header is told from a title by its width.
    widest = max(map(len, rows.fields), default=0)
    header = next((number for number, row in enumerate(rows.fields) if len(row) == widest), None)
    table = interpret(rows, layout, header)
    labels = {name: table.text(place) for name, place in table.other_columns().items() if name in _LABELS}
    return table.covariates().assign(**labels)


def _is_new_session(model: SpecifiedSECR, data: pd.DataFrame) -> Array:
    """Which rows name a session that was not surveyed, in a model whose sessions are groups."""
    terms = [term for predictor in _predictors(model) for term in group_terms(predictor)]
    if "session" not in data or not any("session" in grouping_variables(term) for term in terms):
        return np.zeros(len(data), dtype=bool)
    return ~np.isin(as_levels(data["session"].to_numpy()), [session.name for session in model.survey.sessions])


def _as_formulas_see(model: SpecifiedSECR, data: pd.DataFrame, are_surveyed: bool) -> pd.DataFrame:
    covariates = model.design.covariates
    known = [*covariates.detection_names, *model.likelihood.density.formula.variables, *model.mask.covariates]
    for name in data:
        check_choice("covariate", name, dict.fromkeys(known))
    if landscape := model.design.landscape:
        predicted = {name for predictor in _predictors(model) for name in predictor.variables}
        if of_resistance := (landscape.formula.variables - predicted) & set(data):
            raise InputError(f"Only resistance depends on {min(of_resistance)}. See it with `resistance_surface`.")
    frame = data.copy()
    for name in {"t", "h2", "session"} & set(data):
        frame[name] = as_levels(data[name].to_numpy())
    if "session" in data and are_surveyed:
        indices = [model.survey.session_index(name) for name in frame["session"].map(str)]
        implied = pd.DataFrame([covariates.session_values(index) for index in indices], index=data.index)
        frame = frame.assign(**{name: values for name, values in implied.items() if name not in data})
    if "t" in data and "T" not in data:
        frame["T"] = pd.to_numeric(data["t"], errors="coerce") - 1
    for axis, origin in zip("xy", covariates.origin, strict=True):
        if axis in data:
            frame[axis] = (data[axis] - origin) / covariates.extent
    return frame


def _uncertainty(model: SpecifiedSECR, result: Result, n_rows: int) -> Uncertain:
    """A posterior is thinned further when there are many rows to predict."""
    return density_and_coefficients(model, result, draws=int(np.clip(20_000_000 // n_rows, 500, 4000)))


def _log_densities(model: SpecifiedSECR, known: Uncertain, frame: pd.DataFrame) -> Uncertain:
    likelihood = model.likelihood
    predictor = likelihood.density.predictor
    columns = likelihood.density.columns(predictor.completed(frame))

    def log_densities(rows: Array) -> Array:
        log_mean = rows[:, 0] + np.log(model.unit.size)
        x = rows[:, 1:]
        intercept = log_mean + np.log(likelihood.area / likelihood.session_masses(x).sum(axis=1))
        return intercept[:, None] + x[:, likelihood.density_part] @ columns.T

    return known.apply_to_all(log_densities)


def _parameter_table(
    model: SpecifiedSECR, predictor: Predictor, known: Uncertain, frame: pd.DataFrame, level: float, new_groups: bool
) -> pd.DataFrame:
    names = ["D", *(item.name for item in model.likelihood.coefficients)]
    quantity = predictor.parameter
    if predictor.name == "D":
        quantity = replace(quantity, unit=model.unit.density)
        links = _log_densities(model, known, frame)
    else:
        design = Design([predictor], predictor.completed(frame))
        places = [names.index(item.name) for item in design.coefficients]
        links = known.apply_to_all(lambda rows: design.links(rows[:, places])[..., 0])
    if new_groups:
        links = add_new_groups(links, predictor, frame, known, names)
    return links.link_table([quantity] * len(frame), level)


def _row_names(model: SpecifiedSECR, predictor: Predictor, data: pd.DataFrame) -> list[str]:
    """Such as g0[b=1], showing only the covariates on which the parameter depends."""
    relevant = set(predictor.variables)
    if relevant & set(model.design.covariates.session_names):
        relevant.add("session")
    if "T" in relevant:
        relevant.add("t")
    shown = [name for name in data if name in relevant]
    if not shown:
        return [predictor.name] * len(data)
    labels = [", ".join(f"{name}={as_levels([row[name]])[0]}" for name in shown) for row in data.to_dict("records")]
    return [f"{predictor.name}[{label}]" for label in labels]


def predict(model: SpecifiedSECR, result: Result, source: Any, level: float, new_groups: bool) -> pd.DataFrame:
    """Estimate each parameter at chosen covariate values.

    Parameters
    ----------
    model : SECR
    result : SECRFit or DataTree
    source : dict, DataFrame, path or None
        The values, as for `SECR.predict`.
    level : float
    new_groups : bool

    Returns
    -------
    DataFrame
    """
    data = _new_data(model, source)
    if not len(data):
        raise InputError("There are no covariate values to predict at.")
    if new_groups and not any(map(group_terms, _predictors(model))):
        raise InputError("new_groups needs a random effect of groups in a formula, such as (1|session).")
    # A surveyed session brings its covariates with it and a new one does not, so the two kinds have different columns.
    is_new = _is_new_session(model, data)
    frames = [_as_formulas_see(model, rows, are_surveyed=not are_new) for are_new, rows in data.groupby(is_new)]
    for predictor, frame in itertools.product(_predictors(model), frames):
        check_random_terms(predictor, frame, new_groups)
        for name, (low, high) in predictor.matrix.ranges.items():
            if name in frame and not pd.to_numeric(frame[name], errors="coerce").between(low, high).all():
                warn(f"Some values of {name} lie outside those of the survey, so their predictions are extrapolated.")
    known = _uncertainty(model, result, len(data))
    order = np.argsort(np.concatenate([frame.index for frame in frames]))
    parts = []
    units: dict[str, str] = {}
    for predictor in _predictors(model):
        if predictor.fixed is not None or (predictor.name == "D" and model.design.has_animal_covariates):
            continue
        tables = [_parameter_table(model, predictor, known, frame, level, new_groups) for frame in frames]
        part = pd.concat(tables).iloc[order]
        part.index = pd.Index(_row_names(model, predictor, data), name="parameter")
        units |= dict.fromkeys(part.index, tables[0].attrs["units"][predictor.name])
        parts.append(part[~part.index.duplicated()])
    table = pd.concat(parts)
    table.attrs["units"] = units
    return table


def density_surface(model: SpecifiedSECR, result: Result, session: int, level: float) -> pd.DataFrame:
    """Estimate density in each cell of a session's mask.

    Parameters
    ----------
    model : SECR
    result : SECRFit or DataTree
    session : int
    level : float

    Returns
    -------
    DataFrame
        As `SECR.density_surface` describes.
    """
    if model.design.has_animal_covariates:
        raise InputError("A model with covariates of the animals has no density surface. Use `classes` and h2 instead.")
    mask = model.masks[session]
    frame = model.likelihood.density.frame(session, mask)
    known = _uncertainty(model, result, len(frame))
    values = _parameter_table(
        model, model.likelihood.density.predictor, known, frame, level, new_groups=False
    ).to_numpy()
    by_cell = np.broadcast_to(values, (len(mask), len(COLUMNS)))
    table = pd.DataFrame(np.column_stack([mask.xy, by_cell]), columns=["x", "y", *COLUMNS])
    table.attrs["unit"] = model.unit.density
    return table.assign(cv=table["se"] / table["estimate"])
