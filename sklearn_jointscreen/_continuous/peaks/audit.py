"""Step 6: the finished fit, held against what the spectrum showed before it."""

from math import nan, sqrt
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from sklearn_jointscreen._continuous.mixture import POINT
from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.baselines import Baseline, Bent, Given, Spline
from sklearn_jointscreen._continuous.peaks.correlation import at_extents
from sklearn_jointscreen._continuous.peaks.counts import Counting
from sklearn_jointscreen._continuous.peaks.flaws import Flaws, runs_of
from sklearn_jointscreen._continuous.peaks.landmarks import (
    find_landmarks,
    heights_over_middle,
    means_over,
)
from sklearn_jointscreen._continuous.peaks.reading import Reading
from sklearn_jointscreen._continuous.peaks.search import PeakSearch
from sklearn_jointscreen._continuous.peaks.shapes import BuiltInShape, Parameters, Shape
from sklearn_jointscreen._continuous.peaks.stage import Settings, Stage
from sklearn_jointscreen._continuous.peaks.trace import Trace, middle
from sklearn_jointscreen._continuous.peaks.trading import humps_under_blends, peaks_at_bends
from sklearn_jointscreen._continuous.space import CellScan
from sklearn_jointscreen._types import Floats, Mask


class Caveat(NamedTuple):
    kind: str  # a key of ``advice.ADVICE``
    x: float = nan  # NaN if it concerns the whole spectrum
    parameter: str = ""  # the one that is at the end of its range, or the peak that has strayed


def of_data(trace: Trace, flaws: Flaws, counting: Counting | None) -> list[Caveat]:
    """Return the caveats that any fit of this spectrum has."""
    caveats = [Caveat("spike", trace.x[a:b].mean()) for a, b in _runs(flaws.spikes, 1)]
    # Noise breaks up the ends of a clipped top.
    caveats += [Caveat("clipped", trace.x[a:b].mean()) for a, b in _runs(flaws.clipped, 4)]
    return caveats + [Caveat("not counts")] * (counting is not None and not counting.is_plausible)


def _runs(mask: Mask, least_gap: int) -> list[list[int]]:
    """Return the runs of a mask, with those joined that are fewer than so many samples apart."""
    runs: list[list[int]] = []
    for first, stop in runs_of(mask).tolist() if mask.any() else ():
        if runs and first - runs[-1][1] < least_gap:
            runs[-1][1] = stop
        else:
            runs.append([first, stop])
    return runs


def of_fit(search: PeakSearch, peaks: Parameters) -> list[Caveat]:
    """``peaks`` is the table, in the order of the search's rows."""
    settings = search.settings
    if (dip := deepest_dip(search.reading, settings)) is not None:
        return [Caveat("sign", dip)]  # all else follows from that
    caveats = _missed_lines(search, peaks) + _at_ends_of_ranges(search, peaks)
    caveats += steps_under_lines(search.reading)
    caveats += [Caveat("hump", x) for x in humps_under_blends(search, peaks)]
    caveats += [Caveat("bend", x) for x in peaks_at_bends(search, peaks)]
    caveats += tails_in_baseline(settings.shape, search.terms.baseline, settings)
    # A user who asks for fewer peaks than there are expects a misfit.
    n_lines = np.count_nonzero(search.reading.are_sure)
    if settings.min_snr is None and (settings.n_peaks or n_lines) >= n_lines:
        caveats += _areas_left(search, [caveat.x for caveat in caveats])
        caveats += _misfits(search, [caveat.x for caveat in caveats])
    if search.peaks_left and not settings.n_peaks:
        caveats.append(Caveat("crowded"))
    if search.fit.size < (settings.n_peaks or 0):
        caveats.append(Caveat("too few"))
    return caveats


def deepest_dip(reading: Reading, settings: Settings) -> float | None:
    """Return the place of a dip that goes far further down than any line goes up."""
    y = reading.trace.y
    if settings.sign == "both" or len(y) < 2 * tuning.NOISE_WINDOW:
        return None
    bumps = y - uniform_filter1d(y, len(y) // 4, mode="reflect")
    if bumps**2 @ bumps >= 0:  # dips skew the data downwards
        return None
    dips = find_landmarks(-y, reading.noise)
    if dips.size == 0:
        return None
    dips = dips.some(dips.heights == dips.heights.max())
    size = float(dips.widths[0])
    depth = min(heights_over_middle(-y, dips, size)[0], dips.heights[0])
    marks = reading.lines.marks
    tallest = np.minimum(heights_over_middle(y, marks, size), marks.heights).max(initial=0)
    least = tuning.CLEAR * tuning.NOISE_MARGIN * reading.noise.of_means(size)[dips.samples[0]]
    is_deep = depth > max(2 * tallest, dips.heights[0] / 2, least)
    return float(reading.trace.x[dips.samples[0]]) if is_deep else None


def _missed_lines(search: PeakSearch, peaks: Parameters) -> list[Caveat]:
    reading, settings = search.reading, search.settings
    if reading.lines.marks.size == 0:
        return []
    is_missed = _are_left(reading, search.residual)
    if not isinstance(search.terms.baseline, Given):  # a user's own may well have maxima
        marks = reading.lines.marks
        is_missed |= means_over(search.peaks, marks, 1 / 2) / marks.heights < 0.5
    # With n_peaks a low line may be left out on purpose, but not so that another gets two peaks.
    if settings.n_peaks and np.count_nonzero(~is_missed) >= settings.n_peaks:
        heights = np.abs(reading.lines.marks.heights * reading.trace.unit)
        is_missed &= heights > 2 * np.abs(peaks["height"]).min(initial=np.inf)
    return _worth_naming(reading, settings, is_missed, search.noise.variances)


def _are_left(reading: Reading, residual: Floats) -> Mask:
    """Mark the landmarks of which the residual has half."""
    marks = reading.lines.marks
    top, around = (
        means_over(residual, marks, k) / marks.heights for k in (1 / 2, tuning.FAR_WIDER)
    )
    # The misfit of a giant may lower the whole residual round a line, and so hide it.
    return top - np.minimum(around, 0) > 0.5


def _worth_naming(
    reading: Reading, settings: Settings, is_missed: Mask, variances: Floats
) -> list[Caveat]:
    """Return a caveat for each missed landmark that is worth a peak.

    ``variances`` are those that the fit has left for a peak of each extent, over that of step 2.
    """
    everyone = np.abs(reading.lines.marks.heights)
    marks, centers = reading.lines.marks.some(is_missed), reading.centers[is_missed]
    heights, y = np.abs(marks.heights), reading.trace.y
    # A bump of the noise rises from a trough, and so is twice as prominent as it is high.
    above = np.where(marks.heights > 0, *(heights_over_middle(v, marks, 0) for v in (y, -y)))
    gains = np.maximum(at_extents(variances, 1.5 * marks.widths), 1)
    snr = np.minimum(heights, above) * np.sqrt(marks.widths / 2 / gains)
    is_worth = snr > 2 * settings.least_snr(len(y)) * reading.noise.deviations[marks.samples]
    is_worth &= heights > reading.shape_errors[marks.samples] / 2
    # Nobody misses a maximum that is far lower than most lines, and lost beside the tallest.
    least = min(-middle(-everyone), settings.shape_error * everyone.max())
    is_worth &= (heights > tuning.FLANK * least) & settings.wants(centers)
    return [Caveat("missed", x) for x in centers[is_worth]]


def steps_under_lines(reading: Reading) -> list[Caveat]:
    """Where a chosen baseline takes a high step decides much of a line's area, and is a guess."""
    ramps = () if reading.envelope is None else reading.envelope.ramps
    least = 2 * tuning.FLANK * reading.tops.max(initial=0)
    return [Caveat("step", ramp.center) for ramp in ramps if abs(ramp.rise) > least]


def tails_in_baseline(shape: Shape, baseline: Baseline, settings: Settings) -> list[Caveat]:
    """A spline that we chose may stand for the tails of a shape that has no finite area."""
    is_curved = isinstance(settings.baseline, str) and isinstance(baseline, Bent | Spline)
    is_endless = isinstance(shape, BuiltInShape) and shape.line._has_endless_tail
    return [Caveat("tails")] * (is_curved and is_endless)


def _at_ends_of_ranges(search: PeakSearch, peaks: Parameters) -> list[Caveat]:
    """The parameters of a faint peak reach the ends of their ranges by chance, so it is let off."""
    settings, points, caveats = search.settings, search.fit.rows[:, POINT], []
    is_clear = peaks["snr"] > 2 * sqrt(search.price)
    is_clear &= np.abs(peaks["height"]) > settings.shape_error * np.abs(peaks["height"]).max(
        initial=0
    )
    for k in np.flatnonzero(is_clear | settings.has_own_center | settings.has_own_fwhm):
        names = search.ranges.pinned(points[k : k + 1])
        if (
            settings.shape.has_two_widths
            and not settings.fwhm.low <= peaks["fwhm"][k] <= settings.fwhm.high
        ):
            names.add("fwhm")
        caveats += [Caveat("range", peaks["center"][k], name) for name in sorted(names)]
    return caveats + lines_cut_by_center(search.reading, settings, caveats)


def lines_cut_by_center(reading: Reading, settings: Settings, known: list[Caveat]) -> list[Caveat]:
    """Two numbers that were meant as two places cut through a line each."""
    low, high, _ = settings.center
    if not (settings.has_own_center and low < high):
        return []
    centers, fwhms = reading.centers, reading.fwhms
    is_cut = np.minimum(np.abs(centers - low), np.abs(centers - high)) < fwhms / 4
    places = np.array([caveat.x for caveat in known if caveat.parameter == "center"])
    return [
        Caveat("range", x, "center")
        for x, fwhm in zip(centers[is_cut], fwhms[is_cut], strict=True)
        if not (np.abs(places - x) < fwhm).any()
    ]


def _areas_left(search: PeakSearch, known: list[float]) -> list[Caveat]:
    """Find the main lines of whose area the residual has more than ``shape_error``.

    An error of shape changes its sign across a line, and so leaves the area alone.
    """
    reading, settings = search.reading, search.settings
    marks, centers = reading.lines.marks, reading.centers
    if marks.size == 0:
        return []
    left, fitted = (np.abs(means_over(v, marks, 2)) for v in (search.residual, search.peaks))
    noise = reading.noise.of_means(2 * float(marks.widths.min()))[marks.samples]
    is_off = left > settings.shape_error * fitted + tuning.CLEAR * noise
    is_off &= reading.tops > tuning.FLANK * reading.tops.max()
    is_off &= ~(np.abs(np.subtract.outer(known, centers)) < reading.fwhms).any(axis=0)
    return [Caveat("misfit", x) for x in centers[is_off & settings.wants(centers)]]


def _misfits(search: PeakSearch, known: list[float]) -> list[Caveat]:
    """Find where the residual is far above both the noise and the errors of shape."""
    reading, settings = search.reading, search.settings
    lines, x = reading.lines, reading.trace.x
    size = int(lines.usual.min() / 2) | 1
    left = np.abs(uniform_filter1d(search.residual, size))
    errors = (
        reading.shape_errors
        if search.terms.errors is None
        else np.maximum(search.terms.errors, reading.shape_errors)
    )
    allowed = (
        tuning.CLEAR * tuning.NOISE_MARGIN * reading.noise.of_means(size)
        + tuning.FAR_WIDER * errors
    )
    allowed += tuning.FLANK * settings.shape_error * np.abs(search.peaks).max()
    caveats = []
    for first, stop in _runs(left > allowed, int(tuning.FAR_WIDER * lines.usual.max())):
        place = first + int((left / allowed)[first:stop].argmax())
        reach = 2 * max(lines.usual[place], lines.covering[place]) * reading.spacing[place]
        if settings.wants(x[place]) and not any(abs(other - x[place]) < reach for other in known):
            caveats.append(Caveat("misfit", x[place]))
    return caveats


def remaining_snr(search: PeakSearch) -> float:
    """Bound the signal-to-noise ratio of any further peak, with all else held fixed."""
    residual = search.weighted_residual / np.sqrt(search.noise_shares) * search.reading.are_judged
    variances = search.unit_variance * search.noise.variances
    return bound_on_scores(search.stage, search.scan, residual, variances)


def bound_on_scores(stage: Stage, scan: CellScan, residual: Floats, variances: Floats) -> float:
    """``variances`` are those of the weighted noise, for a peak of each of the ``EXTENTS``."""
    low, high = scan.corners()
    extents = np.ones(1)
    if stage.has_probes:  # the narrowest probes of each cell have the least noise
        extents = np.minimum(
            stage.extents(low), stage.extents(np.column_stack([high[:, 0], low[:, 1]]))
        )
    deviations = np.sqrt(at_extents(variances, extents))
    typical = sqrt(deviations.min() * deviations.max())
    # The best score that noise leaves is a little under the threshold. No bound need be far lower.
    scan.hurried_search(residual, 0.8 * stage.settings.least_snr(len(residual)) * typical)
    return stage.settings.shape.mixture * max(0.0, float((scan.tops() / deviations).max()))
