"""One signal of counts: its fit on chosen atoms, which ``max_nonzero`` needs."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.tuning import DROPS_TRIED, SWAP_NOISE, SWAPS_AN_ATOM
from sklearn_jointscreen._methods.counts import tuning
from sklearn_jointscreen._methods.counts.compiled import CountFit
from sklearn_jointscreen._types import Floats


class CountAnswer(NamedTuple):
    """The nonzeros of a fit. Among p atoms, the intercept is listed last, as atom p."""

    atoms: NDArray[np.intc]
    values: Floats
    gap: float = 0.0
    objective: float = np.inf


class Signal:
    """Lends a fit to one row of a batch."""

    def __init__(self, fit: CountFit, batch: Batch, row: int, norms: Floats) -> None:
        self.fit, self.norms = fit, norms
        self.data = [
            None if rows is None else np.ascontiguousarray(rows[row], np.float64)
            for rows in (batch.signals, batch.weights, batch.background)
        ]
        self.batch, self.row = batch, row

    def begin(self) -> None:
        """Set the fit to the atoms and the start that the batch has for this row."""
        batch, row = self.batch, self.row
        listed: Any = batch.listed
        if listed is not None:
            listed = listed.indices[listed.indptr[row] : listed.indptr[row + 1]].astype(np.intc)
        self._begin(listed, batch.only_listed, None if batch.starts is None else batch.starts[row])

    def _begin(self, listed: Any, only_listed: bool, start: Floats | None) -> None:
        y, weights, background = self.data
        assert y is not None
        self.fit.begin_signal(y, weights, background, listed, only_listed, start)

    def members(self, answer: CountAnswer) -> NDArray[np.intc]:
        """Return the nonzero atoms but the intercept, from the least part of the fit upwards."""
        count = np.searchsorted(answer.atoms, len(self.norms))
        atoms = answer.atoms[:count]
        return atoms[np.argsort(answer.values[:count] * self.norms[atoms], kind="stable")]

    def solve_on(
        self, atoms: NDArray[np.intc], near: CountAnswer, l1: float, l2: float
    ) -> CountAnswer:
        """Solve on some atoms alone, from an answer."""
        start = np.zeros(len(self.norms) + 1)
        start[near.atoms] = near.values
        self._begin(np.sort(atoms), True, start)
        verdict = self.fit.solve(l1, l2)
        objective = self.fit.objective
        atoms, values, gap, _ = self.fit.conclude(verdict, False)
        return CountAnswer(atoms, values, gap, objective)

    def best_few(self, unlimited: CountAnswer, most: int, l1: float, l2: float) -> CountAnswer:
        """Drop the least useful atoms, and then swap some back while the objective falls."""
        answer = unlimited
        while (excess := len(members := self.members(answer)) - most) > 0:
            if excess > DROPS_TRIED:  # far from the end, the smallest go in bulk
                trial = self.solve_on(members[excess // 4 :], answer, l1, l2)
                if trial.objective < np.inf:
                    answer = trial
                    continue
            trials: list[CountAnswer] = []
            for k in range(len(members)):
                trials.append(self.solve_on(np.delete(members, k), answer, l1, l2))
                if len(trials) >= DROPS_TRIED and _best(trials).objective < np.inf:
                    break
            answer = _best(trials)
            if answer.objective == np.inf:
                raise ValueError(
                    f"max_nonzero={most} is too few: the search found no such atoms that reach "
                    "every count. Raise it, or add an intercept or a background."
                )
        for _ in range(SWAPS_AN_ATOM * most):
            if (better := self._swap(answer, unlimited, most, l1, l2)) is None:
                break
            answer = better
        return answer

    def _swap(
        self, answer: CountAnswer, unlimited: CountAnswer, most: int, l1: float, l2: float
    ) -> CountAnswer | None:
        """Return a better answer with one of the dropped atoms, if one is found."""
        members, dropped = self.members(answer), self.members(unlimited)[::-1]
        rests = [np.delete(members, k) for k in range(min(len(members), DROPS_TRIED))]
        for atom in dropped[~np.isin(dropped, members)][: tuning.RETURNS_TRIED]:
            for rest in rests if len(members) == most else [members]:
                trial = self.solve_on(np.append(rest, atom), answer, l1, l2)
                if trial.objective < answer.objective - answer.gap - SWAP_NOISE * trial.objective:
                    return trial
        return None


def _best(answers: list[CountAnswer]) -> CountAnswer:
    return min(answers, key=lambda answer: answer.objective)
