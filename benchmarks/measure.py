"""Timing, peak memory and printing, for all benchmarks."""

import os
import subprocess
import sys
import time

import numpy as np


def timed(function, *arguments, **options):
    """The result and the seconds on the clock."""
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def run_python(*arguments):
    """Run Python in a process of its own: its output, its seconds and its peak memory in MB.

    A child starts with its parent's peak, so a small process in between does the measuring.
    """
    between = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", between, sys.executable, *map(os.fspath, arguments)]
    *output, last = subprocess.run(command, check=True, text=True, stdout=subprocess.PIPE).stdout.splitlines()
    seconds, peak = map(float, last.split())
    return "\n".join(output), seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)


def standardised(imputer, holed):
    """A peer's fill, made on standardised columns."""
    centre, spread = np.nanmean(holed, axis=0), np.nanstd(holed, axis=0)
    spread = np.where(spread > 1e-6, spread, 1.0)
    return imputer.fit_transform((holed - centre) / spread) * spread + centre


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def print_table(header, rows):
    """Markdown, a row at a time, so that a long run shows how far it is."""
    print("| " + " | ".join(header) + " |\n|" + " --- |" * len(header))
    for cells in rows:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    print()
