"""The samples of a spectrum with each baseline that it may have. A map's spectra share these."""

from functools import cached_property
from math import log, pi, sqrt
from typing import NamedTuple

import numpy as np

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._continuous.built_in import BuiltInSpace
from sklearn_jointscreen._continuous.dictionary import ContinuousDictionary
from sklearn_jointscreen._continuous.ranges import Range
from sklearn_jointscreen._continuous.samples import Samples
from sklearn_jointscreen._peaks.baselines import Baseline
from sklearn_jointscreen._peaks.shapes import Shape


class Settings(NamedTuple):
    """The checked arguments of a ``PeakFitter``."""

    shape: Shape
    baselines: list[Baseline]
    center: Range
    fwhm: Range
    n_peaks: int | None
    shape_error: float
    min_snr: float | None
    shared: tuple[str, ...]  # the family's own parameters
    sign: str
    #: The noise of counting at a sample of average weight, in the units of a search's y; or 0.
    least_variance: float = 0.0
    is_noise_known: bool = False  # there is no other noise, and so none is estimated


def default_fwhm(grid: Floats) -> Range:
    """Go from about two samples, where they are densest, to the whole span."""
    run = min(len(grid) - 1, 16)
    spacing = float(np.quantile(grid[run:] - grid[:-run], 0.1)) / run
    span = float(grid[-1] - grid[0])
    return Range(min(max(tuning.LEAST_FWHM * spacing, span / len(grid) / 20), span / 2), span, True)


class Stage:
    """One baseline on given samples, and the atoms that go with it. Each is made when needed."""

    def __init__(
        self, settings: Settings, x: Floats, weights: Floats | None, baseline: Baseline
    ) -> None:
        self.settings, self.x, self.weights, self.baseline = settings, x, weights, baseline
        low, high, _ = settings.fwhm
        self.fwhm = Range(low, max(low, min(high, baseline.widest_peak())), True)

    @cached_property
    def samples(self) -> Samples:
        baseline = self.baseline
        return Samples(
            self.x[:, np.newaxis],
            self.weights,
            baseline.has_constant,
            lambda X: baseline.columns(X[:, 0]),
        )

    @cached_property
    def n_places(self) -> int:
        """The number of distinct samples."""
        return 1 + int(np.count_nonzero(np.diff(self.samples.X[:, 0])))

    @cached_property
    def atoms(self) -> ContinuousDictionary:
        family = self.settings.shape.within(self.settings.center, self.fwhm)
        return ContinuousDictionary([family], self.samples, True, [])

    @cached_property
    def probes(self) -> ContinuousDictionary:
        """The atoms that scans search. A residual has no baseline, so these can do without it."""
        family = self.settings.shape.probe(self.settings.center, self.fwhm)
        if family is None:
            return self.atoms
        bare = Samples(self.x[:, np.newaxis], self.weights, False, None)
        return ContinuousDictionary([family], bare, True, [])

    @cached_property
    def unit(self) -> float:
        """The length in x that is 1 to compiled code."""
        space = self.probes.spaces[0]
        return space.frame.unit if isinstance(space, BuiltInSpace) else 1.0

    def extents(self, points: Floats) -> Floats:
        """Return about how many samples each of some probes covers; 1 if that is not known."""
        if self.probes is self.atoms:
            return np.ones(len(points))
        x, half = self.probes.places, sqrt(pi) * np.exp(points[:, 1])
        ranks = np.arange(len(x))
        return np.interp(points[:, 0] + half, x, ranks) - np.interp(points[:, 0] - half, x, ranks)

    @cached_property
    def cell_extents(self) -> Floats:
        """The extent of the narrowest probes of each cell, at the end where it is less."""
        space = self.probes.spaces[0]
        if self.probes is self.atoms or not isinstance(space, BuiltInSpace):
            return np.ones(1)
        low, high = space.boxes[:, 0], space.boxes[:, 1]
        return np.minimum(self.extents(low), self.extents(np.column_stack([high[:, 0], low[:, 1]])))

    @cached_property
    def min_snr(self) -> float:
        """The best of n scores of pure noise is near sqrt(2 log n), and seldom far above it."""
        if self.settings.min_snr is not None:
            return self.settings.min_snr
        n_scores = self.samples.n * (2 if self.settings.sign == "both" else 1)
        return sqrt(2 * log(n_scores) + tuning.SNR_MARGIN)


def make_stages(settings: Settings, x: Floats, weights: Floats | None) -> list[Stage]:
    return [Stage(settings, x, weights, baseline) for baseline in settings.baselines]
