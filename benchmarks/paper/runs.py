"""What the experiments share: their flags, and results kept on disk so that a run can resume."""

import argparse
import json
import time
from pathlib import Path

from varifill._util.threads import serial

ROOT = Path(__file__).resolve().parents[2]
RESULTS = ROOT / "benchmarks" / "results"


class Results:
    """One line of JSON per finished trial. Delete the file to measure again."""

    def __init__(self, folder, name):
        self.path = folder / f"{name}.jsonl"
        self.path.parent.mkdir(parents=True, exist_ok=True)
        text = self.path.read_text() if self.path.exists() else ""
        whole = text[: text.rfind("\n") + 1]
        if whole != text:  # A run was stopped in the middle of a line.
            self.path.write_text(whole)
        self.trials = {tuple(trial["key"]): trial for trial in map(json.loads, whole.splitlines())}

    def get(self, key, measure):
        """The stored trial, or else `measure()` run on one thread: its "value" and CPU "seconds"."""
        if key not in self.trials:
            with serial():
                start = time.process_time()
                value = measure()
                self.trials[key] = {"key": key, "value": value, "seconds": time.process_time() - start}
            with self.path.open("a") as file:
                file.write(json.dumps(self.trials[key]) + "\n")
        return self.trials[key]


def parse(description, arguments=None, *, full=None):
    """Read the flags. A quick run keeps its results and figures apart from the real ones."""
    parser = argparse.ArgumentParser(description=description)
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--quick", action="store_true", help="a tiny grid on generated data")
    if full:
        size.add_argument("--full", action="store_true", help=full)
    parser.add_argument("--output", type=Path, help="a folder for both results and figures")
    flags = parser.parse_args(arguments)
    flags.results = (flags.output or RESULTS) / ("quick" if flags.quick else "")
    flags.figures = flags.results if flags.output or flags.quick else ROOT / "docs" / "figures"
    return flags


def save(figure, flags, name):
    flags.figures.mkdir(parents=True, exist_ok=True)
    figure.savefig(flags.figures / f"{name}.png", dpi=110)
    print(f"Wrote {flags.figures / name}.png")
