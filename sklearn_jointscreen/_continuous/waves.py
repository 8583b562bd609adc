"""The built-in sinusoids. Their best phase has a closed form, so only the frequency has cells."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from sklearn_jointscreen._continuous import chebyshev
from sklearn_jointscreen._continuous.built_in import Block, BuiltInSpace, Nodes, count_cells
from sklearn_jointscreen._continuous.compiled import Panels, Profile, WaveProfile, WaveScores
from sklearn_jointscreen._continuous.fourier import FourierSums
from sklearn_jointscreen._continuous.ranges import Coordinate, Ranges
from sklearn_jointscreen._continuous.tuning import CELL_CYCLES
from sklearn_jointscreen._types import Floats
from sklearn_jointscreen.families import Family


class WaveRanges(Ranges):
    """A point's second coordinate is the phase at the middle of the samples.

    There it hardly depends on the frequency.
    """

    def __init__(self, family: Family, name: str, X: Floats) -> None:
        super().__init__(family, name, X)
        self.middle = (X[:, 0].min() + X[:, 0].max()) / 2
        self.keys, self.varying = [*self.keys, "phase"], [*self.varying, "phase"]

    def parameters(self, points: Floats) -> dict[str, Floats]:
        frequency = super().parameters(points)["frequency"]
        phase = points[:, 1] - 2 * np.pi * (frequency * self.middle % 1)
        return {"frequency": frequency, "phase": (phase + np.pi) % (2 * np.pi) - np.pi}

    def points(self, parameters: Mapping[str, Floats], count: int) -> Floats:
        points = super().points(parameters, count)
        frequency = super().parameters(points)["frequency"]
        points[:, 1] = parameters["phase"] + 2 * np.pi * (frequency * self.middle % 1)
        return points

    def jacobians(self, points: Floats) -> Floats:
        out = super().jacobians(points)
        out[:, 1, 0], out[:, 1, 1] = -2 * np.pi * self.middle * out[:, 0, 0], 1
        return out


class WaveSpace(BuiltInSpace):
    """The cells are equal, so the same node of every cell makes an even grid of frequencies."""

    has_phase, scores_type, nodes = True, WaveScores, (Nodes(16, 8, 16),)

    def axes(self) -> list[Coordinate]:
        return [Coordinate("frequency", unit=1 / self.frame.unit)]

    def blocks(self) -> list[Block]:
        low, high = float(self.ranges.low[0]), float(self.ranges.high[0])
        return [[(low, high, count_cells((high - low) * np.ptp(self.x), CELL_CYCLES))]]

    def profile(self, panels: Panels, standardize: bool) -> Profile:
        low, high = [self.ranges.low[0], -np.inf], [self.ranges.high[0], np.inf]
        profile = WaveProfile(panels, low, high, standardize)
        # Among more frequencies than samples, noise would often pass for a wave. The frequency
        # then counts as three parameters, as in Djuric's rule (1996).
        if len(self.boxes) * CELL_CYCLES > self.samples.n:
            profile.n_free += 2
        return profile

    def _sums_at(self, multiple: int) -> FourierSums:
        low, count = self.ranges.low[0], len(self.boxes)
        step = (self.ranges.high[0] - low) / count
        firsts = low + step * chebyshev.nodes(self.nodes[0].coarse, 1)[:, 0]
        return FourierSums(self.x, multiple * firsts, multiple * step, count)

    @cached_property
    def _sums(self) -> FourierSums:
        return self._sums_at(1)

    @cached_property
    def _forms(self) -> tuple[Floats, float]:
        """Return the products of each node's sine and cosine, less the baseline, and an error."""
        samples, twice = self.samples, self._sums_at(2)
        doubled = twice(samples.weights)
        forms = np.stack([samples.n - doubled.real, doubled.imag, samples.n + doubled.real], 2) / 2
        for row in samples.basis:
            own = self._sums(samples.weigh(row))
            forms -= np.stack([own.imag**2, own.imag * own.real, own.real**2], 2)
        return forms, twice.error * samples.n * (1 + 2 * len(samples.basis))

    def aim(self, scores: Any, v: Floats) -> None:
        weighted = self.samples.weigh(v)
        sums = self._sums(weighted)
        scores.forms, scores.form_error = self._forms
        scores.products = np.stack([sums.imag, sums.real], 2)
        scores.product_error = self._sums.error * np.abs(weighted).sum()
