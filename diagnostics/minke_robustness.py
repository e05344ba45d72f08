"""What the whale-call paper leaves open: a wrong detection function, uneven density, small samples and wrong associations."""

import numpy as np
from running import Runner

import bayes_secr as bs

PER = "10000 km2"
CURVES = {"halfnormal": {"sigma": 20}, "hazard_rate": {"sigma": 22, "z": 5}, "exponential": {"sigma": 14}}
SHOWN = ["relative_bias", "relative_bias_mcse", "sd", "mean_se", "coverage", "failed", "without_interval"]


def simulate(random_seed, curve="halfnormal", calls=175, pattern="even", split_rate=0.0, merge_rate=0.0):
    mask = bs.minke_mask("exponential" if curve != "halfnormal" else curve, spacing=6)
    x, y = ((mask.xy - mask.xy.mean(axis=0)) / 50).T
    shape = {
        "even": 1 + 0 * x,
        "east-west trend": np.exp(x),
        "peak at the array": 1 + 2 * np.exp(-(x * x + y * y) / 2),
    }[pattern]
    mean = calls / 3.7283
    options = {"detection": curve, "length_unit": "km", "per": PER, "split_rate": split_rate, "merge_rate": merge_rate}
    survey = bs.simulate_survey(
        bs.minke_hydrophones(),
        {"g0": 1, **CURVES[curve]},
        mask,
        density=mean * shape / shape.mean(),
        random_seed=random_seed,
        **options,
    )
    return (survey, mask), {"D": mean, "D_expected": mean}


def model(data, **options):
    return bs.SECR(*data, fixed={"g0": 1}, per=PER, **options)


def best_by_aicc(data):
    return min((model(data, detection=name).fit() for name in CURVES), key=lambda fit: fit.aicc)


def bayes(data, random_seed):
    idata = model(data, priors={"sigma": "Uniform(1, 50)"}).sample(chains=2, augment=None, random_seed=random_seed)
    return bs.summary(idata, ["D_expected"]).rename(index={"D_expected": "D"})


def main():
    run, plain = Runner(__doc__), {"half-normal": lambda data: model(data).fit()}
    rates = [(0, 0), (0.05, 0), (0.2, 0), (0, 0.05), (0, 0.2)]
    surface = {"D ~ x + quadratic": lambda data: model(data, formulas={"D": "x + I(x**2) + y + I(y**2)"}).fit()}
    surface["D ~ gp(x, y)"] = lambda data: model(data, formulas={"D": "gp(x, y)"}).fit()
    studies = {
        "curve": bs.Study(simulate, plain | {"best by AICc": best_by_aicc}, {"curve": list(CURVES)}),
        "pattern": bs.Study(
            simulate,
            plain | {"D ~ x": lambda data: model(data, formulas={"D": "x"}).fit()} | surface,
            {"pattern": ["east-west trend", "peak at the array"]},
        ),
        "calls": bs.Study(simulate, plain | {"bayes": bayes}, {"calls": [20, 40, 90]}),
        "association": bs.Study(
            simulate, plain, [{"split_rate": split, "merge_rate": merge} for split, merge in rates]
        ),
    }
    for name, study in studies.items():
        if not run.wants(name):
            continue
        result = run(name, study, 200)
        print(result.summary("D")[SHOWN].round(3))
        run.keep(name, result.plot("D"))


if __name__ == "__main__":
    main()
