"""Notice that a table lies exactly on a variety, and fill the rows that the variety pins down."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from varifill._util.records import stored
from varifill._util.threads import parallel_map
from varifill._util.types import Bools, Floats, Ints
from varifill.algebra.kernels import Polynomial
from varifill.algebra.monomials import lifted_dimension, monomials
from varifill.models.settings import Settings
from varifill.models.table.probe import Probe
from varifill.solvers import continuation, default
from varifill.solvers.completion import pose
from varifill.solvers.finish import variety_through
from varifill.solvers.pieces.union import Union
from varifill.solvers.problem import Options
from varifill.solvers.stage import Stage
from varifill.solvers.units import Units, balanced
from varifill.solvers.variety import Shape

BLIND_WORK = 3e9
"""The multiplications that a step may take where too few cells are hidden to try it first."""
CHEAP_WORK = 3e7
POOR_START = 0.07
SOLVE_STEPS = 600
LEAST_FLAT_SHARE = 0.2
"""Exact pieces with fewer of the rows are no reason to lift the others."""


@stored("exact variety", "columns", "units", "variety", "logarithmic")
@dataclass(frozen=True, eq=False)
class ExactVariety:
    """With `logarithmic`, it is the logarithms of the columns that lie on the variety."""

    columns: Ints
    units: Units
    variety: Shape
    logarithmic: bool = False

    @property
    def degree(self) -> int:
        return self.variety.degree

    @property
    def pieces(self) -> tuple[int, ...]:
        """The dimension of each flat piece."""
        return tuple(flat.rank - 1 for flat in self.variety.flats) if isinstance(self.variety, Union) else ()

    def error_scales(self, placed: Floats) -> Floats:
        """Rows x columns: the scale of the error of each exact fill in `placed`."""
        scales = np.zeros(placed.shape[1])
        scales[self.columns] = 10 * self.variety.tolerance * self.units.scale
        return scales * (placed if self.logarithmic else np.ones((len(placed), 1)))

    def view(self, values: Floats) -> Floats:
        """A value that has no logarithm is put out of reach."""
        own = values[:, self.columns]
        return (
            np.log(own, out=np.where(np.isnan(own), np.nan, np.inf), where=own > 0)
            if self.logarithmic
            else own
        )

    def place(self, values: Floats, guess: Floats) -> tuple[Floats, Bools]:
        """`guess` with exact fills where there are any, and which cells those are."""
        placed, pinned = guess.copy(), np.zeros(values.shape, dtype=bool)
        own = self.view(values)
        with np.errstate(over="ignore"):
            near = ~(np.abs((own - self.units.centre) / self.units.scale) > 1e12).any(axis=1)
        open_rows = np.flatnonzero(np.isnan(own).any(axis=1) & ~np.isnan(own).all(axis=1) & near)
        if len(open_rows):
            block = np.ix_(open_rows, self.columns)
            start = None if self.logarithmic else guess[block]
            problem, lengths = pose(own[open_rows], self.units, Polynomial(self.variety.degree), start)
            found = self.variety.place(problem.start, problem.gaps)
            pinned[block] = found.pinned[:, None] & np.isnan(values[block])
            fills = self.units.backward(found.rows, lengths)
            fills = np.exp(fills.clip(-700, 700)) if self.logarithmic else fills
            placed[block] = np.where(pinned[block], fills, guess[block])
        return placed, pinned


def fit(probe: Probe) -> ExactVariety | None:
    """The variety that the table lies on, if one is found and gets the hidden cells right."""
    table = probe.table
    return Search(table.values, table.hidden, table.guess, probe.columns, probe.settings, probe).run()


@dataclass(frozen=True, eq=False)
class Search:
    """`guess` is a fill of `values` that was made without the `hidden` cells."""

    values: Floats
    hidden: Bools
    guess: Floats
    columns: Ints
    settings: Settings
    probe: Probe

    def run(self) -> ExactVariety | None:
        """The variety that fills most hidden cells, if it gets them right."""
        best, most = None, 0.0
        for exact in self._candidates():
            share = self._share_right(exact)
            if share > most + 0.02:
                best, most = exact, share
            if most > 0.9 or (best and isinstance(best.variety, Union) and best.variety.exhaustive):
                break
        return best

    def _share_right(self, exact: ExactVariety) -> float:
        rows = np.flatnonzero(self.hidden.any(axis=1))[:500]
        if self.hidden[rows].sum() < 10:
            return 1.0
        placed, pinned = exact.place(np.where(self.hidden, np.nan, self.values)[rows], self.guess[rows])
        tested = (pinned & self.hidden[rows])[:, exact.columns]
        placed, truth = (exact.view(each) / exact.units.scale for each in (placed, self.values[rows]))
        errors = np.abs(placed[tested] - truth[tested])
        right = np.count_nonzero(errors < 1e-6 + 300 * exact.variety.tolerance)
        return right / self.hidden[rows].sum() if right >= 0.95 * len(errors) else 0.0

    def _candidates(self) -> Iterator[ExactVariety]:
        own = self.values[:, self.columns]
        complete = own[~np.isnan(own).any(axis=1)]
        unsettled = []
        for degree in self.probe.degrees:
            if degree == (self.settings.degree or 2):
                yield from self._by_pieces()
            size = lifted_dimension(own.shape[1], degree)
            if size > 500 * self.settings.work**0.5 or len(complete) < size + 5:
                unsettled.append(degree)
            elif exact := self._through(complete[: 4 * size + 200], self.columns, degree):
                yield exact
            if degree == 1 and not self.settings.degree:
                yield from self._power_laws()
        if not self.probe.pieces.parts.noisy or self.probe.work(2) < CHEAP_WORK:
            yield from self._across_gaps(unsettled)

    def _by_pieces(self) -> Iterator[ExactVariety]:
        pieces = self.probe.pieces
        if pieces.parts.noisy or pieces.parts.exact.mean() < LEAST_FLAT_SHARE:
            return
        affordable = self.probe.asked or self.probe.work(2) * (1 - pieces.parts.exact.mean()) < BLIND_WORK
        found = default.solve_by_pieces(
            pieces.problem, self._options(), pieces.parts, lift_rest=affordable
        ).found
        if found and isinstance(union := found.variety, Union):
            linear = len(union.flats) == 1 and not union.curved and not self.settings.degree
            yield ExactVariety(self.columns, pieces.units, replace(union, degree=1) if linear else union)

    def _options(self, gamma: float | None = None) -> Options:
        steps = None if self.probe.asked else round(SOLVE_STEPS * max(self.settings.work, 1))
        return Options(gamma=gamma, max_iter=steps, seed=self.settings.seed)

    def _power_laws(self) -> Iterator[ExactVariety]:
        """Products of powers of positive columns are linear in logarithms, whatever their degree."""
        positive = self.columns[np.fmin.reduce(self.values[:, self.columns]) > 0]
        complete = self.values[:, positive][~np.isnan(self.values[:, positive]).any(axis=1)]
        if 1 < len(positive) <= min(len(complete) - 6, 500):
            exact = self._through(np.log(complete[: 4 * len(positive) + 200]), positive, 1)
            yield from [replace(exact, logarithmic=True)] if exact else []

    def _through(self, complete: Floats, columns: Ints, degree: int) -> ExactVariety | None:
        """The variety of complete rows, in the columns that its equations involve."""
        units = balanced(complete, 1.0)
        variety = variety_through(units.forward(complete)[0], degree)
        if variety is None:
            return None
        slopes = monomials(len(columns) + 1, degree).differentiate(variety.equations())[1:]
        involved = np.abs(slopes).max(axis=(1, 2)) > 1e-3
        # A column of a few values satisfies an equation of its own, which says nothing of the others.
        involved &= np.count_nonzero(np.diff(np.sort(complete, axis=0), axis=0), axis=0) >= degree
        if involved.all():
            return ExactVariety(columns, units, variety)
        return self._through(complete[:, involved], columns[involved], degree) if involved.sum() > 1 else None

    def _worth_solving(self, form: tuple[int, float]) -> bool:
        """On exact data, a few steps match the statistical fill. A costly solve needs a clear lead."""
        work, error = self.probe.work(form[0]), self.probe.error
        if self.probe.asked or error is None:
            return self.probe.asked or work < BLIND_WORK
        trial = self.probe.trial(*form)
        if trial is None or trial.median > 1.05 or work > CHEAP_WORK:
            return trial is not None and trial.median < 0.3
        # An error that levels off is noise, unless the probe began so far off that it may be stuck.
        before, last = (each.median for each in self.probe.ladder(*form)[-2:])
        return last < max(0.75 * before, 0.95 if error > POOR_START else 0.1)

    def _across_gaps(self, degrees: list[int]) -> Iterator[ExactVariety]:
        values, error = self.probe.values, None if self.probe.asked else self.probe.error
        for degree in degrees:
            forms = [(degree, 0.0), (degree, 1.0)][degree != 2 :]
            for _, coef0 in compress(forms, parallel_map(self._worth_solving, forms)):
                units = balanced(values, coef0)
                problem = pose(values, units, Polynomial(degree), self.probe.guess)[0]
                eigenvalue = Stage(problem.kernel, 0.0).mean_eigenvalue(problem.start)
                gamma = eigenvalue * float(np.clip(5 * (error or 1.0), 0.03, 1.0))
                if found := continuation.solve(problem, self._options(gamma)).found:
                    yield ExactVariety(self.columns, units, found.variety)
