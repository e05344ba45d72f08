"""Flags that depend on a family's registered parts, or on which family a command has chosen."""

import json

import pytest

import bayes_secr as bs
from bayes_secr.secr.components.catalogue import CURVES
from tests.support import grid_survey

RING = {"g0": 0.4, "sigma": 15, "w": 20}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--effort", "effort.csv", "--left", 0.1], "--left does not apply to SPLINTR"),
        (["--effort", "effort.csv", "--area-unit", "ha"], "--area-unit does not apply to SPLINTR"),
        (["--effort", "effort.csv", "--detection", "uniform"], "--detection does not apply to SPLINTR"),
        (["--effort", "effort.csv", "--smooth", "none"], "--smooth does not apply to SPLINTR"),
        (["--no-clustering"], "--clustering is for SPLINTR"),
        (["--fix", "g0=1"], "--fix is for SPLINTR"),
    ],
)
def test_a_transect_flag_that_would_do_nothing_is_refused(command, flags, message):
    code, _, errors = command("transect", "sightings.csv", "--truncation", 1, *flags)
    assert (code, message in errors) == (2, True)


def test_an_unknown_curve_gets_the_registered_names(command, tmp_path):
    code, _, errors = command("fit", *grid_survey(side=3)[0].write(tmp_path), "--detection", "?")
    assert code == 2
    assert [name for name in CURVES if name not in errors] == []


def test_a_design_takes_any_curves_parameters(command):
    flags = ["--grid", "3,3,30", "--density", 10, "--detection", "annular_normal", "--occasions", 3, "--spacings", 30]
    flags += ["--g0", 0.4, "--sigma", 15, "--parameter", "w=20"]
    record = json.loads(command("design", "secr", *flags, "--json")[1])
    large = bs.simulate_survey(
        bs.detector_grid(3, 3, 30), RING, density=10_000, detection="annular_normal", occasions=3, random_seed=1
    )
    assert record["layout"]["animals"]["expected"] == pytest.approx(large.n_animals / 1000, rel=0.03)
    assert "sigma is given twice" in command("design", "secr", *flags, "--parameter", "sigma=9")[2]


def test_a_study_takes_any_curves_parameters():
    study = bs.Study.of("secr", D=10, detection="annular_normal", columns=3, rows=3, spacing=30, occasions=3, **RING)
    build, truth = study.simulate(random_seed=1)
    assert truth == {"D": 10, **RING}
    assert build().detection == "annular_normal"
