import json
import os
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import pandas as pd
import pytest

import bayes_secr as bs
from bayes_secr.display import Displayed
from tests.support import QUIET, grid_survey

NAMES = ["<b>", "=1+1", "</td><script>document.title='ran'</script>", "$x^$ &amp;"]
TAGS = "html head meta title style body main footer h1 h2 h3 p div strong ul li table thead tbody tr th td figure img figcaption"


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text, self.addresses = set(), "", []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def awkward_report(tmp_path_factory):
    """Of a survey whose session, animals and covariate levels look like markup or formulas."""
    survey, mask = grid_survey()
    captures = survey.captures().assign(session=NAMES[2], tag=lambda table: table.index.astype(float))
    captures = captures.assign(animal=NAMES[0] + captures["animal"]).rename(columns={"tag": "weight"})
    detectors = bs.detector_grid(5, 5, 30).assign(lure=(NAMES * 7)[:25])
    model = bs.SECR(bs.read_survey(captures, detectors), mask, formulas={"g0": "lure"})
    return model.report(
        [model.fit(), model.sample(30, 2, tune=100, **QUIET)], tmp_path_factory.mktemp("page") / "a.html"
    )


def check_page(page):
    assert page.tags <= set(TAGS.split())
    assert len(page.addresses) >= 5
    assert all(address.startswith("data:image/png") for address in page.addresses)
    assert all(name in page.text for name in NAMES)


def test_names_stay_text_and_nothing_is_missing(awkward_report):
    check_page(page := Page(awkward_report.read_text("utf-8")))
    wanted = [
        "per ha",
        "failed a convergence check",
        "weight changes within",
        "Borchers and Efford 2008",
        "Biometrics 64",
        "seed 1",
    ]
    assert [part for part in wanted if part not in page.text] == []


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_a_browser_agrees(awkward_report, tmp_path):
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    arguments = [
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path}",
        "--dump-dom",
        awkward_report.as_uri(),
    ]
    shown = subprocess.run(
        ["chromium", *arguments], capture_output=True, encoding="utf-8", timeout=120, check=True
    ).stdout
    check_page(Page(shown))
    assert "<title>Spatially explicit" in shown


def test_results_of_another_model_are_refused(tmp_path):
    survey, mask = grid_survey()
    fits = [bs.SECR(survey, mask, name).fit() for name in ("halfnormal", "exponential")]
    with pytest.raises(bs.InputError, match="not from this model"):
        fits[0].model.report(fits[1], tmp_path / "a.html")
    with pytest.raises(bs.InputError, match="one of each"):
        bs.write_report(fits, tmp_path / "a.html")
    assert not list(tmp_path.iterdir())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file() and path.name != ".added"}


KILLED = """
import os, sys, pathlib
from bayes_secr.cli import main
method, calls = getattr(pathlib.Path, sys.argv[1]), []
def dying(*arguments, **options):
    calls.append(1)
    return os._exit(9) if len(calls) == 3 else method(*arguments, **options)
setattr(pathlib.Path, sys.argv[1], dying)
main(sys.argv[2:])
"""


@pytest.mark.parametrize("moment", ["write_text", "replace"])
def test_a_run_killed_while_it_saves_leaves_the_earlier_results_whole(moment, command, tmp_path):
    assert command("two-sample", 125, 134, 21, "--method", "ml", "--out", tmp_path)[0] == 0
    earlier, again = contents(tmp_path), ["two-sample", "90", "80", "30", "--out", str(tmp_path)]
    assert set(earlier) == {"results.json", *json.loads(earlier["results.json"])["files"]} >= {"report.html", "fit.nc"}
    assert (
        subprocess.run([sys.executable, "-c", KILLED, moment, *again, "--overwrite"], capture_output=True).returncode
        == 9
    )
    assert contents(tmp_path / "earlier-results.backup" if moment == "replace" else tmp_path) == earlier
    assert command(*again)[0] == 2  # It puts them back, and then refuses to replace them.
    assert contents(tmp_path) == earlier


def test_files_left_from_an_earlier_run_are_named(command, tmp_path):
    command("two-sample", 125, 134, 21, "--out", tmp_path)
    errors = command("two-sample", 90, 80, 30, "--method", "ml", "--out", tmp_path, "--overwrite")[2]
    assert "from an earlier run, and were left: exact.csv, exact_posterior.png" in errors


def test_a_notebook_shows_markup_as_text():
    class Awkward(Displayed):
        def sections(self):
            return [NAMES[0], NAMES[2], pd.DataFrame({NAMES[3]: NAMES}, index=NAMES)]

    page = Page(Awkward()._repr_html_())
    assert page.tags <= set(TAGS.split())
    assert [page.text.count(name) for name in NAMES] == [3, 2, 3, 3]
