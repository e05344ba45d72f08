"""Reading simulated camera-trap surveys."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import bayes_secr as bs
from bayes_secr import limits
from bayes_secr.secr.data.cameras import is_camera_export, long_table


def simulated(seed):
    rng = np.random.default_rng(seed)
    setup = pd.Timestamp("2024-01-14") + pd.to_timedelta(rng.integers(0, 9000, 5), "min")
    retrieval = setup + pd.to_timedelta(rng.integers(20_000, 40_000, 5), "min")
    stations = pd.DataFrame({"Station": list("ABCDE"), "x": np.arange(5) * 900, "y": 0, "Setup_date": setup})
    stations["Retrieval_date"] = retrieval
    at = rng.integers(0, 5, 300)
    seen = pd.DataFrame({"Station": stations["Station"].to_numpy()[at], "Individual": rng.integers(0, 4, 300)})
    seen["DateTimeOriginal"] = setup[at] + pd.to_timedelta(rng.integers(0, 2000, 300) * 10, "min")
    return seen.assign(Sex=np.where(seen["Individual"] % 2, "F", "M")), stations


def read(*tables, **options):
    return bs.read_camera_traps(*tables, detector="count", **options)


@pytest.mark.parametrize("seed", range(4))
def test_order_spelling_and_splitting_change_nothing(seed):
    seen, stations = simulated(seed)
    expected = read(seen, stations).fingerprint
    assert read(seen.sample(frac=1, random_state=seed), stations[::-1]).fingerprint == expected
    for spelling in ("%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%Y:%m:%d %H:%M:%S"):
        spelt = seen.assign(DateTimeOriginal=seen["DateTimeOriginal"].dt.strftime(spelling))
        assert read(spelt, stations).fingerprint == expected
    cut = stations["Setup_date"] + pd.Timedelta(hours=100 + seed)
    halves = pd.concat([stations.assign(Retrieval_date=cut), stations.assign(Setup_date=cut)])
    assert read(seen, halves).fingerprint == expected


@pytest.mark.parametrize("occasion", ["5 hours", "1 day", "1 week", 100])
def test_effort_and_detections_match_plain_sums(occasion):
    seen, stations = simulated(1)
    survey = read(seen, stations, occasion=occasion)
    days = (stations["Retrieval_date"] - stations["Setup_date"]) / pd.Timedelta(days=1)
    np.testing.assert_allclose(survey.sessions[0].effort.sum(axis=1), days)
    gaps = seen.sort_values("DateTimeOriginal").groupby(["Station", "Individual"])["DateTimeOriginal"].diff()
    assert survey.n_detections == len(seen) - (gaps <= pd.Timedelta(minutes=30)).sum()
    assert survey.sessions[0].covariates["Sex"].tolist() == ["M", "F", "M", "F"]


def test_streaming_reads_the_same(tmp_path, monkeypatch):
    seen, stations = simulated(2)
    expected = read(seen, stations).fingerprint
    seen.to_csv(tmp_path / "seen.csv", sep=";", encoding="utf-16")
    monkeypatch.setattr(long_table, "STREAMED_BYTES", 0)
    monkeypatch.setattr(long_table, "STREAMED_ROWS", 0)
    assert is_camera_export(tmp_path / "seen.csv")
    assert read(tmp_path / "seen.csv", stations).fingerprint == expected
    assert read(seen, stations).fingerprint == expected


def test_wildlife_insights_in_a_zip_file(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "wi.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        header = "deployment_id,placename,latitude,longitude,start_date,end_date\n"
        archive.writestr(
            "wi/deployments.csv", header + "a,P,1.5,30,2024-01-01,2024-01-11\nb,Q,1.51,30,2024-01-01,2024-01-06"
        )
        header = "deployment_id,timestamp,common_name,genus,species,individual_id\n"
        rows = "a,2024-01-02 10:00,Leopard,Panthera,pardus,1\nb,2024-01-03 10:00,Lion,Panthera,leo,2"
        archive.writestr("wi/images_1.csv", header + rows)
    for species in ("leopard", "Panthera pardus"):
        survey = read(tmp_path / "wi.zip", species=species)
        assert survey.sessions[0].effort.sum() == 15
        assert "Dropped 1 of other species." in survey.account
    monkeypatch.setattr(limits, "CAMERA_BYTES", 50)
    with pytest.raises(bs.InputError, match="unpacked size"):
        read(tmp_path / "wi.zip")


def test_a_package_cannot_name_a_file_outside_it(tmp_path):
    resources = [{"name": "observations", "path": "../observations.csv"}]
    (tmp_path / "datapackage.json").write_text(json.dumps({"resources": resources}))
    with pytest.raises(bs.InputError, match="outside the package"):
        read(tmp_path)
