"""`bayes-secr demo`: the minke whale analysis of Marques et al., on a simulated survey."""

from typing import Any

import bayes_secr as bs
from bayes_secr.cli import options as common


def demo(
    seed: common.RandomSeed = 1,
    as_json: common.Json = False,
    out: common.Out = None,
    overwrite: common.Overwrite = False,
) -> None:
    """Simulate an hour of whale calls on 16 hydrophones, and estimate their density both ways."""
    from bayes_secr.cli.outcome import delivering
    from bayes_secr.secr.simulation.minke import BUFFERS, PER

    with delivering(as_json, out, overwrite) as outcome:
        survey = bs.simulate_minke(random_seed=seed)
        truth: Any = survey.truth
        outcome.show(*survey.sections())
        outcome.record["simulated_truth"] = {name: truth[name] for name in ("N", "D", "g0", "sigma")}
        priors = {"sigma": "Uniform(1, 50)"}
        models = {
            name: bs.SECR(survey, bs.minke_mask(name), name, fixed={"g0": 1}, priors=priors, per=PER)
            for name in BUFFERS
        }
        fits = {name: model.fit("conditional") for name, model in models.items()}
        model = outcome.model = models["halfnormal"]
        outcome.results["ml"] = outcome.saved["fit"] = fits["halfnormal"]
        idata = model.sample(draws=2000, augment=survey.n_animals + 350, random_seed=seed)
        posterior = outcome.add_posterior(idata, 0.95, truth)
        title = (
            "The counterpart of Table 2 of Marques et al., on simulated data. D is in calls per hour per 10,000 km², with\n"
            "95% intervals, and sigma is in km. The fits use the conditional likelihood, g0 = 1 and the fixed-N variance."
        )
        outcome.add_table("table_2", title, _table_2(fits, posterior, truth))

        def detection_functions() -> Any:
            ax = None
            for fit in reversed(fits.values()):
                ax = fit.plot_detection(ax)
            return ax

        outcome.figures |= {
            "survey": survey.plot,
            "detection_contours": fits["halfnormal"].plot_contours,
            "detection_functions": detection_functions,
            "locations": lambda: model.plot_locations(idata, animals=list(survey.sessions[0].animals[:4])),
        }
        outcome.tables["simulated_captures"] = survey.captures().set_index("session")
        outcome.tables["simulated_detectors"] = bs.minke_hydrophones().set_index("detector")


def _table_2(fits: dict[str, Any], posterior: Any, truth: dict[str, Any]) -> Any:
    import pandas as pd

    def row(table: Any) -> dict[str, float]:
        names = [name for name in ("sigma", "z", "D") if name in table.index]
        cells = {
            key: table.loc[name].iloc[column] for name in names for column, key in enumerate([name, f"se({name})"])
        }
        return cells | table.loc["D", ["lower", "upper"]].to_dict()

    ranking = bs.compare(fits)["delta"]
    rows = {f"ML {name}": {"ΔAICc": delta} | row(fits[str(name)].summary("fixed_n")) for name, delta in ranking.items()}
    rows |= {"Bayes halfnormal": row(posterior), "truth": {"sigma": truth["sigma"], "D": truth["D"]}}
    columns = ["ΔAICc", "sigma", "se(sigma)", "z", "se(z)", "D", "se(D)", "lower", "upper"]
    return pd.DataFrame(list(rows.values()), pd.Index(rows, name="model"), columns)
