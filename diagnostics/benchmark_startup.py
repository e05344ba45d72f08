"""How long the command takes on the stoat survey, beside importing PyMC, ArviZ and nutpie in the same run."""

import compileall
import subprocess
import sys
from pathlib import Path

from timing import SHARED, best_of, print_machine, report

import bayes_secr


def seconds(*arguments):
    def run():
        subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)

    run()
    return best_of(3, run)


def main():
    print_machine()
    compileall.compile_dir(Path(bayes_secr.__file__).parent, quiet=1)
    stoat = SHARED / "data" / "stoat"
    command = ["-m", "bayes_secr", "fit", stoat / "stoatcapt.txt", stoat / "stoattrap.txt", "--detector", "proximity"]
    imports = seconds("-c", "import pymc, arviz, nutpie")
    print(f"The imports take {imports:.2f} s")
    met = [
        report("--method bayes, times the imports", seconds(*command, "--method", "bayes") / imports, 2.5, False),
        report("--method ml, times the imports", seconds(*command, "--method", "ml") / imports, 1, False),
        report("--help, seconds", seconds("-m", "bayes_secr", "--help"), 0.5, False),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
