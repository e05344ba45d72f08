import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayes_secr as bs
from tests.support import ROOT

# Also run as a script. With a marker, the first worker to reach scenario 400 after it appears dies on the spot.
STUDY = """
import os, time
import bayes_secr as bs

def simulate(random_seed, N):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    if N == 400 and "MARKER" in os.environ:
        try:
            os.remove(os.environ["MARKER"])
            os._exit(1)
        except FileNotFoundError:
            pass
    return bs.TwoSample.simulate(N, 0.2, random_seed)

estimators = {
    "ml": lambda model: model.fit(),
    "gibbs": lambda model, random_seed: model.sample(300, 1, "gibbs", random_seed, tune=100),
}
study = bs.Study(simulate, estimators, {"N": [30, 400]})
"""


def make_study():
    exec(STUDY, names := {})
    return names["study"]


@pytest.fixture(scope="module")
def alone():
    return make_study().run(20, 7, cores=1)


def normal_sample(random_seed, n=10):
    return np.random.default_rng(random_seed).normal(5, 2, n), {"mu": 5}


def mean_of(values):
    se = values.std(ddof=1) / np.sqrt(len(values))
    return pd.DataFrame(
        {"estimate": values.mean(), "se": se, "lower": values.mean() - se, "upper": values.mean() + se}, ["mu"]
    )


def test_measures_agree_with_theory():
    result = bs.Study(normal_sample, {"mean": mean_of}, {"n": [5, 20]}).run(600, 1, cores=1)
    for (n, *_), row in result.summary().iterrows():
        sd, covered = 2 / np.sqrt(n), 2 * stats.t.cdf(1, n - 1) - 1
        for name, exact, mcse in (
            ("bias", 0, sd / np.sqrt(600)),
            ("sd", sd, sd / np.sqrt(1200)),
            ("coverage", covered, np.sqrt(covered * (1 - covered) / 600)),
        ):
            assert abs(row[name] - exact) < 4 * mcse
            assert row[f"{name}_mcse"] == pytest.approx(mcse, rel=0.25)
    assert result.dataset["estimate"].dims == ("scenario", "replicate", "estimator", "parameter")
    assert result.summary()["sd"].to_numpy() == pytest.approx(
        result.dataset["estimate"].std("replicate", ddof=1).to_numpy().ravel()
    )


def test_failures_are_counted_and_shown(alone):
    without_recaptures = alone.dataset["error"].sel(scenario=0, estimator="ml").str.contains("No animal was recaptured")
    row = alone.summary().loc[30, "ml", "N"]
    assert 0 < row["failed"] == without_recaptures.sum() == 20 - row["fitted"]
    assert alone.failures()["count"].sum() == row["failed"] and "No animal was recaptured" in str(alone)
    assert alone.summary().loc[(30, "gibbs", "N"), "warned"] >= row["failed"]
    with pytest.warns(bs.SurveyWarning, match="3 of 3 fits failed.*ZeroDivisionError"):
        assert bs.Study(normal_sample, {"broken": lambda values: 1 / 0}).run(3, 1, cores=1).summary()[
            "failed"
        ].tolist() == [3]


def test_two_workers_give_the_same(alone):
    xr.testing.assert_identical(make_study().run(20, 7, cores=2).dataset, alone.dataset)


def test_a_cluster_that_loses_a_worker_gives_the_same(alone, tmp_path):
    distributed = pytest.importorskip("distributed")
    (marker := tmp_path / "marker").touch()
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", processes=True
    ) as cluster:
        address = cluster.scheduler_address
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--host",
            "127.0.0.1",
            "--no-nanny",
            "--no-dashboard",
            "--nthreads",
            "2",
        ]
        workers = [
            subprocess.Popen(command, env=os.environ | {"MARKER": str(marker)}, cwd=tmp_path, stderr=subprocess.DEVNULL)
            for _ in range(2)
        ]
        try:
            with distributed.Client(address) as client:
                client.wait_for_workers(2, timeout=120)
            found = make_study().run(20, 7, client=address)
            assert sorted(worker.poll() or 0 for worker in workers) == [0, 1]
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    xr.testing.assert_identical(found.dataset, alone.dataset)


def test_a_killed_study_resumes_to_the_same(alone, tmp_path):
    path = tmp_path / "study.jsonl"
    script = f"{STUDY}\nstudy.run(20, 7, cores=2, checkpoint={str(path)!r})"
    with subprocess.Popen(
        [sys.executable, "-c", script], env=os.environ | {"PAUSE": "0.3"}, cwd=ROOT, start_new_session=True
    ) as process:
        while not path.exists() or path.read_bytes().count(b"\n") < 6:
            assert process.poll() is None
            time.sleep(0.02)
        os.killpg(process.pid, signal.SIGKILL)
    assert len(kept := path.read_text().splitlines()) < 41
    path.write_bytes(path.read_bytes()[:-20])  # as if killed in mid-line
    xr.testing.assert_identical(make_study().run(20, cores=1, checkpoint=path).dataset, alone.dataset)
    assert len(lines := path.read_text().splitlines()) == 41 and lines[: len(kept) - 1] == kept[:-1]


def test_a_checkpoint_of_anything_else_is_refused(write, tmp_path):
    study, path = bs.Study(normal_sample, {"mean": mean_of}), tmp_path / "study.jsonl"
    study.run(3, 1, cores=1, checkpoint=path)
    before, notes = path.read_text(), write("notes.txt", "field notes")
    for changed, seed, checkpoint, message in (
        (study, 2, path, "other seeds"),
        (bs.Study(normal_sample, {"mean": mean_of}, {"n": 4}), 1, path, "other scenarios"),
        (bs.Study(normal_sample, {"mean": lambda values: mean_of(values[1:])}), 1, path, "other numbers"),
        (study, 1, notes, "not a study's checkpoint"),
    ):
        with pytest.raises(bs.InputError, match=message):
            changed.run(5, seed, cores=1, checkpoint=checkpoint)
    assert path.read_text() == before and notes.read_text() == "field notes"
    xr.testing.assert_identical(study.run(5, cores=1, checkpoint=path).dataset, study.run(5, 1, cores=1).dataset)


def test_calibration_accepts_the_exact_posterior_and_rejects_wrong_ones():
    def simulate(random_seed):
        rng = np.random.default_rng(random_seed)
        count = rng.poisson(3)
        return rng.binomial(count, 0.5), {"count": count}

    def posterior(missed):
        return lambda seen, random_seed: xr.Dataset(
            {"count": (("chain", "draw"), seen + missed(np.random.default_rng(random_seed)))}
        )

    estimators = {
        "exact": posterior(lambda rng: rng.poisson(1.5, (1, 99))),
        "shifted": posterior(lambda rng: rng.poisson(2.0, (1, 99))),
        "narrow": posterior(lambda rng: rng.binomial(2, 0.75, (1, 99))),
    }
    result = bs.Study(simulate, estimators).run(500, 1, cores=1)
    assert result.calibration()["uniform"].tolist() == [True, False, False]
    assert len(result.plot_ranks().axes) == 3


@pytest.mark.parametrize(
    ("family", "estimators", "settings"),
    [
        (
            "secr",
            ["ml", "conditional", "bayes"],
            {"D": 10, "g0": 0.3, "sigma": 25, "columns": 5, "rows": 5, "spacing": 30, "occasions": 4},
        ),
        ("two_sample", ["ml", "chapman", "exact"], {"N": 500, "pi": 0.3}),
        (
            "two_camera",
            ["ml", "ccr"],
            {
                "D": 1.2,
                "gamma": 0.6,
                "sigma": 0.002,
                "length": 800,
                "half_width": 0.125,
                "lag": 50,
                "speed": 0.05,
                "dive_cycle": 110,
            },
        ),
        ("transect", ["ml"], {"D": 0.3, "scale": 0.5, "truncation": 1.5, "width": 200, "height": 100, "legs": 10}),
    ],
)
def test_each_family_has_a_ready_made_study(family, estimators, settings):
    result = bs.Study.of(family, estimators=estimators, **settings).run(4, 1, cores=1)
    first = result.summary(result.dataset["parameter"][0].item())
    assert first["fitted"].tolist() == [4] * len(estimators) and (first["relative_bias"].abs() < 0.35).all()
    assert len(result.plot().axes) == 3 and result.plot_estimates().get_ylabel().startswith("Estimate of")
    assert ("(per " in result.plot_estimates().get_ylabel()) == (family in ("secr", "two_camera"))


def test_command(command):
    code, output, _ = command(
        "study",
        "two-sample",
        "--set",
        "N=200,400",
        "--set",
        "pi=0.3",
        "--replicates",
        5,
        "--seed",
        1,
        "--cores",
        1,
        "--json",
    )
    expected = bs.Study.of("two_sample", {"N": [200, 400]}, pi=0.3).run(5, 1, cores=1).summary()
    assert code == 0 and json.loads(output)["summary"]["400 / ml / N"]["bias"] == expected.loc[(400, "ml", "N"), "bias"]
    assert command("study", "secr", "--set", "D=5")[::2] == (2, "Error: A study of secr needs sigma.\n")
