"""Ranking models, from their fits or their posteriors."""

from collections.abc import Mapping, Sequence

import pandas as pd

from bayes_secr.comparison.alike import by_name
from bayes_secr.comparison.fits import compare_fits
from bayes_secr.errors import InputError, check_choice
from bayes_secr.modelling.fit import Fit
from bayes_secr.modelling.model import Result


def compare(
    results: Mapping[str, Result] | Sequence[Result], criterion: str | None = None, *, by: str = "animal"
) -> pd.DataFrame:
    """Rank models of the same data.

    Parameters
    ----------
    results : dict or list
        By name, either fits or posteriors.
    criterion : str, optional
        For fits, "aicc" (the default) or "aic". For posteriors, "loo" or "bayes_factor". The default ranks them by
        PSIS-LOO, and adds Bayes factors if the priors allow them. Models other than SECR are ranked by Bayes factors
        by default, and "loo" needs their posteriors to come from `sample(log_likelihood=True)`.
    by : {"animal", "session"}
        What LOO leaves out in turn, for SECR posteriors. "session" asks how well a model predicts a new survey.

    Returns
    -------
    DataFrame
        A row a model, best first. For fits it has each model's weight and density, and `attrs["average"]` is the
        result of `model_average`.

    Examples
    --------
    >>> compare({name: SECR(survey, detection=name).fit() for name in ["halfnormal", "exponential"]})  # doctest: +SKIP
    """
    named = by_name(results)
    fits = {name: result for name, result in named.items() if isinstance(result, Fit)}
    posteriors = {name: result for name, result in named.items() if not isinstance(result, Fit)}
    if bool(fits) == bool(posteriors):
        raise InputError("compare needs a dict of fits, or a dict of posteriors, but not both kinds at once.")
    check_choice("unit to leave out", by, ["animal", "session"])
    if by == "session" and (fits or criterion == "bayes_factor"):
        raise InputError("by='session' is for comparing posteriors by LOO.")
    if fits:
        return compare_fits(fits, criterion or "aicc")
    from bayes_secr.comparison.posteriors import compare_posteriors

    return compare_posteriors(posteriors, criterion, by)
