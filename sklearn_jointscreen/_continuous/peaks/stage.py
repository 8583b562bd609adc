"""The settings of a fit, and its atoms on given samples, which the spectra of a map may share."""

from copy import copy
from functools import cached_property
from math import log, pi, sqrt
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointscreen._continuous.built_in import BuiltInSpace, GaussianSpace
from sklearn_jointscreen._continuous.dictionary import ContinuousDictionary
from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.baselines import Baseline, Bent, Shirley
from sklearn_jointscreen._continuous.peaks.shapes import GAUSSIAN_FWHM, BuiltInShape, Shape
from sklearn_jointscreen._continuous.peaks.trace import local_spacing
from sklearn_jointscreen._continuous.ranges import Range
from sklearn_jointscreen._continuous.samples import Samples
from sklearn_jointscreen._continuous.space import CellScan
from sklearn_jointscreen._types import Floats, Indices


class Settings(NamedTuple):
    """The checked arguments of a ``PeakFitter``."""

    shape: Shape
    baseline: Baseline | str  # "auto" and "spline" are chosen for each spectrum
    center: Range
    fwhm: Range
    has_own_center: bool  # the user has given the range
    has_own_fwhm: bool
    n_peaks: int | None
    shape_error: float
    min_snr: float | None
    shared: tuple[str, ...]  # the family's own parameters
    sign: str
    is_poisson: bool

    @property
    def is_tempered(self) -> bool:
        """Say whether the fit allows for errors of shape, in its weights.

        With n_peaks the user asks for the optimum itself. A user's own shape is dear to reweigh.
        """
        return isinstance(self.shape, BuiltInShape) and self.n_peaks is None

    @property
    def pools_shapes(self) -> bool:
        """Only "auto" leaves it to us how far the shapes of the peaks may differ."""
        return self.is_tempered and self.shape.asymmetry_costs and "fraction" not in self.shared

    def wants(self, x: Any) -> Any:
        """Say of some places whether the user looks for peaks there."""
        return (self.center.low <= x) & (x <= self.center.high) | (not self.has_own_center)

    def least_snr(self, n_samples: int) -> float:
        """The best of n scores of pure noise is near sqrt(2 log n), and seldom far above it."""
        if self.min_snr is not None:
            return self.min_snr
        return sqrt(2 * log(n_samples * (2 if self.sign == "both" else 1)) + tuning.SNR_MARGIN)


def default_fwhm(grid: Floats) -> Range:
    """Go from about two samples, where they are densest, to the whole span."""
    span = float(grid[-1] - grid[0])
    return Range(min(tuning.LEAST_FWHM * float(local_spacing(grid).min()), span / 2), span, True)


class Axis:
    """The user's x, with the weights that all spectra share and the stages on those."""

    def __init__(self, settings: Settings, x: Floats, weights: Floats | None) -> None:
        self.settings, self.x, self.weights = settings, x, weights
        self.order = np.argsort(x, kind="stable")
        self.grid = np.unique(x)
        self.grid_spacing, self.spacing = local_spacing(self.grid), local_spacing(x[self.order])
        self.stages: dict[Baseline, Stage] = {}

    def narrowest(self, x: Floats) -> Floats:
        """Return the least FWHM of a peak at some places."""
        return tuning.LEAST_FWHM * np.interp(x, self.grid, self.grid_spacing)

    def stage_for(self, places: Indices, baseline: Baseline, variances: Floats) -> "Stage":
        """Return a stage that the spectra of a map share, if this one has no weights of its own."""
        if self.weights is None:
            is_shared = len(places) == len(self.x) and variances.min() == variances.max()
        else:
            factors = variances * self.weights[places]
            is_whole = len(places) == np.count_nonzero(self.weights)
            is_shared = is_whole and np.ptp(factors) < 1e-12 * factors[0]
        if not is_shared:
            weights = np.zeros(len(self.x))
            weights[places] = variances.min() / variances
            return Stage(self, weights, baseline)
        if isinstance(baseline, Bent | Shirley):  # no other spectrum will have it
            return Stage(self, self.weights, baseline)
        if baseline not in self.stages:
            self.stages[baseline] = Stage(self, self.weights, baseline)
        return self.stages[baseline]


class Stage:
    """One baseline under given weights, and the atoms that go with it. Each is made when needed."""

    def __init__(self, axis: Axis, weights: Floats | None, baseline: Baseline) -> None:
        self.axis, self.settings, self.weights, self.baseline = (
            axis,
            axis.settings,
            weights,
            baseline,
        )
        self.samples = Samples(axis.x[:, np.newaxis], weights, baseline.has_constant, self._columns)

    def _columns(self, X: Floats) -> Floats:
        return self.baseline.columns(X[:, 0])

    @cached_property
    def n_places(self) -> int:
        """The number of distinct samples."""
        return 1 + int(np.count_nonzero(np.diff(self.samples.X[:, 0])))

    @cached_property
    def atoms(self) -> ContinuousDictionary:
        family = self.settings.shape.within(self.settings.center, self.settings.fwhm)
        return ContinuousDictionary([family], self.samples, True, [])

    @property
    def has_probes(self) -> bool:
        """Say whether scans search Gaussians, in the place of the atoms themselves."""
        return isinstance(self.settings.shape, BuiltInShape)

    @cached_property
    def probes(self) -> ContinuousDictionary:
        """The atoms that scans search. A residual has no baseline, so these can do without it."""
        family = self.settings.shape.probe(self.settings.center, self.settings.fwhm)
        if family is None:
            return self.atoms
        bare = self.samples
        if len(bare.basis):
            bare = Samples(self.axis.x[:, np.newaxis], self.weights, False, None)
        return ContinuousDictionary([family], bare, True, [])

    def scan(self, signed: bool, narrowest: Floats, widest: Floats) -> CellScan:
        """Return a scan of the probes whose FWHM lies within these ends, at each sample."""
        (space,) = self.probes.spaces
        if self.has_probes and not self.settings.has_own_fwhm:
            assert isinstance(space, GaussianSpace)
            unit = GAUSSIAN_FWHM * space.frame.unit
            boxes = _cells_near_samples(space, np.log(narrowest / unit), np.log(widest / unit))
            if len(boxes):  # a handful of samples may leave no width between the two ends
                space = copy(space)
                space.boxes = boxes
        return space.scan(self.probes.panels, signed)

    @cached_property
    def unit(self) -> float:
        """The length in x that is 1 to compiled code."""
        space = self.atoms.spaces[0]
        return space.frame.unit if isinstance(space, BuiltInSpace) else 1.0

    def extents(self, points: Floats) -> Floats:
        """Return about how many samples each of some probes covers; 1 if that is not known."""
        if not self.has_probes:
            return np.ones(len(points))
        x, half = self.probes.places, sqrt(pi) * np.exp(points[:, 1])
        ranks = np.arange(len(x))
        return np.interp(points[:, 0] + half, x, ranks) - np.interp(points[:, 0] - half, x, ranks)


def _cells_near_samples(space: GaussianSpace, narrowest: Floats, widest: Floats) -> Floats:
    """Return the cells of each octave only where the samples are dense enough for its widths.

    An axis with gaps, or a logarithmic one, would otherwise need millions.
    """
    steps = np.diff(space.x)
    if steps.max() < 2 * steps.min():  # few cells are spared, and those of the space are at hand
        lows, highs = space.boxes[:, 0], space.boxes[:, 1]
        near = np.searchsorted(space.x, [lows[:, 0], highs[:, 0]]).clip(max=len(steps))
        is_wanted = (narrowest[near] <= highs[:, 1]) & (widest[near] >= lows[:, 1])
        return space.boxes[is_wanted.any(axis=0)]
    boxes = []
    for low, high, _ in space.octaves():
        ((first, last, count),) = space.along_centres(np.exp(low))
        length = (last - first) / count
        numbers = np.floor((space.x[(narrowest <= high) & (widest >= low)] - first) / (length or 1))
        numbers = numbers[np.diff(numbers, prepend=-np.inf) > 0]
        numbers = np.unique(np.add.outer(numbers, [-1, 0, 1]).clip(0, count - 1))
        own = np.empty((len(numbers), 2, 2))
        own[:, 0, 0] = first + length * numbers
        own[:, 1, 0], own[:, :, 1] = np.minimum(own[:, 0, 0] + length, last), (low, high)
        boxes.append(own)
    return np.concatenate(boxes)
