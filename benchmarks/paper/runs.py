"""What the experiments share: their flags, and trials kept on disk so that a run can resume."""

import argparse
import hashlib
import json
import math
import subprocess
import time
from functools import cache
from pathlib import Path

import varifill
from varifill._util.threads import serial

ROOT = Path(__file__).resolve().parents[2]
TRIALS = Path(__file__).with_name("trials")


@cache
def code():
    """The commit of the package in use, and a digest of its source and the experiments'."""
    package, digest = Path(varifill.__file__).parent, hashlib.sha256()
    for path in [*sorted(package.rglob("*.py")), *sorted(Path(__file__).parent.glob("*.py"))]:
        digest.update(path.read_bytes())
    try:
        command = ["git", "-C", package, "describe", "--always", "--dirty"]
        commit = subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        commit = None
    return {"commit": commit, "source": digest.hexdigest()[:12]}


class Results:
    """One line of JSON per finished trial, with the code that made it. A later line replaces an earlier."""

    def __init__(self, flags, name):
        self.flags, self.path = flags, flags.results / f"{name}.jsonl"
        self.path.parent.mkdir(parents=True, exist_ok=True)
        text = self.path.read_text() if self.path.exists() else ""
        whole = text[: text.rfind("\n") + 1]
        if whole != text:  # A run was stopped in the middle of a line.
            self.path.write_text(whole)
        trials = [json.loads(line) for line in whole.splitlines()]
        usable = [trial for trial in trials if flags.any_code or trial["source"] == code()["source"]]
        if len(usable) < len(trials):
            print(f"{len(trials) - len(usable)} stored trials are of other code; --any-code uses them.")
        self.trials = {tuple(trial["key"]): trial for trial in usable}
        self.deadline = time.process_time() + 60 * flags.minutes

    def get(self, key, measure):
        """The stored value, or else `measure()` run on one thread. NaN if the flags rule that out.

        The key begins with the method's name. `measure` may return a dict of the value and more to store.
        """
        if key not in self.trials:
            if time.process_time() >= self.deadline or key[0] not in (self.flags.method or key[:1]):
                return math.nan
            with serial():
                start = time.process_time()
                found = measure()
                seconds = round(time.process_time() - start, 2)
            facts = found if isinstance(found, dict) else {"value": found}
            self.trials[key] = {"key": key, **facts, "seconds": seconds, **code()}
            with self.path.open("a") as file:
                file.write(json.dumps(self.trials[key]) + "\n")
        return self.trials[key]["value"]


def parse(description, arguments=None, **more):
    """Read the flags, and `more` of them. A quick run keeps its trials and figures apart."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a tiny grid on generated data")
    parser.add_argument("--minutes", type=float, default=math.inf, help="start no trial after so many")
    parser.add_argument("--method", action="append", help="measure only this one; may be repeated")
    parser.add_argument("--any-code", action="store_true", help="keep trials that other code made")
    parser.add_argument("--output", type=Path, help="a folder for both trials and figures")
    for name, options in more.items():
        parser.add_argument(f"--{name}", **options)
    flags = parser.parse_args(arguments)
    flags.results = flags.output or (ROOT / "benchmarks" / "results" if flags.quick else TRIALS)
    flags.results /= "quick" if flags.quick else ""
    flags.figures = flags.results if flags.output or flags.quick else ROOT / "docs" / "figures"
    return flags


def save(figure, flags, name):
    flags.figures.mkdir(parents=True, exist_ok=True)
    figure.savefig(flags.figures / f"{name}.png", dpi=110)
    print(f"Wrote {flags.figures / name}.png")
