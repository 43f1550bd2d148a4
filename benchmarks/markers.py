"""Whole markers hidden in real marker files: varifill beside cubic splines and a low-rank fill."""

import numpy as np
from scipy.interpolate import CubicSpline

from benchmarks import cases
from benchmarks.measure import print_table
from varifill import VarietyImputer
from varifill.formats.registry import read_table

FILES = ["Eb015pi.c3d", "kinematics_basket_sprint.c3d", "markers_analogs.c3d", "motion_capture_walk.trc"]
TRACKS = "EPM_15DeepCut_resnet50_epmMay17shuffle1_1030000.csv"
TRACK_RATE = 25.0


def load(name):
    """Frames x coordinates of the markers that are ever seen, in mm (or pixels), and frames per second."""
    table = read_table(cases.DATA / "markers" / name)
    values = table.values * (1000 if table.units == "m" else 1)
    return values[:, ~np.isnan(values).all(axis=0)], table.rate or TRACK_RATE, table.point_size


def occlude(truth, length, size, seed=0):
    """Hide runs in each marker, for a tenth of the trial or one run if that is more.

    A run has two observed frames on each side, so that every gap is as long as it is said to be.
    """
    rng, holed = np.random.default_rng(seed), truth.copy()
    for column in range(0, truth.shape[1], size):
        for _ in range(max(1, round(0.1 * len(truth) / length))):
            seen = np.convolve(~np.isnan(holed[:, column]), np.ones(length + 4), "valid")
            if len(free := np.flatnonzero(seen == length + 4)):
                start = rng.choice(free) + 2
                holed[start : start + length, column : column + size] = np.nan
    return holed


def spline(holed):
    frames = np.arange(len(holed))
    curves = (CubicSpline(frames[~np.isnan(column)], column[~np.isnan(column)]) for column in holed.T)
    return np.column_stack([curve(frames) for curve in curves])


def low_rank(holed, truth, size):
    """Iterated PCA from straight lines, at the rank that is best in hindsight."""
    gaps, frames = np.isnan(holed), np.arange(len(holed))
    filled = np.column_stack([np.interp(frames, frames[~np.isnan(c)], c[~np.isnan(c)]) for c in holed.T])
    fills = []
    for rank in (2, 4, 6, 9, 13, 18, 25, 35):
        for _ in range(40 * (rank < holed.shape[1])):
            centred = filled - filled.mean(axis=0)
            axes = np.linalg.eigh(centred.T @ centred)[1][:, -rank:]
            filled = np.where(gaps, filled.mean(axis=0) + centred @ axes @ axes.T, holed)
        fills.append(filled)
    return min(fills, key=lambda fill: distance(fill, truth, holed, size))


def distance(filled, truth, holed, size):
    """The root mean square distance from the truth, over the hidden points."""
    return float(np.sqrt(size * np.mean((filled - truth)[np.isnan(holed) & ~np.isnan(truth)] ** 2)))


def main():
    rows = []
    for name in [*FILES, TRACKS]:
        truth, rate, size = load(name)
        for seconds in (0.1, 0.5, 2.0):
            length = round(seconds * rate)
            if 4 * length <= len(truth):
                holed = occlude(truth, length, size)
                ours = VarietyImputer(time_series=True, point_size=size, random_state=0).fit_transform(holed)
                fills = ours, spline(holed), low_rank(holed, truth, size)
                rows.append([name[:24], seconds, *(f"{distance(f, truth, holed, size):.2f}" for f in fills)])
    print_table(["file", "gap, s", "varifill", "spline", "low rank"], rows)


if __name__ == "__main__":
    main()
