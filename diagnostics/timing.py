"""Helpers that the benchmarks share."""

import os
import platform
import time
from pathlib import Path

SHARED = Path(os.environ.get("BAYES_SECR_SHARED", Path(__file__).resolve().parents[2] / "shared"))


def timed(function):
    """The function's result, and the seconds that it took."""
    start = time.perf_counter()
    result = function()
    return result, time.perf_counter() - start


def best_of(repeats, function):
    return min(timed(function)[1] for _ in range(repeats))


def report(label, figure, target, at_least=True):
    """Print a figure beside its target, and return whether it is met."""
    met = figure >= target if at_least else figure <= target
    bound = "at least" if at_least else "at most"
    print(f"{'ok  ' if met else 'MISS'} {label}: {figure:,.{0 if figure >= 100 else 2}f} (target: {bound} {target:,g})")
    return met


def print_machine():
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
