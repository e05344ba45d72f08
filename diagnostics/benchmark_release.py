"""The workloads of docs/performance.md on this checkout and on an earlier commit, turn about, in one run.

python benchmark_release.py [--commit 82fd2e7] [WORKLOAD ...]
"""

import argparse
import io
import json
import multiprocessing
import os
import subprocess
import sys
import tarfile
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from timing import SHARED, print_machine, report, timed

ROOT = Path(__file__).resolve().parents[1]
QUIET = {"random_seed": 1, "progressbar": False}
PLANE = {"half_width": 0.125, "lag": 248, "speed": 0.05144444, "dive_cycle": 110}


def reference_cases(file, wanted):
    cases = json.loads((SHARED / "reference" / file).read_text())
    return [case for case in cases if wanted in (case["part"], case["name"])]


def fit_all(file, part):
    from benchmark_reference import fit_case

    return [fit_case(case) for case in reference_cases(file, part)]


def whale_posterior(bs, **options):
    survey = bs.simulate_minke(random_seed=1)
    model = bs.SECR(survey, bs.minke_mask(), fixed={"g0": 1}, priors={"sigma": "Uniform(1, 50)"})
    return model.sample(chains=2, augment=407, **QUIET, **options)


def wolverines(bs):
    folder = SHARED / "data" / "wolverine"
    survey = bs.read_survey(folder / "captures.csv", folder / "detectors.csv", length_unit="km")
    return bs.SECR(survey, folder / "mask.csv", priors={"sigma": "Uniform(0, 50)", "g0": "Uniform(0, 1)"})


def bowheads(bs):
    from benchmark_reference import case_model

    case = next(case for case in reference_cases("acoustic.json", "acoustic") if "bowhead" in case["name"])
    return case_model(case).sample(40, 2, tune=40, **QUIET)


def stoat_command(method):
    files = [SHARED / "data" / "stoat" / name for name in ("stoatcapt.txt", "stoattrap.txt")]
    command = [sys.executable, "-m", "bayes_secr", "fit", *files, "--method", method, "--seed", "1"]
    subprocess.run(command, check=True, capture_output=True)


WORKLOADS = {
    "whales-nuts": lambda bs: whale_posterior(bs, draws=5000),
    "whales-exact": lambda bs: whale_posterior(bs, draws=1000, sampler="nuts", interpolate=False),
    "whales-gibbs": lambda bs: whale_posterior(bs, draws=10_000, sampler="gibbs"),
    "beans-gibbs": lambda bs: bs.TwoSample(125, 134, 21, n_max=2000).sample(200_000, 3, "gibbs", 1, False, jump=221),
    "core-fits": lambda bs: fit_all("secr.json", "core"),
    "covariate-fits": lambda bs: fit_all("secr.json", "covariates"),
    "acoustic-fits": lambda bs: fit_all("acoustic.json", "acoustic"),
    "bowhead-nuts": bowheads,
    "wolverine-fit": lambda bs: wolverines(bs).fit().summary(),
    "wolverine-nuts": lambda bs: wolverines(bs).sample(1500, 2, augment=874, **QUIET),
    "porpoises": lambda bs: bs.TwoCamera(SHARED / "data/porpoise/detections.csv", 1100, max_move=1.875, **PLANE).fit(),
    "splintr-fit": lambda bs: bs.simulate_whale_survey(random_seed=1).splintr().fit().abundance(),
    "command-ml": lambda bs: stoat_command("ml"),
    "command-bayes": lambda bs: stoat_command("bayes"),
}


def use_code_in(folder):
    sys.path.insert(0, folder)
    os.environ["PYTHONPATH"] = folder
    os.chdir(folder)
    warnings.simplefilter("ignore")


def seconds(name):
    import bayes_secr

    assert Path(bayes_secr.__file__).is_relative_to(os.getcwd())
    return timed(lambda: WORKLOADS[name](bayes_secr))[1]


def checkout(commit):
    folder = Path(tempfile.gettempdir()) / f"bayes-secr-{commit}"
    if not (folder / "bayes_secr").exists():
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def worker(folder):
    """A process that stays alive, so that only its first run of a workload compiles anything."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), use_code_in, (str(folder),))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=", ".join(WORKLOADS))
    parser.add_argument("--commit", default="82fd2e7")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print_machine()
    met = True
    with worker(checkout(options.commit)) as before, worker(ROOT) as now:
        for name in options.workloads or WORKLOADS:
            times = [[side.submit(seconds, name).result() for side in (before, now)] for _ in range(options.repeats)]
            old, new = map(min, zip(*times, strict=True))
            met &= report(f"{name}, {old:.2f} s then and {new:.2f} s now", new / old, 1.1, at_least=False)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
