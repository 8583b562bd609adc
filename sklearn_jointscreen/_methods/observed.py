"""One signal with its loss, and the atoms that are to fit it."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import kl_div

from sklearn_jointscreen._core.atoms.compiled import Atoms
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._types import Floats


class Observed:
    """The only signal of a dense batch, under least squares."""

    #: The loss is a deviance, so a criterion need not estimate the size of the noise.
    is_poisson = False

    def __init__(self, batch: Batch) -> None:
        self.batch, self.y = batch, batch.signals[0]
        self.weights: Floats | None = None if batch.weights is None else batch.weights[0]

    def weighted(self, v: Floats) -> Floats:
        return v if self.weights is None else self.weights * v

    def loss(self, fitted: Floats) -> float:
        """Return the weighted sum of squared errors, or the deviance."""
        residual = self.y - fitted
        return float(residual @ self.weighted(residual))

    def information(self, fitted: Floats) -> Floats | None:
        """Return the expected curvature of half the loss in each sample; None stands for ones."""
        return self.weights

    def expansion(self, fitted: Floats) -> tuple[Floats, Floats | None]:
        """Return how fast half the loss falls as each fitted value rises, and its curvature."""
        return self.weighted(self.y - fitted), self.weights

    def typical_information(self) -> float:
        return 1.0 if self.weights is None else float(self.weights.mean())

    def first_slopes(self) -> Floats:
        """Return how fast half the loss falls as each fitted value rises from zero."""
        return self.weighted(self.y)


class ObservedCounts(Observed):
    """The same under the Poisson loss."""

    is_poisson = True
    weights: Floats

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.weights = np.ones(len(self.y)) if batch.weights is None else batch.weights[0]
        self.y = np.where(self.weights > 0, self.y, 0)
        self.counts = self.weights * self.y
        self.background = 0.0 if batch.background is None else batch.background[0]

    @cached_property
    def mean_count(self) -> float:
        return float(self.counts.sum() / (self.weights.sum() or 1))

    def mean(self, fitted: Floats) -> Floats:
        """A product by transforms may round to just below zero."""
        return np.maximum(fitted, 0) + self.background

    def deviance(self, mean: Floats | float) -> float:
        """Each term is nonnegative, though rounding may say otherwise at a perfect fit."""
        return float(2 * self.weights @ np.maximum(kl_div(self.y, mean), 0))

    def loss(self, fitted: Floats) -> float:
        return self.deviance(self.mean(fitted))

    def information(self, fitted: Floats) -> Floats:
        """No free atom reaches a sample whose mean is zero, so the floor changes nothing there."""
        return self.weights / np.maximum(self.mean(fitted), 1e-12 * (self.mean_count or 1))

    def expansion(self, fitted: Floats) -> tuple[Floats, Floats | None]:
        """The loss is linear where there is no count, so a low mean must not look stiff there."""
        mean = np.maximum(fitted + self.background, self._floors)
        return self.counts / mean - self.weights, self.weights / mean

    @cached_property
    def _floors(self) -> Floats:
        return np.where(self.counts > 0, 1e-12, 1.0) * (self.mean_count or 1)

    def typical_information(self) -> float:
        return float(self.weights.mean()) / (self.mean_count or 1)

    def first_slopes(self) -> Floats:
        """At zero the slopes may be infinite. These, from the mean count, give their scale."""
        return self.counts / (self.mean_count or 1)


class Design:
    """The atoms as a linear map. A fitted intercept of counts is one more atom, after the rest."""

    def __init__(self, atoms: Atoms, has_intercept: bool) -> None:
        self.atoms, self.has_intercept = atoms.plain, has_intercept
        self.n_samples, self.n_atoms = self.atoms.shape
        self.size = self.n_atoms + has_intercept

    def forward(self, w: Floats) -> Floats:
        fitted = self.atoms.combine(w[: self.n_atoms])
        return fitted + w[-1] if self.has_intercept else fitted

    def forward_some(self, listed: NDArray[np.intc], values: Floats) -> Floats:
        own = listed < self.n_atoms
        fitted = np.full(self.n_samples, values[~own].sum())
        return fitted + self.atoms.combine_some(listed[own], values[own]) if own.any() else fitted

    def adjoint(self, v: Floats) -> Floats:
        products = self.atoms.correlate(v)
        return np.append(products, v.sum()) if self.has_intercept else products

    def forward_rows(self, rows: Floats) -> Floats:
        return np.array([self.forward(w) for w in rows])

    def adjoint_rows(self, rows: Floats) -> Floats:
        return np.array([self.adjoint(v) for v in rows])

    def gram_times(self, weights: Floats | None, w: Floats) -> Floats:
        """Return X'WXw, where None stands for weights of one."""
        fitted = self.forward(w)
        return self.adjoint(fitted if weights is None else weights * fitted)

    def rows(self, listed: NDArray[np.intc]) -> Floats:
        """Return some atoms as rows. The intercept must be listed last, if at all."""
        rows = self.atoms.rows(listed[listed < self.n_atoms])
        return rows if len(rows) == len(listed) else np.vstack([rows, np.ones(self.n_samples)])

    def squares(self, weights: Floats | None) -> Floats:
        """Return about the weighted squared norm of each atom, which is enough to scale steps."""
        squares = self.atoms.norms**2
        squares = np.append(squares, self.n_samples) if self.has_intercept else squares
        return squares if weights is None else squares * weights.mean()


class DenseDesign(Design):
    """Keeps a dense copy of the atoms."""

    def __init__(self, atoms: Atoms, has_intercept: bool) -> None:
        super().__init__(atoms, has_intercept)
        self.matrix = super().rows(np.arange(self.size, dtype=np.intc))

    def forward(self, w: Floats) -> Floats:
        return w @ self.matrix

    def adjoint(self, v: Floats) -> Floats:
        return self.matrix @ v

    def rows(self, listed: NDArray[np.intc]) -> Floats:
        return self.matrix.take(listed, 0)

    def gram(self, weights: Floats | None) -> Floats:
        if weights is None:
            return self._gram
        scaled = self.matrix * np.sqrt(weights)
        return scaled @ scaled.T

    @cached_property
    def _gram(self) -> Floats:
        return self.matrix @ self.matrix.T
