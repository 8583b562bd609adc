"""Tells the peaks that a baseline must spare from those that it should take the place of."""

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._continuous.mixture import AMPLITUDE, EXTENT
from sklearn_jointscreen._peaks.search import PeakSearch
from sklearn_jointscreen._peaks.stage import Stage

Flags = NDArray[np.bool_]  # one for each peak


def weighted_heights(search: PeakSearch) -> Floats:
    """Return about each peak's weighted height, in which the noise is the same everywhere."""
    rows = search.fit.rows
    return np.abs(rows[:, AMPLITUDE]) * np.sqrt(np.sqrt(2) / np.maximum(rows[:, EXTENT], 1))


def are_faint(search: PeakSearch) -> Flags:
    return np.abs(search.fit.rows[:, AMPLITUDE]) < tuning.FAINT_SNR * search.least_amplitudes()


def looks_like_background(search: PeakSearch) -> Flags:
    """Say of each peak whether it is more likely a part of the background.

    It is if it is as wide as the baseline allows, or wide and cut off by an end of the samples. It
    also is if it is far wider than the usual peaks; less is enough for a low peak or one at an end.
    """
    fwhm, center = search.measures["fwhm"], search.measures["center"]
    baseline = search.stage.baseline
    room = np.minimum(center - baseline.low, baseline.high - center)
    is_wide = ~(fwhm < tuning.BACKGROUND_FWHM * (baseline.high - baseline.low))
    is_cut_off = ~(room > tuning.BACKGROUND_MARGIN * fwhm)
    suspect = is_wide & is_cut_off | (fwhm > 0.99 * baseline.widest_peak())
    heights = weighted_heights(search)
    is_minor = are_faint(search) | (heights < tuning.LOW_PEAK * heights.max(initial=0))
    if (is_usual := ~(is_minor | is_wide | is_cut_off)).any() and not is_usual.all():
        ratios = fwhm / np.median(fwhm[is_usual])
        suspect |= is_wide & (ratios > tuning.BACKGROUND_RATIO)
        is_doubtful = (room < fwhm / 4) | is_minor & (fwhm > baseline.widest_peak() / 8)
        suspect |= is_doubtful & (ratios > tuning.BACKGROUND_RATIO / 2)
    return suspect


def absorbed_by(search: PeakSearch, looser: Stage) -> Flags:
    """Say of each peak whether a looser baseline should take its place."""
    too_wide = search.measures["fwhm"] > looser.baseline.widest_peak()
    return too_wide | looks_like_background(search)


def sparing(search: PeakSearch, stages: list[Stage], unfitted: float = 0.0) -> list[Stage]:
    """Return the baselines whose bends are too wide to take part of any solid peak.

    A peak is solid if it is far taller than the noise, and than some ``unfitted`` height.
    """
    if not stages:
        return []
    heights = weighted_heights(search)
    uncertainty = max(np.sqrt(search.noise.variance), unfitted / 2)
    least = max(tuning.SOLID_HEIGHT * uncertainty, tuning.LOW_PEAK * heights.max(initial=0))
    is_solid = (heights > least) & ~looks_like_background(search)
    widest = tuning.SOLID_ROOM * search.measures["fwhm"][is_solid].max(initial=0)
    return [stage for stage in stages if stage.baseline.widest_peak() > widest]
