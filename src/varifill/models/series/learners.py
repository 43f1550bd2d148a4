"""The predictors of a series. To add one, write a file with a learner and list it here."""

from varifill.models.predictor import Learner
from varifill.models.series import coupled_channels, kriging, like_poses, rigid_points
from varifill.models.series.recording import Recording, Task

LEARNERS: list[Learner[Task, Recording]] = [
    kriging.learn,
    coupled_channels.learn,
    like_poses.learn,
    rigid_points.learn,
]
"""In order: each may build on the estimates of those before it, and the last variances given are used.

An estimate named "a/b" is a variant of "a", and is reported as "a".
"""
