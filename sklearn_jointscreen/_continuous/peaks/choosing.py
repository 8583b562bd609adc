"""The baseline that a reading calls for, and the widest peaks that may stand on it."""

from typing import NamedTuple

import numpy as np

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.baselines import Baseline, Bent, Spline
from sklearn_jointscreen._continuous.peaks.envelope import Envelope
from sklearn_jointscreen._continuous.peaks.knots import Means, local_means, stiffest_baseline
from sklearn_jointscreen._continuous.peaks.opening import lower_side
from sklearn_jointscreen._continuous.peaks.ramps import sum_of_ramps
from sklearn_jointscreen._continuous.peaks.reading import Reading
from sklearn_jointscreen._continuous.peaks.roughness import Tie, stiffened
from sklearn_jointscreen._continuous.peaks.shapes import BuiltInShape
from sklearn_jointscreen._continuous.peaks.stage import Settings
from sklearn_jointscreen._types import Floats


class FittedLines(NamedTuple):
    """What a first fit has shown of the lines."""

    total: Floats  # their sum at each sample
    fraction: float = 1.0  # how much of a Lorentzian's tails they usually have

    @property
    def longest(self) -> float:
        """The fraction that any one of them may have."""
        return min(self.fraction + tuning.SHAPE_SPREAD, 1)


def baseline_under(
    reading: Reading,
    settings: Settings,
    fitted: FittedLines | None = None,
    is_curved: bool = False,
    may_pay: bool = True,
) -> Baseline:
    """Choose the baseline from the envelope, or from what some ``fitted`` lines leave of y.

    ``is_curved`` says that a fit has already ruled out a straight one. ``may_pay`` says that the
    fit can charge a spline for its bends, which that of a user's own shape cannot.
    """
    may_pay = may_pay and isinstance(settings.shape, BuiltInShape)
    trace, noise, lines, envelope = reading.trace, reading.noise, reading.lines, reading.envelope
    if envelope is None:
        assert isinstance(settings.baseline, Baseline)
        return settings.baseline
    floors = np.maximum(reading.shape_errors, envelope.errors)
    if fitted is None:
        is_covered = lines.covering > 0
        curve = np.where(is_covered, envelope.values, trace.y)
        # An opening follows the lowest of the noise.
        floors += is_covered * tuning.CLEAR / 2 * noise.of_means(lines.usual / 2)
    else:
        curve = trace.y - fitted.total
    # Only a spline that pays for its bends can be told of a ramp.
    ramps = envelope.ramps if may_pay else ()
    if ramps:
        rises, is_curved = sum_of_ramps(ramps, trace.x), True
        curve, envelope = curve - rises, envelope._replace(values=envelope.values - rises)
    tallest = int(lines.marks.samples[reading.tops.argmax()]) if lines.marks.size else 0
    means = local_means(trace.x, curve, noise.deviations**2, floors, envelope, tallest)
    least_degree = 0 if settings.baseline == "auto" and not is_curved else 3
    if fitted is None and (reading.shape_errors > noise.deviations).any():
        # The feet of strong lines hide much of the baseline. Only a fit can show it to be straight.
        least_degree = max(least_degree, 3 if envelope.may_bend else 1)
    baseline = stiffest_baseline(trace.x, means, envelope, least_degree)
    if is_curved and isinstance(baseline, Spline):
        baseline = Bent(baseline.low, baseline.high, ())
    if not (isinstance(baseline, Bent) and may_pay):
        return baseline
    # A bend is no evidence if tails could make it. Before a fit they may be a Lorentzian's.
    tails = _lorentzians(reading, means.x)
    tie = _under_the_envelope(reading, envelope, means, tails, fitted)
    if fitted is not None:
        tails = np.maximum(
            fitted.longest * tails, np.interp(means.x, trace.x, np.abs(fitted.total))
        )
    means = means._replace(weights=1 / (1 / means.weights + (tails / 2) ** 2))
    if fitted is None:
        return stiffened(baseline, means, tie, tuning.STIFFNESS, ramps)
    # Under a crowd the means say nothing of the bends, but the lowered envelope does.
    lowered, weights = tie.means.y, means.weights + tie.means.weights
    means = means._replace(
        y=lowered + (means.y - lowered) * means.weights / weights, weights=weights
    )
    return stiffened(baseline, means, tie, tuning.STIFFNESS / tuning.FIT_TRUST, ramps)


def _lorentzians(reading: Reading, x: Floats) -> Floats:
    """Return the sum at some places of a Lorentzian for each line."""
    total = np.zeros(len(x))
    for center, fwhm, height in zip(reading.centers, reading.fwhms, reading.tops, strict=True):
        total += height / (1 + (2 * (x - center) / fwhm) ** 2)
    return total


def _under_the_envelope(
    reading: Reading, envelope: Envelope, bins: Means, tails: Floats, fitted: FittedLines | None
) -> Tie:
    """Return the envelope in some bins, with weights for how far the baseline may be from it.

    The tails lift it, it makes stairs under the lines on a slope, and it follows the lowest noise.
    Once a fit has shown how long the tails are, their lift is taken off, and the tie is tighter.
    That fit may be wrong about all the tails alike. If the bins' errors counted as independent,
    the tie would only confirm that fit.
    """
    lines, values, x = reading.lines, envelope.values, reading.trace.x
    # Rounding must not move the middle of a bin into the next one, which may lie beyond a step.
    samples = np.minimum(np.searchsorted(x, bins.x), np.append(bins.starts[1:], len(x)) - 1)
    widths = lines.local_widths[samples]
    lengths = np.diff(bins.starts, append=len(x))
    lifts = lower_side(tails, lines, samples, lengths)
    # A step is no slope, and says nothing of the baseline on its other side.
    ends, stretch = (
        np.r_[0, envelope.steps, len(x)],
        np.searchsorted(envelope.steps, samples, "right"),
    )
    beside = samples + np.outer([-2, 0, 2], widths)
    beside = beside.clip(ends[stretch], ends[stretch + 1] - 1).astype(np.intp)
    noise = tuning.CLEAR * reading.noise.of_means(lines.usual / 2)[samples]
    variances = np.ptp(values[beside], axis=0) ** 2 + noise**2
    if fitted is None:
        return Tie(
            bins._replace(y=values[samples], weights=1 / (variances + lifts**2)),
            np.zeros(len(lifts)),
        )
    # In a blend the landmarks are only tips, so the fitted peaks may lift it by more than they say.
    total = np.interp(bins.x, x, fitted.total)
    of_peaks = lower_side(np.abs(total), lines, samples, lengths)
    beyond = np.maximum(of_peaks - fitted.fraction * lifts, 0)
    variances += (fitted.longest * lifts) ** 2 + beyond**2
    has_dips = (lines.marks.heights < 0).any()  # their tails pull it down instead
    ways = np.where(has_dips & (total < 0), -1, 1)
    lowered = values[samples] - ways * (fitted.fraction * lifts + beyond)
    means = bins._replace(y=lowered, weights=tuning.FIT_TRUST / variances)
    return Tie(means, tuning.FRACTION_DOUBT * lifts)


def widest_peaks(reading: Reading, baseline: Baseline) -> Floats:
    """Return the most FWHM at each sample. A peak as wide as a piece of a spline trades with it."""
    lines = reading.lines
    if reading.envelope is None:
        return np.full(len(reading.spacing), np.inf)
    widest = baseline.pieces_at(reading.trace.x) / 2
    if isinstance(baseline, Bent | Spline):
        widest = np.minimum(widest, tuning.FAR_WIDER * lines.usual * reading.spacing)
    return np.maximum(widest, 2 * lines.local_widths * reading.spacing)
