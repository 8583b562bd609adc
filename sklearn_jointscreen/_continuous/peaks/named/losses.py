"""Spectra on one axis, with the loss by which a fit to them is judged."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sklearn_jointscreen._continuous.peaks.counts import Counting
from sklearn_jointscreen._types import Floats


@dataclass(frozen=True)
class Squares:
    """Each row is a spectrum in the order of x. A sample that is left out has a weight of 0."""

    y: Floats
    weights: Floats  # one row if all the spectra share them
    precisions: Floats  # how much each spectrum counts towards the common parameters
    caps: Floats  # the most that any variance of its weighted noise may be

    def some(self, spectra: Any) -> "Squares":
        weights = self.weights if len(self.weights) == 1 else self.weights[spectra]
        precisions, caps = self.precisions[spectra], self.caps[spectra]
        return replace(self, y=self.y[spectra], weights=weights, precisions=precisions, caps=caps)

    def weights_at(self, fitted: Floats) -> Floats:
        """Return the weights of the least squares that have this loss's slope at a fit."""
        return self.weights

    def costs(self, fitted: Floats) -> Floats:
        """Return twice each spectrum's loss, without its precision."""
        left = self.y - fitted
        return np.einsum("ij,ij->i", left * self.weights, left)

    def variances(self, seen: Floats) -> Floats:
        """Return those of the noise, from the mean squares of the weighted residuals."""
        return seen


@dataclass(frozen=True)
class Deviance(Squares):
    """The Poisson loss. Its weights are the user's, and multiply each sample's deviance."""

    counting: Counting
    is_noise_known: bool  # the counts are so few that counting is all the noise

    def weights_at(self, fitted: Floats) -> Floats:
        return self.weights / self.counting.deviations(fitted, None) ** 2

    def costs(self, fitted: Floats) -> Floats:
        step, least = self.counting.step, self.counting.least_mean
        counts, means = self.y / step, fitted / step
        terms = self.counting.deviances(self.y, fitted, None)
        # Below the least mean, the loss goes on as a parabola.
        terms += (means < least) * ((counts - means) ** 2 - (counts - least) ** 2) / least
        return (terms * self.weights).sum(axis=1)

    def variances(self, seen: Floats) -> Floats:
        return np.ones(len(seen)) if self.is_noise_known else np.maximum(seen, 1)
