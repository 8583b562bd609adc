"""The rises of a baseline under its lines, as where electrons or photons have lost some energy.

Such a rise is as narrow as its line. A spline that was free to bend so fast would take the line
itself, and one that is not would swing below the data beside it. So the rise is read from the
levels on either side, and the spline pays only for how it differs from that.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.landmarks import Landmarks, are_joined
from sklearn_jointscreen._continuous.peaks.noise import Noise
from sklearn_jointscreen._continuous.peaks.trace import Trace
from sklearn_jointscreen._types import Floats, Indices

# The knots of a quadratic B-spline of FWHM 1. A ramp is its integral, and so a cubic spline.
KNOTS = np.array([-1.5, -0.5, 0.5, 1.5]) / (3 - np.sqrt(3))
_RISE = BSpline(np.r_[[KNOTS[0]] * 3, KNOTS, [KNOTS[-1]] * 3], [0, 0, 0, 1, 1, 1], 3)
NEAR, FAR = 2, 6  # a level is read between so many widths from a line


class Ramp(NamedTuple):
    """Its place and width are those of its line, in x."""

    center: float
    fwhm: float
    rise: float

    @property
    def knots(self) -> Floats:
        return self.center + self.fwhm * KNOTS


def sum_of_ramps(ramps: tuple[Ramp, ...], x: Floats) -> Floats:
    total = np.zeros(len(x))
    for ramp in ramps:
        total += ramp.rise * _RISE(np.clip((x - ramp.center) / ramp.fwhm, KNOTS[0], KNOTS[-1]))
    return total


def find_ramps(
    trace: Trace, envelope: Floats, marks: Landmarks, noise: Noise, live: slice
) -> tuple[Ramp, ...]:
    """Find the main lines under which an opening goes from one level to another.

    Only the samples in ``live`` can show a level.
    """
    if marks.size == 0:
        return ()
    runs = _Runs.among(marks)
    places = runs.places_beside([-FAR, -NEAR, NEAR, FAR], live)
    levels, lengths = envelope[places], np.diff(places, axis=0)
    before, under, after = np.abs(np.diff(levels, axis=0)) / np.maximum(lengths, 1)
    rises, heights = levels[2] - levels[1], runs.largest(np.abs(marks.heights))
    deviations = runs.largest(noise.of_means(float(marks.widths.min()) / 2)[marks.samples])
    widths = np.add.reduceat(runs.shares * marks.widths, runs.starts)
    is_step = np.abs(rises) > np.maximum(tuning.FLANK / 2 * heights, tuning.CLEAR * deviations)
    is_step &= heights > tuning.FLANK * heights.max()
    # Only a level stretch on the upper side can tell a step from a slope that eases off.
    is_step &= under > tuning.FAR_WIDER * np.maximum(before, after)
    is_step &= np.where(rises < 0, lengths[0], lengths[2]) > widths
    # An opening holds the upper level as far as a line's top, unless it fell under a neighbour.
    short = levels[1:3].max(axis=0) - runs.largest(envelope[marks.samples])
    is_step &= (short < tuning.FLANK * np.abs(rises)) | (runs.spans > 0)
    # A long run could hide any gentle fall, and the bridge under it serves for a step too.
    is_step &= runs.spans < FAR * widths
    return runs.ramps(rises * is_step, trace.x)


def refined(
    ramps: tuple[Ramp, ...], trace: Trace, envelope: Floats, marks: Landmarks, live: slice
) -> tuple[Ramp, ...]:
    """The envelope and the landmarks are those of y without the ramps."""
    if marks.size == 0:
        return ramps
    centers, fwhms, rises = np.transpose(ramps)
    apart = np.abs(centers[:, np.newaxis] - trace.x[marks.samples])
    if (apart.min(axis=1) > fwhms / 2).any():
        return ramps
    runs = _Runs.among(marks)
    known = np.bincount(runs.owners[apart.argmin(axis=1)], rises, len(runs.starts))
    before, after = envelope[runs.places_beside([-NEAR, NEAR], live)]
    return runs.ramps((known + after - before) * (known != 0), trace.x)


class _Runs(NamedTuple):
    """The lines, in runs between whose members no level shows.

    The valleys of a blend lie high, so its outer lines would each seem to stand on a step.
    """

    marks: Landmarks
    owners: Indices  # the run of each line
    starts: Indices  # the first line of each run
    shares: Floats  # each line's share of the area of its run; 0 but for the main ones

    @classmethod
    def among(cls, marks: Landmarks) -> "_Runs":
        is_start = np.append(True, ~are_joined(marks.places, marks.widths, FAR))
        owners, starts = np.cumsum(is_start) - 1, np.flatnonzero(is_start)
        areas = np.abs(marks.heights) * marks.widths
        areas *= areas > tuning.FLANK * np.maximum.reduceat(areas, starts)[owners]
        return cls(marks, owners, starts, areas / np.add.reduceat(areas, starts)[owners])

    @property
    def spans(self) -> Floats:
        """The samples from the first main line of each run to its last."""
        places = np.where(self.shares > 0, self.marks.places, np.nan)
        return np.fmax.reduceat(places, self.starts) - np.fmin.reduceat(places, self.starts)

    def largest(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values, self.starts)

    def places_beside(self, widths: list[int], live: slice) -> Indices:
        """Return the samples so many widths after the main lines of each run, or before them."""
        places = []
        for width in widths:
            way = np.sign(width)
            # Of a blend only the tips show, so its feet are further out than their widths suggest.
            apart = (width + way * NEAR * (self.spans > 0))[self.owners] * self.marks.widths
            beside = np.where(self.shares > 0, way * (self.marks.places + apart), -np.inf)
            places.append(way * self.largest(beside))
        return np.clip(places, live.start, live.stop - 1).astype(np.intp)

    def ramps(self, rises: Floats, x: Floats) -> tuple[Ramp, ...]:
        """Share the rise of each run among its main lines, in proportion to their areas."""
        own = rises[self.owners] * self.shares
        return _under(self.marks.some(own != 0), own[own != 0], x)


def _under(marks: Landmarks, rises: Floats, x: Floats) -> tuple[Ramp, ...]:
    places = marks.places + np.outer([-0.5, 0, 0.5], marks.widths)
    lefts, centers, rights = np.interp(places, np.arange(len(x)), x)
    return tuple(map(Ramp._make, np.column_stack([centers, rights - lefts, rises]).tolist()))
