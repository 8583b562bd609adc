"""The peaks that nobody named: they are added and dropped at the prices of the search."""

from collections.abc import Callable, Iterator
from itertools import count as numbers
from typing import NamedTuple

import numpy as np

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.named.joint import Joint
from sklearn_jointscreen._continuous.peaks.named.left import Left
from sklearn_jointscreen._continuous.peaks.named.moves import worths
from sklearn_jointscreen._continuous.peaks.named.steps import diagonals
from sklearn_jointscreen._continuous.peaks.named.wishes import Wish
from sklearn_jointscreen._continuous.peaks.stage import Settings
from sklearn_jointscreen._continuous.tuning import CLEARLY_WORTH, FIRST_STEPS, SMALL_GROUP
from sklearn_jointscreen._types import Floats, Indices


def free_names(taken: list[str]) -> Iterator[str]:
    """Yield "found 0", "found 1" and so on, but for the names that are taken."""
    return (name for k in numbers() if (name := f"found {k}") not in taken)


def with_found(joint: Joint, values: Floats) -> Joint:
    """Return a fit with further peaks, which start at these rows of their form's slots."""
    layout, form, n = joint.layout, joint.layout.request.form, joint.n_slots
    assert form is not None
    names = free_names([wish.name for wish in layout.wishes])
    wishes = [Wish(next(names), form, {}, None, True) for _ in values]
    slots = np.zeros((len(joint.states), len(values), layout.depth))
    slots[:, :, : values.shape[1]] = values
    slots = np.column_stack([joint.slots, slots.reshape(len(slots), -1)])
    larger = Joint(layout.with_wishes(layout.wishes + wishes), joint.ground, joint.loss, slots)
    return _carried_over(joint, np.arange(n), larger, np.arange(n))


def with_only(joint: Joint, peaks: Indices) -> Joint:
    """Return a fit with some of the peaks, in that order."""
    layout = joint.layout.with_wishes([joint.layout.wishes[k] for k in peaks])
    kept = np.add.outer(peaks * layout.depth, np.arange(layout.depth)).ravel()
    other = Joint(layout, joint.ground, joint.loss, joint.slots[:, kept])
    return _carried_over(joint, kept, other, np.arange(len(kept)))


def _carried_over(old: Joint, before: Indices, new: Joint, after: Indices) -> Joint:
    new.low[after], new.high[after] = old.low[before], old.high[before]
    new.is_resting[after], new.is_held[:, after] = old.is_resting[before], old.is_held[:, before]
    new.states[:, new.n_slots :] = old.states[:, old.n_slots :]
    return new


def found_peaks(joint: Joint) -> Indices:
    return np.flatnonzero([wish.is_found for wish in joint.layout.wishes])


def pruned(left: Left, settings: Settings) -> Left:
    """Drop the found peaks that do not pay, or that exceed the count that is wanted.

    They have paid once, in the search. So in a single spectrum only those that touch a named peak
    are tried again, and in a series none has to pay for errors of shape again.
    """
    count, tried = left.joint.layout.request.n_peaks, set[str]()
    is_series = len(left.residual) > 1
    if is_series:
        settings = settings._replace(shape_error=0)
    while True:
        joint, wishes = left.joint, left.joint.layout.wishes
        is_over = count is not None and len(wishes) > count
        found = found_peaks(joint) if is_over or is_series else _touching_named(joint)
        suspects = [k for k in found.tolist() if wishes[k].name not in tried]
        if not suspects or (count is not None and not is_over):
            return left
        prices = Prices.of(left, settings)
        shares = prices.shares_paid(worths(left))
        weakest = min(suspects, key=shares.__getitem__)
        if not (is_over or shares[weakest] < (1 if is_series else CLEARLY_WORTH)):
            return left
        fewer = with_only(joint, np.delete(np.arange(len(wishes)), weakest))
        fewer.descend(2 * FIRST_STEPS)
        if is_over or prices.shares_paid((fewer.costs - joint.costs)[:, np.newaxis])[weakest] < 1:
            fewer.descend()
            left = Left(fewer)
        else:
            tried.add(wishes[weakest].name)


def _touching_named(joint: Joint) -> Indices:
    found, sizes = found_peaks(joint), joint.layout.sizes(joint.slots)[0]
    centers, named = joint.slots[0, joint.layout.centers], slice(len(sizes) - len(found))
    apart = np.abs(centers[found, np.newaxis] - centers[named])
    return found[(apart < sizes[found, np.newaxis] + sizes[named]).any(axis=1)]


def grown(
    left: Left, settings: Settings, shows_more: Callable[[Left], bool] = lambda left: True
) -> Left:
    """Add a peak where some spectrum has most left, while that pays or the count is not reached."""
    request, is_single = left.joint.layout.request, len(left.residual) == 1
    while request.form is not None and left.joint.layout.n_peaks != request.n_peaks:
        if request.n_peaks is None and not shows_more(left):
            break
        joint, windows = left.joint, left.best_windows
        least = settings.least_snr(joint.loss.y.size) * (request.n_peaks is None)
        if len(spectra := np.flatnonzero(windows.scores > least)) == 0:
            break
        beyond = left.beyond_errors_of_shape(spectra, settings.shape_error)
        if beyond.scores.max() > least:
            windows = beyond
        elif request.n_peaks is None and (is_single or joint.layout.n_peaks > SMALL_GROUP):
            # The search has been over the spectrum already. In a series, a blend may show only by
            # changing from one to the next; but among many peaks it is too dear to try each.
            break
        best = windows.scores.argmax()
        fwhm = max(windows.lengths[best] * 0.8, settings.fwhm.low)
        if request.n_peaks is None and _is_error_of_shape(left, windows.centers[best], fwhm):
            break
        larger = with_found(joint, request.form.start(windows.centers[best], fwhm)[np.newaxis])
        if len(larger.own_and_common()[0]) >= left.n_samples.min():
            break
        if isinstance(settings.baseline, str):  # a wider peak would trade with the baseline
            larger.keep_near(larger.layout.n_peaks - 1, windows.centers[best], np.inf, 2 * fwhm)
        larger.fit_linear()
        larger.descend()
        after = Left(larger)
        gains = (joint.costs - larger.costs)[:, np.newaxis]
        share = Prices.of(after, settings).shares_paid(gains)[-1]
        if request.n_peaks is None and not share > 1:
            break
        left = after
    return left


def _is_error_of_shape(left: Left, place: float, length: float) -> bool:
    """Say whether what a series has left at some place only grows with the peak that is there.

    The search on the sum of the spectra has seen that too, and has found no peak in it.
    """
    joint, n_spectra = left.joint, len(left.residual)
    near = np.abs(joint.ground.x - place) <= length / 2
    residuals, peaks = (values[:, near].sum(axis=1) for values in (left.residual, left.peaks))
    if n_spectra < 3 or residuals @ residuals > peaks @ peaks:
        return False
    explained = (residuals @ peaks) ** 2
    return bool(explained > (1 - tuning.FLANK) * (residuals @ residuals) * (peaks @ peaks))


class Prices(NamedTuple):
    """The two terms of the formula in ``PeakFitter``, for each peak of each spectrum."""

    variances: Floats
    square_snr: float
    of_shape: Floats
    by_chance: float  # the variances that a found peak gains from noise alone, in one spectrum

    @classmethod
    def of(cls, left: Left, settings: Settings) -> "Prices":
        joint, layout = left.joint, left.joint.layout
        of_shape = np.empty((len(joint.states), layout.n_peaks))
        for block, _, tangent in joint.tangents():
            rows = tangent.rows[:, : layout.n_peaks]
            grams = (rows * left.weights_of(block)[:, np.newaxis]) @ rows.transpose(0, 2, 1)
            squares, areas = diagonals(grams), joint.slots[block][:, layout.areas]
            overlaps = (grams @ areas[:, :, np.newaxis])[:, :, 0] - squares * areas
            # As in the search, a line that two peaks share may be off by a share of both.
            overlaps = np.abs(overlaps) + np.minimum(np.abs(overlaps), squares * np.abs(areas))
            of_shape[block] = settings.shape_error**2 * overlaps**2 / np.maximum(squares, 1e-300)
        snr = settings.least_snr(joint.loss.y.size)
        # Each own unknown gains one, but an area that may not be negative only half the time.
        n_own = np.count_nonzero(joint.own_and_common()[0] // layout.depth == layout.n_peaks - 1)
        by_chance = max(1, int(n_own)) - (0 if layout.is_signed else 1 / 2)
        return cls(left.noise_at(left.extents()), snr**2, of_shape, by_chance)

    def shares_paid(self, gains: Floats) -> Floats:
        """Return over 1 for a peak that some spectrum needs, or that all of them need together."""
        alone = gains / (self.square_snr * self.variances + self.of_shape + 1e-300)
        expected = self.by_chance * len(gains)
        together = ((gains - self.of_shape) / self.variances).sum(axis=0)
        together /= expected + tuning.FAR_WIDER * np.sqrt(2 * expected) + self.square_snr
        return np.maximum(alone.max(axis=0), together)
