"""The sentence with which results open, and the notice of compiling."""

import math
import os
import re
import subprocess
import sys

import numpy as np
import pytest

import bayes_secr as bs
from bayes_secr.compiling import NOTICE
from bayes_secr.display import plain_number
from bayes_secr.modelling.answer import Headline, answer_sentence
from tests.support import ROOT

SAVED = ROOT / "tests" / "saved" / "0.1.0"


def said_of(name, result):
    """The number that the sentence gives for a quantity."""
    return float(re.search(rf"{name} is ([\d,.]+)", bs.answer(result).sentence)[1].replace(",", ""))


@pytest.mark.parametrize(
    ("value", "unit", "wanted"),
    [
        (5.4, "per ha", "5.40 per ha"),
        (0.025, "per ha", "2.50 per km²"),
        (8.53e-5, "per ha", "8.53 per 1,000 km²"),
        (0.0123, "per km² per hour", "1.23 per 100 km² per hour"),
        (0.0123, "animals per nmi²", "1.23 animals per 100 nmi²"),
        (0.05, "per 10,000 km²", "5 per 1,000,000 km²"),
        (25_300, "per km²", "253 per ha"),
        (25_300, "in 12 km²", "25,300 in 12 km²"),
    ],
)
def test_units_suit_the_size(value, unit, wanted):
    headline = Headline("density", value, value / 2, value * 2, unit).in_suitable_unit()
    assert f"{plain_number(round(headline.value, 9))} {headline.unit}" == wanted
    assert (headline.lower, headline.upper) == pytest.approx((headline.value / 2, headline.value * 2))


def test_an_open_or_missing_interval_is_put_in_words():
    assert "(90% interval almost 0 to infinity)" in answer_sentence([Headline("density", 2, 1e-40, math.inf)], 0.9)
    assert "(no interval can be given)" in answer_sentence([Headline("density", 2, math.nan, math.nan)], 0.9)


def test_a_skewed_posterior_leads_with_its_median_and_then_its_failures():
    idata = bs.load(SAVED / "two_camera_posterior.nc")
    draws = idata["posterior"]["D"].to_numpy()
    first, second, *_ = str(bs.answer(idata)).splitlines()
    assert first.startswith(f"Estimated density is {np.median(draws):.2f} per km² (posterior median;")
    assert f"its mean is {draws.mean() / np.median(draws) - 1:.0%} above" in first
    assert second == "Do not rely on these chains yet."


@pytest.mark.parametrize(
    ("name", "row"),
    [("secr", "expected"), ("calls", "expected"), ("transect", "animals"), ("splintr", "animals")],
)
def test_a_printed_fit_opens_with_the_abundance_of_its_table_and_its_warnings(name, row):
    fit = bs.load(SAVED / f"{name}_fit.nc")
    lines = str(fit).splitlines()
    assert lines[0] == bs.answer(fit).sentence
    assert lines[1 : 1 + len(fit.warnings)] == [f"Warning: {message}" for message in fit.warnings]
    assert said_of("(?:abundance|calls)", fit) == pytest.approx(fit.abundance().loc[row, "estimate"], rel=0.005)


def test_a_command_and_its_report_open_with_the_same_sentence(command, tmp_path):
    first = command("two-sample", 125, 134, 21, "--out", tmp_path)[1].splitlines()[0]
    exact = bs.TwoSample(125, 134, 21).exact().summary().loc["N"]
    interval = f"95% interval {exact['lower']:,.0f} to {exact['upper']:,.0f}"
    assert first == f"Estimated abundance is {exact['median']:,.0f} (posterior median; {interval})."
    assert f'</h1>\n<p class="answer">{first}</p>' in (tmp_path / "report.html").read_text("utf-8")


def test_compiling_is_announced_once_and_loading_from_the_cache_is_not(tmp_path):
    script = tmp_path / "kernel.py"
    script.write_text(
        "from bayes_secr.compiling import compiled\n"
        "def double(x): return 2 * x\n"
        "double.__module__ = 'bayes_secr.compiling'\n"
        "double = compiled()(double)\n"
        "double(1), double(1.5)\n"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True) for _ in range(2)]
    assert [run.stderr for run in runs] == [f"{NOTICE}\n", ""]
