"""What the study scripts share: their options, and where they keep their work."""

import argparse
from pathlib import Path

import pandas as pd
from timing import print_machine, timed


class Runner:
    def __init__(self, description):
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--share", type=float, default=1.0, help="of the usual replicates, for a quick look")
        parser.add_argument("--out", type=Path, help="a folder for checkpoints and figures, so that a run can resume")
        parser.add_argument("--scheduler", help="the address of a Dask scheduler")
        parser.add_argument("--only", nargs="+", metavar="STUDY", help="the studies to run, where a script has several")
        self.options = parser.parse_args()
        pd.set_option(
            "display.width", 200, "display.max_columns", 50, "display.max_rows", 200, "display.max_colwidth", 120
        )
        print_machine()

    def __call__(self, name, study, replicates):
        out, count = self.options.out, max(round(replicates * self.options.share), 3)
        checkpoint = out and out / f"{name}.jsonl"
        result, seconds = timed(lambda: study.run(count, 1, client=self.options.scheduler, checkpoint=checkpoint))
        print(f"\n{name}: {count} replicates a scenario, {seconds:.0f} s", flush=True)
        if len(result.failures()):
            print(result.failures())
        return result

    def wants(self, name):
        return not self.options.only or name in self.options.only

    def keep(self, name, drawn):
        if self.options.out:
            drawn.figure.savefig(self.options.out / f"{name}.png", dpi=110, bbox_inches="tight")
