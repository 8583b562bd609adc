"""How far each spectrum of a series is shifted as a whole. A drift would smear their mean."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import gaussian_filter1d, median_filter

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.named.stack import Stack
from sklearn_jointscreen._continuous.peaks.spectrum import read_whole
from sklearn_jointscreen._types import Indices


def shifts_of(stack: Stack) -> Indices | None:
    """Return the shifts in samples, about their median; None if all are under half a width.

    They are only a guess, since a line that is absent makes its neighbour look shifted.
    """
    y = stack.filled()
    bends = y - gaussian_filter1d(y, y.shape[1] / 20, axis=1)
    norms = np.linalg.norm(bends, axis=1) + 1e-300
    typical = int((bends @ (bends.T @ (1 / norms)) / norms).argmax())
    marks = read_whole(stack.axis, *stack.as_given(typical))[3].lines.marks
    if marks.size == 0:
        return None
    width, n = float(marks.widths[np.abs(marks.heights).argmax()]), y.shape[1]
    lines = gaussian_filter1d(y, width / 4, axis=1) - gaussian_filter1d(y, width, axis=1)
    # The root lets the weak lines have a say, however the areas change.
    lines = np.sqrt(np.abs(lines) if stack.axis.settings.sign == "both" else lines.clip(0))
    lines -= lines.mean(axis=1, keepdims=True)
    size, reach = next_fast_len(2 * n, real=True), min(int(tuning.FAR_WIDER * width), n // 2)
    waves, moves = rfft(lines, size), np.arange(-reach, reach + 1)
    shifts = moves[irfft(waves * waves[typical].conj(), size)[:, moves].argmax(axis=1)]
    # Where most shifts lie on a slow drift, the others are taken for such mistakes.
    slow = median_filter(shifts, 7, mode="nearest")
    if np.mean(np.abs(shifts - slow) <= width / 2) > 1 / 2:
        shifts = slow
    shifts -= round(float(np.median(shifts)))
    return shifts if np.abs(shifts).max() > width / 2 else None
