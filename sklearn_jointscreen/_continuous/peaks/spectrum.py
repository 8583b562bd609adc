"""The six steps of the fit of one spectrum, from its values to its rows of the table."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from sklearn_jointscreen._api.counts import check_counts
from sklearn_jointscreen._checks import refuse
from sklearn_jointscreen._continuous.peaks import audit, tuning
from sklearn_jointscreen._continuous.peaks.baselines import Baseline
from sklearn_jointscreen._continuous.peaks.counts import Counting
from sklearn_jointscreen._continuous.peaks.covariance import Uncertainty
from sklearn_jointscreen._continuous.peaks.fitting import fit_peaks
from sklearn_jointscreen._continuous.peaks.flaws import Flaws, find_flaws
from sklearn_jointscreen._continuous.peaks.goodness import Judge
from sklearn_jointscreen._continuous.peaks.noise import Noise, read_noise
from sklearn_jointscreen._continuous.peaks.reading import Reading, read
from sklearn_jointscreen._continuous.peaks.scope import Scope
from sklearn_jointscreen._continuous.peaks.search import PeakSearch
from sklearn_jointscreen._continuous.peaks.settling import lower_noise
from sklearn_jointscreen._continuous.peaks.shapes import Parameters
from sklearn_jointscreen._continuous.peaks.sharing import Sharing
from sklearn_jointscreen._continuous.peaks.stage import Axis
from sklearn_jointscreen._continuous.peaks.table import describe, own_atoms
from sklearn_jointscreen._continuous.peaks.trace import Trace, least_deviation, local_spacing
from sklearn_jointscreen._core.atoms.weighting import with_unit_mean
from sklearn_jointscreen._types import Floats, Indices

FEWEST_SAMPLES = 5


class Spectrum(NamedTuple):
    """What is kept of one fit. Its peaks are in the order of the table."""

    peaks: Parameters
    atoms: Parameters  # "coef" and the family's own parameters, from which predictions are made
    baseline: Baseline
    baseline_coef: Floats
    noise: float
    remaining_snr: float
    reduced_chi_square: float
    bic: float
    uncertainty: Uncertainty
    caveats: list[audit.Caveat]
    ignored: Indices  # the places of the flawed samples


def fit_spectrum(axis: Axis, y: Floats, weights: Floats | None = None) -> Spectrum:
    """Fit y, with the weights of the axis unless it has ``weights`` of its own."""
    whole, counting, flaws, reading = read_whole(axis, y, weights)
    search, has_settled = fit_peaks(scope := Scope(axis, reading, counting))
    if (lower := lower_noise(scope, search)) is not None:  # it may have hidden faint lines
        reading = read(axis, reading.trace, reading.spacing, lower)
        search, has_settled = fit_peaks(Scope(axis, reading, counting))

    unit, shared = whole.unit, Sharing(search).errors() if axis.settings.shared else None
    peaks, uncertainty = describe(search, shared, unit)
    atoms = own_atoms(search)
    atoms["coef"] *= unit
    caveats = audit.of_data(whole, flaws, counting) + audit.of_fit(search, peaks)
    if not has_settled:
        caveats.append(audit.Caveat("unsettled"))
    n_parameters = search.fit.size + search.free_coordinates().sum() + search.footing.n_terms
    n_parameters += 0 if shared is None else shared.shape[2]
    judge = judge_of(axis, weights, reading, search.terms.deviations, counting)
    goodness = judge.of((search.y - search.residual)[np.newaxis], n_parameters)
    order = np.argsort(peaks["center"], kind="stable")
    return Spectrum(
        {name: column[order] for name, column in peaks.items()},
        {name: column[order] for name, column in atoms.items()},
        search.terms.baseline.to_keep(),
        unit * search.baseline_coef,
        abs(unit) * _typical_deviation(search),
        audit.remaining_snr(search),
        float(goodness.reduced_chi_squares[0]),
        float(goodness.bics[0]),
        uncertainty.of_peaks(order),
        caveats,
        whole.places[flaws.spikes | flaws.clipped],
    )


def read_whole(
    axis: Axis, y: Floats, weights: Floats | None
) -> tuple[Trace, Counting | None, Flaws, Reading]:
    """Take steps 1 to 4. The trace still has the flawed samples, and the reading has not."""
    whole = make_trace(axis, y, axis.weights if weights is None else weights)
    counting = Counting.of(whole) if axis.settings.is_poisson else None
    flaws = flaws_of(axis, whole, counting)
    reading = read_spectrum(axis, whole.without(flaws.spikes | flaws.clipped), counting)
    return whole, counting, flaws, reading


def judge_of(
    axis: Axis, own: Floats | None, reading: Reading, deviations: Floats, counting: Counting | None
) -> Judge:
    """``own`` are the spectrum's own weights, and ``deviations`` those of its noise."""
    trace, given = reading.trace, axis.weights if own is None else own
    if given is not None:
        weights = given[trace.places]
    else:
        weights = deviations**-2 if counting is None else np.ones(len(deviations))
    cap = np.inf if counting else reading.noise.most * float(np.mean(weights * deviations**2))
    floor = 0 if counting else least_deviation(trace.y) ** 2 * float(weights.mean())
    weights = weights * reading.are_judged
    rows, lag = (trace.y[np.newaxis], weights[np.newaxis]), 2 * reading.noise.length
    return Judge(rows[0], trace.unit, rows[1], given is not None, lag, counting, cap, floor)


def make_trace(axis: Axis, y: Floats, weights: Floats | None) -> Trace:
    """Keep the samples that have a value and a weight, and bring them to a range of about 1."""
    is_kept = ~np.isnan(y) if weights is None else ~np.isnan(y) & (weights > 0)
    places = axis.order if is_kept.all() else axis.order[is_kept[axis.order]]
    check_enough_samples(axis.x[places])
    if len(axis.grid) < len(axis.x):
        places, weights = _without_copies(axis.x, y, weights, places)
    x = axis.x[places]
    if axis.settings.is_poisson:
        y = check_counts(y[np.newaxis], is_kept[np.newaxis], "y")[0]
    if not np.abs(y := y[places]).max() < 1e150:
        refuse(y, "y")
    baseline = axis.settings.baseline
    size = np.ptp(y) if isinstance(baseline, str) or baseline.has_constant else np.abs(y).max()
    # A power of two changes no digit.
    unit = float(np.ldexp(-1.0 if axis.settings.sign == "negative" else 1.0, np.frexp(size)[1]))
    if weights is None or np.ptp(weights[places]) == 0:
        return Trace(places, x, y / unit, None, unit)
    return Trace(places, x, y / unit, with_unit_mean(weights[places]), unit)


def _without_copies(
    x: Floats, y: Floats, weights: Floats | None, places: Indices
) -> tuple[Indices, Floats]:
    """Turn the copies of a sample into its weight, since they say nothing of the noise."""
    rows = np.column_stack([x[places], y[places]])
    _, firsts, owners = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    totals = np.zeros(len(x))
    totals[places[firsts]] = np.bincount(
        owners.ravel(), None if weights is None else weights[places]
    )
    return places[np.sort(firsts)], totals


def check_enough_samples(x: Floats) -> None:
    if len(x) < FEWEST_SAMPLES:
        raise ValueError(
            f"A spectrum needs {FEWEST_SAMPLES} samples that are not NaN and have a weight, got "
            f"n_samples = {len(x)}."
        )
    if x.min() == x.max():
        raise ValueError(f"All the samples are at x = {x[0]:g}, so they show no peak.")


def _known_scales(trace: Trace, counting: Counting | None) -> Floats | None:
    """Return how the noise varies, if the loss or the user's weights say so."""
    if counting is not None:
        return counting.deviations(counting.smoothed(trace.y), trace.weights)
    return None if trace.weights is None else trace.weights**-0.5


def flaws_of(axis: Axis, trace: Trace, counting: Counting | None) -> Flaws:
    """A user who asks for peaks as narrow as spikes gets them."""
    narrow = tuning.FAR_WIDER * float(axis.grid_spacing.min())
    wants_needles = axis.settings.has_own_fwhm and axis.settings.fwhm.high < narrow
    scales = None if trace.weights is None else trace.weights**-0.5
    if counting is not None:  # a spike must not raise its own noise
        means = counting.smoothed(median_filter(trace.y, 7, mode="mirror"))
        scales = counting.deviations(means, trace.weights)
    return find_flaws(trace.y, scales, not wants_needles)


def read_spectrum(axis: Axis, trace: Trace, counting: Counting | None) -> Reading:
    """Take steps 2 to 4."""
    scales = _known_scales(trace, counting)
    if counting is not None and scales is not None and counting.is_plausible:
        noise = Noise(scales, 1)
        if not counting.are_few(scales):
            found = read_noise(trace.y, scales)
            noise = found if found.deviations[0] > scales[0] else noise
    else:
        noise = read_noise(trace.y, scales)
    spacing = axis.spacing if len(trace.x) == len(axis.x) else local_spacing(trace.x)
    return read(axis, trace, spacing, noise)


def _typical_deviation(search: PeakSearch) -> float:
    """Return that of the noise at a sample of average weight."""
    return float(np.sqrt(search.noise.variance / np.mean(search.terms.deviations**-2)))
