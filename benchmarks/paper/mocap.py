"""Completion error on CMU trial 56_06 over the share of cells hidden, with no use of time order."""

from matplotlib.figure import Figure

from benchmarks import cases
from benchmarks.paper.methods import METHODS, fill
from benchmarks.paper.runs import Results, parse, save
from varifill import VarietyImputer, algebra


def main(arguments=None):
    flags = parse(__doc__, arguments, full="every frame and more rates; takes days")
    if flags.quick:
        truth, rates = algebra.union_of_surfaces(8, [1, 1], 30)[0], [0.2]
    else:
        truth = cases.motion(cases.MOTIONS[0])[:: 1 if flags.full else 17]
        rates = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8] if flags.full else [0.1, 0.3, 0.5, 0.7]
    results, figure, found = Results(flags.results, "mocap"), Figure((6, 4), layout="constrained"), {}

    def error(method, rate):
        holed = cases.hide_cells(truth, rate)
        filled = fill(method, holed, 1) if method in METHODS else VarietyImputer().fit_transform(holed)
        return cases.relative_error(filled, truth)

    axes = figure.add_subplot(xlabel="share hidden", ylabel="relative error", xticks=rates)
    for method in [*METHODS, "VarietyImputer"]:
        found[method] = [
            results.get((method, len(truth), rate), lambda m=method, r=rate: error(m, r))["value"]
            for rate in rates
        ]
        axes.plot(rates, found[method], "o-", label=method)
    axes.legend()
    save(figure, flags, "mocap")
    return found


if __name__ == "__main__":
    main()
