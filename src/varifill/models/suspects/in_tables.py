"""Each cell of a table is hidden in turn, and compared with its fill.

A wrong cell also spoils the fills of its row. So only a row's most doubtful cell is taken, and the row is
tested again without it.
"""

from dataclasses import replace

import numpy as np

from varifill._util.types import Bools, Floats, Ints, Progress
from varifill.models import fitting
from varifill.models.model import Model
from varifill.models.suspects.odds import Expectations, Yardstick

_FOLDS = 4
"""A model remembers the rows that it was fitted on, faults and all. Those are judged by fits without them."""
_FEWEST_ROWS = 40
_MOST_PASSES = 16
"""In a wider table, several columns are hidden at a time."""
_ROUNDS = 4
_DRAWS, _RARE = 200, 0.03


def expected_instead(model: Model, values: Floats, progress: Progress) -> Floats:
    judges, yardstick = _judges(model, values, progress), Yardstick.of(model, values)
    suspect, open_rows = np.zeros(values.shape, dtype=bool), np.ones(len(values), dtype=bool)
    expected = Expectations.none(values.shape)
    for again in range(_ROUNDS):
        left = np.where(suspect, np.nan, values)
        for done, (judge, rows) in enumerate(judges):
            _test(judge, left, rows[open_rows[rows]], expected)
            progress(0.9 if again else 0.5 + 0.4 * (done + 1) / len(judges))
        yardstick = yardstick if again else yardstick.calibrated(values, expected)
        odds = yardstick.log_odds(left, expected)
        open_rows &= odds.max(axis=1) > 0
        suspect[open_rows, odds.argmax(axis=1)[open_rows]] = True
        if not open_rows.any():
            break
    for judge, rows in judges:
        if len(rows := rows[suspect[rows].any(axis=1)]):
            expected.add(judge, values[rows], None, suspect[rows], rows)
            suspect[rows] &= ~_plausible_labels(judge, values[rows], suspect[rows], yardstick.labelled)
    return np.where(suspect, expected.fills, np.nan)


def _plausible_labels(judge: Model, values: Floats, suspect: Bools, labelled: Bools) -> Bools:
    """The suspect labels that the model, though it prefers another, often draws."""
    plausible, rng = np.zeros_like(suspect), np.random.default_rng(judge.settings.seed)
    doubted = np.flatnonzero((suspect & labelled).any(axis=1))
    for rows in np.array_split(doubted, len(doubted) // _DRAWS + 1) if len(doubted) else ():
        holed = np.where(suspect[rows], np.nan, values[rows]).repeat(_DRAWS, axis=0)
        if judge.settings.group is not None:  # Copies of a row are no further visits of its subject.
            holed[:, judge.settings.group] = np.nan
        drawn = judge.storable(judge.core.draw(holed, None, rng).values).reshape(len(rows), _DRAWS, -1)
        plausible[rows] = ((drawn == values[rows, None]).mean(axis=1) > _RARE) & labelled
    return plausible


def _judges(model: Model, values: Floats, progress: Progress) -> list[tuple[Model, Ints]]:
    """Models, each with the rows that it has not seen."""
    rows, settings = np.arange(len(values)), model.settings
    if model.choice.exact_share > 0.9 or len(values) < _FEWEST_ROWS or not model.was_fitted_on(values):
        return [(model, rows)]
    folds, judges = np.random.default_rng(settings.seed).permutation(len(rows)) % _FOLDS, []
    for fold in range(_FOLDS):
        judge = fitting.fit(values[folds != fold], settings)
        judges.append((replace(judge, limits=model.limits), rows[folds == fold]))
        progress(0.5 * (fold + 1) / _FOLDS)
    return judges


def _test(judge: Model, values: Floats, rows: Ints, expected: Expectations) -> None:
    columns = np.arange(values.shape[1])
    for turn in range(min(len(columns), _MOST_PASSES)):
        hidden: Bools = (
            ~np.isnan(values[rows]) & (columns % _MOST_PASSES == turn) & (columns != judge.settings.group)
        )
        if (some := hidden.any(axis=1)).any():
            expected.add(judge, values[rows[some]], None, hidden[some], rows[some])
