"""The several fills of a recording's gaps that are then weighed against each other."""

from dataclasses import dataclass

import numpy as np

from varifill._util.records import stored
from varifill._util.threads import parallel_map
from varifill._util.types import Bools, Floats
from varifill.models.series import coupling, points, poses
from varifill.models.series.coupling import Coupling
from varifill.models.series.kriging import fit_variogram
from varifill.models.series.recording import CLASSES, Recording

FOR_NUMBERS = (("smoothing in time", 0.0), *[("coupled channels", 0.25)] * 2, *[("like poses", 0.25)] * 2)
FOR_POINTS = (("smoothing in time", 0.0), ("rigid neighbours", 0.4), *[("moving neighbours", 0.3)] * 2)
"""Each predictor's name, and its weight where held-out gaps do not say otherwise."""


@stored("series predictors", "variograms", "couplings", "anchors")
@dataclass(frozen=True, eq=False)
class Predictors:
    """`couplings` are by class and channel, with none for a class that was not learnt."""

    variograms: Floats
    couplings: tuple[tuple[Coupling, ...], ...]
    anchors: int

    @classmethod
    def learn(cls, values: Floats, times: Floats, work: float) -> tuple["Predictors", Recording]:
        variograms = np.array(parallel_map(lambda channel: fit_variogram(channel, times), values))
        recording = Recording.of(values, times, variograms)
        cells = np.zeros(CLASSES)
        for kind, (_, own) in (item for channel in recording.bridges for item in channel.items()):
            cells[kind] += len(own.cells)
        wanted = (cells >= 0.03 * cells.sum()) & (len(values) > 1) & (len(times) >= 12)
        wanted &= values.shape[2] == 1
        couplings = tuple(coupling.learn(recording, kind) if wanted[kind] else () for kind in range(CLASSES))
        anchors = int(np.clip(len(times) / 18, 150, 350) * work**0.5)
        return cls(variograms, couplings, anchors), recording

    def _nearest(self, kind: int) -> tuple[Coupling, ...]:
        return min(enumerate(self.couplings), key=lambda item: (not item[1], abs(item[0] - kind)))[1]

    def fills(self, recording: Recording, wanted: Bools | None = None) -> tuple[Floats, Floats]:
        """Predictors x channels x frames x axes, and channels x frames of variances.

        With `wanted`, cells in other gaps may be left at an earlier stage.
        """
        if recording.values.shape[2] > 1:
            found, variances = points.fills(recording, self.variograms)
            return np.concatenate([recording.filled[None], found]), variances
        fills = np.repeat(recording.filled[None], len(FOR_NUMBERS), axis=0)
        variances = recording.variances.copy()
        if any(self.couplings):
            self._couple(recording, wanted, fills[1:3, :, :, 0], variances)
            fills[3:] = fills[1:3]
            self._match_poses(recording, wanted, fills[1, :, :, 0].T, fills[3:, :, :, 0])
            # A channel that poses say nothing of, such as a steady drift, stays within its likely range.
            reach = 3 * np.sqrt(variances)[:, :, None]
            np.clip(fills[3:], fills[1] - reach, fills[1] + reach, out=fills[3:])
        return fills, variances

    def _couple(self, recording: Recording, wanted: Bools | None, fills: Floats, variances: Floats) -> None:
        def couple(channel: int) -> None:
            for kind, (gaps, own) in recording.bridges[channel].items():
                if wanted is not None and not kind:
                    gaps, own = gaps.touching(wanted[channel], own)
                if len(own.cells):
                    found = self._nearest(kind)[channel].fills(
                        recording, channel, gaps, own, self.variograms[channel]
                    )
                    fills[:, channel, own.cells], variances[channel, own.cells] = found[:2], found[2]

        parallel_map(couple, range(len(variances)))

    def _match_poses(self, recording: Recording, wanted: Bools | None, filled: Floats, fills: Floats) -> None:
        long = [[pair for kind, pair in each.items() if kind] for each in recording.bridges]
        lengths = np.concatenate([[], *(gaps.lengths[gaps.owners] for each in long for gaps, _ in each)])
        if not len(lengths):
            return
        span = float(np.median(lengths)) / 4
        features = poses.pose_features(filled, max(1, round(0.4 * span)))

        def match(channel: int) -> None:
            bridges = long[channel]
            if wanted is not None:
                bridges = [gaps.touching(wanted[channel], own) for gaps, own in bridges]
            if bridges := [(gaps, own) for gaps, own in bridges if len(own.cells)]:
                weights = poses.relevance(self._nearest(2), channel).astype(np.float32)
                values = recording.values[channel, :, 0]
                found = poses.fills(
                    np.hstack(list(features * weights)), values, recording.times, bridges, self.anchors, span
                )
                for (_, own), both in zip(bridges, found, strict=True):
                    fills[:, channel, own.cells] = both

        parallel_map(match, range(len(long)))
