"""The rises of a baseline under its lines, as where electrons or photons have lost some energy.

Such a rise is as narrow as its line. A spline that was free to bend so fast would take the line
itself, and one that is not would swing below the data beside it. So the rise is read from the
levels on either side, and the spline pays only for how it differs from that.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.landmarks import Landmarks
from sklearn_jointscreen._continuous.peaks.noise import Noise
from sklearn_jointscreen._continuous.peaks.trace import Trace
from sklearn_jointscreen._types import Floats, Indices

# The knots of a quadratic B-spline of FWHM 1. A ramp is its integral, and so a cubic spline.
KNOTS = np.array([-1.5, -0.5, 0.5, 1.5]) / (3 - np.sqrt(3))
_RISE = BSpline(np.r_[[KNOTS[0]] * 3, KNOTS, [KNOTS[-1]] * 3], [0, 0, 0, 1, 1, 1], 3)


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


def find_ramps(trace: Trace, envelope: Floats, marks: Landmarks, noise: Noise) -> tuple[Ramp, ...]:
    """Find the main lines under which an opening goes from one level to another."""
    if marks.size == 0:
        return ()
    places, heights = _places_beside(marks, [-6, -2, 2, 6], len(envelope)), np.abs(marks.heights)
    levels, lengths = envelope[places], np.diff(places, axis=0)
    before, under, after = np.abs(np.diff(levels, axis=0)) / np.maximum(lengths, 1)
    rises = levels[2] - levels[1]
    deviations = noise.of_means(float(marks.widths.min()) / 2)[marks.samples]
    is_step = np.abs(rises) > np.maximum(tuning.FLANK / 2 * heights, tuning.CLEAR * deviations)
    is_step &= heights > tuning.FLANK * heights.max()
    # Only a level stretch beside the line can tell a step from a slope.
    is_step &= under > tuning.FAR_WIDER * np.maximum(before, after)
    is_step &= np.maximum(lengths[0], lengths[2]) > marks.widths
    # An opening holds the upper level as far as the line's top, unless it fell under a neighbour.
    is_step &= levels[1:3].max(axis=0) - envelope[marks.samples] < tuning.FLANK * np.abs(rises)
    return _under(marks.some(is_step), rises[is_step], trace.x)


def refined(
    ramps: tuple[Ramp, ...], trace: Trace, envelope: Floats, marks: Landmarks
) -> tuple[Ramp, ...]:
    """The envelope and the landmarks are those of y without the ramps."""
    if marks.size == 0:
        return ramps
    centers, fwhms, rises = np.transpose(ramps)
    apart = np.abs(centers[:, np.newaxis] - trace.x[marks.samples])
    if (apart.min(axis=1) > fwhms / 2).any():
        return ramps
    marks = marks.some(apart.argmin(axis=1))
    before, after = envelope[_places_beside(marks, [-2, 2], len(envelope))]
    return _under(marks, rises + after - before, trace.x)


def _places_beside(marks: Landmarks, widths: list[int], n_samples: int) -> Indices:
    return (marks.places + np.outer(widths, marks.widths)).clip(0, n_samples - 1).astype(np.intp)


def _under(marks: Landmarks, rises: Floats, x: Floats) -> tuple[Ramp, ...]:
    places = marks.places + np.outer([-0.5, 0, 0.5], marks.widths)
    lefts, centers, rights = np.interp(places, np.arange(len(x)), x)
    return tuple(map(Ramp._make, np.column_stack([centers, rights - lefts, rises]).tolist()))
