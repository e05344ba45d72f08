"""The steps of `bayes-secr demo`."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from bayes_secr.comparison.ranking import compare
from bayes_secr.modelling.answer import answer_sentence
from bayes_secr.report.findings import DETECTION_CAPTION
from bayes_secr.report.outcome import Outcome
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.findings import CONTOURS_CAPTION, LOCATIONS_CAPTION, SURVEY_CAPTION, SECRFindings
from bayes_secr.secr.model import SECR
from bayes_secr.secr.results.fit import SECRFit
from bayes_secr.secr.simulation.minke import PER, minke_hydrophones, minke_mask, simulate_minke
from bayes_secr.space.mask import Mask

_TABLE_TITLE = (
    "The counterpart of Table 2 of Marques et al., on simulated data. D is in calls per hour per 10,000 km², with\n"
    "95% intervals, and sigma is in km. The fits use the conditional likelihood, g0 = 1 and the fixed-N variance.\n"
    "Unlike the paper's, the masks of the last two fits reach to where detection ends. For that, the hazard-rate's z is\n"
    "held at 5: left free, it can give a tail that reaches for thousands of km."
)
_HAZARD_RATE_Z = 5


def analyse_minke(outcome: Outcome, seed: int | None) -> None:
    """Simulate the survey, fit the paper's three detection functions, and sample the posterior of the half-normal.

    Parameters
    ----------
    outcome : Outcome
        It gets the results.
    seed : int or None
    """
    survey = simulate_minke(random_seed=seed)
    truth = dict(survey.truth or {})
    outcome.show(*survey.sections())
    outcome.record["simulated_truth"] = {name: truth[name] for name in ("N", "D", "g0", "sigma")}

    models = _models(survey)
    fits = {name: model.fit("conditional") for name, model in models.items()}
    model = models["halfnormal"]
    fit = fits["halfnormal"]
    idata = model.sample(draws=2000, augment=survey.n_animals + 350, random_seed=seed)

    findings = SECRFindings(model, outcome=outcome)
    outcome.fits["ml"] = fit
    outcome.saved["fit"] = fit
    posterior = outcome.add_posterior(idata, findings.level, truth)
    density, total = findings.headlines(idata, posterior)
    calls = [replace(density, name="call density"), replace(total, name="the number of calls")]
    simulated = f"The survey is simulated, with {truth['N']:,.0f} calls in an hour."
    outcome.answer = f"{answer_sentence(calls, findings.level)} {simulated}"
    outcome.add_table("table_2", _TABLE_TITLE, _table_2(fits, posterior, truth))
    outcome.add_figure("survey", model.plot_survey, SURVEY_CAPTION)
    outcome.add_figure("detection_contours", fit.plot_contours, CONTOURS_CAPTION)
    outcome.add_figure("detection_functions", partial(_plot_curves, fits), DETECTION_CAPTION)
    first_calls = list(survey.sessions[0].animals[:4])
    outcome.add_figure("locations", partial(model.plot_locations, idata, animals=first_calls), LOCATIONS_CAPTION)
    outcome.tables["simulated_captures"] = survey.captures().set_index("session")
    outcome.tables["simulated_detectors"] = minke_hydrophones().set_index("detector")


def _models(survey: Survey) -> dict[str, SECR]:
    # The paper's buffers of 110 and 150 km cut off much of these two long tails, which overestimates density.
    fine = Mask.around(survey, buffer=450, spacing=4)
    wide = Mask.around(survey, buffer=450, spacing=8)
    return {
        "halfnormal": SECR(survey, minke_mask(), fixed={"g0": 1}, priors={"sigma": "Uniform(1, 50)"}, per=PER),
        "hazard_rate": SECR(survey, fine, "hazard_rate", fixed={"g0": 1, "z": _HAZARD_RATE_Z}, per=PER),
        "exponential": SECR(survey, wide, "exponential", fixed={"g0": 1}, per=PER),
    }


def _plot_curves(fits: Mapping[str, SECRFit]) -> Any:
    ax = None
    for fit in reversed(list(fits.values())):
        ax = fit.plot_detection(ax)
    return ax


def _row(summary: pd.DataFrame) -> dict[str, float]:
    """From a fit's summary or a posterior's, whose first columns are alike but for their names."""
    row = summary.loc["D", ["lower", "upper"]].to_dict()
    for name in summary.index.intersection(["sigma", "z", "D"]):
        row[name], row[f"se({name})"] = summary.loc[name].iloc[:2]
    return row


def _table_2(fits: Mapping[str, SECRFit], posterior: pd.DataFrame, truth: Mapping[str, Any]) -> pd.DataFrame:
    rows = {}
    for name, delta in compare(fits)["delta"].items():
        rows[f"ML {name}"] = {"ΔAICc": delta} | _row(fits[str(name)].summary("fixed_n"))
    rows["ML hazard_rate"]["z"] = _HAZARD_RATE_Z
    rows["Bayes halfnormal"] = _row(posterior)
    rows["truth"] = {"sigma": truth["sigma"], "D": truth["D"]}
    columns = ["ΔAICc", "sigma", "se(sigma)", "z", "se(z)", "D", "se(D)", "lower", "upper"]
    return pd.DataFrame(list(rows.values()), pd.Index(rows, name="model"), columns)
