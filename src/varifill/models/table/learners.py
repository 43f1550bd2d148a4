"""The predictors of a noisy table, in the order in which they learn. Each may build on those before it."""

from varifill.models.predictor import Learner
from varifill.models.table import factor_analysis, local_kernel, mixture_forest
from varifill.models.table.task import Rows, Task

LEARNERS: list[Learner[Task, Rows]] = [
    mixture_forest.learn,
    factor_analysis.learn,
    local_kernel.learn,
]
