"""The default solver: flat pieces first, and the lift for what is curved."""

import numpy as np

from varifill._util.types import Floats
from varifill.algebra.kernels import Polynomial
from varifill.algebra.monomials import lifted_dimension
from varifill.solvers import continuation
from varifill.solvers.finish import MAX_CELLS, MAX_ROWS, Found, variety_through
from varifill.solvers.objective import feature_count
from varifill.solvers.pieces.flat import Flat
from varifill.solvers.pieces.posterior import NoisyPieces
from varifill.solvers.pieces.search import Decomposition, Search
from varifill.solvers.pieces.union import Curved, Union
from varifill.solvers.problem import Options, Problem, Solution, relative_change
from varifill.solvers.result import Step
from varifill.solvers.variety import Variety

EFFORT = 3.0
"""Times the imputer's: whoever calls the solver expects a variety."""
FEWEST_CURVED_ROWS = 20
"""Fewer rows off the flat pieces are taken as strays, and not lifted."""
MOST_TIED = 0.25
"""Continuous values stay below this share of tied cells; counts and codes do not."""
CHEAP_FEATURES = 500
"""Up to so many monomials, the lift checks whether noisy pieces are patches of something exact."""
MOST_RANKED = 2000
"""A lifted rank that may be larger is not computed; the sum of the pieces' ranks stands for it."""


def solve(problem: Problem, options: Options) -> Solution:
    """Degree 1 asks for one subspace, and the Gaussian kernel for no equations, so neither has pieces."""
    if not isinstance(problem.kernel, Polynomial) or problem.kernel.degree == 1:
        return continuation.solve(problem, options)
    parts = pieces_of(problem, EFFORT, options.seed)
    if parts.exact.any() and not parts.noisy:
        return solve_by_pieces(problem, options, parts)
    if not parts.noisy or feature_count(problem.start, problem.kernel) <= CHEAP_FEATURES:
        lifted = continuation.solve(problem, options)
        if lifted.found or not parts.noisy:
            return lifted
    rows = problem.constrained(_expected(problem, parts))
    gamma = max(flat.noise for flat in parts.flats) ** 2 * len(rows)
    return Solution(rows, gamma, True, (Step(0, gamma, relative_change(rows, problem.start)),))


def search_of(problem: Problem, seed: int) -> Search:
    tied = problem.tied_share() > MOST_TIED
    return Search(problem.start, problem.gaps, affine=problem.affine, tied=tied, seed=seed)


def pieces_of(problem: Problem, effort: float, seed: int) -> Decomposition:
    return search_of(problem, seed).run(effort)


def solve_by_pieces(
    problem: Problem, options: Options, parts: Decomposition, *, lift_rest: bool = True
) -> Solution:
    """The exact pieces, each lifted on its own to see if it is curved, and the lift of the other rows.

    They are `found` to be the variety if they hold half of the rows.
    """
    assert isinstance(problem.kernel, Polynomial)
    degree, rest = problem.kernel.degree, ~parts.exact
    flats = {index: flat for index, flat in enumerate(parts.flats) if flat.exact}
    placement = Union(tuple(flats.values()), (), not rest.any(), parts.tied, degree).place(
        problem.start, problem.gaps
    )
    spoilt, curved = placement.wrong.any(axis=1), []
    rest &= ~spoilt
    for index, flat in list(flats.items()):
        if piece := _curved(flat, placement.rows[placement.pinned & (parts.labels == index)], degree):
            curved.append(piece)
            del flats[index]

    others = Solution(problem.start[rest], 0.0, True, ())
    lifted, estimate = rest & (lift_rest and rest.sum() >= FEWEST_CURVED_ROWS), problem.start.copy()
    if lifted.any():
        others = continuation.solve(problem.part(lifted), options)
        estimate[lifted] = others.rows
    if others.found and isinstance(variety := others.found.variety, Variety):
        curved.append(Curved(variety, variety.freedom(), None))
        rest[lifted] = ~others.found.placement.pinned
    union = Union(tuple(flats.values()), tuple(curved), not (rest | spoilt).any(), parts.tied, degree)
    if curved:
        placement = union.place(estimate, problem.gaps)
        placement.pinned[rest & problem.gaps.any(axis=1)] = False
    placement.rows[lifted & rest] = estimate[lifted & rest]
    if (vague := ~placement.pinned & ~lifted).any():
        placement.rows[vague] = _expected(problem, parts)[vague]
    rows = np.where(problem.gaps, placement.rows, problem.start)
    steps = others.history[-1].iteration if others.history else 0
    history = (*others.history, Step(steps, 0.0, relative_change(rows, estimate)))
    if rest.mean() > 0.5:
        return Solution(rows, others.gamma, others.settled, history)
    return Solution(rows, 0.0, True, history, Found(union, _lifted_rank(union, len(rows)), placement))


def _expected(problem: Problem, parts: Decomposition) -> Floats:
    pieces = NoisyPieces.of(parts, problem.start, problem.gaps)
    return pieces.posterior(problem.start, problem.gaps, np.zeros(problem.gaps.shape))[0]


def _curved(hull: Flat, rows: Floats, degree: int) -> Curved | None:
    """The piece that completed rows lie on, if they satisfy further equations within their flat."""
    inner, outer = (lifted_dimension(each, degree, homogeneous=True) for each in hull.basis.shape[::-1])
    rows = rows[:: -(-len(rows) // min(MAX_ROWS, 4 * inner + 100))] if len(rows) else rows
    if len(rows) < 5 or len(rows) * outer > MAX_CELLS:
        return None
    rows = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)
    variety = variety_through(rows @ hull.basis, degree) and variety_through(rows, degree)
    return Curved(variety, variety.freedom(), hull) if variety else None


def _lifted_rank(union: Union, count: int) -> int:
    """Pieces can share lifted directions, so it is that of enough points of each."""
    ranks = [lifted_dimension(flat.rank, union.degree, homogeneous=True) for flat in union.flats]
    total = sum(ranks) + sum(piece.variety.basis.shape[1] for piece in union.curved)
    if 2 * total > MOST_RANKED:
        return min(total, count)
    rng = np.random.default_rng(0)
    points = [piece.variety.anchors[:: 1 + len(piece.variety.anchors) // 200] for piece in union.curved]
    for flat, rank in zip(union.flats, ranks, strict=True):
        points.append(rng.standard_normal((2 * rank, flat.rank)) @ flat.basis.T / np.sqrt(flat.rank))
    values = np.linalg.eigvalsh(Polynomial(union.degree).gram(np.vstack(points)))
    return min(total, count, int((values > values[-1] * max(1e-13, union.tolerance**2)).sum()))
