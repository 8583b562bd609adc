"""Finds where a chosen baseline and the peaks may each have taken a part of the other."""

import numpy as np

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.baselines import Bent
from sklearn_jointscreen._continuous.peaks.landmarks import blends_among
from sklearn_jointscreen._continuous.peaks.search import PeakSearch
from sklearn_jointscreen._continuous.peaks.shapes import Parameters
from sklearn_jointscreen._types import Floats


def peaks_at_bends(search: PeakSearch, peaks: Parameters) -> list[float]:
    """Return the centre of each peak that may only round off a bend of the baseline.

    The baseline changes across such a peak by more than its height, and leaves its area in doubt.
    """
    if not _has_chosen_spline(search):
        return []
    trace, centers = search.reading.trace, peaks["center"]
    sides = centers + np.outer([-0.5, 0.5], peaks["fwhm"])
    changes = np.ptp(np.interp(sides, trace.x, search.level * trace.unit), axis=0)
    is_in_doubt = np.abs(peaks["area"]) < 2 * peaks["area_stderr"]
    return centers[is_in_doubt & (changes > np.abs(peaks["height"]))].tolist()


def humps_under_blends(search: PeakSearch, peaks: Parameters) -> list[float]:
    """Return the middle of each blend that may have lost a good part of its area to a hump.

    Only blends that hold a good part of the area of all the peaks are judged.
    """
    if not _has_chosen_spline(search):
        return []
    envelope = search.reading.envelope
    assert envelope is not None
    order, x = np.argsort(peaks["center"]), search.reading.trace.x
    centers, fwhms = peaks["center"][order], peaks["fwhm"][order]
    level, lines, places = search.level, search.peaks, []
    least = tuning.FLANK * np.abs(lines).sum()
    steps = np.append(x[envelope.steps], [ramp.center for ramp in envelope.ramps])
    for first, *_, last in blends_among(centers, fwhms, tuning.BLEND_REACH):
        low, high = centers[first] - 2 * fwhms[first], centers[last] + 2 * fwhms[last]
        # One step, such as a threshold, is no hump, though no parabola follows it.
        if np.count_nonzero(np.abs(steps - (low + high) / 2) < high - low) == 1:
            continue
        own = slice(*np.searchsorted(x, [low, high]))
        area = lines[own].sum()
        if abs(area) > least and _bulge(x, level, own) / area > tuning.FLANK:
            places.append(float(low + high) / 2)
    return places


def _has_chosen_spline(search: PeakSearch) -> bool:
    return search.reading.envelope is not None and isinstance(search.terms.baseline, Bent)


def _bulge(x: Floats, level: Floats, own: slice) -> float:
    """Sum how far a stretch of the baseline lies above the parabola that its two sides follow."""
    reach = max((own.stop - own.start) // 2, 2)
    sides = np.r_[max(own.start - reach, 0) : own.start, own.stop : min(own.stop + reach, len(x))]
    if min(own.start, len(x) - own.stop) < max(reach * tuning.FLANK, 2):
        return 0.0
    places = (x - x[own.start]) / np.ptp(x[sides])
    parabola = np.linalg.lstsq(np.vander(places[sides], 3), level[sides], rcond=None)[0]
    return float(np.sum(level[own] - np.polyval(parabola, places[own])))
