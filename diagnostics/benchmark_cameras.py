"""Time `read_camera_traps` on simulated records at 1,000 stations: python benchmark_cameras.py."""

import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from timing import print_machine, report, timed


def write_tables(folder, count):
    rng = np.random.default_rng(1)
    stations = [f"S{k},{k % 40 * 1000},{k // 40 * 1000},2024-01-01,2024-04-10\n" for k in range(1000)]
    (folder / "stations.csv").write_text("Station,utm_x,utm_y,Setup_date,Retrieval_date\n" + "".join(stations))
    times = (np.datetime64("2024-01-01T00:00:00") + rng.integers(0, 100 * 86_400, count)).astype(str).tolist()
    rows = zip(rng.integers(0, 1000, count).tolist(), rng.integers(0, 3000, count).tolist(), times, strict=True)
    with (folder / "records.csv").open("w") as file:
        file.write("Station,Species,Individual,DateTimeOriginal,Sex\n")
        file.writelines(f"S{station},Leopard,L{animal},{time},{'FM'[animal % 2]}\n" for station, animal, time in rows)


def read(folder):
    from bayes_secr import read_camera_traps

    _, seconds = timed(lambda: read_camera_traps(folder / "records.csv", folder / "stations.csv", quiet=True))
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def measure(count):
    """Seconds and peak gigabytes, in a fresh process."""
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as pool:
        write_tables(Path(folder), count)
        return pool.submit(read, Path(folder)).result()


if __name__ == "__main__":
    print_machine()
    tenth, _ = measure(100_000)
    seconds, gigabytes = measure(1_000_000)
    met = [
        report("seconds for a million records", seconds, 10, at_least=False),
        report("peak GB", gigabytes, 1, at_least=False),
        report("time over that of a tenth as many", seconds / tenth, 13, at_least=False),
    ]
    sys.exit(not all(met))
