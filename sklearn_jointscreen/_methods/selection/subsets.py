"""The search for the best few atoms under any loss: a fixed count, or as many as pay."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from math import expm1, inf, log
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.tuning import SWAP_NOISE, SWAPS_AN_ATOM
from sklearn_jointscreen._methods import tuning
from sklearn_jointscreen._methods.method import Subset, SubsetSolver
from sklearn_jointscreen._methods.selection.formulas import Criterion
from sklearn_jointscreen._methods.selection.outlook import Field, Outlook


class SubsetSearch(ABC):
    """Drops atoms from a fit, and then moves single ones for as long as its score falls.

    An ``Outlook`` proposes, and a true solve decides.
    """

    most: float = inf  # atoms

    def __init__(self, field: Field, solve: SubsetSolver) -> None:
        self.field, self.solve = field, solve
        self.tried: dict[bytes, Subset] = {}

    @abstractmethod
    def score(self, fit: Subset) -> float: ...

    @abstractmethod
    def price(self, fit: Subset) -> float:
        """Return about what an atom must take off twice the objective, to lower the score."""

    @abstractmethod
    def thinned(self, fit: Subset, outlook: Outlook) -> Subset | None:
        """Return the fit without some of its atoms, or None if none need go."""

    @abstractmethod
    def doubt(self, fit: Subset) -> float:
        """Return how far a move may seem to lose and still be tried, in twice the objective."""

    def run(self, fit: Subset) -> NDArray[np.intc]:
        return self.field.members(self.best_from(fit).atoms)

    def best_from(self, fit: Subset) -> Subset:
        while (fewer := self.thinned(fit, outlook := Outlook(self.field, fit))) is not None:
            fit = fewer
        for _ in range(SWAPS_AN_ATOM * (1 + len(fit.atoms))):
            if (better := self._better(fit, outlook)) is None:
                break
            fit, outlook = better, Outlook(self.field, better)
        return fit

    def on(self, atoms: NDArray[np.intc], near: Subset) -> Subset:
        """Return the fit on these atoms. It starts from ``near``, unless it was solved before."""
        atoms = np.sort(atoms)
        if (key := atoms.tobytes()) not in self.tried:
            self.tried[key] = self.solve(atoms, near)
        return self.tried[key]

    def _better(self, fit: Subset, outlook: Outlook) -> Subset | None:
        """Like atoms may gain only if two of them move, so a near miss gets a second move."""
        to_beat, misses = (score := self.score(fit)) - SWAP_NOISE * abs(score), []
        price, doubt = self.price(fit), self.doubt(fit)
        # A swap may let another member go next, and so is worth a try if it costs under a price.
        for trial in self._moves(fit, outlook, price, (doubt, doubt + price), tuning.MOVES_TRIED):
            if self.score(trial) < to_beat:
                return trial
            more = len(trial.atoms) - len(fit.atoms)
            lost = 2 * (trial.objective - fit.objective) + more * price
            if more == 0 and lost < doubt + price and (trial.atoms != fit.atoms).any():
                misses.append((lost, trial))
        for lost, miss in sorted(misses, key=itemgetter(0))[: tuning.MISSES_TRIED]:
            outlook, limits = Outlook(self.field, miss), (doubt - lost,) * 2
            for trial in self._moves(miss, outlook, price, limits, tuning.MISSES_TRIED):
                if self.score(trial) < to_beat:
                    return trial
        return None

    def _moves(
        self, fit: Subset, outlook: Outlook, price: float, limits: tuple[float, float], count: int
    ) -> Iterator[Subset]:
        """Yield the fits after the moves that promise most.

        They must seem to lose less than the ``limits``, of which the second is for swaps.
        """
        members = outlook.members
        others, as_new, in_place = outlook.gains_of_others()
        # A row for each member that leaves, and a column for each atom that enters; or for none.
        changes = np.empty((len(members) + 1, len(others) + 1))
        changes[:-1, :-1] = outlook.costs[:, np.newaxis] - in_place
        changes[:-1, -1] = outlook.costs - price if price else inf
        changes[-1, :-1] = price - as_new if len(members) < self.most else inf
        changes[-1, -1] = inf
        changes[:-1, :-1][in_place == 0] = changes[-1, :-1][as_new == 0] = inf
        is_tried = changes < limits[0]
        is_tried[:-1, :-1] = changes[:-1, :-1] < limits[1]
        places = is_tried.ravel().nonzero()[0]
        for place in places[changes.take(places).argsort()[:count]].tolist():
            leaves, enters = divmod(place, len(others) + 1)
            parts = members[:leaves], members[leaves + 1 :], others[enters : enters + 1]
            yield self.on(np.concatenate(parts), fit)


class FixedCount(SubsetSearch):
    def __init__(self, field: Field, solve: SubsetSolver, most: int) -> None:
        super().__init__(field, solve)
        self.most = most

    def score(self, fit: Subset) -> float:
        return fit.objective

    def price(self, fit: Subset) -> float:
        return 0.0

    def doubt(self, fit: Subset) -> float:
        """With too few atoms every move is a large one, which a Hessian foretells badly."""
        return inf

    def thinned(self, fit: Subset, outlook: Outlook) -> Subset | None:
        if (excess := int(len(outlook.members) - self.most)) <= 0:
            return None
        order = outlook.members[outlook.costs.argsort()]
        if excess > 3 and (trial := self.on(order[excess // 2 :], fit)).objective < inf:
            return trial
        trials: list[Subset] = []
        for place in range(len(order)):
            trials.append(self.on(np.delete(order, place), fit))
            if place + 1 >= tuning.MISSES_TRIED and min(map(self.score, trials)) < inf:
                break
        if (best := min(trials, key=self.score)).objective == inf:
            raise ValueError(
                f"max_nonzero={self.most} is too few: the search found no such atoms that reach "
                "every count. Raise it, or add an intercept or a background."
            )
        return best


class PricedCount(SubsetSearch):
    """Its score is AIC or BIC, with a degree of freedom for each atom."""

    def __init__(self, field: Field, solve: SubsetSolver, criterion: Criterion) -> None:
        super().__init__(field, solve)
        observed, count = field.observed, float(criterion.n_samples)
        # Rounding would pass for a gain, in the logarithm of a loss that is all but zero.
        self.floor = 0.0
        if criterion.is_poisson:
            count = max(float(observed.weighted(observed.y).sum()) * criterion.loss_factor, np.e)
        else:
            self.floor = tuning.EXACT_LOSS * float(observed.y @ observed.weighted(observed.y))
        # The best of more atoms than samples gains more than log n by chance alone.
        price = log(count) + 2 * log(max(np.count_nonzero(field.is_usable) / count, 1))
        self.criterion = replace(criterion, price=price if criterion.name == "bic" else 2)

    def run(self, fit: Subset) -> NDArray[np.intc]:
        fit = self.best_from(fit)
        if self.criterion.needs_correction(len(fit.atoms)):
            self.criterion = replace(self.criterion, is_corrected=True)
            fit = self.best_from(fit)
        return self.field.members(fit.atoms)

    def _loss(self, fit: Subset) -> float:
        return max(2 * (fit.objective - self.field.penalty(fit.atoms, fit.values)), self.floor)

    def score(self, fit: Subset) -> float:
        return self.criterion.score(self._loss(fit), self._size(fit))

    def _size(self, fit: Subset) -> int:
        return len(self.field.members(fit.atoms))

    def price(self, fit: Subset) -> float:
        if (criterion := self.criterion).is_poisson:
            return criterion.price / criterion.loss_factor
        loss, count = self._loss(fit), self._size(fit)
        if (score := criterion.score(loss, count)) == inf:  # it all but interpolates
            return 0.0
        return loss * expm1(
            min((score - criterion.score(loss, count - 1)) / criterion.n_samples, 9)
        )

    def doubt(self, fit: Subset) -> float:
        return tuning.DOUBTED_PRICE * self.price(fit)

    def thinned(self, fit: Subset, outlook: Outlook) -> Subset | None:
        if len(outlook.members) == 0:
            return None
        (order, costs), score = outlook.costs_of_dropping(), self.score(fit)
        savings = self.price(fit) * np.arange(1, len(order) + 1) - costs
        count = int(savings.argmax()) + 1 if savings.max() > 0 else int(score == inf)
        while count:
            trial = self.on(order[count:], fit)
            if trial.objective < inf and (score == inf or self.score(trial) < score):
                return trial
            count //= 2
        return None
