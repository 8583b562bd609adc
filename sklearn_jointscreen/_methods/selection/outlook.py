"""What dropping, adding or swapping an atom would do to a fit, as its Hessian foretells it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.tuning import DROPS_TRIED, SMALL_PIVOT
from sklearn_jointscreen._methods import tuning
from sklearn_jointscreen._methods.method import Subset
from sklearn_jointscreen._methods.observed import DenseDesign, Design, Observed
from sklearn_jointscreen._types import Floats, Mask


class Field(NamedTuple):
    """One signal, and the atoms among which a search may choose for it."""

    design: Design
    observed: Observed
    dictionary: Dictionary
    is_usable: Mask  # for each atom; an intercept is always in, and is not listed
    l1: float
    l2: float

    def members(self, atoms: NDArray[np.intc]) -> NDArray[np.intc]:
        """Return the sorted atoms of a fit without its intercept, which would come last."""
        return atoms[: atoms.searchsorted(self.design.n_atoms)]

    def subset(self, atoms: NDArray[np.intc], values: Floats) -> Subset:
        """Return a solution of the convex problem, with its objective."""
        atoms, values = atoms[order := atoms.argsort()], values[order]
        objective = self.observed.loss(values @ self.design.rows(atoms)) / 2
        return Subset(atoms, values, objective + self.penalty(atoms, values))

    def penalty(self, atoms: NDArray[np.intc], values: Floats) -> float:
        if not (self.l1 or self.l2):
            return 0.0
        members = self.members(atoms)
        w = np.abs(values[: len(members)])
        return float(self.dictionary.terms[0][members] @ (w * (self.l1 + self.l2 * w / 2)))


class Outlook:
    """All changes are in twice the objective. They ignore the bounds, and so are only guesses."""

    def __init__(self, field: Field, fit: Subset) -> None:
        self.field, self.fit, dictionary = field, fit, field.dictionary
        self.rows = field.design.rows(fit.atoms)
        self.slopes, self.weights = field.observed.expansion(fit.values @ self.rows)
        self.weighted = self.rows if self.weights is None else self.rows * self.weights
        self.members = field.members(fit.atoms)
        self.hessian = self.weighted @ self.rows.T
        diagonal = self.hessian.reshape(-1)[:: len(fit.atoms) + 1]
        if field.l2:
            diagonal[: len(self.members)] += field.l2 * dictionary.terms[0][self.members]
        diagonal += tuning.RANK_PIVOT * len(diagonal) * diagonal + 1e-280
        # A sum that binds acts as one more sample, of great weight.
        binds = len(diagonal) > 0 and any(dictionary.ends_of_sum(fit.values))
        self.sum_weight = float(diagonal.max()) * SMALL_PIVOT**-0.25 if binds else 0.0
        if binds:
            self.hessian += self.sum_weight
        self.inverse = _inverse(self.hessian)
        #: What each member's leaving would cost; infinite for one that must stay.
        self.costs = (fit.values**2 / self.inverse.diagonal())[: len(self.members)]
        if dictionary.is_constrained:
            self.costs[~dictionary.may_be_zero(self.members)] = np.inf

    def costs_of_dropping(self) -> tuple[NDArray[np.intc], Floats]:
        """Return the members from the cheapest up, and what dropping the first so many would cost.

        Two like atoms are each cheap by themselves, and only this shows that one must stay.
        """
        order = self.costs.argsort()
        places = np.concatenate([np.arange(len(order), len(self.hessian)), order[::-1]])
        factor, failed = lapack.dpotrf(self.hessian.take(places, 0).take(places, 1))
        costs = self.costs[order] if failed else (factor @ self.fit.values[places])[::-1] ** 2
        costs = costs[: len(order)]
        costs[np.isinf(self.costs[order])] = np.inf
        return self.members[order], costs.cumsum()

    def gains_of_others(self) -> tuple[NDArray[np.intc], Floats, Floats]:
        """Return some other atoms, the gain of adding each, and that in each member's place."""
        field, count = self.field, len(self.members)
        others = self._candidates()
        rows = field.design.rows(others)
        squares = (rows * rows).sum(axis=1) if self.weights is None else rows * rows @ self.weights
        rates, shared = rows @ self.slopes, self.weighted @ rows.T
        factors, lower, upper = field.dictionary.terms
        if field.l2:
            squares += field.l2 * factors[others]
        if self.sum_weight:
            rates -= np.median(self.rows @ self.slopes - field.l1 * factors[self.members])
            squares, shared = squares + self.sum_weight, shared + self.sum_weight
        shifts = self.inverse @ shared  # how far the members give way to a unit of each other atom
        left = np.maximum(
            squares - (shifts * shared).sum(axis=0), SMALL_PIVOT**1.5 * squares + 1e-300
        )
        pivots, shifts = self.inverse.diagonal()[:count, np.newaxis], shifts[:count]
        leverages, values = shifts / pivots, self.fit.values[:count, np.newaxis]
        # The first row is for a new place, and then comes one for the place of each member.
        rates = np.concatenate([rates[np.newaxis], rates + leverages * values])
        left = np.concatenate([left[np.newaxis], left + leverages * shifts])
        if field.dictionary.signed:
            rates = np.maximum(rates * (upper[others] > 0), -rates * (lower[others] < 0))
        gains = np.maximum(rates - field.l1 * factors[others] if field.l1 else rates, 0) ** 2 / left
        return others, gains[0], gains[1:]

    def _candidates(self) -> NDArray[np.intc]:
        """Of many atoms, take those that the fit pulls at, and those like its weakest members."""
        design, is_free = self.field.design, self.field.is_usable.copy()
        is_free[self.members] = False
        others = is_free.nonzero()[0].astype(np.intc)
        if isinstance(design, DenseDesign) or len(others) <= tuning.PULLED_CANDIDATES:
            return others

        def top(v: Floats, count: int) -> NDArray[np.intc]:
            scores = design.adjoint(v)[others] / self.field.dictionary.atoms.norms[others]
            scores = np.abs(scores) if self.field.dictionary.signed else scores
            return others[np.argpartition(scores, -count)[-count:]]

        weakest = self.weighted[self.costs.argsort()[:DROPS_TRIED]]
        alike = [top(row, tuning.LIKE_CANDIDATES) for row in weakest]
        return np.unique(np.concatenate([top(self.slopes, tuning.PULLED_CANDIDATES), *alike]))


def _inverse(hessian: Floats) -> Floats:
    if len(hessian) == 0:
        return hessian
    factor, failed = lapack.dpotrf(hessian, lower=1)
    if failed:
        return np.asarray(np.diag(1 / hessian.diagonal()))
    root = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
    return np.asarray(root.T @ root)
