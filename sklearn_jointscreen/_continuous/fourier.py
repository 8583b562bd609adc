"""Fourier sums over uneven samples, on many shifted grids of frequencies at once."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse

from sklearn_jointscreen._continuous.tuning import SPREAD
from sklearn_jointscreen._types import EPSILON, Floats


class FourierSums:
    """Finds sum_i v_i exp(2 pi i f x_i) at f = first_j + k * step, for each j and k < count.

    Each sample is spread by a Gaussian on to an even grid of twice ``count`` points, whose fast
    transform is divided by the Gaussian's (Dutt and Rokhlin 1993; Greengard and Lee 2004).
    No sum errs by more than ``error`` times the sum of the |v_i|.
    """

    def __init__(self, x: Floats, firsts: Floats, step: float, count: int) -> None:
        size = fft.next_fast_len(max(2 * count, 2 * SPREAD))
        variance = SPREAD / (1.5 * np.pi)  # in grid points; it makes the two errors below equal
        places = (step * x % 1) * size
        nearest = np.floor(places).astype(np.intp)[:, np.newaxis] + np.arange(
            1 - SPREAD, SPREAD + 1
        )
        weights = np.exp(np.square(nearest - places[:, np.newaxis]) / (-2 * variance))
        starts = np.arange(0, weights.size + 1, 2 * SPREAD)
        entries = weights.ravel(), nearest.ravel() % size, starts
        self.spread = sparse.csc_array(entries, shape=(size, len(x)))
        # The modes are centred on zero, where the Gaussian's transform is largest.
        self.modes = np.arange(count) - count // 2
        self.turns = np.exp(2j * np.pi * (np.outer(x, firsts + count // 2 * step) % 1))
        gains = np.exp(2 * variance * (np.pi * self.modes / size) ** 2)
        self.gains = gains[:, np.newaxis] / np.sqrt(2 * np.pi * variance)
        # One error is the Gaussian's tail beyond SPREAD, and the other the alias of a mode.
        cycles = (np.abs(firsts).max() + count * abs(step)) * np.abs(x).max()
        self.error = 2 * np.exp(-2 * np.pi * SPREAD / 3) + EPSILON * (1e3 + 16 * cycles)

    def __call__(self, v: Floats) -> NDArray[np.complex128]:
        """Return the sums, with a row for each k."""
        on_grid = self.spread @ (self.turns * v[:, np.newaxis]).view(np.float64)
        sums = fft.ifft(on_grid.view(np.complex128), axis=0, norm="forward", overwrite_x=True)
        return np.asarray(sums[self.modes] * self.gains)
