"""Step 1: the samples that no line and no baseline should have to explain."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import find_peaks

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.trace import middle, rounding_step
from sklearn_jointscreen._types import Floats, Indices, Mask

SPREAD_OF_BENDS = 0.6745 * np.sqrt(6)  # their median size, in white noise of variance 1
LONGEST_SPIKE = 2  # samples; three can be a line that is just resolved


class Flaws(NamedTuple):
    spikes: Mask
    clipped: Mask


def find_flaws(y: Floats, scales: Floats | None, may_have_spikes: bool) -> Flaws:
    """``scales`` is how the noise is known to vary, up to a factor."""
    step, clipped = rounding_step(y), np.zeros(len(y), bool)
    spikes = _spikes(y, scales, step) if may_have_spikes else clipped.copy()
    clipped[~spikes] = _clipped(y[~spikes], step)
    return Flaws(spikes, clipped)


def runs_of(mask: Mask) -> Indices:
    """Return the first place of each run of True, and the place after its last, as a row."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _clipped(y: Floats, step: float) -> Mask:
    """Mark the samples at the maximum, if y runs flat along it and then falls away at once.

    Rounding flattens a smooth top too. But half the length of that flat part further out, a
    parabola has fallen by only four steps.
    """
    at_top = y == y.max()
    if 3 <= np.count_nonzero(at_top) < len(y) / 2:  # more than that is a flat baseline, with dips
        for first, stop in runs_of(at_top):
            reach = (stop - first + 1) // 2
            outside = y[[max(first - reach, 0), min(stop - 1 + reach, len(y) - 1)]]
            if stop - first >= 3 and y[first] - outside.min() > tuning.CLEAR * step:
                return at_top
    return np.zeros(len(y), bool)


def _spikes(y: Floats, scales: Floats | None, step: float) -> Mask:
    """A spike stands out of the noise, has no flanks, and is far narrower than the lines."""
    spikes = np.zeros(len(y), bool)
    if len(y) < tuning.NOISE_WINDOW:
        return spikes
    level = median_filter(y, 2 * LONGEST_SPIKE + 3, mode="mirror")
    excess, scales = y - level, np.ones(len(y)) if scales is None else scales
    bends = np.abs(np.diff(y, 2)) / (SPREAD_OF_BENDS * scales[1:-1])
    least = max(step, tuning.LEAST_DEVIATION)
    deviations = np.maximum(middle(bends) * scales, least)
    needles, rest = [], y.copy()
    for first, stop in runs_of(np.abs(excess) > tuning.CLEAR * deviations):
        # The noise may change just here, so the louder side counts.
        sides = (
            bends[max(first - tuning.NOISE_WINDOW, 0) : first],
            bends[stop:][: tuning.NOISE_WINDOW],
        )
        near = max((middle(side) for side in sides if len(side) > 2 * LONGEST_SPIKE), default=0)
        top = first + int(np.abs(excess[first:stop]).argmax())
        deviation = max(near * scales[top], deviations[top])
        if abs(excess[top]) > tuning.CLEAR * deviation:
            run = _run_round(excess, top, deviation)
            is_short = run.stop - run.start <= LONGEST_SPIKE
            if is_short and not _has_flanks(y, run, excess[top], deviation):
                needles.append(run)
                rest[run] = level[run]
    if needles:
        # Many needles and nothing else are the lines of an undersampled spectrum.
        width = _width_of_lines(rest, deviations) or (np.inf if len(needles) < 3 else 0)
        for run in needles:
            spikes[run] = width > tuning.FAR_WIDER * (run.stop - run.start + 1) / 2
    return spikes


def _run_round(excess: Floats, top: int, deviation: float) -> slice:
    """Return the samples round a maximum that stand out with it."""
    first, stop = top, top + 1
    least = max(tuning.CLEAR / 2 * deviation, tuning.FLANK * abs(excess[top]))
    while first > 0 and excess[first - 1] * np.sign(excess[top]) > least:
        first -= 1
    while stop < len(excess) and excess[stop] * np.sign(excess[top]) > least:
        stop += 1
    return slice(first, stop)


def _has_flanks(y: Floats, run: slice, height: float, deviation: float) -> bool:
    """Say whether y goes on falling beyond a run. A slope under it cancels between the sides."""
    places = [run.start - 1, run.stop, run.start - 3, run.stop + 2]
    if min(places) < 0 or max(places) >= len(y):  # at an end of x, a mere slope looks like a spike
        inner = y[places[1::2] if min(places) < 0 else places[::2]]
        return bool(tuning.CLEAR * (abs(inner[0] - inner[1]) + deviation) > abs(height))
    fall = np.sign(height) * (y[places] @ [0.5, 0.5, -0.5, -0.5])
    return bool(fall > tuning.FLANK / 4 * abs(height) + tuning.CLEAR / 2 * deviation)


def _width_of_lines(y: Floats, deviations: Floats) -> float:
    """Return the width of the narrowest line that is not faint, or 0 if there is none."""
    facts = find_peaks(y, prominence=2 * tuning.CLEAR * deviations, width=0)[1]
    is_tall = facts["prominences"] >= tuning.FLANK * facts["prominences"].max(initial=0)
    return float(facts["widths"][is_tall].min()) if is_tall.any() else 0.0
