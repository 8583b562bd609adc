"""The three ways in which a search stands on its baseline: free, held, or paying for its bends.

Each turns the fit into plain least squares, in which an orthonormal basis is taken out of the
target and of every atom.
"""

from abc import ABC, abstractmethod
from copy import copy

import numpy as np
from scipy.linalg import eigh

from sklearn_jointscreen._continuous.compiled import Panels, SplineBasis
from sklearn_jointscreen._continuous.dictionary import ContinuousDictionary
from sklearn_jointscreen._continuous.peaks.roughness import Stiff
from sklearn_jointscreen._continuous.peaks.stage import Stage
from sklearn_jointscreen._types import Floats

LEAST_FREEDOM = 0.01  # a term that its penalty shrinks to less than this share is left out


class Footing(ABC):
    """``explained`` is always the product of the weighted sum of the peaks with the basis."""

    atoms: ContinuousDictionary
    target: Floats  # the weighted y without the baseline, and then any samples of a penalty
    n_terms: int  # the degrees of freedom that the baseline takes

    @abstractmethod
    def level(self, explained: Floats) -> Floats:
        """Return the baseline at each sample."""

    @abstractmethod
    def coef(self, explained: Floats) -> Floats:
        """Return the constant, and the coefficients of the baseline's columns."""


class Free(Footing):
    """The baseline is fitted with the peaks, and pays nothing."""

    def __init__(self, stage: Stage, y: Floats) -> None:
        self.samples, self.y, self.atoms = stage.samples, y, stage.atoms
        self.target, self.n_terms = self.samples.reduce(y), len(self.samples.basis)

    def level(self, explained: Floats) -> Floats:
        samples = self.samples
        beside = self.target + explained @ samples.basis
        return self.y - (beside if samples.roots is None else beside / samples.roots)

    def coef(self, explained: Floats) -> Floats:
        return self.samples.fit_baseline(self.y, explained)


class HeldFooting(Footing):
    """The baseline stays where another footing had it."""

    def __init__(self, stage: Stage, y: Floats, level: Floats, coef: Floats) -> None:
        self.atoms, self.target, self.n_terms = stage.atoms, stage.samples.weigh(y - level), 0
        self._level, self._coef = level, coef

    def level(self, explained: Floats) -> Floats:
        return self._level

    def coef(self, explained: Floats) -> Floats:
        return self._coef


class Penalised(Footing):
    """The penalty is the residual at one more sample for each term, which no atom reaches."""

    def __init__(self, stage: Stage, y: Floats, baseline: Stiff, unit_variance: float) -> None:
        samples, self.atoms = stage.samples, copy(stage.atoms)
        penalty, self.rest = baseline.price
        roots, self.splines = np.sqrt(samples.weights), baseline.splines(samples.X[:, 0])
        weighted = self.splines.copy()
        weighted.data *= np.repeat(roots, np.diff(weighted.indptr))
        gram = (weighted.T @ weighted).toarray()
        whole = gram + unit_variance * penalty
        whole[np.diag_indices_from(whole)] *= 1 + 1e-14
        # In these terms the penalty shrinks each coefficient by itself.
        freedoms, mixes = eigh(gram, whole, check_finite=False)
        is_kept = freedoms > LEAST_FREEDOM
        freedoms, self.mixes = np.minimum(freedoms[is_kept], 1), mixes[:, is_kept].copy()
        count, places = len(freedoms), self.atoms.places
        penalties = np.sqrt(1 - freedoms)
        starts = np.searchsorted(weighted.indices[::4], np.arange(len(mixes) - 2)).astype(np.intc)
        basis = SplineBasis(weighted.data.reshape(-1, 4).T.copy(), starts, self.mixes, penalties)
        self.atoms.panels = Panels(
            np.append(places, np.full(count, places[-1] + 1)),
            np.append(roots, np.zeros(count)),
            basis,
            True,
            None,
        )
        target = roots * (y - self.splines @ self.rest)
        self.shares = (weighted.T @ target) @ self.mixes
        target -= weighted @ (self.mixes @ self.shares)
        self.target = np.append(target, -penalties * self.shares)
        self.n_terms = round(freedoms.sum())

    def level(self, explained: Floats) -> Floats:
        return self.splines @ (self.rest + self.mixes @ (self.shares - explained))

    def coef(self, explained: Floats) -> Floats:
        """The B-splines add up to 1, so the constant stands for the first of them."""
        coef = self.rest + self.mixes @ (self.shares - explained)
        return np.append(coef[0], coef[1:] - coef[0])
