"""Steps 2 to 4 in turn: what a spectrum shows before anything is fitted."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.envelope import (
    Envelope,
    are_corners,
    are_knees,
    find_envelope,
    live_part,
    with_dead_ends,
)
from sklearn_jointscreen._continuous.peaks.landmarks import (
    Landmarks,
    Lines,
    find_landmarks,
    means_over,
    of_both_signs,
    sort_out_lines,
)
from sklearn_jointscreen._continuous.peaks.noise import Noise
from sklearn_jointscreen._continuous.peaks.ramps import find_ramps, refined, sum_of_ramps
from sklearn_jointscreen._continuous.peaks.stage import Axis, Settings
from sklearn_jointscreen._continuous.peaks.trace import Trace, middle, rounding_step
from sklearn_jointscreen._types import Floats, Mask


class Reading(NamedTuple):
    """Each vector has an entry for each sample of the trace."""

    trace: Trace
    spacing: Floats
    noise: Noise
    lines: Lines
    envelope: Envelope | None  # only for a baseline that is to be chosen
    shape_errors: Floats  # how far the true lines may differ from those of the shape
    narrowest: Floats  # the least FWHM of a peak, in x
    tops: Floats  # for each line, its height above the envelope

    @property
    def centers(self) -> Floats:
        """Where the lines lie in x."""
        return np.interp(self.lines.marks.places, np.arange(len(self.trace.x)), self.trace.x)

    @property
    def are_sure(self) -> Mask:
        """Mark the lines that are too tall to be a ripple in the error of a neighbour's shape."""
        marks = self.lines.marks
        # Where the noise could not be measured, a maximum far below the usual may be noise.
        is_suspect = np.abs(marks.heights) < tuning.FLANK * middle(
            np.abs(np.append(marks.heights, 0))
        )
        share = np.where(is_suspect & (not self.noise.is_sure), 1, tuning.FLANK)
        return np.abs(marks.heights) > share * self.shape_errors[marks.samples]

    @property
    def are_judged(self) -> Mask:
        """Mark the samples that count towards the chi-square and the bound on further peaks.

        The fit does not try to follow the corners of a step, or what lies beyond a threshold.
        """
        errors = 0 if self.envelope is None else self.envelope.errors
        return self.noise.deviations >= errors

    @property
    def fwhms(self) -> Floats:
        return self.lines.marks.widths * self.spacing[self.lines.marks.samples]


def read(axis: Axis, trace: Trace, spacing: Floats, noise: Noise) -> Reading:
    settings, is_two_sided = axis.settings, axis.settings.sign == "both"
    # A threshold would make the continuum behind it a maximum.
    y, live = trace.y, live_part(trace.y, noise)
    if is_cut := len(y[live]) < len(y):
        y = np.pad(y[live], (live.start, len(y) - live.stop), "edge")

    def lines_and_envelope(y: Floats) -> tuple[Lines, Envelope]:
        marks = (of_both_signs if is_two_sided else find_landmarks)(
            y[live], noise._replace(deviations=noise.deviations[live])
        )
        marks = marks.some(~are_knees(marks, y[live]))
        marks = marks._replace(places=marks.places + live.start)
        lines = _lines_among(marks, settings, spacing)
        envelope = find_envelope(y, noise, lines, is_two_sided)
        if (is_corner := are_corners(marks, envelope)).any():
            lines = _lines_among(marks.some(~is_corner), settings, spacing)
            envelope = find_envelope(y, noise, lines, is_two_sided)
        return lines, envelope

    lines, envelope = lines_and_envelope(y)
    is_chosen = isinstance(settings.baseline, str)
    if is_chosen and (ramps := find_ramps(trace, envelope.values, lines.marks, noise, live)):
        # A rise hides a part of its line, and shifts it. So read again without the rises.
        lines, envelope = lines_and_envelope(y - sum_of_ramps(ramps, trace.x))
        ramps = refined(ramps, trace, envelope.values, lines.marks, live)
        rises = sum_of_ramps(ramps, trace.x)
        envelope = find_envelope(y - rises, noise, lines, is_two_sided)
        envelope = envelope._replace(values=envelope.values + rises, ramps=ramps)
    if is_cut:
        envelope = with_dead_ends(envelope, trace.y, live)
    # In a blend, a line is far taller than the tip that shows of it.
    tops = np.abs(means_over(trace.y - envelope.values, lines.marks, 1 / 2))
    tops = np.maximum(tops, np.abs(lines.marks.heights))
    errors = errors_of_shape(lines.marks, settings.shape_error * tops, noise)
    # Noise that is finer than the rounding leaves a staircase, whose errors do not average out.
    step = 0 if settings.is_poisson else rounding_step(trace.y)
    errors = np.maximum(errors, step / 2 * (noise.deviations < step / 2 * sqrt(noise.length)))
    narrowest = np.full(len(spacing), settings.fwhm.low)
    if not settings.has_own_fwhm:
        narrowest = np.maximum(_narrowest(lines, noise) * spacing, axis.narrowest(trace.x))
    return Reading(
        trace,
        spacing,
        noise,
        lines,
        envelope if is_chosen else None,
        errors,
        narrowest,
        tops,
    )


def _lines_among(marks: Landmarks, settings: Settings, spacing: Floats) -> Lines:
    if not settings.has_own_fwhm:
        return sort_out_lines(marks, len(spacing), None)
    wanted = np.outer(settings.fwhm[:2], 1 / spacing[marks.samples])
    lines = sort_out_lines(marks, len(spacing), wanted)
    # The baseline must leave room for the peaks that the user expects.
    return lines._replace(usual=np.maximum(lines.usual, settings.fwhm.low / spacing))


def _narrowest(lines: Lines, noise: Noise) -> Floats:
    """Return the least width in samples of a peak that is too faint to be a landmark.

    It is not far narrower than the lines near it, nor narrower than the bumps of the noise.
    """
    marks, widths = lines.marks, lines.usual.copy()
    if marks.size == 0:
        return np.zeros(len(widths))
    for place, width in zip(marks.samples, marks.widths, strict=True):
        reach = int(tuning.FAR_WIDER * width)
        own = widths[max(place - reach, 0) : place + reach + 1]
        np.minimum(own, width, out=own)
    return np.maximum(widths / tuning.FAR_WIDER, np.minimum(noise.length, widths / 2))


def errors_of_shape(marks: Landmarks, sizes: Floats, noise: Noise, power: int = 4) -> Floats:
    """Each line may be off by its entry in ``sizes``, for a few widths on either side.

    Beyond that the error falls with this power of the distance. By default that is faster than
    the tail of any line, so that the far samples decide how much of a tail there is.
    """
    errors, least = np.zeros(len(noise.deviations)), float(noise.deviations.min())
    reaches = tuning.FAR_WIDER / 2 * marks.widths
    for k in np.flatnonzero(sizes > least / 2):
        place, far = marks.places[k], reaches[k] * (4 * sizes[k] / least) ** (1 / power)
        near = slice(max(int(place - far), 0), min(int(place + far) + 1, len(errors)))
        squares = np.square((np.arange(near.start, near.stop) - place) / reaches[k])
        np.maximum(errors[near], sizes[k] / (1 + squares ** (power // 2)), out=errors[near])
    return errors
