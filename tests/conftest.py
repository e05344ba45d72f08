import contextlib
import gc
import os

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

os.environ["BAYES_SECR_OFFLINE"] = "1"  # No test, nor a notebook that a test runs, may fetch from a publisher.
matplotlib.use("Agg")
gc.set_threshold(100_000)  # PyMC and numba keep so many objects that collecting at the usual rate is slow.
settings.register_profile(
    "seeded", derandomize=True, max_examples=25, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# The small models that each worker fits before its first test. The two lists take about as long to compile.
FIRST_FITS = {"gw0": ["basic secr"], "gw1": ["calls", "two cameras", "splintr"]}


def pytest_configure(config):
    config.addinivalue_line("markers", "long: left out of `make test`, and run by diagnostics/long_checks.py")


@pytest.fixture(scope="session", autouse=True)
def _share_the_compiling():
    """Have each worker compile different kernels, so that it finds the others in numba's cache."""
    from tests.support import small_models

    for name in FIRST_FITS.get(os.environ.get("PYTEST_XDIST_WORKER"), []):
        # The tests of that model report a failure. Raised here, it would fail every test of this worker.
        with contextlib.suppress(Exception):
            small_models()[name]().fit()


@pytest.fixture
def blas_threads():
    """Give BLAS a thread for each core, as users have it, though `make test` starts it with one."""
    import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded to be set.
    from threadpoolctl import threadpool_limits

    with threadpool_limits(os.cpu_count(), "blas"):
        yield


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture
def write(tmp_path):
    """Write a file, and give its path."""

    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def command(capsys):
    """Run the command line in this process, and give its exit code, output and errors."""
    from bayes_secr.cli import main

    def command(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return stopped.value.code, *capsys.readouterr()

    return command
