import json

import pytest

BEANS = ["two-sample", 125, 134, 21, "--pi-prior", "1,3", "--n-max", 2000]


def test_two_sample_prints_the_reports_figures(command):
    code, output, errors = command(*BEANS)
    assert (code, errors) == (0, "")
    assert all(figure in output for figure in ("922.6", "987.4", "193.1"))


def test_saved_chains_are_diagnosed_and_strict_sets_the_exit_code(command, tmp_path):
    code, output, _ = command(*BEANS, "--jump", 30, "--draws", 3000, "--seed", 1, "--json", "--out", tmp_path / "run")
    assert (code, json.loads(output)["bayes"]["acceptance_rate"]) == (0, pytest.approx(0.88, abs=0.02))
    chains = tmp_path / "run" / "posterior.nc"
    code, output, _ = command("diagnose", chains, "--out", tmp_path / "checks")
    assert (code, "Do not rely" in output, (tmp_path / "checks" / "gelman_rubin.png").exists()) == (0, True, True)
    assert command("diagnose", chains, "--strict")[0] == 3
    assert command("diagnose", chains, "--strict", "--r-hat", 9, "--psrf", 9, "--ess", 1, "--mcse", 9)[0] == 0


def test_without_a_recapture_the_rest_is_still_reported(command):
    code, output, errors = command("two-sample", 10, 10, 0, "--json")
    assert (code, json.loads(output)["closed_form"]["Petersen"]["estimate"], "sets the answer" in errors) == (
        0,
        None,
        True,
    )
