import json
import signal
import subprocess
import sys
import time

import arviz as az
import pandas as pd
import pytest

import bayes_secr as bs
from tests.support import ROOT, SHARED, grid_survey, needs_shared


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return grid_survey()[0].write(tmp_path_factory.mktemp("survey"))


@needs_shared
def test_the_stoats_get_both_estimates_with_no_other_option(command):
    folder = SHARED / "data" / "stoat"
    code, output, errors = command(
        "fit", folder / "stoatcapt.txt", folder / "stoattrap.txt", "--detector", "proximity", "--seed", 1
    )
    assert (code, errors) == (0, "")
    assert all(text in output for text in ("Maximum likelihood", "0.02456", "Posterior by NUTS", "r_hat", "per ha"))


@needs_shared
def test_the_stoats_give_secrs_estimate_after_a_round_trip_through_pandas(command, tmp_path):
    paths = [tmp_path / "stoatcapt.txt", tmp_path / "stoattrap.txt"]
    for path in paths:
        pd.read_csv(SHARED / "data" / "stoat" / path.name, sep=r"\s+", comment="#", header=None).to_csv(path)
    code, output, errors = command("fit", *paths, "--method", "ml")
    assert (code, errors) == (0, "")
    assert "0.02456" in output


def test_the_column_flag_answers_the_readers_question(command, files, tmp_path):
    captures = pd.read_csv(files[0]).drop(columns="session")
    path = tmp_path / "years.csv"
    pd.concat([captures.assign(Year=2019), captures.assign(Year=2020)]).to_csv(path)
    pd.read_csv(files[1]).drop(columns="session").to_csv(tmp_path / "traps.csv")
    arguments = ["fit", path, tmp_path / "traps.csv", "--method", "ml", "--buffer", 120, "--spacing", 15]
    assert "--column Year=session" in command(*arguments)[2]
    assert "session from Year" in command(*arguments, "--column", "Year=session")[1]


def test_json_matches_the_library_and_repeats(command, files):
    arguments = [
        "fit",
        *files,
        "--json",
        "--seed",
        5,
        "--draws",
        100,
        "--buffer",
        120,
        "--spacing",
        12,
        "--fix",
        "g0=0.3",
    ]
    code, output, _ = command(*arguments)
    record, survey = json.loads(output), bs.read_survey(*files)
    fit = bs.SECR(survey, bs.Mask.around(survey, 120, 12), fixed={"g0": 0.3}).fit()
    assert (code, record["format_version"], record["ml"]["loglik"]) == (0, 1, pytest.approx(fit.loglik))
    assert record["bayes"]["estimates"]["D"]["unit"] == "per ha"
    assert command(*arguments)[1] == output


def test_out_saves_everything_and_never_replaces_unasked(command, files, tmp_path):
    arguments = [
        "fit",
        *files,
        "--out",
        tmp_path / "out",
        "--draws",
        50,
        "--latent",
        "--detection",
        "halfnormal",
        "--detection",
        "hazard_halfnormal",
    ]
    assert command(*arguments)[0] == 0
    saved = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    assert {"results.json", "ml_estimates.csv", "comparison.csv", "posterior.png", "locations.png"} <= set(saved)
    assert "location" in az.from_netcdf(tmp_path / "out" / "posterior.nc").posterior
    code, _, errors = command(*arguments)
    assert (code, "already exists" in errors) == (2, True)
    assert saved == {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--fix", "g0"], "NAME=VALUE"),
        (["--fix", "g0=high"], "needs a number"),
        (["--prior", "sigma=print(1)"], "not a continuous PyMC distribution"),
        (["--spacing", "5"], "need --buffer"),
        (["--mask", "absent.csv"], "absent.csv: there is no such file"),
        (["--buffer", "1e9", "--spacing", "1"], "limit"),
        (["--augment", "3"], "at least"),
    ],
)
def test_bad_input_gets_one_line(command, files, arguments, message):
    code, output, errors = command("fit", *files, *arguments)
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert message in errors


def test_demo_prints_table_2_beside_the_truth(command, tmp_path):
    code, output, errors = command("demo", "--out", tmp_path)
    assert output.startswith("Estimated call density is")
    assert "Warning" not in output + errors
    table = json.loads((tmp_path / "results.json").read_text())["table_2"]
    assert (code, "Table 2" in output, "simulated" in output) == (0, True, True)
    assert next(iter(table)) == "ML halfnormal"
    assert table["Bayes halfnormal"]["lower"] < table["truth"]["D"] < table["Bayes halfnormal"]["upper"]


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout


def test_help_and_likelihood_fits_leave_the_heavy_libraries_unloaded(files):
    assert python("import sys, bayes_secr.cli; print('numpy' in sys.modules)") == "False\n"
    fit = f"import sys, bayes_secr as bs; bs.SECR(bs.read_survey(*{list(map(str, files))})).fit()"
    assert python(f"{fit}; print({{'pymc', 'arviz', 'nutpie', 'matplotlib'}} & set(sys.modules))") == "set()\n"


def test_ctrl_c_stops_sampling_and_saves_nothing(files, tmp_path):
    arguments = ["fit", *map(str, files), "--method", "bayes", "--draws", "3000000", "--out", str(tmp_path / "out")]
    # A job that was started in the background inherits an ignored SIGINT.
    listen = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    bs.SECR(bs.read_survey(*files)).sample(progressbar=False)  # Compiles now, so that the signal meets the sampler.
    code = f"{listen}; import nutpie, bayes_secr.cli as cli; print(flush=True); cli.main({arguments})"
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        process.stdout.readline()
        time.sleep(4)
        process.send_signal(signal.SIGINT)
        try:
            errors = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert "Traceback" not in errors
    assert not (tmp_path / "out").exists()


SCRIPTS = sorted((ROOT / "models").glob("*.py"))
LONG_SCRIPTS = {"frog_chorus", "porpoise_cameras", "whale_transects"}


@pytest.mark.parametrize(
    "script",
    [pytest.param(path, marks=pytest.mark.long) if path.stem in LONG_SCRIPTS else path for path in SCRIPTS],
    ids=lambda path: path.stem,
)
def test_model_scripts_run(script, capsys, monkeypatch):
    import runpy

    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert "estimate" in capsys.readouterr().out


def test_formulas_choice_regions_and_checks(command, files, write, tmp_path):
    region = write("region.csv", "x,y\n0,0\n120,0\n120,120\n0,120\n")
    arguments = [
        "--buffer",
        110,
        "--spacing",
        14,
        "--formula",
        "D~x",
        "--model",
        "null",
        "--model",
        "g0~b",
        "--draws",
        150,
    ]
    arguments += [
        "--predict",
        write("at.csv", "x\n0\n120\n"),
        "--region",
        region,
        "--check",
        "--chains",
        2,
        "--seed",
        1,
    ]
    assert command("fit", *files, *arguments, "--out", tmp_path / "out")[0] == 0
    record = json.loads((tmp_path / "out" / "results.json").read_text())
    assert set(record["comparison"]) == set(record["bayes_comparison"]) == {"null", "g0~b"}
    assert {"ml_abundance", "bayes_check", "average"} <= set(record)
    assert "D[x=120]" in record["ml_predictions"]
    assert (tmp_path / "out" / "density_cv.png").exists()


def test_a_formula_cannot_run_code(command, files, tmp_path):
    code, _, errors = command("fit", *files, "--formula", f"g0~I(open('{tmp_path / 'made'}', 'w').close())")
    assert (code, "cannot run code" in errors, (tmp_path / "made").exists()) == (2, True, False)
