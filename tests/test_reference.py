"""The product against other programs and exact results, on real surveys."""

import importlib.util
import json

import pytest

from tests.support import SHARED, needs_shared

PARTS = {
    "core",
    "teaching",
    "covariates",
    "acoustic",
    "two_camera",
    "transect",
    "hierarchical",
    "open",
    "identity",
    "search",
}
CASES = [case for file in sorted((SHARED / "reference").rglob("*.json")) for case in json.loads(file.read_text())]
CASES = [case for case in CASES if case["part"] in PARTS]
LONG = {"wolverine posterior", "boings posterior by Gibbs"}
LONG |= {case["name"] for case in CASES if case["part"] == "identity"}


@needs_shared
@pytest.mark.parametrize(
    "case",
    [pytest.param(case, marks=pytest.mark.long) if case["name"] in LONG else case for case in CASES],
    ids=lambda case: case["name"],
)
def test_agrees_with_reference(case):
    specification = importlib.util.spec_from_file_location("check", SHARED / "check.py")
    check = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(check)
    assert check.differences(check.locate(case, SHARED / "reference")) == []
