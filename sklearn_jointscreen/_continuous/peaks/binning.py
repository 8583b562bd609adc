"""An oversampled spectrum in bins, in which its search is many times faster."""

import numpy as np

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.reading import Reading
from sklearn_jointscreen._continuous.peaks.trace import Trace, main_line
from sklearn_jointscreen._continuous.tuning import FEW_SAMPLES
from sklearn_jointscreen._types import Floats, Indices


def in_bins(reading: Reading) -> Reading:
    """Return bins that just resolve the narrowest peak, unless they would save little."""
    trace, noise, lines, envelope = reading.trace, reading.noise, reading.lines, reading.envelope
    n_samples = len(trace.x)
    is_start = np.ones(n_samples, bool)
    sizes = np.maximum(np.floor(reading.narrowest / reading.spacing / tuning.LEAST_FWHM + 1e-9), 1)
    bins = np.cumsum(1 / sizes)
    is_start[1:] = np.diff(np.floor(bins - bins[main_line(trace.y)] + 1e-6)) > 0
    is_start[1:] |= np.diff(trace.x) > tuning.FAR_WIDER**2 * reading.spacing[1:]  # after a gap
    if envelope is not None:
        # The samples on either side of a step stay single, so that its place is not lost.
        is_start[np.add.outer(envelope.steps, [-1, 0, 1]).clip(0, n_samples - 1)] = True
    starts = np.flatnonzero(is_start)
    # A search of few samples is over before bins would pay for a second fit.
    if 2 * len(starts) > n_samples or n_samples < FEW_SAMPLES:
        return reading
    counts, weights = np.diff(starts, append=n_samples), noise.deviations**-2
    totals, middles = np.add.reduceat(weights, starts), starts + (counts - 1) / 2

    def means(values: Floats) -> Floats:
        return values[0] + np.add.reduceat(weights * (values - values[0]), starts) / totals

    def largest(values: Floats) -> Floats:
        return np.maximum.reduceat(values, starts)

    places = np.interp(lines.marks.places, middles, np.arange(len(starts)))
    own = counts[np.searchsorted(starts, lines.marks.places, "right") - 1]
    marks = lines.marks._replace(
        places=places, lefts=lines.marks.lefts / own, rights=lines.marks.rights / own
    )
    if envelope is not None:
        steps: Indices = np.searchsorted(starts, envelope.steps)
        pieces = means(envelope.least_pieces) / counts
        envelope = envelope._replace(
            values=means(envelope.values),
            steps=steps,
            errors=largest(envelope.errors),
            least_pieces=pieces,
        )
    return Reading(
        Trace(np.arange(len(starts)), means(trace.x), means(trace.y), None, trace.unit),
        means(reading.spacing) * counts,
        noise._replace(deviations=totals**-0.5, length=max(int(noise.length / counts.mean()), 1)),
        lines._replace(
            marks=marks,
            usual=means(lines.usual) / counts,
            covering=largest(lines.covering) / counts,
        ),
        envelope,
        means(reading.shape_errors),
        means(reading.narrowest),
        reading.tops,
    )
