"""Which line is which, in a series whose centres are free.

Any peak can fit any line, so the loss alone does not say. The pattern of the lines does: a spectrum
is the usual pattern, shifted by about as much as the other spectra are.
"""

from typing import NamedTuple

import numpy as np

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.named.joint import TRIAL_STEPS, Joint
from sklearn_jointscreen._continuous.peaks.named.left import Left
from sklearn_jointscreen._continuous.peaks.named.moves import PLACES_NEAR_A_HINT, worths
from sklearn_jointscreen._continuous.peaks.named.starts import hints_of
from sklearn_jointscreen._continuous.peaks.stage import Settings
from sklearn_jointscreen._continuous.tuning import SMALL_GROUP
from sklearn_jointscreen._types import Floats, Mask


class Match(NamedTuple):
    shifts: Floats  # of the pattern, in each spectrum
    doubts: Floats  # the place of a line that another shift would explain as well; else NaN


def strays(left: Left, homes: Floats, settings: Settings) -> Mask:
    """Mark the spectra in which a peak that is there lies off its place in ``homes``."""
    layout = left.joint.layout
    apart = np.abs(left.joint.slots - homes)[:, layout.centers] / layout.sizes(homes)
    return np.asarray((_is_there(left, settings) & (apart > 1 / 3)).any(axis=1))


def misplaced(left: Left, homes: Floats, settings: Settings) -> Floats:
    """Return for each spectrum the place of a peak that lies where another belongs, or NaN.

    It belongs at its place in ``homes``, and in the order of the user's hints.
    """
    layout = left.joint.layout
    centers, wanted, hints = (
        left.joint.slots[:, layout.centers],
        homes[:, layout.centers],
        hints_of(layout),
    )
    halves, is_misplaced = layout.sizes(homes) / 2, np.zeros(centers.shape, bool)
    is_there, own = _is_there(left, settings), np.abs(centers - wanted)
    for other in range(layout.n_peaks):
        is_misplaced |= (own > halves) & (np.abs(centers - wanted[:, [other]]) < own)
        is_before = hints < hints[other] - halves
        is_misplaced |= is_before & (centers > centers[:, [other]]) & is_there[:, [other]]
    return np.asarray(np.fmin.reduce(np.where(is_misplaced & is_there, centers, np.nan), axis=1))


def _is_there(left: Left, settings: Settings) -> Mask:
    """Two peaks that share one line can each be done without, and so a large area counts too."""
    prices = settings.least_snr(PLACES_NEAR_A_HINT) ** 2 * left.variances[:, np.newaxis]
    worth, sizes = worths(left), np.abs(left.joint.slots[:, left.joint.layout.areas])
    is_large = sizes > tuning.FLANK * np.median(sizes.max(axis=1))
    return np.asarray((worth > prices) | is_large)


def match(left: Left, usual: Floats, settings: Settings) -> Match:
    """Put each peak of the ``usual`` slots in turn on a spectrum's main line, and compare."""
    joint, layout = left.joint, left.joint.layout
    rows, sizes = np.arange(len(joint.states)), layout.sizes(usual[np.newaxis])[0]
    heights = np.abs(joint.slots[:, layout.areas]) / layout.sizes(joint.slots)
    mains = joint.slots[rows, layout.centers[heights.argmax(axis=1)]]
    shifts = mains[:, np.newaxis] - usual[layout.centers]
    nearest = np.argsort(np.abs(shifts), axis=1)[:, :SMALL_GROUP]
    shifts = np.take_along_axis(shifts, nearest, 1)
    costs = np.column_stack([_shifted(joint, usual, own).costs for own in shifts.T])
    # Lines that also move apart fit no rigid pattern, and that misfit blurs the comparison.
    best = costs.min(axis=1)
    slack = settings.least_snr(joint.loss.y.size) ** 2 * left.variances
    fits = costs <= (best + slack + np.maximum(best - joint.costs, 0))[:, np.newaxis]

    margin = float(np.median(sizes)) / 2
    is_sure = _spread(shifts, fits) < margin
    sure = shifts[rows, costs.argmin(axis=1)][is_sure] if is_sure.any() else np.zeros(1)
    is_usual = fits & (sure.min() - margin < shifts) & (shifts < sure.max() + margin)
    # A drift is mostly slow, so the spectra before and after give the best guess.
    expected = np.interp(rows, rows[is_sure], sure) if is_sure.any() else np.zeros(len(rows))
    allowed = np.where(is_usual.any(axis=1, keepdims=True), is_usual, fits)
    chosen = np.where(allowed, np.abs(shifts - expected[:, np.newaxis]), np.inf).argmin(axis=1)
    # Where even no line at all would fit as well, there is nothing to mistake.
    is_empty = fits.all(axis=1) & ~(worths(left) > slack[:, np.newaxis]).any(axis=1)
    is_open = (_spread(shifts, is_usual) > margin) & ~is_empty
    found = np.where(is_empty & ~is_sure, expected, shifts[rows, chosen])
    return Match(found, np.where(is_open, mains, np.nan))


def restarted(left: Left, usual: Floats, shifts: Floats, spectra: Mask, settings: Settings) -> bool:
    """Fit some spectra anew from the pattern, unless that is clearly worse. Say if any changed."""
    joint, rows = left.joint, np.flatnonzero(spectra)
    trial = _shifted(joint.some(rows), usual, shifts[rows])
    trial.fit_own(joint.own_and_common()[0], TRIAL_STEPS)
    slack = settings.least_snr(joint.loss.y.size) ** 2 * left.variances[rows]
    is_as_good = trial.costs < joint.costs[rows] + slack
    joint.take_over(rows[is_as_good], trial.some(is_as_good))
    return bool(is_as_good.any())


def _shifted(joint: Joint, usual: Floats, shifts: Floats) -> Joint:
    trial = joint.some()
    trial.slots[:] = usual
    trial.states[:, joint.layout.centers] += shifts[:, np.newaxis]
    trial.states = trial.within_ends(trial.states)
    trial.fit_linear()
    return trial


def _spread(shifts: Floats, among: Mask) -> Floats:
    highest = shifts.max(axis=1, where=among, initial=-np.inf)
    return np.asarray(highest - shifts.min(axis=1, where=among, initial=np.inf))
