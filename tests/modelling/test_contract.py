"""A family gets saving, reports, comparison, checks, studies and a command from its own folder alone."""

import importlib
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import bayes_secr as bs
import bayes_secr.cli
from bayes_secr.modelling.checks import StatisticsCheck
from bayes_secr.modelling.model import Model, UnsupportedError
from bayes_secr.registry import families, load_part
from bayes_secr.report.findings import Findings
from bayes_secr.studies.recipe import Recipe
from tests.support import QUIET

COUNTS = [3, 5, 2, 4, 6, 4, 3, 5]


@pytest.fixture
def quadrats():
    """The models of the family in new_family/, while it is part of the package."""
    bs.__path__.append(str(Path(__file__).parent / "new_family"))
    families.cache_clear()
    importlib.reload(bayes_secr.cli)
    yield importlib.import_module("bayes_secr.quadrats.model")
    bs.__path__.pop()
    families.cache_clear()
    importlib.reload(bayes_secr.cli)
    for name in [name for name in sys.modules if name.startswith("bayes_secr.quadrats")]:
        del sys.modules[name]
    del bs.quadrats


@pytest.mark.parametrize("family", families().values(), ids=families())
def test_each_family_keeps_the_contract(family):
    assert load_part(family.model) is getattr(bs, family.model_name)
    for address, base in [(family.model, Model), (family.findings, Findings), (family.recipe, Recipe)]:
        if address is not None:
            assert issubclass(load_part(address), base)
            assert not load_part(address).__abstractmethods__


def test_a_model_with_a_part_missing_cannot_be_made():
    class Unfinished(Model):
        def sections(self):
            return ["Unfinished"]

    with pytest.raises(TypeError, match="identity_parts"):
        Unfinished()


def test_a_users_subclass_is_saved_as_its_family(tmp_path):
    class Mine(bs.TwoSample):
        pass

    loaded = bs.load(Mine(50, 40, 10).fit().save(tmp_path / "fit.nc"))
    assert type(loaded.model) is bs.TwoSample
    assert loaded.model.signature == Mine(50, 40, 10).signature


def test_a_new_family_saves_and_reports(quadrats, tmp_path):
    model = quadrats.Quadrats(COUNTS)
    fit = bs.load(model.fit().save(tmp_path / "fit.nc"))
    draws = bs.load(bs.save(model.sample(cores=4, **QUIET), tmp_path / "draws.nc"))
    assert fit.summary().loc["D", "estimate"] == pytest.approx(np.mean(COUNTS))
    assert bs.model_of(draws).counts.tolist() == COUNTS
    page = bs.write_report([draws, fit], tmp_path / "report.html").read_text("utf-8")
    for part in ["<h1>Counts in &lt;plots&gt;</h1>", "Counts in 8 plots", "taken to be Poisson", "No-U-Turn", "<img"]:
        assert part in page
    with pytest.raises(bs.InputError, match="differ in the counts"):
        quadrats.Quadrats([1, 2]).report(fit, tmp_path / "other.html")


def test_a_new_family_is_compared_by_its_exact_bayes_factor(quadrats):
    def log_evidence(shape, rate):
        total = shape + sum(COUNTS)
        return (
            shape * np.log(rate) - special.gammaln(shape) + special.gammaln(total) - total * np.log(rate + len(COUNTS))
        )

    priors = {"near": "Gamma(4, 1)", "far": "Gamma(2, 2)"}
    table = bs.compare({name: quadrats.Quadrats(COUNTS, prior).sample(**QUIET) for name, prior in priors.items()})
    error = table.loc["far", "log_bayes_factor"] - (log_evidence(2, 2) - log_evidence(4, 1))
    assert abs(error) < 4 * table.loc["far", "mcse_log_bayes_factor"] < 0.2
    with pytest.raises(bs.InputError, match="different data"):
        bs.compare([quadrats.Quadrats(COUNTS).fit(), quadrats.Quadrats([1, 2]).fit()])


def test_a_new_family_has_a_command_with_a_predictive_check(quadrats, command, tmp_path):
    assert "counts in plots" in command("--help")[1]
    assert "No statistic is out of line" in command("quadrats", *COUNTS)[1]
    code, output, _ = command("quadrats", 0, 0, 0, 0, 0, 0, 0, 32, "--out", tmp_path)
    assert (code, "does not reproduce: variance." in output) == (0, True)
    assert {"fit.nc", "ml_check.csv", "ml_check.png", "report.html"} <= {path.name for path in tmp_path.iterdir()}


def test_a_new_family_has_a_study(quadrats, command):
    code, output, _ = command(
        "study",
        "quadrats",
        "--set",
        "D=4",
        "--set",
        "plots=25",
        "--replicates",
        40,
        "--seed",
        1,
        "--cores",
        1,
        "--json",
    )
    row = json.loads(output)["summary"]["ml / D"]
    assert (code, row["fitted"]) == (0, 40)
    assert abs(row["sd"] - np.sqrt(4 / 25)) < 4 * row["sd_mcse"]


def test_a_family_without_a_fit_says_why_and_keeps_the_rest(quadrats, tmp_path):
    model = quadrats.UnfittedQuadrats(COUNTS)
    for refused in (model.fit, lambda: bs.Study.of("unfitted_quadrats", estimators=["ml"], D=4, plots=10)):
        with pytest.raises(UnsupportedError, match="because its likelihood has no closed form"):
            refused()
    draws = bs.load(model.save(model.sample(**QUIET), tmp_path / "draws.nc"))
    assert type(bs.model_of(draws)) is quadrats.UnfittedQuadrats
    study = bs.Study.of("unfitted_quadrats", estimators=["bayes"], D=4, plots=10)
    assert study.run(2, cores=1, **QUIET).summary()["fitted"].tolist() == [2]


def test_a_check_counts_the_simulations_that_are_as_extreme():
    simulated = [{"a": value, "b": value if value < 10 else np.nan, "c": value} for value in range(99)]
    check = StatisticsCheck("Bootstrap", {"a": 95, "b": -1, "c": np.nan}, simulated)
    assert check.table["p"].tolist() == pytest.approx([2 * 5 / 100, 2 * 1 / 11, np.nan], nan_ok=True)
    assert check.passed
