"""Ordinary kriging of many gaps, each from a few observed frames."""

from varifill._native.compiler import compiled, larger, smaller
from varifill._native.triangles import backward, factor, forward
from varifill._util.types import Floats, Ints


@compiled
def krige(
    times: Floats,
    layout: Ints,
    frames: Ints,
    tables: Floats,
    shares: Floats,
    weights: Floats,
    variances: Floats,
    scratch: Floats,
) -> None:
    """Works on differences from the first frame, whose covariances follow from the variogram.

    `layout` is gaps x (first frame, length, number of `frames`). A gap's variogram at whole lags is
    tables[0] + its share of tables[1]. Writes `weights`, cells x frames, and `variances`.
    """
    matrix = scratch[0]
    base = scratch[1]
    found = scratch[2]
    cell = 0
    for g in range(len(layout)):
        size = layout[g, 2] - 1
        origin = times[frames[g, 0]]
        _look_up(tables, shares[g], times[layout[g, 0]] - origin, base, size)
        unit = base[size] + 1e-300
        for i in range(size):
            _look_up(tables, shares[g], times[frames[g, i + 1]] - origin, base, i)
            for j in range(i + 1):
                _look_up(tables, shares[g], times[frames[g, i + 1]] - times[frames[g, j + 1]], found, j)
                matrix[i * (i + 1) // 2 + j] = (base[i] + base[j] - found[j]) / unit
            matrix[i * (i + 3) // 2] *= 1.0 + 1e-9
        factor(matrix, size, found)
        for t in range(layout[g, 0], layout[g, 0] + layout[g, 1]):
            _look_up(tables, shares[g], times[t] - origin, base, size)
            for i in range(size):
                _look_up(tables, shares[g], times[t] - times[frames[g, i + 1]], found, i)
                found[i] = (base[i] + base[size] - found[i]) / unit
            forward(matrix, size, found)
            left = 2.0 * base[size] / unit
            for i in range(size):
                left -= found[i] * found[i]
            variances[cell] = larger(left, 1e-9) * unit
            backward(matrix, size, found)
            weights[cell, 0] = 1.0
            for i in range(size):
                weights[cell, i + 1] = found[i]
                weights[cell, 0] -= found[i]
            cell += 1


def _look_up(tables: Floats, share: float, lag: float, into: Floats, place: int) -> None:
    """Straight lines between whole lags keep a variogram valid."""
    distance = smaller(abs(lag), len(tables[0]) - 1.000001)
    whole = int(distance)
    low = tables[0, whole] + share * tables[1, whole]
    high = tables[0, whole + 1] + share * tables[1, whole + 1]
    into[place] = low + (distance - whole) * (high - low)
