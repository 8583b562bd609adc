"""Fits of one signal at one alpha after another, which a search for alpha asks for."""

from abc import ABC, abstractmethod
from bisect import bisect, insort
from collections.abc import Sequence
from math import lgamma
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.plan.task import Task, refuse_constant_penalty
from sklearn_jointscreen._core.run.solutions import Solutions
from sklearn_jointscreen._methods import tuning
from sklearn_jointscreen._methods.observed import Design, Observed
from sklearn_jointscreen._types import Floats


class Trial(NamedTuple):
    """A fit that is not certified. Its penalty is ``scale`` times that of the task."""

    scale: float
    atoms: NDArray[np.intc]
    values: Floats
    loss: float
    solved: bool

    def dense(self, size: int) -> Floats:
        w = np.zeros(size)
        w[self.atoms] = self.values
        return w


class Scales(NamedTuple):
    """Where a search starts, and the ends past which it need not go."""

    first: float
    lowest: float
    highest: float


_scale_of = attrgetter("scale")


def log_choices(count: int, n_chosen: int) -> float:
    return lgamma(count + 1) - lgamma(n_chosen + 1) - lgamma(count - n_chosen + 1)


class Trials(ABC):
    """``done`` has all the trials so far, by rising scale."""

    effort: tuning.Effort
    is_dear: bool  # they have so many free atoms that degrees of freedom must be estimated

    def __init__(self, design: Design, observed: Observed, penalty: Dictionary, task: Task) -> None:
        self.design, self.observed, self.penalty, self.task = design, observed, penalty, task
        self.l1, self.l2 = (float(strengths[0]) for strengths in task.strengths(penalty))
        self.done: list[Trial] = []

    @abstractmethod
    def fit(self, scales: Sequence[float]) -> list[Trial]:
        """Fit at some scales in their order, starting from the nearest trial that is done."""

    def fit_within(self, scale: float, excess: float) -> Trial:
        """Fit to within about a share ``excess`` of the objective, or closer."""
        return self.fit([scale])[0]

    @abstractmethod
    def trace(self, trial: Trial, free: NDArray[np.intc]) -> float:
        """Return the degrees of freedom of a trial's free atoms, of which there is at least one."""

    @abstractmethod
    def conclude(self, trial: Trial) -> Solutions:
        """Return the certified answer at the scale of a trial."""

    @property
    def has_ridge(self) -> bool:
        """Whether l2 multiplies a quadratic penalty."""
        return self.l2 > 0

    def ridges(self) -> Floats:
        """Return the diagonal of that penalty's Hessian, at l2 = 1."""
        return np.append(self.penalty.terms[0], np.zeros(int(self.design.has_intercept)))

    def quadratic_penalty(self, trial: Trial) -> float:
        """Return twice that penalty, at the trial's own strength."""
        return trial.scale * self.l2 * float(self.ridges()[trial.atoms] @ trial.values**2)

    def nullity(self, free: NDArray[np.intc]) -> int:
        """Return in how many directions some atoms can move with no quadratic penalty."""
        return int(np.count_nonzero(self.ridges()[free] == 0))

    def require_a_penalty(self, chooser: str) -> None:
        if self.l1 == self.l2 == 0:
            refuse_constant_penalty(chooser)

    def free_atoms(self, trial: Trial) -> NDArray[np.intc]:
        """Return the atoms that are neither zero nor at a bound."""
        if not self.penalty.is_constrained:
            return trial.atoms
        own = trial.atoms < len(self.penalty.scaled_norms)  # an intercept of counts may follow
        is_free = np.ones(len(own), bool)
        is_free[own] = self.penalty.is_free(trial.atoms[own], trial.values[own])
        return trial.atoms[is_free]

    def sum_binds(self, trial: Trial) -> bool:
        return any(self.penalty.ends_of_sum(trial.values))

    def freedom(self, trial: Trial) -> float:
        if len(free := self.free_atoms(trial)) == 0:
            return 0.0
        return max(self.trace(trial, free) - self.sum_binds(trial), 0.0)

    def log_supports(self, trial: Trial) -> float:
        """Return the log of the number of supports of a trial's size."""
        return log_choices(self.design.n_atoms, len(trial.atoms))

    def keep(self, trial: Trial) -> Trial:
        self.done = [other for other in self.done if other.scale != trial.scale]
        insort(self.done, trial, key=_scale_of)
        return trial

    def neighbours(self, scale: float) -> list[Trial]:
        """Return the next trials below and above a scale, as far as there are any."""
        place = bisect(self.done, scale, key=_scale_of)
        return self.done[max(place - 1, 0) : place + 1]

    def nearest_point(self, scale: float) -> Floats:
        """Return the coefficients of the trial that is nearest to a scale, or zeros."""
        near = self.neighbours(scale)
        if len(near) == 2 and scale and near[0].scale / scale < scale / near[1].scale:
            del near[0]
        return near[0].dense(self.design.size) if near else np.zeros(self.design.size)

    def has_settled(self, share: float) -> bool:
        """Say whether a penalty above that of all trials would add under a ``share`` to the loss.

        A penalty that is too weak to matter changes little too, so it must outweigh the data first.
        """
        if len(self.done) < 3:
            return False
        first, second, third = (trial.loss for trial in self.done[-3:])
        if third - second > share * third or third - second > max(second - first, 1e-12 * third):
            return False
        if not self.has_ridge:
            return True
        squares = self.design.squares(None).sum() * self.observed.typical_information()
        return bool(self.done[-1].scale * self.l2 * self.least_ridge() >= squares)

    def least_ridge(self) -> float:
        """Return about the least eigenvalue of the penalty's Hessian at l2 = 1 that is not zero."""
        ridges = self.ridges()
        return float(ridges.min(where=ridges > 0, initial=np.inf))

    def scales(self) -> Scales:
        """Start where l1 lets the first atom in or the ridge weighs as much as the data, if lower.

        Atoms that are small beside their penalty come in late, so they extend the range downwards.
        """
        penalty, n_atoms = self.penalty, len(self.penalty.scaled_norms)
        spread = self.spread()
        firsts, lowests = [], []
        if self.l1:
            slopes = self.design.adjoint(self.observed.first_slopes())[:n_atoms]
            top = penalty.top_score(slopes) / self.l1 * (1 + 1e-9)  # no rounding lets an atom in
            ends_at_zero = penalty.rests_at_zero and not self.observed.is_poisson
            if ends_at_zero and top == 0:
                return Scales(0.0, 0.0, 0.0)
            firsts.append(top or np.abs(slopes).max() / self.l1 or 1)
            lowests.append(firsts[-1] * tuning.LOWEST_L1 * spread)
        if self.l2:
            squares, ridges = self.design.squares(None)[:n_atoms], self.ridges()[:n_atoms]
            weight = squares[ridges > 0].sum() * self.observed.typical_information()
            firsts.append(weight / ridges.sum() / self.l2 if weight else 1)
            lowests.append(firsts[-1] * tuning.LOWEST_RIDGE * spread**2)
        highest = top if self.l1 and ends_at_zero else max(firsts) * tuning.HIGHEST_SCALE
        return Scales(float(min(firsts)), float(min(lowests)), float(highest))

    def spread(self) -> float:
        """Return the least norm of an atom, over its penalty weight, as a share of the largest."""
        norms = self.penalty.scaled_norms
        return max(float(norms.min(where=norms > 0, initial=1)), tuning.LEAST_NORM_SHARE)
