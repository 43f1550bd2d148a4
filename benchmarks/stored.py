"""Make the peers' stored errors again, and print them beside those in peers.json and rivals.json.

Arguments are patterns for "PROBLEM:PEER", such as "concrete:*" or "*/runs:linear". All of them take hours.
"hyperimpute" needs that package, at version 0.1.17.
"""

import json
import sys
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator

from benchmarks import cases, frames, measure, rivals


def pchip(holed):
    rows, filled = np.arange(len(holed)), holed.copy()
    for column in filled.T:
        seen = rows[~np.isnan(column)]
        column[:] = PchipInterpolator(seen, column[seen])(rows.clip(seen[0], seen[-1]))
    return filled


def hyperimpute(holed):
    import pandas as pd
    from hyperimpute.plugins.imputers import Imputers

    centre, spread = np.nanmean(holed, axis=0), np.nanstd(holed, axis=0)
    spread = np.where(spread > 1e-6, spread, 1.0)
    return (
        Imputers().get("hyperimpute").fit_transform(pd.DataFrame((holed - centre) / spread)).to_numpy()
        * spread
        + centre
    )


ON_ARRAYS = {
    x.__name__: x for x in (measure.knn, measure.iterative, measure.forest, rivals.linear, pchip, hyperimpute)
}


def of_peer(problem, peer):
    name, _, pattern = problem.partition("/")
    truth = cases.motion(name) if pattern else cases.table(name)
    holed = cases.hide_runs(truth) if pattern == "runs" else cases.hide_cells(truth, 0.5 if pattern else 0.3)
    return {"rmse": cases.rmse(ON_ARRAYS[peer](holed), truth, holed)}


def of_rival(problem, rival):
    name, _, pattern = problem.partition("/")
    truth, method = frames.load(name), getattr(rivals, rival)
    if name in frames.OMICS:
        holed = frames.censor(truth := truth.to_numpy())[0]
        return {"rmse": frames.log_rmse(method(holed), truth, holed)}
    if pattern:
        holed = frames.hide_series(truth := truth.to_numpy(), pattern)
        return {"mae": frames.mae(method(holed, frames.SENSORS[name]), truth, holed)}
    kept = frames.PANELS.get(name, ())
    holed = frames.hide(truth, 0.1 if name == "physionet" else 0.3, kept)
    method = partial(method, subject=kept[0]) if rival == "within_subject" else method
    return frames.mixed_errors(method(holed), truth, holed)


def rows(patterns):
    for file, compute in (("peers.json", of_peer), ("rivals.json", of_rival)):
        for problem, peers in json.loads(Path(__file__).with_name(file).read_text()).items():
            for peer, stored in peers.items():
                if any(fnmatchcase(f"{problem}:{peer}", pattern) for pattern in patterns):
                    for score, value in compute(problem, peer).items():
                        yield problem, peer, score, stored[score], f"{value:.4f}"


if __name__ == "__main__":
    if not sys.argv[1:]:
        sys.exit(__doc__)
    measure.print_table(["problem", "peer", "score", "stored", "now"], rows(sys.argv[1:]))
