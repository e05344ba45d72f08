"""The Python examples in the README and the manual run as written, and print what the page shows."""

import re

import pytest

import bayes_secr as bs
from tests import manual
from tests.support import ROOT, SHARED

PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if "```python" in page.read_text("utf-8")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_print_what_the_page_shows(page, tmp_path, monkeypatch):
    if "bs.example(" in page.read_text("utf-8") and not SHARED.exists():
        pytest.skip("the real surveys are not here")
    monkeypatch.chdir(tmp_path)
    for example, printed in manual.run(page):
        assert manual.agrees(example, printed), f"{example['code']}\nprinted\n{printed}"


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!https?:)([^)]+)", page.read_text("utf-8")):
            name, _, anchor = target.partition("#")
            linked = page.parent / (name or page.name)
            assert linked.exists(), f"{page.name} links to {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], target


def test_the_api_page_has_every_public_name():
    assert not set(bs.__all__) - set(re.findall(r"`(\w+)`", (ROOT / "docs" / "api.md").read_text("utf-8")))
