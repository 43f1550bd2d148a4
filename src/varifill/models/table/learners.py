"""The predictors of a noisy table, in the order in which they learn. Each may build on those before it."""

from varifill.models.predictor import Learner
from varifill.models.table import (
    boosted_trees,
    factor_analysis,
    local_kernel,
    matching_rows,
    mixture_forest,
    stacked_models,
    subject_levels,
)
from varifill.models.table.rows import Rows
from varifill.models.table.task import Task

LEARNERS: list[Learner[Task, Rows]] = [
    mixture_forest.learn,
    factor_analysis.learn,
    local_kernel.learn,
    boosted_trees.learn,
    stacked_models.learn,
    subject_levels.learn,
    matching_rows.learn,
]
