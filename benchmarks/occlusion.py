"""The picture of a filled occlusion: the first marker of Eb015 that was hidden for two seconds."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.markers import FILES, load, occlude, spline
from benchmarks.paper.runs import ROOT
from varifill import VarietyImputer


def main():
    truth, rate, size = load(FILES[0])
    holed = occlude(truth, round(2 * rate), size)
    fills = {"cubic spline": spline(holed), "varifill": VarietyImputer(time_series=True).fit_transform(holed)}
    hidden = np.isnan(holed) & ~np.isnan(truth)
    column = int(hidden.any(axis=0).argmax())
    gap = np.flatnonzero(hidden[:, column])
    shown = np.arange(max(gap[0] - 30, 0), min(gap[-1] + 30, len(truth)))
    figure = Figure((10, 2.8), layout="constrained")
    for axis, axes in enumerate(figure.subplots(1, size)):
        axes.axvspan(gap[0] / rate, gap[-1] / rate, color="0.94", label="hidden")
        axes.plot(shown / rate, truth[shown, column + axis], color="0.6", linewidth=4, label="truth")
        for (name, filled), colour in zip(fills.items(), ("C1", "C0"), strict=True):
            axes.plot(gap / rate, filled[gap, column + axis], color=colour, label=name)
        axes.set(xlabel="seconds", ylabel=f"{'xyz'[axis]}, mm")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(ROOT / "docs" / "figures" / "occlusion.png", dpi=110)


if __name__ == "__main__":
    main()
