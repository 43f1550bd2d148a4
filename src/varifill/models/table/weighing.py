"""Fit every listed predictor, weigh their estimates on held-out cells, and refit on all. Working units."""

from dataclasses import replace

import numpy as np

from varifill._util.partitions import Partitions
from varifill._util.types import Floats, Progress
from varifill.models.predictor import Estimate
from varifill.models.table.ensemble import Ensemble, chunks
from varifill.models.table.learners import LEARNERS
from varifill.models.table.task import Anchored, Generative, Rows, Task


def select(task: Task) -> tuple[Ensemble, Floats, Floats]:
    """Also returns the means and standard deviations of the gaps of the task's rows."""
    predictors = []
    found: dict[str, Estimate] = {}
    for index, learn in enumerate(LEARNERS):
        if learnt := learn(replace(task, progress=_stage(task.progress, index)), found):
            predictors.append(learnt[0])
            found |= learnt[1]
    certain = {name: each for name, each in found.items() if each.variances is not None}
    ensemble = Ensemble(tuple(predictors), task.weights(found), task.weights(certain))
    return ensemble, *ensemble.combine(found)


def _stage(progress: Progress, index: int) -> Progress:
    return lambda done: progress((index + done) / len(LEARNERS))


def refit(ensemble: Ensemble, rows: Rows, fills: Floats, data: Partitions, steps: int) -> Ensemble:
    """Learn from all the data, held-out cells included. `rows` are the sample of it, with their `fills`."""
    for _ in range(steps):
        refined = (p.refined(data) if isinstance(p, Generative) else p for p in ensemble.predictors)
        ensemble = replace(ensemble, predictors=tuple(refined))
    if not any(isinstance(predictor, Anchored) for predictor in ensemble.predictors):
        return ensemble
    parts = [rows[part] for part in chunks(*rows.numbers.shape)]
    better = data.spread(_anchored(ensemble, rows, fills).predict, parts)
    return _anchored(ensemble, rows, np.vstack([means for means, _ in better]))


def _anchored(ensemble: Ensemble, rows: Rows, fills: Floats) -> Ensemble:
    anchored = (p.anchored(rows, fills) if isinstance(p, Anchored) else p for p in ensemble.predictors)
    return replace(ensemble, predictors=tuple(anchored))
