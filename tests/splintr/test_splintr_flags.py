"""SPLINTR's options for several years, given on the command line."""

import numpy as np
import pandas as pd
import shapely

import bayes_secr as bs


def test_the_flags_reach_the_model(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    survey = bs.simulate_whale_survey(1, legs=8, years=4)
    for name in ("effort", "sightings", "experiments"):
        getattr(survey, name).to_csv(f"{name}.csv", index=False)
    (tmp_path / "sea.geojson").write_text(shapely.to_geojson(survey.boundary))
    x, y = (each.ravel() for each in np.meshgrid(np.arange(0, 801, 20), np.arange(0, 341, 20)))
    pd.DataFrame({"x": x, "y": y, "depth": np.sin(x / 90)}).to_csv("grid.csv", index=False)
    files = "sightings.csv --effort effort.csv --experiments experiments.csv --boundary sea.geojson --truncation 1.5"
    flags = "--knots 4 --shared-sizes --grid grid.csv --formula density=depth --no-shrink --additional-variance trend"
    given = {}
    build = bs.Splintr.__init__

    def record(self, *tables, **options):
        given.update(options)
        build(self, *tables, **options)

    monkeypatch.setattr(bs.Splintr, "__init__", record)
    code, output, errors = command("transect", *files.split(), *flags.split())
    assert code == 0, errors
    assert given["shared_sizes"] is True and given["shrink"] is False
    assert "depth" in output and "trend" in output.lower()
