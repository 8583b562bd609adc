"""A safe region and a fitter as a user would write them, outside the package."""

import numpy as np

from sklearn_jointscreen.fitters import Fitter, Regions
from sklearn_jointscreen.safe_regions import SafeRegion


class ShiftedSphere(SafeRegion):
    """A ball round the gap sphere, whose centre is no multiple of the residual."""

    def __init__(self, shift=0.5):
        self.shift = shift

    def ball(self, state):
        radius = np.sqrt(2 * state.gap)
        centre = state.dual_point.copy()
        centre[0] += self.shift * radius
        return centre, (1 + self.shift) * radius


class EveryNth(Fitter):
    """Takes some of the atoms themselves as test vectors."""

    def __init__(self, step=5):
        self.step = step

    def fit_regions(self, directions, n_regions, rng):
        return Regions(directions[:: self.step])
