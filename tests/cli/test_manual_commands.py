"""The commands in the README and the manual run, on simulated files of the names that they use."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import bayes_secr as bs
from tests import manual
from tests.support import ROOT

# Added at the end, where they override, to keep the runs short.
FEWER = {"--draws": 100, "--chains": 2, "--replicates": 10, "--bootstrap": 10, "--knots": 6, "--method": "ml"}
COMMAND_WITH_OUTPUT = re.compile(
    r"```sh\nbayes-secr (?P<words>[^`]*)```\n\n(?P<varies><!-- varies -->\n)?```text\n(?P<output>.*?)```", re.DOTALL
)


def commands(page):
    blocks = re.findall(r"```sh\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    lines = "".join(blocks).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("bayes-secr ")]


def write_secr_files():
    grid, truth = bs.detector_grid(5, 5, 30), {"g0": 0.25, "sigma": 22}
    captures = bs.simulate_survey(grid, truth, density=15, detector="multi", occasions=4, random_seed=1).captures()
    captures["sex"] = np.array(["F", "M"])[pd.factorize(captures["animal"])[0] % 2]
    for name, table in (("captures", captures), ("detectors", grid)):
        table.to_csv(f"{name}.txt", sep=" ", header=False, index=False)
    for name, box in (("park", (-60, -60, 180, 180)), ("north", (0, 60, 120, 120))):
        Path(f"{name}.geojson").write_text(shapely.to_geojson(shapely.box(*box)))
    bs.simulate_minke(random_seed=1).captures().to_csv("calls.csv", index=False)
    bs.minke_hydrophones().to_csv("hydrophones.csv", index=False)
    sound = {"detection": "signal", "cutoff": 130, "use": ["toa"], "sound_speed": 330, "duration": "25 s"}
    truth, grid = {"source": 160, "loss": 2.5, "sd_signal": 5, "sd_toa": 0.01}, bs.detector_grid(3, 2, 5)
    frogs = bs.simulate_survey(grid, truth, density=120, call_rate=970, random_seed=1, **sound)
    frogs.captures().to_csv("chirps.csv", index=False)
    grid.to_csv("microphones.csv", index=False)


def write_other_files():
    rng, plane = np.random.default_rng(1), {"half_width": 0.125, "speed": 0.0514, "dive_cycle": 110}
    cameras = bs.TwoCamera.simulate({"D": 1, "gamma": 0.7, "sigma": 0.004}, 1, length=1100, lag=248, **plane)
    cameras.flight.detections()[["camera", "position"]].to_csv("detections.csv", index=False)
    segments = bs.detector_grid(8, 5, 20_000).rename(columns={"detector": "Sample.Label"})
    segments.assign(Effort=20_000).to_csv("segments.csv", index=False)
    segments[["x", "y"]].assign(area=20_000**2).to_csv("grid.csv", index=False)
    seen = {"Sample.Label": rng.choice(segments["Sample.Label"], 100), "distance": abs(rng.normal(0, 3000, 100))}
    pd.DataFrame(seen).to_csv("sightings.csv", index=False)
    whales = bs.simulate_whale_survey(1, legs=12)
    for name, table in (("effort", whales.effort), ("schools", whales.sightings), ("trials", whales.experiments)):
        table.to_csv(f"{name}.csv", index=False)
    Path("sea.geojson").write_text(shapely.to_geojson(whales.boundary))
    Path("CODAindex.txt").write_text("N 1 6000\n")
    for chain in (1, 2):
        pd.Series(rng.normal(size=6000), range(1, 6001)).to_csv(f"CODAchain{chain}.txt", sep=" ", header=False)


def shortened(words):
    options = {
        "fit": ["--method"] if "--model" in words else ["--draws", "--chains"],
        "transect": ["--knots"] if "--effort" in words else ["--draws", "--chains"],
        "two-camera": ["--draws", "--chains", "--bootstrap"],
    }.get(words[0], []) + ["--replicates"] * ("--replicates" in words or words[0] == "study")
    return words + [part for option in options for part in (option, FEWER[option])]


@pytest.mark.parametrize("words", commands(ROOT / "docs" / "command-line.md"), ids=lambda words: " ".join(words[:2]))
def test_the_manuals_commands_run(words, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (write_secr_files if words[0] == "fit" else write_other_files)()
    code, output, errors = command(*shortened(words))
    assert code == 0 and len(output.splitlines()) > 3, errors


def test_commands_print_what_the_page_shows(command):
    page = (ROOT / "docs" / "command-line.md").read_text("utf-8")
    examples = list(COMMAND_WITH_OUTPUT.finditer(page))
    assert len(examples) == page.count("```text") > 0
    for example in examples:
        _, output, _ = command(*shlex.split(example["words"]))
        assert manual.agrees(example, output), output


def test_the_readmes_commands_run(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [command(*words)[0] for words in commands(ROOT / "README.md")] == [0, 0]
    assert Path("demo_results/refit/report.html").exists()
