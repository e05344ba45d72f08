"""Run the tests that `make test` leaves out for their length: the slowest notebooks, posteriors and model scripts."""

import sys
from pathlib import Path

import pytest

if __name__ == "__main__":
    tests = Path(__file__).resolve().parents[1] / "tests"
    sys.exit(pytest.main([str(tests), "-m", "long", *sys.argv[1:]]))
