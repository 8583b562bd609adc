"""Fills in the pixels of an image that have no weight, so that REML's closed form serves it."""

from copy import copy
from math import prod

import numpy as np
from scipy.ndimage import uniform_filter

from sklearn_jointscreen._core.atoms.blur import Blur
from sklearn_jointscreen._methods import tuning
from sklearn_jointscreen._methods.observed import ObservedCounts
from sklearn_jointscreen._methods.selection.modes import ClosedForm, has_small_frame, of_image
from sklearn_jointscreen._methods.smooth.roughness import Differences
from sklearn_jointscreen._methods.smooth.trials import SmoothTrials
from sklearn_jointscreen._methods.trials import Trial, Trials
from sklearn_jointscreen._types import Floats


class Masked:
    """An image whose pixels have one weight or none."""

    def __init__(self, trials: SmoothTrials, blur: Blur, weights: Floats) -> None:
        self.trials, self.blur = trials, blur
        self.is_seen, self.weight = weights > 0, float(weights.max())
        nearby = uniform_filter(self.is_seen.reshape(blur.sides).astype(float), blur.widths)
        self.is_rim = self.is_seen & (nearby.ravel() < 1 - 1 / (2 * prod(blur.widths)))
        #: The share of the image that is in no wide hole, whose filling has no detail.
        self.shown = float(np.mean(nearby > tuning.LEAST_SEEN / 2))

    @classmethod
    def of(cls, trials: Trials) -> "Masked | None":
        blur, weights = trials.design.atoms.contents()[0], trials.observed.weights
        if not (isinstance(blur, Blur) and isinstance(trials, SmoothTrials)):
            return None
        is_grid = isinstance(trials.roughness, Differences) and len(trials.roughness.axes) > 1
        if not (is_grid and has_small_frame(blur) and trials.penalty.weights is None):
            return None
        weights = np.ones(prod(blur.sides)) if weights is None else weights
        weights = weights if blur.roots is None else weights * blur.roots**2
        masked = cls(trials, blur, weights)
        least = max(tuning.LEAST_SEEN, (1 - tuning.MOST_SCATTERED) * masked.shown)
        is_served = masked.is_rim.any() and masked.is_seen.mean() >= least
        is_served = is_served and np.ptp(weights[masked.is_seen]) == 0 and trials.observed.y.any()
        return masked if is_served else None

    def closed_form(self, trial: Trial) -> ClosedForm | None:
        """A missing pixel gets the value that a trial predicts, and noise like that of the rest.

        Return None if the trial misses the rims of the holes, which would pass for detail.
        """
        observed, whole, rng = self.trials.observed, copy(self.blur), np.random.default_rng(0)
        whole.roots = None
        fitted = whole.apply(trial.dense(whole.shape[1]))
        if isinstance(observed, ObservedCounts):
            y, information = observed.y - observed.background, self.weight / observed.mean_count
            deviations = np.sqrt(observed.mean(fitted))
            residual = (y - fitted) / (deviations + 1)
            noise = deviations * rng.standard_normal(len(y))
        else:
            y = observed.y / (1 if self.blur.roots is None else self.blur.roots.max())
            if self.trials.design.atoms.centred:
                fitted += np.mean((y - fitted)[self.is_seen])
            residual, information = y - fitted, self.weight
            noise = rng.choice(residual[self.is_seen], len(y))
        if not self._is_noise_at_rims(residual):
            return None
        return of_image(self.trials, whole, np.where(self.is_seen, y, fitted + noise), information)

    def _is_noise_at_rims(self, residual: Floats) -> bool:
        """The difference of two neighbours has twice the variance of noise, and little misfit."""
        grid = np.where(self.is_seen, residual, np.nan).reshape(self.blur.sides)
        variance = np.nanmean(np.diff(grid, axis=int(np.argmax(grid.shape))) ** 2) / 2
        return bool(np.mean(residual[self.is_rim] ** 2) <= tuning.RIM_MISFIT * variance)
