"""Functions of the coefficients, with their uncertainty, from a fit or a posterior alike."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import check_level
from bayes_secr.inference.mcmc.chains import link_draws, thinned
from bayes_secr.inference.ml.optimise import jacobian
from bayes_secr.modelling.fit import Estimate, Fit, estimate_table
from bayes_secr.parameters.coefficients import Coefficient


def derived_table(
    result: Any,
    coefficients: Sequence[Coefficient],
    quantities: Sequence[Coefficient],
    links: Callable[[Array], Array],
    level: float,
) -> pd.DataFrame:
    """`links` gives the quantities on their link scales. A fit uses the delta method, unless it has a bootstrap."""
    check_level(level)
    draws = (
        result.bootstrap
        if hasattr(result, "bootstrap")
        else None
        if isinstance(result, Fit)
        else thinned(link_draws(result, coefficients), 4000)
    )
    centre = result.maximum.x if isinstance(result, Fit) else np.mean(draws, axis=0)  # type: ignore[arg-type]
    errors = (
        np.full(len(quantities), np.nan)
        if draws is not None
        else result.maximum.standard_errors(jacobian(links, centre))
    )
    table = estimate_table([Estimate(*row) for row in zip(quantities, links(centre), errors, strict=True)], level=level)
    if draws is not None and len(draws) > 1:
        linked = np.array([links(x) for x in draws])
        values = np.array([item.natural(column) for item, column in zip(quantities, linked.T, strict=True)])
        table[["lower", "upper"]] = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=1).T
        table["se"] = values.std(axis=1, ddof=1)
        if not isinstance(result, Fit):
            table["estimate"] = values.mean(axis=1)
    return table
