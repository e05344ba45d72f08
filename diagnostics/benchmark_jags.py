"""Effective draws a second for the minke model, beside JAGS in the same run. Needs `jags` on the PATH.

Both run two chains at once, on the same data, priors and M. Our times include warm-up, set-up and drawing N, but not
imports or numba's compilation. JAGS's leave out its compilation and warm-up.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import arviz as az
import numpy as np
from timing import SHARED, best_of, print_machine, report, timed

import bayes_secr as bs

M = 407
JAGS_MODEL = """
model {
  sigma ~ dunif(1, 50)
  psi ~ dunif(0, 1)
  for (i in 1:M) {
    z[i] ~ dbern(psi)
    east[i] ~ dunif(low[1], high[1])
    north[i] ~ dunif(low[2], high[2])
    for (k in 1:K) {
      heard[i, k] ~ dbern(z[i] * exp(-((east[i] - xy[k, 1])^2 + (north[i] - xy[k, 2])^2) / (2 * sigma^2)))
    }
  }
  N <- sum(z)
}
"""


def load_survey():
    folder = SHARED / "data" / "boings"
    if not folder.exists():
        return bs.simulate_minke(179, 21.4, random_seed=1), bs.minke_mask()
    return bs.read_survey(folder / "capt.txt", folder / "trap.txt", length_unit="km"), bs.read_mask(folder / "mask.csv")


def r_dump(values):
    lines = []
    for name, value in values.items():
        array = np.asarray(value)
        numbers = f"c({', '.join(map(str, array.ravel(order='F').tolist()))})"
        lines.append(f"{name} <- " + (f"structure({numbers}, .Dim = c{array.shape})" if array.ndim == 2 else numbers))
    return "\n".join(lines) + "\n"


def jags_chain(survey, mask, seed, draws):
    """The draws of N and sigma, and the seconds that they took."""
    session, half = survey.sessions[0], mask.spacing / 2
    low, high = mask.xy.min(axis=0) - half, mask.xy.max(axis=0) + half
    heard = np.zeros((M, len(session.detectors)), dtype=int)
    heard[session.animal, session.detector] = 1
    places = np.random.default_rng(seed).uniform(low, high, (M, 2))
    places[: session.n_animals] = session.centroids + 1  # On a hydrophone that missed it, a call would be impossible.
    data = {"M": M, "K": heard.shape[1], "heard": heard, "xy": session.detector_xy, "low": low, "high": high}
    start = {"z": heard.max(axis=1), "east": places[:, 0], "north": places[:, 1], "sigma": 20, "psi": 0.4}
    script = 'model in "model"\ndata in "data"\ncompile\nparameters in "start"\ninitialize\nadapt 500\nupdate 300\n'
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model").write_text(JAGS_MODEL)
        (folder / "data").write_text(r_dump(data))
        (folder / "start").write_text(
            r_dump(start) + f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {seed}\n'
        )
        (folder / "warm").write_text(script)
        (folder / "run").write_text(script + f"monitor N\nmonitor sigma\nupdate {draws}\ncoda *\n")
        seconds = [
            timed(lambda file=file: subprocess.run(["jags", file], cwd=folder, check=True, capture_output=True))[1]
            for file in ("warm", "run")
        ]
        return np.loadtxt(folder / "CODAchain1.txt")[:, 1].reshape(2, draws), seconds[1] - seconds[0]


def rates(label, draws, seconds):
    found = {name: float(az.ess(values)) / seconds for name, values in draws.items()}
    cells = [f"{name} = {draws[name].mean():.2f} at {rate:,.1f} a second" for name, rate in found.items()]
    print(f"{label} ({seconds:.1f} s): {'; '.join(cells)}", flush=True)
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jags-draws", type=int, default=8000)
    jags_draws = parser.parse_args().jags_draws
    if not shutil.which("jags"):
        sys.exit("JAGS is not installed. On Debian: apt install jags")
    warnings.simplefilter("ignore")
    print_machine()
    survey, mask = load_survey()
    with ThreadPoolExecutor(2) as pool:
        chains, seconds = zip(*pool.map(lambda seed: jags_chain(survey, mask, seed, jags_draws), (1, 2)), strict=True)
    peer = rates("JAGS", dict(zip(("N", "sigma"), np.stack(chains, axis=1), strict=True)), max(seconds))

    def sample(**options):
        model = bs.SECR(survey, mask, fixed={"g0": 1}, priors={"sigma": "Uniform(1, 50)"})
        return model.sample(chains=2, augment=M, random_seed=1, progressbar=False, **options).posterior

    met = True
    for label, options, target in [
        ("NUTS", {"draws": 10_000}, 2000),
        ("NUTS without interpolation", {"draws": 10_000, "sampler": "nuts", "interpolate": False}, None),
        ("Gibbs", {"draws": 50_000, "sampler": "gibbs"}, 200),
    ]:
        sample(**options | {"draws": 200})
        posterior, seconds = timed(lambda options=options: sample(**options))
        for name, rate in rates(label, {name: posterior[name].to_numpy() for name in peer}, seconds).items():
            if target:
                met &= report(f"{label}, times JAGS for {name}", rate / peer[name], target)
    beans = bs.TwoSample(125, 134, 21, pi_prior=(1, 3), n_max=2000)
    seconds = best_of(3, lambda: beans.sample(200_000, 3, "gibbs", 1, False, jump=221))
    met &= report("Two samples by Gibbs, seconds for 3 × 200,000 draws", seconds, 1, at_least=False)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
