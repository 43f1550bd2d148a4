"""The rules and the predictors of a series. To add one, write a file that finds or learns it, and list it."""

from varifill.models.predictor import Learner
from varifill.models.series import (
    coupled_channels,
    kriging,
    like_poses,
    local_frames,
    residual_network,
    rigid_points,
    spectral_process,
    subject_process,
)
from varifill.models.series.recording import Recording, Task
from varifill.models.series.rules import angles, copies, counters, meters, quaternions, traits
from varifill.models.series.rules.rule import Finder

FINDERS: list[Finder] = [counters.find, quaternions.find, copies.find, angles.find, meters.find, traits.find]
"""In order: each sees the values as the rules before it have prepared them."""

LEARNERS: list[Learner[Task, Recording]] = [
    kriging.learn,
    coupled_channels.learn,
    rigid_points.learn,
    local_frames.learn,
    spectral_process.learn,
    subject_process.learn,
    like_poses.learn,
    residual_network.learn,
]
"""In order: each may build on the estimates of those before it, and the last variances given are used.

An estimate named "a/b" is a variant of "a", and is reported as "a".
"""
