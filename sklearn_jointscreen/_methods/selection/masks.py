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
        is_served = masked.is_seen.mean() >= least and np.ptp(weights[masked.is_seen]) == 0
        return masked if is_served else None

    def closed_form(self, trial: Trial) -> ClosedForm:
        """A missing pixel gets the value that a trial predicts, and noise like that of the rest."""
        observed, is_seen, whole = self.trials.observed, self.is_seen, copy(self.blur)
        whole.roots = None
        fitted, rng = whole.apply(trial.dense(whole.shape[1])), np.random.default_rng(0)
        if isinstance(observed, ObservedCounts):
            means = observed.mean(fitted)
            noise = np.sqrt(means) * rng.standard_normal(len(means))
            y = np.where(is_seen, observed.y, means + noise) - observed.background
            return of_image(self.trials, whole, y, self.weight / (observed.mean_count or 1))
        y = observed.y / (1 if self.blur.roots is None else self.blur.roots.max())
        residuals = rng.choice((y - fitted)[is_seen], len(y))  # they include any intercept
        return of_image(self.trials, whole, np.where(is_seen, y, fitted + residuals), self.weight)
