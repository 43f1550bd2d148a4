"""Whole markers hidden in real marker files: varifill beside a rigid fit, splines and a low-rank fill."""

import sys
import warnings

import numpy as np
from scipy.interpolate import CubicSpline

from benchmarks import cases
from benchmarks.measure import print_table
from varifill import VarietyImputer
from varifill.formats.registry import read_table

FILES = ["Eb015pi.c3d", "kinematics_basket_sprint.c3d", "markers_analogs.c3d", "motion_capture_walk.trc"]
FILES += ["KneeltoProne01.c3d", "S09_KneeltoRun02.c3d"]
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


def rigid_fit(holed, size):
    """Carry a marker along with the three neighbours that keep their distance best and are seen throughout.

    The turn is fitted by Kabsch's method from each edge of the gap, and the two fills are cross-faded. A gap
    without three such neighbours gets the spline.
    """
    points = holed.reshape(len(holed), -1, size)
    filled, seen = spline(holed).reshape(points.shape), ~np.isnan(points[:, :, 0])
    for marker in np.flatnonzero(~seen.all(axis=0)):
        distances = np.ma.masked_invalid(np.linalg.norm(points - points[:, [marker]], axis=2))
        order = np.argsort(
            np.where(distances.count(axis=0) < 10, np.inf, distances.std(axis=0).filled(np.inf))
        )
        for start, end in np.flatnonzero(np.diff(~seen[:, marker], prepend=False, append=False)).reshape(
            -1, 2
        ):
            edges = [frame for frame in (start - 1, end) if 0 <= frame < len(points)]
            three = order[seen[max(start - 1, 0) : end + 1, order].all(axis=0)][:3]
            if len(three) == 3 and edges:
                fills = [
                    carried(points[e, marker], points[e, three], points[start:end, three]) for e in edges
                ]
                share = np.linspace(0, 1, end - start + 2)[1:-1, None]
                filled[start:end, marker] = (1 - share) * fills[0] + share * fills[-1]
    return filled.reshape(holed.shape)


def carried(point, before, after):
    """Where the rigid motion from the points `before` to each frame of `after` takes a point."""
    centre, centres = before.mean(axis=0), after.mean(axis=1, keepdims=True)
    left, _, right = np.linalg.svd((before - centre).T @ (after - centres))
    left[:, :, -1] *= np.linalg.det(left @ right)[:, None]
    return (point - centre) @ (left @ right) + centres[:, 0]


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


def median_distance(filled, truth, holed, size):
    distances = np.linalg.norm((filled - truth).reshape(len(truth), -1, size), axis=2)
    return float(np.median(distances[(np.isnan(holed) & ~np.isnan(truth))[:, ::size]]))


def rows(all_peers):
    for name in [*FILES, TRACKS]:
        truth, rate, size = load(name)
        for seconds in (0.1, 0.5, 2.0):
            length = round(seconds * rate)
            if 4 * length <= len(truth):
                holed = occlude(truth, length, size)
                ours = VarietyImputer(time_series=True, point_size=size, random_state=0).fit_transform(holed)
                fills = [ours, rigid_fit(holed, size), spline(holed)]
                fills += [low_rank(holed, truth, size)] if all_peers else []
                scores = [median_distance(fill, truth, holed, size) for fill in fills[:2]]
                scores += [distance(fill, truth, holed, size) for fill in fills]
                yield [name[:24], seconds, *(f"{score:.2f}" for score in scores)]


def main():
    """With --low-rank, that slow peer is run too."""
    warnings.simplefilter("ignore", UserWarning)
    all_peers = "--low-rank" in sys.argv
    header = ["file", "gap, s", "median: varifill", "rigid fit", "rms: varifill", "rigid fit", "spline"]
    print_table(header + ["low rank"] * all_peers, rows(all_peers))


if __name__ == "__main__":
    main()
