"""`bayes-secr fit` on camera traps' tables and on dated captures."""

import json

import pandas as pd
import pytest

import bayes_secr as bs
from bayes_secr.cli import main

STATIONS = pd.DataFrame({"Station": list("ABCD"), "x": [0, 100, 200, 300], "y": 0})
SEEN = pd.DataFrame({"Station": list("ABBCCDAD"), "Individual": list("aabbccde")})
TIMES = [f"0{day}/03/2024 10:00" for day in (2, 3, 2, 6, 4, 9, 5, 7)]


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as ending:
        main(["fit", *map(str, arguments), "--method", "ml", "--buffer", "300", "--json"])
    return ending.value.code, capsys.readouterr()


@pytest.fixture
def files(tmp_path):
    paths = tmp_path / "records.csv", tmp_path / "stations.csv"
    SEEN.assign(DateTimeOriginal=TIMES).to_csv(paths[0], index=False)
    STATIONS.assign(Setup_date="2024-03-01", Retrieval_date="2024-03-11").to_csv(paths[1], index=False)
    return paths


def density(survey):
    return bs.SECR(survey, 300).fit().summary().loc["D", "estimate"]


def reported_density(capsys, *arguments):
    code, printed = run(capsys, *arguments)
    assert code == 0, printed.err
    return json.loads(printed.out)["ml"]["estimates"]["D"]["estimate"]


def test_cameras_give_the_same_density_as_in_python(files, capsys):
    survey = bs.read_camera_traps(*files, occasion="3 days", start="2024-03-03", day_first=True)
    found = reported_density(capsys, *files, "--occasion", "3 days", "--start", "2024-03-03", "--day-first")
    assert found == pytest.approx(density(survey))


def test_dated_captures_give_the_same_density_as_numbered_ones(files, capsys):
    SEEN.assign(Date=TIMES).to_csv(files[0], index=False)
    STATIONS.to_csv(files[1], index=False)
    survey = bs.read_survey(SEEN.assign(occasion=[2, 3, 2, 6, 4, 9, 5, 7]), STATIONS)
    assert reported_density(capsys, *files, "--start", "2024-03-01", "--day-first") == pytest.approx(density(survey))


@pytest.mark.parametrize(
    ("flags", "message"), [([], "--day-first"), (["--day-first", "--occasions", "3"], "--occasions does not apply")]
)
def test_refusals_name_the_flag(files, capsys, flags, message):
    code, printed = run(capsys, *files, *flags)
    assert code == 2
    assert message in printed.err
