"""One of six markers on a tumbling segment is hidden for a second and a half. The others show where it is."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

import varifill

rng, seconds = np.random.default_rng(0), np.arange(600) / 100
turns = Rotation.from_rotvec(1.2 * np.sin(np.outer(seconds, [5.9, 4.3, 3.1]))).as_matrix()
travel = 200 * np.sin(np.outer(seconds, [2.1, 1.3, 3.7]))
points = np.einsum("tij,mj->tmi", turns, rng.normal(0, 80, (6, 3))) + travel[:, None]
truth = (points + rng.normal(0, 0.3, points.shape)).reshape(600, 18)
hidden = (seconds >= 2) & (seconds < 3.5)
frames = truth.copy()
frames[hidden, :3] = np.nan

filled = varifill.fill(frames, time_series=True)
print(f"Farthest from the truth: {np.linalg.norm((filled - truth)[:, :3], axis=1).max():.1f} mm")

spline = CubicSpline(seconds[~hidden], truth[~hidden, :3])(seconds[hidden])
figure, panels = plt.subplots(1, 3, figsize=(10, 2.8), layout="constrained")
for axis, axes in enumerate(panels):
    axes.plot(seconds[150:400], truth[150:400, axis], color="0.7", linewidth=4, label="truth")
    axes.plot(seconds[hidden], spline[:, axis], color="C1", label="cubic spline")
    axes.plot(seconds[hidden], filled[hidden, axis], color="C0", label="varifill")
    axes.set(xlabel="seconds", ylabel=f"{'xyz'[axis]}, mm")
figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
figure.savefig("markers.png", dpi=100)
