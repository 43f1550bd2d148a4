"""Figure 1: varieties in three dimensions, whose rows have full rank but a low lifted rank."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.paper.runs import parse, save
from varifill import algebra


def shapes(count):
    u, v = np.random.default_rng(0).uniform(-1, 1, (2, count))
    yield "two planes", np.column_stack([u, v, v * np.resize([1, -1], count)])
    yield "saddle", np.column_stack([u, v, u**2 - v**2])
    yield "twisted cubic", np.column_stack([u, u**2, u**3])


def main(arguments=None):
    flags, figure, ranks = parse(__doc__, arguments), Figure((10, 4), layout="constrained"), {}
    for place, (name, rows) in enumerate(shapes(100 if flags.quick else 800), 1):
        ranks[name] = [algebra.lifted_rank(rows, degree) for degree in (2, 3)]
        axes = figure.add_subplot(1, 3, place, projection="3d", xticks=[], yticks=[], zticks=[])
        axes.view_init(15, -15 if place == 1 else -60)
        axes.scatter(*rows.T, c=rows[:, 2], s=4)
        axes.set_title("{}\nrank {} of 10 (d = 2), {} of 20 (d = 3)".format(name, *ranks[name]), size=10)
    save(figure, flags, "varieties")
    return ranks


if __name__ == "__main__":
    main()
