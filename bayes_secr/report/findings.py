"""The tables and figures that each family makes of its results. Results are keyed "ml", "ccr" or "bayes"."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from bayes_secr.report.outcome import Outcome

LABELS = {"ml": "maximum likelihood", "ccr": "CCR", "bayes": "posterior"}


def describe_secr(outcome: Outcome, model: Any) -> None:
    masks = [
        {"cells": len(mask), "spacing": mask.spacing, "buffer": mask.buffer, "area": mask.area} for mask in model.masks
    ]
    outcome.record["model"] = {
        "detection": model.detection,
        "formulas": model.formulas,
        "fixed": model.fixed,
        "masks": masks,
    }
    title, _, *about_mask = model.sections()
    settings = [f"{name} ~ {text}" for name, text in model.formulas.items()]
    settings += [f"{name} = {value:g}" for name, value in model.fixed.items()]
    outcome.model = model
    outcome.show("; ".join([title, *settings]), *about_mask)


def add_predictions(outcome: Outcome, key: str, result: Any, level: float, values: Any = None) -> None:
    if values or outcome.model.formulas or outcome.model.classes:
        table = outcome.model.predict(result, values, level=level)
        outcome.add_table(f"{key}_predictions", f"Predictions ({LABELS[key]})", table)


def add_secr_figures(outcome: Outcome, result: Any, level: float) -> None:
    model = outcome.model
    outcome.figures["detection_function"] = partial(model.plot_detection, result, level=level)
    outcome.figures["detection_contours"] = partial(model.plot_contours, result)
    outcome.figures["locations"] = partial(model.plot_locations, result)
    if model.likelihood.density.by_cell:
        outcome.tables["density_surface"] = model.density_surface(result, level=level).set_index(["x", "y"])
        outcome.figures["density"] = partial(model.plot_density, result)
        outcome.figures["density_cv"] = partial(model.plot_density, result, show="cv")


def add_closed_forms(outcome: Outcome, interval: str, level: float) -> None:
    title = f"Closed forms, with {100 * level:g}% {interval} intervals"
    outcome.add_table("closed_form", title, outcome.model.estimates(interval, level))


def add_exact(outcome: Outcome, level: float) -> None:
    exact = outcome.model.exact()
    outcome.add_table("exact", f"Exact posterior, with {100 * level:g}% intervals", exact.summary(level))
    outcome.figures["exact_posterior"] = lambda: exact.plot(outcome.results.get("bayes"))


def add_camera_findings(outcome: Outcome, result: Any, level: float, has_pairs: bool) -> None:
    model = outcome.model
    outcome.add_table("mean_speed", "Animals' mean speed, from the last result above", model.mean_speed(result, level))
    outcome.figures["correlation"] = partial(model.plot_correlation, result)
    if model.formulas:
        outcome.add_table("predictions", "By transect", model.predict(result, level))
    if has_pairs:
        outcome.show(f"Detections up to {model.max_move:.3g} km apart could be paired.")
        outcome.record["max_move"], outcome.tables["pairs"] = model.max_move, model.pairs(result).set_index("transect")
        outcome.figures["pairs"] = partial(model.plot_pairs, result)


def add_transect_totals(outcome: Outcome, key: str, result: Any, level: float) -> None:
    model, data = outcome.model, outcome.model.data
    if data.areas and all(data.areas.values()) and data.samples is not None:
        outcome.add_table(f"{key}_abundance", "Abundance", model.abundance(result, level))
    elif data.samples is not None and data.samples["region"].nunique() == 1:
        outcome.add_table(f"{key}_density", "Density", model.density(result, level))
    outcome.figures["detection_function"] = partial(model.plot_detection, result)


def add_surface(outcome: Outcome, surface: Any, level: float) -> None:
    outcome.add_table(
        "surface_abundance", "Abundance over the grid, from the density surface", surface.abundance(level=level)
    )
    outcome.tables["density_surface"] = surface.table.set_index(["x", "y"])
    outcome.figures |= {"density": surface.plot, "density_cv": partial(surface.plot, show="cv")}


def add_splintr_totals(
    outcome: Outcome, key: str, result: Any, level: float, regions: Mapping[str, Any] | None = None
) -> None:
    outcome.add_table(f"{key}_abundance", "Abundance", outcome.model.abundance(result, level=level))
    if regions:
        outcome.add_table(
            f"{key}_regions", "Abundance by region", outcome.model.abundance(result, regions, level=level)
        )


def add_splintr_checks(outcome: Outcome, result: Any) -> None:
    model = outcome.model
    for name, (title, table) in model.check_tables(result).items():
        outcome.add_table(name, title, table)
    outcome.figures["detection_function"] = partial(model.plot_detection, result)
    outcome.figures |= {f"distances_by_{by}": partial(model.plot_distances, result, by) for by in ("platform", "size")}
    for number, year in enumerate(model.survey.years, 1):
        # A year's label is the user's text, so only a plain one goes in a file's name.
        suffix = f"_{year if year.isalnum() else f'no{number}'}" * (len(model.survey.years) > 1)
        for show in ("animals", "size", "cv"):
            outcome.figures[f"map_{show}{suffix}"] = partial(model.plot_density, result, show=show, year=year)


def add_study(outcome: Outcome, result: Any) -> None:
    outcome.show(*result.sections())
    outcome.tables |= {"summary": result.summary(), "failures": result.failures().set_index("error")}
    outcome.record |= {"random_seed": int(result.dataset.attrs["random_seed"]), "summary": result.summary()}
    outcome.record["failures"] = result.failures().to_dict("records")
    outcome.figures |= {"performance": result.plot, "estimates": result.plot_estimates}
    outcome.saved["study"] = result
