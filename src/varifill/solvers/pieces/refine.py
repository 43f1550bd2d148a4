"""From a rough subspace and its likely rows to a confirmed flat piece, at full precision.

Gauss-Newton moves the basis, with each row's coordinates eliminated (variable projection). Rows that fit much
worse than most are left out at every step, so they do the piece no harm.
"""

import numpy as np

from varifill._util.types import Bools, Floats
from varifill.algebra import dense
from varifill.solvers.pieces.budget import Budget
from varifill.solvers.pieces.flat import LEAST_TOLERANCE, ROUNDING, Flat, Projection
from varifill.solvers.pieces.observed import Observed, inverse_factors, packed_grams, solved

EXACT_NOISE = 1e-4
"""A piece is exact if its noise is below this share of its weakest direction, as with 5 digits."""
PLAIN_ROUNDING = 1e-6
"""Noise below this share of the weakest direction need not be white: columns may be rounded differently."""
MOST_NOISE = 0.08
"""Relative to a row's length. Noisier pieces gain nothing over a mixture of Gaussians."""
MOST_STRETCH = 10.0
"""Fills that make rows so many times longer come from a basis that hides in the gaps."""
CAUCHY_SCALE, TRIMMED = 2.0, 5.0
"""In noise levels: the misfit at which a row has half its weight in a step, and that at which it has none."""
LEAST_FALL = 0.03
"""Steps end when the noise falls by less than this share."""
REDUNDANCY = 1.3
"""Equations per unknown that confirm a piece. Any rows can be fitted up to 1; trimming picks a few more."""
SPARE_EQUATIONS = 8
"""So many more are asked for, which matters where the unknowns are few."""
BASIS_NATS = 4.0
"""The price of each unknown of a basis. At this, overfitting finds no piece in random rows."""
WHITE = 1.4
"""How far the residuals' top eigenvalue may exceed the edge of the Marchenko-Pastur law."""
FEWEST_NOISY_DIRECTIONS = 3
"""With fewer directions outside a piece, its noise cannot be told from curvature."""
SHUNNED = 0.6
"""A column is suspect if a piece's rows see it less than this share as often as other rows do."""
REGRESSION_STEPS = 8
"""Of reweighted least squares, which shed the few rows that agree by chance."""
NEWTON_STEPS, INNER_STEPS, RIGIDITY_STEPS = 25, 30, 300
"""Limits only: a piece takes about 8 steps of 10 inner ones."""
WIDER_IF_WHITE, WIDER_IF_NOT = 0.5, 0.8
"""One more direction is taken if it leaves no more than this share of the noise."""
ZERO = 4.0
"""A coordinate counts as zero within so many of its standard errors."""
STANDS_OUT = 0.85
"""Of the rows within twice that, a subspace has nearly all; a mere slab of a larger one has half."""
SPLIT_TRIES = 3
"""Bases of rows to try. One is enough where the smaller subspaces are independent."""


class _NormalEquations:
    """Of a change of the basis, with `weights` on the rows of a projection."""

    def __init__(self, fit: Projection, weights: Floats, budget: Budget) -> None:
        self.fit, self.budget, self.weighted = fit, budget, fit.scores * weights
        grams = packed_grams(fit.scores * np.sqrt(weights), fit.rows.seen.T)
        self.by_column = inverse_factors(grams, fit.rank, 1e-10 * float(grams.max()) + 1e-300)

    def apply(self, change: Floats) -> Floats:
        return self.fit.outside(change @ self.fit.scores) @ self.weighted.T

    def solve(self, target: Floats, reduction: float, steps: int) -> Floats:
        """Conjugate gradients, preconditioned by each column's own system."""
        solution, direction, remainder = np.zeros_like(target), np.zeros_like(target), target.copy()
        first = previous = 0.0
        for _ in range(steps):
            eased = solved(self.by_column, remainder.T).T
            current = float(np.vdot(remainder, eased))
            first = first or current
            if current <= reduction**2 * first:
                break
            direction = eased + (current / previous if previous else 0.0) * direction
            pushed = self.apply(direction)
            self.budget.charge_product(self.fit.rows.values.shape, self.fit.rank)
            bend = float(np.vdot(direction, pushed))
            if bend <= 1e-12 * current:
                break
            solution += current / bend * direction
            remainder -= current / bend * pushed
            previous = current
        return solution


class Refiner:
    """Turns candidates into confirmed pieces, and charges the work to a budget."""

    def __init__(self, budget: Budget, rng: np.random.Generator) -> None:
        self.budget, self.rng = budget, rng

    def pieces(self, rows: Observed, basis: Floats, pool: Observed) -> list[Flat]:
        """None, one, or several if the subspace is a sum of smaller ones. `rows` were picked from `pool`."""
        fit, offered = self._converged(rows, basis), len(pool)
        while fit and (mended := self._mended(fit, pool)):
            fit = mended
        while fit and fit.noise > max(PLAIN_ROUNDING * min(_principal_axes(fit)[1][-1], 1.0), ROUNDING):
            if not _is_significant(fit, offered) or self.budget.overdrawn:
                return []
            wider, white = self._widened(fit), _is_white(fit)
            if (
                not wider
                or wider.unbiased_noise() > (WIDER_IF_WHITE if white else WIDER_IF_NOT) * fit.unbiased_noise()
            ):
                fit = fit if white else None
                break
            fit = wider
        return self._irreducible(fit, offered) if fit else []

    def _mended(self, fit: Projection, pool: Observed) -> Projection | None:
        """With more rows, if one column was wrong and kept out the rows that see it.

        That is the usual local minimum. Rows that fit on their other columns then give that column afresh.
        """
        expected = len(fit.rows) * pool.seen.mean(axis=1) + 1
        shares = (fit.rows.seen.sum(axis=1) + 1) / expected
        column = int(shares.argmin())
        if shares[column] > SHUNNED:
            return None
        seeing = pool[pool.seen[column] > 0]
        reach = max(TRIMMED * fit.unbiased_noise(), LEAST_TOLERANCE)
        without = self._project(seeing.without(np.arange(len(shares))[:, None] == column), fit.basis)
        agree = (without.misfits < reach) & (without.surplus > 0)
        if agree.sum() < 2 * fit.rank:
            return None
        scores, targets = without.scores[:, agree], seeing.values[column, agree]
        basis, weights = without.basis.copy(), 1 / without.amplification[agree]
        for _ in range(REGRESSION_STEPS):
            basis[column] = dense.solve(scores * weights @ scores.T, scores * weights @ targets)
            errors = np.abs(targets - basis[column] @ scores)
            weights = 1 / (without.amplification[agree] * (errors + np.median(errors) + ROUNDING) ** 2)
        mended = self._converged(pool[self._project(pool, basis).misfits < 2 * reach], basis)
        gains = mended and len(mended.rows) > len(fit.rows) and mended.noise < 2 * reach / TRIMMED
        return mended if gains else None

    def _widened(self, fit: Projection) -> Projection | None:
        """With the residuals' main direction, which may be too weak for the mixture to have seen."""
        if fit.rank + 2 > np.median(fit.rows.counts):
            return None
        missed = np.linalg.svd(_unit_columns(fit.residuals), full_matrices=False)[0][:, 0]
        return self._converged(fit.rows, np.column_stack([fit.basis, missed]))

    def _project(self, rows: Observed, basis: Floats) -> Projection:
        self.budget.charge_projection(rows.values.shape, basis.shape[1])
        return Projection(rows, np.linalg.qr(basis)[0])

    def _converged(self, rows: Observed, basis: Floats) -> Projection | None:
        """The fit to the rows that agree, if they are enough."""
        fit = self._project(rows, basis)
        for _ in range(NEWTON_STEPS):
            if not _is_redundant(fit, fit.surplus > 0):
                return None
            if fit.column_noise.max() < ROUNDING:
                break
            # Judged by its worst column, or a column that is still wrong would lose all of its rows.
            levels = (fit.rows.seen * fit.column_noise[:, None]).max(axis=0)
            weights = (fit.surplus > 0) / (1 + (fit.misfits / (CAUCHY_SCALE * levels)) ** 2)
            weights *= fit.misfits < TRIMMED * levels
            sizes = np.einsum("an,an->n", fit.scores, fit.scores)
            weights /= np.maximum(1.0, sizes / (np.median(sizes) + 1e-300))
            system = _NormalEquations(fit, weights, self.budget)
            step = system.solve(fit.residuals @ system.weighted.T, 1e-2, INNER_STEPS)
            before, fit = fit, self._project(rows, fit.basis + step)
            falls = np.log(before.column_noise / fit.column_noise)
            if max(falls.mean(), falls[before.column_noise.argmax()] / 10) < LEAST_FALL:
                fit = fit if falls.mean() > 0 else before
                break
        used = (fit.misfits < max(TRIMMED * fit.noise, LEAST_TOLERANCE)) & (fit.surplus > 0)
        used &= fit.amplification < 1 / LEAST_TOLERANCE
        if not _is_redundant(fit, used):
            return None
        fit = fit if used.all() else self._project(rows[used], fit.basis)
        axes, deviations = _principal_axes(fit)
        # A direction along which the rows vary only by their noise is none of the piece's.
        real = deviations > 2 * max(fit.noise, LEAST_TOLERANCE) * np.sqrt(np.median(fit.amplification))
        if not real.any():
            return None
        return fit if real.all() else self._converged(fit.rows, axes[:, real])

    def _irreducible(self, fit: Projection, offered: int) -> list[Flat]:
        """Spare directions hold a second piece, or a few stray rows that they were bent to fit."""
        inner = self._inner_rows(fit)
        if inner is not None:
            parts = [self._part(fit, chosen) for chosen in (inner, ~inner)]
            # Under noise, a dense slab looks the same, but leaves rows that still span everything.
            slab = fit.noise > EXACT_NOISE and parts[1] and parts[1].rank == fit.rank
            if parts[0] and parts[0].rank < fit.rank and not slab:
                return [flat for part in parts if part for flat in self._irreducible(part, offered)]
        axes, deviations = _principal_axes(fit)
        length = fit.rows.cell_size * np.sqrt(len(fit.basis))
        if np.linalg.norm(deviations) > MOST_STRETCH * length:
            return []
        exact = fit.noise < EXACT_NOISE * min(deviations[-1], length)
        noisy_directions = len(fit.basis) - fit.rank
        small = fit.noise * np.sqrt(len(fit.basis)) < MOST_NOISE * length
        if not exact and not (small and noisy_directions >= FEWEST_NOISY_DIRECTIONS):
            return []
        if not _is_significant(fit, offered):
            return []
        system = _NormalEquations(fit, np.ones(len(fit.rows)), self.budget)
        if not (vouched := self._vouched_for(system)).all():
            rest = self._part(fit, vouched)
            return self._irreducible(rest, offered) if rest else []
        return [Flat(axes, deviations, fit.unbiased_noise(), bool(exact))] if self._is_rigid(system) else []

    def _part(self, whole: Projection, chosen: Bools) -> Projection | None:
        """The fit to some of the rows, in as few directions as they need, if it is as close as the whole."""
        if chosen.sum() < 2:
            return None
        errors = np.sqrt(whole.amplification[chosen])
        axes, values, _ = np.linalg.svd(whole.scores[:, chosen] / errors, full_matrices=False)
        real = values > 2 * max(whole.noise, LEAST_TOLERANCE) * np.sqrt(chosen.sum())
        part = self._converged(whole.rows[chosen], whole.basis @ axes[:, real]) if real.any() else None
        return part if part and part.noise < max(1.5 * whole.noise, LEAST_TOLERANCE) else None

    def _inner_rows(self, fit: Projection) -> Bools | None:
        """Those of a smaller subspace that holds a good share of all, if there is one (Gear's method).

        In a basis made of rows, a row of a smaller subspace has zeros on the basis rows from outside it.
        """
        errors = max(fit.noise, LEAST_TOLERANCE) * np.sqrt(fit.amplification)
        for _ in range(SPLIT_TRIES if fit.rank > 1 else 0):
            left, chosen = fit.scores / errors * self.rng.uniform(0.5, 1, len(errors)), []
            for _ in range(fit.rank):
                chosen.append(int(np.einsum("an,an->n", left, left).argmax()))
                axis = _unit_columns(left[:, chosen[-1:]])
                left = left - axis @ (axis.T @ left)
            duals = _unit_columns(np.linalg.pinv(fit.scores[:, chosen]).T.astype(float)).T
            sizes = np.abs(duals @ fit.scores) / errors
            support = sizes > ZERO
            proper = np.flatnonzero(support.any(axis=0) & ~support.all(axis=0))
            if len(proper) > len(errors) / (fit.rank + 1):
                matches = (support[:, proper[:200], None] == support[:, None]).all(axis=0).sum(axis=1)
                distances = sizes[~support[:, proper[matches.argmax()]]].max(axis=0)
                inner, within_twice = distances <= ZERO, distances <= 2 * ZERO
                if inner.mean() > max(1 / (fit.rank + 1), STANDS_OUT * within_twice.mean()):
                    return np.asarray(inner)
        return None

    def _vouched_for(self, system: _NormalEquations) -> Bools:
        """The rows that others confirm. If random errors in a row can be fitted too, so could any row."""
        fit = system.fit
        errors = fit.outside(self.rng.standard_normal(fit.residuals.shape))
        change = system.solve(errors @ fit.scores.T, 1e-7, RIGIDITY_STEPS)
        return np.abs(errors - fit.outside(change @ fit.scores)).max(axis=0) > 1e-4

    def _is_rigid(self, system: _NormalEquations) -> bool:
        """A random nudge is solved back. What does not come back is a way to move that no row forbids."""
        fit = system.fit
        nudge = self.rng.standard_normal(fit.basis.shape)
        left = nudge - system.solve(system.apply(nudge), 1e-6, RIGIDITY_STEPS)
        return bool(np.abs(left - fit.basis @ (fit.basis.T @ left)).max() < 1e-2)


def _unit_columns(matrix: Floats) -> Floats:
    return matrix / (np.linalg.norm(matrix, axis=0) + 1e-300)


def _is_redundant(fit: Projection, used: Bools) -> bool:
    return bool(fit.surplus[used].sum() >= REDUNDANCY * fit.unknowns() + SPARE_EQUATIONS)


def _principal_axes(fit: Projection) -> tuple[Floats, Floats]:
    """Rows whose scores are poorly known count less."""
    weights = np.minimum(1.0, np.sqrt(np.median(fit.amplification) / fit.amplification))
    axes, values, _ = np.linalg.svd(fit.scores * weights, full_matrices=False)
    return fit.basis @ axes, values / np.linalg.norm(weights)


def significance(rows: Observed, rank: int, noise: float, offered: int) -> float:
    """What a piece saves in the description of its rows, over what it takes to name it and them.

    Among many `offered` rows, some lie near a subspace by chance. `noise` is relative to a cell.
    """
    unknowns = rank * (len(rows.values) - rank)
    saved = (np.maximum(rows.counts - rank, 0).sum() - unknowns) * -np.log(noise)
    return float(saved / (len(rows) * np.log(np.e * offered / len(rows)) + BASIS_NATS * unknowns))


def _is_significant(fit: Projection, offered: int) -> bool:
    return significance(fit.rows, fit.rank, fit.unbiased_noise() / fit.rows.cell_size, offered) > 1


def _is_white(fit: Projection) -> bool:
    """Whether the residuals look like noise, rather than directions that the basis lacks."""
    balanced = _unit_columns(_unit_columns(fit.residuals).T)
    directions = len(fit.basis) - fit.rank
    edge = (balanced**2).sum() / directions * (1 + np.sqrt(directions / len(fit.rows))) ** 2
    return bool(np.linalg.norm(balanced, 2) ** 2 < WHITE * edge)
