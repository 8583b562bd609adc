"""Searches an oversampled spectrum in bins, which is many times faster, and then refines it."""

import numpy as np

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._continuous.mixture import POINT
from sklearn_jointscreen._continuous.ranges import Range
from sklearn_jointscreen._peaks.choice import choose_baseline
from sklearn_jointscreen._peaks.noise import robust_deviation
from sklearn_jointscreen._peaks.search import PeakSearch
from sklearn_jointscreen._peaks.shapes import BuiltInShape
from sklearn_jointscreen._peaks.stage import Stage, default_fwhm, make_stages


def search_in_bins(stages: list[Stage], y: Floats) -> PeakSearch:
    """Return the finished search on all the samples, by way of bins if those lose nothing."""
    settings, samples = stages[0].settings, stages[0].samples
    size = _bin_size(y, samples.weights) if isinstance(settings.shape, BuiltInShape) else 1
    if size == 1:
        return choose_baseline(stages, y)
    x, weights = _means(samples.X[:, 0], samples.weights, size)
    places = np.unique(x)
    if len(places) < len(x) / 2 or (narrowest := default_fwhm(places).low) > settings.fwhm.high / 2:
        return choose_baseline(stages, y)

    fwhm = Range(max(settings.fwhm.low, narrowest), settings.fwhm.high, True)
    in_bins = settings._replace(fwhm=fwhm, least_variance=settings.least_variance / size)
    binned = make_stages(in_bins, x, weights)
    coarse = choose_baseline(binned, _means(y, samples.weights, size)[0][binned[0].samples.kept])

    stage, rows = stages[binned.index(coarse.stage)], coarse.fit.rows
    parameters = coarse.ranges.parameters(rows[:, POINT])
    rows[:, POINT] = stage.atoms.spaces[0].ranges.points(parameters, len(rows))
    search = PeakSearch(stage, y, rows, coarse.precision * size)
    search.add_narrow(tuning.BIN_EXTENT * size)
    search.peaks_left = coarse.peaks_left
    # Bins hide that the noise is white, and so may have let crowded peaks pass for noise.
    if search.noise.most_variance < search.noise.variances[-1]:
        search.descend()
    return search


def _means(values: Floats, weights: Floats, size: int) -> tuple[Floats, Floats]:
    """Return the weighted mean of each bin, and its weight."""
    starts = np.arange(0, len(values), size)
    totals = np.add.reduceat(weights, starts)
    means = values[0] + np.add.reduceat(weights * (values - values[0]), starts) / totals
    return means, totals


def _bin_size(y: Floats, weights: Floats) -> int:
    """Return the largest size at which every sharp bend is only noise, or is mild beside y."""
    size = len(y) // tuning.FEWEST_BINS
    while size >= 2:
        means, totals = _means(y, weights, size)
        bends = np.diff(means, 2)
        scaled = bends * np.sqrt(totals[1:-1])
        is_noise = np.abs(scaled) < tuning.BEND_NOISE * robust_deviation(scaled)
        if (is_noise | (np.abs(bends) < tuning.MILD_BEND * np.ptp(means))).all():
            return size
        size = size * 3 // 4
    return 1
